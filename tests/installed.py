"""Installs sosdelay as users do, from a wheel and from a git URL, and runs it outside the checkout."""

import json
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd):
    return subprocess.run(
        [str(part) for part in command], cwd=cwd, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def check(folder):
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / "bin"
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    for source in (next(folder.glob("*.whl")), f"git+{ROOT.as_uri()}"):
        run(scripts / "pip", "install", "--quiet", source, cwd=folder)
        result = json.loads(run(scripts / "sosdelay", "margin", "nonlinear-loop", "--json", cwd=folder))
        assert result["status"] == "proved" and result["margin"] >= 2.03, result
        local = run(scripts / "sosdelay", "margin", "mackey-glass", "--radius", "auto", cwd=folder)
        assert local.startswith("Local delay margin 4.6") and "proved" in local, local
        assert "proved" in run(
            scripts / "python", "-c", f"{example}\nsd.plot.gain, sd.sos.Program", cwd=folder
        )
        run(scripts / "pip", "uninstall", "--quiet", "--yes", "sosdelay", cwd=folder)
        print(f"installed from {Path(source).name}: margin {result['margin']}, and the README's example runs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        check(Path(temporary))

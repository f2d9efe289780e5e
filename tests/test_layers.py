"""Data flows one way, and so do imports."""

import ast
from pathlib import Path

import pytest

import sosdelay as sd

ROOT = Path(sd.__file__).parent
BASE = {"errors", "status", "clock", "display", "lazy", "symbolic"}
MAY_IMPORT = (
    {
        "poly": set(),
        "solvers": set(),
        "sos": {"poly", "solvers"},
        "model": {"poly"},
        "witness": {"poly", "model"},
        "iqc": {"poly", "model"},
        "dissipation": {"poly", "model", "iqc"},
        "certificate": {"poly", "model", "iqc", "dissipation"},
        "analysis": {"poly", "solvers", "sos", "model", "witness", "iqc", "dissipation", "certificate"},
        "plot": {"poly", "model", "witness", "iqc", "dissipation", "certificate", "analysis"},
        "cli": {"poly", "solvers", "model", "iqc", "certificate", "analysis", "plot", "__version__", "*"},
    }
    | {name: set() for name in BASE}
    | {"symbolic": {"poly"}}
)


def imported(path):
    """The parts of sosdelay that a file imports anywhere; ``*`` is the package as users see it."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from ([*name.split("."), "*"][1] for name in names if name.split(".")[0] == "sosdelay")


@pytest.mark.parametrize(
    "path", sorted(path for path in ROOT.iterdir() if path.name[0] != "_" and path.stem != "py")
)
def test_imports_go_one_way(path):
    files = path.rglob("*.py") if path.is_dir() else [path]
    found = {name for file in files for name in imported(file)}
    assert found <= MAY_IMPORT[path.stem] | BASE | {path.stem}


@pytest.mark.parametrize("package", [sd, sd.iqc, sd.sos, sd.plot])
def test_every_public_name_exists_and_is_in_the_reference(package):
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    for name in package.__all__:
        assert getattr(package, name).__doc__ and name in reference

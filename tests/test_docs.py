"""The manual's examples run, and its links lead somewhere."""

import doctest
import importlib
import math
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import sosdelay as sd
from benchmarks import gallery
from sosdelay.cli import main
from tests.edge import edge_converges

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(python|console)", page.read_text())],
    ids=lambda page: page.name,
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
    names, ran = {"__name__": "example"}, 0
    for kind, text in re.findall(r"```(python|console)\n(.*?)```", page.read_text(), re.S):
        if kind == "python":
            if file := re.match(r"# (\w+\.py)\n", text):
                Path(file[1]).write_text(text)
            exec(text, names)
        else:
            for command in re.findall(r"^\$ sosdelay (.*)", text, re.M):
                assert main(shlex.split(command)) == 0
        ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if heading:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_docstrings():
    modules = pkgutil.walk_packages([str(Path(sd.__file__).parent)], "sosdelay.")
    results = [doctest.testmod(importlib.import_module(m.name)) for m in modules if "with_" not in m.name]
    assert sum(result.attempted for result in results) > 20
    assert not any(result.failed for result in results)


def test_the_bundled_problems_load_from_a_bare_checkout():
    # -S leaves out the editable install's import hook.
    paths = [str(ROOT), *(path for path in sys.path if path.endswith("site-packages"))]
    script = f"import sys; sys.path[:0] = {paths}; import sosdelay as sd; print(sd.problems.load('cubic'))"
    assert (
        "x^3" in subprocess.run([sys.executable, "-S", "-c", script], capture_output=True, text=True).stdout
    )


CALLS = {row[2]: row[0] for row in gallery.ROW.finditer(gallery.PAGE.read_text())}


def test_the_gallery_has_every_problem():
    assert {command.split()[1] for command in CALLS} == set(sd.problems.names())


@pytest.mark.parametrize("command", CALLS)
def test_a_call_of_the_gallery_gives_its_figures(command):
    """Round-off differs between machines, and may move a search by a step or two."""
    result = gallery.run(command)
    stated, found = (
        [number(each) for each in re.findall(r"\d[\d.]*|every delay", " ".join(cells))]
        for cells in (CALLS[command].split("|")[-3:], gallery.sides(result))
    )
    is_region = command.startswith("region")
    assert found == pytest.approx(stated, rel=0.05 if is_region else 0.02)
    if is_region:
        _, name, _, delay = command.split()
        assert edge_converges(sd.problems.load(name), float(delay), result["history_bound"], result["radius"])


def number(text):
    return math.inf if text == "every delay" else float(text)

"""The notebooks run from top to bottom, and are stored with clean outputs."""

import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


class ThisPython(AsyncKernelManager):
    """The user's own python3 kernel may belong to another environment."""

    def format_kernel_cmd(self, extra_arguments=None):
        return [sys.executable, "-m", "ipykernel_launcher", "-f", self.connection_file]


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def kinds(notebook):
    """For each cell, what it shows: text, tables, pictures, or a stream such as stderr."""
    return [
        {kind for output in cell.outputs for kind in output.get("data") or [output.get("name", "error")]}
        for cell in code_cells(notebook)
    ]


def test_there_are_seven():
    assert len(NOTEBOOKS) == 7


@each_notebook
def test_it_is_stored_as_run_in_order_without_warnings(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    shown = set().union(*kinds(notebook))
    assert "image/png" in shown and not shown & {"error", "stderr"}
    assert path.stat().st_size < 300_000


@each_notebook
def test_it_runs_and_shows_what_is_stored(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    stored = kinds(notebook)
    NotebookClient(notebook, kernel_manager_class=ThisPython, timeout=120).execute(cwd=tmp_path)
    assert kinds(notebook) == stored
    # A result with a fallback says "inconclusive" too, but not in its title.
    assert not re.search(r": inconclusive\\n", str([cell.outputs for cell in code_cells(notebook)]))

"""Each notebook runs, gives the outputs that are saved in it, and says nothing of the machine that ran it."""

import re

import nbformat
import pytest
from conftest import ROOT
from notebook_runs import run_notebook

each_notebook = pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)


def shown(output):
    """An output's text. Pixels differ between machines, so a figure counts only as a figure."""
    if output.output_type == "stream":
        return f"{output.name}: {output.text}"
    return "a figure" if "image/png" in output.data else output.data["text/plain"]


def outputs(notebook):
    cells = [cell for cell in notebook.cells if "output-varies" not in cell.metadata.get("tags", [])]
    return [shown(output) for cell in cells for output in cell.get("outputs", [])]


@each_notebook
def test_a_notebook_gives_its_saved_outputs(path):
    """`make refresh-docs` rewrites a notebook that is stale."""
    saved = outputs(nbformat.read(path, as_version=4))
    assert "a figure" in saved
    assert outputs(run_notebook(path)) == saved


@each_notebook
def test_a_notebook_holds_no_warning_and_no_absolute_path(path):
    without_images = re.sub(r'"image/png": ".*"', "", path.read_text(encoding="utf-8"))
    assert re.findall(r"""stderr|[\s"'(=]/\w+/|\b[A-Z]:\\\\""", without_images) == []

"""Runs a notebook in a fresh kernel. As a command, this saves the new outputs of the notebooks that it is given."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def run_notebook(path: Path) -> nbformat.NotebookNode:
    """The notebook with new outputs, and without the times of the run or the version of Python."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        client = NotebookClient(notebook, record_timing=False, coalesce_streams=True)
        client.execute(cwd=scratch, env={**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline"})
    notebook.metadata.language_info = {"name": "python"}
    return notebook


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        nbformat.write(run_notebook(path), path)

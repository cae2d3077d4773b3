"""Runs the Python examples of a Markdown page.

A page's Python blocks run in order, as one program. Three conventions tie a page to what they do:

- A Python block whose title is a path, as in `title="formulations/backlog.py"`, is a copy of that file.
- A text block with `title="Output"` is what the Python block before it prints.
- A line `<!-- figure: what it shows -->` marks where the site shows the figure that the block before it draws.

As a command, this rewrites the copies and the outputs of the pages that it is given.
"""

import io
import re
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib
from matplotlib import pyplot

ROOT = Path(__file__).parents[2]
FIGURE = re.compile(r"^<!-- figure: (?P<caption>.+) -->$", re.MULTILINE)
BLOCK = re.compile(
    r'^```(?P<language>\w+)(?: title="(?P<title>.+?)")?\n(?P<body>.*?)^```$|^<!-- figure: [^\n]+ -->$',
    re.MULTILINE | re.DOTALL,
)


@dataclass
class Run:
    """A page with its copies and outputs brought up to date, and an SVG for each figure that it marks."""

    text: str = ""
    figures: list[bytes] = field(default_factory=list)


def run_page(text: str) -> Run:
    """Runs a page in a scratch folder that holds the repository's data."""
    matplotlib.use("agg")
    run = Run()
    names = {"__name__": "__main__"}
    printed = io.StringIO()

    def refreshed(block: re.Match[str]) -> str:
        nonlocal printed
        body = block["body"]
        if block["language"] is None:
            run.figures.append(_current_figure())
            return block[0]
        if block["language"] == "python":
            if block["title"]:
                names["__file__"] = str(ROOT / block["title"])
                body = (ROOT / block["title"]).read_text(encoding="utf-8")
            pyplot.close("all")
            with redirect_stdout(io.StringIO()) as printed:
                exec(compile(body, block["title"] or "example", "exec"), names)
        elif block["title"] == "Output":
            body = "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())
        return text[block.start() : block.start("body")] + body + "```"

    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copytree(ROOT / "data", "data")
        with matplotlib.rc_context({"figure.figsize": (6, 3.6)}):
            run.text = BLOCK.sub(refreshed, text)
    pyplot.close("all")
    return run


def _current_figure() -> bytes:
    if not pyplot.get_fignums():
        raise ValueError("The page marks a figure, but the Python block before the mark draws none.")
    svg = io.BytesIO()
    pyplot.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue()


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        page.write_text(run_page(page.read_text(encoding="utf-8")).text, encoding="utf-8")

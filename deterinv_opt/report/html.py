"""Writes a page as one self-contained HTML file, and a figure as an image."""

import base64
import io
from pathlib import Path
from typing import Any

from ..environment import versions
from ..files.output import replacing, write_text
from ..pages.html import document
from ..pages.page import Figure, Page, Section, Table


def _rendered(figure: Figure, target: Any, format: str) -> None:
    import matplotlib
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas(figsize=(6.4, 3.9), layout="constrained")
    with matplotlib.rc_context({"svg.hashsalt": "deterinv", "font.size": 11}):
        figure.draw(canvas.subplots())
        canvas.savefig(target, format=format, dpi=130, metadata={"Date": None} if format == "svg" else None)


def save_figure(path: Path, figure: Figure) -> None:
    with replacing(path) as scratch:
        _rendered(figure, scratch, path.suffix[1:].lower())


def _image(figure: Figure) -> str:
    _rendered(figure, buffer := io.BytesIO(), "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def write_report(path: Path, page: Page) -> None:
    software = Section("Versions", [Table(("Software", "Version"), list(versions().items()), "ll")])
    write_text(path, document(Page(page.title, [*(s for s in page.sections if s.in_report), software]), _image))

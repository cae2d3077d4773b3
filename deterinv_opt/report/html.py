"""Shows a page as one self-contained HTML file, or in a notebook."""

import base64
import io
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..environment import versions
from ..files.output import replacing, write_text
from ..solution import Solution
from .item_pages import solution_page
from .page import Figure, Page, Section, Table, harmless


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


def _render(template: str, page: Page) -> str:
    environment = Environment(
        loader=PackageLoader(__package__ or ""),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: harmless(value) if type(value) is str else value,
    )
    return environment.get_template(template).render(page=page, image=_image, kind=lambda part: type(part).__name__)


def write_report(path: Path, page: Page) -> None:
    software = Section("Versions", [Table(("Software", "Version"), list(versions().items()), "ll")])
    write_text(path, _render("report.html", Page(page.title, [*(s for s in page.sections if s.in_report), software])))


def notebook_html(solution: Solution) -> str:
    page = solution_page(solution)
    return _render("sections.html", Page(page.title, [section for section in page.sections if section.on_terminal]))

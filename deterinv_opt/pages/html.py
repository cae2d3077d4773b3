"""A page as HTML."""

from collections.abc import Callable

from jinja2 import Environment, PackageLoader, StrictUndefined

from .page import Figure, Page, harmless


def _render(template: str, page: Page, image: Callable[[Figure], str] | None = None) -> str:
    environment = Environment(
        loader=PackageLoader(__package__ or ""),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: harmless(value) if type(value) is str else value,
    )
    return environment.get_template(template).render(page=page, image=image, kind=lambda part: type(part).__name__)


def document(page: Page, image: Callable[[Figure], str]) -> str:
    """A whole file. `image` gives the address of a figure."""
    return _render("report.html", page, image)


def fragment(page: Page) -> str:
    """What the terminal would show, for a notebook."""
    return _render("sections.html", Page(page.title, [section for section in page.sections if section.on_terminal]))

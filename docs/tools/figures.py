"""An MkDocs hook that runs each page that marks a figure, and shows the figures that its examples draw."""

import logging
from itertools import count
from pathlib import PurePosixPath

from examples import FIGURE, run_page
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.figures")


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    if not FIGURE.search(markdown):
        return markdown
    path = PurePosixPath(page.file.src_uri)
    run = run_page(markdown)
    if run.text != markdown:
        log.warning(f"{path} does not show what its examples do now. Run `make refresh-docs`, and read the changes.")
    for number, svg in enumerate(run.figures):
        files.append(File.generated(config, str(path.with_name(f"{path.stem}-{number}.svg")), content=svg))
    numbers = count()
    return FIGURE.sub(lambda mark: _figure(f"{path.stem}-{next(numbers)}.svg", mark["caption"]), markdown)


def _figure(image: str, caption: str) -> str:
    return f'<figure markdown="span">\n![{caption}]({image})\n<figcaption>{caption}</figcaption>\n</figure>'

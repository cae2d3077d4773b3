"""An MkDocs hook that lays the site out as the repository is, so that one relative link works in both.

The README is the home page. A notebook becomes a page, with its saved outputs. Any other file that a page links to,
such as a script, gets a page that lists it.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[2]
PAGES = ("README.md", "docs/**/*.md", "formulations/*.md")
ASSETS = ("docs/**/*.png", "docs/*.css")
RELATIVE_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json", ".yml": "yaml", ".md": "markdown"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    site = Files([file for file in files if file.src_dir != config.docs_dir])
    for pattern in PAGES + ASSETS:
        for path in sorted(ROOT.glob(pattern)):
            site.append(File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, use_directory_urls=False))
    for notebook in sorted(ROOT.glob("notebooks/*.ipynb")):
        for file in _notebook_files(notebook, config):
            site.append(file)
    for page in list(site.documentation_pages()):
        for link in RELATIVE_LINK.findall(page.content_string):
            target = _target(link, page)
            if (ROOT / target).is_file() and target not in site.src_uris and f"{target}.md" not in site.src_uris:
                site.append(_listing(target, config))
    return site


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Sends each link to a notebook or a listed file to its page."""

    def redirected(link: re.Match[str]) -> str:
        return f"{link[0]}.md" if f"{_target(link[0], page.file)}.md" in files.src_uris else link[0]

    return RELATIVE_LINK.sub(redirected, markdown)


def _target(link: str, page: File) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page.src_uri), link))


def _listing(path: str, config: MkDocsConfig) -> File:
    source = ROOT / path
    code = f"````{LANGUAGES.get(source.suffix, 'text')}\n{source.read_text(encoding='utf-8')}\n````"
    content = f"---\nsearch:\n  exclude: true\n---\n\n# `{path}`\n\n{code}\n"
    return File.generated(config, f"{path}.md", content=content, inclusion=InclusionLevel.NOT_IN_NAV)


def _notebook_files(notebook: Path, config: MkDocsConfig) -> list[File]:
    """The notebook's page, its figures, and the notebook itself to download."""
    markdown, resources = MarkdownExporter().from_filename(str(notebook), {"unique_key": notebook.stem})
    markdown = re.sub(r"<style scoped>.*?</style>| (?:border|class)=\"(?:1|dataframe)\"", "", markdown, flags=re.DOTALL)
    markdown = markdown.replace("![png](", "![The figure that the code above draws](")
    markdown += f'\n<a href="{notebook.name}" download>Download this notebook</a>\n'
    contents = {f"{notebook.name}.md": markdown, notebook.name: notebook.read_bytes(), **resources["outputs"]}
    return [File.generated(config, f"notebooks/{name}", content=content) for name, content in contents.items()]

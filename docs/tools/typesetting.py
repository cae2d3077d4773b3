"""An MkDocs hook that typesets formulas and diagrams from local copies of KaTeX and Mermaid, with no other host.

KaTeX runs as the site is built, so a formula that it cannot read fails the build. Mermaid runs in the browser.
"""

import html
import json
import re
import subprocess
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from mkdocs.utils import get_relative_url

# `make docs` unpacks both packages here.
PACKAGES = Path(__file__).parents[2] / ".venv" / "npm"
KATEX = PACKAGES / "katex" / "dist"
MERMAID = PACKAGES / "mermaid" / "dist" / "mermaid.min.js"
FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*(?:\\\[)?(.*?)(?:\\\])?\s*</\1>', re.DOTALL)
RENDER = """
const katex = require(process.argv[1]);
const formulas = JSON.parse(require("fs").readFileSync(0, "utf8"));
console.log(JSON.stringify(formulas.map(([tex, displayMode]) => katex.renderToString(tex, { displayMode }))));
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    if not (KATEX.exists() and MERMAID.exists()):
        raise PluginError("KaTeX and Mermaid are not installed. Run `make docs` once.")
    for path in [KATEX / "katex.min.css", *KATEX.glob("fonts/*.woff2")]:
        files.append(File.generated(config, f"assets/{path.relative_to(KATEX).as_posix()}", abs_src_path=str(path)))
    files.append(File.generated(config, f"assets/{MERMAID.name}", abs_src_path=str(MERMAID)))
    return files


def on_post_page(output: str, page: Page, config: MkDocsConfig) -> str:
    """This runs after the page is indexed, which keeps KaTeX's markup out of the search."""
    formulas = [(html.unescape(tex), tag == "div") for tag, tex in FORMULA.findall(output)]
    if formulas:
        typeset = iter(_typeset(formulas, page))
        output = FORMULA.sub(lambda formula: f'<{formula[1]} class="arithmatex">{next(typeset)}</{formula[1]}>', output)
    if 'class="mermaid"' in output:
        # The theme fetches Mermaid from another host unless it is already defined.
        script = get_relative_url(f"assets/{MERMAID.name}", page.url)
        output = output.replace("</head>", f'<script src="{script}"></script></head>', 1)
    return output


def _typeset(formulas: list[tuple[str, bool]], page: Page) -> list[str]:
    command = ["node", "-e", RENDER, str(KATEX / "katex.js")]
    node = subprocess.run(command, input=json.dumps(formulas), capture_output=True, encoding="utf-8")
    if node.returncode:
        reason = re.search(r"KaTeX parse error: .*", node.stderr)
        raise PluginError(f"{page.file.src_uri}: {reason[0] if reason else node.stderr}")
    return json.loads(node.stdout)

"""The examples in the README, the docs and the pages of formulations/ run, and print what they say."""

import ast
import re
import runpy
import shlex
import shutil
from importlib import import_module

import pyomo.environ as pyo
import pytest
from conftest import PAPER, POLICIES, ROOT, deterinv
from examples import run_page

import deterinv_opt as di

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("formulations/*.md"))]
# test_gallery.py runs the gallery's scripts, and `make docs` the lines that draw their figures.
RUN_HERE = [page for page in PAGES if page.parent.name != "gallery"]


def text(page):
    return page.read_text(encoding="utf-8")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def shows_output(page):
    return '\n```text title="Output"\n' in text(page)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


@each([page for page in RUN_HERE if shows_output(page)])
def test_a_page_shows_what_its_examples_print(page):
    """`make refresh-docs` rewrites a page that is stale."""
    assert run_page(text(page)).text == text(page)


def test_a_stale_result_and_a_stale_copy_are_rewritten():
    page = '```python title="data/economic_order.py"\n{}```\n'
    page += '```python\nprint(model.room())\n```\n```text title="Output"\n{}```\n'
    fresh = page.format(text(ROOT / "data" / "economic_order.py"), "250\n")
    assert run_page(page.format("old code\n", "100\n")).text == fresh


def test_a_figure_that_is_marked_must_be_drawn():
    with pytest.raises(ValueError, match="draws none"):
        run_page("```python\npass\n```\n\n<!-- figure: Nothing. -->\n")


@each([page for page in RUN_HERE if blocks(page, "python") and not shows_output(page)])
def test_python_examples(page, checkout, capsys):
    """A comment after a print call is what it prints."""
    code = "\n".join(blocks(page, "python"))
    (script := ROOT.cwd() / "example.py").write_text(code)
    runpy.run_path(str(script))
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)", code, re.MULTILINE)


@each([page for page in PAGES if blocks(page, "console")])
def test_console_examples(page, checkout):
    """The lines shown under a command are among those that it prints."""
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")).replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = example.splitlines()
        ran = deterinv(*shlex.split(command, comments=True)[1:])
        printed = [" ".join(line.split()) for line in (ran.out + ran.err).splitlines()]
        assert (ran.status == 0) != any(line.startswith("Error") for line in shown), ran.err
        assert not {" ".join(line.split()) for line in shown if line and line != "..."} - set(printed)


@each(PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", text(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("policy", POLICIES)
def test_each_constraint_is_on_its_page(policy):
    page = (ROOT / "formulations" / f"{policy}.md").read_text()
    names = [
        rule.name for rule in di.build_model(PAPER, policy).component_objects(pyo.Constraint) if rule.name != "added"
    ]
    assert [name for name in names if f"`{name}" not in page] == []


def test_the_api_reference_has_each_exported_name_once():
    reference = "".join(map(text, ROOT.glob("docs/api/*.md")))
    documented = re.findall(r"^::: deterinv_opt\.(\w+)$", reference, re.MULTILINE)
    assert sorted(documented) == sorted(name for name in di.__all__ if getattr(di, name) is not None)
    assert [name for name in documented if f"`{name}`" not in text(ROOT / "docs" / "api" / "README.md")] == []


def test_no_formula_in_a_line_holds_what_github_reads_as_markdown():
    prose = re.sub(r"^```.*?^```|`[^`\n]+`", "", "".join(map(text, PAGES)), flags=re.DOTALL | re.MULTILINE)
    formulas = re.findall(r"\$([^$\n]+)\$", prose)
    assert r"\tau" in formulas
    assert [formula for formula in formulas if re.search(r"[*|]|<[a-zA-Z]|\\[^a-zA-Z ]", formula)] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("benchmarks/*.py")), ids=lambda script: script.stem)
def test_the_benchmarks_still_find_what_they_import(script):
    imports = [node for node in ast.parse(script.read_text()).body if isinstance(node, ast.ImportFrom)]
    names = [(node.module, name.name) for node in imports if node.module.startswith("deterinv") for name in node.names]
    assert [name for module, name in names if not hasattr(import_module(module), name)] == []

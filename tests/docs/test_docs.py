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

import deterinv_opt as di

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("formulations/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(page, checkout, capsys):
    """A comment after a print call is what it prints."""
    code = "\n".join(blocks(page, "python"))
    (script := ROOT.cwd() / "example.py").write_text(code)
    runpy.run_path(str(script))
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)", code, re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_console_examples(page, checkout):
    """The lines shown under a command are among those that it prints."""
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")).replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = example.splitlines()
        ran = deterinv(*shlex.split(command, comments=True)[1:])
        printed = [" ".join(line.split()) for line in (ran.out + ran.err).splitlines()]
        assert (ran.status == 0) != any(line.startswith("Error") for line in shown), ran.err
        assert not {" ".join(line.split()) for line in shown if line and line != "..."} - set(printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("policy", POLICIES)
def test_each_constraint_is_on_its_page(policy):
    page = (ROOT / "formulations" / f"{policy}.md").read_text()
    names = [
        rule.name for rule in di.build_model(PAPER, policy).component_objects(pyo.Constraint) if rule.name != "added"
    ]
    assert [name for name in names if f"`{name}" not in page] == []


def test_every_exported_name_imports_and_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in di.__all__ if getattr(di, name) is None or not re.search(rf"[`.]{name}\b", manual)] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("benchmarks/*.py")), ids=lambda script: script.stem)
def test_the_benchmarks_still_find_what_they_import(script):
    imports = [node for node in ast.parse(script.read_text()).body if isinstance(node, ast.ImportFrom)]
    names = [(node.module, name.name) for node in imports if node.module.startswith("deterinv") for name in node.names]
    assert [name for module, name in names if not hasattr(import_module(module), name)] == []

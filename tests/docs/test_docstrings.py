"""Each public name has a NumPy-style docstring that agrees with its signature, and whose examples run.

The docstring of `solve` is the pattern. The keys of `**options` stand under "Other Parameters", and the fields of a
result under "Attributes". An example makes its own imports, and runs in an empty folder.
"""

import ast
import builtins
import dataclasses
import doctest
import inspect
import re
import typing
from pathlib import Path

import pytest
from matplotlib import pyplot

import deterinv_opt as di
from deterinv_opt import errors, exact
from deterinv_opt.inventory.item import NUMERIC_FIELDS, SYMBOLS

INTERNAL_METHODS = {"Phase.construct", "Phase.depth", "TableWarning.about", "TableWarning.without_flag_advice"}
INTERNAL_BASES = {"Policy"}
"""A user meets only their subclasses, which are exported and checked."""
SHOWN_BY = {"Baseline": "Reproduction", "Cell": "Reproduction"}
"""Parts of a result that is too slow to compute again for an example of their own."""
PACKAGE = Path(di.__file__).parent
SECTIONS = (
    "Parameters",
    "Other Parameters",
    "Attributes",
    "Returns",
    "Raises",
    "Warns",
    "See Also",
    "Notes",
    "References",
    "Examples",
)


def classes_in(annotation):
    """The package's own classes that an annotation names."""
    if arguments := typing.get_args(annotation):
        return [kind for argument in arguments for kind in classes_in(argument)]
    is_ours = inspect.isclass(annotation) and annotation.__module__.startswith("deterinv_opt.")
    return [annotation] if is_ours else []


def field_types(kind):
    """The public fields of a dataclass, with their annotations. Any other class has none."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {field.name: field.type for field in fields if not field.name.startswith("_")}


def members_of(kind, is_wanted):
    return {name: member for name, member in vars(kind).items() if is_wanted(member) and not name.startswith("_")}


def public_objects():
    """What the public modules export, the classes that can be reached from their results, and the methods of both."""
    waiting = [getattr(module, name) for module in (di, exact, errors) for name in module.__all__]
    found = {}
    while waiting:
        entry = waiting.pop()
        if not callable(entry) or entry in found.values():
            continue
        if entry.__qualname__ in INTERNAL_METHODS | INTERNAL_BASES:
            continue
        assert entry.__qualname__ not in found, "two public objects have one name"
        found[entry.__qualname__] = entry
        if inspect.isclass(entry):
            waiting += members_of(entry, inspect.isfunction).values()
            waiting += [kind for annotation in field_types(entry).values() for kind in classes_in(annotation)]
        else:
            waiting += classes_in(inspect.signature(entry).return_annotation)
    return dict(sorted(found.items()))


PUBLIC = public_objects()
DOCUMENTED = PUBLIC | {module.__name__: module for module in (di, exact, errors)}
FUNCTIONS = [name for name, entry in PUBLIC.items() if not inspect.isclass(entry)]
CLASSES = [name for name, entry in PUBLIC.items() if inspect.isclass(entry)]


def sections_of(entry):
    """The text under each heading of a docstring."""
    _, *parts = re.split(r"^(\S.*)\n-{3,}\n", inspect.cleandoc(entry.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries_of(entry, heading):
    """The description of each name that a section lists."""
    entries = {}
    for names, text in re.findall(r"^(\S.*)\n?((?: +.*\n?)*)", sections_of(entry).get(heading, ""), flags=re.MULTILINE):
        assert text.strip(), f"{names!r} has no description"
        entries |= dict.fromkeys(names.split(" : ")[0].split(", "), " ".join(text.split()))
    return entries


def parameters_of(function):
    """The names in a signature, as a docstring writes them, and the keys behind its `**options`."""
    names = set()
    keys = set()
    for parameter in inspect.signature(function).parameters.values():
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        names.add(stars + parameter.name)
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            keys = set(typing.get_args(parameter.annotation)[0].__annotations__)
    return names - {"self"}, keys


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_opens_with_one_sentence_and_has_known_sections_in_order(name):
    summary = inspect.cleandoc(PUBLIC[name].__doc__ or "").split("\n\n")[0]
    assert summary.endswith(".")
    assert "\n" not in summary
    headings = list(sections_of(PUBLIC[name]))
    assert headings == [heading for heading in SECTIONS if heading in headings]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_exactly_its_keywords(name):
    names, keys = parameters_of(PUBLIC[name])
    assert set(entries_of(PUBLIC[name], "Parameters")) == names
    assert set(entries_of(PUBLIC[name], "Other Parameters")) == keys


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns_and_raises(name):
    function = PUBLIC[name]
    returns_something = inspect.signature(function).return_annotation is not None
    assert bool(entries_of(function, "Returns")) == returns_something
    raised = entries_of(function, "Raises")
    if name in di.__all__:  # the closed forms and most methods validate nothing
        assert raised
    for kind in [*raised, *entries_of(function, "Warns")]:
        assert issubclass(getattr(errors, kind, None) or getattr(builtins, kind), Exception)


@pytest.mark.parametrize("name", [name for name in CLASSES if name != "Item"])
def test_a_class_documents_exactly_its_arguments_and_attributes(name):
    kind = PUBLIC[name]
    arguments = parameters_of(kind.__init__)[0] if "__init__" in vars(kind) else set()
    needed = {argument for argument in arguments if not argument.startswith("_")}
    described = {*entries_of(kind, "Parameters"), *entries_of(kind, "Attributes")}
    assert set(entries_of(kind, "Parameters")) <= arguments
    assert described <= needed | set(dir(kind))
    # A class may leave the fields that it shares with a base or a subclass to that one, if it says so.
    for other in (*kind.__bases__, *kind.__subclasses__()):
        if f"`{other.__name__}`" in kind.__doc__:
            described |= set(entries_of(other, "Attributes"))
    assert needed <= described
    for attribute, getter in members_of(kind, lambda member: isinstance(member, property)).items():
        assert getter.__doc__ or attribute in described, f"{attribute} has no docstring"


def test_item_documents_exactly_its_fields_with_their_symbols():
    described = entries_of(di.Item, "Other Parameters")
    assert set(described) == set(di.Item.model_fields)
    symbols = {symbol: field for field, text in described.items() for symbol in re.findall(r"Symbol: (\w+)", text)}
    assert symbols == SYMBOLS


@pytest.mark.parametrize("field", NUMERIC_FIELDS)
def test_a_number_of_an_item_has_its_unit_and_its_default(field):
    assert re.search(r"\b(money|days?|share|storage|pure number)\b", entries_of(di.Item, "Other Parameters")[field])
    default = di.Item.model_fields[field].default
    ending = "" if di.Item.model_fields[field].is_required() else ", optional"
    ending = f", default {default:g}" if isinstance(default, float) else ending
    assert f"{field} : float{ending}\n" in di.Item.__doc__


@pytest.mark.parametrize("name", PUBLIC)
def test_a_name_has_an_example(name):
    """A method may be shown in the example of its class."""
    owner, _, method = SHOWN_BY.get(name, name).partition(".")
    if method and "Examples" not in sections_of(PUBLIC[name]):
        assert f".{method}(" in sections_of(PUBLIC[owner])["Examples"]
    else:
        assert ">>>" in sections_of(PUBLIC[SHOWN_BY.get(name, name)]).get("Examples", "")


@pytest.mark.parametrize("name", [name for name, entry in DOCUMENTED.items() if ">>>" in (entry.__doc__ or "")])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, {}, name, None, None)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    report = []
    outcome = runner.run(examples, out=report.append)
    pyplot.close("all")
    assert not outcome.failed, "".join(report)


def test_the_packages_help_introduces_every_export():
    named = set(re.findall(r"`(\w+)`", di.__doc__))
    assert set(di.__all__) == named


def test_errors_exports_every_class_that_it_defines():
    classes = members_of(errors, inspect.isclass)
    assert set(errors.__all__) == {name for name, kind in classes.items() if kind.__module__ == errors.__name__}


def test_no_docstring_mentions_a_file_that_the_wheel_lacks():
    """A comment may, since only those who have the source read it."""
    mentions = []
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                found = re.findall(
                    r"\b(?:docs|formulations|data|benchmarks|tests)/\S+|\S+\.md\b", str(node.value.value)
                )
                mentions += [f"{path.name}: {mention}" for mention in found]
    assert not mentions

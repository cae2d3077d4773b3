"""A Griffe extension that shows NumPy-style docstrings as they are written.

Left alone, mkdocstrings drops the defaults under "Other Parameters" and the quotes around a parameter's choices, and
runs the lines of "See Also" together.
"""

import re
from typing import Any

import griffe

import deterinv_opt as di

TYPE_LINE = re.compile(r"^(\w+(?:, \w+)*) : (.+)$", re.MULTILINE)
RELATED = re.compile(r"^([\w.]+(?:, [\w.]+)*)(?: : |$)", re.MULTILINE)


class AsWritten(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        if obj.docstring is None:
            return
        if isinstance(obj, griffe.Class):
            _hide_internals(obj, obj.docstring.value)
        for section in obj.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters | griffe.DocstringSectionOtherParameters):
                _restore_types(section, obj.docstring.value)
            elif isinstance(section, griffe.DocstringSectionAdmonition) and section.title == "See Also":
                section.value.description = RELATED.sub(_list_item, section.value.description)


def _hide_internals(kind: griffe.Class, docstring: str) -> None:
    """A public method's docstring has sections. The site leaves out a method that has no docstring."""
    for name, member in kind.members.items():
        is_method = isinstance(member, griffe.Function) and name != "__init__"
        if is_method and member.docstring and "\n---" not in member.docstring.value:
            member.docstring = None
    if "Parameters\n---" not in docstring:
        # Users do not construct a result, so neither its own constructor nor an inherited one is shown.
        kind.members.pop("__init__", None)
        kind.bases = []


def _restore_types(section: griffe.DocstringSection, docstring: str) -> None:
    # A name may come again under "Returns", so its first line counts.
    lines = reversed(TYPE_LINE.findall(docstring))
    written = {name: kind for names, kind in lines for name in names.split(", ")}
    for parameter in section.value:
        kind = written.get(parameter.name, "")
        if parameter.name.startswith("*"):
            parameter.annotation = None
            parameter.value = None
        elif kind.startswith("{") or re.search(r", (default|optional)", kind):
            parameter.annotation = kind
            parameter.value = None


def _list_item(line: re.Match[str]) -> str:
    names = [f"[`{name}`][deterinv_opt.{name}]" if name in di.__all__ else f"`{name}`" for name in line[1].split(", ")]
    return f"- {', '.join(names)}{': ' if line[0].endswith(' : ') else ''}"

"""An MkDocs hook that adds to the API reference the classes that public functions return, but that are not exported."""

import dataclasses
import inspect
import typing
from typing import Any

import deterinv_opt as di

MARK = "<!-- returned classes -->"


def on_page_markdown(markdown: str, **kwargs: Any) -> str:
    if MARK not in markdown.splitlines():
        return markdown
    return markdown.replace(MARK, "\n\n".join(f"::: {kind.__module__}.{kind.__name__}" for kind in returned_classes()))


def returned_classes() -> list[type]:
    exported = [getattr(module, name) for module in (di, di.exact) for name in module.__all__]
    found = list(exported)
    for entry in found:  # the list grows as it is read
        for annotation in _annotations(entry):
            found += [kind for kind in _classes_in(annotation) if kind not in found]
    return sorted(found[len(exported) :], key=lambda kind: kind.__name__)


def _annotations(entry: object) -> list[object]:
    """The type that a function returns, or the types of a dataclass's public fields."""
    if dataclasses.is_dataclass(entry):
        return [field.type for field in dataclasses.fields(entry) if not field.name.startswith("_")]
    return [inspect.signature(entry).return_annotation] if inspect.isfunction(entry) else []


def _classes_in(annotation: object) -> list[type]:
    if arguments := typing.get_args(annotation):
        return [kind for argument in arguments for kind in _classes_in(argument)]
    return [annotation] if inspect.isclass(annotation) and annotation.__module__.startswith("deterinv_opt.") else []

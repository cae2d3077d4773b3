"""How a command ends: its output, its messages and its exit status."""

import json
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ..common.aliases import Given, Json
from ..common.wording import harmless
from ..errors import CheckWarning, DeterinvError, InfeasibleError, InputError
from ..report.page import Page

if TYPE_CHECKING:
    import pandas as pd

NO_SOLUTION = 1
BAD_INPUT = 2
INTERRUPTED = 130


def warn(*messages: str) -> None:
    for message in messages:
        print(f"Warning: {harmless(message)}", file=sys.stderr)


def print_json(data: Mapping[str, Json]) -> None:
    from ..inventory.outcome import FORMAT_VERSION

    print(json.dumps({**data, "format_version": FORMAT_VERSION}, indent=2, allow_nan=False))


def records(table: "pd.DataFrame") -> list[Json]:
    """Rows for JSON, with null where there is no number."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


@contextmanager
def outcome(as_json: bool = False) -> Iterator[None]:
    """Turn errors into a message and an exit status, and a failed check into a failing status."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CheckWarning)
            yield
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    except DeterinvError as error:
        print(f"Error: {harmless(str(error))}", file=sys.stderr)
        if isinstance(error, InputError):
            raise typer.Exit(BAD_INPUT) from None
        if as_json:
            details: dict[str, Json] = {"status": getattr(error, "status", "failed"), "message": str(error)}
            if isinstance(error, InfeasibleError):
                details |= {"proven": error.proven, "conflicts": list(map(asdict, error.conflicts))}
            print_json(details)
        raise typer.Exit(NO_SOLUTION) from None
    failures = [str(warning.message) for warning in caught if warning.category is CheckWarning]
    if failures:
        warn(*dict.fromkeys(failures))
        raise typer.Exit(NO_SOLUTION)


def respond(
    flags: Mapping[str, Given],
    page: Callable[[], Page],
    data: Callable[[], Mapping[str, Json]],
    table: Callable[[], "pd.DataFrame"] | None = None,
) -> None:
    """Print the result, and then write the files asked for, so that a failed write does not lose it."""
    try:
        if flags["json"]:
            print_json(data())
        else:
            from ..report.terminal import show

            show(page())
    except (BrokenPipeError, SystemExit):  # Rich exits when a pipe is closed, as by `head`.
        _write_files(flags, page, table)
        raise
    _write_files(flags, page, table)


def _write_files(
    flags: Mapping[str, Given], page: Callable[[], Page], table: Callable[[], "pd.DataFrame"] | None
) -> None:
    if table is not None and flags.get("output"):
        from ..files.output import write_table

        write_table(flags["output"], table())
        wrote(flags["output"])
    if flags.get("report"):
        from ..report.html import write_report

        write_report(flags["report"], page())
        wrote(flags["report"])


def wrote(path: Path) -> None:
    print(f"Wrote {harmless(str(path))}", file=sys.stderr)

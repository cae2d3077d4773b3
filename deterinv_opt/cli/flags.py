"""The flags that several commands share, declared once."""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Command = Callable[..., None]


def _option(kind: Any, flag: str, help: str, metavar: str | None = None) -> Any:
    return Annotated[kind, Option(flag, help=help, metavar=metavar, show_default=False)]


def _one(flag: str, metavar: str, help: str, kind: Any = str, default: Any = None) -> tuple[Any, Any]:
    return _option(kind | None, flag, help, metavar), default


def _many(flag: str, metavar: str, help: str, kind: Any = str) -> tuple[Any, Any]:
    return _one(flag, metavar, f"{help} Repeatable.", list[kind])


def _switch(flag: str, help: str) -> tuple[Any, Any]:
    return _option(bool, flag, help), False


_FILE = Annotated[Path, Argument(metavar="FILE", help="An item file (.toml or .json), or a table of items with --row.")]
FILE_OR_MODEL = Annotated[
    Path,
    Argument(
        metavar="FILE",
        help="An item file (.toml or .json), a table of items with --row, or a Python file (.py) that defines a "
        "Pyomo `model`.",
    ),
]
_FLAGS: dict[str, tuple[Any, Any]] = {
    "file": (_FILE, Parameter.empty),
    "policy": _one(
        "--policy",
        "NAME",
        "How a cycle is run: basic (one order), additional-order (a fresh batch follows), inspection (spoiled units "
        "are removed at a chosen time) or monitoring (they are removed as they spoil). Default: the file's, or basic.",
    ),
    "count": _one(
        "--count",
        "N",
        "The number of inspections or additional orders in a cycle, from 1 to 20. 'auto' searches for the best number "
        "of inspections. Default: 1.",
    ),
    "objective": _one(
        "--objective",
        "NAME",
        "What to maximise: profit, which is that of one cycle and the default, or profit_per_day.",
    ),
    "set_": _many("--set", "FIELD=V", "Give a value to an item's field or a model's mutable Param, such as price=25."),
    "fix": _many("--fix", "NAME=V", "Hold a decision at a value, such as cycle_length=45."),
    "constraint": _many("--constraint", "TEXT", "Add a constraint, such as 'shelf: order_quantity <= 2500'."),
    "decide": _many("--decide", "FIELD=LOW:HIGH", "Let the solver choose a field within bounds, such as price=10:40."),
    "extra_cost": _one("--extra-cost", "TEXT", "Add a cost to each cycle, such as '0.5 * discarded'."),
    "pack_size": _one("--pack-size", "N", "Order in whole packs of N units.", float),
    "whole_days": _switch("--whole-days", "Inspect, reorder, run out and end the cycle on whole days."),
    "solver": _one(
        "--solver",
        "NAME",
        "The solver to use, of those that 'deterinv solvers' lists. Default: ipopt.",
        default="ipopt",
    ),
    "certify": _switch("--certify", "Try to prove that no plan is more than 0.01% better. This can take a minute."),
    "time_limit": _one(
        "--time-limit",
        "S",
        "The seconds allowed for each search, and for --certify. By default a search stops after a fixed amount of "
        "work, and --certify after 60 seconds.",
        float,
    ),
    "row": _one("--row", "NAME", "In a table: the item's name, or its row number in the sheet."),
    "column": _many(
        "--column",
        "FIELD=HEADER",
        "In a table: read a field from the column with this header, or from no column if HEADER is empty.",
    ),
    "sheet": _one("--sheet", "NAME", "In a workbook: the sheet to read."),
    "decimal": _one(
        "--decimal", "MARK", "In a table: the decimal mark, point or comma, where the numbers could mean either."
    ),
    "encoding": _one("--encoding", "NAME", "The file's encoding if it is not Unicode, such as cp1250."),
    "tables": _many("--with", "TABLE", "Join shelf lives, costs or other fields, by name or code.", Path),
    "interval": _one("--interval", "N", "Days between deliveries. Default: each item's delivery_interval, or 1.", int),
    "dates": _one("--dates", "ORDER", "day-first, month-first or year-first, if the file leaves it open."),
    "time_zone": _one("--time-zone", "ZONE", "The shop's zone, such as Europe/Paris, for a log with times in UTC."),
    "skip_invalid": _switch("--skip-invalid", "Leave out the log's rows that have a bad cell, and say how many."),
    "labels": _many(
        "--label",
        "HEADER:LABEL=KIND",
        "Read the log's rows with this label in this column as a sale, a return, or void, which is no sale.",
    ),
    "json": _switch("--json", "Print JSON in place of text."),
    "report": _one("--report", "FILE.html", "Also write a report, as one web page that needs no network.", Path),
    "over": _many(
        "--over",
        "VAR",
        "In the report of a Pyomo model, draw the objective against this Var, or its contours against two.",
    ),
    "output": _one("--output", "FILE", "Also write the results as a table, in a .csv or .xlsx file.", Path),
    "jobs": _one("--jobs", "N", "The number of processes that share the work. Default: 1.", int, 1),
    "scheduler": _one("--scheduler", "ADDRESS", "Work on the Dask cluster at this address."),
}
TABLE_FLAGS = ("column", "sheet", "decimal", "encoding")
ITEM_FLAGS = (
    *("count", "objective", "set_", "fix", "constraint", "decide", "extra_cost", "pack_size", "whole_days"),
    *("solver", "time_limit", "row", *TABLE_FLAGS),
)


def with_flags(*names: str) -> Callable[[Command], Command]:
    """Give a command these shared flags after its own parameters. It receives them in its `**given`."""

    def decorate(command: Command) -> Command:
        own = [
            p.replace(kind=p.KEYWORD_ONLY) for p in signature(command).parameters.values() if p.kind != p.VAR_KEYWORD
        ]
        shared = [
            Parameter(name, Parameter.KEYWORD_ONLY, annotation=_FLAGS[name][0], default=_FLAGS[name][1])
            for name in names
        ]
        command.__signature__ = Signature(own + shared)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
        return command

    return decorate

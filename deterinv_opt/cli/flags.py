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


_FILE = Annotated[Path, Argument(metavar="FILE", help="An item (.toml or .json), or a table with --row.")]
FILE_OR_MODEL = Annotated[
    Path,
    Argument(
        metavar="FILE",
        help="An item (.toml or .json), a table with --row, or a Python file (.py) that defines a Pyomo `model`.",
    ),
]
_FLAGS: dict[str, tuple[Any, Any]] = {
    "file": (_FILE, Parameter.empty),
    "policy": _one(
        "--policy",
        "NAME",
        "basic, additional-order, inspection or monitoring. Default: the file's, or basic.",
    ),
    "count": _one(
        "--count",
        "N",
        "Inspections or additional orders, 1 to 20. 'auto' finds the best number of inspections.",
    ),
    "objective": _one("--objective", "NAME", "profit (per cycle; the default) or profit_per_day."),
    "set_": _many("--set", "FIELD=V", "Override or add a field, or set a model's mutable Param."),
    "fix": _many("--fix", "NAME=V", "Fix a decision, such as cycle_length=45."),
    "constraint": _many("--constraint", "TEXT", "Such as 'shelf: order_quantity <= 2500'."),
    "decide": _many("--decide", "FIELD=LOW:HIGH", "Let the solve choose a field, such as price=10:40."),
    "extra_cost": _one("--extra-cost", "TEXT", "A further cost of each cycle, such as '0.2 * unit_days'."),
    "pack_size": _one("--pack-size", "N", "Make each batch a multiple of N.", float),
    "whole_days": _switch("--whole-days", "Inspect, reorder, run out and end the cycle on whole days."),
    "solver": _one("--solver", "NAME", "Default: ipopt. See 'deterinv solvers'.", default="ipopt"),
    "certify": _switch("--certify", "Work longer for a proof, with a global solver if need be."),
    "time_limit": _one(
        "--time-limit", "S", "Seconds for --certify (default 60), and for each search (default about 3 or 20).", float
    ),
    "row": _one("--row", "NAME", "In a table: the item's name, or its row number in the sheet."),
    "column": _many("--column", "FIELD=HEADER", "In a table: the header of a field. FIELD= reads no column."),
    "sheet": _one("--sheet", "NAME", "In a workbook: the sheet to read."),
    "decimal": _one("--decimal", "MARK", "In a table: point or comma, if the file leaves it open."),
    "encoding": _one("--encoding", "NAME", "The file's encoding if it is not Unicode, such as cp1250."),
    "tables": _many("--with", "TABLE", "Join shelf lives, costs or other fields, by name or code.", Path),
    "interval": _one("--interval", "N", "Days between deliveries. Default: each item's delivery_interval, or 1.", int),
    "dates": _one("--dates", "ORDER", "day-first, month-first or year-first, if the file leaves it open."),
    "time_zone": _one("--time-zone", "ZONE", "The shop's zone, such as Europe/Paris, for a log with times in UTC."),
    "skip_invalid": _switch("--skip-invalid", "Leave out the log's rows that have a bad cell, and say how many."),
    "json": _switch("--json", "Print JSON in place of text."),
    "report": _one("--report", "FILE.html", "Also write a self-contained page.", Path),
    "over": _many("--over", "VAR", "In a model's report, draw the objective over this decision, or over two."),
    "output": _one("--output", "FILE", "Also write the table, as .csv or .xlsx.", Path),
    "jobs": _one("--jobs", "N", "Processes to work in. Default: 1.", int, 1),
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

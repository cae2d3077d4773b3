"""Turns the flags of a command that reads a sales log into the library's options."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ..common.aliases import Given
from .flags import TABLE_FLAGS

if TYPE_CHECKING:
    from ..shop.sources import LogOptions

LOG = Annotated[Path, Argument(metavar="LOG", help="A CSV, TSV, xlsx or xls file with a row for each sale or day.")]
LOG_FLAGS = ("tables", "interval", "set_", "dates", "time_zone", "skip_invalid", "labels", *TABLE_FLAGS)
"""The names to give `with_flags`, for a command whose first parameter is a `LOG`."""


def log_options(log: Path, flags: Mapping[str, Given]) -> "LogOptions":
    """Return the library's options for the `LOG_FLAGS`, once it is clear that no output would overwrite an input."""
    from .request import pairs, require_destinations

    for source in (log, *(flags["tables"] or ())):
        require_destinations({**flags, "file": source})
    return {
        "tables": flags["tables"],
        "interval": flags["interval"],
        "set": pairs("--set", flags["set_"]),
        "columns": pairs("--column", flags["column"]),
        "dates": flags["dates"],
        "time_zone": flags["time_zone"],
        "skip_invalid": flags["skip_invalid"],
        "labels": pairs("--label", flags["labels"]),
        "sheet": flags["sheet"],
        "encoding": flags["encoding"],
        "decimal": flags["decimal"],
    }

"""Builds the page of `fit-sales`, and the table of items that the shop's pages share."""

import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..common.wording import count_of, days, number
from ..shop.wording import iso, weekly
from .page import Page, Part, Section, Table
from .reading_parts import READING_TITLE, reading_parts

if TYPE_CHECKING:
    from ..shop.sales import SalesFit

_ROWS_ON_TERMINAL = 20
_ROWS_IN_REPORT = 2000
_FIT_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "days": ("Days", "{:,}".format),
    "demand": ("Demand\na day", number),
    "demand_cv": ("demand_cv", "{:.2f}".format),
    "price": ("Price", number),
    "unit_cost": ("Cost", number),
    "delivery_interval": ("Every\n(days)", days),
    "lifetime": ("Life\n(days)", days),
}
"""The header of each column that is shown, and the function that words its numbers."""


def item_sections(columns: Mapping[str, Sequence[str]], report_only: Collection[str] = ()) -> list[Section]:
    """Return a table of items, given by header, once for the terminal and once with more rows for the report."""
    count = len(columns["Item"])

    def parts(headers: list[str], most: int) -> list[Part]:
        """Return the first rows of these columns, and a remark if there are more."""
        rows = list(zip(*(columns[header][:most] for header in headers), strict=True))
        table = Table(headers, rows, "l" + "r" * (len(headers) - 1))
        if count <= most:
            return [table]
        return [table, f"These are the first {most:,} of {count:,} items. --output writes them all."]

    narrow = [header for header in columns if header not in report_only]
    return [
        Section("Items", parts(narrow, _ROWS_ON_TERMINAL), in_report=False),
        Section("Items", parts(list(columns), _ROWS_IN_REPORT), on_terminal=False),
    ]


def fit_page(fit: "SalesFit", source: str, output: Path | None) -> Page:
    """Return the page of `fit-sales`. `output` is the file to which the table is written, if any."""
    calendar = fit.calendar
    table = fit.table.assign(days=fit.days)
    when = "" if fit.weekday is None else f", for deliveries on {weekly(fit.weekday)}"
    summary = [
        f"Fitted {count_of(len(table), 'item')} on {count_of(len(calendar.open_days), 'open day')} "
        f"from {iso(calendar.first)} to {iso(calendar.last)}{when}.",
        "An item that is absent on an open day sold 0, once it has been on sale.",
    ]
    if output:
        summary.append(f"Next: deterinv plan {shlex.quote(str(output))}")
    else:
        summary.append("To write the table for plan, give --output items.csv.")
    columns = {"Item": table["name"].tolist()}
    for field, (header, in_words) in _FIT_COLUMNS.items():
        if field in table:
            columns[header] = [in_words(value) for value in table[field]]
    return Page(
        f"Demand in {source}",
        [
            Section("Summary", summary),
            *item_sections(columns),
            Section("Notes", fit.notes),
            Section(READING_TITLE, reading_parts(fit.reading)),
            Section("Inputs", [f"Read from {source}.", *fit.warnings], on_terminal=False),
        ],
    )

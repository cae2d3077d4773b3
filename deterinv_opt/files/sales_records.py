"""Reads a sales log as records, in whichever of the usual shapes a till or a spreadsheet gives it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..common.aliases import Given
from ..errors import InputError, TableWarning
from .amount_roles import counting_columns, quantity_mark, settle_money, settle_quantity
from .coded import group_rows
from .item_roles import settle_item
from .layout import Layout
from .layout_warnings import require_columns
from .loading import RawColumns
from .numbers import rough_amount
from .options import ReadOptions
from .reader import as_label
from .receipts import with_first_lines
from .records import LIMITS, Records, open_layout, records_of
from .roles import MAX_COLUMNS_JUDGED, Roles, settle_date, settle_receipt
from .sample import Sample
from .vocabulary import SALES, mark_in
from .wide import as_long

_FEW_LABELS = 50


def read_sales_records(source: Given, options: ReadOptions, given: Mapping[str, Given]) -> Records:
    """Read a path or a DataFrame. A given `quantity` is that of every row, and a given `name` stands for any code."""
    if "name" in given:
        given = {**given, "code": None}
    layout = open_layout(source, SALES, options, given)
    sample = Sample(layout)
    long = as_long(layout, sample, LIMITS)
    if long:
        layout = long
        sample = Sample(layout)
    layout = _with_roles_settled(layout, sample)
    layout.spare = _spare_columns(layout, sample)
    records = records_of(layout, needs_dates=True, complete=_completed)
    if "name" not in given and all(records.texts[key].isna().all() for key in {"name", "code"} & {*records.texts}):
        raise InputError(
            f"{layout.source} has no sales: no row names an item. Give the column that does, with --column name=HEADER."
        )
    if "quantity" in given:
        return replace(
            records, numbers={**records.numbers, "quantity": np.full(len(records), given["quantity"], float)}
        )
    return records


def _with_roles_settled(layout: Layout, sample: Sample) -> Layout:
    """Return the layout with the columns that the contents point to, or raise InputError if one is lacking."""
    roles = Roles(layout, sample)
    settle_date(roles)
    if "date" in roles.columns:
        for settle in (settle_receipt, settle_quantity, settle_money, settle_item):
            settle(roles)
    layout = roles.settled_layout()
    require_columns(layout, ("date", "quantity", "name|code"), _advice(roles))
    layout.date_parts = _year_and_month(layout)
    mark = quantity_mark(roles)
    if mark:
        layout.marks["quantity"] = mark
    return layout


def _year_and_month(layout: Layout) -> list[int]:
    """Return the columns "Year" and "Month" if the date's own column has only the day of the month, or else none."""
    days = layout.head.sample_amounts(layout.columns["date"])
    headers = [header.lower() for header in layout.headers]
    if not {"year", "month"} <= {*headers} or not any(days) or any(day.value > 31 for day in days if day):
        return []
    return [headers.index("year"), headers.index("month")]


def _completed(layout: Layout, columns: RawColumns) -> tuple[RawColumns, list[TableWarning]]:
    """Return the columns with whole dates, and with what stands on a receipt's first line copied to the others."""
    date = layout.columns["date"]
    if not layout.date_parts:
        return with_first_lines(layout, columns)
    parts = [columns.cells[column].map(as_label) for column in (*layout.date_parts, date)]
    dates = group_rows(parts, len(columns)).map(lambda row: "-".join(part.at(row) or "" for part in parts).strip("-"))
    return with_first_lines(layout, replace(columns, cells={**columns.cells, date: dates}))


def _advice(roles: Roles) -> str:
    """Return what to add to the error for a missing column."""
    if "date" not in roles.columns:
        return "A table with a column for each day needs whole dates as its headers, such as 2024-03-31."
    if "quantity" in {*roles.columns, *roles.layout.given}:
        return "If all rows are about one item, give --set name=NAME."
    headers = [roles.headers[column] for column in counting_columns(roles)[:3]]
    by_column = [f"If {header!r} counts the units sold, give --column quantity={header!r}." for header in headers]
    return " ".join([*by_column, "If each row is one unit sold, give --set quantity=1."])


def _spare_columns(layout: Layout, sample: Sample) -> list[int]:
    """Return the columns without a role that may yet change the fit, as a status or a size does."""

    def has_labels(column: int) -> bool:
        labels = sample.labels(column).distinct
        if len(labels) > max(_FEW_LABELS, len(sample) / 2):
            return False
        amounts = filter(None, map(rough_amount, labels[:_FEW_LABELS]))
        if sample.kind(column) in ("words", "nothing") or any(amount.unit.stock for amount in amounts):  # "250 g"
            return True
        return sample.kind(column) == "numbers" and len(labels) <= _FEW_LABELS and sample.is_whole(column)

    found = [
        column
        for column, header in enumerate(layout.headers[:MAX_COLUMNS_JUDGED])
        if header and column not in layout.used_columns and (mark_in(header) or has_labels(column))
    ]
    statuses = [layout.columns.get(field) for field in ("status", "row_type", "void")]
    return sorted({*found, *layout.labelled} - {*statuses})

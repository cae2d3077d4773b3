"""Reads a sales log as records, in whichever of the usual shapes a till or a spreadsheet gives it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..common.aliases import Given
from ..errors import InputError
from .layout import Layout
from .layout_warnings import require_columns
from .numbers import rough_amount
from .options import ReadOptions
from .order_lines import with_first_lines
from .records import LIMITS, Records, open_layout, records_of
from .roles import MAX_COLUMNS_JUDGED, with_roles_settled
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
    layout = with_roles_settled(layout, sample)
    require_columns(layout, ("date", "quantity", "name|code"), _advice(layout))
    layout.spare = _spare_columns(layout, sample)
    records = records_of(layout, needs_dates=True, complete=with_first_lines)
    if "name" not in given and all(records.texts[key].isna().all() for key in {"name", "code"} & {*records.texts}):
        raise InputError(
            f"{layout.source} has no sales: no row names an item. Give the column that does, with --column name=HEADER."
        )
    if "quantity" in given:
        return replace(
            records, numbers={**records.numbers, "quantity": np.full(len(records), given["quantity"], float)}
        )
    return records


def _advice(layout: Layout) -> str:
    """Return what to add to the error for a missing column."""
    if "date" not in layout.columns:
        return "A table with a column for each day needs whole dates as its headers, such as 2024-03-31."
    if "quantity" not in {*layout.columns, *layout.given}:
        return "If each row is one unit sold, give --set quantity=1."
    return "If all rows are about one item, give --set name=NAME."


def _spare_columns(layout: Layout, sample: Sample) -> list[int]:
    """Return the columns without a role that may yet change the fit, as a status or a size does."""

    def has_labels(column: int) -> bool:
        labels = sample.labels(column).distinct
        if len(labels) > max(_FEW_LABELS, len(sample) / 2):
            return False
        amounts = filter(None, map(rough_amount, labels[:_FEW_LABELS]))
        return sample.kind(column) in ("words", "nothing") or any(amount.unit.stock for amount in amounts)  # "250 g"

    return [
        column
        for column, header in enumerate(layout.headers[:MAX_COLUMNS_JUDGED])
        if header and column not in layout.used_columns and (mark_in(header) or has_labels(column))
    ]

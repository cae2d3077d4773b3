"""Finds the rows of a log that are not records: empty rows, totals, remarks and repeated headers."""

import numpy as np

from ..common.aliases import Array
from ..errors import TableWarning
from .dates import is_date
from .grids import says_nothing
from .headers import one_line
from .layout import Layout
from .loading import RawColumns
from .messages import LeftOutRows, listed
from .totals import is_total, may_be_total


def find_records(layout: Layout, columns: RawColumns) -> tuple[Array, list[LeftOutRows], list[TableWarning]]:
    """Return whether each row is a record, the rows that are not, and any warning."""
    has_only_a_date = np.ones(len(columns), bool)
    for field, column in layout.columns.items():
        if field != "date" and has_only_a_date.any():
            has_only_a_date &= _says_nothing(columns, column)
    is_filled = ~has_only_a_date
    if "date" in layout.columns:
        is_filled |= ~_says_nothing(columns, layout.columns["date"])
    has_only_a_date &= is_filled

    label_columns = {0, *(layout.columns[field] for field in ("name", "code", "date") if field in layout.columns)}
    labels = [columns.cells[column] for column in label_columns if column in columns.cells]
    doubts = [label.mask(may_be_total) for label in labels]
    is_undated = np.zeros(len(columns), bool)
    # Reading every date takes time, and most logs have no row for which it matters here.
    if "date" in layout.columns and (has_only_a_date.any() or np.any(doubts)):
        is_undated = ~columns.cells[layout.columns["date"]].mask(is_date)

    totals = np.zeros(len(columns), bool)
    doubtful_labels = []
    for label, is_doubtful in zip(labels, doubts, strict=True):
        totals |= label.mask(is_total) | (is_doubtful & is_undated)
        doubtful_labels += label[is_doubtful & is_filled & ~totals].distinct
    left_out = {
        "totals": totals & is_filled,
        "repeated headers": _repeats_the_header(layout, columns) & is_filled,
        "remarks": has_only_a_date & is_undated & ~totals,  # such as "End of report"
    }

    warnings = []
    if doubtful_labels:
        warnings.append(TableWarning(f"Read as products, though they may be totals: {listed(doubtful_labels)}."))
    is_record = is_filled
    others = []
    for kind, is_of_kind in left_out.items():
        positions = columns.positions[is_of_kind]
        if len(positions):
            first = layout.grid.row_number(int(positions[0]))
            others.append(LeftOutRows.starting_at(first, len(positions), f"of {kind}"))
            is_record = is_record & ~is_of_kind
    return is_record, others, warnings


def _says_nothing(columns: RawColumns, column: int) -> Array:
    """Return whether each cell of a column is blank, or as good as blank."""
    if column in columns.floats:
        return columns.is_blank(column)
    return columns.cells[column].mask(says_nothing)


def _repeats_the_header(layout: Layout, columns: RawColumns) -> Array:
    """Return whether each row holds the header in the column of every field, as where files were joined."""

    def holds_header(column: int) -> Array:
        return columns.cells[column].mask(lambda cell: one_line(cell) == layout.head.headers[column])

    if columns.floats:  # A header would have kept its column from being parsed as numbers.
        return np.zeros(len(columns), bool)
    repeats = np.ones(len(columns), bool)
    for column in layout.columns.values():
        if repeats.any():
            repeats &= holds_header(column)
    return repeats

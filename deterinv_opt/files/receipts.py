"""Deals with receipts of several lines, of which only the first may give the date, the status or the total."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..common.aliases import Array, Given
from ..errors import TableWarning
from .coded import CodedColumn, group_rows
from .dates import day_of
from .grids import is_blank
from .layout import Layout
from .loading import RawColumns
from .messages import listed
from .sample import Sample
from .units import phrase_of

_RECEIPT_HEADER = re.compile(
    r"(order|receipt|ticket|invoice|transaction|check|bill|basket|sale)( (id|no|nr|num|number|ref|reference|name))?"
)
_NEARLY_ALL = 0.9
_ALL_BUT_SLIPS = 0.98
_FEWEST_RECEIPTS = 10
_DEARER = 1.5
"""How many times the total of a receipt with several lines is, at the least, expected to be that of one line."""


def _starts(receipts: CodedColumn) -> Array:
    """Return whether each row begins a receipt: it has a label, and not the one that was last given."""
    rows = np.flatnonzero(~receipts.mask(is_blank))
    starts = np.zeros(len(receipts), bool)
    starts[rows] = np.diff(receipts.codes[rows], prepend=-1) != 0
    return starts


def _first_lines(starts: Array) -> Array:
    """Return the row at which each row's receipt begins. Rows above the first receipt stand alone."""
    rows = np.arange(len(starts))
    first = np.maximum.accumulate(np.where(starts, rows, -1))
    return np.where(first < 0, rows, first)


def _gathered(receipts: CodedColumn, days: CodedColumn) -> Array:
    """Return the first row of each row's receipt, even if the log was sorted so that its lines lie apart."""
    if receipts.mask(is_blank).any() or days.mask(is_blank).any():
        return _first_lines(_starts(receipts))
    groups = group_rows([receipts, days], len(days))
    return np.array(groups.distinct, np.intp)[groups.codes]


def _led_by(is_filled: Array, first: Array) -> Array | None:
    """Return each row's leading line, if a column is filled on one line of nearly every receipt and never on two."""
    rows = np.flatnonzero(is_filled)
    times_filled = np.bincount(first[rows], minlength=len(first))[first == np.arange(len(first))]
    if times_filled.max() > 1 or times_filled.mean() < _NEARLY_ALL:
        return None
    leading = np.arange(len(first))
    leading[first[rows]] = rows
    return leading[first]


def _share_within_a_day(starts: Array, days: CodedColumn) -> float:
    """Return the share of the later lines of receipts that have the date of their first line, or none."""
    is_same = (days.codes == days.codes[_first_lines(starts)]) | days.mask(is_blank)
    return float(is_same[~starts].mean()) if not starts.all() else 0.0


def _is_called_receipt(header: str) -> bool:
    return bool(_RECEIPT_HEADER.fullmatch(phrase_of(header)))


def find_receipt_column(sample: Sample, headers: Mapping[int, str], date_column: int) -> int | None:
    """Return the one of these columns whose labels each cover a few rows of one day, and do not come again."""
    if not headers:
        return None
    days = sample.days(date_column)
    standing = {}
    for column, header in headers.items():
        receipts = sample.labels(column)
        is_called_receipt = _is_called_receipt(header)
        if not is_called_receipt and sample.share_filled(column) < _NEARLY_ALL:
            continue
        starts = _starts(receipts)
        labels = receipts.codes[starts]
        if len(receipts.distinct) < min(len(labels), _FEWEST_RECEIPTS):  # such as the amounts that were ordered
            continue
        if is_called_receipt:  # A till may number its tickets anew each day.
            labels = labels * len(days.distinct) + days.codes[starts]
        do_not_recur = len(labels) > 1 and len(np.unique(labels)) >= _NEARLY_ALL * len(labels)
        are_runs = do_not_recur and _share_within_a_day(starts, days) >= _ALL_BUT_SLIPS
        if are_runs or _recur_only_within_a_day(receipts, days):
            standing[column] = (is_called_receipt, are_runs, len(labels))
    return max(standing, key=lambda column: standing[column], default=None)


def _recur_only_within_a_day(receipts: CodedColumn, days: CodedColumn) -> bool:
    """Say whether labels are those of receipts whose lines lie apart, as in a log that was sorted by item."""
    by_label = pd.Series(days.codes).groupby(receipts.codes).agg(["size", "nunique"])
    days_covered = by_label["nunique"][by_label["size"] > 1]
    are_finer_than_days = len(by_label) > len(days.distinct) >= 3
    return (
        are_finer_than_days and len(days_covered) >= _FEWEST_RECEIPTS and (days_covered == 1).mean() >= _ALL_BUT_SLIPS
    )


def is_receipt_sum(total: Array, quantity: Array, receipts: CodedColumn | None, days: CodedColumn) -> bool:
    """Say whether one column holds the sum of another over each receipt.

    If nothing tells the receipts apart, each run of equal totals must be one or more whole receipts.
    """
    rows = (total > quantity) & (quantity > 0)
    if not rows.any():
        return False
    first = _first_lines(np.diff(total, prepend=np.nan) != 0) if receipts is None else _gathered(receipts, days)
    multiples = np.bincount(first, np.nan_to_num(quantity))[first][rows] / total[rows]
    if receipts is None and len(np.unique(first[rows])) < _FEWEST_RECEIPTS:
        return False
    return bool(np.isclose(multiples, multiples.round() if receipts is None else 1).mean() >= _NEARLY_ALL)


def is_receipt_total(
    amount: Array, quantity: Array, price: Array, receipts: CodedColumn | None, days: CodedColumn
) -> bool:
    """Say whether an amount is for a whole receipt, whether it stands on one line alone or on every line."""
    is_filled = ~np.isnan(amount)
    if receipts is not None:
        first = _gathered(receipts, days)
        leading = _led_by(is_filled, first)
        first = first if leading is None else leading
    elif _share_within_a_day(is_filled, days) == 1:
        first = _first_lines(is_filled)
    else:
        return False
    is_later = (first != np.arange(len(first))) & (quantity > 0) & (amount[first] > 0)
    if not is_later.any():
        return False
    lines = pd.DataFrame({"amount": amount, "quantity": quantity, "value": quantity * price}).groupby(first)
    if (~is_filled[is_later]).mean() >= _NEARLY_ALL:
        return receipts is not None or _behaves_as_a_total(lines)  # Without receipts, the amounts may just be missing.
    is_repeated = (amount == amount[first])[is_later].mean() >= _NEARLY_ALL and np.ptp(amount[is_filled]) > 0
    ignores_quantity = (quantity != quantity[first])[is_later].mean() > 1 - _NEARLY_ALL and not (price > 0).any()
    return bool(is_repeated and (ignores_quantity or _behaves_as_a_total(lines)))


def _behaves_as_a_total(lines: Given) -> bool:
    """Say whether the amounts of lines that are grouped by receipt go with the whole receipt, and not with one line."""
    has_prices = (lines["value"].max() > 0).any()
    return _is_nearer_the_receipt_sum(lines) if has_prices else _grows_with_receipt_length(lines)


def _is_nearer_the_receipt_sum(lines: Given) -> bool:
    total = lines["amount"].first()
    distance_to_line = (total - lines["value"].first()).abs()
    distance_to_sum = (total - lines["value"].sum()).abs()
    return bool((distance_to_sum < distance_to_line)[lines.size() > 1].mean() > 0.5)


def _grows_with_receipt_length(lines: Given) -> bool:
    is_long = lines.size() > 1
    per_unit = lines["amount"].first() / lines["quantity"].first()
    can_compare = is_long.sum() >= 3 and not is_long.all()
    return bool(can_compare and per_unit[is_long].mean() > _DEARER * per_unit[~is_long].mean())


def sums_up_its_receipt(receipts: CodedColumn, quantity: Array, has_code: Array) -> Array:
    """Return whether each row is a heading with the sum of its receipt's lines, if nearly every receipt has one."""
    starts = _starts(receipts)
    first = _first_lines(starts)
    below = np.bincount(first, np.nan_to_num(quantity) * ~starts, len(starts))
    is_heading = starts & ~has_code & (below != 0) & np.isclose(quantity, below)
    return is_heading if is_heading.sum() > max(_NEARLY_ALL * starts.sum(), 2) else np.zeros(len(starts), bool)


def with_first_lines(layout: Layout, columns: RawColumns) -> tuple[RawColumns, list[TableWarning]]:
    """Return the columns with what stands only on the first of several lines copied to the others."""
    if layout.options.columns.get("order") == "":
        return columns, []
    date = layout.columns["date"]
    statuses = [layout.columns[field] for field in ("status", "row_type", "void") if field in layout.columns]
    names = [layout.columns["name"]] if "name" in layout.columns and "code" not in layout.columns else []
    cells = dict(columns.cells)
    if "order" in layout.columns:
        cells |= _filled_by_receipt(layout, cells, [date, *statuses, *layout.spare])
    if _dates_head_their_rows(cells[date]):
        cells[date] = _filled_from_above(cells[date])
    for column in statuses if "order" not in layout.columns else ():
        if _statuses_head_their_rows(cells[column], cells[date]):
            cells[column] = _filled_from_above(cells[column])
    for column in names:
        if _names_head_their_rows(cells[column], cells[date]):
            cells[column] = _filled_from_above(cells[column])

    copied = [
        layout.headers[column]
        for column in (date, *statuses, *names, *layout.spare)
        if cells[column] is not columns.cells[column] and (cells[column].codes != columns.cells[column].codes).any()
    ]
    finding = f"Where {listed(copied)} stands only on the first of several lines, it was taken to hold for them all."
    warnings = [TableWarning(finding, "--column order= reads each line by itself.")] if copied else []
    return replace(columns, cells=cells), warnings


def _filled_from(cells: CodedColumn, first: Array) -> CodedColumn:
    return CodedColumn(np.where(cells.mask(is_blank), cells.codes[first], cells.codes), cells.distinct)


def _filled_from_above(cells: CodedColumn) -> CodedColumn:
    return _filled_from(cells, _first_lines(~cells.mask(is_blank)))


def _filled_by_receipt(layout: Layout, cells: Mapping[int, CodedColumn], columns: list[int]) -> dict[int, CodedColumn]:
    """Return the date, and the columns that stand only on leading lines by design, with their blanks filled."""
    filled = {column: ~cells[column].mask(is_blank) for column in columns}
    filled = {column: rows for column, rows in filled.items() if rows.any() and not rows.all()}
    if not filled:
        return {}
    date = layout.columns["date"]
    receipts = cells[layout.columns["order"]]
    runs = _first_lines(_starts(receipts))
    leads = (_led_by(rows, first) for first in (_gathered(receipts, cells[date]), runs) for rows in filled.values())
    leading = next((lines for lines in leads if lines is not None), None)
    first = runs if leading is None else leading
    is_later = first != np.arange(len(first))
    chosen = [column for column, rows in filled.items() if not (rows & is_later).any()]
    if leading is None:  # A rare mark may stand on first lines by chance.
        has_more_lines = np.bincount(first, minlength=len(first)) > 1
        is_called_receipt = _is_called_receipt(layout.header("order"))
        chosen = [column for column in chosen if is_called_receipt and (filled[column] & has_more_lines).sum() > 1]
    return {column: _filled_from(cells[column], first) for column in filled if column in (*chosen, date)}


def _heads_rows(is_filled: Array) -> bool:
    """Say whether a column begins filled, and has too many blanks for slips."""
    return bool(is_filled[0] and (~is_filled).sum() > 1 and is_filled.mean() <= _NEARLY_ALL)


def _dates_head_their_rows(dates: CodedColumn) -> bool:
    """Say whether blank dates mean "as above". The others must then run in order, forward or backward."""
    is_filled = ~dates.mask(is_blank)
    if not _heads_rows(is_filled):
        return False
    for order in ("dmy", "mdy"):
        days = np.array([day_of(cell, order) or np.nan for cell in dates.distinct])[dates.codes[is_filled]]
        steps = np.diff(days)
        if not len(steps) or max((steps >= 0).mean(), (steps <= 0).mean()) >= _NEARLY_ALL:
            return True
    return False


def _statuses_head_their_rows(statuses: CodedColumn, dates: CodedColumn) -> bool:
    """Say whether each day begins with a status, so that a blank one cannot be the usual case."""
    is_filled = ~statuses.mask(is_blank)
    if not _heads_rows(is_filled):
        return False
    has_several = len(np.unique(statuses.codes[is_filled])) > 1
    has_evidence = has_several and is_filled.mean() ** len(np.unique(dates.codes)) < 0.05  # or else chance would do
    return has_evidence and _share_within_a_day(is_filled, dates) == 1


def _names_head_their_rows(names: CodedColumn, dates: CodedColumn) -> bool:
    """Say whether the log is grouped by item, as a pivot table is: each name stands once, above its days."""
    is_filled = ~names.mask(is_blank)
    if not _heads_rows(is_filled) or is_filled.mean() > 0.5:
        return False
    days = pd.DataFrame({"item": _first_lines(is_filled), "day": dates.codes})
    return len(np.unique(names.codes[is_filled])) == is_filled.sum() and not days.duplicated().any()

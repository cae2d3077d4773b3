"""Deals with orders of several lines, of which only the first may give the date, the status or the total."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..errors import TableWarning
from .coded import CodedColumn
from .dates import day_of
from .grids import is_blank
from .layout import Layout
from .loading import RawColumns
from .messages import listed
from .sample import Sample
from .units import words_of

_ORDER_HEADER = re.compile(
    r"(order|receipt|ticket|invoice|transaction|check|bill|basket|sale)( (id|no|nr|num|number|ref|reference|name))?"
)
_NEARLY_ALL = 0.9


def _starts(orders: CodedColumn) -> Array:
    """Return whether each row begins an order: it has a label, and not the one that was last given."""
    rows = np.flatnonzero(~orders.mask(is_blank))
    starts = np.zeros(len(orders), bool)
    starts[rows] = np.diff(orders.codes[rows], prepend=-1) != 0
    return starts


def _first_lines(starts: Array) -> Array:
    """Return the row at which each row's order begins. Rows above the first order stand alone."""
    rows = np.arange(len(starts))
    first = np.maximum.accumulate(np.where(starts, rows, -1))
    return np.where(first < 0, rows, first)


def _share_within_a_day(starts: Array, days: CodedColumn) -> float:
    """Return the share of the later lines of orders that have the date of their first line, or none."""
    is_same = (days.codes == days.codes[_first_lines(starts)]) | days.mask(is_blank)
    return float(is_same[~starts].mean()) if not starts.all() else 0.0


def _is_called_order(header: str) -> bool:
    return bool(_ORDER_HEADER.fullmatch(" ".join(words_of(header[:200]))))


def find_order_column(sample: Sample, headers: Mapping[int, str], date_column: int) -> int | None:
    """Return the one of these columns whose labels each cover a run of rows on one day, and do not come again."""
    if not headers:
        return None
    days = sample.days(date_column)
    standing = {}
    for column, header in headers.items():
        orders = sample.labels(column)
        starts = _starts(orders)
        is_called_order = _is_called_order(header)
        labels = orders.codes[starts]
        if is_called_order:  # A till may number its tickets anew each day.
            labels = labels * len(days.distinct) + days.codes[starts]
        elif sample.share_filled(column) < _NEARLY_ALL:
            continue
        if len(orders.distinct) < min(len(labels), 10):  # A few values, such as the amounts that were ordered.
            continue
        do_not_recur = len(labels) > 1 and len(np.unique(labels)) >= _NEARLY_ALL * len(labels)
        if do_not_recur and _share_within_a_day(starts, days) >= 0.98:
            standing[column] = (is_called_order, len(labels))
    return max(standing, key=lambda column: standing[column], default=None)


def is_order_total(amount: Array, quantity: Array, price: Array, orders: CodedColumn | None, days: CodedColumn) -> bool:
    """Say whether an amount is for a whole order, whether it stands on the first line alone or on every line."""
    starts = ~np.isnan(amount) if orders is None else _starts(orders)
    if starts.all() or (orders is None and _share_within_a_day(starts, days) < 1):
        return False
    first = _first_lines(starts)
    is_later = (first != np.arange(len(first))) & (quantity > 0) & (amount[first] > 0)
    if not is_later.any():
        return False
    is_blank_later = np.isnan(amount[is_later]).mean() >= _NEARLY_ALL
    if is_blank_later and orders is not None:
        return True
    if not is_blank_later and (amount == amount[first])[is_later].mean() < _NEARLY_ALL:
        return False
    # The rest could be chance: some amounts are missing, or all goods cost the same. The amounts must show more.
    lines = pd.DataFrame({"amount": amount, "quantity": quantity, "value": quantity * price}).groupby(first)
    is_long = lines.size() > 1
    total = lines["amount"].first()
    if (price > 0).any():
        misses_line = (total - lines["value"].first()).abs()
        misses_order = (total - lines["value"].sum()).abs()
        return bool((misses_order < misses_line)[is_long].mean() > 0.5)
    if not is_blank_later and (quantity != quantity[first])[is_later].mean() > 1 - _NEARLY_ALL:
        return True
    per_unit = total / lines["quantity"].first()
    return bool(is_long.sum() >= 3 and not is_long.all() and per_unit[is_long].mean() > 1.5 * per_unit[~is_long].mean())


def sums_up_its_order(orders: CodedColumn, quantity: Array, has_code: Array) -> Array:
    """Return whether each row is a heading with the sum of its order's lines, if nearly every order has one."""
    starts = _starts(orders)
    first = _first_lines(starts)
    below = np.bincount(first, np.nan_to_num(quantity) * ~starts, len(starts))
    is_heading = starts & ~has_code & (below != 0) & np.isclose(quantity, below)
    return is_heading if is_heading.sum() > max(_NEARLY_ALL * starts.sum(), 2) else np.zeros(len(starts), bool)


def with_first_lines(layout: Layout, columns: RawColumns) -> tuple[RawColumns, list[TableWarning]]:
    """Return the columns with what stands only on an order's first line copied to its other lines."""
    if layout.options.columns.get("order") == "":
        return columns, []
    date = layout.columns["date"]
    roles = [layout.columns[field] for field in ("date", "status", "row_type", "void") if field in layout.columns]
    filled = {column: ~columns.is_blank(column) for column in (*roles, *layout.spare)}
    filled = {column: rows for column, rows in filled.items() if rows.any() and not rows.all()}
    cells = dict(columns.cells)

    def copy_down(column: int, starts: Array) -> None:
        codes = cells[column].codes
        is_filled = ~cells[column].mask(is_blank)
        cells[column] = CodedColumn(np.where(is_filled, codes, codes[_first_lines(starts)]), cells[column].distinct)

    if filled and "order" in layout.columns:
        starts = _starts(cells[layout.columns["order"]])
        for column in _of_whole_orders(filled, starts, _is_called_order(layout.header("order"))):
            copy_down(column, starts)
        if date in filled:
            copy_down(date, starts)
    if date in filled and _dates_head_their_rows(cells[date]):
        copy_down(date, ~cells[date].mask(is_blank))
    if "order" not in layout.columns:
        for column in filled.keys() & set(roles) - {date}:
            if _statuses_head_their_rows(cells[column], cells[date]):
                copy_down(column, filled[column])
    if "name" in layout.columns and "code" not in layout.columns:
        roles.append(layout.columns["name"])
        if _names_head_their_rows(cells[roles[-1]], cells[date]):
            copy_down(roles[-1], ~columns.is_blank(roles[-1]))

    copied = [layout.headers[each] for each in roles if (cells[each].codes != columns.cells[each].codes).any()]
    finding = f"Where {listed(copied)} stands only on the first of several lines, it was taken to hold for them all."
    warnings = [TableWarning(finding, "--column order= reads each line by itself.")] if copied else []
    return replace(columns, cells=cells), warnings


def _of_whole_orders(filled: Mapping[int, Array], starts: Array, is_called_order: bool) -> list[int]:
    """Return the columns that are filled only on first lines, if that is more than chance."""
    columns = [column for column, rows in filled.items() if not (rows & ~starts).any()]
    if any(filled[column][starts].mean() >= _NEARLY_ALL for column in columns):
        return columns
    has_more_lines = np.append(~starts[1:], False)
    return [column for column in columns if is_called_order and (filled[column] & has_more_lines).sum() > 1]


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
    has_several = len(np.unique(statuses.codes[is_filled])) > 1
    has_evidence = has_several and is_filled.mean() ** len(np.unique(dates.codes)) < 0.05  # or else chance would do
    return has_evidence and _heads_rows(is_filled) and _share_within_a_day(is_filled, dates) == 1


def _names_head_their_rows(names: CodedColumn, dates: CodedColumn) -> bool:
    """Say whether the log is grouped by item, as a pivot table is: each name stands once, above its days."""
    is_filled = ~names.mask(is_blank)
    if not _heads_rows(is_filled) or is_filled.mean() > 0.5:
        return False
    days = pd.DataFrame({"item": _first_lines(is_filled), "day": dates.codes})
    return len(np.unique(names.codes[is_filled])) == is_filled.sum() and not days.duplicated().any()

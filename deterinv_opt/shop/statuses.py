"""Finds the rows of a log that some column marks as a return, or as no sale at all."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..errors import InputError, TableWarning
from ..files.coded import CodedColumn
from ..files.dates import is_written_date
from ..files.headers import can_mean
from ..files.messages import listed
from ..files.numbers import rough_amount
from ..files.records import Records
from ..files.units import words_of
from ..files.vocabulary import RETURN, SALES, UNDONE, mark_in
from ..files.yes_no import yes_or_no

_STATUS_FIELDS = ("row_type", "status")
_NO_SALE = re.compile(r"failed|declined|waste|wasted|wastage|write ?off|written off|stock ?(count|take)")
_MOVEMENT = re.compile(r"transfer|adjustment")
"""These count only in a column of statuses, since a transfer is also a way to pay."""
_ABOUT_PEOPLE = re.compile(r"(?i)customer|client|visit|guest")
_MOST_LABELS = 30


@dataclass
class Statuses:
    """What the columns of statuses and flags say of each row."""

    is_return: Array
    is_no_sale: Array
    columns: dict[int, str] = field(default_factory=dict)
    """The role of each column that was read for its contents."""
    warnings: list[TableWarning] = field(default_factory=list)


def read_statuses(records: Records, item: Array) -> Statuses:
    """Read the columns that have such a role, and any other whose header or labels show that it marks rows."""
    layout = records.layout
    chosen = layout.options.columns
    statuses = Statuses(np.zeros(len(records), bool), np.zeros(len(records), bool))
    for role in _STATUS_FIELDS:
        if role in layout.columns:
            _read_labels(records, item, layout.columns[role], role, statuses)
    if "void" in layout.columns:
        _read_flag(records, item, layout.columns["void"], statuses)
    for column in layout.spare:
        header = layout.headers[column]
        if mark_in(header):
            if chosen.get("void") != "":
                _read_flag(records, item, column, statuses)
        elif _may_hold_statuses(header, chosen) and _marks_rows(records, item, column):
            _read_labels(records, item, column, "status", statuses)
            statuses.columns[column] = "status"
    return statuses


def _may_hold_statuses(header: str, chosen: Mapping[str, str]) -> bool:
    """Say whether a column is neither turned off by --column, nor about customers, who may be "New" or "Return"."""
    is_turned_off = chosen.get("status") == "" or ("row_type" in chosen and can_mean(header, "row_type", SALES))
    return not is_turned_off and not _ABOUT_PEOPLE.search(header)


def _matching(labels: list[str], *patterns: re.Pattern[str]) -> list[str]:
    """Return the labels that match as a whole."""
    return [label for label in labels if any(each.fullmatch(" ".join(words_of(label))) for each in patterns)]


def _marks_rows(records: Records, item: Array, column: int) -> bool:
    """Say whether a column has labels such as "Void" on some rows of an item, and so is no category of goods."""
    if len(records.cells[column].distinct) > _MOST_LABELS:
        return False
    labels = records.labels(column)
    marks = _matching(list(filter(None, labels.distinct)), RETURN, UNDONE, _NO_SALE)
    is_marked = labels.mask(marks.__contains__)
    return bool(marks) and bool(np.isin(item[is_marked], item[~is_marked]).any())


def _read_labels(records: Records, item: Array, column: int, role: str, statuses: Statuses) -> None:
    """Add what a column of labels such as "Paid", "Refund" and "Void" says."""
    cells = records.labels(column)
    labels = list(filter(None, cells.distinct))
    returns = _matching(labels, RETURN)
    undone = _matching(labels, UNDONE)
    no_sales = _matching(labels, _NO_SALE) if column in records.layout.spare else _matching(labels, _NO_SALE, _MOVEMENT)
    sales = [label for label in labels if label not in (*returns, *undone, *no_sales)]
    statuses.is_return |= cells.mask(returns.__contains__)
    statuses.is_no_sale |= cells.mask(no_sales.__contains__) | _undone(records, item, cells.mask(undone.__contains__))
    if len(labels) > 1 or (labels and not sales):
        kinds = {"returns": returns, "no sale": undone + no_sales, "sales": sales}
        how = "; ".join(f"{listed(found)} as {kind}" for kind, found in kinds.items() if found)
        header = records.layout.headers[column]
        statuses.warnings.append(TableWarning(f"Read the column {header!r}: {how}. --column {role}= ignores it."))


def _read_flag(records: Records, item: Array, column: int, statuses: Statuses) -> None:
    """Add what a column such as "Void?" or "Cancelled at" says. A yes, a date or a reason marks the row."""
    layout = records.layout
    header = layout.headers[column]
    labels = records.labels(column)
    is_marked = labels.mask(lambda label: label and yes_or_no(label) is not False and not _is_zero(label))
    if not is_marked.any():
        return
    if layout.options.columns.get("void", "").lower() != header.lower() and _holds_amounts(records, header, labels):
        finding = f"The column {header!r} holds amounts, which were not taken off the sales."
        statuses.warnings.append(TableWarning(finding, f"If it marks whole rows, give --column void={header!r}."))
        return
    if RETURN.fullmatch(mark_in(header) or ""):
        statuses.is_return |= is_marked
        kind = "returns"
    else:
        statuses.is_no_sale |= _undone(records, item, is_marked)
        kind = "no sale"
    statuses.columns[column] = "void"
    finding = f"Read the rows that the column {header!r} marks as {kind}."
    statuses.warnings.append(TableWarning(finding, "--column void= ignores it."))


def _is_zero(label: str) -> bool:
    amount = rough_amount(label)
    return amount is not None and amount.value == 0


def _holds_amounts(records: Records, header: str, labels: CodedColumn) -> bool:
    """Say whether a column counts units or money. Raise InputError where a 1 may be a yes or one unit."""
    texts = list(filter(None, labels.distinct))
    if any(rough_amount(text) and yes_or_no(text) is None and not is_written_date(text) for text in texts):
        return any(not _is_zero(text) and yes_or_no(text) is None for text in texts)
    is_one = labels.mask(lambda label: label in ("1", "1.0"))
    words = words_of(header)
    may_count = "?" not in header and len(words) == 1 and words[0].startswith(("return", "refund"))
    if may_count and (records.numbers["quantity"][is_one] > 1).any():
        raise InputError(
            f"{records.source}: a 1 in the column {header!r} may mark the whole row, or count one unit. "
            f"For the first, give --column void={header!r}. To leave the column unread, give --column void="
        )
    return False


def _undone(records: Records, item: Array, is_marked: Array) -> Array:
    """Return the marked rows that are no sale.

    With a positive quantity the row is the sale itself. A negative one cancels a sale, and so stays as a return, unless
    that sale is marked too.
    """
    quantity = records.numbers["quantity"]
    is_undone = is_marked & (quantity > 0)
    may_cancel = quantity < 0
    keys = {"item": item, "units": np.abs(quantity)}
    if "order" in records.layout.columns and not (may_cancel & is_marked).any():
        keys["order"] = records.cells[records.layout.columns["order"]].codes
    else:
        may_cancel &= is_marked
    if is_undone.any() and may_cancel.any():
        rows = pd.DataFrame(keys | {"undone": is_undone})[is_undone | may_cancel]
        sales = rows.groupby(list(keys))["undone"].transform("sum")
        rank = rows.groupby(list(rows)).cumcount()
        is_undone[rows.index[rank < sales]] = True
    return is_undone

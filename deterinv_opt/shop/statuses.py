"""Finds the rows of a log that some column marks as a return, or as no sale at all."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..common.wording import count_of
from ..errors import InputError, TableWarning, suggest
from ..files.coded import CodedColumn
from ..files.dates import is_written_date
from ..files.headers import can_mean
from ..files.messages import listed
from ..files.numbers import rough_amount
from ..files.records import Records
from ..files.units import phrase_of, words_of
from ..files.vocabulary import RETURN, SALES, UNDONE, is_about_circumstances, mark_in
from ..files.yes_no import yes_or_no
from .identity import normalised

_SALE = re.compile(
    r"(wc )?(sales?|sold|paid|completed?|closed|done|valid|successful"
    r"|verkauf|bezahlt|ven[td][ae]|payée?|paga[dt]o|betaald)"
)
"""As the usual label of a column, these show that it says what became of each sale."""
_ALSO_A_SALE = re.compile(
    r"(wc )?(ok|open|pending|processing|on hold|authori[sz]ed|approved|confirmed|settled|invoiced?|payment|shipped"
    r"|delivered|collected|(un)?fulfilled|partial(ly)? \w+|no[nt]? (return|refund|cancel|void)\w*)"
)
_NO_SALE = re.compile(r"(wc )?failed|declined|waste|wasted|wastage|write ?off|written off|stock ?(count|take)")
_MOVEMENT = re.compile(r"transfer|adjustment")
"""These count only in a column of statuses, since a transfer is also a way to pay."""
_HAS_UNDONE = re.compile(rf"(wc |order )?({UNDONE.pattern})( by .*)?|void(ed)? .*")
_SAID_OF_ANYTHING = re.compile(r"cancel|fail|declin|ann?ul")
"""A membership is cancelled too, and an email fails."""
_ABOUT_PEOPLE = re.compile(r"(?i)customer|client|visit|guest")
_MOST_LABELS = 30
_RARE = 0.15
"""The share of rows up to which a label may well mark sales that did not stand."""
_IN_WORDS = {"return": "returns", "void": "no sale", "sale": "sales"}

_Kinds = dict[str | None, str]
"""What some labels of a column make their rows: "sale", "return", "void", or "other" for a movement of stock."""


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
    statuses = Statuses(np.zeros(len(records), bool), np.zeros(len(records), bool))
    roles = {layout.columns[role]: role for role in ("row_type", "status", "void") if role in layout.columns}
    for position in dict.fromkeys((*roles, *layout.spare)):
        is_flag = roles.get(position) == "void" or (position not in roles and mark_in(layout.headers[position]))
        role = "void" if is_flag else roles.get(position, "status")
        if position not in roles and position not in layout.labelled and not _may_mark_rows(records, position, role):
            continue
        column = _StatusColumn(records, item, position, statuses.warnings)
        kinds = column.as_flag() if is_flag else column.as_statuses(roles.get(position))
        kinds |= column.chosen
        if kinds:
            statuses.is_return |= column.rows_of(kinds, "return")
            statuses.is_no_sale |= column.rows_of(kinds, "other")
            statuses.is_no_sale |= _undone(records, item, column.rows_of(kinds, "void"))
            statuses.columns[position] = role
            column.report(kinds, role)
    return statuses


def _may_mark_rows(records: Records, column: int, role: str) -> bool:
    """Say whether a column without a role is to be looked at. One about customers may say "New" or "Return"."""
    chosen = records.layout.options.columns
    header = records.layout.headers[column]
    if chosen.get(role) == "":
        return False
    if role == "void":
        return True
    is_passed_over = "row_type" in chosen and can_mean(header, "row_type", SALES)
    has_few_labels = len(records.cells[column].distinct) <= _MOST_LABELS
    return has_few_labels and not is_passed_over and not _ABOUT_PEOPLE.search(header)


def _kind_of(label: str, has_role: bool) -> str | None:
    """Return what a label makes its row, or None if it is not known."""
    phrase = phrase_of(label)
    if RETURN.fullmatch(phrase):
        return "return"
    if _HAS_UNDONE.fullmatch(phrase):
        return "void"
    if _NO_SALE.fullmatch(phrase) or (has_role and _MOVEMENT.fullmatch(phrase)):
        return "other"
    return "sale" if _SALE.fullmatch(phrase) or _ALSO_A_SALE.fullmatch(phrase) else None


class _StatusColumn:
    """One column that may mark rows. What the user says of its labels with --label answers every question about it."""

    def __init__(self, records: Records, item: Array, position: int, warnings: list[TableWarning]) -> None:
        self._records = records
        self._item = item
        self._warnings = warnings
        self._header = records.layout.headers[position]
        self._cells = records.labels(position)
        self._counts = Counter(dict(zip(self._cells.distinct, self._cells.counts(), strict=True)))
        self._labels: list[str] = [label for label, _ in self._counts.most_common() if label]
        """The most usual comes first."""
        self.chosen: _Kinds = {}
        for wanted, kind in records.layout.labelled.get(position, {}).items():
            found = [label for label in self._cells.distinct if normalised(label or "") == normalised(wanted)]
            self.chosen |= dict.fromkeys(found or [wanted], kind)
            if not found:  # The same flags may serve for each week's export.
                finding = f"--label: no row has {wanted!r} in the column {self._header!r}."
                warnings.append(TableWarning(f"{finding} {suggest(wanted, self._labels[:_MOST_LABELS])}"))

    def rows_of(self, kinds: _Kinds, kind: str) -> Array:
        return self._cells.mask(lambda label: kinds.get(label) == kind)

    def report(self, kinds: _Kinds, role: str) -> None:
        """Say how each label was read, unless there is only one and it is a sale."""
        by_kind: dict[str, list[str]] = {kind: [] for kind in _IN_WORDS}
        for label in self._counts:
            if label or label in kinds:
                by_kind[kinds.get(label, "sale").replace("other", "void")].append(label or "")
        if by_kind["return"] or by_kind["void"] or len(by_kind["sale"]) > 1:
            how = "; ".join(f"{listed(labels)} as {_IN_WORDS[kind]}" for kind, labels in by_kind.items() if labels)
            advice = f"--label changes how a label is read, and --column {role}= ignores the column."
            self._warnings.append(TableWarning(f"Read the column {self._header!r}: {how}.", advice))

    def _share(self, labels: list[str]) -> float:
        return sum(self._counts[label] for label in labels) / len(self._cells)

    def _cuts_across(self, labels: list[str], groups: Array) -> bool:
        """Say whether these labels stand on only some rows of an item or a day, and so are not about it as a whole."""
        is_marked = self._cells.mask(labels.__contains__)
        return bool(np.isin(groups[is_marked], groups[~is_marked]).any())

    def _flag(self, label: str, kind: str) -> str:
        return f"--label {f'{self._header}:{label}={kind}'!r}"

    def _ask(self, labels: list[str]) -> None:
        """Raise InputError for labels that may or may not be sales, unless they only sort the goods."""
        if labels and not self.chosen and self._cuts_across(labels, self._item):
            raise InputError(
                f"{self._records.source}: the column {self._header!r} has {listed(labels)}, which may be no sale. Give "
                f"{self._flag(labels[0], 'void')} to leave such rows out, =return if goods came back, or =sale. "
                "Labels that are neither given nor known then count as sales."
            )

    def _mention(self, labels: list[str]) -> None:
        """Warn of labels that were counted as sales, although they set some rows apart as a void would."""
        assert self._records.days is not None
        if not self.chosen and self._cuts_across(labels, self._item) and self._cuts_across(labels, self._records.days):
            self._warn_of_sales(labels)

    def _warn_of_sales(self, labels: list[str]) -> None:
        rows = count_of(sum(self._counts[label] for label in labels), "row")
        finding = f"Counted as sales: {rows} with {listed(labels)} in the column {self._header!r}."
        self._warnings.append(TableWarning(finding, f"If they are none, give {self._flag(labels[0], 'void')}."))

    def as_statuses(self, role: str | None) -> _Kinds:
        """Read labels such as "Paid", "Refund" and "Void". Return nothing if the column is about something else."""
        if not self._labels:
            return {}
        usual, *others = self._labels
        kinds = {label: _kind_of(label, role is not None) for label in self._labels}
        known: _Kinds = {label: kind or "sale" for label, kind in kinds.items()}
        unknown = [label for label in others if kinds[label] is None]
        marks = [label for label in self._labels if kinds[label] not in (None, "sale")]
        is_circumstance = is_about_circumstances(self._header)
        confirms_sales = bool(_SALE.fullmatch(phrase_of(usual)))
        if role:
            if unknown and not self.chosen and self._cuts_across(unknown, self._item):
                self._warn_of_sales(unknown)
        elif confirms_sales and not is_circumstance:
            self._ask(unknown)
        if role or self.chosen:
            return known
        if marks and self._cuts_across(marks, self._item):
            is_understood = confirms_sales or None not in kinds.values()
            if is_understood or not all(_SAID_OF_ANYTHING.match(phrase_of(label)) for label in marks):
                return known
            if self._share(marks) <= _RARE:
                self._ask(marks)
            self._mention(marks)
        elif self._confirms_by_yes():
            self._ask(others)
        elif not is_circumstance and 1 < len(self._counts) <= 3:
            rare = [label for label in self._labels if kinds[label] is None and self._share([label]) <= _RARE]
            if len(rare) == len(self._counts) - 1:
                self._mention(rare)
        return {}

    def _confirms_by_yes(self) -> bool:
        """Say whether the column is like "Valid", with a yes on most rows and a no on the rest."""
        answers = [yes_or_no(label) for label in self._labels]
        return answers == [True, False] and bool(_SALE.fullmatch(phrase_of(self._header).removeprefix("is ")))

    def as_flag(self) -> _Kinds:
        """Read a column such as "Void?" or "Cancelled at". A yes, a date, a name or a reason marks the row."""
        header = self._header
        marks = [label for label in self._labels if not self._says_no(label)]
        if not marks:
            return {}
        is_chosen = self.chosen or self._records.layout.options.columns.get("void", "").lower() == header.lower()
        if not is_chosen and _holds_amounts(self._records, header, self._cells):
            finding = f"The column {header!r} holds amounts, which were not taken off the sales."
            self._warnings.append(TableWarning(finding, f"If it marks whole rows, give --column void={header!r}."))
            return {}
        if self._share(marks) == 1 and not self.chosen:
            raise InputError(
                f"{self._records.source}: the column {header!r} marks every row as undone. Name the labels of the "
                f"sales, like {self._flag(marks[0], 'sale')}, or leave it unread with --column void="
            )
        return dict.fromkeys(marks, "return" if RETURN.fullmatch(mark_in(header) or "") else "void")

    def _says_no(self, label: str) -> bool:
        """Say whether a flag is not set. Whatever stands on most rows is the till's way of writing that."""
        answer = yes_or_no(label, self._header)
        if answer is not None:
            return not answer
        is_usual = 2 * self._counts[label] > len(self._cells)
        return _is_zero(label) or (is_usual and _kind_of(label, has_role=True) in (None, "sale"))


def _is_zero(label: str) -> bool:
    amount = rough_amount(label)
    return amount is not None and amount.value == 0


def _holds_amounts(records: Records, header: str, labels: CodedColumn) -> bool:
    """Say whether a column counts units or money. Raise InputError where a 1 may be a yes or one unit."""
    non_answers = [text for text in labels.distinct if text and yes_or_no(text) is None]
    has_other_numbers = any(rough_amount(text) and not is_written_date(text) for text in non_answers)
    if has_other_numbers:
        return not all(map(_is_zero, non_answers))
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
    """Return the rows that are no sale, given those that are marked as undone.

    A marked row with a positive quantity is the sale itself, and is left out. Some tills also write a negative row
    that reverses it, which would take the sale off a second time. So each such sale is paired with one negative row of
    the same item and units, and both are left out. A negative row without a partner stays, as a return.
    """
    quantity = records.numbers["quantity"]
    is_undone = is_marked & (quantity > 0)
    may_reverse = quantity < 0
    keys = {"item": item, "units": np.abs(quantity)}
    if "order" in records.layout.columns and not (may_reverse & is_marked).any():
        keys["receipt"] = records.cells[records.layout.columns["order"]].codes  # It need not be marked, if it is near.
    else:
        may_reverse &= is_marked
    if is_undone.any() and may_reverse.any():
        rows = pd.DataFrame(keys | {"undone": is_undone})[is_undone | may_reverse]
        undone_count = rows.groupby(list(keys))["undone"].transform("sum")
        place_among_its_like = rows.groupby(list(rows)).cumcount()
        is_undone[rows.index[place_among_its_like < undone_count]] = True
    return is_undone

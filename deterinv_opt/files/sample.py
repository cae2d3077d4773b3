"""Holds rows from all through a long table, by which the contents of its columns are judged before it is loaded."""

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from ..common.aliases import Array
from .coded import CodedColumn, group_rows
from .dates import TIME_OF_DAY, is_written_date
from .grids import says_nothing
from .layout import Layout
from .numbers import rough_amount
from .reader import as_label

_MOST = 0.8
"""The share of a column's filled cells that decides its kind, so that a few bad ones do not."""
_CELLS_JUDGED = 40
_FEWEST_REPEATS = 3
_MOST_COLUMNS_MULTIPLIED = 20
_CLOCK = re.compile(r"(?i)\d\d?[:h]\d\d[\d:.]* ?([ap]m)?")


class Sample:
    """Runs of neighbouring rows from the whole length of a table. Each column is interpreted when it is asked for."""

    def __init__(self, layout: Layout) -> None:
        self._rows = [row for row in layout.grid.sample_rows(layout.head.first_row) if not all(map(says_nothing, row))]
        self._labels: dict[int, CodedColumn] = {}
        self._numbers: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def labels(self, column: int) -> CodedColumn:
        """Return a column as texts, with None for a blank."""
        if column not in self._labels:
            cells = CodedColumn.of_cells(row[column] if column < len(row) else None for row in self._rows)
            self._labels[column] = cells.map(as_label)
        return self._labels[column]

    def days(self, column: int) -> CodedColumn:
        """Return a column of dates as texts without their times of day."""
        return self.labels(column).map(lambda text: text and TIME_OF_DAY.sub("", text))

    def numbers(self, column: int) -> Array:
        """Return a column's numbers, with NaN for any other cell."""
        if column not in self._numbers:
            labels = self.labels(column)
            values = [amount.value if amount else np.nan for amount in map(rough_amount, labels.distinct)]
            self._numbers[column] = np.array(values, float)[labels.codes]
        return self._numbers[column]

    def is_whole(self, column: int) -> bool:
        """Say whether all of a column's numbers are whole."""
        return not np.nan_to_num(np.modf(self.numbers(column))[0]).any()

    def holds_times(self, column: int) -> bool:
        """Say whether a column holds times of day."""
        return all(_CLOCK.fullmatch(label) for label in self.labels(column).distinct if label)

    def moments(self, date: int, others: Sequence[int]) -> CodedColumn | None:
        """Return each row's moment, from its date and any column of times, or None if only its day is known."""
        moments = group_rows(map(self.labels, (date, *filter(self.holds_times, others))), len(self))
        return moments if len(moments.distinct) > len(self.days(date).distinct) else None

    def line_sums(self, quantities: Sequence[int], amounts: Sequence[int]) -> list[tuple[int, int, int]]:
        """Return each choice of columns for which quantity times price is the total. No price is always whole."""
        amounts = amounts[:_MOST_COLUMNS_MULTIPLIED]
        prices = {column for column in amounts if not self.is_whole(column) or self.kind(column) == "money"}
        return [
            (quantity, price, total)
            for quantity in quantities[:_MOST_COLUMNS_MULTIPLIED]
            for price, total in permutations(amounts, 2)
            if price in prices and quantity not in (price, total)
            if multiplies_to(*map(self.numbers, (quantity, price, total)))
        ]

    def share_filled(self, column: int) -> float:
        return float(self.labels(column).mask(bool).sum() / max(len(self), 1))

    def kind(self, column: int) -> str:
        """Say what most filled cells of a column hold: "dates", "money", "numbers", "words", or "nothing"."""
        labels = self.labels(column)
        rows = np.flatnonzero(labels.mask(bool))
        texts = [labels.at(row) for row in rows[:: len(rows) // _CELLS_JUDGED + 1]]
        if not texts:
            return "nothing"
        if all(map(_CLOCK.fullmatch, texts)):  # 09:01:00 would pass for a date.
            return "words"
        if sum(map(is_written_date, texts)) >= _MOST * len(texts):
            return "dates"
        amounts = [amount for amount in map(rough_amount, texts) if amount]
        if len(amounts) < _MOST * len(texts):
            return "words"
        return "money" if any(amount.unit.currency for amount in amounts) else "numbers"


def mostly_equal(first: Array, second: Array) -> bool:
    """Say whether two amounts of money agree, but for rounding, on nearly all rows on which both are above 0."""
    both = (first > 0) & (second > 0)
    return bool(both.any() and np.isclose(first[both], second[both], rtol=0.005, atol=0.006).mean() > 0.95)


def multiplies_to(quantity: Array, price: Array, total: Array) -> bool:
    """Say whether quantity times price is the total, on the rows that can show it, where the quantity is not 1."""
    rows = (quantity > 0) & (quantity != 1) & (price > 0) & (total > 0)
    return bool(rows.sum() >= _FEWEST_REPEATS and mostly_equal(total[rows] / quantity[rows], price[rows]))


def determines(first: CodedColumn, second: CodedColumn) -> bool:
    """Say whether nearly every label of the first column goes with only one of the second. Blanks do not count."""
    pairs = pd.DataFrame({"first": first.codes, "second": second.codes})[first.mask(bool) & second.mask(bool)]
    partners = pairs.groupby("first")["second"].nunique()
    return bool((partners > 1).sum() <= 0.05 * len(partners))


def unexplained_share(prices: Array, labels: CodedColumn) -> float:
    """Return the share of the variance of log prices that is left within labels, or NaN if the rows cannot tell."""
    rows = (prices > 0) & np.isfinite(prices) & labels.mask(bool)
    logarithms = pd.Series(np.log(prices[rows]))
    repeats = len(logarithms) - len(np.unique(labels.codes[rows]))
    if repeats < _FEWEST_REPEATS or logarithms.var() < 1e-9:
        return np.nan
    within = (logarithms - logarithms.groupby(labels.codes[rows]).transform("mean")).pow(2).sum() / repeats
    return float(within / logarithms.var())

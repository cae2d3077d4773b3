"""Holds rows from all through a long table, by which the contents of its columns are judged before it is loaded."""

import numpy as np
import pandas as pd

from ..common.aliases import Array
from .coded import CodedColumn
from .dates import TIME_OF_DAY, is_written_date
from .grids import says_nothing
from .layout import Layout
from .numbers import rough_amount
from .reader import as_label

_MOST = 0.8
"""The share of a column's filled cells that decides its kind, so that a few bad ones do not."""
_CELLS_JUDGED = 40
_FEWEST_REPEATS = 3


class Sample:
    """Runs of neighbouring rows from the whole length of a table. Each column is interpreted when it is asked for."""

    def __init__(self, layout: Layout) -> None:
        self._rows = [row for row in layout.grid.sample_rows(layout.head.first_row) if not all(map(says_nothing, row))]
        self._labels: dict[int, CodedColumn] = {}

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
        labels = self.labels(column)
        amounts = map(rough_amount, labels.distinct)
        return np.array([amount.value if amount else np.nan for amount in amounts], float)[labels.codes]

    def share_filled(self, column: int) -> float:
        return float(self.labels(column).mask(bool).sum() / max(len(self), 1))

    def kind(self, column: int) -> str:
        """Say what most filled cells of a column hold: "dates", "money", "numbers", "words", or "nothing"."""
        labels = self.labels(column)
        rows = np.flatnonzero(labels.mask(bool))
        texts = [labels.at(row) for row in rows[:: len(rows) // _CELLS_JUDGED + 1]]
        if not texts:
            return "nothing"
        if sum(map(is_written_date, texts)) >= _MOST * len(texts):
            return "dates"
        amounts = [amount for amount in map(rough_amount, texts) if amount]
        if len(amounts) < _MOST * len(texts):
            return "words"
        return "money" if any(amount.unit.currency for amount in amounts) else "numbers"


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

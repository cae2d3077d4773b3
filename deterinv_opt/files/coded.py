"""Holds a long column as its few distinct cells, so that each is interpreted only once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.aliases import Array, Cell


@dataclass(frozen=True)
class CodedColumn:
    """A column in which row `i` holds `distinct[codes[i]]`.

    It is like a pandas Categorical, but takes any objects, and spares `plan` the time that importing pandas takes.
    """

    codes: Array
    distinct: list[Cell]

    @classmethod
    def of_cells(cls, cells: Iterable[Cell]) -> "CodedColumn":
        """Encode cells one by one. Those of different types stay apart, although True equals 1."""
        code_of: dict[object, int] = {}
        codes = []
        distinct: list[Cell] = []
        for cell in cells:
            try:
                code = code_of.setdefault((type(cell), cell), len(distinct))
            except TypeError:  # A DataFrame can hold lists.
                code = len(distinct)
            if code == len(distinct):
                distinct.append(cell)
            codes.append(code)
        return cls(np.array(codes, np.intp), distinct)

    @classmethod
    def of_array(cls, column: Any) -> "CodedColumn":
        """Encode an array or a Series, quickly, with pandas. A missing value becomes None, and a moment its day."""
        import pandas as pd

        if isinstance(column.dtype, pd.CategoricalDtype):
            codes = column.array.codes
            distinct = column.array.categories.tolist()
        elif column.dtype.kind == "M":
            codes, days = pd.factorize(pd.DatetimeIndex(column).tz_localize(None).normalize())
            distinct = [day.date() for day in days]
        else:
            if column.dtype.kind == "m":  # NumPy would turn durations into integers.
                column = column.astype(object)
            try:
                codes, found = pd.factorize(np.asarray(column))
            except TypeError:  # A DataFrame can hold lists.
                codes, found = pd.factorize(np.array(list(map(str, column)), object))
            distinct = found.tolist()
        codes = codes.astype(np.intp)
        if codes.min(initial=0) >= 0:
            return cls(codes, distinct)
        return cls(np.where(codes < 0, len(distinct), codes), [*distinct, None])

    @classmethod
    def constant(cls, cell: Cell, height: int) -> "CodedColumn":
        return cls(np.zeros(height, np.intp), [cell] if height else [])

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Array) -> "CodedColumn":
        """Return the chosen rows, without the cells that only other rows hold."""
        codes = self.codes[rows]
        groups = _group_equal(codes, len(self.distinct))
        return CodedColumn(groups.codes, [self.distinct[code] for code in codes[groups.distinct]])

    def at(self, row: int) -> Cell:
        return self.distinct[self.codes[row]]

    def tolist(self) -> list[Cell]:
        return [self.distinct[code] for code in self.codes.tolist()]

    def counts(self) -> list[int]:
        """Return how many rows hold each distinct cell."""
        return np.bincount(self.codes, minlength=len(self.distinct)).tolist()

    def mask(self, test: Callable[[Cell], object]) -> Array:
        """Return whether each row's cell passes a test."""
        passed = np.array([bool(test(cell)) for cell in self.distinct], bool)
        return passed[self.codes] if passed.any() else np.zeros(len(self), bool)

    def map(self, change: Callable[[Cell], Cell]) -> "CodedColumn":
        """Return the column with each cell changed. Cells that become equal are merged."""
        return CodedColumn(self.codes, [change(cell) for cell in self.distinct]).merged()

    def merged(self) -> "CodedColumn":
        """Return the same column, with one code for all cells that are equal."""
        recoded = CodedColumn.of_cells(self.distinct)
        if len(recoded.distinct) == len(self.distinct):
            return self
        return CodedColumn(recoded.codes[self.codes], recoded.distinct)


def _group_equal(keys: Array, bound: int) -> CodedColumn:
    """Group the rows with equal keys, which are integers below `bound`, as `group_rows` does."""
    height = len(keys)
    if bound > height:  # Sorting is slower than the look-up table below, but the table could be huge.
        keys = np.unique(keys, return_inverse=True)[1]
        bound = height
    first_row_of_key = np.full(bound, height)
    np.minimum.at(first_row_of_key, keys, np.arange(height))
    first_rows = np.sort(first_row_of_key[first_row_of_key < height])
    group_of_key = np.searchsorted(first_rows, first_row_of_key)
    return CodedColumn(group_of_key[keys], first_rows.tolist())


def group_rows(columns: Iterable[CodedColumn], height: int) -> CodedColumn:
    """Group the rows that agree in all these columns. The result holds, for each row, the first row of its group."""
    groups = CodedColumn.constant(0, height)
    for column in columns:
        size = len(column.distinct)
        if size > 1:
            groups = _group_equal(groups.codes * size + column.codes, len(groups.distinct) * size)
    return groups

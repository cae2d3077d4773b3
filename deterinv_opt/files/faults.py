"""Collects the cells of a table that cannot be used, so that they are all reported together."""

from collections import defaultdict

import numpy as np

from ..common.aliases import Array
from ..errors import InputError
from .coded import CodedColumn
from .layout import Layout
from .messages import MAX_FAULTS_SHOWN, bad_cells_error
from .vocabulary import SALES


class BadRowsError(InputError):
    """Some rows of a table have cells that cannot be used."""

    is_faulty: Array
    faults: list[str]
    """The first faults, each with its row and column."""


class CellFaults:
    """The faults in the rows of a table. `positions` has the place of each of those rows in the grid.

    A fault belongs to a field, or to None if it is one of the whole row.
    """

    def __init__(self, layout: Layout, positions: Array) -> None:
        self._layout = layout
        self._positions = positions
        self._found: list[tuple[str | None, Array, CodedColumn]] = []
        self.rows_judged = np.ones(len(positions), bool)
        """Faults that are added in any other row are dropped."""

    def add(self, field: str | None, wrong: Array, message: str) -> None:
        """Add the same fault to each row for which `wrong` is true."""
        if wrong.any():
            self.add_each(field, CodedColumn(wrong.astype(np.intp), [None, message]))

    def add_each(self, field: str | None, messages: CodedColumn) -> None:
        """Add each row's own message as its fault. A sound row has None."""
        rows = np.flatnonzero(messages.mask(bool) & self.rows_judged)
        if len(rows):
            self._found.append((field, rows, messages))

    def by_row(self) -> dict[int, dict[str | None, str]]:
        """Return the faults of each row that has any, by field."""
        faults: dict[int, dict[str | None, str]] = defaultdict(dict)
        for field, rows, messages in self._found:
            for row in rows.tolist():
                faults[row][field] = messages.at(row)
        return dict(faults)

    @property
    def is_faulty(self) -> Array:
        """Whether each row has a fault."""
        is_faulty = np.zeros(len(self._positions), bool)
        for _, rows, _ in self._found:
            is_faulty[rows] = True
        return is_faulty

    def first_faults(self) -> list[str]:
        """Return the first faults, each with its row and column."""
        layout = self._layout
        lines = []
        for field, rows, messages in self._found:
            for row in rows[:MAX_FAULTS_SHOWN]:
                position = int(self._positions[row])
                place = f"row {layout.grid.row_number(position)}, "
                if field in layout.columns:
                    place += f"column {layout.grid.header_at(position, layout.header(field))!r}: "
                lines.append((row, place + messages.at(row)))
        return [line for _, line in sorted(set(lines))]

    def raise_any(self) -> None:
        """Raise a BadRowsError that lists the first faults, if there are any."""
        if not self._found:
            return
        can_skip = self._layout.vocabulary is SALES and not self.is_faulty.all()
        advice = "Correct them, or give --skip-invalid to leave out their rows." if can_skip else ""
        count = sum(len(rows) for _, rows, _ in self._found)
        error = BadRowsError(str(bad_cells_error(self._layout.source, self.first_faults(), advice, count)))
        error.is_faulty = self.is_faulty
        error.faults = self.first_faults()
        raise error

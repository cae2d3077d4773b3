"""Finds the header of a table among the rows at its top, with any titles and row of units beside it."""

from collections.abc import Mapping
from itertools import islice

from ..common.aliases import Cell
from ..errors import InputError
from .grids import Grid, filled_rows, is_blank
from .headers import MAX_COLUMNS_SEARCHED, columns_called, header_score, meanings_of, one_line
from .numbers import Amount, rough_amount
from .units import read_unit
from .vocabulary import Vocabulary

_SAMPLE_ROWS = 200


def is_unit(cell: Cell) -> bool:
    """Say whether a cell holds a unit and no other words."""
    if not isinstance(cell, str):
        return False
    unit = read_unit(cell)
    return unit.is_stated and not unit.unknown


class TableHead:
    """The top of a table: its titles, its header, any row of units, and a sample of the data under them.

    `chosen` has the headers that the user gave with --column.
    """

    def __init__(self, grid: Grid, vocabulary: Vocabulary, chosen: Mapping[str, str]) -> None:
        filled = [position for position, _ in filled_rows(grid.top_rows)]
        if not filled:
            grid.rows(0)  # This raises a better error if the cause is an open quote.
            raise InputError(f"{grid.source} is empty. It needs a header, and rows under it.")
        self.source = grid.source
        self._rows = grid.top_rows
        candidates = islice(filled, grid.header_search)
        header_row = max(candidates, key=lambda position: header_score(self._rows[position], chosen, vocabulary))
        self.headers = [one_line(cell) for cell in self._rows[header_row]]
        self.titles = self._rows[:header_row]
        self.first_row = header_row + 1
        """The position of the first row of data."""
        self.row_of_units: dict[int, str] = {}
        """The unit of each column that has one just above or below its header."""

        numeric = self._numeric_columns(vocabulary, chosen)
        place = filled.index(header_row)
        for position in filled[max(place - 1, 0) : place + 2]:
            if position != header_row:
                self._take_units_from(position, numeric)

    def _numeric_columns(self, vocabulary: Vocabulary, chosen: Mapping[str, str]) -> set[int]:
        """Return the columns whose header may name a numeric field."""
        columns = set()
        for field in vocabulary.numeric & set(chosen):
            columns.update(columns_called(chosen[field], self.headers))
        for column, header in enumerate(self.headers[:MAX_COLUMNS_SEARCHED]):
            if any(meaning.field in vocabulary.numeric for meaning in meanings_of(header, vocabulary)):
                columns.add(column)
        return columns

    def _take_units_from(self, position: int, numeric: set[int]) -> None:
        """Take a row as the row of units, if the numeric columns have some unit in it and no number."""
        cells = {column: cell for column, cell in enumerate(self._rows[position]) if column in numeric}
        if not any(map(is_unit, cells.values())) or any(map(rough_amount, cells.values())):
            return
        for column, cell in cells.items():
            text = one_line(cell).strip("()[]")
            if not is_blank(cell) and text != self.headers[column]:
                self.row_of_units[column] = text
        self.first_row = max(self.first_row, position + 1)
        self.titles = self.titles[:position]

    def sample(self, column: int) -> list[Cell]:
        """Return the first cells of data in a column."""
        rows = self._rows[self.first_row : self.first_row + _SAMPLE_ROWS]
        return [row[column] if column < len(row) else None for row in rows]

    def sample_amounts(self, column: int) -> list[Amount | None]:
        return [rough_amount(cell) for cell in self.sample(column)]

    def holds_words(self, column: int) -> bool:
        """Say whether most of the filled cells in a column's sample are words or units, and not plain numbers."""
        cells = [cell for cell in self.sample(column) if not is_blank(cell)]
        words = [cell for cell in cells if rough_amount(cell) is None or is_unit(cell)]
        return 2 * len(words) > len(cells)

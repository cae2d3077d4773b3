"""Holds a sheet or a DataFrame as plain cells, before any meaning is given to them."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.aliases import Cell, Given
from ..errors import InputError, TableWarning

if TYPE_CHECKING:
    import pandas as pd

MAX_MEGABYTES = 100
MAX_ROWS = 500_000
MAX_CELLS = 20_000_000
HEADER_SEARCH = 50
"""How many rows with content are searched for the header."""
TOP_ROWS = 20 * HEADER_SEARCH
SAMPLE_RUNS = 10
RUN_LENGTH = 200

HeaderScore = Callable[[list[Cell]], int]
"""A function that says how many fields a row would name, if it were the header."""


@dataclass(frozen=True)
class SizeLimits:
    """The largest file and table that are read, with any advice for one that is larger."""

    megabytes: int
    rows: int
    cells: int
    advice: str = ""

    def allow(self, height: int, width: int) -> bool:
        return height <= self.rows + HEADER_SEARCH and height * width <= self.cells

    def refusal(self, source: object) -> InputError:
        """Return the error for a table that is too large."""
        return InputError(
            f"{source} is past the limit of {self.rows:,} rows or {self.cells:,} cells. "
            f"Delete stray cells far below or beside the table, or split it.{self.advice}"
        )


def item_table_limits() -> SizeLimits:
    return SizeLimits(MAX_MEGABYTES, MAX_ROWS, MAX_CELLS, " If it is a sales log, give it to fit-sales.")


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def says_nothing(cell: Cell) -> bool:
    """Say whether a cell is blank, or has neither a letter nor a digit, as in a ruled line."""
    return cell is None or (isinstance(cell, str) and not any(map(str.isalnum, cell)))


def filled_rows(rows: Iterable[list[Cell]], start: int = 0) -> Iterator[tuple[int, list[Cell]]]:
    """Yield each row that has content, after its position. The first row has the position `start`."""
    for position, row in enumerate(rows, start):
        if not all(map(is_blank, row)):
            yield position, row


def best_header_score(rows: Iterable[list[Cell]], score: HeaderScore) -> int:
    """Return the score of the row, among the first with content, that is most like a header."""
    candidates = islice(filled_rows(islice(rows, TOP_ROWS)), HEADER_SEARCH)
    return max((score(row) for _, row in candidates), default=0)


class Grid:
    """The cells of a table. The positions of rows and columns count from 0."""

    delimiter: str | None = None
    """What separates the cells of a text file."""
    point_is_usual = False
    """Whether a point is taken as the decimal mark where no cell settles it."""
    header_search = HEADER_SEARCH

    def __init__(self, source: str, top_rows: list[list[Cell]], warnings: Sequence[TableWarning] = ()) -> None:
        self.source = source
        """The name of the table in messages."""
        self.top_rows = top_rows
        """Enough rows to find the header, and to sample the columns under it."""
        self.warnings = warnings

    def row_number(self, position: int) -> Given:
        """Return the number by which the user knows a row."""
        return position + 1

    def header_at(self, position: int, header: str) -> str:
        """Return the header under which the user finds a row's cell of the column with this header."""
        return header

    def rows(self, first: int) -> list[list[Cell]]:
        """Return all rows from a position on. They may differ in length."""
        raise NotImplementedError

    def sample_rows(self, first: int) -> list[list[Cell]]:
        """Return runs of neighbouring rows from all through the table."""
        rows = self.rows(first)
        return [rows[position] for position in _sampled(len(rows))]

    def columns(self, first: int, wanted: Collection[int], floats: Collection[int], mark: str) -> dict[int, Any]:
        """Return whole columns from a row on, as arrays or Series. A short row gives blanks.

        Those in `floats` are likely to hold plain numbers with the decimal `mark`, which a text file parses at once.
        """
        rows = self.rows(first)
        return {
            column: np.fromiter((row[column] if column < len(row) else "" for row in rows), object) for column in wanted
        }


def _sampled(height: int) -> list[int]:
    """Return the positions of evenly spaced runs of rows, or of all rows if they are few."""
    step = max(height // SAMPLE_RUNS, RUN_LENGTH)
    return [position for start in range(0, height, step) for position in range(start, min(start + RUN_LENGTH, height))]


class SheetGrid(Grid):
    """One sheet of a workbook."""

    def __init__(self, source: str, rows: list[list[Cell]], warnings: Sequence[TableWarning]) -> None:
        super().__init__(source, rows[:TOP_ROWS], warnings)
        self._rows = rows

    def rows(self, first: int) -> list[list[Cell]]:
        return self._rows[first:]


def frame_rows(frame: "pd.DataFrame") -> list[list[Cell]]:
    """Return the rows of a DataFrame as lists, with None for a missing value."""
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


class FrameGrid(Grid):
    """A DataFrame, with its column labels as row 0."""

    point_is_usual = True
    header_search = 1

    def __init__(self, frame: "pd.DataFrame") -> None:
        super().__init__("The DataFrame", [list(frame.columns), *frame_rows(frame.iloc[:TOP_ROWS])])
        self._frame = frame

    def row_number(self, position: int) -> Given:
        return self._frame.index[position - 1]

    def rows(self, first: int) -> list[list[Cell]]:
        return frame_rows(self._frame.iloc[first - 1 :])

    def sample_rows(self, first: int) -> list[list[Cell]]:
        frame = self._frame.iloc[first - 1 :]
        return frame_rows(frame.iloc[_sampled(len(frame))])

    def columns(self, first: int, wanted: Collection[int], floats: Collection[int], mark: str) -> dict[int, Any]:
        return {column: self._frame.iloc[first - 1 :, column] for column in wanted}

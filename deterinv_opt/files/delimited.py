"""Splits a text file into cells, at whichever of the usual separators gives the best header."""

import csv
import io
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ..common.aliases import Cell
from ..errors import InputError
from .grids import (
    HEADER_SEARCH,
    RUN_LENGTH,
    SAMPLE_RUNS,
    TOP_ROWS,
    Grid,
    HeaderScore,
    SizeLimits,
    best_header_score,
)
from .text import decode

_DELIMITERS = ",;\t|"
_TOP_CHARACTERS = 2**20
_END_MARKER = "\0"
"""A last row that is added to the text. If it does not come out as a row, an open quote has swallowed it."""


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[Cell]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _top_rows(text: str, delimiter: str) -> list[list[Cell]]:
    """Return the first rows of a text, or as many of them as can be split."""
    rows: list[list[Cell]] = []
    with suppress(csv.Error):
        rows.extend(islice(_split(io.StringIO(text[:_TOP_CHARACTERS], newline=""), delimiter), TOP_ROWS))
    return rows


def _delimiter_scores(text: str, score: HeaderScore) -> dict[str, int]:
    """Return the score of the best header under each separator that the text may have."""
    start = text[: 2**18]
    possible = [delimiter for delimiter in _DELIMITERS if delimiter == "," or delimiter in start]
    return {delimiter: best_header_score(_top_rows(start, delimiter), score) for delimiter in possible}


def _evenness(text: str, delimiter: str) -> int:
    """Return how many of the first rows a separator splits evenly. This decides where no header is known."""
    widths = Counter(len(row) for row in _top_rows(text[: 2**16], delimiter)[:HEADER_SEARCH] if len(row) > 1)
    return max(widths.values(), default=0)


class TextGrid(Grid):
    """A CSV or TSV file. Only its top rows are split until more is asked for."""

    delimiter: str

    def __init__(
        self, path: Path, content: bytes, encoding: str | None, score: HeaderScore, limits: SizeLimits
    ) -> None:
        def count_known_headers(text: str) -> int:
            return max(_delimiter_scores(text, score).values())

        text, warnings = decode(content, path, encoding, count_known_headers)
        scores = _delimiter_scores(text, score)
        self._text = text
        self.delimiter = max(scores, key=lambda delimiter: (scores[delimiter], _evenness(text, delimiter)))
        self.point_is_usual = self.delimiter == ","
        height = text.count("\n" if "\n" in text[:_TOP_CHARACTERS] else "\r")
        has_too_many_cells = len(text) > limits.cells and text.count(self.delimiter) > limits.cells
        if has_too_many_cells or not limits.allow(height, 1):
            raise limits.refusal(path)
        super().__init__(str(path), _top_rows(text, self.delimiter), warnings)

    def _each_row(self) -> Iterator[list[Cell]]:
        """Yield every row, and raise InputError if a quote is never closed."""
        number = 0
        try:
            for row in _split(io.StringIO(f"{self._text}\n{_END_MARKER}", newline=""), self.delimiter):
                if row == [_END_MARKER]:
                    return
                number += 1
                yield row
        except csv.Error:  # The quote swallowed more than one cell may hold.
            number += 1
        raise InputError(f'{self.source}, row {number}: a quote (") is opened and never closed. Close or remove it.')

    def rows(self, first: int) -> list[list[Cell]]:
        return list(self._each_row())[first:]

    def sample_rows(self, first: int) -> list[list[Cell]]:
        """Return the runs without splitting the whole text. One may begin inside quotes, so odd rows are dropped."""
        if len(self.top_rows) < TOP_ROWS and len(self._text) <= _TOP_CHARACTERS:
            return self.top_rows[first:]
        step = len(self._text) // SAMPLE_RUNS
        rows = _top_rows(self._text[: min(step, _TOP_CHARACTERS)], self.delimiter)[first:-1][:RUN_LENGTH]
        widths = set(map(len, self.top_rows[first:]))
        for start in range(step, step * SAMPLE_RUNS, step):
            run = _top_rows(self._text[start : start + min(step, 2**17)], self.delimiter)[1:-1]
            rows += [row for row in run[:RUN_LENGTH] if len(row) in widths]
        return rows

    def columns(self, first: int, wanted: Collection[int], floats: Collection[int], mark: str) -> dict[int, Any]:
        """Return the columns from pandas, or from the csv module if pandas cannot parse the text."""
        from pandas.errors import ParserError

        try:
            return self._columns_by_pandas(first, wanted, floats, mark)
        except ParserError:
            deque(self._each_row(), maxlen=0)  # This names the row of an open quote, without storing any row.
        except ValueError:
            if floats:  # A cell further down is not a plain number after all.
                return self.columns(first, wanted, (), mark)
        return super().columns(first, wanted, floats, mark)

    def _text_from(self, first: int) -> str:
        """Return the text from a row on. A quoted cell may span lines, so rows are counted by splitting them."""
        top = io.StringIO(self._text[:_TOP_CHARACTERS], newline="")
        list(islice(_split(top, self.delimiter), first))
        return self._text[top.tell() :]

    def _columns_by_pandas(
        self, first: int, wanted: Collection[int], floats: Collection[int], mark: str
    ) -> dict[int, Any]:
        """Parse the columns with pandas, which is several times quicker than the csv module."""
        import pandas as pd

        body = self._text_from(first)
        if "\r" in body and "\n" not in body:  # pandas loses its place where such a line begins with a space.
            body = body.replace("\r", "\n")
        header = self.delimiter.join(map(str, range(max(wanted) + 1))) + "\n"
        frame = pd.read_csv(
            io.BytesIO((header + body).encode(errors="replace")),
            sep=self.delimiter,
            decimal=mark,
            usecols=list(wanted),
            # "category" would read the code 007 as 7.
            dtype={str(column): "float" if column in floats else "object" for column in wanted},
            index_col=False,
            keep_default_na=False,
            na_values={str(column): [""] for column in floats},
            skip_blank_lines=False,
            skipinitialspace=True,
        )
        return {column: frame[str(column)] for column in wanted}

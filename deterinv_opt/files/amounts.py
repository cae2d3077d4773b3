"""Reads one cell of a numeric column as a number, with any unit that the cell itself states."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from numbers import Real

from ..common.aliases import Cell
from ..common.wording import count_of
from ..errors import TableWarning
from .conversion import dimension_of, without_noise
from .formats import FormattedNumber
from .grids import is_blank
from .layout import Layout
from .numbers import Amount, read_number
from .units import NO_UNIT, Unit, read_unit
from .yes_no import outcome_in

NO_VALUE = frozenset(("n/a", "na", "null", "none", "-", "–", "—"))
"""What people write in a cell that they mean to be empty."""
_NEVER = frozenset(("inf", "+inf", "infinity", "∞", "never"))
_RANGE = re.compile(r"\s*(?P<start>\d[\d.,]*) ?(?:[-–—~]|to) ?(?P<end>\d[\d.,]*)(?P<unit>[^\d-]*)")
_WHOLE = re.compile(r"[0-9]{1,20}")
_WHOLE_OR_POINT = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,20})?")


def not_finite(cell: Cell) -> str:
    """Return the fault of a cell that is not text and not a finite number, such as a date."""
    return f"{str(cell)!r:.40} is not a finite number. Correct it."


def _as_float(cell: Cell) -> float:
    """Return the value of a cell that is not text, or NaN if it is no number."""
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        with suppress(OverflowError, TypeError):  # NumPy's durations count as integers.
            return float(cell)
    return math.nan


class AmountParser:
    """Reads the numeric cells of one table, and counts those that it had to interpret.

    `marks` has the decimal mark of each field, or None if no cell settles it.
    """

    def __init__(self, layout: Layout, marks: Mapping[str, str | None]) -> None:
        self._layout = layout
        self._marks = marks
        points = (".", None) if layout.grid.point_is_usual else (".",)
        self._plain = {field: _WHOLE_OR_POINT if mark in points else _WHOLE for field, mark in marks.items()}
        self._doubts: Counter[tuple[str, str]] = Counter()

    def parse(self, field: str, cell: Cell, copies: int) -> Amount | None:
        """Return a cell's amount, or None for a blank, or raise ValueError. `copies` rows hold this same cell."""
        if type(cell) is str and self._plain[field].fullmatch(cell):  # By far the most cells end here.
            return Amount(float(cell), NO_UNIT)
        if is_blank(cell):
            return None
        if field == "spoiled":
            outcome = outcome_in(cell, self._layout.header(field))
            if outcome is not None:
                return Amount(float(outcome), NO_UNIT)
        amount: Amount | None
        if isinstance(cell, str):
            amount = self._parse_text(field, cell, copies)
        elif isinstance(cell, FormattedNumber):
            amount = Amount(without_noise(100 * cell.value) if cell.is_share else cell.value, cell.unit)
            if cell.unit.unknown:
                doubt = f"the number format shows {cell.unit.text!r}, which was not read as a unit"
                self._doubts[field, doubt] += copies
        elif isinstance(cell, timedelta):
            amount = Amount(cell / timedelta(days=1), read_unit("days"))
        else:
            amount = Amount(_as_float(cell), NO_UNIT)
        if amount is None:
            return None
        if not math.isfinite(amount.value):
            raise ValueError(not_finite(cell))
        if amount.unit.percent and not dimension_of(field).share:
            if amount.unit.has_time:
                raise ValueError(f"{str(cell)!r:.40} is a percentage, but {field} is an amount. Convert it.")
            self._doubts[field, "a percentage was read as a plain amount, 5% as 0.05"] += copies
        return amount

    def _parse_text(self, field: str, text: str, copies: int) -> Amount | None:
        """Read a number with a unit, a range of times, or one of the words that stand for a number or a blank."""
        word = text.strip()
        if field == "first_spoiled" and word.lower() in _NEVER:
            return None
        if field == "delivery_interval" and word.isalpha():
            frequency = read_unit(text)
            if frequency.per_time:  # "weekly"
                return Amount(1.0, Unit(frequency.text, time=frequency.per_time))
        if word.lower() in NO_VALUE:
            self._doubts[field, f"{word!r} was read as an empty cell"] += copies
            return None
        span = _RANGE.fullmatch(text) if field in ("lifetime", "fresh_time") else None
        if span is None:
            return self._read_number(field, text)
        ends = [self._read_number(field, span[end] + span["unit"]) for end in ("start", "end")]
        self._doubts[field, "a range was read as its shorter end"] += copies
        return min(ends, key=lambda amount: amount.value)

    def _read_number(self, field: str, text: str) -> Amount:
        return read_number(text, self._marks[field], self._layout.grid.point_is_usual)

    def warnings(self) -> list[TableWarning]:
        """Return a warning for each way in which the cells of a column were interpreted."""
        return [
            TableWarning(f"In the column {self._layout.header(field)!r}, {doubt} ({count_of(cells, 'cell')}).")
            for (field, doubt), cells in self._doubts.items()
        ]

"""Takes the columns that are read out of a grid, and settles their decimal marks."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from types import NoneType
from typing import Any

import numpy as np

from ..common.aliases import Array, Cell
from .coded import CodedColumn
from .dates import TIME_OF_DAY, from_unix_time
from .grids import is_blank
from .layout import Layout
from .numbers import votes_for_marks
from .time_zones import zone_named

_MAX_CELLS_VOTING = 20_000
_QUARTERS = {f"{minute:02}": f"{minute // 15 * 15:02}" for minute in range(60)}


@dataclass(frozen=True)
class RawColumns:
    """The cells of a table's fields, units and overflow, not yet interpreted. Each dict is keyed by column."""

    cells: Mapping[int, CodedColumn]
    floats: Mapping[int, Array]
    """The numeric columns that came as plain numbers, with NaN for a blank. These are not in `cells`."""
    positions: Array
    """The place of each row in the grid."""
    decimal_marks: Mapping[str, str | None]
    """The mark of each numeric field, or None if no cell settles it."""

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, rows: Array) -> "RawColumns":
        """Return the chosen rows of every column."""
        return RawColumns(
            {column: cells[rows] for column, cells in self.cells.items()},
            {column: values[rows] for column, values in self.floats.items()},
            self.positions[rows],
            self.decimal_marks,
        )

    def is_blank(self, column: int) -> Array:
        return np.isnan(self.floats[column]) if column in self.floats else self.cells[column].mask(is_blank)


def columns_of_rows(layout: Layout, rows: Sequence[list[Cell]], positions: Sequence[int]) -> RawColumns:
    """Take the columns from rows that are already in memory, and at least as long as the header."""
    width = len(layout.headers)
    cells = {}
    floats = {}
    for column in {*layout.used_columns, *layout.overflow_columns}:
        if column == width:  # All that lies past the header counts as one cell.
            cells[column] = CodedColumn.of_cells("".join(row[width:]) for row in rows)
            continue
        values = [row[column] for row in rows]
        numbers = _as_floats(values) if column in layout.numeric.values() else None
        if numbers is None:
            cells[column] = CodedColumn.of_cells(values)
        else:
            floats[column] = numbers
    return RawColumns(cells, floats, np.array(positions), _find_decimal_marks(layout, cells))


def _as_floats(cells: list[Cell]) -> Array | None:
    """Return the cells as an array if all are plain numbers or missing, as is usual in a workbook or a DataFrame."""
    if set(map(type, cells)) <= {float, int, NoneType}:
        with suppress(OverflowError):
            return np.array(cells, float)
    return None


def load_columns(layout: Layout) -> RawColumns:
    """Load the columns of a long table with pandas, without building its rows."""
    usual = "." if layout.grid.point_is_usual else None
    marks = {mark or usual for mark in _find_decimal_marks(layout, {}).values()}
    likely_mark = marks.pop() if len(marks) == 1 else None
    if likely_mark not in (None, layout.grid.delimiter):
        columns = _load(layout, likely_mark)
        parsed = [field for field, column in layout.numeric.items() if column in columns.floats]
        if all(
            (columns.decimal_marks[field] or usual) == likely_mark for field in parsed
        ):  # Later rows can overturn it.
            return columns
    return _load(layout, None)


def _find_decimal_marks(layout: Layout, cells: Mapping[int, CodedColumn]) -> dict[str, str | None]:
    """Return the mark of each numeric field, by the table's sample and any loaded `cells`.

    A column that leaves it open follows the user, or else the other columns if they agree.
    """
    votes = {}
    for field, column in layout.numeric.items():
        counts = Counter(cell for cell in layout.head.sample(column) if isinstance(cell, str))
        if column in cells:
            voting = cells[column].distinct[:_MAX_CELLS_VOTING]
            for cell, count in zip(voting, cells[column].counts(), strict=False):
                if isinstance(cell, str):
                    counts[cell] += count
        votes[field] = votes_for_marks(counts)
    own = {field: max(vote, key=vote.__getitem__) for field, vote in votes.items() if vote["."] != vote[","]}
    own |= layout.marks
    if len(set(own.values())) > 1:
        return {field: own.get(field, layout.given_mark) for field in votes}
    everywhere = sum(votes.values(), Counter[str]())
    return dict.fromkeys(votes, layout.given_mark or max(everywhere, key=everywhere.__getitem__, default=None))


def _load(layout: Layout, mark: str | None) -> RawColumns:
    """Load the columns. With a decimal `mark`, those that begin with plain numbers are parsed as floats."""
    head = layout.head
    numeric = set(layout.numeric.values())
    plain = []
    if mark:
        pattern = re.compile(rf"-?\d*{re.escape(mark)}?\d*")
        plain = [
            column for column in numeric if all(pattern.fullmatch(str(cell or "")) for cell in head.sample(column))
        ]
    wanted = {0, *layout.used_columns, *layout.overflow_columns, *layout.spare}  # The first may label totals.
    dates = {layout.columns[field] for field in layout.vocabulary.dates if field in layout.columns}
    loaded = layout.grid.columns(head.first_row, wanted, plain, mark or ".")
    cells = {}
    floats = {}
    for column, values in loaded.items():
        if column in numeric and values.dtype.kind in "fiu":
            floats[column] = values.to_numpy(float, na_value=np.nan)
        elif column in dates and any(from_unix_time(cell) is not cell for cell in head.sample(column)):
            cells[column] = _from_unix_times(values, layout.options.time_zone)
        elif column in dates and layout.options.time_zone is not None:
            cells[column] = _with_clocks(values, layout.options.time_zone)
        elif column in dates and any(map(_has_time_of_day, head.sample(column))):
            cells[column] = _without_times(values)
        else:
            cells[column] = CodedColumn.of_array(values)
    positions = head.first_row + np.arange(len(loaded[0]))
    return RawColumns(cells, floats, positions, _find_decimal_marks(layout, cells))


def _has_time_of_day(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(TIME_OF_DAY.search(cell, 6))


def _from_unix_times(values: Any, zone: str | None) -> CodedColumn:
    moments = CodedColumn.of_array(values).map(from_unix_time)
    cells = np.array(moments.tolist(), object)
    return _without_times(cells) if zone is None else _with_clocks(cells, zone)


def _with_clocks(values: Any, zone: str) -> CodedColumn:
    """Encode moments to the quarter of an hour, which is all that any time zone needs, with their offsets from UTC."""
    if getattr(values.dtype, "tz", None):
        return CodedColumn.of_array(values.dt.tz_convert(zone_named(zone)))
    if values.dtype.kind == "M":
        values = values.dt.floor("15min").astype(object)

    def coarse(cell: Cell) -> Cell:
        text = cell.isoformat() if isinstance(cell, datetime) and cell == cell else cell
        colon = text.find(":") + 1 if isinstance(text, str) else 0
        if not colon:
            return cell
        return text[:colon] + _QUARTERS.get(text[colon : colon + 2], "") + text[colon + 2 :].lstrip(":.0123456789")

    return CodedColumn.of_array(np.array(list(map(coarse, np.asarray(values, object).tolist())), object))


def _without_times(values: Any) -> CodedColumn:
    """Encode dates without their times of day, with which nearly all of them would be distinct."""
    cells = np.asarray(values, object).tolist()
    try:  # Cutting at the first colon is far quicker than the pattern, which then sees only distinct hours.
        hours = np.array([cell[: cell.find(":") + 1] or cell for cell in cells], object)
    except AttributeError:  # Not all are text.
        return CodedColumn.of_array(values)
    return CodedColumn.of_array(hours).map(lambda cell: TIME_OF_DAY.sub("", cell))

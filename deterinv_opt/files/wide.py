"""Turns a wide sales table, with a column for each product or for each day, into a row for each cell."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..common.aliases import Array, Cell, Given
from ..errors import TableWarning
from .coded import CodedColumn
from .dates import day_of, is_date, is_written_date
from .grids import TOP_ROWS, Grid, SizeLimits, filled_rows, is_blank
from .headers import MAX_COLUMNS_SEARCHED, meanings_of, noun_of, one_line
from .layout import Layout
from .messages import listed
from .numbers import rough_amount
from .sample import Sample, unexplained_share
from .totals import is_total, may_be_total
from .units import phrase_of
from .vocabulary import SALES, is_about_circumstances

_HEADERS = "the headers"
_CELLS = "the cells"
_NOT_A_PRODUCT = re.compile(
    r"((is|day of|week of) )?(year|quarter|month|week|day|weekday|weekend|hour|holiday|closed|open|promo(tion)?)"
    r"|temp(erature)?|rain|wind|customers|guests|footfall|transactions|store|shop|branch|index|unnamed \d+"
    r"|(.* )?(id|nbr|number|code|no)"
)
_FEWEST_PRODUCTS = {(True, False): 1, (True, True): 3, (False, False): 3, (False, True): 4}
"""By whether a table has one row a day, and whether some column may name items. Fewer columns are more likely a log."""


class _LongGrid(Grid):
    """A row for each filled cell of the `spread` columns: the `kept` cells of its row, its header, and the cell."""

    header_search = 1

    def __init__(self, wide: Grid, header_row: int, kept: list[int], spread: list[int], limits: SizeLimits) -> None:
        headers = wide.top_rows[header_row]
        overflow = [len(headers)] if wide.delimiter else []
        loaded = wide.columns(header_row + 1, [*kept, *spread, *overflow], (), ".")
        cells = np.column_stack([np.asarray(loaded[column], object) for column in spread])
        coded = CodedColumn.of_array(cells.ravel())
        places = np.flatnonzero(~coded.mask(lambda cell: is_blank(cell) or not str(cell).strip("-–— ")))
        if not limits.allow(len(places), 1):
            raise limits.refusal(wide.source)
        rows, which = np.divmod(places, len(spread))
        self._wide = wide
        self._positions = header_row + 1 + rows
        self._headers = CodedColumn(which, [headers[column] for column in spread])
        self._columns = [
            *(_repeated(loaded[column], rows) for column in kept),
            _repeated(np.array(self._headers.distinct, object), which),
            pd.Series(cells.ravel()[places], dtype=object),
            *(_repeated(loaded[column], rows) for column in overflow),
        ]
        self.delimiter = wide.delimiter
        self.point_is_usual = wide.point_is_usual
        top = [*(headers[column] for column in kept), _HEADERS, _CELLS]
        super().__init__(wide.source, [top, *self._rows_at(slice(TOP_ROWS))], wide.warnings)

    def _rows_at(self, places: slice) -> list[list[Cell]]:
        columns = [[None if pd.isna(cell) else cell for cell in column.iloc[places]] for column in self._columns]
        return [list(row) for row in zip(*columns, strict=True)]

    def row_number(self, position: int) -> Given:
        return self._wide.row_number(int(self._positions[position - 1]))

    def header_at(self, position: int, header: str) -> str:
        return one_line(self._headers.at(position - 1)) if header in (_HEADERS, _CELLS) else header

    def rows(self, first: int) -> list[list[Cell]]:
        return self._rows_at(slice(first - 1, None))

    def sample_rows(self, first: int) -> list[list[Cell]]:
        return self._rows_at(slice(first - 1, None, len(self._positions) // TOP_ROWS + 1))

    def columns(self, first: int, wanted: Collection[int], floats: Collection[int], mark: str) -> dict[int, Any]:
        return {column: self._columns[column].iloc[first - 1 :] for column in wanted}


def _repeated(cells: Any, rows: Array) -> "pd.Series[Any]":
    """Return the cells at these rows, as a Categorical in which each is held once."""
    codes, distinct = pd.factorize(np.asarray(cells, object))
    return pd.Series(pd.Categorical.from_codes(codes[rows], pd.Index(distinct, dtype=object)))


def as_long(layout: Layout, sample: Sample, limits: SizeLimits) -> Layout | None:
    """Return the layout of a wide table as a log, or None if the table is not wide."""
    if "quantity" in layout.given or layout.options.columns.get("quantity"):
        return None
    return _with_days_across(layout, limits) or _with_products_across(layout, sample, limits)


def _long_layout(wide: Layout, grid: _LongGrid, found: dict[str, int], finding: str) -> Layout:
    """Return the layout of the long form, whose last column is the quantity."""
    headers = [one_line(header).lower() for header in grid.top_rows[0]]
    chosen = {field: header for field, header in wide.options.columns.items() if field not in found}
    layout = Layout(grid, SALES, replace(wide.options, columns=chosen), wide.given)
    return layout.with_found(found | {"quantity": len(headers) - 1}, [TableWarning(finding)])


def _with_days_across(layout: Layout, limits: SizeLimits) -> Layout | None:
    """Read a table with a row for each item, if several of its headers are dates."""
    if {"date", "quantity"} <= layout.columns.keys():
        return None
    grid = layout.grid
    # The dates are no known words, so another row may have been taken for the header.
    for (position, row), (_, below) in pairwise(islice(filled_rows(grid.top_rows), grid.header_search + 1)):
        is_day = is_date if position < layout.head.first_row and _holds_serials(layout, row) else _is_day
        if sum(map(is_day, row[:MAX_COLUMNS_SEARCHED])) < 2:
            continue
        days = [column for column, cell in enumerate(row) if is_day(cell)]
        cells = [below[column] for column in days if column < len(below) and not is_blank(below[column])]
        if any(map(is_day, cells)):
            return None
        if 2 * sum(rough_amount(cell) is None for cell in cells) > len(cells):  # a title, such as "From ... to ..."
            continue
        kept = [column for column in sorted(set(range(len(row))) - set(days)) if not _is_sum(one_line(row[column]))]
        found = {"date": len(kept)}
        if len(kept) == 1 and not meanings_of(one_line(row[kept[0]]), SALES):
            found["name"] = 0
        finding = f"Read as a wide table, with a column for each of {len(days):,} days."
        return _long_layout(layout, _LongGrid(grid, position, kept, days, limits), found, finding)
    return None


def _is_day(header: Cell) -> bool:
    return is_written_date(header) or bool(re.fullmatch(r"20\d\d[01]\d[0-3]\d(\.0)?", str(header)))


def _holds_serials(layout: Layout, row: list[Cell]) -> bool:
    """Say whether a row has days as a spreadsheet numbers them. Beside a column of dates they are product codes."""
    steps = np.diff([day for cell in row[:MAX_COLUMNS_SEARCHED] if (day := day_of(cell, "dmy"))])
    return "date" not in layout.columns and len(steps) > 1 and bool(((steps > 0) & (steps < 7)).all())


def _is_sum(header: str) -> bool:
    """Say whether a header is that of a sum over the row, or of the money that it came to."""
    fields = {meaning.field for meaning in meanings_of(header, SALES)}
    return may_be_total(header) or not fields.isdisjoint(("quantity", "revenue", "total_cost"))


def _with_products_across(layout: Layout, sample: Sample, limits: SizeLimits) -> Layout | None:
    """Read a table that has dates and columns of amounts, but nothing that names an item or gives its price."""
    if "name" in layout.given or not layout.columns.keys().isdisjoint(("name", "code", "price", "unit_cost")):
        return None
    if "quantity" in layout.columns and not may_be_total(layout.header("quantity")):
        return None
    headers = layout.head.headers
    if any(field in noun_of(header, SALES).ranks for header in headers for field in ("price", "code")):
        return None
    kinds = [_kind(sample, column) for column in range(len(headers))]
    date = layout.columns.get("date")
    if "dates" in kinds and (date is None or kinds[date] != "dates"):
        date = kinds.index("dates")
    if date is None:
        return None
    products = _products(layout, sample, kinds)
    days = sample.days(date)
    has_a_row_a_day = len(days.distinct) >= 0.9 * days.mask(bool).sum()
    words = [
        column for column, kind in enumerate(kinds) if kind == "words" and not is_about_circumstances(headers[column])
    ]
    numbers = [column for column in products if kinds[column] == "numbers"]
    if len(numbers) < _FEWEST_PRODUCTS[bool(has_a_row_a_day), bool(words)]:
        return None
    if not has_a_row_a_day and _holds_prices(sample, words, numbers):
        return None

    names = listed([headers[column] for column in products], 40)
    finding = f"Read as a wide table, with a column for each product: {names}. Delete any that is no product."
    read = {date, *products}
    others = [header for column, header in enumerate(headers) if header and column not in read]
    if others:
        finding += f" Not read: {listed(others)}."
    grid = _LongGrid(layout.grid, layout.head.first_row - 1, [date], products, limits)
    return _long_layout(layout, grid, {"date": 0, "name": 1}, finding)


def _holds_prices(sample: Sample, words: list[int], numbers: list[int]) -> bool:
    """Say whether some numbers go by a column of words as prices go by the item, or are a quantity, price and total."""
    fractional = [column for column in numbers if not sample.is_whole(column)]
    left = (unexplained_share(sample.numbers(each), sample.labels(names)) for names in words for each in fractional)
    return any(share < 0.01 for share in left) or bool(
        sample.line_sums(list(filter(sample.is_whole, numbers)), numbers)
    )


def _kind(sample: Sample, column: int) -> str:
    """Return the kind of a column. One of numbers with many bad cells is still that, so that they are reported."""
    kind = sample.kind(column)
    return "numbers" if kind == "words" and np.isfinite(sample.numbers(column)).mean() > 0.3 else kind


def _products(layout: Layout, sample: Sample, kinds: list[str]) -> list[int]:
    """Return the columns of amounts, other than those about the day and one that is the sum of the rest."""
    used = layout.used_columns
    products = [
        column
        for column, header in enumerate(layout.head.headers)
        if kinds[column] in ("numbers", "nothing") and header and column not in used
        if not is_total(header) and not _NOT_A_PRODUCT.fullmatch(phrase_of(header))
    ]
    if len(products) > 2 and len(sample) > 3:
        amounts = np.nan_to_num([sample.numbers(column) for column in products])
        for end in (-1, 0):
            is_sum_of_the_rest = np.allclose(amounts[end], np.delete(amounts, end, axis=0).sum(axis=0))
            if amounts.any() and is_sum_of_the_rest:
                del products[end]
                break
    return products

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
from .dates import is_written_date
from .grids import TOP_ROWS, Grid, SizeLimits, filled_rows, is_blank
from .headers import MAX_COLUMNS_SEARCHED, meanings_of, noun_of, one_line
from .layout import Layout
from .messages import listed
from .numbers import rough_amount
from .sample import Sample
from .totals import is_total, may_be_total
from .units import words_of
from .vocabulary import SALES

_HEADERS = "the headers"
_CELLS = "the cells"
_NOT_A_PRODUCT = re.compile(
    r"((is|day of|week of) )?(year|quarter|month|week|day|weekday|weekend|hour|holiday|closed|open|promo(tion)?)"
    r"|temp(erature)?|rain|wind|customers|guests|footfall|transactions|store|shop|branch|index|unnamed \d+"
    r"|(.* )?(id|nbr|number|code|no)"
)


class _LongGrid(Grid):
    """A row for each filled cell of the `spread` columns: the `kept` cells of its row, its header, and the cell."""

    header_search = 1

    def __init__(self, wide: Grid, header_row: int, kept: list[int], spread: list[int], limits: SizeLimits) -> None:
        headers = wide.top_rows[header_row]
        overflow = [len(headers)] if wide.delimiter else []
        loaded = wide.columns(header_row + 1, [*kept, *spread, *overflow], (), ".")
        cells = np.column_stack([np.asarray(loaded[column], object) for column in spread])
        coded = CodedColumn.of_array(cells.ravel())
        places = np.flatnonzero(~coded.mask(is_blank))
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
        if sum(map(_is_day, row[:MAX_COLUMNS_SEARCHED])) < 2:
            continue
        days = [column for column, cell in enumerate(row) if _is_day(cell)]
        cells = [below[column] for column in days if column < len(below) and not is_blank(below[column])]
        if any(map(_is_day, cells)):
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


def _is_sum(header: str) -> bool:
    """Say whether a header is that of a sum over the row, or of the money that it came to."""
    fields = {meaning.field for meaning in meanings_of(header, SALES)}
    return may_be_total(header) or not fields.isdisjoint(("quantity", "revenue", "total_cost"))


def _with_products_across(layout: Layout, sample: Sample, limits: SizeLimits) -> Layout | None:
    """Read a table that has dates and columns of amounts, but nothing that names an item or gives its price."""
    if not {"name", "code", "price", "unit_cost"}.isdisjoint({*layout.columns} | layout.given.keys() & {"name"}):
        return None
    if "quantity" in layout.columns and not may_be_total(layout.header("quantity")):
        return None
    headers = layout.head.headers
    kinds = [sample.kind(column) for column in range(len(headers))]
    dates = [column for column, kind in enumerate(kinds) if kind == "dates"]
    if "date" in layout.columns and (layout.columns["date"] in dates or not dates):
        dates = [layout.columns["date"]]
    nouns = [noun_of(header, SALES) for header in headers]
    if not dates or any(noun.rank_as(field) < np.inf for noun in nouns for field in ("price", "code")):
        return None
    products = [
        column
        for column, header in enumerate(headers)
        if kinds[column] in ("numbers", "nothing") and header and column not in layout.used_columns
        if not is_total(header) and not _NOT_A_PRODUCT.fullmatch(" ".join(words_of(header[:200])))
    ]
    if len(products) > 2:
        amounts = {column: np.nan_to_num(sample.numbers(column)) for column in products}
        half = np.sum(list(amounts.values()), axis=0) / 2
        sums = [column for column in (products[-1], products[0]) if half.any() and np.allclose(amounts[column], half)]
        products = [column for column in products if column not in sums[:1]]
    days = sample.days(dates[0])
    has_a_row_a_day = len(days.distinct) >= 0.9 * days.mask(bool).sum()
    # Several rows a day beside a column of words are more likely a log whose headers are not known.
    fewest = 1 if has_a_row_a_day and "words" not in kinds else 2 * kinds.count("words") + 1
    if sum(kinds[column] == "numbers" for column in products) < min(fewest, 2 if has_a_row_a_day else 5):
        return None
    others = [header for column, header in enumerate(headers) if header and column not in (dates[0], *products)]
    finding = (
        f"Read as a wide table, with a column for each product: {listed([headers[each] for each in products], 40)}."
    )
    if others:
        finding += f" Not read: {listed(others)}."
    grid = _LongGrid(layout.grid, layout.head.first_row - 1, dates[:1], products, limits)
    return _long_layout(layout, grid, {"date": 0, "name": 1}, f"{finding} Delete any column that is no product.")

"""Reads the columns of any table as texts, numbers and days. Each distinct cell is interpreted only once."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..common.aliases import Array, Cell
from ..errors import TableWarning
from .amounts import NO_VALUE, AmountParser, not_finite
from .coded import CodedColumn, group_rows
from .converter import RowUnits, UnitConverter
from .dates import TIME_OF_DAY, from_unix_time, read_days, unswapped
from .faults import CellFaults
from .formats import FormattedNumber
from .grids import is_blank
from .layout import Layout
from .loading import RawColumns
from .messages import mixed_currencies
from .time_zones import clock_in, local_day, zone_named
from .units import NO_UNIT, StockUnit

StockUnitOf = Callable[..., StockUnit | None]
"""A function of an item's keys, such as its name and code, that gives the unit of stock that another table settled."""

_OVERFLOW = (
    "after the last column: there are more cells than headers. Quote any text or number that holds the separator."
)


@dataclass(frozen=True)
class NumericColumns:
    """The numeric fields of a table, in days, plain money and each item's unit of stock."""

    values: Mapping[str, Array]
    """NaN stands for a blank, or a cell that is no number."""
    conversions: CodedColumn
    """Each row's `Conversion`."""

    def was_converted(self, field: str) -> Array:
        return self.conversions.mask(lambda conversion: conversion.factors.get(field, 1) != 1)

    def was_percentage(self, field: str) -> Array:
        return self.conversions.mask(lambda conversion: field in conversion.percentages)


def _as_text(cell: Cell) -> Cell:
    """Return a cell as text, or None for a blank. A function, which a DataFrame may hold as a curve, is kept."""
    if is_blank(cell):
        return None
    if isinstance(cell, FormattedNumber):
        cell = cell.value
    if isinstance(cell, float) and cell.is_integer():  # A workbook holds the code 123 as 123.0.
        return str(int(cell))
    return cell if callable(cell) else str(cell).strip()


def as_label(cell: Cell) -> str | None:
    """Return a cell as a text by which rows can be grouped, or None if it stands for a blank."""
    text = _as_text(cell)
    if text is None:
        return None
    label = unicodedata.normalize("NFC", str(text)).replace("\xa0", " ")  # Names that look the same are the same.
    return None if label.lower() in NO_VALUE else label


class TableReader:
    """Interprets the columns of one table.

    A cell that cannot be used raises nothing, but goes into `faults`. The caller decides whether that costs the row
    or the whole table.
    """

    def __init__(self, layout: Layout, columns: RawColumns) -> None:
        self._layout = layout
        self._columns = columns
        self._parser = AmountParser(layout, columns.decimal_marks)
        self._converter = UnitConverter(layout)
        self._on_dates: list[TableWarning] = []
        self.faults = CellFaults(layout, columns.positions)
        self.texts = {
            field: columns.cells[column].map(_as_text)
            for field, column in layout.columns.items()
            if field not in (*layout.numeric, *layout.vocabulary.dates, *layout.vocabulary.uninterpreted)
        }
        """Each field that is neither a number nor a date, with None for a blank."""
        for column in layout.overflow_columns:
            self._find_overflow(column)

    def read_numbers(
        self,
        item_keys: Sequence[CodedColumn] = (),
        stock_unit_of: StockUnitOf | None = None,
        pack_sizes: Array | None = None,
    ) -> NumericColumns:
        """Read and convert all numeric fields.

        Rows that agree in `item_keys` are about one item, and are brought to one unit of stock. Without keys, each row
        keeps its own. `pack_sizes` has each row's, for a table that gives none.
        """
        written = {}
        cell_units = {}
        for field, column in self._layout.numeric.items():
            if column in self._columns.floats:
                written[field], cell_units[field] = self._check_floats(field, self._columns.floats[column])
            else:
                written[field], cell_units[field] = self._parse_cells(field, self._columns.cells[column])
        row_units = self._row_units(cell_units, written.get("pack_size", pack_sizes))
        conversions = self._conversions(row_units, item_keys, stock_unit_of)
        values = {field: self._convert(field, written[field], conversions) for field in written}
        self._find_converted_weibull_rates(conversions)
        return NumericColumns(values, conversions)

    def read_days(self, field: str, is_required: bool) -> Array:
        """Read a field of dates as ordinals, with 0 for a blank or a cell that is no date."""
        layout = self._layout
        moments = self._columns.cells[layout.columns[field]]
        cells = moments.map(lambda cell: TIME_OF_DAY.sub("", cell) if isinstance(cell, str) else cell)
        others = [
            layout.columns[other] for other in layout.vocabulary.dates if other in layout.columns.keys() - {field}
        ]
        evidence = [cell for column in others for cell in self._columns.cells[column].distinct]
        order = layout.options.dates
        place = f"{layout.source}, column {layout.header(field)!r}"
        days = read_days([*cells.distinct, *evidence], order, place)[: len(cells.distinct)]
        as_meant = unswapped(cells.distinct, days)
        if as_meant:
            days = as_meant
            finding = f"In the column {layout.header(field)!r}, a spreadsheet has swapped day and month up to the 12th."
            self._on_dates.append(TableWarning(f"{finding} They were swapped back, to follow the later dates."))
        advice = "Write it like 2024-03-31, or change --dates." if order else "Write it like 2024-03-31."

        def fault(cell: Cell, day: int | None) -> str | None:
            if is_blank(cell) or (not is_required and str(cell).strip().lower() in NO_VALUE):
                return "it is empty. Fill it in, or delete the row." if is_required else None
            is_never = field == "expires" and re.search(r"\b9999\b", str(cell))  # as databases write it
            return None if day or is_never else f"{str(cell)!r:.40} is not a date from 1901 to 2199. {advice}"

        self.faults.add_each(field, CodedColumn(cells.codes, list(map(fault, cells.distinct, days))))
        written = np.array([day or 0 for day in days], np.int64)[cells.codes]
        return self._in_local_time(field, moments, written, is_required)

    def _in_local_time(self, field: str, moments: CodedColumn, written: Array, should_warn: bool) -> Array:
        """Move the `written` days into the zone that the user gave, and warn where a zone is lacking or of no use."""
        layout = self._layout
        header = layout.header(field)
        first_cells = map(from_unix_time, layout.head.sample(layout.columns[field]))
        sample = [clock for cell in first_cells if (clock := clock_in(cell, header))]
        if layout.options.time_zone is None:
            if should_warn and not any(offset for _, offset in sample) and any(time for time, _ in sample):
                finding = f"The times in {header!r} are in UTC, so each day was cut at midnight UTC."
                advice = "Give the shop's own zone with --time-zone, such as America/New_York."
                self._on_dates.append(TableWarning(finding, advice))
            return written
        zone = zone_named(layout.options.time_zone)
        days = np.zeros(len(moments.distinct), np.int64)
        days[moments.codes] = written
        clocks = [clock_in(cell, header) for cell in moments.distinct]
        if should_warn and not sample and not any(clocks):
            finding = f"--time-zone changed nothing, since {header!r} has no times with a zone."
            self._on_dates.append(TableWarning(f"{finding} If its times are in UTC, add (UTC) to its header."))
        local = [
            local_day(day, *clock, zone) if day and clock else day
            for day, clock in zip(days.tolist(), clocks, strict=True)
        ]
        return np.array(local, np.int64)[moments.codes]

    @property
    def currencies(self) -> frozenset[str]:
        return frozenset(self._converter.currencies)

    def warnings(self) -> list[TableWarning]:
        """Return the warnings about the cells that have been read."""
        warnings = [*self._converter.warnings(), *self._parser.warnings(), *self._on_dates]
        if len(self.currencies) > 1:
            warnings.append(mixed_currencies("The table mixes", self.currencies))
        return warnings

    def _find_overflow(self, column: int) -> None:
        overflows = self._columns.cells[column].mask(lambda cell: self._layout.is_overflow(column, cell))
        self.faults.add(None, overflows, _OVERFLOW)

    def _check_floats(self, field: str, values: Array) -> tuple[Array, CodedColumn]:
        """Return what `_parse_cells` does, for a column that came as plain numbers."""
        if field == "first_spoiled":  # Infinity says that the unit was never seen spoiled, as a blank does.
            values = np.where(values == np.inf, np.nan, values)
        for infinity in (np.inf, -np.inf):
            self.faults.add(field, values == infinity, not_finite(infinity))
        is_empty = np.isnan(values)
        if is_empty.any():
            return values, CodedColumn(is_empty.astype(np.intp), [NO_UNIT, None])
        return values, CodedColumn.constant(NO_UNIT, len(values))

    def _parse_cells(self, field: str, cells: CodedColumn) -> tuple[Array, CodedColumn]:
        """Return a column's numbers as they are written, and the unit in each cell, or None where it has no number."""
        values = []
        units = []
        faults = []
        for cell, copies in zip(cells.distinct, cells.counts(), strict=True):
            amount = None
            fault = None
            try:
                amount = self._parser.parse(field, cell, copies)
            except ValueError as error:
                fault = str(error)
            values.append(amount.value if amount else np.nan)
            units.append(amount.unit if amount else None)
            faults.append(fault)
        self.faults.add_each(field, CodedColumn(cells.codes, faults))
        return np.array(values, float)[cells.codes], CodedColumn(cells.codes, units).merged()

    def _row_units(self, cell_units: Mapping[str, CodedColumn], pack_sizes: Array | None) -> CodedColumn:
        """Return each row's `RowUnits`, of which most tables have only a few."""
        height = len(self._columns)
        unit_columns = [self._columns.cells[column.position] for column in self._layout.unit_columns]
        packs = CodedColumn.constant(None, height)
        if pack_sizes is not None:
            sizes, codes = np.unique(pack_sizes, return_inverse=True)
            packs = CodedColumn(codes, [size if 0 < size < 1e15 else None for size in sizes.tolist()])

        def units_in(row: int) -> RowUnits:
            filled = {field: units.at(row) for field, units in cell_units.items() if units.at(row) is not None}
            return RowUnits(filled, [column.at(row) for column in unit_columns], packs.at(row))

        groups = group_rows([*cell_units.values(), *unit_columns, packs], height)
        return CodedColumn(groups.codes, [units_in(row) for row in groups.distinct])

    def _conversions(
        self, row_units: CodedColumn, item_keys: Sequence[CodedColumn], stock_unit_of: StockUnitOf | None
    ) -> CodedColumn:
        """Return each row's `Conversion`. An item that is sold in grams and in kilograms is counted in the larger."""
        converter = self._converter
        own_units = row_units.map(converter.own_stock_unit) if item_keys else None
        if own_units is None or (len(own_units.distinct) == 1 and not stock_unit_of):
            return CodedColumn(row_units.codes, [converter.conversion(units, None) for units in row_units.distinct])

        def item_in(row: int) -> tuple[Cell, ...]:
            return tuple(key.at(row) for key in item_keys)

        def size_of_unit(row: int) -> float:
            return own_units.at(row).size if own_units.at(row) else 0.0

        groups = group_rows([row_units, *item_keys], len(row_units))
        stock_units: dict[tuple[Cell, ...], StockUnit | None] = {}
        for row in sorted(groups.distinct, key=size_of_unit, reverse=True):
            item = item_in(row)
            if stock_units.get(item) is None:
                settled = stock_unit_of(*item) if stock_unit_of else None
                stock_units[item] = settled or own_units.at(row)
        conversions = [converter.conversion(row_units.at(row), stock_units[item_in(row)]) for row in groups.distinct]
        return CodedColumn(groups.codes, conversions)

    def _convert(self, field: str, written: Array, conversions: CodedColumn) -> Array:
        """Multiply a column by each row's factor. A row that has none gets a fault, and keeps its number."""
        faults = [conversion.faults.get(field) for conversion in conversions.distinct]
        self.faults.add_each(field, CodedColumn(conversions.codes, faults))
        factors = np.array([conversion.factors.get(field, 1.0) for conversion in conversions.distinct])
        if (factors == 1).all():
            return written
        with np.errstate(over="ignore"):  # A number that large is refused later, by the limits of its field.
            return written * factors[conversions.codes]

    def _find_converted_weibull_rates(self, conversions: CodedColumn) -> None:
        """Add a fault for each Weibull rate that is not per day, since no factor alone converts it."""
        given = CodedColumn.constant(self._layout.given.get("deterioration_curve"), len(conversions))
        is_weibull = self.texts.get("deterioration_curve", given).mask(lambda curve: str(curve).lower() == "weibull")
        is_rescaled = conversions.mask(lambda each: each.factors.get("deterioration_rate", 1) not in (1, 0.01))
        fault = "a Weibull rate depends on its shape, so it is not converted. Give it for days."
        self.faults.add("deterioration_rate", is_weibull & is_rescaled, fault)

"""Makes an item of each row of a table, or says what is wrong with the row."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..common.aliases import Cell, Given
from ..common.validation import require_number
from ..errors import InputError
from ..inventory.item import FieldError, Item
from .amounts import NO_VALUE
from .conversion import without_noise
from .formats import FormattedNumber
from .grids import is_blank
from .headers import one_line
from .layout import Layout
from .reader import NumericColumns, TableReader
from .totals import RunningTotals, is_total, may_be_total


@dataclass(frozen=True)
class TableRow:
    """One row of a table of items, with its item or its faults.

    Attributes
    ----------
    number : int or label
        The row's number as a spreadsheet shows it, or its label in a DataFrame's index.
    cells : sequence
        Its cells, as they were written.
    item : Item or None
        Its item, or None if it has faults or a demand of 0.
    faults : tuple of str
        What is wrong with its cells.
    options : mapping of str to value
        Its own `pack_size` and `constraints`, where it has them.
    unsold : Item or None
        What stands in place of `item` where the demand is 0. No model is built for it.

    Examples
    --------
    >>> from pathlib import Path
    >>> import deterinv_opt as di
    >>> lines = ["Product,Shelf life,Demand,Price,Cost", "Milk,2 weeks,40,1.20,0.70", "Kale,4,12,soon,1.10"]
    >>> _ = Path("items.csv").write_text("\\n".join(lines))
    >>> row = di.read_table("items.csv").rows[1]
    >>> row.number, row.item, len(row.faults)
    (3, None, 1)
    """

    number: Given
    cells: Sequence[Cell]
    item: Item | None
    faults: tuple[str, ...] = ()
    options: Mapping[str, Given] = field(default_factory=dict)
    unsold: Item | None = None


class CheckedFields(NamedTuple):
    """What the values of one row come to. There is an item only if there are no faults."""

    item: Item | None
    options: dict[str, Given]
    faults: dict[str, str]


def check_fields(values: Mapping[str, Given], overrides: Mapping[str, Given]) -> CheckedFields:
    """Make an item and its options of a row's values. A fault in `overrides` is every row's, so it is raised."""
    fields = dict(values)
    options: dict[str, Given] = {}
    faults = {}
    constraints = str(fields.pop("constraints", "-"))
    if constraints.lower() not in NO_VALUE:
        options["constraints"] = tuple(text.strip() for text in re.split(r"[;\n]", constraints) if text.strip())
    if "pack_size" in fields:
        try:
            options["pack_size"] = require_number("pack_size", fields.pop("pack_size"), positive=True)
        except ValueError as error:
            faults["pack_size"] = str(error)
    try:
        item = Item(**fields, **overrides)
    except FieldError as error:
        for name, fault in error.faults:
            if name in overrides:
                raise InputError(f"--set: {name} {fault}") from None
            faults.setdefault(name, f"{name} {fault}")
        return CheckedFields(None, options, faults)
    return CheckedFields(None if faults else item, options, faults)


def values_by_row(reader: TableReader, numbers: NumericColumns) -> Iterator[dict[str, Given]]:
    """Yield the filled fields of each row, as Python's own texts and floats."""
    columns = {name: texts.tolist() for name, texts in reader.texts.items()}
    for name, array in numbers.values.items():
        values = array.tolist()
        for row in np.flatnonzero(numbers.was_converted(name)).tolist():
            values[row] = without_noise(values[row])
        columns[name] = [None if math.isnan(value) else value for value in values]
    for row in range(len(numbers.conversions)):
        yield {name: column[row] for name, column in columns.items() if column[row] is not None}


class RowBuilder:
    """Builds the rows of one table in their order, which it needs in order to recognise a row of totals."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._totals = RunningTotals()
        self.doubtful_names: list[str] = []
        """The labels that sound like totals, but were read as products."""

    def build(
        self, position: int, cells: list[Cell], values: dict[str, Given], cell_faults: Mapping[str | None, str]
    ) -> TableRow:
        """Return a row from its cells, and from the values and faults that the reader found in them."""
        is_unsold = values.get("demand") == 0
        if is_unsold:  # An item needs a demand, and the other fields are still to be checked.
            values = values | {"demand": 1}
        item, options, item_faults = check_fields(values, self._layout.given)
        if cell_faults:
            item = None
        if item and is_unsold:
            item = item.model_copy(update={"demand": 0.0})

        label = _label_of_total(cells, values.get("name"))
        faults = []
        if None in cell_faults:  # With its cells out of place, the row's other faults would only mislead.
            faults = [cell_faults[None]]
        elif label and (is_total(label) or item is None or self._totals.add_up_to(item.demand)):
            faults = [f"{label.strip()!r}: this looks like a row of totals. Delete it, or rename the item."]
            self._totals.close_group()
        elif item:
            self._totals.add(item.demand)
            if label:
                self.doubtful_names.append(label)
        elif self._repeats_the_header(cells):
            faults = ["every column: the header is repeated here. Delete this row."]
        else:  # A cell that could not be read is also missing from the item, which need not be said.
            faults = [self._placed(name, fault) for name, fault in cell_faults.items()]
            faults += [self._placed(name, fault) for name, fault in item_faults.items() if name not in cell_faults]

        number = self._layout.grid.row_number(position)
        shown = [_without_format(cell) if isinstance(cell, FormattedNumber) else cell for cell in cells]
        if faults:
            return TableRow(number, shown, None, tuple(faults), options)
        if is_unsold:
            return TableRow(number, shown, None, options=options, unsold=item)
        return TableRow(number, shown, item, options=options)

    def _repeats_the_header(self, cells: Sequence[Cell]) -> bool:
        headers = self._layout.head.headers
        return all(one_line(cells[column]) == headers[column] for column in self._layout.columns.values())

    def _placed(self, name: str | None, fault: str) -> str:
        if name in self._layout.columns:
            return f"column {self._layout.header(name)!r}: {fault}"
        return f"no column: {fault}"


def _label_of_total(cells: Sequence[Cell], name: Cell) -> str | None:
    """Return a row's first filled cell or its name, if that sounds like a total."""
    first_filled = next((cell for cell in cells if not is_blank(cell)), None)
    for label in (first_filled, name):
        if is_total(label) or may_be_total(label):
            return label
    return None


def _without_format(cell: FormattedNumber) -> Cell:
    """Return a cell for an output table, which has no number formats. A unit that changes its meaning becomes text."""
    return str(cell) if cell.unit.has_time or cell.unit.has_stock else cell.value

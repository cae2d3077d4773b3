"""A table of items, from a file, a DataFrame or a list."""

import warnings as python_warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ..aliases import Cell, Given
from ..errors import InputError, suggest
from ..item import FIELDS, REQUIRED_FIELDS, Item, by_field_name
from .cells import CellReader, is_blank
from .grids import HEADER_SEARCH, read_grid
from .headers import ROW_OPTIONS, as_header, header_score, is_a_name, match_columns, resembles

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED = 30
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


@dataclass(frozen=True)
class TableRow:
    number: Given
    """As a spreadsheet shows it, or the DataFrame's index."""
    cells: Sequence[Cell]
    item: Item | None
    faults: tuple[str, ...] = ()
    options: Mapping[str, Given] = field(default_factory=dict)
    """Its own `pack_size` and `constraints`, where it has them."""


@dataclass(frozen=True)
class ItemTable:
    """Every row that was read, with its item or its faults."""

    source: str
    headers: list[str]
    rows: list[TableRow]
    columns: Mapping[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def items(self) -> list[Item]:
        return [row.item for row in self.rows if row.item is not None]

    @property
    def faults(self) -> list[str]:
        return [f"row {row.number}, {fault}" for row in self.rows for fault in row.faults]

    def name_of(self, row: TableRow) -> str | None:
        return as_header(row.cells[self.columns["name"]]) if "name" in self.columns else None

    def needing(
        self, name: str, purpose: str, lacks: Callable[[Given], bool] = lambda value: value is None
    ) -> "ItemTable":
        """The table with each row that lacks the field marked as faulty."""
        if self.items and all(lacks(getattr(item, name)) for item in self.items):
            raise InputError(f"{self.source} has no {name}, which {purpose}. {_remedy(name)}")
        fault = (f"{name}: it has none, which {purpose}. Fill it in.",)
        rows = [
            replace(row, item=None, faults=fault) if row.item and lacks(getattr(row.item, name)) else row
            for row in self.rows
        ]
        return replace(self, rows=rows)

    def require_valid(self) -> "ItemTable":
        if faults := self.faults:
            more = [f"... and {len(faults) - _MOST_LISTED} more."] if len(faults) > _MOST_LISTED else []
            advice = ["Correct them, or give --skip-invalid to plan the other rows."] if self.items else []
            listed = (f"  {fault}" for fault in faults[:_MOST_LISTED])
            raise InputError("\n".join([f"{self.source} has cells that cannot be used:", *listed, *more, *advice]))
        return self

    def one_item(self, wanted: str | None) -> Item:
        """The item in the row of that name, or else of that number."""
        rows = self.rows if wanted is None else [row for row in self.rows if self.name_of(row) == wanted]
        if wanted is not None and not rows:
            rows = [row for row in self.rows if wanted.lower() in (str(row.number), (self.name_of(row) or "").lower())]
        numbers = f"a row number from {self.rows[0].number} to {self.rows[-1].number}"
        if not rows:
            names = [name for row in self.rows[:5000] if (name := self.name_of(row))]
            hint = suggest(wanted or "", names)
            raise InputError(
                f"{self.source} has no row {wanted!r}. {hint if len(hint) < 200 else ''} Give a name, or {numbers}."
            )
        if len(rows) > 1:
            raise InputError(
                f"{self.source} has {len(rows)} such items. Choose with --row: a name of its own, or {numbers}."
            )
        return replace(self, rows=rows).require_valid().items[0]

    def frame(self) -> "pd.DataFrame":
        """The user's own columns, with the fields that were understood as plain numbers."""
        import pandas as pd

        table = pd.DataFrame([row.cells for row in self.rows], columns=self.headers, dtype=object)
        for name, column in self.columns.items():
            values = [
                getattr(row.item, name, row.options.get(name))
                if row.item and name != "constraints" and not is_blank(row.cells[column])
                else row.cells[column]
                for row in self.rows
            ]
            table.isetitem(column, pd.array(values, dtype=object))
        return table.infer_objects()


def _remedy(name: str) -> str:
    return f"Add the column, name it with --column {name}=HEADER, or give --set {name}=VALUE."


def _interpret(
    source: str,
    headers: list[str],
    numbered: Iterable[tuple[Given, Sequence[Cell]]],
    chosen: Mapping[str, str],
    overrides: Mapping[str, Given],
    reader: "partial[CellReader]",
) -> ItemTable:
    columns = {name: at for name, at in match_columns(headers, chosen, source).items() if name not in overrides}
    ignored = [header for at, header in enumerate(headers) if header and at not in columns.values()]
    ignored = [header for header in ignored if not is_a_name(header)]  # a code beside the name is the user's own key
    unmatched = [name for name in (*FIELDS, *ROW_OPTIONS) if name not in columns and name not in overrides]
    hints = [
        f"The column {header!r} looks like a misspelt {near}. If it is, give --column {near}={header!r}."
        for header in ignored
        if (near := resembles(header, unmatched))
    ]
    notes = [f"Ignored columns: {', '.join(map(repr, ignored))}."] if ignored else []
    if missing := [name for name in REQUIRED_FIELDS if name in unmatched]:
        lines = [f"{source} has no column for {name}. {_remedy(name)}" for name in missing]
        raise InputError("\n".join(lines + hints + notes))

    filled = [(number, cells) for number, cells in numbered if not all(map(is_blank, cells))]
    if not filled:
        raise InputError(f"{source} has a header but no items. Add a row for each item.")
    width = len(headers)
    padded = [cells if len(cells) == width else [*cells[:width], *[None] * (width - len(cells))] for _, cells in filled]
    cell_reader = reader(headers, columns, padded)
    rows = []
    for (number, cells), kept in zip(filled, padded, strict=True):
        item, faults = (
            None,
            [
                "after the last column: there are more cells than headers. Quote any text or number that "
                "holds the separator."
            ],
        )
        if all(map(is_blank, cells[width:])):
            item, faults = cell_reader.item(kept, overrides)
        options, wrong = cell_reader.options(kept)
        rows.append(TableRow(number, kept, None if wrong else item, (*faults, *wrong), options))
    used = [at for at, header in enumerate(headers) if header or not all(is_blank(row[at]) for row in padded)]
    if len(used) < width:
        rows = [replace(row, cells=[row.cells[at] for at in used]) for row in rows]
        headers, columns = (
            [headers[at] for at in used],
            {name: used.index(at) for name, at in columns.items()},
        )
    return ItemTable(source, headers, rows, columns, (*notes, *hints, *cell_reader.warnings()))


def read_table(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    set: Mapping[str, Given] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> ItemTable:
    """Read a CSV, TSV, xlsx or xls file for `plan` or `sweep`. The rules are in docs/files.md.

    `columns` gives the header of a field, and `set` a value for every row.
    """
    if decimal is not None and decimal not in _DECIMALS:
        raise InputError(f"decimal must be point or comma, not {decimal!r}.")
    chosen = {name: header for name, header in (columns or {}).items() if name in ROW_OPTIONS}
    chosen |= by_field_name({key: at for key, at in (columns or {}).items() if key not in chosen}, ROW_OPTIONS)
    score = partial(header_score, chosen=chosen)
    grid = read_grid(Path(path), sheet, encoding, score)
    filled = (at for at, row in enumerate(grid.rows) if not all(map(is_blank, row)))
    candidates = [at for at, _ in zip(filled, range(HEADER_SEARCH), strict=False)]
    if not candidates:
        raise InputError(f"{grid.source} is empty. It needs a header, and a row for each item.")
    top = max(candidates, key=lambda at: score(grid.rows[at]))
    headers = [as_header(cell) for cell in grid.rows[top]]
    while grid.delimiter and headers and not headers[-1]:  # so that a cell pushed past the end is noticed
        headers.pop()
    reader = partial(CellReader, mark=_DECIMALS.get(decimal or ""), delimiter=grid.delimiter)
    numbered = enumerate(grid.rows[top + 1 :], top + 2)
    table = _interpret(grid.source, headers, numbered, chosen, by_field_name(set or {}), reader)
    return replace(table, warnings=(*grid.warnings, *table.warnings))


def as_table(items: Given) -> ItemTable:
    """A table from one that was read, a DataFrame, or Items."""
    if isinstance(items, ItemTable):
        return items
    if hasattr(items, "itertuples"):
        cells = items.astype(object).where(items.notna(), None).to_numpy().tolist()
        numbered = zip(items.index, cells, strict=True)
        reader = partial(CellReader, mark=None, delimiter=",")
        table = _interpret("The DataFrame", list(map(as_header, items.columns)), numbered, {}, {}, reader)
        for warning in table.warnings:
            if "misspelt" in warning:
                python_warnings.warn(warning.split(" If it is")[0], stacklevel=3)
        return table
    listed: list[Given] = list(items) if isinstance(items, Iterable) and not isinstance(items, str | Item) else [None]
    if not all(isinstance(item, Item) for item in listed):
        raise InputError("Give a list of Items, a DataFrame with a column for each field, or read_table(path).")
    rows = [TableRow(number, (item.name,), item) for number, item in enumerate(listed)]
    return ItemTable("The list of items", ["name"], rows, {"name": 0})

"""Reads a table of items from a file, a DataFrame or a list."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING

from ..common.aliases import Cell, Given
from ..errors import InputError, RoutineTableWarning, TableWarning, suggest
from ..inventory.curves import CURVE_PARAMETERS, CURVES
from ..inventory.item import REQUIRED_FIELDS, Item, by_field_name, read_by_curves
from .grids import FrameGrid, filled_rows, is_blank, item_table_limits
from .headers import one_line
from .item_rows import RowBuilder, values_by_row
from .item_rows import TableRow as TableRow  # Stored pickles name it in this module.
from .layout import Layout
from .layout_warnings import layout_warnings, require_columns
from .loading import columns_of_rows
from .log_detection import USE_FIT_SALES, refuse_a_sales_log, sale_date_columns
from .messages import bad_cells_error, how_to_supply, listed, warn_caller
from .opening import open_grid
from .options import ReadOptions
from .reader import TableReader
from .vocabulary import ITEMS, ROW_OPTIONS

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ItemTable:
    """A table of items as it was read, which `plan` and `sweep` take.

    Every row is kept, with its item or its faults.

    Attributes
    ----------
    source : str
        The name of the table in messages.
    headers : list of str
        The header of each column.
    rows : list of TableRow
        The rows with content under the header.
    columns : mapping of str to int
        The position of the column of each field that was read.
    warnings : tuple of str
        What was converted, assumed or ignored.
    in_own_units : frozenset of str
        The fields whose header or column of units would not fit the converted numbers.
    items : list of Item
        The items of the rows that have no faults and some demand.
    faults : list of str
        The faults of all rows, each after the number of its row.
    has_unsold : bool
        Whether some row has a demand of 0.

    Examples
    --------
    >>> from pathlib import Path
    >>> import deterinv_opt as di
    >>> lines = ["Product,Shelf life,Demand,Price,Cost", "Milk,2 weeks,40,1.20,0.70", "Kale,4,12,soon,1.10"]
    >>> _ = Path("items.csv").write_text("\\n".join(lines))
    >>> table = di.read_table("items.csv")
    >>> table.one_item("Milk").lifetime
    14.0
    >>> table.name_of(table.rows[1])
    'Kale'
    >>> table.frame().shape
    (2, 5)
    >>> mended = di.read_table("items.csv", set={"price": 2, "order_cost": 5})
    >>> len(mended.needing("order_cost", "this study needs").require_valid().items)
    2
    """

    source: str
    headers: list[str]
    rows: list[TableRow]
    columns: Mapping[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    in_own_units: frozenset[str] = frozenset()

    @property
    def items(self) -> list[Item]:
        return [row.item for row in self.rows if row.item is not None]

    @property
    def has_unsold(self) -> bool:
        return any(row.unsold for row in self.rows)

    @property
    def faults(self) -> list[str]:
        return [f"row {row.number}, {fault}" for row in self.rows for fault in row.faults]

    def name_of(self, row: TableRow) -> str | None:
        """Return what a row is called, even if it has faults.

        Parameters
        ----------
        row : TableRow
            One of the table's rows.

        Returns
        -------
        str or None
            The cell in the column of names, or None if there is no such column.
        """
        return one_line(row.cells[self.columns["name"]]) if "name" in self.columns else None

    def needing(
        self, name: str, purpose: str, lacks: Callable[[Given], bool] = lambda value: value is None
    ) -> "ItemTable":
        """Return the table with a fault in each row that lacks a field.

        Parameters
        ----------
        name : str
            The field.
        purpose : str
            The words after "which" in the message, such as "a storage limit needs".
        lacks : callable, optional
            A test of whether a value counts as missing. By default only None does.

        Returns
        -------
        ItemTable
            A copy, in which those rows have no item.

        Raises
        ------
        InputError
            If every item lacks the field.
        """
        if self.items and all(lacks(getattr(item, name)) for item in self.items):
            raise InputError(f"{self.source} has no {name}, which {purpose}. {how_to_supply(name)}")
        fault = f"{name}: it has none, which {purpose}. Fill it in."
        rows = [
            replace(row, item=None, faults=(fault,)) if row.item and lacks(getattr(row.item, name)) else row
            for row in self.rows
        ]
        return replace(self, rows=rows)

    def require_valid(self) -> "ItemTable":
        """Return the table, provided that no row has a fault.

        Returns
        -------
        ItemTable
            The same table.

        Raises
        ------
        InputError
            If any row has one. The message lists them.
        """
        if self.faults:
            advice = "Correct them, or give --skip-invalid to plan the other rows." if self.items else ""
            raise bad_cells_error(self.source, self.faults, advice)
        return self

    def one_item(self, wanted: str | None) -> Item:
        """Return the item of one row.

        Parameters
        ----------
        wanted : str or None
            The row's name, or else its number. None asks for the table's only item.

        Returns
        -------
        Item
            The row's item.

        Raises
        ------
        InputError
            If no row or several rows fit, or if the row has faults or no demand.
        """
        rows = self.rows if wanted is None else self._rows_called(wanted)
        numbers = f"a row number from {self.rows[0].number} to {self.rows[-1].number}"
        if not rows:
            hint = suggest(wanted or "", filter(None, map(self.name_of, self.rows[:5000])))
            raise InputError(
                f"{self.source} has no row {wanted!r}. {hint if len(hint) < 200 else ''} Give a name, or {numbers}."
            )
        if len(rows) > 1:
            raise InputError(
                f"{self.source} has {len(rows)} such items. Choose with --row: a name of its own, or {numbers}."
            )
        if rows[0].unsold:
            raise InputError(f"{self.source}, row {rows[0].number}: demand is 0, so there is nothing to order.")
        return replace(self, rows=rows).require_valid().items[0]

    def _rows_called(self, wanted: str) -> list[TableRow]:
        """Return the rows with exactly this name, or else those with this number, or this name in any letter case."""
        exact = [row for row in self.rows if self.name_of(row) == wanted]
        if exact:
            return exact
        return [row for row in self.rows if wanted.lower() in (str(row.number), (self.name_of(row) or "").lower())]

    def frame(self) -> "pd.DataFrame":
        """Return the user's own columns, with the fields that were understood as plain numbers.

        Returns
        -------
        pandas.DataFrame
            A row for each of `rows`, under the table's own headers.
        """
        import pandas as pd

        table = pd.DataFrame([row.cells for row in self.rows], columns=self.headers, dtype=object)
        for name, column in self.columns.items():
            if name not in self.in_own_units:
                values = [_as_understood(row, name, row.cells[column]) for row in self.rows]
                table.isetitem(column, pd.array(values, dtype=object))
        return table.infer_objects()


def _as_understood(row: TableRow, name: str, cell: Cell) -> Cell:
    """Return the value that was read from a cell, or the cell itself if none was."""
    if row.item is None or name == "constraints" or is_blank(cell):
        return cell
    return getattr(row.item, name, row.options.get(name))


def read_table(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    set: Mapping[str, Given] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> ItemTable:
    """Read a table of items from a CSV, TSV, xlsx or xls file, for `plan` or `sweep`.

    The table has a row for each item, and a column for each field of an `Item`. It may also have `pack_size` and
    `constraints`. Usual synonyms such as "Shelf life" are recognised, and stated units are converted to days and to the
    unit of stock in which the price is given. A bad cell raises no error here. It is kept as a fault of its row.

    Parameters
    ----------
    path : str or path
        The file.
    columns : mapping of str to str, optional
        The header of each field's column, where it is not recognised, such as `{"lifetime": "Keeps"}`. An empty header
        leaves the field unread.
    set : mapping of str to value, optional
        A value of each of these fields for every row. It overrides the field's column.
    sheet : str, optional
        The sheet of a workbook. The default is the first visible one with a table.
    encoding : str, optional
        The encoding of a text file that is not Unicode, such as "cp1250". By default it is guessed, with a warning.
    decimal : {"point", "comma"}, optional
        The decimal mark. It is needed only if no number in the file settles it.

    Returns
    -------
    ItemTable
        The rows with their items or their faults, and the warnings on how they were read.

    Raises
    ------
    InputError
        If the file cannot be read, a required field has no column, or the table is a sales log.

    See Also
    --------
    fit_sales : Make a table of items from a sales log.

    Examples
    --------
    >>> from pathlib import Path
    >>> import deterinv_opt as di
    >>> lines = ["Product,Shelf life,Demand,Price,Cost", "Milk,2 weeks,40,1.20,0.70", "Kale,4,12,soon,1.10"]
    >>> _ = Path("items.csv").write_text("\\n".join(lines))
    >>> table = di.read_table("items.csv")
    >>> [(item.name, item.lifetime) for item in table.items]
    [('Milk', 14.0)]
    >>> print(table.faults[0])
    row 3, column 'Price': 'soon' is not a number. Correct it.
    """
    columns = columns or {}
    of_options = {name: header for name, header in columns.items() if name in ROW_OPTIONS}
    of_fields = {name: header for name, header in columns.items() if name not in ROW_OPTIONS}
    options = ReadOptions(of_options | by_field_name(of_fields, ROW_OPTIONS), sheet, encoding, decimal)
    table, _ = _read_items(path, options, by_field_name(set or {}))
    return table


def as_table(items: Given) -> ItemTable:
    """Return a table for one that was read, for a DataFrame, or for Items. A DataFrame's warnings are issued."""
    if isinstance(items, ItemTable):
        return items
    if hasattr(items, "itertuples"):
        table, warnings = _read_items(items, ReadOptions(), {})
        warn_caller(warning.without_flag_advice() for warning in warnings)
        return table
    is_collection = isinstance(items, Iterable) and not isinstance(items, str | Item)
    given: list[Given] = list(items) if is_collection else []
    if not is_collection or not all(isinstance(item, Item) for item in given):
        raise InputError("Give a list of Items, a DataFrame with a column for each field, or read_table(path).")
    rows = [TableRow(number, (item.name,), item) for number, item in enumerate(given)]
    return ItemTable("The list of items", ["name"], rows, {"name": 0})


def _read_items(
    source: Given, options: ReadOptions, overrides: Mapping[str, Given]
) -> tuple[ItemTable, list[TableWarning]]:
    """Read a path or a DataFrame. The table holds the texts of the warnings that are returned with it."""
    layout = Layout(open_grid(source, ITEMS, options, item_table_limits()), ITEMS, options, overrides)
    cells = _data_rows(layout)
    date_columns = sale_date_columns(layout)
    refuse_a_sales_log(layout, list(cells.values()), date_columns)
    require_columns(layout, REQUIRED_FIELDS, f"Is it a sales log? {USE_FIT_SALES}" if date_columns else "")
    if not cells:
        raise InputError(f"{layout.source} has a header but no items. Add a row for each item.")

    reader = TableReader(layout, columns_of_rows(layout, list(cells.values()), list(cells)))
    numbers = reader.read_numbers()
    faults = reader.faults.by_row()
    builder = RowBuilder(layout)
    width = len(layout.headers)
    rows = []
    for row, (position, values) in enumerate(zip(cells, values_by_row(reader, numbers), strict=True)):
        rows.append(builder.build(position, cells[position][:width], values, faults.get(row, {})))
    table = _without_empty_columns(ItemTable(layout.source, layout.headers, rows, layout.columns))

    warnings = [*layout_warnings(layout), *reader.warnings(), *_on_rows(table, builder.doubtful_names)]
    converted = [name for name in layout.numeric if numbers.was_converted(name).any()]
    in_own_units = frozenset(name for name in converted if layout.header_units[name].is_stated or layout.unit_columns)
    return replace(table, warnings=tuple(map(str, warnings)), in_own_units=in_own_units), warnings


def _data_rows(layout: Layout) -> dict[int, list[Cell]]:
    """Return the rows with content under the header, by their position, with short ones filled out by None."""
    first = layout.head.first_row
    width = len(layout.headers)
    rows = dict(filled_rows(layout.grid.rows(first), first))
    limits = item_table_limits()
    if not isinstance(layout.grid, FrameGrid) and not limits.allow(len(rows), width):
        raise limits.refusal(layout.source)
    for row in rows.values():
        row.extend([None] * (width - len(row)))
    return rows


def _without_empty_columns(table: ItemTable) -> ItemTable:
    """Drop the columns that have neither a header nor any cell."""
    kept = [
        column
        for column, header in enumerate(table.headers)
        if header or not all(is_blank(row.cells[column]) for row in table.rows)
    ]
    if len(kept) == len(table.headers):
        return table
    return replace(
        table,
        headers=[table.headers[column] for column in kept],
        rows=[replace(row, cells=[row.cells[column] for column in kept]) for row in table.rows],
        columns={name: kept.index(column) for name, column in table.columns.items()},
    )


def _on_rows(table: ItemTable, doubtful_names: list[str]) -> Iterator[TableWarning]:
    """Warn of rows that are planned in a way that the user may not expect."""
    if doubtful_names:
        yield TableWarning(f"Read as products, since they are not the sum of the rows above: {listed(doubtful_names)}.")
    unsold = [table.name_of(row) or f"row {row.number}" for row in table.rows if row.unsold]
    if unsold:
        yield RoutineTableWarning(f"No order for {listed(unsold)}: the demand is 0.")
    for curve in ("demand_curve", "deterioration_curve"):
        yield from _on_ignored_parameters(table, curve)
    counts = Counter(item.name for item in table.items)
    repeated = [name for name, count in counts.items() if name and count > 1]
    if repeated:
        yield RoutineTableWarning(
            f"Each row is planned as its own item, though these names repeat: {listed(repeated)}."
        )


def _on_ignored_parameters(table: ItemTable, curve: str) -> Iterator[TableWarning]:
    """Warn of each column with a parameter that some item's curve of this kind does not read."""
    for name in CURVE_PARAMETERS[curve]:
        if name not in table.columns:
            continue
        item = next((item for item in table.items if getattr(item, name) and name not in read_by_curves(item)), None)
        if item:
            curves_using_it = " or ".join(each for each, parameters in CURVES[curve].items() if name in parameters)
            yield TableWarning(
                f"The {curve} {getattr(item, curve)} ignores {name}, in the column "
                f"{table.headers[table.columns[name]]!r}. To use it, set {curve} to {curves_using_it}."
            )

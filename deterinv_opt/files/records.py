"""Reads a table of records, such as a sales log, as one array for each field."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..common.aliases import Array, Given
from ..errors import InputError, TableWarning
from .coded import CodedColumn, group_rows
from .faults import BadRowsError, CellFaults
from .grids import FrameGrid, SizeLimits
from .layout import Layout
from .layout_warnings import layout_warnings, require_columns
from .loading import RawColumns, load_columns
from .messages import LeftOutRows
from .non_records import find_records
from .opening import open_grid
from .options import ReadOptions, by_field
from .reader import StockUnitOf, TableReader, as_label
from .vocabulary import Vocabulary

LIMITS = SizeLimits(megabytes=500, rows=5_000_000, cells=100_000_000)


@dataclass(frozen=True)
class Records:
    """The fields of a table, each with an entry for every record. A field is present only if it has a column."""

    numbers: Mapping[str, Array]
    """In days, plain money and the item's unit of stock. NaN is a blank."""
    texts: Mapping[str, pd.Categorical]
    dates: Mapping[str, Array]
    """As ordinals. 0 is a blank."""
    stock: CodedColumn
    """Each record's `StockUnit`, or None. It is the same for all records of an item."""
    shares: Mapping[str, Array]
    """For each numeric field, whether each record gave it as a percentage. 5% is held as 0.05."""
    currencies: frozenset[str]
    on_cells: tuple[TableWarning, ...]
    cells: Mapping[int, CodedColumn]
    """The loaded columns that are not plain numbers, as they were written, by their position."""
    layout: Layout
    positions: Array
    """The place of each record in the grid."""
    in_use: Array
    """Whether each record matters. The others are never refused."""
    left_out: tuple[LeftOutRows, ...]

    def warnings(self, also_read: Collection[int] = ()) -> list[TableWarning]:
        """Return all warnings. `also_read` has the spare columns that the caller has used."""
        return [
            *layout_warnings(self.layout, also_read),
            *self.on_cells,
            *(TableWarning(str(rows)) for rows in self.left_out),
        ]

    def labels(self, column: int) -> CodedColumn:
        """Return a loaded column as texts, with None for a blank."""
        return self.cells[column].map(as_label)

    def without(self, error: BadRowsError) -> "Records":
        """Return the records without those that the error is about, or raise it if none is left."""
        kept = ~error.is_faulty
        if not kept.any():
            raise error
        first = self.row_number(int(error.is_faulty.argmax()))
        skipped = LeftOutRows.starting_at(first, error.is_faulty.sum(), "with a cell that cannot be used")
        examples = TableWarning(f"Among the rows that --skip-invalid left out: {' '.join(error.faults[:3])}")
        return replace(
            self,
            numbers={field: values[kept] for field, values in self.numbers.items()},
            texts={field: labels[kept].remove_unused_categories() for field, labels in self.texts.items()},
            dates={field: days[kept] for field, days in self.dates.items()},
            stock=self.stock[kept],
            shares={field: shares[kept] for field, shares in self.shares.items()},
            cells={column: cells[kept] for column, cells in self.cells.items()},
            positions=self.positions[kept],
            in_use=self.in_use[kept],
            on_cells=(*self.on_cells, examples),
            left_out=(*self.left_out, skipped),
        )

    @property
    def days(self) -> Array | None:
        """Each record's `date`."""
        return self.dates.get("date")

    @property
    def source(self) -> str:
        return self.layout.source

    def __len__(self) -> int:
        return len(self.positions)

    def row_number(self, record: int) -> Given:
        """Return the number by which the user knows a record's row."""
        return self.layout.grid.row_number(int(self.positions[record]))

    def refuse(self, wrong: Array, field: str, fault: str) -> None:
        """Raise an InputError with the place of each record for which `wrong` is true, if there is one."""
        faults = CellFaults(self.layout, self.positions)
        faults.add(field, wrong & self.in_use, fault)
        faults.raise_any()


def read_records(
    source: Given,
    vocabulary: Vocabulary,
    options: ReadOptions | None = None,
    *,
    required: Sequence[str] = (),
    advice: str = "",
    may_be_empty: bool = False,
    given: Mapping[str, Given] | None = None,
    stock_unit_of: StockUnitOf | None = None,
    pack_size_of: Callable[[str | None, str | None], float] | None = None,
    in_use: Callable[[str | None, str | None], bool] | None = None,
) -> Records:
    """Read a path or a DataFrame, or raise an InputError that lists its bad cells.

    Args:
        source: The path or the DataFrame.
        vocabulary: The fields that this kind of table can hold.
        options: What the user said about the file.
        required: The fields that must have a column. "name|code" asks for either.
        advice: What to add to the error for a missing column.
        may_be_empty: Whether a header with no rows is a table.
        given: The fields that have one value for every row. Their columns are not read.
        stock_unit_of: Gives the unit of stock for a name and a code, where another table has settled it.
        pack_size_of: Gives their pack size likewise, or NaN.
        in_use: Says whether a name and a code matter. Other rows are kept, but their cells are not judged.
    """
    layout = open_layout(source, vocabulary, options or ReadOptions(), given or {})
    require_columns(layout, required, advice)
    return records_of(
        layout,
        needs_dates="date" in required,
        may_be_empty=may_be_empty,
        stock_unit_of=stock_unit_of,
        pack_size_of=pack_size_of,
        in_use=in_use,
    )


def open_layout(source: Given, vocabulary: Vocabulary, options: ReadOptions, given: Mapping[str, Given]) -> Layout:
    """Open a path or a DataFrame, and match its headers to the fields."""
    options = replace(options, columns=by_field(options.columns, vocabulary.fields, "--column"))
    return Layout(open_grid(_with_index_as_columns(source), vocabulary, options, LIMITS), vocabulary, options, given)


def records_of(
    layout: Layout,
    *,
    needs_dates: bool = False,
    may_be_empty: bool = False,
    complete: Callable[[Layout, RawColumns], tuple[RawColumns, list[TableWarning]]] | None = None,
    stock_unit_of: StockUnitOf | None = None,
    pack_size_of: Callable[[str | None, str | None], float] | None = None,
    in_use: Callable[[str | None, str | None], bool] | None = None,
) -> Records:
    """Load and read the columns of a layout, as `read_records` does. `complete` may fill in blank cells first."""
    columns = load_columns(layout)
    is_record, left_out, warnings = find_records(layout, columns)
    if not is_record.any() and not may_be_empty:
        raise InputError(f"{layout.source} has a header but no records. Add rows under it.")
    if not is_record.all() or isinstance(layout.grid, FrameGrid):  # A Categorical can have labels that no row uses.
        columns = columns[is_record]
    if complete:
        columns, on_completion = complete(layout, columns)
        warnings += on_completion

    reader = TableReader(layout, columns)
    labels = {field: texts.map(as_label) for field, texts in reader.texts.items()}
    absent = CodedColumn.constant(None, len(columns))
    names = labels.get("name", absent)
    codes = labels.get("code", absent)
    if in_use:
        items = group_rows([names, codes], len(columns))
        reader.faults.rows_judged = items.mask(lambda row: in_use(names.at(row), codes.at(row)))
    pack_sizes = np.array(list(map(pack_size_of, names.tolist(), codes.tolist())), float) if pack_size_of else None
    numbers = reader.read_numbers([names, codes], stock_unit_of, pack_sizes)
    dates = {
        field: reader.read_days(field, needs_dates) for field in layout.vocabulary.dates if field in layout.columns
    }
    records = Records(
        numbers=numbers.values,
        texts={field: _as_categorical(column) for field, column in labels.items()},
        dates=dates,
        stock=CodedColumn(numbers.conversions.codes, [each.stock_unit for each in numbers.conversions.distinct]),
        shares={field: numbers.was_percentage(field) for field in numbers.values},
        currencies=reader.currencies,
        on_cells=(*reader.warnings(), *warnings),
        cells=columns.cells,
        layout=layout,
        positions=columns.positions,
        in_use=reader.faults.rows_judged,
        left_out=tuple(left_out),
    )
    try:
        reader.faults.raise_any()
    except BadRowsError as error:
        if not layout.options.skip_invalid:
            raise
        return records.without(error)
    return records


def _with_index_as_columns(source: Given) -> Given:
    """Move the named levels of a DataFrame's index into its columns, since `groupby` leaves dates and names there."""
    if not isinstance(source, pd.DataFrame):
        return source
    if isinstance(source.index, pd.DatetimeIndex) and source.index.name is None:
        source = source.rename_axis("time")  # This is the last choice for the date, so that any column wins.
    levels = [name for name in source.index.names if name is not None and name not in source.columns]
    return source.reset_index(levels) if levels else source


def _as_categorical(column: CodedColumn) -> pd.Categorical:
    """Return a column of labels as a Categorical, in which None is a missing value."""
    labels = [label for label in column.distinct if label is not None]
    code_of = {label: code for code, label in enumerate(labels)}
    codes = np.array([code_of.get(label, -1) for label in column.distinct], np.int32)[column.codes]
    return pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object), validate=False)

"""Tells the user which parts of a table's header were not read, and which columns are missing."""

from collections.abc import Collection, Iterator, Sequence

from ..errors import InputError, RoutineTableWarning, TableWarning
from .grids import SheetGrid
from .headers import MAX_COLUMNS_SEARCHED, can_mean, misspelt_field, one_line, own_symbol
from .layout import Layout
from .messages import how_to_supply, listed
from .units import CENTS, read_unit

_SYMBOLS_AS_UNITS = {"lifetime": "months", "price": "pence", "unit_cost": "cents"}
_MAX_IGNORED_SHOWN = 40


def layout_warnings(layout: Layout, also_read: Collection[int] = ()) -> list[TableWarning]:
    """Return the warnings about a file, its titles and its headers. `also_read` has the spare columns in use."""
    ignored = [
        header
        for column, header in enumerate(layout.headers)
        if header and column not in layout.used_columns and column not in also_read
        if not can_mean(header, "name", layout.vocabulary)  # A code beside the name is the user's own key.
    ]
    warnings = list(layout.grid.warnings)
    if ignored:
        warnings.append(RoutineTableWarning(f"Ignored columns: {listed(ignored, _MAX_IGNORED_SHOWN)}."))
    warnings += layout.findings
    warnings += _on_titles(layout)
    warnings += _on_symbols(layout)
    warnings += _on_rival_names(layout)
    warnings += _on_ignored(layout, ignored)
    return warnings


def require_columns(layout: Layout, required: Sequence[str], advice: str = "") -> None:
    """Raise InputError unless each field has a column or a given value. "name|code" asks for either of the two."""
    present = {*layout.columns, *layout.given}
    choices = [entry.split("|") for entry in required]
    missing = [fields[0] for fields in choices if present.isdisjoint(fields)]
    if not missing:
        return
    flag_names = layout.vocabulary.flag_names
    lines = [f"{layout.source} has no column for {field}. {how_to_supply(flag_names[field])}" for field in missing]
    lines += map(str, layout_warnings(layout))
    if isinstance(layout.grid, SheetGrid):
        lines.append("If another sheet holds the table, give --sheet.")
    if advice:
        lines.append(advice)
    raise InputError("\n".join(lines))


def _would_rescale(title: str) -> bool:
    unit = read_unit(title)
    days = unit.time or unit.per_time or 1
    return bool(days != 1 or unit.per_stock or unit.multiple or unit.currency == CENTS)


def _on_titles(layout: Layout) -> Iterator[TableWarning]:
    """Warn of a title that may give units, since nothing says which columns they are for."""
    cells = [cell for row in layout.head.titles for cell in row[:MAX_COLUMNS_SEARCHED]]
    titles = [one_line(cell) for cell in cells if isinstance(cell, str)]
    with_units = list(filter(_would_rescale, titles))
    if with_units:
        yield TableWarning(
            f"Above the header, {listed(with_units, 3)} was not read. If it gives units, put them in the headers."
        )


def _on_symbols(layout: Layout) -> Iterator[TableWarning]:
    """Warn of a field's symbol that could be a unit, as in "Price (p)"."""
    symbols = {field: own_symbol(layout.header(field), field) for field in layout.numeric}
    fields = [field for field, symbol in symbols.items() if symbol]
    if any(field not in _SYMBOLS_AS_UNITS for field in fields):  # Any other symbol shows that the table uses them.
        return
    for field in fields:
        yield TableWarning(
            f"In the header {layout.header(field)!r}, {symbols[field]!r} was read as the field's symbol. "
            f"If it means {_SYMBOLS_AS_UNITS[field]}, write that."
        )


def _on_rival_names(layout: Layout) -> Iterator[TableWarning]:
    """Warn that a bare "Name" in a log may be the customer's, since the rows are added up by it."""
    if "code" not in layout.vocabulary.fields or "name" not in layout.columns:
        return
    used = layout.header("name")
    if used.lower() != "name":
        return
    for header in layout.headers[:MAX_COLUMNS_SEARCHED]:
        if header != used and can_mean(header, "name", layout.vocabulary):
            yield TableWarning(
                f"The items are named by {used!r}. If {header!r} names them, give --column name={header!r}."
            )
            return


def _on_ignored(layout: Layout, ignored: list[str]) -> Iterator[TableWarning]:
    """Warn of each ignored column that the user may have meant to be read."""
    money = [layout.headers[column] for column in layout.money_columns if layout.headers[column] in ignored]
    for header in money:
        yield TableWarning(f"The column {header!r} holds money, so it is not read as units sold.")
    settled = {*layout.vocabulary.uninterpreted, *layout.columns, *layout.found, *layout.given, *layout.options.columns}
    unmatched = [field for field in layout.vocabulary.fields if field not in settled]
    for header in ignored[:_MAX_IGNORED_SHOWN]:
        field = misspelt_field(header, unmatched, layout.vocabulary)
        if field and header not in money:
            yield TableWarning(
                f"The column {header!r} looks like a misspelt {field}.",
                flag_advice=f"If it is, give --column {layout.vocabulary.flag_names[field]}={header!r}.",
            )

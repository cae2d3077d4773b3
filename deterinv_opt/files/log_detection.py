"""Recognises a sales log that was given as a table of items, whose every row would be planned as its own item."""

from collections.abc import Sequence

from ..common.aliases import Cell
from ..errors import InputError
from .dates import is_written_date
from .grids import is_blank
from .headers import can_mean, one_line
from .layout import Layout
from .units import words_of
from .vocabulary import ITEMS, SALES

USE_FIT_SALES = "Make a table of items from it first: deterinv fit-sales LOG --output items.csv"
_PERIODS = frozenset(("week", "month", "weekday", "period", "year", "quarter", "week number", "week no"))
_OTHER_DATES = frozenset(("expiry", "expires", "expiration", "best", "by", "until", "updated", "added", "created"))
_MAX_COLUMNS = 200


def sale_date_columns(layout: Layout) -> list[int]:
    """Return the unread columns that may say when a row's sales took place."""
    found = []
    for column, header in enumerate(layout.headers[:_MAX_COLUMNS]):
        if column in layout.used_columns or _OTHER_DATES.intersection(words_of(header)):
            continue
        if can_mean(header, "date", SALES) or header.lower() in _PERIODS or holds_dates(layout, column):
            found.append(column)
    return found


def holds_dates(layout: Layout, column: int) -> bool:
    """Say whether most of a column's first cells are dates. A plain number is not, though a workbook's date can be."""
    cells = [cell for cell in layout.head.sample(column) if not is_blank(cell)][:20]
    return 2 * sum(map(is_written_date, cells)) > len(cells)


def refuse_a_sales_log(layout: Layout, rows: Sequence[Sequence[Cell]], date_columns: Sequence[int]) -> None:
    """Raise InputError if one item has rows for more than one date."""
    key_columns = [
        column
        for column, header in enumerate(layout.headers[:_MAX_COLUMNS])
        if can_mean(header, "name", ITEMS) and header.lower() != "id"
    ]
    if "name" in layout.columns:
        key_columns.append(layout.columns["name"])
    has_names = bool(key_columns)
    if not has_names and "lifetime" in layout.columns:  # Rows of different lifetimes are at least different items.
        key_columns.append(layout.columns["lifetime"])
    for date_column in date_columns:
        first_dates: dict[tuple[str, ...], Cell] = {}
        for row in rows:
            key = tuple(one_line(row[column]) for column in key_columns)
            date = row[date_column]
            if not is_blank(date) and first_dates.setdefault(key, date) != date:
                item = repr(key[-1]) if has_names else "an item"
                raise InputError(
                    f"{layout.source} looks like a sales log: {item} has rows for more than one "
                    f"{layout.headers[date_column]!r}. {USE_FIT_SALES}\nIf each row is an item, give each its own name."
                )

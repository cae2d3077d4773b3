"""Turns what `fit_sales` and `backtest` are given into one log, with all that is known about its items."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypedDict

from ..common.aliases import Given
from ..common.validation import require_number, require_whole
from ..errors import InputError
from ..files.grids import HEADER_SEARCH
from ..files.headers import columns_called, one_line
from ..files.messages import NoPriceWarning
from ..files.opening import open_grid
from ..files.options import ReadOptions, by_field
from ..files.records import LIMITS
from ..files.vocabulary import DETAILS, ROW_OPTIONS, SALES, STOCK, Vocabulary
from ..inventory.item import FIELDS, FieldError, Item
from .joining import with_table, with_values
from .order_terms import TERMS
from .sales_log import SalesLog, read_log

_PERMISSIVE_ITEM: dict[str, Given] = {
    "lifetime": 1e6,
    "demand": 1,
    "price": 1,
    "unit_cost": 1e15,
    "demand_decay": 1,
    "deterioration_rate": 1,
    "deterioration_shape": 1,
    "backlog_decay": 1,
}
"""The fields of an item with which any sound value of one more field agrees."""
_STOCK_COLUMNS = {name: field for field, name in STOCK.flag_names.items()}
"""The fields of a stock table, by the names that --column has for them."""


class LogOptions(TypedDict, total=False):
    """How a sales log is read, and what is added to it. `fit_sales` describes each key."""

    tables: Given
    interval: int | None
    set: Mapping[str, Given] | None
    columns: Mapping[str, str] | None
    dates: str | None
    time_zone: str | None
    skip_invalid: bool
    labels: Mapping[str, str] | None
    sheet: str | None
    encoding: str | None
    decimal: str | None


def load_log(source: Given, options: LogOptions, *, with_terms: bool = True) -> SalesLog:
    """Read a log and join its tables. A set value overrides all, and each table overrides what was read before it.

    Only daily orders need the `TERMS` and the days that sold out. Without `with_terms` their columns are not read, and
    so cannot be at fault.
    """
    values = _set_values(options)
    given = values if with_terms else dict.fromkeys((*TERMS, "sold_out", "stock")) | values
    tables = options.get("tables")
    if tables is None:
        tables = []
    elif not isinstance(tables, list | tuple):
        tables = [tables]
    for_log, for_tables = _read_options(source, tables, options)
    log = read_log(source, for_log, given)
    given = {field: value for field, value in given.items() if field not in ("name", "quantity")}
    for table, for_table in zip(tables, for_tables, strict=True):
        log = with_table(log, table, for_table, given)
    log = with_values(log, {field: value for field, value in given.items() if field in values})
    for warning in log.warnings:
        if isinstance(warning, NoPriceWarning) and log.daily["price"].isna().all():
            raise InputError(f"{log.source} has no price that can be read. {warning} Or join prices with --with TABLE.")
    return log


def stock_read_options(table: Given, options: LogOptions) -> ReadOptions:
    """Return the options for a stock table. A header that was chosen for the log applies too, if the table has it."""
    shared = _shared_options(options)
    own = {field: shared.columns[key] for key, field in _STOCK_COLUMNS.items() if key in shared.columns}
    of_log = {field: header for field, header in shared.columns.items() if field in STOCK.fields}
    found = _chosen_headers_in(table, replace(shared, columns=of_log), STOCK) if of_log else {}
    return replace(shared, columns=found | own)


def _checked(field: str, value: Given) -> Given:
    """Return one set value in its proper type. It is judged alone, since what it must agree with differs by item."""
    if field in TERMS:
        try:
            return TERMS[field](value)
        except InputError as error:
            raise InputError(f"--set {field}: {error}") from None
    if field == "constraints":
        return ";".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if field in ("pack_size", "quantity"):
        if isinstance(value, str):
            with suppress(ValueError):
                value = float(value)
        return require_number(f"--set: {field}", value, positive=True)
    try:
        return getattr(Item(**_PERMISSIVE_ITEM | {field: value}), field)
    except FieldError as error:
        raise InputError(f"--set: {error}") from None


def _set_values(options: LogOptions) -> dict[str, Given]:
    """Return the values that --set and --interval give to every item."""
    for name in ("set", "columns", "labels"):
        if not isinstance(options.get(name) or {}, Mapping):
            raise InputError(f"{name} must be a dict with a key for each field, not {options.get(name)!r:.40}.")
    given = by_field(options.get("set") or {}, (*FIELDS, *ROW_OPTIONS, *TERMS, "quantity"), "--set")
    given = {field: _checked(field, value) for field, value in given.items() if value is not None}
    if "demand" in given or given.get("demand_curve", "constant") != "constant":
        raise InputError("--set: the demand is fitted from the log, with a constant demand_curve. Leave it out.")
    interval = options.get("interval")
    if interval is not None:
        require_whole("interval", interval, 1, 366)
        if given.setdefault("delivery_interval", interval) != interval:
            raise InputError("--interval and --set delivery_interval differ. Give one of them.")
    return given


def _shared_options(options: LogOptions) -> ReadOptions:
    """Return the options that all files share, with every header from --column."""
    return ReadOptions(
        by_field(options.get("columns") or {}, (*SALES.fields, *_STOCK_COLUMNS), "--column"),
        encoding=options.get("encoding"),
        decimal=options.get("decimal"),
        dates=options.get("dates"),
        time_zone=options.get("time_zone"),
    )


def _read_options(log: Given, tables: Given, options: LogOptions) -> tuple[ReadOptions, list[ReadOptions]]:
    """Return the options for the log and for each table.

    --sheet, --skip-invalid and --label apply to the log, and --column to each file that has the header.
    """
    shared = _shared_options(options)
    chosen = {field: header for field, header in shared.columns.items() if field in SALES.fields}
    shared = replace(shared, columns=chosen)
    for_log = replace(
        shared,
        sheet=options.get("sheet"),
        skip_invalid=bool(options.get("skip_invalid")),
        labels=options.get("labels") or {},
    )
    if not tables or not chosen:
        return for_log, [shared for _ in tables]
    in_log = _chosen_headers_in(log, for_log)
    in_tables = [_chosen_headers_in(table, shared) for table in tables]
    # A header that no file has is left to the log, whose reader then refuses it.
    nowhere = {field: chosen[field] for field in chosen if all(field not in found for found in (in_log, *in_tables))}
    for_tables = [
        replace(shared, columns={field: header for field, header in found.items() if field in DETAILS.fields})
        for found in in_tables
    ]
    return replace(for_log, columns=in_log | nowhere), for_tables


def _chosen_headers_in(source: Given, options: ReadOptions, vocabulary: Vocabulary = SALES) -> dict[str, str]:
    """Return those of the headers from --column that stand near the top of a file."""
    rows = open_grid(source, vocabulary, options, LIMITS).top_rows[:HEADER_SEARCH]
    cells = [one_line(cell) for row in rows for cell in row]
    return {field: header for field, header in options.columns.items() if columns_called(header, cells)}

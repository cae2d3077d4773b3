"""Reads a table of the stock on hand and on its way, and matches its rows to the items of a sales log."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.aliases import Array, Given
from ..common.wording import count_of
from ..errors import InputError, TableWarning
from ..files.log_detection import holds_dates
from ..files.messages import listed
from ..files.records import Records, read_records
from ..files.units import PIECE, StockUnit
from ..files.vocabulary import STOCK
from .joining import ItemFinder, as_frame
from .sales_log import SalesLog
from .sources import LogOptions, stock_read_options

_OLDEST = 36_500
_LONGEST_WAIT = 60


@dataclass(frozen=True)
class StockTable:
    """The batches that a shop holds or has ordered. A day is its ordinal."""

    source: str
    rows: pd.DataFrame
    """For each batch: the log's `item`, its `quantity`, the day on which it is `delivered`, the last day on which it
    may be sold in `expires`, and the number of its `row` in the file. A day that the row does not give is NaN."""
    unmatched: tuple[tuple[Given, str, float], ...]
    """The row number, label and quantity of each row that matches no item."""
    warnings: tuple[TableWarning, ...]


def read_stock(table: Given, log: SalesLog, today: int, options: LogOptions) -> StockTable:
    """Read a path or a DataFrame. Ages are counted back from `today`, and a table with no rows is an empty shelf."""
    finder = ItemFinder(log)
    pack_sizes = log.daily.reindex(columns=["item", "pack_size"]).groupby("item")["pack_size"].last().to_dict()

    def stock_unit_of(name: str | None, code: str | None) -> StockUnit | None:
        return (finder.stock_unit_of(name, code) or PIECE) if finder.is_in_log(name, code) else None

    def pack_size_of(name: str | None, code: str | None) -> float:
        return next((pack_sizes.get(item, np.nan) for item in finder.match(name, code).items), np.nan)

    records = read_records(
        table,
        STOCK,
        stock_read_options(table, options),
        required=["name|code", "quantity"],
        stock_unit_of=stock_unit_of,
        pack_size_of=pack_size_of,
        may_be_empty=True,
    )
    _refuse_unread_dates(records)
    quantity = records.numbers["quantity"]
    records.refuse(np.isnan(quantity), "quantity", "it is empty. Give the amount in stock, which may be 0.")
    records.refuse(quantity < 0, "quantity", "stock cannot be negative. Count the shelf, or give 0.")
    records.refuse(quantity > 1e12, "quantity", "it is too large for a stock. Is it a barcode? Correct it.")
    delivered = _delivery_dates(records, today)
    expires = _expiry_dates(records, today)
    expiry_field = "expires" if "expires" in records.dates else "days_left"
    records.refuse(expires < delivered, expiry_field, "it comes before the delivery. Correct one of the two.")
    if "on_order" in records.numbers:
        fault = (
            "it does not say when the order arrives. Move it to a row of its own, with its delivery date under "
            "'delivered'. To leave it uncounted, give --column on_order="
        )
        records.refuse(records.numbers["on_order"] > 0, "on_order", fault)

    keys = as_frame(records, finder)
    item = _match(records, keys, finder, log)
    numbers = [records.row_number(record) for record in range(len(records))]
    rows = pd.DataFrame(
        {"item": item, "quantity": quantity, "delivered": delivered, "expires": expires, "row": numbers}
    )
    unmatched = [
        (numbers[record], keys["name"].iat[record] or keys["code"].iat[record] or "", float(quantity[record]))
        for record in np.flatnonzero(item < 0).tolist()
    ]
    warnings = tuple(
        warning.about(records.source) for warning in (*records.warnings(), *_on_late(records, delivered - today))
    )
    return StockTable(records.source, rows[item >= 0].reset_index(drop=True), tuple(unmatched), warnings)


def _refuse_unread_dates(records: Records) -> None:
    """Raise InputError if nothing tells the stock's age, although a column that was not read holds dates."""
    layout = records.layout
    if {"age", "days_left", "delivered", "expires"} & {*layout.columns, *layout.options.columns}:
        return
    for column, header in enumerate(layout.headers):
        if column not in layout.used_columns and holds_dates(layout, column):
            raise InputError(
                f"{records.source}: the column {header!r} holds dates, but does not say of what. Give --column "
                f"delivered={header!r} or --column expires={header!r}. If it is neither, give --column delivered="
            )


def _dates_in(records: Records, field: str) -> Array:
    """Return a field's dates as floats, with NaN for a blank."""
    days = records.dates.get(field, np.zeros(len(records)))
    return np.where(days > 0, days, np.nan)


def _delivery_dates(records: Records, today: int) -> Array:
    """Return the day of each row's delivery, from its date or else from its age. A part of a day is dropped."""
    delivered = _dates_in(records, "delivered")
    if "age" not in records.numbers:
        return delivered
    age = records.numbers["age"]
    records.refuse(age < 0, "age", "it cannot be negative. For an order on its way, give its delivery date.")
    records.refuse(age > _OLDEST, "age", "it is too large for a number of days. Correct it.")
    by_age = today - np.floor(age + 1e-9)
    fault = "it does not agree with the delivery date on the day of the order. Keep one of the two."
    records.refuse((np.abs(by_age - delivered) > 1) & (delivered <= today), "age", fault)
    return np.where(np.isnan(delivered), by_age, delivered)


def _expiry_dates(records: Records, today: int) -> Array:
    """Return the last day on which each row may be sold, from its date or its days left. 0 left is today."""
    expires = _dates_in(records, "expires")
    if "days_left" not in records.numbers:
        return expires
    days_left = records.numbers["days_left"]
    records.refuse(np.abs(days_left) > _OLDEST, "days_left", "it is too large for a number of days. Correct it.")
    return np.where(np.isnan(expires), today + np.floor(days_left + 1e-9), expires)


def _on_late(records: Records, days_ahead: Array) -> Iterator[TableWarning]:
    """Warn of deliveries that are further ahead than any lead time."""
    late = np.flatnonzero(days_ahead > _LONGEST_WAIT)
    if len(late):
        yield TableWarning(
            f"From row {records.row_number(late[0])}, {count_of(len(late), 'row')} will be delivered in over "
            f"{_LONGEST_WAIT} days. Look for a mistyped year."
        )


def _match(records: Records, keys: pd.DataFrame, finder: ItemFinder, log: SalesLog) -> Array:
    """Return the number of each row's item, or -1. Stock cannot be shared, so a row that fits several is refused."""
    matches = [finder.match(name, code).items for name, code in zip(keys["name"], keys["code"], strict=True)]
    for items in matches:
        if len(items) > 1:
            fault = f"it may be {listed(log.names_of(items))}. Write one of these names, or give its code."
            field = "name" if "name" in records.texts else "code"
            records.refuse(np.array([each == items for each in matches]), field, fault)
    return np.array([items[0] if items else -1 for items in matches], np.int64)

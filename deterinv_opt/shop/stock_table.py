"""Reads a table of the stock on hand and on its way, and matches its rows to the items of a sales log."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.aliases import Array, Given
from ..errors import InputError, TableWarning
from ..files.log_detection import holds_dates
from ..files.messages import listed
from ..files.records import Records, read_records
from ..files.vocabulary import STOCK
from .joining import ItemFinder, as_frame
from .sales_log import SalesLog
from .sources import LogOptions, stock_read_options

_OLDEST = 36_500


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
    records = read_records(
        table,
        STOCK,
        stock_read_options(table, options),
        required=["name|code", "quantity"],
        advice="In a stock table, --column calls these fields stock_name, stock_code and stock_quantity.",
        stock_unit_of=finder.stock_unit_of,
        may_be_empty=True,
    )
    _refuse_unread_dates(records)
    quantity = records.numbers["quantity"]
    records.refuse(np.isnan(quantity), "quantity", "it is empty. Give the amount in stock, which may be 0.")
    records.refuse(quantity < 0, "quantity", "stock cannot be negative. Count the shelf, or give 0.")
    records.refuse(quantity > 1e12, "quantity", "it is too large for a stock. Is it a barcode? Correct it.")
    delivered = _delivery_days(records, today)
    expires = _days_in(records, "expires")
    records.refuse(expires < delivered, "expires", "it comes before the delivery. Correct one of the two.")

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
    warnings = tuple(warning.about(records.source) for warning in records.warnings())
    return StockTable(records.source, rows[item >= 0].reset_index(drop=True), tuple(unmatched), warnings)


def _refuse_unread_dates(records: Records) -> None:
    """Raise InputError if nothing tells the stock's age, although a column that was not read holds dates."""
    layout = records.layout
    if {"age", "delivered", "expires"} & {*layout.columns, *layout.options.columns}:
        return
    for column, header in enumerate(layout.headers):
        if column not in layout.used_columns and holds_dates(layout, column):
            raise InputError(
                f"{records.source}: the column {header!r} holds dates, but does not say of what. Give --column "
                f"delivered={header!r} or --column expires={header!r}. If it is neither, give --column delivered="
            )


def _days_in(records: Records, field: str) -> Array:
    """Return a field's dates as floats, with NaN for a blank."""
    days = records.dates.get(field, np.zeros(len(records)))
    return np.where(days > 0, days, np.nan)


def _delivery_days(records: Records, today: int) -> Array:
    """Return the day of each row's delivery, from its date or else from its age. A part of a day is dropped."""
    delivered = _days_in(records, "delivered")
    if "age" not in records.numbers:
        return delivered
    age = records.numbers["age"]
    records.refuse(age < 0, "age", "it cannot be negative. For an order on its way, give its delivery date.")
    records.refuse(age > _OLDEST, "age", "it is too large for a number of days. Correct it.")
    by_age = today - np.floor(age + 1e-9)
    fault = "it does not agree with the delivery date on the day of the order. Keep one of the two."
    records.refuse((np.abs(by_age - delivered) > 1) & (delivered <= today), "age", fault)
    return np.where(np.isnan(delivered), by_age, delivered)


def _match(records: Records, keys: pd.DataFrame, finder: ItemFinder, log: SalesLog) -> Array:
    """Return the number of each row's item, or -1. Stock cannot be shared, so a row that fits several is refused."""
    matches = [finder.match(name, code).items for name, code in zip(keys["name"], keys["code"], strict=True)]
    for items in matches:
        if len(items) > 1:
            fault = f"it may be {listed(log.names_of(items))}. Write one of these names, or give its code."
            field = "name" if "name" in records.texts else "code"
            records.refuse(np.array([each == items for each in matches]), field, fault)
    return np.array([items[0] if items else -1 for items in matches], np.int64)

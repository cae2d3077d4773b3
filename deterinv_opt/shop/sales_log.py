"""Reads a sales log, and adds it up to one row for each item and day."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..common.aliases import Array, Given
from ..errors import InputError, TableWarning
from ..files.faults import BadRowsError
from ..files.layout import Layout
from ..files.messages import LeftOutRows, listed
from ..files.options import ReadOptions
from ..files.receipts import sums_up_its_receipt
from ..files.records import Records
from ..files.sales_records import read_sales_records
from .identity import KEY_FIELDS, identify_items
from .open_days import find_open_days
from .order_terms import with_terms_read
from .reading import Reading
from .slips import on_slips
from .sold_out import sold_out_by_day
from .till_rows import MONEY_FIELDS, ROW_TOTALS, TillRows, read_till_rows
from .variants import split_variants
from .wording import iso

_LONGEST_CLOSURE = 21
_FIELDS_OF_A_SALE = (*MONEY_FIELDS, *ROW_TOTALS.values(), "row_type", "status", "quantity", "sold_out", "stock")


@dataclass(frozen=True)
class SalesLog:
    """The daily sales of a shop's items. An item is known by its number, and a day by its ordinal."""

    source: str
    items: pd.DataFrame
    """Each item's `name`, `code` and unit of `stock`, and the `product` of which it is a variant. Any can be None."""
    daily: pd.DataFrame
    """In order of `item` and `day`: the units `gross`, `returned` and `sold`, and the fields as they stood.

    A price or cost also has a column such as `price_weight`, with the units over which it is the mean. Where they
    are given, there are `lead_time`, `issuing`, `delivery_days` as a `weekday_mask`, and `sold_out` as 1, 0 or NaN.
    """
    open_days: Array
    """The days on which the shop was open, in order."""
    dated: pd.DataFrame
    """In order of `item` and `day`: the values that dated tables give from that day on, with NaN where they give none.

    Those that another table or a set value overrides are left out. It is empty if no table is dated.
    """
    reading: Reading
    currencies: frozenset[str]
    warnings: tuple[TableWarning, ...]

    @cached_property
    def names(self) -> "pd.Series[str]":
        """What each item is called in results: its name or code, or both where items share a name."""
        name = self.items["name"]
        code = self.items["code"]
        shown = name.where(name.notna(), code)
        is_shared = shown.duplicated(keep=False) & code.notna()
        return shown.mask(is_shared, shown.astype(str) + " (" + code.astype(str) + ")")

    @cached_property
    def first_day(self) -> int:
        return int(self.daily["day"].min())

    @cached_property
    def last_day(self) -> int:
        return int(self.daily["day"].max())

    def names_of(self, items: Given) -> list[str]:
        return self.names.to_numpy()[np.asarray(items)].tolist()

    def listing(self, items: Given) -> str:
        """Return the names of these items, for a message."""
        return listed(self.names_of(items))


def stated_fields(records: Records) -> dict[str, Given]:
    """Return the columns of numbers and texts, other than the name and the code."""
    columns = {**records.numbers, **records.texts}
    return {field: column for field, column in columns.items() if field not in KEY_FIELDS}


def read_log(source: Given, options: ReadOptions, given: Mapping[str, Given]) -> SalesLog:
    """Read a path or a DataFrame, without the columns of the `given` fields. A given name makes all rows one item's."""
    records = read_sales_records(source, options, given)
    while True:
        try:
            return _log_of(records, given.get("name"))
        except BadRowsError as error:
            if not options.skip_invalid:
                raise
            records = records.without(error)


def _log_of(records: Records, only_name: Given) -> SalesLog:
    if only_name is None:
        item, items, on_items = identify_items(records)
    else:
        item = np.zeros(len(records), np.intp)
        only_item = (str(only_name), None, records.stock.at(0), None)
        items = pd.DataFrame([only_item], columns=[*KEY_FIELDS, "stock", "product"], dtype=object)
        on_items = []
    records = with_terms_read(records)
    rows = read_till_rows(records, item)
    also_read = dict(rows.columns)
    if only_name is None:
        is_sale = ~rows.is_no_sale & (rows.quantity > 0)
        item, items, columns, on_variants = split_variants(
            records, item, items, np.where(is_sale, rows.money["price"], 0)
        )
        also_read |= columns
        on_items += on_variants
    is_usable, unusable = _usable_rows(records, rows, item)
    daily = _add_up_by_day(records, rows, item, is_usable, on_items) if is_usable.any() else None
    if daily is None or not daily["sold"].any():
        raise InputError(
            f"{records.source} has no sales: no row has an item and a quantity above 0. Check its columns."
        )
    on_unusable = [TableWarning(str(left_out)) for left_out in unusable]
    open_days = find_open_days(daily)
    warnings = (
        *records.warnings(also_read),
        *on_items,
        *rows.warnings,
        *on_unusable,
        *_on_gaps(open_days),
        *on_slips(records, item),
    )
    takings = (rows.quantity * rows.money["price"])[is_usable]
    reading = Reading(
        source=records.source,
        columns=_columns_by_role(records.layout, also_read),
        left_out=(*records.left_out, *unusable),
        rows=int(is_usable.sum()),
        items=int(daily["item"].nunique()),
        units=round(float(daily["gross"].sum() - daily["returned"].sum()), 6),
        returned=round(float(daily["returned"].sum()), 6),
        revenue=None if np.isnan(takings).all() else round(float(np.nansum(takings)), 6),
        days=len(open_days),
        first_day=int(daily["day"].min()),
        last_day=int(daily["day"].max()),
    )
    dated = daily[["item", "day"]].iloc[:0]
    return SalesLog(records.source, items, daily, open_days, dated, reading, records.currencies, warnings)


def _columns_by_role(layout: Layout, also_read: Mapping[int, str]) -> dict[str, str]:
    """Return the header of each role, in the order of the columns. A role that has several lists them."""
    roles = [(column, field) for field, column in layout.columns.items()]
    roles += [(each.position, f"unit of {each.field}" if each.field else "unit") for each in layout.unit_columns]
    roles += [(column, "date") for column in layout.date_parts]
    headers = defaultdict(list)
    for column, role in sorted({*roles, *also_read.items()}):
        headers[role].append(layout.headers[column] or f"column {column + 1}")
    return {role: ", ".join(found) for role, found in headers.items()}


def _usable_rows(records: Records, rows: TillRows, item: Array) -> tuple[Array, list[LeftOutRows]]:
    """Return whether each row is a sale or a return of some item, and why the others are not."""
    is_heading = np.zeros(len(records), bool)
    if "order" in records.layout.columns and "code" in records.texts and records.texts["code"].notna().any():
        receipts = records.cells[records.layout.columns["order"]]
        is_heading = sums_up_its_receipt(receipts, records.numbers["quantity"], records.texts["code"].notna())
    unusable = {
        "with the sum of an order's lines": is_heading,
        "with no name or code": item < 0,
        "with no quantity": np.isnan(rows.quantity),
        "marked as no sale": rows.is_no_sale,
    }
    is_usable = np.ones(len(records), dtype=bool)
    left_out = []
    for reason, is_unusable in unusable.items():
        found = np.flatnonzero(is_unusable & is_usable)
        if len(found):
            left_out.append(LeftOutRows.starting_at(records.row_number(found[0]), len(found), reason))
            is_usable &= ~is_unusable
    return is_usable, left_out


def _add_up_by_day(
    records: Records, rows: TillRows, item: Array, is_usable: Array, warnings: list[TableWarning]
) -> pd.DataFrame:
    """Return the table for `SalesLog.daily`. It uses NumPy, since `groupby` is slower on millions of rows."""
    assert records.days is not None
    kept = slice(None) if is_usable.all() else is_usable  # A slice copies nothing.
    quantity = rows.quantity[kept]
    day = records.days[kept]
    day_limit = int(day.max()) + 1
    group, keys = pd.factorize(item[kept] * day_limit + day, sort=True)  # One integer stands for an item and a day.
    gross = np.maximum(quantity, 0)
    daily = pd.DataFrame({"item": keys // day_limit, "day": keys % day_limit, "gross": np.bincount(group, gross)})
    daily["returned"] = np.bincount(group, gross - quantity)
    net = daily["gross"] - daily["returned"]
    daily["sold"] = net.where(net > 1e-12 * daily["gross"], 0.0)
    for field, amounts in rows.money.items():
        weights = _units_not_returned(group, quantity, amounts[kept])
        daily[f"{field}_weight"] = np.bincount(group, weights)
        daily[field] = np.bincount(group, np.nan_to_num(amounts[kept]) * weights) / daily[f"{field}_weight"]
    sold_out = sold_out_by_day(records, kept, group, daily, warnings)
    if sold_out is not None:
        daily["sold_out"] = sold_out

    others = {field: column[kept] for field, column in stated_fields(records).items() if field not in _FIELDS_OF_A_SALE}
    if not others:
        return daily
    latest = pd.DataFrame(others).groupby(group).last().groupby(daily["item"]).ffill()
    return daily.join(latest.astype({field: object for field in others if field in records.texts}))


def _units_not_returned(group: Array, quantity: Array, amount: Array) -> Array:
    """Return the units of each row whose price or cost counts toward the mean of its `group`, an item's day.

    A return cancels that day's sales at its own price.
    """
    units = np.where(np.isnan(amount), 0, np.maximum(quantity, 0))
    has_returns = np.bincount(group, quantity < 0) > 0
    rows = np.flatnonzero(has_returns[group] & ~np.isnan(amount))
    if len(rows):
        sales = pd.DataFrame({"net": quantity[rows], "gross": units[rows]})
        totals = sales.groupby([group[rows], amount[rows].round(6)]).transform("sum")
        units[rows] *= (totals["net"] / totals["gross"]).clip(0, 1).fillna(0).to_numpy()
    return units


def _on_gaps(days: Array) -> list[TableWarning]:
    """Warn if the dates are too far apart for a log by day, or have one gap that is too long for a holiday."""
    gaps = np.diff(days)
    if len(gaps) and np.median(gaps) >= 5:
        message = (
            f"The dates are about {np.median(gaps):.0f} days apart, and each was read as one day's sales. "
            "If they are totals for a week or a month, the demand is far too high: give a log by day."
        )
    elif len(gaps) and gaps.max() > _LONGEST_CLOSURE:
        longest = gaps.argmax()
        message = (
            f"Nothing was sold between {iso(days[longest])} and {iso(days[longest + 1])}. "
            "If the shop was open, look for a mistyped year, or for days and months that a spreadsheet swapped."
        )
    else:
        return []
    return [TableWarning(message)]

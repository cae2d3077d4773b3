"""Gives a sales log one day at a time, so that nothing from a later day can reach an order."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from ...common.aliases import Array, Given
from ...files.messages import bad_cells_error
from ...inventory.item import Item
from ..item_fit import delivery_intervals, table_rows, with_assumptions
from ..order_terms import EVERY_DAY, is_among
from ..sales_log import SalesLog
from ..shop_calendar import WEEK
from ..till_rows import MONEY_FIELDS
from .terms import Terms

_COSTS = ("holding_cost", "order_cost", "lost_sale_cost", "salvage_value", "volume")
_DECAY = ("deterioration_curve", "deterioration_rate", "deterioration_shape", "fresh_time")
_ITEM_FIELDS = ("lifetime", "delivery_interval", "pack_size", *_COSTS, *_DECAY)
STANDING_FIELDS = (*_ITEM_FIELDS, "lead_time", "issuing", "delivery_days")
"""The fields that daily orders read, other than the price and the cost."""
_KEYS_PER_ITEM = 2**23
"""This exceeds the number of any half day in the calendar."""


def _half_day(day: Given, is_evening: bool) -> Given:
    """Number the mornings and evenings in their order."""
    return 2 * day + int(is_evening)


@dataclass(frozen=True)
class DaySales:
    """What each item sold on one open day."""

    day: int
    sales: Array
    is_sold_out: Array


class _Timeline:
    """The values that one field takes for each item, and from when each is known.

    A dated table's value is known on the morning of its day, and the log's own only in the evening. Each value's
    key is its item times `_KEYS_PER_ITEM` plus its half day, so one sorted search finds every item's latest value.
    """

    def __init__(self, log: SalesLog, field: str) -> None:
        keys = [np.array([-1])]  # It comes before every item, so that a search always finds an entry.
        values = [np.array([np.nan])]
        for table, is_evening in ((log.daily, True), (log.dated, False)):
            if field in table:
                column = table[field].to_numpy()
                is_stated = column > 0 if field == "price" else pd.notna(column)
                key = table["item"].to_numpy() * _KEYS_PER_ITEM + _half_day(table["day"].to_numpy(), is_evening)
                keys.append(key[is_stated])
                values.append(column[is_stated])
        by_key = np.argsort(np.concatenate(keys), kind="stable")
        key = np.concatenate(keys)[by_key]
        value = np.concatenate(values)[by_key]
        is_change = np.append(True, (value[1:] != value[:-1]) | (np.diff(key // _KEYS_PER_ITEM) > 0))
        self._keys = key[is_change]
        self._values = value[is_change]
        self._items = np.arange(len(log.items))

    @property
    def changes(self) -> Array:
        """The half days on which some item's value changes."""
        return np.asarray(self._keys % _KEYS_PER_ITEM)

    def latest(self, half_day: int) -> Array:
        """Return each item's value as it is known then, or NaN."""
        entries = np.searchsorted(self._keys, self._items * _KEYS_PER_ITEM + half_day, side="right") - 1
        return np.where(self._keys[entries] // _KEYS_PER_ITEM == self._items, self._values[entries], np.nan)


class History:
    """A sales log, by day. Each array has an entry for every item of the log."""

    def __init__(self, log: SalesLog) -> None:
        self.log = log
        self._timelines = {field: _Timeline(log, field) for field in (*MONEY_FIELDS, *STANDING_FIELDS)}
        self._changes = np.unique(np.concatenate([self._timelines[field].changes for field in STANDING_FIELDS]))
        self._standing: dict[int, dict[str, Array]] = {}
        """The last terms that were worked out, by the number of changes before them."""

    def days(self, before: int) -> Iterator[DaySales]:
        """Yield the sales of each open day before this one."""
        daily = self.log.daily
        item = daily["item"].to_numpy()
        sold = daily["sold"].to_numpy()
        sold_out = daily["sold_out"].to_numpy() == 1 if "sold_out" in daily else np.zeros(len(daily), bool)
        rows_of_day = daily.groupby("day").indices
        for day in self.log.open_days[self.log.open_days < before].tolist():
            rows = rows_of_day.get(day, [])
            sales = DaySales(day, np.zeros(len(self.log.items)), np.zeros(len(self.log.items), bool))
            sales.sales[item[rows]] = sold[rows]
            sales.is_sold_out[item[rows]] = sold_out[rows]
            yield sales

    def has_row_before(self, day: int) -> Array:
        """Return whether each item appears in the log before this day."""
        daily = self.log.daily
        return np.bincount(daily["item"], daily["day"] < day, len(self.log.items)) > 0

    def stated(self, day: int) -> pd.DataFrame:
        """Return the `STANDING_FIELDS` as they are known on the morning of a day, with NaN where none is stated."""
        return pd.DataFrame({field: self._timelines[field].latest(_half_day(day, False)) for field in STANDING_FIELDS})

    def terms(self, day: int, is_evening: bool = False) -> Terms:
        """Return the terms as they are known on the morning of a day, or with that day's own prices and costs."""
        changes = int(np.searchsorted(self._changes, _half_day(day, False), side="right"))
        if changes not in self._standing:
            self._standing = {changes: _standing_terms(self.log, self.stated(day))}
        standing = self._standing[changes]
        now = _half_day(day, is_evening)
        money = {field: self._timelines[field].latest(now).astype(float) for field in MONEY_FIELDS}
        salvage_value = np.fmin(standing["salvage_value"], money["unit_cost"])  # Buying to discard must not pay.
        return Terms(**standing | money | {"salvage_value": salvage_value})


def _standing_terms(log: SalesLog, stated: pd.DataFrame) -> dict[str, Array]:
    """Return the `Terms` other than the price and the cost, with what is not stated filled in."""
    weekdays = stated["delivery_days"].astype(float).fillna(EVERY_DAY).astype(int)
    interval = delivery_intervals(log, stated["delivery_interval"], by_weekday=False)
    longest_gap = np.maximum(interval, weekdays.map(_longest_gap))
    fields = with_assumptions(stated[list(_ITEM_FIELDS)].assign(delivery_interval=longest_gap))
    items, kind = _checked_items(log, fields)

    def of_items(values: Given, dtype: type) -> Array:
        return np.array(list(values), dtype)[kind]

    lifetime = of_items((item.lifetime for item in items), float)
    return {
        **{cost: of_items((getattr(item, cost) for item in items), float) for cost in _COSTS},
        "pack_size": stated["pack_size"].to_numpy(float),
        "selling_days": np.maximum(np.floor(lifetime + 1e-9), 1).astype(int),
        "lead_time": stated["lead_time"].astype(float).fillna(0).to_numpy(int),
        "delivery_weekdays": weekdays.to_numpy(),
        "delivery_interval": interval.to_numpy(),
        "oldest_first": (stated["issuing"] != "lifo").to_numpy(),
        "decay_model": of_items((item if _decays(item) else None for item in items), object),
    }


def _longest_gap(weekdays: int) -> int:
    """Return the most days from one delivery to the next."""
    days = [day for day in range(2 * WEEK) if is_among(day, weekdays)]
    return int(np.diff(days).max())


def _decays(item: Item) -> bool:
    return item.deterioration_curve != "constant" or bool(item.deterioration_rate)


def _checked_items(log: SalesLog, fields: pd.DataFrame) -> tuple[list[Item], Array]:
    """Return an `Item` for each distinct row of fields, and the number of each row's. Raise InputError for a fault."""
    kind = fields.groupby(list(fields), dropna=False, sort=False).ngroup().to_numpy()
    firsts = np.unique(kind, return_index=True)[1]
    # The demand and the money are not among the fields, so they get values that agree with any others.
    rows = table_rows(log.names_of(firsts), fields.iloc[firsts].assign(demand=1.0, price=1.0, unit_cost=1e15))
    faults = [f"{row.number!r}: {fault}" for row in rows for fault in row.faults]
    if faults:
        raise bad_cells_error(f"The items of {log.source}", faults, "Correct them in the log, --with or --set.")
    return [cast(Item, row.item) for row in rows], kind

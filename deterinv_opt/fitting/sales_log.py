"""A sales log as one row for each item and day."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..aliases import Given
from ..columns import Array
from ..errors import InputError
from ..files.layout import Reading, listed
from ..files.records import Records, read_records
from ..files.vocabulary import SALES
from .wording import count_of

MONEY = ("price", "unit_cost")
KEYS = ("name", "code")
_NOT_STATED = (*KEYS, *MONEY, "quantity", "revenue")


@dataclass(frozen=True)
class SalesLog:
    source: str
    items: pd.DataFrame
    """Each item's `name`, `code` and unit of `stock`, any of which can be None."""
    days: pd.DataFrame
    """In order of `item` and `day`: the units `gross`, `returned` and `sold`, and the fields as they stood.

    A price or cost has a `_weight`: the units over which it is the mean.
    """
    notes: tuple[str, ...]

    @cached_property
    def names(self) -> "pd.Series[str]":
        """No two are the same."""
        name, code = self.items["name"], self.items["code"]
        shown = name.where(name.notna(), code)
        is_shared = shown.duplicated(keep=False) & code.notna()
        return shown.mask(is_shared, shown.astype(str) + " (" + code.astype(str) + ")")

    @cached_property
    def span(self) -> tuple[int, int]:
        """The first and the last day."""
        return int(self.days["day"].min()), int(self.days["day"].max())

    def names_of(self, items: Given) -> list[str]:
        return self.names.to_numpy()[np.asarray(items)].tolist()

    def listing(self, items: Given) -> str:
        return listed(self.names_of(items))


def same_name(text: str) -> str:
    return " ".join(text.split()).casefold()


def _identify(records: Records) -> tuple[Array, pd.DataFrame, list[str]]:
    """Each row's item, or -1. A code tells items apart where there is one, since names change and repeat."""
    blank = pd.Categorical.from_codes(np.full(len(records), -1), pd.Index([], dtype=object))
    names, codes = (records.texts.get(key, blank) for key in KEYS)
    pair, pairs = pd.factorize((codes.codes.astype(np.int64) + 1) * (len(names.categories) + 1) + names.codes + 1)
    rows = np.zeros(len(pairs), np.intp)
    rows[pair] = np.arange(len(records))
    seen = pd.DataFrame(
        {
            "name": names[rows].tolist(),
            "code": codes[rows].tolist(),
            "stock": [records.stock.at(row) for row in rows.tolist()],
        },
        dtype=object,
    )
    name, code = (seen[key].map(same_name, na_action="ignore").astype(object) for key in KEYS)
    only_code = code.groupby(name).transform("first").where(code.groupby(name).transform("nunique") == 1)
    code = code.where(code.notna(), only_code)
    item = pd.factorize(code.where(code.notna(), name.map(lambda text: (text,), na_action="ignore")))[0]
    items = seen[item >= 0].groupby(item[item >= 0]).first()
    several = seen["name"][item >= 0].groupby(item[item >= 0]).nunique() > 1
    notes = [f"Counted as one item under each of its spellings or names: {listed(items['name'][several].tolist())}."]
    return item[pair], items.astype(object).where(items.notna(), None), notes * bool(several.any())


def _amounts(records: Records) -> tuple[Array, dict[str, Array]]:
    """Each row's quantity, which is negative for a return, and its price and cost."""
    quantity, unknown = records.numbers["quantity"], np.full(len(records), np.nan)
    price, cost = (records.numbers.get(name, unknown) for name in MONEY)
    if "revenue" in records.numbers:
        each = np.divide(records.numbers["revenue"], quantity, out=unknown.copy(), where=quantity != 0)
        price = np.where(np.isnan(price), each, price)
    quantity = np.where(price < 0, -np.abs(quantity), quantity)
    records.refuse(np.abs(quantity) > 1e12, "quantity", "it is too large for a sale. Is it a barcode? Correct it.")
    records.refuse((cost < 0) & (quantity > 0), "unit_cost", "a sale cannot have a negative cost. Correct it.")
    return quantity, {"price": price, "unit_cost": cost}


def stated_fields(records: Records) -> dict[str, Given]:
    return {name: each for name, each in (*records.numbers.items(), *records.texts.items()) if name not in KEYS}


def _by_day(records: Records, item: Array, kept: Array | slice) -> pd.DataFrame:
    assert records.days is not None
    quantity, money = _amounts(records)
    quantity, day = quantity[kept], records.days[kept]
    width = int(day.max()) + 1
    group, keys = pd.factorize(item[kept] * width + day, sort=True)
    gross = np.maximum(quantity, 0)
    days = pd.DataFrame({"item": keys // width, "day": keys % width, "gross": np.bincount(group, gross)})
    days["returned"] = np.bincount(group, gross - quantity)
    days["sold"] = (net := days["gross"] - days["returned"]).where(net > 1e-12 * days["gross"], 0.0)
    for name, values in money.items():
        known = ~np.isnan(values[kept])
        days[f"{name}_weight"] = np.bincount(group, gross * known)
        days[name] = np.bincount(group, np.where(known, values[kept], 0) * gross) / days[f"{name}_weight"]
    if others := {name: each[kept] for name, each in stated_fields(records).items() if name not in _NOT_STATED}:
        latest = pd.DataFrame(others).groupby(group).last().groupby(days["item"]).ffill()
        days = days.join(latest.astype({name: object for name in others if name in records.texts}))
    return days


def read_log(source: Given, reading: Reading, given: Mapping[str, Given]) -> SalesLog:
    """The columns of the `given` fields are not read. A given name makes all the rows one item's."""
    is_one_item = "name" in given
    required = ("date", "quantity", *["name|code"] * (not is_one_item))
    records = read_records(source, SALES, reading, required=required, given=[*given, *["code"] * is_one_item])
    if is_one_item:
        items = pd.DataFrame([[str(given["name"]), None, records.stock.at(0)]], columns=[*KEYS, "stock"], dtype=object)
        item, notes = np.zeros(len(records), np.intp), list[str]()
    else:
        item, items, notes = _identify(records)
    unnamed, uncounted = item < 0, np.isnan(records.numbers["quantity"])
    for lack, rows in (("name or code", np.flatnonzero(unnamed)), ("quantity", np.flatnonzero(uncounted & ~unnamed))):
        if len(rows):
            notes.append(
                f"Left out {count_of(len(rows), 'row')} with no {lack}, from row {records.row_number(rows[0])}."
            )
    kept = ~(unnamed | uncounted)
    if not kept.any() or not (days := _by_day(records, item, slice(None) if kept.all() else kept))["sold"].any():
        raise InputError(
            f"{records.source} has no sales: no row has an item and a quantity above 0. Check its columns."
        )
    return SalesLog(records.source, items, days, (*records.warnings, *notes))

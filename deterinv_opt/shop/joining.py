"""Adds to a log what other tables, and values set for every item, say about its items."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.aliases import Given
from ..common.wording import count_of
from ..errors import InputError, RoutineTableWarning, TableWarning
from ..files.messages import listed, mixed_currencies
from ..files.options import ReadOptions
from ..files.records import Records, read_records
from ..files.units import StockUnit
from ..files.vocabulary import DETAILS
from .identity import KEY_FIELDS, normalised, without_zeros
from .order_terms import with_terms_read
from .sales_log import SalesLog, stated_fields
from .till_rows import MONEY_FIELDS
from .variants import variant_name


class _Match(NamedTuple):
    """The items of a log that a row of another table is about."""

    looseness: int
    """0 for a match by code, and more for each weaker kind."""
    items: list[int]


def _lookup_key(text: Given) -> str | None:
    return without_zeros(normalised(text)) if isinstance(text, str) else None


class ItemFinder:
    """Finds a log's items by code, or else by name. Either may stand in the other's column."""

    def __init__(self, log: SalesLog) -> None:
        self._items = log.items
        self._index: dict[str, dict[str | None, list[int]]] = {field: {} for field in (*KEY_FIELDS, "product")}
        for field, index in self._index.items():
            for item, text in enumerate(log.items[field]):
                if text is not None:
                    index.setdefault(_lookup_key(text), []).append(item)
        for item, shown in enumerate(log.names):  # Items that share a name are shown with their codes.
            self._index["name"].setdefault(_lookup_key(shown), [item])

    def match(self, name: Given, code: Given) -> _Match:
        """Return the closest match. Among several items, those with the very same spelling win."""
        attempts = (("code", code), ("name", name), ("name", code), ("code", name), ("product", name))
        for looseness, (field, text) in enumerate(attempts):
            items = self._index[field].get(_lookup_key(text), [])
            if len(items) > 1:
                items = [item for item in items if self._items[field].iat[item] == text] or items
            if len(items) > 1 and all(self._items["product"].iat[item] for item in items):  # Variants share a code.
                named = [item for item in items if item in self._index["name"].get(_lookup_key(name), ())]
                if named:
                    return _Match(looseness, named)
                if name and name.startswith(f"{self._items['product'].iat[items[0]]} ("):  # one that was never sold
                    continue
                looseness = len(attempts) - 1
            if items:
                return _Match(looseness, items)
        return _Match(len(attempts), [])

    def name_of_variant(self, name: str | None, code: str | None, label: str | None) -> str | None:
        """Return the name that the log would have for one variant of a product, or `name` if it has no variants."""
        items = self.match(name, code).items
        product = self._items["product"].iat[items[0]] if items else None
        return variant_name(product, label) if product and label else name

    def names_of_other_items(self, rows: pd.DataFrame) -> list[str]:
        """Return the names of the rows whose code is one item's, and whose name is another's."""
        pairs = rows[["name", "item"]].dropna().drop_duplicates().itertuples(index=False)
        return [name for name, item in pairs if item not in (self.match(name, None).items or [item])]

    def is_in_log(self, name: str | None, code: str | None) -> bool:
        return bool(self.match(name, code).items)

    def stock_unit_of(self, name: str | None, code: str | None) -> StockUnit | None:
        items = self.match(name, code).items
        return self._items["stock"].iat[items[0]] if items else None


def with_values(log: SalesLog, given: Mapping[str, Given]) -> SalesLog:
    """Return the log with the same value of each given field for every item and day."""
    rows = log.daily.index
    values = {field: pd.Series([value]).repeat(len(rows)).set_axis(rows) for field, value in given.items()}
    return replace(log, daily=_overridden(log.daily, values))


def with_table(log: SalesLog, table: Given, options: ReadOptions, given: Mapping[str, Given]) -> SalesLog:
    """Return the log with a table's values in place of its own, except for the `given` fields.

    Where the table dates several values for one item, each holds from its date.
    """
    finder = ItemFinder(log)
    records = read_records(
        table,
        DETAILS,
        options,
        required=["name|code"],
        given=given,
        stock_unit_of=finder.stock_unit_of,
        in_use=finder.is_in_log,
    )
    records = with_terms_read(records)
    fields = list(stated_fields(records))
    rows, unmatched = _match_rows(as_frame(records, finder), finder)
    is_dated = bool((rows.groupby("item")["day"].nunique() > 1).any())
    if not is_dated:
        rows["day"] = 0
    _refuse_contradictions(rows, fields, records, log)
    stated = rows.groupby(["item", "day"])[fields].last()
    values = _values_by_day(log, stated)

    # The table may give a name, a code or a unit of stock that the log lacks.
    learnt = rows.groupby("item")[list(log.items)].first().reindex(log.items.index)
    items = log.items.where(log.items.notna(), learnt.astype(object).where(learnt.notna(), None))
    joined = replace(log, items=items, daily=_overridden(log.daily, values), dated=_dated(log, stated, is_dated))

    remarks = []
    missing = log.items.index.difference(learnt.dropna(how="all").index)
    if len(missing):
        remarks.append(f"It has no row for {joined.listing(missing)}.")
    if unmatched:
        remarks.append(f"Not in the log: {listed(unmatched)}.")
    shared = rows[rows.duplicated("row", keep=False) & rows["item"].map(log.items["product"].notna())]
    if shared[[field for field in MONEY_FIELDS if field in fields]].notna().any(axis=None):
        remarks.append(f"One price or cost holds for {log.listing(shared['item'].unique())}. Give each its own row.")
    crossed = finder.names_of_other_items(rows)
    if crossed:
        remarks.append(f"Matched by code, though the log has {listed(crossed)} under another code.")
    if is_dated:
        remarks.append("Each value holds from its date.")
    elif records.days is not None:
        remarks.append("No item has two dates, so its values hold on all days.")
    remarks += _on_changes(log, values, learnt["stock"])
    summary = f"matched {len(items) - len(missing):,} of the log's {count_of(len(items), 'item')}."
    on_join = TableWarning(" ".join([summary, *remarks])) if remarks else RoutineTableWarning(summary)

    warnings = [warning.about(records.source) for warning in (on_join, *records.warnings())]
    currencies = log.currencies | records.currencies
    if currencies not in (log.currencies, records.currencies):
        warnings.append(mixed_currencies("The files mix", currencies))
    return replace(joined, currencies=currencies, warnings=(*log.warnings, *warnings))


def as_frame(records: Records, finder: ItemFinder) -> pd.DataFrame:
    """Return a table's fields, with each record's number in `row`, its `day` or 0, and its unit of `stock`."""
    texts = {field: np.asarray(column, object) for field, column in records.texts.items()}
    rows = pd.DataFrame(dict.fromkeys(KEY_FIELDS) | texts, range(len(records)), dtype=object).assign(**records.numbers)
    keys = list(KEY_FIELDS)
    rows[keys] = rows[keys].where(rows[keys].notna(), None)
    if "variant" in records.layout.columns:
        labels = records.labels(records.layout.columns["variant"]).tolist()
        names = map(finder.name_of_variant, rows["name"], rows["code"], labels)
        rows["name"] = pd.Series(list(names), dtype=object)
    day = 0 if records.days is None else records.days
    return rows.assign(row=rows.index, day=day, product=None, stock=pd.Series(records.stock.tolist(), dtype=object))


def _match_rows(rows: pd.DataFrame, finder: ItemFinder) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows with the `item` that each matches most closely, and the names of those that match none."""
    keys = rows[list(KEY_FIELDS)].drop_duplicates()
    matches = [finder.match(name, code) for name, code in keys.itertuples(index=False)]
    keys["looseness"] = [match.looseness for match in matches]
    keys["item"] = pd.Series([match.items for match in matches], keys.index)
    keys = keys.explode("item")
    is_closest = keys["looseness"] == keys.groupby("item")["looseness"].transform("min")
    rows = rows.merge(keys[keys["item"].isna() | is_closest], "left", on=list(KEY_FIELDS))
    labels = rows["name"].where(rows["name"].notna(), rows["code"])
    unmatched = labels[rows["item"].isna()].dropna().unique().tolist()
    return rows.dropna(subset="item").astype({"item": np.int64}), unmatched


def _refuse_contradictions(rows: pd.DataFrame, fields: list[str], records: Records, log: SalesLog) -> None:
    """Raise InputError if two rows give one item different values of a field on the same day."""
    for field in fields:
        values = rows.dropna(subset=field).drop_duplicates(["item", "day", field])
        clashes = values[values.duplicated(["item", "day"], keep=False)].sort_values(["item", "day", "row"])
        if len(clashes):
            first, second = map(records.row_number, clashes["row"].iloc[:2])
            raise InputError(
                f"{records.source}, rows {first} and {second}: {log.names[clashes['item'].iloc[0]]!r} has two values "
                f"of {field}. Delete one, or add a date column that says from when each holds."
            )


def _dated(log: SalesLog, stated: pd.DataFrame, is_dated: bool) -> pd.DataFrame:
    """Return `log.dated` after a table has `stated` these values by item and day. They override from then on."""
    stated = stated.reset_index()
    earlier = log.dated.copy()
    for field in stated.columns.intersection(earlier.columns).drop(["item", "day"]):
        first_day = stated.dropna(subset=field).groupby("item")["day"].min()
        earlier[field] = earlier[field].mask(earlier["day"] >= earlier["item"].map(first_day))
    if is_dated:
        earlier = stated if earlier.empty else pd.concat([earlier, stated])
    return earlier.groupby(["item", "day"]).last().dropna(how="all").reset_index()


def _values_by_day(log: SalesLog, stated: pd.DataFrame) -> dict[str, "pd.Series[Given]"]:
    """Return, for each row of `log.daily`, the latest value of each field that the table gives by that day."""
    fields = list(stated.columns)
    if not fields:
        return {}
    stated = stated.groupby(level="item").ffill().reset_index()
    days = log.daily[["item", "day"]].sort_values("day")
    values = pd.merge_asof(days, stated.sort_values("day"), on="day", by="item").set_index(days.index).sort_index()
    return {field: values[field] for field in fields}


def _overridden(daily: pd.DataFrame, values: Mapping[str, "pd.Series[Given]"]) -> pd.DataFrame:
    """Return the daily table with these values wherever they are not missing."""
    changes = {}
    for field, column in values.items():
        changes[field] = column.where(column.notna(), daily[field]) if field in daily else column
        if field in MONEY_FIELDS:
            changes[f"{field}_weight"] = daily["sold"].where(column.notna(), daily[f"{field}_weight"])
    return daily.assign(**changes)


def _on_changes(log: SalesLog, values: Mapping[str, "pd.Series[Given]"], stock_units: "pd.Series[Given]") -> list[str]:
    """Say which of the log's own values a table replaces, and which units of stock it gives to the log's quantities."""
    remarks = []
    in_both = [field for field in values if field in log.daily]
    replaced = [field for field in in_both if (log.daily[field].notna() & values[field].notna()).any()]
    if replaced:
        remarks.append(f"Its values replace those read before for {' and '.join(replaced)}.")
    assumed = sorted({unit.label for unit in stock_units[log.items["stock"].isna()].dropna()})
    if assumed:
        remarks.append(f"The log states no unit, so its quantities are taken to be in {' or '.join(assumed)}.")
    return remarks

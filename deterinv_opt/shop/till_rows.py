"""Works out what each row of a log says: how many units went out or came back, and at what price and cost."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..common.wording import count_of
from ..errors import InputError, TableWarning
from ..files.records import Records
from ..files.units import words_of
from .statuses import read_statuses

ROW_TOTALS = {"price": "revenue", "unit_cost": "total_cost"}
"""For each amount per unit, the field that gives it for the whole row."""
MONEY_FIELDS = tuple(ROW_TOTALS)
_FOR_ONE_UNIT = frozenset(["unit", "each", "per", "avg", "average", "mean"])
_SAMPLE_ROWS = 20_000
_FEWEST_REPEATS = 3


@dataclass(frozen=True)
class TillRows:
    """The sales and returns in a log, with an entry in each array for every row."""

    quantity: Array
    """Negative for a return."""
    money: dict[str, Array]
    """The price and the cost of one unit, which are never negative."""
    is_no_sale: Array
    columns: dict[int, str]
    """The role of each column that was read for its contents."""
    warnings: list[TableWarning]


def read_till_rows(records: Records, item: Array) -> TillRows:
    """Interpret the quantities, money and statuses of a log. `item` has the number of each row's item."""
    warnings: list[TableWarning] = []
    quantity = records.numbers["quantity"]
    price = _per_unit(records, "price", item, warnings)
    cost = _per_unit(records, "unit_cost", item, warnings)
    statuses = read_statuses(records, item)
    warnings += statuses.warnings
    is_return = statuses.is_return
    is_no_sale = statuses.is_no_sale
    is_credit = price < 0
    revenue = records.numbers.get("revenue", price)
    if np.nansum(revenue) > 0:  # A ledger may write all its sales with a minus.
        is_credit |= revenue < 0
    credits = int(np.sum(is_credit & (quantity > 0) & ~is_return & ~is_no_sale))
    if credits:
        warnings.append(
            TableWarning(
                f"Read {count_of(credits, 'row')} with a negative price or total as returns. "
                "If they are discounts, take them off the price of the sale instead."
            )
        )
    quantity = np.where(is_credit | is_return, -np.abs(quantity), quantity)
    records.refuse(np.abs(quantity) > 1e12, "quantity", "it is too large for a sale. Is it a barcode? Correct it.")
    cost_field = "unit_cost" if "unit_cost" in records.numbers else "total_cost"
    records.refuse((cost < 0) & (quantity > 0), cost_field, "a sale cannot have a negative cost. Correct it.")
    return TillRows(
        quantity, {"price": np.abs(price), "unit_cost": np.abs(cost)}, is_no_sale, statuses.columns, warnings
    )


def _variations(amount: Array, quantity: Array, item: Array) -> tuple[float, float]:
    """Return how much an amount varies within the items as it is given, and once it is divided by the quantity."""
    rows = np.flatnonzero((amount[:_SAMPLE_ROWS] > 0) & (quantity[:_SAMPLE_ROWS] > 0))
    if len(rows) - len(np.unique(item[rows])) < _FEWEST_REPEATS:
        return 0.0, 0.0
    logarithms = pd.DataFrame({"as_given": np.log(amount[rows]), "divided": np.log(amount[rows] / quantity[rows])})
    variation = (logarithms - logarithms.groupby(item[rows]).transform("mean")).pow(2).sum()
    return variation["as_given"], variation["divided"]


def _grows_with_quantity(amount: Array, quantity: Array, item: Array) -> bool:
    as_given, divided = _variations(amount, quantity, item)
    return divided < as_given / 2 - 1e-9


def _ignores_quantity(amount: Array, quantity: Array, item: Array) -> bool:
    """Say whether an item's amounts stay the same for other quantities. Sizes with their own prices do not."""
    as_given, divided = _variations(amount, quantity, item)
    if as_given >= divided / 4 - 1e-9:
        return False
    rows = np.flatnonzero((amount[:_SAMPLE_ROWS] > 0) & (quantity[:_SAMPLE_ROWS] > 0))
    amounts = pd.DataFrame({"as_given": amount[rows], "divided": amount[rows] / quantity[rows]}).round(6)
    distinct = amounts.groupby(item[rows]).nunique().sum()
    return distinct["as_given"] < distinct["divided"]


def _per_unit(records: Records, field: str, item: Array, warnings: list[TableWarning]) -> Array:
    """Return each row's price or cost for one unit, from its own column or from that for the whole row."""
    quantity = records.numbers["quantity"]
    total = ROW_TOTALS[field]
    header = records.layout.header
    named_by_user = records.layout.options.columns
    stated = records.numbers.get(field, np.full(len(records), np.nan))
    if field in records.numbers and _grows_with_quantity(stated, quantity, item):
        if total in named_by_user and total in records.numbers:
            return records.numbers[total] / np.where(quantity == 0, np.nan, quantity)
        if field in records.layout.found and _FOR_ONE_UNIT.isdisjoint(words_of(header(field))):
            warnings.append(TableWarning(f"{header(field)!r} grows with the quantity, so it is for the whole row."))
            return stated / np.where(quantity == 0, np.nan, quantity)
        doubt = (
            f"column {header(field)!r} grows with the quantity. "
            f"If it is for the whole row, give --column {total}={header(field)!r}"
        )
        if field not in named_by_user and _FOR_ONE_UNIT.isdisjoint(words_of(header(field))):
            raise InputError(
                f"{records.source}: the {doubt}. If it is for one unit, give --column {field}={header(field)!r}."
            )
        warnings.append(TableWarning(f"The {doubt}."))
    if total not in records.numbers:
        return stated

    implied = records.numbers[total] / np.where(quantity == 0, np.nan, quantity)
    if total in named_by_user:
        return np.where(np.isnan(implied), stated, implied)
    if field not in records.numbers and _ignores_quantity(records.numbers[total], quantity, item):
        finding = f"{header(total)!r} does not grow with the quantity, so it is for one unit."
        warnings.append(TableWarning(finding, f"If it is for the whole row, give --column {total}={header(total)!r}."))
        return records.numbers[total] * np.where(quantity < 0, np.sign(records.numbers[total]), 1)
    has_both = (quantity > 0) & (stated > 0) & (implied >= 0)
    if has_both.any():
        share = (implied[has_both] @ quantity[has_both]) / (stated[has_both] @ quantity[has_both])
        if abs(share - 1) > 0.005:
            warnings.append(
                TableWarning(
                    f"The column {header(total)!r} comes to {share:.1%} of {header(field)!r} times the quantity. The "
                    f"second was used. To use the first, as after discounts, give --column {total}={header(total)!r}."
                )
            )
    return np.where(np.isnan(stated), implied, stated)

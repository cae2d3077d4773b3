"""What each row of a log says: how many units went out or came back, and at what price and cost."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..columns import Array
from ..files.records import Records

TOTALS = {"price": "revenue", "unit_cost": "total_cost"}
"""The column that gives each for the whole row."""
MONEY = tuple(TOTALS)
_RETURN = re.compile(r"refund|return|retour|rückgabe|devoluci|退货|退款|返品|반품|возврат", re.IGNORECASE)
_VOID = re.compile(r"void|cancel|storn", re.IGNORECASE)
_SAMPLE, _FEWEST_TELLING = 20_000, 3


class Rows(NamedTuple):
    quantity: Array
    """Negative for a return."""
    money: dict[str, Array]
    """For one unit, and never negative."""
    is_void: Array
    notes: list[str]


def _marked(records: Records, pattern: re.Pattern[str]) -> Array:
    if (kinds := records.texts.get("row_type")) is None:
        return np.zeros(len(records), dtype=bool)
    return np.asarray(kinds.isin(list(filter(pattern.search, kinds.categories))))


def _grows_with(amount: Array, quantity: Array, item: Array) -> bool:
    """Whether, within each item, dividing by the quantity takes away nearly all the variation."""
    usable = np.flatnonzero((amount[:_SAMPLE] > 0) & (quantity[:_SAMPLE] > 0))
    logs = pd.DataFrame(np.log(np.column_stack([amount[usable], amount[usable] / quantity[usable]])))
    as_given, divided = (logs - logs.groupby(item[usable]).transform("mean")).pow(2).sum()
    return len(usable) - len(np.unique(item[usable])) >= _FEWEST_TELLING and divided < as_given / 10 - 1e-9


def _for_one_unit(records: Records, name: str, item: Array, chosen: Collection[str], notes: list[str]) -> Array:
    quantity, total, header = records.numbers["quantity"], TOTALS[name], records.layout.header
    stated = records.numbers.get(name, np.full(len(records), np.nan))
    divisor = np.where(quantity == 0, np.nan, quantity)
    if name in records.numbers and _grows_with(stated, quantity, item):
        notes.append(f"The column {header(name)!r} grows in step with the quantity, so it was read as a row's total.")
        stated = stated / divisor
    if total not in records.numbers:
        return stated
    implied = records.numbers[total] / divisor
    if total in chosen:
        return np.where(np.isnan(implied), stated, implied)
    both = (quantity > 0) & (stated > 0) & (implied >= 0)
    if both.any() and abs((share := implied[both] @ quantity[both] / (stated[both] @ quantity[both])) - 1) > 0.005:
        notes.append(
            f"The column {header(total)!r} comes to {share:.1%} of {header(name)!r} times the quantity. "
            f"The second was used. To use the first, as after discounts, give --column {total}={header(total)!r}."
        )
    return np.where(np.isnan(stated), implied, stated)


def read_rows(records: Records, item: Array, chosen: Collection[str]) -> Rows:
    """`chosen` are the fields whose columns the user named."""
    quantity, notes = records.numbers["quantity"], list[str]()
    price, cost = (_for_one_unit(records, name, item, chosen, notes) for name in MONEY)
    quantity = np.where((price < 0) | _marked(records, _RETURN), -np.abs(quantity), quantity)
    records.refuse(np.abs(quantity) > 1e12, "quantity", "it is too large for a sale. Is it a barcode? Correct it.")
    column = "unit_cost" if "unit_cost" in records.numbers else "total_cost"
    records.refuse((cost < 0) & (quantity > 0), column, "a sale cannot have a negative cost. Correct it.")
    is_void = _marked(records, _VOID) & (quantity > 0)  # a negative one cancels another row, as a return does
    return Rows(quantity, {"price": np.abs(price), "unit_cost": np.abs(cost)}, is_void, notes)

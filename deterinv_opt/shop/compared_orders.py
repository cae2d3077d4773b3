"""Finds the orders that a backtest compares: the plan's, the mean demand, and the best with hindsight."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from ..catalogue.api import plan
from ..catalogue.result import Plan
from ..common.aliases import Array, Given
from ..files.table import ItemTable, TableRow
from ..inventory.curves import horizon_of
from ..inventory.item import Item
from ..inventory.policies import Basic, Policy
from .replay import Delivery, replay


class Planner:
    """Plans rows with `plan`, once for all that are the same, and keeps each `Plan`."""

    def __init__(self, source: str, options: Mapping[str, Given]) -> None:
        self._source = source
        self._options = options
        self.plans: list[Plan] = []

    def deliveries(self, rows: Sequence[TableRow], policies: Sequence[Policy]) -> list[Delivery]:
        """Return the best delivery for each row, under the best of the policies."""
        if not rows:
            return []
        keys = [(row.item, *row.options.items()) for row in rows]
        distinct = dict(zip(keys, rows, strict=True))
        result = plan(ItemTable(self._source, [], list(distinct.values())), policies, **self._options)
        self.plans.append(result)
        found = dict(zip(distinct, map(Delivery.of, result.items), strict=True))
        return [found[key] for key in keys]


def items_of(rows: Sequence[TableRow]) -> list[Item]:
    """Return the items of rows that are known to be sound."""
    return [cast(Item, row.item) for row in rows]


def mean_deliveries(rows: Sequence[TableRow]) -> list[Delivery]:
    """Return an order of each row's mean demand, to the nearest pack."""
    return _in_packs(_sellable_units(rows), rows, lambda packs: np.floor(packs + 0.5))


def replay_with_hindsight(
    rows: Sequence[TableRow], sales: Array, planner: Planner, policies: Sequence[Policy]
) -> pd.DataFrame:
    """Replay the best order for the sales that came. It keeps to whole packs but no constraint, so no plan beats it."""
    items = items_of(rows)
    units = np.where(sales > 0, _sellable_units(rows), 0.0)
    rounded_down = _in_packs(units, rows, np.floor)
    rounded_up_or_solved = _in_packs(units, rows, np.ceil)
    to_solve = [cycle for cycle, item in enumerate(items) if sales[cycle] and not _has_linear_profit(item)]
    with_basic = list(dict.fromkeys((Basic(), *policies)))
    solved = planner.deliveries([_without_constraints(rows[cycle]) for cycle in to_solve], with_basic)
    for cycle, delivery in zip(to_solve, solved, strict=True):
        rounded_up_or_solved[cycle] = delivery

    candidates = [rounded_up_or_solved]
    if rounded_down != rounded_up_or_solved:
        candidates.append(rounded_down)
    best = replay(items, sales, [Delivery()] * len(rows))
    for deliveries in candidates:
        rival = replay(items, sales, deliveries)
        best = best.mask(rival["profit"] > best["profit"], rival, axis=0)
    return best


def _sellable_units(rows: Sequence[TableRow]) -> Array:
    """Return the demand that comes before each row's batch is replaced or expires."""
    return np.array([item.demand * horizon_of(item) for item in items_of(rows)])


def _in_packs(units: Array, rows: Sequence[TableRow], round_packs: Callable[[Array], Array]) -> list[Delivery]:
    """Return deliveries of these units, rounded to whole packs for each row that has a pack size."""
    sizes = np.array([row.options.get("pack_size", np.nan) for row in rows])
    packs = round_packs(np.round(units / sizes, 9))  # Noise must not round 3.0000000001 packs up to 4.
    return [Delivery(order) for order in np.where(np.isnan(sizes), units, packs * sizes).tolist()]


def _has_linear_profit(item: Item) -> bool:
    """Say whether profit is linear in the order on either side of the demand, as with no decay and free holding."""
    return item.deterioration_curve == "constant" and not (item.deterioration_rate or item.holding_cost)


def _without_constraints(row: TableRow) -> TableRow:
    return replace(row, options={name: value for name, value in row.options.items() if name == "pack_size"})

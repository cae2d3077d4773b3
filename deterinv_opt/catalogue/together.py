"""Items that share limits, but are not otherwise edited."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..files.table import ItemTable
from ..item import Item
from ..models.catalogue import USES
from ..options import Settings, Variant
from ..search.endless import settle_shortages
from ..solution import Solution
from ..solving.driver import Driver
from ..solving.failure import runs_off
from ..solving.shapes import solving
from .bound import upper_bound
from .joint import Joint, JointProblem
from .offers import make_groups
from .pricing import NO_ORDER, Market
from .result import Plan, assemble, linked_solutions

Choices = Sequence[Sequence[Variant]]
"""For each item, the variants that it may follow."""


def unedited_variant(variant: Variant) -> Variant:
    return Variant(variant.policy, variant.objective)


def open_market(items: Sequence[Item], choices: Choices, limits: Mapping[str, float], settings: Settings) -> Market:
    sizes = np.array([limits.get(name, np.inf) for name in USES])
    return Market(make_groups(items, choices), len(items), sizes, Driver(settings))


def _refuse_endless_shortages(market: Market, table: ItemTable) -> None:
    """Each item must have a best cycle of its own, since the limits need not bind it."""
    numbers = [row.number for row in table.rows if row.item]
    for group in (group for group in market.groups if group.engine.cycle.waits):
        engine, found = group.engine, group.engine.search(market.driver, group.p)
        for row in np.flatnonzero(settle_shortages(engine.guided, engine.cycle, found))[:1].tolist():
            error = runs_off(engine.plans(found.x[[row]], found.p[[row]]), engine.cycle.variant.objective)
            raise InputError(
                f"{table.source}, row {numbers[group.rows[row]]}: {error} Shared limits do not count as such a limit."
            )


def _solutions(market: Market, joint: Joint, items: Sequence[Item]) -> list[Solution]:
    solutions: dict[int, Solution] = {}
    unplaced = joint.selection.group == NO_ORDER
    for number, group in enumerate(market.groups):
        engine, idle = group.engine, unplaced[group.rows]
        members = np.flatnonzero(idle | (joint.selection.group[group.rows] == number))
        rows, p = group.rows[members], group.p[members]
        unplaced[rows] = False  # an item with no order is listed under the first of its policies
        p[idle[members], engine.program.p_index[id(engine.cycle.block.stocked)]] = 0
        plans = engine.plans(joint.selection.x[rows, : len(engine.program.variables)], p)
        shares = linked_solutions(engine.cycle, plans, [items[row] for row in rows], market.driver.backend.name)
        solutions.update(zip(rows.tolist(), shares, strict=True))
    return [solutions[row] for row in range(len(items))]


def plan_together(table: ItemTable, choices: Choices, limits: Mapping[str, float], settings: Settings) -> Plan:
    with solving():
        market = open_market(table.items, choices, limits, settings)
        _refuse_endless_shortages(market, table)
        joint = JointProblem(market).best()
        solutions = _solutions(market, joint, table.items)
    prices = {name: float(price) for name, price in zip(USES, joint.prices, strict=True) if limits.get(name)}
    return assemble(table, solutions, upper_bound(market), limits, prices)

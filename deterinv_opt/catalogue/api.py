"""`plan`: a policy and an order for every item of a catalogue."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..errors import InputError, NoSolutionError, suggest
from ..files.table import ItemTable, as_table
from ..item import Item
from ..models.catalogue import USES
from ..options import Settings, Variant, read_settings, read_variant, require_known, require_number
from ..parallel import Workers
from ..policies import POLICIES, Basic, Inspection, Monitoring, Policy, as_policy
from ..solution import Solution
from ..solving.checks import warn_of_failed_checks
from ..solving.driver import Driver
from ..solving.many import best_of, solve_many
from ..solving.shapes import solving
from .joint import Joint, JointProblem
from .offers import make_groups
from .pricing import NO_ORDER, Market
from .result import Plan, assemble, linked_solutions

if TYPE_CHECKING:
    import pandas as pd

Choices = Sequence[Sequence[Variant]]
"""For each item, the variants that it may follow."""


def read_limits(budget: float | None, storage: float | None) -> dict[str, float]:
    given = zip(USES, (budget, storage), strict=True)
    return {name: require_number(name, limit) for name, limit in given if limit is not None}


def read_choices(
    table: ItemTable, policy: Policy | str | Sequence[Policy | str], objective: str, skip_invalid: bool
) -> tuple[ItemTable, Choices]:
    """The table with its unusable rows marked, and the choices of the others."""
    if isinstance(policy, str) and policy.strip().lower() == "best":
        policies: list[Policy] = [Basic(), Inspection(), Monitoring()]
    else:
        try:
            policies = [as_policy(each) for each in ([policy] if isinstance(policy, str | Policy) else policy)]
        except InputError:
            raise InputError(f"There is no policy {policy!r}. {suggest(str(policy), [*POLICIES, 'best'])}") from None
    variants = [read_variant(each, {"objective": objective}) for each in policies]
    if not variants:
        raise InputError("policy must name at least one policy.")
    for cost in policies[0].required_costs:
        table = table.needing(cost, f"the {policies[0].name} policy needs")
    if variants[0].objective == "profit_per_day":
        table = table.needing(
            "order_cost", "profit per day needs, or the best cycle shrinks to zero", lambda cost: not cost
        )
    if not (skip_invalid and table.items):
        table.require_valid()
    if not table.items:
        raise InputError(f"{table.source} is empty. Give at least one item.")
    return table, [[v for v in variants if not v.policy.missing_costs(item)] for item in table.items]


def open_market(items: Sequence[Item], choices: Choices, limits: Mapping[str, float], settings: Settings) -> Market:
    sizes = np.array([limits.get(name, np.inf) for name in USES])
    return Market(make_groups(items, choices), len(items), sizes, Driver(settings))


def _each_alone(table: ItemTable, choices: Choices, settings: Settings, workers: Workers) -> Plan:
    cases = [(item, variant) for item, variants in zip(table.items, choices, strict=True) for variant in variants]
    results, solutions, bounds = iter(solve_many(cases, settings, **workers)), [], []
    for row, variants in zip((row for row in table.rows if row.item), choices, strict=True):
        outcomes = [next(results) for _ in variants]
        solved = [outcome for outcome in outcomes if isinstance(outcome, Solution)]
        if not solved:
            raise NoSolutionError(f"{table.source}, row {row.number}: {outcomes[0]}")
        solutions.append(best_of(solved, "objective_value"))
        known = [solution.bound for solution in solved if solution.bound is not None]
        bounds.append(max(known) if len(known) == len(outcomes) else np.nan)
    return assemble(table, solutions, None if np.isnan(bounds).any() else float(np.sum(bounds)), {}, {})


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
        joint = JointProblem(market).best()
        solutions = _solutions(market, joint, table.items)
    prices = {name: float(price) for name, price in zip(USES, joint.prices, strict=True) if limits.get(name)}
    return assemble(table, solutions, market.bound(), limits, prices)


def plan(
    items: "Iterable[Item] | pd.DataFrame | ItemTable",
    policy: Policy | str | Sequence[Policy | str] = "best",
    *,
    budget: float | None = None,
    storage: float | None = None,
    objective: str = "profit",
    solver: str = "ipopt",
    skip_invalid: bool = False,
    **workers: Unpack[Workers],
) -> Plan:
    """Plan every item: each by itself, or together under a `budget` and a `storage` limit.

    "best" chooses basic, inspection or monitoring for each item, among those whose costs it has; a list
    names the policies to choose from. The workers share the items out only when there is no limit.
    """
    require_known(workers, Workers)
    limits, settings = read_limits(budget, storage), read_settings({"solver": solver})
    table, choices = read_choices(as_table(items), policy, objective, skip_invalid)
    if not limits:
        return _each_alone(table, choices, settings, workers)
    result = plan_together(table, choices, limits, settings)
    warn_of_failed_checks(result.items)
    return result

"""`plan`: a policy and an order for every item of a catalogue."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..aliases import Block, Given
from ..curves import has_shortages
from ..errors import InputError, NoSolutionError, suggest
from ..files.table import ItemTable, as_table
from ..item import Item
from ..models.catalogue import USES, catalogue_model
from ..options import Bounds, Settings, read_settings, read_variant, require_known, require_number
from ..parallel import Workers
from ..policies import POLICIES, Basic, Inspection, Monitoring, Policy, as_policy
from ..solution import Solution
from ..solving.checks import warn_of_failed_checks
from ..solving.many import best_of, solve_many
from .result import Plan, assemble
from .together import Choices, plan_together, unedited_variant
from .whole_model import solve_catalogue

if TYPE_CHECKING:
    import pandas as pd


def read_limits(budget: float | None, storage: float | None) -> dict[str, float]:
    given = zip(USES, (budget, storage), strict=True)
    return {name: require_number(name, limit) for name, limit in given if limit is not None}


def read_choices(
    table: ItemTable, policy: Policy | str | Sequence[Policy | str], options: Mapping[str, Given], skip_invalid: bool
) -> tuple[ItemTable, Choices]:
    """The table with its unusable rows marked, and the choices of the others."""
    if isinstance(policy, str) and policy.strip().lower() == "best":
        policies: list[Policy] = [Basic(), Inspection(), Monitoring()]
    else:
        try:
            policies = [as_policy(each) for each in ([policy] if isinstance(policy, str | Policy) else policy)]
        except InputError:
            raise InputError(f"There is no policy {policy!r}. {suggest(str(policy), [*POLICIES, 'best'])}") from None
    variants = [read_variant(each, options) for each in policies]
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


def _whole_model(table: ItemTable, choices: Choices, limits: Mapping[str, float]) -> Block:
    variants = [options[0] for options in choices]
    if any(len(options) > 1 for options in choices):
        chosen = plan_together(table, [list(map(unedited_variant, each)) for each in choices], limits, Settings()).items
        variants = [
            next(v for v in options if v.policy.name == s.policy) for options, s in zip(choices, chosen, strict=True)
        ]
    return catalogue_model(list(zip(table.items, variants, strict=True)), limits)


def build_catalogue(
    items: "Iterable[Item] | pd.DataFrame | ItemTable",
    policy: Policy | str | Sequence[Policy | str] = "best",
    *,
    budget: float | None = None,
    storage: float | None = None,
    objective: str = "profit",
) -> Block:
    """A ConcreteModel with a Block for each item in `model.item`, and the limits as `model.budget` and `model.storage`.

    Where an item has a choice of policies, it gets the one that `plan` chooses under these limits.
    """
    limits = read_limits(budget, storage)
    return _whole_model(*read_choices(as_table(items), policy, {"objective": objective}, skip_invalid=False), limits)


def plan(
    items: "Iterable[Item] | pd.DataFrame | ItemTable",
    policy: Policy | str | Sequence[Policy | str] = "best",
    *,
    budget: float | None = None,
    storage: float | None = None,
    objective: str = "profit",
    solver: str = "ipopt",
    skip_invalid: bool = False,
    constraints: str | Sequence[str] = (),
    decide: Mapping[str, Bounds] | None = None,
    extra_cost: str | None = None,
    **workers: Unpack[Workers],
) -> Plan:
    """Plan every item: each by itself, or together under a `budget` and a `storage` limit.

    "best" chooses basic, inspection or monitoring for each item, among those whose costs it has; a list
    names the policies to choose from. The workers share the items out only when there is no limit.
    `constraints`, `decide` and `extra_cost` apply to each item.
    """
    require_known(workers, Workers)
    limits, settings = read_limits(budget, storage), read_settings({"solver": solver})
    options = {"objective": objective, "constraints": constraints, "decide": decide, "extra_cost": extra_cost}
    table, choices = read_choices(as_table(items), policy, options, skip_invalid)
    if not limits:
        return _each_alone(table, choices, settings, workers)
    is_edited = choices[0][0] != unedited_variant(choices[0][0])
    # No price can stand for a storage of 0, within which a backlog can still be served.
    if is_edited or (limits.get("storage") == 0 and any(map(has_shortages, table.items))):
        result = solve_catalogue(_whole_model(table, choices, limits), solver=solver)
        remark = ["Each item's policy was chosen without your constraints, decisions and extra cost."] * (
            is_edited and max(map(len, choices)) > 1
        )
        return replace(result, skipped=tuple(table.faults), _table=table, notes=(*result.notes, *remark))
    result = plan_together(table, choices, limits, settings)
    warn_of_failed_checks(result.items)
    return result

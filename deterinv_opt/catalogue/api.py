"""`plan`: a policy and an order for every item of a catalogue."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..common.aliases import Block, Given
from ..common.parallel import Workers
from ..common.validation import require_known, require_number
from ..engine.settings import Settings, read_settings
from ..engine.solve import warn_of_failed_checks
from ..engine.solvers.registry import require_interface
from ..errors import DeterinvError, InfeasibleError, NoSolutionError, NotApplicableError
from ..files.table import ItemTable, as_table
from ..inventory.curves import has_shortages, is_uncertain
from ..inventory.item import Item
from ..inventory.models.catalogue import USES, catalogue_model
from ..inventory.options import Bounds, Variant
from ..inventory.solution import Solution
from ..inventory.solving.many import best_of, solve_many
from .groups import Choices
from .joint import can_solve_jointly
from .no_demand import with_unsold_rows
from .result import Plan, assemble, in_row
from .rows import Policies, read_choices, read_policies
from .shared_limits import plan_under_limits
from .whole_model import solve_catalogue

if TYPE_CHECKING:
    import pandas as pd

_MOST_PACKED_ALONE = 100


def read_limits(budget: float | None, storage: float | None) -> dict[str, float]:
    """The limits that were given, by name."""
    given = zip(USES, (budget, storage), strict=True)
    return {name: require_number(name, limit) for name, limit in given if limit is not None}


def _may_have_a_plan(outcome: Solution | DeterinvError) -> bool:
    return not (isinstance(outcome, NotApplicableError) or (isinstance(outcome, InfeasibleError) and outcome.proven))


def _each_alone(table: ItemTable, choices: Choices, settings: Settings, workers: Workers) -> Plan:
    """Solve each item by itself, under each of its policies, and keep its best."""
    cases = [(item, variant) for item, variants in zip(table.items, choices, strict=True) for variant in variants]
    results = iter(solve_many(cases, settings, **workers))
    solutions = []
    bounds = []
    for row, variants in enumerate(choices):
        outcomes = [next(results) for _ in variants]
        solved = [outcome for outcome in outcomes if isinstance(outcome, Solution)]
        if not solved:
            error = in_row(table, row, *(outcome for outcome in outcomes if isinstance(outcome, DeterinvError)))
            raise error if isinstance(error, NoSolutionError) else NoSolutionError(str(error))
        solutions.append(best_of(solved, "objective_value"))
        known = [solution.bound for solution in solved if solution.bound is not None]
        bounds.append(max(known) if len(known) == sum(map(_may_have_a_plan, outcomes)) else np.nan)
    return assemble(table, choices, solutions, None if np.isnan(bounds).any() else float(np.sum(bounds)), {}, {})


def _by_decomposition(table: ItemTable, choices: Choices, limits: Mapping[str, float], settings: Settings) -> Plan:
    result = plan_under_limits(table, choices, limits, settings).plan
    warn_of_failed_checks(result.items)
    return result


def _better_in_bulk(table: ItemTable, choices: Choices, settings: Settings) -> list[bool]:
    """For each item, whether to plan it by decomposition even with no limit.

    Branching on each item's packs by itself is many times slower than valuing all their packs at once.
    """
    is_packed = [bool(variants[0].pack_size) and not _is_automatic(variants) for variants in choices]
    are_many = sum(is_packed) > _MOST_PACKED_ALONE
    can_be_bulk = any(is_packed) and can_solve_jointly(require_interface(settings))
    return [
        can_be_bulk and packed and (are_many or is_uncertain(item))
        for item, packed in zip(table.items, is_packed, strict=True)
    ]


def _without_limits(table: ItemTable, choices: Choices, settings: Settings, workers: Workers) -> Plan:
    """Plan items that share nothing, each by the faster of the two methods."""
    in_bulk = _better_in_bulk(table, choices, settings)
    plans: dict[bool, Plan] = {}
    usable = [row for row in table.rows if row.item]
    for is_bulk in set(in_bulk):
        kept = [each == is_bulk for each in in_bulk]
        subtable = replace(table, rows=list(compress(usable, kept)))
        subchoices = list(compress(choices, kept))
        if is_bulk:
            plans[is_bulk] = _by_decomposition(subtable, subchoices, {}, settings)
        else:
            plans[is_bulk] = _each_alone(subtable, subchoices, settings, workers)
    solutions = {is_bulk: iter(each.items) for is_bulk, each in plans.items()}
    bounds = [each.bound for each in plans.values() if each.bound is not None]
    bound = sum(bounds) if len(bounds) == len(plans) else None
    return assemble(table, choices, [next(solutions[is_bulk]) for is_bulk in in_bulk], bound, {}, {})


def _is_automatic(variants: Sequence[Variant]) -> bool:
    return any(variant.policy.chooses_count for variant in variants)


def _follows(solution: Solution, variant: Variant) -> bool:
    """Whether the solution has the policy of this variant."""
    policy = variant.policy
    return (
        solution.policy == policy.name
        and len(solution.inspection_times) == policy.inspections
        and len(solution.batch_quantities) == policy.batches
    )


def _whole_model(table: ItemTable, choices: Choices, limits: Mapping[str, float], settings: Settings) -> Block:
    """The Pyomo model of all items, each with the policy that suits it under the limits."""
    variants = [options[0] for options in choices]
    if any(len(options) > 1 for options in choices):
        chosen = plan_under_limits(table, choices, limits, settings).plan.items
        variants = [next(v for v in options if _follows(s, v)) for options, s in zip(choices, chosen, strict=True)]
    return catalogue_model(list(zip(table.items, variants, strict=True)), limits)


def build_catalogue(
    items: "Iterable[Item] | pd.DataFrame | ItemTable",
    policy: Policies = "best",
    *,
    budget: float | None = None,
    storage: float | None = None,
    objective: str = "profit",
    count: int | None = None,
    pack_size: float | None = None,
    whole_days: bool = False,
    constraints: str | Sequence[str] = (),
    decide: Mapping[str, Bounds] | None = None,
    extra_cost: str | None = None,
    solver: str = "ipopt",
    skip_invalid: bool = False,
) -> Block:
    """Build one Pyomo model of many items, for you to link with constraints and then pass to `solve_catalogue`.

    It builds a Block for every item, so it suits hundreds of items and not thousands. If a budget and a storage limit
    are the only links, `plan` is faster. An item with a choice of policies gets the one that `plan` would choose.

    Parameters
    ----------
    items : iterable of Item, pandas.DataFrame or ItemTable
        The items, or a table with a row for each and its fields as columns, such as `read_table` returns. A table may
        also have the columns `pack_size` and `constraints`.
    policy : Policy, str or sequence of them, default "best"
        One policy for all items, or several from which each item gets its best. "best" chooses among "basic",
        "inspection" and "monitoring", as far as the item has their costs.
    budget : float, optional
        The most that may be spent on purchases, summed over one cycle of each item, however long that cycle is.
    storage : float, optional
        The most storage that may be used. Each item uses its `volume` times its largest batch.
    objective : {"profit", "profit_per_day"}
        What is summed over the items and maximised. Under a limit, use profit per day if the cycles differ in length.
    count : int, optional
        The number of inspections or additional orders in each cycle.
    pack_size : float, optional
        The units in one pack of every item. It replaces a row's own.
    whole_days : bool, default False
        Whether every time in the plan must be a whole number of days.
    constraints : str or sequence of str
        Constraints for each item by itself, as text that `solve` would take. They add to a row's own.
    decide : mapping of str to tuple, optional
        Fields for the solver to choose for each item, with their bounds, such as `{"price": (10, 40)}`.
    extra_cost : str, optional
        A further cost of each item's cycle, as text such as `"0.2 * unit_days"`.
    solver : str, default "ipopt"
        The solver that chooses the policies, if there is a choice. It must be "ipopt", "cyipopt" or "casadi-ipopt".
    skip_invalid : bool, default False
        Whether to leave out the rows that cannot be used, in place of raising an error.

    Returns
    -------
    pyomo.environ.ConcreteModel
        The model. `model.item[key]` is an item's Block, with the components that `build_model` lists. The key is the
        item's name if all have different names, and otherwise its position from 0. The limits that you give are the
        Constraints `model.budget` and `model.storage`, and the mutable Params `budget_limit` and `storage_limit`.

    Raises
    ------
    InputError
        If an argument or a row cannot be used. The message names the row.
    NoSolutionError
        If the policies must be chosen, and no plan is found from which to choose them.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> milk = di.Item(name="milk", lifetime=10, demand=40, price=2, unit_cost=1)
    >>> brie = di.Item(name="brie", lifetime=30, demand=5, price=9, unit_cost=5)
    >>> model = di.build_catalogue([milk, brie], "basic", budget=300)
    >>> list(model.item), model.budget_limit.value
    (['milk', 'brie'], 300.0)
    """
    limits = read_limits(budget, storage)
    options: dict[str, Given] = {"objective": objective, "pack_size": pack_size, "whole_days": whole_days}
    options |= {"constraints": constraints, "decide": decide, "extra_cost": extra_cost}
    table, choices = read_choices(as_table(items), read_policies(policy, count), options, skip_invalid)
    return _whole_model(table, choices, limits, read_settings({"solver": solver}))


def plan(
    items: "Iterable[Item] | pd.DataFrame | ItemTable",
    policy: Policies = "best",
    *,
    budget: float | None = None,
    storage: float | None = None,
    objective: str = "profit",
    solver: str = "ipopt",
    skip_invalid: bool = False,
    count: int | str | None = None,
    pack_size: float | None = None,
    whole_days: bool = False,
    constraints: str | Sequence[str] = (),
    decide: Mapping[str, Bounds] | None = None,
    extra_cost: str | None = None,
    **workers: Unpack[Workers],
) -> Plan:
    """Choose a policy and an order for every item of a catalogue, under any shared limits on budget and storage.

    With no limit each item is solved by itself. With a limit the items are planned together, by Lagrangian
    decomposition, and some may get no order.

    Parameters
    ----------
    items : iterable of Item, pandas.DataFrame or ItemTable
        The items, or a table with a row for each and its fields as columns, such as `read_table` returns. A table may
        also have the columns `pack_size` and `constraints`.
    policy : Policy, str or sequence of them, default "best"
        One policy for all items, or several from which each item gets its best. "best" chooses among "basic",
        "inspection" and "monitoring", as far as the item has their costs.
    budget : float, optional
        The most that may be spent on purchases, summed over one cycle of each item, however long that cycle is.
    storage : float, optional
        The most storage that may be used. Each item uses its `volume` times its largest batch.
    objective : {"profit", "profit_per_day"}
        What is summed over the items and maximised. Under a limit, use profit per day if the cycles differ in length.
    solver : str, default "ipopt"
        The solver, as for `solve`. A shared limit needs "ipopt", "cyipopt" or "casadi-ipopt".
    skip_invalid : bool, default False
        Whether to leave out the rows that cannot be used, in place of raising an error.
    count : int or "auto", optional
        The number of inspections or additional orders in each cycle. "auto" cannot be used under a shared limit.
    pack_size : float, optional
        The units in one pack of every item. It replaces a row's own.
    whole_days : bool, default False
        Whether every time in the plan must be a whole number of days.
    constraints : str or sequence of str
        Constraints for each item by itself, as text that `solve` would take. They add to a row's own.
    decide : mapping of str to tuple, optional
        Fields for the solver to choose for each item, with their bounds, such as `{"price": (10, 40)}`.
    extra_cost : str, optional
        A further cost of each item's cycle, as text such as `"0.2 * unit_days"`.
    **workers
        The keywords below, which share out the items only when there is no limit.

    Other Parameters
    ----------------
    jobs : int, default 1
        The number of processes that share the work.
    executor : concurrent.futures.Executor, optional
        An executor to run the work on in place of `jobs`, such as one of a Dask cluster.

    Returns
    -------
    Plan
        The order list, each item's solution, the totals, and the shadow prices of the limits.

    Raises
    ------
    InputError
        If an argument or a row cannot be used. The message names the row.
    InfeasibleError
        If no plan is found that meets the constraints within the limits.
    NoSolutionError
        If no plan is found for another reason.

    Warns
    -----
    CheckWarning
        If a second, independent calculation disagrees with a solution.

    Examples
    --------
    The shadow price says what one more unit of money in the budget would earn.

    >>> import deterinv_opt as di
    >>> milk = di.Item(name="milk", lifetime=10, demand=40, price=2, unit_cost=1)
    >>> brie = di.Item(name="brie", lifetime=30, demand=5, price=9, unit_cost=5)
    >>> shop = di.plan([milk, brie], budget=300)
    >>> [(order.name, round(order.units)) for order in shop.orders]
    [('milk', 122), ('brie', 36)]
    >>> shop.status, round(shop.profit), round(shop.shadow_prices["budget"], 2)
    ('optimal', 186, 0.32)
    """
    require_known(workers, Workers)
    limits = read_limits(budget, storage)
    settings = read_settings({"solver": solver})
    options: dict[str, Given] = {"objective": objective, "pack_size": pack_size, "whole_days": whole_days}
    options |= {"constraints": constraints, "decide": decide, "extra_cost": extra_cost}
    table = as_table(items)
    policies = read_policies(policy, count)
    result = None
    if not table.has_unsold or table.items or (table.faults and not skip_invalid):
        table, choices = read_choices(table, policies, options, skip_invalid)
        result = _planned(table, choices, limits, settings, workers)
    return result if result and not table.has_unsold else with_unsold_rows(result, table, limits, options)


def _planned(
    table: ItemTable, choices: Choices, limits: Mapping[str, float], settings: Settings, workers: Workers
) -> Plan:
    """The plan of the valid rows, by the method that fits the limits."""
    if not limits:
        return _without_limits(table, choices, settings, workers)
    # No multiplier can stand for a storage of 0, within which a backlog can still be served.
    if limits.get("storage") == 0 and any(map(has_shortages, table.items)):
        result = solve_catalogue(_whole_model(table, choices, limits, Settings()), solver=settings.solver)
        return replace(result, skipped=tuple(table.faults), _table=table)
    return _by_decomposition(table, choices, limits, settings)

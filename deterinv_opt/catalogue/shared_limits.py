"""The steps that plan items under shared limits: solve the dual, choose the plans, check them and bound them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Decimal
from typing import NamedTuple

import numpy as np

from ..common.aliases import Array
from ..engine.driver import Driver
from ..engine.search.solutions import Flag
from ..engine.settings import Settings
from ..engine.solve import solving
from ..engine.solvers.interface import Distance
from ..errors import Conflict, DeterinvError, InfeasibleError, InputError, NoSolutionError
from ..files.table import ItemTable
from ..inventory.item import Item
from ..inventory.models.catalogue import USES
from ..inventory.solution import Solution
from ..inventory.solving.api import solve_jobs
from ..inventory.solving.blocks_problem import BlocksProblem
from ..inventory.solving.features.shortages import endless_shortage, settle_shortages
from .bound import upper_bound
from .candidates import NO_ORDER, Candidates
from .choosing import Chooser
from .column_pool import ROUNDING, ColumnPool
from .groups import Choices, make_groups
from .joint import can_solve_jointly
from .lagrangian import LagrangianDual
from .result import Plan, assemble, in_row, linked_solutions

NOT_EXHAUSTIVE = BlocksProblem.doubts[Flag.TOO_MANY_BLOCKS]


class SharedPlan(NamedTuple):
    """A plan, with what the whole Pyomo model needs to start from it."""

    plan: Plan
    points: Array
    """For each item, the values of its Block's own variables, in their order."""
    may_overlook_plans: bool


def lagrangian_dual(
    items: Sequence[Item], choices: Choices, limits: Mapping[str, float], settings: Settings
) -> LagrangianDual:
    """The dual problem of these items, with its first columns."""
    driver = Driver(settings)
    if not can_solve_jointly(driver.interface):
        raise InputError(
            f"Shared limits need cyipopt or casadi-ipopt, not {driver.interface.name}. For another solver, call "
            "build_catalogue in Python without it, and then give it to solve_catalogue."
        )
    each_limit = np.array([limits.get(name, np.inf) for name in USES])
    return LagrangianDual(make_groups(items, choices), len(items), each_limit, driver)


def _refuse_endless_shortages(dual: LagrangianDual, table: ItemTable) -> None:
    """Raise InputError for an item whose best shortage never ends.

    A limited budget ends it only where all who wait are served.
    """
    for group in dual.groups:
        if not group.cycle.waits:
            continue
        problem = group.problem
        is_backlog = group.items.shortage_curve == "backlog" and np.isfinite(dual.limits[0])
        members = np.flatnonzero(~(is_backlog & (group.items.unit_cost > 0)))
        found = problem.search(dual.driver, group.p[members])
        is_endless = settle_shortages(problem.compiled, problem.cycle, found)
        if is_endless.any():
            place = int(is_endless.argmax())
            error = endless_shortage(
                problem.plans(found.x[[place]], found.p[[place]]), group.variant.objective != "profit"
            )
            raise in_row(table, group.rows[members[place]], InputError(f"{error} The shared limits do not end it."))


def _least_use(dual: LagrangianDual) -> Array:
    """For each item, the least of each limit that any of its plans was seen to take."""
    least = np.where(np.isfinite(dual.no_order.value)[:, None], dual.no_order.use, np.inf)
    for pool in dual.pools:
        least[pool.group.rows] = np.minimum(least[pool.group.rows], pool.least_use)
    return least


def _rounded_up(move: float) -> float:
    """To two decimals or three digits, so that the move works as it is printed."""
    return float(Decimal(move).quantize(Decimal(10) ** min(Decimal(move).adjusted() - 2, -2), ROUND_CEILING))


def _no_plan(dual: LagrangianDual, table: ItemTable, choices: Choices, settings: Settings) -> DeterinvError:
    """The error that says why no plan was found, and which limit to move."""
    least = _least_use(dual)
    has_no_plan = np.isinf(least[:, 0])
    if has_no_plan.any():
        row = int(has_no_plan.argmax())
        results = solve_jobs([(table.items[row], variant) for variant in choices[row]], settings)
        errors = [result for result in results if isinstance(result, DeterinvError)]
        if len(errors) == len(results):
            return in_row(table, row, *errors)
    needs = zip(USES, least.sum(axis=0).tolist(), dual.limits.tolist(), strict=True)
    moves = {
        name: _rounded_up(need * (1 - ROUNDING / 2) - limit)
        for name, need, limit in needs
        if limit * (1 + ROUNDING) < need < np.inf
    }
    if moves:
        remedy = " and ".join(f"'{name}' up by {move:.15g}" for name, move in moves.items())
        conflicts = tuple(Conflict(name, move, alone=len(moves) == 1) for name, move in moves.items())
        message = "No plan was found within the limits: the orders that the constraints force do not fit."
        return InfeasibleError(f"{message} Ease the constraints, or move {remedy}.", False, conflicts)
    if not np.isfinite(dual.no_order.value).all():
        return InfeasibleError("No plan was found that meets the constraints within the limits. Ease one of them.")
    name = dual.driver.interface.name
    return NoSolutionError(f"{name} could not solve the catalogue. Try another interface to Ipopt with --solver.")


def _finished(pool: ColumnPool, plans: Candidates) -> tuple[Array, Array]:
    """The parameters and the point of each plan. Those that the joint NLP held still are solved and verified here."""
    group = pool.group
    compiled = pool.group.compiled
    members = group.members(plans)
    x = plans.x[:, : group.variables]
    whole = compiled.cases.integers.tolist()
    if group.has_discrete_use and group.variant.pack_size:
        for kept, distance in ((~plans.solved, Distance.NEAR), (plans.solved & group.uses_pattern_search, Distance.AT)):
            if kept.any():
                solved = pool.solve(members[kept], x[kept], plans.branch[kept], np.zeros(len(USES)), whole, distance)
                x[kept] = np.where(np.isnan(solved), x[kept], solved)
    p = group.p[members]
    for places, case in group.by_case(plans.branch, group.expires(x)):
        instances = compiled.cases.stated(p[places], case)
        p[places] = instances.p
        if (
            group.has_discrete_use
            and np.isinf(compiled.verified(compiled.trials(instances, x[places]), x[places])).any()
        ):
            raise NoSolutionError("A chosen plan could not be verified. Try another interface to Ipopt with --solver.")
    return p, x


def _solutions(dual: LagrangianDual, selection: Candidates, items: Sequence[Item]) -> list[Solution]:
    """A checked `Solution` for each item of the selection."""
    solutions: dict[int, Solution] = {}
    unplaced = selection.group == NO_ORDER
    for pool in dual.pools:
        group = pool.group
        plans = selection[selection.group == pool.group.number]
        rows = plans.row
        p, x = _finished(pool, plans)
        if unplaced[group.rows].any():  # an item with no order is listed under the first policy that allows that
            no_order = pool.without_an_order
            placed = unplaced[group.rows] & (no_order.value >= selection.value[group.rows])
            unplaced[group.rows[placed]] = False
            rows = np.append(rows, group.rows[placed])
            p = np.vstack([p, no_order.p[placed]])
            x = np.vstack([x, no_order.x[placed]])
        if len(rows):
            chosen = [items[row] for row in rows]
            solver = dual.driver.interface.name
            shares = linked_solutions(group.cycle, group.problem.plans(x, p), chosen, solver)
            solutions.update(zip(rows.tolist(), shares, strict=True))
    return [solutions[row] for row in range(len(items))]


def plan_under_limits(
    table: ItemTable, choices: Choices, limits: Mapping[str, float], settings: Settings
) -> SharedPlan:
    """The best plan that Lagrangian decomposition finds, with its bound and shadow prices."""
    items = table.items
    with solving():
        dual = lagrangian_dual(items, choices, limits, settings)
        _refuse_endless_shortages(dual, table)
        if not np.isfinite(dual.evaluate(np.zeros(len(USES))).dual):
            raise _no_plan(dual, table, choices, settings)
        chooser = Chooser(dual)
        joint = chooser.choose()
        if joint is None:
            raise _no_plan(dual, table, choices, settings)
        solutions = _solutions(dual, joint.selection, items)
        bound = upper_bound(dual)
    shadow_prices = {
        name: float(price) for name, price in zip(USES, joint.multipliers, strict=True) if limits.get(name)
    }
    plan = assemble(
        table, choices, solutions, None if bound is None else min(bound, chooser.bound), limits, shadow_prices
    )
    notes = [
        f"Whole numbers make the plan move in steps, so the shadow price of {name} is 0. "
        f"Over many steps, one more unit of it is worth about {price:.3g}."
        for name, price in zip(USES, dual.best_multipliers, strict=True)
        if price > 0
        and not shadow_prices.get(name)
        and plan.usage[name] > 0
        and any(g.has_discrete_use for g in dual.groups)
    ]
    if bound is None and chooser.is_partial:
        notes.append(NOT_EXHAUSTIVE)
    points = joint.selection.x.copy()
    for group in dual.groups:
        rows = joint.selection.group == group.number
        index = group.problem.program.x_index
        points[rows, : len(group.cycle.variables)] = points[rows][:, [index[id(v)] for v in group.cycle.variables]]
    return SharedPlan(replace(plan, notes=(*notes, *plan.notes)), points, dual.may_overlook_plans)

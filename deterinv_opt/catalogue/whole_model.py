"""The catalogue as one Pyomo model, for users who add linking constraints of their own."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet

from ..common.aliases import Array, Block
from ..common.wording import number
from ..engine.proof.bound import LowerBounds
from ..engine.result import TOLERANCE, Check
from ..engine.run import Run
from ..engine.search.optimiser import SearchBudget
from ..engine.settings import Settings, read_settings
from ..engine.solve import load_solution, solve, solving, warn_of_failed_checks
from ..errors import InfeasibleError, InputError
from ..files.table import ItemTable, as_table
from ..inventory.models.catalogue import Catalogue, cycles_of
from ..inventory.models.cycle import Cycle
from ..inventory.models.record import build_arguments_of, unchanged_parts
from ..inventory.options import Variant
from ..inventory.solution import Solution
from ..inventory.solving.accruals import accrual_errors
from ..inventory.solving.blocks_problem import BlocksProblem
from .groups import unedited_variant
from .result import Plan, assemble, linked_solutions
from .shared_limits import NOT_EXHAUSTIVE, SharedPlan, plan_under_limits


class CatalogueProblem(BlocksProblem):
    """The `Problem` of a catalogue's whole Pyomo model.

    The best plan `without_edits` is its start. If the edits only restrict the model, that plan's bound holds too.
    """

    def __init__(self, model: Block, without_edits: SharedPlan, keeps_its_objective: bool) -> None:
        super().__init__(model, cycles_of(model))
        self._without_edits = without_edits
        self._is_restricted = self.edits.only_restricted and keeps_its_objective
        self.known_bound = without_edits.plan.bound if self._is_restricted else None
        self.shares: list[Solution] = []
        """Each item's part of the solution, once that has been checked."""

    def budget(self, settings: Settings) -> SearchBudget:
        budget = super().budget(settings)
        if not self._is_restricted or self._without_edits.may_overlook_plans:
            return budget
        plan = self._without_edits.plan
        value = getattr(plan, plan.objective)
        return replace(budget, target=-value + TOLERANCE / 10 * abs(value))

    def prior_bounds(self, p: Array, settings: Settings) -> LowerBounds:
        bounds = super().prior_bounds(p, settings)
        if self.known_bound is not None:
            bounds.tighten(np.arange(len(p)), np.array([-self.known_bound]), "Lagrangian dual")
        bounds.better = self.compiled.default_point(self.program.instances(p))
        index = self.program.x_index
        for cycle, plan, point in zip(
            self.cycles, self._without_edits.plan.items, self._without_edits.points, strict=True
        ):
            for variable, value in zip(cycle.variables, point, strict=False):
                if plan.order_quantity and id(variable) in index:
                    bounds.better[:, index[id(variable)]] = value
        return bounds

    def check(self, run: Run) -> list[Check]:
        """Each item's share of the solution is simulated. The whole has the worst of those checks."""
        if not run.solved:
            return []
        found = run.found
        self.shares = []
        for read in self.readouts:
            plans = read(found.x, found.p)
            in_accruals = accrual_errors(self.program, read.cycle, plans, found.x, found.p)
            self.shares += linked_solutions(
                read.cycle, plans, [read.cycle.current_item()], run.optimiser.solver_names, in_accruals
            )
        return [max((share.check for share in self.shares), key=lambda check: check.relative_error)]


def _standing_variant(cycle: Cycle, has_its_constraints: bool) -> Variant:
    """The variant that the Block was built from, or its plain policy if the user may have lifted any of its rules."""
    variant = cycle.variant
    whole = {"packs", "days"} if cycle.variant.whole_days else {"packs"}
    any_days = ComponentSet([*cycle.horizons, cycle.stockout] if cycle.horizons else [])
    stands = has_its_constraints and all(v.is_integer() or v in any_days for v, unit in cycle.units if unit in whole)
    return variant if stands and not (variant.decide or variant.extra_cost) else unedited_variant(variant)


def _plan_without_edits(model: Block, catalogue: Catalogue, table: ItemTable, limits: dict[str, float]) -> SharedPlan:
    """The best plan of the catalogue as it was built, by decomposition."""
    cycles = cycles_of(model)
    standing = sum(part.active and part.parent_block() is not model for part in unchanged_parts(model))
    variants = [[_standing_variant(cycle, standing == catalogue.constraints)] for cycle in cycles]
    try:
        return plan_under_limits(table, variants, limits, Settings())
    except InfeasibleError:  # the whole model can say better what stands in the way
        return plan_under_limits(table, [[unedited_variant(cycle.variant)] for cycle in cycles], limits, Settings())


def solve_catalogue(model: Block, *, solver: str = "ipopt") -> Plan:
    """Solve a model from `build_catalogue`, with whatever you have added or changed.

    The solution is loaded into the model's Vars.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        A model from `build_catalogue`. To leave an item out, constrain its `order_quantity` to 0.
    solver : str, default "ipopt"
        The name of the solver, as for `solve`.

    Returns
    -------
    Plan
        The plan of every item, with a shadow price for each limit and each constraint of yours. Its `bound` is that of
        the model as it was built, so there is one only if your edits have done nothing but restrict the model.

    Raises
    ------
    InputError
        If the model is not from `build_catalogue`, or an item's Block is deactivated.
    InfeasibleError
        If no plan is found that meets the constraints.
    NoSolutionError
        If no plan is found for another reason.

    Warns
    -----
    CheckWarning
        If a second, independent calculation disagrees with a solution.

    Examples
    --------
    Two items share a fridge that holds 150 units.

    >>> import pyomo.environ as pyo
    >>> import deterinv_opt as di
    >>> milk = di.Item(name="milk", lifetime=10, demand=40, price=2, unit_cost=1)
    >>> brie = di.Item(name="brie", lifetime=30, demand=5, price=9, unit_cost=5)
    >>> model = di.build_catalogue([milk, brie], "basic")
    >>> model.fridge = pyo.Constraint(expr=sum(block.order_quantity for block in model.item.values()) <= 150)
    >>> shop = di.solve_catalogue(model)
    >>> [round(order.units) for order in shop.orders], round(shop.shadow_prices["fridge"], 2)
    ([101, 49], 0.46)
    """
    catalogue = build_arguments_of(model)
    if not isinstance(catalogue, Catalogue):
        raise InputError("solve_catalogue needs a model from build_catalogue. For any other, use solve_model.")
    cycles = cycles_of(model)
    if not all(cycle.block.active for cycle in cycles):
        raise InputError("An item's Block is deactivated. To leave an item out, constrain its order_quantity to 0.")
    table = as_table([cycle.current_item() for cycle in cycles])
    intact = {part.local_name for part in unchanged_parts(model) if part.active}
    limits = {name: pyo.value(model.component(f"{name}_limit")) for name in catalogue.limits if name in intact}
    without_edits = _plan_without_edits(model, catalogue, table, limits)
    with solving():
        problem = CatalogueProblem(model, without_edits, catalogue.objective in intact)
        run = solve(problem, problem.program.current_parameters(), read_settings({"solver": solver}))
        if run.failures:
            raise run.failures[0]
        load_solution(problem, run)
    warn_of_failed_checks(problem.shares)
    prices = {each.name: each.shadow_price for each in run.prices[0].constraints}
    plan = assemble(table, [[cycle.variant] for cycle in cycles], problem.shares, problem.known_bound, limits, prices)
    notes = list(run.notes.get(0, ()))
    # A start that reaches the unedited plan's value is not searched further, so it keeps that plan's doubt.
    if NOT_EXHAUSTIVE in without_edits.plan.notes and NOT_EXHAUSTIVE not in notes:
        notes.append(NOT_EXHAUSTIVE)
    if catalogue.objective not in intact:
        value = number(problem.program.sign * float(run.found.f[0]))
        notes.append(f"Your objective is {value}. The profit is the sum of the items' own, without your changes to it.")
    return replace(plan, notes=(*notes, *plan.notes))

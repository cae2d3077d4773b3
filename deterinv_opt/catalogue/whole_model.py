"""The catalogue as one Pyomo model, for users who add linking constraints of their own."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from ..columns import Array
from ..errors import DeterinvError, InputError
from ..files.table import ItemTable, as_table
from ..item import Item
from ..models.catalogue import Catalogue, catalogue_model
from ..options import Settings, read_settings
from ..policies import Policy
from ..solution import Solution
from ..solvers.driver import Driver
from ..solvers.program import Instances
from ..solvers.search import Found
from ..solving.api import solving
from ..solving.blocks import Blocks
from ..solving.checks import warn_of_failed_checks
from .api import plan_together, read_choices, read_limits
from .result import Plan, assemble, linked_solutions

if TYPE_CHECKING:
    import pandas as pd


def build_catalogue(
    items: "Iterable[Item] | pd.DataFrame | ItemTable",
    policy: Policy | str | Sequence[Policy | str] = "best",
    *,
    budget: float | None = None,
    storage: float | None = None,
    objective: str = "profit",
) -> Any:
    """A ConcreteModel with a Block for each item in `model.item`, and the limits as `model.budget` and `model.storage`.

    Where an item has a choice of policies, it gets the one that `plan` chooses under these limits.
    """
    limits = read_limits(budget, storage)
    table, choices = read_choices(as_table(items), policy, objective, skip_invalid=False)
    variants = [options[0] for options in choices]
    if any(len(options) > 1 for options in choices):
        chosen = plan_together(table, choices, limits, Settings()).items
        variants = [
            next(v for v in options if v.policy.name == s.policy) for options, s in zip(choices, chosen, strict=True)
        ]
    return catalogue_model(list(zip(table.items, variants, strict=True)), limits)


class WholeModel(Blocks):
    def __init__(self, model: Any, catalogue: Catalogue, settings: Settings) -> None:
        super().__init__(model, catalogue.cycles)
        self.driver = Driver(settings)
        self._stocked = [self.program.p_index[id(cycle.block.stocked)] for cycle in self.cycles]

    def instance(self, stocked: Array) -> Instances:
        """An item that is not stocked is held at zero, and its own rows, which then say 0 = 0, are lifted."""
        program, p = self.program, self.program.current_parameters()
        p[0, self._stocked] = stocked
        instance = program.instances(p)
        for cycle in (cycle for cycle, kept in zip(self.cycles, stocked, strict=True) if not kept):
            variables = [program.x_index[id(v)] for v in cycle.variables if id(v) in program.x_index]
            rows = [program.row_index[id(part)] for part, _ in cycle.as_built if id(part) in program.row_index]
            instance.ubx[0, variables] = 0
            instance.lbg[0, rows], instance.ubg[0, rows] = -np.inf, np.inf
        return instance

    def solve(self, hint: Sequence[Solution]) -> tuple[Instances, Found]:
        """Start from the plan that ignores the user's edits, and from plain points; then drop items that lose money."""
        can_drop = np.array(
            [pyo.value(c.block.order_cost) > 0 and not any(v.fixed for v in c.variables) for c in self.cycles]
        )
        everything = np.ones(len(self.cycles), dtype=bool)
        hinted = ~can_drop | [solution.order_quantity > 0 for solution in hint]
        outcomes = [self._attempt(stocked, hint) for stocked in np.unique([hinted, everything], axis=0)]
        instance, found = min(outcomes, key=lambda outcome: outcome[1].f[0])
        if not np.isfinite(found.f[0]):
            instance = self.instance(everything)
            rescued = self.driver.diagnose(self.guided, instance, self.edits.added_rows, self.edits.fixed)
            if isinstance(rescued, DeterinvError):
                raise rescued
            found = rescued
        plans = self.plans(instance, found.x)
        losing = can_drop & [plan.totals["profit"][0] < 0 for plan in plans]
        unused = losing & [plan.totals["order_quantity"][0] < 1e-6 * plan.items.demand[0] for plan in plans]
        for dropped in (mask for mask in np.unique([unused, losing], axis=0) if mask.any()):
            fewer = self._attempt((instance.p[0, self._stocked] == 1) & ~dropped, hint)
            if fewer[1].f[0] < found.f[0]:
                instance, found = fewer
        return instance, found

    def _attempt(self, stocked: Array, hint: Sequence[Solution]) -> tuple[Instances, Found]:
        instance = self.instance(stocked)
        return instance, self.driver.optimise(self.guided, instance, start=self.point_of(instance, hint, least=0.01))


def solve_catalogue(model: Any, *, solver: str = "ipopt") -> Plan:
    """Solve a model from `build_catalogue`, with whatever was added or changed. Values are loaded into its Vars.

    The bound is that of the model as built, so it is given only if the edits have merely restricted it.
    """
    catalogue: Catalogue | None = getattr(model, "_deterinv_catalogue", None)
    if catalogue is None:
        raise InputError("solve_catalogue needs a model from build_catalogue. For one item, use solve_model.")
    if not all(cycle.block.active for cycle in catalogue.cycles):
        raise InputError("An item's Block is deactivated. To leave an item out, constrain its order_quantity to 0.")
    items = [cycle.current_item() for cycle in catalogue.cycles]
    intact = {
        part.local_name
        for part, expression in catalogue.as_built
        if part.model() is model and part.active and part.expr is expression
    }
    limits = {name: pyo.value(model.component(f"{name}_limit")) for name in catalogue.limits if name in intact}
    table = as_table(items)
    unedited = plan_together(table, [[cycle.variant] for cycle in catalogue.cycles], limits, Settings())
    with solving():
        whole = WholeModel(model, catalogue, read_settings({"solver": solver}))
        instance, found = whole.solve(unedited.items)
        reports = whole.driver.report(whole.guided, instance, found, whole.edits.added_rows)
        route = whole.driver.route(whole.program)
        solutions = [
            next(linked_solutions(cycle, plans, [item], route))
            for cycle, plans, item in zip(catalogue.cycles, whole.plans(instance, found.x), items, strict=True)
        ]
    whole.program.load(found.x[0], instance.p[0])
    warn_of_failed_checks(solutions)
    bounded = whole.edits.only_restricted and catalogue.objective in intact
    prices = {report.name: report.shadow_price for report in reports}
    return assemble(table, solutions, unedited.bound if bounded else None, limits, prices)

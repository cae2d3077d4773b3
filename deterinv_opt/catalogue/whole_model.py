"""The catalogue as one Pyomo model, for users who add linking constraints of their own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from ..aliases import Block
from ..cases.statement import ORDERED
from ..columns import Array
from ..errors import DeterinvError, InputError
from ..files.table import as_table
from ..models.catalogue import Catalogue, cycles_of
from ..models.record import recipe_of, unchanged_parts
from ..options import Settings, read_settings
from ..search.endless import settle_shortages
from ..search.found import Caveat, Found
from ..search.prices import shadow_prices
from ..solution import Solution
from ..solving import notes
from ..solving.accruals import accrual_errors
from ..solving.blocks import Blocks
from ..solving.checks import warn_of_failed_checks
from ..solving.driver import Driver
from ..solving.duals import fill_duals
from ..solving.failure import runs_off
from ..solving.shapes import solving
from .result import Plan, assemble, linked_solutions
from .together import plan_together, unedited_variant


class WholeModel(Blocks):
    """There are too many ways to leave items out to try each, so those tried follow from the plan without the edits."""

    def __init__(self, model: Block, settings: Settings) -> None:
        super().__init__(model, cycles_of(model))
        self.driver, self._p = Driver(settings), self.program.current_parameters()
        self.optimiser = self.driver.optimiser(self.guided, self.cycles)

    def solve(self, hint: Sequence[Solution]) -> Found:
        """Start from the hint, and from plain points; then leave out the items that are unused or lose money."""
        everything = np.ones(len(self.cycles), dtype=bool)
        hinted = np.array([solution.order_quantity > 0 for solution in hint])
        choices = np.unique([hinted, everything], axis=0)
        attempts = (self._attempt(stocked, hint, 1 / len(choices)) for stocked in choices)
        found = min(attempts, key=lambda attempt: attempt.rank[0])
        if not np.isfinite(found.f[0]):
            rescued = self.driver.diagnose(self.optimiser, self._p, found, self.edits.fixed)
            if isinstance(rescued, DeterinvError):
                raise rescued
            found = rescued
        plans = self.plans(found.p, found.x)
        stocked = found.alternatives[0, : len(plans)] == ORDERED
        unused = stocked & [plan.totals["order_quantity"][0] < 1e-6 * plan.items.demand[0] for plan in plans]
        losing = unused | (stocked & [plan.totals["profit"][0] < 0 for plan in plans])
        for dropped in (mask for mask in np.unique([unused, losing], axis=0) if mask.any()):
            cases = self.guided.cases
            fewer = self.optimiser.refine(
                self._p, cases.leaving_out(found.case(cases), np.flatnonzero(dropped).tolist()), found.x
            )
            if fewer.f[0] <= found.rank[0]:
                found = replace(fewer, caveats=fewer.caveats | found.caveats)
        for place, cycle in enumerate(self.cycles):
            if settle_shortages(self.guided, cycle, found)[0]:
                raise runs_off(self.plans(found.p, found.x)[place], cycle.variant.objective)
        if error := self.driver.failure(self.optimiser, found):
            raise error
        return found

    def _attempt(self, stocked: Array, hint: Sequence[Solution], share: float) -> Found:
        cases = self.guided.cases
        within = cases.only(np.where(stocked, ORDERED, cases.everything.last[: len(stocked)]).tolist())
        start = self.point_of(cases.stated(self._p, within), hint, least=0.01)
        return self.optimiser.search(self._p, within=[within], starts=start, share=share)


def solve_catalogue(model: Block, *, solver: str = "ipopt") -> Plan:
    """Solve a model from `build_catalogue`, with whatever was added or changed. Values are loaded into its Vars.

    The bound is that of the model as built, so it is given only if the edits have merely restricted it.
    """
    if not isinstance(catalogue := recipe_of(model), Catalogue):
        raise InputError("solve_catalogue needs a model from build_catalogue. For one item, use solve_model.")
    cycles = cycles_of(model)
    if not all(cycle.block.active for cycle in cycles):
        raise InputError("An item's Block is deactivated. To leave an item out, constrain its order_quantity to 0.")
    items = [cycle.current_item() for cycle in cycles]
    intact = {part.local_name for part in unchanged_parts(model) if part.active}
    limits = {name: pyo.value(model.component(f"{name}_limit")) for name in catalogue.limits if name in intact}
    table = as_table(items)
    unedited = plan_together(table, [[unedited_variant(cycle.variant)] for cycle in cycles], limits, Settings())
    with solving():
        whole = WholeModel(model, read_settings({"solver": solver}))
        found = whole.solve(unedited.items)
        (priced,) = shadow_prices(whole.optimiser, found)
        route = whole.optimiser.route
        solutions = [
            next(
                linked_solutions(
                    cycle, plans, [item], route, accrual_errors(whole.program, cycle, plans, found.x, found.p)
                )
            )
            for cycle, plans, item in zip(cycles, whole.plans(found.p, found.x), items, strict=True)
        ]
        whole.program.load(found.x[0], found.p[0])
        fill_duals(model, whole.guided, found, priced.constraints)
    warn_of_failed_checks(solutions)
    bounded = whole.edits.only_restricted and catalogue.objective in intact
    prices = {report.name: report.shadow_price for report in priced.constraints}
    plan = assemble(table, solutions, unedited.bound if bounded else None, limits, prices)
    remarks = notes.on_search(Caveat(int(found.caveats[0])), plan.status == "optimal", whole.optimiser)
    if catalogue.objective not in intact:
        remarks.append(notes.own_objective(whole.program.sign * float(found.f[0])))
    return replace(plan, notes=(*remarks, *notes.on_prices(priced)))

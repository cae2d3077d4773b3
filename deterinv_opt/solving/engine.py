"""One compiled model, solved and checked for any number of items."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..aliases import Block, Param, Var
from ..backends.backend import Ending
from ..cases.statement import ORDERED, SELLS_OUT, Statement, in_cases
from ..columns import Array, Columns
from ..compiler.case_list import Cases
from ..errors import DeterinvError, NoSolutionError
from ..exact.known import closed_forms
from ..item import Item
from ..models.cycle import Cycle
from ..models.edits import refuse_foreign, survey
from ..options import Settings
from ..outcome import AddedConstraint, Check, FrozenDict
from ..proof.scip_bound import PROVED_GAP
from ..search.candidates import candidates
from ..search.found import Caveat, Found
from ..search.guide import Guided
from ..search.hints import hints_for
from ..search.optimiser import Effort, Optimiser
from ..search.prices import shadow_prices
from ..search.vanishing import cycle_vanishes
from ..solution import Solution
from . import notes
from .checks import TOLERANCE, check_plans, profit_size
from .driver import Driver
from .failure import shrinks
from .readout import Plan, Plans, outputs

_TRIAL_STARTS = 9


@dataclass
class Run:
    """The points found for a set of items, what is known of them, and their results."""

    optimiser: Optimiser
    found: Found
    failures: dict[int, DeterinvError] = field(default_factory=dict)
    remarks: dict[int, list[str]] = field(default_factory=dict)
    results: list[Solution | DeterinvError] = field(default_factory=list)


class Engine:
    def __init__(self, model: Block, cycle: Cycle) -> None:
        self.cycle, self.edits = cycle, survey(model, [cycle])
        edits = self.edits
        self._hints = hints_for(
            [cycle], [candidates(cycle.variant.policy, scattered=not edits.only_restricted)], edits.unchanged
        )
        self.guided = Guided(in_cases([cycle], edits, [*outputs(cycle), *cycle.variables]), self._hints)
        self.program, self.objective = self.guided.program, edits.objective.name
        refuse_foreign(model, self.program.variables)
        self.restricted = edits.narrowed or bool(edits.fixed)
        self.effort = Effort.FULL
        if edits.only_restricted and not edits.narrowed:
            fixed_units = {unit for variable, unit in cycle.units if variable.fixed}
            self.effort = Effort.QUICK if not fixed_units else Effort.WIDE if fixed_units == {"days"} else Effort.FULL

    @property
    def usual_case(self) -> Cases:
        """An order is placed, and every batch sells out."""
        return self.guided.cases.only([ORDERED, *[SELLS_OUT] * len(self.program.statement.ends)])

    def parameters(self, items: Columns | None = None, values: Sequence[tuple[Param | Var, Array]] = ()) -> Array:
        """The model's parameters as they stand, or a row for each item. `values` sets further ones."""
        p = np.repeat(self.program.current_parameters(), 1 if items is None else len(items), axis=0)
        if items is not None:
            values = [*((self.cycle.block.component(name), items.values[name]) for name in self.cycle.fields), *values]
        for parameter, column in values:
            p[:, self.program.p_index[id(parameter)]] = column
        return p

    def plans(self, x: Array, p: Array) -> Plans:
        return Plans.read(self.cycle, self.program.outputs(x, p)[0])

    def search(self, driver: Driver, p: Array, *, on_trial: bool = False) -> Run:
        """The best point for each row of parameters, which may be to order nothing."""
        optimiser = driver.optimiser(self.guided, [self.cycle], on_trial=on_trial)
        if on_trial:
            optimiser.most_starts = _TRIAL_STARTS
        return Run(optimiser, optimiser.best(p, self.effort))

    def solve(self, items: Sequence[Item], p: Array, settings: Settings, *, on_trial: bool = False) -> Run:
        """A model that is only `on_trial`, as one of several, gets fewer starts, and no diagnosis if it has no plan."""
        driver = Driver(settings)
        run = self.search(driver, p, on_trial=on_trial)
        self._find_failures(driver, run, p, on_trial)
        plans = self.plans(run.found.x, run.found.p)
        method, exact, bound = self._closed_forms(plans)
        proved = np.abs(self.program.sign * run.found.f - bound) <= TOLERANCE * profit_size(plans)
        if settings.certify:
            for row in np.flatnonzero(~proved).tolist():
                if row not in run.failures:
                    bound[row], proved[row] = self._certify(driver, run, row, p[[row]], bound[row])
            plans = self.plans(run.found.x, run.found.p)

        exact[list(run.failures)] = 0  # a row with no plan has nothing to simulate
        checks = check_plans(plans, method, exact, bound if self.objective == "profit" else None)
        if self.cycle.variant.pack_size and self.cycle.variant.whole_days and not on_trial:
            self._explain_whole_days(run, p, plans)
        for row, (plan, item) in enumerate(zip(plans.rows(), items, strict=True)):
            failure = run.failures.get(row)
            run.results.append(failure or self._solution(run, row, plan, item, checks[row], bound[row], proved[row]))
        return run

    def _find_failures(self, driver: Driver, run: Run, p: Array, on_trial: bool) -> None:
        optimiser, found = run.optimiser, run.found
        for row in np.flatnonzero(np.isinf(found.f)).tolist():
            outcome = (
                NoSolutionError() if on_trial else driver.diagnose(optimiser, p[[row]], found[[row]], self.edits.fixed)
            )
            if isinstance(outcome, Found):
                found[[row]] = outcome
            else:
                run.failures[row] = outcome
        vanishing = cycle_vanishes(optimiser, self.cycle, found)
        doubtful = vanishing | (found.caveats != 0) | (Ending.STALLED in optimiser.local.endings)
        for row in np.flatnonzero(doubtful & np.isfinite(found.f)).tolist():
            if error := shrinks() if vanishing[row] else driver.failure(optimiser, found[[row]]):
                run.failures[row] = error

    def _closed_forms(self, plans: Plans) -> tuple[str, Array, Array]:
        """The closed form's name, this model's optimum, and a bound on it. Unknown values are NaN."""
        unknown, edits = np.full(len(plans.items), np.nan), self.edits
        if not edits.only_restricted:
            return "", unknown, unknown.copy()
        known = closed_forms(plans.items, plans.policy)
        bound, method, exact = known.best_profit(self.objective), known.method, unknown
        if self.objective == "profit" and not edits.fixed:
            exact = np.where(known.covered(), bound, np.nan)
        elif self.objective == "profit" and all(variable.name in plans.totals for variable in edits.fixed):
            fixed = {variable.name: plans.totals[variable.name] for variable in edits.fixed}
            method, exact = known.best_fixed_profit(fixed) or (method, unknown)
        return method, unknown if edits.narrowed else exact, np.where(np.isnan(exact), bound, exact)

    def _certify(self, driver: Driver, run: Run, row: int, p: Array, known_bound: float) -> tuple[float, bool]:
        """SCIP's bound, and whether it proves the plan. A better plan that SCIP finds is kept."""
        proof, sign = driver.certify(run.optimiser, p, run.found[[row]]), self.program.sign
        caveats = run.found.caveats[row] & ~Caveat.AT_A_STRICT_LIMIT
        run.found[[row]] = replace(proof.best, caveats=proof.best.caveats | caveats)
        f = run.found.f[row]
        lowest = min(np.fmax(proof.value, sign * known_bound), f)
        proved = bool(f - lowest <= PROVED_GAP * abs(f))
        if not proved:
            run.remarks.setdefault(row, []).append(notes.no_proof(proof.obstacle))
        return (sign * lowest if np.isfinite(lowest) else np.nan), proved

    @cached_property
    def _with_any_days(self) -> Guided:
        days = [variable for variable, unit in self.cycle.units if unit == "days"]
        statement: Statement = replace(self.program.statement, continuous=days)
        return Guided(statement, self._hints)

    def _explain_whole_days(self, run: Run, p: Array, plans: Plans) -> None:
        """Say what whole days cost, where packs alone would earn clearly more."""
        guided, found = self._with_any_days, run.found
        for row in np.flatnonzero((found.caveats & Caveat.OUT_OF_TIME) == 0).tolist():
            if row in run.failures:
                continue
            optimiser = run.optimiser.after(found[[row]]).applied_to(guided)
            free = optimiser.search(p[[row]], most_starts=_TRIAL_STARTS, share=0.3)
            alone = Plans.read(self.cycle, guided.program.outputs(free.x, free.p)[0])
            ordered, wastes = plans.totals["order_quantity"][row] > 0, plans.wastes[row] and not alone.wastes[0]
            if (
                free.f[0] < found.f[row] - (1e-6 if wastes else 0.01) * abs(free.f[0])
                and alone.totals["order_quantity"][0]
            ):
                note = notes.forced_by_days(ordered, wastes, self.objective, self.program.sign * free.f[0])
                run.remarks.setdefault(row, []).append(note)

    def _solution(
        self, run: Run, row: int, plan: Plan, item: Item, check: Check, bound: float, proved: bool
    ) -> Solution:
        sign, found = self.program.sign, run.found
        value, variables = float(sign * found.f[row]) + 0.0, {}
        constraints: tuple[AddedConstraint, ...] = ()
        if not self.guided.own.all():
            values = zip(self.program.variables, found.x[row].tolist(), self.guided.own, strict=True)
            helpers = self.program.statement.helpers
            variables = {v.name: value + 0.0 for v, value, own in values if not own and v.model() is not helpers}
            item = item.model_copy(update={name: variables[name] for name in self.cycle.fields if name in variables})
        proved = proved and check.passed
        doubtful = not proved and notes.is_doubtful(Caveat(int(found.caveats[row])))
        remarks = [
            *notes.on_plan(plan, item, self.restricted, doubtful=doubtful),
            *run.remarks.get(row, ()),
            *self._on_curves,
        ]
        if found.caveats[row]:
            remarks += notes.on_search(Caveat(int(found.caveats[row])), proved, run.optimiser)
        if self.edits.added:
            prices = shadow_prices(run.optimiser, found[[row]])
            constraints, remarks = prices.constraints, remarks + notes.on_prices(prices)
        has_bound = check.passed and not np.isnan(bound)
        if has_bound:  # rounding can put a bound a hair on the wrong side of the plan that attains it
            bound = sign * min(sign * float(bound), sign * value) + 0.0
        return Solution(
            **plan,
            item=item,
            status="optimal" if proved else "locally_optimal",
            solver=run.optimiser.route,
            objective=self.objective,
            objective_value=value,
            bound=bound if has_bound else None,
            gap=relative_gap(value, bound) if has_bound else None,
            check=check,
            shadow_prices=FrozenDict({added.name: added.shadow_price for added in constraints}),
            constraints=constraints,
            variables=FrozenDict(variables),
            notes=tuple(remarks),
        )

    @cached_property
    def _on_curves(self) -> list[str]:
        return notes.on_curves(self.cycle)


def relative_gap(value: float, bound: float) -> float:
    return abs(bound - value) / max(abs(bound), abs(value), 1e-300)

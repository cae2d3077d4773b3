"""One compiled model, solved and checked for any number of items."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..columns import Array, Columns
from ..errors import DeterinvError, InputError
from ..exact import known
from ..item import Item
from ..models.cycle import Cycle
from ..models.edits import survey
from ..options import Settings
from ..solution import AddedConstraint, Check, FrozenDict, Solution
from ..solvers.driver import Driver
from ..solvers.guide import Guided
from ..solvers.program import FEASIBILITY, Instances
from ..solvers.proof import PROVED_GAP, global_bound
from ..solvers.search import Effort, Found
from .checks import TOLERANCE, check_plans, profit_size
from .notes import notes_on
from .readout import Plans, outputs

# Without an order cost, profit per day is singular at a cycle of 0, so the search stops at this share of m.
_SHORTEST_CYCLE = 1e-5
_SHRINKS = (
    "With no order_cost, profit per day keeps rising as the cycle shrinks to zero, so there is no best cycle. "
    "Set order_cost, or bound the cycle from below, for example with 'cycle_length >= 7'."
)


@dataclass
class Run:
    """The points found for a set of items, and their results. `instances` holds the parameters at each point."""

    driver: Driver
    instances: Instances
    found: Found
    results: list[Solution | DeterinvError] = field(default_factory=list)


class Engine:
    def __init__(self, model: Any, cycle: Cycle) -> None:
        self.cycle, self.edits = cycle, survey(model, [cycle])
        edits, block = self.edits, cycle.block
        self.program = edits.compile([*outputs(cycle), block.stocked, *cycle.variables])
        self.guided = Guided(self.program, cycle.guide if edits.sound else replace(cycle.guide, lifts=[]))
        self.objective = edits.objective.name
        self.restricted = edits.narrowed or bool(edits.fixed)
        self.effort = Effort.QUICK
        if self.restricted or not edits.only_restricted:
            # Only a rule about quantities can make it worth ordering more than is sold.
            only_times = all(variable.parent_component().doc == "days" for variable in edits.fixed)
            self.effort = Effort.WIDE if edits.only_restricted and only_times and not edits.narrowed else Effort.FULL
        self.stocked = self.program.p_index[id(block.stocked)]

    def parameters(self, items: Columns | None = None, values: Sequence[tuple[Any, Array]] = ()) -> Array:
        """The model's parameters as they stand, or a row for each item. `values` sets further ones."""
        p = np.repeat(self.program.current_parameters(), 1 if items is None else len(items), axis=0)
        if items is not None:
            values = [
                *((self.cycle.block.component(name), items.values[name]) for name in self.cycle.fields),
                *values,
            ]
        for parameter, column in values:
            p[:, self.program.p_index[id(parameter)]] = column
        p[:, self.stocked] = 1
        return p

    def plans(self, x: Array, p: Array) -> Plans:
        return Plans.read(self.cycle, self.program.outputs(x, p)[0])

    def instances(self, p: Array) -> Instances:
        instances = self.program.instances(p.copy())
        index = self.program.x_index.get(id(self.cycle.block.cycle_length))
        if self.objective == "profit_per_day" and index is not None:
            items = self.plans(self.guided.resting_point(instances), p).items
            shortest = np.where(items.order_cost == 0, _SHORTEST_CYCLE * items.lifetime, 0)
            instances.lbx[:, index] = np.maximum(instances.lbx[:, index], shortest)
        return instances

    def ordering_nothing(self, p: Array, x: Array) -> tuple[Instances, Found]:
        """The point with no stock and no order cost. Its `f` is infinite where the constraints forbid it."""
        instances = self.program.instances(np.where(np.arange(p.shape[1]) == self.stocked, 0, p))
        x = np.where(self.guided.known, 0, np.clip(x, instances.lbx, instances.ubx))
        f, violation = self.program.assess(instances, x)
        allowed = violation <= FEASIBILITY
        if self.edits.fixed:
            allowed &= self.plans(x, instances.p).totals["order_quantity"] == 0
        f = np.where(allowed, f, np.inf)
        return instances, Found(f, x, np.zeros((len(p), len(self.guided.switches)), dtype=int), f)

    def search(self, driver: Driver, p: Array, effort: Effort) -> Run:
        """The best point for each row of parameters, which may be to order nothing."""
        instances = self.instances(p)
        found = driver.optimise(self.guided, instances, effort)
        # Variables of the user's own are tried where the search left them, and at zero.
        for x in (found.x.copy(), np.zeros_like(found.x))[: 1 if self.guided.known.all() else 2]:
            idle, nothing = self.ordering_nothing(p, x)
            rival = np.where(np.isfinite(found.f), found.f, found.best_seen)
            wins = np.isfinite(nothing.f) & (nothing.f <= rival)
            instances[wins], found[wins] = idle[wins], nothing[wins]
        return Run(driver, instances, found)

    def solve(self, items: Sequence[Item], p: Array, settings: Settings) -> Run:
        run = self.search(Driver(settings), p, self.effort)
        failures: dict[int, DeterinvError] = {}
        for row in np.flatnonzero(~np.isfinite(run.found.f)).tolist():
            if error := self._rescue(run, row, p[[row]]):
                failures[row] = error
        plans = self.plans(run.found.x, run.instances.p)
        method, exact, bound = self._closed_forms(plans)
        proved = np.abs(self.program.sign * run.found.f - bound) <= TOLERANCE * profit_size(plans)
        if self.objective == "profit_per_day":
            for row in np.flatnonzero(self._shrinks(plans) & np.isfinite(run.found.f)).tolist():
                failures[row] = InputError(_SHRINKS)
        if settings.certify:
            for row in np.flatnonzero(~proved).tolist():
                if row not in failures:
                    bound[row], proved[row] = self._certify(run, row, p[[row]], bound[row])
            plans = self.plans(run.found.x, run.instances.p)

        exact[list(failures)] = 0  # a row with no plan has nothing to simulate
        checks = check_plans(plans, method, exact, bound if self.objective == "profit" else None)
        for row, (plan, item) in enumerate(zip(plans.rows(), items, strict=True)):
            run.results.append(
                failures.get(row) or self._solution(run, row, plan, item, checks[row], bound[row], proved[row])
            )
        return run

    def _shrinks(self, plans: Plans) -> Array:
        share = plans.totals["cycle_length"] / plans.items.lifetime
        return (plans.items.order_cost == 0) & (share > 0) & (share < 2 * _SHORTEST_CYCLE)

    def _rescue(self, run: Run, row: int, p: Array) -> DeterinvError | None:
        """Try harder on a row with no point. Returns the reason if that fails too."""
        again = run if self.effort is Effort.FULL else self.search(run.driver, p, Effort.FULL)
        if again is not run and np.isfinite(again.found.f[0]):
            run.instances[[row]], run.found[[row]] = again.instances, again.found
            return None
        outcome = run.driver.diagnose(self.guided, self.instances(p), self.edits.added_rows, self.edits.fixed)
        if isinstance(outcome, DeterinvError):
            return outcome
        run.found[[row]] = outcome
        return None

    def _closed_forms(self, plans: Plans) -> tuple[str, Array, Array]:
        """The closed form's name, this model's optimum, and a bound on it. Unknown values are NaN."""
        unknown, edits = np.full(len(plans.items), np.nan), self.edits
        if not edits.only_restricted:
            return "", unknown, unknown.copy()
        bound = known.best_profit(plans.items, plans.policy, self.objective)
        method, exact = known.METHODS[plans.policy.name], unknown
        if self.objective == "profit" and not edits.fixed:
            exact = np.where(known.has_closed_form(plans.items, plans.policy), bound, np.nan)
        elif self.objective == "profit" and all(variable.name in plans.totals for variable in edits.fixed):
            fixed = {variable.name: plans.totals[variable.name] for variable in edits.fixed}
            method, exact = known.best_fixed_profit(plans.items, plans.policy, fixed) or (method, unknown)
        return method, unknown if edits.narrowed else exact, np.where(np.isnan(exact), bound, exact)

    def _certify(self, run: Run, row: int, p: Array, known_bound: float) -> tuple[float, bool]:
        """SCIP's bound, and whether it proves the plan. A better plan that SCIP finds is polished and kept."""
        instance, sign = self.instances(p), self.program.sign
        ordered = run.instances.p[row, self.stocked] == 1
        start = run.found.x[row : row + 1] if ordered else None
        proof = global_bound(self.guided, instance, start, run.found.f[row], run.driver.scip())
        if proof.x is not None:
            better = run.driver.refine(self.guided, instance, proof.x)
            if better.f[0] < run.found.f[row]:
                run.instances[[row]], run.found[[row]] = instance, better
        f = run.found.f[row]
        lowest = min(np.fmax(proof.value, sign * known_bound), f)
        return (sign * lowest if np.isfinite(lowest) else np.nan), bool(f - lowest <= PROVED_GAP * abs(f))

    def _solution(
        self,
        run: Run,
        row: int,
        plan: Mapping[str, Any],
        item: Item,
        check: Check,
        bound: float,
        proved: bool,
    ) -> Solution:
        value = float(self.program.sign * run.found.f[row]) + 0.0
        constraints: tuple[AddedConstraint, ...] = ()
        variables = {}
        if self.edits.added_rows:
            constraints = run.driver.report(self.guided, run.instances[[row]], run.found[[row]], self.edits.added_rows)
        if not self.guided.known.all():
            values = zip(self.program.variables, run.found.x[row].tolist(), self.guided.known, strict=True)
            variables = {variable.name: value for variable, value, is_own in values if not is_own}
            item = item.model_copy(update={name: variables[name] for name in self.cycle.fields if name in variables})
        notes = notes_on(plan, item, self.cycle.variant, self.restricted)
        if run.driver.timed_out:
            notes.append("The search over whole numbers reached its time limit; a better plan may exist.")
        has_bound = check.passed and not np.isnan(bound)
        if has_bound:  # rounding can put a bound a hair on the wrong side of the plan that attains it
            bound = self.program.sign * min(self.program.sign * float(bound), self.program.sign * value) + 0.0
        return Solution(
            **plan,
            item=item,
            status="optimal" if proved and check.passed else "locally_optimal",
            solver=run.driver.route(self.program),
            objective=self.objective,
            objective_value=value,
            bound=bound if has_bound else None,
            gap=relative_gap(value, bound) if has_bound else None,
            check=check,
            shadow_prices=FrozenDict({added.name: added.shadow_price for added in constraints}),
            constraints=constraints,
            variables=FrozenDict(variables),
            notes=tuple(notes),
        )


def relative_gap(value: float, bound: float) -> float:
    return abs(bound - value) / max(abs(bound), abs(value), 1e-300)

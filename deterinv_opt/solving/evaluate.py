"""Prices a plan that the user already has, by simulation, and traces any plan's stock over time."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pyomo.environ as pyo

from ..aliases import Constraint, Json, Var
from ..columns import Array, Columns
from ..errors import InputError
from ..item import Item
from ..models.build import fill_block, require_item
from ..models.cycle import Cycle
from ..models.periods import period_kind
from ..options import Options, read_options
from ..outcome import COSTS, FrozenDict, Outcome, plain
from ..policies import Policy, as_policy
from ..solution import Solution
from .api import solve_jobs, unwrap
from .checks import TOLERANCE, warn_of_failed_checks

if TYPE_CHECKING:
    import pandas as pd

    from ..exact.simulation import Simulation


@dataclass(frozen=True)
class Evaluation:
    """A given plan beside the best one."""

    plan: Outcome
    optimum: Solution
    shortfall: float
    """How much less of the objective the given plan earns."""
    broken: tuple[str, ...]
    """The constraints and whole-number rules that the given plan breaks."""

    def to_dict(self) -> dict[str, Json]:
        return {name: plain(value) for name, value in vars(self).items()}


def _given(variables: list[Var]) -> Array | None:
    return np.array([[v.value for v in variables]], dtype=float) if all(v.fixed for v in variables) else None


def _read_plan(cycle: Cycle) -> tuple[Array | None, Array, Array | None]:
    """The batch quantities or else the batches' durations, and the inspection times."""
    ends = [*cycle.reorder_times, cycle.block.cycle_length]
    quantities, times, inspections = _given(cycle.quantities), _given(ends), _given(cycle.inspection_times)
    stated = [*cycle.inspection_times, *(cycle.quantities if quantities is not None else ends)]
    extra = [v for v in cycle.variables if v.fixed and not any(v is other for other in stated)]
    if inspections is None or (quantities is None and times is None) or extra:
        ways = (", ".join(v.name for v in [*group, *cycle.inspection_times]) for group in (cycle.quantities, ends))
        raise InputError("To state the plan, fix exactly these decisions: {}. Or else these: {}.".format(*ways))
    durations = None if quantities is not None or times is None else np.diff(times, prepend=0)
    last = cycle.item.lifetime if durations is None else durations[0, 0]
    if durations is not None and not np.all((durations >= 0) & (durations <= cycle.item.lifetime)):
        raise InputError(
            f"Each batch must be on sale for 0 to {cycle.item.lifetime:g} days, its lifetime. Correct the times."
        )
    if np.any(np.diff(inspections, append=last) < 0):
        raise InputError(f"Each inspection_time must follow the one before, and be no later than day {last:g}.")
    return quantities, inspections, durations


def _run_plan(cycle: Cycle) -> tuple[Array, Array, "Simulation"]:
    from ..exact.simulation import simulate

    items, policy = Columns.of([cycle.item]), cycle.variant.policy
    quantities, inspections, durations = _read_plan(cycle)
    if (
        quantities is None
    ):  # what is left at the end is linear in the order, so two runs give the order that leaves nothing
        probe = np.full((1, len(cycle.quantities)), cycle.item.demand * cycle.item.lifetime)
        short, ample = (simulate(items, policy, q, inspections, durations).final_stock for q in (0 * probe, probe))
        with np.errstate(all="ignore"):
            quantities = probe * short / (short - ample) + 0.0
        if not np.isfinite(quantities).all():
            raise InputError("Stock spoils too fast for any order to last that long. Shorten the cycle.")
    run = simulate(items, policy, quantities, inspections, durations)
    for number, path in enumerate(run.batches[0][:-1], 1):
        if path.stock[0, -1] < -TOLERANCE * quantities[0, 0]:
            raise InputError(f"Stock runs out before inspection_time[{number}]. Inspect earlier, or order more.")
    return quantities[0], inspections[0], run


def _broken_rules(cycle: Cycle, plan: Outcome, run: "Simulation") -> tuple[str, ...]:
    """Put the simulated plan into the model, and see which of the user's rules fail there."""
    block, variant = cycle.block, cycle.variant
    unsold = np.maximum(run.final_stock[0], 0)
    if variant.policy.monitored:  # the surplus is counted as it was ordered, before any of it spoiled
        selling = period_kind(cycle.item)(block, cycle.item, 0, plan.cycle_length, lambda term, _: term)
        unsold /= max(pyo.value(selling.survival), 1e-300)
    values = [
        ([block.order_quantity, block.cycle_length], [plan.order_quantity, plan.cycle_length]),
        (cycle.quantities, plan.batch_quantities),
        (cycle.durations, run.durations[0]),
        (cycle.reorder_times, plan.reorder_times),
        ([batch.unsold for batch in cycle.batches], unsold),
        (cycle.parts("inspected"), [path.stock[0, -1] for path in run.batches[0][:-1]]),
        (cycle.parts("packs"), np.array(plan.batch_quantities) / (variant.pack_size or 1)),
    ]
    for variables, numbers in values:
        for variable, number in zip(variables, numbers, strict=False):
            variable.set_value(float(number), skip_validation=True)
    block.stocked = int(plan.order_quantity > 0)

    def breaks(row: Constraint) -> bool:
        try:
            return bool(row.slack() < -TOLERANCE * max(1, abs(row())))
        except (ArithmeticError, ValueError):
            return True

    fractional = (unit for v, unit in cycle.units if v.is_integer() and abs(v.value - round(v.value)) > TOLERANCE)
    rules = ("pack_size" if unit == "packs" else "whole_days" for unit in fractional)
    return (*(label for label, row in block.added.items() if breaks(row)), *dict.fromkeys(rules))


def evaluate(item: Item, policy: Policy | str, **options: Unpack[Options]) -> Evaluation:
    """What the plan stated in `fix` earns, beside the optimum under the other options.

    `fix` holds every inspection time, and either every batch's quantity or every reorder time and the cycle length.
    """
    variant, settings = read_options(policy, options)
    cycle = fill_block(pyo.ConcreteModel(), require_item(item), variant)
    quantities, inspections, run = _run_plan(cycle)
    ends = np.cumsum(run.durations[0]).tolist()
    profit, good, spoiled = float(run.profit[0]), float(run.good_sold[0]), float(run.spoiled_sold[0])
    ordered = float(quantities.sum())
    discarded = ordered - good - spoiled
    plan = Outcome(
        policy=variant.policy.name,
        profit=profit,
        profit_per_day=profit / ends[-1] if ends[-1] else 0.0,
        order_quantity=ordered,
        cycle_length=ends[-1],
        inspection_times=tuple(inspections.tolist()),
        reorder_times=tuple(ends[:-1]),
        batch_quantities=tuple(quantities.tolist()),
        good_sold=good,
        spoiled_sold=spoiled,
        discarded=discarded if discarded > 1e-9 * ordered else 0.0,
        revenue=float(run.revenue[0]),
        costs=FrozenDict({name: float(run.costs.get(name, [0])[0]) for name in COSTS}),
        item=item,
    )
    results = solve_jobs([(item, replace(variant, fix=()))], settings)
    warn_of_failed_checks(results)
    optimum = unwrap(results[0])
    shortfall = optimum.objective_value - getattr(plan, variant.objective)
    return Evaluation(plan, optimum, shortfall, _broken_rules(cycle, plan, run))


def stock_over_time(plan: Outcome, points: int = 60) -> "pd.DataFrame":
    """Good and spoiled stock through one cycle, at `points` days in each stretch between two events.

    The day of an inspection or a reorder appears twice: just before it, and just after.
    """
    import pandas as pd

    from ..exact.simulation import simulate

    starts = [0.0, *plan.reorder_times]
    durations = np.diff([[*starts, plan.cycle_length]])
    arrays = np.array([plan.batch_quantities]), np.array([plan.inspection_times]), durations
    run = simulate(Columns.of([plan.item]), as_policy(plan.policy), *arrays, samples=points)
    stretches = []
    for start, paths in zip(starts, run.batches, strict=True):
        for path in paths:
            stock = np.maximum(path.stock[0], 0)
            good = stock * path.good_share[0]
            stretches.append(pd.DataFrame({"day": start + path.age[0], "good": good, "spoiled": stock - good}))
    return pd.concat(stretches, ignore_index=True)

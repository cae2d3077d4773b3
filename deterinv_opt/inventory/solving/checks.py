"""Compares the solver's plans with the closed forms and the simulation."""

import numpy as np
import pyomo.environ as pyo

from ...common.aliases import Array
from ...engine.result import TOLERANCE, Check
from ..curves import horizon_of, is_uncertain
from ..models.cycle import Cycle
from ..models.edits import Edits
from .readout import Plans
from .spread import in_chunks

_SIMULATED_AT_ONCE = 2048


def profit_scale(plans: Plans) -> Array:
    """The scale of errors in profit. It is the profit itself, but at least a thousandth of revenue plus costs."""
    turnover = plans.totals["revenue"] + sum(np.abs(cost) for cost in plans.costs.values())
    items = plans.items
    negligible = 1e-12 * items.price * items.demand * items.lifetime
    return np.maximum.reduce([np.abs(plans.totals["profit"]), 1e-3 * turnover, negligible + 1e-300])


def simulation_errors(plans: Plans, rows: Array) -> Array:
    """For these rows, the largest relative error that a simulation finds in the profit, a total or the final stock."""
    from ..reference.simulation import simulate

    items = plans.items[rows]
    quantities = plans.batch_quantities[rows]
    durations = plans.durations[rows]
    with np.errstate(all="ignore"):  # an edited model can return a plan that makes no physical sense
        run = simulate(
            items, plans.policy, quantities, plans.inspection_times[rows], durations, waits=plans.waits[rows]
        )
    profit_error = np.abs(run.profit - plans.costs["extra"][rows] - plans.totals["profit"][rows])
    share_of_horizon = durations / horizon_of(items)[:, None]
    # A batch may never end below 0, and may end above 0 only if it is replaced or expires.
    stray = np.where(share_of_horizon >= 1 - 1e-9, np.maximum(-run.final_stock, 0), np.abs(run.final_stock))
    units = np.maximum(quantities.sum(axis=1) + run.lost_sales, 1e-12 * items.demand * items.lifetime + 1e-300)
    scales = dict.fromkeys(("good_sold", "spoiled_sold", "backlogged", "lost_sales"), units)
    scales["unit_days"] = units * np.maximum(durations.max(axis=1), 1e-12 * items.lifetime)
    in_totals = [np.abs(getattr(run, name) - plans.totals[name][rows]) / scale for name, scale in scales.items()]
    in_stock = stray.sum(axis=1) / units
    late = share_of_horizon.max(axis=1) - 1
    return np.maximum.reduce([profit_error / profit_scale(plans)[rows], *in_totals, in_stock, late])


def expectation_errors(plans: Plans, rows: Array) -> Array:
    """The same errors under uncertain demand, where the simulation is averaged over the level of demand."""
    items = plans.items[rows]
    orders = plans.totals["order_quantity"][rows]
    with np.errstate(all="ignore"):
        cycles = plans.at_every_level(rows)
        run = cycles.expected
    profit_error = np.abs(run.profit - plans.costs["extra"][rows] - plans.totals["profit"][rows])
    units = np.maximum(orders, 1e-12 * items.demand * cycles.horizon)
    scales = {"good_sold": units, "spoiled_sold": units, "unit_days": units * cycles.horizon}
    scales |= {"lost_sales": items.demand * cycles.interval, "stockout_time": cycles.horizon}
    in_totals = [np.abs(getattr(run, name) - plans.totals[name][rows]) / scale for name, scale in scales.items()]
    in_chance = np.abs(cycles.stockout_chance - plans.stockout_chance[rows, 0])
    late = plans.inspection_times[rows].max(axis=1, initial=0) / cycles.horizon - 1
    return np.maximum.reduce([profit_error / profit_scale(plans)[rows], *in_totals, in_chance, late])


def check_plans(
    plans: Plans,
    method: str = "",
    exact: Array | None = None,
    bound: Array | None = None,
    accrual_errors: Array | float = 0.0,
    exclusions: str = "",
) -> list[Check]:
    """Check each plan against the `exact` profit of a closed form named `method`, or by simulation where that is NaN.

    No profit may pass its `bound`. `exclusions` is added to the text that says what the check covers.
    """
    profit = plans.totals["profit"]
    scale = profit_scale(plans)
    exact = np.full(len(profit), np.nan) if exact is None else exact
    errors = np.abs(profit - exact) / scale
    open_rows = np.flatnonzero(np.isnan(exact))
    if is_uncertain(plans.items):
        for rows in in_chunks(open_rows):
            errors[rows] = expectation_errors(plans, rows)
    else:
        for first in range(0, len(open_rows), _SIMULATED_AT_ONCE):
            rows = open_rows[first : first + _SIMULATED_AT_ONCE]
            errors[rows] = simulation_errors(plans, rows)
    errors = np.nan_to_num(np.maximum(errors, accrual_errors), nan=1.0, posinf=1.0)
    if bound is not None:
        errors = np.fmax(errors, (profit - bound) / scale)
    by_simulation = ("simulation", f"The check simulates the item's plan, for its profit and totals.{exclusions}")
    by_formula = (
        f"closed form ({method})",
        f"The check compares the item's profit with the exact optimum from a formula.{exclusions}",
    )
    kinds = [by_simulation if is_open else by_formula for is_open in np.isnan(exact).tolist()]
    return [
        Check(name, error, error <= TOLERANCE, covers)
        for (name, covers), error in zip(kinds, errors.tolist(), strict=True)
    ]


def not_covered(cycle: Cycle, edits: Edits) -> str:
    """The sentences that say which of the user's edits the check knows nothing of."""
    if not edits.sound:
        return (
            " It follows the equations as they were built, so it fails if your changes to them matter. "
            "A further cost belongs in model.extra_cost."
        )
    parts = []
    if edits.added and edits.objective in edits.unchanged:
        parts.append("your constraints")
    if not pyo.is_constant(cycle.parts("extra_cost")[0].expr):
        parts.append("the formula of your extra cost, apart from its accruals" if cycle.accruals else "your extra cost")
    return f" It does not cover {' or '.join(parts)}." if parts else ""

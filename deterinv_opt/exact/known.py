"""Which closed form, if any, gives the best profit of a policy for each item."""

from collections.abc import Mapping

import numpy as np

from ..columns import Array, Columns
from ..curves import is_paper
from ..policies import AdditionalOrder, Inspection, Monitoring, Policy, count_of
from .inspection import inspection_optimum
from .propositions import Optimum, additional_order_optimum, basic_optimum, batch_profit, monitoring_optimum

METHODS = {
    "basic": "Proposition 1",
    "additional-order": "Proposition 1 for each batch",
    "inspection": "exact inspection optimum",
    "monitoring": "Proposition 5",
}
_UNSCREENED = ("lifetime", "demand", "price", "unit_cost", "holding_cost", "penalty")
_MONITORED = ("lifetime", "demand", "price", "unit_cost", "monitoring_unit_cost", "monitoring_daily_cost")


def _pick(items: Columns, *fields: str) -> dict[str, Array]:
    return {field: items.values[field] for field in fields}


def has_closed_form(items: Columns, policy: Policy) -> Array:
    """For each item, whether `free_optimum` is the optimum of its profit per cycle."""
    covered = np.full(len(items), is_paper(items))
    if isinstance(policy, Inspection):
        covered &= (policy.count == 1) & (items.false_reject_rate == 0) & (items.miss_rate == 0)
    if isinstance(policy, Monitoring):
        covered &= items.monitoring_holding_cost == 0
    return covered


def free_optimum(items: Columns, policy: Policy) -> Optimum:
    """The best plan with nothing fixed, before order costs."""
    if isinstance(policy, Inspection):
        return inspection_optimum(**_pick(items, *_UNSCREENED, "inspection_cost"))
    if isinstance(policy, Monitoring):
        return monitoring_optimum(**_pick(items, *_MONITORED))
    first = basic_optimum(**_pick(items, *_UNSCREENED))
    if not isinstance(policy, AdditionalOrder):
        return first
    later = basic_optimum(**_pick(items, *_UNSCREENED) | {"unit_cost": items.reorder_unit_cost})
    return Optimum(
        first.profit + policy.count * later.profit,
        first.order_quantity + policy.count * later.order_quantity,
        first.cycle_length + policy.count * later.cycle_length,
        reorder_time=first.cycle_length,
    )


def order_costs(items: Columns, policy: Policy) -> Array:
    return items.order_cost * (1 + count_of(policy) if isinstance(policy, AdditionalOrder) else 1)


def best_profit(items: Columns, policy: Policy, objective: str) -> Array:
    """The optimum with nothing fixed or added, which bounds every restricted model. NaN where unknown."""
    cheapest = items.unit_cost
    if isinstance(policy, AdditionalOrder):
        cheapest = np.minimum(cheapest, items.reorder_unit_cost)
    if isinstance(policy, Monitoring):
        cheapest = cheapest + items.monitoring_unit_cost
    best = np.where(items.price <= cheapest, 0.0, np.nan)  # no sale pays, whatever the curves
    covered = has_closed_form(items, policy) & (objective == "profit")
    if covered.any():
        known = items[covered]
        best[covered] = np.maximum(free_optimum(known, policy).profit - order_costs(known, policy), 0)
    return best


def best_fixed_profit(items: Columns, policy: Policy, fixed: Mapping[str, Array]) -> tuple[str, Array] | None:
    """The name and value of the closed form for one fixed decision, if the paper has one."""
    if len(fixed) != 1 or isinstance(policy, Inspection) or count_of(policy) > 1:
        return None
    ((name, value),) = fixed.items()
    m, D, p, c, h, k = _pick(items, *_UNSCREENED).values()
    if name == "cycle_length" and isinstance(policy, AdditionalOrder):
        arguments = _pick(items, *_UNSCREENED, "reorder_unit_cost")
        method, profit = "Propositions 2-4", additional_order_optimum(**arguments, cycle_length=value).profit
    elif name == "cycle_length" and isinstance(policy, Monitoring):
        method, profit = "Eq. 29", monitoring_optimum(**_pick(items, *_MONITORED), cycle_length=value).profit
    elif name == "cycle_length":
        method, profit = "Eq. 9", batch_profit(m, D, p, c, h, k, value)
    elif name == "order_quantity" and policy.name == "basic":
        share = np.minimum(2 * value / (D * m), 1)
        T = m * share / (1 + np.sqrt(1 - share))
        scrapped = np.maximum(value - D * m / 2, 0)
        method, profit = "Eq. 9", batch_profit(m, D, p, c, h, k, T) - (c + h * m) * scrapped
    else:
        return None
    profit = np.where(value > 0, profit - order_costs(items, policy), 0)
    return method, np.where(has_closed_form(items, policy), profit, np.nan)

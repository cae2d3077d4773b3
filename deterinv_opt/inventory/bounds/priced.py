"""Bounds from the closed forms.

An affine function of a plan's terms is the profit of the same item at other prices. Where a closed form covers that
item, it gives the function's maximum.
"""

# The mathematics is in formulations/bounds.md.

from dataclasses import dataclass

import numpy as np

from ...common.aliases import Array
from ...engine.compiler.tables import Arrays
from ..columns import Columns
from ..policies import Policy
from ..reference.known import closed_forms
from .terms import CONSTANT, GOOD_SOLD, SPOILED_SOLD, UNIT_DAYS, Terms

_NOT_MONEY = ("lifetime", "demand", "fresh_time", "false_reject_rate", "miss_rate", "delivery_interval", "demand_cv")
"""The fields that the closed forms read, or that decide whether they apply, other than prices and costs."""


@dataclass
class Peaks(Arrays):
    """The maximum of each item's function, and the point that reaches it. Both are NaN with no closed form."""

    value: Array
    point: Array


def _at_prices(items: Columns, policy: Policy, weights: Array) -> tuple[Columns, Array]:
    """The items whose profits these affine functions are, and whether the closed forms are right for each."""
    terms = Terms.of(policy, items)
    zero = np.zeros(len(items))
    # The weights already hold every price and cost, so none of the item's own is left to count again.
    fields = dict.fromkeys(items.values, zero) | {name: items.values[name] for name in _NOT_MONEY}
    fields["price"] = weights[:, GOOD_SOLD]
    fields["unit_cost"] = -weights[:, terms.ordered[0]]
    fields["reorder_unit_cost"] = -weights[:, terms.ordered[-1]]
    fields[policy.holding_field] = -weights[:, UNIT_DAYS]
    if policy.monitored:
        fields["monitoring_daily_cost"] = -weights[:, terms.durations[0]]
    else:
        fields["penalty"] = -weights[:, SPOILED_SOLD]
    if terms.inspected:
        fields["inspection_cost"] = -weights[:, terms.inspected[0]]
    priced = Columns(fields, items)

    # With a negative cost it can pay to order what is never sold, or to wait, which no closed form allows for.
    is_right = np.all(weights[:, [UNIT_DAYS, *terms.ordered, *terms.unsold, *terms.inspected]] <= 0, axis=1)
    is_right &= priced.monitoring_daily_cost >= 0
    is_right &= np.all(weights[:, terms.times] == -priced.monitoring_daily_cost[:, None], axis=1)
    is_right &= np.all(weights[:, terms.ordered[1:]] == -priced.reorder_unit_cost[:, None], axis=1)
    is_right &= (priced.price > 0) & (priced.price + priced.penalty > 0)
    is_right &= np.isfinite(weights).all(axis=1)
    return priced, is_right & closed_forms(priced, policy).covered()


def peaks(items: Columns, policy: Policy, weights: Array) -> Peaks:
    """The most that each item's affine function can be, over every plan with an order."""
    priced, is_covered = _at_prices(items, policy, weights)
    width = len(Terms.of(policy, items).times) + policy.batches
    found = Peaks(np.full(len(items), np.nan), np.full((len(items), width), np.nan))
    if is_covered.any():
        known = closed_forms(priced[is_covered], policy)
        best = known.free_optimum()
        no_surplus = np.zeros((len(best.profit), policy.batches))
        point = np.hstack([known.times(best), no_surplus])
        found[is_covered] = Peaks(best.profit + weights[is_covered, CONSTANT], point)
    return found

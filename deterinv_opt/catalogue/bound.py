"""An upper bound on every plan within the limits: the most that each item could offer at the market's prices."""

from typing import cast

import numpy as np

from ..columns import Array
from ..proof.boxes import ENDLESS, Boxes, Problem, maximise
from ..proof.enclosure import Enclosure
from .offers import Group
from .pricing import Market

_MOST_BOXES = 20_000


def _can_enclose(group: Group) -> bool:
    """Per day, a price on the order is one on the order times the cycle, which an endless shortage defeats."""
    cycle, policy = group.engine.cycle, group.engine.cycle.variant.policy
    is_small = policy.inspections <= 3 and policy.batches <= 4
    return group.forms is not None and is_small and not (cycle.waits and cycle.variant.objective != "profit")


def _enclosed(group: Group, members: Array, prices: Array, x: Array, floor: Array, tolerance: float) -> Array:
    """For each member, no less than `floor` and than any offer that it could make. `x` is the offer that it did."""
    cycle, index = group.engine.cycle, group.engine.program.x_index
    policy, per_day = cycle.variant.policy, cycle.variant.objective == "profit_per_day"
    items, gain = group.items[members], cast(Array, group.forms)[members]
    enclosure, rent = Enclosure(items, policy), np.zeros_like(gain)
    terms, no_limits = enclosure.terms, gain[:, None][:, :0]
    days = np.maximum(x[:, [index[id(duration)] for duration in cycle.durations]].sum(axis=1), 1e-100)
    rent[:, terms.ordered] = group.unit_charges(prices, members, days if per_day else 1.0)
    rent[:, terms.backlog[:1]] = prices[0] * items.unit_cost[:, None]
    problem = Problem(items, policy, gain if per_day else gain - rent, per_day, no_limits, rent if per_day else None)
    # No price is negative and salvage is at most the cost, so a surplus never pays.
    longest = np.where(np.isin(terms.times, terms.waits), ENDLESS, items.lifetime[:, None])
    high = np.hstack([longest, np.zeros((len(members), policy.batches))])
    roots = Boxes(np.arange(len(members)), np.zeros_like(high), high)
    return maximise(problem, enclosure, roots, floor=floor, tolerance=tolerance, most_boxes=_MOST_BOXES).bound


def upper_bound(market: Market) -> float | None:
    # A limit of 0 bars each offer that uses it, which could overlook an order of free batches, or of a backlog, alone.
    cycles = [group.engine.cycle for group in market.groups]
    if np.any(market.limits == 0) and any(len(cycle.batches) > 1 or cycle.waits for cycle in cycles):
        return None
    if not all(group.exact or _can_enclose(group) for group in market.groups):
        return None
    best, tolerance = market.respond(market.best_prices), market.tolerance / 6
    # Half of what the enclosures may add is shared out evenly, so that small items take no time.
    most, floor = best.value.copy(), best.value + tolerance * market.lowest_dual / market.count
    for group, (_, x) in zip(market.groups, best.offers, strict=True):
        uses = np.column_stack([group.items.unit_cost, group.items.volume])
        barred = np.count_nonzero(uses[:, market.limits == 0] > 0, axis=1) > 0
        for members in () if group.exact else group.chunks:
            rows = group.rows[members]
            bounds = _enclosed(group, members, best.prices, x[members], floor[rows], tolerance)
            most[rows] = np.maximum(most[rows], np.where(barred[members], 0, bounds))
    bound = float(most.sum() + best.prices[market.priced] @ market.limits[market.priced])
    return bound if bound < ENDLESS**0.75 else None

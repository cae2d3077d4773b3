"""Searches for each item's most profitable order, on the simulation in `rollout`."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from ...common.aliases import Array
from .forecast import Forecast
from .rollout import Outlook, Rollout
from .schedule import Opening
from .shelf import Shelf
from .terms import Terms

_ITEMS_AT_ONCE = 96
"""More would no longer fit in the processor's cache."""
_NEVER_REORDER = -1e6
_EXTRA_SAFETY = np.array([_NEVER_REORDER, -1, 0, 0.5, 1, 1.6, 2.5])[:, None]
"""The safety stocks that are tried for later deliveries, in standard deviations above that of a newsvendor."""
_STRIDES_TRIED = np.array([-2, -1, 1, 2])[:, None]
_FIRST_STRIDE = 0.6
_FINEST_STRIDE = 0.08
"""These two strides are in standard deviations of demand."""
_MOST_ROUNDS = 30
_TIE_BREAK = 1e-3
"""This share of its cost is charged on today's order, so that stock is not bought early where it would cost nothing."""


@dataclass(frozen=True)
class _Group:
    items: Array
    rollout: Rollout
    safety: Array
    """The best safety stock for each item's later deliveries, in standard deviations."""
    best: Array


class OrderSearch:
    """The best orders for some of a shop's items on one morning. Each array has an entry for every item of the shop."""

    def __init__(
        self, items: Array, terms: Terms, forecast: Forecast, shelf: Shelf, opening: Opening, today: int
    ) -> None:
        self._count = len(terms)
        self._groups = []
        # An item with no price or no cost is simulated all the same, as one that is not worth ordering.
        terms = replace(
            terms,
            price=np.where(terms.is_priced, terms.price, 0),
            unit_cost=np.where(terms.is_priced, terms.unit_cost, 1),
            lost_sale_cost=terms.lost_sale_cost * terms.is_priced,
            salvage_value=terms.salvage_value * terms.is_priced,
        )
        for routine, members in terms.by_routine(items):
            for chunk in np.array_split(members, math.ceil(len(members) / _ITEMS_AT_ONCE)):
                rollout = Rollout(routine, terms[chunk], forecast[chunk], shelf.of_items(chunk, today), opening, today)
                self._groups.append(_Group(chunk, rollout, *_search(rollout)))
        self.best = self._gather([group.best for group in self._groups])

    def _gather(self, parts: list[Array], leading: tuple[int, ...] = ()) -> Array:
        """Put the groups' values in the order of the shop's items. The other items get 0."""
        values = np.zeros((*leading, self._count))
        for group, part in zip(self._groups, parts, strict=True):
            values[..., group.items] = part
        return values

    @property
    def step(self) -> Array:
        """Each order is a whole multiple of this."""
        return self._gather([group.rollout.lots.step for group in self._groups])

    @property
    def stock_at_arrival(self) -> Array:
        return self._gather([group.rollout.stock_at_arrival for group in self._groups])

    def profit(self, orders: Array) -> Array:
        """Return the expected profit of each row of candidate orders, apart from a constant for each item."""
        profits = [_value(group.rollout, orders[:, group.items], group.safety) for group in self._groups]
        return self._gather(profits, (len(orders),))

    def outlook(self, orders: Array) -> Outlook:
        outlooks = [group.rollout.outlook(orders[group.items], group.safety) for group in self._groups]
        return Outlook(*(self._gather([getattr(each, field.name) for each in outlooks]) for field in fields(Outlook)))


def _value(rollout: Rollout, orders: Array, safety: Array) -> Array:
    """Return the profit that the search maximises, which favours the smaller of two orders that earn the same."""
    cost = rollout.terms.unit_cost + 1e-3 * rollout.terms.price  # An item that costs nothing needs a tie-break too.
    return np.asarray(rollout.profit(orders, safety) - _TIE_BREAK * cost * orders)


def _search(rollout: Rollout) -> tuple[Array, Array]:
    """Return the best safety stock for later deliveries, and then the best order for today."""
    items = np.arange(len(rollout.terms))
    safeties = rollout.terms.newsvendor_safety + _EXTRA_SAFETY
    orders = rollout.order_by_rule(safeties) if rollout.has_delivery else np.zeros(safeties.shape)
    choice = _value(rollout, orders, safeties).argmax(axis=0)
    safety = safeties[choice, items]
    start = orders[choice, items]
    return safety, _pattern_search(rollout, safety, start) if rollout.has_delivery else start


def _pattern_search(rollout: Rollout, safety: Array, start: Array) -> Array:
    """Return the best order near `start`, by trying strides to each side and then shortening them.

    Orders and strides are counted in the rollout's steps, such as packs.
    """
    step = rollout.lots.step
    items = np.arange(len(step))
    # A fixed cost makes ordering nothing a peak of its own.
    firsts = np.vstack([np.round(start / step), np.zeros(len(step))])
    values = _value(rollout, firsts * step, safety)
    best = firsts[values.argmax(axis=0), items]
    best_value = values.max(axis=0)

    stride = np.ceil(np.maximum(_FIRST_STRIDE * rollout.deviation, rollout.lots.size / 3) / step).clip(1)
    finest = np.ceil(_FINEST_STRIDE * rollout.deviation / step).clip(1)
    is_active = np.ones(len(step), bool)
    for _ in range(_MOST_ROUNDS):
        candidates = np.maximum(best + _STRIDES_TRIED * stride, 0)
        values = _value(rollout, candidates * step, safety)
        winner = candidates[values.argmax(axis=0), items]
        improves = is_active & (values.max(axis=0) > best_value)
        went_furthest = improves & (np.abs(winner - best) > stride)
        best = np.where(improves, winner, best)
        best_value = np.where(improves, values.max(axis=0), best_value)
        is_active &= went_furthest | (stride > finest)
        stride = np.where(went_furthest, stride, np.ceil(stride / 3))
        if not is_active.any():
            break
    return np.asarray(best * step)

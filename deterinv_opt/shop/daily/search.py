"""Searches for each item's most profitable order, on the simulation in `rollout`."""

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
_EXTRA_SAFETY = np.array([-1e6, 0, 0.5, 1, 1.6, 2.5])[:, None]
"""The safety stocks that are tried for later deliveries, in standard deviations above that of a newsvendor, whose
leftovers are worthless. The first orders nothing."""
_MOVES = np.array([-2, -1, 1, 2])[:, None]
_FINEST_MOVE = 0.08
"""In standard deviations of demand."""
_MOST_ROUNDS = 30
_RELUCTANCE = 1e-3
"""This share of its cost is charged on today's order, so that stock is not bought early where it would cost nothing."""


@dataclass(frozen=True)
class _Group:
    items: Array
    rollout: Rollout
    safety: Array
    """The best for each item's later deliveries."""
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
            for chunk in np.array_split(members, -(-len(members) // _ITEMS_AT_ONCE)):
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
        return self._gather([group.rollout.step for group in self._groups])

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
    reluctance = _RELUCTANCE * (rollout.terms.unit_cost + _RELUCTANCE * rollout.terms.price)
    return np.asarray(rollout.profit(orders, safety) - reluctance * orders)


def _search(rollout: Rollout) -> tuple[Array, Array]:
    """Return the best safety stock for later deliveries, and then the best order for today.

    The order starts where that rule would put it. A pattern search then moves it, and narrows the moves.
    """
    items = np.arange(len(rollout.terms))
    safeties = rollout.terms.newsvendor_safety + _EXTRA_SAFETY
    orders = rollout.order_by_rule(safeties) * rollout.has_delivery
    values = _value(rollout, orders, safeties)
    choice = values.argmax(axis=0)
    safety = safeties[choice, items]
    best = orders[choice, items]
    if not rollout.has_delivery:
        return safety, best

    step = rollout.step
    best_value = values[choice, items]
    move = np.ceil(np.maximum(0.6 * rollout.deviation, rollout.lot / 3) / step).clip(1)
    finest = np.ceil(_FINEST_MOVE * rollout.deviation / step).clip(1)
    is_active = np.ones(len(items), bool)
    extra = [np.zeros(len(items))]  # Ordering nothing is tried once, since a fixed cost makes it a peak of its own.
    for _ in range(_MOST_ROUNDS):
        orders = np.vstack([*extra, np.maximum(np.round(best / step) + _MOVES * move, 0) * step])
        values = _value(rollout, orders, safety)
        choice = values.argmax(axis=0)
        improves = is_active & (values[choice, items] > best_value)
        went_far = improves & (np.abs(orders[choice, items] - best) > 1.5 * move * step)
        best = np.where(improves, orders[choice, items], best)
        best_value = np.where(improves, values[choice, items], best_value)
        is_active &= went_far | (move > finest)
        move = np.where(went_far, move, np.ceil(move / 3))
        extra = []
        if not is_active.any():
            break
    return safety, best

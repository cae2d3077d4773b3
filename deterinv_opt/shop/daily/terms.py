"""Holds the terms on which each item is bought, kept and sold."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...common.aliases import Array
from ...inventory.columns import Columns
from ...inventory.item import Item
from ...inventory.reference.rates import clock_power, deterioration_rate
from .shelf import Survival

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class Routine(NamedTuple):
    """The terms that decide on which days stock comes and goes. Items with one routine are simulated together."""

    selling_days: int
    lead_time: int
    delivery_weekdays: int
    """The `weekday_mask` of the days with a delivery."""
    delivery_interval: int
    oldest_first: bool


@dataclass(frozen=True)
class Terms:
    """The terms of a number of items on one day, with an entry in each array for every item."""

    price: Array
    unit_cost: Array
    """The price and the unit cost are NaN until the log has shown them."""
    holding_cost: Array
    order_cost: Array
    lost_sale_cost: Array
    salvage_value: Array
    volume: Array
    pack_size: Array
    """NaN for an item that is bought in any amount."""
    selling_days: Array
    lead_time: Array
    delivery_weekdays: Array
    delivery_interval: Array
    oldest_first: Array
    decay_model: Array
    """An `Item` with the deterioration curve, or None where nothing spoils before it expires."""

    def __getitem__(self, items: Array) -> "Terms":
        return Terms(*(getattr(self, field.name)[items] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.price)

    @property
    def is_priced(self) -> Array:
        return np.asarray(~np.isnan(self.price + self.unit_cost))

    @property
    def is_worth_selling(self) -> Array:
        """Whether a sale gains more than its unit costs."""
        return np.asarray(self.price + self.lost_sale_cost > self.unit_cost)

    @property
    def newsvendor_safety(self) -> Array:
        """The best safety stock, in standard deviations of a normal demand, if leftovers were discarded."""
        underage = np.maximum(self.price + self.lost_sale_cost - self.unit_cost, 0)
        overage = self.unit_cost - self.salvage_value
        return np.asarray(ndtri(np.clip(underage / (underage + overage + 1e-300), 0.02, 0.98)))

    def by_routine(self, items: Array) -> Iterator[tuple[Routine, Array]]:
        """Yield each routine of these items, with the items that have it."""
        groups = defaultdict(list)
        routines = zip(*(getattr(self, name)[items].tolist() for name in Routine._fields), strict=True)
        for item, routine in zip(items.tolist(), routines, strict=True):
            groups[routine].append(item)
        for routine, members in groups.items():
            yield Routine(*routine), np.array(members)

    def survival(self, shape: tuple[int, ...] = (-1,)) -> Survival | None:
        """Return the items' overnight survival in arrays of this shape, or None if none of them decays."""
        by_curve: dict[object, dict[int, Item]] = defaultdict(dict)
        for row, item in enumerate(self.decay_model.tolist()):
            if item is not None:
                by_curve[item.deterioration_curve][row] = item
        groups = [(list(items), Columns.of(list(items.values()))) for items in by_curve.values()]

        @cache
        def survival(days_left: int) -> Array:
            age = np.maximum(self.selling_days - 1 - days_left, 0)
            shares = np.ones(len(self), np.float32)
            for rows, columns in groups:
                shares[rows] = np.exp(-_hazard_of_a_day(columns, age[rows]))
            return shares.reshape(shape)

        return survival if groups else None


def _hazard_of_a_day(items: Columns, age: Array) -> Array:
    """Return the integral of the deterioration rate over the day that begins at this age.

    This is Gauss-Legendre quadrature in a clock u, with time growing as u**power, since the rate may be infinite at 0.
    """
    start = np.maximum(age - items.fresh_time, 0)
    length = np.maximum(np.minimum(age + 1, items.lifetime) - items.fresh_time, 0) - start
    power = clock_power(items)
    clock = (_NODES[:, None] + 1) / 2
    rates = deterioration_rate(items)(np.maximum(start + length * clock**power, 1e-100))
    return np.asarray(np.maximum(length, 0) * (_WEIGHTS @ (rates * power * clock ** (power - 1))) / 2)

"""Finds the prices at which the items' own choices fill the shared limits (Lagrangian duality)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import linprog

from ..columns import Array
from ..progress import track
from ..solving.checks import TOLERANCE
from ..solving.driver import Driver
from .offers import Group

NO_ORDER = -1
_MOST_ROUNDS, _MOST_ITEMS_PROVED = 150, 2000


@dataclass
class Selection:
    """For each item, the group that it follows (or NO_ORDER), and a point to start from."""

    group: Array
    x: Array

    def taking(self, rows: Array, other: "Selection") -> "Selection":
        mixed = Selection(self.group.copy(), self.x.copy())
        mixed.group[rows], mixed.x[rows] = other.group[rows], other.x[rows]
        return mixed


@dataclass(frozen=True)
class Response:
    """Every item's best choice at some prices."""

    prices: Array
    selection: Selection
    value: Array
    use: Array
    offers: list[tuple[Array, Array]]
    """Each group's values and points, chosen or not."""


class Market:
    """`limits` has an entry for the budget and for storage; an infinite one is absent."""

    def __init__(self, groups: Sequence[Group], count: int, limits: Array, driver: Driver) -> None:
        self.groups, self.count, self.limits, self.driver = groups, count, limits, driver
        self.priced = np.isfinite(limits) & (limits > 0)
        is_quick = count <= _MOST_ITEMS_PROVED or all(group.exact for group in groups)
        self.tolerance = TOLERANCE if is_quick else 1e-4
        """The gap at which to stop. Without closed forms, a large catalogue's last digits take half the time."""
        self.lowest_dual, self.best_prices = np.inf, np.zeros(len(limits))
        self.prices = self.best_prices
        """The prices of the mix that meets the limits, once the market has cleared."""
        self._respond = lru_cache(maxsize=6)(self._compute)

    def respond(self, prices: Array) -> Response:
        return self._respond(tuple(prices.tolist()))

    def _compute(self, key: tuple[float, ...]) -> Response:
        prices, width = np.array(key), max(len(group.engine.program.variables) for group in self.groups)
        selection = Selection(np.full(self.count, NO_ORDER), np.zeros((self.count, width)))
        value, use, offers = np.zeros(self.count), np.zeros((self.count, len(prices))), []
        for number, group in enumerate(self.groups):
            offer = group.offer(prices, self.driver)
            worth = np.where(offer.use[:, self.limits == 0].any(axis=1), -np.inf, offer.value)
            better = worth > value[group.rows] * (1 + 1e-9)  # a tie stays with the simpler policy
            rows = group.rows[better]
            selection.group[rows], value[rows], use[rows] = number, worth[better], offer.use[better]
            selection.x[rows, : offer.x.shape[1]] = offer.x[better]
            offers.append((worth, offer.x))
        # With exact offers, this is an upper bound on every plan within the limits, whatever the prices.
        dual = value.sum() + prices[self.priced] @ self.limits[self.priced]
        if dual < self.lowest_dual:
            self.lowest_dual, self.best_prices = dual, prices
        return Response(prices, selection, value, use, offers)

    def clear(self) -> list[tuple[float, Response]]:
        """Minimise the dual by cutting planes. Returns the responses whose weighted mix meets the limits."""
        limits, prices = self.limits[self.priced], np.zeros(len(self.limits))
        tried, earnings, spare = [], [], []
        for _ in track(range(_MOST_ROUNDS), "Pricing the limits"):
            response = self.respond(prices)
            used = response.use.sum(axis=0)
            tried.append(prices)
            earnings.append(response.value.sum() + prices @ used)
            spare.append(1 - used[self.priced] / limits)
            if len(tried) == 1 and np.all(spare[0] >= 0):
                return [(1.0, response)]
            # In units of the best dual so far, a limit's price times its size lies between 0 and 1.
            size = self.lowest_dual
            model = linprog(
                [1] + [0] * len(limits),
                A_ub=np.column_stack([-np.ones(len(spare)), spare]),
                b_ub=-np.array(earnings) / size,
                bounds=[(0, None)] + [(0, 1)] * len(limits),
                options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
            )
            if not model.success:
                self.prices = self.best_prices
                return [(1.0, self.respond(self.prices))]
            if model.fun >= 1 - self.tolerance / 2:
                break
            prices = np.zeros(len(self.limits))
            prices[self.priced] = np.maximum(model.x[1:], 0) * size / limits
        weights = model.ineqlin.marginals / model.ineqlin.marginals.sum()
        self.prices = weights @ np.array(tried)
        return [(weights[k], self.respond(tried[k])) for k in np.argsort(-weights) if weights[k] > 0]

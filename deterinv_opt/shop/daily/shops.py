"""The shops of a daily backtest, which order each morning from what they know by then."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...common.aliases import Array
from .base_stock import DEFAULT_RULE, RULE_COUNT, base_stock_orders, safety_factors
from .forecast import Forecaster
from .history import DaySales
from .schedule import Opening
from .search import OrderSearch
from .shelf import Shelf
from .terms import Terms

_DAYS_BEFORE_TUNING = 14


@dataclass(frozen=True)
class Morning:
    """What a buyer knows on one morning, apart from the stock and the sales so far."""

    day: int
    terms: Terms
    opening: Opening
    due: Array
    """The items for which an order that is placed today will be delivered."""


def trade(shelf: Shelf, day: int, demand: Array, terms: Terms) -> dict[str, Array]:
    """Take a shelf through one day and night. Return the day's totals by item, at that day's prices and costs."""
    nothing = np.zeros(len(terms))
    ordered = sum((units for batch, units in shelf.batches.items() if batch.arrives == day), nothing)
    # Items with either way of issuing share one shelf, so the two kinds are served in turn.
    lost_sales = shelf.sell(day, demand * terms.oldest_first, oldest_first=True)
    lost_sales = lost_sales + shelf.sell(day, demand * ~terms.oldest_first, oldest_first=False)
    left_at_closing = shelf.units(day, nothing.shape)
    waste = sum(shelf.close(day, terms.survival()).values(), nothing)
    shelf.batches = {batch: units for batch, units in shelf.batches.items() if units.any()}
    sold = demand - lost_sales
    profit = (
        terms.price * sold
        + terms.salvage_value * waste
        - terms.unit_cost * ordered
        - terms.order_cost * (ordered > 0)
        - terms.holding_cost * (left_at_closing - waste)
        - terms.lost_sale_cost * lost_sales
    )
    totals = {"ordered": ordered, "sold": sold, "waste": waste, "lost_sales": lost_sales, "left": left_at_closing}
    return {"profit": np.nan_to_num(profit), **totals}


class ReplayedShop(ABC):
    """A shop that starts with an empty shelf, and learns from its own sales if it is `censored`."""

    def __init__(self, count: int, censored: bool) -> None:
        self.shelf = Shelf()
        self.forecaster = Forecaster(count)
        self._is_censored = censored

    @abstractmethod
    def place_orders(self, morning: Morning) -> None:
        """Put today's orders on their way."""

    def run_day(self, day: int, logged: DaySales | None, demand: Array, terms: Terms) -> dict[str, Array]:
        """Serve the demand, learn from the day if the shop opened, and return the day's totals."""
        totals = trade(self.shelf, day, demand, terms)
        inferred = np.zeros(len(terms))
        if logged is not None:
            seen = self._own_sales(logged, totals, terms) if self._is_censored else logged
            inferred = self.forecaster.learn(day, seen.sales, seen.is_sold_out)
        self._review(day, inferred if self._is_censored else demand, terms)
        return totals

    def _own_sales(self, logged: DaySales, totals: dict[str, Array], terms: Terms) -> DaySales:
        """Return what this shop's till shows. Only the log can launch an item, as none is ordered until it sells."""
        is_traded = self.forecaster.has_sold & terms.is_priced
        ran_out = is_traded & (totals["left"] <= 1e-9 * totals["sold"])
        # Decay leaves a part of a unit on the shelf, which the till would not ring up.
        own = np.where(self.forecaster.forecast.is_whole, np.floor(totals["sold"] + 1e-6), totals["sold"])
        return DaySales(logged.day, np.where(ran_out, own, logged.sales), ran_out | logged.is_sold_out)

    def _review(self, day: int, demand: Array, terms: Terms) -> None:  # noqa: B027
        """Let the shop judge its rule on a day with this demand. By default it has nothing to tune."""


def _send(shelf: Shelf, morning: Morning, orders: Array) -> None:
    shelf.order(morning.day + morning.terms.lead_time, morning.terms.selling_days, orders)


class SearchingShop(ReplayedShop):
    """A shop that orders what `order` lists."""

    def place_orders(self, morning: Morning) -> None:
        forecast = self.forecaster.forecast
        search = OrderSearch(morning.due, morning.terms, forecast, self.shelf, morning.opening, morning.day)
        _send(self.shelf, morning, search.best)


class BaseStockShop(ReplayedShop):
    """A shop that orders up to a target. It has a shadow shelf for each safety rule, and follows the best one."""

    def __init__(self, count: int, censored: bool) -> None:
        super().__init__(count, censored)
        self._shadows = Shelf()
        self._shadow_profits = np.zeros((RULE_COUNT, count))
        self._days = 0

    def place_orders(self, morning: Morning) -> None:
        safeties = safety_factors(morning.terms)
        best = safeties[self._best_rules(morning.terms), np.arange(len(morning.terms))]
        forecast = self.forecaster.forecast
        for shelf, safety in ((self.shelf, best), (self._shadows, safeties)):
            orders = base_stock_orders(
                morning.due, morning.terms, forecast, shelf, morning.opening, morning.day, safety
            )
            _send(shelf, morning, orders)

    def _best_rules(self, terms: Terms) -> Array:
        """Return the rule for each item, which is the one that has earned most on all the items with its lifetime."""
        if self._days < _DAYS_BEFORE_TUNING:
            return np.full(len(terms), DEFAULT_RULE)
        _, group = np.unique(terms.selling_days, return_inverse=True)
        totals = np.array([np.bincount(group, profits) for profits in self._shadow_profits])
        return np.asarray(totals.argmax(axis=0)[group])

    def _review(self, day: int, demand: Array, terms: Terms) -> None:
        self._shadow_profits += trade(self._shadows, day, demand, terms)["profit"]
        self._days += 1

"""Finds what today's order would earn, by running the shelf along sampled paths of demand.

An order also changes what is ordered later. So each later delivery tops the shelf up to the demand that is then
expected until the next, plus a safety stock. Simulating a decision against such a rule is called a rollout.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...common.aliases import Array
from .forecast import Forecast
from .lots import economic_lots
from .paths import sample_paths
from .schedule import Opening
from .shelf import Batch, Shelf
from .terms import Routine, Terms

MOST_DAYS = 14
"""Today's order is followed for at most this many days on the shelf, and then to the next delivery."""


@dataclass(frozen=True)
class Outlook:
    """What is expected of each item after its order."""

    demand: Array
    """The mean demand from the order's arrival until the next delivery."""
    lost_sales: Array
    """The part of that demand that finds no stock."""
    waste: Array
    """The units that are discarded of the stock on hand, the orders on their way and today's order."""


class _Totals(NamedTuple):
    """The means over the paths, for each candidate and item. The last two are as in `Outlook`."""

    profit: Array
    lost_sales: Array
    waste: Array


class Rollout:
    """The simulation of items with one routine. Arrays have an axis for the candidates, the items and the paths."""

    def __init__(
        self, routine: Routine, terms: Terms, forecast: Forecast, shelf: Shelf, opening: Opening, today: int
    ) -> None:
        self.terms = terms
        self._routine = routine
        self._today = today
        self._arrival = today + routine.lead_time
        self.has_delivery, self._periods = _delivery_periods(routine, opening, self._arrival)
        self._end = self._periods[-1].stop
        is_open = [opening.is_open(day) for day in range(today, self._end)]
        self._paths = sample_paths(forecast, today, is_open)
        self._survival = terms.survival((-1, 1))

        self._demand_per_level, self._deviations = _period_demand(forecast, opening, self._periods, routine)
        usual_week = forecast.factors * np.array(opening.usually_open)[:, None]
        self._rate_after_the_end = self._level(self._end) * _across_paths(usual_week.mean(axis=0))
        self.deviation = self._deviations[0][:, 0].astype(float)
        """The standard deviation of the demand that today's order must serve."""
        self.lots = economic_lots(terms, forecast)

        self._shelf = Shelf(shelf.batches)
        self._waste_before_arrival = np.zeros(len(terms))
        for day in range(today, self._arrival):
            self._shelf.sell(day, self._demand(day), routine.oldest_first)
            self._waste_before_arrival += sum(
                units.mean(axis=-1) for units in self._shelf.close(day, self._survival).values()
            )

    def _demand(self, day: int) -> Array:
        return self._paths.demand[day - self._today]

    def _level(self, day: int) -> Array:
        return self._paths.level[day - self._today]

    @property
    def stock_at_arrival(self) -> Array:
        """The units that are expected on the shelf when today's order comes."""
        return _mean(self._shelf.units(self._arrival, (len(self.terms), 1)))

    def _target(self, period: int, safety: Array) -> Array:
        """Return the stock with which a period should begin, if `safety` is in standard deviations of its demand."""
        expected = self._level(self._periods[period].start) * self._demand_per_level[period]
        return np.asarray(expected + safety[..., None].astype(np.float32) * self._deviations[period])

    def _shortfall(self, shelf: Shelf, period: int, safety: Array) -> Array:
        """Return what the stock lacks of a period's target. Stock that expires in mid-period counts in part."""
        days = self._periods[period]
        shortfall = self._target(period, safety)
        for batch in shelf.on_hand(days.start):
            share = (batch.expires + 1 - days.start) / min(len(days), self._routine.selling_days)
            shortfall = shortfall - (shelf.batches[batch] if share >= 1 else shelf.batches[batch] * share)
        return shortfall

    def _top_up(self, shortfall: Array) -> Array:
        """Return the order that makes up a shortfall, in whole steps and no smaller than an economic lot."""
        step = _across_paths(self.lots.step)
        if self.terms.order_cost.any():
            shortfall = np.where(shortfall > 0, np.maximum(shortfall, _across_paths(self.lots.size)), 0)
        return np.asarray(np.ceil(np.maximum(shortfall / step - np.float32(1e-3), 0)) * step)

    def order_by_rule(self, safety: Array) -> Array:
        """Return what the rule for later deliveries would order today."""
        shortfall = self._shortfall(self._shelf, 0, safety).mean(axis=-1, keepdims=True)
        return np.round(self._top_up(shortfall)[..., 0] / self.lots.step) * self.lots.step

    def profit(self, orders: Array, safety: Array) -> Array:
        """Return the expected profit of candidate orders, apart from a constant for each item."""
        return self._run(orders, safety).profit

    def outlook(self, orders: Array, safety: Array) -> Outlook:
        """Return what is expected after one order for each item."""
        _, lost_sales, waste = self._run(orders[None], safety[None])
        demand = sum(_mean(self._demand(day)) for day in self._periods[0])
        return Outlook(np.asarray(demand), lost_sales[0], self._waste_before_arrival + waste[0])

    def _run(self, orders: Array, safety: Array) -> _Totals:
        """Simulate the days from the arrival on, with the costs that `shops.trade` charges.

        The revenue of the whole demand is the same for every order, so the profit has only the sales that are lost.
        """
        terms = self.terms
        committed = {*self._shelf.batches, Batch.fresh(self._arrival, self._routine.selling_days)}
        shelf = Shelf(self._shelf.batches)
        profit = np.zeros(orders.shape)
        lost_first = np.zeros(orders.shape)
        waste = np.zeros(orders.shape)
        for period, days in enumerate(self._periods):
            if period:
                delivery = self._top_up(self._shortfall(shelf, period, safety))
            else:
                delivery = orders[..., None].astype(np.float32)
            shelf.add(Batch.fresh(days.start, self._routine.selling_days), delivery)
            profit -= terms.unit_cost * _mean(delivery)
            if terms.order_cost.any():
                profit -= terms.order_cost * _mean(delivery > 0)
            for day in days:
                lost = _mean(shelf.sell(day, self._demand(day), self._routine.oldest_first))
                profit -= (terms.price + terms.lost_sale_cost) * lost
                if period == 0:
                    lost_first += lost
                for batch, units in shelf.close(day, self._survival).items():
                    discarded = _mean(units)
                    profit += terms.salvage_value * discarded
                    if batch in committed:
                        waste += discarded
                if terms.holding_cost.any():
                    profit -= terms.holding_cost * _mean(shelf.units(day, (len(terms), 1)))
        unsold, sold = self._after_the_end(shelf, safety)
        profit += self._worth(sold)
        for batch, discarded in unsold.items():
            profit += terms.salvage_value * discarded
            if batch in committed:
                waste += discarded
        return _Totals(profit, lost_first, waste)

    def _worth(self, sold: Array) -> Array:
        """Return the worth of the units that sell after the last day. They save buying others, but must be held."""
        terms = self.terms
        saving = np.minimum(self.lots.cost_of_a_sale, terms.price + terms.lost_sale_cost)
        nights_held = np.maximum(sold / (self._rate_after_the_end + 1e-20) - 1, 0) / 2
        return np.asarray(saving * _mean(sold) - self.lots.carrying_cost * _mean(sold * nights_held))

    def _after_the_end(self, shelf: Shelf, safety: Array) -> tuple[dict[Batch, Array], Array]:
        """Return the mean units of each batch that expire unsold after the last day, and those that sell on each path.

        Stock goes on selling at the mean rate until it expires. But where customers
        take the freshest, a safety stock stays buried under later deliveries, and is written off as its life passes.
        """
        batches = sorted(shelf.batches)
        rate = self._rate_after_the_end
        buried_share = np.zeros(1, np.float32)
        if batches and not self._routine.oldest_first:
            target = np.maximum(self._target(len(self._periods) - 1, safety), 0)
            buried_share = np.minimum(target / (shelf.units(self._end - 1) + 1e-20), 1)
        unsold = {}
        sold = np.zeros_like(rate)
        for batch in batches:
            units = shelf.batches[batch]
            days_left = batch.expires + 1 - self._end
            share_of_life_used = max(1 - days_left / self._routine.selling_days, 0)
            demand = rate * days_left - sold
            if batch.arrives > self._end:
                demand = np.minimum(demand, rate * (batch.expires + 1 - batch.arrives))
            sells = np.minimum(units * (1 - share_of_life_used * buried_share), demand)
            sold = sold + sells
            unsold[batch] = _mean(units - sells)
        return unsold, sold


def _across_paths(values: Array) -> Array:
    """Return a value for each item in the shape that broadcasts across the paths."""
    return values[:, None].astype(np.float32)


def _mean(values: Array) -> Array:
    """Return the mean over the paths. A product with a vector is several times as fast as `mean`."""
    paths = values.shape[-1]
    return np.asarray(values @ np.full(paths, 1 / paths, np.float32))


def _delivery_periods(routine: Routine, opening: Opening, arrival: int) -> tuple[bool, list[range]]:
    """Return whether there is a delivery on `arrival`, and the days from each delivery to the next, from that day."""
    last = arrival + min(routine.selling_days, MOST_DAYS) - 1
    deliveries = []
    for day in opening.deliveries(arrival, routine.delivery_weekdays, routine.delivery_interval):
        deliveries.append(day)
        if day > last:
            break
    has_delivery = arrival in deliveries
    edges = sorted({arrival, *deliveries, max([last + 1, *deliveries])})
    return has_delivery, [range(start, stop) for start, stop in pairwise(edges)]


def _period_demand(
    forecast: Forecast, opening: Opening, periods: list[range], routine: Routine
) -> tuple[list[Array], list[Array]]:
    """Return the mean demand for each period's delivery, as a multiple of the level, and its standard deviation."""
    multiples = []
    deviations = []
    for period in periods:
        days_on_sale = period[: routine.selling_days]
        factors = np.array([forecast.factor(day) * opening.is_open(day) for day in days_on_sale])
        multiples.append(_across_paths(factors.sum(axis=0)))
        deviations.append(_across_paths(forecast.variance(factors * forecast.level).sum(axis=0) ** 0.5))
    return multiples, deviations

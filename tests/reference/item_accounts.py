"""The totals and the profit of a given plan, by quadrature over the age of each batch."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special, stats
from scipy.optimize import elementwise

from .numerics import NODES, WEIGHTS, integral


@dataclass(frozen=True)
class Item:
    """An item's fields, with the names and defaults of an item file."""

    lifetime: float
    demand: float
    price: float
    unit_cost: float
    holding_cost: float = 0
    penalty: float = 0
    reorder_unit_cost: float | None = None
    inspection_cost: float = 0
    monitoring_unit_cost: float = 0
    monitoring_daily_cost: float = 0
    monitoring_holding_cost: float = 0
    order_cost: float = 0
    false_reject_rate: float = 0
    miss_rate: float = 0
    demand_curve: str = "linear"
    demand_decay: float = 0
    deterioration_curve: str = "max_lifetime"
    deterioration_rate: float = 0
    deterioration_shape: float = 1
    fresh_time: float = 0
    salvage_value: float = 0
    shortage_curve: str = "none"
    backlog_decay: float = 0
    backlog_cost: float = 0
    lost_sale_cost: float = 0
    delivery_interval: float | None = None
    demand_cv: float = 0
    demand_distribution: str = "gamma"

    @property
    def set_cycle(self):
        """The length of the cycle, or None if that is a decision."""
        return self.delivery_interval or (self.lifetime if self.demand_cv else None)

    @property
    def last_age(self):
        return min(self.lifetime, self.set_cycle or np.inf)

    def demand_at(self, age):
        match self.demand_curve:
            case "linear":
                return self.demand * (1 - age / self.lifetime)
            case "constant":
                return self.demand * np.ones_like(age)
            case "exponential":
                return self.demand * np.exp(-self.demand_decay * age)

    def survival(self, age):
        days = np.maximum(age - self.fresh_time, 0)
        match self.deterioration_curve:
            case "max_lifetime":
                return 1 - days / (1 + self.lifetime - self.fresh_time)
            case "constant":
                return np.exp(-self.deterioration_rate * days)
            case "weibull":
                return np.exp(-self.deterioration_rate * days**self.deterioration_shape)

    def share_who_wait(self, days):
        match self.shortage_curve:
            case "none" | "lost":
                return np.zeros_like(days)
            case "backlog":
                return np.ones_like(days)
            case "exponential":
                return np.exp(-self.backlog_decay * days)
            case "hyperbolic":
                return 1 / (1 + self.backlog_decay * days)

    def over_ages(self, f, start, end):
        return integral(f, start, end, [self.fresh_time] if self.fresh_time else [])


@dataclass(frozen=True)
class Batch:
    """A batch that sells until the age `end`, and holds `spare` units more than it needs for that.

    Demand is multiplied by `level`. The last three fields may be arrays.
    """

    item: Item
    is_monitored: bool
    inspections: tuple
    end: float
    spare: float = 0
    level: float = 1

    def flows(self):
        """The units ordered, sold, sold while good and inspected, and the unit-days in stock."""
        return self._monitored() if self.is_monitored else self._inspected()

    def _monitored(self):
        item = self.item

        def needed(age):
            return item.demand_at(age) / item.survival(age)

        def days_lived(age):
            return item.over_ages(item.survival, 0, age)

        sold = self.level * item.over_ages(item.demand_at, 0, self.end)
        held = self.level * item.over_ages(lambda age: needed(age) * days_lived(age), 0, self.end)
        return {
            "order": self.level * item.over_ages(needed, 0, self.end) + self.spare,
            "sold": sold,
            "good": sold,
            "inspected": 0 * sold,
            "unit_days": held + self.spare * days_lived(self.end),
        }

    def _inspected(self):
        item = self.item
        flows = dict.fromkeys(("order", "sold", "good", "inspected", "unit_days"), 0)
        # These three describe one unit of the order, if nobody bought it.
        kept = 1
        days_held = 0
        times_inspected = 0
        good_share = 1
        times = [0, *(np.minimum(time, self.end) for time in self.inspections), self.end]
        for number, (start, stop) in enumerate(pairwise(times)):
            if number:
                times_inspected = times_inspected + kept
                good_kept = good_share * (1 - item.false_reject_rate)
                share_kept = good_kept + (1 - good_share) * item.miss_rate
                kept = kept * share_kept
                good_share = good_kept / share_kept
            sold = self.level * item.over_ages(item.demand_at, start, stop)
            ages_at_sale = self.level * item.over_ages(lambda age: age * item.demand_at(age), start, stop)
            surviving = self.level * item.over_ages(lambda age: item.survival(age) * item.demand_at(age), start, stop)
            flows["order"] += sold / kept
            flows["sold"] += sold
            flows["good"] += good_share * surviving / item.survival(start)
            flows["inspected"] += sold / kept * times_inspected
            flows["unit_days"] += sold / kept * days_held + ages_at_sale - start * sold
            days_held = days_held + kept * (stop - start)
            good_share = good_share * item.survival(stop) / item.survival(start)
        flows["order"] += self.spare
        flows["inspected"] += self.spare * times_inspected
        flows["unit_days"] += self.spare * days_held
        return flows


def _margin(batch, flows, unit_cost):
    """What one batch earns, less all of its costs."""
    item = batch.item
    margin = item.price * flows["good"] - item.penalty * (flows["sold"] - flows["good"])
    margin += item.salvage_value * (flows["order"] - flows["sold"])
    margin -= item.order_cost + unit_cost * flows["order"] + item.inspection_cost * flows["inspected"]
    if batch.is_monitored:
        margin -= item.monitoring_unit_cost * flows["order"] + item.monitoring_daily_cost * batch.end
        return margin - item.monitoring_holding_cost * flows["unit_days"]
    return margin - item.holding_cost * flows["unit_days"]


def known_demand(batches, wait):
    """The totals of a cycle in which the batches follow one another, and a shortage of `wait` days follows them."""
    item = batches[0].item
    flows = [batch.flows() for batch in batches]
    total = {name: sum(each[name] for each in flows) for name in flows[0]}
    reorder_unit_cost = item.unit_cost if item.reorder_unit_cost is None else item.reorder_unit_cost
    unit_costs = [item.unit_cost] + [reorder_unit_cost] * (len(batches) - 1)
    backlogged = item.demand * integral(item.share_who_wait, 0, wait)
    days_waited = item.demand * integral(lambda days: days * item.share_who_wait(days), 0, wait)
    in_shortage = (item.price - item.unit_cost) * backlogged - item.backlog_cost * days_waited
    in_shortage -= item.lost_sale_cost * (item.demand * wait - backlogged)
    *reorder_times, stockout_time = np.cumsum([batch.end for batch in batches])
    return {
        "profit": sum(map(_margin, batches, flows, unit_costs)) + in_shortage,
        "order_quantity": total["order"] + backlogged,
        "stockout_time": stockout_time,
        "cycle_length": stockout_time + wait,
        "inspection_times": list(batches[0].inspections),
        "reorder_times": reorder_times,
        "good_sold": total["good"] + backlogged,
        "spoiled_sold": total["sold"] - total["good"],
        "unit_days": total["unit_days"],
    }


def _levels(item, kinks):
    """Levels of demand and their probabilities: a quadrature rule over the quantiles, split at the `kinks`."""
    cv = item.demand_cv
    if item.demand_distribution == "normal":
        cuts = stats.norm.cdf(kinks, 1, cv)
    else:
        cuts = special.gammainc(cv**-2, np.divide(kinks, cv**2))
    pieces = list(pairwise([0, *np.sort(cuts), 1]))
    quantiles = np.clip(np.concatenate([a + (b - a) * NODES for a, b in pieces]), 1e-15, 1 - 1e-15)
    if item.demand_distribution == "normal":
        levels = 1 + cv * special.ndtri(quantiles)
    else:
        levels = cv**2 * special.gammaincinv(cv**-2, quantiles)
    return np.maximum(levels, 1e-12), np.concatenate([(b - a) * WEIGHTS for a, b in pieces])


def uncertain_demand(item, is_monitored, inspections, order):
    """The expected profit of an order that is placed before the level of demand is known."""
    batch = Batch(item, is_monitored, inspections, item.last_age)

    def lasting(age):
        """The order that lasts until this age at the mean level of demand."""
        return replace(batch, end=age).flows()["order"]

    most = lasting(item.last_age)
    levels, chances = _levels(item, [order / max(lasting(age), 1e-100) for age in (*inspections, item.last_age)])
    sells_out = order < levels * most
    ends = np.full(len(levels), float(item.last_age))
    needs = order / levels[sells_out]
    ends[sells_out] = elementwise.find_root(lambda age, need: lasting(age) - need, (0, item.last_age), args=(needs,)).x
    outcomes = replace(batch, end=ends, spare=np.maximum(order - levels * most, 0), level=levels)
    lost = item.demand * levels * (item.set_cycle - ends)
    profits = _margin(outcomes, outcomes.flows(), item.unit_cost) - item.lost_sale_cost * lost
    return {
        "profit": chances @ profits,
        "order_quantity": order,
        "cycle_length": item.set_cycle,
        "inspection_times": list(inspections),
    }

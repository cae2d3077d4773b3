"""A global search that shares no code with the package: splined integrals and differential evolution."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import differential_evolution

if TYPE_CHECKING:
    from edited.case import Fields

    import deterinv_opt as di


class Integrals:
    """Running integrals of the curves, splined in u = (t/m)^(1/5), in which Weibull curves are smooth.

    With a fresh time, the ages before it and those after it each have a spline.
    """

    def __init__(self, item: di.Item | Fields) -> None:
        self.item, self.u = item, np.linspace(0, 1, 30001)
        self.spans = [(a, b - a) for a, b in ((0, item.fresh_time), (item.fresh_time, item.lifetime)) if b > a]
        t = np.array([start + length * self.u**5 for start, length in self.spans])
        demand, survival = self.demand(t), self.survival(t)
        self.sold, self.good = self.running(demand), self.running(demand * survival)
        self.aged, self.needed = self.running(t * demand), self.running(demand / survival)
        self.lived, self.good_aged = self.running(survival), self.running(t * demand * survival)
        self.monitored_days = self.running(demand / survival * self.lived(t))

    def running(self, rates):
        splines = [
            (start, length, CubicSpline(self.u, rate * 5 * length * self.u**4).antiderivative())
            for (start, length), rate in zip(self.spans, rates, strict=True)
        ]
        return lambda t: sum(spline(np.clip((t - start) / length, 0, 1) ** 0.2) for start, length, spline in splines)

    def demand(self, t):
        item = self.item
        if item.demand_curve == "linear":
            return item.demand * (1 - t / item.lifetime)
        return item.demand * np.exp(-(item.demand_decay if item.demand_curve == "exponential" else 0) * t)

    def survival(self, t):
        item, t = self.item, np.maximum(t - self.item.fresh_time, 0)
        if item.deterioration_curve == "max_lifetime":
            return 1 - t / (1 + item.lifetime - item.fresh_time)
        return np.exp(
            -item.deterioration_rate * t ** (item.deterioration_shape if item.deterioration_curve == "weibull" else 1)
        )


def batch_totals(curves: Integrals, policy: str, inspections: list, end, left, accrual=None) -> dict:
    """Works back from what is left at the end to the order. The cost includes the accrual, if there is one."""
    item = curves.item

    def within(curve, start, stop):
        early, late = (np.clip(age, start, stop) for age in (accrual.first, accrual.last or np.inf))
        return curve(late) - curve(early)

    if policy == "monitoring":
        order = curves.needed(end) + left
        held = curves.monitored_days(end) + left * curves.lived(end)
        cost = (
            item.monitoring_unit_cost * order + item.monitoring_daily_cost * end + item.monitoring_holding_cost * held
        )
        if accrual:
            cost = cost + within(
                lambda t: (
                    accrual.on_sale * curves.sold(t)
                    + accrual.per_day_of_age * curves.aged(t)
                    + accrual.on_stock * ((order - curves.needed(t)) * curves.lived(t) + curves.monitored_days(t))
                ),
                0 * end,
                end,
            )
        return {"order": order, "good": curves.sold(end), "spoiled": 0 * end, "cost": cost}
    times, shares, kept = [0 * end, *inspections, end], [1], [1]
    for start, stop in zip(times, inspections, strict=False):
        before = shares[-1] * curves.survival(stop) / curves.survival(start)
        kept.append(before * (1 - item.false_reject_rate) + (1 - before) * item.miss_rate)
        shares.append(before * (1 - item.false_reject_rate) / kept[-1])
    stock, good, cost = left, 0, 0
    for i in reversed(range(len(shares))):
        start, stop = times[i], times[i + 1]
        sold = curves.sold(stop) - curves.sold(start)
        good = good + shares[i] * (curves.good(stop) - curves.good(start)) / curves.survival(start)
        cost = cost + item.holding_cost * (
            stock * (stop - start) + curves.aged(stop) - curves.aged(start) - start * sold
        )
        if accrual:
            on_sales = within(
                lambda t: accrual.on_sale * curves.good(t) + accrual.per_day_of_age * curves.good_aged(t), start, stop
            )
            held = (stock + curves.sold(stop)) * within(lambda t: t, start, stop)
            held -= within(lambda t: t * curves.sold(t) - curves.aged(t), start, stop)
            cost = cost + shares[i] / curves.survival(start) * on_sales + accrual.on_stock * held
        stock = (stock + sold) / kept[i]
        cost = cost + (item.inspection_cost * stock if i else 0)
    return {"order": stock, "good": good, "spoiled": curves.sold(end) - good, "cost": cost}


def _totals(curves: Integrals, policy: str, count: int, z) -> dict:
    """In z, a batch's entry runs past 1 into leftovers, and an inspection's into the end of the cycle."""
    item, m = curves.item, curves.item.lifetime
    entries = z[: count + 1] if policy == "additional-order" else z[:1]
    ends, lefts = m * np.minimum(entries, 1) ** 2, np.maximum(entries - 1, 0) ** 2 * 100 * item.demand * m
    inspections = list(np.sort(np.minimum(z[1:], 1), axis=0) * ends[0]) if policy == "inspection" else []
    batches = [batch_totals(curves, policy, inspections, end, left) for end, left in zip(ends, lefts, strict=True)]
    total = {key: sum(batch[key] for batch in batches) for key in batches[0]}
    purchase = item.unit_cost * batches[0]["order"] + item.reorder_unit_cost * sum(
        batch["order"] for batch in batches[1:]
    )
    profit = (
        item.price * total["good"]
        - item.penalty * total["spoiled"]
        - purchase
        - total["cost"]
        - len(batches) * item.order_cost
    )
    return {
        "profit": profit,
        "profit_per_day": profit / ends.sum(axis=0),
        "order_quantity": total["order"],
        "cycle_length": ends.sum(axis=0),
        "purchase_cost": purchase,
        "spoiled_sold": total["spoiled"],
        "sold": total["good"] + total["spoiled"],
    }


def best_objective(item: di.Item, policy: str, count: int, objective: str, limit: str | None) -> float:
    """The best value found in three seeded runs, or by ordering nothing where the limit allows that."""
    curves = Integrals(item)
    name, sense, level, share = re.match(r"limit: (\w+) (..) (\S+)( \*)?", limit or "limit: sold >= 0").groups()

    def loss(z):
        totals = _totals(curves, policy, count, z)
        allowed = float(level) * (totals["sold"] if share else 1)
        excess = (totals[name] - allowed) * (1 if sense == "<=" else -1)
        scale = item.price * item.demand * (item.lifetime if objective == "profit" else 1)
        return np.where(excess > 0, 1e6 * (1 + excess / (np.abs(allowed) + 1e-100)), -totals[objective] / scale), scale

    width = 1 if policy in ("basic", "monitoring") else count + 1
    runs = [
        differential_evolution(
            lambda z: loss(z)[0], [(1e-3, 1.25)] * width, strategy=strategy, popsize=30, maxiter=700, tol=1e-11,
            recombination=0.9, rng=seed, polish=False, vectorized=True, updating="deferred",
        )
        for seed, strategy in enumerate(("best1bin", "rand1bin", "randtobest1bin"))
    ]  # fmt: skip
    best = min(runs, key=lambda run: run.fun)
    value = float(-best.fun * loss(best.x[:, None])[1])
    return value if sense == ">=" and float(level) > 0 else max(value, 0.0)

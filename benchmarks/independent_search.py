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
    """Running integrals of the curves, splined in u = (t/m)^(1/5), in which Weibull curves are smooth."""

    def __init__(self, item: di.Item | Fields) -> None:
        self.item, m = item, item.lifetime
        self.u = np.linspace(0, 1, 30001)
        t = m * self.u**5
        demand, survival = self.demand(t), self.survival(t)
        self.sold, self.good = self.running(demand), self.running(demand * survival)
        self.aged, self.needed = self.running(t * demand), self.running(demand / survival)
        self.lived = self.running(survival)
        self.monitored_days = self.running(demand / survival * self.lived(t))

    def running(self, rate):
        m = self.item.lifetime
        spline = CubicSpline(self.u, rate * 5 * m * self.u**4).antiderivative()
        return lambda t: spline((t / m) ** 0.2)

    def demand(self, t):
        item = self.item
        if item.demand_curve == "linear":
            return item.demand * (1 - t / item.lifetime)
        return item.demand * np.exp(-(item.demand_decay if item.demand_curve == "exponential" else 0) * t)

    def survival(self, t):
        item = self.item
        if item.deterioration_curve == "max_lifetime":
            return 1 - t / (1 + item.lifetime)
        return np.exp(
            -item.deterioration_rate * t ** (item.deterioration_shape if item.deterioration_curve == "weibull" else 1)
        )


def batch_totals(curves: Integrals, policy: str, inspections: list, end, left) -> dict:
    """Works back from what is left at the end to the order."""
    item = curves.item
    if policy == "monitoring":
        order = curves.needed(end) + left
        held = curves.monitored_days(end) + left * curves.lived(end)
        cost = (
            item.monitoring_unit_cost * order + item.monitoring_daily_cost * end + item.monitoring_holding_cost * held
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

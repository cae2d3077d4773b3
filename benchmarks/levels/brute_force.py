"""Prices a plan on a fine grid of ages, averages it over the level of demand, and searches a grid of plans."""

from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy import optimize, special

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_WAITING = {
    "backlog": lambda wait, decay: 1 + 0 * wait,
    "exponential": lambda wait, decay: np.exp(-decay * wait),
    "hyperbolic": lambda wait, decay: 1 / (1 + decay * wait),
}
Totals = dict[str, np.ndarray]


@dataclass(frozen=True)
class Problem:
    fields: dict[str, float | str]
    policy: str = "basic"
    count: int = 0
    pack_size: float | None = None
    whole_days: bool = False
    per_day: bool = False
    limits: tuple[tuple[str, str, float], ...] = ()
    """Each is a total, <= or >=, and a number."""

    def __getitem__(self, name: str):
        return self.fields.get(name, 0.0)

    @property
    def interval(self) -> float:
        return self["delivery_interval"] or self["lifetime"]

    @property
    def horizon(self) -> float:
        return min(self.interval, self["lifetime"])

    def demand(self, age: np.ndarray) -> np.ndarray:
        shares = {"linear": 1 - age / self["lifetime"], "exponential": np.exp(-self["demand_decay"] * age)}
        return self["demand"] * shares.get(self["demand_curve"], 1 + 0 * age)

    def survival(self, age: np.ndarray) -> np.ndarray:
        decayed = np.maximum(age - self["fresh_time"], 0)
        if self["deterioration_curve"] == "max_lifetime":
            return 1 - decayed / (1 + self["lifetime"] - self["fresh_time"])
        return np.exp(-self["deterioration_rate"] * decayed ** (self["deterioration_shape"] or 1))


def _crowded(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A map of [0, 1] that is flat at both ends, and its slope."""
    return u**3 * (10 - 15 * u + 6 * u**2), 30 * (u * (1 - u)) ** 2


class Schedule:
    """The cycle at the mean level, for an order without end. Any order and level can be read off it."""

    def __init__(self, problem: Problem, times: tuple[float, ...], steps: int) -> None:
        self.problem, self.times, self.inspected = problem, times, []
        kept, good, totals, tables = 1.0, 1.0, np.zeros(5), []
        for number, (start, end) in enumerate(pairwise([0.0, *times, problem.horizon])):
            if number:
                self.inspected.append((kept, totals[0]))
                spared = good * (1 - problem["false_reject_rate"])
                passes = spared + (1 - good) * problem["miss_rate"]
                kept, good = kept * passes, spared / passes
            for first, last in pairwise([start, np.clip(problem["fresh_time"], start, end), end]):
                edges = first + (last - first) * _crowded(np.linspace(0, 1, steps + 1 if last > first else 2))[0]
                age, days = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
                left = problem.survival(age) / problem.survival(np.array(start))
                stock, share = (left, 1.0) if problem.policy == "monitoring" else (kept, good * left)
                sold = problem.demand(age) * days
                needed = totals[0] + np.cumsum(sold / stock) - sold / stock / 2
                rates = np.array([sold / stock, sold, sold * share, stock * days, stock * days * needed])
                running = totals[:, None] + np.cumsum(rates, axis=1)
                tables.append(np.vstack([running, edges[1:]]))
                totals = running[:, -1]
            good *= problem.survival(np.array(end)) / problem.survival(np.array(start))
        self.needed, *self._tables = np.hstack([np.zeros((6, 1)), *tables])
        self._corners = np.unique([table[0, -1] for table in tables])[::-1]

    def _levels(self, shelved: np.ndarray, panels: int) -> tuple[np.ndarray, np.ndarray]:
        """Levels and their chances, with a row for each order. The rule is split wherever profit has a corner."""
        cv, is_normal = self.problem["demand_cv"], self.problem["demand_distribution"] == "normal"
        if not cv:
            return np.ones_like(shelved), np.ones_like(shelved)
        corners = np.hstack([0 * shelved, shelved / np.maximum(self._corners, 1e-200)])
        below = special.ndtr((corners - 1) / cv) if is_normal else special.gammainc(cv**-2, corners / cv**2)
        edges = np.hstack([0 * shelved, below, 1 + 0 * shelved])[:, :, None]
        u, slope = _crowded(((np.arange(panels)[:, None] + (_NODES + 1) / 2) / panels).ravel())
        chances = np.clip(edges[:, :-1] + np.diff(edges, axis=1) * u, 1e-30, 1 - 1e-16)
        weights = np.diff(edges, axis=1) * slope * np.tile(_WEIGHTS, panels) / (2 * panels)
        levels = 1 + cv * special.ndtri(chances) if is_normal else special.gammaincinv(cv**-2, chances) * cv**2
        return np.maximum(levels, 0).reshape(len(shelved), -1), weights.reshape(len(shelved), -1)

    def at(self, shelved: np.ndarray, levels: np.ndarray) -> Totals:
        problem, reach = self.problem, shelved / np.maximum(levels, 1e-200)
        sold, good, held, taken, days = (np.interp(reach, self.needed, table) for table in self._tables)
        sold, good, unit_days = levels * sold, levels * good, shelved * held - levels * taken
        waiting = [0 * days, 0 * days]
        if problem["shortage_curve"] in _WAITING:
            waits = (problem.interval - days)[..., None] * (_NODES + 1) / 2
            shares = _WAITING[problem["shortage_curve"]](waits, problem["backlog_decay"]) * _WEIGHTS / 2
            waiting = [problem["demand"] * (problem.interval - days) * (shares * x).sum(-1) for x in (1, waits)]
        lost, order = levels * problem["demand"] * (problem.interval - days) - waiting[0], shelved + waiting[0]
        profit = problem["price"] * (good + waiting[0]) - problem["unit_cost"] * order - problem["order_cost"]
        profit += problem["salvage_value"] * (shelved - sold) - problem["penalty"] * (sold - good)
        profit -= problem["lost_sale_cost"] * lost + problem["backlog_cost"] * waiting[1]
        for kept, needed in self.inspected:
            profit -= problem["inspection_cost"] * kept * np.maximum(shelved - levels * needed, 0)
        if problem.policy == "monitoring":
            profit -= problem["monitoring_unit_cost"] * shelved + problem["monitoring_daily_cost"] * days
        profit -= problem["monitoring_holding_cost" if problem.policy == "monitoring" else "holding_cost"] * unit_days
        units = {"order_quantity": order, "discarded": shelved - sold, "spoiled_sold": sold - good, "lost_sales": lost}
        chance = 1.0 * (reach < self.needed[-1])
        return units | {"profit": profit, "served": sold + waiting[0], "days": days, "stockout_chance": chance}

    def expected(self, shelved: np.ndarray, panels: int = 1) -> Totals:
        levels, weights = self._levels(shelved[:, None], panels)
        totals = {name: (total * weights).sum(axis=1) for name, total in self.at(shelved[:, None], levels).items()}
        return totals | {"fill_rate": totals["served"] / (totals["served"] + totals["lost_sales"])}


def price(problem: Problem, shelved: float, times: tuple[float, ...]) -> dict[str, float]:
    """The expected totals. The grid's error is of second order, so two grids give most of it."""
    coarse, fine = (Schedule(problem, times, steps).expected(np.array([shelved]), 8) for steps in (20_000, 40_000))
    return {name: float(4 * fine[name][0] - coarse[name][0]) / 3 for name in fine}


def idle(problem: Problem) -> dict[str, float]:
    cv, mean = problem["demand_cv"], 1.0
    if cv and problem["demand_distribution"] == "normal":
        mean = special.ndtr(1 / cv) + cv * np.exp(-0.5 / cv**2) / np.sqrt(2 * np.pi)
    lost = mean * problem["demand"] * problem.interval
    nothing = dict.fromkeys(("order_quantity", "discarded", "spoiled_sold", "fill_rate", "days"), 0.0)
    return nothing | {"profit": -problem["lost_sale_cost"] * lost, "lost_sales": lost, "stockout_chance": 1.0}


def excess(problem: Problem, totals: Totals | dict[str, float]) -> np.ndarray:
    """By what share the worst limit is broken. It is negative if all hold."""
    shares = [(totals[name] / limit - 1) * (1 if sense == "<=" else -1) for name, sense, limit in problem.limits]
    return np.max([0 * totals["profit"] - 1, *shares], axis=0)


def _scores(problem: Problem, times: tuple[float, ...], shelved: np.ndarray, steps: int) -> np.ndarray:
    """With a margin on each limit, so that what passes on a coarse grid passes on a fine one."""
    totals = Schedule(problem, times, steps).expected(shelved)
    allowed = excess(problem, totals) <= -2e-5
    if times and not problem["demand_cv"]:
        allowed &= totals["days"] >= times[-1]
    return np.where(allowed, totals["profit"], -1e18)


def best_plan(problem: Problem) -> tuple[float, tuple[float, ...]] | None:
    """The units shelved and the inspection times of the best plan with an order, if any meets the limits."""
    horizon, size = problem.horizon, problem["demand"] * problem.horizon
    orders = size * np.concatenate([np.geomspace(1e-3, 0.1, 8)[:-1], np.geomspace(0.1, 8, 33)])
    if pack := problem.pack_size:
        orders = pack * np.unique(np.ceil(np.concatenate([orders / pack, np.arange(1, 30)])))
    days = np.arange(np.floor(horizon) + 1) if problem.whole_days else np.linspace(0, horizon, 13 - 2 * problem.count)
    ranked = []
    for times in combinations_with_replacement(days.tolist(), problem.count):
        scores = _scores(problem, times, orders, 100)
        ranked.append((scores.max(), orders[scores.argmax()], times))
    polished = [_polish(problem, *plan) for score, *plan in sorted(ranked, reverse=True)[:2] if score > -1e18]
    return max(polished)[1:] if polished else None


def _polish(problem: Problem, order: float, times: tuple[float, ...]) -> tuple[float, float, tuple[float, ...]]:
    moves_times, pack = bool(times) and not problem.whole_days, problem.pack_size

    def plan(x: np.ndarray) -> tuple[float, float, tuple[float, ...]]:
        days = tuple(np.sort(np.clip(x[1:], 0, 1) * problem.horizon).tolist()) if moves_times else times
        orders = np.maximum(order + pack * np.arange(-1, 2), pack) if pack else order * np.exp(x[:1])
        scores = _scores(problem, days, orders, 1000)
        return scores.max(), float(orders[scores.argmax()]), days

    start = np.array([0.0, *(np.array(times) / problem.horizon if moves_times else ())])
    if pack and not moves_times:
        return plan(start)
    options = {"initial_simplex": start - 0.05 * np.eye(len(start) + 1, len(start)), "maxfev": 90 * len(start)}
    options |= {"xatol": 1e-6, "fatol": np.inf}
    return plan(optimize.minimize(lambda x: -plan(x)[0], start, method="Nelder-Mead", options=options).x)

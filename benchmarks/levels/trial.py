"""Draws a problem, solves it with the package, and lists what the brute force finds wrong with the answer."""

import time
import warnings
from dataclasses import dataclass, field

import numpy as np

import deterinv_opt as di

from .brute_force import Problem, best_plan, excess, idle, price

FAULTS = ("failed check", "wrong total", "broken limit", "false bound", "false optimal", "missed plan", "no plan")
_TOTALS = ("discarded", "spoiled_sold", "lost_sales")


def draw(number: int) -> Problem:
    rng = np.random.default_rng([12, number])

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    def sometimes(chance: float, value: float) -> float:
        return float(f"{value:.3g}") if rng.random() < chance else 0.0

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    life, demand, cost = between(1, 30), between(2, 500), between(0.3, 20)
    cv = one_of(0.0, 0.0, 0.01, 2.0, *(between(0.01, 2) for _ in range(5)))
    fields = {
        "lifetime": life,
        "demand": demand,
        "unit_cost": cost,
        "price": cost * between(1.2, 8),
        "holding_cost": sometimes(0.8, cost * between(0.01, 0.6) / life),
        "monitoring_holding_cost": sometimes(0.5, cost * between(0.01, 0.6) / life),
        "penalty": sometimes(0.8, cost * between(0.1, 6)),
        "inspection_cost": cost * between(0.003, 0.2),
        "monitoring_unit_cost": cost * between(0.01, 0.3),
        "monitoring_daily_cost": cost * demand * between(0.003, 0.3),
        "order_cost": sometimes(0.6, cost * demand * life * between(0.003, 0.3)),
        "lost_sale_cost": sometimes(0.5, cost * between(0.05, 2)),
        "salvage_value": sometimes(0.4, cost * between(0.1, 0.95)),
        "fresh_time": sometimes(0.3, life * between(0.05, 0.8)),
        "false_reject_rate": sometimes(0.3, between(0.005, 0.1)),
        "miss_rate": sometimes(0.3, between(0.02, 0.4)),
        "demand_curve": one_of("linear", "constant", "constant", "exponential"),
        "deterioration_curve": one_of("max_lifetime", "constant", "weibull", "weibull"),
        "demand_cv": cv,
        "demand_distribution": one_of("gamma", "normal") if cv <= 0.3 else "gamma",
        "shortage_curve": "none" if cv else one_of("none", "none", "lost", "backlog", "exponential", "hyperbolic"),
    }
    if not cv or rng.random() < 0.8:
        fields["delivery_interval"] = one_of(float(np.ceil(life * between(0.1, 1.2))), life * between(0.2, 1.3))
    if fields["demand_curve"] == "exponential":
        fields["demand_decay"] = between(0.1, 4) / life
    if fields["deterioration_curve"] == "weibull":
        fields["deterioration_shape"] = one_of(2.0, between(0.5, 5), between(0.5, 5))
    if fields["deterioration_curve"] != "max_lifetime":
        fields["deterioration_rate"] = between(0.1, 6) / life ** fields.get("deterioration_shape", 1)
    if backlogs := fields["shortage_curve"] not in ("none", "lost"):
        fields["backlog_cost"] = cost * between(0.1, 5) / life
    if fields["shortage_curve"] in ("exponential", "hyperbolic"):
        fields["backlog_decay"] = between(0.3, 8) / life

    policy, count = one_of(("basic", 0), ("monitoring", 0), *(("inspection", count) for count in (1, 1, 2, 3)))
    size = demand * min(life, fields.get("delivery_interval", life))
    limits = {
        "order_quantity": (one_of("<=", ">="), size * between(0.3, 1.3)),
        "discarded": ("<=", size * between(0.02, 0.3)),
        "spoiled_sold": ("<=", size * between(0.01, 0.1)),
        "fill_rate": (">=", between(0.4, 0.97)),
    } | ({"stockout_chance": ("<=", between(0.03, 0.5))} if cv else {})
    chosen = rng.permutation(list(limits))[: one_of(0, 0, 0, 1, 1, 2)].tolist()
    return Problem(
        fields,
        policy,
        count,
        pack_size=None if backlogs else sometimes(0.3, size * between(0.02, 0.5)) or None,
        whole_days=bool(count and size <= 10 * demand and rng.random() < 0.3),
        per_day=rng.random() < 0.3,
        limits=tuple((name, *limits[name]) for name in chosen),
    )


def solve(problem: Problem) -> di.Solution:
    return di.solve(
        di.Item(**problem.fields),
        di.Inspection(problem.count) if problem.count else problem.policy,
        objective="profit_per_day" if problem.per_day else "profit",
        pack_size=problem.pack_size,
        whole_days=problem.whole_days,
        constraints=[f"{name} {sense} {limit!r}" for name, sense, limit in problem.limits],
    )


@dataclass
class Verdict:
    seconds: float
    solution: di.Solution | None
    faults: dict[str, str] = field(default_factory=dict)


def rival_profit(problem: Problem) -> float:
    """Of the best plan that the brute force can show to meet the limits."""
    plans = [idle(problem), *([price(problem, *plan)] if (plan := best_plan(problem)) else [])]
    return max((totals["profit"] for totals in plans if excess(problem, totals) <= 0), default=-np.inf)


def judge(problem: Problem, solution: di.Solution, rival: float) -> dict[str, str]:
    order, size = solution.order_quantity, problem["demand"] * problem.interval
    true = price(problem, max(order - solution.backlogged, 0), solution.inspection_times) if order else idle(problem)
    slack = 1e-6 * max(abs(solution.profit), 0.01 * solution.revenue) + 1e-12
    errors = {name: abs(getattr(solution, name) - true[name]) / max(order, size) for name in _TOTALS}
    errors["profit"] = 1e-6 * abs(solution.profit - true["profit"]) / slack
    if solution.spread:
        errors |= {name: abs(getattr(solution.spread, name) - true[name]) for name in ("fill_rate", "stockout_chance")}
    bound = np.inf if solution.bound is None else solution.bound * (problem.interval if problem.per_day else 1)
    beaten = rival > solution.profit + 2 * slack
    found = {
        "failed check": not solution.check.passed and f"{solution.check.relative_error:.1e}",
        "wrong total": max(errors.values()) > 1e-6 and f"{max(errors, key=errors.get)} {max(errors.values()):.1e}",
        "broken limit": excess(problem, true) > 1e-5 and f"by {excess(problem, true):.1e}",
        "false bound": rival > bound + slack and f"{bound} < {rival}",
        "false optimal" if solution.status == "optimal" else "missed plan": beaten and f"{solution.profit} < {rival}",
    }
    return {kind: detail for kind, detail in found.items() if detail}


def examine(problem: Problem) -> Verdict:
    rival, started = rival_profit(problem), time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", di.CheckWarning)  # it is listed as a fault
            solution = solve(problem)
    except di.NoSolutionError as error:
        is_wrong = np.isfinite(rival) or not isinstance(error, di.InfeasibleError)
        return Verdict(time.process_time() - started, None, {"no plan": f"{rival}: {error}"} if is_wrong else {})
    return Verdict(time.process_time() - started, solution, judge(problem, solution, rival))

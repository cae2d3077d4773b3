"""`di.sweep` of 1,000 inspection items on one core, against a fresh Pyomo model and an executable for each."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import logging
import statistics
import time

import numpy as np
import pyomo.environ as pyo
from report import finish, measured

import deterinv_opt as di
from deterinv_opt.backends.registry import find_backend
from deterinv_opt.solving.shapes import _compile
from deterinv_opt.studies.benchmark.random_items import random_items


def as_a_user_would(item: di.Item, solver) -> float:
    """The paper's Model 3, written out directly and solved once from a plain start."""
    m, D, p, c, h, k = item.lifetime, item.demand, item.price, item.unit_cost, item.holding_cost, item.penalty
    model = pyo.ConcreteModel()
    Q = model.Q = pyo.Var(bounds=(0, None), initialize=D * m / 3)
    tau = model.tau = pyo.Var(bounds=(0, m), initialize=m / 4)
    T = model.T = pyo.Var(bounds=(0, m), initialize=m / 2)
    s, before = T - tau, D * tau - D * tau**2 / (2 * m)
    after = D * (1 - tau / m) * s - D * s**2 / (2 * m)
    aged_before, aged_after = (
        D * (tau**2 / 2 - tau**3 / (3 * m)),
        D * ((1 - tau / m) * s**2 / 2 - s**3 / (3 * m)),
    )
    spoiled = aged_before / (1 + m) + aged_after / (1 + m - tau)
    model.order = pyo.Constraint(expr=tau <= T)
    model.balance = pyo.Constraint(expr=(1 - tau / (1 + m)) * (Q - before) == after)
    costs = c * Q + (item.inspection_cost + h * tau) * (Q - before) + h * (aged_before + aged_after)
    model.profit = pyo.Objective(expr=p * (before + after) - (p + k) * spoiled - costs, sense=pyo.maximize)
    try:
        solver.solve(model)
    except ValueError:
        return np.nan
    return pyo.value(model.profit)


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    items = random_items(1000, seed=2021)
    fields = ("lifetime", "demand", "price", "unit_cost", "inspection_cost", "holding_cost", "penalty")
    exact = di.exact.inspection_optimum(**{name: [getattr(item, name) for item in items] for name in fields}).profit

    def wrong(profits) -> int:
        return int(np.sum(~(np.abs(np.asarray(profits) - exact) <= 1e-6 * exact)))

    executable = find_backend("ipopt-executable") or find_backend("pounce")
    started = time.perf_counter()
    profits = [as_a_user_would(item, executable.solver) for item in items]
    baseline = time.perf_counter() - started
    measured(f"Baseline through {executable.name}", f"{baseline:.2f} ms an item, {wrong(profits)} wrong")

    for route in ("cyipopt", "casadi-ipopt"):
        di.sweep(items[:1], "basic", solver=route)  # loads the libraries
        times = []
        for _ in range(3):
            _compile.cache_clear()
            started = time.perf_counter()
            table = di.sweep(items, "inspection", solver=route)
            times.append(time.perf_counter() - started)
        seconds, errors = statistics.median(times), wrong(table["profit"].where(table["check_passed"]))
        figures = f"{seconds:.2f} ms an item, {baseline / seconds:.0f} times faster, {errors} wrong"
        measured(f"sweep through {route}, compiling included", figures, baseline / seconds >= 10 and not errors)
    finish()

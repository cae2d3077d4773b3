"""On Poisson demand that must be learnt from the log, how near do daily orders come to the optimal policy?

Demand has a mean of 5, the price is 1, the cost 0.5 and the lead time 1. The optimal policy knows the distribution. It
is found by value iteration, and replayed on the same demand.
"""

import itertools

import numpy as np
import pandas as pd
from report import finish, measured
from scipy.stats import poisson
from simple_rules import issue_from

import deterinv_opt as di

MEAN = 5
COST = 0.5
LARGEST_ORDER = 13
ITEMS = 40
DAYS = 365
WINDOW = 28
PUBLISHED = {2: 2.22, 3: 2.40, 4: 2.47}
"""Profit a day under fifo by lifetime, from Hendrix et al. (2019), as the tests of joefarrington/viso_jax give it."""


def optimal_policy(life: int, fifo: bool) -> tuple[np.ndarray, float]:
    """The best order for each stock by age, youngest first, and the profit a day."""
    sizes = np.arange(LARGEST_ORDER + 1)
    stock = np.array(list(itertools.product(sizes, repeat=life)))
    demand = np.arange(25)
    chance = poisson.pmf(demand, MEAN)
    revenue = np.minimum(stock.sum(axis=1)[:, None], demand) @ chance
    left = issue_from(stock[:, None], demand[None], fifo)[..., :-1]
    carried = np.ravel_multi_index(np.moveaxis(left, -1, 0), (len(sizes),) * (life - 1))
    value = np.zeros(len(stock))
    while True:
        by_order = revenue - COST * sizes[:, None] + value.reshape(len(sizes), -1)[:, carried] @ chance
        gain = by_order.max(axis=0) - value
        value += 0.9 * gain  # Damping keeps the iteration from cycling.
        if np.ptp(gain) < 1e-5:
            return by_order.argmax(axis=0).reshape((len(sizes),) * life), float(gain.mean())


def profit_of(policy: np.ndarray, demand: np.ndarray, fifo: bool) -> float:
    """What the policy earns from an empty shelf, with its first order placed the day before."""
    stock = np.zeros((demand.shape[1], policy.ndim), int)
    arriving = policy[tuple(stock.T)]
    profit = 0.0
    for today in demand:
        stock = np.column_stack([arriving, stock[:, :-1]])
        profit += np.minimum(stock.sum(axis=1), today).sum() - COST * arriving.sum()
        arriving = policy[tuple(stock.T)]
        stock = issue_from(stock, today, fifo)
    return profit


def replayed(demand: np.ndarray, life: int, issuing: str, censored: bool) -> float:
    dates = pd.date_range("2023-01-02", periods=len(demand))
    log = pd.DataFrame(demand, dates.rename("date")).add_prefix("Item ").melt(ignore_index=False).reset_index()
    log.columns = ["date", "name", "quantity"]
    terms = {"price": 1, "unit_cost": COST, "lifetime": life, "lead_time": 1, "issuing": issuing}
    return di.backtest(log, daily=True, censored=censored, window=WINDOW, set=terms).profit["order"]


if __name__ == "__main__":
    sales = np.random.default_rng(2019).poisson(MEAN, (DAYS, ITEMS))
    for way, lifetime in itertools.product(("fifo", "lifo"), PUBLISHED):
        best, a_day = optimal_policy(lifetime, way == "fifo")
        optimum = profit_of(best, sales[WINDOW:], way == "fifo")
        ours, from_own_sales = (replayed(sales, lifetime, way, censored) for censored in (False, True))
        label = f"Keeps {lifetime}, {way}"
        is_published = round(a_day, 2) == PUBLISHED[lifetime] if way == "fifo" else None
        measured(f"{label}: the optimal policy", f"{a_day:.3f} a day", is_published)
        measured(f"{label}: order", f"{ours / optimum:.1%} of it", bool(ours >= 0.98 * optimum))
        measured(f"{label}: censored", f"{from_own_sales / ours:.1%} of that", from_own_sales >= 0.95 * ours)
    finish()

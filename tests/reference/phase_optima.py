"""The optima of the models in benchmarks/phase_models.py.

Each differential equation is solved in closed form, or by an integrating factor and quadrature. Each function returns
the objective and the values of the model's Vars.
"""

from itertools import pairwise

import numpy as np

from .item_optima import item_optimum
from .numerics import integral, maximise


def _least(model, *bounds, sign=1):
    """The optimum of `model(*decisions)`, which returns a cost and the values of the Vars."""
    decisions = maximise(lambda *decisions: [-sign * model(*decisions)[0]], bounds)[1]
    objective, variables = model(*decisions)
    return {"objective": objective, "variables": variables}


def _most(model, *bounds):
    return _least(model, *bounds, sign=-1)


def _stock(demand, hazard, stockout, kinks=()):
    """The stock over time, if it meets the demand until the stock-out and loses the share 1 − exp(−hazard)."""
    return lambda t: integral(lambda s: demand(s) * np.exp(hazard(s)), t, stockout, kinks) * np.exp(-hazard(t))


def stock_dependent_demand(theta=0.08, K=250):
    fresh = 1 / 12

    def model(stockout, wait):
        stock = _stock(lambda t: 600, lambda t: 0.1 * t + theta * np.maximum(t - fresh, 0), stockout, [fresh])
        holding = integral(lambda t: (0.5 + 1.5 * theta * (t > fresh)) * stock(t), 0, stockout, [fresh])
        # A customer who is x days early waits with probability 1 / (1 + 2x), and is otherwise lost.
        waiting = 600 * integral(lambda x: (2.5 * x + 2 * 2 * x) / (1 + 2 * x), 0, wait)
        T = stockout + wait
        return (K + holding + waiting) / T, {"Q": stock(0), "stockout": stockout, "T": T}

    return _least(model, (0.01, 5), (0, 3))


def ending_stock():
    def model(S, share_left):
        left = 0.1 + share_left * (S - 0.1)
        T = (S**0.6 - left**0.6) / 0.3
        held = (S**1.6 - left**1.6) / 0.8
        return (10 * (S - left) - 10 - 0.5 * held) / T, {"S": S, "T": T}

    return _most(model, (1, 200), (0, 0.9))


def stepped_holding():
    def model(T):
        def stock(t):
            return (360 * np.maximum(T - t, 0)) ** (1 / 0.9)

        holding = integral(lambda t: (5 + (t > 0.2) + (t > 0.4)) * stock(t), 0, T, [0.2, 0.4])
        return (300 + holding) / T, {"Q": stock(0), "T": T}

    return _least(model, (0.03, 2))


def early_decay():
    def model(T):
        stock = _stock(lambda t: 600, lambda t: 0.2 * np.sqrt(t), T)
        return (250 + 5 * (stock(0) - 600 * T) + integral(stock, 0, T)) / T, {"Q": stock(0), "T": T}

    return _least(model, (0.01, 5))


def ramp_demand():
    def demand(t):
        return 3 * np.exp(4.5 * np.minimum(t, 0.9))

    def when_short(t):
        waits = np.exp(-0.2 * (1 - t))
        return demand(t) * (15 * (1 - t) * waits + 20 * (1 - waits))

    def model(stockout):
        stock = _stock(demand, lambda t: 0.001 * t**2, stockout, [0.9])
        holding = integral(lambda t: (3 + 0.01 * t) * stock(t), 0, stockout, [0.9])
        return holding + integral(when_short, stockout, 1, [0.9]), {"Q": stock(0), "stockout": stockout}

    return _least(model, (0, 1))


def finite_horizon(orders=7):
    def model(*times):
        times = sorted(times)
        cycles = list(pairwise([0, *times, 1]))
        held = sum(450 * (end**2 * (end - start) - (end**3 - start**3) / 3) for start, end in cycles)
        variables = {f"t[{i}]": time for i, time in enumerate(times, 1)}
        variables |= {f"Q[{i}]": 450 * (end**2 - start**2) for i, (start, end) in enumerate(cycles)}
        return 9 * orders + 2 * held, variables

    return _least(model, *[(0, 1)] * (orders - 1))


def two_warehouses():
    def filling(level, inflow, decay):
        """The days in which a net inflow brings an empty store to this level, and the unit-days held meanwhile."""
        days = -np.log1p(-decay * level / inflow) / decay
        return days, (inflow * days - level) / decay

    def emptying(level, decay):
        days = np.log1p(decay * level / 8000) / decay
        return days, (level - 8000 * days) / decay

    def model(B, rented):
        own_fills, own_held = filling(1200, 24000, 0.006)
        rented_fills, rented_held = filling(rented, 24000 - 0.006 * 1200, 0.06)
        rented_empties, rented_drawn = emptying(rented, 0.06)
        own_left = 1200 * np.exp(-0.006 * rented_empties)
        own_empties, own_drawn = emptying(own_left, 0.006)
        own_days = own_held + 1200 * rented_fills + (1200 - own_left) / 0.006 + own_drawn
        backlog_days = B**2 / 2 * (1 / 24000 + 1 / 8000)
        times = np.cumsum([B / 24000, own_fills, rented_fills, rented_empties, own_empties, B / 8000])
        cost = 2000 + 2.12 * own_days + 3.2 * (rented_held + rented_drawn) + 8 * backlog_days
        return cost / times[-1], {f"t[{i}]": time for i, time in enumerate(times)} | {"B": B}

    return _least(model, (0, 4000), (0, 8000))


def inspection():
    item = {"lifetime": 60, "demand": 100, "price": 20, "unit_cost": 4}
    item |= {"holding_cost": 0.01, "penalty": 1, "inspection_cost": 0.1}
    best = item_optimum(item, ["--policy", "inspection"])
    variables = {"Q": best["order_quantity"], "tau": best["inspection_times"][0], "T": best["cycle_length"]}
    return {"objective": best["profit"], "variables": variables}


def price_and_freshness():
    def model(price, T):
        def demand(t):
            return (120 - 10 * price) * np.exp(-0.05 * t)

        stock = _stock(demand, lambda t: 0.05 * t, T)
        takings = integral(lambda t: price * demand(t) - 0.02 * stock(t), 0, T)
        return (takings - 100 - 4 * stock(0)) / T, {"Q": stock(0), "price": price, "T": T}

    return _most(model, (4, 12), (0.1, 30))

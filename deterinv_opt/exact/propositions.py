"""The paper's Propositions 1–5, with the cases that it leaves out. Local names are its symbols.

m  lifetime       c  unit_cost            h  holding_cost    d  monitoring_unit_cost     Q  order_quantity
D  demand         b  reorder_unit_cost    k  penalty         g  monitoring_daily_cost    T  cycle_length
p  price          t1 reorder_time
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common.aliases import Array


@dataclass(frozen=True)
class Optimum:
    """The best plan of one of the paper's models, for one item or for an array of items.

    Each attribute is a NumPy number or an array, with the shape to which the arguments were broadcast.

    Attributes
    ----------
    profit : numpy.ndarray
        The profit of one cycle.
    order_quantity : numpy.ndarray
        The units ordered in one cycle, over all its batches (Q).
    cycle_length : numpy.ndarray
        The length of the cycle, in days (T).
    inspection_time : numpy.ndarray or None
        The day of the inspection (τ), or None for a model with no inspection.
    reorder_time : numpy.ndarray or None
        The day on which the additional order arrives (t₁), or None for a model with no such order.

    Examples
    --------
    >>> from deterinv_opt import exact
    >>> best = exact.basic_optimum(lifetime=60, demand=100, price=[3, 10, 20], unit_cost=4)
    >>> best.profit.round().tolist(), best.inspection_time
    ([0.0, 8747.0, 28456.0], None)
    """

    profit: Array
    order_quantity: Array
    cycle_length: Array
    inspection_time: Array | None = None
    reorder_time: Array | None = None


def broadcast(*values: ArrayLike) -> tuple[Array, ...]:
    """The values as float arrays of one shape."""
    return tuple(np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values)))


def units_sold(m: Array, D: Array, T: Array) -> Array:
    """The units that a batch sells by age T (Eq. 4)."""
    return D * T * (1 - T / (2 * m))


def batch_profit(m: Array, D: Array, p: Array, c: Array, h: Array, k: Array, T: Array) -> Array:
    """The profit of an unscreened batch that sells out at age T (Eq. 9)."""
    daily_loss = (p + k) / (1 + m) + h  # what each day of age takes from the margin on a sale
    return (p - c) * units_sold(m, D, T) - daily_loss * D * T**2 * (1 / 2 - T / (3 * m))


def monitored_quantity(m: Array, D: Array, T: Array) -> Array:
    """The monitored order that lasts until age T (Eq. 27)."""
    return (1 + m) / m * D * (T + np.log1p(-T / (1 + m)))


def basic_optimum(
    *,
    lifetime: ArrayLike,
    demand: ArrayLike,
    price: ArrayLike,
    unit_cost: ArrayLike,
    holding_cost: ArrayLike = 0,
    penalty: ArrayLike = 0,
) -> Optimum:
    """Return the optimum of one order that is sold without inspection, by the paper's Proposition 1.

    Parameters
    ----------
    lifetime : array_like
        The age at which a batch is discarded, in days (m).
    demand : array_like
        The demand for a fresh batch, in units a day (D).
    price : array_like
        The money earned for each good unit sold (p).
    unit_cost : array_like
        The money paid for each unit bought (c).
    holding_cost : array_like, default 0
        The money paid for keeping one unit for one day (h).
    penalty : array_like, default 0
        The money paid for each spoiled unit sold (k).

    Returns
    -------
    Optimum
        The best plan. Nothing is ordered if the price is no more than the unit cost.

    Examples
    --------
    >>> from deterinv_opt import exact
    >>> best = exact.basic_optimum(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> round(best.order_quantity), round(best.cycle_length), round(best.profit)
    (2817, 45, 27066)
    """
    m, D, p, c, h, k = broadcast(lifetime, demand, price, unit_cost, holding_cost, penalty)
    T = np.clip((p - c) * (1 + m) / (p + k + h * (1 + m)), 0, m)
    return Optimum(batch_profit(m, D, p, c, h, k, T) + 0.0, units_sold(m, D, T), T)


def additional_order_optimum(
    *,
    lifetime: ArrayLike,
    demand: ArrayLike,
    price: ArrayLike,
    unit_cost: ArrayLike,
    reorder_unit_cost: ArrayLike,
    holding_cost: ArrayLike = 0,
    penalty: ArrayLike = 0,
    cycle_length: ArrayLike | None = None,
) -> Optimum:
    """Return the optimum of an order that is followed by one additional order.

    If the length T of the cycle is free, each batch follows the paper's Proposition 1. A given T is the case of its
    Propositions 2 to 4. The profit is then at most quadratic in the reorder time t₁, so the stationary point is
    compared with the two ends of t₁'s range. That is right even when b > p, where Proposition 4 can fail.

    Parameters
    ----------
    lifetime : array_like
        The age at which a batch is discarded, in days (m).
    demand : array_like
        The demand for a fresh batch, in units a day (D).
    price : array_like
        The money earned for each good unit sold (p).
    unit_cost : array_like
        The money paid for each unit bought (c).
    reorder_unit_cost : array_like
        The money paid for each unit of the additional order (b).
    holding_cost : array_like, default 0
        The money paid for keeping one unit for one day (h).
    penalty : array_like, default 0
        The money paid for each spoiled unit sold (k).
    cycle_length : array_like, optional
        The length of the cycle, in days (T). By default the best length is found.

    Returns
    -------
    Optimum
        The best plan, with its `reorder_time`. It is NaN for a given length below 0 or above twice the lifetime.

    Examples
    --------
    >>> from deterinv_opt import exact
    >>> item = dict(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> best = exact.additional_order_optimum(**item, reorder_unit_cost=1, cycle_length=45)
    >>> round(best.reorder_time), round(best.profit)
    (20, 50765)
    """
    m, D, p, c, b, h, k = broadcast(lifetime, demand, price, unit_cost, reorder_unit_cost, holding_cost, penalty)
    daily_loss = (p + k) / (1 + m) + h
    if cycle_length is None:
        t1 = np.clip((p - c) / daily_loss, 0, m)
        T = t1 + np.clip((p - b) / daily_loss, 0, m)
    else:
        T, m = broadcast(cycle_length, m)
        T = np.where((T >= 0) & (2 * m >= T), T, np.nan)
        earliest = np.maximum(T - m, 0)
        latest = np.minimum(T, m)
        with np.errstate(divide="ignore", invalid="ignore"):
            shift = (c - b) * (m - T / 2) / (2 * (daily_loss * (T - m) - p + (c + b) / 2))
        stationary = np.clip(T / 2 + np.nan_to_num(shift), earliest, latest)
        times = np.stack([stationary, earliest, latest])
        profits = batch_profit(m, D, p, c, h, k, times) + batch_profit(m, D, p, b, h, k, T - times)
        t1 = np.take_along_axis(times, profits.argmax(axis=0)[None], axis=0)[0]
    return Optimum(
        batch_profit(m, D, p, c, h, k, t1) + batch_profit(m, D, p, b, h, k, T - t1),
        units_sold(m, D, t1) + units_sold(m, D, T - t1),
        T[()],
        reorder_time=t1,
    )


def monitoring_optimum(
    *,
    lifetime: ArrayLike,
    demand: ArrayLike,
    price: ArrayLike,
    unit_cost: ArrayLike,
    monitoring_unit_cost: ArrayLike,
    monitoring_daily_cost: ArrayLike,
    cycle_length: ArrayLike | None = None,
) -> Optimum:
    """Return the optimum of one order under continuous monitoring, by the paper's Proposition 5.

    As in the paper, there is no holding cost.

    Parameters
    ----------
    lifetime : array_like
        The age at which a batch is discarded, in days (m).
    demand : array_like
        The demand for a fresh batch, in units a day (D).
    price : array_like
        The money earned for each good unit sold (p).
    unit_cost : array_like
        The money paid for each unit bought (c).
    monitoring_unit_cost : array_like
        The money paid for each unit that is put under monitoring (d).
    monitoring_daily_cost : array_like
        The money paid for each day of monitoring (g).
    cycle_length : array_like, optional
        The length of the cycle, in days (T). By default the best length is found.

    Returns
    -------
    Optimum
        The best plan, in which nothing is ordered if p ≤ c + d + g/D. For a given length it is the plan that sells out
        then, which is NaN if the length is below 0 or above the lifetime.

    Examples
    --------
    >>> from deterinv_opt import exact
    >>> item = dict(lifetime=60, demand=100, price=20, unit_cost=4)
    >>> best = exact.monitoring_optimum(**item, monitoring_unit_cost=1, monitoring_daily_cost=40)
    >>> round(best.order_quantity), round(best.cycle_length), round(best.profit)
    (4389, 44, 32260)
    """
    m, D, p, c, d, g = broadcast(lifetime, demand, price, unit_cost, monitoring_unit_cost, monitoring_daily_cost)
    if cycle_length is None:
        G = p + (c + d) * (1 + m) + m * g / D
        y = (G + np.sqrt(np.maximum(G**2 - 4 * p * (c + d) * (1 + m), 0))) / (2 * p)
        T = np.where(p > c + d + g / D, np.clip(1 + m - y, 0, m), 0)[()]
    else:
        T, m = broadcast(cycle_length, m)
        T = np.where((T >= 0) & (m >= T), T, np.nan)[()]
    Q = monitored_quantity(m, D, T)
    return Optimum(p * units_sold(m, D, T) - (c + d) * Q - g * T, Q, T)

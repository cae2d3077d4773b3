"""The integrals of the curves when demand or the deterioration rate differs from one plan to the next."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np
from independent_search import Integrals
from scipy.special import gammainc, hyp1f1

from edited.case import Fields

Curve = Callable[[np.ndarray], np.ndarray]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_splined = lru_cache(maxsize=8)(Integrals)


def integrals(item: Fields, decided: dict[str, np.ndarray]) -> Integrals:
    """`decided` holds, for some fields, an array with an entry for each plan."""
    splined = _splined(replace(item, order_cost=0))
    curves = copy(splined)
    curves.item = replace(item, **decided)
    if "deterioration_rate" in decided:
        _integrate_decay(curves, splined.demand)
    if "demand" in decided:
        for name in ("sold", "good", "aged", "good_aged", "needed", "monitored_days"):
            setattr(curves, name, _scaled(getattr(curves, name), decided["demand"] / item.demand))
    return curves


def shortage(item: Fields, wait: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The units backlogged, and the days that they wait."""
    rate = item.backlog_decay
    match item.shortage_curve:
        case "backlog":
            shares = wait, wait**2 / 2
        case "exponential":
            shares = gammainc(1, rate * wait) / rate, gammainc(2, rate * wait) / rate**2
        case "hyperbolic":
            shares = np.log1p(rate * wait) / rate, (wait - np.log1p(rate * wait) / rate) / rate
        case _:
            shares = 0 * wait, 0 * wait
    return item.demand * shares[0], item.demand * shares[1]


def _scaled(curve: Curve, factor: np.ndarray) -> Curve:
    return lambda t: factor * curve(t)


def _integrate_decay(curves: Integrals, demand: Curve) -> None:
    """One spline cannot serve many rates, so the integrals that involve survival become Gauss rules."""
    item = curves.item
    shape = item.deterioration_shape or 1
    crowding = 5 if shape < 2 else 2  # towards age 0, where a Weibull curve is not smooth
    u = (_NODES + 1) / 2
    nodes, weights = u**crowding, _WEIGHTS / 2 * crowding * u ** (crowding - 1)

    def running(rate: Curve) -> Curve:
        return lambda t: t * np.tensordot(weights, rate(np.multiply.outer(nodes, t)), 1)

    def lived(t: np.ndarray) -> np.ndarray:
        return t * hyp1f1(1 / shape, 1 + 1 / shape, -item.deterioration_rate * t**shape)

    curves.good = running(lambda t: demand(t) * curves.survival(t))
    curves.needed = running(lambda t: demand(t) / curves.survival(t))
    if item.monitoring_holding_cost:
        curves.lived, curves.monitored_days = lived, running(lambda t: demand(t) / curves.survival(t) * lived(t))

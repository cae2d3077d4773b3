"""Samples paths of demand from a forecast. The samples are fixed, so the same inputs always give the same order.

A day's distribution is cut into strata of equal chance, as many as there are paths, and each path takes one of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import gammainc, gammaincinv

from ...common.aliases import Array
from .forecast import Forecast

PATHS = 128
_SHAPES = np.geomspace(0.01, 1e4, 200)
_GOLDEN = (5**0.5 - 1) / 2
_ROUNDING = ((np.arange(PATHS) * _GOLDEN + 0.5) % 1).astype(np.float32)
"""For each stratum, the fraction that is added before a demand is rounded down to whole units. It keeps the mean."""


@dataclass(frozen=True)
class DemandPaths:
    """Demand on consecutive days. Each day has an array with a row for each item and a column for each path."""

    demand: list[Array]
    level: list[Array]
    """The level that would be forecast on each morning, and on the one after the last day, after the path so far."""


@cache
def _gamma_strata() -> Array:
    """Return, for each of the shapes, the mean of each stratum of a gamma distribution with mean 1."""
    shapes = _SHAPES[:, None]
    edges = gammaincinv(shapes, np.linspace(0, 1, PATHS + 1))
    means = PATHS * np.diff(gammainc(shapes + 1, edges))
    return np.asarray(np.where(means < 1e-9, 0, means), np.float32)


@cache
def _strata_of_paths(days: int) -> Array:
    """Return the stratum that each path takes on each day. Sobol's points spread the paths evenly over all the days."""
    from scipy.stats import qmc  # only now, since it is slow to load

    strata = (qmc.Sobol(days, scramble=False).random(PATHS).T * PATHS).astype(int)
    # The first point is the lowest on every day. An exclusive or with a shift moves it, and keeps the even spread.
    shifts = (np.arange(days) * _GOLDEN % 1 * PATHS).astype(int)
    return np.asarray(strata ^ shifts[:, None])


def _multipliers(forecast: Forecast, mean: Array) -> Array:
    """Return each item's demand in each stratum, as a multiple of this mean."""
    # Rounding adds up to 1/6 to the variance, so that is taken off first.
    rounding_variance = forecast.is_whole * mean / (1 + 6 * mean)
    variance = np.maximum(forecast.variance(mean) - rounding_variance, 1e-30)
    rows = np.searchsorted(_SHAPES, mean**2 / variance).clip(max=len(_SHAPES) - 1)
    return np.asarray(_gamma_strata()[rows])


def sample_paths(forecast: Forecast, first: int, is_open: Sequence[bool]) -> DemandPaths:
    """Return paths over the days from `first`. The level follows each path, so a busy day makes the next busier."""
    level = np.repeat(forecast.level[:, None], PATHS, axis=1).astype(np.float32)
    gain = forecast.gain[:, None].astype(np.float32)
    paths = DemandPaths([], [level])
    for offset, strata in enumerate(_strata_of_paths(len(is_open))):
        demand = np.zeros_like(level)
        if is_open[offset]:
            factor = forecast.factor(first + offset)
            multiplier = _multipliers(forecast, forecast.level * factor)[:, strata]
            demand = level * factor[:, None].astype(np.float32) * multiplier
            demand = np.where(forecast.is_whole[:, None], np.floor(demand + _ROUNDING[strata]), demand)
            level = level * (1 + gain * np.minimum(factor, 1)[:, None].astype(np.float32) * (multiplier - 1))
        paths.demand.append(demand)
        paths.level.append(level)
    return paths

"""Decides on which days a shop was open, where its log has days on which every item is written down with 0."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..common.aliases import Array
from .shop_calendar import WEEK, weekday_of

_TOO_UNLIKELY = 1e-3
_ClosureTest = Callable[[Array, Array], bool]
"""Says, from which days are silent and from the sales of other days, whether the shop was closed."""


def find_open_days(daily: pd.DataFrame) -> Array:
    """Return the days on which the shop was open.

    A day with a sale is open. A silent day, whose rows all say 0, is open too, unless it belongs to a weekday or a run
    of days that is silent more often than chance would explain.
    """
    has_sale = daily["gross"] > 0
    is_stated = has_sale | (daily["returned"] == 0)
    totals = daily["gross"][is_stated].groupby(daily["day"]).sum()
    days = totals.index.to_numpy()
    if (totals > 0).all():
        return days
    sales = daily["gross"][has_sale]
    one_sale = 1.0 if (sales % 1 == 0).all() else min(1.0, sales.min())  # Goods sold by weight have no unit to count.
    counts = totals.to_numpy() / one_sale
    # The first item to sell shows only that the shop was open. Each other one is evidence of how rare silence is.
    days_with_sales = np.sort(daily["item"][has_sale].value_counts().to_numpy())[:-1]
    # Two more days without a sale keep an item that has always sold from making silence impossible.
    chance_that_no_item_sells = float(np.prod(1 - days_with_sales / ((counts > 0).sum() + 2)))

    def is_closed(silent: Array, other_counts: Array) -> bool:
        return min(_chance_of_none(other_counts), chance_that_no_item_sells) ** int(silent.sum()) < _TOO_UNLIKELY

    is_left = ~_closed_weekdays(days, counts, is_closed)
    return days[is_left][~_closed_runs(counts[is_left], is_closed)]


def _closed_weekdays(days: Array, counts: Array, is_closed: _ClosureTest) -> Array:
    """Return whether each day falls on a weekday that never has a sale, and is therefore closed."""
    closed = np.zeros(len(days), bool)
    weekdays = weekday_of(days)
    ever_sells = np.isin(weekdays, weekdays[counts > 0])
    for weekday in range(WEEK):
        silent = (weekdays == weekday) & ~ever_sells
        # With sales on few weekdays, the others are a fairer comparison than those few alone.
        others = ever_sells if len(np.unique(weekdays[ever_sells])) >= 4 else ~silent
        if silent.sum() > 1 and is_closed(silent, counts[others]):
            closed |= silent
    return closed


def _closed_runs(counts: Array, is_closed: _ClosureTest) -> Array:
    """Return whether each day lies in a run of silent days that is too long for an open shop."""
    closed = np.zeros(len(counts), bool)
    run = np.cumsum(counts > 0)
    for each in np.unique(run[counts == 0]):
        silent = (run == each) & (counts == 0)
        closed[silent] = is_closed(silent, counts[~silent])
    return closed


def _chance_of_none(counts: Array) -> float:
    """Return the chance of 0 in the negative binomial with the counts' mean and variance, or else in the Poisson."""
    mean = counts.mean()
    variance = counts.var(ddof=1) if len(counts) > 1 else 0.0
    if variance <= mean * (1 + 1e-9):
        return float(np.exp(-mean))
    return float((mean / variance) ** (mean**2 / (variance - mean)))

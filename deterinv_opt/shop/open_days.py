"""Decides on which days a shop was open, where its log has days on which every item is written down with 0."""

import numpy as np
import pandas as pd

from ..common.aliases import Array
from .shop_calendar import WEEK, weekday_of

_TOO_UNLIKELY = 1e-3


def find_open_days(daily: pd.DataFrame) -> Array:
    """Return the days with a sale, and those with a written 0 unless so much silence is too unlikely in an open shop.

    A weekday without any sale is judged as a whole, and so is each run of silent days.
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
    all_unsold = float(np.prod(1 - days_with_sales / ((counts > 0).sum() + 2)))

    def is_closed(silent_days: int, others: Array) -> bool:
        return min(_chance_of_none(others), all_unsold) ** silent_days < _TOO_UNLIKELY

    is_open = np.ones(len(days), bool)
    weekdays = weekday_of(days)
    ever_sells = np.isin(weekdays, weekdays[counts > 0])
    for weekday in range(WEEK):
        silent = (weekdays == weekday) & ~ever_sells
        # With sales on few weekdays, the others are a fairer comparison than those few alone.
        others = ever_sells if len(np.unique(weekdays[ever_sells])) >= 4 else ~silent
        if silent.sum() > 1 and is_closed(int(silent.sum()), counts[others]):
            is_open &= ~silent
    days = days[is_open]
    counts = counts[is_open]
    run = np.cumsum(counts > 0)
    is_open = np.ones(len(days), bool)
    for each in np.unique(run[counts == 0]):
        silent = (run == each) & (counts == 0)
        is_open[silent] = not is_closed(int(silent.sum()), counts[~silent])
    return days[is_open]


def _chance_of_none(counts: Array) -> float:
    """Return the chance of 0 in the negative binomial with the counts' mean and variance, or else in the Poisson."""
    mean = counts.mean()
    variance = counts.var(ddof=1) if len(counts) > 1 else 0.0
    if variance <= mean * (1 + 1e-9):
        return float(np.exp(-mean))
    return float((mean / variance) ** (mean**2 / (variance - mean)))

"""Learns how each item's demand varies over the days of the week."""

import numpy as np

from ...common.aliases import Array
from ..shop_calendar import WEEK

_KEPT_EACH_WEEK = 0.95
_LEAST_SPREAD = 0.002
"""The variance between weekday factors that is always thought possible."""
_SHOP_EVIDENCE = 2.0
"""How much the other items count, against an item's own week, in judging how far it departs from the shop's week."""
_TINY = 1e-12


class WeekdayPattern:
    """Each item's recent mean demand on each weekday. Arrays have a row for each weekday and a column for each item."""

    def __init__(self, count: int) -> None:
        self._totals = np.zeros((WEEK, count))
        self._days = np.zeros((WEEK, count))
        self.mean = np.zeros(count)
        """Each item's mean demand over all weekdays, which remembers about five months."""

    def learn(self, weekday: int, demand: Array, is_seen: Array) -> None:
        """Add one day's demand, for the items that were seen on it."""
        self._totals[weekday] = np.where(
            is_seen, _KEPT_EACH_WEEK * self._totals[weekday] + demand, self._totals[weekday]
        )
        self._days[weekday] = np.where(is_seen, _KEPT_EACH_WEEK * self._days[weekday] + 1, self._days[weekday])
        self.mean = self._totals.sum(axis=0) / (self._days.sum(axis=0) + _TINY)

    def factors(self, noise: Array) -> Array:
        """Return each weekday's demand as a multiple of an average day's, by empirical Bayes.

        `noise` is the variance of one day's demand over its squared mean. An item's own factors are shrunk toward the
        shop's, and the shop's toward 1, by as much as noise could explain the difference.
        """
        is_seen = self._days > 0
        weekdays_seen = np.maximum(is_seen.sum(axis=0), 1)
        own = self._totals / ((self._days + _TINY) * (self.mean + _TINY))
        precision = self._days / noise + _TINY
        shop = _shop_factors(own, self._days / (noise + 0.05), precision)

        error_variance = (own + shop) / (2 * precision)  # A quiet weekday varies less than a busy one.
        departure = own - shop
        own_spread = ((departure**2 - error_variance) * is_seen).sum(axis=0) / weekdays_seen
        trust = (1 / precision.mean(axis=0) + 0.02) ** -2
        usual_spread = max(trust @ own_spread / trust.sum(), _LEAST_SPREAD)
        spread = (np.maximum(own_spread, 0) + _SHOP_EVIDENCE * usual_spread) / (1 + _SHOP_EVIDENCE)
        factors = shop + departure * is_seen * spread / (spread + error_variance)
        return np.asarray(np.maximum(factors, 1e-3))


def _shop_factors(own: Array, weights: Array, precision: Array) -> Array:
    """Return a column with the weighted mean of the items' own factors, shrunk toward 1."""
    total = weights.sum(axis=1)
    is_seen = total > 0
    total = total + _TINY
    departure = np.where(is_seen, (weights * own).sum(axis=1) / total - 1, 0)
    error_variance = (weights**2 / precision).sum(axis=1) / total**2
    spread = max((departure**2 - error_variance).sum() / max(is_seen.sum(), 1), _LEAST_SPREAD)
    return np.asarray(1 + departure * spread / (spread + error_variance))[:, None]

"""Learns how each item's demand varies over the days of the week."""

import numpy as np

from ...common.aliases import Array
from ..shop_calendar import WEEK

_KEPT_EACH_WEEK = 0.95
_LEAST_VARIANCE = 0.002
"""The variance between true weekday factors that is always thought possible."""
_WEIGHT_OF_OTHER_ITEMS = 2.0
"""How much the other items count, against an item's own week, in judging how far it departs from the shop's week."""
_DRIFT_ALLOWANCE = 3
"""The level's drift is noise in the weekday means, but a forecast follows it, so its errors show only a part."""
_STEADY_SQUARED_CV = 0.05
_STEADY_ERROR_VARIANCE = 0.02
"""These two are added to an item's noise when items are averaged, so that one very steady item does not dominate."""
_TINY = 1e-12


class WeekdayPattern:
    """Each item's recent mean demand on each weekday. Arrays have a row for each weekday and a column for each item."""

    def __init__(self, count: int) -> None:
        self._totals = np.zeros((WEEK, count))
        self._days = np.zeros((WEEK, count))
        self._squares = np.zeros((WEEK, count))
        """The squared deviations of each weekday's demand from its own mean, added up."""
        self.mean = np.zeros(count)
        """Each item's mean demand over all weekdays, which remembers about five months."""

    def learn(self, weekday: int, demand: Array, is_seen: Array) -> None:
        """Add one day's demand, for the items that were seen on it."""
        kept = np.where(is_seen, _KEPT_EACH_WEEK, 1)
        days = kept * self._days[weekday]
        deviation = demand - self._totals[weekday] / (self._days[weekday] + _TINY)
        self._squares[weekday] = kept * self._squares[weekday] + is_seen * deviation**2 * days / (days + 1)
        self._totals[weekday] = kept * self._totals[weekday] + is_seen * demand
        self._days[weekday] = days + is_seen
        self.mean = self._totals.sum(axis=0) / (self._days.sum(axis=0) + _TINY)

    def factors(self, squared_cv_of_errors: Array) -> Array:
        """Return each weekday's demand as a multiple of an average day's, by empirical Bayes.

        An item's own factors are shrunk toward the shop's, and the shop's toward 1, by as much as noise could explain
        the difference. The noise is a day's variance over the squared mean, and is the smaller of two estimates. That
        from the forecast's errors is too high until the pattern is learnt. That between like weekdays is too high
        after the level has moved.
        """
        is_seen = self._days > 0
        repeats = (self._days - is_seen).sum(axis=0)
        between_weeks = (self._squares.sum(axis=0) / (self.mean + _TINY) ** 2 + squared_cv_of_errors) / (repeats + 1)
        squared_cv = np.minimum(between_weeks, _DRIFT_ALLOWANCE * squared_cv_of_errors)
        weekdays_seen = np.maximum(is_seen.sum(axis=0), 1)
        own = self._totals / ((self._days + _TINY) * (self.mean + _TINY))
        precision = self._days / squared_cv + _TINY  # This is 1 over the variance of the error in an own factor.
        shop = _shop_factors(own, self._days / (squared_cv + _STEADY_SQUARED_CV), precision)

        # What noise does not explain of the departures from the shop's factors is the variance of the true departures.
        error_variance = (own + shop) / (2 * precision)  # A quiet weekday varies less than a busy one.
        departure = own - shop
        own_variance = ((departure**2 - error_variance) * is_seen).sum(axis=0) / weekdays_seen
        item_weight = (1 / precision.mean(axis=0) + _STEADY_ERROR_VARIANCE) ** -2
        usual_variance = max(item_weight @ own_variance / item_weight.sum(), _LEAST_VARIANCE)
        true_variance = np.maximum(own_variance, 0) + _WEIGHT_OF_OTHER_ITEMS * usual_variance
        true_variance /= 1 + _WEIGHT_OF_OTHER_ITEMS
        factors = shop + departure * is_seen * true_variance / (true_variance + error_variance)
        return np.asarray(np.maximum(factors, 1e-3))


def _shop_factors(own: Array, weights: Array, precision: Array) -> Array:
    """Return the weighted mean of the items' own factors, shrunk toward 1, with a row for each weekday."""
    total = weights.sum(axis=1)
    is_seen = total > 0
    total = total + _TINY
    departure = np.where(is_seen, (weights * own).sum(axis=1) / total - 1, 0)
    error_variance = (weights**2 / precision).sum(axis=1) / total**2
    true_variance = max((departure**2 - error_variance).sum() / max(is_seen.sum(), 1), _LEAST_VARIANCE)
    return np.asarray(1 + departure * true_variance / (true_variance + error_variance))[:, None]

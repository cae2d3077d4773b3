"""Forecasts the distribution of each item's daily demand, learning from one day of sales at a time.

Demand has a gamma distribution, whose mean is the item's level times a factor for the weekday. The level is a blend of
several exponential smoothers, from slow to quick, and a smoother's weight falls with its recent errors.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import gammaincc

from ...common.aliases import Array
from ..shop_calendar import WEEK, weekday_of
from .weekdays import WeekdayPattern

_SMOOTHING = np.array([0.01, 0.04, 0.12, 0.3, 0.6])[:, None]
_VARIANCE_POWER = 1.3
"""The variance grows as this power of the mean. It would be 1 for Poisson demand, and 2 for a fixed relative error."""
_FIRST_CV = 0.15
_FIRST_CV_DAYS = 3
_FIRST_CV_KEPT = 0.8
"""The first guess at the spread counts as three days, and fades by this factor with each error that is seen."""
_LEAST_CV = 0.01
_LARGEST_GAIN = 2 / 3
_LARGEST_ERROR = 16
"""A squared error counts as at most this many variances, so that one freak day does not dominate."""
_ITEM_LOSS_KEPT = 0.98
_LARGEST_LAG = 30
"""No smoother's loss trails the best by more than this, so that it can soon regain its weight."""
_SHOP_LOSS_KEPT = 0.99
_VARIANCE_KEPT = 0.95
_DAYS_OF_SHOP_LOSS = 10
"""The whole shop's experience of a smoother counts as this many days of an item's own."""
_LEARNING_RATE = 0.3
_DORMANT = 0.05
"""Below this share of its usual mean, an item's errors say little about the days on which it sells."""
_FREAK_DEVIATIONS = 6
_FREAK_MULTIPLE = 3
_CONFIRMED_MULTIPLE = 1.5
_RECOVERY = 0.2
_FIRST_SELL_OUT = 1.3
"""If an item's first day sold out, its demand is taken as this multiple of the sales."""
_TINY = 1e-12


@dataclass(frozen=True)
class Forecast:
    """The demand that is expected on one morning. The last axis of each array has an entry for each item."""

    level: Array
    """The mean demand of an average open day."""
    factors: Array
    """The multiple of the level for each weekday, from Monday."""
    dispersion: Array
    """The variance of a day's demand if its mean were 1."""
    gain: Array
    """The share of a day's error that passes into the level."""
    is_whole: Array
    """Whether all sales so far were in whole units."""

    def __getitem__(self, items: Array) -> "Forecast":
        return Forecast(*(getattr(self, field.name)[..., items] for field in fields(self)))

    def factor(self, day: int) -> Array:
        """Return the multiple of the level that is expected on a day, if the shop opens."""
        return np.asarray(self.factors[weekday_of(day)])

    def variance(self, mean: Array) -> Array:
        """Return the variance of a day's demand with this mean."""
        least = np.maximum((_LEAST_CV * mean) ** 2, self.is_whole * mean * (1 - mean))  # Whole units must vary so much.
        return np.asarray(np.maximum(self.dispersion * mean**_VARIANCE_POWER, least) + _TINY**2)


class Forecaster:
    """What has been learnt about the demand for a number of items. An item counts from its first sale."""

    def __init__(self, count: int) -> None:
        self._levels = np.zeros((len(_SMOOTHING), count))
        self._discounted_days = np.zeros_like(self._levels)
        """The weight of the days that each level rests on. While they are few, a level is the plain mean."""
        self._losses = np.zeros_like(self._levels)
        self._shop_losses = np.zeros_like(_SMOOTHING)
        self._shop_days = 0.0
        self._weekdays = WeekdayPattern(count)
        self._squared_errors = np.zeros(count)
        self._error_days = np.zeros(count)
        self._errors_seen = np.zeros(count)
        self._yesterday = np.zeros(count)
        self._last_week = np.full((WEEK, count), np.inf)
        """The last demand on each weekday. Before there is one, any demand is credible."""
        self._is_whole = np.ones(count, bool)
        self.has_sold = np.zeros(count, bool)
        self.forecast = self._forecast()

    def learn(self, day: int, sales: Array, is_sold_out: Array) -> Array:
        """Learn from the sales of an open day, and return the demand that they suggest."""
        factor = self.forecast.factor(day)
        self._is_whole &= sales == np.round(sales)
        had_stock = ~(is_sold_out & (sales == 0))
        demand, unseen_variance = self._infer_demand(factor, sales, is_sold_out, had_stock)
        self._score_errors(factor, demand, unseen_variance, had_stock)

        demand = self._without_freaks(day, demand)
        self.has_sold = self.has_sold | (sales > 0)
        self._discounted_days = ((1 - _SMOOTHING) * self._discounted_days + factor) * self.has_sold
        self._levels += (demand - self._levels * factor) / (self._discounted_days + _TINY)
        self._weekdays.learn(weekday_of(day), demand, self.has_sold & had_stock)
        self.forecast = self._forecast()
        return demand

    def _infer_demand(self, factor: Array, sales: Array, is_sold_out: Array, had_stock: Array) -> tuple[Array, Array]:
        """Return the mean and the variance of a day's demand, given its sales.

        Where an item sold out, its demand is known only to be at least the sales. What the forecast expects of such
        a demand stands in for it, as in the EM algorithm.
        """
        mean = self.forecast.level * factor
        demand = sales.copy()
        variance = np.zeros(len(sales))
        censored = np.flatnonzero(is_sold_out & had_stock & self.has_sold)
        demand[censored], variance[censored] = _demand_of_at_least(
            sales[censored], mean[censored], self.forecast.variance(mean)[censored], self._is_whole[censored]
        )
        demand[is_sold_out & ~self.has_sold] *= _FIRST_SELL_OUT
        # A day with no stock shows nothing. A low level then drifts back to the usual, so that it is put to the test.
        below_usual = np.maximum(self._weekdays.mean * factor - mean, 0)
        return np.where(had_stock, demand, mean + _RECOVERY * below_usual), variance

    def _without_freaks(self, day: int, demand: Array) -> Array:
        """Return the demand, cut where it is far above the forecast, the day before and the same weekday last week.

        One bulk sale then does not raise the orders for months, while a lasting rise counts from its second day.
        """
        mean = np.maximum(self.forecast.level, self._weekdays.mean) * self.forecast.factor(day)
        credible = np.maximum(_FREAK_MULTIPLE * mean, mean + _FREAK_DEVIATIONS * self.forecast.variance(mean) ** 0.5)
        precedent = np.maximum(self._yesterday, self._last_week[weekday_of(day)])
        self._yesterday = demand
        self._last_week[weekday_of(day)] = np.where(self.has_sold | (demand > 0), demand, np.inf)
        return np.asarray(np.minimum(demand, np.maximum(credible, _CONFIRMED_MULTIPLE * precedent)))

    def _score_errors(self, factor: Array, demand: Array, unseen_variance: Array, had_stock: Array) -> None:
        """Learn from the forecast's error how good each smoother is, and how much demand varies."""
        mean = self.forecast.level * factor
        variance = self.forecast.variance(mean)
        usual = self._weekdays.mean * factor
        is_scored = self.has_sold & had_stock
        squared_error = (demand - mean) ** 2 + unseen_variance
        # A low forecast has a small variance. On that scale, each day with no sale would reward a lower one still.
        error_scale = np.maximum(self.forecast.variance(np.maximum(mean, usual)), squared_error / _LARGEST_ERROR)
        self._score_smoothers((demand - self._levels * factor) ** 2 / error_scale, is_scored)
        squared_error = np.minimum(squared_error, _LARGEST_ERROR * variance)
        is_selling = mean > _DORMANT * self._weekdays.mean
        self._learn_dispersion(squared_error / (mean**_VARIANCE_POWER + _TINY**2), is_scored & is_selling)

    def _score_smoothers(self, errors: Array, is_scored: Array) -> None:
        """Add each smoother's squared error, in variances, to its losses for the item and for the shop."""
        errors = np.minimum(errors, 2 * _LARGEST_ERROR) * is_scored
        losses = _ITEM_LOSS_KEPT * self._losses + errors
        self._losses = np.minimum(losses - losses.min(axis=0), _LARGEST_LAG)
        self._shop_losses = _SHOP_LOSS_KEPT * self._shop_losses + errors.sum(axis=1, keepdims=True)
        self._shop_days = _SHOP_LOSS_KEPT * self._shop_days + is_scored.sum()

    def _learn_dispersion(self, observed: Array, is_scored: Array) -> None:
        kept = np.where(is_scored, _VARIANCE_KEPT, 1)
        self._squared_errors = kept * self._squared_errors + observed * is_scored
        self._error_days = kept * self._error_days + is_scored
        self._errors_seen += is_scored

    def _forecast(self) -> Forecast:
        losses = self._losses + _DAYS_OF_SHOP_LOSS * self._shop_losses / (self._shop_days + _TINY)
        weights = np.exp(_LEARNING_RATE * (losses.min(axis=0) - losses))
        weights /= weights.sum(axis=0)

        # Until there are errors to measure, the spread is that of a typical item, and of Poisson counts.
        usual = self._weekdays.mean + _TINY
        assumed = ((_FIRST_CV * usual) ** 2 + self._is_whole * usual) / usual**_VARIANCE_POWER
        assumed_days = _FIRST_CV_DAYS * _FIRST_CV_KEPT**self._errors_seen
        dispersion = (self._squared_errors + assumed_days * assumed) / (self._error_days + assumed_days)
        squared_cv = np.maximum(dispersion * usual ** (_VARIANCE_POWER - 2), _LEAST_CV**2)
        return Forecast(
            level=(weights * self._levels).sum(axis=0),
            factors=self._weekdays.factors(squared_cv),
            dispersion=dispersion,
            gain=(weights / np.maximum(self._discounted_days, 1 / _LARGEST_GAIN)).sum(axis=0),
            is_whole=self._is_whole.copy(),
        )


def _demand_of_at_least(sales: Array, mean: Array, variance: Array, is_whole: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of a gamma demand, given that it was at least the sales."""
    shape = (mean + _TINY) ** 2 / variance
    scale = (mean + _TINY) / shape
    least = (sales - 0.5 * is_whole) / scale
    chance = gammaincc(shape, least)
    is_credible = chance > 1e-9
    chance = np.where(is_credible, chance, np.inf)
    expected = shape * scale * gammaincc(shape + 1, least) / chance
    square = shape * (shape + 1) * scale**2 * gammaincc(shape + 2, least) / chance
    # The long tail of an item that has hardly been selling is no ground for a leap in its level.
    return np.clip(expected, sales, 2 * (sales + mean)), np.clip(square - expected**2, 0, (sales + mean) ** 2)

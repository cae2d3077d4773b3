"""Works out on which days a shop was open. A day is its ordinal, and weekday 0 is Monday."""

import numpy as np

from ..common.aliases import Array, Given

WEEK = 7


def weekday_of(days: Given) -> Given:
    return (days - 1) % WEEK


def is_served(days: Array, interval: Array | int, weekday: int | None) -> Array:
    """Return whether a delivery on that weekday lasts until each of the days. With no weekday, every day is served."""
    if weekday is None:
        return np.ones(len(days), bool)
    return (weekday_of(days) - weekday) % WEEK < interval


class ShopCalendar:
    """The days from `first` to `last`. The shop is open on those that are among the `open_days` of its log."""

    def __init__(self, first: int, last: int, open_days: Array) -> None:
        self.first = first
        self.last = last
        self.open_days = open_days[(open_days >= first) & (open_days <= last)]
        occurrences = np.bincount(weekday_of(np.arange(first, last + 1)), minlength=WEEK)
        share_open = np.bincount(weekday_of(self.open_days), minlength=WEEK) / np.maximum(occurrences, 1)
        self.usually_open = (occurrences == 0) | (share_open >= share_open.max() / 2)
        """Whether the shop usually opens on each weekday."""

    @property
    def closed_days(self) -> Array:
        return np.setdiff1d(np.arange(self.first, self.last + 1), self.open_days)

    def count_open_before(self, days: Array) -> Array:
        """Return how many open days come before each of these days."""
        return np.searchsorted(self.open_days, days)

    def open_days_per_interval(self, interval: int, weekday: int | None) -> float:
        """Return the mean number of open days in a usual interval. One with none has no delivery, and is left out."""
        starts = np.arange(WEEK) if weekday is None else np.array([weekday])
        counts = self.usually_open[(starts[:, None] + np.arange(interval)) % WEEK].sum(axis=1)
        return float(counts[counts > 0].mean()) if counts.any() else 1.0

    def whole_intervals(self, interval: int, weekday: int | None) -> Array:
        """Return a row with the days of each whole interval. A holiday spoils one, but a usual closed day does not."""
        if weekday is None:  # Count back from the last day.
            starts = np.arange(self.last + 1 - interval, self.first - interval, -interval)[::-1]
        else:
            starts = np.arange(self.first - (WEEK - 1), self.last + 1)
            starts = starts[weekday_of(starts) == weekday]
        days = starts[:, None] + np.arange(interval)
        is_open = np.isin(days, self.open_days)
        is_as_usual = is_open | ~self.usually_open[weekday_of(days)]
        return days[is_open.any(axis=1) & is_as_usual.all(axis=1)]

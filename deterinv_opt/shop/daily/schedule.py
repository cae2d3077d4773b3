"""Says on which of the coming days the shop opens, and on which an item is delivered."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...common.aliases import Array
from ..order_terms import is_among
from ..shop_calendar import WEEK, ShopCalendar, weekday_of

_WEEKS_REMEMBERED = 4
_LONGEST_WAIT = 60


@dataclass(frozen=True)
class Opening:
    """The days on which the shop opens: its usual weekdays, from Monday, and the days that are known to differ."""

    usually_open: tuple[bool, ...]
    known: Mapping[int, bool]

    @classmethod
    def after(cls, open_days: Array, today: int, known: Mapping[int, bool]) -> "Opening":
        """Take the usual weekdays from the last four weeks of the `open_days` before `today`."""
        past = open_days[open_days < today]
        first = max(past[0], past[-1] + 1 - _WEEKS_REMEMBERED * WEEK)
        return cls(tuple(ShopCalendar(first, past[-1], past).usually_open.tolist()), known)

    def is_open(self, day: int) -> bool:
        return self.known.get(day, self.usually_open[weekday_of(day)])

    def has_delivery(self, days: Array, weekdays: Array) -> Array:
        """Return whether each day is an open day among its own mask of `weekdays`."""
        is_open = np.isin(days, [day for day in np.unique(days).tolist() if self.is_open(day)])
        return np.asarray(is_open & is_among(days, weekdays))

    def deliveries(self, first: int, weekdays: int, interval: int) -> Iterator[int]:
        """Yield the delivery days from `first` on: open days among the `weekdays`, at least `interval` days apart.

        There is no end, unless the shop never opens on any of them.
        """
        while True:
            days = range(first, first + _LONGEST_WAIT)
            day = next((day for day in days if is_among(day, weekdays) and self.is_open(day)), None)
            if day is None:
                return
            yield day
            first = day + interval

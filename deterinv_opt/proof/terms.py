"""The terms in which bounds see a plan. A form is a weighted sum of them, as an array of weights.

A plan itself is a point: its inspection times, how long each batch sells, and what each orders beyond its sales.
"""

from dataclasses import dataclass

import numpy as np

from ..columns import Array
from ..policies import Policy

CONSTANT, GOOD_SOLD, SPOILED_SOLD, UNIT_DAYS = range(4)


@dataclass(frozen=True)
class Terms:
    """The places of the terms of which a policy has several."""

    ordered: range
    unsold: range
    inspected: range
    inspection_times: range
    durations: range

    @classmethod
    def of(cls, policy: Policy) -> "Terms":
        counts = (policy.batches, policy.batches, policy.inspections, policy.inspections, policy.batches)
        starts = np.cumsum([UNIT_DAYS + 1, *counts]).tolist()
        return cls(*map(range, starts, starts[1:]))

    @property
    def count(self) -> int:
        return self.durations.stop

    @property
    def times(self) -> range:
        """The terms that are also a point's first coordinates."""
        return range(self.inspection_times.start, self.durations.stop)

    def sum_of(self, places: range | list[int]) -> Array:
        return np.isin(np.arange(self.count), places) + 0.0

"""Holds stock by age, and moves it through a day: it arrives, sells, decays and expires."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...common.aliases import Array

Survival = Callable[[int], Array]
"""The share of stock that stays good overnight, by the days on which it can still be sold after that night."""


class Batch(NamedTuple):
    """The days on which some stock can be sold. Batches sort from the oldest to the freshest."""

    expires: int
    """Its last day on sale."""
    arrives: int

    @classmethod
    def fresh(cls, arrives: int, selling_days: int) -> "Batch":
        """Return the batch that is delivered on this day with its whole life ahead."""
        return cls(arrives + selling_days - 1, arrives)


class Shelf:
    """The units in each batch, on hand or on its way. The arrays may have any shapes that broadcast together.

    No array is changed in place, so shelves can share them.
    """

    def __init__(self, batches: Mapping[Batch, Array] | None = None) -> None:
        self.batches = dict(batches or {})

    def of_items(self, items: Array, today: int) -> "Shelf":
        """Return the stock of some items, with an axis for paths. Those on hand are merged by their expiry."""
        shelf = Shelf()
        for batch, units in self.batches.items():
            if units[items].any():
                shelf.add(Batch(batch.expires, max(batch.arrives, today)), units[items, None].astype(np.float32))
        return shelf

    def add(self, batch: Batch, units: Array) -> None:
        self.batches[batch] = self.batches[batch] + units if batch in self.batches else units

    def order(self, arrives: Array, selling_days: Array, units: Array) -> None:
        """Add an order for each item, which has days of its own. The last axis of `units` is for the items."""
        is_ordered = units.reshape(-1, len(arrives)).any(axis=0)
        for day, life in set(zip(arrives[is_ordered].tolist(), selling_days[is_ordered].tolist(), strict=True)):
            self.add(Batch.fresh(day, life), units * ((arrives == day) & (selling_days == life)))

    def holds_any(self, count: int) -> Array:
        """Return whether each of the `count` items has stock, on hand or on its way."""
        return np.asarray(sum(self.batches.values(), np.zeros(count)) > 0)

    def on_hand(self, day: int) -> list[Batch]:
        """Return the batches that have arrived by this day, the oldest first."""
        return sorted(batch for batch in self.batches if batch.arrives <= day)

    def units(self, day: int, shape: tuple[int, ...] = ()) -> Array:
        """Return the units that have arrived by this day, in an array of at least this shape."""
        return np.asarray(sum((self.batches[batch] for batch in self.on_hand(day)), np.zeros(shape, np.float32)))

    def sell(self, day: int, demand: Array, oldest_first: bool) -> Array:
        """Serve a day's demand, and return the part that is lost."""
        queue = self.on_hand(day)
        if not oldest_first:
            queue.reverse()
        for batch in queue:
            sold = np.minimum(self.batches[batch], demand)
            self.batches[batch] = self.batches[batch] - sold
            demand = demand - sold
        return demand

    def close(self, day: int, survival: Survival | None) -> dict[Batch, Array]:
        """Discard what expires or spoils on the night after this day, and return those units by batch."""
        discarded = {}
        for batch in self.on_hand(day):
            if batch.expires <= day:
                discarded[batch] = self.batches.pop(batch)
            elif survival:
                good = self.batches[batch] * survival(batch.expires - day)
                discarded[batch] = self.batches[batch] - good
                self.batches[batch] = good
        return discarded

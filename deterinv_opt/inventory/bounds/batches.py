"""One batch's terms and their gradients, in numbers or in intervals."""

# formulations/bounds.md defines the symbols.

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Generic

import numpy as np

from ...common.aliases import Array
from ..columns import Columns
from .interval import Number
from .terms import GOOD_SOLD, SPOILED_SOLD, UNIT_DAYS, Terms


@dataclass(frozen=True)
class BatchTerms(ABC, Generic[Number]):
    """One batch of some plans, from which its terms follow."""

    items: Columns
    terms: Terms
    number: int
    days: list[Number]
    """Its ages at the start, at each inspection and at the end. The next three lists hold λ, S and θ at those."""
    demand: list[Number]
    survival: list[Number]
    spoilage: list[Number]
    periods: list[list[Number]]
    """The three integrals of `Ageing`, from each of those ages to the next."""
    surplus: Number
    lived: Number
    """The days that a unit of the surplus spends in monitored stock."""

    @abstractmethod
    def totals(self) -> dict[int, Number]:
        """The batch's part of each term, by the term's place."""

    @abstractmethod
    def gradient(self, weights: Array) -> list[Number]:
        """The derivatives of affine functions by each inspection time, the end and the surplus.

        They leave out the functions' own weights on the times.
        """


class Monitored(BatchTerms[Number]):
    """A batch from which each unit is removed as it spoils."""

    def totals(self) -> dict[int, Number]:
        sold, needed, waited = self.periods[0]
        lived = self.lived
        return {
            GOOD_SOLD: sold,
            UNIT_DAYS: waited + self.surplus * lived,
            self.terms.ordered[0]: needed + self.surplus,
            self.terms.unsold[0]: self.surplus,
        }

    def gradient(self, weights: Array) -> list[Number]:
        per_ordered = self.lived * weights[UNIT_DAYS] + weights[self.terms.ordered[0]]
        margin = per_ordered * (1 / self.survival[1]) + weights[GOOD_SOLD]
        return [margin * self.demand[1], per_ordered + weights[self.terms.unsold[0]]]


class Screened(BatchTerms[Number]):
    """A batch with any number of inspections, which may be none."""

    @cached_property
    def _passed(self) -> list[Array]:
        """The share of good units that has passed each number of inspections."""
        return [(1 - self.items.false_reject_rate) ** count for count in range(len(self.periods))]

    @cached_property
    def _sorting(self) -> Array:
        """How much likelier a good unit is to pass an inspection than a spoiled one."""
        return 1 - self.items.false_reject_rate - self.items.miss_rate

    @cached_property
    def _kept(self) -> list[Number]:
        """K: the share of the order that screening has kept, in each period."""
        kept = [self.survival[0]]
        for (before, after), survival in zip(pairwise(self._passed), self.survival[1:], strict=False):
            share = kept[-1] * self.items.miss_rate + survival * (self._sorting * before)
            kept.append(share.clip(survival * after, kept[-1]))
        return kept

    @cached_property
    def _flows(self) -> tuple[list[Number], list[Number], list[Number], list[Number]]:
        """For each period: 1/K, its length, its good sales, and R, the units ordered for it and all that follows."""
        inverse = [1 / kept for kept in self._kept]
        lengths = [(end - start).clip(0, np.inf) for start, end in pairwise(self.days)]
        good = []
        onward = [self.surplus]
        for (sold, fresh, _), per_kept, passed in zip(self.periods, inverse, self._passed, strict=True):
            good.append((fresh * per_kept * passed).clip(0, sold))
        for (sold, _, _), per_kept in zip(self.periods[::-1], inverse[::-1], strict=True):
            onward.insert(0, onward[0] + sold * per_kept)
        return inverse, lengths, good, onward

    def totals(self) -> dict[int, Number]:
        _, lengths, good, onward = self._flows
        closing = [kept * later for kept, later in zip(self._kept, onward[1:], strict=True)]
        spoiled = [(period[0] - sold).clip(0, np.inf) for period, sold in zip(self.periods, good, strict=True)]
        held = [period[2] + stock * days for period, stock, days in zip(self.periods, closing, lengths, strict=True)]
        return {
            GOOD_SOLD: sum(good[1:], good[0]),
            SPOILED_SOLD: sum(spoiled[1:], spoiled[0]),
            UNIT_DAYS: sum(held[1:], held[0]),
            self.terms.ordered[self.number]: onward[0],
            **dict(zip(self._closing_terms, closing, strict=True)),
        }

    @property
    def _closing_terms(self) -> list[int]:
        """The places of the terms for the stock at the end of each period."""
        return [*self.terms.inspected, self.terms.unsold[self.number]]

    def gradient(self, weights: Array) -> list[Number]:
        inverse, lengths, good, onward = self._flows
        kept = self._kept
        holding = weights[UNIT_DAYS]
        freshness = weights[GOOD_SOLD] - weights[SPOILED_SOLD]
        # w is the weight on a unit that lasts through a period, and C is what an ordered unit has brought before it.
        w = [days * holding + weights[term] for days, term in zip(lengths, self._closing_terms, strict=True)]
        C = [kept[0] * weights[self.terms.ordered[self.number]]]
        for share, weight in zip(kept, w, strict=True):
            C.append(C[-1] + share * weight)

        def margin(period: int, time: int) -> Number:
            """v, what a sale brings, without the weights on a spoiled sale and on its wait within the period."""
            good_share = (self.survival[time] * inverse[period] * self._passed[period]).clip(0, 1)
            return C[period] * inverse[period] + good_share * freshness

        def closing_margin(period: int) -> Number:
            return margin(period, period + 1) + lengths[period] * holding

        last = len(self.periods) - 1
        by_end = (closing_margin(last) + weights[SPOILED_SOLD]) * self.demand[-1]
        by_surplus = C[-1]
        gradient: list[Number] = [by_end, by_surplus]
        kappa: Number | None = None  # the derivative by the share that an inspection keeps
        for i in range(last, 0, -1):
            earned = C[i] * (self.periods[i][0] * inverse[i]) + good[i] * freshness
            direct = w[i] * onward[i + 1] - earned * inverse[i]
            kappa = direct if kappa is None else direct + kappa * self.items.miss_rate
            from_sales = (closing_margin(i - 1) - margin(i, i)) * self.demand[i]
            from_decay = kappa * (self.spoilage[i] * self.survival[i] * (self._sorting * self._passed[i - 1]))
            from_holding = (kept[i - 1] - kept[i]).clip(0, 1) * onward[i] * holding
            gradient.insert(0, from_sales - from_decay + from_holding)
        return gradient

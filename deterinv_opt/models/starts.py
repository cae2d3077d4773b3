"""Candidate plans, as shares of the lifetime, from which the search picks its starts.

They are the same for every item and know nothing of the closed forms. Each family stands for one regime.
Negative families are reserves, for restricted models and for close contests between the others.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..solvers.guide import Guide

Candidates = Iterator[tuple[int, list[float]]]

# The top stays short of the lifetime, where the paper's demand is 0 and every plan is stationary.
_LENGTHS = [*np.geomspace(0.97, 0.03, 24).tolist(), 0.022, 0.015, 0.01, 5e-3, 2e-3, 7e-4, 1e-4, 1e-5]
_UNSOLD = (0.02, 0.3, 0.1, 0.01, 1.0)


def offer(guide: Guide, times: Sequence[Any], unsold: Sequence[Any], plans: Candidates) -> None:
    """Put plans, each a family and a share for every one of `times`, in the guide."""
    families, shares = zip(*plans, strict=True)
    guide.families = np.array(families)
    guide.candidates = list(zip(times, np.array(shares).T, strict=True))
    guide.candidates += [(variable, np.resize(_UNSOLD, len(families))) for variable in unsold]


def single_batch() -> Candidates:
    """The cycle length."""
    for length in _LENGTHS:
        yield 0, [length]


def inspections(count: int) -> Candidates:
    """The inspection times, then the cycle length.

    An inspection that does not pay rests at the end of the cycle, on an empty shelf, and each number of such
    inspections is a local optimum. So each number in use has its own families. A skew above 1 brings them
    early, and from there the solver meets the first peak before it can slide to the end.
    """

    def plan(length: float, used: int, skew: float) -> list[float]:
        times = [length * (number / (used + 1)) ** skew for number in range(1, used + 1)]
        return times + [length] * (count + 1 - used)

    for length in _LENGTHS:
        yield 0, plan(length, 0, 1)
        for used in range(1, count + 1):
            for family, skew in ((used, 1.5), (used, 1.05), (used, 0.7), (used, 0.4), (-used, 1.7)):
                yield family, plan(length, used, skew)
    for used in range(count):  # for a cycle that is held to the lifetime
        yield -count - 1 - used, plan(1, used, 1.3)


def batches(count: int) -> Candidates:
    """How long the first batch and each of `count` more are on sale.

    In a long fixed cycle the profit is convex in the split, so the best plan runs some batches to their
    lifetime. The negative families differ in how many, and in whether the first batch is one of them.
    """
    for first, later in product(_LENGTHS[::2], repeat=2):
        yield 0, [first] + [later] * count
    for length, long in product(_LENGTHS, range(count + 1)):
        rest = [0.999] * long + [length] * (count - long)
        for kind, first in enumerate((length, 0.999, length / 20), 1):
            yield -3 * long - kind, [first, *rest]

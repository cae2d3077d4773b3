"""Improves the best plan by small changes of case, for a search that could not cover them all."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from .clock import Clock
from .incumbent import Incumbent

Move = dict[int, int]
"""A step of one alternative, or of one in value, for some places of a case."""


def _moves(best: Incumbent, choices: bool) -> Iterator[Move]:
    """One step in anything that does not follow from the rest; then trades, which keep a sum of whole numbers."""
    cases = best.cases
    leading = [cases.place_of_integer(index) for index in cases.integers.tolist() if not best.guided.follows[index]]
    following = [place for place in range(len(cases.choices), len(cases.everything.first)) if place not in leading]
    yield from (
        {place: step} for place in (*leading, *following, *range(len(cases.choices) * choices)) for step in (1, -1)
    )
    yield from ({up: 1, down: -1} for group in (leading, following) for up, down in permutations(group, 2))


def _try(best: Incumbent, move: Move) -> None:
    cases, guided, whole = best.cases, best.guided, best.cases.everything
    values, choices = np.array(best.found.case(cases).first, dtype=float), len(cases.choices)
    values[list(move)] += list(move.values())
    if np.any(values < whole.first) or np.any(values > whole.last):
        return
    x = best.found.x.copy()
    x[0, cases.integers] = values[choices:]
    instance = cases.stated(best.p, cases.only(values[:choices].tolist()))
    if np.any((x < instance.lbx) | (x > instance.ubx), where=guided.program.integer & ~guided.own):
        return
    if not guided.follows[cases.integers[[place - choices for place in move if place >= choices]]].any():
        values[choices:] = np.round(guided.complete(instance, x)[0][0, cases.integers])
    best.offer_once(cases.only(values.tolist()), x)


def climb(best: Incumbent, clock: Clock, *, choices: bool) -> None:
    """Each move starts from the best case as it then stands, so that one sweep can gather many gains.

    Without `choices`, only whole numbers move.
    """
    while np.isfinite(before := best.found.f[0]):
        for move in _moves(best, choices):
            if clock.past():
                return
            _try(best, move)
        if best.found.f[0] >= before:
            return

"""Choices of policy worth solving the NLP for, given the prices."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..columns import Array
from .pricing import NO_ORDER, Market, Response, Selection

_MOST_COMBINATIONS = 10_000


def rounded(mix: Sequence[tuple[float, Response]]) -> Selection:
    """One selection from a mix: most items blend its responses, and those that jump are shared out by weight."""
    lead = mix[0][1]
    uses = np.array([response.use for _, response in mix])
    spread = np.ptp(uses, axis=0)
    groups = np.array([response.selection.group for _, response in mix])
    jumping = np.any(spread > 0.05 * uses.max(axis=0), axis=1) | (np.ptp(groups, axis=0) > 0)
    jumpers = np.flatnonzero(jumping)
    jumps = (spread[jumpers] / np.maximum(uses.sum(axis=1).max(axis=0), 1e-300)).sum(axis=1)
    midpoints = (np.cumsum(jumps) - jumps / 2) / max(jumps.sum(), 1e-300)
    weights = np.cumsum([weight for weight, _ in mix])
    sources = np.searchsorted(weights / weights[-1], midpoints)
    blend = sum(weight * response.selection.x for weight, response in mix)
    selection = Selection(lead.selection.group, np.where(jumping[:, None], lead.selection.x, blend))
    for number, (_, response) in enumerate(mix[1:], 1):
        selection = selection.taking(jumpers[sources == number], response.selection)
    return selection


class _Change(NamedTuple):
    loss: float
    """What the item gives up, at the prices, by making this choice in place of its best."""
    row: int
    group: int
    x: Array


def _changes(market: Market, best: Response, gap: float) -> list[_Change]:
    ordered = np.flatnonzero((best.selection.group != NO_ORDER) & (best.value < gap))
    changes = [_Change(best.value[row], row, NO_ORDER, np.zeros(0)) for row in ordered.tolist()]
    last = np.full(market.count, np.inf)
    for number, (group, (worth, x)) in enumerate(zip(market.groups, best.offers, strict=True)):
        loss = best.value[group.rows] - worth
        new = (best.selection.group[group.rows] != number) & x.any(axis=1)
        new &= ~np.isclose(worth, last[group.rows], rtol=1e-9, atol=0)  # an idle inspection only repeats basic
        changes += [_Change(loss[k], group.rows[k], number, x[k]) for k in np.flatnonzero(new & (loss < gap))]
        last[group.rows] = worth
    return sorted(changes, key=lambda change: change.loss)


def _by_total_loss(changes: Sequence[_Change]) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Every non-empty set of the sorted changes, least loss first."""
    waiting: list[tuple[float, tuple[int, ...]]] = [(changes[0].loss, (0,))] if changes else []
    while waiting:
        total, picked = heapq.heappop(waiting)
        yield total, picked
        if (following := picked[-1] + 1) < len(changes):
            added = total + changes[following].loss
            heapq.heappush(waiting, (added, (*picked, following)))
            heapq.heappush(waiting, (added - changes[picked[-1]].loss, (*picked[:-1], following)))


def rivals(market: Market, gap: Callable[[], float]) -> Iterator[Selection]:
    """Departures from the items' best choices. One can only win if it loses less, at the prices, than the gap."""
    best = market.respond(market.best_prices)
    changes = _changes(market, best, gap())
    for total, picked in islice(_by_total_loss(changes), _MOST_COMBINATIONS):
        if total >= gap():
            return
        if len({changes[k].row for k in picked}) == len(picked):
            rival = Selection(best.selection.group.copy(), best.selection.x.copy())
            for _, row, group, x in (changes[k] for k in picked):
                rival.group[row], rival.x[row, : len(x)] = group, x
            yield rival

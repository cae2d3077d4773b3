"""Cuts a day's orders to fit a budget and a storage limit, by the MILP that chooses a catalogue's plans.

Each item has a column for each of several order sizes, with its simulated profit. Lagrange multipliers on the limits
show which sizes matter, and finer ones are added around those. HiGHS then picks among the sizes of the items in doubt.
"""

from collections.abc import Mapping

import numpy as np

from ...common.aliases import Array
from ...engine.search.master_problem import MasterProblem
from .search import OrderSearch

_SIZES = np.linspace(0, 1, 13)[:, None]
_NEARBY = np.array([-3, -2, -1, 1, 2, 3])[:, None]
_REFINEMENTS = 2
_IN_DOUBT = 60
_BISECTIONS = 24
_GAP = 1e-6


def within_limits(search: OrderSearch, use_of_a_unit: Mapping[str, Array], room: Mapping[str, float]) -> Array:
    """Return the most profitable orders that were found within the `room` under each limit."""
    unit_use = np.array([use_of_a_unit[limit] for limit in room]).reshape(len(room), len(search.best))
    limits = np.array(list(room.values()))
    if _fits(unit_use @ search.best, limits):
        return search.best

    step = np.where(search.step > 0, search.step, 1)
    most = np.round(search.best / step)
    sizes = np.round(most * _SIZES)
    values = search.profit(sizes * step)
    spacing = most / (len(_SIZES) - 1)
    items = np.arange(len(most))
    for _ in range(_REFINEMENTS):
        if spacing.max() <= 1:
            break
        spacing = np.maximum(spacing / 4, 1)
        chosen = _priced_to_fit(values, unit_use[:, None] * sizes * step, limits).argmax(axis=0)
        nearby = np.clip(sizes[chosen, items] + np.round(_NEARBY * spacing), 0, most)
        sizes = np.vstack([sizes, nearby])
        values = np.vstack([values, search.profit(nearby * step)])
    chosen = _choose(values - values[0], unit_use[:, None] * sizes * step, limits)
    return np.asarray(sizes[chosen, items] * step)


def _fits(use: Array, limits: Array) -> bool:
    return bool(np.all(use <= limits * (1 + 1e-12)))


def _total(use: Array, chosen: Array) -> Array:
    """Return the use of each limit by one size of each item. `use` has axes for the limits, the sizes and the items."""
    return np.asarray(use[..., chosen, np.arange(len(chosen))].sum(axis=-1))


def _priced_to_fit(values: Array, use: Array, limits: Array) -> Array:
    """Return the values less the least charges on the limits under which each item's best size fits them all.

    The multiplier of the first limit is found by bisection, and those of the others anew at each of its steps.
    """
    if not len(limits):
        return values

    def charged(multiplier: float) -> tuple[Array, bool]:
        priced = _priced_to_fit(values - multiplier * use[0], use[1:], limits[1:])
        return priced, _fits(_total(use[0], priced.argmax(axis=0)), limits[0])

    best, fits = charged(0)
    if fits:
        return best
    # At the largest gain for each unit used, nothing that uses the limit beats the first size, which is no order.
    is_used = use[0] > 0
    high = 2 * float(((values - values[0])[is_used] / use[0][is_used]).max())
    low = 1e-9 * high
    best, _ = charged(high)
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        priced, fits = charged(middle)
        if fits:
            best = priced
            high = middle
        else:
            low = middle
    return best


def _choose(values: Array, use: Array, limits: Array) -> Array:
    """Return the size of each item. The items whose choice is closest go to the MILP, and the others keep theirs."""
    priced = _priced_to_fit(values, use, limits)
    chosen = priced.argmax(axis=0)
    items = np.arange(len(chosen))
    change = (np.abs(use - use[:, chosen, items][:, None]) / (limits[:, None, None] + 1e-300)).max(axis=0).clip(max=1)
    can_be_chosen = np.all(use <= limits[:, None, None] * (1 + 1e-12), axis=0)
    is_rival = can_be_chosen & (change > 0)
    loss = np.where(is_rival, (priced.max(axis=0) - priced) / np.where(is_rival, change, 1), np.inf).min(axis=0)
    in_doubt = np.argsort(loss, kind="stable")[: min(_IN_DOUBT, np.isfinite(loss).sum())]
    if not len(in_doubt):
        return np.asarray(chosen)

    size, place = np.nonzero(can_be_chosen[:, in_doubt])
    item = in_doubt[place]
    room = limits - _total(use, chosen) + _total(use[..., in_doubt], chosen[in_doubt])
    scales = np.maximum(use[:, size, item].max(axis=1), 1e-300)
    bounds = np.full(len(limits), -np.inf), room
    master = MasterProblem(item, np.arange(len(item)), values[size, item], use[:, size, item], bounds, scales)
    pick = master.best(_GAP)
    if pick is None:
        return np.asarray(chosen)
    picked = chosen.copy()
    picked[item[pick.weights > 0.5]] = size[pick.weights > 0.5]
    is_better = _total(values, picked) > _total(values, chosen)
    return np.asarray(picked if is_better and _fits(_total(use, picked), limits) else chosen)

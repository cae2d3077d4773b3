"""Cuts a day's orders to fit a budget and a storage limit, by the MILP that chooses a catalogue's plans.

Each item has several candidate orders, each with its simulated profit and its use of each limit. The MILP is

    maximise Σ profit·x, such that each item has one candidate with x = 1, and Σ use·x ≤ capacity for each limit.

Lagrange multipliers on the limits show which candidates matter, and more are added around those. They also settle most
items, so HiGHS gets only those in doubt. `profit` has axes for the candidates and the items, and `use` has one for the
limits before those. Each item's first candidate is no order.
"""

from collections.abc import Mapping

import numpy as np

from ...common.aliases import Array
from ...engine.search.master_problem import MasterProblem
from .search import OrderSearch

_SHARES_OF_THE_BEST = np.linspace(0, 1, 13)[:, None]
_NEARBY = np.array([-3, -2, -1, 1, 2, 3])[:, None]
_REFINEMENTS = 2
_IN_DOUBT = 60
_BISECTIONS = 24
_GAP = 1e-6
_ROUNDING = 1 + 1e-12


def within_limits(search: OrderSearch, use_of_a_unit: Mapping[str, Array], capacities: Mapping[str, float]) -> Array:
    """Return the most profitable orders that were found within the capacity that each limit has left."""
    unit_use = np.array([use_of_a_unit[limit] for limit in capacities]).reshape(len(capacities), len(search.best))
    capacity = np.array(list(capacities.values()))
    if _fits(unit_use @ search.best, capacity):
        return search.best

    # The candidates are counted in steps, such as packs.
    step = np.where(search.step > 0, search.step, 1)
    step_use = (unit_use * step)[:, None]
    most = np.round(search.best / step)
    candidates = np.round(most * _SHARES_OF_THE_BEST)
    profit = search.profit(candidates * step)
    spacing = most / (len(_SHARES_OF_THE_BEST) - 1)
    for _ in range(_REFINEMENTS):
        if spacing.max() <= 1:
            break
        spacing = np.maximum(spacing / 4, 1)
        chosen = _lagrangian_profit(profit, step_use * candidates, capacity).argmax(axis=0)
        nearby = np.clip(_of_chosen(candidates, chosen) + np.round(_NEARBY * spacing), 0, most)
        candidates = np.vstack([candidates, nearby])
        profit = np.vstack([profit, search.profit(nearby * step)])

    use = step_use * candidates
    profit = profit - profit[0]
    lagrangian = _lagrangian_profit(profit, use, capacity)
    chosen = _solve_master(profit, use, capacity, lagrangian.argmax(axis=0), _items_in_doubt(lagrangian, use, capacity))
    return np.asarray(_of_chosen(candidates, chosen) * step)


def _fits(use: Array, capacity: Array) -> bool:
    return bool(np.all(use <= capacity * _ROUNDING))


def _fits_alone(use: Array, capacity: Array) -> Array:
    """Return whether each candidate of each item would fit if nothing else were ordered."""
    return np.asarray(np.all(use <= capacity[:, None, None] * _ROUNDING, axis=0))


def _of_chosen(values: Array, chosen: Array) -> Array:
    """Return the values of each item's chosen candidate."""
    return np.asarray(values[..., chosen, np.arange(len(chosen))])


def _lagrangian_profit(profit: Array, use: Array, capacity: Array) -> Array:
    """Return profit - multipliers·use, at the least multipliers for which the items' best candidates fit the limits.

    The multiplier of the first limit is found by bisection, and those of the others anew at each of its steps.
    """
    if not len(capacity):
        return profit

    def at(multiplier: float) -> tuple[Array, bool]:
        lagrangian = _lagrangian_profit(profit - multiplier * use[0], use[1:], capacity[1:])
        return lagrangian, _fits(_of_chosen(use[0], lagrangian.argmax(axis=0)).sum(), capacity[0])

    best, fits = at(0)
    if fits:
        return best
    # Above the largest gain for each unit used, no candidate that uses the limit beats ordering nothing.
    is_used = use[0] > 0
    high = 2 * float(((profit - profit[0])[is_used] / use[0][is_used]).max())
    low = 1e-9 * high
    best, _ = at(high)
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        lagrangian, fits = at(middle)
        if fits:
            best = lagrangian
            high = middle
        else:
            low = middle
    return best


def _items_in_doubt(lagrangian: Array, use: Array, capacity: Array) -> Array:
    """Return the items that can change their use of the limits at the least reduced cost for each share of a limit."""
    reduced_cost = lagrangian.max(axis=0) - lagrangian
    use_moved = np.abs(use - _of_chosen(use, lagrangian.argmax(axis=0))[:, None])
    share_moved = (use_moved / np.maximum(capacity[:, None, None], use_moved + 1e-300)).max(axis=0)
    is_rival = _fits_alone(use, capacity) & (share_moved > 0)
    rate = np.divide(reduced_cost, share_moved, out=np.full(is_rival.shape, np.inf), where=is_rival).min(axis=0)
    items = np.argsort(rate, kind="stable")[:_IN_DOUBT]
    return np.asarray(items[np.isfinite(rate[items])])


def _solve_master(profit: Array, use: Array, capacity: Array, chosen: Array, in_doubt: Array) -> Array:
    """Return each item's candidate, after the MILP has chosen anew for the items in doubt."""
    if not len(in_doubt):
        return chosen
    candidate, position = np.nonzero(_fits_alone(use, capacity)[:, in_doubt])
    item = in_doubt[position]
    used_by_others = np.delete(_of_chosen(use, chosen), in_doubt, axis=1).sum(axis=1)
    master = MasterProblem(
        subproblem=item,
        option=np.arange(len(item)),
        value=profit[candidate, item],
        rows=use[:, candidate, item],
        limits=(np.full(len(capacity), -np.inf), capacity - used_by_others),
        scales=np.maximum(use[:, candidate, item].max(axis=1), 1e-300),
    )
    pick = master.best(_GAP)
    if pick is None:
        return chosen
    picked = chosen.copy()
    picked[item[pick.weights > 0.5]] = candidate[pick.weights > 0.5]
    is_better = _of_chosen(profit, picked).sum() > _of_chosen(profit, chosen).sum()
    return picked if is_better and _fits(_of_chosen(use, picked).sum(axis=1), capacity) else chosen

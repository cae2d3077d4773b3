"""The first columns of a pool, which are made before any multiplier is known."""

import numpy as np

from ..common.aliases import Array
from ..engine.solvers.interface import Distance
from ..inventory.curves import has_deliveries, has_named_curves, horizon_of, interval_of
from .candidates import best_per_key, repeat_with_counter
from .column_pool import NEARBY, ColumnPool

_HEURISTIC_COLUMNS = 20_000
_FEWEST_STARTS = 10
_MOST_PACKS = 600
_FEWEST_PACKS = 60
"""A group's first columns are shared out among its members, within these limits for each."""
_PROHIBITIVE = 100
"""With a unit's cost at so many times its worth, the best plan is the smallest that the constraints allow."""


def add_initial_columns(pool: ColumnPool) -> None:
    """Give each member plans of many sizes, or one for each number of packs."""
    group = pool.group
    members, x = _best_starts(pool)
    forced = pool.is_forced[members]
    if forced.any():
        _add_smallest(pool, members[forced], x[forced])
    if group.variant.pack_size:
        _add_every_pack_count(pool, members, x)
    else:
        orders = x[:, [group.heuristic.order]] * NEARBY
        pool.add(*pool.at_many_sizes(members, x, 1.25 * orders[:, 2], orders))
    bare = np.flatnonzero(~np.isin(group.rows, pool.plans.row) & ~pool.is_exhaustive & group.is_edited)
    if len(bare):
        pool.search(bare, np.zeros(len(pool.limits)))


def _best_starts(pool: ColumnPool) -> tuple[Array, Array]:
    """From the search's table of starts, each member's best with no inspection in use, and its best with some."""
    group = pool.group
    compiled = pool.group.compiled
    heuristic = pool.group.heuristic
    chosen = []
    families = compiled.initialization.families
    most = max(_HEURISTIC_COLUMNS // len(group.rows), _FEWEST_STARTS)
    wanted = np.ones(len(families), dtype=bool)
    if len(families) > most:  # a thinner table, of the main families, with no idle inspections that it can spare
        main = np.flatnonzero(families >= group.repeats_basic.all())
        wanted = np.isin(np.arange(len(families)), main[:: -(-len(main) // most) | 1])
    for members in group.chunks:
        proposed = compiled.propose(compiled.program.instances(group.p[members]), wanted)
        members = np.repeat(members, proposed.shape[1])
        x = heuristic.complete(group.p[members], proposed.reshape(len(members), -1))
        value = np.nan_to_num(heuristic.measure(compiled.program.instances(group.p[members]), x)[0], nan=-np.inf)
        if not group.variant.pack_size and (group.is_edited or group.has_backlog):
            pool.add(members, x)
        is_active = heuristic.inspections_in_use(x) > 0
        best = best_per_key(np.column_stack([members, is_active]), value)
        best = best[is_active[best] | ~group.repeats_basic[members[best]]]
        chosen.append((members[best], x[best]))
    return np.concatenate([members for members, _ in chosen]), np.concatenate([x for _, x in chosen])


def _add_smallest(pool: ColumnPool, members: Array, x: Array) -> None:
    """Add the smallest order that each member's constraints allow.

    No grid of sizes can be counted on to meet the narrow range between a forced order and a tight limit.
    """
    group = pool.group
    items = pool.group.items[members]
    order = pool.group.heuristic.order
    charge = _PROHIBITIVE * (items.price + items.unit_cost + items.penalty + items.lost_sale_cost)
    uses = np.column_stack([items.unit_cost, items.volume])
    multipliers = np.divide(charge[:, None], uses, out=np.zeros_like(uses), where=uses > 0)
    if group.variant.objective != "profit":
        multipliers /= horizon_of(items)[:, None]
    smallest = pool.solve(members, x, np.zeros(len(x), dtype=int), multipliers, [], Distance.FAR)
    pool.add(members, smallest)
    moved = members[np.abs(smallest[:, order] - x[:, order]) > 1e-6 * x[:, order]]
    stuck = np.setdiff1d(np.unique(members, return_index=True)[1], np.flatnonzero(np.isin(members, moved)))
    if len(stuck):  # as where a constraint is flat at the start
        pool.search(members[stuck], multipliers[stuck])


def _add_every_pack_count(pool: ColumnPool, members: Array, x: Array) -> None:
    """Every number of packs up to where more cannot pay, or an even sample if they are too many."""
    group = pool.group
    heuristic = pool.group.heuristic
    size = pool.group.pack_sizes[members]
    most = int(np.clip(50 * _HEURISTIC_COLUMNS // len(group.rows), _FEWEST_PACKS, _MOST_PACKS))
    first = np.maximum(np.ceil(pool.ranges[0][members, heuristic.order] / size - 1e-6), 1)
    last = np.maximum(np.floor(pool.most_that_fits(members, x) / size + 1e-6), first)
    top = np.minimum(np.maximum(np.ceil(1.2 * x[:, heuristic.order] / size), first) + 1, last)
    step = np.ceil((top - first + 1) / most)
    pool.has_every_size[members] = step == 1
    can_close = not (group.has_other_decisions or group.variant.extra_cost) and has_named_curves(group.cycle.item)
    can_close &= not group.problem.program.standard_form.steps
    is_sound = (step == 1) & can_close
    counts = (top - first) // step + 1
    while len(members):
        places, levels = repeat_with_counter(counts.astype(int))
        unsolved_x = pool.resized(
            members[places], x[places], (first[places] + step[places] * levels) * group.pack_sizes[members[places]]
        )
        pool.add(members[places], unsolved_x)
        is_sound[places[np.isnan(unsolved_x[:, 0])]] = False
        first += step * counts
        is_closed = first > last
        tested = np.flatnonzero(is_sound & ~is_closed)
        if len(tested):
            is_closed[tested] = _more_cannot_pay(pool, members[tested], x[tested], first[tested] - 1)
        pool.is_exhaustive[members] = is_sound & is_closed
        going = is_sound & ~is_closed & (first < 4 * most)
        members = members[going]
        x = x[going]
        first = first[going]
        last = last[going]
        step = step[going]
        is_sound = is_sound[going]
        counts = np.minimum(np.ceil(first / 4) + 1, last - first + 1)


def _more_cannot_pay(pool: ColumnPool, members: Array, x: Array, packs: Array) -> Array:
    """Whether every order of more packs earns no more than some plan in the pool."""
    # The mathematics is in formulations/catalogue.md.
    group = pool.group
    size = pool.group.pack_sizes[members]
    items = pool.group.items[members]
    instances = group.with_an_order(group.p[members])
    _, fewer, _ = group.heuristic.measure(instances, pool.resized(members, x, (packs - 1) * size))
    value, totals, _ = group.heuristic.measure(instances, pool.resized(members, x, packs * size))
    margin = np.maximum(items.price - items.salvage_value, 0) * (totals[:, 2] - fewer[:, 2])
    best = pool.best_plans(np.zeros(len(pool.limits))).value[members]
    if has_deliveries(items):
        days = interval_of(items)
        avoidable = totals[:, 3] - items.demand * np.maximum(days - items.lifetime, 0)
        value += items.lost_sale_cost * avoidable / (1 if group.variant.objective == "profit" else days)
    elif group.variant.objective != "profit":  # a loss per day can shrink as the cycle grows
        value = np.maximum(value, 0)
    no_order = pool.without_an_order.value[members]
    return (margin <= (items.unit_cost - items.salvage_value) * size) & (value <= np.maximum(best, no_order))

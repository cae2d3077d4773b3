"""Moves plans onto whole days and whole packs, and lists their neighbours there."""

from itertools import product

import numpy as np

from edited.space import Space


def snapped(space: Space, x: np.ndarray) -> np.ndarray:
    """A nearby plan in whole numbers. Where there is none, `Space.worth` finds the packs breached."""
    if space.case.whole_days:
        x = _on_days(space, x, x[space.ends], x[space.shares] * x[0])
    if pack := space.case.pack_size:
        x = _in_packs(space, x, np.round(space.totals(x)["batches"] / pack))
    return x


def neighbours(space: Space, plan: np.ndarray) -> np.ndarray:
    """Every plan within two days of this one in each time, and every plan within two packs in each batch."""
    case, found = space.case, []
    if case.whole_days:
        x, steps = _stepped(plan, case.batches + case.inspections + case.waits)
        x[space.waits] += steps[len(steps) - case.waits :]
        steps = steps[: len(steps) - case.waits]
        ends, times = x[space.ends] + steps[: case.batches], x[space.shares] * x[0] + steps[case.batches :]
        found.append(snapped(space, _on_days(space, x, ends, times)))
    if case.pack_size:
        x, steps = _stepped(plan, case.batches)
        packs = np.round(space.totals(x)["batches"] / case.pack_size)
        found.append(_in_packs(space, x, np.maximum(packs + steps, 0)))
    return np.hstack(found)


def _stepped(plan: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
    steps = np.array(list(product(range(-2, 3), repeat=rows))).T
    return np.repeat(plan[:, None], steps.shape[1], axis=1), steps


def _on_days(space: Space, x: np.ndarray, ends: np.ndarray, times: np.ndarray) -> np.ndarray:
    x, lifetime = x.copy(), space.item.lifetime
    x[space.ends] = np.clip(ends.round(), 0, np.floor(lifetime))
    x[space.waits] = np.maximum(x[space.waits].round(), 0)
    x[space.lefts] *= x[space.ends] == lifetime
    x[space.shares] = np.clip(times.round() / np.maximum(x[0], 1), 0, 1)
    return x


def _in_packs(space: Space, x: np.ndarray, packs: np.ndarray) -> np.ndarray:
    orders = packs * space.case.pack_size
    x = x.copy()
    x[space.lefts] = 0
    if not space.case.whole_days:
        x[space.ends] = _selling_times(space, x, orders)
    return space.with_leftovers(x, orders)


def _selling_times(space: Space, x: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """A few secant steps from the times in x. The last digits are left to the polish."""
    lifetime, trial = space.item.lifetime, x.copy()
    before, short_before = 0 * orders, orders
    now = np.maximum(x[space.ends], 1e-3 * lifetime)
    for _ in range(6):
        trial[space.ends] = now
        short = orders - space.totals(trial)["batches"]
        gained = short_before - short
        step = np.divide(short * (now - before), gained, out=0 * now, where=gained != 0)
        before, short_before, now = now, short, np.clip(now + step, now / 10, lifetime)
    return np.where(orders > 0, now, 0)

"""Enumerates whole days, where an equation leaves nothing else free.

A batch of whole packs sells out on a whole day only by coincidence. No relaxation can see which days those are, so
branching alone would try them one solve at a time.
"""

from dataclasses import dataclass
from math import comb

import casadi as ca
import numpy as np

from ..cases.statement import SELLS_OUT
from ..columns import Array
from ..compiler.case_list import Cases
from ..compiler.mapped import Mapped, column
from ..compiler.tables import Instances
from .guide import Guided
from .hints import Chain

_MOST_OPERATIONS = 4e8
_AT_ONCE = 50_000
_LOOSE = 2e-9
"""A little above what verification allows, so that no plan is lost here."""


@dataclass(frozen=True)
class _Coincidences:
    """The values that one batch's integers can take together, if it sells out."""

    end: int | None
    """The place of the choice of whether it does."""
    integers: Array
    values: Array
    complete: bool


def _ordered_days(low: Array, high: Array, idle: int) -> Array:
    """Every rising tuple within the bounds, in which the `idle` days before the last one equal it."""
    days = np.arange(low[-1], high[-1] + 1)[:, None]
    for number, (first, last) in enumerate(zip(low[-2::-1], high[-2::-1], strict=True)):
        tops = np.minimum(days[:, 0], last)
        counts = np.maximum(tops - first + 1, 0).astype(int)
        counts = np.minimum(counts, 1) if number < idle else counts
        steps_down = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        days = np.column_stack([np.repeat(tops, counts) - steps_down, np.repeat(days, counts, axis=0)])
    return days


def _coincidences(guided: Guided, p: Array, root: Cases, chain: Chain) -> _Coincidences | None:
    """None if the batch has freedom enough to meet its equations, or too many days to list."""
    program, cases = guided.program, guided.cases
    times, followers, unsold = (
        [program.x_index[id(v)] for v in part if id(v) in program.x_index]
        for part in (chain.times, chain.followers, [chain.unsold])
    )
    if not (times and program.integer[times].all()):
        return None
    choice = program.statement.ends.get(id(chain.unsold))
    end = None if choice is None else cases.place_of(choice)
    instance, allowed = cases.ready(p, root if end is None else root.taking({end: SELLS_OUT}))
    free, (rows, columns) = instance.lbx[0] < instance.ubx[0], program.entries
    outside = free & ~np.isin(np.arange(len(free)), times + followers)
    inside = instance.needed[0] & ~np.isin(np.arange(len(program.rows)), rows[outside[columns]])
    equations = np.sum(inside & (instance.lbg[0] == instance.ubg[0]))
    balances = np.intersect1d(guided.balances, rows[np.isin(columns, [*times[:-1], *unsold])])
    if not (allowed[0] and np.isfinite(instance.ubx[0, times]).all() and guided.is_derived[followers].all()):
        return None
    if equations <= np.sum((free & ~program.integer)[followers]) or np.any((instance.needed[0] & ~inside)[balances]):
        return None
    integers = np.array([index for index in times + followers if program.integer[index]])
    return _enumerate(guided, instance, times, integers, np.flatnonzero(inside), end)


def _enumerate(
    guided: Guided, instance: Instances, times: list[int], integers: Array, rows: Array, end: int | None
) -> _Coincidences | None:
    program, (symbols, completed) = guided.program, guided.completion
    g = ca.substitute(column([program.sides[row][1] for row in rows]), program.x, completed)
    days, point = ca.SX.sym("day", len(times)), ca.SX(guided.resting_point(instance)[0])
    point[times] = days
    general = ca.Function("lattice", symbols, [completed[integers.tolist()], g])
    at_days = Mapped([days], list(general(point, instance.p[0], instance.lbx[0], instance.ubx[0])))

    low, high = instance.lbx[0, times], instance.ubx[0, times]
    span = int(high[-1] - low.min()) + 1
    counts = [comb(span + used - 1, used) for used in range(len(times), 0, -1)]
    idle = next((idle for idle, n in enumerate(counts) if n * (at_days.operations + 100) <= _MOST_OPERATIONS), None)
    if idle is None:
        return None
    every, kept = _ordered_days(low, high, idle), [np.zeros((0, len(integers)))]
    slack = 100 * _LOOSE * guided.typical(instance).g_size[0, rows]
    for first in range(0, len(every), _AT_ONCE):
        values, sides = at_days(every[first : first + _AT_ONCE])
        holds = (sides >= instance.lbg[0, rows] - slack) & (sides <= instance.ubg[0, rows] + slack)
        whole = np.abs(values - np.round(values)) <= 10 * _LOOSE * values
        kept.append(np.round(values[holds.all(axis=1) & whole.all(axis=1)]))
    return _Coincidences(end, integers, np.concatenate(kept), complete=idle == 0)


class Lattice:
    """The coincidences of each batch, within one smooth problem."""

    def __init__(self, guided: Guided, p: Array, root: Cases) -> None:
        self._cases = guided.cases
        tables = (_coincidences(guided, p, root, chain) for chain in guided.hints.chains)
        self._tables = [table for table in tables if table]
        self.thinned = False
        """Whether a table has been used that lists only the plans with fewer inspections."""

    def open_end(self, cases: Cases) -> int | None:
        """A choice that should be made next, because a table waits on it."""
        return next((table.end for table in self._tables if table.end is not None and cases.open[table.end]), None)

    def narrow(self, cases: Cases, instance: Instances) -> Cases | None:
        """The least ranges that hold every coincidence within the instance's bounds. None if there is none."""
        for table in self._tables:
            if table.end is None or cases.last[table.end] == SELLS_OUT:
                self.thinned |= not table.complete
                low, high = instance.lbx[0, table.integers], instance.ubx[0, table.integers]
                values = table.values[np.all((table.values >= low) & (table.values <= high), axis=1)]
                if not len(values):
                    return None
                places = map(self._cases.place_of_integer, table.integers)
                ranges = zip(values.min(axis=0).tolist(), values.max(axis=0).tolist(), strict=True)
                cases = cases.narrowed(dict(zip(places, ranges, strict=True)))
        return cases

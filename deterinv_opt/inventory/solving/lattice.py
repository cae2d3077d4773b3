"""Enumerates a batch's whole days, where the equations leave nothing else free.

A batch of whole packs, or of a fixed size, sells out on a whole day only by coincidence. No relaxation can see which
days those are, so branching alone would try them one solve at a time. Here the equations are evaluated on every tuple
of days at once, and the search keeps to those tuples that meet them. The same holds for a batch with leftovers, if one
more equation of the user's decides how many there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from math import comb

import casadi as ca
import numpy as np

from ...common.aliases import Array, Var
from ...engine.cases.disjunctions import AT_ZERO, ON
from ...engine.compiler.case_list import Cases
from ...engine.compiler.mapped import Mapped, column
from ...engine.compiler.tables import Instances
from ...engine.search.compiled_problem import CompiledProblem
from ...engine.search.enumeration import Enumeration
from ..models.cycle import Cycle

_MOST_OPERATIONS = 2.5e8
_AT_ONCE = 50_000
_MOST_PLANS = 5000
_WAITS_LISTED = 30
"""A shortage has no limit, so it is listed up to the lifetime or this many days. Branching covers the rest."""
_TRIAL_LEFTOVER = 1e6
"""A large trial keeps the slope of an equation in the leftovers free of rounding error."""
_WITH_LEFTOVERS = AT_ZERO + 1
_LOOSE = 2e-9
"""A little above the feasibility tolerance, so that no plan is lost here."""


@dataclass(frozen=True, eq=False)
class Chain:
    """One batch: its times in order, and the variables that follow from them if it leaves nothing `unsold`."""

    times: Sequence[Var]
    followers: Sequence[Var]
    unsold: Var
    fields: Sequence[Var]
    """The item's fields, some of which may be decisions."""
    waits: Sequence[Var]
    """The length of a shortage, whose backlog the batch may have to serve."""


def chains_of(cycle: Cycle) -> list[Chain]:
    """A chain for each of an item's batches."""
    fields = [cycle.field(name) for name in cycle.fields]
    chains = []
    for number, batch in enumerate(cycle.batches):
        followers = [*cycle.parts("inspected"), batch.quantity, *cycle.parts("packs")[number : number + 1]]
        waits = cycle.waits
        if cycle.block.cycle_length.is_fixed():  # the shortage then follows from all the batches together
            followers += waits if len(cycle.batches) == 1 else []
            waits = []
        chains.append(Chain([*cycle.inspection_times, batch.duration], followers, batch.unsold, fields, waits))
    return chains


@dataclass(frozen=True)
class _Coincidences:
    """The values that one batch's variables can take together, in one case. Decided fields make them ranges."""

    end: int | None
    """The place of the disjunction on whether the batch sells out."""
    disjunct: int
    """The side of that disjunction on which the values hold."""
    variables: Array
    least: Array
    most: Array
    complete: bool
    """Whether every number of inspections in use is listed."""
    wait: int | None
    """The variable for the length of the shortage, if that is listed too."""
    longest_wait: float

    def within(self, instance: Instances) -> tuple[Array, Array]:
        """The rows of `least` and `most` that an instance's bounds allow."""
        low = instance.lbx[0, self.variables]
        high = instance.ubx[0, self.variables]
        kept = np.all((self.most >= low * (1 - _LOOSE)) & (self.least <= high * (1 + _LOOSE)), axis=1)
        return self.least[kept], self.most[kept]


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


@dataclass(frozen=True)
class _Places:
    """A chain's free variables, by their places in a point."""

    times: list[int]
    waits: list[int]
    followers: list[int]
    fields: list[int]
    leftover: tuple[int, int] | None = None
    """The variable for the unsold units and the equation that decides it, unless the batch sells out."""

    @property
    def listed(self) -> list[int]:
        return self.times + self.waits + self.followers


def _coincidences(compiled: CompiledProblem, p: Array, chain: Chain, disjunct: int) -> _Coincidences | None:
    """The table for one batch. It is None if the batch can meet its equations on any days, or has too many to list."""
    program = compiled.program
    cases = compiled.cases

    def places_of(variables: Sequence[Var]) -> list[int]:
        return [program.x_index[id(variable)] for variable in variables if id(variable) in program.x_index]

    times = places_of(chain.times)
    followers = places_of(chain.followers)
    unsold = places_of([chain.unsold])
    rows, columns = program.entries
    balances = np.intersect1d(compiled.balances, rows[np.isin(columns, [*times[:-1], *unsold])])
    in_balances = set(columns[np.isin(rows, balances)].tolist())
    waits = sorted(in_balances.intersection(places_of(chain.waits)))
    fields = sorted(in_balances.intersection(places_of(chain.fields)))
    places = _Places(times, waits, followers, fields)
    if not (times and program.integer[times + places.waits].all() and compiled.is_derived[followers].all()):
        return None
    disjunction = program.standard_form.structure.complementarities.get(id(chain.unsold))
    end = None if disjunction is None else cases.place_of(disjunction)
    if disjunct == _WITH_LEFTOVERS:
        if not unsold or end is None or fields:
            return None
        equation = _equation_for(compiled, p, unsold + followers)
        if equation is None:
            return None
        followers = followers + unsold
        places = _Places(times, waits, followers, fields, (unsold[0], equation))
    root = cases.only([ON] * cases.block_count)
    instance, allowed = cases.presolved(p, root if end is None else root.taking({end: disjunct}))
    if not (allowed[0] and np.isfinite(instance.ubx[0, times + places.fields]).all()):
        return None

    # Only the rows that read no free variable outside the chain can be evaluated from its days.
    free = instance.lbx[0] < instance.ubx[0]
    is_foreign = free & ~np.isin(np.arange(len(free)), places.listed + places.fields)
    every_row = np.arange(len(program.rows))
    is_inside = instance.needed[0] & ~np.isin(every_row, rows[is_foreign[columns]])
    reads_the_chain = np.isin(every_row, rows[np.isin(columns, places.listed)])
    equations = np.sum(is_inside & reads_the_chain & (instance.lbg[0] == instance.ubg[0]))
    has_freedom = equations <= np.sum((free & ~program.integer)[followers])
    if has_freedom or np.any((instance.needed[0] & ~is_inside)[balances]):
        return None
    if places.leftover and not is_inside[places.leftover[1]]:
        return None
    return _enumerate(compiled, instance, places, np.flatnonzero(is_inside), (end, disjunct))


def _equation_for(compiled: CompiledProblem, p: Array, amount_places: list[int]) -> int | None:
    """The first equation of the user's that is linear in a batch's amounts, once its days are given, or None."""
    program = compiled.program
    limits = program.instances(p)
    amounts = program.x[amount_places]
    for row in range(len(program.standard_form.user_rows)):
        body = ca.SX(program.sides[row][1])
        if limits.lbg[0, row] == limits.ubg[0, row] and ca.depends_on(body, amounts) and ca.is_linear(body, amounts):
            return row
    return None


def _at_two_leftovers(general: ca.Function, point: ca.SX, p: Array, unsold: int, output: int) -> list[ca.SX]:
    """An `output` of the general function, with no units unsold and with `_TRIAL_LEFTOVER` of them."""
    unbounded = np.full(point.numel(), np.inf)
    values = []
    for leftover in (0, _TRIAL_LEFTOVER):
        moved = ca.SX(point)
        moved[unsold] = leftover
        values.append(general(moved, p, -unbounded, unbounded)[output])
    return values


def _ranges_by_days(compiled: CompiledProblem, instance: Instances, places: _Places, rows: Array) -> Mapped | None:
    """A function of the days: the least and the most of each listed variable and each row, over the decided fields."""
    program = compiled.program
    symbols, completed = compiled.completion
    g = ca.substitute(column([program.sides[row][1] for row in rows]), program.x, completed)
    general = ca.Function("lattice", symbols, [ca.vertcat(completed[places.listed], g)])
    days = ca.SX.sym("day", len(places.times + places.waits))
    point = ca.SX(compiled.default_point(instance)[0])
    point[places.times + places.waits] = days
    if places.leftover:
        unsold, equation = places.leftover
        output = len(places.listed) + rows.tolist().index(equation)
        without, with_trial = _at_two_leftovers(general, point, instance.p[0], unsold, output)
        change = ca.Function("change", [days], [ca.fabs(with_trial - without) - _LOOSE * ca.fabs(without)])
        if not float(change(np.minimum(instance.ubx[0, places.times + places.waits], _WAITS_LISTED))) > 0:
            return None  # The equation does not move with the leftovers, as when their coefficient is 0.
        point[unsold] = _TRIAL_LEFTOVER * (instance.lbg[0, equation] - without) / (with_trial - without)
    corners = []
    # The order that lasts until a day is monotone in each of the item's fields.
    for corner in product(*zip(instance.lbx[0, places.fields], instance.ubx[0, places.fields], strict=True)):
        for field, value in zip(places.fields, corner, strict=True):
            point[field] = value
        corners.append(general(point, instance.p[0], instance.lbx[0], instance.ubx[0]))
    return Mapped([days], [reduce(ca.fmin, corners), reduce(ca.fmax, corners)])


def _enumerate(
    compiled: CompiledProblem, instance: Instances, places: _Places, rows: Array, case: tuple[int | None, int]
) -> _Coincidences | None:
    """List the days on which these rows can hold. If there are too many, the last inspections are taken as idle."""
    ranges = _ranges_by_days(compiled, instance, places, rows)
    if ranges is None:
        return None
    slack = 100 * _LOOSE * compiled.typical(instance).g_scale[0, rows]
    width = len(places.listed)
    is_whole = compiled.program.integer[places.listed]

    def met(days: Array) -> tuple[Array, Array]:
        """The ranges of the listed variables, on those of the days that meet the rows and the whole numbers."""
        least, most = ranges(days)
        holds = (most[:, width:] >= instance.lbg[0, rows] - slack) & (least[:, width:] <= instance.ubg[0, rows] + slack)
        least = np.where(is_whole, np.ceil(least[:, :width] * (1 - 10 * _LOOSE)), least[:, :width])
        most = np.where(is_whole, np.floor(most[:, :width] * (1 + 10 * _LOOSE)), most[:, :width])
        kept = holds.all(axis=1) & np.all(least <= most, axis=1)
        return least[kept], most[kept]

    low = instance.lbx[0, places.times]
    high = instance.ubx[0, places.times]
    span = int(high[-1] - low.min()) + 1
    wait = places.waits[0] if places.waits else None
    waits = np.zeros(1)
    if wait is not None:
        shortest = instance.lbx[0, wait]
        waits = np.arange(shortest, min(instance.ubx[0, wait], shortest + max(high[-1], _WAITS_LISTED)) + 1)
    counts = [len(waits) * comb(span + used - 1, used) for used in range(len(places.times), 0, -1)]
    idle = next((idle for idle, n in enumerate(counts) if n * (ranges.operations + 100) <= _MOST_OPERATIONS), None)
    if idle is None or (idle and places.fields):
        return None
    every = _ordered_days(low, high, idle)
    if wait is not None:
        every = np.column_stack([np.repeat(every, len(waits), axis=0), np.tile(waits, len(every))])
    if places.fields and len(every) > _MOST_PLANS:
        sample = every[:: len(every) // 500 + 1]
        if len(met(sample)[0]) > len(sample) / 3:  # so common that branching finds them
            return None
    parts = [met(every[first : first + _AT_ONCE]) for first in range(0, len(every) + 1, _AT_ONCE)]
    least = np.concatenate([part[0] for part in parts])
    most = np.concatenate([part[1] for part in parts])
    return _Coincidences(*case, np.array(places.listed), least, most, idle == 0, wait, float(waits[-1]))


class Lattice(Enumeration):
    """The enumeration of one instance: a table of coincidences for each batch, which serves all its cases."""

    def __init__(self, chains: Sequence[Chain], compiled: CompiledProblem, p: Array) -> None:
        self._chains = chains
        self._compiled = compiled
        self._p = p
        self._days = compiled.program.integer & compiled.built_in
        self.is_partial = False
        """Whether a table has been used that lists only the plans with fewer inspections."""

    @cached_property
    def _tables(self) -> list[_Coincidences]:
        cases = product(self._chains, (AT_ZERO, _WITH_LEFTOVERS))
        tables = (_coincidences(self._compiled, self._p, chain, disjunct) for chain, disjunct in cases)
        return [table for table in tables if table]

    def next_branch(self, cases: Cases, instance: Instances) -> int | None:
        """The disjunction to branch on next: whether a batch sells out, since each table holds on one side of it."""
        ends = (table.end for table in self._tables_for(instance) if table.end is not None)
        return next((end for end in ends if cases.open[end]), None)

    def _tables_for(self, instance: Instances) -> list[_Coincidences]:
        return self._tables if np.any(instance.lbx < instance.ubx, where=self._days) else []

    def points(self, instance: Instances) -> Array:
        """Points at the coincidences within the bounds, where one batch is the whole plan and they are few."""
        tables = self._tables_for(instance) if len(self._chains) == 1 else []
        points = [instance.lbx[:0]]
        for table in tables:
            values = table.within(instance)[0]
            if len(values) <= _MOST_PLANS:
                x = np.repeat(self._compiled.default_point(instance), len(values), axis=0)
                x[:, table.variables] = values
                points.append(x)
        return np.concatenate(points)

    def narrow(self, cases: Cases, instance: Instances) -> Cases | None:
        """The least ranges that hold every coincidence within the instance's bounds. None if there is none."""
        program_cases = self._compiled.cases
        for table in self._tables_for(instance):
            if table.end is not None and not cases.first[table.end] == cases.last[table.end] == table.disjunct:
                continue
            self.is_partial |= not table.complete
            least, most = table.within(instance)
            if table.wait is not None and instance.ubx[0, table.wait] > table.longest_wait:
                # Nothing is known of longer shortages, so only the shortest can be told.
                shortest = least[:, table.variables == table.wait].min(initial=table.longest_wait + 1)
                cases = cases.narrowed({program_cases.place_of_integer(table.wait): (float(shortest), np.inf)})
                continue
            if not len(least):
                return None
            is_whole = self._compiled.program.integer[table.variables]
            places = map(program_cases.place_of_integer, table.variables[is_whole])
            ranges = zip(least[:, is_whole].min(axis=0).tolist(), most[:, is_whole].max(axis=0).tolist(), strict=True)
            cases = cases.narrowed(dict(zip(places, ranges, strict=True)))
        return cases

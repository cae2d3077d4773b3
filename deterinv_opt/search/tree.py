"""Branch and bound over the cases of one instance.

A set of cases is solved as one relaxed problem, and is split only if its best point lies in none of them and beats
the best plan so far. Each relaxation is solved from several starts. That finds optima but proves nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ..backends.backend import Backend
from ..backends.failure import SolverFailed
from ..columns import Array
from ..compiler.case_list import Cases
from ..compiler.tables import Instances, Trials
from .clock import Clock
from .found import Caveat, Found
from .lattice import Lattice
from .local import Local, Points
from .screening import thorough_starts

_FITS = 1e-6
_BIG_STEP = 0.03
"""A branch that moves the point by more than this share may change which local optimum is best."""
_FRESH_STARTS, _INHERITED_STARTS = 6, 3
_OVERTIME = 1.25
_ENDLESS = 1e12
_ONLY_ROW = np.zeros(1, dtype=int)


@dataclass(frozen=True)
class _Node:
    cases: Cases
    starts: Array
    fresh: int
    """How many starts to screen for, besides those given."""
    bound: float = -np.inf
    depth: int = 0
    lattice: Lattice | None = None


class Tree:
    """`branching` is a solver that keeps integers. Its answer for each root is offered before we branch ourselves."""

    def __init__(self, local: Local, p: Array, clock: Clock, branching: Backend | None = None) -> None:
        self.local, self.p, self.clock, self._branching = local, p, clock, branching
        self.guided, self.cases = local.guided, local.guided.cases
        self.best = Found.none(self.guided, p)
        self._has_order = False

    def search(self, roots: Sequence[Cases], starts: Array, fresh: int) -> None:
        """Each root is a smooth problem, and gets the given starts and `fresh` more."""
        waiting: list[_Node] = []
        for root in roots:
            if self._out_of_time():
                return
            waiting += self._visit(_Node(root, starts, fresh))
        for turn in count(1):
            if not (waiting := [node for node in waiting if self._could_win(node.bound)]):
                return
            children = [self._take(waiting, turn)]
            while children and self._could_win(children[-1].bound):  # dive, nearer side first
                if self._out_of_time():
                    return
                waiting += children[:-1]
                children = self._visit(children[-1])

    def _take(self, waiting: list[_Node], turn: int) -> _Node:
        """Every few turns the shallowest, so that a promising branch with no plan in it cannot starve the others."""
        if turn % 4 == 0:
            keys = [float(node.depth) for node in waiting]
        else:
            keys = [node.bound if self._has_order else -node.depth for node in waiting]
        return waiting.pop(int(np.argmin(keys)))

    def _out_of_time(self) -> bool:
        if self.best.caveats[0] & Caveat.UNBOUNDED:
            return True
        if late := self.clock.past(1 if self._has_order else _OVERTIME):
            self.best.caveats |= Caveat.OUT_OF_TIME
        return late

    def _could_win(self, bound: float) -> bool:
        f = self.best.f[0]
        return bool(bound < (f - 1e-8 * abs(f) if self.best.settled[0] else self.best.rank[0]))

    def _visit(self, node: _Node) -> list[_Node]:
        """Solve the node's relaxation. Returns its children, the nearer one last."""
        instance, allowed = self.cases.ready(self.p, node.cases)
        if not allowed[0]:
            return []
        lattice = node.lattice or Lattice(self.guided, self.p, node.cases)
        cases = lattice.narrow(node.cases, instance)
        self.best.caveats |= Caveat.TOO_MANY_DAYS * lattice.thinned
        if cases not in (None, node.cases):
            instance, allowed = self.cases.ready(self.p, cases)
        if cases is None or not allowed[0] or not len(optima := self._optima(instance, node)):
            return []
        bound, noise = float(optima.value[0]), float(optima.noise[0])
        if self.guided.orders(instance.p)[0]:
            self.best.promise[:] = min(self.best.promise[0], bound)
        if self._branching and not node.depth:
            self._offer_from(self._branching, cases, instance, optima.x[:1])
        if not self._could_win(bound + noise):
            return []

        at = self.guided.trials(instance, optima.x[:1])
        single, misfits = self.cases.nearest(cases, at)
        is_open = np.append(cases.open[: len(self.cases.choices)], (at.lbx < at.ubx)[0, self.cases.integers])
        if not is_open.any():
            self._keep(optima[[0]], instance, single)
            return []
        if misfits[is_open].max() <= _FITS and self.offer(single, at.x) <= bound + 10 * noise:
            return []
        starts = optima.x[[self._could_win(value) for value in optima.value]][:_INHERITED_STARTS]
        child = _Node(cases, starts, 0, bound + noise, node.depth + 1, lattice)
        return self._children(child, at, single, np.where(is_open, misfits, -1))

    def _children(self, child: _Node, at: Trials, single: Cases, misfits: Array) -> list[_Node]:
        """Split where the point is furthest from any case. `misfits` is negative where nothing is open."""
        choices, integers = len(self.cases.choices), self.cases.integers
        moves = misfits / np.append(np.ones(choices), at.x_size[0, integers])
        place = child.lattice.open_end(child.cases) if child.lattice else None
        if place is None:
            is_first = (np.arange(len(moves)) < choices) & (misfits > _FITS)
            place = int(
                np.argmax(np.where(misfits < 0, -1, moves * (misfits > _FITS) + 1e-9 * misfits) + 10 * is_first)
            )
        if place < choices:
            halves, steps = child.cases.split(place), [1.0, 1.0]
        else:
            variable = integers[place - choices]
            value = at.x[0, variable]
            after = min(np.floor(value + _FITS), at.ubx[0, variable] - 1)
            halves = child.cases.split(place, float(after))
            steps = [abs(side - value) / at.x_size[0, variable] for side in (after, after + 1)]
        children = [
            replace(child, cases=half, fresh=_FRESH_STARTS * (step > _BIG_STEP))
            for half, step in zip(halves, steps, strict=True)
        ]
        return children if single.first[place] > halves[0].last[place] else children[::-1]

    def _optima(self, instance: Instances, node: _Node) -> Points:
        """The distinct ends of the node's starts, best first."""
        fresh = min(node.fresh, 1) if self.local.backend.is_global else node.fresh
        starts = np.vstack([node.starts, thorough_starts(self.guided, instance, fresh)[1]])
        points = self._solve(instance, starts)
        if not (fresh or np.isfinite(points.value).any()):
            points = self._solve(instance, thorough_starts(self.guided, instance, _FRESH_STARTS // 2)[1])
        points = points[np.argsort(points.value + 100 * points.noise * np.isinf(points.reached), kind="stable")]
        points = points[np.isfinite(points.value)]
        if len(points) and np.isinf(points.reached[0]):  # feasible and best, but the solver did not finish
            points[[0]] = self.local.solve(instance, points.x[:1])
            natural = self.guided.natural_sizes(instance, points.x[:1])
            self.best.caveats |= Caveat.UNBOUNDED * bool(np.any(np.abs(points.x[:1]) > _ENDLESS * natural))
        return points[np.abs(np.diff(points.value, prepend=-np.inf)) > 100 * points.noise]

    def _solve(self, instance: Instances, starts: Array) -> Points:
        """A few at a time, so that many slow starts cannot carry the search far past its time."""
        parts = []
        for first in range(0, max(len(starts), 1), 12):
            if first and self.clock.past(0.5):
                break
            chunk = starts[first : first + 12]
            parts.append(self.local.solve(instance.times(len(chunk)), chunk, far=True))
        return Points.join(parts)

    def _keep(self, points: Points, instance: Instances, single: Cases) -> None:
        self._has_order |= bool(np.isfinite(points.f[0]) and self.guided.orders(instance.p)[0])
        self.best.keep_better(self.guided, _ONLY_ROW, points, instance.p, single)

    def offer(self, single: Cases, x: Array) -> float:
        """Solve one case from x, and keep the point if it is the best so far. Returns its objective."""
        instance, allowed = self.cases.ready(self.p, single)
        if not allowed[0]:
            return np.inf
        points = self.local.solve(instance, x)
        self._keep(points, instance, single)
        return float(points.f[0])

    def offer_near(self, cases: Cases, x: Array) -> None:
        """Offer the case that is nearest to x among these."""
        instance = self.cases.ready(self.p, cases)[0]
        self.offer(self.cases.nearest(cases, self.guided.trials(instance, x))[0], x)

    def _offer_from(self, solver: Backend, cases: Cases, instance: Instances, x: Array) -> None:
        if np.any(instance.lbx < instance.ubx):
            # The time is shared, so that a case with no whole-number plan cannot use it all.
            solver = replace(solver, time_limit=solver.time_limit / 4)
            try:
                x, _ = solver.solve(self.guided.program, self.guided.whole_number_trials(instance, x))
            except SolverFailed as failure:
                self.local.last_failure = str(failure)
                self.best.caveats |= Caveat.SOLVER_FAILED
            else:
                self.offer_near(cases, np.nan_to_num(x))

    def climb(self, clock: Clock) -> None:
        """Move to a better case next door while there is one. For a search that could not cover them all."""
        tried = set()
        while np.isfinite(before := self.best.f[0]):
            for single in self._neighbours():
                if clock.past():
                    return
                if single not in tried:
                    tried.add(single)
                    self.offer(single, self.best.x)
            if self.best.f[0] >= before:
                return

    def _neighbours(self) -> Iterator[Cases]:
        """Each follows from the best case as it then stands, so that one sweep can gather many gains."""
        whole = self.cases.everything
        for place in range(len(whole.first)):
            for step in (1, -1):
                values = list(self.best.case(self.cases).first)
                values[place] += step
                if whole.first[place] <= values[place] <= whole.last[place]:
                    yield self.cases.only(values)

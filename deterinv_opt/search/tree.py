"""Branch and bound over the cases of one instance.

A set of cases is solved as one relaxed problem, and is split only if its best point lies in none of them and beats
the best plan so far. Each relaxation is solved from several starts. That finds optima but proves nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ..backends.backend import Backend, Ending
from ..backends.failure import SolverFailed
from ..columns import Array
from ..compiler.case_list import Cases
from ..compiler.tables import Instances, Trials
from .clock import Clock
from .found import Caveat, Found
from .interior import ready_to_search
from .lattice import Lattice
from .local import Local, Points
from .screening import thorough_starts

_FITS = 1e-6
_BIG_STEP = 0.03
"""A branch that moves the point by more than this share may change which local optimum is best."""
_FRESH_STARTS, _INHERITED_STARTS = 4, 2
_SECOND_OPINIONS = 2
"""Fresh starts for a branch in which its parent's points lead to nothing. Such solves are the slowest."""
_ROUND, _SMALL_ROUND = 12, 5
_ENDLESS = 1e12
_ONLY_ROW = np.zeros(1, dtype=int)


@dataclass(frozen=True)
class _Node:
    cases: Cases
    starts: Array
    fresh: int
    """How many starts to screen for, besides those given."""
    bound: float = -np.inf
    estimate: float = -np.inf
    """The parent's best objective. It is the bound too, unless fresh starts are still owed."""
    depth: int = 0


class Tree:
    """`branching` is a solver that keeps integers. Its answer for each root is offered before we branch ourselves."""

    def __init__(self, local: Local, p: Array, clock: Clock, branching: Backend | None = None) -> None:
        self.local, self.p, self.clock, self._branching = local, p, clock, branching
        self.guided, self.cases = local.guided, local.guided.cases
        self.best = Found.none(self.guided, p)
        self._lattice = Lattice(self.guided, p)
        # Trades between the items of a catalogue gain more than further branching does.
        self._before_climbing = 0.87 if len(self.guided.program.statement.orders) == 1 else 0.4
        self._has_order = False
        self._offered: set[Cases] = set()
        ends = self.guided.program.statement.ends.values()
        of_choices = [1 if choice in ends else 2 for choice in self.cases.choices]
        self._urgency = np.append(of_choices, 2 * ~self.guided.own[self.cases.integers])
        self._branches = len(self.cases.integers) > 0 or len(self.cases.choices) > 2

    def search(self, roots: Sequence[Cases], starts: Array, fresh: int) -> None:
        """Each root is a smooth problem, and gets the given starts and `fresh` more."""
        waiting: list[_Node] = []
        for number, root in enumerate(roots):
            if number > 1 and self._out_of_time():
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
            keys = [node.estimate if self._has_order else -node.depth for node in waiting]
        return waiting.pop(int(np.argmin(keys)))

    def _out_of_time(self) -> bool:
        if self.best.caveats[0] & Caveat.UNBOUNDED:
            return True
        if late := self.clock.past(self._before_climbing if self._has_order else 1):
            self.best.caveats |= Caveat.OUT_OF_TIME
        return late

    def _could_win(self, bound: float) -> bool:
        f = self.best.f[0]
        return bool(bound < (f - 1e-8 * abs(f) if self.best.settled[0] else self.best.rank[0]))

    def _visit(self, node: _Node) -> list[_Node]:
        """Solve the node's relaxation. Returns its children, the nearer one last."""
        instance = ready_to_search(self.guided, self.p, node.cases)
        if instance is None:
            return []
        cases = self._lattice.narrow(node.cases, instance)
        self.best.caveats |= Caveat.TOO_MANY_DAYS * self._lattice.thinned
        if cases is not None and cases != node.cases:
            instance = ready_to_search(self.guided, self.p, cases)
        if cases is None or instance is None:
            return []
        if not node.depth:
            self._offer_coincidence(cases, instance)
        node, before = replace(node, cases=cases), self.local.endings.copy()
        optima = self._optima(instance, node.starts)
        # A point that could win forces a split whatever else is found, so further starts can wait for the children.
        if node.depth and len(optima) and (children := self._split(node, instance, optima, node.bound)):
            return children
        if fresh := self._fresh_starts(node, instance, optima):
            optima = self._optima(instance, thorough_starts(self.guided, instance, fresh)[1], optima)
        if not len(optima):
            endings = self.local.endings - before
            return self._split_blindly(node) if endings[Ending.STALLED] and not endings[Ending.INFEASIBLE] else []
        if node.depth and not fresh:
            return []
        if self.guided.orders(instance.p)[0]:
            self.best.promise[:] = min(self.best.promise[0], optima.f[0])
        if self._branching and not node.depth:
            self._offer_from(self._branching, cases, instance, optima.x[:1])
        return self._split(replace(node, fresh=0), instance, optima, optima.f[0] + optima.noise[0])

    def _split_blindly(self, node: _Node) -> list[_Node]:
        """A relaxation on which the solver only stalled, as on an unbounded one, says nothing of its cases."""
        places = np.flatnonzero(node.cases.open[: len(self.cases.choices)]).tolist()
        halves = node.cases.split(places[0])[::-1] if places else ()
        return [replace(node, cases=half, fresh=_FRESH_STARTS, depth=node.depth + 1) for half in halves]

    def _fresh_starts(self, node: _Node, instance: Instances, optima: Points) -> int:
        if len(optima) and optima.f[0] <= node.bound + 10 * optima.noise[0]:  # no start could do better
            return 0
        fresh = node.fresh if len(optima) or not (node.depth and len(node.starts)) else _SECOND_OPINIONS
        if self.local.backend.is_global:
            return min(fresh, 1)
        return fresh if self.guided.orders(instance.p)[0] else min(fresh, _FRESH_STARTS)

    def _split(self, node: _Node, instance: Instances, optima: Points, bound: float) -> list[_Node]:
        """No children if the best point cannot win, or if it lies in one case and has been kept."""
        value = float(optima.f[0] + optima.noise[0])
        if not self._could_win(value):
            return []
        at = self.guided.trials(instance, optima.x[:1])
        single, misfits = self.cases.nearest(node.cases, at)
        is_open = np.append(node.cases.open[: len(self.cases.choices)], (at.lbx < at.ubx)[0, self.cases.integers])
        if not is_open.any():
            self._keep(optima[[0]], instance, single)
            return []
        if misfits[is_open].max() <= _FITS and self.offer(single, at.x) <= value + 10 * optima.noise[0]:
            return []
        if not ((self._has_order and node.depth) or np.any(misfits[: len(self.cases.choices)] > _FITS)):
            self._offer_rounded(node.cases, instance, at.x)
        starts = optima.x[[self._could_win(f) for f in optima.f]][:_INHERITED_STARTS]
        bound = bound if node.fresh else value
        child = replace(node, starts=starts, bound=bound, estimate=value, depth=node.depth + 1)
        return self._children(child, at, single, np.where(is_open, misfits, -1))

    def _place_to_split(self, node: _Node, at: Trials, misfits: Array) -> int:
        """`misfits` is negative where nothing is open.

        What the user added comes first, since it moves the objective most. The ends of batches follow, and then the
        model's own whole numbers, the one first that moves the point furthest.
        """
        moves = misfits / np.append(np.ones(len(self.cases.choices)), at.x_size[0, self.cases.integers])
        urgency = np.where(misfits > _FITS, self._urgency + np.minimum(moves, 0.9), 1e-9 * misfits)
        if (end := self._lattice.open_end(node.cases, at)) is not None:
            urgency[end] = max(urgency[end], 1)
        return int(np.argmax(urgency))

    def _children(self, child: _Node, at: Trials, single: Cases, misfits: Array) -> list[_Node]:
        choices, integers = len(self.cases.choices), self.cases.integers
        place = self._place_to_split(child, at, misfits)
        if place < choices:
            halves, steps = child.cases.split(place), [1.0, 1.0]
        else:
            variable = integers[place - choices]
            value = at.x[0, variable]
            after = min(np.floor(value + _FITS), at.ubx[0, variable] - 1)
            halves = child.cases.split(place, float(after))
            steps = [abs(side - value) / at.x_size[0, variable] for side in (after, after + 1)]
        children = [
            replace(child, cases=half, fresh=_FRESH_STARTS if step > _BIG_STEP else child.fresh)
            for half, step in zip(halves, steps, strict=True)
        ]
        return children if single.first[place] > halves[0].last[place] else children[::-1]

    def _optima(self, instance: Instances, starts: Array, known: Points | None = None) -> Points:
        """The distinct feasible ends of the starts, and the points already known, best first."""
        points = self._solve(instance, starts)
        points = points if known is None else Points.join([known, points])
        points = points[np.argsort(points.value + 100 * points.noise * ~points.settled, kind="stable")]
        if len(points) and np.isfinite(points.value[0]) and not points.settled[0]:  # the best, but not finished
            points[[0]] = self.local.solve(instance, points.x[:1])
            endless = np.abs(points.x[0]) > _ENDLESS * self.guided.natural_sizes(instance, points.x[:1])
            self.best.caveats |= Caveat.UNBOUNDED * bool(endless.any() and np.isfinite(points.f[0]))
            points = points[np.argsort(points.f, kind="stable")]
        points = points[np.isfinite(points.f)]
        return points[np.abs(np.diff(points.value, prepend=-np.inf)) > 100 * points.noise]

    def _solve(self, instance: Instances, starts: Array) -> Points:
        """The likeliest starts first. The rest are spared if those all fail, or if half of the time is gone.

        Where much branching may follow, which brings starts of its own, they are also spared once a round of them
        has found nothing better.
        """
        points = Points(starts[:0], *np.zeros((3, 0)))
        size = _SMALL_ROUND if self._branches else _ROUND
        for first in range(0, len(starts), size):
            chunk = starts[first : first + size]
            points = Points.join([points, self.local.solve(instance.times(len(chunk)), chunk, far=True, rescales=0)])
            leader = int(np.argmin(points.value + 100 * points.noise * (np.arange(len(points)) >= max(first, 1))))
            stale = self._branches and leader < max(first, 1)
            if stale or np.isinf(points.value[leader]) or self.clock.past(0.5):
                break
        return points

    def _keep(self, points: Points, instance: Instances, single: Cases) -> None:
        self._has_order |= bool(np.isfinite(points.f[0]) and self.guided.orders(instance.p)[0])
        self.best.keep_better(self.guided, _ONLY_ROW, points, instance.p, single)

    def offer(self, single: Cases, x: Array) -> float:
        """Solve one case from x, and keep the point if it is the best so far. Returns its objective."""
        self._offered.add(single)
        instance = ready_to_search(self.guided, self.p, single)
        if instance is None:
            return np.inf
        points = self.local.solve(instance, x)
        self._keep(points, instance, single)
        return float(points.f[0])

    def offer_near(self, cases: Cases, x: Array) -> None:
        """Offer the case that is nearest to x among these."""
        instance = self.cases.ready(self.p, cases)[0]
        self.offer(self.cases.nearest(cases, self.guided.trials(instance, x))[0], x)

    def _offer_coincidence(self, cases: Cases, instance: Instances) -> None:
        """Each plan in the lattice is whole already, so the best of them costs one evaluation each."""
        if len(x := self._lattice.plans(instance)):
            repeated = instance.times(len(x))
            x, f = self.guided.complete(repeated, x)
            violation = self.guided.program.assess(repeated, x)[1]
            self._offer_rounded(cases, instance, x[[np.lexsort((f, violation > _FITS))[0]]])

    def _offer_rounded(self, cases: Cases, instance: Instances, x: Array) -> None:
        """A first plan, found sooner than by a dive. Whole numbers that follow from others are rounded last."""
        leading = self.guided.program.integer & ~self.guided.follows
        x = self.guided.complete(instance, np.where(leading, np.round(x), x))[0]
        self.offer_once(self.cases.nearest(cases, self.guided.trials(instance, x))[0], x)

    def offer_once(self, single: Cases, x: Array) -> None:
        if single not in self._offered:
            self.offer(single, x)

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

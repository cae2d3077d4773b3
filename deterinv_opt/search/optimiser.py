"""The best point of each instance, over all its cases."""

from collections.abc import Sequence
from copy import copy
from enum import Enum

import numpy as np

from ..backends.backend import Backend, Distance
from ..cases.statement import BRIEFLY_ORDERED, ORDERED, SELLS_OUT
from ..columns import Array
from ..compiler.case_list import Cases
from ..compiler.tables import Instances
from .climb import climb
from .clock import Clock
from .finish import finished
from .found import Caveat, Found
from .guide import Guided
from .incumbent import Incumbent
from .local import Local
from .screening import quick_starts, thorough_starts
from .together import Group, Together
from .tree import FRESH_STARTS, Tree

MOST_STARTS = 48
_MOST_ROOTS = 64
_FEWEST_STARTS = 3


class Effort(Enum):
    QUICK = "the best few starts, for a model whose candidates are all feasible and whose batches sell out"
    WIDE = "starts from every family, for a model whose batches sell out"
    FULL = "starts from every family, in every case"


class Optimiser:
    """`continuous` solves the smooth problems. `branching`, if there is one, is also asked for whole numbers."""

    def __init__(self, guided: Guided, continuous: Backend, branching: Backend | None, clock: Clock) -> None:
        self.guided, self.cases, self.clock = guided, guided.cases, clock
        self.local, self._branching = Local(guided, continuous, clock.is_over), branching
        self.most_starts, self.far_starts = MOST_STARTS, FRESH_STARTS

    @property
    def route(self) -> str:
        return "+".join(backend.name for backend in (self._branching, self.local.backend) if backend)

    def after(self, found: Found) -> "Optimiser":
        """For the work that follows a search."""
        later = copy(self)
        later.clock = self.clock.after(float(found.spent[0]))
        return later

    def applied_to(self, guided: Guided) -> "Optimiser":
        """The same solvers, for a program that was derived from ours."""
        return Optimiser(guided, self.local.backend, None, self.clock)

    def best(self, p: Array, effort: Effort) -> Found:
        """A row that a lesser effort leaves in doubt gets the full search."""
        found = Found.none(self.guided, p) if effort is Effort.FULL else self._selling_out(p, effort)
        for row in np.flatnonzero(~found.settled).tolist():
            found[[row]] = self.search(p[[row]])
        return found

    def _selling_out(self, p: Array, effort: Effort) -> Found:
        """Only a rule about quantities can make it pay to order more than is sold, so here every batch sells out."""
        together, everyone, is_global = Together(self.local, p), np.arange(len(p)), self.local.backend.is_global

        def starts(instances: Instances) -> list[Group]:
            if effort is Effort.QUICK and not is_global:
                near, far = quick_starts(self.guided, instances)
            else:
                near, far = [], [thorough_starts(self.guided, instances, 1 if is_global else MOST_STARTS)]
            return [*((each, Distance.NEAR) for each in near), *((each, Distance.FAR) for each in far)]

        ends, trusted = [SELLS_OUT] * len(self.guided.program.statement.ends), effort is Effort.WIDE
        missed = together.solve(everyone, self.cases.only([ORDERED, *ends]), starts, trusted=trusted)
        if self.cases.everything.last[0] > BRIEFLY_ORDERED:
            together.solve(everyone, self.cases.only([BRIEFLY_ORDERED, *ends]), starts, trusted=trusted)
        found = together.finish()
        found.settled[missed] = False
        return found

    def from_starts(self, p: Array, x: Array, distance: Distance) -> Found:
        """For each instance, one local solve in the case of its start. A start of 0 orders nothing."""
        program = self.guided.program
        if program.integer.any() or len(self.cases.rigid) > 1 or program.statement.windows:
            return Found.join([self._from_start(p[[row]], x[[row]]) for row in range(len(p))])
        together, index = Together(self.local, p), program.x_index
        unsold = [index.get(key) for key in self.guided.program.statement.ends]
        expires = np.column_stack([np.zeros(len(x), bool) if place is None else x[:, place] > 0 for place in unsold])
        orders = ~self.guided.is_empty(x, p)
        for ends in np.unique(expires[orders], axis=0):
            rows = np.flatnonzero(orders & np.all(expires == ends, axis=1))
            together.solve(rows, self.cases.only([ORDERED, *ends.astype(int).tolist()]), (x[rows], distance))
        return together.finish()

    def _from_start(self, p: Array, x: Array) -> Found:
        cases = self.cases.only([self.cases.everything.last[0] if self.guided.is_empty(x, p)[0] else ORDERED])
        return self.refine(p, cases, self.guided.complete(self.cases.stated(p, cases), x)[0])

    def screened(self, p: Array) -> Array:
        """The most promising candidate of each instance, with an order. It is 0 where there is none."""
        instances, x = self.cases.stated(p, self.cases.only([ORDERED])), np.zeros((len(p), len(self.guided.own)))
        allowed = np.flatnonzero(self.cases.presolve(instances))
        if len(allowed):
            rows, starts = thorough_starts(self.guided, instances[allowed], 1)
            x[allowed[rows]] = starts
        return x

    def search(
        self,
        p: Array,
        *,
        within: Sequence[Cases] = (),
        starts: Array | None = None,
        most_starts: int | None = None,
        share: float = 1.0,
    ) -> Found:
        """The full search of one instance, within a `share` of the time. `within` confines it to some cases."""
        best, clock, most = Incumbent(self.local, p), self.clock.part(share), most_starts or self.most_starts
        starts = np.zeros((0, len(self.guided.program.variables))) if starts is None else starts
        roots: list[Cases] = []
        for cases in within or [self.cases.everything]:
            smooth = self.cases.smooth_sets(p, _MOST_ROOTS, cases)
            best.warn(Caveat.TOO_MANY_STEPS, smooth is None)
            likely = self._likely_roots(p, cases, starts) if smooth is None or len(smooth) > 8 else []
            roots += dict.fromkeys([*likely, *(smooth or ())])
        each = min(most, max(_FEWEST_STARTS, 2 * most // max(len(roots), 1)))
        # Ordering nothing is settled first, so that a search which runs out of time cannot end on a loss.
        idle = [root for root in roots if not self.guided.orders(self.cases.stated(p, root).p)[0]]
        Tree(best, clock.part(1 / 2), self._branching).search(idle, starts, each)
        Tree(best, clock, self._branching, self.far_starts).search(
            [root for root in roots if root not in idle], starts, each
        )
        # Leaving an item out saves its order cost, which no relaxation of a catalogue foresees.
        may_leave_out = len(self.guided.program.statement.orders) > 1 and len(self.cases.integers) > 0
        if may_leave_out or best.found.caveats[0] & (Caveat.OUT_OF_TIME | Caveat.TOO_MANY_STEPS):
            climb(best, clock, choices=not may_leave_out)
        best.found.spent[:] = clock.worked
        return finished(self.local, best.found)

    def _likely_roots(self, p: Array, within: Cases, starts: Array) -> list[Cases]:
        """The smooth problems in which good candidates lie, and that with the fewest orders."""
        orders = range(len(self.guided.program.statement.orders))
        most, fewest = (within.taking({place: end[place] for place in orders}) for end in (within.first, within.last))
        instance = self.cases.stated(p, most)
        points = [*starts, *thorough_starts(self.guided, instance, MOST_STARTS)[1]]
        resting = self._root_at(p, self.guided.resting_point(instance), fewest)
        return [resting, *(self._root_at(p, x[None], most) for x in points)]

    def _root_at(self, p: Array, x: Array, within: Cases) -> Cases:
        """The smooth problem in which x lies. A step within a step is seen right only once the inner one is."""
        root = None
        for _ in range(10):
            instance = self.cases.stated(p, root or within)
            single = self.cases.nearest(within, self.guided.trials(instance, x))[0]
            root, last = within.taking({place: single.first[place] for place in self.cases.rigid}), root
            if root == last:
                break
        return root or within

    def refine(self, p: Array, cases: Cases, x: Array) -> Found:
        """One local solve from x, in the case nearest to it among these."""
        best = Incumbent(self.local, p)
        best.offer_near(cases, x)
        return finished(self.local, best.found)

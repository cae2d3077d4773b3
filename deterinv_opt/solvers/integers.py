"""Whole numbers: branch and bound from each continuous optimum, then a look at the neighbours."""

import time
from dataclasses import replace

import numpy as np

from ..columns import Array
from .backend import Backend
from .program import Instances
from .search import Effort, Found, Search

_FIRST = np.zeros(1, dtype=int)


class IntegerSearch:
    """Solves one instance. `branching` keeps the integers; `search` solves with them pinned."""

    def __init__(self, search: Search, branching: Backend, instance: Instances) -> None:
        self.search, self.branching, self.instance = search, branching, instance
        self.integer = search.program.integer
        self.best = search.nothing_found(1)
        self.deadline = time.monotonic() + branching.time_limit
        self.timed_out = False

    def _out_of_time(self) -> bool:
        late = time.monotonic() > self.deadline
        self.timed_out |= late
        return late

    def run(self) -> Found:
        _, relaxed = self.search.local_optima(self.instance, Effort.FULL)
        if not np.isfinite(relaxed.f).any():  # tells a solver that gave up from a model with no feasible point
            self.best.best_seen[0] = relaxed.best_seen.min(initial=np.inf)
        tried: list[tuple[float, list[int]]] = []
        for index in np.argsort(relaxed.f):
            start = relaxed[[index]]
            value, regime = float(start.f[0]), start.regime[0].tolist()
            if value >= self.best.f[0] or self._out_of_time():
                break
            if not any(abs(value - seen) <= 1e-7 * abs(value) and regime == other for seen, other in tried):
                tried.append((value, regime))
                self._branch_from(start)
        # Branch and bound trusts each local solve, and on a problem that is not convex some are wrong.
        while np.isfinite(before := self.best.f[0]) and not self._out_of_time():
            self._try_neighbours()
            if self.best.f[0] >= before - 1e-9 * abs(before):
                break
        return self.search.tidy(self._pinned(self.best.x)[0], self.best)

    def _branch_from(self, start: Found) -> None:
        # The time is shared, so that a regime with no whole-number plan cannot use it all.
        backend = replace(self.branching, time_limit=self.branching.time_limit / 4)
        pinned, _ = self.search.restrict(self.instance, start.regime)
        trial = self.search.guided.whole_number_trials(pinned, start.x)
        started = time.monotonic()
        x, _ = backend.solve(self.search.guided, trial)
        self.timed_out |= time.monotonic() - started >= backend.time_limit
        self._offer(np.vstack([np.nan_to_num(x), start.x]), np.repeat(start.regime, 2, axis=0))

    def _try_neighbours(self) -> None:
        steps = np.eye(len(self.integer))[self.integer]
        x = self.best.x + np.vstack([steps, -steps, steps.sum(axis=0), -steps.sum(axis=0)])
        regimes = np.unique(np.vstack([self.best.regime, self.search.regimes()[:2]]), axis=0)
        self._offer(np.repeat(x, len(regimes), axis=0), np.tile(regimes, (len(x), 1)))
        self.best.keep_better(_FIRST, self.search.run(self._pinned(self.best.x)[0], Effort.FULL))

    def _pinned(self, x: Array) -> tuple[Instances, Array]:
        return self.search.program.pin_integers(self.instance[np.zeros(len(x), dtype=int)], x)

    def _offer(self, x: Array, regimes: Array) -> None:
        pinned, x = self._pinned(x)
        x = self.search.guided.complete(self.search.restrict(pinned, regimes)[0], x)[0]
        self.best.keep_better(np.zeros(len(x), dtype=int), self.search.solve_from(pinned, x, regimes))

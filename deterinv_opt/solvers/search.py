"""Multistart: screen candidate starts, solve from the promising ones, and keep the best verified point."""

from dataclasses import dataclass, replace
from enum import Enum
from itertools import product

import numpy as np

from ..columns import Array
from .backend import Backend
from .guide import Guided
from .program import Instances, Table
from .screening import Starts, quick_starts, thorough_starts
from .snapping import snapped

_MOST_STARTS = 48
_FAR_BATCH = 8
_MOST_SINGLES = 21

# The states of a switch.
_ZERO, _BINDING, _RELAXED = 0, 1, 2


class Effort(Enum):
    QUICK = "the best few starts, for a model whose candidates are all feasible and whose switches rest at zero"
    WIDE = "starts from every family, with the switches at zero"
    FULL = "starts from every family, in every regime"


@dataclass
class Found(Table):
    """The best verified point of each instance. `f` is infinite where there is none."""

    f: Array
    x: Array
    regime: Array
    best_seen: Array
    """The best objective at any feasible point, whether or not a solver converged there."""

    def keep_better(self, rows: Array, other: "Found") -> None:
        """Take from `other`, whose entries belong to `rows`, each point that improves on ours."""
        np.minimum.at(self.best_seen, rows, other.best_seen)
        order = np.lexsort((other.f, rows))
        best = order[np.unique(rows[order], return_index=True)[1]]
        best = best[other.f[best] < self.f[rows[best]]]
        self[rows[best]] = replace(other[best], best_seen=self.best_seen[rows[best]])


class Search:
    """Solves instances of one program, treating integers as continuous."""

    def __init__(self, guided: Guided, backend: Backend, start: Array | None = None) -> None:
        self._start = start
        self.guided, self.program, self.backend = guided, guided.program, backend

    def nothing_found(self, count: int) -> Found:
        x = np.zeros((count, len(self.program.variables)))
        regime = np.zeros((count, len(self.guided.switches)), dtype=int)
        return Found(np.full(count, np.inf), x, regime, np.full(count, np.inf))

    def restrict(self, instances: Instances, regime: Array) -> tuple[Instances, Array]:
        """A copy ready for a solver in that regime, and whether each instance's limits allow it."""
        pinned, allowed = self.set_switches(instances, regime)
        return pinned, allowed & self.program.tighten(pinned)

    def set_switches(self, instances: Instances, regime: Array) -> tuple[Instances, Array]:
        """A copy with each switch set as `regime` says, and whether each instance allows that."""
        pinned = instances[np.arange(len(instances))]
        allowed = np.ones(len(pinned), dtype=bool)
        states = np.broadcast_to(regime, (len(pinned), len(self.guided.switches)))
        for state, (variable, row) in zip(states.T, self.guided.switches, strict=True):
            zero, binding = state == _ZERO, state == _BINDING
            pinned.ubx[zero, variable] = np.minimum(pinned.ubx[zero, variable], 0)
            if row is None:
                allowed &= ~binding
            else:
                allowed &= ~binding | np.isfinite(pinned.ubg[:, row])
                binding &= allowed
                pinned.lbg[binding, row] = pinned.ubg[binding, row]
        return pinned, allowed

    def regimes(self) -> list[Array]:
        """Every setting of a few switches. Of more: none, each alone, all, and the relaxation as a hint."""
        count = len(self.guided.switches)
        if count <= 3:
            return [np.array(states, dtype=int) for states in product((_ZERO, _BINDING), repeat=count)]
        singly = [*np.eye(count, dtype=int), np.full(count, _BINDING)] if count <= _MOST_SINGLES else []
        return [np.full(count, _ZERO), *singly, np.full(count, _RELAXED)]

    def regime_of(self, instances: Instances, x: Array) -> Array:
        variables = [variable for variable, _ in self.guided.switches]
        return (x > 1e-6 * self.guided.natural_sizes(instances, x))[:, variables].astype(int)

    def local_optima(self, instances: Instances, effort: Effort) -> tuple[Array, Found]:
        """The outcome of every start, and the instance that each belongs to."""
        regimes = self.regimes() if effort is Effort.FULL else self.regimes()[:1]
        owners, outcomes = [np.zeros(0, dtype=int)], [self.nothing_found(0)]
        for regime in regimes:
            pinned, allowed = self.restrict(instances, regime)
            if not allowed.any():
                continue
            most = max(3, 2 * _MOST_STARTS // len(regimes)) if regime.any() else _MOST_STARTS
            near: list[Starts] = []
            if effort is Effort.QUICK and not self.backend.is_global:
                near, far = quick_starts(self.guided, pinned[allowed])
            else:
                far = [thorough_starts(self.guided, pinned[allowed], 1 if self.backend.is_global else most)]
            if self._start is not None:
                far.append((np.arange(allowed.sum()), self._start[allowed]))
            for group, (members, x) in enumerate(near + far):
                rows = np.flatnonzero(allowed)[members]
                regimes_tried = np.tile(regime, (len(rows), 1))
                outcome = self.solve_from(
                    instances[rows], x, regimes_tried, far=group >= len(near), trusted=effort is Effort.WIDE
                )
                if _RELAXED in regime:
                    outcome = self.solve_from(instances[rows], outcome.x, far=True)
                owners.append(rows)
                outcomes.append(outcome)
        return np.concatenate(owners), Found.join(outcomes)

    def run(self, instances: Instances, effort: Effort) -> Found:
        found = self.nothing_found(len(instances))
        found.keep_better(*self.local_optima(instances, effort))
        rows = np.flatnonzero(np.isfinite(found.f))
        if effort is not Effort.QUICK and len(rows) and not self.backend.is_global:
            # A restricted plan can be far from its start, so solve it again on its own scale.
            found.keep_better(rows, self.solve_from(instances[rows], found.x[rows], found.regime[rows]))
        return self.tidy(instances, found)

    def solve_from(
        self,
        instances: Instances,
        x: Array,
        regime: Array | None = None,
        *,
        far: bool = False,
        trusted: bool = False,
        rescales: int = 2,
    ) -> Found:
        """One local solve for each instance, in the given regime or else the one that x lies in.

        Starts that may be `far` from their optima hold each other back, so they go in smaller batches.
        One infeasible trial would sink a batch, so only those that start feasible or are `trusted` share one.
        """
        regime = self.regime_of(instances, x) if regime is None else regime
        pinned, allowed = self.restrict(instances, regime)
        trials = self.guided.trials(pinned, np.clip(x, pinned.lbx, pinned.ubx))
        start_value = self.guided.verified(trials, trials.x)
        points, converged = trials.x.copy(), np.zeros(len(trials), dtype=bool)

        rows = self.program.solved_rows
        free = (pinned.lbx < pinned.ubx).sum(axis=1)
        equations = (pinned.lbg == pinned.ubg)[:, rows].sum(axis=1)
        determined = allowed & (free <= equations) & np.isfinite(start_value)
        converged[determined] = True
        pending = allowed & ~determined & (free > 0)
        sharing = np.isfinite(start_value) | trusted
        together = np.flatnonzero(pending & sharing)
        size = min(self.backend.batch_size, _FAR_BATCH) if far else self.backend.batch_size
        batches = [together[first : first + size] for first in range(0, len(together), size)]
        batches += list(np.flatnonzero(pending & ~sharing)[:, None])
        while batches:
            batch = batches.pop()
            points[batch], converged[batch] = self.backend.solve(self.guided, trials[batch])
            if len(batch) > 1 and not converged[batch[0]]:
                batches += np.array_split(batch, min(len(batch), _FAR_BATCH))

        value = np.where(allowed, self.guided.verified(self.guided.trials(pinned, points), points), np.inf)
        seen = np.minimum(value, np.where(allowed, start_value, np.inf))
        found = Found(np.where(converged, value, np.inf), points, regime, seen)
        # A converged point can still fail: by a trace where a limit leaves no interior, or because it is
        # so much smaller than its start that it was solved too coarsely.
        if len(flawed := np.flatnonzero(converged & np.isinf(value))):
            found.keep_better(flawed, self.tidy(instances[flawed], found[flawed], mend=True))
        if rescales and len(flawed := np.flatnonzero(converged & np.isinf(found.f))):
            again = self.solve_from(instances[flawed], points[flawed], regime[flawed], rescales=rescales - 1)
            found.keep_better(flawed, again)
        return found

    def tidy(self, instances: Instances, found: Found, *, mend: bool = False) -> Found:
        """With `mend`, points that failed verification are tried too."""
        rows = np.flatnonzero(mend | np.isfinite(found.f))
        trials = self.guided.trials(self.restrict(instances[rows], found.regime[rows])[0], found.x[rows])
        found.x[rows], found.f[rows] = snapped(self.guided, trials, found.f[rows])
        return found

"""Solve from the best start, prove the answer, and stop. Search further only where a gap remains."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backends.backend import Distance
from ..columns import Array, Columns
from ..proof.relaxation import CLOSED_FORM, Relaxation, Work
from ..proof.scip_bound import PROVED_GAP
from ..search.clock import Clock
from ..search.found import Caveat, Found
from ..search.optimiser import Effort, Optimiser
from ..work import work_done
from . import notes
from .checks import TOLERANCE
from .driver import Driver

SCIP = "SCIP"
_THOROUGH = Work(TOLERANCE / 2, most_boxes=60_000, most_inspections=1, most_batches=4)
_BRIEF = replace(_THOROUGH, most_boxes=4000)
_WITH_NO_POINT = replace(_THOROUGH, most_boxes=20_000, most_inspections=3)
_RESTARTS = 2


def is_proved_by_default(relaxation: Relaxation | None, items: Columns) -> bool:
    return relaxation is not None and relaxation.can_prove(items, _THOROUGH)


class Claim(NamedTuple):
    bound: float | None
    proof: str | None
    """What shows that the point is the best, if anything does."""


class Proving:
    """`lowest` bounds each instance's f from below, and `method` names what gave that bound."""

    def __init__(
        self, optimiser: Optimiser, relaxation: Relaxation | None, items: Columns, p: Array, known: Array
    ) -> None:
        """`known` is a closed form's bound on f, or NaN."""
        self.optimiser, self._relaxation, self._items, self._p = optimiser, relaxation, items, p
        self.found = Found.none(optimiser.guided, p)
        self.lowest, self.method = np.fmax(known, -np.inf), np.full(len(p), CLOSED_FORM, dtype=object)
        self.tolerance = np.full(len(p), TOLERANCE)
        self._better = np.full(self.found.x.shape, np.nan)

    @property
    def is_closed(self) -> Array:
        """Where the point is proved the best, or it is proved that there is none."""
        f = self.found.f
        with np.errstate(invalid="ignore"):
            return (self.lowest == np.inf) | (np.isfinite(f) & (f - self.lowest <= self.tolerance * np.abs(f)))

    def _open(self, among: Array | bool = True) -> Array:
        return np.flatnonzero(~self.is_closed & among)

    def _take(self, rows: Array, found: Found) -> Array:
        """Returns the rows that have gained more than rounding."""
        before, better = self.found.f[rows], (found.rank < self.found.rank[rows]) | np.isinf(self.found.f[rows])
        caveats, spent = self.found.caveats[rows] | found.caveats, self.found.spent[rows] + found.spent
        promise = np.minimum(self.found.promise[rows], found.promise)
        self.found[rows[better]] = found[np.flatnonzero(better)]
        self.found.caveats[rows], self.found.spent[rows], self.found.promise[rows] = caveats, spent, promise
        with np.errstate(invalid="ignore"):
            return rows[found.f + 1e-8 * np.abs(found.f) < before]

    def _bound(self, rows: Array, work: Work) -> None:
        rows = rows[~self.is_closed[rows] & (self.found.caveats[rows] & Caveat.UNBOUNDED == 0)]
        if self._relaxation and len(rows):
            started, seconds = work_done(), self.optimiser.clock.seconds * len(rows)
            work = work if work.is_late else replace(work, is_late=Clock(np.inf, seconds).past)
            bounds = self._relaxation.bounds(self._items[rows], self._p[rows], self.found[rows], work)
            self._tighten(rows, bounds.lowest, bounds.method)
            self._better[rows] = bounds.better
            self.found.spent[rows] += (work_done() - started) / len(rows)

    def _tighten(self, rows: Array, lowest: Array, method: Array) -> None:
        self.method[rows] = np.where(lowest > self.lowest[rows], method, self.method[rows])
        self.lowest[rows] = np.maximum(self.lowest[rows], lowest)

    def _from_starts(self, rows: Array, x: Array, distance: Distance) -> Array:
        """Only a point at which the solver has converged counts."""
        if not len(rows):
            return rows
        found = self.optimiser.from_starts(self._p[rows], x, distance)
        converged = np.flatnonzero(found.settled)
        return self._take(rows[converged], found[converged])

    def _follow_bounds(self, work: Work) -> None:
        """Where working out a bound has met a better plan, solve from there."""
        for _ in range(_RESTARTS):
            rows = np.flatnonzero(np.isfinite(self._better).all(axis=1))
            x, self._better[:] = self._better[rows], np.nan
            self._bound(self._from_starts(rows, x, Distance.FAR), work)

    def _from_the_best_start(self, relaxation: Relaxation) -> None:
        everyone, x = np.arange(len(self._p)), np.zeros_like(self.found.x)
        if self.optimiser.guided.program.integer.any():  # the bound itself goes through the whole days
            self._from_starts(everyone, x, Distance.AT)
        else:
            x = relaxation.closed_form_starts(self._items, self._p)
            has_start = ~np.isnan(x[:, 0])
            self._from_starts(everyone[has_start], x[has_start], Distance.AT)
            if len(rows := self._open(~has_start)):
                self._from_starts(rows, self.optimiser.screened(self._p[rows]), Distance.FAR)
        for work in (_BRIEF, _THOROUGH):  # a bound is slow to close under the prices of a plan that is not the best
            self._bound(everyone, work)
            self._follow_bounds(work)

    def solve(self, effort: Effort) -> None:
        relaxation = self._relaxation
        if relaxation and (is_provable := is_proved_by_default(relaxation, self._items)):
            self._from_the_best_start(relaxation)
        if not len(rows := self._open(self.found.caveats & Caveat.UNBOUNDED == 0)):
            return
        gained = self._take(rows, self.optimiser.best(self._p[rows], effort))
        if relaxation:
            work = _THOROUGH if is_provable else _BRIEF
            self._bound(gained if is_provable else rows, work)
            if not relaxation.encloses(work):
                self._bound(self._open(np.isinf(self.found.f)), _WITH_NO_POINT)
            self._follow_bounds(work)

    def claims(self) -> list[Claim]:
        """A bound that the point itself refutes is withdrawn. Rounding can leave one a hair on the wrong side."""
        f, sign = self.found.f, self.optimiser.guided.program.sign
        with np.errstate(invalid="ignore"):
            holds = np.isfinite(self.lowest) & (self.lowest <= f + TOLERANCE * np.abs(f))
        bounds, proved = (sign * np.minimum(self.lowest, f) + 0.0).tolist(), (holds & self.is_closed).tolist()
        return [
            Claim(bounds[row] if held else None, self.method[row] if proved[row] else None)
            for row, held in enumerate(holds)
        ]

    def certify(self, driver: Driver, row: int) -> str | None:
        """Settle for a wider gap, and take the user's time limit over it. Returns why there is no proof, if so."""
        rows, seconds, started = np.array([row]), self.optimiser.clock.seconds, time.monotonic()
        self.tolerance[row] = PROVED_GAP
        if self._relaxation and self._relaxation.is_complete:
            work = Work(
                PROVED_GAP / 2,
                most_boxes=3e6,
                most_inspections=4,
                most_batches=6,
                is_late=Clock(np.inf, seconds / 2).past,
            )
            self._bound(rows, work)
            self._follow_bounds(work)
        if self.is_closed[row]:
            return None
        left, caveats = max(seconds - (time.monotonic() - started), seconds / 4), self.found.caveats[row]
        proof = driver.certify(self.optimiser, self._p[rows], self.found[rows], left)
        self.found[rows] = replace(proof.best, caveats=proof.best.caveats | (caveats & ~Caveat.AT_A_STRICT_LIMIT))
        self._tighten(rows, np.minimum(proof.value, self.found.f[rows]), np.array([SCIP], dtype=object))
        return None if self.is_closed[row] else notes.no_proof(proof.obstacle)

"""The best point so far of each instance."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntFlag, auto

import numpy as np

from ..columns import Array
from ..compiler.case_list import CaseList, Cases
from ..compiler.tables import Table
from .guide import Guided
from .local import Points

_ENDLESS = 1e12


class Caveat(IntFlag):
    """Why a result is less than the best of a search that covered every case."""

    OUT_OF_TIME = auto()
    TOO_MANY_STEPS = auto()
    TOO_MANY_DAYS = auto()
    UNCONVERGED = auto()
    AT_A_STRICT_LIMIT = auto()
    SOLVER_FAILED = auto()
    UNBOUNDED = auto()


def _has_run_off(guided: Guided, points: Points, p: Array) -> Array:
    """A vast point that is no optimum, or whose objective is vast too. A limit can force a vast one at a loss."""
    instances = guided.program.instances(p)
    is_vast = np.any(np.abs(points.x) > _ENDLESS * guided.natural_sizes(instances, points.x), axis=1)
    if not is_vast.any():
        return is_vast
    return is_vast & (~points.settled | (points.f < -_ENDLESS * guided.typical(instances).f_size[:, 0]))


@dataclass
class Found(Table):
    """Verified points, each in a single case. `f` is infinite where there is none."""

    x: Array
    f: Array
    rank: Array
    """f, plus the benefit of the doubt that ordering nothing, and a solver's convergence, get over the others."""
    settled: Array
    p: Array
    alternatives: Array
    promise: Array
    """The best objective reached with an order, whole numbers aside."""
    caveats: Array
    spent: Array
    """Work, in nominal seconds."""

    @classmethod
    def none(cls, guided: Guided, p: Array) -> "Found":
        count, x = len(p), np.zeros((len(p), len(guided.program.variables)))
        alternatives = np.zeros((count, len(guided.cases.choices)), dtype=int)
        f, rank, promise = np.full((3, count), np.inf)
        settled, caveats, spent = (np.zeros(count, dtype=kind) for kind in (bool, int, float))
        return cls(x, f, rank, settled, p.copy(), alternatives, promise, caveats, spent)

    def case(self, cases: CaseList, row: int = 0) -> Cases:
        return cases.only([*self.alternatives[row].tolist(), *self.x[row, cases.integers].tolist()])

    def by_case(self, cases: CaseList) -> Iterator[Array]:
        """The rows that have a point, in groups that share a case."""
        places, solved = np.hstack([self.alternatives, self.x[:, cases.integers]]), np.isfinite(self.f)
        for case in np.unique(places[solved], axis=0):
            yield np.flatnonzero(solved & np.all(places == case, axis=1))

    def keep_better(self, guided: Guided, rows: Array, points: Points, p: Array, case: Cases) -> None:
        """Take each point that improves on ours. They lie in one case, under `p`, and belong to `rows`."""
        orders = guided.orders(p)
        rank = points.f + points.noise * np.where(points.settled, orders, 100)
        rank[orders & guided.is_empty(points.x, p)] = np.inf  # an order of nothing
        order = np.lexsort((rank, rows))
        best = order[np.unique(rows[order], return_index=True)[1]]
        best = best[rank[best] < self.rank[rows[best]]]
        rows = rows[best]
        self.x[rows], self.f[rows], self.rank[rows] = points.x[best], points.f[best], rank[best]
        self.settled[rows], self.p[rows] = points.settled[best], p[best]
        self.caveats[rows] |= Caveat.UNBOUNDED * _has_run_off(guided, points[best], p[best])
        self.alternatives[rows] = case.first[: self.alternatives.shape[1]]

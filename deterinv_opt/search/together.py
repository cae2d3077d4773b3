"""Solves many instances of a one-item model at once, a case at a time."""

from collections.abc import Callable

import numpy as np

from ..backends.backend import Distance
from ..cases.statement import SELLS_OUT
from ..columns import Array
from ..compiler.case_list import Cases
from ..compiler.tables import Instances
from .found import Found
from .local import Local
from .screening import Starts
from .snapping import snapped

Group = tuple[Starts, Distance]


class Together:
    def __init__(self, local: Local, p: Array) -> None:
        self._local, self._guided, self._p = local, local.guided, p
        self._found = Found.none(self._guided, p)
        self._solved: list[tuple[Cases, Array, Instances]] = []

    def solve(
        self,
        rows: Array,
        case: Cases,
        starts: Callable[[Instances], list[Group]] | tuple[Array, Distance],
        *,
        trusted: bool = False,
    ) -> Array:
        """`starts` chooses them, or has one for each row. Returns the rows that may have a point, but got none."""
        guided, found = self._guided, self._found
        instances, allowed = guided.cases.ready(self._p[rows], case)
        if not len(rows := rows[allowed]):
            return rows
        instances, missed = instances[np.flatnonzero(allowed)], np.ones(len(rows), dtype=bool)
        groups = starts(instances) if callable(starts) else [((np.arange(len(rows)), starts[0][allowed]), starts[1])]
        for (members, x), distance in groups:
            points = self._local.solve(instances[members], x, distance, trusted=trusted)
            found.keep_better(guided, rows[members], points, instances.p[members], case)
            missed[members[np.isfinite(points.value)]] = False
            if guided.orders(instances.p)[0]:
                np.minimum.at(found.promise, rows[members], points.value)
        self._solved.append((case, rows, instances))
        return rows[missed]

    def finish(self) -> Found:
        """The best point of each instance, ordering nothing included."""
        guided, found, cases = self._guided, self._found, self._guided.cases
        nothing = cases.only([cases.everything.last[0], *[SELLS_OUT] * len(guided.program.statement.ends)])
        self.solve(np.arange(len(self._p)), nothing, (np.zeros_like(found.x), Distance.AT))
        for case, rows, instances in self._solved:
            won = np.flatnonzero(np.all(found.alternatives[rows] == case.first, axis=1) & found.settled[rows])
            rows = rows[won]
            found.x[rows], found.f[rows] = snapped(guided, guided.trials(instances[won], found.x[rows]), found.f[rows])
        if kinks := guided.program.statement.kinks:  # they were left open
            distances = cases.distances(guided.trials(guided.program.instances(found.p), found.x))[-len(kinks) :]
            found.alternatives[:, -len(kinks) :] = np.column_stack([each.argmin(axis=1) for each in distances])
        return found

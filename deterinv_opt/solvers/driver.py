"""The user's choice of solver, applied to everything that one solve needs."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ..columns import Array
from ..errors import NoSolutionError
from ..options import Settings
from ..solution import AddedConstraint
from .backend import Backend
from .elastic import Elastic
from .external import External
from .failure import explain
from .guide import Guided
from .integers import IntegerSearch
from .multipliers import BINDING, shadow_price
from .program import Instances, Program, Row, Trials
from .proof import global_bound, intervals_refute
from .registry import require_backend
from .search import Effort, Found, Search


class Driver:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.backend = require_backend(settings)
        self.timed_out = False
        if settings.certify:
            self.scip()  # so that a missing SCIP is reported before any work is done

    def _helper(self, name: str) -> Backend:
        return require_backend(Settings(name, time_limit=self.settings.time_limit))

    def scip(self) -> External:
        return cast(External, self._helper("scip"))

    def _pair(self, program: Program) -> tuple[Backend | None, Backend]:
        """The solver that branches on integers, if there are any, and the one for continuous problems."""
        if not program.integer.any():
            return None, self.backend
        if self.backend.keeps_integers:
            return self.backend, self._helper("ipopt")
        return self._helper("bonmin"), self.backend

    def route(self, program: Program) -> str:
        return "+".join(backend.name for backend in self._pair(program) if backend)

    def optimise(
        self, guided: Guided, instances: Instances, effort: Effort = Effort.FULL, start: Array | None = None
    ) -> Found:
        """The best point of each instance. `start` adds one start for each to those that the guide offers."""
        branching, continuous = self._pair(guided.program)
        search = Search(guided, continuous, start)
        if branching is None:
            return search.run(instances, effort)
        outcomes = []
        for row in range(len(instances)):
            integer_search = IntegerSearch(search, branching, instances[[row]])
            outcomes.append(integer_search.run())
            self.timed_out |= integer_search.timed_out
        return Found.join(outcomes)

    def refine(self, guided: Guided, instances: Instances, x: Array) -> Found:
        """One local solve from each point, with its whole numbers held."""
        search = Search(guided, self._pair(guided.program)[1])
        pinned, x = guided.program.pin_integers(instances, x)
        return search.tidy(pinned, search.solve_from(pinned, x))

    def diagnose(
        self, guided: Guided, instance: Instances, added: Sequence[Row], fixed: Sequence[Any]
    ) -> Found | NoSolutionError:
        """Why the search found nothing; or a solution after all, if the elastic solve leads to one."""
        conflicts, nearest = Elastic(guided, instance.p, added, fixed).diagnose(self.optimise)
        if nearest is not None and np.isfinite((found := self.refine(guided, instance, nearest)).f[0]):
            return found
        proof = "interval arithmetic" if intervals_refute(guided, instance) else None
        if self.settings.certify and not proof:
            bound = global_bound(guided, instance, nearest, np.inf, self.scip())
            if bound.x is not None and np.isfinite((found := self.refine(guided, instance, bound.x)).f[0]):
                return found
            proof = "SCIP" if bound.value == np.inf else None
        return explain(conflicts, proof, self.route(guided.program))

    def at(self, guided: Guided, instance: Instances, found: Found) -> Trials:
        """The solved point with its switches and whole numbers held, which is where its duals are taken."""
        program = guided.program
        pinned, _ = program.pin_integers(instance, found.x)
        return guided.trials(Search(guided, self.backend).set_switches(pinned, found.regime)[0], found.x)

    def report(
        self, guided: Guided, instance: Instances, found: Found, rows: Sequence[Row]
    ) -> tuple[AddedConstraint, ...]:
        program, at = guided.program, self.at(guided, instance, found)
        values = program.measure(at.x, at.p, at.x_size)[1][0]
        reports = []
        for row in rows:
            index = program.row_index[id(row.source)]
            slack = float(min(values[index] - at.lbg[0, index], at.ubg[0, index] - values[index]))
            binds = bool(slack <= BINDING * at.g_size[0, index])
            price = shadow_price(program, at, index) if binds else 0.0
            reports.append(AddedConstraint(row.name, binds, 0.0 if binds else slack, price))
        return tuple(reports)

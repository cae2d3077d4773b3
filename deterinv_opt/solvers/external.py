"""Solvers reached through Pyomo: executables that read NL files, SCIP, and any other by name."""

import logging
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from ..columns import Array
from ..errors import NoSolutionError
from .backend import IPOPT_OPTIONS, Backend
from .guide import Guided
from .program import Trials
from .silence import silence
from .stack import natural_point
from .twin import point_of, twin


def pyomo_solver(name: str, executable: str | None = None) -> Any:
    """Pyomo's solver of that name, or None if it cannot run here."""
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        try:
            solver = pyo.SolverFactory(name, **({"executable": executable} if executable else {}))
            return solver if solver.available(exception_flag=False) else None
        except Exception:  # each interface fails in its own way
            return None


@dataclass
class External(Backend):
    solver: Any = None
    is_ipopt: bool = False

    def run(self, model: Any, **tuning: Any) -> Any:
        """Pyomo's results. A point, if there is one, is loaded into the model."""
        options = {**(IPOPT_OPTIONS if self.is_ipopt else {}), **tuning, **self.options}
        with LoggingIntercept(module="pyomo", level=logging.WARNING), silence():
            try:
                results = self.solver.solve(model, options=options, load_solutions=False)
            except Exception as error:
                reason = str(error).strip().split("\n")[0]
                raise NoSolutionError(f"The solver {self.name} stopped: {reason}. Try --solver ipopt.") from error
            if len(results.solution) and results.solver.status != pyo.SolverStatus.error:
                model.solutions.load_from(results)
        return results

    def solve(self, guided: Guided, trials: Trials) -> tuple[Array, bool]:
        model = twin(
            guided.program,
            trials,
            whole=self.keeps_integers,
            lifts=guided.guide.lifts if self.is_global else (),
        )
        scip = {"limits/time": self.time_limit, "limits/gap": 1e-7, "numerics/feastol": 1e-9}
        results = self.run(model, **(scip if self.is_global else {}))
        return natural_point(trials, point_of(model)), bool(pyo.check_optimal_termination(results))

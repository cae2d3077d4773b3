"""This is the interface to SCIP, the global solver. It reads the model from an NL file, in a worker process."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from ...common.aliases import Array, Block
from ..compiler.program import Program
from ..compiler.scaled_copy import is_constant, point_of, scaled_copy
from ..compiler.stack import natural_point
from ..compiler.tables import Trials
from .external import through_pyomo
from .interface import Ending, Guess, RunDetails, SolverInterface
from .isolation import isolated
from .options import Options, with_time_limit
from .scip_process import ScipVerdict, solve_file
from .versions import build_of, package_versions


def _write(model: Block, path: Path) -> None:
    """Write an NL file, with the two files beside it from which SCIP learns the names of rows and variables."""
    with (
        path.open("w", newline="") as nl,
        path.with_suffix(".row").open("w", newline="") as rows,
        path.with_suffix(".col").open("w", newline="") as columns,
        through_pyomo(),
    ):
        NLWriter().write(
            model, nl, rows, columns, symbolic_solver_labels=True, linear_presolve=False, scale_model=False
        )


@dataclass
class Scip(SolverInterface):
    """This interface gives SCIP a scaled copy, with its integers and with auxiliary variables for its bounded terms."""

    keeps_integers: bool = True
    is_global: bool = True

    def versions(self) -> dict[str, str]:
        from pyscipopt import scip

        model = scip.Model()
        own = f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"
        return {"SCIP": own, **package_versions("pyscipopt", "pyomo"), "build": build_of(scip.__file__)}

    def obstacle_in(self, program: Program) -> str:
        return super().obstacle_in(program) or program.standard_form.structure.beyond_scip

    def run(self, model: Block, seconds: float, tuning: Options) -> ScipVerdict:
        """Solve any Pyomo model, with SCIP's parameters in `tuning`. A point that it finds is loaded into the model."""
        options = with_time_limit({**tuning, **self.options}, "limits/time", seconds)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.nl")
            _write(model, path)
            verdict = isolated(solve_file, str(path), options, self.prints_log, time_limit=seconds)
        if verdict.values:
            for variable in model.component_data_objects(pyo.Var):
                variable.set_value(verdict.values.get(variable.name, variable.value), skip_validation=True)
        return verdict

    def solve(self, program: Program, trials: Trials, guess: Guess | None = None) -> tuple[Array, Ending]:
        with through_pyomo():
            model = scaled_copy(program, trials, whole=True, auxiliary=program.standard_form.bounded_terms)
        if is_constant(model):
            return natural_point(trials, point_of(model)), Ending.CONVERGED
        verdict = self.run(model, self.time_limit, {"limits/gap": 1e-7, "numerics/feastol": 1e-9})
        status = verdict.status
        bound = verdict.bound * float(trials.f_scale[0, 0]) if math.isfinite(verdict.bound) else None
        self.last_run = RunDetails(status, verdict.nodes, verdict.seconds, bound)
        ending = Ending.of(status in ("optimal", "gaplimit"), status == "infeasible", status == "timelimit")
        return natural_point(trials, point_of(model)), ending

"""This is the interface to MAiNGO, the global solver. It gets a model in its reduced space, in a worker process."""

import math
import time
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from ...common.aliases import Array
from ..compiler.program import Program
from ..compiler.tables import Trials
from ..reduced.instructions import BoxProblem
from ..reduced.regions import Region, finite_regions
from ..reduced.space import Irreducible, reduced_space
from .failure import Unsupported
from .interface import Ending, Guess, RunDetails, SolverInterface
from .isolation import isolated
from .maingo_process import MaingoVerdict, solve_problem
from .options import shortest_limit
from .versions import build_of, package_versions

INSTALL_MAINGO = 'pip install ".[maingo]"'
_GAP = 1e-7
_TOLERANCES = {"epsilonA": _GAP, "epsilonR": 1e-9, "deltaIneq": 1e-9, "deltaEq": 1e-9}
_FOR_A_PROOF = {"terminateOnFeasiblePoint": 1, "PRE_maxLocalSearches": 0, "UBP_solverBab": 0}
"""Our own search has found the best point, so MAiNGO only evaluates the points that its relaxations give."""
_LOG_TO_STANDARD_OUTPUT = 1
_MOST_VARIABLES = 1000
_MOST_ROUNDS = 20


@dataclass
class _Progress:
    """This is what one solve has found so far, over all its regions. `f` and `bound` are scaled."""

    x: Array
    """The best point, or the start if there is none."""
    f: float = math.inf
    bound: float = math.inf
    """The lowest of the bounds on the regions."""
    verdicts: list[MaingoVerdict] = field(default_factory=list)

    @property
    def _unfinished(self) -> list[MaingoVerdict]:
        return [each for each in self.verdicts if each.status not in ("GLOBALLY_OPTIMAL", "INFEASIBLE")]

    @property
    def ending(self) -> Ending:
        is_infeasible = all(each.status == "INFEASIBLE" for each in self.verdicts)
        return Ending.of(math.isfinite(self.f) and not self._unfinished, is_infeasible, self._unfinished)

    def details(self, f_scale: float) -> RunDetails:
        """Return the totals of all the runs. The status is that of an unfinished one, or else of one with a point."""
        with_a_point = [each for each in self.verdicts if each.point]
        return RunDetails(
            status=(self._unfinished or with_a_point or self.verdicts)[-1].status,
            iterations=sum(each.nodes for each in self.verdicts),
            seconds=sum(each.seconds for each in self.verdicts),
            bound=self.bound * f_scale if math.isfinite(self.bound) else None,
        )


@dataclass
class Maingo(SolverInterface):
    """This interface gives MAiNGO each region of a model's reduced space."""

    keeps_integers: bool = True
    is_global: bool = True

    @property
    def most_variables(self) -> float:
        return _MOST_VARIABLES

    def versions(self) -> dict[str, str]:
        spec = find_spec("maingopy")
        libraries = sorted(Path(spec.origin).parent.glob("_maingopy*")) if spec and spec.origin else []
        return {**package_versions("maingopy"), "build": build_of(*libraries)}

    def run(self, problem: BoxProblem, seconds: float, *, below_cutoff: bool = False) -> MaingoVerdict:
        """Minimise a problem's excess. With `below_cutoff`, only look for a point at which the excess is at most 0."""
        options = {**_TOLERANCES, **(_FOR_A_PROOF if below_cutoff else {}), **self.options}
        options["loggingDestination"] = _LOG_TO_STANDARD_OUTPUT * self.prints_log
        seconds = max(shortest_limit(seconds, self.options, "maxTime", "maxwTime"), 0.01)
        return isolated(solve_problem, problem, below_cutoff, options, seconds, time_limit=seconds)

    def solve(self, program: Program, trials: Trials, guess: Guess | None = None) -> tuple[Array, Ending]:
        """Minimise over each region of the reduced space in turn. Return the best point, and how the solve ended."""
        deadline = time.monotonic() + self.time_limit
        try:
            regions = [Region(each) for each in finite_regions(reduced_space(program, trials))]
        except Irreducible as error:
            raise Unsupported(f"MAiNGO cannot read the model, as {error}") from None
        progress = _Progress(trials.x)
        for region in regions:
            self._minimise(region, progress, deadline)
        self.last_run = progress.details(float(trials.f_scale[0, 0]))
        return progress.x, progress.ending

    def _minimise(self, region: Region, progress: _Progress, deadline: float) -> None:
        """Search one region by Dinkelbach's method, and add what is found and proved to `progress`.

        Each round minimises (f − c) × denominator, and then sets c to the new f, until that gains nothing.
        """
        for _ in range(_MOST_ROUNDS):
            cutoff = progress.f if math.isfinite(progress.f) else 0.0
            verdict = self.run(region.against(cutoff), deadline - time.monotonic())
            progress.verdicts.append(verdict)
            if verdict.point is None:
                break
            f = region.objective_at(verdict.point)
            has_gained = f < progress.f - _GAP
            if f < progress.f:
                progress.f = f
                progress.x = region.natural_point(verdict.point)
            if not (has_gained and region.has_a_denominator(cutoff) and time.monotonic() < deadline):
                break
        progress.bound = min(progress.bound, cutoff + region.in_objective(verdict.bound, cutoff))

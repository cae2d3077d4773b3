"""This is the part of MAiNGO's interface that runs in a worker. It needs neither Pyomo nor CasADi."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..reduced.instructions import Arithmetic, BoxProblem, carry_out
from .failure import SolverFailed, Unsupported

_NO_FILES = {"writeResultFile": 0, "writeCsv": 0, "writeJson": 0, "modelWritingLanguage": 0, "confirmTermination": 0}
_LEAST_TIME_LIMIT = 10
"""MAiNGO takes no shorter limit than this many seconds, so a shorter one becomes a limit on the nodes."""
_FIRST_NODES = 20
_HUGE = 1e300


@dataclass(frozen=True)
class MaingoVerdict:
    """A verdict is what MAiNGO found and proved."""

    status: str
    """MAiNGO's own word, such as `GLOBALLY_OPTIMAL`, `INFEASIBLE` or `FEASIBLE_POINT`."""
    bound: float
    """No point has a lower excess. Infinite if there is no point; minus infinity if nothing was proved."""
    point: list[float] | None
    nodes: int
    seconds: float


def _arithmetic(maingopy: Any) -> Arithmetic:
    """Return the operations that carry out instructions on MAiNGO's own variables."""

    def linear(terms: Sequence[Any], factors: Sequence[float], offset: float) -> Any:
        return sum((factor * term for factor, term in zip(factors, terms, strict=True)), maingopy.FFVar(offset))

    def power(base: Any, exponent: float) -> Any:
        if exponent % 1:
            return maingopy.pow(base, exponent)
        return maingopy.pow(maingopy.inv(base) if exponent < 0 else base, int(abs(exponent)))

    return {
        **{name: getattr(maingopy, name) for name in ("exp", "log", "tanh", "atan", "sin", "cos")},
        "linear": linear,
        "times": lambda a, b: a * b,
        "power": power,
        "within": maingopy.squash_node,
        "abs": maingopy.fabs,
        "positive": lambda value: maingopy.max(value, 0.0),
        "step": maingopy.fstep,
    }


def _model_of(maingopy: Any, problem: BoxProblem, below_cutoff: bool) -> Any:
    class Model(maingopy.MAiNGOmodel):  # type: ignore[misc]
        def get_variables(self) -> list[Any]:
            kinds = [maingopy.VT_INTEGER if each else maingopy.VT_CONTINUOUS for each in problem.is_integer]
            bounds = map(maingopy.Bounds, problem.lower, problem.upper)
            return list(map(maingopy.OptimizationVariable, bounds, kinds))

        def evaluate(self, variables: Sequence[Any]) -> Any:
            wanted = [problem.excess, *problem.inequalities, *problem.equations]
            excess, *rows = carry_out(problem.instructions, variables, _arithmetic(maingopy), wanted)
            result = maingopy.EvaluationContainer()
            result.objective = excess
            cutoff_rows = [excess] if below_cutoff else []
            result.ineq = rows[: len(problem.inequalities)] + cutoff_rows
            result.eq = rows[len(problem.inequalities) :]
            return result

    return Model()


def _solve(problem: BoxProblem, below_cutoff: bool, options: Mapping[str, object]) -> MaingoVerdict:
    """Run MAiNGO once with these options."""
    import maingopy

    model = _model_of(maingopy, problem, below_cutoff)
    try:
        solver = maingopy.MAiNGO(model)
        for name, value in options.items():
            if not solver.set_option(name, float(value)):  # type: ignore[arg-type]
                raise SolverFailed(f"it has no option {name}")
        status = solver.solve().name
    except maingopy.MAiNGOException as error:
        message = " ".join(str(error).split())
        if "McCormick" in message:
            raise Unsupported(
                "a denominator, a logarithm or a root may be undefined within the Vars' bounds, and MAiNGO cannot "
                "relax it there. Narrow those bounds"
            ) from None
        raise SolverFailed(message[:300]) from None
    has_point = status in ("GLOBALLY_OPTIMAL", "FEASIBLE_POINT")
    bound = solver.get_final_LBD()
    if status == "INFEASIBLE" and not abs(bound) < _HUGE:  # a finite bound is that of a node too small to split
        bound = math.inf
    elif not abs(bound) < _HUGE:
        bound = -math.inf
    point = solver.get_solution_point() if has_point else None
    return MaingoVerdict(status, bound, point, int(solver.get_iterations()), solver.get_wallclock_solution_time())


def solve_problem(
    problem: BoxProblem, below_cutoff: bool, options: Mapping[str, object], seconds: float
) -> MaingoVerdict:
    """Minimise the excess. With `below_cutoff`, only look for a point where it is at most 0. No file is written."""
    options = {**options, **_NO_FILES, "maxwTime": max(math.floor(seconds), _LEAST_TIME_LIMIT)}
    if seconds >= _LEAST_TIME_LIMIT or "BAB_maxIterations" in options:
        return _solve(problem, below_cutoff, options)
    deadline = time.monotonic() + seconds
    nodes = _FIRST_NODES
    spent = 0.0
    while True:
        started = time.monotonic()
        verdict = _solve(problem, below_cutoff, {**options, "BAB_maxIterations": nodes})
        spent += verdict.seconds
        # The search cannot be resumed, so it starts again with as many nodes as should fit in the time that is left.
        growth = min((deadline - time.monotonic()) / (time.monotonic() - started), 30)
        if verdict.nodes < nodes or growth < 1.5:
            return replace(verdict, seconds=spent)
        nodes = int(0.9 * growth * nodes)

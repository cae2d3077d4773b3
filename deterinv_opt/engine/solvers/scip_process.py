"""This is the part of SCIP's interface that runs in a worker. It is apart so that it needs neither Pyomo nor CasADi."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from .failure import Unsupported


@dataclass(frozen=True)
class ScipVerdict:
    """A verdict is what SCIP found and proved."""

    status: str
    """SCIP's own word, such as `optimal`, `infeasible` or `timelimit`."""
    bound: float
    """No point has a lower objective. Infinite if there is no point; minus infinity if nothing was proved."""
    values: dict[str, float] | None
    """The best point, by the variables' names."""
    nodes: int
    seconds: float
    """SCIP's own time, without reading the file."""


def solve_file(path: str, options: Mapping[str, object], prints_log: bool) -> ScipVerdict:
    """Solve the model in an NL file."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput(not prints_log)
    model.setParams({"misc/catchctrlc": False, **options})
    try:
        model.readProblem(path)
    except Exception:  # PySCIPOpt raises no narrower kind
        raise Unsupported("the model uses a function that SCIP cannot read") from None
    model.optimizeNogil()
    status = model.getStatus()
    nodes = model.getNTotalNodes()
    seconds = model.getSolvingTime()
    if status == "infeasible":
        return ScipVerdict(status, math.inf, None, nodes, seconds)
    bound = model.getDualbound()
    values = {variable.name: model.getVal(variable) for variable in model.getVars()} if model.getNSols() else None
    return ScipVerdict(status, bound if abs(bound) < model.infinity() else -math.inf, values, nodes, seconds)

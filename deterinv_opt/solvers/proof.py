"""Proofs over the whole feasible set: interval arithmetic, and SCIP's spatial branch and bound."""

import logging
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept

from ..columns import Array
from .external import External
from .guide import Guided
from .program import Instances, Trials
from .stack import natural_point
from .twin import point_of, twin

PROVED_GAP = 1e-4


@dataclass
class GlobalBound:
    value: float
    """No feasible point has a lower f. Infinite if there is none; minus infinity if nothing was proved."""
    x: Array | None


def _whole_problem(guided: Guided, instance: Instances, x: Array | None) -> Trials | None:
    """One trial that covers every regime, scaled around x. None if its bounds contradict each other."""
    instance = instance[[0]]
    if not guided.program.tighten(instance)[0]:
        return None
    if x is None:
        x = guided.natural_sizes(instance, guided.resting_point(instance)) / 2
    return guided.whole_number_trials(instance, np.clip(x, instance.lbx, instance.ubx))


def intervals_refute(guided: Guided, instance: Instances) -> bool:
    """Whether propagating bounds through the constraints shows that no point meets them."""
    from pyomo.contrib.fbbt.fbbt import fbbt

    trial = _whole_problem(guided, instance, None)
    if trial is None:
        return True
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        try:
            fbbt(twin(guided.program, trial, whole=True, lifts=guided.guide.lifts), max_iter=30)
        except InfeasibleConstraintException:
            return True
        except Exception:  # an operator without an interval rule proves nothing
            return False
    return False


def global_bound(guided: Guided, instance: Instances, x: Array | None, f: float, scip: External) -> GlobalBound:
    """Ask SCIP whether any point beats the objective f, known at x, by more than half the proved gap."""
    trial = _whole_problem(guided, instance, x)
    if trial is None:
        return GlobalBound(np.inf, None)
    cutoff = f - PROVED_GAP / 2 * abs(f) if np.isfinite(f) else np.inf
    if np.isfinite(f) and f != 0:
        trial.f_size[:] = abs(f)  # SCIP's absolute tolerances are then relative to the answer
    size = float(trial.f_size[0, 0])
    model = twin(guided.program, trial, whole=True, lifts=guided.guide.lifts)
    if np.isfinite(cutoff) and not pyo.is_constant(model.objective.expr):
        model.cutoff = pyo.Constraint(expr=model.objective.expr <= cutoff / size)
    results = scip.run(model, **{"limits/time": scip.time_limit, "limits/gap": PROVED_GAP / 2})
    if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
        return GlobalBound(cutoff, None)
    bound = results.problem.lower_bound
    proved = min(bound * size, cutoff) if bound is not None and bound > -1e19 else -np.inf
    return GlobalBound(proved, natural_point(trial, point_of(model)) if len(results.solution) else None)

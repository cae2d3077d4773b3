"""A scaled Pyomo copy of one trial, for the solvers and tools that take a Pyomo model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import DivisionExpression

from .program import Program, Trials
from .translate import PYOMO, Translator

Lifts = Sequence[tuple[Any, Any]]
"""Named expressions, each with a limit: the expression is known to lie between 0 and it."""


def _finite(limit: float) -> float | None:
    return float(limit) if np.isfinite(limit) else None


def twin(program: Program, trial: Trials, *, whole: bool = False, lifts: Lifts = ()) -> Any:
    """The first trial as a model in `z = x / x_size` that minimises `f / f_size`.

    A `whole` twin keeps integers and implied rows. Each of the `lifts` becomes a bounded variable, and a
    quotient among them a product constraint, which is the form that a global solver bounds tightly.
    """
    size, model = trial.x_size[0], pyo.ConcreteModel()
    start = np.clip(trial.x, trial.lbx, trial.ubx)[0] / size
    model.z = pyo.Var(range(len(size)))
    for index, z in model.z.items():
        z.bounds = (_finite(trial.lbx[0, index] / size[index]), _finite(trial.ubx[0, index] / size[index]))
        z.set_value(float(start[index]), skip_validation=True)
        if whole and program.integer[index]:
            z.domain = pyo.Integers

    def stand_in(leaf: Any) -> Any:
        if id(leaf) in program.p_index:
            return float(trial.p[0, program.p_index[id(leaf)]])
        index = program.x_index[id(leaf)]
        return float(size[index]) * model.z[index]

    translate = Translator(PYOMO, stand_in)
    model.rows = pyo.ConstraintList()
    model.lifted = pyo.VarList(bounds=(0, 1))
    for named, limit in lifts:
        value, limit = translate(named, named.name), translate(limit, named.name)
        if pyo.is_constant(value) or not pyo.is_constant(limit):
            continue
        lifted = model.lifted.add()
        lifted.set_value(pyo.value(value / limit, exception=False), skip_validation=True)
        top, bottom = named.expr.args if isinstance(named.expr, DivisionExpression) else (named.expr, 1)
        top, bottom = translate(top, named.name), translate(bottom, named.name)
        model.rows.add((lifted * bottom - top / limit) / (abs(pyo.value(bottom)) or 1) == 0)
        translate.replace(named, limit * lifted)

    for index in range(len(program.rows)) if whole else program.solved_rows:
        row, scale = program.rows[index], float(trial.g_size[0, index])
        body = translate(row.body, row.name) / scale
        lower, upper = _finite(trial.lbg[0, index] / scale), _finite(trial.ubg[0, index] / scale)
        if not pyo.is_constant(body) and (lower, upper) != (None, None):
            model.rows.add(body == lower if lower == upper else (lower, body, upper))
    scale = program.sign / float(trial.f_size[0, 0])
    model.objective = pyo.Objective(expr=scale * translate(program.objective, "objective"))
    return model


def point_of(model: Any) -> Any:
    return np.array([z.value for z in model.z.values()], dtype=float)

"""A scaled Pyomo copy of one trial, for the solvers and tools that take a Pyomo model."""

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import DivisionExpression

from ..aliases import Block, Expression, Param, Var
from ..cases.statement import BoundedTerms
from ..columns import Array
from .program import Program
from .tables import Trials
from .translate import PYOMO, Translator


def _finite(limit: float) -> float | None:
    return float(limit) if np.isfinite(limit) else None


def twin(
    program: Program, trial: Trials, *, whole: bool = False, lifted: BoundedTerms = (), undefined: bool = False
) -> Block:
    """The first trial as a model in `z = x / x_size` that minimises `f / f_size`. Pinned variables become numbers.

    A `whole` twin keeps integers. Each `lifted` term becomes a variable, and a quotient among them a product
    constraint. That is the tight form, which a global solver bounds well. `undefined` relaxes each defined Var to a
    free one, for a tool that would expand every use of its definition, and so never finish.
    """
    size, lbx, ubx, model = trial.x_size[0], trial.lbx[0], trial.ubx[0], pyo.ConcreteModel()
    start = np.clip(trial.x[0], lbx, ubx) / size
    model.z = pyo.Var(range(len(size)))
    for index, z in model.z.items():
        z.bounds = (_finite(lbx[index] / size[index]), _finite(ubx[index] / size[index]))
        z.set_value(float(start[index]), skip_validation=True)
        if whole and program.integer[index]:
            z.domain = pyo.Integers

    def stand_in(leaf: Var | Param) -> Expression:
        if id(leaf) in program.p_index:
            return float(trial.p[0, program.p_index[id(leaf)]])
        index = program.x_index[id(leaf)]
        return float(lbx[index]) if lbx[index] == ubx[index] else float(size[index]) * model.z[index]

    translate = Translator(PYOMO, stand_in)
    model.shared, model.free = pyo.Expression(pyo.Any), pyo.VarList()
    for number, (named, piece) in enumerate(program.statement.stand_ins):
        if undefined and named.is_variable_type():
            translate.replace(named, model.free.add())
            continue
        value = translate(piece, named.name)
        if named.is_variable_type() and not pyo.is_constant(value):  # named, so that it is written once
            model.shared[number] = value
            value = model.shared[number]
        translate.replace(named, value)
    model.rows = pyo.ConstraintList()
    model.lifted = pyo.VarList(bounds=(0, 1))
    for named, limit in lifted:
        value, limit = translate(named, named.name), translate(limit, named.name)
        if pyo.is_constant(value) or not pyo.is_constant(limit):
            continue
        share = model.lifted.add()
        share.set_value(pyo.value(value / limit, exception=False), skip_validation=True)
        top, bottom = named.expr.args if isinstance(named.expr, DivisionExpression) else (named.expr, 1)
        top, bottom = translate(top, named.name), translate(bottom, named.name)
        model.rows.add((share * bottom - top / limit) / (abs(pyo.value(bottom)) or 1) == 0)
        translate.replace(named, limit * share)

    for index in np.flatnonzero(trial.needed[0]):
        row, scale = program.rows[index], float(trial.g_size[0, index])
        body = translate(row.body, row.name) / scale
        lower, upper = _finite(trial.lbg[0, index] / scale), _finite(trial.ubg[0, index] / scale)
        if not pyo.is_constant(body):
            model.rows.add(body == lower if lower == upper else (lower, body, upper))
    scale = program.sign / float(trial.f_size[0, 0])
    model.objective = pyo.Objective(expr=scale * translate(program.statement.objective, program.statement.name))
    return model


def point_of(model: Block) -> Array:
    return np.array([z.value for z in model.z.values()], dtype=float)

"""Shadow prices and parameter sensitivities, worked out from the solution itself.

They are the duals of the model linearised at the solution, so their sign and scale do not depend on the
solver or its interface. Nudging a limit first picks, where several duals fit, the one that holds for an increase.
"""

from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from ..columns import Array
from .guide import Guided
from .program import Program, Trials

BINDING = 1e-7
"""Largest slack of a binding row, relative to its size."""
_NUDGE = 1e-5


@lru_cache(maxsize=16)
def _linearisation(program: Program) -> Any:
    return ca.Function(
        "linear", [program.x, program.p], [ca.gradient(program.f, program.x), program.g, program.jacobian]
    )


def _linear_step(program: Program, at: Trials, nudged_row: int = 0, step: float = 0) -> tuple[float, Array] | None:
    """The best scaled gain of a step of at most 1 in the linearised model, and its duals.

    The duals are ∂f/∂(limit), with a row for lower and for upper limits, and a column for each row and variable.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    x, x_size, f_size = at.x[0], at.x_size[0], at.f_size[0, 0]
    gradient, g, jacobian = _linearisation(program)(x, at.p[0])
    value, size = np.append(g.full(), x), np.append(at.g_size[0], x_size)
    slopes = sparse.diags(1 / size) @ sparse.vstack([jacobian.sparse(), sparse.eye(len(x))]) @ sparse.diags(x_size)
    cost = gradient.full().ravel() * x_size / f_size
    if not (np.isfinite(cost).all() and np.isfinite(slopes.data).all()):
        return None
    room = np.array([value - np.append(at.lbg, at.lbx), np.append(at.ubg, at.ubx) - value]) / size
    room[:, program.implied_rows] = np.inf
    room[room <= BINDING] = 0
    room[:, nudged_row] += [-step, step]
    kept = np.isfinite(room.ravel())
    result = linprog(
        cost,
        A_ub=sparse.vstack([-slopes, slopes]).tocsr()[kept],
        b_ub=room.ravel()[kept],
        bounds=(-1, 1),
        options={
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
            "presolve": False,
        },
    )
    if not result.success:
        return None
    duals = np.zeros(room.size)
    duals[kept] = result.ineqlin.marginals
    return -result.fun, duals.reshape(room.shape) * [[-1], [1]] * f_size / size


def shadow_price(program: Program, at: Trials, row: int) -> float:
    """The change in the objective for one more unit on a binding row's limit.

    Where no plan survives an increase, the rate is that of a decrease.
    """
    for step in (_NUDGE, -_NUDGE, 0):
        if linear := _linear_step(program, at, row, step):
            return float(program.sign * linear[1][:, row].sum()) + 0.0
    return 0.0


def is_stationary(program: Program, at: Trials) -> bool:
    """Whether the first-order conditions hold: no step that keeps the limits gains anything to speak of."""
    linear = _linear_step(program, at)
    return linear is not None and linear[0] <= 1e-4


def objective_slopes(program: Program, at: Trials) -> Array:
    """The derivative of the optimal objective by each parameter, by the envelope theorem."""
    linear = _linear_step(program, at)
    if linear is None:
        return np.full(len(program.parameters), np.nan)
    values = ca.vertcat(program.g, program.x)
    # A row with no lower limit gets one only from a switch, which holds it at its upper limit.
    floors = [
        high if row.lower is None else low for row, (low, _, high) in zip(program.rows, program.sides, strict=True)
    ]
    limits = (ca.vertcat(*floors, program.lbx), ca.vertcat(program.ubg, program.ubx))
    lagrangian = program.f
    for side, limit in zip(linear[1], limits, strict=True):
        for index in np.flatnonzero(side).tolist():
            lagrangian = lagrangian + side[index] * (limit[index] - values[index])
    slopes = ca.Function("slopes", [program.x, program.p], [ca.gradient(lagrangian, program.p)])
    return program.sign * slopes(at.x[0], at.p[0]).full().ravel()


def estimate_duals(guided: Guided, near: Trials) -> tuple[Array, Array]:
    """Scaled multipliers of the bounds and solved rows at many nearly optimal points, by least squares.

    They only start a solver. Derived variables follow from the others, so their bounds get none.
    """
    rows = guided.program.solved_rows
    gradient, g, jacobian = (np.nan_to_num(part) for part in guided.program.linearise(near.x, near.p))
    gradient = gradient * near.x_size / near.f_size
    binding = (np.minimum(g - near.lbg, near.ubg - g) <= BINDING * near.g_size)[:, rows]
    slopes = jacobian[:, rows] * (binding / near.g_size[:, rows])[:, :, None] * near.x_size[:, None]
    on_bound = (np.minimum(near.x - near.lbx, near.ubx - near.x) <= BINDING * near.x_size) & ~guided.is_derived
    loose = slopes * ~on_bound[:, None]
    normal = loose @ loose.transpose(0, 2, 1) + 1e-12 * np.eye(len(rows))
    on_rows = -np.linalg.solve(normal, loose @ gradient[:, :, None])
    return -(gradient + (slopes * on_rows).sum(axis=1)) * on_bound, on_rows[:, :, 0]

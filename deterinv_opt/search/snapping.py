"""Puts on its bound or tie each variable that the barrier held just off it, where that costs nothing."""

import numpy as np

from ..columns import Array
from ..compiler.tables import Trials
from .guide import Guided

_LARGEST_DENSE = 500


def snapped(guided: Guided, solved: Trials, f: Array) -> tuple[Array, Array]:
    """The points and their objectives, each changed only if it is still verified and no worse."""
    points, f = solved.x.copy(), f.copy()
    # At a flat optimum the barrier leaves a gap of about the square root of the tolerance.
    for closeness, repair in ((1e-3, _completed), (1e-7, _completed), (1e-7, _projected)):
        x, near = points.copy(), closeness * solved.x_size
        for limit in (solved.lbx, solved.ubx):
            x = np.where(np.abs(x - limit) <= near, limit, x)
        for first, second in guided.ties:
            x[:, first] = np.where(np.abs(x[:, first] - x[:, second]) <= near[:, first], x[:, second], x[:, first])
        if len(rows := np.flatnonzero(np.any(x != points, axis=1))):
            x = repair(guided, solved[rows], x[rows])
            value = guided.verified(solved[rows], x)
            kept = np.isfinite(value) & (value <= f[rows] + 1e-12 * solved.f_size[rows, 0])
            points[rows[kept]], f[rows[kept]] = x[kept], value[kept]
    return points, f


def _completed(guided: Guided, trials: Trials, x: Array) -> Array:
    return guided.complete(trials, x)[0]


def _projected(guided: Guided, trials: Trials, x: Array) -> Array:
    """One Newton step back onto the binding rows, moving only the variables that are off their bounds."""
    if x.shape[1] > _LARGEST_DENSE:
        return x
    _, g, jacobian = guided.program.linearise(x, trials.p)
    target = np.where(np.abs(g - trials.lbg) < np.abs(g - trials.ubg), trials.lbg, trials.ubg)
    with np.errstate(invalid="ignore"):
        residual = (target - g) / trials.g_size
    binding, loose = np.abs(residual) < 1e-6, (x > trials.lbx) & (x < trials.ubx)
    slopes = np.nan_to_num(jacobian, posinf=0, neginf=0) * (binding / trials.g_size)[:, :, None]
    step = np.linalg.pinv(slopes * (loose * trials.x_size)[:, None]) @ np.where(binding, residual, 0)[:, :, None]
    moved = np.clip(x + step[:, :, 0] * loose * trials.x_size, trials.lbx, trials.ubx)
    for first, second in guided.ties:
        moved[:, first] = np.where(x[:, first] == x[:, second], moved[:, second], moved[:, first])
    return moved

"""The last touches to the best point of a search."""

import numpy as np

from ..backends.backend import Ending
from ..compiler.tables import Instances
from .found import Caveat, Found
from .guide import Guided
from .interior import ready_to_search
from .local import NOISE, Local
from .multipliers import is_stationary
from .snapping import snapped

_STRETCHES = 33


def finished(local: Local, found: Found) -> Found:
    guided = local.guided
    if not np.isfinite(found.f[0]) or found.caveats[0] & Caveat.UNBOUNDED:
        return found
    case = guided.cases.leaving_out(found.case(guided.cases), np.flatnonzero(~guided.stocked(found.p)[0]).tolist())
    found.alternatives[0] = case.first[: found.alternatives.shape[1]]
    instance = ready_to_search(guided, found.p, case)
    if instance is None:
        return found
    if Ending.STALLED in local.endings and Ending.CONVERGED in local.endings:
        _stretch(guided, instance, found)
    if not local.backend.is_global:  # a restricted plan can be far from its start, so solve it on its own scale
        again = local.solve(instance, found.x)
        if again.f[0] < found.f[0] or (again.settled[0] and not found.settled[0]):
            found.x, found.f, found.settled = again.x, again.f, found.settled | again.settled
    found.x, found.f = snapped(guided, guided.trials(instance, found.x), found.f)
    _clear_of_steps(local, instance, found)
    if not (found.settled[0] or is_stationary(guided.program, guided.trials(instance, found.x))):
        found.caveats |= Caveat.UNCONVERGED
    return found


def _stretch(guided: Guided, instance: Instances, found: Found) -> None:
    """Try the same plan over longer and shorter cycles.

    A rule such as `discarded <= 0` leaves only plans with idle inspections. They have no interior, so a solver
    stalls among them, but stretching keeps every inspection idle.
    """
    repeated, stretched = instance.times(_STRETCHES), guided.own & ~guided.follows
    for reach in (0.5, 0.03, 2e-3, 1e-4):
        factors = np.where(stretched, 1 + reach * np.linspace(-1, 1, _STRETCHES)[:, None], 1)
        x = guided.complete(repeated, found.x * factors)[0]
        trials = guided.trials(repeated, x)
        f = guided.verified(trials, x)
        if f[best := f.argmin()] < found.f[0] - NOISE * trials.f_size[best, 0]:
            found.x[0], found.f[0], found.settled[0] = x[best], f[best], False


def _clear_of_steps(local: Local, instance: Instances, found: Found) -> None:
    """Move off any step that rounding alone could carry the point over, when Pyomo evaluates the user's formula."""
    guided, program = local.guided, local.program
    sharp = np.array([row.sharp for row in program.rows], dtype=bool)
    if not sharp.any():
        return
    at = guided.trials(instance, found.x)
    _, g, _, _, margin = program.measure(at.x, at.p, at.x_size)
    with np.errstate(invalid="ignore"):
        slack = np.minimum(g - at.lbg, at.ubg - g) / at.g_size
    inside = guided.cases.stated(found.p, found.case(guided.cases))
    # Presolve gives the two sides of a step the same limits, so only the stated rows tell which side this is.
    strict = inside.needed & (margin > 0) & (slack * at.g_size <= 10 * margin)
    found.caveats |= Caveat.AT_A_STRICT_LIMIT * bool(np.any(sharp & strict))
    close = sharp & (margin == 0) & (slack < np.where(at.needed, 1e-13, 0))
    if close.any():
        inside.lbg += 2e-9 * at.g_size * close
        inside.ubg -= 2e-9 * at.g_size * close
        if guided.cases.presolve(inside)[0]:
            moved = local.solve(inside, found.x)
            if moved.f[0] <= found.f[0] + 100 * moved.noise[0]:
                found.x, found.f = moved.x, moved.f

"""Nothing limits how long a shortage lasts. Tells a long one that is the best from one that has no end."""

import numpy as np

from ..columns import Array
from ..compiler.program import FEASIBILITY
from ..models.cycle import Cycle
from .found import Found
from .guide import Guided
from .local import NOISE

_FAR, _NEARLY_MET = 1e3, 1e-4


def settle_shortages(guided: Guided, cycle: Cycle, found: Found) -> Array:
    """Drop each shortage that gains nothing. Returns where one a thousand times as long would earn at least as much."""
    program, endless = guided.program, np.zeros(len(found), dtype=bool)
    wait = program.x_index.get(id(cycle.waits[0])) if cycle.waits else None
    if wait is None or guided.is_derived[wait]:
        return endless
    for rows in found.by_case(guided.cases):
        if not found.p[rows[0], program.p_index[id(cycle.block.stocked)]]:
            continue
        instances = guided.cases.stated(found.p[rows], guided.cases.only(found.alternatives[rows[0]].tolist()))
        x, f = found.x[rows], found.f[rows]
        noise = NOISE * guided.trials(instances, x).f_size[:, 0]
        none, far = x.copy(), x.copy()
        none[:, wait], far[:, wait] = (
            0,
            np.ceil(_FAR * np.maximum(x[:, wait], _FAR * guided.natural_sizes(instances, x)[:, wait])),
        )
        (none, without), (lengthened, _) = (guided.complete(instances, each) for each in (none, far))
        gains = ~(without <= f + noise)
        whole = np.all(np.abs(none - np.round(none))[:, program.integer] < FEASIBILITY, axis=1)
        dropped = ~gains & whole & (x[:, wait] > 0) & np.isfinite(guided.verified(guided.trials(instances, none), none))
        dropped &= ~guided.is_empty(none, instances.p)
        found.x[rows[dropped]], found.f[rows[dropped]] = none[dropped], without[dropped]
        at_far, violation = program.assess(instances, lengthened)
        allowed = (violation < _NEARLY_MET) & (lengthened[:, wait] == far[:, wait])
        # A Var of the user's that has run off too is the likelier cause.
        allowed &= np.all(guided.own | (np.abs(x) < _FAR**3 * guided.natural_sizes(instances, x)), axis=1)
        endless[rows] = allowed & (at_far < f + np.where(gains, noise, -noise))
    return endless

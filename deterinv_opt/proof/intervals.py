"""Shows by interval arithmetic that no case has a point."""

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from ..backends.external import through_pyomo
from ..backends.failure import SolverFailed
from ..columns import Array
from ..compiler.tables import Instances
from ..compiler.twin import twin
from ..search.clock import Clock
from ..search.guide import Guided


def _refuted(guided: Guided, instance: Instances) -> bool:
    from pyomo.contrib.fbbt.fbbt import fbbt

    typical = np.clip(guided.typical(instance).x, instance.lbx, instance.ubx)
    try:
        with through_pyomo():
            model = twin(guided.program, guided.whole_number_trials(instance, typical), whole=True, tight=True)
            try:
                fbbt(model, max_iter=15)
            except InfeasibleConstraintException:
                return True
    except SolverFailed:  # an operator without an interval rule proves nothing
        pass
    return False


def intervals_refute(guided: Guided, p: Array, clock: Clock) -> bool:
    """Whether every case is shown to be empty. A set of them that cannot be is split, until the time is up."""
    cases, waiting = guided.cases, [guided.cases.everything]
    while waiting:
        some = waiting.pop()
        instance, allowed = cases.ready(p, some, closed=True)
        if not allowed[0]:
            continue
        still_open = np.flatnonzero(some.open[: len(cases.choices)]).tolist()
        is_smooth = not set(still_open) & set(cases.rigid)
        if clock.past():
            return False
        if is_smooth and _refuted(guided, instance):
            continue
        if not still_open:
            return False
        waiting += some.split(still_open[0])
    return True

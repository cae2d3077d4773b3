"""The closed forms and the interval enclosures, as bounds for the engine."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.aliases import Array
from ...engine.compiler.program import Program
from ...engine.proof.bound import Attempt, Bound, LowerBounds
from ...engine.proof.target import PROVED_GAP
from ...engine.result import TOLERANCE
from ...engine.search.solutions import Solutions
from ..bounds.multiple import Multiple
from ..bounds.relaxation import BoundEffort, Relaxation
from ..models.cycle import Cycle
from ..models.edits import Edits
from ..reference.known import closed_forms
from .readout import items_in

_THOROUGH = BoundEffort(TOLERANCE / 2, most_boxes=60_000, most_inspections=1, most_batches=4)
_EFFORTS = {
    Attempt.BRIEF: replace(_THOROUGH, most_boxes=4000),
    Attempt.THOROUGH: _THOROUGH,
    Attempt.INFEASIBILITY: replace(_THOROUGH, most_boxes=20_000, most_inspections=3),
    Attempt.CERTIFY: BoundEffort(PROVED_GAP / 2, most_boxes=3e6, most_inspections=4, most_batches=6),
}


class KnownOptima(NamedTuple):
    """What the closed forms say of each instance. A value that they do not give is NaN."""

    method: str
    exact: Array
    """The optimum of the model as it stands."""
    bound: Array
    """That, or else the optimum without the user's restrictions."""


def known_optima(program: Program, cycle: Cycle, edits: Edits, multiple: Multiple | None, p: Array) -> KnownOptima:
    """The closed forms at each row of parameters, for the built-in objective of which the model's is a multiple."""
    unknown = np.full(len(p), np.nan)
    if multiple is None or not edits.has_own_profit:
        return KnownOptima("", unknown, unknown)
    objective = multiple.name
    known = closed_forms(items_in(program, cycle, p), cycle.variant.policy)
    free = known.best_profit(objective)
    method = known.method
    exact = unknown
    if objective == "profit" and not edits.fixed:
        exact = np.where(known.covered(), free, np.nan)
    elif objective == "profit":
        fixed = {variable.name: p[:, program.p_index[id(variable)]] for variable in edits.fixed}
        method, exact = known.best_fixed_profit(fixed) or (method, unknown)
    is_exact = edits.only_restricted and not edits.narrowed
    return KnownOptima(method, exact if is_exact else unknown, np.where(np.isnan(exact), free, exact))


class RelaxationBound(Bound):
    """The model's `Relaxation`, as a bound for the engine."""

    # The mathematics is in formulations/bounds.md.

    def __init__(self, relaxation: Relaxation, program: Program, cycle: Cycle) -> None:
        self._relaxation = relaxation
        self._program = program
        self._cycle = cycle

    def can_prove(self, p: Array) -> bool:
        return self._relaxation.can_prove(items_in(self._program, self._cycle, p), p, _THOROUGH)

    def starts(self, p: Array) -> Array:
        if self._program.integer.any():  # start with no order: the enclosure itself goes through the whole days
            return np.zeros((len(p), len(self._program.variables)))
        return self._relaxation.starts(items_in(self._program, self._cycle, p), p)

    def lower_bounds(self, p: Array, found: Solutions, attempt: Attempt, is_late: Callable[[], bool]) -> LowerBounds:
        was_tried = attempt is Attempt.INFEASIBILITY and self._relaxation.encloses(_THOROUGH)
        cannot_close = attempt is Attempt.CERTIFY and not self._relaxation.is_complete
        if was_tried or cannot_close:
            return LowerBounds.unknown(len(p), len(self._program.variables))
        effort = replace(_EFFORTS[attempt], is_late=is_late)
        return self._relaxation.bounds(items_in(self._program, self._cycle, p), p, found, effort)

"""This module holds what the global bounds share: the best known point of one instance, and the cutoff below it.

Throughout, f is the objective, negated if it is maximised. A proof shows that no feasible point reaches the cutoff.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.aliases import Array
from ..compiler.case_list import Cases
from ..compiler.tables import Instances, Trials
from ..search.compiled_problem import CompiledProblem
from ..search.optimiser import Optimiser
from ..search.prices import at_solution
from ..search.solutions import Solutions

PROVED_GAP = 1e-4
"""The relative gap within which `certify` calls a point optimal."""
MOST_CASES = 256
"""The most smooth problems that a proof goes through."""
TOO_MANY_CASES = f"the model's steps combine in more than {MOST_CASES} ways"
OUT_OF_TIME = "the time limit came before the gap closed"
_FLOOR_SHARE = 0.1
"""Where the objective is 0, the gap is relative to this share of its change over one variable's scale."""
_LARGEST_ZERO = 1e-6
"""An objective that is larger than this never counts as 0."""
_MOST_PROBED = 200
"""The most variables that are moved to measure that change."""


@dataclass(frozen=True)
class GlobalBound:
    """This is one method's bound on every case of an instance."""

    value: float = -np.inf
    """No feasible point has a lower f. Infinite if there is none; minus infinity if nothing was proved."""
    method: str = ""
    obstacle: str = ""
    """Why the bound is weaker than it might be."""
    caveat: str = ""
    """A note on the discretisation on which the bound rests, if there is one."""


class Target:
    """A target is the instance to be proved, with its incumbent, which is the best point that is known.

    A method that finds a better point passes it to `offer`, which lowers the cutoff for every method.
    """

    def __init__(self, optimiser: Optimiser, p: Array, best: Solutions) -> None:
        self.optimiser = optimiser
        self.compiled = optimiser.compiled
        self.p = p
        self.best = best
        self.fault_of_scip = ""
        """Why SCIP cannot be trusted on this instance, if it has been seen to overlook a point."""

    @property
    def best(self) -> Solutions:
        """The incumbent. Replace it and do not change it in place, because `gap_floor` is kept until it is replaced."""
        return self._best

    @best.setter
    def best(self, best: Solutions) -> None:
        self._best = best
        vars(self).pop("gap_floor", None)

    @property
    def f(self) -> float:
        return float(self.best.f[0])

    @cached_property
    def gap_floor(self) -> float:
        """The value that the gap is relative to if the objective is 0 but for rounding, and otherwise 0."""
        if self.compiled.cases.block_count or not abs(self.f) < _LARGEST_ZERO:
            return 0.0
        floor = _FLOOR_SHARE * self._least_change()
        return floor if abs(self.f) < PROVED_GAP * floor else 0.0

    def _least_change(self) -> float:
        """Return how much f changes as the variable that matters least moves by its scale.

        The largest change would not do, since a big penalty on one variable would then hide every other term.
        """
        at = at_solution(self.compiled, self.best)
        moves = np.diag(at.x_scale[0])[:_MOST_PROBED]
        x = np.clip(at.x + np.vstack([moves, -moves]), at.lbx, at.ubx)
        changes = np.abs(self.compiled.program.assess(at.times(len(x)), x)[0] - self.f)
        by_variable = np.nan_to_num(changes, posinf=0).reshape(2, -1).max(axis=0)
        return float(by_variable.min(where=by_variable > 0, initial=at.f_scale[0, 0]))

    @property
    def magnitude(self) -> float:
        """The value that the gap is relative to."""
        return max(abs(self.f), self.gap_floor)

    @property
    def cutoff(self) -> float:
        """The value of f that a proof shows no point to reach. It uses half the gap, and tolerances get the rest."""
        return self.f - PROVED_GAP / 2 * self.magnitude if np.isfinite(self.f) else np.inf

    def parameters_of(self, compiled: CompiledProblem) -> Array:
        """Return the instance's parameter values for `compiled`, which is the same model, perhaps on another mesh."""
        return self.p if compiled is self.compiled else compiled.program.parameters_from(self.compiled.program, self.p)

    def trial(self, compiled: CompiledProblem, instance: Instances) -> Trials:
        """Return an instance of `compiled` with a start and scales, taken from the best point where possible."""
        if np.isfinite(self.f) and self.compiled.is_on(self.best.p)[0]:
            x = compiled.program.variables_from(self.compiled.program, self.best.x)
        else:
            x = compiled.typical(instance).x
        trial = compiled.whole_number_trials(instance, np.clip(x, instance.lbx, instance.ubx))
        if 0 < self.magnitude < np.inf:
            trial.f_scale[:] = self.magnitude  # a solver's absolute tolerances are then relative to the answer
        return trial

    def offer(self, cases: Cases, x: Array) -> None:
        """Solve locally from x, and keep the point if it is the best so far."""
        polished = self.optimiser.refine(self.p, cases, x)
        if polished.rank[0] < self.best.rank[0]:
            self.best = polished


def single_cases(compiled: CompiledProblem, p: Array) -> list[Cases] | None:
    """Return every case that presolve does not rule out, or None if there are too many.

    A case takes one disjunct of each disjunction.
    """
    case_list = compiled.cases
    waiting = case_list.smooth_sets(p, MOST_CASES, closed=True)
    if waiting is None:
        return None
    decided = []
    while waiting:
        cases = waiting.pop()
        still_open = np.flatnonzero(cases.open[: len(case_list.disjunctions)])
        if not case_list.presolved(p, cases, closed=True)[1][0]:
            continue
        if len(still_open):
            waiting += cases.split(int(still_open[0]))
        else:
            decided.append(cases)
        if len(decided) > MOST_CASES:
            return None
    return decided

"""Shadow prices: the rate at which the optimum changes for more on a constraint's right-hand side.

Inside a case that is a multiplier. Where the point lies on the border of another case, the increase can carry the
optimum into it, so those cases are searched again with the limit nudged.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from ..cases.choices import Row
from ..compiler.case_list import Cases
from ..compiler.tables import Trials
from ..outcome import AddedConstraint
from .found import Found
from .guide import Guided
from .multipliers import one_sided_rate, slacks, unique_rates
from .optimiser import Optimiser

_BORDER = 1e-3
_NUDGE = 1e-6
_TIME_SHARE = 0.3


@dataclass(frozen=True)
class Prices:
    constraints: tuple[AddedConstraint, ...]
    abrupt: Sequence[str]
    """The constraints on which an increase has no finite rate. Theirs is that of a decrease."""


def at_solution(guided: Guided, found: Found) -> Trials:
    """One solved point in its own case, with every row still a row."""
    return guided.trials(guided.cases.stated(found.p, found.case(guided.cases)), found.x)


def is_users_own(row: Row) -> bool:
    """False for the equations that a Piecewise writes for itself."""
    return not isinstance(row.source.parent_block().parent_component(), pyo.Piecewise)


def _rate_within(guided: Guided, at: Trials, row: int) -> float | None:
    rate = float(unique_rates(guided.program, at)[0, row])
    return one_sided_rate(guided.program, at, row, 1) if np.isnan(rate) else rate


def _bordering(guided: Guided, found: Found, at: Trials) -> tuple[list[Cases], bool]:
    """The smooth problems that hold the point and earn as much there, and whether it touches another case at all.

    The model's own whole numbers are held. The user's are not, since a Piecewise chooses its segment with them.
    """
    cases, single = guided.cases, found.case(guided.cases)
    held = [*cases.rigid, *(cases.place_of_integer(index) for index in cases.integers.tolist() if guided.own[index])]
    roots, touches = [{place: single.first[place] for place in held}], False
    for place, distances in enumerate(cases.distances(at)):
        for other in np.flatnonzero(distances <= _BORDER).tolist():
            if other == single.first[place]:
                continue
            if place not in cases.rigid:
                touches = True
                continue
            flipped = cases.stated(found.p, cases.everything.taking(roots[0] | {place: other}))
            if guided.program.assess(flipped, found.x)[0][0] <= found.f[0] + _BORDER * at.f_size[0, 0]:
                roots += [root | {place: other} for root in roots[:4]]
    return [cases.everything.taking(root) for root in roots], touches or len(roots) > 1


def _rate_across(optimiser: Optimiser, found: Found, at: Trials, roots: list[Cases], row: int) -> float | None:
    """The rate just past the limit, if it accounts for the change in the optimum. Otherwise that has jumped."""
    guided, program = optimiser.guided, optimiser.guided.program
    scale = at if guided.orders(found.p)[0] else guided.typical(at)
    step = _NUDGE * scale.g_size[0, row]
    p = program.moved(found.p, row, step, step)
    moved = optimiser.search(p, within=roots, starts=found.x, most_starts=1, share=_TIME_SHARE)
    if not np.isfinite(moved.f[0]):
        return None
    rate = _rate_within(guided, at_solution(guided, moved), row)
    change, noise = program.sign * (moved.f[0] - found.f[0]), 1e-8 * scale.f_size[0, 0]
    return rate if rate is not None and abs(change - rate * step) <= 0.05 * abs(change) + noise else None


def shadow_prices(optimiser: Optimiser, found: Found) -> Prices:
    """Of each added constraint, at one solved point."""
    guided, program = optimiser.guided, optimiser.guided.program
    added, at = program.statement.added, at_solution(guided, found)
    slack = slacks(program, at)[0]
    if np.all(slack[: len(added)]):
        return Prices(tuple(AddedConstraint(row.name, False, float(slack[k]), 0.0) for k, row in enumerate(added)), ())
    optimiser = optimiser.after(found)
    rates, (roots, touches) = unique_rates(program, at)[0], _bordering(guided, found, at)
    has_integers = np.any(program.integer & ~guided.own)
    clock, constraints, abrupt = optimiser.clock.part(_TIME_SHARE), [], []
    for index, row in enumerate(added):
        rate: float | None = float(rates[index])
        ambiguous = bool(np.isnan(rates[index]))
        if not slack[index] and (touches or (ambiguous and has_integers)) and is_users_own(row) and not clock.past():
            rate = _rate_across(optimiser, found, at, roots, index)
        elif ambiguous:
            rate = one_sided_rate(program, at, index, 1)
        if rate is None:
            rate = one_sided_rate(program, at, index, -1) or 0.0
            abrupt += [row.name] * is_users_own(row)
        constraints.append(AddedConstraint(row.name, not slack[index], float(slack[index]), rate))
    return Prices(tuple(constraints), abrupt)

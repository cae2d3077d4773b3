"""Puts one model through every rule, on one route."""

from dataclasses import dataclass, replace

from edited.advice import Moves, followed, remedies
from edited.audit import TOLERANCE, flaws
from edited.case import Case, Limit, Outcome, Plan
from edited.draw import draw
from edited.judge import KINDS, Fault, beaten, judge, lead, own_faults
from edited.oracle import best_plan
from edited.worker import Worker


@dataclass(frozen=True)
class Problem:
    """Everything about a model that does not depend on the package."""

    case: Case
    restriction: Limit
    rival: Plan | None


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    restricted: Outcome | None
    faults: list[Fault]
    oracle_is_worse: bool


def pose(seed: int, number: int) -> Problem:
    case, restriction = draw(seed, number)
    return Problem(case, restriction, best_plan(case))


def examine(problem: Problem, route: str | None, worker: Worker, restrict: bool = True, advice: bool = True) -> Verdict:
    case, rival = problem.case, problem.rival
    outcome, restricted = worker.solve(case, route), None
    faults = judge(case, outcome, rival)
    if restrict and outcome.ending not in KINDS:
        narrower = replace(case.restricted(problem.restriction), certify=False)
        restricted = worker.solve(narrower, route)
        faults += _during(f"with {problem.restriction.relation}", own_faults(narrower, restricted))
        if _is_sound(narrower, restricted):
            known = {fault.kind for fault in faults}
            found = beaten(outcome, restricted.plan, f"the restriction {problem.restriction.relation}")
            faults += [fault for fault in found if fault.kind not in known]
    if advice and outcome.conflicts:
        if not (advised := remedies(outcome.message)):
            faults.append(Fault("bad advice", f"no move can be read in: {outcome.message}"))
        for moves in advised:
            faults += _during(f"after the moves {moves}", _advice_faults(case, moves, route, worker))
    ahead = _is_sound(case, outcome) and (rival is None or lead(outcome.plan, rival.value, rival.turnover) > TOLERANCE)
    return Verdict(outcome, restricted, faults, ahead)


def _advice_faults(case: Case, moves: Moves, route: str | None, worker: Worker) -> list[Fault]:
    moved, others = followed(replace(case, certify=False), moves)
    outcome = worker.solve(moved, route, others)
    if outcome.ending in ("infeasible", "refusal"):
        if "shrinks to zero" in outcome.message:  # there are plans, though no best one
            return []
        rival = None if others else worker.call(best_plan, moved)
        return beaten(outcome, rival, "the oracle") if rival else [Fault("bad advice", outcome.message[:120])]
    # The oracle cannot audit a plan once an edit's own constraint has moved.
    return [] if others and outcome.plan else own_faults(moved, outcome)


def _is_sound(case: Case, outcome: Outcome) -> bool:
    return outcome.plan is not None and not flaws(case, outcome.plan)


def _during(occasion: str, faults: list[Fault]) -> list[Fault]:
    return [replace(fault, detail=f"{occasion}: {fault.detail}") for fault in faults]

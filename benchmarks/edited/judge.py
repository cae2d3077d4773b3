"""The rules that an outcome must keep."""

from dataclasses import dataclass

from edited.audit import TOLERANCE, flaws
from edited.case import Case, Outcome, Plan

CAVEAT = "a better plan may exist"
KINDS = ("crash", "hang", "exception", "false claim", "miss", "admitted miss", "bad advice")


@dataclass(frozen=True)
class Fault:
    """`size` is relative, where the fault has one."""

    kind: str
    detail: str
    size: float | None = None


def judge(case: Case, outcome: Outcome, rival: Plan | None) -> list[Fault]:
    """`rival` is the oracle's plan."""
    return own_faults(case, outcome) + (beaten(outcome, rival, "the oracle") if rival else [])


def own_faults(case: Case, outcome: Outcome) -> list[Fault]:
    """What is wrong with an outcome whatever the optimum is."""
    if outcome.ending in KINDS:
        return [Fault(outcome.ending, outcome.message)]
    if outcome.plan is None:
        return []
    faults = [Fault("false claim", what, size) for what, size in flaws(case, outcome.plan)]
    if not outcome.check_passed:
        faults.append(Fault("false claim", "its own check failed"))
    if outcome.bound is not None and (size := lead(outcome.plan, outcome.bound)) > TOLERANCE:
        faults.append(Fault("false claim", "the bound is below its own plan", size))
    return faults


def beaten(outcome: Outcome, rival: Plan, source: str) -> list[Fault]:
    """What a plan that is known to be feasible shows to be wrong."""
    has = f"{source} has {rival.value:.9g}"
    if outcome.ending in ("infeasible", "refusal"):
        return [Fault("false claim" if outcome.proven else "miss", f"{has}, against: {outcome.message[:90]}")]
    if outcome.plan is None:
        return []
    faults = []
    if (size := lead(rival, outcome.plan.value, outcome.plan.turnover)) > TOLERANCE:
        kind = "admitted miss" if has_caveat(outcome) else "miss"
        faults.append(Fault(kind, f"{has}, against {outcome.plan.value:.9g} ({outcome.status})", size))
    if outcome.bound is not None and (size := lead(rival, outcome.bound, outcome.plan.turnover)) > TOLERANCE:
        faults.append(Fault("false claim", f"{has}, above the bound {outcome.bound:.9g}", size))
    return faults


def lead(plan: Plan, value: float, turnover: float = 0) -> float:
    """How far a plan is ahead of a value, relatively. The floor is for plans that order nothing."""
    return (plan.value - value) / max(abs(plan.value), abs(value), 1e-3 * max(plan.turnover, turnover), 1e-3)


def has_caveat(outcome: Outcome) -> bool:
    return any(CAVEAT in note.lower() for note in outcome.notes)

"""Runs each attempt in a worker process, so that a solver that hangs or crashes costs a single row."""

from collections.abc import Iterator

from ...backends.failure import SolverFailed, TimedOut
from ...backends.isolation import running
from ...backends.registry import ROUTES
from .attempt import GRID, MULTISTART, Entrant, Facts, attempt
from .problems import Problem, warm_up_problem

_GRACE_SECONDS, _SET_UP_SECONDS = 1.0, 120.0
Task = tuple[Problem, Entrant, float]
_warmed: set[str] = set()


def _warm_attempt(problem: Problem, entrant: Entrant, time_limit: float) -> Iterator[Facts]:
    if entrant.name in (*ROUTES, "ipopt", GRID, MULTISTART) and entrant.name not in _warmed:
        _warmed.add(entrant.name)  # loading a library is not part of any problem's time
        list(attempt(warm_up_problem(), Entrant(entrant.name), 0.2))
    return attempt(problem, entrant, time_limit)


def supervised(task: Task) -> Facts:
    """All that the attempt reported before it finished, ran out of time or crashed."""
    problem, _, time_limit = task
    set_up, facts = _SET_UP_SECONDS + 0.1 * len(problem.items), Facts()
    try:
        with running(_warm_attempt, *task, patience=2 * set_up + time_limit + 10) as worker:
            for seconds in (set_up, time_limit + _GRACE_SECONDS, set_up):
                if "verdict" not in facts:
                    facts |= worker.receive(seconds)
    except TimedOut:
        facts["verdict"] = "time-out"
    except SolverFailed as failure:
        facts |= {"verdict": "crash", "message": f"It stopped: {failure}."}
    return facts

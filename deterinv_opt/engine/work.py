"""A count of the work that this thread has done. A search that stops by it ends alike on a slow machine and a fast one.

It is in nominal seconds. The cost of each step was fitted to the processor time of a set of edited models on a
2 GHz Xeon, and includes the bookkeeping that goes with it.
"""

# Those models are in benchmarks/edited_models.py.

import threading
from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    name: str
    seconds: float

    def count(self, times: float = 1) -> None:
        _THREAD.seconds = work_done() + times * self.seconds


_THREAD = threading.local()
CALL = Step("a call of a compiled function", 3.5e-4)
OPERATION = Step("an operation within one", 9e-9)
PRESOLVE_PASS = Step("a pass of the presolve", 6e-4)
SOLVE = Step("a solver's set-up", 2.5e-3)
ITERATION = Step("an iteration of a solver", 6.5e-4)
UNKNOWN = Step("a variable or a row, in one iteration", 3e-6)
LINEAR_PROGRAM = Step("a small LP", 4e-3)
NODE = Step("a node of a Pyomo expression", 5e-5)
BOX_PASS = Step("a pass over the boxes of an enclosure", 7e-3)
BOX = Step("one of those boxes", 7e-6)


def work_done() -> float:
    return getattr(_THREAD, "seconds", 0.0)

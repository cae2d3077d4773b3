"""A process for the heavy calls, so that a crash or a hang is a result and not the end of the run."""

from collections.abc import Callable
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor

from edited.case import Case, Outcome

_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONFAULTHANDLER": ""}


class Worker:
    """Starts on first use, and again after it has died."""

    def __init__(self, patience: float = 60) -> None:
        self.patience = patience
        self._pool: ProcessPoolExecutor | None = None

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float | None = None) -> Any:
        self._pool = self._pool or ProcessPoolExecutor(1, env=_ENVIRONMENT)
        return self._pool.submit(function, *arguments).result(timeout)

    def solve(self, case: Case, route: str | None, moves: dict[str, float] | None = None) -> Outcome:
        try:
            return self.call(_attempt, case, route, moves, timeout=self.patience)
        except TimeoutError:
            self.close()
            return Outcome("hang", f"no answer in {self.patience:g} s", self.patience)
        except BrokenProcessPool as error:
            self.close()
            return Outcome("crash", "segmentation fault" if "SIGSEGV" in str(error) else "the process died")

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._pool = None


def _attempt(case: Case, route: str | None, moves: dict[str, float] | None) -> Outcome:
    from edited.build import attempt  # here, so that only workers load the package

    return attempt(case, route, moves)

"""Runs attempts in a worker process, and replaces the process when a solver hangs or kills it."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

import cloudpickle

from .attempt import Entrant
from .problems import Problem

_GRACE_SECONDS, _SET_UP_SECONDS = 1.0, 120.0
Task = tuple[Problem, Entrant, float]


class _Worker:
    def __init__(self) -> None:
        home = str(Path(__file__).parents[3])
        start = f"import sys; sys.path.append({home!r}); from {__package__}.worker import main; main()"
        one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            [sys.executable, "-c", start], stdin=pipe, stdout=pipe, env=one_core, start_new_session=True
        )
        self._replies: queue.Queue[dict[str, Any] | None] = queue.Queue()
        threading.Thread(target=self._listen, daemon=True).start()
        self.send(sys.path)

    def _listen(self) -> None:
        with (
            suppress(EOFError, OSError, pickle.UnpicklingError),
            cast(IO[bytes], self._process.stdout) as replies,
        ):
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(None)

    def send(self, message: Any) -> None:
        requests = cast(IO[bytes], self._process.stdin)
        with suppress(OSError):  # a dead worker shows in the reply
            pickle.dump(message, requests)
            requests.flush()

    def receive(self, seconds: float) -> dict[str, Any]:
        """The next report. If there is none, the worker is ended, and the report says why."""
        try:
            reply = self._replies.get(timeout=min(seconds, threading.TIMEOUT_MAX))
        except queue.Empty:
            self.end()
            return {"verdict": "time-out", "lost": True}
        if reply is None:
            self.end()
            return {
                "verdict": "crash",
                "message": f"The process ended with status {self._process.returncode}.",
                "lost": True,
            }
        return reply

    def end(self) -> None:
        with suppress(OSError):
            if hasattr(os, "killpg"):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
        self._process.wait()
        with suppress(OSError):
            cast(IO[bytes], self._process.stdin).close()


_idle: list[_Worker] = []
_busy: set[_Worker] = set()


def _started_on(payload: bytes) -> tuple[_Worker, dict[str, Any]]:
    """A worker that has taken the task. An idle one may have left in the meantime."""
    while True:
        try:
            worker, fresh = _idle.pop(), False
        except IndexError:
            worker, fresh = _Worker(), True
        _busy.add(worker)
        worker.send(payload)
        reply = worker.receive(_SET_UP_SECONDS)
        if fresh or not reply:
            return worker, reply
        _busy.discard(worker)


def supervised(task: Task) -> dict[str, Any]:
    """All that the attempt reported before it finished, ran out of time or crashed."""
    problem, _, time_limit = task
    set_up = _SET_UP_SECONDS + 0.1 * len(problem.items)
    worker, facts = _started_on(cloudpickle.dumps((*task, min(2 * set_up + time_limit + 10, 1e8))))
    for seconds in (set_up, time_limit + _GRACE_SECONDS, set_up):
        if "verdict" not in facts:
            facts |= worker.receive(seconds)
    _busy.discard(worker)
    if not facts.pop("lost", False):
        _idle.append(worker)
    return facts


def end_workers() -> None:
    for worker in [*_idle, *_busy]:
        worker.end()
    _idle.clear()
    _busy.clear()

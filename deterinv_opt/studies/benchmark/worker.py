"""The process in which solvers run, so that one that hangs or crashes costs a single row."""

import faulthandler
import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

IDLE_SECONDS = 20


def _leave() -> None:
    """End this process, and any solver executable that it has started."""
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    tasks: queue.Queue[bytes] = queue.Queue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                tasks.put(pickle.load(requests))
        _leave()  # the supervisor has gone

    def reply(message: dict[str, Any]) -> None:
        pickle.dump(message, replies)
        replies.flush()

    sys.path[:] = pickle.load(requests)
    threading.Thread(target=listen, daemon=True).start()
    from ...solvers.registry import ROUTES
    from .attempt import GRID, MULTISTART, Entrant, attempt
    from .problems import warm_up_problem

    warmed = set()
    with suppress(queue.Empty):
        while task := tasks.get(timeout=IDLE_SECONDS):
            reply({})
            try:
                problem, entrant, time_limit, patience = pickle.loads(task)
                # A solver that holds the interpreter cannot hear its supervisor go. This timer needs no interpreter.
                faulthandler.dump_traceback_later(patience, exit=True)
                if entrant.name in (*ROUTES, "ipopt", GRID, MULTISTART) and entrant.name not in warmed:
                    warmed.add(entrant.name)  # loading a library is not part of any problem's time
                    attempt(warm_up_problem(), Entrant(entrant.name), 0.2, lambda _: None)
                attempt(problem, entrant, time_limit, reply)
            except Exception as error:
                reply({"verdict": "crash", "message": f"{type(error).__name__}: {error}"[:300]})
            faulthandler.cancel_dump_traceback_later()
    _leave()


if __name__ == "__main__":
    main()

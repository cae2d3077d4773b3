"""Discards what solvers print.

It goes to the null device, never to a pipe. Pyomo's pipe is emptied by a Python thread, so a solver that
holds the interpreter while it prints, as SCIP does, fills the pipe and waits for ever.
"""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout

from pyomo.common import tee


@contextmanager
def silence() -> Iterator[None]:
    with ExitStack() as stack:
        for descriptor in (1, 2):
            stack.enter_context(tee.redirect_fd(descriptor, os.devnull, synchronize=False))
        stack.enter_context(redirect_stdout(io.StringIO()))
        stack.enter_context(redirect_stderr(io.StringIO()))
        stack.callback(setattr, tee, "OVERRIDE_CAPTURE_OUTPUT", tee.OVERRIDE_CAPTURE_OUTPUT)
        tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE_FD_CAPTURE
        yield

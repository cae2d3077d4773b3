"""Gives Ctrl-C back to Python after Bonmin, which takes the signal for itself and keeps it."""

import ctypes
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import casadi as ca

_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))


@cache
def _abort_flags() -> list[ctypes.c_bool]:
    """What Bonmin's handler sets. The wheel holds the library under several names, of which one is in use."""
    try:
        libraries = Path(ca.__file__).parent.glob("libbonmin.*")
        loaded = [ctypes.CDLL(str(path)) for path in libraries if ".so" in path.suffixes or path.suffix == ".dylib"]
        return [ctypes.c_bool.in_dll(library, "BonminAbortAll") for library in loaded]
    except (OSError, ValueError):
        return []


@contextmanager
def interruptible() -> Iterator[None]:
    handler = _get_handler(signal.SIGINT)
    try:
        yield
    finally:
        _set_handler(signal.SIGINT, handler)
        for flag in _abort_flags():
            if flag.value:
                flag.value = False
                raise KeyboardInterrupt

"""Makes sure that Ctrl-C reaches Python.

A solver can swallow the exception that is raised inside one of its callbacks, and Bonmin takes the signal for
itself and keeps it.
"""

import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import casadi as ca

_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))
_pressed = threading.Event()


@cache
def _abort_flags() -> list[ctypes.c_bool]:
    """What Bonmin's handler sets. The wheel holds the library under several names, of which one is in use."""
    try:
        libraries = Path(ca.__file__).parent.glob("libbonmin.*")
        loaded = [ctypes.CDLL(str(path)) for path in libraries if ".so" in path.suffixes or path.suffix == ".dylib"]
        return [ctypes.c_bool.in_dll(library, "BonminAbortAll") for library in loaded]
    except (OSError, ValueError):
        return []


def _remember(*_: object) -> None:
    _pressed.set()
    raise KeyboardInterrupt


def stop_if_interrupted() -> None:
    if _pressed.is_set():
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """Within this, Ctrl-C is remembered until it has ended the work. A handler of the user's own is left alone."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not (on_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    try:
        signal.signal(signal.SIGINT, _remember)
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if _pressed.is_set():
            _pressed.clear()
            raise KeyboardInterrupt


@contextmanager
def taking_back_from_bonmin() -> Iterator[None]:
    handler = _get_handler(signal.SIGINT)
    try:
        yield
    finally:
        _set_handler(signal.SIGINT, handler)
        for flag in _abort_flags():
            if flag.value:
                flag.value = False
                raise KeyboardInterrupt

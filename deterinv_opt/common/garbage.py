"""Fewer runs of the garbage collector, for work that makes many lasting objects, such as imports and results."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_RUNS = 200_000
_MANY_MODULES = 50


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Raise the collector's threshold within the block, unless the program has turned it off or raised it already."""
    usual = gc.get_threshold()
    if not 0 < usual[0] < _OBJECTS_BETWEEN_RUNS:
        yield
        return
    modules = len(sys.modules)
    gc.set_threshold(_OBJECTS_BETWEEN_RUNS, *usual[1:])
    try:
        yield
    finally:
        # Modules last, so this moves them to the oldest generation unscanned. What a program has frozen must stay so.
        if len(sys.modules) > modules + _MANY_MODULES and not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()
        # This one run stands for the many that were skipped. Taking in the middle generation keeps full runs as
        # frequent as usual, or else the models of a hundred solves would be freed in one pause of several seconds.
        if gc.isenabled() and gc.get_count()[0] > usual[0]:
            gc.collect(1)
        gc.set_threshold(*usual)

"""Recompute the reference values without the package, and compare them with the stored ones.

Run `python -m tests.reference.recompute [TEXT]` in the repository's folder. TEXT chooses the cases that have it in
their names. The exit status is 1 if any stored value is out of tolerance.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import phase_optima
from .item_optima import item_optimum

FOLDER = Path(__file__).parent
# Each is at most a tenth of the tolerance of the tests.
_TOLERANCES = {"profit": 1e-7, "profit_per_day": 1e-7, "objective": 1e-7, "shadow_prices": 1e-3}
_ON_DECISIONS = 1e-4
_ZERO = 1e-9


class Case(NamedTuple):
    name: str
    stored: dict
    compute: Callable[[], dict]


def cases():
    for file in sorted(FOLDER.glob("*.json")):
        content = json.loads(file.read_text())
        if file.stem == "phase_optima":
            yield from _phase_cases(content)
            continue
        for case in content:
            compute = partial(item_optimum, case["item"], case["args"])
            yield Case(f"{file.stem}: {case['name']}", case["expect"], compute)


def _phase_cases(optima):
    for name, stored in optima.items():
        compute = getattr(phase_optima, name)
        yield Case(f"phase_optima: {name}", {key: stored[key] for key in ("objective", "variables")}, compute)
        for row in stored.get("sweep", []):
            parameters = {key: value for key, value in row.items() if key != "objective"}
            label = f"phase_optima: {name} at {parameters}"
            yield Case(label, {"objective": row["objective"]}, partial(compute, **parameters))


def _like(stored, computed):
    """The computed values that correspond to the stored ones, as plain numbers of nine digits."""
    if isinstance(stored, dict):
        return {key: _like(value, computed[key]) for key, value in stored.items()}
    if isinstance(computed, list):
        return [_like(None, each) for each in computed]
    return float(f"{computed:.9g}")


def _agrees(stored, computed, tolerance):
    if isinstance(stored, dict):
        return all(_agrees(stored[key], computed[key], tolerance) for key in stored)
    return np.shape(stored) == np.shape(computed) and np.allclose(computed, stored, rtol=tolerance, atol=_ZERO)


def compare(case):
    """The recomputed values, and the keys under which the stored ones differ from them."""
    computed = _like(case.stored, case.compute())
    tolerances = {key: _TOLERANCES.get(key, _ON_DECISIONS) for key in computed}
    return computed, [key for key in computed if not _agrees(case.stored[key], computed[key], tolerances[key])]


def main(text=""):
    chosen = [case for case in cases() if text in case.name]
    if not chosen:
        sys.exit(f"No case has {text!r} in its name.")
    failed = 0
    for case in chosen:
        computed, differing = compare(case)
        failed += bool(differing)
        verdict = f"DIFFERS in {', '.join(differing)}" if differing else "agrees"
        print(f"{case.name}: {verdict}\n    {json.dumps(computed)}", flush=True)
    print(f"{len(chosen) - failed} of {len(chosen)} cases agree.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

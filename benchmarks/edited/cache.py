"""Keeps drawn models and the oracle's answers between runs."""

import ast
import hashlib
import pickle
from contextlib import suppress
from pathlib import Path

from edited.trial import Problem

_SOURCES = ("case", "charges", "curves", "draw", "lattice", "oracle", "polish", "space", "../independent_search")


class Cache:
    """Records are only appended, so one run can read the file while another fills it."""

    def __init__(self, path: Path | None, seed: int) -> None:
        self.path, self.key = path, (_fingerprint(), seed)
        self.problems: dict[int, Problem] = {}
        if path and path.exists():
            with path.open("rb") as file, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    key, number, problem = pickle.load(file)
                    if key == self.key:
                        self.problems[number] = pickle.loads(problem)

    def add(self, number: int, problem: Problem) -> None:
        self.problems[number] = problem
        if self.path:
            with self.path.open("ab", buffering=0) as file:
                # Pickled twice, so that a stale record can be skipped even if its classes are gone.
                file.write(pickle.dumps((self.key, number, pickle.dumps(problem))))


def _fingerprint() -> str:
    """Changes with the code that poses problems, but not with its comments or layout."""
    trees = (ast.parse((Path(__file__).parent / f"{name}.py").read_text(encoding="utf-8")) for name in _SOURCES)
    return hashlib.sha256("".join(map(ast.unparse, trees)).encode()).hexdigest()

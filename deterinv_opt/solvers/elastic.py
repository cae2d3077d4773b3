"""How far constraints must move before a point meets them all."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..columns import Array
from ..errors import Conflict
from .guide import Guided
from .program import Instances, Program, Row
from .search import Found

Solve = Callable[[Guided, Instances], Found]


class Elastic:
    """The program with some rows and fixed variables allowed to give, and the least giving as its objective."""

    def __init__(self, guided: Guided, p: Array, rows: Sequence[Row], fixed: Sequence[Any]) -> None:
        original, guide = guided.program, guided.guide
        self._original = original
        instance = original.instances(p)
        sizes = guided.natural_sizes(instance, guided.resting_point(instance))
        typical = original.scaled(instance, np.clip(sizes / 4, instance.lbx, instance.ubx), sizes / 4).g_size[0]
        soft = [(row, typical[original.row_index[id(row.source)]]) for row in rows]
        for variable in fixed:
            value = p[0, original.p_index[id(variable)]]
            soft.append((Row(f"{variable.name} = {value:g}", value, variable, value), value or 1.0))

        self._slacks = pyo.ConcreteModel()
        self._slacks.give = pyo.VarList(domain=pyo.NonNegativeReals)
        self._moves: list[tuple[str, int, Any]] = []
        kept = [row for row in original.rows if row.source is not None and row not in rows]
        sized, derived = [], []
        for row, size in soft:
            for direction, lower, upper in ((-1, row.lower, None), (1, None, row.upper)):
                if lower is not None or upper is not None:
                    give = self._slacks.give.add()
                    kept.append(Row(row.name, lower, row.body - direction * give, upper, give))
                    self._moves.append((row.name, direction, give))
                    sized.append((give, float(size)))
                    derived.append((give, give))
        total = sum(give / size for give, size in sized)
        implied = [original.rows[index].source for index in original.implied_rows]
        program = Program(total, False, kept, [size for _, size in guide.sizes], implied, released=fixed)
        self._guided = Guided(program, replace(guide, sizes=guide.sizes + sized, derived=guide.derived + derived))
        self._p = p[:, [original.p_index[id(parameter)] for parameter in program.parameters]]
        self._sizes = np.array([size for _, size in sized])

    def _least_moves(self, solve: Solve, only: str | None) -> tuple[dict[str, float], Array] | None:
        program = self._guided.program
        instance = program.instances(self._p)
        indices = [program.x_index[id(give)] for _, _, give in self._moves]
        for index, (name, _, _) in zip(indices, self._moves, strict=True):
            if only not in (None, name):
                instance.ubx[0, index] = 0
        found = solve(self._guided, instance)
        if not np.isfinite(found.f[0]):
            return None
        moves = {
            name: direction * float(found.x[0, index])
            for index, size, (name, direction, _) in zip(indices, self._sizes, self._moves, strict=True)
            if found.x[0, index] > 1e-10 * size
        }
        point = [
            found.x[0, program.x_index[id(v)]] if id(v) in program.x_index else 0 for v in self._original.variables
        ]
        return moves, np.array([point], dtype=float)

    def diagnose(self, solve: Solve) -> tuple[tuple[Conflict, ...], Array | None]:
        """The conflicts, and the point that comes nearest to meeting everything.

        Each constraint that can end the conflict alone is listed. If none can, the cheapest joint move is.
        """
        jointly = self._least_moves(solve, None) if self._moves else None
        if jointly is None or not jointly[0]:
            return (), jointly and jointly[1]
        names = list(dict.fromkeys(name for name, _, _ in self._moves))
        outcomes = [jointly] if len(names) == 1 else [self._least_moves(solve, name) for name in names]
        alone = [Conflict(name, move, True) for outcome in outcomes if outcome for name, move in outcome[0].items()]
        return tuple(alone or (Conflict(name, move, False) for name, move in jointly[0].items())), jointly[1]

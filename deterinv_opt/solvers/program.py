"""A Pyomo model compiled once, to be evaluated and solved for any values of its parameters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from ..columns import Array
from ..errors import InputError
from .mapped import Mapped, column
from .translate import CASADI, Translator

FEASIBILITY = 1e-9
"""Largest violation of a row, relative to the size of its terms."""


@dataclass(frozen=True, eq=False)
class Row:
    """`lower <= body <= upper`, where a missing side is None."""

    name: str
    lower: Any
    body: Any
    upper: Any
    source: Any = None

    @classmethod
    def of(cls, constraint: Any, name: str | None = None) -> "Row":
        name = name or constraint.name
        try:
            lower, body, upper = constraint.to_bounded_expression()
            return cls(name, lower, body, upper, constraint)
        except ValueError:
            raise InputError(f"'{name}' has a variable at an end of a range. Write it as two constraints.") from None


@dataclass
class Table:
    """Arrays that have one row for each instance."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{name: array[rows] for name, array in vars(self).items()})

    def __setitem__(self, rows: Any, other: Self) -> None:
        for name, array in vars(self).items():
            array[rows] = getattr(other, name)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


@dataclass
class Instances(Table):
    """Parameter values, with the limits on variables (x) and rows (g) that follow from them."""

    p: Array
    lbx: Array
    ubx: Array
    lbg: Array
    ubg: Array


@dataclass
class Trials(Instances):
    """Instances with a point, and the sizes that scale variables, rows and the objective to about 1."""

    x: Array
    x_size: Array
    g_size: Array
    f_size: Array


class Program:
    """Minimise f(x, p) subject to limits on x and on the rows g(x, p).

    Free Vars form x. Mutable Params and fixed Vars form p, except fixed Vars that are `released`.
    `outputs` are further expressions to evaluate. `implied` constraints are left to the caller to
    bring about: they are verified but never handed to a local solver.
    """

    def __init__(
        self,
        objective: Any,
        maximise: bool,
        rows: Sequence[Row],
        outputs: Sequence[Any] = (),
        implied: Iterable[Any] = (),
        released: Iterable[Any] = (),
    ) -> None:
        self.objective, self.sign = objective, -1.0 if maximise else 1.0
        self.variables: list[Any] = []
        self.parameters: list[Any] = []
        self._symbols: dict[int, Any] = {}
        self._released = {id(variable) for variable in released}
        self.translate = Translator(CASADI, self._new_symbol)

        self.f = ca.SX(self.sign * self.translate(objective, getattr(objective, "name", "objective")))
        self.rows = list(rows)
        sides = self.sides = [self._translate_row(row) for row in rows]
        shown = [self.translate(output, getattr(output, "name", "output")) for output in outputs]
        for row in list(self._rules_for_fixed_variables()):
            self.rows.append(row)
            sides.append(self._translate_row(row))
        bounds = [self._translate_row(Row(v.name, v.lower, v, v.upper)) for v in self.variables]
        self.lbg, self.g, self.ubg = (column([side[k] for side in sides]) for k in range(3))
        self.lbx, self.x, self.ubx = (column([bound[k] for bound in bounds]) for k in range(3))
        self.p = column([self._symbols[id(parameter)] for parameter in self.parameters])

        self.x_index = {id(variable): index for index, variable in enumerate(self.variables)}
        self.p_index = {id(parameter): index for index, parameter in enumerate(self.parameters)}
        self.row_index = {id(row.source): i for i, row in enumerate(self.rows) if row.source is not None}
        self.integer = np.array([variable.is_integer() for variable in self.variables], dtype=bool)
        self.outputs = Mapped([self.x, self.p], [column(shown)])
        self._classify_rows({id(constraint) for constraint in implied})

    def _new_symbol(self, leaf: Any) -> Any:
        free = leaf.is_variable_type() and (not leaf.fixed or id(leaf) in self._released)
        if free and not (leaf.is_continuous() or leaf.is_integer()):
            raise InputError(f"'{leaf.name}' has a domain with gaps. Use Reals, Integers or Binary, with bounds.")
        if not free and pyo.value(leaf, exception=False) is None:
            raise InputError(f"'{leaf.name}' has no value. Give it one before solving.")
        (self.variables if free else self.parameters).append(leaf)
        return self._symbols.setdefault(id(leaf), ca.SX.sym("s"))

    def _translate_row(self, row: Row) -> tuple[Any, Any, Any]:
        lower = -np.inf if row.lower is None else self.translate(row.lower, row.name)
        upper = np.inf if row.upper is None else self.translate(row.upper, row.name)
        return lower, self.translate(row.body, row.name), upper

    def _rules_for_fixed_variables(self) -> Iterable[Row]:
        for fixed in (leaf for leaf in self.parameters if leaf.is_variable_type()):
            yield Row(f"the bounds of {fixed.name}", fixed.lower, fixed, fixed.upper)
            if fixed.is_integer():
                yield Row(f"{fixed.name} being a whole number", 0, fixed - pyo.floor(fixed), 0)

    def _classify_rows(self, implied: set[int]) -> None:
        """Linear rows in one variable become bounds, which interior-point solvers never cross."""
        self.jacobian = ca.jacobian(self.g, self.x)
        rows, columns = (np.array(part, dtype=int) for part in self.jacobian.sparsity().get_triplet())
        counts = np.bincount(rows, minlength=len(self.rows))
        wanted = np.array([id(row.source) not in implied for row in self.rows], dtype=bool)
        slopes = self.jacobian.nonzeros()
        lone = np.flatnonzero(wanted[rows] & (counts[rows] == 1))
        varying = ca.which_depends(column([slopes[k] for k in lone]), self.x, 1, True) if len(lone) else []
        lone = lone[~np.array(varying, dtype=bool)]
        self._bound_rows, self._bound_variables = rows[lone], columns[lone]
        self.implied_rows = np.flatnonzero(~wanted)
        self._constant_rows = np.flatnonzero(wanted & (counts == 0))
        self.solved_rows = np.setdiff1d(np.flatnonzero(wanted & (counts > 0)), self._bound_rows)
        picked = [*self._bound_rows.tolist(), *self._constant_rows.tolist()]
        self._linear_parts = Mapped(
            [self.x, self.p], [column([slopes[k] for k in lone]), column([self.sides[i][1] for i in picked])]
        )

    def current_parameters(self) -> Array:
        return np.array([[pyo.value(parameter) for parameter in self.parameters]], dtype=float)

    def load(self, x: Array, p: Array) -> None:
        """Write a point into the Pyomo model."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        for parameter, value in zip(self.parameters, p.tolist(), strict=True):
            if pyo.value(parameter) != value:
                parameter.set_value(value)

    def pin_integers(self, instances: Instances, x: Array) -> tuple[Instances, Array]:
        """A copy in which each integer is held at the whole number nearest x, and x so rounded."""
        pinned = instances[np.arange(len(instances))]
        x = np.where(self.integer, np.clip(np.round(x), np.ceil(pinned.lbx), np.floor(pinned.ubx)), x)
        pinned.lbx[:, self.integer] = pinned.ubx[:, self.integer] = x[:, self.integer]
        return pinned, x

    @cached_property
    def _limits(self) -> Mapped:
        return Mapped([self.p], [self.lbx, self.ubx, self.lbg, self.ubg])

    def instances(self, p: Array) -> Instances:
        return Instances(p, *self._limits(p))

    def tighten(self, instances: Instances) -> Array:
        """Move one-variable rows into the bounds, in place. False where the limits contradict each other."""
        lbx, ubx, lbg, ubg = instances.lbx, instances.ubx, instances.lbg, instances.ubg
        slopes, offsets = self._linear_parts(np.zeros_like(lbx), instances.p)
        consistent = np.all(lbg <= ubg, axis=1)
        for k, row in enumerate([*self._bound_rows, *self._constant_rows]):
            low, high = lbg[:, row] - offsets[:, k], ubg[:, row] - offsets[:, k]
            slope = slopes[:, k] if k < len(self._bound_rows) else np.zeros(len(low))
            noise = 1e-12 * np.abs(offsets[:, k])
            consistent &= (slope != 0) | ((low <= noise) & (high >= -noise))
            if k < len(self._bound_rows):
                with np.errstate(divide="ignore", invalid="ignore"):
                    ends = np.where(slope != 0, np.sort([low / slope, high / slope], axis=0), np.nan)
                variable = self._bound_variables[k]
                lbx[:, variable] = np.fmax(lbx[:, variable], ends[0])
                ubx[:, variable] = np.fmin(ubx[:, variable], ends[1])
        lbx[:, self.integer] = np.ceil(lbx[:, self.integer] - 1e-9)
        ubx[:, self.integer] = np.floor(ubx[:, self.integer] + 1e-9)
        consistent &= np.all(lbx <= ubx + 1e-12 * np.abs(ubx), axis=1)
        np.minimum(lbx, ubx, out=lbx)
        return consistent

    @cached_property
    def measure(self) -> Mapped:
        """(x, p, sizes) → f, g, and how far each moves when every variable moves by its size."""
        sizes = ca.SX.sym("size", len(self.variables))
        reach = [ca.fabs(slope) @ sizes for slope in (ca.jacobian(self.f, self.x), self.jacobian)]
        return Mapped([self.x, self.p, sizes], [self.f, self.g, *reach])

    @cached_property
    def _linear(self) -> Mapped:
        return Mapped([self.x, self.p], [ca.gradient(self.f, self.x), self.g, self.jacobian.T])

    def linearise(self, x: Array, p: Array) -> tuple[Array, Array, Array]:
        """The objective's gradient, the rows, and their dense Jacobian at each point."""
        gradient, g, jacobian = self._linear(x, p)
        return gradient, g, jacobian.reshape(*g.shape, x.shape[1])

    def scaled(self, instances: Instances, x: Array, x_size: Array) -> Trials:
        """Trials that start from x."""
        f, _, f_reach, g_reach = self.measure(x, instances.p, x_size)
        sizes = [np.where(np.isfinite(size) & (size > 0), size, 1.0) for size in (g_reach, f_reach + np.abs(f))]
        limits = (instances.p, instances.lbx, instances.ubx, instances.lbg, instances.ubg)
        return Trials(*limits, x, x_size, *sizes)

    def assess(self, instances: Instances, x: Array, allowance: Array | float = 0.0) -> tuple[Array, Array]:
        """The objective, and the worst violation relative to the size of the terms in its row.

        Both are infinite where the point cannot be evaluated. `allowance` is absolute, for each row.
        """
        f, g, _, reach = self.measure(x, instances.p, np.abs(x))
        with np.errstate(all="ignore"):
            reach = np.nan_to_num(reach, posinf=0) + np.abs(g)
            rows = (np.maximum(instances.lbg - g, g - instances.ubg) - allowance) / (reach + 1e-300)
            bounds = np.maximum(instances.lbx - x, x - instances.ubx) / (np.abs(x) + 1e-300)
        violation = np.max(np.hstack([rows, bounds]), axis=1, initial=0.0)
        broken = ~np.isfinite(f[:, 0]) | np.isnan(violation)
        return np.where(broken, np.inf, f[:, 0]), np.where(broken, np.inf, np.minimum(violation, 1e6))

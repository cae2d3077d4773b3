"""What a model can tell the search about itself, and the starting points that follow from it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ..columns import Array
from .mapped import Mapped, column
from .program import FEASIBILITY, Instances, Program, Trials

_SMALLEST_SHARE = 0.05
_BALANCE_NOISE = 1e-10
_TRACE = 1e-13
"""Below this share of its natural size, a point is lost in the rounding of the model's own terms."""


@dataclass(frozen=True, eq=False)
class Switch:
    """`product` says that `variable` is 0 or the inequality `limit` binds. The search tries each."""

    product: Any
    variable: Any
    limit: Any


@dataclass
class Guide:
    sizes: list[tuple[Any, Any]] = field(default_factory=list)
    """Variables, each with an expression for its natural size."""
    candidates: list[tuple[Any, Array]] = field(default_factory=list)
    """Variables, each with its value in every candidate start, as a share of its size."""
    families: Array = field(default_factory=lambda: np.zeros(1, dtype=int))
    """For each candidate, the regime that it stands for. Negative ones are reserves."""
    derived: list[tuple[Any, Any]] = field(default_factory=list)
    """Variables in the order in which they follow from the candidates, each with a constraint linear in it."""
    defined: list[tuple[Any, Any]] = field(default_factory=list)
    """Further variables, each with an expression for its value."""
    switches: list[Switch] = field(default_factory=list)
    ties: list[tuple[Any, Any]] = field(default_factory=list)
    """Pairs of variables in which the first is often exactly the second."""
    lifts: list[tuple[Any, Any]] = field(default_factory=list)


class Guided:
    """A guide applied to a program. Hints on fixed variables or inactive constraints drop out."""

    def __init__(self, program: Program, guide: Guide) -> None:
        self.program, self.guide = program, guide
        x_index, row_index = program.x_index, program.row_index
        sized = {x_index[id(v)]: program.translate(size, v.name) for v, size in guide.sizes if id(v) in x_index}
        self.known = np.array([index in sized for index in range(len(x_index))], dtype=bool)
        self._sizes = Mapped([program.x, program.p], [column([sized.get(i, 1) for i in range(len(x_index))])])
        self._derived = [
            (x_index[id(variable)], row_index[id(row)])
            for variable, row in guide.derived
            if id(variable) in x_index and id(row) in row_index
        ]
        self._defined = [
            (x_index[id(v)], ca.SX(program.translate(e, v.name))) for v, e in guide.defined if id(v) in x_index
        ]
        self.is_derived = np.isin(np.arange(len(x_index)), [index for index, _ in self._derived])
        self.balances = [row_index[id(row)] for _, row in guide.derived if id(row) in row_index]
        self.switches = [
            (x_index[id(switch.variable)], row_index.get(id(switch.limit)))
            for switch in guide.switches
            if id(switch.product) in row_index and id(switch.variable) in x_index
        ]
        self.ties = [(x_index[id(a)], x_index[id(b)]) for a, b in guide.ties if id(a) in x_index and id(b) in x_index]
        self._shares = np.zeros((len(guide.families), len(x_index)))
        for variable, shares in guide.candidates:
            if id(variable) in x_index:
                self._shares[:, x_index[id(variable)]] = shares
        self._initial = np.array([np.nan if v.value is None else v.value for v in program.variables], dtype=float)

    @cached_property
    def _complete(self) -> Mapped:
        program = self.program
        lower, upper = (ca.SX.sym("limit", len(program.variables)) for _ in range(2))
        symbols, floors, ceilings = (ca.vertsplit(vector) for vector in (program.x, lower, upper))
        point = {
            x.element_hash(): ca.fmin(ca.fmax(x, low), high)
            for x, low, high in zip(symbols, floors, ceilings, strict=True)
        }
        formulas = []
        for index, row in self._derived:
            (low, body, high), x = program.sides[row], symbols[index]
            missing = (high if program.rows[row].lower is None else low) - body
            formulas.append((index, ca.substitute(missing / ca.jacobian(body, x), x, ca.SX(0))))
        for index, formula in formulas + self._defined:
            used = [symbol for symbol in ca.symvar(formula) if symbol.element_hash() in point]
            value = ca.substitute(formula, column(used), column([point[symbol.element_hash()] for symbol in used]))
            point[symbols[index].element_hash()] = ca.fmin(ca.fmax(value, floors[index]), ceilings[index])
        completed = column(list(point.values()))
        return Mapped([program.x, program.p, lower, upper], [completed, ca.substitute(program.f, program.x, completed)])

    def complete(self, instances: Instances, x: Array) -> tuple[Array, Array]:
        """Points within their bounds, with the derived variables filled in; and their objectives."""
        completed, f = self._complete(x, instances.p, instances.lbx, instances.ubx)
        return completed, np.where(np.isfinite(f[:, 0]), f[:, 0], np.inf)

    def resting_point(self, instances: Instances) -> Array:
        """Zero for the guided variables; for the others their own value, or one within their bounds."""
        bounded = np.isfinite(instances.lbx) & np.isfinite(instances.ubx)
        middle = np.where(bounded, np.where(bounded, instances.lbx, 0) / 2 + instances.ubx / 2, 1.0)
        others = np.clip(np.where(np.isnan(self._initial), middle, self._initial), instances.lbx, instances.ubx)
        return np.where(self.known, 0.0, others)

    def propose(self, instances: Instances, wanted: Array) -> Array:
        """The wanted candidates for every instance, not yet completed: (instances, candidates, variables)."""
        shares = self._shares[wanted]
        x = self.resting_point(instances)[:, None]
        if self.known.all():
            return shares * self._sizes(x[:, 0], instances.p)[0][:, None]
        x = np.repeat(x, len(shares), axis=1)
        # Half of the candidates scatter the variables that the guide knows nothing about.
        reach = 10 * np.maximum(np.abs(x[:, :1]), 1)
        low = np.where(np.isfinite(instances.lbx[:, None]), instances.lbx[:, None], x[:, :1] - reach)
        high = np.where(np.isfinite(instances.ubx[:, None]), instances.ubx[:, None], x[:, :1] + reach)
        x[:, ::2] = low + (high - low) * np.random.default_rng(0).random(shares[::2].shape)
        sizes = self._sizes(x.reshape(-1, x.shape[2]), np.repeat(instances.p, x.shape[1], axis=0))[0]
        return np.where(self.known, shares * sizes.reshape(x.shape), x)

    def natural_sizes(self, instances: Instances, x: Array) -> Array:
        width = instances.ubx - instances.lbx
        sizes = np.where(
            self.known, np.abs(self._sizes(x, instances.p)[0]), np.minimum(width, np.maximum(np.abs(x), 1))
        )
        return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)

    def level(self, natural: Array, x: Array) -> Array:
        """How large each point is, as a share of the natural sizes."""
        return np.max(np.abs(x) / natural, axis=1, where=self.known, initial=0)

    def trials(self, instances: Instances, x: Array) -> Trials:
        """Trials scaled to their own start, so that a tiny plan is solved as exactly as a large one."""
        natural = self.natural_sizes(instances, x)
        level = self.level(natural, x)
        level = np.where(level > 0, np.clip(level, _TRACE, 1), 1e-9)
        smallest = _SMALLEST_SHARE * natural * np.where(self.known, level[:, None], 1)
        return self.program.scaled(instances, x, np.maximum(np.abs(x), smallest))

    def whole_number_trials(self, instances: Instances, x: Array) -> Trials:
        """Trials for a solver that keeps integers, which scaling would spoil."""
        trials = self.trials(instances, x)
        trials.x_size[:, self.program.integer] = 1
        return trials

    def verified(self, trials: Trials, x: Array) -> Array:
        """The objective at each point, or infinity if it breaks a constraint."""
        allowance = np.zeros_like(trials.g_size)
        balances = self.balances  # their terms all vanish together, leaving nothing to be relative to
        allowance[:, balances] = _BALANCE_NOISE * trials.g_size[:, balances]
        f, violation = self.program.assess(trials, x, allowance)
        level = self.level(self.natural_sizes(trials, x), x)
        return np.where((violation <= FEASIBILITY) & ((level == 0) | (level >= _TRACE)), f, np.inf)

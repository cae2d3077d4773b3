"""This module compiles a model once, so that it can be evaluated and solved for any values of its parameters."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from ...common.aliases import Array, Param, Symbolic, Var
from ...errors import InputError
from ..cases.disjunctions import Row
from ..cases.standard_form import StandardForm
from .mapped import Mapped, column, entries_of
from .tables import Instances, Trials
from .translate import CASADI, Translator

FEASIBILITY = 1e-9
"""A point is feasible if no row's violation is more than this share of the magnitude of its terms."""
_PINNED_WEIGHT = 1e-6


def _columns(sides: Sequence[tuple[Symbolic, Symbolic, Symbolic]]) -> list[Symbolic]:
    """Return a column of the lower limits, one of the bodies, and one of the upper limits."""
    return [column([each[side] for each in sides]) for side in range(3)]


def _positive_or_one(scale: Array) -> Array:
    return np.where(np.isfinite(scale) & (scale > 0), scale, 1.0)


class _Leaves:
    """The Vars and Params that a translation has met, each with its symbol.

    Pyomo's visitor refers to itself, so all that it can reach waits for a full garbage collection. A program's
    derivatives can take hundreds of megabytes, so the translator gets this object and not the program.
    """

    def __init__(self, released: Iterable[Var]) -> None:
        self.variables: list[Var] = []
        self.parameters: list[Param] = []
        self.symbols: dict[int, Symbolic] = {}
        self._released = {id(variable) for variable in released}

    def new_symbol(self, leaf: Var | Param) -> Symbolic:
        """Add a Var or Param to x or p, and return its symbol."""
        free = leaf.is_variable_type() and (not leaf.fixed or id(leaf) in self._released)
        if free and not (leaf.is_continuous() or leaf.is_integer()):
            raise InputError(f"'{leaf.name}' has a domain with gaps. Use Reals, Integers or Binary, with bounds.")
        if not free and ((value := pyo.value(leaf, exception=False)) is None or np.isnan(value)):
            raise InputError(f"'{leaf.name}' has no value. Give it a number before solving.")
        (self.variables if free else self.parameters).append(leaf)
        return self.symbols.setdefault(id(leaf), ca.SX.sym("s"))


class Program:
    """A program is a standard form as CasADi expressions: minimise f(x, p) with lbx ≤ x ≤ ubx and lbg ≤ g(x, p) ≤ ubg.

    Free Vars form x. Mutable Params and fixed Vars form p, which ends with a move for each limit of each of the user's
    rows. The rows of every disjunct are among g, and a `CaseList` says which of them hold.
    """

    def __init__(self, standard_form: StandardForm) -> None:
        self.standard_form = standard_form
        self.sign = -1.0 if standard_form.maximise else 1.0
        """The factor between the model's objective and f."""
        leaves = _Leaves(standard_form.released)
        self.variables = leaves.variables
        self.parameters = leaves.parameters
        self._symbols = leaves.symbols

        # Translating an expression adds each Var and Param that is new to x or p.
        self.translate = Translator(CASADI, leaves.new_symbol)
        for named, substitute in standard_form.substitutions:
            self.translate.replace(named, self.translate(substitute, named.name))
        self.f = ca.SX(self.sign * self.translate(standard_form.objective, standard_form.name))
        disjuncts = [disjunct for disjunction in standard_form.disjunctions for disjunct in disjunction.disjuncts]
        self.rows = [
            *standard_form.user_rows,
            *standard_form.built_in_rows,
            *dict.fromkeys(rule for each in disjuncts for rule in each.rules),
        ]
        self.sides = [self._translate_row(row) for row in self.rows]
        """The lower limit, the body and the upper limit of each row."""
        outputs = [self.translate(output, getattr(output, "name", "a total")) for output in standard_form.outputs]
        for disjunct in disjuncts:
            for leaf in (*disjunct.zero, *(parameter for parameter, _ in disjunct.sets)):
                self.translate(leaf, "")
        self.rules_of_fixed_variables: dict[int, Var] = {}
        """The rows that hold a fixed Var to its own bounds and domain, each with that Var."""
        for row in list(self._rules_for_fixed_variables()):
            self.rules_of_fixed_variables[len(self.rows)] = row.body
            self.rows.append(row)
            self.sides.append(self._translate_row(row))

        self._assemble_vectors()
        self._index_components()
        self.outputs = Mapped([self.x, self.p], [column(outputs)])
        self._analyse_sparsity()

    def __del__(self) -> None:
        # Otherwise the symbols of many programs are freed in one garbage collection, which can take seconds.
        if hasattr(self, "translate"):
            self.translate.forget()

    def _assemble_vectors(self) -> None:
        """Gather x, p, g and their limits into symbolic columns."""
        bounds = [self._translate_row(Row(v.name, v.lower, v, v.upper)) for v in self.variables]
        self.lbx, self.x, self.ubx = _columns(bounds)
        self.margin = column([0 if row.margin is None else self.translate(row.margin, "") for row in self.rows])
        user_row_count = len(self.standard_form.user_rows)
        lower_moves = ca.SX.sym("move", user_row_count)
        upper_moves = ca.SX.sym("move", user_row_count)
        no_moves = ca.SX.zeros(len(self.rows) - user_row_count)
        lower, self.g, upper = _columns(self.sides)
        self.lbg = lower + column([lower_moves, no_moves])
        self.ubg = upper + column([upper_moves, no_moves])
        self.p = column([*(self._symbols[id(parameter)] for parameter in self.parameters), lower_moves, upper_moves])

    def _index_components(self) -> None:
        """Note the position of each Var, Param and row by its id, and which of them are special."""
        self.x_index = {id(variable): index for index, variable in enumerate(self.variables)}
        self.p_index = {id(parameter): index for index, parameter in enumerate(self.parameters)}
        self.row_index = {id(key): i for i, row in enumerate(self.rows) for key in (row, row.source) if key is not None}
        continuous = {id(variable) for variable in self.standard_form.continuous}
        self.integer = np.array([v.is_integer() and id(v) not in continuous for v in self.variables], dtype=bool)
        built_in = {id(variable) for variable in self.standard_form.structure.variables}
        self._is_users_integer = self.integer & np.array([id(v) not in built_in for v in self.variables], dtype=bool)
        self.is_discontinuity = np.array([row.is_discontinuity for row in self.rows], dtype=bool)

    def _analyse_sparsity(self) -> None:
        """Differentiate the rows, and note which are linear and which a solver can be given."""
        self.jacobian = ca.jacobian(self.g, self.x)
        self.entries = tuple(np.array(part, dtype=int) for part in self.jacobian.sparsity().get_triplet())
        """The row and the column of each entry of the Jacobian."""
        self.linear = ~self.rows_that_read(self.x, self.g, order=2)
        self.solved_rows = np.flatnonzero(np.bincount(self.entries[0], minlength=len(self.rows)) > self.linear)
        """The rows that a solver can be given. A linear row in one variable always becomes a bound instead."""

    def _translate_row(self, row: Row) -> tuple[Symbolic, Symbolic, Symbolic]:
        lower = -np.inf if row.lower is None else self.translate(row.lower, row.name)
        upper = np.inf if row.upper is None else self.translate(row.upper, row.name)
        return lower, self.translate(row.body, row.name), upper

    def _rules_for_fixed_variables(self) -> Iterator[Row]:
        """Yield rows that hold each fixed Var to its bounds and its domain."""
        for fixed in (leaf for leaf in self.parameters if leaf.is_variable_type()):
            yield Row(f"the bounds of {fixed.name}", fixed.lower, fixed, fixed.upper)
            if fixed.is_integer():
                nearest = pyo.floor(fixed + 0.5)
                yield Row(f"{fixed.name} being a whole number", nearest, fixed, nearest)

    def rows_that_read(self, symbols: Symbolic, rows: Symbolic, order: int = 1) -> Array:
        """Tell which of these expressions depend on the symbols or, with an `order` of 2, do so nonlinearly."""
        if not (symbols.numel() and rows.numel()):
            return np.zeros(rows.numel(), dtype=bool)
        return np.array(ca.which_depends(rows, symbols, order, True), dtype=bool)

    def current_parameters(self) -> Array:
        """Return one row of p, with the values that the Pyomo model holds now and no limit moved."""
        values = [pyo.value(parameter) for parameter in self.parameters]
        return np.array([values + [0, 0] * len(self.standard_form.user_rows)], dtype=float)

    def parameters_from(self, other: "Program", p: Array) -> Array:
        """Return our parameters, with the values that those of another program of the same model have in p."""
        ours = np.repeat(self.current_parameters(), len(p), axis=0)
        for key in self.p_index.keys() & other.p_index.keys():
            ours[:, self.p_index[key]] = p[:, other.p_index[key]]
        return ours

    def variables_from(self, other: "Program", x: Array) -> Array:
        """Return another program's points in our variables. A variable that the other program lacks is 0."""
        ours = np.zeros((len(x), len(self.variables)))
        for key in self.x_index.keys() & other.x_index.keys():
            ours[:, self.x_index[key]] = x[:, other.x_index[key]]
        return ours

    def values(self, leaves: Sequence[Var | Param], x: Array, p: Array) -> Array:
        """Return a column for each of these Vars or Params, whether it is a variable of the program or a parameter."""
        columns = [x[:, self.x_index[id(v)]] if id(v) in self.x_index else p[:, self.p_index[id(v)]] for v in leaves]
        return np.column_stack(columns)

    def moved(self, p: Array, row: int, lower_by: float, upper_by: float) -> Array:
        """Return the parameters with the limits of one of the user's rows moved."""
        p = p.copy()
        first = len(self.parameters) + row
        p[:, [first, first + len(self.standard_form.user_rows)]] += lower_by, upper_by
        return p

    def load(self, x: Array, p: Array) -> None:
        """Write a point into the Pyomo model."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        for parameter, value in zip(self.parameters, p.tolist(), strict=False):
            if pyo.value(parameter) != value:
                parameter.set_value(value)
        for named, substitute in self.standard_form.substitutions:
            if named.is_variable_type():
                named.set_value(pyo.value(substitute))

    @cached_property
    def _limits(self) -> Mapped:
        return Mapped([self.p], [self.lbx, self.ubx, self.lbg, self.ubg, self.margin])

    def instances(self, p: Array, *, closed: bool = False) -> Instances:
        """Return the instance for each row of p. `closed` takes in the strict limits themselves, as a proof must."""
        lbx, ubx, lbg, ubg, margin = self._limits(p)
        if not closed:
            lbg = lbg + margin
            ubg = ubg - margin
        return Instances(p, lbx, ubx, lbg, ubg, np.ones(lbg.shape, dtype=bool))

    @cached_property
    def _measures(self) -> tuple[list[Symbolic], list[Symbolic]]:
        """The symbols x, p and the variables' scales, and in terms of them f, g, the change in g, and the margins.

        A change is the first-order bound |∇|·scales on how far the value moves when every variable moves by its scale.
        """
        scales = ca.SX.sym("scale", len(self.variables))
        fixed = column([self._symbols[id(leaf)] for leaf in self.parameters if leaf.is_variable_type()])
        g_change = ca.fabs(self.jacobian) @ scales + ca.fabs(ca.jacobian(self.g, fixed)) @ ca.fabs(fixed)
        return [self.x, self.p, scales], [self.f, self.g, g_change, self.margin]

    @cached_property
    def _measure(self) -> Mapped:
        return Mapped(*self._measures)

    @cached_property
    def _measure_with_f_change(self) -> Mapped:
        """The same, followed by the change in f. That can double the cost, and only scaling needs it."""
        symbols, measures = self._measures
        return Mapped(symbols, [*measures, ca.fabs(ca.jacobian(self.f, self.x)) @ symbols[-1]])

    @cached_property
    def first_derivatives(self) -> Mapped:
        """The function from (x, p) to the objective's gradient, the rows, and the `entries` of their Jacobian."""
        return Mapped([self.x, self.p], [ca.gradient(self.f, self.x), self.g, entries_of(self.jacobian)])

    def linearise(self, x: Array, p: Array) -> tuple[Array, Array, Array]:
        """Return the objective's gradient, the rows, and their dense Jacobian at each point."""
        gradient, g, values = self.first_derivatives(x, p)
        jacobian = np.zeros((*g.shape, x.shape[1]))
        jacobian[:, self.entries[0], self.entries[1]] = values
        return gradient, g, jacobian

    def _measure_for_scaling(self, measure: Mapped, instances: Instances, x: Array, scales: Array) -> list[Array]:
        """Return what `measure` does, with the rows' magnitudes inserted before their margins.

        An integer of the user's, once it is pinned, counts only for the rounding that it brings. Otherwise a big M
        would set the scale of a row in which it is switched off.
        """
        f, g, g_change, *rest = measure(x, instances.p, scales)
        g_magnitude = np.abs(g)
        pinned = self._is_users_integer & (instances.lbx == instances.ubx)
        if pinned.any():
            from_others = self._measure(x, instances.p, np.where(pinned, 0, scales))[2]
            with np.errstate(invalid="ignore"):
                from_pinned = np.nan_to_num(g_change - from_others, posinf=0)
            g_change = from_others + _PINNED_WEIGHT * from_pinned
            g_magnitude = np.maximum(g_magnitude - from_pinned, 0)
        return [f, g, g_change, g_magnitude, *rest]

    def scaled(self, instances: Instances, x: Array, x_scale: Array, least_f_scale: Array | float = 0.0) -> Trials:
        """Return trials that start from x. The scale of a row, or of f, is how far it moves as x moves by `x_scale`."""
        measured = self._measure_for_scaling(self._measure_with_f_change, instances, x, x_scale)
        f, _, g_change, g_magnitude, _, f_change = measured
        # The value counts too, since an expression's gradient can be 0 at x.
        f_scale = np.maximum(np.where(np.isfinite(f_change), f_change, 0) + np.abs(f), least_f_scale)
        g_scale = np.fmax(g_change, g_magnitude)
        limits = (instances.p, instances.lbx, instances.ubx, instances.lbg, instances.ubg, instances.needed)
        return Trials(*limits, x, x_scale, _positive_or_one(g_scale), _positive_or_one(f_scale))

    def violations(self, instances: Instances, x: Array, allowance: Array | float = 0.0) -> tuple[Array, Array]:
        """Return the objective, and each row's violation relative to the magnitude of its terms.

        `allowance` is an absolute violation that does not count.
        """
        f, g, g_change, g_magnitude, margin = self._measure_for_scaling(self._measure, instances, x, np.abs(x))
        with np.errstate(all="ignore"):
            excess = np.maximum(instances.lbg - g, g - instances.ubg)
            relative = (excess - allowance) / (np.nan_to_num(g_change, posinf=0) + g_magnitude + 1e-300)
            relative = np.where((margin > 0) & (excess > margin / 2), np.maximum(relative, 1e-6), relative)
        has_limit = np.isfinite(instances.lbg) | np.isfinite(instances.ubg)
        return f[:, 0], np.where(has_limit, np.where(np.isnan(relative), np.inf, np.minimum(relative, 1e3)), 0)

    @cached_property
    def row_values(self) -> Mapped:
        """The function from (x, p) to g and the rows' margins."""
        return Mapped([self.x, self.p], [self.g, self.margin])

    def rough_violations(self, instances: Instances, x: Array, g_scale: Array) -> Array:
        """Estimate the violations without derivatives, which cost several times what the values do.

        Each is relative to the row's value and limit, or to `g_scale` where that limit is 0.
        """
        g = self.row_values(x, instances.p)[0]
        with np.errstate(all="ignore"):
            limit = np.clip(g, instances.lbg, instances.ubg)
            relative = np.abs(g - limit) / (np.abs(g) + np.where(limit == 0, g_scale, np.abs(limit)))
        has_limit = np.isfinite(instances.lbg) | np.isfinite(instances.ubg)
        return np.where(has_limit, np.where(np.isnan(relative), np.inf, relative), 0)

    def assess(self, instances: Instances, x: Array, allowance: Array | float = 0.0) -> tuple[Array, Array]:
        """Return the objective and the worst violation. Both are infinite where the point cannot be evaluated."""
        f, rows = self.violations(instances, x, allowance)
        with np.errstate(all="ignore"):
            bounds = np.maximum(instances.lbx - x, x - instances.ubx) / (np.abs(x) + 1e-300)
        violation = np.max(np.hstack([rows, np.minimum(bounds, 1e3)]), axis=1, initial=0.0)
        broken = ~np.isfinite(f) | np.isnan(violation)
        return np.where(broken, np.inf, f), np.where(broken, np.inf, violation)

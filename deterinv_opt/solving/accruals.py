"""Checks the value of each accrual by simulation."""

import casadi as ca
import numpy as np

from ..aliases import Expression
from ..columns import Array
from ..compiler.mapped import Mapped, column
from ..compiler.program import Program
from ..compiler.translate import CASADI, Translator
from ..models.cycle import Cycle
from .readout import Plans


def _at_point(program: Program, cycle: Cycle, parts: tuple[Expression, ...], x: Array, p: Array) -> Mapped:
    """The parts as functions of age alone."""
    age = ca.SX.sym("age")

    def value(leaf: Expression) -> Expression:
        if leaf is cycle.block.deterinv_record.age:
            return age
        if id(leaf) in program.x_index:
            return float(x[program.x_index[id(leaf)]])
        return float(p[program.p_index[id(leaf)]] if id(leaf) in program.p_index else leaf.value or 0)

    translate = Translator(CASADI, value)
    return Mapped([age], [column([translate(part, "an accrual") for part in parts])])


def accrual_errors(program: Program, cycle: Cycle, plans: Plans, x: Array, p: Array) -> Array:
    """For each plan, the largest error in an accrual: relative to its value, unless that is a sliver of its parts."""
    from ..exact.simulation import accrued, simulate

    errors = np.zeros(len(x))
    for row in np.flatnonzero(plans.totals["order_quantity"]).tolist() if cycle.accruals else ():
        item, times = plans.items[[row]], (plans.inspection_times[[row]], plans.durations[[row]])
        run = simulate(item, plans.policy, plans.batch_quantities[[row]], *times, waits=plans.waits[[row]])
        for (_, parts), claimed in zip(cycle.accruals, plans.accrued[row], strict=True):
            at = _at_point(program, cycle, parts, x[row], p[row])
            first, last = at(np.zeros((1, 1)))[0][0, 2:]
            ages = np.linspace(first, max(first, min(last, run.durations.max())), 11)[1:-1, None]
            sizes = np.nan_to_num(np.abs(at(ages)[0][:, :2]), posinf=0).max(axis=0) + 1e-200

            def weights(age: Array, at: Mapped = at, sizes: Array = sizes) -> tuple[Array, Array]:
                on_sales, on_stock = (at(age[:, None])[0][:, :2] / sizes).T
                return on_sales, on_stock

            simulated = sizes @ accrued(item, plans.policy, run, weights, first, last)
            sliver = 1e-3 * sizes @ [run.good_sold[0], run.unit_days[0]]
            errors[row] = np.maximum(errors[row], abs(claimed - simulated) / max(abs(simulated), sliver, 1e-190))
    return errors

"""Deliveries on set days."""

# The mathematics is in formulations/deliveries.md.

from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo

from ....common.aliases import Array
from ....engine.problem import Problem
from ....engine.proof.bound import LowerBounds
from ....engine.result import TOLERANCE
from ....engine.run import Run
from ....engine.settings import Settings
from ....engine.solve import solve
from ...bounds.curvature import OrderBound
from ...bounds.multiple import Multiple
from ...bounds.relaxation import ENCLOSED
from ...columns import Columns
from ...curves import has_named_curves, has_shortages, interval_of
from ...item import Item
from ...models.build import fill_block
from ...models.cycle import Cycle
from ...options import Variant
from ..notes import on_leftovers
from ..readout import Plans, items_in, parameters_for
from .feature import Feature


class Deliveries(Feature):
    """The cycle has a set length, and what is left at its end is discarded."""

    _over_orders: OrderBound | None = None
    _in_a_fixed_cycle: Problem | None = None

    def applies(self) -> bool:
        return bool(self.cycle.horizons)

    @property
    def has_bound(self) -> bool:
        """Whether the model has its own profit, curves that the bounds accept, and few enough inspections."""
        is_small = self.cycle.variant.policy.inspections <= (0 if self.cycle.item.demand_cv else 1)
        return self.edits.has_own_profit and has_named_curves(self.cycle.item) and is_small

    def tighten(self, bounds: LowerBounds, problem: Problem, multiple: Multiple, p: Array) -> None:
        if self.has_bound:
            items = items_in(problem.program, self.cycle, p)
            days = 1 if multiple.name == "profit" else interval_of(items)
            bounds.tighten(np.arange(len(p)), -multiple.bound(p, self.most_profit(problem, items, p) / days), ENCLOSED)

    def most_profit(self, problem: Problem, items: Columns, p: Array) -> Array:
        """A bound on each item's profit, with most of what the user has added left out. NaN where there is none."""
        if self.cycle.item.demand_cv:
            self._over_orders = self._over_orders or OrderBound(problem.compiled, self.cycle)
            return np.asarray(self._over_orders.most_profit(items, p, TOLERANCE / 2))
        # With known demand, leftovers never pay. Without them, set deliveries are a fixed cycle with a shortage.
        if self._in_a_fixed_cycle is None:
            self._in_a_fixed_cycle = type(problem)(self._model_with_a_fixed_cycle())
        fixed = self._in_a_fixed_cycle
        interval = interval_of(items)
        lengths = [(fixed.model.cycle_length, interval)]
        claims = solve(fixed, parameters_for(fixed.program, Cycle(fixed.model), items, lengths), Settings()).claims
        with_an_order = np.array([claims[row].bound if row in claims else None for row in range(len(p))], dtype=float)
        return np.asarray(np.maximum(with_an_order, -items.lost_sale_cost * items.demand * interval))

    def _model_with_a_fixed_cycle(self) -> pyo.ConcreteModel:
        item = self.cycle.item
        shortage_curve = item.shortage_curve if has_shortages(item) else "lost"
        item = item.replace(delivery_interval=None, shortage_curve=shortage_curve)
        model = pyo.ConcreteModel()
        fill_block(model, item, Variant(self.cycle.variant.policy, fix=(("cycle_length", 1.0),)), reusable=True)
        return model

    def explain(self, run: Run, plans: Plans, items: Mapping[int, Item]) -> None:
        wastes = plans.wastes
        for row, item in items.items():
            if wastes[row]:
                run.note(row, *on_leftovers(item, plans.totals["cycle_length"][row]))

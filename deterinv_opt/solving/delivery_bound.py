"""What bounds the profit of an item that comes on set days. See formulations/deliveries.md."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyomo.environ as pyo

from ..columns import Array, Columns
from ..curves import has_named_curves, has_shortages, interval_of
from ..item import Item
from ..models.build import fill_block
from ..options import Settings, Variant
from ..proof.curvature import OrderBound
from .checks import TOLERANCE

if TYPE_CHECKING:
    from .engine import Engine


class DeliveryBound:
    def __init__(self, engine: "Engine") -> None:
        self._engine, self._item, self._policy = engine, engine.cycle.item, engine.cycle.variant.policy

    @property
    def applies(self) -> bool:
        is_plain = self._engine.edits.only_restricted and has_named_curves(self._item)
        return is_plain and self._policy.inspections <= (0 if self._item.demand_cv else 1)

    def on_objective(self, items: Sequence[Item], columns: Columns, p: Array) -> Array:
        most = self.on_profit(items, columns, p)
        return most if self._engine.objective == "profit" else most / interval_of(columns)

    def on_profit(self, items: Sequence[Item], columns: Columns, p: Array) -> Array:
        """For each item, with most of what the user has added left out. NaN where there is none."""
        if not self.applies:
            return np.full(len(p), np.nan)
        interval = interval_of(columns)
        if self._item.demand_cv:
            most = self._over_orders.most_profit(columns, p, TOLERANCE / 2)
        else:
            fixed = self._fixed_cycle
            run = fixed.solve(
                items, fixed.parameters(columns, [(fixed.cycle.block.cycle_length, interval)]), Settings()
            )
            most = np.array([getattr(result, "bound", None) for result in run.results], dtype=float)
            most = np.maximum(most, -columns.lost_sale_cost * columns.demand * interval)
        return np.asarray(most)

    @cached_property
    def _over_orders(self) -> OrderBound:
        return OrderBound(self._engine.guided, self._engine.cycle)

    @cached_property
    def _fixed_cycle(self) -> "Engine":
        """With known demand, leftovers never pay. Without them, set deliveries are a fixed cycle with a shortage."""
        curve, model = self._item.shortage_curve if has_shortages(self._item) else "lost", pyo.ConcreteModel()
        item = self._item.replace(delivery_interval=None, shortage_curve=curve)
        return type(self._engine)(model, fill_block(model, item, Variant(self._policy, fix=(("cycle_length", 1.0),))))

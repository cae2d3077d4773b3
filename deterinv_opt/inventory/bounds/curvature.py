"""Bounds the expected profit of a policy whose only decision is its order.

The profit need not be concave in the order. But it is an average over the level of demand, which limits its second
derivative, and so how far it can rise between two orders at which it is known.
"""

# The mathematics is in formulations/deliveries.md.

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.aliases import Array
from ...engine.cases.disjunctions import ON
from ...engine.compiler.mapped import Mapped, column
from ...engine.compiler.tables import Arrays, Instances
from ...engine.search.compiled_problem import CompiledProblem
from ..columns import Columns
from ..curves import horizon_of, interval_of
from ..models.cycle import Cycle


class _Monotone(NamedTuple):
    """How a total moves with the order. Its scale is demand^`demand_power` × horizon^`horizon_power`."""

    direction: int
    demand_power: int
    horizon_power: int


_MONOTONE_TOTALS = {
    "good_sold": _Monotone(1, 1, 1),
    "spoiled_sold": _Monotone(1, 1, 1),
    "discarded": _Monotone(1, 1, 1),
    "lost_sales": _Monotone(-1, 1, 1),
    "unit_days": _Monotone(1, 1, 2),
    "stockout_time": _Monotone(1, 0, 1),
    "fill_rate": _Monotone(1, 0, 0),
    "stockout_chance": _Monotone(-1, 0, 0),
}
_RISING_COSTS = ("purchase", "holding", "penalty", "monitoring")
_MOST_HALVINGS = 30
_MOST_SPANS = 2000
_NOISE = 3e-9
"""The error of an expected total, relative to its scale."""
_BISECTIONS = 34
_LEAST_ORDER = 1e-9
_MOST_ORDER = 1e4
"""The range of the bisection, as multiples of the demand over the horizon."""
_MOST_MEAN_LEVEL = 1.001
"""A normal level's mean is a little above 1, since it is never negative."""


@dataclass
class _Spans(Arrays):
    """Ranges of the order. Each end has a column for the order, the profit, and the costs that rise with the order."""

    row: Array
    low: Array
    high: Array


class OrderBound:
    """The bound for one compiled model, whose equations and profit must be as built, with no inspection."""

    def __init__(self, compiled: CompiledProblem, cycle: Cycle) -> None:
        self._compiled = compiled
        self._cycle = cycle
        program = compiled.program
        totals = cycle.totals
        at_an_end = (totals["order_quantity"], totals["profit"], sum(totals[name] for name in _RISING_COSTS))
        self._at_an_end = Mapped([program.x, program.p], [column([program.translate(each, "") for each in at_an_end])])
        self._order = program.x_index.get(id(cycle.quantities[0]))
        self._horizon = program.x_index.get(id(cycle.horizons[0]))
        is_packed = any(packs.is_integer() for packs in cycle.parts("packs"))
        self._pack = program.p_index[id(cycle.pack_size)] if is_packed else None

    def _evaluate(self, function: Mapped, p: Array, horizon: Array, orders: Array) -> Array:
        """A function of the model's variables at these orders. A fixed order keeps its own value."""
        x = np.zeros((len(p), len(self._compiled.program.variables)))
        for place, values in ((self._order, orders), (self._horizon, horizon)):
            if place is not None:
                x[:, place] = values
        return function(x, p)[0]

    @cached_property
    def _monotone_rows(self) -> list[tuple[int, Mapped, _Monotone]]:
        """The user's rows that limit one monotone total, each with its place and its body."""
        program = self._compiled.program
        kinds = {id(total): kind for name, kind in _MONOTONE_TOTALS.items() for total in self._cycle.parts(name)}
        return [
            (place, Mapped([program.x, program.p], [program.sides[place][1]]), kinds[id(row.body)])
            for place, row in enumerate(program.standard_form.user_rows)
            if id(row.body) in kinds
        ]

    def _tighten_order(self, instances: Instances, items: Columns) -> None:
        """Turn each limit on a monotone total into a bound on the order, by bisection."""
        horizon = horizon_of(items)
        stated = self._compiled.program.instances(instances.p, closed=True)
        least = _LEAST_ORDER * items.demand * horizon
        most = _MOST_ORDER * items.demand * horizon
        for place, total, kind in self._monotone_rows:
            noise = _NOISE * items.demand**kind.demand_power * horizon**kind.horizon_power
            for side, limit in ((-1, stated.lbg[:, place]), (1, stated.ubg[:, place])):
                if np.isinf(limit).all():
                    continue
                caps_the_order = side * kind.direction > 0
                allowed = least if caps_the_order else most
                barred = most if caps_the_order else least
                bound = np.full(len(items), np.inf if caps_the_order else 0.0)
                for _ in range(_BISECTIONS):
                    middle = np.sqrt(allowed * barred)
                    breaks = side * (self._evaluate(total, instances.p, horizon, middle)[:, 0] - limit) > noise
                    allowed = np.where(breaks, allowed, middle)
                    barred = np.where(breaks, middle, barred)
                    bound = np.where(breaks, middle, bound)
                if caps_the_order:
                    instances.ubx[:, self._order] = np.minimum(instances.ubx[:, self._order], bound)
                else:
                    instances.lbx[:, self._order] = np.maximum(instances.lbx[:, self._order], bound)

    def _unit_cost(self, items: Columns) -> Array:
        return items.unit_cost + (items.monitoring_unit_cost if self._cycle.variant.policy.monitored else 0)

    def _curvature(self, items: Columns) -> tuple[Array, Array]:
        """The a and b for which |d²profit / d(log Q)²| ≤ a·Q + b."""
        policy = self._cycle.variant.policy
        horizon = horizon_of(items)
        shape = items.demand_cv**-2
        daily = items.lost_sale_cost * items.demand + (items.monitoring_daily_cost if policy.monitored else 0)
        worth = np.maximum(items.price, items.salvage_value) + items.penalty
        worth = worth + items.values[policy.holding_field] * horizon
        return self._unit_cost(items) + worth * (1 + np.sqrt(shape + 2) / 2), daily * horizon * (2 * shape + 6)

    def _range_of_orders(self, instances: Instances, items: Columns, pack: Array) -> tuple[Array, Array]:
        """The least and the most that the best order can be. Both are 0 if the order is fixed."""
        if self._order is None:
            return np.zeros(len(items)), np.zeros(len(items))
        self._tighten_order(instances, items)
        horizon = horizon_of(items)
        low = instances.lbx[:, self._order]
        if self._pack is not None:
            low = pack * np.ceil(low / pack * (1 - 1e-8))
        # Beyond this order, even selling to every customer would earn less than the least order does.
        takings = np.maximum(items.price - items.salvage_value, 0) * items.demand * horizon * _MOST_MEAN_LEVEL
        at_low = self._evaluate(self._at_an_end, instances.p, horizon, low)[:, 1]
        enough = (takings - at_low) / (self._unit_cost(items) - items.salvage_value)
        high = np.minimum(instances.ubx[:, self._order], np.maximum(enough, low))
        if self._pack is not None:
            high = pack * np.floor(high / pack * (1 + 1e-8))
        return low, high

    @np.errstate(all="ignore")
    def most_profit(self, items: Columns, p: Array, tolerance: float) -> Array:
        """A bound on each item's profit, or NaN. It honours packs, and limits on the order or on one monotone total."""
        cases = self._compiled.cases
        may_order_nothing = cases.presolved(p, cases.only([cases.everything.last[0]]), closed=True)[1]
        most = np.where(may_order_nothing, -items.lost_sale_cost * items.demand * interval_of(items), -np.inf)
        instances, may_order = cases.presolved(p, cases.only([ON]), closed=True)
        pack = np.zeros(len(p)) if self._pack is None else p[:, self._pack]
        low, high = self._range_of_orders(instances, items, pack)
        has_a_range = may_order & np.isfinite(high) & (low <= high)
        has_no_order = ~may_order | (low > high)
        if has_a_range.any():
            rows = np.flatnonzero(has_a_range)
            horizon = horizon_of(items)[rows]
            ends = [self._evaluate(self._at_an_end, instances.p[rows], horizon, end[rows]) for end in (low, high)]
            most = self._branch_and_bound(_Spans(rows, *ends), items, instances.p, pack, most, tolerance)
        return np.where(has_a_range | has_no_order, most, np.nan)

    def _branch_and_bound(
        self, spans: _Spans, items: Columns, p: Array, pack: Array, floor: Array, tolerance: float
    ) -> Array:
        """Halve the spans until none can beat the best order seen. Returns a bound, which is at least the floor."""
        horizon = horizon_of(items)
        per_unit, constant = self._curvature(items)
        best = floor.copy()
        most = floor.copy()
        for halvings in range(_MOST_HALVINGS + 1):
            row = spans.row
            left, profit_left, spent_left = spans.low.T
            right, profit_right, spent_right = spans.high.T
            at_ends = np.maximum(profit_left, profit_right)
            np.maximum.at(best, row, at_ends)

            by_curvature = at_ends + (per_unit[row] * right + constant[row]) * np.log(right / left) ** 2 / 8
            by_monotonicity = profit_right + spent_right - spent_left  # this one serves a span that starts at 0
            has_no_pack_inside = right - left <= 1.5 * pack[row]
            bound = np.where(has_no_pack_inside, at_ends, np.fmin(by_curvature, by_monotonicity))
            is_open = (bound > best[row] + tolerance * np.abs(best[row])) & (halvings < _MOST_HALVINGS)
            is_open &= np.bincount(row[is_open], minlength=len(p))[row] <= _MOST_SPANS
            np.maximum.at(most, row[~is_open], np.maximum(bound, at_ends)[~is_open])
            if not is_open.any():
                break

            middle = np.where(left > 0, np.sqrt(left * right), right / 8)
            if self._pack is not None:
                middle = np.clip(pack[row] * np.round(middle / pack[row]), left + pack[row], right - pack[row])
            spans = spans[np.flatnonzero(is_open)]
            at_middle = self._evaluate(self._at_an_end, p[spans.row], horizon[spans.row], middle[is_open])
            spans = _Spans.join([_Spans(spans.row, spans.low, at_middle), _Spans(spans.row, at_middle, spans.high)])
        return most

"""What each item would do if the shared limits had prices, so that it could be planned by itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..columns import Array, Columns
from ..compiler.mapped import Mapped
from ..compiler.stack import Piece
from ..compiler.tables import Instances, Table
from ..curves import has_named_curves
from ..exact.known import closed_forms
from ..exact.propositions import units_sold
from ..item import Item
from ..models.catalogue import USES, priced_model
from ..options import Variant
from ..proof.enclosure import Enclosure
from ..proof.forms import FormReader
from ..solving.driver import Driver
from ..solving.engine import Engine
from ..solving.shapes import by_shape
from .pattern import MOST_TIMES, best_times

_SOLVED_AT_ONCE = 250


@dataclass
class Offer(Table):
    """For each item of a group: its best objective net of the prices, what that uses, and the point."""

    value: Array
    use: Array
    x: Array


@dataclass(eq=False)
class Group:
    """The items, at `rows` of the catalogue, that can follow one policy with one compiled model."""

    rows: Array
    items: Columns
    engine: Engine
    exact: bool

    @cached_property
    def p(self) -> Array:
        """Parameters with no price on any limit."""
        return self.engine.parameters(self.items)

    def piece(self, limits: Sequence[str]) -> Piece:
        block, program = self.engine.cycle.block, self.engine.program
        return Piece(program, [program.translate(block.component(USES[name]), name) for name in limits])

    def priced(self, prices: Array, members: Array) -> Array:
        p, block = self.p[members], self.engine.cycle.block
        p[:, [self.engine.program.p_index[id(price)] for price in block.limit_price.values()]] = prices
        return p

    def ordering(self, p: Array) -> Instances:
        """The items as a solver gets them when each is ordered."""
        return self.engine.guided.cases.ready(p, self.engine.usual_case)[0]

    def use(self, members: Array, batches: Array, backlogged: Array | float = 0.0) -> Array:
        """The budget and the storage that these batches take. A backlog is handed over from the first, unstored."""
        items = self.items
        spent = items.unit_cost[members] * batches[:, 0] + items.reorder_unit_cost[members] * batches[:, 1:].sum(axis=1)
        largest = np.maximum(batches[:, 0] - backlogged, batches[:, 1:].max(axis=1, initial=0))
        return np.column_stack([spent, items.volume[members] * largest])

    def use_at(self, members: Array, x: Array, p: Array) -> Array:
        plans = self.engine.plans(x, p)
        return self.use(members, plans.batch_quantities, plans.totals["backlogged"])

    def offer(self, prices: Array, driver: Driver) -> Offer:
        if self.exact:
            return self._closed_form(prices)
        policy = self.engine.cycle.variant.policy
        is_small = (
            self.forms is not None and policy.inspections + policy.batches <= MOST_TIMES and not self.engine.cycle.waits
        )
        parts = [
            self._by_pattern(prices, members) if is_small else self._solved(prices, members, driver)
            for members in self.chunks
        ]
        return Offer.join(parts)

    @property
    def chunks(self) -> list[Array]:
        return np.array_split(np.arange(len(self.rows)), -(-len(self.rows) // _SOLVED_AT_ONCE))

    def unit_charges(self, prices: Array, members: Array, days: Array | float = 1.0) -> Array:
        """What the prices add to a unit of each batch. A price per day counts `days` times as much as a cost.

        Any split of the rent for storage among the batches gives a bound, and the one that evens them is exact.
        """
        items, later = self.items[members], len(self.engine.cycle.batches) - 1
        first, others, rent = items.unit_cost * prices[0], items.reorder_unit_cost * prices[0], prices[1] * items.volume
        dearer = others - first + (items.reorder_unit_cost - items.unit_cost) / days
        first_rent = np.clip((later * dearer + rent) / (later + 1), 0, rent)
        return np.column_stack([first + first_rent, *[others + (rent - first_rent) / max(later, 1)] * later])

    def _points(self, times: Array) -> Array:
        """Only the times are filled in."""
        cycle, index = self.engine.cycle, self.engine.program.x_index
        x = np.zeros((len(times), len(index)))
        x[:, [index[id(variable)] for variable in (*cycle.inspection_times, *cycle.durations)]] = times
        return x

    def _closed_form(self, prices: Array) -> Offer:
        """The prices only raise the unit costs."""
        items, policy, members = self.items, self.engine.cycle.variant.policy, np.arange(len(self.rows))
        charges = self.unit_charges(prices, members)
        costs = {
            "unit_cost": items.unit_cost + charges[:, 0],
            "reorder_unit_cost": items.reorder_unit_cost + charges[:, -1],
        }
        known = closed_forms(items.replace(**costs), policy)
        best = known.free_optimum()
        times, batches = known.times(best), best.order_quantity[:, None]
        if policy.batches > 1:
            batches = units_sold(items.lifetime[:, None], items.demand[:, None], times)
        return Offer(best.profit - known.order_costs, self.use(members, batches), self._points(times))

    @cached_property
    def forms(self) -> Array | None:
        """Each item's profit as a form, if its curves are named ones."""
        cycle, program = self.engine.cycle, self.engine.program
        if not has_named_curves(cycle.item):
            return None
        return Mapped([program.p], [FormReader(cycle, program)(cycle.totals["profit"])])(self.p)[0]

    @np.errstate(all="ignore")
    def _by_pattern(self, prices: Array, members: Array) -> Offer:
        variant, items = self.engine.cycle.variant, self.items[members]
        enclosure, forms, count = Enclosure(items, variant.policy), cast(Array, self.forms)[members].T, len(members)

        def outcome(times: Array) -> tuple[Array, Array]:
            rows, times = np.repeat(np.arange(count), times.shape[1]), times.reshape(-1, times.shape[2])
            plans = enclosure.at(rows, np.hstack([times, np.zeros((len(rows), variant.policy.batches))]))
            use = self.use(members[rows], np.column_stack([plans.totals[term] for term in enclosure.terms.ordered]))
            days = times[:, variant.policy.inspections :].sum(axis=1) if variant.objective == "profit_per_day" else 1
            return (plans.values(forms[:, rows]) / days - use @ prices).reshape(count, -1), use

        times = best_times(lambda times: outcome(times)[0], variant.policy, items.lifetime)
        value, use = outcome(times[:, None])
        return Offer(value[:, 0], use, self._points(times))

    def _solved(self, prices: Array, members: Array, driver: Driver) -> Offer:
        found = self.engine.search(driver, self.priced(prices, members))
        return Offer(-found.f, self.use_at(members, found.x, found.p), found.x)


def make_groups(items: Sequence[Item], choices: Sequence[Sequence[Variant]]) -> list[Group]:
    """`choices` holds the variants open to each item, simplest first; the groups keep that order."""
    ranked = sorted((rank, row) for row, variants in enumerate(choices) for rank in range(len(variants)))
    rows, everything = np.array([row for _, row in ranked]), Columns.of(items)
    groups = []
    for shape, places in by_shape((items[row], choices[row][rank]) for rank, row in ranked).items():
        members, engine = np.sort(rows[places]), Engine(*priced_model(shape.example, shape.variant))
        columns = Columns(everything[members].values, shape.example)
        exact = closed_forms(columns, shape.variant.policy).covered() & (shape.variant.objective == "profit")
        for kind in (True, False):
            if (part := exact == kind).any():
                groups.append(Group(members[part], columns[part], engine, kind))
    return groups

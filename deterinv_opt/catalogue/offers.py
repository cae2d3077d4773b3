"""What each item would do if the shared limits had prices, so that it could be planned by itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..columns import Array, Columns
from ..compiler.stack import Piece
from ..compiler.tables import Instances
from ..exact.known import closed_forms
from ..exact.propositions import units_sold
from ..item import Item
from ..models.catalogue import USES, priced_model
from ..options import Variant
from ..solving.driver import Driver
from ..solving.engine import Engine
from ..solving.shapes import by_shape

_SOLVED_AT_ONCE = 500


@dataclass(frozen=True)
class Offer:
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

    def use(self, members: Array, batches: Array) -> Array:
        """The budget and the storage that these batches take."""
        items = self.items[members]
        spent = items.unit_cost * batches[:, 0] + items.reorder_unit_cost * batches[:, 1:].sum(axis=1)
        return np.column_stack([spent, items.volume * batches.max(axis=1)])

    def offer(self, prices: Array, driver: Driver) -> Offer:
        return self._closed_form(prices) if self.exact else self._solved(prices, driver)

    def _closed_form(self, prices: Array) -> Offer:
        """The prices only raise the unit costs. Only the times of the point are filled in."""
        items, cycle = self.items, self.engine.cycle
        policy, later = cycle.variant.policy, len(cycle.batches) - 1
        first_cost, later_cost = items.unit_cost * (1 + prices[0]), items.reorder_unit_cost * (1 + prices[0])
        rent = first_rent = prices[1] * items.volume
        if later:  # any split of the rent among the batches gives a bound; the one that evens them is exact
            first_rent = np.clip((later * (later_cost - first_cost) + rent) / (later + 1), 0, rent)
            later_cost = later_cost + (rent - first_rent) / later
        known = closed_forms(items.replace(unit_cost=first_cost + first_rent, reorder_unit_cost=later_cost), policy)
        best = known.free_optimum()

        durations, batches = best.cycle_length[:, None], best.order_quantity[:, None]
        if best.reorder_time is not None:
            each = (best.cycle_length - best.reorder_time) / later
            durations = np.column_stack([best.reorder_time, *[each] * later])
            batches = units_sold(items.lifetime[:, None], items.demand[:, None], durations)
        x, index = np.zeros((len(items), len(self.engine.program.variables))), self.engine.program.x_index
        x[:, [index[id(variable)] for variable in cycle.durations]] = durations
        if best.inspection_time is not None:
            x[:, index[id(cycle.inspection_times[0])]] = best.inspection_time
        return Offer(best.profit - known.order_costs, self.use(np.arange(len(items)), batches), x)

    def _solved(self, prices: Array, driver: Driver) -> Offer:
        parts = []
        for members in np.array_split(np.arange(len(self.rows)), -(-len(self.rows) // _SOLVED_AT_ONCE)):
            run = self.engine.search(driver, self.priced(prices, members))
            batches = self.engine.plans(run.found.x, run.found.p).batch_quantities
            parts.append((-run.found.f, self.use(members, batches), run.found.x))
        return Offer(*map(np.concatenate, zip(*parts, strict=True)))


def make_groups(items: Sequence[Item], choices: Sequence[Sequence[Variant]]) -> list[Group]:
    """`choices` holds the variants open to each item, simplest first; the groups keep that order."""
    ranked = sorted((rank, row) for row, variants in enumerate(choices) for rank in range(len(variants)))
    rows, everything = np.array([row for _, row in ranked]), Columns.of(items)
    groups = []
    for shape, places in by_shape((items[row], choices[row][rank]) for rank, row in ranked).items():
        members, engine = np.sort(rows[places]), Engine(*priced_model(shape.example, shape.variant))
        columns = Columns(everything[members].values, shape.example.demand_curve, shape.example.deterioration_curve)
        exact = closed_forms(columns, shape.variant.policy).covered() & (shape.variant.objective == "profit")
        for kind in (True, False):
            if (part := exact == kind).any():
                groups.append(Group(members[part], columns[part], engine, kind))
    return groups

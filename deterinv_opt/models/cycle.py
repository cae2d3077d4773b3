"""What every policy's Block shares: the item's parameters, the end of a batch, and the accounts."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression

from ..item import NUMERIC_FIELDS, Item
from ..options import Variant
from ..solution import COSTS
from ..solvers.guide import Guide, Switch
from .periods import Period, period_kind

Decisions = Mapping[str, tuple[float | None, float | None]]
TOTALS = ("profit", "order_quantity", "cycle_length", "good_sold", "spoiled_sold", "discarded", "revenue")


class Cycle:
    """Fills one Block, and stays on it as the record of what was put there."""

    def __init__(self, block: Any, item: Item, variant: Variant, decide: Decisions) -> None:
        self.block, self.item, self.variant = block, item, variant
        block._deterinv_cycle = self
        self.guide = Guide()
        self.inspection_times: list[Any] = []
        self.reorder_times: list[Any] = []
        self.batches: list[Any] = []
        self.durations: list[Any] = []
        self.fields = [name for name in NUMERIC_FIELDS if getattr(item, name) is not None]
        self._declare_parameters(decide)
        block.term = pyo.Expression(pyo.Any)
        block.order_quantity = self.units()
        block.cycle_length = self.days()

    def _declare_parameters(self, decide: Decisions) -> None:
        for name in self.fields:
            value = getattr(self.item, name)
            if name in decide:
                low, high = decide[name]
                start = min(max(value, low or 0), value if high is None else high)
                self.block.add_component(name, pyo.Var(domain=pyo.NonNegativeReals, bounds=(low, high)))
                self.block.component(name).set_value(max(start, low or 0))
            else:
                self.block.add_component(name, pyo.Param(initialize=value, mutable=True, within=pyo.Reals))
        self.block.stocked = pyo.Param(initialize=1, mutable=True, doc="0 once a solve has chosen to order nothing")

    def current_item(self) -> Item:
        """The item, with the values that its parameters have in the model now."""
        parameters = {name: self.block.component(name) for name in self.fields}
        now = {name: pyo.value(parameter) for name, parameter in parameters.items() if parameter.is_fixed()}
        changed = {name: value for name, value in now.items() if value != getattr(self.item, name)}
        return (
            self.item.replace(**{"reorder_unit_cost": self.item.reorder_unit_cost} | changed) if changed else self.item
        )

    def days(self, *index: Any) -> Any:
        whole = self.variant.whole_days
        return pyo.Var(*index, domain=pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals, doc="days")

    def units(self, *index: Any) -> Any:
        return pyo.Var(*index, domain=pyo.NonNegativeReals, doc="units")

    def period(self, start: Any, end: Any) -> Period:
        return period_kind(self.item)(self.block, self.item, start, end, self.term)

    def term(self, expression: Any, limit: Any) -> Any:
        """Name an expression that lies between 0 and `limit`, so that a global solver can bound it."""
        index = len(self.block.term) + 1
        self.block.term[index] = expression
        self.guide.lifts.append((self.block.term[index], limit))
        return self.block.term[index]

    def end_batch(self, quantity: Any, duration: Any, unsold: Any, within_lifetime: Any, no_dumping: Any) -> None:
        """Record a batch, and the rule that it either sells out or reaches its lifetime."""
        self.batches.append(quantity)
        self.durations.append(duration)
        self.guide.switches.append(Switch(no_dumping, unsold, within_lifetime))

    def end_only_batch(self, unsold: Any) -> None:
        block = self.block
        block.within_lifetime = pyo.Constraint(expr=block.cycle_length <= block.lifetime)
        block.no_early_dumping = pyo.Constraint(expr=unsold * (block.lifetime - block.cycle_length) == 0)
        self.end_batch(block.order_quantity, block.cycle_length, unsold, block.within_lifetime, block.no_early_dumping)

    def keep_accounts(self, sold: Any, good_sold: Any, discarded: Any, **costs: Any) -> None:
        """Declare the totals and both objectives. `costs` holds those that depend on the policy."""
        block = self.block
        block.good_sold = pyo.Expression(expr=good_sold)
        block.spoiled_sold = pyo.Expression(expr=0 if sold is good_sold else sold - good_sold)
        block.discarded = pyo.Expression(expr=discarded)
        block.revenue = pyo.Expression(expr=block.price * block.good_sold)
        block.purchase_cost = pyo.Expression(expr=costs.get("purchase", block.unit_cost * block.order_quantity))
        block.extra_cost = pyo.Expression(expr=0, doc="yours to set: any further cost of a cycle")
        costs |= {
            "purchase": block.purchase_cost,
            "penalty": block.penalty * block.spoiled_sold,
            "ordering": len(self.batches) * block.order_cost * block.stocked,
            "extra": block.extra_cost,
        }
        block.costs = pyo.Expression(COSTS, initialize={name: costs.get(name, 0) for name in COSTS})
        block.profit = pyo.Objective(expr=block.revenue - sum(block.costs.values()), sense=pyo.maximize)
        days = block.cycle_length + (1 - block.stocked)  # so that ordering nothing earns 0 a day, not 0/0
        block.profit_per_day = pyo.Objective(expr=block.profit / days, sense=pyo.maximize)
        block.component("profit_per_day" if self.variant.objective == "profit" else "profit").deactivate()

    def measure_storage(self) -> None:
        block, largest = self.block, self.block.order_quantity
        if len(self.batches) > 1:
            largest = block.largest_batch = self.units()
            block.holds_each_batch = pyo.Constraint(
                range(1, len(self.batches) + 1), rule=lambda _, i: self.batches[i - 1] <= largest
            )
            block.holds_no_more = pyo.Constraint(expr=largest <= block.order_quantity)
            self.guide.defined.append((largest, MaxExpression(self.batches)))
        block.storage_used = pyo.Expression(expr=block.volume * largest)

    def finish(self) -> None:
        """Add whole packs, size the variables, and note the state that the user's edits are judged against."""
        block, pack_size = self.block, self.variant.pack_size
        sizes = {"days": block.lifetime, "units": block.demand * block.lifetime / 2}
        if pack_size:
            numbers = range(1, len(self.batches) + 1)
            block.packs = pyo.Var(numbers, domain=pyo.NonNegativeIntegers, doc="packs")
            block.whole_packs = pyo.Constraint(
                numbers, rule=lambda _, i: self.batches[i - 1] == pack_size * block.packs[i]
            )
            self.guide.derived += [(block.packs[i], block.whole_packs[i]) for i in numbers]
            sizes["packs"] = sizes["units"] / pack_size
        self.variables = [v for v in block.component_data_objects(pyo.Var) if v.parent_component().doc in sizes]
        self.guide.sizes = [(v, sizes[v.parent_component().doc]) for v in self.variables]
        self.totals = {name: block.component(name) for name in TOTALS} | dict(block.costs.items())
        statements = block.component_data_objects((pyo.Constraint, pyo.Expression, pyo.Objective))
        self.as_built = [(each, each.expr) for each in statements if each is not block.extra_cost]


def cycle_of(block: Any) -> Cycle | None:
    """The record of a Block that this package filled."""
    return getattr(block, "_deterinv_cycle", None)

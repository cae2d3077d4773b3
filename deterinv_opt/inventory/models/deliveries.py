"""A cycle that runs from one delivery to the next."""

# The mathematics is in formulations/deliveries.md.

from collections.abc import Callable

import pyomo.environ as pyo

from ...common.aliases import Block, Expression, Var
from ..curves import is_uncertain
from ..item import Item
from .functions import positive_part, smaller
from .shortage import backlog_integrals


def _earlier(interval: Expression, lifetime: Expression) -> Expression:
    """The earlier of the two. If either is a decision, this is a kink, and the search takes each side in turn."""
    if interval.is_potentially_variable() or lifetime.is_potentially_variable():
        return interval - positive_part(interval - lifetime)
    return smaller(interval, lifetime)


def declare_deliveries(block: Block, item: Item, any_days: Callable[[], Var]) -> None:
    """Declare the cycle's length, the age at which a batch is replaced, and the shortage before the next delivery.

    `any_days` makes a Var for a time that is never held to a whole day, since nobody has to act when stock runs out.
    """
    interval = block.lifetime if item.delivery_interval is None else block.delivery_interval
    block.cycle_length = pyo.Expression(expr=interval)
    block.horizon = any_days()
    block.until_replaced = pyo.Constraint(expr=block.horizon == _earlier(interval, block.lifetime))
    if is_uncertain(item):  # nobody waits, and the formulation works out the expected stock-out time and lost sales
        block.backlogged = pyo.Expression(expr=0)
        block.backlog_days = pyo.Expression(expr=0)
        return
    block.stockout_time = any_days()
    wait = block.cycle_length - block.stockout_time
    waiting, waited = backlog_integrals(block, item, wait)
    served = block.stocked * waiting  # with no order, nobody is served
    block.lost_sales = pyo.Expression(expr=block.demand * (wait - served))
    block.backlogged = pyo.Expression(expr=block.demand * served)
    block.backlog_days = pyo.Expression(expr=block.demand * (block.stocked * waited))

"""One order, sold unscreened. See formulations/basic.md."""

import pyomo.environ as pyo

from . import starts
from .cycle import Cycle


def formulate(cycle: Cycle) -> None:
    block = cycle.block
    block.leftover = cycle.units()
    selling = cycle.period(0, block.cycle_length)

    block.stock_balance = pyo.Constraint(expr=block.order_quantity == selling.sold + block.leftover)
    cycle.end_only_batch(block.leftover)
    cycle.keep_accounts(
        sold=selling.sold,
        good_sold=selling.sold_good,
        discarded=block.leftover,
        holding=block.holding_cost * (selling.unit_days + block.leftover * selling.length),
    )

    cycle.guide.derived = [(block.order_quantity, block.stock_balance)]
    starts.offer(cycle.guide, [block.cycle_length], [block.leftover], starts.single_batch())

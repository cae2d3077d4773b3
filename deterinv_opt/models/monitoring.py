"""One order, from which each unit is removed as it spoils. See formulations/monitoring.md."""

import pyomo.environ as pyo

from . import starts
from .cycle import Cycle


def formulate(cycle: Cycle) -> None:
    block = cycle.block
    block.surplus = cycle.units()
    selling = cycle.period(0, block.cycle_length)

    block.stock_balance = pyo.Constraint(expr=block.order_quantity == selling.needed_if_monitored + block.surplus)
    cycle.end_only_batch(block.surplus)
    cycle.keep_accounts(
        sold=selling.sold,
        good_sold=selling.sold,
        discarded=block.order_quantity - selling.sold,
        holding=block.monitoring_holding_cost * selling.unit_days_if_monitored(block.surplus),
        monitoring=block.monitoring_unit_cost * block.order_quantity + block.monitoring_daily_cost * block.cycle_length,
    )

    cycle.guide.derived = [(block.order_quantity, block.stock_balance)]
    starts.offer(cycle.guide, [block.cycle_length], [block.surplus], starts.single_batch())

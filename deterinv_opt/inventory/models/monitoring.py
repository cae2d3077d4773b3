"""One order, from which each unit is removed as it spoils."""

# The mathematics is in formulations/monitoring.md.

import pyomo.environ as pyo

from .frame import Frame


def formulate(frame: Frame) -> None:
    block = frame.block
    block.surplus = frame.units()
    selling = frame.period(0, block.stockout_time)
    shelved = block.order_quantity - block.backlogged

    block.stock_balance = pyo.Constraint(expr=shelved == selling.needed_if_monitored + block.surplus)
    frame.end_only_batch(block.surplus)
    frame.keep_accounts(
        sold=selling.sold,
        good_sold=selling.sold,
        discarded=shelved - selling.sold,
        unit_days=selling.unit_days_if_monitored(block.surplus),
        monitoring=block.monitoring_unit_cost * shelved + block.monitoring_daily_cost * block.stockout_time,
    )

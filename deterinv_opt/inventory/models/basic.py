"""One order, sold unscreened."""

# The mathematics is in formulations/basic.md.

import pyomo.environ as pyo

from .frame import Frame


def formulate(frame: Frame) -> None:
    block = frame.block
    block.leftover = frame.units()
    selling = frame.period(0, block.stockout_time)

    block.stock_balance = pyo.Constraint(expr=block.order_quantity == block.backlogged + selling.sold + block.leftover)
    frame.end_only_batch(block.leftover)
    frame.keep_accounts(
        sold=selling.sold,
        good_sold=selling.sold_good,
        discarded=block.leftover,
        unit_days=selling.unit_days + block.leftover * selling.length,
    )

"""Fresh batches, each arriving when the one before it ends."""

# The mathematics is in formulations/additional-order.md.

import pyomo.environ as pyo

from .frame import Frame, each


def formulate(frame: Frame) -> None:
    block = frame.block
    batches = range(1, frame.policy.batches + 1)
    block.reorder_time = frame.days(batches[:-1])
    block.selling_time = duration = frame.days(batches)
    block.batch_quantity = quantity = frame.units(batches)
    block.leftover = leftover = frame.units(batches)
    times = [0, *block.reorder_time.values(), block.stockout_time]
    selling = {i: frame.period(0, duration[i]) for i in batches}
    waiting = {i: block.backlogged if i == 1 else 0 for i in batches}

    block.in_sequence = each({i: times[i] == times[i - 1] + duration[i] for i in batches})
    block.within_lifetime = each({i: duration[i] <= block.lifetime for i in batches})
    block.stock_balance = each({i: quantity[i] == waiting[i] + selling[i].sold + leftover[i] for i in batches})
    block.no_early_dumping = each({i: leftover[i] * (block.lifetime - duration[i]) == 0 for i in batches})
    block.total_order = pyo.Constraint(expr=block.order_quantity == sum(quantity.values()))
    frame.keep_accounts(
        sold=sum(period.sold for period in selling.values()),
        good_sold=sum(period.sold_good for period in selling.values()),
        discarded=sum(leftover.values()),
        purchase=block.unit_cost * quantity[1] + block.reorder_unit_cost * sum(quantity[i] for i in batches[1:]),
        unit_days=sum(selling[i].unit_days + leftover[i] * duration[i] for i in batches),
    )

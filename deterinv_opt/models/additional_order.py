"""Fresh batches, each arriving when the one before it ends. See formulations/additional-order.md."""

import pyomo.environ as pyo

from ..policies import count_of
from . import starts
from .cycle import Cycle


def formulate(cycle: Cycle) -> None:
    block, count = cycle.block, count_of(cycle.variant.policy)
    batches = range(1, count + 2)
    block.reorder_time = cycle.days(batches[:-1])
    block.selling_time = cycle.days(batches)
    block.batch_quantity = cycle.units(batches)
    block.leftover = cycle.units(batches)
    cycle.reorder_times = list(block.reorder_time.values())
    times = [0, *cycle.reorder_times, block.cycle_length]
    quantity, duration, leftover = block.batch_quantity, block.selling_time, block.leftover
    selling = {i: cycle.period(0, duration[i]) for i in batches}

    block.in_sequence = pyo.Constraint(batches, rule=lambda _, i: times[i] == times[i - 1] + duration[i])
    block.within_lifetime = pyo.Constraint(batches, rule=lambda _, i: duration[i] <= block.lifetime)
    block.stock_balance = pyo.Constraint(batches, rule=lambda _, i: quantity[i] == selling[i].sold + leftover[i])
    block.no_early_dumping = pyo.Constraint(
        batches, rule=lambda _, i: leftover[i] * (block.lifetime - duration[i]) == 0
    )
    block.total_order = pyo.Constraint(expr=block.order_quantity == sum(quantity.values()))
    for i in batches:
        cycle.end_batch(quantity[i], duration[i], leftover[i], block.within_lifetime[i], block.no_early_dumping[i])
    cycle.keep_accounts(
        sold=sum(period.sold for period in selling.values()),
        good_sold=sum(period.sold_good for period in selling.values()),
        discarded=sum(leftover.values()),
        purchase=block.unit_cost * quantity[1] + block.reorder_unit_cost * sum(quantity[i] for i in batches[1:]),
        holding=block.holding_cost * sum(selling[i].unit_days + leftover[i] * duration[i] for i in batches),
    )

    cycle.guide.derived = [(times[i], block.in_sequence[i]) for i in batches]
    cycle.guide.derived += [(quantity[i], block.stock_balance[i]) for i in batches]
    cycle.guide.derived.append((block.order_quantity, block.total_order))
    starts.offer(cycle.guide, cycle.durations, list(leftover.values()), starts.batches(count))

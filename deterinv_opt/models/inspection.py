"""One order, screened one or more times. See formulations/inspection.md."""

from itertools import pairwise

import pyomo.environ as pyo

from ..policies import count_of
from . import starts
from .cycle import Cycle


def formulate(cycle: Cycle) -> None:
    block, count = cycle.block, count_of(cycle.variant.policy)
    numbers = range(1, count + 1)
    block.inspection_time = cycle.days(numbers)
    block.inspected = cycle.units(numbers)
    block.leftover = cycle.units()
    cycle.inspection_times = list(block.inspection_time.values())

    # Period i follows inspection i, and closes with the stock that the next one finds.
    times = [*cycle.inspection_times, block.cycle_length]
    periods = [cycle.period(start, end) for start, end in pairwise([0, *times])]
    closing = [*block.inspected.values(), block.leftover]
    alpha, beta = block.false_reject_rate, block.miss_rate
    kept, good_share = {}, {0: 1}
    for i in numbers:
        share_before = good_share[i - 1] * periods[i - 1].survival
        kept[i] = beta + (1 - alpha - beta) * share_before
        good_share[i] = cycle.term((1 - alpha) / (1 - alpha - beta + beta / share_before), 1)

    block.stock_balance = pyo.Constraint(expr=block.order_quantity == periods[0].sold + closing[0])
    block.balance_after_inspection = pyo.Constraint(
        numbers, rule=lambda _, i: kept[i] * block.inspected[i] == periods[i].sold + closing[i]
    )
    block.inspect_in_order = pyo.Constraint(numbers[:-1], rule=lambda _, i: times[i - 1] <= times[i])
    block.inspect_before_stockout = pyo.Constraint(expr=block.inspection_time[count] <= block.cycle_length)
    cycle.end_only_batch(block.leftover)
    unit_days = sum(period.unit_days + stock * period.length for period, stock in zip(periods, closing, strict=True))
    cycle.keep_accounts(
        sold=sum(period.sold for period in periods),
        good_sold=sum(good_share[i] * period.sold_good for i, period in enumerate(periods)),
        discarded=sum((1 - kept[i]) * block.inspected[i] for i in numbers) + block.leftover,
        holding=block.holding_cost * unit_days,
        inspection=block.inspection_cost * sum(block.inspected.values()),
    )

    cycle.guide.derived = [(block.inspected[i], block.balance_after_inspection[i]) for i in reversed(numbers)]
    cycle.guide.derived.append((block.order_quantity, block.stock_balance))
    cycle.guide.ties = list(pairwise(times))[::-1]
    starts.offer(cycle.guide, times, [block.leftover], starts.inspections(count))

"""One order, screened one or more times."""

# The mathematics is in formulations/inspection.md.

from itertools import pairwise

import pyomo.environ as pyo

from .frame import Frame, each
from .screening import inspect


def formulate(frame: Frame) -> None:
    block = frame.block
    count = frame.policy.inspections
    numbers = range(1, count + 1)
    block.inspection_time = frame.days(numbers)
    block.inspected = frame.units(numbers)
    block.leftover = frame.units()

    # Period i follows inspection i, and closes with the stock that the next one finds.
    times = [*block.inspection_time.values(), block.stockout_time]
    periods = [frame.period(start, end) for start, end in pairwise([0, *times])]
    closing = [*block.inspected.values(), block.leftover]
    kept = {}
    good_share = {0: 1}
    for i in numbers:
        screened = inspect(block, good_share[i - 1] * periods[i - 1].survival)
        kept[i] = screened.kept
        good_share[i] = frame.term(screened.good_share, 1)
    block.good_share = pyo.Expression(numbers, initialize={i: good_share[i] for i in numbers})

    block.stock_balance = pyo.Constraint(expr=block.order_quantity == block.backlogged + periods[0].sold + closing[0])
    block.balance_after_inspection = each(
        {i: kept[i] * block.inspected[i] == periods[i].sold + closing[i] for i in numbers}
    )
    block.inspect_in_order = each({i: times[i - 1] <= times[i] for i in numbers[:-1]})
    block.inspect_before_stockout = pyo.Constraint(expr=block.inspection_time[count] <= block.stockout_time)
    frame.end_only_batch(block.leftover)
    frame.keep_accounts(
        sold=sum(period.sold for period in periods),
        good_sold=sum(good_share[i] * period.sold_good for i, period in enumerate(periods)),
        discarded=sum((1 - kept[i]) * block.inspected[i] for i in numbers) + block.leftover,
        unit_days=sum(period.unit_days + stock * period.length for period, stock in zip(periods, closing, strict=True)),
        inspection=block.inspection_cost * sum(block.inspected.values()),
    )

"""One order under uncertain demand: unscreened, inspected or monitored."""

# The mathematics is in formulations/deliveries.md.

from itertools import pairwise

import pyomo.environ as pyo

from ...common.aliases import Expression
from .cycle import is_delayed
from .expectation import Shelf, Stretch, parts_and_inspected
from .frame import Frame, each
from .functions import TRACE
from .record import define
from .screening import inspect


def _stretches(shelf: Shelf, times: list[Expression]) -> list[Stretch]:
    """The stretches that end at these times. Stretch i follows inspection i."""
    block = shelf.block
    stretches = [Stretch(shelf, 0, times[0])]
    for start, end in pairwise(times):
        before = stretches[-1]
        screened = inspect(block, define(block, before.good_share * before.decay.survival + TRACE))
        kept = define(block, before.kept * screened.kept + TRACE)
        stretches.append(Stretch(shelf, start, end, kept, define(block, screened.good_share)))
    return stretches


def formulate(frame: Frame) -> None:
    """State the decisions, and the totals as expected values. There is no stock balance."""
    block = frame.block
    policy = frame.policy
    order = block.order_quantity
    fresh_time = block.fresh_time if is_delayed(frame.item, frame.variant) else 0
    shelf = Shelf(block, frame.item, policy.monitored, fresh_time)
    numbers = range(1, policy.inspections + 1)
    times = [shelf.end]
    if numbers:
        block.inspection_time = frame.days(numbers)
        times = [*block.inspection_time.values(), shelf.end]
        block.inspect_in_order = each({i: times[i - 1] <= times[i] for i in numbers[:-1]})
        block.inspect_before_replacement = pyo.Constraint(expr=times[-2] <= block.horizon)

    stretches = _stretches(shelf, times)
    parts, found = parts_and_inspected(stretches)
    block.stockout_time = pyo.Expression(expr=sum(part.days_in_stock for part in parts))
    block.stockout_chance = pyo.Expression(expr=1 - block.stocked * parts[-1].closing.chance_below)
    days_unserved = shelf.level.mean * block.cycle_length - sum(part.days_served for part in parts)
    block.lost_sales = pyo.Expression(expr=block.demand * days_unserved)
    costs = {}
    if numbers:
        block.inspected = pyo.Expression(numbers, initialize={i: define(block, found[i - 1]) for i in numbers})
        block.kept_share = pyo.Expression(numbers, initialize={i: stretches[i].kept for i in numbers})
        block.good_share = pyo.Expression(numbers, initialize={i: stretches[i].good_share for i in numbers})
        costs["inspection"] = block.inspection_cost * sum(block.inspected.values())
    if policy.monitored:
        costs["monitoring"] = block.monitoring_unit_cost * order + block.monitoring_daily_cost * block.stockout_time
    sold = sum(part.sold for part in parts)
    frame.keep_accounts(
        sold=sold,
        good_sold=sold if policy.monitored else sum(part.on_good_sales(lambda _: 1) for part in parts),
        discarded=order - sold,
        unit_days=sum(part.on_stock(lambda _: 1) for part in parts),
        **costs,
    )

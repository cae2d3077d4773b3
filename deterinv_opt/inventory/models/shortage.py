"""The end of a cycle, when stock has run out and customers wait or leave."""

# The mathematics is in formulations/variants.md.

from collections.abc import Callable

import pyomo.environ as pyo

from ...common.aliases import Block, Expression, Var
from ..curves import has_shortages, shortage_curve_of
from ..item import Item
from . import functions
from .quadrature import NODES, gauss_rule


def backlog_integrals(block: Block, item: Item, wait: Expression) -> tuple[Expression, Expression]:
    """∫ B and ∫ x B over a shortage of `wait` days, where B(x) is the share of customers who will wait x days."""
    curve = shortage_curve_of(item)
    closed = curve.closed_integrals(block, wait, functions)
    if closed is not None:
        return closed
    # The nodes are even in log(x + scale), since nothing limits how long a wait can be.
    scale = block.lifetime / 100
    reach = pyo.log(1 + wait / scale)
    waiting = []
    waited = []
    for u, weight in gauss_rule(NODES):
        days = scale * (pyo.exp(u * reach) - 1)
        share = weight * reach * (days + scale) * curve.formula(block, days, functions)
        waiting.append(share)
        waited.append(days * share)
    return sum(waiting), sum(waited)


def declare_shortage(block: Block, item: Item, days: Callable[[], Var]) -> None:
    """Declare when stock runs out, and the totals of the shortage that follows. `days` makes a Var for a time."""
    if has_shortages(item):
        block.stockout_time = days()
        block.shortage_length = wait = days()
        block.stockout_ends_cycle = pyo.Constraint(expr=block.cycle_length == block.stockout_time + wait)
    else:
        block.stockout_time = pyo.Expression(expr=block.cycle_length)
        wait = 0
    waiting, waited = backlog_integrals(block, item, wait)
    block.backlogged = pyo.Expression(expr=block.demand * waiting)
    block.backlog_days = pyo.Expression(expr=block.demand * waited)
    block.lost_sales = pyo.Expression(expr=block.demand * (wait - waiting))

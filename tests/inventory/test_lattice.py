"""Whole days and whole packs with an equation, which only isolated plans can meet."""

import pytest
from conftest import close

import deterinv_opt as di

ITEM = di.Item(
    lifetime=59,
    demand=1280,
    price=4.34,
    unit_cost=2.01,
    holding_cost=0.01,
    inspection_cost=0.0164,
    order_cost=45100,
    demand_curve="constant",
    deterioration_curve="constant",
    deterioration_rate=0.00422,
)
WHOLE = {"pack_size": 3000, "whole_days": True}


@pytest.mark.parametrize(("packs", "days"), [(32, [14, 36]), (35, [5, 41])])
def test_the_one_plan_with_leftovers_that_earns_a_given_profit_is_found(packs, days):
    fixed = {"order_quantity": 3000 * packs, "cycle_length": 59}
    fixed |= {f"inspection_time[{number}]": day for number, day in enumerate(days, 1)}
    profit = di.solve(ITEM, di.Inspection(2), fix=fixed).profit
    best = di.solve(ITEM, di.Inspection(2), constraints=f"profit == {profit!r}", **WHOLE)
    assert (best.order_quantity, *best.inspection_times) == close((3000 * packs, *days))


def test_an_equation_that_leftovers_do_not_move_rules_none_of_them_out():
    fresh = ITEM.replace(deterioration_rate=0, holding_cost=0)
    best = di.solve(fresh, "basic", constraints="good_sold + holding_cost * unit_days == 1280 * 59", **WHOLE)
    assert (best.order_quantity, best.cycle_length) == close((78000, 59))

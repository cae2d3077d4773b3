"""Models on which a search once missed the optimum, or an integral lost its digits. The items are illustrative.

The hard cases of `accrue` alone are in test_accrue.py, and those of elasticities in test_model_studies.py.
"""

import warnings

import pyomo.environ as pyo
import pytest
from conftest import PER_DAY, close
from edited.build import attempt
from edited.draw import FIRST_HARD, HARD_KINDS, draw
from edited.judge import judge
from edited.oracle import best_plan
from levels import trial
from scipy import stats

import deterinv_opt as di

STEADY = {"demand_curve": "constant", "deterioration_curve": "constant"}


def with_a_decided_price(lifetime):
    item = di.Item(
        lifetime=lifetime,
        demand=100,
        price=20,
        unit_cost=8,
        order_cost=300,
        deterioration_rate=0.05,
        monitoring_unit_cost=0,
        monitoring_daily_cost=0,
        monitoring_holding_cost=0.05,
        **STEADY,
    )
    model = di.build_model(item, "monitoring", decide={"price": (8, 40), "demand": (0, None)}, **PER_DAY)
    model.market = pyo.Constraint(expr=model.demand == 300 - 10 * model.price)
    return model


@pytest.mark.parametrize("lifetime", [30, 1e4, 1e6])
def test_a_longer_lifetime_changes_nothing_and_no_overflow_is_shown(lifetime):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        best = di.solve_model(with_a_decided_price(lifetime))
    assert best.profit_per_day == close(1034.2961)
    assert [str(each.message) for each in seen if each.category is RuntimeWarning] == []


def test_packs_and_whole_days_with_a_shortage():
    """600 units over 6 days, with no shortage, earn 236.94 a day."""
    item = di.Item(m=10, D=100, p=6, c=2, h=0.03, k=1, order_cost=60, deterioration_rate=0.08, **STEADY)
    item = item.replace(shortage_curve="exponential", backlog_decay=0.4, backlog_cost=0.5, lost_sale_cost=0.5)
    best = di.solve(item, "basic", pack_size=24, whole_days=True, **PER_DAY)
    assert best.profit_per_day >= 236.94
    assert best.check.passed


def test_two_markdowns_with_an_inspection_under_uncertain_demand():
    """The value is from a quadrature and a differential evolution that share no code with the package."""
    item = di.Item(
        lifetime=5,
        demand=603,
        price=60400,
        unit_cost=27700,
        holding_cost=66.5,
        penalty=30700,
        order_cost=5.8e6,
        demand_curve="exponential",
        demand_decay=0.169,
        deterioration_curve="constant",
        deterioration_rate=0.0668,
        inspection_cost=382,
        fresh_time=0.76,
        salvage_value=11800,
        delivery_interval=1.48,
        lost_sale_cost=5570,
        demand_cv=0.342,
    )
    model = di.build_model(item, "inspection", **PER_DAY)
    model.markdown_age = pyo.Var(bounds=(0, 5))
    model.extra_cost.expr = (
        0.235 * model.price * di.accrue(model, per_unit_sold=1, ages=(0.512, None))
        + 0.102 * model.price * di.accrue(model, per_unit_sold=1, ages=(model.markdown_age, None))
        + di.accrue(model, per_unit_sold=lambda age: 28300.0 * age, ages=(0, model.markdown_age))
    )
    model.shelf = pyo.Constraint(expr=model.order_quantity <= 629)
    assert di.solve_model(model).profit_per_day == close(2643603.9, 1e-5)


@pytest.mark.parametrize(("cv", "cost_share"), [(3, 0.9), (2, 0.99), (2.5, 0.97), (4, 0.8)])
def test_a_slow_mover_passes_its_check(cv, cost_share):
    """The best order is a billionth of a unit or so, and the profit is a sliver of the revenue."""
    item = di.Item(m=1, D=0.25, p=7, c=7 * cost_share, demand_cv=cv, deterioration_rate=0, **STEADY)
    best = di.solve(item.replace(delivery_interval=1), "basic")
    shape = cv**-2
    order = best.order_quantity
    demand = stats.gamma(shape, scale=0.25 / shape)
    sold = 0.25 * stats.gamma(shape + 1, scale=0.25 / shape).cdf(order) + order * demand.sf(order)
    assert order > 0
    assert best.good_sold == close(sold, 1e-9)
    assert best.check.passed


@pytest.mark.parametrize(
    "number",
    [
        200,
        397,
        2063,
        2091,
        2202,
        2287,
        2476,
        2631,
        2683,
        2684,
        2726,
        2794,
        *range(FIRST_HARD, FIRST_HARD + len(HARD_KINDS)),
    ],
)
def test_a_random_edited_model(number):
    """benchmarks/edited_models.py shows model N in full with `--only N`."""
    case, _ = draw(0, number)
    assert judge(case, attempt(case, None), best_plan(case)) == [], str(case)


@pytest.mark.parametrize("number", [198, 269])
def test_a_random_model_with_deliveries(number):
    """benchmarks/delivery_optimum.py shows problem N in full with `--only N`."""
    assert trial.examine(trial.draw(number)).faults == {}

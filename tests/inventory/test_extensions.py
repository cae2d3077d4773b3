"""Each extension against its neutral setting, the classical formulas, and properties that must hold."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import PAPER, PAPER_FILE, POLICIES, close, deterinv
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from variant_optimum import random_variants, shortfall

import deterinv_opt as di
from deterinv_opt.studies.benchmark.random_items import random_items, random_limit

seeds = st.integers(0, 10**6)
CLASSIC = di.Item(
    m=365,
    D=100,
    p=20,
    c=4,
    order_cost=500,
    d=0,
    g=0,
    demand_curve="constant",
    deterioration_curve="constant",
    deterioration_rate=0,
)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("extended", "plain"),
    [
        (
            {
                "demand_curve": lambda age, item: item.demand * (1 - age / item.lifetime),
                "deterioration_curve": lambda age: 1 - age / 61,
            },
            {},
        ),
        ({"demand_curve": "exponential", "demand_decay": 0}, {"demand_curve": "constant"}),
        (
            {"deterioration_curve": "weibull", "deterioration_rate": 0.02, "deterioration_shape": 1},
            {"deterioration_curve": "constant", "deterioration_rate": 0.02},
        ),
        (
            {
                "false_reject_rate": 1e-12,
                "miss_rate": 1e-12,
                "order_cost": 1e-9,
                "monitoring_holding_cost": 1e-12,
            },
            {},
        ),
    ],
    ids=["own curves", "exponential", "weibull", "rates and costs"],
)
def test_neutral_settings_change_nothing(policy, extended, plain):
    assert di.solve(PAPER.replace(**extended), policy).profit == close(
        di.solve(PAPER.replace(**plain), policy).profit, 1e-8
    )


def test_an_inspection_that_misses_everything_is_basic():
    assert di.solve(PAPER.replace(miss_rate=1), di.Inspection(2)).profit == close(27065.5904)


@pytest.mark.parametrize(("policy", "holding"), [("basic", "holding_cost"), ("monitoring", "monitoring_holding_cost")])
def test_no_decay_gives_the_eoq(policy, holding):
    best = di.solve(CLASSIC.replace(**{holding: 0.05}), policy, objective="profit_per_day")
    assert best.order_quantity == close(math.sqrt(2 * 500 * 100 / 0.05))
    assert best.profit_per_day == close(16 * 100 - math.sqrt(2 * 500 * 100 * 0.05))


def test_constant_decay_gives_ghare_and_schrader():
    theta, h = 0.02, 0.05
    T = brentq(lambda T: (4 + h / theta) * 100 / theta * ((theta * T - 1) * math.exp(theta * T) + 1) - 500, 0.1, 100)
    best = di.solve(
        CLASSIC.replace(deterioration_rate=theta, monitoring_holding_cost=h),
        "monitoring",
        objective="profit_per_day",
    )
    assert [best.cycle_length, best.order_quantity] == close([T, 100 / theta * math.expm1(theta * T)])


@pytest.mark.parametrize("policy", POLICIES)
def test_per_day_needs_an_order_cost_or_a_shortest_cycle(policy):
    with pytest.raises(di.InputError, match="shrinks to zero"):
        di.solve(PAPER, policy, objective="profit_per_day")
    with pytest.raises(di.InputError, match="shrinks to zero"):
        di.solve(PAPER, policy, objective="profit_per_day", constraints=["order_quantity <= 500"])
    assert di.solve(
        PAPER, policy, objective="profit_per_day", constraints=["order_quantity >= 500"]
    ).order_quantity == close(500)


def test_each_scheduled_order_is_charged():
    assert di.solve(PAPER.replace(order_cost=100), di.AdditionalOrder(3)).costs["ordering"] == 400


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.5, 2.6, 10])
@pytest.mark.parametrize("hazard", [0.1, 15])
@pytest.mark.parametrize("policy", ["inspection", "monitoring"])
def test_quadrature_agrees_with_the_simulation_for_any_weibull(shape, hazard, policy):
    item = PAPER.replace(
        deterioration_curve="weibull",
        deterioration_rate=hazard / 60**shape,
        deterioration_shape=shape,
        monitoring_holding_cost=0.01,
    )
    assert di.solve(item, policy, fix={"cycle_length": 55}).check.relative_error < 1e-6


def test_quadrature_copes_with_the_pole_past_a_long_lifetime():
    item = PAPER.replace(m=730, demand_curve="constant", monitoring_holding_cost=0.001)
    assert di.solve(item, "monitoring", fix={"cycle_length": 730}).order_quantity == close(
        100 * 731 * math.log(731), 1e-10
    )


def test_ten_inspections_and_ten_additional_orders():
    inspected = di.solve(PAPER.replace(c_d=0.01), di.Inspection(10))
    assert np.all(np.diff([0, *inspected.inspection_times, inspected.cycle_length]) > 1)
    assert di.solve(PAPER, di.AdditionalOrder(10)).profit == close(11 * 27065.5904)
    assert di.solve(PAPER, di.AdditionalOrder(10), fix={"cycle_length": 110}).batch_quantities == close(
        [100 * 10 * (1 - 10 / 120)] * 11
    )


def test_auto_finds_the_best_count():
    item = PAPER.replace(c_d=0.6)
    profits = [di.solve(item, di.Inspection(count)).profit for count in range(1, 11)]
    best = deterinv("solve", PAPER_FILE, "--set", "c_d=0.6", "--policy", "inspection", "--count", "auto", "--json").json
    assert best["profit"] == close(max(profits))
    assert 1 < len(best["inspection_times"]) == 1 + np.argmax(np.array(profits) > max(profits) - 1e-3) < 10
    assert best["status"] == "locally_optimal"


def test_auto_can_choose_no_inspection_at_all():
    best = di.solve(PAPER.replace(c_d=30), di.Inspection("auto"), fix={"order_quantity": 3500})
    assert (best.inspection_times, best.profit) == ((), close(24444.2623))


def test_a_curve_that_pyomo_cannot_hold_names_the_remedy():
    with pytest.raises(di.InputError, match=r"pyo\.exp"):
        di.solve(PAPER.replace(deterioration_curve=lambda age: math.exp(-0.02 * age)), "basic")
    with pytest.raises(di.InputError, match="1 at age 0"):
        PAPER.replace(deterioration_curve=lambda age: 0.02 * pyo.exp(age / 60))


def test_an_unused_curve_parameter_is_pointed_out():
    assert "deterioration_rate is set" in di.solve(PAPER.replace(deterioration_rate=0.1), "basic").notes[0]


@given(seeds, st.sampled_from(POLICIES))
def test_a_constraint_never_raises_the_optimum(seed, policy):
    (item,) = random_items(1, seed)
    item = item.replace(miss_rate=0.2, monitoring_holding_cost=item.holding_cost)
    free = di.solve(item, policy)
    limit = random_limit(np.random.default_rng(seed), free)
    assert di.solve(item, policy, constraints=[limit]).profit <= free.profit * (1 + 1e-9)


@given(seeds, st.integers(1, 5), st.floats(0, 0.5))
def test_one_more_inspection_never_lowers_the_optimum(seed, count, miss_rate):
    item = random_items(1, seed)[0].replace(miss_rate=miss_rate)
    assert di.solve(item, di.Inspection(count + 1)).profit >= di.solve(item, di.Inspection(count)).profit * (1 - 1e-9)


def test_an_independent_search_finds_nothing_better():
    quick = [variant for variant in random_variants(14, seed=7) if variant[2] <= 2]
    assert len(quick) >= 6
    assert np.abs([shortfall(variant) for variant in quick]).max() <= 1e-6

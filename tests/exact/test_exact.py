"""The closed forms against brute force and the paper's own statements, and Lemmas 1 to 4."""

import subprocess
import sys

import numpy as np
import pytest
from conftest import PAPER, close
from scipy.integrate import solve_ivp

import deterinv_opt as di
from deterinv_opt.exact.propositions import batch_profit, monitored_quantity
from deterinv_opt.inventory.reference.grid_search import inspection_profit, largest_useful_order, six_step_search
from deterinv_opt.studies.benchmark.random_items import random_items

m, D, p, c, h, k = 60, 100, 20, 4, 0.01, 1
UNSCREENED = {"lifetime": m, "demand": D, "price": p, "unit_cost": c, "holding_cost": h, "penalty": k}
MONITORED = {
    "lifetime": m,
    "demand": D,
    "price": p,
    "unit_cost": c,
    "monitoring_unit_cost": 1,
    "monitoring_daily_cost": 40,
}


def priced(policy, item=PAPER, **plan):
    return di.evaluate(item, policy, fix=plan).plan


def test_proposition_1_covers_all_three_cases_in_one_array():
    best = di.exact.basic_optimum(**UNSCREENED | {"price": np.array([3, 20, 500])})
    assert best.cycle_length == close([0, 45.1642767, 60])
    assert best.order_quantity == close([0, 2816.58443, 3000])
    assert best.profit == close([0, 27065.5904, 994613.115])


@pytest.mark.parametrize("b", [0, 1, 4, 7, 30])
def test_propositions_2_to_4_match_brute_force(b):
    T = np.linspace(0.5, 119.5, 120)
    t1 = np.linspace(np.maximum(T - m, 0), np.minimum(T, m), 20001)
    brute = (batch_profit(m, D, p, c, h, k, t1) + batch_profit(m, D, p, b, h, k, T - t1)).max(axis=0)
    assert di.exact.additional_order_optimum(**UNSCREENED, reorder_unit_cost=b, cycle_length=T).profit == close(
        brute, 1e-7
    )


def test_a_cycle_past_two_lifetimes_has_no_optimum():
    assert np.isnan(di.exact.additional_order_optimum(**UNSCREENED, reorder_unit_cost=4, cycle_length=121).profit)


@pytest.mark.parametrize("price", [5.3, 5.5, 20, 400])
def test_proposition_5_matches_brute_force(price):
    fields = MONITORED | {"price": price}
    brute = di.exact.monitoring_optimum(**fields, cycle_length=np.linspace(0, m, 600001)).profit.max()
    assert di.exact.monitoring_optimum(**fields).profit == close(brute)
    assert (brute == 0) == (price <= c + 1 + 40 / D)


def test_the_inspection_optimum_of_table_2():
    best = di.exact.inspection_optimum(**UNSCREENED, inspection_cost=0.1)
    assert np.round([best.order_quantity, best.profit], 3).tolist() == [3359.128, 30509.301]
    assert np.round([best.inspection_time, best.cycle_length], 4).tolist() == [16.6391, 45.8771]


@pytest.mark.parametrize(
    "change",
    [{}, {"holding_cost": 0}, {"unit_cost": 0, "inspection_cost": 0, "holding_cost": 0}, {"price": 4000}],
)
def test_no_grid_point_beats_the_inspection_optimum_and_its_plan_earns_it(change):
    for item in random_items(25, seed=5):
        item = item.replace(**change)
        best = di.exact.inspection_optimum(**{name: getattr(item, name) for name in [*UNSCREENED, "inspection_cost"]})
        assert six_step_search(item, 200).profit <= best.profit * (1 + 1e-9)
        assert inspection_profit(item, best.order_quantity * (1 + 1e-12), best.inspection_time)[0] == close(best.profit)


def test_arguments_broadcast():
    best = di.exact.inspection_optimum(**UNSCREENED | {"price": [[10], [20]]}, inspection_cost=[0.1, 1, 6])
    assert best.profit.shape == best.inspection_time.shape == (2, 3)
    assert best.profit[1, [0, 2]] == close([30509.301, 27065.5904])


@pytest.mark.parametrize(("Q", "tau"), [(2100, 9), (3300, 16), (4300, 19)])
def test_lemma_1_gives_the_end_of_the_cycle(Q, tau):
    good = (1 + m - tau) / (1 + m) * (Q - D * tau + D * tau**2 / (2 * m))
    expected = m if good >= D * (m - tau) ** 2 / (2 * m) else m - np.sqrt((m - tau) ** 2 - 2 * m / D * good)
    assert priced("inspection", order_quantity=Q, inspection_time=tau).cycle_length == close(expected)
    assert di.solve(PAPER, "inspection", fix={"order_quantity": Q, "inspection_time": tau}).cycle_length == close(
        expected
    )


def test_lemma_2_limits_the_order_that_can_sell_out():
    limit = largest_useful_order(PAPER)
    assert limit > D * m / 2
    assert di.solve(PAPER, "inspection", fix={"order_quantity": 0.999 * limit, "leftover": 0}).cycle_length <= m
    with pytest.raises(di.InfeasibleError):
        di.solve(PAPER, "inspection", fix={"order_quantity": 1.001 * limit, "leftover": 0})


@pytest.mark.parametrize("Q", [500, 2000, 2900])
def test_lemma_3_an_inspection_shortens_the_cycle(Q):
    unscreened = m - np.sqrt(m**2 - 2 * m / D * Q)
    assert priced("basic", order_quantity=Q).cycle_length == close(unscreened)
    assert priced("inspection", order_quantity=Q, inspection_time=unscreened / 2).cycle_length < unscreened


def test_lemma_4_limits_the_monitored_order():
    limit = D * (1 + m) * (1 - np.log(1 + m) / m)
    assert monitored_quantity(m, D, m) == close(limit)
    assert di.solve(PAPER.replace(price=1e5), "monitoring").order_quantity <= limit * (1 + 1e-12)
    assert priced("monitoring", order_quantity=1.1 * limit).profit < priced("monitoring", order_quantity=limit).profit


def test_the_simulation_solves_equation_5_as_printed():
    def change(t, state):
        good, spoiled = state
        demand, theta = D * (1 - t / m), 1 / (1 + m - t)
        return [
            -good / (good + spoiled) * demand - theta * good,
            theta * good - spoiled / (good + spoiled) * demand,
        ]

    stock = di.stock_over_time(priced("basic", order_quantity=2500))[:-1]
    literal = solve_ivp(change, (0, stock["day"].max()), [2500, 0], t_eval=stock["day"], rtol=1e-11, atol=1e-11).y
    assert pytest.approx(literal, abs=1e-5) == stock[["good", "spoiled"]].to_numpy().T


def test_the_exact_package_never_imports_pyomo():
    code = (
        "import sys, deterinv_opt.inventory.reference.simulation, deterinv_opt.inventory.reference.grid_search; "
        "print(sorted({'pyomo', 'casadi'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"

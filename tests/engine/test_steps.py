"""Users' steps, kinks and roots, each against a scan of the basic policy's closed form."""

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import PAPER, close
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

import deterinv_opt as di
from deterinv_opt.exact.propositions import batch_profit

ORDERS = np.arange(0, 600_001) / 100
CYCLES = 60 * (1 - np.sqrt(np.maximum(1 - ORDERS / 3000, 0)))
PROFITS = batch_profit(60, 100, 20, 4, 0.01, 1, CYCLES) - 4.6 * np.maximum(ORDERS - 3000, 0)
POINTS, FEES = [0, 2000, 3000, 4000, 6000], [0, 0, 1000, -1000, -1000]


def with_cost(cost, policy="basic", **options):
    m = di.build_model(PAPER, policy, **options)
    m.extra_cost.expr = cost(m.order_quantity)
    return m


def tiers(Q):
    return pyo.Expr_if(Q < 1000, 2 * Q, pyo.Expr_if(Q < 3200, 1.5 * Q, pyo.Expr_if(Q < 5000, 0.2 * Q, 0)))


COSTS = {
    "step": (lambda Q: pyo.Expr_if(Q <= 2500, 0, 2000), lambda Q: 2000 * (Q > 2500)),
    "bonus": (lambda Q: pyo.Expr_if(Q >= 3500, -3000, 0), lambda Q: -3000 * (Q >= 3500)),
    "range": (lambda Q: pyo.Expr_if(pyo.inequality(1000, Q, 2000), -5000, 0), lambda Q: -5000 * (abs(Q - 1500) <= 500)),
    "point": (lambda Q: pyo.Expr_if(Q == 2000, -5000, 0), lambda Q: -5000 * (Q == 2000)),
    "tiers": (tiers, lambda Q: Q * np.select([Q < 1000, Q < 3200, Q < 5000], [2, 1.5, 0.2])),
    "abs": (lambda Q: 3 * abs(Q - 2500), lambda Q: 3 * abs(Q - 2500)),
    "reward for abs": (lambda Q: -4 * abs(Q - 2800), lambda Q: -4 * abs(Q - 2800)),
    "max": (
        lambda Q: MaxExpression((0, Q - 1000, 9 * Q - 19000)),
        lambda Q: np.max([0 * Q, Q - 1000, 9 * Q - 19000], 0),
    ),
    "min": (lambda Q: MinExpression((8 * Q, 15000)), lambda Q: np.minimum(8 * Q, 15000)),
    "ceil": (lambda Q: 1500 * pyo.ceil(Q / 700), lambda Q: 1500 * np.ceil(Q / 700)),
    "floor": (lambda Q: -3000 * pyo.floor(Q / 1100), lambda Q: -3000 * np.floor(Q / 1100)),
    "root": (lambda Q: 200 * pyo.sqrt(Q), lambda Q: 200 * np.sqrt(Q)),
    "root in a branch": (
        lambda Q: pyo.Expr_if(Q >= 2600, 90 * (Q - 2600) ** 0.3, 0),
        lambda Q: 90 * np.maximum(Q - 2600, 0) ** 0.3,
    ),
}


@pytest.mark.parametrize("name", COSTS)
def test_a_cost_with_a_step_or_a_kink(name):
    m = with_cost(COSTS[name][0])
    best = di.solve_model(m)
    assert best.profit == close(np.max(PROFITS - COSTS[name][1](ORDERS)))
    assert pyo.value(m.profit) == close(best.profit)
    assert (best.variables, best.notes) == ({}, ())


@pytest.mark.parametrize("name", ["step", "abs", "max", "ceil", "tiers"])
def test_certify_proves_each_side(name):
    best = di.solve_model(with_cost(COSTS[name][0]), certify=True)
    assert (best.status, best.profit) == ("optimal", close(np.max(PROFITS - COSTS[name][1](ORDERS))))


def test_certify_proves_a_plan_that_scip_cannot_read():
    best = di.solve_model(with_cost(lambda Q: 100 * pyo.atan(Q / 1000)), certify=True)
    assert (best.proof, best.profit) == ("Taylor models", close(np.max(PROFITS - 100 * np.arctan(ORDERS / 1000))))


def test_certify_keeps_the_plan_that_no_bound_can_read():
    best = di.solve_model(with_cost(lambda Q: 100 * pyo.asinh(Q / 1000)), certify=True)
    assert (best.status, best.profit) == ("locally_optimal", close(np.max(PROFITS - 100 * np.arcsinh(ORDERS / 1000))))
    assert "SCIP cannot read" in best.notes[0]
    assert "it takes asinh of a variable" in best.notes[0]


def test_a_branch_that_is_not_taken_may_be_undefined():
    best = di.solve_model(with_cost(lambda Q: pyo.Expr_if(Q >= 4000, pyo.log(Q - 3999), 5)))
    assert best.profit == close(27065.590 - 5)


def test_a_strict_step_is_kept_and_named():
    m = with_cost(lambda Q: pyo.Expr_if(Q < 2500, 0, 2000))
    best = di.solve_model(m)
    assert 2499.999 < best.order_quantity < 2500
    assert pyo.value(m.profit) == close(best.profit) == 26479.592
    assert "do not round" in best.notes[0]


def test_a_pack_cannot_sit_on_the_wrong_side_of_a_step():
    assert di.solve_model(with_cost(lambda Q: pyo.Expr_if(Q < 2500, 0, 9000), pack_size=500)).order_quantity == 2000


def test_a_step_in_a_total():
    m = di.build_model(PAPER, "inspection")
    m.extra_cost.expr = pyo.Expr_if(m.spoiled_sold <= 250, 0, 9000)
    assert di.solve_model(m).profit == close(26975.6037)
    assert pyo.value(m.extra_cost) == 0


def test_a_step_in_a_constraint_and_its_conflict():
    m = di.build_model(PAPER, "basic")
    m.lorries = pyo.Constraint(expr=pyo.ceil(m.order_quantity / 1250) <= 2)
    assert di.solve_model(m).profit == close(26479.592)
    m.deal = pyo.Constraint(expr=m.order_quantity >= 2600)
    with pytest.raises(di.InfeasibleError, match=r"proved.*'lorries' up by 1, or 'deal' down by 100\."):
        di.solve_model(m)


def test_many_steps_in_one_quantity_are_all_tried():
    levels = range(100, 3000, 100)
    best = di.solve_model(with_cost(lambda Q: sum(pyo.Expr_if(level < Q, 400, 0) for level in levels)), time_limit=60)
    assert (best.profit, best.notes) == (close(np.max(PROFITS - sum(400 * (level < ORDERS) for level in levels))), ())


def test_too_many_independent_kinks_are_climbed_and_named():
    m = di.build_model(PAPER, "basic")
    m.extra = pyo.Var(range(10), bounds=(0, 10))
    m.extra_cost.expr = sum(abs(m.extra[i] - i - 0.5) + (m.extra[i] - 5) ** 2 / 2 for i in range(10))
    best, grid = di.solve_model(m, time_limit=60), np.arange(0, 10.1, 0.5)
    assert best.costs["extra"] == close(sum(np.min(abs(grid - i - 0.5) + (grid - 5) ** 2 / 2) for i in range(10)))
    assert "too many ways" in best.notes[0]


def test_a_fractional_power_of_zero():
    slack = "discarded**1.5 <= 1e9"
    assert di.solve(PAPER, "basic", constraints=[slack]).profit == close(27065.590)
    assert di.solve(PAPER, "basic", constraints=[slack, "order_quantity <= 2500"]).profit == close(26479.592)


def test_a_root_is_never_taken_of_less_than_zero():
    assert di.solve(PAPER, "basic", constraints="(order_quantity - 3500)**0.5 <= 99").profit == close(24444.2623)


def test_a_root_that_makes_the_inspection_idle():
    m = di.build_model(PAPER, "inspection")
    m.extra_cost.expr = 400 * pyo.sqrt(m.discarded)
    best = di.solve_model(m)
    assert (best.profit, len(best.notes)) == (close(27065.590), 1)


def with_tariff(form, points=POINTS, fees=FEES):
    m = di.build_model(PAPER, "basic")
    m.order_quantity.setub(6000)
    m.fee = pyo.Var()
    chosen = {"pw_repn": form} if form else {}
    m.tariff = pyo.Piecewise(m.fee, m.order_quantity, pw_pts=points, f_rule=fees, pw_constr_type="EQ", **chosen)
    m.extra_cost.expr = m.fee
    return m


@pytest.mark.parametrize("form", [None, "CC", "DCC", "DLOG", "LOG", "MC", "INC"])
def test_every_form_of_a_piecewise_cost(form):
    best = di.solve_model(with_tariff(form))
    assert best.profit == close(26286.1175) == np.max(PROFITS - np.interp(ORDERS, POINTS, FEES))


@pytest.mark.parametrize("form", ["BIGM_BIN", "BIGM_SOS1"])
def test_the_big_m_forms(form):
    """Pyomo's constants for them are right only for a convex or a concave function."""
    fees = [0, 8000, 9000, 9000, 7000]
    best = di.solve_model(with_tariff(form, fees=fees))
    assert best.profit == close(np.max(PROFITS - np.interp(ORDERS, POINTS, fees)))


def test_a_long_piecewise_cost_is_proved():
    points = np.linspace(0, 6000, 41)
    fees = 900 * np.sin(points / 170)
    best = di.solve_model(with_tariff(None, points.tolist(), fees.tolist()), certify=True)
    assert (best.status, best.profit) == ("optimal", close(np.max(PROFITS - np.interp(ORDERS, points, fees))))


@pytest.mark.parametrize("form", [None, "INC", "CC"])
@pytest.mark.parametrize("rule", [lambda Q: Q <= 2000, lambda Q: Q == 2000])
def test_the_price_at_a_breakpoint_is_that_of_the_next_segment(form, rule):
    m = with_tariff(form)
    m.limit = pyo.Constraint(expr=rule(m.order_quantity))
    rate = (PROFITS[200_001] - PROFITS[200_000]) * 100 - 1
    assert di.solve_model(m).shadow_prices["limit"] == close(rate, 1e-4)


def test_a_kink_in_a_curve_is_named():
    item = PAPER.replace(demand_curve=lambda age: 100 - abs(age - 20))
    with pytest.warns(di.CheckWarning):
        assert "demand_curve has a step or a kink" in di.solve(item, "basic").notes[0]


def test_a_cost_with_many_optima():
    m = di.build_model(PAPER, "basic")
    m.extra_cost.expr = 300 * pyo.cos(2 * np.pi * m.cycle_length / 7)
    assert di.solve_model(m).profit == close(np.max(PROFITS - 300 * np.cos(2 * np.pi * CYCLES / 7)))


def test_steps_with_packs_and_whole_days():
    """2,880 units sell out on day 48 and need no inspection, so the best plan earns at least as much."""
    m = di.build_model(PAPER, di.Inspection(2), pack_size=24, whole_days=True)
    m.extra_cost.expr = sum(pyo.Expr_if(N > 0, 200, 0) + 50 * pyo.ceil(N / 100) for N in m.inspected.values())
    assert di.solve_model(m).profit >= PROFITS[288_000] - 1e-6


def test_a_charge_that_leaves_only_idle_inspections():
    item = di.Item(m=9.27, D=2.82, p=121, c=12.5, k=8.39, c_d=1.56, false_reject_rate=0.0117, miss_rate=0.0774)
    m = di.build_model(item, di.Inspection(3))
    m.extra_cost.expr = 67.9 * pyo.ceil(m.discarded / 1.13)
    assert di.solve_model(m).profit == close(di.solve(item, "basic").profit)


def test_a_rebate_that_dumping_could_claim_in_no_time():
    """Without the rule against dumping the profit per day has no bound, so that relaxation must not be trusted."""
    item = di.Item(m=9, D=398, p=110, c=13.9, b=23.9, h=0.44, order_cost=569)
    m = di.build_model(item, "additional-order", objective="profit_per_day")
    m.order_quantity.setub(934)
    m.fee = pyo.Var()
    points, fees = [0, 103, 161, 244, 934], [0, -5798.9, -7428.7, -7479.662, 101540.338]
    m.tariff = pyo.Piecewise(
        m.fee, m.order_quantity, pw_pts=points, f_rule=fees, pw_constr_type="EQ", pw_repn="BIGM_BIN"
    )
    m.extra_cost.expr = m.fee + pyo.Expr_if(m.good_sold <= 162, 0, 2720)
    assert di.solve_model(m, time_limit=60).profit_per_day == close(54850.8069)


def test_a_search_cut_short_never_ends_on_a_loss():
    m = with_tariff(None)
    m.order_cost = 40000
    m.extra_cost.expr = m.fee + sum(pyo.Expr_if(m.order_quantity > level, 1, 0) for level in (500, 900, 1500))
    assert di.solve_model(m, time_limit=1e-6).profit == 0


@pytest.mark.parametrize("policy", ["basic", "inspection", "additional-order"])
@pytest.mark.parametrize("cost", ["800 * sqrt(order_quantity)", "5000 * order_quantity ** 0.3"])
def test_a_root_that_drives_every_start_to_zero_means_no_order(policy, cost):
    best = di.solve(PAPER, policy, extra_cost=cost)
    assert (best.order_quantity, best.profit) == (0, 0)


@pytest.mark.parametrize(("total", "fee", "beside"), [("spoiled_sold", 5e4, False), ("discarded", -500, True)])
def test_only_a_plan_on_the_strict_side_of_a_step_is_said_to_lie_beside_it(total, fee, beside):
    m = di.build_model(PAPER, "basic")
    m.extra_cost.expr = pyo.Expr_if(getattr(m, total) > 0, fee, 0)
    best = di.solve_model(m)
    assert (getattr(best, total) > 0) == beside
    assert any("just beside a step" in note for note in best.notes) == beside


def test_hops_between_whole_days_pass_over_stock_that_never_runs_out():
    rules = ["order_quantity >= 100", "order_quantity <= 3014"]
    best = di.solve(PAPER, "inspection", constraints=rules, whole_days=True, pack_size=137)
    assert best.order_quantity % 137 == 0
    assert 100 <= best.order_quantity <= 3014


def test_an_integer_exponent_needs_a_base_that_cannot_be_negative():
    """At x = −2 and n = 3 the cost is −8, which a search over positive bases would miss, and then call 0 optimal."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 2))
    model.n = pyo.Var(bounds=(1, 3), domain=pyo.Integers)
    model.cost = pyo.Objective(expr=model.x**model.n)
    with pytest.raises(di.InputError, match="'cost' raises a base that may be negative"):
        di.solve_model(model, certify=True)
    model.x.setlb(0.5)
    assert di.solve_model(model, certify=True).objective_value == close(0.125)

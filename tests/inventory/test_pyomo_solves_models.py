"""A built model is an ordinary Pyomo model: Pyomo writes it, and Ipopt's executable solves it from its own values."""

import itertools
import random

import pyomo.environ as pyo
import pytest
from conftest import PAPER, close, output_of

import deterinv_opt as di

ITEM = PAPER.replace(order_cost=2000, lost_sale_cost=1, backlog_cost=5, backlog_decay=0.1, demand_decay=0.03)
POLICIES = [di.Basic(), di.Monitoring(), di.Inspection(), di.Inspection(2), di.AdditionalOrder()]
DECAY = [
    {"deterioration_curve": "max_lifetime"},
    {"deterioration_curve": "constant", "deterioration_rate": 0.02},
    {"deterioration_curve": "weibull", "deterioration_shape": 0.6, "deterioration_rate": 0.08},
    {"deterioration_curve": "weibull", "deterioration_shape": 2, "deterioration_rate": 3e-4},
]
SUPPLY = [
    *({"shortage_curve": curve} for curve in ("none", "lost", "backlog", "exponential", "hyperbolic")),
    *({"shortage_curve": curve, "delivery_interval": 30} for curve in ("none", "backlog", "exponential", "hyperbolic")),
    {"demand_cv": 0.3},
    {"demand_cv": 0.3, "delivery_interval": 30},
    {"demand_cv": 0.2, "delivery_interval": 30, "demand_distribution": "normal"},
]


def combinations():
    """Every policy with every kind of supply. The curves, the fresh time and the objective are drawn for each."""
    draw = random.Random(0).choice
    for policy, supply in itertools.product(POLICIES, SUPPLY):
        if policy.batches == 1 or supply.keys() == {"shortage_curve"}:
            curves = {"demand_curve": draw(["linear", "constant", "exponential"]), "fresh_time": draw([0, 12])}
            yield policy, supply | curves | draw(DECAY), draw(["profit", "profit_per_day"])


every_combination = pytest.mark.parametrize(("policy", "fields", "objective"), list(combinations()), ids=str)


def solved_by_pyomo(model):
    """The value of the objective."""
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(model))
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


@every_combination
def test_the_initial_values_meet_the_constraints_and_the_model_can_be_written(policy, fields, objective, tmp_path):
    model = di.build_model(ITEM.replace(**fields), policy, objective=objective)
    assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-6
    assert model.order_quantity.value > 0
    stated = model.component(objective).expr
    model.write(str(tmp_path / "model.nl"))
    assert (tmp_path / "model.nl").stat().st_size > 0
    assert model.component(objective).expr is stated


@pytest.mark.real_ipopt
@every_combination
def test_ipopt_solves_the_model(policy, fields, objective):
    item = ITEM.replace(**fields)
    model = di.build_model(item, policy, objective=objective)
    assert solved_by_pyomo(model) == close(di.solve(item, policy, objective=objective).objective_value)


@pytest.mark.real_ipopt
@pytest.mark.parametrize("count", [2, 3, 5])
def test_ipopt_solves_the_papers_item_with_several_inspections(count):
    policy = di.Inspection(count)
    assert solved_by_pyomo(di.build_model(PAPER, policy)) == close(di.solve(PAPER, policy).profit)


@pytest.mark.real_ipopt
def test_the_first_model_that_a_process_writes_has_an_impatient_backlog():
    """Pyomo fails on a comparison of Params only the first time that it meets one."""
    fields = {"shortage_curve": "exponential", "backlog_decay": 0.1, "backlog_cost": 5}
    code = f"""
import pyomo.environ as pyo
model = di.build_model(item.replace(**{fields}), "basic")
pyo.SolverFactory("ipopt").solve(model)
print(pyo.value(model.profit))"""
    assert float(output_of(code)) == close(di.solve(PAPER.replace(**fields), "basic").profit)


@pytest.mark.real_ipopt
@pytest.mark.parametrize("fields", [{"fresh_time": 12}, {"delivery_interval": 30, "demand_cv": 0.3}], ids=str)
def test_ipopt_solves_a_model_with_an_accrual_and_a_constraint(fields):
    model = di.build_model(PAPER.replace(**fields), "basic", constraints="order_quantity <= 2000")
    model.due = pyo.Param(initialize=10, mutable=True)
    model.extra_cost.expr = di.accrue(model, per_unit_held=lambda age: 0.002 * age, ages=(model.due, 25))
    assert solved_by_pyomo(model.clone()) == close(di.solve_model(model).profit)


@pytest.mark.real_ipopt
@pytest.mark.parametrize("demand_cv", [0, 0.3])
def test_ipopt_decides_the_delivery_interval(demand_cv):
    item = ITEM.replace(delivery_interval=20, demand_cv=demand_cv)
    model = di.build_model(item, "basic", objective="profit_per_day", decide={"delivery_interval": (5, 50)})
    assert solved_by_pyomo(model.clone()) == close(di.solve_model(model).profit_per_day)


def test_fixed_decisions_keep_their_values_and_the_rest_follow():
    model = di.build_model(PAPER, "inspection", fix={"cycle_length": 40, "inspection_time": 15})
    assert (model.cycle_length.value, model.inspection_time[1].value) == (40, 15)
    stated = di.evaluate(PAPER, "inspection", fix={"cycle_length": 40, "inspection_time": 15}).plan
    assert (model.order_quantity.value, pyo.value(model.profit)) == (close(stated.order_quantity), close(stated.profit))


def test_a_model_whose_curves_overflow_is_still_built():
    item = PAPER.replace(deterioration_curve="constant", deterioration_rate=50)
    assert di.build_model(item, "monitoring", fix={"cycle_length": 59}).order_quantity.value is None

"""Plain models at the edges of what a solver can see: poles, vast values, exact steps and odd names."""

import datetime
import math

import pyomo.environ as pyo
import pytest
from conftest import close
from pyomo.core.expr import MaxExpression

import deterinv_opt as di


def in_one_variable(objective, bounds):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=bounds)
    model.cost = pyo.Objective(expr=objective(model.x))
    return model


def test_certify_sees_a_well_that_is_far_away():
    model = in_one_variable(
        lambda x: 2 - 1 / (1 + (x - 0.5) ** 2) - 1.5 * pyo.exp(-(((x - 3.3e10) / 1e9) ** 2)), (0, None)
    )
    assert di.solve_model(model, certify=True).objective_value == close(0.5)


def test_certify_sees_a_better_point_beside_a_pole():
    model = in_one_variable(lambda x: (x - 5) ** 2 + 1 + pyo.log(x), (1e-12, 10))
    assert di.solve_model(model, certify=True).objective_value == close(26 + math.log(1e-12))


@pytest.mark.parametrize(
    ("objective", "bounds", "certify"),
    [
        (lambda x: (x - 5) ** 2 + 1 + pyo.log(x), (0, 10), True),
        (lambda x: 1 + (x - 1) ** 2 - 1e-8 * x**3, (0, None), True),
        (lambda x: -(x - 5) * 1000 / x, (0, None), False),
    ],
    ids=["a pole", "a distant fall", "an asymptote"],
)
def test_an_optimum_that_is_never_reached(objective, bounds, certify):
    with pytest.raises(di.NoSolutionError, match="keeps improving as x"):
        di.solve_model(in_one_variable(objective, bounds), certify=certify)


def test_a_condition_guards_a_division_in_the_check_too():
    best = di.solve_model(in_one_variable(lambda x: pyo.Expr_if(x >= 1, 40_000 / x + x, 350 + x), (0, 1000)))
    assert (best.objective_value, best.check.passed) == (close(350), True)


def test_a_point_that_constraints_hold_on_a_step_is_on_its_right_side():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.y = pyo.Var(bounds=(0, 10))
    model.cost = pyo.Objective(expr=30 - 3 * pyo.floor(model.x + model.y) + 0.1 * model.x * model.y)
    model.limit = pyo.Constraint(expr=MaxExpression((model.x, model.y)) + abs(model.x - model.y) <= 8)
    assert (di.solve_model(model).objective_value, model.cost()) == close((-11.6, -11.6))


def test_the_shadow_price_of_a_big_m_in_lot_sizing():
    """A unit that is made in the second period for no set-up saves one period's holding."""
    demand = [99, 107, 153, 190, 16, 37]
    periods = range(len(demand))
    m = pyo.ConcreteModel()
    m.made = pyo.Var(periods, domain=pyo.NonNegativeReals)
    m.stock = pyo.Var(periods, domain=pyo.NonNegativeReals)
    m.is_set_up = pyo.Var(periods, domain=pyo.Binary)
    m.balance = pyo.Constraint(
        periods, rule=lambda m, t: m.stock[t] == (m.stock[t - 1] if t else 0) + m.made[t] - demand[t]
    )
    m.setup = pyo.Constraint(periods, rule=lambda m, t: m.made[t] <= 5000 * m.is_set_up[t])
    m.cost = pyo.Objective(expr=sum(300 * m.is_set_up[t] + m.stock[t] for t in periods))
    assert di.solve_model(m).shadow_prices["setup[1]"] == close(-1)


@pytest.mark.parametrize("index", [datetime.date(2024, 1, 1), "#1", "$5 box"])
def test_a_param_may_have_any_index(index):
    model = pyo.ConcreteModel()
    model.K = pyo.Param([index], initialize=100, mutable=True)
    model.Q = pyo.Var(bounds=(1, None))
    model.cost = pyo.Objective(expr=model.K[index] / model.Q + model.Q)
    assert di.elasticities(model).to_dict() == {model.K[index].name: close(0.5)}


def test_a_var_of_another_model_is_refused():
    other = in_one_variable(lambda x: x, (0, 1))
    model = in_one_variable(lambda x: x + other.x, (0, 1))
    with pytest.raises(di.InputError, match="Var x that is not its own"):
        di.solve_model(model)

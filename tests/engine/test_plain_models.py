"""`solve_model` on models that have no item."""

import pickle

import numpy as np
import plain_models
import pyomo.environ as pyo
import pytest
from conftest import PAPER, close
from pyomo import dae, gdp
from pytest import approx

import deterinv_opt as di
from deterinv_opt.engine.compiler import translate


def model_of(objective, *constraints, count=1, sense=pyo.minimize, **variable):
    """Each formula takes the Vars as its arguments."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(count), **variable)
    model.goal = pyo.Objective(expr=objective(*model.x.values()), sense=sense)
    model.rule = pyo.ConstraintList()
    for constraint in constraints:
        model.rule.add(constraint(*model.x.values()))
    return model


def camel():
    return model_of(
        lambda x, y: (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2, count=2, bounds=(-3, 3)
    )


def regulator(elements):
    """Minimise the integral of x² + u², where x' = u and x(0) = 1. The optimum is tanh 1."""
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x, m.u, m.spent = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
    m.speed, m.rate = dae.DerivativeVar(m.x), dae.DerivativeVar(m.spent)
    m.x[0].fix(1)
    m.spent[0].fix(0)
    m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.speed[t] == m.u[t] if t else pyo.Constraint.Skip)
    m.pays = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.x[t] ** 2 + m.u[t] ** 2 if t else pyo.Constraint.Skip)
    m.goal = pyo.Objective(expr=m.spent[1])
    if elements:
        pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)
    return m


@pytest.mark.parametrize(
    ("objective", "variable", "optimum"),
    [
        (lambda x: 40000 / x + x, {"bounds": (0, 1e9)}, 400),
        (lambda x: 1e-8 / x + x, {"bounds": (0, None)}, 2e-4),
        (lambda x: 1e16 / x + x, {"bounds": (0, None)}, 2e8),
        (lambda x: -pyo.exp(-(((x - 300) / 50) ** 2)) - 0.5 * pyo.exp(-(x**2)), {}, -1),
        (lambda x: x - pyo.log(x - 1000), {}, 1001),
        (lambda x: -(x**2), {"bounds": (-1, 2), "initialize": 0}, -4),
        (lambda x: pyo.Expr_if(x >= 4, 0, 3) + 0.1 * x + pyo.ceil(x / 3), {"bounds": (0, 10)}, 2.4),
        (lambda x: (x - 2.6) ** 2, {"domain": pyo.Integers}, 0.16),
    ],
    ids=["wide bounds", "tiny", "huge", "far well", "far domain", "start at a maximum", "steps", "integer"],
)
def test_the_user_gives_no_scale_and_no_start(objective, variable, optimum):
    best = di.solve_model(model_of(objective, **variable))
    assert best.objective_value == close(optimum)
    assert (best.status, best.bound, best.check.passed) == ("locally_optimal", None, True)


def test_hock_schittkowski_71_with_its_multipliers():
    model = model_of(
        lambda a, b, c, d: a * d * (a + b + c) + c,
        lambda a, b, c, d: a * b * c * d >= 25,
        lambda *x: sum(each**2 for each in x) == 40,
        count=4,
        bounds=(1, 5),
    )
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    best = di.solve_model(model)
    assert best.objective_value == close(17.0140173)
    assert list(best.shadow_prices.values()) == approx([0.55229366, -0.16146857], rel=1e-5)
    assert model.dual[model.rule[1]] == best.shadow_prices["rule[1]"]
    assert best.second_order is True


def test_the_result_counts_its_starts_and_is_the_same_each_time():
    best = di.solve_model(camel())
    assert best.objective_value == close(-1.03162845)
    assert 1 < best.starts_at_best < best.starts
    assert di.solve_model(camel()) == best == pickle.loads(pickle.dumps(best))
    assert type(best) is di.Result and "local solves reached this value" in best._repr_html_()


def test_a_valley_of_optima_fails_the_second_order_conditions():
    best = di.solve_model(model_of(lambda x, y: (x - y) ** 2, count=2))
    assert best.objective_value == approx(0, abs=1e-12)
    assert (best.second_order, best.notes) == (False, ())


def test_the_second_order_conditions_include_the_curvature_of_constraints():
    """The objective is linear, so only the circle makes its optimum strict."""
    best = di.solve_model(model_of(lambda x, y: x + y, lambda x, y: x**2 + y**2 <= 2, count=2))
    assert (best.objective_value, best.second_order) == (close(-2), True)
    along_a_line = di.solve_model(model_of(lambda x, y: x + y, lambda x, y: x + y >= 1, count=2, bounds=(-5, 5)))
    assert (along_a_line.objective_value, along_a_line.second_order) == (close(1), False)


def test_certify_proves_it():
    best = di.solve_model(camel(), certify=True)
    assert best.status == "optimal"
    assert best.proof in ("SCIP", "Taylor models")
    assert -1.0318 < best.bound <= best.objective_value


def test_certify_says_that_its_gap_is_absolute_at_an_exact_fit():
    model = model_of(lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2, count=2, bounds=(-5, 5))
    best = di.solve_model(model, certify=True)
    assert best.status == "optimal" and "nothing beats it by" in best.notes[0]
    assert list(best.variables.values()) == approx([1, 1])


@pytest.mark.parametrize(
    ("objective", "variable", "words"),
    [
        (lambda x: x, {}, r"x\[0\] falls"),
        (lambda x: -pyo.log(x), {"bounds": (1, None)}, r"x\[0\] grows"),
        (lambda x: 1 / x, {"bounds": (1, None)}, r"x\[0\] grows"),
        (lambda x: pyo.log(x), {"bounds": (0, 1)}, r"x\[0\] approaches 0"),
    ],
)
def test_a_limit_is_not_called_an_optimum(objective, variable, words):
    with pytest.raises(di.NoSolutionError, match=words):
        di.solve_model(model_of(objective, **variable))


def test_infeasibility_is_proved_and_explained():
    model = model_of(lambda x, y: x, lambda x, y: x**2 + y**2 <= 1, lambda x, y: x + y >= 3, count=2)
    with pytest.raises(di.InfeasibleError) as raised:
        di.solve_model(model)
    assert raised.value.proven
    assert {each.name: each.move for each in raised.value.conflicts} == approx(
        {"rule[1]": 3.5, "rule[2]": 2**0.5 - 3}, rel=1e-5
    )


def test_a_variable_that_breaks_its_own_bounds_is_named():
    with pytest.raises(di.InfeasibleError, match=r"x\[0\] has no value in its domain from 0.2 to 0.8"):
        di.solve_model(model_of(lambda x: x, domain=pyo.Integers, bounds=(0.2, 0.8)))
    model = model_of(lambda x, y: x + y, count=2, bounds=(0, 1))
    model.x[1].fix(3, skip_validation=True)
    with pytest.raises(di.InfeasibleError, match=r"x\[1\] is fixed at 3"):
        di.solve_model(model)


def test_a_discretised_model_and_what_its_check_covers():
    best = di.solve_model(regulator(20))
    assert best.objective_value == close(np.tanh(1))
    assert "240 constraints" in best.check.covers and "discretisation" in best.check.covers


def test_the_check_catches_a_wrong_translation(monkeypatch):
    monkeypatch.setitem(translate.CASADI, "exp", translate.CASADI["cosh"])
    with pytest.warns(di.CheckWarning):
        assert not di.solve_model(model_of(lambda x: pyo.exp(x) - 2 * x)).check.passed


def test_what_is_not_supported_is_named_with_its_remedy():
    with pytest.raises(di.InputError, match=r"'t' is a ContinuousSet.*dae\.collocation"):
        di.solve_model(regulator(0))
    with pytest.raises(di.InputError, match="create_instance"):
        di.solve_model(pyo.AbstractModel())
    with pytest.raises(di.InputError, match="ConcreteModel is needed, not a Item"):
        di.solve_model(PAPER)
    with pytest.raises(di.InputError, match="exactly one active Objective, and has: none"):
        di.solve_model(pyo.ConcreteModel())
    model = model_of(lambda x: (x - 5) ** 2, bounds=(0, 10))
    model.either = gdp.Disjunction(expr=[[model.x[0] <= 2], [model.x[0] >= 7]])
    with pytest.raises(di.InputError, match=r"'either' is a Disjunction.*gdp\.bigm"):
        di.solve_model(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    assert di.solve_model(model).objective_value == close(4)


def test_items_as_blocks_of_a_model_of_ones_own():
    model = pyo.ConcreteModel()
    model.first = di.build_model(PAPER, "basic")
    model.second = di.build_model(PAPER.replace(price=12), "basic")
    model.first.profit.deactivate()
    model.second.profit.deactivate()
    model.goal = pyo.Objective(expr=model.first.profit + model.second.profit, sense=pyo.maximize)
    model.room = pyo.Constraint(expr=model.first.order_quantity + model.second.order_quantity <= 4000)
    best = di.solve_model(model)
    assert best.objective_value == close(di.plan([PAPER, PAPER.replace(price=12)], "basic", storage=4000).profit)
    assert "each item's plan was simulated" in best.check.covers


def test_a_model_on_a_dummy_item_gets_no_advice_on_the_item():
    model = di.build_model(PAPER, "basic")
    model.profit.deactivate()
    model.y = pyo.Var()
    model.goal = pyo.Objective(expr=(model.y - 3) ** 2 + 1)
    best = di.solve_model(model)
    assert (best.objective_value, best.variables["y"]) == approx((1, 3))
    assert "does not depend on the item's decisions" in best.notes[0] and "Order nothing" not in str(best.notes)
    assert "simulates the item's plan" in best.check.covers and "Pyomo evaluated the objective" in best.check.covers


def test_an_items_check_names_what_it_leaves_out():
    best = di.solve(PAPER, "basic", constraints=["order_quantity <= 2000"], extra_cost="0.01 * unit_days")
    assert best.check.covers.endswith("It does not cover your constraints or your extra cost.")
    assert "not cover" not in di.solve(PAPER, "basic").check.covers


def test_a_component_that_no_equation_reads_gets_a_note():
    model = di.build_model(PAPER, "inspection")
    model.add_component("salvage_value", pyo.Param(initialize=2, mutable=True))
    best = di.solve_model(model)
    assert best.profit == close(30509.301)
    assert best.notes == (
        "No equation reads the Param salvage_value that you added. "
        "Set salvage_value on the Item, and build the model again.",
    )
    model.extra_cost.expr = -model.salvage_value * model.discarded
    assert di.solve_model(model).notes == ()


@pytest.mark.parametrize("number", range(1, 13))
def test_random_models_against_a_dense_search(number):
    assert plain_models.examine(number)[0] == []

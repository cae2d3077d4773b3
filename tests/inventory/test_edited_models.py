"""`build_model`, an edit, then `solve_model`."""

import copy
import pickle

import pyomo.environ as pyo
import pytest
from conftest import PAPER, POLICIES, close, output_of
from pyomo import dae
from pyomo.gdp import Disjunction

import deterinv_opt as di


@pytest.fixture
def model():
    return di.build_model(PAPER, di.Inspection())


@pytest.mark.parametrize("policy", POLICIES)
def test_an_unedited_model_is_proved_and_loaded(policy):
    model = di.build_model(PAPER, policy)
    best = di.solve_model(model)
    assert best.status == "optimal"
    for name in ("profit", "order_quantity", "cycle_length", "good_sold", "spoiled_sold", "discarded"):
        assert pyo.value(model.component(name)) == pytest.approx(getattr(best, name))
    assert pyo.value(model.purchase_cost) == close(best.costs["purchase"])
    assert model.within_lifetime.ctype is model.stock_balance.ctype is pyo.Constraint


def test_a_constraint_can_be_added_and_deactivated(model):
    model.shelf = pyo.Constraint(expr=model.order_quantity <= 2500)
    assert di.solve_model(model).shadow_prices["shelf"] == close(5.6602, 1e-4)
    model.shelf.deactivate()
    assert di.solve_model(model).profit == close(30509.301)


def test_fixing_bounding_and_freeing(model):
    model.order_quantity.fix(2100)
    assert di.solve_model(model).profit == close(25191.2327)
    model.order_quantity.unfix()
    model.order_quantity.setub(2500)
    assert di.solve_model(model).profit == close(27858.4467)


def test_a_changed_parameter_is_solved_and_checked(model):
    model.price, model.lifetime, model.miss_rate = 25, 90, 0.2
    best = di.solve_model(model)
    assert best.profit == close(di.solve(PAPER.replace(p=25, m=90, miss_rate=0.2), "inspection").profit)
    assert best.item.price == 25
    model.price = -1
    with pytest.raises(di.InputError, match="price"):
        di.solve_model(model)


def test_an_objective_of_ones_own(model):
    model.profit.deactivate()
    model.waste = pyo.Objective(expr=model.spoiled_sold)
    model.floor = pyo.Constraint(expr=model.profit >= 26975.6037)
    best = di.solve_model(model)
    assert (best.objective, best.status, best.bound) == ("waste", "optimal", close(best.objective_value))
    assert best.objective_value == close(250, 1e-5)
    assert best.shadow_prices["floor"] == close(1 / 27.967, 1e-3)


def test_a_changed_profit_is_honoured_but_cannot_pass_the_check(model):
    model.profit.expr = model.profit.expr - model.order_quantity
    with pytest.warns(di.CheckWarning, match="extra_cost"):
        best = di.solve_model(model)
    assert best.profit == close(di.solve(PAPER.replace(c=5), "inspection").profit)


def test_an_extra_cost_passes_the_check(model):
    model.extra_cost.expr = model.order_quantity
    best = di.solve_model(model)
    assert best.profit == close(di.solve(PAPER.replace(c=5), "inspection").profit)
    assert best.costs["extra"] == close(best.order_quantity)
    assert (best.status, best.bound) == ("optimal", close(best.profit))


def test_dropping_the_rule_against_dumping_is_a_different_model():
    model = di.build_model(PAPER.replace(k=60), "inspection", fix={"order_quantity": 3600})
    assert di.solve_model(model).profit == close(-8120.15447)
    model.no_early_dumping.deactivate()
    with pytest.warns(di.CheckWarning):
        assert di.solve_model(model).profit > 0


def test_a_clone_is_independent(model):
    copy = model.clone()
    copy.shelf = pyo.Constraint(expr=copy.order_quantity <= 2500)
    assert di.solve_model(copy).profit == close(27858.4467)
    assert di.solve_model(model).profit == close(30509.301)


@pytest.mark.parametrize("again", [lambda m: m.clone(), copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
@pytest.mark.parametrize("policy", POLICIES)
def test_a_copy_solves_like_the_model(again, policy):
    copied = again(di.build_model(PAPER, policy, constraints=["shelf: order_quantity <= 9000"]))
    best = di.solve_model(copied)
    assert (best.status, list(best.shadow_prices)) == ("optimal", ["shelf"])
    assert pyo.value(copied.profit) == close(di.solve(PAPER, policy).profit)


def test_a_copy_remembers_an_edit_to_the_models_own_equations(model):
    model.no_early_dumping.deactivate()
    assert di.solve_model(pickle.loads(pickle.dumps(model))).bound is None


def test_the_largest_models_and_a_catalogue_can_be_pickled():
    weibull = PAPER.replace(deterioration_curve="weibull", deterioration_rate=0.01, deterioration_shape=1.2)
    for policy in (di.Inspection(20), di.AdditionalOrder(20)):
        built = di.build_model(weibull, policy, pack_size=10)
        assert pickle.loads(pickle.dumps(built)).nconstraints() == built.clone().nconstraints() == built.nconstraints()
    catalogue = pickle.loads(pickle.dumps(di.build_catalogue([PAPER] * 2, "basic", budget=10000)))
    assert di.solve_catalogue(catalogue).status == "optimal"


def test_building_a_model_loads_no_solver():
    assert output_of("import sys; di.build_model(item, 'inspection'); print('casadi' in sys.modules)") == "False\n"


def test_the_dual_suffix_is_filled(model):
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.shelf = pyo.Constraint(expr=model.order_quantity <= 2500)
    di.solve_model(model)
    assert model.dual[model.shelf] == close(5.6602, 1e-4)
    assert model.dual[model.stock_balance] == close(-4 - 5.6602, 1e-4)
    assert model.dual[model.within_lifetime] == 0


def test_a_deleted_objective_can_be_replaced(model):
    model.del_component(model.profit)
    model.most = pyo.Objective(expr=model.good_sold, sense=pyo.maximize)
    assert di.solve_model(model).cycle_length == close(60, 1e-3)


@pytest.mark.parametrize(("scheme", "elements"), [("dae.collocation", 10), ("dae.finite_difference", 300)])
def test_a_discretised_differential_equation(scheme, elements):
    """Holding is charged on the integral of the stock, which the user states as an ODE in scaled time."""
    m = di.build_model(PAPER.replace(h=0), "basic")
    m.u = dae.ContinuousSet(bounds=(0, 1))
    m.stock = pyo.Var(m.u)
    m.fall = dae.DerivativeVar(m.stock)
    m.sales = pyo.Constraint(m.u, rule=lambda m, u: m.fall[u] == -m.cycle_length * 100 * (1 - u * m.cycle_length / 60))
    m.opening = pyo.Constraint(expr=m.stock[0] == m.order_quantity)
    m.held = dae.Integral(m.u, rule=lambda m, u: m.stock[u] * m.cycle_length)
    m.extra_cost.expr = 0.01 * m.held
    with pytest.raises(di.InputError, match="Discretise it first"):
        di.solve_model(m)
    pyo.TransformationFactory(scheme).apply_to(m, nfe=elements)
    assert di.solve_model(m).profit == close(27065.59, 2e-4)  # the error of the discretisation


def test_blocks_indexed_constraints_and_functions(model):
    model.mine = pyo.Block()
    model.mine.level = pyo.Var(initialize=1)
    model.mine.rules = pyo.ConstraintList()
    model.mine.rules.add(pyo.sqrt(model.order_quantity) == model.mine.level)
    model.mine.rules.add(pyo.Expr_if(model.mine.level >= 0, abs(model.mine.level), 99) <= 50)
    best = di.solve_model(model)
    assert best.profit == close(27858.4467)
    assert best.variables == close({"mine.level": 50})
    assert best.shadow_prices["mine.rules[2]"] == close(100 * 5.6602, 1e-3)


def test_solving_again_after_ordering_nothing(model):
    model.order_cost = 1e6
    assert di.solve_model(model).profit == pyo.value(model.profit) == 0
    model.order_cost = 9.301
    assert di.solve_model(model).profit == close(30500)


def test_an_untranslatable_expression_is_named(model):
    model.black_box = pyo.ExternalFunction(lambda x: x)
    model.odd = pyo.Constraint(expr=model.black_box(model.order_quantity) <= 5)
    with pytest.raises(di.InputError, match=r"'odd' cannot be translated.*black_box"):
        di.solve_model(model)


def test_a_component_that_would_be_ignored_is_refused(model):
    model.one_of = Disjunction(expr=[[model.order_quantity <= 1], [model.order_quantity >= 2]])
    with pytest.raises(di.InputError, match="'one_of' is a Disjunction"):
        di.solve_model(model)


def test_exactly_one_objective_is_needed(model):
    model.other = pyo.Objective(expr=model.discarded)
    with pytest.raises(di.InputError, match="profit, other"):
        di.solve_model(model)


def test_an_unbounded_model_has_no_solution(model):
    model.gift = pyo.Var(domain=pyo.NonNegativeReals)
    model.extra_cost.expr = -model.gift
    with pytest.raises(di.NoSolutionError, match=r"not bounded.* gift grows"):
        di.solve_model(model)


def test_joint_pricing_beats_every_fixed_price():
    model = di.build_model(PAPER, "inspection", decide={"price": (5, 39), "demand": (1, 200)})
    model.market = pyo.Constraint(expr=model.demand == 200 - 5 * model.price)
    best = di.solve_model(model)
    scan = di.sweep([PAPER.replace(p=price / 10, D=200 - price / 2) for price in range(50, 390)], "inspection")
    assert scan["profit"].max() <= best.profit <= scan["profit"].max() * (1 + 1e-5)
    assert (best.status, best.check.passed) == ("locally_optimal", True)


def test_the_lifetime_can_be_a_decision():
    model = di.build_model(PAPER, "monitoring", decide={"lifetime": (20, 200)})
    model.extra_cost.expr = 3 * model.lifetime**2
    best = di.solve_model(model)
    scan = di.sweep([PAPER.replace(m=m) for m in range(20, 200)], "monitoring")["profit"] - [
        3 * m**2 for m in range(20, 200)
    ]
    assert scan.max() <= best.profit <= scan.max() * (1 + 1e-4)


@pytest.mark.parametrize(
    ("name", "new"), [("extra_cost", pyo.Expression), ("order_quantity", pyo.Var), ("price", pyo.Var)]
)
def test_a_replaced_component_is_not_ignored(model, name, new):
    model.del_component(name)
    model.add_component(name, new(initialize=5))
    with pytest.raises(di.InputError, match=f"'{name}' was replaced"):
        di.solve_model(model)


def test_a_variable_of_another_model_is_refused(model):
    other = model.clone()
    other.shelf = pyo.Constraint(expr=model.order_quantity <= 1000)
    with pytest.raises(di.InputError, match="belongs to another model"):
        di.solve_model(other)


@pytest.mark.parametrize("value", [None, float("nan")])
def test_a_parameter_without_a_number_is_named(model, value):
    model.most = pyo.Param(initialize=value, mutable=True)
    model.shelf = pyo.Constraint(expr=model.order_quantity <= model.most)
    with pytest.raises(di.InputError, match=r"^'most' has no value. Give it a number before solving.$"):
        di.solve_model(model)


def test_a_price_with_no_ceiling_is_unbounded():
    with pytest.raises(di.NoSolutionError, match="as price grows"):
        di.solve_model(di.build_model(PAPER, "basic", decide={"price": (5, None)}))


def test_a_weibull_rate_can_be_decided_however_small():
    item = PAPER.replace(deterioration_curve="weibull", deterioration_rate=1e-15, deterioration_shape=9)
    best = di.solve_model(di.build_model(item, "basic", decide={"deterioration_rate": (2e-16, 1e-15)}))
    assert best.profit == close(di.solve(item.replace(deterioration_rate=2e-16), "basic").profit)


def test_equations_that_repeat_each_other_leave_the_plan_free():
    model = di.build_model(PAPER, "basic")
    model.repeats = pyo.ConstraintList()
    for factor in (1, 2, 3):
        model.repeats.add(factor * (model.good_sold + model.spoiled_sold) == factor * model.order_quantity)
    model.extra_cost.expr = 1e-9 * model.cycle_length**2
    assert di.solve_model(model).profit == close(di.solve(PAPER, "basic").profit)

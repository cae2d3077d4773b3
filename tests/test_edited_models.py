"""`build_model`, an edit, then `solve_model`."""

import pyomo.environ as pyo
import pytest
from conftest import PAPER, POLICIES, close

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
    assert (best.objective, best.status, best.bound) == ("waste", "locally_optimal", None)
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
    assert best.bound is None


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
    model.pair = pyo.Var([1, 2], bounds=(0, 1))
    model.one_of = pyo.SOSConstraint(var=model.pair, sos=1)
    with pytest.raises(di.InputError, match="'one_of' is a SOSConstraint"):
        di.solve_model(model)


def test_exactly_one_objective_is_needed(model):
    model.other = pyo.Objective(expr=model.discarded)
    with pytest.raises(di.InputError, match="profit, other"):
        di.solve_model(model)


def test_an_unbounded_model_has_no_solution(model):
    model.gift = pyo.Var(domain=pyo.NonNegativeReals)
    model.extra_cost.expr = -model.gift
    with pytest.raises(di.NoSolutionError, match="bounded"):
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

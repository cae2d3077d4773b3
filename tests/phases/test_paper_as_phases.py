"""The paper's four models, stated by their differential equations, agree with their closed forms and with `solve`."""

import inspect
import runpy

import pytest
from conftest import PAPER, POLICIES, ROOT, close

import deterinv_opt as di

ITEMS = {
    "paper": PAPER,
    "short life": di.Item(m=3, D=180, p=2.2, c=0.7, b=0.9, h=0.005, k=0.55, c_d=0.02, d=0.1, g=18),
    "long life": di.Item(m=400, D=0.5, p=9000, c=2500, b=2000, h=4, k=3000, c_d=60, d=300, g=100),
    "inspection does not pay": PAPER.replace(inspection_cost=15),
    "sells until it expires": di.Item(m=10, D=50, p=20, c=0.5, h=0, k=0, c_d=0.01, d=0.1, g=0),
}


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "formulations" / "paper_as_phases.py"))


def closed_form(name, item, **given):
    formula = getattr(di.exact, f"{name}_optimum")
    fields = [field for field in inspect.signature(formula).parameters if field != "cycle_length"]
    return formula(**{field: getattr(item, field) for field in fields}, **given)


def ordered(best):
    return sum(value for name, value in best.variables.items() if name.startswith("Q"))


@pytest.mark.parametrize("policy", POLICIES)
def test_the_script_solves_the_papers_item(script, policy):
    name = policy.replace("-", "_")
    assert script["best"][name].objective_value == close(closed_form(name, PAPER).profit)


@pytest.mark.parametrize("item", ITEMS.values(), ids=ITEMS)
@pytest.mark.parametrize("policy", POLICIES)
def test_phases_reach_the_closed_form(script, policy, item):
    name = policy.replace("-", "_")
    best = di.solve_model(script[name](item))
    exact = closed_form(name, item)
    assert best.check.passed
    assert best.objective_value == close(exact.profit)
    assert best.objective_value == close(di.solve(item, policy).profit)
    assert ordered(best) == close(exact.order_quantity, rel=1e-5)
    assert best.variables["T"] == close(exact.cycle_length, rel=1e-5)


def test_the_inspection_is_on_the_closed_forms_day(script):
    assert script["best"]["inspection"].variables["tau"] == close(closed_form("inspection", PAPER).inspection_time)


@pytest.mark.parametrize("cycle_length", [45, 110])
def test_an_additional_order_in_a_given_cycle(script, cycle_length):
    """In the longer cycle the profit is convex in the reorder time, and the best one is at an end of its range."""
    item = PAPER.replace(reorder_unit_cost=5, penalty=15)
    model = script["additional_order"](item)
    model.T.fix(cycle_length)
    best = di.solve_model(model)
    exact = closed_form("additional_order", item, cycle_length=cycle_length)
    assert best.objective_value == close(exact.profit)
    assert best.variables["reorder"] == close(exact.reorder_time)


@pytest.mark.parametrize("policy", POLICIES)
def test_nothing_is_ordered_when_no_sale_pays(script, policy):
    best = di.solve_model(script[policy.replace("-", "_")](PAPER.replace(price=3)))
    assert best.objective_value == pytest.approx(0, abs=1e-6)
    assert ordered(best) == pytest.approx(0, abs=1e-6)

"""`sweep`, `sensitivity` and `elasticities` on Pyomo models, and the commands that take a model file."""

import math
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pyomo.environ as pyo
import pytest
from conftest import PAPER, PER_DAY, close, deterinv
from pytest import approx

import deterinv_opt as di
from deterinv_opt.engine.compiler.program import Program

ECONOMIC_ORDER = """
import pyomo.environ as pyo

print("building")
model = pyo.ConcreteModel()
model.Q = pyo.Var(bounds=(1, None))
model.K = pyo.Param(initialize=50, mutable=True, within=pyo.NonNegativeReals)
model.h = pyo.Param(["<b>"], initialize=2, mutable=True)
model.room = pyo.Param(initialize=1000, mutable=True)
model.demand = pyo.Param(initialize=800)
model.unread = pyo.Param(initialize=1, mutable=True)
model.cost = pyo.Objective(expr=model.K * model.demand / model.Q + model.h["<b>"] * model.Q / 2)
model.shelf = pyo.Constraint(expr=model.Q <= model.room)
"""
STEADY = {"demand_curve": "constant", "deterioration_curve": "constant"}


def economic_order():
    names = {"print": lambda _: None}
    exec(ECONOMIC_ORDER, names)
    return names["model"]


@pytest.fixture
def model_file(tmp_path):
    path = tmp_path / "model.py"
    path.write_text(ECONOMIC_ORDER)
    return path


def test_a_sweep_compiles_once_and_marks_the_rows_that_fail(monkeypatch):
    compiled, build = [], Program.__init__
    monkeypatch.setattr(Program, "__init__", lambda self, form: compiled.append(form) or build(self, form))
    model = economic_order()
    values = pd.DataFrame({"K": [200, -1, 50], "room": [1000, 1000, 100]}, index=["dear", "odd", "tight"])
    table = di.sweep(model, values)
    assert len(compiled) == 1
    assert list(table["status"]) == ["locally_optimal", "failed", "locally_optimal"]
    assert list(table.loc[["dear", "tight"], "objective_value"]) == approx([800, 500])
    assert table.loc["tight", "shadow_price_shelf"] == close(-3)
    assert "K cannot be -1" in table.loc["odd", "message"]
    assert (model.Q.value, model.K.value) == (None, 50)
    assert di.sweep(model, {"room": [0.5]})["status"][0] == "infeasible"


def test_workers_give_the_same_table():
    values = {"K": range(10, 200, 10)}
    alone = di.sweep(economic_order(), values)
    assert list(alone["Q"]) == approx([math.sqrt(800 * K) for K in values["K"]])
    pd.testing.assert_frame_equal(di.sweep(economic_order(), values, jobs=2), alone)
    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(di.sweep(economic_order(), values, executor=executor), alone)


def test_a_fixed_var_is_a_parameter_and_a_name_of_ours_is_not_overwritten():
    model = pyo.ConcreteModel()
    model.status, model.target = pyo.Var(), pyo.Var()
    model.target.fix(1)
    model.goal = pyo.Objective(expr=(model.status - model.target) ** 2 + 1)
    table = di.sweep(model, {"target": [2, 5]})
    assert list(table["model_status"]) == approx([2, 5]) and set(table["status"]) == {"locally_optimal"}


def test_an_exponent_that_becomes_a_root_is_compiled_again():
    """Only as a root does the power have a case of its own at 0, where the optimum then lies."""
    model = pyo.ConcreteModel()
    model.x, model.power = pyo.Var(bounds=(-1, 1)), pyo.Param(initialize=3, mutable=True)
    model.goal = pyo.Objective(expr=model.x**model.power + 0.1 * model.x + 2)
    assert list(di.sweep(model, {"power": [3, 0.5]})["objective_value"]) == approx([0.9, 2])


def test_an_items_model_refuses_the_rows_that_an_item_would():
    model = di.build_model(PAPER.replace(order_cost=2000), "basic", **PER_DAY)
    table = di.sweep(
        model, {"price": [25, -1, 20, 20], "order_cost": [2000, 2000, 0, 2000], "fresh_time": [0, 0, 0, 5]}
    )
    assert table["objective_value"][0] == close(
        di.solve(PAPER.replace(order_cost=2000, price=25), "basic", **PER_DAY).profit_per_day
    )
    assert list(table["status"]) == ["optimal", "failed", "failed", "failed"]
    for message, words in zip(
        table["message"][1:], ("price must be", "shrinks to zero", "Build it again"), strict=True
    ):
        assert words in message


def test_a_bound_that_reads_a_param_is_no_part_of_the_closed_form():
    model = di.build_model(PAPER, "basic")
    model.least = pyo.Param(initialize=0, mutable=True)
    model.order_quantity.setlb(model.least)
    row = di.sweep(model, {"least": [2950]}).iloc[0]
    assert (row["profit"], row["check_passed"]) == (
        close(di.solve(PAPER, "basic", fix={"order_quantity": 2950}).profit),
        True,
    )


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"k": [1]}, "no mutable Param or fixed Var named 'k'"),
        ({"demand": [1]}, "mutable=True"),
        ({"Q": [1]}, "Fix it first"),
        ({"h": [1]}, "Name one member"),
        ({"unread": [1]}, "No active Objective or Constraint reads unread"),
        ({"K": [1, 2], "room": [1]}, "K has 2, room has 1"),
        ({"K": [1, math.nan]}, "K, row 2"),
        ({"K": 5}, "needs a list"),
        ("basic", "a column of values for each parameter"),
    ],
)
def test_bad_values_are_named(values, words):
    with pytest.raises(di.InputError, match=words):
        di.sweep(economic_order(), values)


def test_a_model_takes_neither_a_policy_nor_an_items_options():
    with pytest.raises(di.InputError, match="A model takes no policy"):
        di.sensitivity(economic_order(), "basic")
    with pytest.raises(di.InputError, match="no option 'pack_size'"):
        di.elasticities(economic_order(), pack_size=3)
    with pytest.raises(di.InputError, match="needs a policy"):
        di.sensitivity(PAPER)


def test_an_items_model_has_the_items_elasticities():
    assert dict(di.elasticities(di.build_model(PAPER, "inspection"))) == approx(
        dict(di.elasticities(PAPER, "inspection"))
    )


def test_elasticities_where_fresh_time_equals_the_interval():
    """Nothing spoils, so the profit is 400 R − 1.5 R² − 200, and a longer fresh time changes nothing."""
    item = di.Item(m=10, D=100, p=6, c=2, h=0.03, k=1, order_cost=200, deterioration_rate=0.08, **STEADY)
    found = di.elasticities(item.replace(delivery_interval=3, fresh_time=3), "basic")
    assert found["fresh_time"] == approx(0, abs=1e-4)
    assert found["delivery_interval"] == close((1200 - 27) / 986.5, rel=1e-4)


def test_elasticities_where_lifetime_equals_the_interval():
    """The batch is replaced as it expires, so neither a longer life nor a longer interval sells any more of it."""
    buns = di.Item(m=1, D=50, p=1, c=0.3, delivery_interval=1, demand_cv=0.3, deterioration_rate=0, **STEADY)
    found = di.elasticities(buns, "basic")
    assert found[["lifetime", "delivery_interval", "demand"]].tolist() == approx([0, 0, 1], abs=1e-4)


def test_elasticities_where_two_limits_tie():
    """Raising either limit alone gains nothing, since the other still holds."""
    model = economic_order()
    model.room = 100
    model.cash = pyo.Param(initialize=100, mutable=True)
    model.budget = pyo.Constraint(expr=model.cash >= model.Q)
    assert dict(di.elasticities(model)) == approx({"K": 0.8, "h[<b>]": 0.2, "room": 0, "cash": 0}, abs=1e-4)


def test_solve_takes_a_model_file(model_file, tmp_path):
    ran = deterinv("solve", model_file, "--set", "room=100", "--certify", "--json", "--report", tmp_path / "page.html")
    assert (ran.status, ran.json["status"], ran.json["variables"]) == (0, "optimal", {"Q": close(100)})
    assert ran.json["shadow_prices"] == {"shelf": close(-3)} and "building" in ran.err
    assert "cost = 500" in (tmp_path / "page.html").read_text()
    shown = deterinv("solve", model_file, "--output", tmp_path / "row.csv").out
    assert "cost = 400" in shown and "The second-order conditions hold" in shown
    assert pd.read_csv(tmp_path / "row.csv")["Q"][0] == close(200)


def test_sensitivity_takes_a_model_file(model_file, tmp_path):
    ran = deterinv("sensitivity", model_file, "--changes", "21", "--json", "--report", tmp_path / "page.html")
    assert ran.json["elasticities"] == approx({"K": 0.5, "h[<b>]": 0.5, "room": 0})
    assert [row["objective_value"] for row in ran.json["rows"]] == approx([400, 440, 400, 440, 400, 400])
    page = (tmp_path / "page.html").read_text()
    assert "<img" in page and "<b>" not in page


def test_a_file_with_an_items_model_gets_an_items_pages(tmp_path):
    path = tmp_path / "shelf.py"
    path.write_text(
        "import pyomo.environ as pyo, deterinv_opt as di\n"
        "m = di.build_model(di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1), 'inspection')\n"
        "m.room = pyo.Param(initialize=2500, mutable=True)\n"
        "m.shelf = pyo.Constraint(expr=m.order_quantity <= m.room)\n"
    )
    assert "Order 2,500 units." in deterinv("solve", path).out
    assert "3 are proved optimal" in deterinv("sensitivity", path, "--parameter", "room", "--changes", "-10,10").out


@pytest.mark.parametrize(
    ("code", "arguments", "words"),
    [
        ("x = (", ["solve"], "line 1"),
        ("x = 1\n1 / 0", ["solve"], "line 2: ZeroDivisionError"),
        ("x = 1", ["solve"], "defines no Pyomo model"),
        (ECONOMIC_ORDER, ["solve", "--policy", "basic"], "--policy applies to an item"),
        (ECONOMIC_ORDER, ["solve", "--set", "K=-3"], "refuses -3"),
        (ECONOMIC_ORDER, ["sensitivity", "--break-even"], "compare an item's policies"),
        (ECONOMIC_ORDER, ["compare"], "only solve and sensitivity take"),
    ],
    ids=range(7),
)
def test_a_bad_model_file_gets_a_message(model_file, code, arguments, words):
    model_file.write_text(code)
    ran = deterinv(arguments[0], model_file, *arguments[1:])
    assert (ran.status, ran.out) == (2, "") and words in ran.err

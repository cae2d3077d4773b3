"""An executable, which reads a scaled copy of the model, finds what the linked Ipopt finds."""

import json
import os

import casadi as ca
import pyomo.environ as pyo
import pytest
from conftest import PAPER, PER_DAY, REAL_IPOPT, ROOT, close, deterinv, script
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

import deterinv_opt as di
from deterinv_opt.engine.compiler.translate import CASADI, PYOMO, PYOMO_WITH_CONDITIONALS, Translator
from deterinv_opt.engine.solvers.executable import find_executable

UNCERTAIN = PAPER.replace(delivery_interval=30, demand_cv=0.3)
WEIBULL = {"deterioration_curve": "weibull", "deterioration_rate": 0.1, "deterioration_shape": 0.5}
REFERENCE_CASES = [
    case
    for name in ("variants", "shortages", "deliveries", "classics")
    for case in json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
]


@pytest.mark.parametrize(
    ("function", "at", "expected"),
    [
        (lambda x: MaxExpression((x, 1e-40)), -1.0, 1e-40),
        (lambda x: MaxExpression((1e-40, x, -5)), 2.0, 2.0),
        (lambda x: MinExpression((x, 1e30)), 3.0, 3.0),
        (lambda x: MinExpression((x, 7)), 1e40, 7.0),
        (pyo.sqrt, -1e-17, 0.0),
        (lambda x: x**1.5, -1e-17, 0.0),
        (lambda x: x**1.5, 4.0, 8.0),
        (lambda x: x**3, -2.0, -8.0),
    ],
)
def test_a_copy_has_exactly_the_compiled_values(function, at, expected):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=at)
    expression = function(model.x)
    assert float(Translator(CASADI, lambda _: ca.SX(at))(expression, "")) == expected
    assert pyo.value(Translator(PYOMO_WITH_CONDITIONALS, lambda leaf: leaf)(expression, "")) == expected
    assert Translator(PYOMO, lambda _: at)(expression, "") == expected  # where the variable is pinned


@pytest.mark.parametrize("solver", [REAL_IPOPT, "pounce"])
def test_uncertain_demand(solver):
    assert di.solve(UNCERTAIN, "basic", solver=solver).profit == close(di.solve(UNCERTAIN, "basic").profit)


@pytest.mark.parametrize("by_name", [False, True], ids=["by its path", "by its name through Pyomo"])
def test_uncertain_demand_through_an_unknown_executable(by_name, tmp_path, monkeypatch):
    text = f'case "$1" in -v) echo 1.0 ASL; exit;; esac\nexec {find_executable("pounce")} "$@"'
    path = script(tmp_path / "unknown", text)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    best = di.solve(UNCERTAIN, "basic", solver="unknown" if by_name else path)
    assert best.profit == close(di.solve(UNCERTAIN, "basic").profit)


@pytest.mark.real_ipopt
@pytest.mark.parametrize(
    ("policy", "fields", "options"),
    [
        ("basic", {"fresh_time": 8, "demand_curve": "exponential", "demand_decay": 0.03}, {}),
        ("inspection", {"miss_rate": 0.1}, {}),
        ("monitoring", WEIBULL, {}),
        ("basic", {"demand_distribution": "normal", "demand_curve": lambda age: 100 / (1 + age / 20)}, {}),
        ("basic", {"order_cost": 500}, {"decide": {"delivery_interval": (5, 80)}, **PER_DAY}),
    ],
    ids=["delayed decay", "inspected", "monitored", "own curve", "decided interval"],
)
def test_variants_of_uncertain_demand(policy, fields, options):
    item = UNCERTAIN.replace(**fields)
    best = di.solve(item, policy, solver="ipopt-executable", **options)
    assert best.profit_per_day == close(di.solve(item, policy, solver="casadi-ipopt", **options).profit_per_day)


@pytest.mark.real_ipopt
@pytest.mark.parametrize("solver", ["ipopt_v2", "multistart"])
def test_a_solver_that_would_expand_an_expectation_says_so(solver):
    with pytest.raises(di.NoSolutionError, match="Use the default solver or ipopt-executable"):
        di.solve(UNCERTAIN, "basic", solver=solver)


def test_scip_still_reads_a_minimum():
    """The batch is replaced after the shorter of its lifetime and the interval."""
    item = PAPER.replace(delivery_interval=30, order_cost=500)
    options = {"decide": {"delivery_interval": (5, 80)}, "fix": {"order_quantity": 2000}}
    assert di.solve(item, "basic", solver="scip", **options).profit == close(di.solve(item, "basic", **options).profit)


@pytest.mark.real_ipopt
@pytest.mark.parametrize("case", REFERENCE_CASES, ids=lambda case: case["name"])
def test_reference_case(case, tmp_path):
    file = tmp_path / "item.json"
    file.write_text(json.dumps(case["item"]))
    ran = deterinv("solve", file, *case["args"], "--solver", "ipopt-executable", "--json")
    assert (ran.status, ran.err) == (0, "")
    objective = "profit_per_day" if "profit_per_day" in case["expect"] else "profit"
    assert ran.json[objective] == close(case["expect"][objective])


@pytest.mark.real_ipopt
def test_an_unbounded_model_is_called_so():
    with pytest.raises(di.NoSolutionError, match="not bounded"):
        di.solve(PAPER, "basic", extra_cost="-5 * order_quantity", solver="ipopt-executable")

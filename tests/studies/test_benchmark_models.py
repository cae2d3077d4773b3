"""The user's own models as problems of the benchmark."""

import math
import threading

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import PAPER, close, deterinv
from pyomo import dae
from pyomo.core.expr.numeric_expr import MaxExpression

import deterinv_opt as di
from deterinv_opt.studies.benchmark.examination import Examiner
from deterinv_opt.studies.benchmark.own_models import own_model
from deterinv_opt.studies.benchmark.problem import Optimum
from deterinv_opt.studies.benchmark.result import verdict
from deterinv_opt.studies.benchmark.written_model import WrittenModel

LOT_SIZE = """
import pyomo.environ as pyo

model = pyo.ConcreteModel()
model.Q = pyo.Var(bounds=(1, 5000))
model.cost = pyo.Objective(expr={order_cost} * 800 / model.Q + model.Q)
"""


def rows_for(model, *solvers):
    return di.benchmark(models={"mine": model}, solvers=solvers or ["casadi-ipopt"], time_limit=30).rows


def bowl():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3, 3))
    model.cost = pyo.Objective(expr=(model.x - 1) ** 2)
    return model


def test_an_edited_model_is_a_problem():
    model = di.build_model(PAPER, "inspection")
    model.shelf = pyo.Constraint(expr=model.order_quantity <= 2500)
    before = model.order_quantity.value
    row = di.benchmark(models={"shelf": model}, solvers=["casadi-ipopt"], time_limit=20).rows.iloc[0]
    assert model.order_quantity.value == before
    assert (row.problem, row.optimum) == ("shelf", close(di.solve_model(model).profit))
    assert (row.verdict, row.basis, row.sense) == ("global", "priced constraints", "maximise")
    assert row.iterations > 0
    assert row.variables > 0
    assert row.violation < 1e-6


def test_another_optimum_is_not_called_inaccurate_however_close_its_value():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3, 3), initialize=1.1)
    model.cost = pyo.Objective(expr=(model.x**2 - 1) ** 2 + 1e-4 * model.x + 1)
    rows = rows_for(model, "casadi-ipopt", "scip", "multistart")
    assert list(rows["verdict"]) == ["local only", "global", "global"]
    assert list(rows["proved"]) == [False, True, False]
    assert rows["gap"][0] == close(2e-4, 1e-3)
    assert rows["bound"][1] == close(0.9999)
    assert rows["basis"][0].endswith("to 0.01%")


def test_an_optimum_of_zero_is_judged_by_the_objectives_scale():
    (row,) = rows_for(bowl()).itertuples()
    assert (row.verdict, row.sense) == ("global", "minimise")


def curve(cost, bounds, start=None):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=bounds, initialize=start)
    model.cost = pyo.Objective(expr=cost(model.x))
    return model


def test_a_distant_start_does_not_loosen_a_solvers_tolerance():
    rows = rows_for(curve(lambda x: 1 + (x - 3) ** 2, (0, 1e6)), "casadi-ipopt", "slsqp", "scip")
    assert list(rows["verdict"]) == ["global"] * 3
    assert list(rows["objective"]) == close([1] * 3)
    valley = curve(lambda x: (1 - x) ** 2, (-1000, 1000), 100)
    valley.y = pyo.Var(bounds=(-1000, 1000), initialize=100)
    valley.cost.expr += 100 * (valley.y - valley.x**2) ** 2
    assert rows_for(valley)["objective"][0] < 1e-6


@pytest.mark.parametrize("start", [4, 1e4, 1e6])
def test_the_scale_of_a_gap_does_not_depend_on_the_start(start):
    def gap(cost, objective):
        return own_model("mine", curve(cost, (0, 1e6), start)).optimum.gap(objective)

    assert gap(lambda x: (x - 3) ** 2, 0.045) == close(0.045)
    assert gap(lambda x: 1 + (x - 3e3) ** 2, 1.045) == close(0.045)
    assert 1e-3 < gap(lambda x: 1e-9 * (x - 3) ** 2, 0.045e-9) < 1e-2


def test_a_distant_start_does_not_hide_a_violation():
    model = curve(lambda x: x, (0, 1e6), 1e6)
    model.floor = pyo.Constraint(expr=model.x**2 >= 9)
    problem = own_model("mine", model)
    assert Examiner(problem.written(), problem.scaled).measure(np.array([[1.0]])) == (1, close(4))


def test_a_solver_that_stops_at_a_kink_is_not_accused():
    (row,) = rows_for(curve(lambda x: 2 + abs(x**2 - 1) + 0.1 * x, (-3, 3), 0.9), "slsqp").itertuples()
    assert (row.verdict, row.converged, row.objective) == ("local only", True, close(2.1))
    assert not row.residual > 1e-4


@pytest.mark.parametrize(
    "kink",
    [
        lambda x: abs(x**2 - 1),
        lambda x: MaxExpression((x - 1, 1 - x)),
        lambda x: pyo.Expr_if(x <= 1, 1 - x, x - 1),
        lambda x: pyo.sqrt((x - 1) ** 2),
        lambda x: pyo.ceil(x) - x,
    ],
    ids=["abs", "max", "if", "root", "ceil"],
)
def test_a_residual_is_evidence_only_away_from_a_kink(kink):
    examiner = Examiner(WrittenModel(curve(lambda x: 2 + kink(x) + 0.1 * x, (-3, 3), 2)))
    optimum = Optimum(1.9, "closed form", maximise=False)
    said = {"solve_seconds": 0.1, "claimed": True, "claims_global": False}
    verdicts = [verdict(said | examiner.facts(np.array([[x]]), optimum, 30), optimum, 1) for x in (1, 1 - 1e-8, 1.5)]
    assert verdicts == ["local only", "local only", "false claim"]


def test_only_a_solver_that_keeps_integers_gets_them():
    model = bowl()
    model.n = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    model.cost.expr += (model.n - 3.4) ** 2
    rows = rows_for(model, "casadi-ipopt", "bonmin")
    assert list(rows["verdict"]) == ["not applicable", "global"]
    assert rows["objective"][1] == close(0.16)


def test_a_function_that_a_solver_cannot_read_is_no_crash():
    model = bowl()
    model.cost.expr += pyo.Expr_if(model.x <= 2, 1, model.x)
    assert list(rows_for(model, "scip")["verdict"]) == ["not applicable"]


def test_a_phase_gets_the_mesh_that_its_optimum_needs():
    model = pyo.ConcreteModel()
    model.Q = pyo.Var(bounds=(0, 1e6))
    model.selling = di.Phase(
        lambda t, x: {"stock": -10 - 6 * x.stock}, initial={"stock": model.Q}, end=1, until={"stock": 0}
    )
    model.cost = pyo.Objective(expr=model.Q)
    by_default = len(model.selling.mesh.value)
    rows = rows_for(model, "casadi-ipopt", "multistart")
    assert list(rows["verdict"]) == ["global", "global"]
    assert rows["objective"][0] == close(10 / 6 * math.expm1(6))
    assert rows["variables"][0] > 2 * by_default


def test_a_discretised_dae_model_is_a_problem():
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, 1))
    model.x = pyo.Var(model.t)
    model.speed = dae.DerivativeVar(model.x)
    model.x[0].fix(0)
    model.x[1].fix(2)
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=4)
    model.effort = pyo.Objective(expr=sum(model.speed[t] ** 2 for t in model.t if t) / 4)
    (row,) = rows_for(model).itertuples()
    assert (row.verdict, row.objective) == ("global", close(4))


def test_model_files_resume_until_they_change(tmp_path):
    path = tmp_path / "lot size.py"
    flags = ["benchmark", "--model", path, "--solver", "sqp", "--time-limit", "30", "--output", tmp_path, "--json"]
    path.write_text(LOT_SIZE.format(order_cost=50))
    (first,) = deterinv(*flags).json["rows"]
    assert (first["problem"], first["optimum"]) == ("lot size", close(400))
    assert deterinv(*flags).json["rows"] == [first]
    path.write_text(LOT_SIZE.format(order_cost=200))
    (changed,) = deterinv(*flags).json["rows"]
    assert changed["optimum"] == close(800)
    assert changed["solve_seconds"] != first["solve_seconds"]


def with_component(name, make):
    model = bowl()
    model.y = pyo.Var([1, 2], bounds=(0, 1))
    setattr(model, name, make(model))
    return model


@pytest.mark.parametrize(
    ("models", "words"),
    [
        (lambda: [bowl()], "models must be a dict"),
        (lambda: {3: bowl()}, "must be some text"),
        (dict, "no problems"),
        (lambda: {"mine": PAPER}, "'mine'.*ConcreteModel is needed"),
        (lambda: {"mine": pyo.ConcreteModel()}, "'mine'.*one active Objective"),
        (lambda: {"mine": with_component("far", lambda m: pyo.Constraint(expr=m.x >= 5))}, "'mine'.*far"),
        (lambda: {"mine": with_component("one", lambda m: pyo.SOSConstraint(var=m.y, sos=1))}, "'one'.*Binary"),
        (lambda: {"mine": with_component("lock", lambda _: threading.Lock())}, "cannot be copied"),
        (lambda: {"mine": with_component("at", lambda m: pyo.Constraint(expr=m.x == 2))}, "nothing to decide"),
        (lambda: {"mine": di.build_model(PAPER.replace(order_cost=1e6), "basic")}, "orders none"),
    ],
)
def test_a_model_that_cannot_serve_is_refused(models, words):
    with pytest.raises(di.InputError, match=f"(?s){words}"):
        di.benchmark(models=models(), solvers=["sqp"])

"""`certify` on the models that researchers write, which are bounded in their decisions alone."""

import json
from dataclasses import replace
from itertools import islice

import numpy as np
import phase_models
import plain_models
import proved_models
import pyomo.environ as pyo
import pytest
from conftest import PAPER, ROOT

import deterinv_opt as di
from deterinv_opt.engine import driver
from deterinv_opt.engine.problem import Problem
from deterinv_opt.engine.proof import global_bound
from deterinv_opt.engine.proof.target import GlobalBound, Target
from deterinv_opt.engine.search.optimiser import Optimiser
from deterinv_opt.engine.settings import Settings
from deterinv_opt.engine.solve import solve

OPTIMA = json.loads((ROOT / "tests" / "reference" / "phase_optima.json").read_text())
PATIENT = {"certify": True, "time_limit": 120}


def notes_of(result):
    return " ".join(result.notes)


@pytest.fixture
def without_scip(monkeypatch):
    monkeypatch.setattr(global_bound.ScipProver, "bound", lambda _: GlobalBound(obstacle="SCIP is left out"))


@pytest.mark.parametrize(
    "name", ["price_and_freshness", "ending_stock", "inspection", "stock_dependent_demand", "early_decay"]
)
def test_a_reference_model_is_proved_and_says_on_what_mesh(name):
    best = di.solve_model(getattr(phase_models, name)(), **PATIENT)
    assert (best.status, best.proof, best.check.passed) == ("optimal", "Taylor models", True)
    assert best.objective_value == pytest.approx(OPTIMA[name]["objective"], rel=1e-6)
    assert 0 < best.gap <= 1e-4
    assert "Runge–Kutta steps" in notes_of(best)


@pytest.mark.parametrize(
    ("kind", "first"), [("decided", 23), ("accruals", 1), ("curves", 0), ("objectives", 1), ("phases", 8)]
)
def test_a_random_model_of_each_kind_is_proved(kind, first):
    (drawn,) = islice(proved_models.KINDS[kind](first), 1)
    outcome = proved_models.attempt(drawn, seconds=120)
    assert outcome.proof and not outcome.is_refuted, outcome.remark


def test_a_proof_by_quadrature_says_so_and_one_by_closed_forms_does_not():
    def return_on_stock(item):
        model = di.build_model(item, "inspection")
        next(model.component_objects(pyo.Objective, active=True)).deactivate()
        model.goal = pyo.Objective(expr=model.profit / (1000 + 4 * model.order_quantity), sense=pyo.maximize)
        return di.solve_model(model, **PATIENT)

    exact = return_on_stock(PAPER)
    by_nodes = return_on_stock(PAPER.replace(deterioration_curve="constant", deterioration_rate=0.02))
    assert (exact.status, by_nodes.status) == ("optimal", "optimal")
    assert "The bound is for the model with" not in notes_of(exact)
    assert "Gauss–Legendre rules of 40 nodes" in notes_of(by_nodes)


@pytest.mark.parametrize("number", range(8))
@pytest.mark.no_cover
def test_no_box_with_the_optimum_is_ruled_out(number, without_scip, monkeypatch):
    """With the cutoff a little above the optimum, a true bound can never reach the cutoff."""
    drawn = plain_models.draw(number)
    monkeypatch.setattr(Target, "cutoff", property(lambda target: target.f + 1e-5 * target.magnitude))
    bounds = []
    real = global_bound.ReducedProver.bound
    monkeypatch.setattr(global_bound.ReducedProver, "bound", lambda self: bounds.append(real(self)) or bounds[-1])
    best = di.solve_model(plain_models.build(drawn), certify=True, time_limit=2)
    f = best.objective_value * (-1 if "maximise" in drawn.kinds else 1)
    assert bounds[0].value <= f + 1e-7 * abs(f)


def with_a_narrow_well():
    """The search does not find the well, which is a thousandth as wide as the box in each direction."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.y = pyo.Var(bounds=(0, 10))
    well = pyo.exp(-((model.x - 7.3) ** 2 + (model.y - 8.1) ** 2) / 1e-4)
    model.cost = pyo.Objective(expr=1 + (model.x - 2) ** 2 / 100 + (model.y - 3) ** 2 / 100 - well)
    return model


def test_the_bound_finds_a_better_plan_than_the_search_and_proves_it(without_scip):
    assert di.solve_model(with_a_narrow_well()).objective_value == pytest.approx(1)
    best = di.solve_model(with_a_narrow_well(), **PATIENT)
    assert (best.proof, best.objective_value) == ("Taylor models", pytest.approx(0.5410, abs=1e-5))


def test_unbounded_vars_are_covered_to_infinity(without_scip):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    model.y = pyo.Var(initialize=1, domain=pyo.NonNegativeReals)
    far_well = 3e6 * pyo.exp(-((model.x + 1000) ** 2))
    model.cost = pyo.Objective(expr=1 + (model.x - 1) ** 2 + (model.y - 1) ** 2 - far_well)
    best = di.solve_model(model, **PATIENT)
    assert best.variables["x"] == pytest.approx(-1000, abs=0.01)
    assert best.bound is None or best.bound <= best.objective_value


@pytest.mark.no_cover
def test_the_points_at_which_an_equation_leaves_its_variable_free_are_covered(without_scip, monkeypatch):
    """(t − 1.3) q = (t − 1.3)² gives q = t − 1.3, except at t = 1.3. There q may be 10, and that is the optimum."""
    model = pyo.ConcreteModel()
    model.t = pyo.Var(bounds=(0, 3), initialize=2.5)
    model.q = pyo.Var(bounds=(-10, 10), initialize=1.2)
    model.balance = pyo.Constraint(expr=(pyo.exp(model.t) - np.exp(1.3)) * (model.q - model.t + 1.3) == 0)
    model.profit = pyo.Objective(expr=1 + model.q, sense=pyo.maximize)
    one_start = lambda self, p: self.refine(p, self.cases.everything, np.array([[1.2, 2.5]]))  # noqa: E731
    monkeypatch.setattr(Optimiser, "best", one_start)
    monkeypatch.setattr(Target, "offer", lambda *_: None)
    best = di.solve_model(model, certify=True, time_limit=3)
    assert best.objective_value == pytest.approx(2.7)
    assert best.status == "locally_optimal"
    assert best.bound is None or best.bound >= 11


def test_infeasibility_is_proved_where_scip_cannot_read_the_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3, 3))
    model.rule = pyo.Constraint(expr=pyo.atan(model.x) - model.x / 2 + model.x**2 / 50 >= 0.32)
    model.cost = pyo.Objective(expr=model.x)
    assert di.solve_model(model).objective_value == pytest.approx(-3)
    model.x.setlb(-2)
    with pytest.raises(di.InfeasibleError, match="proved by") as caught:
        di.solve_model(model, **PATIENT)
    assert caught.value.proven


@pytest.mark.no_cover
def test_the_note_names_the_extra_for_many_decisions_where_maingo_is_missing(without_scip, monkeypatch):
    monkeypatch.setattr(driver, "find_interface", lambda _: None)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(12), bounds=(-5, 5))
    x = list(model.x.values())
    model.cost = pyo.Objective(expr=sum(pyo.sin(a * b + a) for a in x for b in x))
    best = di.solve_model(model, certify=True, time_limit=3)
    assert best.status == "locally_optimal"
    assert 'pip install ".[maingo]"' in notes_of(best)


def selling(rate, longest):
    model = pyo.ConcreteModel()
    model.T = pyo.Var(bounds=(0.1, longest))
    model.run = di.Phase(rate, initial={"stock": 0}, end=model.T)
    return model


def test_no_proof_is_claimed_where_every_mesh_is_unstable_at_some_plans():
    model = selling(lambda t, x: {"stock": 100 - 0.5 * t**3 * x.stock}, longest=30)
    model.cost = pyo.Objective(expr=(50 + model.run.integral(lambda t, x: x.stock + 30 * t)) / model.T)
    best = di.solve_model(model, **PATIENT)
    assert (best.status, best.bound) == ("locally_optimal", None)
    assert "could hide a better one" in notes_of(best)
    model.T.setub(2)
    assert di.solve_model(model, **PATIENT).status == "optimal"


@pytest.mark.filterwarnings("ignore::deterinv_opt.errors.CheckWarning")
def test_a_pulse_that_a_coarse_mesh_steps_over_is_not_overlooked():
    """The cost is 10 at T = 1. A brief grant at t = 7.3 makes it lower just after, at about 10 + 6.3²/10 − 5."""
    grant = lambda t: 5 / (0.02 * np.sqrt(np.pi)) * pyo.exp(-(((t - 7.3) / 0.02) ** 2))  # noqa: E731
    model = selling(lambda t, x: {"stock": grant(t)}, longest=10)
    model.cost = pyo.Objective(expr=10 + (model.T - 1) ** 2 / 10 - model.run.final.stock)
    best = di.solve_model(model, certify=True, time_limit=10)
    assert best.bound is None or best.bound <= 9.03
    assert best.status == "locally_optimal" or best.objective_value < 9.03


@pytest.mark.parametrize("weeks", [36, 72])
def test_a_season_in_step_with_the_mesh_is_not_overlooked(weeks):
    """Advertising adds a demand that is 0 at every node of the coarser meshes. At u = 1 the profit is 550 a week."""
    model = pyo.ConcreteModel()
    model.u = pyo.Var(bounds=(0, 1))
    rates = lambda t, x: {"sold": 100 + 30 * model.u * (1 - pyo.cos(2 * np.pi * t))}  # noqa: E731
    model.season = di.Phase(rates, initial={"sold": 0}, end=weeks)
    model.profit = pyo.Objective(expr=5 * model.season.final.sold - 100 * weeks * model.u, sense=pyo.maximize)
    best = di.solve_model(model, certify=True, time_limit=20)
    assert best.bound is None or best.bound >= 550 * weeks * (1 - 1e-6)


@pytest.mark.parametrize(("width", "time"), [(0.003, 0.37), (0.003, 0.79), (0.001, 0.21)])
def test_a_pulse_that_only_a_distant_price_brings_is_not_overlooked(width, time):
    """Near a price of 20, a brief rush buys 40 units, for a profit of over 770. Elsewhere the best is 115."""
    model = pyo.ConcreteModel()
    model.price = pyo.Var(bounds=(1, 30))
    rush = lambda t: 40 / (width * np.pi**0.5) * pyo.exp(-(((t - time) / width) ** 2) - (model.price - 20) ** 2 / 4)  # noqa: E731
    model.day = di.Phase(lambda t, x: {"sold": 100 * pyo.exp(-model.price / 4) + rush(t)}, initial={"sold": 0}, end=1)
    model.profit = pyo.Objective(expr=(model.price - 1) * model.day.final.sold, sense=pyo.maximize)
    best = di.solve_model(model, certify=True, time_limit=20)
    assert best.bound is None or best.bound > 770


def test_a_big_penalty_does_not_make_the_optimum_count_as_0():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.y = pyo.Var(bounds=(0, 10))
    well = 0.9 * pyo.exp(-(((model.y - 8.3) / 0.01) ** 2))
    model.cost = pyo.Objective(expr=1 + 1e8 * model.x + (model.y - 2) ** 2 / 100 - well)
    best = di.solve_model(model, **PATIENT)
    assert best.objective_value == pytest.approx(0.4969, abs=1e-4)
    assert "0 but for rounding" not in notes_of(best)


def test_a_distant_optimum_that_scip_overlooks_is_found():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None))
    model.cost = pyo.Objective(expr=2 - 1 / (1 + (model.x - 1) ** 2) - 1.5 / (1 + ((model.x - 3e7) / 10) ** 2))
    assert di.solve_model(model, **PATIENT).objective_value == pytest.approx(0.5)


def test_a_distant_feasible_point_that_scip_overlooks_leaves_no_proof_of_infeasibility():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None))
    model.near = pyo.Constraint(expr=1 / (1 + ((model.x - 3e6) / 10) ** 2) >= 0.5)
    model.cost = pyo.Objective(expr=1 + 1 / (1 + model.x))
    try:
        assert di.solve_model(model, certify=True, time_limit=20).variables["x"] == pytest.approx(3e6, abs=11)
    except di.InfeasibleError as error:
        assert not error.proven


@pytest.mark.no_cover
def test_a_point_beside_a_bound_must_keep_the_constraints_at_its_own_scale():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None))
    model.least = pyo.Constraint(expr=pyo.log(1 + model.x) >= 40)
    model.cost = pyo.Objective(expr=1 + model.x)
    assert di.solve_model(model, certify=True, time_limit=5).objective_value == pytest.approx(np.exp(40))


@pytest.mark.no_cover
def test_the_note_says_where_the_bound_is_weakest():
    """At a price of 0 the demand is infinite."""
    model = pyo.ConcreteModel()
    model.price = pyo.Var(bounds=(0, 100))
    model.T = pyo.Var(bounds=(0, None))
    demand = 1e4 * model.price**-2
    margin = (model.price - 4 - 0.25 * model.T) * demand
    model.profit = pyo.Objective(expr=margin - 50 / model.T, sense=pyo.maximize)
    best = di.solve_model(model, certify=True, time_limit=6)
    assert best.status == "locally_optimal"
    assert "The bound is weakest near price = " in notes_of(best)


def test_the_gap_at_an_optimum_of_0_is_measured_once_for_each_incumbent(monkeypatch):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 9))
    model.cost = pyo.Objective(expr=(model.x - 2) ** 2)
    problem = Problem(model)
    run = solve(problem, problem.program.current_parameters(), Settings())
    measured = []
    monkeypatch.setattr(Target, "_least_change", lambda target: measured.append(target.f) or 1.0)
    target = Target(run.optimiser, run.p, run.found)
    assert target.cutoff == target.cutoff < 0
    assert len(measured) == 1
    target.best = replace(target.best, f=np.array([-3.0]))
    assert (target.gap_floor, target.magnitude) == (0, 3)

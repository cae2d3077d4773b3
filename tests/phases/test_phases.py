"""`Phase`: its answers, its check, and its life as a Pyomo component."""

import json
import math
import pickle

import numpy as np
import phase_models
import pyomo.environ as pyo
import pytest
from conftest import PAPER, ROOT, close
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pytest import approx
from scipy.optimize import minimize_scalar

import deterinv_opt as di
from deterinv_opt.phases import formulas, runge_kutta

OPTIMA = json.loads((ROOT / "tests" / "reference" / "phase_optima.json").read_text())


def cycle(rate, holding=lambda t, x: 2 * x.stock, order_cost=50):
    """One order that runs out at T, at the least cost per unit of time."""
    m = pyo.ConcreteModel()
    m.Q = pyo.Var(bounds=(0, 1e4))
    m.T = pyo.Var(bounds=(0.01, 5))
    m.selling = di.Phase(lambda t, x: {"stock": rate(t, x)}, initial={"stock": m.Q}, end=m.T, until={"stock": 0})
    m.cost = pyo.Objective(expr=(order_cost + m.selling.integral(holding)) / m.T)
    return m


def integral_of(integrand, start=0, end=2):
    """An integral in time alone, as the optimum of a model."""
    m = pyo.ConcreteModel()
    m.y = pyo.Var(bounds=(0, 1))
    m.phase = di.Phase(lambda t, x: {}, initial={}, start=start, end=end)
    m.total = pyo.Objective(expr=m.y + m.phase.integral(lambda t, x: integrand(t)))
    return di.solve_model(m).objective_value


@pytest.mark.parametrize("name", OPTIMA)
def test_reference_models(name):
    best = di.solve_model(getattr(phase_models, name)())
    assert best.objective_value == close(OPTIMA[name]["objective"])
    assert dict(best.variables) == approx(OPTIMA[name]["variables"], rel=2e-3)
    assert (best.status, best.check.passed, best.notes) == ("locally_optimal", True, ())


@pytest.mark.parametrize("jobs", [1, 2])
def test_reference_sweep(jobs):
    rows = OPTIMA["stock_dependent_demand"]["sweep"] * 3
    model = phase_models.stock_dependent_demand()
    table = di.sweep(model, {name: [row[name] for row in rows] for name in ("theta", "K")}, jobs=jobs)
    assert table["objective_value"].tolist() == close([row["objective"] for row in rows])
    assert table["check_passed"].all()
    assert model.Q.value is None


def test_elasticities_agree_with_solving_again():
    model = phase_models.stock_dependent_demand()
    low, level, high = di.sensitivity(model, parameters=["K"], changes=[-0.01, 0.01])["objective_value"]
    assert di.elasticities(model)["K"] == close((high - low) / level / 0.02, 1e-4)


@pytest.mark.parametrize("copied", [lambda model: model.clone(), lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_stands_alone(copied):
    model = phase_models.stock_dependent_demand()
    copy = copied(model)
    copy.K = 900
    assert di.solve_model(copy).objective_value == close(802.5673185)
    assert model.T.value is None
    assert di.solve_model(model).objective_value == close(415.2235059)


def test_the_solution_is_loaded_with_the_results_of_each_phase():
    model = phase_models.inspection()
    best = di.solve_model(model)
    assert model.profit() == close(best.objective_value)
    assert pyo.value(model.before.final.good) == close(1 - model.tau() / 61)
    assert max(abs(row.body() - row.upper()) for row in model.before.mesh.definition.values() if row.equality) < 1e-6


@pytest.mark.real_ipopt
@pytest.mark.parametrize("name", OPTIMA)
def test_pyomo_solves_the_default_mesh(name):
    model = getattr(phase_models, name)()
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(model))
    assert next(model.component_data_objects(pyo.Objective))() == close(OPTIMA[name]["objective"], 1e-4)


@pytest.mark.parametrize(
    ("integrand", "value"),
    [
        (lambda t: abs(t - 0.5), 1.25),
        (lambda t: abs(1 - 2 * t), 2.5),
        (lambda t: MaxExpression((t, 0.5, 1.5)), 3.125),
        (lambda t: MinExpression((t, 2 - t)), 1),
        (lambda t: pyo.Expr_if(pyo.inequality(0.3, t, 0.7), 5, 1), 3.6),
        (lambda t: pyo.Expr_if(t >= 7, 5, 1), 2),
        (lambda t: pyo.Expr_if(t <= 1, 0, (t - 1) ** -0.5), 2),
        (lambda t: t**-0.8, 5 * 2**0.2),
        (lambda t: pyo.sqrt(2 - t), 2**1.5 / 1.5),
        (lambda t: pyo.log(t), 2 * math.log(2) - 2),
        (lambda t: 2 + pyo.sin(40 * t), 4 + (1 - math.cos(80)) / 40),
    ],
)
def test_integrals_with_switches_and_roots(integrand, value):
    assert integral_of(integrand) == close(value)


@pytest.mark.parametrize("due", [0.05, 0.24, 3])
def test_each_order_of_the_times_is_a_case(due):
    def cost(T):
        return (50 + 800 * T**2 + 3 * 800 * max(T - due, 0) ** 2 / 2) / T

    known = minimize_scalar(cost, bounds=(0.01, 5), options={"xatol": 1e-10}).fun
    model = cycle(lambda t, x: -800, lambda t, x: pyo.Expr_if(t <= due, 2, 5) * x.stock)
    assert di.solve_model(model).objective_value == close(known)


def test_a_switch_at_a_decided_time():
    m = pyo.ConcreteModel()
    m.change = pyo.Var(bounds=(-1, 3))
    m.phase = di.Phase(lambda t, x: {"y": pyo.Expr_if(t <= m.change, 1 - t, 0.25)}, initial={"y": 0}, end=2)
    m.most = pyo.Objective(expr=m.phase.final.y, sense=pyo.maximize)
    best = di.solve_model(m)
    assert (best.objective_value, m.change()) == close((0.78125, 0.75))


def test_a_switch_at_the_very_start_beside_another():
    model = cycle(
        lambda t, x: pyo.Expr_if(t >= 0.8, -900, -800), lambda t, x: pyo.Expr_if(t >= 0, 2 * x.stock, x.stock)
    )
    assert di.solve_model(model).objective_value == close(400)


def test_a_switch_at_a_share_of_the_cycle():
    m = pyo.ConcreteModel()
    m.T = pyo.Var(bounds=(0.1, 5))
    m.phase = di.Phase(lambda t, x: {}, initial={}, end=m.T)
    m.cost = pyo.Objective(expr=8 / m.T + m.phase.integral(lambda t, x: pyo.Expr_if(t / m.T <= 0.5, 1, 3)))
    assert di.solve_model(m).objective_value == close(8)


def test_a_sweep_may_reverse_the_order_of_two_shares():
    """The rate is 1 up to the first share of the cycle, plus 2 up to the second, and each share is at most 1."""
    m = pyo.ConcreteModel()
    m.T = pyo.Var(bounds=(0.1, 50))
    m.first = pyo.Param(initialize=0.2, mutable=True)
    m.phase = di.Phase(lambda t, x: {}, initial={}, end=m.T)
    spent = m.phase.integral(lambda t, x: pyo.Expr_if(t <= m.first * m.T, 1, 0) + pyo.Expr_if(t <= 0.5 * m.T, 2, 0))
    m.cost = pyo.Objective(expr=8 / m.T + spent)
    shares = [0.2, 0.5, 0.8, 1, 1.5, 0, -1]
    known = [2 * math.sqrt(8 * (np.clip(share, 0, 1) + 1)) for share in shares]
    assert di.sweep(m, {"first": shares})["objective_value"].tolist() == close(known)


def test_a_pole_at_the_bound_of_the_cycle_does_not_pose_as_the_optimum():
    m = pyo.ConcreteModel()
    m.Q = pyo.Var(bounds=(0, None))
    m.T = pyo.Var(bounds=(0, 1))
    m.selling = di.Phase(lambda t, x: {"I": -500 - x.I / (1 - t)}, initial={"I": m.Q}, end=m.T, until={"I": 0})
    m.cost = pyo.Objective(expr=(200 + 5 * m.Q) / m.T)
    known = minimize_scalar(lambda T: (200 - 2500 * math.log(1 - T)) / T, bounds=(0.01, 0.9))
    assert di.solve_model(m).objective_value == close(known.fun)


def test_strong_powers_of_the_stock():
    """The optima are from quadrature. A value of 1e14 once passed its check here."""
    m = pyo.ConcreteModel()
    m.Q = pyo.Var(bounds=(0, 1e4))
    m.T = pyo.Var(bounds=(0.01, 100))
    m.b = pyo.Param(initialize=0.3, mutable=True)
    m.selling = di.Phase(lambda t, x: {"I": -10 * x.I**m.b - 0.05 * x.I}, initial={"I": m.Q}, end=m.T, until={"I": 0})
    earned = m.selling.integral(lambda t, x: 50 * x.I**m.b - 2 * x.I)
    m.profit = pyo.Objective(expr=(earned - 3 * m.Q - 20) / m.T, sense=pyo.maximize)
    assert di.sweep(m, values={"b": [0.84, 0.9]})["objective_value"].tolist() == close([4324.9075, 5969.1796])


@pytest.mark.parametrize("value", [None, 0, 30])
def test_a_level_that_is_decided_does_not_depend_on_its_value(value):
    """Under x' = -2 √x the phase lasts √100 - √level, so the cost is least at a level of 25."""
    m = pyo.ConcreteModel()
    m.T = pyo.Var(bounds=(0, 20))
    m.level = pyo.Var(bounds=(0, 90), initialize=value)
    m.selling = di.Phase(lambda t, x: {"I": -2 * x.I**0.5}, initial={"I": 100}, end=m.T, until={"I": m.level})
    m.cost = pyo.Objective(expr=m.T + m.level / 10)
    assert (di.solve_model(m).objective_value, m.level()) == close((7.5, 25), 1e-5)
    m.level.fix(0)
    assert di.sweep(m, {"level": [0, 64]})["objective_value"].tolist() == close([10, 8.4])


def test_rows_that_are_solved_again_leave_the_others_alone():
    m = pyo.ConcreteModel()
    m.T = pyo.Var(bounds=(0.1, 3))
    m.k = pyo.Param(initialize=1, mutable=True)
    m.w = pyo.Param(initialize=1, mutable=True)
    m.wave = di.Phase(lambda t, x: {"y": pyo.cos(m.k * t)}, initial={"y": 0}, end=3)
    m.cost = pyo.Objective(expr=m.wave.final.y + pyo.sin(m.w * m.T) + 0.1 * (m.T - 1) ** 2 + 2)
    T = np.linspace(0.1, 3, 1_000_001)
    rows = {"k": [1, 1, 15], "w": [25, 17, 1]}
    known = [
        math.sin(3 * k) / k + np.min(np.sin(w * T) + 0.1 * (T - 1) ** 2) + 2
        for k, w in zip(*rows.values(), strict=True)
    ]
    assert di.sweep(m, rows)["objective_value"].tolist() == close(known)


def test_a_state_may_be_called_items():
    m = pyo.ConcreteModel()
    m.first = di.Phase(lambda t, x: {"items": -x.items}, initial={"items": 1}, end=1)
    m.second = di.Phase(lambda t, x: {"items": -x.items}, initial=m.first.final, start=1, end=2)
    m.y = pyo.Var(bounds=(1, 2))
    m.left = pyo.Objective(expr=m.y * m.second.final.items)
    assert di.solve_model(m).objective_value == close(math.exp(-2))


def test_a_level_that_the_bounds_rule_out_names_its_phase():
    model = cycle(lambda t, x: -800)
    model.Q.setub(1)
    with pytest.raises(di.InfeasibleError, match="phase 'selling', stock ended below its level") as caught:
        di.solve_model(model)
    assert not caught.value.proven


def test_a_deactivated_phase_is_named():
    model = cycle(lambda t, x: -800)
    model.selling.deactivate()
    with pytest.raises(di.InputError, match="phase 'selling', which is deactivated"):
        di.solve_model(model)


def test_a_stiff_rate_gets_a_finer_mesh():
    m = pyo.ConcreteModel()
    m.supply = pyo.Var(bounds=(0, 1000))
    m.phase = di.Phase(lambda t, x: {"stock": m.supply - 60 * x.stock}, initial={"stock": 5}, end=2)
    m.enough = pyo.Constraint(expr=m.phase.integral(lambda t, x: x.stock) >= 10)
    m.cost = pyo.Objective(expr=m.supply)
    assert di.solve_model(m).objective_value == close((600 - 5) / (2 - 1 / 60))


def test_a_power_of_the_stock_ends_its_phase_on_reaching_0():
    model = cycle(lambda t, x: -40 * x.stock**0.5)
    di.solve_model(model)
    assert model.T() == close(model.Q() ** 0.5 / 20)


def test_a_power_that_runs_out_inside_its_phase_is_named():
    m = pyo.ConcreteModel()
    m.Q = pyo.Var(bounds=(1, 4))
    m.selling = di.Phase(lambda t, x: {"stock": -(x.stock**0.1)}, initial={"stock": m.Q}, end=10)
    m.sold = pyo.Objective(expr=m.selling.integral(lambda t, x: x.stock**0.1), sense=pyo.maximize)
    with pytest.warns(di.CheckWarning):
        best = di.solve_model(m)
    assert not best.check.passed
    assert "stock runs out near t = 3.9" in best.notes[0]
    assert "until={'stock': 0}" in best.notes[0]


def test_a_state_that_dips_below_0_gets_a_note():
    m = pyo.ConcreteModel()
    m.Q = pyo.Var(bounds=(0.1, 1))
    m.selling = di.Phase(lambda t, x: {"stock": 2 * (t - 1)}, initial={"stock": m.Q}, end=2)
    m.cost = pyo.Objective(expr=m.selling.final.stock)
    (note,) = di.solve_model(m).notes
    assert "selling, stock falls to -0.89" in note


def test_the_check_notices_a_wrong_mesh(monkeypatch):
    monkeypatch.setattr(runge_kutta, "_WEIGHTS", tuple(1.001 * weight for weight in runge_kutta._WEIGHTS))
    monkeypatch.setattr("deterinv_opt.phases.problem._MOST_GUESSED_STEPS", 1)
    with pytest.warns(di.CheckWarning):
        assert not di.solve_model(cycle(lambda t, x: -800)).check.passed


def test_the_check_notices_a_misread_formula(monkeypatch):
    right = formulas.FormulaReader._is_below
    monkeypatch.setattr(formulas.FormulaReader, "_is_below", lambda self, low, high: right(self, high, low))
    monkeypatch.setattr("deterinv_opt.phases.problem._MOST_GUESSED_STEPS", 1)
    with pytest.warns(di.CheckWarning):
        assert not di.solve_model(cycle(lambda t, x: pyo.Expr_if(t <= 0.1, -800, -700))).check.passed


def test_a_constraint_gets_its_shadow_price():
    model = cycle(lambda t, x: -800)
    model.shelf = pyo.Constraint(expr=model.Q <= 100)
    assert di.solve_model(model).shadow_prices == {"shelf": close(-3)}


def test_an_infeasible_model_is_not_called_proved():
    model = cycle(lambda t, x: -800 - 0.5 * x.stock)
    model.shelf = pyo.Constraint(expr=model.Q <= 100)
    model.rarely = pyo.Constraint(expr=model.T >= 1)
    with pytest.raises(di.InfeasibleError) as caught:
        di.solve_model(model)
    moves = {conflict.name: conflict.move for conflict in caught.value.conflicts}
    assert moves["shelf"] == close(1600 * (math.exp(0.5) - 1) - 100, 1e-3)
    assert not caught.value.proven


def test_a_phase_beside_an_item():
    """The van's load cools for as long as the cycle lasts, which adds 0.2 T² to the costs."""
    model = di.build_model(PAPER, "basic")
    model.van = di.Phase(lambda t, x: {"load": 0.4}, initial={"load": 0}, end=model.cycle_length)
    model.extra_cost.expr = model.van.integral(lambda t, x: x.load)
    best = di.solve_model(model)
    assert best.profit == close(di.solve(PAPER, "basic", extra_cost="0.2 * cycle_length * cycle_length").profit)
    assert best.check.passed
    assert best.trajectories[0].states["load"][-1] == close(0.4 * best.cycle_length)


@pytest.mark.parametrize(
    ("rate", "remedy"),
    [
        (lambda t, x: -x.stok, "no state 'stok'.*stock"),
        (lambda t, x: -800 if t < 1 else -400, "Expr_if"),
        (lambda t, x: -max(t, 1), "Expr_if"),
        (lambda t, x: -math.exp(t), "pyo.exp"),
        (lambda t, x: -np.heaviside(t, 1), "pyo.exp"),
        (lambda t, x: math.nan, "finite number"),
        (lambda t, x: "fast", "finite number"),
        (lambda t, x: 1 / 0, "ZeroDivisionError"),
        (lambda t, x: -pyo.floor(t), "one phase for each stretch"),
        (lambda t, x: pyo.Expr_if(x.stock >= 50, -800, -400), "two phases.*until="),
        (lambda t, x: pyo.Expr_if(t**2 >= 2, -800, -400), "Compare the time itself"),
        (lambda t, x: -0.5 * x.stock, "never reaches 0"),
        (lambda t, x: 800, "did not reach its level of 0"),
        (lambda t, x: -pyo.log(-1 - t), "not finite"),
    ],
)
def test_a_bad_rate_names_the_phase_and_the_remedy(rate, remedy):
    with pytest.raises(di.InputError, match=f"Phase 'selling'.*{remedy}"):
        di.solve_model(cycle(rate))


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"rates": {"stock": -1}}, "must be a function"),
        ({"rates": lambda t, x: -1}, "by its state's name"),
        ({"rates": lambda t, x: {"other": -1}}, "no state 'other'"),
        ({"initial": 5}, "for each state by name"),
        ({"until": {"other": 0}}, "no state 'other'"),
        ({"until": 0}, "until needs a value for each state"),
        ({"end": math.inf}, "end must be a finite number"),
        ({"start": 3}, "Swap them"),
    ],
)
def test_a_bad_argument_leaves_the_model_usable(changes, remedy):
    model = pyo.ConcreteModel()
    arguments = {"rates": lambda t, x: {"stock": -1}, "initial": {"stock": 5}, "end": 2}
    with pytest.raises(di.InputError, match=f"Phase 'selling'.*{remedy}"):
        model.selling = di.Phase(**arguments | changes)
    model.y = pyo.Var(bounds=(1, 2))
    model.cost = pyo.Objective(expr=model.y)
    assert di.solve_model(model).objective_value == close(1)


def test_a_phase_must_be_part_of_a_model():
    with pytest.raises(di.InputError, match="part of a ConcreteModel"):
        di.Phase(lambda t, x: {}, initial={}, end=1).integral(lambda t, x: t)

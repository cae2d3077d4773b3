"""MAiNGO as a solver, and as the bound on a model with many decisions."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import phase_models
import pyomo.environ as pyo
import pytest
from conftest import PAPER, PER_DAY

import deterinv_opt as di
from deterinv_opt.engine.proof import global_bound
from deterinv_opt.engine.proof.target import GlobalBound

pytest.importorskip("maingopy")


@pytest.fixture(autouse=True)
def leaves_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(tmp_path.iterdir())


def rippled():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-4, 4))
    model.n = pyo.Var(bounds=(0, 5), domain=pyo.Integers)
    model.cost = pyo.Objective(expr=5 + model.x**2 / 4 + pyo.sin(5 * model.x) + (model.n - 2.4 - model.x) ** 2)
    return model


def test_it_solves_a_model_with_an_integer():
    x = np.linspace(-4, 4, 400_001)
    least = min(np.min(5 + x**2 / 4 + np.sin(5 * x) + (n - 2.4 - x) ** 2) for n in range(6))
    best = di.solve_model(rippled(), solver="maingo")
    assert best.objective_value == pytest.approx(least, rel=1e-6)
    assert best.solver.startswith("maingo")


@pytest.mark.parametrize("options", [{}, PER_DAY], ids=["per cycle", "per day"])
def test_it_solves_an_item(options):
    item = PAPER.replace(order_cost=500)
    best = di.solve(item, "basic", constraints="order_quantity**2 <= 4e6", solver="maingo", **options)
    usual = di.solve(item, "basic", constraints="order_quantity <= 2000", **options)
    assert (best.solver, best.objective_value) == ("maingo", pytest.approx(usual.objective_value, rel=1e-6))


def test_it_solves_a_model_with_phases():
    best = di.solve_model(phase_models.early_decay(), solver="maingo")
    assert best.objective_value == pytest.approx(di.solve_model(phase_models.early_decay()).objective_value, rel=1e-6)


def test_a_misspelt_option_is_refused():
    with pytest.raises(di.InputError, match="epsilonZ"):
        di.solve_model(rippled(), solver="maingo", solver_options={"epsilonZ": 1e-3})


def test_it_is_a_global_solver_in_the_benchmark():
    row = di.benchmark(models={"rippled": rippled()}, solvers=["maingo"], time_limit=60).rows.iloc[0]
    assert row.verdict == "global"
    assert row.bound == pytest.approx(row.optimum, rel=1e-5)


def chain(count):
    """Each two neighbours lie in a circle. With an even count, each Var is √½ at the optimum."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(count), bounds=(0, 2))
    model.circle = pyo.Constraint(range(count - 1), rule=lambda m, i: m.x[i] ** 2 + m.x[i + 1] ** 2 <= 1)
    model.profit = pyo.Objective(expr=sum(model.x.values()), sense=pyo.maximize)
    return model


@pytest.fixture
def without_scip(monkeypatch):
    monkeypatch.setattr(global_bound.ScipProver, "bound", lambda _: GlobalBound())


def test_certify_gives_it_a_model_with_many_decisions(without_scip):
    best = di.solve_model(chain(10), certify=True, time_limit=240)
    assert (best.proof, best.objective_value) == ("MAiNGO", pytest.approx(10 * 0.5**0.5))
    assert best.objective_value < best.bound <= best.objective_value * (1 + 1e-4)


ENDLESS = """
import pyomo.environ as pyo, deterinv_opt as di
model = pyo.ConcreteModel()
model.x = pyo.Var(range(14), bounds=(-5, 5))
x = list(model.x.values())
model.cost = pyo.Objective(expr=sum(pyo.sin(a * b + a) + (a - b) ** 2 / 50 for a in x for b in x))
"""


def test_it_stops_itself_at_a_limit_below_its_own_least_of_ten_seconds():
    names = {}
    exec(ENDLESS, names)
    row = di.benchmark(models={"endless": names["model"]}, solvers=["maingo"], time_limit=3).rows.iloc[0]
    assert (row.status, row.proved) == ("FEASIBLE_POINT", False)
    assert row.bound < row.objective


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_ends_it():
    import psutil

    # A process that was started in the background inherits an order to ignore Ctrl-C.
    script = ENDLESS + "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script += "di.solve_model(model, solver='maingo', time_limit=100)"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True) as process:
        parent = psutil.Process(process.pid)
        while not any(child.cpu_times().user > 1 for child in parent.children()):
            assert process.poll() is None
            time.sleep(0.1)
        workers = parent.children()
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
    assert not any(worker.is_running() for worker in workers)

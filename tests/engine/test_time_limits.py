"""Every solver interface obeys its time limit, says so, and leaves no process or file behind."""

import os
import signal
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from conftest import CYIPOPT, LINKED_IPOPTS, PAPER, REAL_IPOPT, close, python, script
from pyomo.opt import SolverResults

import deterinv_opt as di
from deterinv_opt.engine.cases.disjunctions import Row
from deterinv_opt.engine.cases.standard_form import StandardForm
from deterinv_opt.engine.compiler.program import Program
from deterinv_opt.engine.solvers.failure import TimedOut
from deterinv_opt.engine.solvers.interface import Ending
from deterinv_opt.engine.solvers.registry import find_interface

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs shell scripts and POSIX signals")
NEEDS_SCIP_PERSISTENT = pytest.mark.skipif("scip_persistent" not in pyo.SolverFactory, reason="needs a newer Pyomo")
INSTANT = 1e-9
SIZE = 300


def rosenbrock(size):
    """Rosenbrock's function within a ball, and a start that is many iterations from its optimum, where all are 1."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), bounds=(-3, 3))
    cost = sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(size - 1))
    ball = Row("ball", None, sum(each**2 for each in x.values()), 4 * size)
    program = Program(StandardForm("cost", cost, False, [ball], helpers=model))
    instance = program.instances(program.current_parameters())
    return program, program.scaled(instance, np.full((1, size), -1.2), np.ones((1, size)))


@pytest.fixture(scope="module")
def valley():
    """A problem that outlasts a tick of the processor's clock, by which some solvers measure their time."""
    return rosenbrock(SIZE)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The folder that takes this process's temporary files."""
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def limited(solver, seconds, options=None):
    """The interface with a time limit. POUNCE can use up our iterations before its processor clock has ticked."""
    iterations = {"max_iter": 3000} if solver == "pounce" else {}
    return replace(find_interface(solver), time_limit=seconds, options=iterations | (options or {}))


def hanging_solver(path):
    """Writes an executable that starts a child and waits for it. Both their ids go to a file beside it."""
    return script(path, 'case "$1" in -v|--version) echo 1.0 ASL; exit;; esac\nsleep 600 & echo $$ $! >"$0.ids"; wait')


def wait_until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def ids_of(solver):
    with suppress(FileNotFoundError):
        return Path(f"{solver}.ids").read_text().split()
    return []


def assert_has_gone(solver):
    def is_running(pid):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE

    assert len(ids_of(solver)) == 2
    wait_until(lambda: not any(map(is_running, ids_of(solver))))


@pytest.mark.parametrize(
    "solver",
    [
        CYIPOPT,
        "casadi-ipopt",
        REAL_IPOPT,
        "pounce",
        "uno",
        "slsqp",
        "scip",
        pytest.param("scip_persistent", marks=NEEDS_SCIP_PERSISTENT),
        pytest.param("ipopt_v2", marks=pytest.mark.real_ipopt),
    ],
)
def test_a_solver_stops_at_the_limit_with_its_point(solver, valley, temporary):
    x, ending = limited(solver, INSTANT).solve(*valley)
    assert (ending, x.shape) == (Ending.OUT_OF_TIME, (1, SIZE))
    assert np.all(np.abs(x) <= 3)
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(
    ("solver", "name"),
    [
        pytest.param("cyipopt", "max_cpu_time", marks=pytest.mark.cyipopt),
        pytest.param("ipopt-executable", "max_cpu_time", marks=pytest.mark.real_ipopt),
        pytest.param("ipopt-executable", "max_wall_time", marks=pytest.mark.real_ipopt),
        pytest.param("ipopt_v2", "max_cpu_time", marks=pytest.mark.real_ipopt),
        pytest.param("scip_persistent", "limits/time", marks=NEEDS_SCIP_PERSISTENT),
        ("casadi-ipopt", "max_cpu_time"),
        ("casadi-ipopt", "max_wall_time"),
        ("pounce", "max_cpu_time"),
        ("uno", "time_limit"),
        ("scip", "limits/time"),
    ],
)
def test_the_shorter_of_the_users_limit_and_ours_holds(solver, name, valley):
    for ours, users in ((60, INSTANT), (INSTANT, 60)):
        assert limited(solver, ours, {name: users}).solve(*valley)[1] is Ending.OUT_OF_TIME


def test_bonmin_stops_its_branch_and_bound():
    """No choice of even weights meets an odd total, and only enumeration shows that."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(40), domain=pyo.Binary)
    total = Row("total", 41, 2 * sum(model.x.values()), 41)
    cost = sum((x - 0.5) ** 2 for x in model.x.values())
    program = Program(StandardForm("cost", cost, False, [total], helpers=model))
    trial = program.scaled(program.instances(program.current_parameters()), np.full((1, 40), 0.5), np.ones((1, 40)))
    with suppress(TimedOut):  # it counts processor time, which a busy machine gives it slowly
        assert replace(find_interface("bonmin"), time_limit=0.2).solve(program, trial)[1] is Ending.OUT_OF_TIME


@pytest.mark.parametrize("solver", [CYIPOPT, "casadi-ipopt", REAL_IPOPT, "pounce"])
def test_a_limit_on_iterations_is_not_taken_for_one_on_time(solver, valley):
    assert replace(find_interface(solver), options={"max_iter": 1}).solve(*valley)[1] is Ending.STALLED


@pytest.mark.parametrize("solver", LINKED_IPOPTS)
def test_each_solve_has_the_whole_limit(solver):
    problem = rosenbrock(2)
    interface = replace(find_interface(solver), time_limit=2)
    interface.solve(*problem)
    time.sleep(2.1)
    x, ending = interface.solve(*problem)
    assert (ending, x[0].tolist()) == (Ending.CONVERGED, close([1, 1], 1e-4))


@pytest.mark.parametrize("by_name", [False, True], ids=["by its path", "by its name through Pyomo"])
def test_an_executable_that_hangs_is_killed(by_name, valley, temporary, tmp_path, monkeypatch):
    solver = hanging_solver(tmp_path / "hanging")
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(TimedOut):
        replace(find_interface("hanging" if by_name else solver), time_limit=0.1).solve(*valley)
    assert_has_gone(solver)
    assert not list(temporary.iterdir())


def test_a_library_that_hangs_is_killed(valley, temporary, monkeypatch):
    def hang(*_):
        tempfile.mkstemp()
        time.sleep(600)

    monkeypatch.setattr("deterinv_opt.engine.solvers.compiled._run_pickled", hang)
    with pytest.raises(TimedOut):
        replace(find_interface("sqp"), time_limit=0.1).solve(*valley)
    assert not list(temporary.iterdir())


def test_a_benchmark_counts_a_killed_executable_as_a_time_out(tmp_path):
    solver = hanging_solver(tmp_path / "hanging")
    assert list(di.benchmark(items=[PAPER], solvers=[solver], time_limit=0.5).rows["verdict"]) == ["time-out"]
    assert_has_gone(solver)


def test_a_solver_class_of_the_users_is_told_the_limit(valley):
    told = []

    @pyo.SolverFactory.register("obedient")
    class Obedient:
        def available(self, exception_flag):
            return True

        def solve(self, model, options, load_solutions, timelimit):
            told.append(timelimit)
            results = SolverResults()
            results.solver.termination_condition = pyo.TerminationCondition.maxTimeLimit
            return results

    assert replace(find_interface("obedient"), time_limit=7).solve(*valley)[1] is Ending.OUT_OF_TIME
    assert told == [7]


@pytest.mark.parametrize("by_name", [False, True], ids=["by its path", "by its name through Pyomo"])
def test_ctrl_c_ends_an_executable_and_removes_its_files(by_name, temporary, tmp_path):
    solver = hanging_solver(tmp_path / "hanging")
    code = f"""
try:
    di.solve(item, "basic", solver={"hanging" if by_name else solver!r}, time_limit=600)
except KeyboardInterrupt:
    print("interrupted")
"""
    environment = os.environ | {"TMPDIR": str(temporary), "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    run = python(
        code, env=environment, start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    try:
        wait_until(lambda: ids_of(solver))
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=100) == ("interrupted\n", "")
    finally:
        run.kill()
    assert_has_gone(solver)
    assert not list(temporary.iterdir())

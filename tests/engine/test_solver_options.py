"""A fault in a solver or in its options is named as such, and never blamed on the model."""

import pyomo.environ as pyo
import pytest
from conftest import CYIPOPT, PAPER, REAL_IPOPT, close, script

import deterinv_opt as di
from deterinv_opt.engine.solvers import refusals
from deterinv_opt.engine.solvers.executable import find_executable
from deterinv_opt.engine.solvers.isolation import end_workers

BASIC_PROFIT = 27065.590
SCIP_PERSISTENT = pytest.param(
    "scip_persistent",
    marks=pytest.mark.skipif("scip_persistent" not in pyo.SolverFactory, reason="needs a newer Pyomo"),
)
ON_REAL_IPOPT = [pytest.param(name, marks=pytest.mark.real_ipopt) for name in ("ipopt_v2", "multistart", "mindtpy")]
IPOPTS = [CYIPOPT, "casadi-ipopt", REAL_IPOPT, "pounce", "bonmin"]


@pytest.mark.parametrize("solver", [*IPOPTS, "uno", "sqp", "slsqp", "scip", SCIP_PERSISTENT, *ON_REAL_IPOPT])
def test_a_misspelt_option_is_refused(solver):
    with pytest.raises(di.InputError, match=rf"{solver} refused the solver options \{{'max_itr': 5\}}"):
        di.solve(PAPER, "basic", solver=solver, solver_options={"max_itr": 5})


@pytest.mark.parametrize("solver", IPOPTS)
def test_ipopt_takes_a_whole_number_of_either_type(solver):
    best = di.solve(PAPER, "basic", solver=solver, solver_options={"max_cpu_time": 50, "max_iter": 50.0})
    assert best.profit == close(BASIC_PROFIT)


@pytest.mark.parametrize(
    ("solver", "name"),
    [
        pytest.param("cyipopt", "max_iter", marks=pytest.mark.cyipopt),
        pytest.param("ipopt-executable", "max_iter", marks=pytest.mark.real_ipopt),
        pytest.param("ipopt-executable", "OF_max_iter", marks=pytest.mark.real_ipopt),
        ("pounce", "max_iter"),
        ("uno", "max_iterations"),
    ],
)
def test_an_integer_option_given_as_a_float_takes_effect(solver, name):
    with pytest.raises(di.NoSolutionError, match="found no solution from any start"):
        di.solve(PAPER, di.Inspection(2), solver=solver, solver_options={name: 1.0})
    with pytest.raises(di.InputError, match=name):
        di.solve(PAPER, "basic", solver=solver, solver_options={name: 50.5})


@pytest.mark.real_ipopt
def test_an_executable_takes_a_path_with_a_space(tmp_path):
    log = tmp_path / "my solver.log"
    options = {"output_file": str(log), "file_print_level": 5}
    di.solve(PAPER, "basic", solver="ipopt-executable", solver_options=options)
    assert "iter" in log.read_text()


@pytest.fixture
def bare_path(tmp_path, monkeypatch):
    """A folder that is the only place in which solvers' executables are found."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    monkeypatch.setattr(refusals, "_accepted", set())
    end_workers()
    yield tmp_path
    end_workers()


@pytest.mark.parametrize("solver", ["multistart", "mindtpy"])
def test_a_solver_that_calls_ipopt_says_how_to_get_it(solver, bare_path):
    if find_executable("ipopt"):
        pytest.skip("an ipopt executable is beside this Python")
    with pytest.raises(di.InputError, match=r"your model is not at fault.*needs an ipopt executable.*get-extensions"):
        di.solve(PAPER, "basic", solver=solver)


def test_mindtpy_says_how_to_get_a_milp_solver(bare_path):
    if pyo.SolverFactory("appsi_highs").available(exception_flag=False):
        pytest.skip("HiGHS is installed")
    (bare_path / "ipopt").symlink_to(find_executable("pounce"))
    with pytest.raises(di.InputError, match=r"needs a MILP solver. Run pip install highspy"):
        di.solve(PAPER, "basic", solver="mindtpy")


def test_multistart_finds_the_ipopt_of_idaes(bare_path):
    (bare_path / "bin").mkdir()
    (bare_path / "bin" / "ipopt").symlink_to(find_executable("pounce"))
    best = di.solve(PAPER, "basic", solver="multistart", solver_options={"iterations": 2})
    assert (best.solver, best.profit) == ("multistart", close(BASIC_PROFIT))


@pytest.mark.real_ipopt
def test_multistart_solves_a_constrained_model():
    best = di.solve(PAPER, "inspection", constraints="order_quantity <= 2500", solver="multistart")
    assert best.profit == close(27858.4467)


@pytest.mark.parametrize("solver", ["trustregion", "gdpopt"])
def test_a_solver_for_another_kind_of_problem_is_refused(solver):
    with pytest.raises(di.InputError, match=f"{solver} cannot solve even a trivial problem"):
        di.solve(PAPER, "basic", solver=solver)


@pytest.mark.parametrize("path", ["C:/no/ipopt.exe", r"C:\no\ipopt.exe", "./no-ipopt"])
def test_a_path_with_either_slash_is_taken_for_a_path(path):
    with pytest.raises(di.InputError, match="There is no executable file at"):
        di.solve(PAPER, "basic", solver=path)


@pytest.mark.parametrize(("name", "is_ipopt"), [("ipopt-3.14", True), ("other", False)])
def test_only_an_executable_named_ipopt_gets_our_options(name, is_ipopt, tmp_path):
    seen = tmp_path / "arguments"
    solver = script(tmp_path / name, f'echo "$@" >{seen}; exec {find_executable("pounce")} "$@"')
    assert di.solve(PAPER, "basic", solver=solver).profit == close(BASIC_PROFIT)
    assert ("bound_relax_factor=0" in seen.read_text()) == is_ipopt


def test_an_executable_that_fails_is_quoted(tmp_path):
    solver = script(tmp_path / "solver", "echo The licence has expired; exit 3")
    with pytest.raises(di.NoSolutionError, match="status 3, saying 'The licence has expired'"):
        di.solve(PAPER, "basic", solver=solver)

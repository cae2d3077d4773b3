"""A solver that is stopped for time leads to a note or an error that says so, and does not hold the search up."""

import itertools
import math
import sys
import time

import pyomo.environ as pyo
import pytest
from conftest import PAPER, close, script

import deterinv_opt as di
from deterinv_opt.engine.search import local
from deterinv_opt.engine.solvers.compiled import OnCompiled
from deterinv_opt.engine.solvers.failure import TimedOut
from deterinv_opt.engine.solvers.interface import Ending

CAP = "order_quantity <= 2500"
CAPPED_PROFIT = 27858.4467
LIMIT = 0.05


@pytest.fixture
def hinder(monkeypatch):
    """Makes the default solver slow, or stops every run after the first few. It returns the list of runs."""
    solve = OnCompiled.solve

    def install(*, after=math.inf, seconds=0.0, killed=False):
        runs = []

        def hindered(self, program, trials, guess=None):
            runs.append(trials)
            time.sleep(seconds)
            if len(runs) <= after:
                return solve(self, program, trials, guess)
            if killed:
                raise TimedOut
            return trials.x.copy(), Ending.OUT_OF_TIME

        monkeypatch.setattr(OnCompiled, "solve", hindered)
        return runs

    return install


def on_a_circle():
    """No sample meets its equation, so only a solver can find a feasible point."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3, 3))
    model.y = pyo.Var(bounds=(-3, 3))
    model.circle = pyo.Constraint(expr=model.x**2 + model.y**2 == 5)
    model.cost = pyo.Objective(expr=model.x + pyo.sin(3 * model.y))
    return model


def at_a_kink():
    """The optimum is x = 1, where the cap meets the kink. The cost falls by 1 for each unit that the cap rises."""
    model = pyo.ConcreteModel()
    model.most = pyo.Param(initialize=1, mutable=True)
    model.x = pyo.Var(bounds=(0, 3))
    model.y = pyo.Var(bounds=(0, 3))
    model.cap = pyo.Constraint(expr=model.x * pyo.exp((model.y - 1) ** 2) <= model.most)
    model.cost = pyo.Objective(expr=10 - 2 * model.x + abs(model.x - 1))
    return model


SOLVES = {
    "a cap": lambda **options: di.solve(PAPER, "inspection", constraints=CAP, **options),
    "packs": lambda **options: di.solve(PAPER, di.Inspection(2), pack_size=700, **options),
    "an equation": lambda **options: di.solve(PAPER, "basic", constraints="spoiled_sold**2 == 62500", **options),
    "a plain model": lambda **options: di.solve_model(on_a_circle(), **options),
}
every_kind_of_model = pytest.mark.parametrize("solve", SOLVES.values(), ids=SOLVES)


def outcome_of(solve, **options):
    try:
        return solve(**options)
    except di.NoSolutionError as error:
        return error


def assert_admits_to_the_time(outcome):
    if isinstance(outcome, di.NoSolutionError):
        assert "ran out of time" in str(outcome)
        assert not isinstance(outcome, di.InfeasibleError)
    else:
        assert any("time" in note and "a better plan may exist" in note for note in outcome.notes)
        assert outcome.objective_value != 0


@every_kind_of_model
@pytest.mark.parametrize("killed", [False, True], ids=["stops itself", "is killed"])
def test_a_stopped_solver_gives_the_optimum_or_says_that_time_ran_out(solve, killed, hinder):
    runs = hinder()
    optimum = solve().objective_value
    for after in {0, 1, len(runs) // 2}:
        hinder(after=after, killed=killed)
        outcome = outcome_of(solve)
        if isinstance(outcome, di.NoSolutionError) or outcome.objective_value != close(optimum):
            assert_admits_to_the_time(outcome)


@every_kind_of_model
def test_a_solver_that_times_out_past_the_deadline_is_not_run_again(solve, hinder):
    """Each stage gets one run: the best start, the quick search, the full search, and a start from the bound."""
    runs = hinder(after=0, seconds=2 * LIMIT)
    assert_admits_to_the_time(outcome_of(solve, time_limit=LIMIT))
    assert len(runs) <= 4


def test_a_slow_solver_gets_only_so_much_overtime(hinder, monkeypatch):
    monkeypatch.setattr(local, "seconds_until_killed", lambda _: LIMIT / 2)
    runs = hinder(seconds=2 * LIMIT)
    assert_admits_to_the_time(outcome_of(SOLVES["packs"], time_limit=LIMIT))
    assert len(runs) == 1


def test_starts_that_there_was_no_time_for_get_a_note(hinder):
    hinder(seconds=2 * LIMIT)
    best = di.solve_model(on_a_circle(), time_limit=LIMIT)
    assert any("reached its time limit" in note for note in best.notes)


def test_advice_on_an_infeasible_model_says_that_solves_timed_out(hinder):
    options = {"constraints": ["order_quantity <= 2500", "profit >= 40000"]}
    runs = hinder()
    assert "Time ran out" not in str(outcome_of(lambda: di.solve(PAPER, "inspection", **options)))
    hinder(after=len(runs) - 3)
    assert "Time ran out" in str(outcome_of(lambda: di.solve(PAPER, "inspection", **options)))


def stop_once_the_parameters_move(monkeypatch):
    """Stops each run with a parameter or a limit nudged off its whole value."""
    solve = OnCompiled.solve
    stopped = []

    def hindered(self, program, trials, guess=None):
        if all(value == round(value) for value in itertools.chain(*trials.p.tolist())):
            return solve(self, program, trials, guess)
        stopped.append(trials)
        raise TimedOut

    monkeypatch.setattr(OnCompiled, "solve", hindered)
    return stopped


def test_a_stopped_search_does_not_make_a_shadow_price_0(monkeypatch):
    assert di.solve_model(at_a_kink()).shadow_prices["cap"] == close(-1, 1e-4)
    stopped = stop_once_the_parameters_move(monkeypatch)
    assert di.solve_model(at_a_kink()).shadow_prices["cap"] in (close(-1, 1e-4), close(-3, 1e-4))
    assert stopped


def test_a_stopped_search_leaves_an_elasticity_unknown(monkeypatch):
    assert di.elasticities(at_a_kink())["most"] == close(-1 / 8, 1e-3)
    stop_once_the_parameters_move(monkeypatch)
    assert math.isnan(di.elasticities(at_a_kink())["most"])


@pytest.mark.skipif("scip_persistent" not in pyo.SolverFactory, reason="needs a newer Pyomo")
def test_an_outside_solver_that_is_too_slow_returns_soon_and_says_so():
    began = time.monotonic()
    outcome = outcome_of(SOLVES["a cap"], solver="scip_persistent", time_limit=2)
    assert time.monotonic() - began < 20
    if isinstance(outcome, di.NoSolutionError) or outcome.profit != close(CAPPED_PROFIT):
        assert_admits_to_the_time(outcome)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell script")
def test_an_executable_that_hangs_ends_the_solve_with_an_error_about_time(tmp_path, monkeypatch):
    monkeypatch.setattr("deterinv_opt.engine.solvers.executable.seconds_until_killed", lambda _: 0.2)
    solver = script(tmp_path / "hanging", "exec sleep 600")
    began = time.monotonic()
    with pytest.raises(di.NoSolutionError, match="ran out of time"):
        di.solve(PAPER, "basic", solver=solver, time_limit=LIMIT)
    assert time.monotonic() - began < 20

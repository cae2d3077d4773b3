import json
import subprocess
from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo
import pyscipopt
import pytest
from conftest import DEFAULT_INTERFACE, PAPER, PAPER_FILE, close, deterinv, script

import deterinv_opt as di
from deterinv_opt.engine.solvers.registry import INTERFACES, _find_executable, find_interface
from deterinv_opt.report.benchmark_page import benchmark_page
from deterinv_opt.studies.benchmark.examination import Examiner
from deterinv_opt.studies.benchmark.problem import Optimum
from deterinv_opt.studies.benchmark.problems import warm_up_problem
from deterinv_opt.studies.benchmark.result import Benchmark, rows_of, shifted_geometric_mean, table_of, verdict
from deterinv_opt.studies.benchmark.scaling import horizon_of_size


def test_every_solver_runs_for_real():
    result = di.benchmark(items=[PAPER], policy="basic", time_limit=30)
    verdicts = dict(zip(result.rows["solver"], result.rows["verdict"], strict=True))
    assert set(verdicts) == {*INTERFACES, "grid", "multistart"}
    assert verdicts.pop("ipopt-executable") == ("global" if _find_executable("ipopt") else "missing")
    assert verdicts.pop("cyipopt") == ("global" if DEFAULT_INTERFACE == "cyipopt" else "missing")
    assert verdicts.pop("grid") == "not applicable"
    assert set(verdicts.values()) == {"global"}
    solved = result.rows[(result.rows["verdict"] == "global") & (result.rows["solver"] != "multistart")]
    for row in solved.itertuples():
        assert row.status, row.solver
        assert row.log.strip() or row.solver == "slsqp", row.solver  # SciPy prints less in some releases
        assert row.iterations >= 0 or row.solver == "bonmin", row.solver
        assert "unknown" not in row.version
        assert 0 < row.solver_seconds <= row.solve_seconds
        assert row.solver_seconds + row.handover_seconds == close(row.solve_seconds)
        assert row.proved == find_interface(row.solver).is_global
    assert di.benchmark(items=[PAPER], solvers=["grid"], time_limit=30).rows["objective"][0] == close(30509.286)
    ran = result.rows.dropna(subset="objective")
    assert list(ran["objective"]) == close([27065.5904] * len(ran))
    assert (ran[["build_seconds", "solve_seconds"]] > 0).all(axis=None)


def test_our_multistart_solves_every_set_and_each_optimum_is_proved():
    rows = di.benchmark(solvers=["multistart"], size=2, catalogue_sizes=[5], time_limit=30).rows
    assert {name.split("/")[0] for name in rows["problem"]} == {
        "paper",
        "random",
        "hard",
        "constrained",
        "variants",
        "catalogues",
    }
    assert set(rows["verdict"]) == {"global"}
    assert set(rows["basis"]) == {"closed form", "priced constraints", "enclosure", "dual bound"}


def test_the_tight_form_is_a_labelled_choice_for_every_solver(tmp_path):
    solvers, options = (
        ["scip", "casadi-ipopt", "pounce", "multistart"],
        {"items": [PAPER], "time_limit": 60, "output": tmp_path},
    )
    rows = di.benchmark(solvers=solvers, forms="tight", **options).rows
    assert list(rows["solver"]) == ["scip (tight)", "casadi-ipopt (tight)", "pounce (tight)", "multistart"]
    assert list(rows["objective"]) == close([30509.301] * 4)
    assert rows["bound"][0] == close(30509.301, 1e-5)
    assert rows["variables"][0] > rows["variables"][3]
    both = di.benchmark(solvers=["casadi-ipopt"], forms=["natural", "tight"], **options)
    assert (list(both.rows["solver"]), both.reused) == (["casadi-ipopt", "casadi-ipopt (tight)"], 1)
    with pytest.raises(di.InputError, match="no form 'tihgt'"):
        di.benchmark(forms=["tihgt"])


def test_an_exported_tight_form_has_the_same_optimum(tmp_path):
    assert deterinv("benchmark", "--items", PAPER_FILE, "--form", "tight", "--export", tmp_path).status == 0
    (problem,) = pd.read_csv(tmp_path / "optima.csv").itertuples()
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / problem.file))
    model.setParams({"limits/gap": 1e-4, "limits/time": 5})
    model.optimize()
    assert model.getObjVal() == close(problem.optimum, 1e-4)


def faulty(name, behaviour):
    class Faulty:
        def __init__(self, **_):
            pass

        def available(self, **_):
            return True

        def solve(self, model, **_):
            from pyomo.opt import SolverResults

            behaviour(model)
            results = SolverResults()
            results.solver.status, results.solver.termination_condition = (
                pyo.SolverStatus.ok,
                pyo.TerminationCondition.optimal,
            )
            return results

    pyo.SolverFactory.register(name)(Faulty)
    return name


def test_a_faulty_solver_costs_one_row():
    import os
    import time

    solvers = [
        faulty("hangs", lambda _: print("waiting") or time.sleep(600)),
        faulty("dies", lambda _: os.write(2, b"last words\n") and os._exit(9)),
        faulty("stays", lambda _: None),
        faulty("lies", lambda model: model.z[0].set_value(model.z[0].value / 2)),
        ("casadi-ipopt", {"max_iter": 1}),
        "no-such-solver",
        "casadi-ipopt",
    ]
    rows = di.benchmark(items=[PAPER], solvers=solvers, time_limit=1.5).rows
    assert list(rows["verdict"]) == [
        "time-out",
        "crash",
        "false claim",
        "false claim",
        "infeasible",
        "missing",
        "global",
    ]
    assert list(rows["charged_seconds"][:5]) == [1.5] * 5
    assert list(rows["log"][:2]) == ["waiting\n", "last words\n"]
    assert rows["residual"][2] > 1e-3
    assert rows["violation"][3] > 1e-3


def test_a_true_local_optimum_is_no_false_claim_unless_called_global():
    facts = {
        "solve_seconds": 0.1,
        "objective": 90.0,
        "claimed": True,
        "stationary": True,
        "claims_global": False,
    }
    assert verdict(facts, 100, 1) == "local only"
    assert verdict(facts | {"claims_global": True}, 100, 1) == "false claim"


def test_a_point_that_meets_a_wrong_model_fails_the_simulation(monkeypatch):
    written = warm_up_problem().written()
    assert Examiner(written).measure(written.start)[1] < 1e-9
    plans = written.plans(written.start)
    plans[0].totals["profit"][:] *= 1.01
    monkeypatch.setattr(written, "plans", lambda _: plans)
    assert Examiner(written).measure(written.start)[1] > 1e-6


def test_the_summaries_by_hand():
    assert shifted_geometric_mean(pd.Series([0.0, 0.03])) == close(0.01)
    rows = pd.DataFrame(
        [
            ("p", "a", "global", 1.0),
            ("p", "b", "global", 2.0),
            ("q", "a", "crash", 0.1),
            ("q", "b", "global", 5.0),
        ],
        columns=["problem", "solver", "verdict", "solve_seconds"],
    )
    assert Benchmark(rows, 9, (), 0).profile().to_dict() == {"a": {1: 0.5, 2: 0.5}, "b": {1: 0.5, 2: 1}}


def run_of(seconds):
    """A run in which each solver found the optimum in these seconds, or could not take the problem (None)."""
    rows = []
    for name, times in seconds.items():
        problem = replace(warm_up_problem(), name=name, optimum=Optimum(100.0, "closed form"))
        found = stopped(100.0, None) | {"claimed": True, "out_of_time": False, "solver_seconds": None}
        attempts = {
            solver: {"verdict": "not applicable"} if time is None else found | {"solve_seconds": time}
            for solver, time in times.items()
        }
        rows += rows_of(problem, attempts, 9.0)
    return Benchmark(table_of(rows), 9.0, (), 0)


def test_solvers_are_compared_on_the_problems_that_all_of_them_ran():
    result = run_of(
        {
            "smooth": {"local": 0.5, "whole": 1.0, "grid": None},
            "other": {"local": 0.5, "whole": 1.0, "grid": 0.1},
            "integer": {"local": None, "whole": 0.001, "grid": None},
        }
    )
    headline = "on the 2 problems that every solver could take, local has the lowest mean time, and found 2 of the 2"
    assert headline in str(benchmark_page(result))
    assert list(result.profile().iloc[-1]) == list(result.summary()["success_rate"]) == [1, 1, 1]
    apart = run_of({"p": {"a": 1.0, "b": None}, "q": {"a": None, "b": 1.0}})
    assert "cannot be compared" in str(benchmark_page(apart))


def test_a_message_ends_with_one_full_stop():
    def fails(_):
        raise RuntimeError("An exception was raised in the solver.")

    rows = di.benchmark(items=[PAPER], policy="basic", solvers=[faulty("raises", fails)], time_limit=30).rows
    assert rows["message"][0] == "It stopped: An exception was raised in the solver."


def test_an_interrupted_run_resumes(tmp_path):
    flags = [
        "benchmark",
        "--problems",
        "random",
        "--size",
        "3",
        "--solver",
        "sqp",
        "--output",
        tmp_path,
        "--json",
    ]
    first = deterinv(*flags).json["rows"]
    journal = tmp_path / "rows.jsonl"
    journal.write_bytes(journal.read_bytes()[:-40])
    second = deterinv(*flags).json["rows"]
    assert second[:2] == first[:2]
    assert second[2]["solve_seconds"] != first[2]["solve_seconds"]
    assert deterinv(*flags).json["rows"] == second
    report = (tmp_path / "report.html").read_text()
    assert all(words in report for words in ("shifted by 10 ms", "Processor", "casadi", "Dolan"))
    assert len(pd.read_csv(tmp_path / "rows.csv")) == 3


def test_a_later_format_is_left_alone(tmp_path):
    (tmp_path / "rows.jsonl").write_text(json.dumps({"format_version": 99, "key": "", "facts": {}}))
    assert "later release" in deterinv("benchmark", "--items", PAPER_FILE, "--output", tmp_path).err


def test_an_exported_problem_solves_to_its_listed_optimum(tmp_path):
    assert deterinv("benchmark", "--problems", "paper", "--export", tmp_path).status == 0
    optima = pd.read_csv(tmp_path / "optima.csv", index_col="problem")
    assert all((tmp_path / file).exists() for file in optima["file"])
    subprocess.run(
        [_find_executable("pounce"), "paper-inspection.nl", "-AMPL"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    names = (tmp_path / "paper-inspection.col").read_text().split()
    values = [line for line in (tmp_path / "paper-inspection.sol").read_text().split("objno")[0].splitlines() if line]
    point = dict(zip(names, map(float, values[-len(names) :]), strict=True))
    plan = di.evaluate(
        PAPER, "inspection", fix={name: point[name] for name in ("order_quantity", "inspection_time[1]")}
    ).plan
    assert plan.profit == close(optima["optimum"]["paper/inspection"])


@pytest.mark.parametrize(
    "flags",
    [
        ["--problems", "papr"],
        ["--size", "0"],
        ["--problems", "random", "--time-limit", "0"],
        ["--repeats", "0"],
        ["--scaling-size", "3"],
        ["--model", "absent.py"],
        ["--model", PAPER_FILE],
    ],
    ids=lambda flags: flags[-2],
)
def test_bad_flags(flags, tmp_path):
    assert deterinv("benchmark", *flags, "--output", tmp_path).status == 2


@pytest.mark.parametrize(
    "fields",
    [{"delivery_interval": 30}, {"delivery_interval": 30, "demand_cv": 0.3}],
    ids=["deliveries", "uncertain"],
)
def test_variants_run_and_export(fields, tmp_path):
    solvers = ["casadi-ipopt", "multistart"]
    rows = di.benchmark(
        items=[PAPER.replace(**fields)], policy="basic", solvers=solvers, time_limit=20, export=tmp_path
    )
    assert list(rows.rows["verdict"]) == ["global", "global"]
    assert {path.suffix for path in tmp_path.iterdir()} == {".nl", ".row", ".col", ".gms", ".csv"}


@pytest.mark.parametrize("solver", ["casadi-ipopt", "uno", "scip", "pounce"])
def test_a_misspelt_option_is_refused_before_any_row_is_saved(solver, tmp_path):
    solvers = ["sqp", (solver, {"mu_stratgy": "adaptive"})]
    with pytest.raises(di.InputError, match="mu_stratgy"):
        di.benchmark(items=[PAPER], policy="basic", solvers=solvers, output=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_solver_that_is_no_name_is_refused():
    with pytest.raises(di.InputError, match="must be a name, or a pair"):
        di.benchmark(solvers=[("ipopt", "tol=1")])


def test_the_solvers_tolerance_is_not_called_a_local_optimum():
    solvers = ["casadi-ipopt", ("casadi-ipopt", {"tol": 1e-11})]
    result = di.benchmark(["catalogues"], solvers, catalogue_sizes=[300], time_limit=60)
    assert list(result.rows["verdict"]) == ["inaccurate", "global"]
    assert result.rows["accuracy"][0] == "low"
    assert 1e-6 < result.rows["gap"][0] < 1e-4
    assert result.summary()[["low_accuracy", "medium_accuracy"]].to_numpy().tolist() == [[1, 0], [1, 1]]


def stopped(objective, bound):
    """What a global solver reports when it stops itself at a limit of 1 s."""
    facts = {"solve_seconds": 1.2, "solver_seconds": 1.001, "objective": objective, "violation": 0.0, "bound": bound}
    return facts | {"claimed": False, "claims_global": False, "stationary": True, "out_of_time": True}


def test_finding_and_proving_are_reported_apart():
    finished = {"solver_seconds": 0.9, "claimed": True, "claims_global": True, "out_of_time": False}
    attempts = {
        "holds it": stopped(100.0, 130.0),
        "nearly closed": stopped(100.0, 100.005),
        "holds less": stopped(90.0, 130.0),
        "proves it": stopped(100.0, 100.0) | finished,
        "ignores the limit": stopped(100.0, 100.0) | finished | {"solver_seconds": 1.1},
        "cuts it off": stopped(99.99, 99.99) | finished,
    }
    problem = replace(warm_up_problem(), optimum=Optimum(100.0, "closed form"))
    result = Benchmark(table_of(list(rows_of(problem, attempts, 1.0))), 1.0, (), 0)
    assert list(result.rows["verdict"]) == ["global", "global", "time-out", "global", "time-out", "false claim"]
    assert list(result.rows["proved"]) == [False, True, False, True, False, False]
    assert list(result.summary()["success_rate"]) == [1, 1, 0, 1, 0, 0]
    assert list(result.summary()["proof_rate"]) == [0, 1, 0, 1, 0, 0]
    assert list(result.summary()["mean_solver_seconds"]) == close([1, 1, 1, 0.9, 1, 1])
    assert "holds it found 1 of 1 optima, and proved 0." in str(benchmark_page(result))


def test_a_better_point_raises_a_best_known_value_only_once_it_is_feasible():
    ended = {"solver_seconds": 0.1, "claimed": True, "out_of_time": False}
    attempts = {
        "cheats": stopped(90.0, None) | ended | {"violation": 1e-4, "polished": 100.0},
        "better": stopped(95.0, None) | ended | {"polished": 95.0},
    }
    problem = replace(warm_up_problem(), optimum=Optimum(100.0, maximise=False))
    rows = table_of(list(rows_of(problem, attempts, 1.0)))
    assert list(rows["optimum"]) == [95, 95]
    assert list(rows["verdict"]) == ["false claim", "global"]


def test_every_repeat_is_timed_and_the_worst_answer_is_judged(tmp_path):
    calls = tmp_path / "calls"

    def right_but_once(model):
        with calls.open("a") as file:
            file.write("x")
        model.z[0].set_value(model.z[0].value * (2 if calls.read_text() == "xx" else 3))

    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=(model.x - 3) ** 2 + 1)
    solvers = [faulty("fickle", right_but_once), "casadi-ipopt"]
    rows = di.benchmark(models={"bowl": model}, solvers=solvers, repeats=3, time_limit=30).rows
    assert list(rows["verdict"]) == ["false claim", "global"]
    assert rows["objective"][0] == close(2)
    assert list(rows["repeats"]) == [3, 3]
    assert (rows["fastest_seconds"] < rows["solve_seconds"]).all()
    assert (rows["solve_seconds"] < rows["slowest_seconds"]).all()


def test_a_log_stays_text_and_is_kept_short(tmp_path):
    noise = r"printf '=1+1 \033[2J<script>\n'; head -c 300000 /dev/zero | tr '\0' x; echo; echo the end; exit 3"
    flags = ["--items", PAPER_FILE, "--solver", script(tmp_path / "noisy", noise), "--output", tmp_path / "run"]
    (row,) = deterinv("benchmark", *flags, "--time-limit", "30", "--json").json["rows"]
    log = (tmp_path / "run" / row["log_file"]).read_text()
    assert row["verdict"] == "crash"
    assert log.startswith(r"=1+1 \x1b[2J<script>")
    assert log.endswith("the end\n")
    assert len(log) < 101_000


def test_the_scaling_set_meets_its_own_optimum_and_is_drawn(tmp_path):
    sizes = [f"--scaling-size={size}" for size in (10, 100, 1000)]
    flags = ["--solver", "casadi-ipopt", "--time-limit", "60", "--output", tmp_path, "--json"]
    rows = pd.DataFrame(deterinv("benchmark", *sizes, *flags).json["rows"])
    assert list(rows["verdict"]) == ["global"] * 3
    assert list(rows["variables"]) == [16, 96, 1004]
    assert rows["gap"].abs().max() < 1e-7
    assert list(rows["accuracy"][:2]) == ["high"] * 2
    assert "Time against size" in (tmp_path / "report.html").read_text()


def test_the_reference_of_a_horizon_is_the_optimum_on_its_mesh():
    rows = di.benchmark(solvers=[("casadi-ipopt", {"tol": 1e-13})], scaling_sizes=[10, 100, 1000], time_limit=60).rows
    assert rows["gap"].abs().max() < 1e-12
    assert list(rows["accuracy"]) == ["high"] * 3


def test_the_optimum_of_a_horizon_is_what_the_search_finds():
    problem = horizon_of_size(100)
    model = problem.model()
    assert abs(problem.optimum.gap(pyo.value(model.cost))) > 1e-3
    assert di.solve_model(model).objective_value == close(problem.optimum.value)
    assert horizon_of_size(100_000).size == close(100_000, 0.01)


def test_a_point_from_a_finer_mesh_is_feasible_where_the_equations_leave_no_freedom():
    assert list(di.benchmark(solvers=["multistart"], scaling_sizes=[10], time_limit=30).rows["verdict"]) == ["global"]


def test_a_dense_solver_is_spared_a_large_problem():
    (row,) = di.benchmark(solvers=["slsqp"], scaling_sizes=[3300]).rows.itertuples()
    assert (row.verdict, "memory" in row.message) == ("not applicable", True)

"""The benchmark's saved runs, and its files for AMPL's solvers, GAMS and PAVER."""

import ast
import json
import math
import re
import shutil
import subprocess

import casadi
import pandas as pd
import pyomo.environ as pyo
import pytest
from conftest import PAPER, REAL_IPOPT, ROOT, close, script
from pyomo.core.expr.numeric_expr import MaxExpression

import deterinv_opt as di
from deterinv_opt.engine.solvers.registry import _find_executable, find_interface
from deterinv_opt.engine.solvers.versions import build_of
from deterinv_opt.studies.benchmark.export import export_problems
from deterinv_opt.studies.benchmark.problems import choose_problems


def saved_rows(folder):
    return [json.loads(line) for line in (folder / "rows.jsonl").read_text().splitlines()]


def save(rows, folder):
    (folder / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))


def stored(version):
    lines = (ROOT / "tests" / "stored" / f"benchmark_format_{version}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


@pytest.fixture
def format_1():
    """The stored rows, as if the installed CasADi had made them."""
    rows = stored(1)
    for row in rows:
        row["facts"]["machine"]["casadi"] = casadi.__version__
    return rows


def test_a_run_stored_in_format_1_is_reused_and_migrated(format_1, tmp_path):
    save(format_1, tmp_path)
    result = di.benchmark("paper", ["sqp"], time_limit=2, output=tmp_path)
    assert result.reused == 6
    assert list(result.rows["solve_seconds"]) == [row["facts"]["solve_seconds"] for row in format_1]
    assert result.rows["verdict"][0] == "global"
    assert result.rows["iterations"].isna().all()
    assert [row["format_version"] for row in saved_rows(tmp_path)] == [1] * 6 + [2] * 6
    pd.testing.assert_frame_equal(di.benchmark("paper", ["sqp"], time_limit=2, output=tmp_path).rows, result.rows)

    migrated = saved_rows(tmp_path)
    migrated[6]["versions"]["build"] = "an earlier one"
    save(migrated, tmp_path)
    assert di.benchmark("paper", ["sqp"], time_limit=2, output=tmp_path).reused == 5


def test_rows_of_format_1_that_would_mislead_are_run_again_or_judged_anew(format_1, tmp_path):
    facts = [row["facts"] for row in format_1]
    facts[0]["machine"]["casadi"] = "3.0.0"
    facts[1]["verdict"] = "crash"
    facts[2]["objective"] *= 1 - 1e-5
    facts[3] |= {"solve_seconds": 2.1, "claimed": False}
    save(format_1, tmp_path)
    result = di.benchmark("paper", ["sqp"], time_limit=2, output=tmp_path)
    assert list(result.rows["variables"].notna()) == [True] * 3 + [False] * 3
    assert result.rows.loc[3, ["verdict", "timed_out", "proved"]].tolist() == ["global", True, False]


def test_a_run_stored_in_format_2_is_reused(tmp_path):
    rows = [row | {"versions": find_interface("casadi-ipopt").versions()} for row in stored(2)]
    save(rows, tmp_path)
    result = di.benchmark("paper", ["casadi-ipopt"], scaling_sizes=[100], time_limit=2, output=tmp_path)
    assert result.reused == 7
    assert list(result.rows["iterations"]) == [row["facts"]["iterations"] for row in rows]
    assert "Number of Iterations" in (tmp_path / result.rows["log_file"][0]).read_text()


def test_a_rebuilt_solver_inherits_no_verdict(tmp_path):
    says_its_version = 'case "$1" in -v) echo mine 1.0; exit;; esac'
    solver = script(tmp_path / "mine", f"{says_its_version}\nexit 1")

    def run():
        return di.benchmark(items=[PAPER], policy="basic", solvers=[solver], time_limit=30, output=tmp_path)

    assert run().rows["verdict"][0] == "crash"
    assert run().reused == 1
    script(tmp_path / "mine", f'{says_its_version}\nexec "{_find_executable("pounce")}" "$@"')
    rebuilt = run()
    assert (rebuilt.reused, rebuilt.rows["verdict"][0]) == (0, "global")
    assert rebuilt.rows["version"][0].startswith("mine 1.0, ")


@pytest.mark.parametrize(
    ("solver", "file"),
    [
        pytest.param("ipopt-executable", "ipopt.opt", marks=pytest.mark.real_ipopt),
        ("pounce", "ipopt.opt"),
        ("pounce", "pounce.opt"),
        (("casadi-ipopt", {"option_file_name": "mine.opt"}), "mine.opt"),
    ],
)
def test_an_options_file_is_part_of_a_rows_key(solver, file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(contents):
        (tmp_path / file).write_text(contents)
        result = di.benchmark(items=[PAPER], policy="basic", solvers=[solver, "sqp"], time_limit=30, output="run")
        return result.reused, result.rows["iterations"][0]

    reused, iterations = run("mu_linear_decrease_factor 0.2\n")
    assert reused == 0
    reused, more = run("mu_linear_decrease_factor 0.9\nmu_superlinear_decrease_power 1.01\n")
    assert reused == 1
    assert more > iterations
    assert run("mu_linear_decrease_factor 0.2\n") == (2, iterations)


@pytest.mark.skipif(not (shutil.which("cc") and shutil.which("ldd")), reason="needs a C compiler and ldd")
def test_a_build_covers_the_libraries_that_a_program_loads(tmp_path):
    def compiled(source, *flags):
        subprocess.run(["cc", "-xc", "-", *flags], input=source, text=True, cwd=tmp_path, check=True)

    compiled("int f(void) { return 0; }", "-shared", "-fPIC", "-olibf.so")
    compiled("int f(void); int main(void) { return f(); }", "-L.", "-lf", f"-Wl,-rpath,{tmp_path}", "-osolver")
    before = build_of(tmp_path / "solver")
    assert build_of(tmp_path / "solver") == before
    compiled("int f(void) { return 1; }", "-shared", "-fPIC", "-olibf.so")
    assert build_of(tmp_path / "solver") != before


@pytest.mark.parametrize("solver", ["casadi-ipopt", pytest.param("cyipopt", marks=pytest.mark.cyipopt), REAL_IPOPT])
def test_the_saved_version_is_the_one_that_ipopt_prints(solver, tmp_path):
    (row,) = di.benchmark(items=[PAPER], solvers=[solver], time_limit=30, output=tmp_path).rows.itertuples()
    printed = re.search(r"This is Ipopt version ([\d.]+\d)", row.log)[1]
    assert printed in saved_rows(tmp_path)[0]["versions"].values()
    assert f"Number of Iterations....: {row.iterations:.0f}\n" in row.log


def test_the_trace_file_follows_its_own_definition(tmp_path):
    """PAVER splits each line at commas, takes counts as ints, and refuses a pair of problem and solver twice."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 3))
    model.cost = pyo.Objective(expr=(model.x - 1) ** 2 + 5)
    models = {"*a, b": model, "A b\n": model}
    solvers = [("casadi-ipopt", {"tol": 1e-9}), "scip", "grid", script(tmp_path / "dies", "exit 1"), "absent"]
    di.benchmark(items=[PAPER], policy="basic", models=models, solvers=solvers, time_limit=30, output=tmp_path)
    opening, _, definition, closing, *lines = (tmp_path / "rows.trc").read_text().splitlines()
    assert (opening, closing) == ("* Trace Record Definition", "*")
    records = pd.DataFrame([line.split(",") for line in lines], columns=definition.removeprefix("* ").split(","))
    assert list(records["InputFileName"]) == ["own-1"] * 4 + ["a-b"] * 4 + ["A-b-2"] * 4
    assert records["SolverName"].nunique() == 4
    assert list(records["Direction"]) == ["1"] * 4 + ["0"] * 8
    assert list(records["ModelStatus"]) == ["2", "2", "14", "13"] * 3
    assert list(records["SolverStatus"]) == ["1", "1", "6", "10"] * 3
    for name in ("NumberOfEquations", "NumberOfVariables", "NumberOfIterations"):
        assert records[name].str.fullmatch(r"\d+|NA").all()
    assert float(records["ObjectiveValue"][0]) == close(27065.5904)
    assert records["ObjectiveValueEstimate"][4] == "NA"
    assert float(records["ObjectiveValueEstimate"][5]) == close(5, 1e-5)
    assert records["SolverTime"].astype(float).between(0, 30).all()


def test_a_run_that_did_not_converge_is_only_feasible_in_the_trace(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3, 3), initialize=2)
    model.cost = pyo.Objective(expr=1 + abs(model.x - 1) + 0.1 * model.x**2)
    solvers = [("casadi-ipopt", {"max_iter": 200}), ("slsqp", {"maxiter": 1}), "scip"]
    di.benchmark(models={"kink": model}, solvers=solvers, time_limit=30, output=tmp_path)
    records = (tmp_path / "rows.trc").read_text().splitlines()[4:]
    assert [line.split(",")[5:7] for line in records] == [["7", "2"], ["7", "2"], ["2", "1"]]


GAMS_FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "sqrt")} | {
    "abs": abs,
    "max": max,
    "min": min,
    "power": pow,
}
OPERATORS = {
    ast.Add: float.__add__,
    ast.Sub: float.__sub__,
    ast.Mult: float.__mul__,
    ast.Div: float.__truediv__,
    ast.Pow: math.pow,
    ast.Lt: float.__lt__,
    ast.LtE: float.__le__,
}


def value_in_gams(node, levels):
    """The value of an expression, which may use only what GAMS has."""
    match node:
        case ast.Constant(number):
            return float(number)
        case ast.Name(name):
            return levels[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -value_in_gams(operand, levels)
        case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
            return OPERATORS[type(operator)](value_in_gams(left, levels), value_in_gams(right, levels))
        case ast.Call(ast.Name("ifThen"), [test, then, otherwise]):
            return value_in_gams(then if value_in_gams(test, levels) else otherwise, levels)
        case ast.Call(ast.Name(name), arguments):
            return GAMS_FUNCTIONS[name](*(value_in_gams(each, levels) for each in arguments))
    raise AssertionError(ast.dump(node))


def read_gams(path):
    """The objective at the start, the worst violation there, and the kind and sense of the solve."""
    text = path.read_text()
    declared = re.findall(r"^\t(\w+)", text, re.MULTILINE)
    assert text.isascii()
    assert all(re.fullmatch(r"[A-Za-z]\w{0,62}", name) for name in declared)
    assert len({name.lower() for name in declared}) == len(declared)
    levels = {name: float(value) for name, value in re.findall(r"^(\w+)\.l = (.*);", text, re.MULTILINE)}
    violation = 0
    for name, left, relation, right in re.findall(r"^(\w+)\.\. (.*?) =([el])= (.*?) ;", text, re.MULTILINE | re.DOTALL):
        assert name in declared
        assert not re.search(r"[-+*/] *[-+/]", left + "," + right)  # GAMS allows no two operators in a row
        b = value_in_gams(ast.parse(f"({right})", mode="eval").body, levels)
        if left == "GAMS_OBJECTIVE":
            objective = b
            continue
        a = value_in_gams(ast.parse(f"({left})", mode="eval").body, levels)
        violation = max(violation, abs(a - b) if relation == "e" else a - b)
    return objective, violation, re.search(r"USING (\w+ \w+)", text)[1]


def kinked():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["a;\n$call x", "é" * 90], bounds=(0, 9), initialize=4)
    a, b = model.x.values()
    steps = pyo.Expr_if(a <= 2, 3, (a - 5) ** 2) + pyo.Expr_if(pyo.inequality(8, b, 9), 1, 0)
    model.cost = pyo.Objective(expr=steps + MaxExpression((a - 7, -b)) + (b - 3) ** 2 * -a / -5 + pyo.asinh(b) + 9)
    return model


@pytest.mark.parametrize(
    ("make", "solve"),
    [
        (kinked, "dnlp minimizing"),
        (lambda: di.build_model(PAPER, "inspection"), "nlp maximizing"),
        (lambda: di.build_model(PAPER, "basic", pack_size=100), "minlp maximizing"),
        (lambda: di.build_model(PAPER.replace(delivery_interval=30, demand_cv=0.3), "basic"), "dnlp maximizing"),
    ],
    ids=["kinks", "inspection", "packs", "uncertain"],
)
def test_a_gams_file_states_the_model(make, solve, tmp_path):
    model = make()
    optimum = di.solve_model(model).objective_value  # which makes the optimum its start
    export_problems(choose_problems(models={"../mine": model}), tmp_path)
    objective, violation, stated = read_gams(tmp_path / "mine.gms")
    assert (objective, stated) == (close(optimum, 1e-9), solve)
    assert violation < 1e-5
    count = int((tmp_path / "mine.nl").read_text().splitlines()[1].split()[0])
    assert len((tmp_path / "mine.col").read_text().splitlines()) == count


@pytest.mark.parametrize("program", ["pounce", pytest.param("ipopt", marks=pytest.mark.real_ipopt)])
def test_exported_variants_solve_to_their_optima(program, tmp_path):
    delivered = PAPER.replace(delivery_interval=30)
    items = [delivered, delivered.replace(demand_cv=0.3)]
    for row in export_problems(
        choose_problems(items=items, policy="basic", scaling_sizes=[100]), tmp_path
    ).itertuples():
        ran = subprocess.run([_find_executable(program), row.file], cwd=tmp_path, capture_output=True, check=True)
        found = re.search(rb"Objective\.+: +\S+ +(\S+)", ran.stdout)[1]
        assert abs(float(found)) == close(row.optimum)


@pytest.mark.real_ipopt
def test_ipopts_executable_gets_every_derivative_of_a_catalogue(tmp_path):
    """Each item's sales are a term of both the objective and a constraint, which AMPL's library can mishandle."""
    run = di.benchmark(["catalogues"], ["ipopt-executable"], catalogue_sizes=[30], time_limit=30, export=tmp_path)
    assert run.rows["accuracy"][0] in ("low", "medium", "high")
    options = ["derivative_test first-order", "derivative_test_tol 0.02", "point_perturbation_radius 0.001"]
    (tmp_path / "ipopt.opt").write_text("\n".join(options))
    ran = subprocess.run(["ipopt", "catalogues-30.nl"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "No errors detected by derivative checker" in ran.stdout

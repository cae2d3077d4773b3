"""Every solver interface finds the same plans and prices, and says how to get a solver that is missing."""

import subprocess
import sys

import pytest
from conftest import (
    CYIPOPT,
    DEFAULT_INTERFACE,
    LINKED_IPOPTS,
    PAPER,
    PAPER_FILE,
    REAL_IPOPT,
    close,
    deterinv,
    output_of,
)

import deterinv_opt as di
from deterinv_opt.engine.solvers.executable import find_executable
from deterinv_opt.inventory.solving.start_table import Candidate

INTERFACES = [CYIPOPT, "casadi-ipopt", "ipopt-executable", "pounce", "uno", "sqp", "slsqp", "bonmin"]
INTERFACES += [pytest.param(name, marks=pytest.mark.real_ipopt) for name in ("ipopt_v2", "mindtpy")]
INTERFACES.append(REAL_IPOPT)


@pytest.fixture
def idaes_folder(tmp_path, monkeypatch):
    """Puts POUNCE, which reads NL files too, where IDAES puts ipopt. An ipopt on PATH comes before it."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "ipopt").symlink_to(find_executable("pounce"))
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))


@pytest.mark.parametrize("solver", [*INTERFACES, "scip", "scip_direct"])
def test_every_interface_solves_table_2_in_silence(solver, idaes_folder, capfd):
    best = di.solve(PAPER, "inspection", solver=solver)
    assert (best.solver, best.status) == (solver, "optimal")
    assert best.profit == close(30509.301)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", INTERFACES)
def test_shadow_prices_have_one_sign_on_every_interface(solver, idaes_folder):
    rules = ["cap: spoiled_sold <= 250", "late: inspection_time >= 15"]
    expected = di.solve(PAPER, "inspection", constraints=rules).shadow_prices
    assert expected["cap"] > 0 > expected["late"]
    assert di.solve(PAPER, "inspection", constraints=rules, solver=solver).shadow_prices == close(expected, 1e-4)


def test_a_solver_that_floods_its_output_does_not_hang():
    options = "{'display/freq': 1, 'display/verblevel': 5, 'display/lpinfo': True}"
    item = "di.Item(m=60, D=100, p=20, c=4, c_d=0.1)"
    code = f"import deterinv_opt as di; di.solve({item}, 'inspection', solver='scip', solver_options={options})"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")


def run_without(module, *arguments):
    code = f"import sys; sys.modules[{module!r}] = None; from deterinv_opt.cli import main; main()"
    return subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.cyipopt
def test_cyipopt_is_the_default_where_it_is_installed():
    assert di.solve(PAPER, "basic").solver == "cyipopt"


def test_without_cyipopt_the_default_is_casadis_ipopt_with_no_banner():
    ran = run_without("cyipopt", "solve", PAPER_FILE, "--json", "--pack-size", "100")
    assert (ran.stdout[0], ran.stdout[-2], ran.stderr) == ("{", "}", "")
    assert '"solver": "casadi-ipopt"' in ran.stdout


@pytest.mark.parametrize(
    ("module", "arguments", "remedy"),
    [("cyipopt", ["--solver", "cyipopt"], ".[cyipopt]"), ("pyscipopt", ["--certify"], "pip install pyscipopt")],
)
def test_a_missing_solver_says_how_to_get_it(module, arguments, remedy):
    ran = run_without(module, "solve", PAPER_FILE, *arguments)
    assert ran.returncode == 2
    assert remedy in ran.stderr


def test_an_unknown_solver_gets_a_suggestion():
    assert "Did you mean 'ipopt'" in deterinv("solve", PAPER_FILE, "--solver", "ipop").err


def test_solvers_lists_what_is_present():
    listed = {row["name"]: row for row in deterinv("solvers", "--json").json["solvers"]}
    assert all(listed[name]["available"] for name in (DEFAULT_INTERFACE, "casadi-ipopt", "bonmin", "scip"))
    assert "idaes get-extensions" in listed["ipopt-executable"]["install"]


@pytest.mark.parametrize("solver", [*LINKED_IPOPTS, REAL_IPOPT])
@pytest.mark.parametrize("pack_size", [None, 100])
def test_a_solver_that_gives_up_is_not_mistaken_for_ordering_nothing(solver, pack_size):
    with pytest.raises(di.NoSolutionError) as failure:
        di.solve(PAPER, di.Inspection(2), solver=solver, pack_size=pack_size, solver_options={"max_iter": 0})
    assert failure.value.status == "failed"


@pytest.mark.parametrize("solver", LINKED_IPOPTS)
def test_ipopt_confirms_the_derivatives(solver, tmp_path):
    log = tmp_path / "ipopt.log"
    options = {
        "derivative_test": "second-order",
        "derivative_test_perturbation": 1e-6,
        "point_perturbation_radius": 0.0,
        "output_file": str(log),
        "file_print_level": 4,
    }
    item = PAPER.replace(miss_rate=0.1, deterioration_curve="weibull", deterioration_rate=0.01, deterioration_shape=1.3)
    di.solve(item, "inspection", solver=solver, solver_options=options)
    assert "No errors detected by derivative checker" in log.read_text()


GLOBAL_BOUNDS = ("SCIP", "Taylor models")
"""Which of them closes the gap first depends on the machine's speed."""


class TestCertify:
    def test_a_constrained_plan_is_proved(self):
        ran = deterinv(
            "solve",
            PAPER_FILE,
            "--policy",
            "inspection",
            "--constraint",
            "spoiled_sold ** 2 <= 62500",
            "--certify",
            "--json",
        )
        assert ran.json["status"] == "optimal"
        assert ran.json["proof"] in GLOBAL_BOUNDS
        assert ran.json["profit"] == close(26975.6037)
        assert ran.json["profit"] <= ran.json["bound"] <= ran.json["profit"] * 1.0001

    @pytest.mark.parametrize(
        ("policy", "options"),
        [
            ("monitoring", {"objective": "profit_per_day"}),
            ("inspection", {"pack_size": 700}),
            (di.AdditionalOrder(2), {"fix": {"order_quantity": 5000}}),
        ],
        ids=str,
    )
    def test_other_variants_are_proved(self, policy, options):
        best = di.solve(PAPER.replace(order_cost=4000, b=3), policy, certify=True, **options)
        assert best.status == "optimal"
        assert 0 <= best.gap <= 1e-4

    def test_ordering_nothing_is_proved(self):
        best = di.solve(PAPER.replace(order_cost=50000, miss_rate=0.1), "inspection", certify=True)
        assert (best.status, best.order_quantity, best.bound) == ("optimal", 0, 0)

    def test_a_time_out_keeps_the_plan_and_an_honest_gap(self):
        item = PAPER.replace(deterioration_curve="weibull", deterioration_rate=0.0008, deterioration_shape=1.8)
        best = di.solve(item, di.Inspection(4), certify=True, time_limit=0.3)
        assert (best.status, best.profit) == (
            "locally_optimal",
            close(di.solve(item, di.Inspection(4)).profit),
        )
        assert best.bound is None or best.gap > 1e-4

    def test_a_local_optimum_is_replaced_not_certified(self, monkeypatch, fresh_models):
        monkeypatch.setattr(
            "deterinv_opt.inventory.solving.blocks_problem.candidates", lambda *_, **__: [Candidate(0, [0.5], [1])]
        )
        item = di.Item(m=35.13, D=17.73, p=196.7, c=115.94, h=0.84995, k=1.2463, c_d=4.3058, miss_rate=1e-12)
        monkeypatch.setattr("deterinv_opt.inventory.solving.item_problem.Relaxation.of", lambda *_: None)
        assert di.solve(item, "inspection").profit < 8040
        proved = di.solve(item, "inspection", certify=True)
        assert proved.proof in GLOBAL_BOUNDS
        assert (proved.status, proved.profit) == ("optimal", close(8049.48208))


@pytest.mark.cyipopt
def test_ctrl_c_lets_a_callback_of_cyipopt_finish():
    code = """
import signal, cyipopt
signal.signal(signal.SIGINT, signal.default_int_handler)
problem = cyipopt.Problem
finished = []
def pressing(n, m, callbacks, *limits):
    original = callbacks.hessian
    def pressed(*arguments):
        signal.raise_signal(signal.SIGINT)
        finished.append(True)
        return original(*arguments)
    callbacks.hessian = pressed
    return problem(n, m, callbacks, *limits)
cyipopt.Problem = pressing
try:
    di.solve(item, "inspection", solver="cyipopt")
except KeyboardInterrupt:
    print(finished[:1])
"""
    assert output_of(code) == "[True]\n"

"""No input and no solver takes the user's process, its output or its Ctrl-C."""

import os
import signal
import sys
import time

import psutil
import pytest
from conftest import LINKED_IPOPTS, PAPER, REAL_IPOPT, close, output_of, python, script

import deterinv_opt as di
from deterinv_opt.engine.solvers import compiled
from deterinv_opt.engine.solvers.executable import find_executable


@pytest.mark.parametrize("solver", [*LINKED_IPOPTS, REAL_IPOPT])
def test_weibull_below_one_with_a_constraint(solver):
    code = f"""
for shape in (0.2, 0.5, 0.8):
    weibull = item.replace(deterioration_curve="weibull", deterioration_shape=shape, deterioration_rate=0.1)
    best = di.solve(weibull, "inspection", constraints="order_quantity <= 1500", solver={solver!r})
    print(round(best.order_quantity))
"""
    assert output_of(code).split() == ["1500"] * 3


@pytest.mark.parametrize("solver", [*LINKED_IPOPTS, "bonmin"])
def test_an_options_file_leaves_the_output_clean(solver, tmp_path):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 0\n")
    assert float(output_of(f"print(di.solve(item, 'basic', solver={solver!r}).profit)", cwd=tmp_path)) == close(
        27065.590
    )


def test_a_solver_that_crashes_costs_only_its_answer(monkeypatch):
    monkeypatch.setattr(compiled, "_run_pickled", lambda *_: os.kill(os.getpid(), signal.SIGSEGV))
    best = di.solve(PAPER, "basic", pack_size=700, solver="bonmin")
    assert best.order_quantity == 2800
    assert "bonmin stopped: its process ended with status -11" in best.notes[0]
    with pytest.raises(di.NoSolutionError, match=r"uno found no solution.*status -11"):
        di.solve(PAPER, "basic", solver="uno")


def test_an_executable_that_fails_on_some_starts(tmp_path):
    """Ipopt's own exits 1 on an evaluation error. This one does on every other call."""
    marker = tmp_path / "failed"
    text = f"""
case "$*" in *-AMPL*) if [ -e {marker} ]; then rm {marker}; else touch {marker} {marker}.once; exit 1; fi;; esac
exec {find_executable("pounce")} "$@"
"""
    solver = script(tmp_path / "ipopt", text)
    best = di.solve(PAPER, "inspection", constraints="order_quantity <= 2500", solver=solver)
    assert best.profit == close(27858.4467)
    assert marker.with_suffix(".once").exists()


@pytest.mark.parametrize("solver", [*LINKED_IPOPTS, REAL_IPOPT, "bonmin"])
@pytest.mark.parametrize("library", ["ma27", "no_such"])
def test_an_unavailable_linear_solver_is_named(solver, library):
    with pytest.raises(di.InputError, match=f"cannot load the linear_solver '{library}'"):
        di.solve(PAPER, "basic", solver=solver, solver_options={"tol": 1e-9, "linear_solver": library})


def test_other_threads_keep_their_output():
    code = """
import os, threading, time
done, count = threading.Event(), 0
def chatter():
    global count
    while not done.wait(0.002):
        print("a", flush=True); os.write(1, b"b\\n"); count += 1
thread = threading.Thread(target=chatter); thread.start()
for options in ({"certify": True}, {"solver": "bonmin"}, {"solver": "pounce"}, {"solver_options": {"print_level": 5}}):
    di.solve(item, "basic", pack_size=700, **options)
done.set(); thread.join(); print(count)
"""
    *printed, count = output_of(code).split()
    assert printed == ["a", "b"] * int(count)
    assert int(count) > 10


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_inside_scip_raises_keyboard_interrupt():
    code = """
item = item.replace(deterioration_curve="weibull", deterioration_rate=0.0008, deterioration_shape=1.8)
try:
    di.solve(item, di.Inspection(5), solver="scip", time_limit=300)
except KeyboardInterrupt:
    print("interrupted, and then", round(di.solve(item, "basic", pack_size=1e6, certify=True).profit))
"""
    run = python(code, start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    try:
        deadline = time.monotonic() + 200
        while not (busy := [each for each in psutil.Process(run.pid).children() if each.cpu_times().user > 2]):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=100) == ("interrupted, and then 0\n", "")
    finally:
        run.kill()
    assert not busy[0].is_running()

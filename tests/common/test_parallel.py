"""Several cores, a Dask cluster on loopback, Ctrl-C and progress."""

import os
import pty
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pandas as pd
import psutil
import pytest
from conftest import CATALOGUE_FILE, PAPER, PAPER_FILE, deterinv
from distributed import Client, LocalCluster

import deterinv_opt as di
from deterinv_opt.engine.solvers.interface import Ending
from deterinv_opt.studies.benchmark.random_items import random_items

ITEMS = random_items(3000, seed=8)
SLOW = [
    "sensitivity",
    PAPER_FILE,
    "--policy",
    "inspection",
    "--pack-size",
    "7",
    "--changes",
    ",".join(map(str, range(1, 80))),
]


@pytest.fixture(scope="module")
def serial():
    return di.sweep(ITEMS, "inspection")


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_jobs_and_executors_give_identical_results(serial):
    pd.testing.assert_frame_equal(di.sweep(ITEMS, "inspection", jobs=2), serial, check_exact=True)
    with ThreadPoolExecutor(3) as threads:
        pd.testing.assert_frame_equal(di.sweep(ITEMS, "inspection", executor=threads), serial, check_exact=True)


def test_own_curves_and_errors_cross_processes():
    items = [PAPER.replace(demand_curve=lambda age: 100 - age), PAPER.replace(m=9)]
    table = di.sweep(items, "basic", fix={"cycle_length": 20}, jobs=2)
    assert list(table["status"]) == ["locally_optimal", "infeasible"]


def test_a_dask_cluster_that_loses_a_worker(serial, tmp_path):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
        ) as cluster,
        Client(cluster) as client,
    ):
        victim, pid = next(iter(client.run(os.getpid).items()))
        killed = threading.Event()

        def kill_while_busy():
            wait_until(lambda: client.processing().get(victim))
            os.kill(pid, signal.SIGKILL)
            killed.set()

        threading.Thread(target=kill_while_busy).start()
        pd.testing.assert_frame_equal(
            di.sweep(ITEMS, "inspection", executor=client.get_executor()), serial, check_exact=True
        )
        assert killed.is_set()

        remote = ["--scheduler", cluster.scheduler_address]
        assert (
            deterinv("plan", CATALOGUE_FILE, "--json", *remote).json == deterinv("plan", CATALOGUE_FILE, "--json").json
        )
        bench = ["benchmark", "--problems", "random", "--solver", "casadi-ipopt", "--json", "--output"]
        runs = [deterinv(*bench, tmp_path / str(len(flags)), *flags).json["rows"] for flags in (remote, [])]
        assert [(row["problem"], row["objective"]) for row in runs[0]] == [
            (row["problem"], row["objective"]) for row in runs[1]
        ]


def test_bad_workers():
    assert "jobs must be" in deterinv("plan", CATALOGUE_FILE, "--jobs", "0").err
    assert "No Dask scheduler" in deterinv("plan", CATALOGUE_FILE, "--scheduler", "nonsense://127.0.0.1:1").err


@pytest.mark.parametrize(
    ("arguments", "processes"),
    [
        pytest.param([*SLOW, "--solver", "cyipopt"], 0, marks=pytest.mark.cyipopt),
        (SLOW, 0),
        ([*SLOW, "--jobs", "2"], 3),
        (
            [
                "benchmark",
                "--problems",
                "catalogues",
                "--solver",
                "scip",
                "--time-limit",
                "300",
                "--jobs",
                "2",
            ],
            5,
        ),
    ],
    ids=["inside cyipopt", "inside casadi", "sweep", "benchmark"],
)
def test_ctrl_c_leaves_no_process(arguments, processes, tmp_path):
    command = [sys.executable, "-m", "deterinv_opt", *map(str, arguments)]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731  (a background job inherits "ignore")
    run = subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=restore
    )
    parent = psutil.Process(run.pid)

    def family():
        return [parent, *parent.children(recursive=True)]

    def seconds_worked(process):
        with suppress(psutil.NoSuchProcess):  # a short-lived child can end after it has been listed
            return process.cpu_times().user
        return 0

    try:
        wait_until(lambda: len(family()) > processes and sum(map(seconds_worked, family())) > 5 + 2 * processes)
        started = family()
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate(timeout=60)[1]
    finally:
        run.kill()

    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    assert run.returncode == 130
    assert [line for line in errors.splitlines() if not line.startswith("CasADi")] == ["Interrupted."]
    wait_until(lambda: not any(map(alive, started)), seconds=10)


def test_ctrl_c_is_not_lost_when_a_solver_swallows_it(monkeypatch):
    def swallowing(self, program, trials, duals):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return trials.x, Ending.STALLED

    monkeypatch.setattr("deterinv_opt.engine.solvers.compiled.OnCompiled.solve", swallowing)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            di.solve(PAPER, "basic")
    finally:
        signal.signal(signal.SIGINT, before)


def test_progress_shows_on_a_terminal_only():
    code = "import time; from deterinv_opt.common.progress import track; "
    code += "[time.sleep(0.3) for _ in track(range(3), 'Working', 3)]"
    reader, terminal = pty.openpty()
    subprocess.run([sys.executable, "-c", code], stderr=terminal, env=os.environ | {"TERM": "xterm"}, check=True)
    assert b"Working" in os.read(reader, 10000)
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr == b""

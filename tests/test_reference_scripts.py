"""The scripts in reference/ reproduce the stored optima. Only a case of each kind is run here, to save time."""

import subprocess
import sys

import pytest
from conftest import ROOT
from reference import recompute

CASES = {case.name: case for case in recompute.cases()}


@pytest.mark.parametrize(
    "name",
    [
        "core: paper item, inspection",
        "shortages: hyperbolic backlog, monitored",
        "deliveries: erratic demand",
        "classics: carbon cap and trade",
        "phase_optima: two_warehouses",
    ],
)
def test_a_stored_optimum_is_recomputed(name):
    assert recompute.compare(CASES[name])[1] == []


def test_a_wrong_value_is_noticed():
    case = CASES["core: paper item, basic"]
    wrong = case.stored | {"profit": case.stored["profit"] * (1 + 1e-6)}
    assert recompute.compare(case._replace(stored=wrong))[1] == ["profit"]


def test_the_command_needs_neither_the_package_nor_pyomo():
    code = (
        "import runpy, sys; sys.modules.update(deterinv_opt=None, pyomo=None, casadi=None);"
        "runpy.run_module('tests.reference.recompute', run_name='__main__')"
    )
    ran = subprocess.run([sys.executable, "-c", code, "early_decay"], cwd=ROOT, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.splitlines()[-1]) == (0, "1 of 1 cases agree.")

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import deterinv_opt as di
from deterinv_opt.cli import app
from deterinv_opt.cli.respond import INTERRUPTED

ROOT = Path(__file__).parents[1]
PAPER_FILE = ROOT / "data" / "paper_item.toml"
CATALOGUE_FILE = ROOT / "data" / "catalogue.csv"
PAPER = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1, d=1, g=40)
POLICIES = ["basic", "additional-order", "inspection", "monitoring"]
CYIPOPT = pytest.param("cyipopt", marks=pytest.mark.cyipopt)
REAL_IPOPT = pytest.param("ipopt-executable", marks=pytest.mark.real_ipopt)
LINKED_IPOPTS = [CYIPOPT, "casadi-ipopt"]
DEFAULT_INTERFACE = "cyipopt" if find_spec("cyipopt") else "casadi-ipopt"
PER_DAY = {"objective": "profit_per_day"}
QUIET_READING = pytest.mark.filterwarnings("ignore::UserWarning", "error::deterinv_opt.errors.CheckWarning")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "agg"


def pytest_addoption(parser):
    parser.addoption("--require-solvers", action="store_true", help="fail, not skip, a test whose solver is missing")


def pytest_runtest_setup(item):
    required = item.config.getoption("--require-solvers")
    if item.get_closest_marker("cyipopt") and DEFAULT_INTERFACE != "cyipopt":
        (pytest.fail if required or os.environ.get("CI") else pytest.skip)("cyipopt is not installed")
    if item.get_closest_marker("real_ipopt") and not shutil.which("ipopt"):
        (pytest.fail if required else pytest.skip)("ipopt is not on PATH")


def python(code, **options):
    """Starts a process that has `di` and the paper's `item`."""
    start = "import deterinv_opt as di\nitem = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1)\n"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", start + code], **pipes, **options)


def output_of(code, **options):
    """What the process prints. It must succeed, and leave standard error empty."""
    run = python(code, **options)
    out, err = run.communicate(timeout=300)
    assert (run.returncode, err) == (0, "")
    return out


def close(value, rel=1e-6):
    return pytest.approx(value, rel=rel, abs=0)


def script(path, text):
    """Writes a shell script that can stand for a solver, and returns its path."""
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out, f"The command printed nothing. It exited with {self.status}, and said: {self.err}"
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def deterinv(*arguments):
    """Runs the command line in this process. A traceback fails the test."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    if result.exit_code == INTERRUPTED:  # the command took a Ctrl-C that was meant for pytest
        raise KeyboardInterrupt
    return Ran(result.exit_code, result.stdout, result.stderr)


@pytest.fixture
def fresh_models():
    """For tests that tamper with a formulation, whose compiled form must not outlive them."""
    from deterinv_opt.inventory.solving.cache import _compile

    _compile.cache_clear()
    yield
    _compile.cache_clear()


@pytest.fixture(scope="session")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    return path

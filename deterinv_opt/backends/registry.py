"""The solver routes by name: which are present, and how to get the rest."""

import os
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

import casadi as ca

from ..errors import InputError, suggest
from ..options import Settings
from .backend import Backend
from .casadi_plugins import CasadiPlugin
from .compiled import Slsqp
from .cyipopt import Cyipopt
from .external import External, pyomo_solver
from .refusals import require_accepted
from .scip import Scip

_IPOPT_BATCH = 50
_WITH_CASADI = 'pip install --force-reinstall "casadi>=3.8"'


@dataclass(frozen=True)
class Route:
    description: str
    install: str
    find: Callable[[str], Backend | None]


def _module(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except (ImportError, OSError, ValueError):  # a binary built for another NumPy raises ValueError
        return None


def _find_executable(name: str) -> str | None:
    """In a package of that name, on PATH, beside this Python, or where `idaes get-extensions` puts it."""
    windows = os.environ.get("LOCALAPPDATA")
    idaes = os.environ.get("IDAES_DATA") or (Path(windows, "idaes") if windows else Path.home() / ".idaes")
    folders = [*os.get_exec_path(), str(Path(sys.executable).parent), str(Path(idaes, "bin"))]
    if (package := find_spec(name)) and package.origin:  # its launcher on PATH starts Python on every call
        folders.insert(0, str(Path(package.origin).parent / "bin"))
    return shutil.which(name, path=os.pathsep.join(folders))


def _executable(program: str) -> Callable[[str], Backend | None]:
    def find(name: str) -> Backend | None:
        path = _find_executable(program)
        solver = path and pyomo_solver("ipopt", path)
        return External(name, solver=solver, is_ipopt=True) if solver else None

    return find


def _plugin(plugin: str) -> Callable[[str], Backend | None]:
    batch = _IPOPT_BATCH if plugin == "ipopt" else 1
    return lambda name: (
        CasadiPlugin(
            name,
            plugin=plugin,
            batch_size=batch,
            keeps_integers=plugin == "bonmin",
            is_ipopt=plugin in ("ipopt", "bonmin"),
        )
        if ca.has_nlpsol(plugin)
        else None
    )


@cache
def _cyipopt(name: str) -> Backend | None:
    return Cyipopt(name, batch_size=_IPOPT_BATCH, is_ipopt=True) if _module("cyipopt") else None


def _scip(name: str) -> Backend | None:
    return Scip(name) if find_spec("pyscipopt") else None


ROUTES = {
    "cyipopt": Route(
        "Ipopt through cyipopt",
        'pip install ".[cyipopt]" (builds against an installed Ipopt), or ".[cyipopt-wheels]" (prebuilt)',
        _cyipopt,
    ),
    "casadi-ipopt": Route("Ipopt in the CasADi wheel", _WITH_CASADI, _plugin("ipopt")),
    "ipopt-executable": Route(
        "an ipopt executable, through Pyomo",
        'pip install ".[idaes]" && idaes get-extensions, or put ipopt on PATH',
        _executable("ipopt"),
    ),
    "bonmin": Route("branch and bound, for whole numbers", _WITH_CASADI, _plugin("bonmin")),
    "uno": Route("Uno's filter SQP", _WITH_CASADI, _plugin("uno")),
    "sqp": Route("CasADi's SQP method", _WITH_CASADI, _plugin("sqpmethod")),
    "slsqp": Route("SciPy's SLSQP", "pip install scipy", Slsqp),
    "pounce": Route("POUNCE, a Rust port of Ipopt", 'pip install ".[solvers]"', _executable("pounce")),
    "scip": Route("global solver, used by --certify", "pip install pyscipopt", _scip),
}


def find_backend(name: str) -> Backend | None:
    """`ipopt` is cyipopt where that imports, and otherwise CasADi's. Unknown names go to Pyomo."""
    if name == "ipopt":
        return find_backend("cyipopt") or find_backend("casadi-ipopt")
    if name == "scip_direct":
        return _scip(name)
    if name in ROUTES:
        return ROUTES[name].find(name)
    solver = pyomo_solver("ipopt", name) if os.sep in name else pyomo_solver(name)  # a path: any NL executable
    return External(name, solver=solver, is_ipopt=name.startswith("ipopt")) if solver else None


def why_missing(name: str) -> str:
    if name in ROUTES:
        return f"The solver {name} is not installed. To get it, from this project's folder: {ROUTES[name].install}"
    return f"Pyomo cannot find a solver {name!r}. {suggest(name, ['ipopt', *ROUTES])}"


def require_backend(settings: Settings) -> Backend:
    backend = find_backend(settings.solver)
    if backend is None:
        raise InputError(why_missing(settings.solver))
    backend = replace(backend, options=settings.solver_options, time_limit=settings.seconds)
    require_accepted(backend)
    return backend

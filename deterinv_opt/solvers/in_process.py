"""Solvers that run inside this process on CasADi's derivatives: cyipopt, CasADi's own, and SciPy's."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from ..columns import Array
from ..errors import InputError
from .backend import IPOPT_OPTIONS, Backend
from .guide import Guided
from .interrupts import stop_if_interrupted, taking_back_from_bonmin
from .mapped import Buffered
from .multipliers import estimate_duals
from .program import Program, Trials
from .silence import silence
from .stack import Numbers, Piece, Stack, natural_point

# The matrices are tiny blocks, already scaled, so MUMPS's own preparation costs more than it saves.
_IN_PROCESS_IPOPT = IPOPT_OPTIONS | {
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,  # QAMD, which copes with the dense row of a shared limit
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}


def warm_start(push: float, barrier: float) -> dict[str, Any]:
    """Ipopt's options for starting from given multipliers, at most `push` away from the given point."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    switches = {"warm_start_init_point": "yes", "warm_start_mult_init_max": 1e20, "mu_init": barrier}
    return switches | {f"warm_start_{name}": push for name in pushes}


_BATCH = warm_start(1e-5, 1e-8) | {"max_iter": 60}  # a batch that drags is cheaper to split


@dataclass
class Answer:
    z: Array
    converged: bool
    multipliers: Array


@lru_cache(maxsize=16)
def _piece(program: Program) -> Piece:
    return Piece(program)


@lru_cache(maxsize=32)
def _stack(program: Program, count: int) -> Stack:
    return Stack([(_piece(program), count)])


class InProcess(Backend):
    def prepare(self, program: Program) -> None:
        _buffers(_stack(program, 1))

    def solve(self, guided: Guided, trials: Trials) -> tuple[Array, bool]:
        program, tuning = guided.program, {}
        numbers = Numbers.of([(_piece(program), trials)])
        if len(trials) > 1:  # every member shares each step, so a good first one matters
            on_bounds, on_rows = estimate_duals(guided, trials)
            numbers.duals, tuning = (on_bounds.ravel(), on_rows.ravel()), _BATCH
        answer = self.run(_stack(program, len(trials)), numbers, tuning, program.integer)
        return natural_point(trials, answer.z), answer.converged

    @abstractmethod
    def run(self, stack: Stack, numbers: Numbers, tuning: Mapping[str, Any], integer: Any = None) -> Answer:
        """`tuning` holds Ipopt options for this run; other solvers ignore it."""


def _buffers(stack: Stack) -> dict[str, Buffered]:
    if "buffers" not in stack.solvers:
        names = ("objective", "gradient", "rows", "jacobian", "hessian")
        stack.solvers["buffers"] = {name: Buffered(getattr(stack, name)) for name in names}
    return dict(stack.solvers["buffers"])


def _refused(name: str, options: Mapping[str, Any]) -> InputError:
    return InputError(f"{name} refused the solver options {dict(options)}. Check their names and types.")


class Cyipopt(InProcess):
    def run(self, stack: Stack, numbers: Numbers, tuning: Mapping[str, Any], integer: Any = None) -> Answer:
        import cyipopt

        call, data = _buffers(stack), numbers.data
        if "patterns" not in stack.solvers:
            patterns = (function.sparsity_out(0).get_triplet() for function in (stack.jacobian, stack.hessian))
            stack.solvers["patterns"] = [tuple(np.array(part, dtype=np.int32) for part in p) for p in patterns]
        jacobian_pattern, upper_triangle = stack.solvers["patterns"]

        def finite(values: Array) -> Array:
            if not np.isfinite(values).all():  # MUMPS can crash on these
                raise cyipopt.CyIpoptEvaluationError
            return values

        callbacks = SimpleNamespace(
            objective=lambda z: call["objective"](z, data)[0][0],
            gradient=lambda z: finite(call["gradient"](z, data)[0]),
            constraints=lambda z: call["rows"](z, data)[0],
            jacobian=lambda z: finite(call["jacobian"](z, data)[0]),
            hessian=lambda z, on_rows, weight: finite(call["hessian"](z, data, weight, on_rows)[0]),
            jacobianstructure=lambda: jacobian_pattern,
            hessianstructure=lambda: upper_triangle[::-1],
        )
        limits = (numbers.lbz, numbers.ubz, numbers.lbg, numbers.ubg)
        problem = cyipopt.Problem(len(numbers.z), len(numbers.lbg), callbacks, *limits)
        with silence() if self.options else nullcontext():
            try:
                for name, value in {**_IN_PROCESS_IPOPT, **tuning, **self.options}.items():
                    problem.add_option(name, value)
            except TypeError:
                raise _refused(self.name, self.options) from None
        if numbers.duals is None:
            z, info = problem.solve(numbers.z)
        else:
            on_bounds, on_rows = numbers.duals
            z, info = problem.solve(
                numbers.z,
                on_rows.tolist(),
                np.maximum(-on_bounds, 0).tolist(),
                np.maximum(on_bounds, 0).tolist(),
            )
        stop_if_interrupted()
        return Answer(z, info["status"] in (0, 1), info["mult_g"])


_SILENT = dict.fromkeys(("print_time", "error_on_fail", "show_eval_warnings", "inputs_check", "calc_lam_p"), False)
_QUIET_QP = {"print_iter": False, "print_header": False, "print_info": False, "error_on_fail": False}


@dataclass
class CasadiPlugin(InProcess):
    plugin: str = "ipopt"
    evaluations: int = 0
    """Calls so far of the objective, its gradient and the Hessian."""

    def _plugin_options(self, stack: Stack, tuning: Mapping[str, Any], integer: Any) -> dict[str, Any]:
        if self.plugin == "ipopt":
            z, data, f, g = (stack.nlp[key] for key in "xpfg")
            return {
                "ipopt": {
                    **_IN_PROCESS_IPOPT,
                    "check_derivatives_for_naninf": "yes",
                    **tuning,
                    **self.options,
                },
                "grad_f": ca.Function("grad_f", [z, data], [f, stack.gradient(z, data)]),
                "jac_g": ca.Function("jac_g", [z, data], [g, stack.jacobian(z, data)]),
                "hess_lag": stack.hessian,
                "no_nlp_grad": True,  # saves differentiating a large stack, but makes Uno corrupt memory
            }
        if self.plugin == "bonmin":
            search = {"algorithm": "B-BB", "time_limit": self.time_limit, "cutoff_decr": 1e-9}
            quiet = {"bb_log_level": 0, "nlp_log_level": 0}
            options = {
                **IPOPT_OPTIONS,
                "tol": 1e-9,
                "mu_strategy": "monotone",
                **search,
                **quiet,
                **self.options,
            }
            return {"expand": True, "discrete": integer.tolist(), "bonmin": options}
        if self.plugin == "uno":
            ours = {
                "preset": "filtersqp",
                "logger": "SILENT",
                "primal_tolerance": 1e-10,
                "dual_tolerance": 1e-9,
            }
            return {"expand": True, "uno": {**ours, "max_iterations": 300, **self.options}}
        silent = {"print_header": False, "print_iteration": False, "print_status": False}
        steps = {
            "qpsol": "qrqp",
            "qpsol_options": _QUIET_QP,
            "convexify_strategy": "regularize",
            "max_iter": 300,
        }
        return {"expand": True, "tol_pr": 1e-10, "tol_du": 1e-9, **silent, **steps, **self.options}

    def _solver(self, stack: Stack, tuning: Mapping[str, Any], integer: Any) -> Any:
        key = (self.plugin, repr(tuning), repr(self.options), self.time_limit)
        if key not in stack.solvers:
            options = _SILENT | self._plugin_options(stack, tuning, integer)
            stack.solvers[key] = ca.nlpsol("solver", self.plugin, stack.nlp, options)
        return stack.solvers[key]

    def prepare(self, program: Program) -> None:
        self._solver(_stack(program, 1), {}, program.integer)

    def run(self, stack: Stack, numbers: Numbers, tuning: Mapping[str, Any], integer: Any = None) -> Answer:
        given = {"lbx": numbers.lbz, "ubx": numbers.ubz, "lbg": numbers.lbg, "ubg": numbers.ubg}
        given.update(zip(("lam_x0", "lam_g0"), numbers.duals or (), strict=False))
        guard = taking_back_from_bonmin() if self.plugin == "bonmin" else nullcontext()
        with silence() if self.plugin != "ipopt" or self.options else nullcontext(), guard:
            try:
                solver = self._solver(stack, tuning, integer)
                result = solver(x0=numbers.z, p=numbers.data, **given)
            except RuntimeError as error:
                stop_if_interrupted()
                if self.options and "option" in str(error).lower():
                    raise _refused(self.name, self.options) from None
                return Answer(numbers.z, False, np.zeros(len(numbers.lbg)))
        stop_if_interrupted()
        stats = solver.stats()
        self.evaluations += sum(stats.get(f"n_call_nlp_{name}", 0) for name in ("f", "grad_f", "hess_l"))
        return Answer(result["x"].full().ravel(), bool(stats["success"]), result["lam_g"].full().ravel())


class Slsqp(InProcess):
    def run(self, stack: Stack, numbers: Numbers, tuning: Mapping[str, Any], integer: Any = None) -> Answer:
        from scipy.optimize import Bounds, NonlinearConstraint, minimize

        call, data, lbg, ubg = _buffers(stack), numbers.data, numbers.lbg, numbers.ubg

        def rows(kept: Array) -> Any:
            return NonlinearConstraint(
                lambda z: call["rows"](z, data)[0][kept],
                lbg[kept],
                ubg[kept],
                jac=lambda z: stack.jacobian(z, data).full()[kept],
            )

        result = minimize(
            lambda z: call["objective"](z, data)[0][0],
            numbers.z,
            jac=lambda z: call["gradient"](z, data)[0],
            method="SLSQP",
            bounds=Bounds(numbers.lbz, numbers.ubz),
            constraints=[rows(kept) for kept in (lbg == ubg, lbg != ubg) if kept.any()],
            options={"ftol": 1e-13, "maxiter": 300, **self.options},
        )
        return Answer(result.x, bool(result.success), np.zeros(len(lbg)))

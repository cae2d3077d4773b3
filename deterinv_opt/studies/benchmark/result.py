"""This module gives a verdict on each solver's answer, and summarises the verdicts."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.aliases import Json
from ...engine.result import TOLERANCE
from .attempt import MISSING, NOT_APPLICABLE
from .examination import ACCURACY_LEVELS, LOW, Facts
from .problem import BEST_KNOWN, BenchmarkProblem, Optimum

GLOBAL = "global"
INACCURATE = "inaccurate"
VERDICTS = (GLOBAL, INACCURATE, "local only", "infeasible", "false claim", "time-out", "crash")
PROOF_GAP = 1e-4
"""How near to the optimum a solver's bound must be for a proof. It is the gap of `certify`."""
SHIFT_SECONDS = 0.01
_COLUMNS = {
    **dict.fromkeys(("problem", "solver", "verdict"), str),
    **dict.fromkeys(("objective", "optimum"), float),
    "basis": str,
    **dict.fromkeys(("build_seconds", "solve_seconds", "charged_seconds"), float),
    "message": str,
    "sense": str,
    **dict.fromkeys(("proved", "timed_out"), bool),
    "accuracy": str,
    **dict.fromkeys(("gap", "violation", "residual", "bound"), float),
    **dict.fromkeys(("variables", "constraints", "iterations"), float),
    "status": str,
    **dict.fromkeys(("solver_seconds", "handover_seconds", "repeats", "fastest_seconds", "slowest_seconds"), float),
    **dict.fromkeys(("version", "log_file", "log"), str),
    "converged": bool,
}
"""The columns of `Benchmark.rows`. Counts are floats, so that one which is not known can be NaN."""


def _is_late(facts: Facts, time_limit: float) -> bool:
    """Tell whether the solver's own time passed the limit. Handing the model over does not count against it."""
    own = facts.get("solver_seconds")
    return bool((facts["solve_seconds"] if own is None else own) > time_limit)


def _error(facts: Facts, optimum: Optimum) -> float:
    """Return the larger of a point's gap and its violation."""
    if facts.get("objective") is None:
        return np.inf
    return max(optimum.gap(facts["objective"]), facts.get("violation") or 0.0)


def _denies(facts: Facts, optimum: Optimum) -> bool:
    """Tell whether the solver rules the optimum out, by its bound or by calling a worse point global."""
    if facts.get("bound") is None:
        return bool(facts["claims_global"])
    return optimum.gap(facts["bound"]) > TOLERANCE or (facts["claims_global"] and _error(facts, optimum) > LOW)


def verdict(facts: Facts, optimum: Optimum | float, time_limit: float) -> str:
    """Judge the point. A solver that stops itself at the time limit is judged by the point that it holds then."""
    optimum = optimum if isinstance(optimum, Optimum) else Optimum(optimum)
    if "verdict" in facts:
        return str(facts["verdict"])
    if _is_late(facts, time_limit) and not facts.get("out_of_time"):
        return "time-out"
    error = _error(facts, optimum)
    if error <= TOLERANCE:
        return GLOBAL
    if facts.get("out_of_time"):
        return "time-out"
    if error <= LOW and facts.get("polished") is not None and optimum.gap(facts["polished"]) <= TOLERANCE:
        return INACCURATE
    if facts["objective"] is None or facts.get("violation", 0) > TOLERANCE:
        return "false claim" if facts["claimed"] else "infeasible"
    is_false = _denies(facts, optimum) or (facts["claimed"] and facts["stationary"] is False)
    return "false claim" if is_false else "local only"


def _is_proof(facts: Facts, optimum: Optimum) -> bool:
    if facts.get("bound") is None:
        return bool(facts["claims_global"])
    return abs(optimum.gap(facts["bound"])) <= PROOF_GAP


def _best_known(optimum: Optimum, attempts: Sequence[Facts]) -> Optimum:
    """Return the optimum. If it is not proved, a better value that a solver found at a feasible point replaces it."""
    if optimum.basis != BEST_KNOWN:
        return optimum
    for facts in attempts:
        value = facts.get("polished")
        if value is None and facts.get("objective") is not None and facts.get("violation", 0) <= TOLERANCE:
            value = facts["objective"]
        if value is not None and optimum.gap(value) < -TOLERANCE:
            optimum = replace(optimum, value=value)
    return optimum


def _row(facts: Facts, optimum: Optimum, time_limit: float) -> dict[str, Json]:
    outcome = verdict(facts, optimum, time_limit)
    row = {name: facts.get(name) for name in _COLUMNS}
    row |= {
        "verdict": outcome,
        "optimum": optimum.value,
        "basis": optimum.basis,
        "sense": "maximise" if optimum.maximise else "minimise",
        "proved": outcome == GLOBAL and _is_proof(facts, optimum),
        "timed_out": outcome == "time-out" or bool(facts.get("out_of_time")),
        "converged": bool(facts.get("claimed")),
        "version": ", ".join(f"{name} {version}" for name, version in facts.get("versions", {}).items()),
    }
    if outcome not in (MISSING, NOT_APPLICABLE):
        row["charged_seconds"] = facts["solve_seconds"] if outcome == GLOBAL and not row["timed_out"] else time_limit
    if facts.get("objective") is not None:
        row["gap"] = optimum.gap(facts["objective"])
    if facts.get("solver_seconds") is not None:
        row["handover_seconds"] = facts["solve_seconds"] - facts["solver_seconds"]
    if outcome in (GLOBAL, INACCURATE):
        # Format 1 knew only that a violation was within the tolerance.
        error = _error(facts, optimum) if "violation" in facts else TOLERANCE
        row["accuracy"] = next(level for level, most in ACCURACY_LEVELS.items() if error <= most)
    return {name: "" if value is None and _COLUMNS[name] is str else value for name, value in row.items()}


def rows_of(problem: BenchmarkProblem, attempts: Mapping[str, Facts], time_limit: float) -> Iterator[dict[str, Json]]:
    """Yield a row for each solver's attempt at a problem."""
    optimum = _best_known(problem.optimum, list(attempts.values()))
    for solver, facts in attempts.items():
        yield _row(facts, optimum, time_limit) | {"problem": problem.name, "solver": solver}


def table_of(rows: Sequence[Mapping[str, Json]]) -> pd.DataFrame:
    numbers = {name: kind for name, kind in _COLUMNS.items() if kind is not str}
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(numbers)


def shifted_geometric_mean(seconds: "pd.Series[float]") -> float:
    return float(np.exp(np.log(seconds + SHIFT_SECONDS).mean()) - SHIFT_SECONDS)


def _summary_of(rows: pd.DataFrame) -> dict[str, Json]:
    """Return one solver's summary."""
    found = rows["verdict"] == GLOBAL
    proved = rows["proved"].eq(True)
    levels = list(ACCURACY_LEVELS)
    # Where a solver reports no time of its own, or is charged the limit, there is no hand-over to take off.
    handover = rows["handover_seconds"].where(found & ~rows["timed_out"].eq(True)).fillna(0)
    return {
        "problems": len(rows),
        **{name: int((rows["verdict"] == name).sum()) for name in VERDICTS},
        "success_rate": float(found.mean()),
        "mean_build_seconds": shifted_geometric_mean(rows["build_seconds"]),
        "mean_charged_seconds": shifted_geometric_mean(rows["charged_seconds"]),
        "shift_seconds": SHIFT_SECONDS,
        "proved": int(proved.sum()),
        "proof_rate": float(proved.mean()),
        **{f"{level}_accuracy": int(rows["accuracy"].isin(levels[:at]).sum()) for at, level in enumerate(levels, 1)},
        "mean_solver_seconds": shifted_geometric_mean(rows["charged_seconds"] - handover),
    }


@dataclass(frozen=True)
class Benchmark:
    """The answers of solvers to a set of problems, each with its verdict, as `benchmark` returns them.

    Attributes
    ----------
    rows : pandas.DataFrame
        A row for each `problem` and `solver`. The notes below explain the verdicts and the main columns.
    time_limit : float
        The seconds that each solver got for each problem.
    machines : tuple of mapping
        A description of each machine on which rows were run.
    reused : int
        The number of rows that were read from an earlier run.

    Notes
    -----
    The `gap` is how much worse a point's `objective` is than the `optimum`, and its `violation` is how far it breaks a
    constraint. Both are relative. The larger of the two sets its `accuracy`: "high" up to 1e-9, "medium" up to 1e-6 and
    "low" up to 1e-3. The `verdict` is one of these:

    - "global": the point is the optimum, to medium accuracy. It is also `proved` if the solver's bound is within 0.01%.
    - "inaccurate": the point is the optimum, but only to low accuracy.
    - "local only": the point is feasible but worse.
    - "infeasible": the point is infeasible, and the solver admits that it failed.
    - "false claim": the solver claims success at a point that is infeasible or not stationary, or rules out the
      optimum.
    - "time-out" or "crash": the solver ran out of time, or failed without a point.
    - "missing" or "not applicable": the solver is not installed, or cannot take the model. No summary counts these.

    `solve_seconds` is the time of the solve. `charged_seconds` is that time if the solver reached the optimum before
    the time limit, and otherwise it is the limit. `log` holds what the solver printed.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> run = di.benchmark(items=[item], policy="basic", solvers=["casadi-ipopt"], time_limit=30)
    >>> run.summary()[["solver", "problems", "success_rate"]]
             solver  problems  success_rate
    0  casadi-ipopt         1           1.0
    >>> run.on_common_problems(["casadi-ipopt"]).profile()["casadi-ipopt"].to_dict()
    {1.0: 1.0}
    """

    rows: pd.DataFrame
    time_limit: float
    machines: tuple[Mapping[str, str], ...]
    reused: int

    @property
    def _ran(self) -> pd.DataFrame:
        rows = self.rows.reindex(columns=list(_COLUMNS))  # one that an earlier release pickled has fewer columns
        return rows[~rows["verdict"].isin((MISSING, NOT_APPLICABLE))]

    def summary(self) -> pd.DataFrame:
        """Return a table that sums up each solver's answers.

        Returns
        -------
        pandas.DataFrame
            A row for each `solver`, with the number of `problems` that it ran, the count of each verdict and accuracy,
            its `success_rate` (the share of "global" verdicts) and its `proof_rate`. Times such as
            `mean_charged_seconds` are geometric means, shifted by 10 ms so that tiny times do not dominate them.
        """
        by_solver = self._ran.groupby("solver", sort=False)
        return pd.DataFrame([{"solver": solver, **_summary_of(rows)} for solver, rows in by_solver])

    def on_common_problems(self, solvers: Collection[str]) -> "Benchmark":
        """Return the part of the run in which some solvers can be compared fairly.

        Parameters
        ----------
        solvers : collection of str
            The solvers, as the column `solver` names them.

        Returns
        -------
        Benchmark
            The rows of those solvers, for the problems that all of them ran.
        """
        theirs = self._ran[self._ran["solver"].isin(solvers)]
        is_common = theirs.groupby("problem")["solver"].transform("size") == len(solvers)
        return replace(self, rows=theirs[is_common])

    def profile(self) -> pd.DataFrame:
        """Return the Dolan–Moré performance profile of the solvers.

        Returns
        -------
        pandas.DataFrame
            A column for each solver, indexed by `ratio`. Each value is the share of the solver's problems in which it
            reached the optimum within that ratio of the fastest solver's time. The last is its `success_rate`.
        """
        ran = self._ran
        solved = ran.assign(seconds=ran["solve_seconds"].where(ran["verdict"] == GLOBAL))
        times = solved.pivot(index="problem", columns="solver", values="seconds")[list(ran["solver"].unique())]
        ratios = times.div(times.min(axis=1), axis=0)
        steps = np.unique(np.append(ratios.to_numpy()[ratios.notna().to_numpy()], 1.0))
        problems = ran["solver"].value_counts()[ratios.columns]
        shares = [(ratios <= step).sum() / problems for step in steps]
        return pd.DataFrame(shares, index=pd.Index(steps, name="ratio"))

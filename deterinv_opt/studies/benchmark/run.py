"""This module runs every solver on every problem, and saves each row as it finishes."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Unpack

from ...common.aliases import Block, Given, Json
from ...common.parallel import Workers, run_tasks
from ...common.progress import track
from ...common.validation import require_number, require_whole
from ...engine.solvers.isolation import end_workers
from ...files.output import make_folder, write_text
from ...inventory.options import ModelOptions
from ...inventory.policies import Policy
from ...inventory.solving.many import split_workers
from .attempt import Task
from .configurations import Solver, SolverConfiguration, choose_solvers
from .examination import Facts
from .export import export_problems
from .forms import read_forms
from .journal import Journal, key_of
from .problem import BenchmarkProblem, digest_of
from .problems import choose_problems
from .result import Benchmark, rows_of, table_of
from .stems import stem_of
from .supervisor import supervised
from .trace import trace_text


class BenchmarkOptions(ModelOptions, Workers, total=False):
    """These options are the model options for the user's own items, and those that say where the work runs."""


def read_limits(time_limit: Given, repeats: Given) -> tuple[float, int]:
    require_whole("repeats", repeats, 1, 1000)
    return require_number("time_limit", time_limit, positive=True), repeats


def _with_log_file(task: Task, facts: Facts, folder: Path | None) -> Facts:
    """Return the facts, with the name of the file in which their log has now been saved."""
    if folder is None or not facts.get("log"):
        return facts
    digest = digest_of(key_of(task), task.configuration.versions)[:8]
    name = f"logs/{stem_of(task.problem.name)}.{stem_of(task.configuration.label)}.{digest}.log"
    if not (folder / name).is_file():
        make_folder(folder / "logs")
        write_text(folder / name, facts["log"])
    return facts | {"log_file": name}


def run_benchmark(
    problems: Sequence[BenchmarkProblem],
    configurations: Sequence[SolverConfiguration],
    time_limit: float,
    repeats: int,
    folder: Path | None,
    **workers: Unpack[Workers],
) -> Benchmark:
    journal = Journal(folder)
    by_problem = [[Task(problem, each, time_limit, repeats) for each in configurations] for problem in problems]
    waiting = [task for tasks in by_problem for task in tasks if journal.find(task) is None]
    try:
        with closing(run_tasks(supervised, waiting, **workers)) as finished:
            for position, facts in track(finished, "Benchmarking", len(waiting)):
                journal.add(waiting[position], facts)
    finally:
        end_workers()
    rows: list[dict[str, Json]] = []
    machines: dict[str, Mapping[str, str]] = {}
    for problem, tasks in zip(problems, by_problem, strict=True):
        attempts = {task.configuration.label: _with_log_file(task, journal.find(task) or {}, folder) for task in tasks}
        rows += rows_of(problem, attempts, time_limit)
        machines |= {repr(facts["machine"]): facts["machine"] for facts in attempts.values() if "machine" in facts}
    result = Benchmark(table_of(rows), time_limit, tuple(machines.values()), len(rows) - len(waiting))
    if folder is not None:
        write_text(folder / "rows.trc", trace_text(result))
    return result


def benchmark(
    problems: Iterable[str] | None = None,
    solvers: Iterable[Solver] | None = None,
    *,
    items: Given = None,
    models: Mapping[str, Block] | None = None,
    policy: Policy | str = "inspection",
    size: int = 4,
    catalogue_sizes: Sequence[int] | None = None,
    scaling_sizes: Sequence[int] | None = None,
    seed: int = 0,
    time_limit: float = 1.0,
    repeats: int = 1,
    output: str | PathLike[str] | None = None,
    export: str | PathLike[str] | None = None,
    forms: Iterable[str] | None = None,
    **options: Unpack[BenchmarkOptions],
) -> Benchmark:
    """Run solvers on problems whose optimum is known, and judge each answer.

    Each solver gets the same model and the same start, in a process of its own, so one that hangs or crashes loses only
    that row. With no arguments, every solver runs on every built-in set of problems except "scaling".

    Parameters
    ----------
    problems : iterable of str, optional
        The built-in sets to run. "paper" has the paper's models, "random" has random items with one inspection, and
        "constrained" gives such items a constraint. "hard" has items with two local optima or bad scaling. "variants"
        mixes policies, curves and objectives. "catalogues" has items that share a budget, and "scaling" has one model
        with phases at several sizes. If you give `items` or `models`, the default is no set.
    solvers : iterable of str or tuple, optional
        The solvers, each as a name, or as a name with its options such as `("casadi-ipopt", {"tol": 1e-10})`. Besides
        the names that `solve` takes, "multistart" here is this package's own search, and "grid" is the paper's.
    items : iterable of Item, pandas.DataFrame or ItemTable, optional
        Items of your own to use as problems.
    models : mapping of str to pyomo.environ.ConcreteModel, optional
        Models of your own to use as problems, by name. Each starts from its Vars' values, and is left as it was.
    policy : Policy or str, default "inspection"
        The policy for `items`.
    size : int, default 4
        The number of random problems in each of the sets "random", "constrained", "hard" and "variants".
    catalogue_sizes : sequence of int, optional
        The number of items in each problem of the set "catalogues". The default is 3, 10 and 30.
    scaling_sizes : sequence of int, optional
        About how many variables each problem of the set "scaling" has. Giving it adds that set. The default is each
        power of ten from 10 to 100,000.
    seed : int, default 0
        The seed of the random problems.
    time_limit : float, default 1
        The seconds that each solver gets for each problem.
    repeats : int, default 1
        How many times each solve is timed. The median counts.
    output : str or os.PathLike, optional
        A folder in which to save the rows, the solvers' logs and a GAMS trace file. A later run with the same folder
        reuses the rows that still apply.
    export : str or os.PathLike, optional
        A folder in which to write the problems too, as AMPL .nl files and GAMS .gms files.
    forms : iterable of str, optional
        The formulations that each solver gets. "natural", the default, is the model as it is written. "tight" makes the
        periods and quotients of an inspection model into bounded variables, which helps a global solver.
    **options
        The keywords below. Those from `objective` to `extra_cost` change the model of `items`, as in `solve`.

    Other Parameters
    ----------------
    objective : {"profit", "profit_per_day"}
        What is maximised: the profit of one cycle, or that profit divided by the cycle's length.
    fix : mapping of str to float
        Decisions to hold at given values, such as `{"cycle_length": 45}`.
    constraints : str or sequence of str
        Constraints of your own, as text such as `"shelf: order_quantity <= 2500"`.
    pack_size : float, optional
        The units in one pack. Each batch is then a whole number of packs.
    whole_days : bool, default False
        Whether every time in the plan must be a whole number of days.
    decide : mapping of str to tuple, optional
        Fields of the item for the solver to choose, with their bounds, such as `{"price": (10, 40)}`.
    extra_cost : str, optional
        A further cost of each cycle, as text such as `"0.2 * unit_days"`.
    jobs : int, default 1
        The number of processes that share the work.
    executor : concurrent.futures.Executor, optional
        An executor to run the work on in place of `jobs`, such as one of a Dask cluster.

    Returns
    -------
    Benchmark
        A row for each problem and solver, with methods that summarise the rows.

    Raises
    ------
    InputError
        If an argument cannot be used, a solver refuses its options, or the best plan for one of `items` is no order.
    NoSolutionError
        If no solution is found for one of your own problems, so that it has no optimum to judge by.

    Examples
    --------
    From a start in the worse of two wells, Ipopt finds only the local optimum. SCIP finds the global one and proves it.

    >>> import pyomo.environ as pyo
    >>> import deterinv_opt as di
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(-3, 3), initialize=1.1)
    >>> model.cost = pyo.Objective(expr=(model.x**2 - 1) ** 2 + model.x / 10)
    >>> run = di.benchmark(models={"two wells": model}, solvers=["casadi-ipopt", "scip"], time_limit=30)
    >>> run.rows[["solver", "verdict", "proved"]]
             solver     verdict  proved
    0  casadi-ipopt  local only   False
    1          scip      global    True
    """
    rest, workers = split_workers(options)
    forms = read_forms(forms)
    time_limit, repeats = read_limits(time_limit, repeats)
    configurations = choose_solvers(solvers, forms, workers.get("executor"))
    chosen = choose_problems(
        problems,
        size=size,
        catalogue_sizes=catalogue_sizes,
        scaling_sizes=scaling_sizes,
        seed=seed,
        items=items,
        models=models,
        policy=policy,
        **rest,
    )
    if export is not None:
        export_problems(chosen, Path(export), forms)
    folder = None if output is None else Path(output)
    return run_benchmark(chosen, configurations, time_limit, repeats, folder, **workers)

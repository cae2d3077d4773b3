"""`solve`, and the solving of many items at once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from ...common.garbage import collecting_rarely
from ...engine.settings import Settings
from ...engine.solve import solving, warn_of_failed_checks
from ...errors import DeterinvError, NotApplicableError
from ..item import Item
from ..models.build import require_item
from ..options import Options, read_options
from ..policies import Policy
from ..solution import Solution
from .best_count import with_best_count
from .cache import Job, SolutionOrError, by_cache_key, run_group
from .mean_plan import with_gains


def solve_jobs(jobs: Sequence[Job], settings: Settings) -> list[SolutionOrError]:
    """A Solution for each item and variant, or the reason that it has none."""
    results: dict[int, SolutionOrError] = {}
    with solving(), collecting_rarely():
        for cache_key, rows in by_cache_key(jobs).items():
            group = [jobs[row] for row in rows]
            solved: Sequence[SolutionOrError]
            try:
                if cache_key.variant.policy.chooses_count:
                    solved = [with_best_count(*job, settings) for job in group]
                else:
                    solved = run_group(cache_key, group, settings)[2]
                solved = with_gains(group, solved, settings) if cache_key.example.demand_cv else solved
            except NotApplicableError as error:
                solved = [error] * len(rows)
            results.update(zip(rows, solved, strict=True))
    return [results[row] for row in range(len(jobs))]


def unwrap(result: SolutionOrError) -> Solution:
    if isinstance(result, DeterinvError):
        raise result
    return result


def solve(item: Item, policy: Policy | str, **options: Unpack[Options]) -> Solution:
    """Find the most profitable plan for one item under one policy.

    A cycle runs from one order to the next. A plan says how much to order for a cycle (Q in the paper), how long the
    cycle lasts (T), and when to inspect the stock (τ) or to reorder (t₁). The best plan may be to order nothing.
    The paper is that of Xie, Tai, Ching, Kuo and Song (2021), from which the package's models start.

    Parameters
    ----------
    item : Item
        The product, with its lifetime, demand, price and costs.
    policy : Policy or str
        How the cycle is run: `Basic()`, `AdditionalOrder(count)`, `Inspection(count)` or `Monitoring()`. The names
        "basic", "additional-order", "inspection" and "monitoring" stand for the same, with a count of 1.
    **options
        The keywords below. Other functions take them too, with the meanings that are given here.

    Other Parameters
    ----------------
    objective : {"profit", "profit_per_day"}
        What is maximised. The default is the profit of one cycle, as in the paper. Profit per day divides that by the
        cycle's length. It needs something that keeps the cycle from shrinking to nothing, such as an `order_cost`.
    fix : mapping of str to float
        Decisions to hold at given values, such as `{"cycle_length": 45, "inspection_time[2]": 30}`. Indices start
        at 1, and may be left out where there is only one. `build_model` lists the decisions.
    constraints : str or sequence of str
        Constraints of your own, as text such as `"shelf: order_quantity <= 2500"`. The label before the colon is
        optional, and names the constraint in the result. Compare with `<=`, `>=` or `==`. Each side may use numbers,
        `+ - * / **`, `exp`, `log`, `sqrt`, `abs`, `min`, `max`, the item's fields, and the decisions and totals that
        `build_model` lists. The text is parsed, and is never run as Python.
    pack_size : float, optional
        The units in one pack. Each batch is then a whole number of packs.
    whole_days : bool, default False
        Whether the cycle's length and each time of inspection, reorder or stock-out must be a whole number of days.
    decide : mapping of str to tuple, optional
        Numeric fields of the item for the solver to choose, each with a lower and an upper bound, such as
        `{"price": (10, 40)}`. None leaves a side open. The chosen values are in the solution's `variables`.
    extra_cost : str, optional
        A further cost of each cycle, written like one side of a constraint, such as `"0.2 * unit_days"`. It is charged
        even if nothing is ordered.
    solver : str, default "ipopt"
        The solver. "ipopt" means cyipopt if that is installed, and otherwise the Ipopt that comes with CasADi. You can
        also give any name that the command `deterinv solvers` lists, the name of another Pyomo solver, or the path of
        an executable that reads NL files.
    solver_options : mapping, optional
        The solver's own options, such as `{"tol": 1e-12}`.
    certify : bool, default False
        Whether to try to prove, by global optimisation, that no plan is more than 0.01% better. The paper's models are
        proved without it. If the attempt fails, you still get the plan, and a note says why there is no proof.
    time_limit : float, optional
        The seconds allowed for each search and each proof, so a whole call can take several times as long. By default
        a search stops after a fixed amount of work, and neither a search nor a proof takes more than 60 seconds.

    Returns
    -------
    Solution
        The plan, its profit and its costs. Its `status` is "optimal" if that has been proved, and otherwise
        "locally_optimal".

    Raises
    ------
    InputError
        If an argument cannot be used, the item lacks a cost that the policy needs, or profit per day has no best cycle.
    InfeasibleError
        If no plan is found that meets the constraints and the fixed decisions.
    NoSolutionError
        If no plan is found for another reason, such as a solver that fails or runs out of time.

    Warns
    -----
    CheckWarning
        If a second, independent calculation disagrees with the solution.

    Examples
    --------
    The paper's example chooses the order quantity and the day of one inspection together.

    >>> import deterinv_opt as di
    >>> item = di.Item(
    ...     lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1, inspection_cost=0.1
    ... )
    >>> best = di.solve(item, di.Inspection())
    >>> best.status, round(best.order_quantity), round(best.inspection_times[0], 1), round(best.profit)
    ('optimal', 3359, 16.6, 30509)

    A shelf that holds 2,500 units lowers the profit. Its shadow price is what room for one more unit would earn.

    >>> limited = di.solve(item, di.Inspection(), constraints="shelf: order_quantity <= 2500")
    >>> round(limited.profit), round(limited.shadow_prices["shelf"], 2)
    (27858, 5.66)
    """
    variant, settings = read_options(policy, options)
    results = solve_jobs([(require_item(item), variant)], replace(settings, tests_second_order=True))
    warn_of_failed_checks(results)
    return unwrap(results[0])

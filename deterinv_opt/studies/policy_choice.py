"""Which policy is the best as an item's fields change."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Unpack

import pandas as pd

from ..common.progress import track
from ..engine.settings import Settings
from ..errors import InputError, NotApplicableError
from ..inventory.item import Item
from ..inventory.models.build import require_item
from ..inventory.options import Options, Variant, read_options
from ..inventory.policies import Basic, Inspection, Monitoring, Policy
from ..inventory.solution import Solution
from ..inventory.solving.api import solve_jobs
from ..inventory.solving.cache import SolutionOrError
from ..inventory.solving.many import SweepOptions, best_of, solve_many, split_workers
from .compare import read_policies
from .subjects import ItemSubject, numeric_field
from .threshold import highest_winning_cost


def policy_map(
    item: Item,
    axes: Mapping[str, Iterable[float]],
    policies: Iterable[Policy | str] = ("basic", "inspection", "monitoring"),
    **options: Unpack[SweepOptions],
) -> pd.DataFrame:
    """Find the best policy for an item at each point of a grid over two of its fields.

    Parameters
    ----------
    item : Item
        The product, which gives the values of all the other fields.
    axes : mapping of str to iterable of float
        Exactly two numeric fields, by name or by symbol, each with the values to try. Every pair of values is solved.
    policies : iterable of Policy or str, optional
        The policies that compete, which by default are "basic", "inspection" and "monitoring". "additional-order" is
        left out because its cycle holds two batches, so that it nearly always earns the most in one cycle.
    **options
        The keywords below. `solve` describes all but the last two in full.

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
    solver : str, default "ipopt"
        The name of the solver, or the path of its executable.
    solver_options : mapping, optional
        The solver's own options, such as `{"tol": 1e-12}`.
    certify : bool, default False
        Whether to try to prove each optimum global, which can take much longer.
    time_limit : float, optional
        The seconds allowed for each search and each proof.
    jobs : int, default 1
        The number of processes that share the work.
    executor : concurrent.futures.Executor, optional
        An executor to run the work on in place of `jobs`, such as one of a Dask cluster.

    Returns
    -------
    pandas.DataFrame
        A row for each pair of values. The columns are the two fields, the `winner`, and each policy's best objective,
        which is NaN where it has no solution. The winner is a policy's name, "order nothing" or "no solution".
        `plot_policy_map` draws this table.

    Raises
    ------
    InputError
        If an argument cannot be used, or `axes` does not give values for two different numeric fields.

    Warns
    -----
    CheckWarning
        If a second, independent calculation disagrees with a solution.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1, d=1, g=40)
    >>> table = di.policy_map(item, {"inspection_cost": [0.1, 3], "monitoring_unit_cost": [1, 4]})
    >>> table[["inspection_cost", "monitoring_unit_cost", "winner"]]
       inspection_cost  monitoring_unit_cost      winner
    0              0.1                     1  monitoring
    1              0.1                     4  inspection
    2              3.0                     1  monitoring
    3              3.0                     4       basic
    """
    rest, workers = split_workers(options)
    if not hasattr(axes, "items"):
        raise InputError("axes needs values for two fields, such as {'price': [10, 20], 'penalty': [0, 5]}.")
    grid = {numeric_field(name): list(values) for name, values in axes.items()}
    if len(grid) != 2 or not all(grid.values()):
        raise InputError("A policy map needs two different parameters, each with some values.")
    chosen = [read_options(policy, rest) for policy in read_policies(policies)]
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    results = {
        variant.policy.name: ItemSubject(require_item(item), variant, settings, workers).solve(points)
        for variant, settings in chosen
    }
    rows = []
    for place, point in enumerate(points):
        outcomes = {name: each[place] for name, each in results.items()}
        solved = {name: result for name, result in outcomes.items() if isinstance(result, Solution)}
        best = best_of(solved.values(), "objective_value") if solved else None
        winner = "no solution" if best is None else best.policy if best.order_quantity else "order nothing"
        rows.append(
            {**point, "winner": winner} | {n: solved[n].objective_value if n in solved else math.nan for n in outcomes}
        )
    return pd.DataFrame(rows)


def break_even(
    item: Item, policies: Iterable[Policy | str] = (Inspection(), Monitoring()), **options: Unpack[Options]
) -> pd.DataFrame:
    """Find the highest cost of inspection or of monitoring at which that policy still beats the basic one.

    Each cost is varied by itself, while the item's other fields keep their values.

    Parameters
    ----------
    item : Item
        The product. It needs no `inspection_cost`, but each of the two monitoring costs is varied at the item's value
        of the other.
    policies : iterable of Policy or str, optional
        The policies whose costs are varied, which by default are `Inspection()` and `Monitoring()`.
    **options
        The keywords below, which `solve` describes in full.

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
    solver : str, default "ipopt"
        The name of the solver, or the path of its executable.
    solver_options : mapping, optional
        The solver's own options, such as `{"tol": 1e-12}`.
    certify : bool, default False
        Whether to try to prove the basic policy's optimum. The search over each cost is never certified.
    time_limit : float, optional
        The seconds allowed for each search and each proof.

    Returns
    -------
    pandas.DataFrame
        A row for each cost. The columns are the `policy`, the name of the `cost`, its `current` value, its `break_even`
        value and a `message`. Where no cost breaks even, the value is NaN and the message says why.

    Raises
    ------
    InputError
        If an argument cannot be used.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1, d=1, g=40)
    >>> di.break_even(item)[["cost", "current", "break_even"]].round(2)
                        cost  current  break_even
    0        inspection_cost      0.1        2.25
    1   monitoring_unit_cost      1.0        2.23
    2  monitoring_daily_cost     40.0      162.07
    """
    variant, settings = read_options(Basic(), options)
    (basic,) = solve_many([(require_item(item), variant)], settings)
    costs = [(policy, cost) for policy in read_policies(policies) for cost in policy.required_costs]
    rows = []
    for policy, cost in track(costs, "Break-even costs", len(costs)):
        value = math.nan
        message = f"basic has no solution to compare with. {basic}"
        if isinstance(basic, Solution):
            value, message = _highest_winning_cost(item, replace(variant, policy=policy), cost, basic, settings)
        rows.append((policy.name, cost, getattr(item, cost), value, message))
    return pd.DataFrame(rows, columns=["policy", "cost", "current", "break_even", "message"]).astype({"current": float})


def _highest_winning_cost(
    item: Item, variant: Variant, cost: str, basic: Solution, settings: Settings
) -> tuple[float, str]:
    def solved(value: float) -> SolutionOrError:
        return solve_jobs([(item.replace(**{cost: value}), variant)], replace(settings, certify=False))[0]

    def advantage(result: SolutionOrError) -> float:
        return result.objective_value - basic.objective_value if isinstance(result, Solution) else -math.inf

    margin = 1e-10 * abs(basic.objective_value)
    free = solved(0.0)
    if not (isinstance(free, Solution) and advantage(free) > margin):
        return math.nan, str(free) if isinstance(free, NotApplicableError) else "It does not beat basic even when free."
    is_daily = cost == "monitoring_daily_cost"
    # The plan that is best when the policy is free pays the cost at most so many times.
    payments = free.cycle_length if is_daily else free.order_quantity * max(len(free.inspection_times), 1)
    in_a_cycle = advantage(free) * (1 if variant.objective == "profit" else free.cycle_length)
    highest = highest_winning_cost(
        lambda value: advantage(solved(value)),
        when_free=advantage(free),
        margin=margin,
        first_guess=in_a_cycle / payments if payments else math.inf,
        typical=item.price * (item.demand if is_daily else 1),
    )
    return (highest, "") if highest < math.inf else (math.nan, "It beats basic at any cost.")

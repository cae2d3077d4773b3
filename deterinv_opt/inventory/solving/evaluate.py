"""Prices a plan that the user already has, by simulation, and traces any plan's stock over time."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pyomo.environ as pyo

from ...common.aliases import Json
from ...engine.result import Result, plain
from ...engine.solve import warn_of_failed_checks
from ...errors import InputError
from ...phases.trajectories import states_table
from ..columns import Columns
from ..item import Item
from ..models.build import fill_block, require_item
from ..options import Options, read_options
from ..outcome import Outcome
from ..policies import Policy, as_policy
from ..solution import Solution
from .api import solve_jobs, unwrap
from .spread import at_every_level
from .stated_plan import run_stated_plan

if TYPE_CHECKING:
    import pandas as pd

_LEVELS = 2000


@dataclass(frozen=True)
class Evaluation:
    """A plan of your own beside the best plan, as `evaluate` returns them.

    Attributes
    ----------
    plan : Outcome
        Your plan, with its profit, costs and totals.
    optimum : Solution
        The best plan under the same options, with no decision fixed.
    shortfall : float
        How much less of the objective your plan earns. It can be negative if your plan breaks a rule.
    broken : tuple of str
        The constraints and the rules of whole packs or days that your plan breaks.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> priced = di.evaluate(item, "basic", fix={"order_quantity": 2500}, constraints="shelf: order_quantity <= 2000")
    >>> priced.broken
    ('shelf',)
    >>> list(priced.to_dict())
    ['plan', 'optimum', 'shortfall', 'broken']
    """

    plan: Outcome
    optimum: Solution
    shortfall: float
    broken: tuple[str, ...]

    def to_dict(self) -> dict[str, Json]:
        """Return the evaluation as plain data that can be written as JSON.

        Returns
        -------
        dict
            Each attribute by its name, as `deterinv evaluate --json` prints it.
        """
        return {name: plain(value) for name, value in vars(self).items()}


def evaluate(item: Item, policy: Policy | str, **options: Unpack[Options]) -> Evaluation:
    """Work out what a plan of your own earns, and how far it falls short of the best plan.

    State the plan in `fix`, in one of two ways. In both, also fix each `inspection_time` if the policy has any.

    - By quantities: fix `order_quantity`, or each `batch_quantity` if there are additional orders. If the item allows
      shortages, also fix `shortage_length`, unless it has a `delivery_interval`.
    - By times: fix `cycle_length` and each `reorder_time`. If the item allows shortages, also fix `stockout_time`. If
      it has a `delivery_interval`, fix `stockout_time` in place of `cycle_length`.

    An item with uncertain demand must have its plan stated by quantities.

    Parameters
    ----------
    item : Item
        The product.
    policy : Policy or str
        How the cycle is run: a policy such as `Inspection(count=2)`, or a name such as "inspection".
    **options
        The keywords below, which `solve` describes in full.

    Other Parameters
    ----------------
    objective : {"profit", "profit_per_day"}
        What is maximised: the profit of one cycle, or that profit divided by the cycle's length.
    fix : mapping of str to float
        The decisions that state your plan. They do not restrict the best plan.
    constraints : str or sequence of str
        Constraints of your own, as text such as `"shelf: order_quantity <= 2500"`.
    pack_size : float, optional
        The units in one pack. Each batch is then a whole number of packs.
    whole_days : bool, default False
        Whether every time in the plan must be a whole number of days.
    decide : mapping of str to tuple, optional
        Fields for the best plan to choose, with their bounds. Your plan keeps the item's values, unless you fix others.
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

    Returns
    -------
    Evaluation
        Your `plan`, the `optimum`, the `shortfall` between them, and the rules that your plan has `broken`.

    Raises
    ------
    InputError
        If an argument cannot be used, or `fix` does not state exactly one plan that can be carried out.
    NoSolutionError
        If no best plan is found to compare with.

    Warns
    -----
    CheckWarning
        If a second, independent calculation disagrees with a solution.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, inspection_cost=0.1)
    >>> priced = di.evaluate(item, "inspection", fix={"order_quantity": 3000, "inspection_time": 20})
    >>> round(priced.plan.profit), round(priced.optimum.profit), round(priced.shortfall)
    (29708, 30509, 801)
    """
    variant, settings = read_options(policy, options)
    cycle = fill_block(pyo.ConcreteModel(), require_item(item), variant)
    plan, broken = run_stated_plan(cycle)
    results = solve_jobs([(item, replace(variant, fix=()))], settings)
    warn_of_failed_checks(results)
    optimum = unwrap(results[0])
    shortfall = optimum.objective_value - getattr(plan, variant.objective)
    return Evaluation(plan, optimum, shortfall, broken)


def _expected_stock(plan: Outcome, points: int) -> "pd.DataFrame":
    import pandas as pd

    from ..reference.demand_levels import level_at

    cycles = at_every_level(plan)
    stretches = []
    chances = np.concatenate([[0.95, 0.05], (np.arange(_LEVELS) + 0.5) / _LEVELS])
    for day, share, stock in cycles.stock(points, level_at(cycles.items, chances[None])[0]):
        mean = stock[2:].mean(axis=0)
        columns = {"day": day, "good": mean * share, "spoiled": mean * (1 - share), "backlog": 0.0}
        stretches.append(pd.DataFrame(columns | {"stock_5": stock[0], "stock_95": stock[1]}))
    if plan.cycle_length > cycles.horizon[0]:
        stretches.append(pd.DataFrame({"day": np.linspace(cycles.horizon[0], plan.cycle_length, points)}))
    return pd.concat(stretches, ignore_index=True).fillna(0.0)


def stock_over_time(plan: Outcome | Result, points: int = 60) -> "pd.DataFrame":
    """Return a table of the stock through one cycle of a plan, or of the states through a model's phases.

    Parameters
    ----------
    plan : Solution, Outcome or Result
        An item's plan, or the result of a model that has a `Phase`.
    points : int, default 60
        The number of rows from one event to the next. An event is an order, an inspection, a stock-out, the end of the
        cycle, or the start, the end or a switch of a phase.

    Returns
    -------
    pandas.DataFrame
        For an item, the columns are `day` and the units that are `good`, `spoiled` and in the `backlog`. The day of an
        inspection or a reorder has two rows, for just before it and just after. Under uncertain demand the stock is the
        expected one, and `stock_5` and `stock_95` are the 5% and 95% points of the whole stock.
        For a model with phases, the columns are `phase`, `time` and each state.

    Raises
    ------
    InputError
        If `plan` is neither an item's plan nor the result of a model with a phase, or `points` is not at least 1.

    Examples
    --------
    The inspection on day 17 removes the spoiled units.

    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, inspection_cost=0.1)
    >>> stock = di.stock_over_time(di.solve(item, "inspection"), points=2)
    >>> stock.round().astype(int)
       day  good  spoiled  backlog
    0    0  3359        0        0
    1   17  1401      525        0
    2   17  1401        0        0
    3   46     0        0        0
    """
    if not isinstance(points, Integral) or points < 1:
        raise InputError(f"points must be a whole number of at least 1, not {points!r:.40}.")
    if not isinstance(plan, Outcome):
        if not getattr(plan, "trajectories", None):
            raise InputError("There is no stock to show. Give an item's plan, or the result of a model with a Phase.")
        return states_table(plan.trajectories, points)
    if plan.item.demand_cv:
        return _expected_stock(plan, points)
    import pandas as pd

    from ..reference.shortage import backlog
    from ..reference.simulation import simulate

    starts = [0.0, *plan.reorder_times]
    durations = np.diff([[*starts, plan.stockout_time]])
    arrays = np.array([plan.batch_quantities]), np.array([plan.inspection_times]), durations
    items = Columns.of([plan.item])
    wait = plan.cycle_length - plan.stockout_time
    run = simulate(items, as_policy(plan.policy), *arrays, samples=points, waits=wait)
    stretches = []
    for start, paths in zip(starts, run.batches, strict=True):
        for path in paths:
            stock = np.maximum(path.stock[0], 0)
            good = stock * path.good_share[0]
            stretches.append(
                pd.DataFrame({"day": start + path.age[0], "good": good, "spoiled": stock - good, "backlog": 0.0})
            )
    if wait > 0:  # those who come first have the longest wait, so the fewest of them stay
        left = np.linspace(wait, 0, points)
        to_come = backlog(items[np.zeros(points, dtype=int)], left)[0]
        stretches.append(
            pd.DataFrame(
                {"day": plan.cycle_length - left, "good": 0.0, "spoiled": 0.0, "backlog": to_come[0] - to_come}
            )
        )
    return pd.concat(stretches, ignore_index=True)

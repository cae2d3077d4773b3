"""`sweep`: many items under one policy, or one model at many values of its parameters."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING, Unpack

from ..common.aliases import Block, Given
from ..common.garbage import collecting_rarely
from ..engine.cases.components import is_model
from ..errors import InputError, NotApplicableError
from ..inventory.item import Item
from ..inventory.options import read_options
from ..inventory.policies import Policy
from ..inventory.solving.many import SweepOptions, solve_many, split_workers
from ..inventory.solving.table import results_table
from .subjects import subject_of

if TYPE_CHECKING:
    import pandas as pd

_EXAMPLE = "a column of values for each parameter, as in sweep(model, {'K': [50, 200]}), or a DataFrame"


def sweep(
    items: "Iterable[Item] | pd.DataFrame | Block",
    policy: "Policy | str | Mapping[str, Iterable[float]] | pd.DataFrame | None" = None,
    *,
    values: "Mapping[str, Iterable[float]] | pd.DataFrame | None" = None,
    **options: Unpack[SweepOptions],
) -> "pd.DataFrame":
    """Solve many separate items, or one model at many values of its parameters, and return a table of the results.

    Call it as `sweep(items, policy)` or as `sweep(model, values)`. Rows that differ only in their numbers share one
    compiled model, and each result is checked. A row with no solution does not stop the others.

    Parameters
    ----------
    items : iterable of Item, pandas.DataFrame, ItemTable or pyomo.environ.ConcreteModel
        The items, a table with a row for each item and its fields as columns, or a model. A model is left as it was.
        A table's `constraints` and `pack_size` columns apply to their own rows, as in `plan`.
    policy : Policy or str, optional
        How each item's cycle is run. A model takes no policy, so its `values` may stand in this place.
    values : mapping of str to iterable of float, or pandas.DataFrame, optional
        For a model, a column for each mutable Param or fixed Var to change, such as `{"K": [50, 200], "h": [2, 0.5]}`.
        Each row is one solve, so the columns must be equally long.
    **options
        The keywords below. Those from `objective` to `extra_cost` are only for items. `solve` describes all but the
        last two in full.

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
        A row for each solve, in order. It starts with the item's `name` and `policy`, or with the model's `values`.
        Then come `status`, an item's plan and totals, `objective_value`, each Var of your own, `shadow_price_NAME` for
        each constraint, `proof`, `solver`, `check_passed` and `message`. A plan's times are numbered, as in
        `inspection_time_1`. A row with no solution has the status "infeasible", "failed" or "skipped", and the reason
        in `message`.

    Raises
    ------
    InputError
        If an argument cannot be used, a row is not a valid item, or a column names no parameter that the model reads.

    Warns
    -----
    CheckWarning
        If a second, independent calculation disagrees with a solution.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> table = di.sweep([item.replace(price=price) for price in (10, 20, 30)], "basic")
    >>> table["order_quantity"].round().tolist()
    [2324.0, 2817.0, 2920.0]

    The economic order quantity doubles when the order cost K is four times as high.

    >>> import pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.Q = pyo.Var(bounds=(1, None))
    >>> model.K = pyo.Param(initialize=50, mutable=True)
    >>> model.cost = pyo.Objective(expr=model.K * 800 / model.Q + model.Q)
    >>> di.sweep(model, {"K": [50, 200]})["Q"].round().tolist()
    [200.0, 400.0]
    """
    if is_model(items):
        if policy is not None and values is not None:
            raise InputError("A model takes no policy. Give only the values.")
        return _sweep_model(items, policy if values is None else values, options)
    if values is not None:
        raise InputError("values applies to a model. For items, make one for each row with item.replace.")
    if policy is None:
        raise InputError("Items need a policy, such as 'basic' or 'inspection'.")
    return _sweep_items(items, policy, options)


@collecting_rarely()
def _sweep_items(items: Given, policy: Given, options: Mapping[str, Given]) -> "pd.DataFrame":
    from ..files.table import as_table

    rest, workers = split_workers(options)
    variant, settings = read_options(policy, rest)
    rows = as_table(items).require_valid().rows
    for_row = cache(variant.for_row)  # Rows that share one object are grouped more quickly.
    jobs = [(row.item, for_row(**row.options)) for row in rows if row.item]
    solved = iter(solve_many(jobs, settings, **workers))
    results = [next(solved) if row.item else NotApplicableError("Order nothing: the demand is 0.") for row in rows]
    listed = [item for row in rows if (item := row.item or row.unsold)]
    labels = ({"name": item.name, "policy": variant.policy.name} for item in listed)
    return results_table(labels, results, has_variables=True)


def _sweep_model(model: Block, values: Given, options: Mapping[str, Given]) -> "pd.DataFrame":
    import pandas as pd

    subject = subject_of(model, None, options)
    columns = _read_columns(values)
    for name in columns:
        subject.value_of(name)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    table = results_table(rows, subject.solve(rows), has_plans=subject.has_plans, has_variables=True)
    return table.set_axis(values.index) if isinstance(values, pd.DataFrame) else table


def _read_columns(values: Given) -> dict[str, list[float]]:
    """Columns of finite numbers, all of one length."""
    if not hasattr(values, "items") or not list(values.items()):
        raise InputError(f"A sweep of a model needs {_EXAMPLE}.")
    columns: dict[str, list[float]] = {}
    for name, column in values.items():
        if name in columns:
            raise InputError(f"{name} has two columns. Keep one.")
        if isinstance(column, str | Mapping) or not isinstance(column, Iterable):
            raise InputError(f"{name} needs a list of values, one for each row, not {column!r:.40}.")
        columns[name] = []
        for number, value in enumerate(column, 1):
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{name}, row {number}: {value!r:.40} is not a finite number. Correct it.")
            columns[name].append(float(value))
    if len(set(map(len, columns.values()))) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(
            f"Each row is one solve, so the columns need equally many values, and {lengths}. "
            "For every combination, build the rows with itertools.product."
        )
    return columns

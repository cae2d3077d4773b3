"""How the optimum answers to each parameter of an item or a model."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Unpack

import pandas as pd

from ..common.aliases import Block
from ..engine.result import Result
from ..errors import InputError
from ..inventory.item import Item
from ..inventory.policies import Policy
from ..inventory.solving.many import SweepOptions
from ..inventory.solving.table import results_table
from .subjects import subject_of

PAPER_CHANGES = (-0.3, -0.15, 0.15, 0.3)


def sensitivity(
    item: Item | Block,
    policy: Policy | str | None = None,
    parameters: Iterable[str] | None = None,
    changes: Iterable[float] = PAPER_CHANGES,
    **options: Unpack[SweepOptions],
) -> pd.DataFrame:
    """Solve an item or a model again and again, with one parameter changed at a time.

    Parameters
    ----------
    item : Item or pyomo.environ.ConcreteModel
        An item, whose parameters are its numeric fields, or a model, whose parameters are its mutable Params. A model
        is left as it was.
    policy : Policy or str, optional
        How an item's cycle is run. An item needs a policy, and a model takes none.
    parameters : iterable of str, optional
        The names of the parameters to change. By default they are all that the model reads and that are not 0.
    changes : iterable of float, default (-0.3, -0.15, 0.15, 0.3)
        The shares by which each parameter is changed, so -0.15 means 15% less. The defaults are the paper's.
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
        A row for each parameter and change, including a change of 0. The first columns are `parameter`, `change`, the
        parameter's `value`, `status` and `objective_change`, which is a share of the size of the unchanged optimum. The
        rest are those of `sweep`. A row with no solution has the reason in `message`. `plot_tornado` draws this table.

    Raises
    ------
    InputError
        If an argument cannot be used, a parameter is unknown or is 0, or a change is below -1.

    Warns
    -----
    CheckWarning
        If a second, independent calculation disagrees with a solution.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> table = di.sensitivity(item, "basic", parameters=["price"], changes=[-0.1, 0.1])
    >>> table[["value", "objective_change", "cycle_length"]].round(2)
       value  objective_change  cycle_length
    0   18.0             -0.15         43.55
    1   20.0              0.00         45.16
    2   22.0              0.15         46.51
    """
    subject = subject_of(item, policy, options)
    shares = list(changes) if isinstance(changes, Iterable) else [changes]
    if not all(isinstance(share, Real) and -1 <= float(share) < math.inf for share in shares):
        raise InputError("Each change must be a finite share of at least -1, such as -0.15 for 15% less.")
    values = subject.scalable(parameters)
    if not values:
        raise InputError(
            "There is no parameter to change. Declare a Param with mutable=True, and a value other than 0."
        )
    points = [(name, share, value * (1 + share)) for name, value in values.items() for share in sorted({0.0, *shares})]
    base, *others = subject.solve([{}, *({name: value} for name, share, value in points if share)])
    if isinstance(base, InputError):
        raise base
    moved = iter(others)
    labels = [{"parameter": name, "change": share, "value": value} for name, share, value in points]
    results = [next(moved) if share else base for _, share, _ in points]
    table = results_table(labels, results, has_plans=subject.has_plans, has_variables=True)
    level = base.objective_value if isinstance(base, Result) and base.objective_value else math.nan
    table.insert(4, "objective_change", (table["objective_value"] - level) / abs(level))
    return table


def elasticities(
    item: Item | Block, policy: Policy | str | None = None, **options: Unpack[SweepOptions]
) -> "pd.Series[float]":
    """Find the percentage by which the optimal objective changes for 1% more of each parameter.

    Each elasticity is a derivative that comes from the Lagrange multipliers at the solution. It is confirmed by solving
    again with the parameter a little higher. Where no increase is feasible, it is the derivative for a decrease. It is
    relative to the objective's absolute value, so a positive elasticity always means that the objective rises.

    Parameters
    ----------
    item : Item or pyomo.environ.ConcreteModel
        An item, whose parameters are its numeric fields, or a model, whose parameters are its mutable Params. A model
        is left as it was.
    policy : Policy or str, optional
        How an item's cycle is run. An item needs a policy, and a model takes none.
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
        It is accepted so that the options of `sensitivity` can be passed on, and has no effect.
    time_limit : float, optional
        The seconds allowed for each search and each proof.
    jobs : int, default 1
        It is accepted for the same reason, and has no effect.
    executor : concurrent.futures.Executor, optional
        It is accepted for the same reason, and has no effect.

    Returns
    -------
    pandas.Series
        The elasticity of each parameter that the model reads and that is not 0, by name. It is NaN if the objective is
        0, if it jumps on both sides of the parameter's value, or if the solver runs out of time.

    Raises
    ------
    InputError
        If an argument cannot be used.
    NoSolutionError
        If the item or the model has no solution as it stands.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> di.elasticities(item, "basic")[["price", "demand", "unit_cost"]].round(2).to_dict()
    {'price': 1.47, 'demand': 1.0, 'unit_cost': -0.42}
    """
    values = subject_of(item, policy, options).elasticities()
    return pd.Series(values, name="elasticity", dtype=float).rename_axis("parameter")

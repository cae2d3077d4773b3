"""The errors that the package raises, and the warnings that it issues.

Every error is a `DeterinvError`. An `InputError` means that you must correct what you gave, and a `NoSolutionError`
means that the input was usable but no solution was found.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

__all__ = [
    "CheckWarning",
    "Conflict",
    "DeterinvError",
    "InfeasibleError",
    "InputError",
    "NoSolutionError",
    "NotApplicableError",
    "RoutineTableWarning",
    "TableWarning",
]


class DeterinvError(Exception):
    """The base of every error that the package raises.

    Its message is written to be shown to a user as it is.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> try:
    ...     di.Item(lifetime=60, demand=100, price=20)
    ... except di.DeterinvError as error:
    ...     print(error)
    unit_cost is missing. Add it: money for each unit bought.
    """


class InputError(DeterinvError, ValueError):
    """An item, an option, a file or a model cannot be used as it was given.

    The message says what is wrong and how to correct it. This error is also a `ValueError`.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> try:
    ...     di.Item(lifetime=60, demand=100, price=20, unit_cost=-4)
    ... except di.InputError as error:
    ...     print(error)
    unit_cost must be at least 0, not -4.
    """


class NotApplicableError(InputError):
    """The request needs a cost or a decision that this item or policy does not have.

    It is an `InputError`. A function that solves many cases, such as `compare`, skips such a case and goes on.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> from deterinv_opt.errors import NotApplicableError
    >>> try:
    ...     di.solve(di.Item(lifetime=60, demand=100, price=20, unit_cost=4), "inspection")
    ... except NotApplicableError as error:
    ...     print(error)
    The inspection policy needs inspection_cost (money for each unit inspected). Add that to the item.
    """


class NoSolutionError(DeterinvError):
    """No solution was found that could be verified.

    The solver may have failed or run out of time, or the objective may improve without limit. If the constraints are
    the cause, the error is the subclass `InfeasibleError`.

    Attributes
    ----------
    status : str
        "failed", which is the status that a row with this error has in a table of results.

    Examples
    --------
    This objective grows without limit, so the model has no best point.

    >>> import pyomo.environ as pyo
    >>> import deterinv_opt as di
    >>> model = pyo.ConcreteModel()
    >>> model.Q = pyo.Var(bounds=(0, None))
    >>> model.profit = pyo.Objective(expr=3 * model.Q, sense=pyo.maximize)
    >>> try:
    ...     di.solve_model(model)
    ... except di.NoSolutionError as error:
    ...     print(error.status)
    failed
    """

    status = "failed"


@dataclass(frozen=True)
class Conflict:
    """A constraint or a fixed decision that stands in the way of a solution, with the change that would allow one.

    An `InfeasibleError` lists these in its `conflicts`.

    Attributes
    ----------
    name : str
        The name of the constraint or the decision.
    move : float
        The change in its right-hand side, or in its fixed value, that would allow a solution. Negative means lower.
    alone : bool
        Whether this change is enough by itself. If not, all the listed changes are needed together.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> try:
    ...     di.solve(item, "basic", constraints=["shelf: order_quantity <= 1000", "deal: order_quantity >= 1200"])
    ... except di.InfeasibleError as error:
    ...     print([(each.name, round(each.move), each.alone) for each in error.conflicts])
    [('shelf', 200, True), ('deal', -200, True)]
    """

    name: str
    move: float
    alone: bool


class InfeasibleError(NoSolutionError):
    """No solution was found that meets the constraints.

    It is a `NoSolutionError`. Unless `proven` is true, a solution that the search missed may still exist.

    Parameters
    ----------
    message : str
        What stands in the way, in words.

    Attributes
    ----------
    proven : bool
        Whether it has been proved that no solution exists.
    conflicts : tuple of Conflict
        The constraints and fixed decisions that stand in the way, each with how far it must move. It may be empty.
    status : str
        "infeasible", which is the status that a row with this error has in a table of results.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> try:
    ...     di.solve(item, "basic", constraints=["shelf: order_quantity <= 1000", "deal: order_quantity >= 1200"])
    ... except di.InfeasibleError as error:
    ...     print(error.proven, [conflict.name for conflict in error.conflicts])
    True ['shelf', 'deal']
    """

    status = "infeasible"

    def __init__(self, message: str, proven: bool = False, conflicts: tuple[Conflict, ...] = ()) -> None:
        super().__init__(message)
        self.proven = proven
        self.conflicts = conflicts


class CheckWarning(UserWarning):
    """A solution disagrees with the second, independent calculation that checks it.

    The result is still returned, with `check.passed` false and with no bound or proof. To get an error in its place,
    call `warnings.simplefilter("error", CheckWarning)`.

    Examples
    --------
    The check simulates the item's own profit, so it fails if that is rewritten. Use `extra_cost` to add a cost.

    >>> import warnings
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> model = di.build_model(item, "basic")
    >>> model.profit.expr = model.profit.expr - model.order_quantity
    >>> with warnings.catch_warnings(record=True, action="always", category=di.CheckWarning) as issued:
    ...     best = di.solve_model(model)
    >>> best.check.passed, issued[0].category.__name__
    (False, 'CheckWarning')
    """


class TableWarning(UserWarning):
    """Something in a table was converted, assumed or left out, or may have been misread.

    A function that reads a table for you issues it as a Python warning. `read_table` only lists it, in `warnings`.

    Parameters
    ----------
    finding : str
        What was noticed. It is kept as an attribute.
    flag_advice : str, optional
        A sentence that names a command-line flag which would settle the matter. It ends the message, and is kept as an
        attribute.

    Examples
    --------
    A lifetime that is given in weeks is converted to days.

    >>> import warnings
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> from deterinv_opt.errors import TableWarning
    >>> table = pd.DataFrame([{"lifetime (weeks)": 2, "demand": 100, "price": 20, "unit_cost": 4}])
    >>> with warnings.catch_warnings(record=True, action="always", category=TableWarning) as issued:
    ...     shop = di.plan(table)
    >>> shop.items[0].item.lifetime, issued[0].category.__name__
    (14.0, 'TableWarning')
    """

    def __init__(self, finding: str, flag_advice: str = "") -> None:
        super().__init__(f"{finding} {flag_advice}" if flag_advice else finding)
        self.finding = finding
        self.flag_advice = flag_advice

    def without_flag_advice(self) -> Self:
        """Return the warning for a caller that has no such flag."""
        return type(self)(self.finding)

    def about(self, source: str) -> Self:
        """Return the warning with the name of its table in front, for when several are read."""
        return type(self)(f"{source}: {self.finding}", self.flag_advice)


class RoutineTableWarning(TableWarning):
    """A remark on something that is usual in a table, such as a column that is not needed.

    It is listed in the table's `warnings`, but it is never issued as a Python warning.

    Examples
    --------
    >>> from pathlib import Path
    >>> import deterinv_opt as di
    >>> _ = Path("items.csv").write_text("lifetime,demand,price,unit_cost,aisle\\n60,100,20,4,7\\n")
    >>> print(*di.read_table("items.csv").warnings)
    Ignored columns: 'aisle'.
    """


def suggest(name: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or else all of them."""
    choices = list(known)
    close = get_close_matches(name.lower(), choices, n=1, cutoff=0.7)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."

"""The four policies side by side."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

from ..common.aliases import Json
from ..engine.result import plain
from ..errors import InputError, NotApplicableError
from ..inventory.item import Item
from ..inventory.models.build import require_item
from ..inventory.options import Options, read_options
from ..inventory.policies import POLICIES, Policy, as_policy
from ..inventory.solution import Solution
from ..inventory.solving.cache import SolutionOrError
from ..inventory.solving.many import best_of, solve_many
from ..inventory.solving.table import results_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Comparison:
    """The best plan of one item under each of several policies, as `compare` returns them.

    Index it by a policy's name to get that policy's solution.

    Attributes
    ----------
    solutions : tuple of Solution
        The solution of each policy that has one, in the order in which the policies were given.
    skipped : mapping of str to str
        For each policy without a solution, the reason.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, inspection_cost=0.1)
    >>> comparison = di.compare(item)
    >>> round(comparison["inspection"].profit)
    30509
    >>> comparison.to_frame()[["policy", "status", "profit"]].round()
                 policy   status   profit
    0             basic  optimal  27066.0
    1  additional-order  optimal  54131.0
    2        inspection  optimal  30509.0
    3        monitoring  skipped      NaN
    >>> comparison.to_dict()["best_per_day"]
    'inspection'
    """

    solutions: tuple[Solution, ...]
    skipped: Mapping[str, str]

    def __getitem__(self, policy: str) -> Solution:
        return {solution.policy: solution for solution in self.solutions}[policy]

    @property
    def best_per_cycle(self) -> Solution:
        """The solution with the highest profit in one cycle. A tie goes to the policy that was given first."""
        return best_of(self.solutions, "profit")

    @property
    def best_per_day(self) -> Solution:
        """The solution with the highest profit per day, whichever objective was maximised."""
        return best_of(self.solutions, "profit_per_day")

    def to_frame(self) -> "pd.DataFrame":
        """Return the comparison as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each policy, with its `status`, its plan and its totals. A skipped policy has its reason in
            `message`.
        """
        results: list[SolutionOrError] = [*self.solutions, *map(NotApplicableError, self.skipped.values())]
        names = [*(solution.policy for solution in self.solutions), *self.skipped]
        return results_table(({"policy": name} for name in names), results)

    def to_dict(self) -> dict[str, Json]:
        """Return the comparison as plain data that can be written as JSON.

        Returns
        -------
        dict
            The `solutions`, the `skipped` policies, and the names of the `best_per_day` and the `best_per_cycle`.
        """
        best = {"best_per_day": self.best_per_day.policy, "best_per_cycle": self.best_per_cycle.policy}
        return {"solutions": plain(self.solutions), "skipped": dict(self.skipped), **best}


def read_policies(policies: Iterable[Policy | str]) -> list[Policy]:
    if isinstance(policies, str | Policy):
        policies = [policies]
    listed = [as_policy(policy) for policy in policies]
    if not listed or len({policy.name for policy in listed}) < len(listed):
        raise InputError("policies must name at least one policy, and each only once.")
    return listed


def compare(item: Item, policies: Iterable[Policy | str] = tuple(POLICIES), **options: Unpack[Options]) -> Comparison:
    """Solve one item under each of several policies, to see which earns the most.

    A policy is skipped if the item lacks one of its costs, or if it has no solution. Cycles differ in length, and one
    with an additional order holds two batches, so profit per day is the fairer measure between policies.

    Parameters
    ----------
    item : Item
        The product.
    policies : iterable of Policy or str, optional
        The policies to compare, each of a different kind. By default all four are compared, with a count of 1.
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
        Whether to try to prove each optimum global, which can take much longer.
    time_limit : float, optional
        The seconds allowed for each search and each proof.

    Returns
    -------
    Comparison
        The `solutions`, the policies that were `skipped`, the `best_per_day` and the `best_per_cycle`.

    Raises
    ------
    InputError
        If an argument cannot be used, or the item can follow none of the policies.
    NoSolutionError
        If no policy has a solution.

    Warns
    -----
    CheckWarning
        If a second, independent calculation disagrees with a solution.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1, d=1, g=40)
    >>> comparison = di.compare(item)
    >>> {best.policy: round(best.profit_per_day) for best in comparison.solutions}
    {'basic': 599, 'additional-order': 599, 'inspection': 665, 'monitoring': 725}
    >>> comparison.best_per_day.policy
    'monitoring'
    """
    variants, settings = zip(*(read_options(policy, options) for policy in read_policies(policies)), strict=True)
    results = solve_many([(require_item(item), variant) for variant in variants], settings[0])
    solutions = tuple(result for result in results if isinstance(result, Solution))
    errors = {
        v.policy.name: result for v, result in zip(variants, results, strict=True) if not isinstance(result, Solution)
    }
    if not solutions:
        raise min(errors.values(), key=lambda error: isinstance(error, NotApplicableError))
    return Comparison(solutions, {name: str(error) for name, error in errors.items()})

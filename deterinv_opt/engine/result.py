"""What a solve returns, whatever the model."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from typing import NoReturn, TypeVar

from ..common.aliases import Json

TOLERANCE = 1e-6
"""The relative error within which a check passes, and the gap within which a bound proves a solution optimal."""


_Value = TypeVar("_Value")


class FrozenDict(dict[str, _Value]):
    """A read-only dictionary that, unlike `MappingProxyType`, can be pickled and written as JSON."""

    def _refuse(self, *_args: object, **_kwargs: object) -> NoReturn:
        raise TypeError("A result cannot be changed. Copy it with dict() first.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[object, ...]:
        return FrozenDict, (dict(self),)


@dataclass(frozen=True)
class Check:
    """A second calculation of a solution's values, which shares no code with what the solver was given.

    A check tests the reported values. Whether they are the best possible is the matter of the result's `status`.

    Attributes
    ----------
    method : str
        How the values were calculated again. For an item it is "closed form (…)", which is the exact optimum, or else
        "simulation", which integrates the stock's differential equations. A model with phases has "replay", which
        integrates them again with SciPy. Any other model has "evaluation by Pyomo".
    relative_error : float
        The largest relative difference between the two calculations.
    passed : bool
        Whether that difference is at most one in a million.
    covers : str
        What was compared and what was not, in words. It is empty only in a result that an earlier release pickled.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> check = di.solve(item, "basic", constraints="order_quantity <= 2000").check
    >>> check.method, check.passed
    ('simulation', True)
    """

    method: str
    relative_error: float
    passed: bool
    covers: str = ""


def combined(first: Check, second: Check) -> Check:
    """Two checks of one solution, under the name of the first."""
    error = max(first.relative_error, second.relative_error)
    return Check(first.method, error, first.passed and second.passed, f"{first.covers} {second.covers}")


@dataclass(frozen=True)
class Trajectory:
    """The states of one `Phase` over time, at a solution.

    Attributes
    ----------
    phase : str
        The name of the phase in its model.
    times : tuple of float
        Times from the start of the phase to its end.
    states : mapping of str to tuple of float
        The values of each state at those times, by the state's name.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import deterinv_opt as di
    >>> model = pyo.ConcreteModel()
    >>> model.Q = pyo.Var(bounds=(0, 100))
    >>> model.selling = di.Phase(lambda t, x: {"stock": -10}, initial={"stock": model.Q}, end=3, until={"stock": 0})
    >>> model.cost = pyo.Objective(expr=model.Q)
    >>> (path,) = di.solve_model(model).trajectories
    >>> path.phase, round(path.times[-1]), round(path.states["stock"][0])
    ('selling', 3, 30)
    """

    phase: str
    times: tuple[float, ...]
    states: Mapping[str, tuple[float, ...]]


@dataclass(frozen=True)
class AddedConstraint:
    """How one of your constraints stands at a solution.

    Attributes
    ----------
    name : str
        The constraint's label, or its name in the Pyomo model.
    binds : bool
        Whether the solution lies on the constraint's limit.
    slack : float
        The distance from the limit, in the constraint's own units. It is 0 if the constraint binds.
    shadow_price : float
        The change in the objective for one more unit on the constraint's right-hand side.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> (shelf,) = di.solve(item, "basic", constraints="shelf: order_quantity <= 2000").constraints
    >>> shelf.name, shelf.binds, round(shelf.shadow_price, 2)
    ('shelf', True, 7.02)
    """

    name: str
    binds: bool
    slack: float
    shadow_price: float


@dataclass(frozen=True)
class Result:
    """The best point that was found of a model, with what has been checked and proved about it.

    `solve_model` returns it. A result cannot be changed, and in a notebook it displays as a short report.

    Attributes
    ----------
    status : str
        "optimal" if `bound` proves that no feasible point is better, to a relative gap of one in a million, or of 0.01%
        under `certify`. Otherwise it is "locally_optimal", which is the best point found from several starts.
    solver : str
        The solver that was used, such as "casadi-ipopt".
    objective : str
        The name of the Objective.
    objective_value : float
        The value of the Objective at the point.
    bound : float or None
        A value of the objective that no feasible point can beat. It is None if no bound is known.
    gap : float or None
        The relative distance between `objective_value` and `bound`. It is None if no bound is known.
    check : Check
        The outcome of a second, independent calculation of the result's values.
    shadow_prices : mapping of str to float
        For each of your constraints, the change in the objective for one more unit on its right-hand side.
    constraints : tuple of AddedConstraint
        For each of your constraints, whether it binds, its slack and its shadow price.
    variables : mapping of str to float
        The value of each free Var of yours that the Objective or a Constraint reads, by name.
    notes : tuple of str
        Remarks that you should read, such as that the search ran out of time.
    proof : str or None
        The method that proved the point optimal, or None. "closed form" is the exact optimum of one of the paper's
        models, and "priced constraints" is a Lagrangian relaxation of it. "enclosure" is interval branch and bound over
        an item's times, and "Taylor models" is branch and bound over any model's decisions. "SCIP" and "MAiNGO" are
        global solvers.
    starts : int or None
        The number of local solves that the search made. It is None for an item that was planned together with others.
    starts_at_best : int or None
        How many of those ended at `objective_value`. If few did and there is no proof, a better optimum is likelier.
    second_order : bool or None
        Whether the second-order sufficient conditions hold, with each integer and the side of each step or kink held
        fixed. If so, the point is a strict local optimum. It is None where that was not tested, as in a study.
    trajectories : tuple of Trajectory
        The states over time of each `Phase` in the model.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import deterinv_opt as di
    >>> model = pyo.ConcreteModel()
    >>> model.Q = pyo.Var(bounds=(1, None))
    >>> model.K = pyo.Param(initialize=50, mutable=True)
    >>> model.cost = pyo.Objective(expr=model.K * 800 / model.Q + model.Q)
    >>> result = di.solve_model(model)
    >>> result.objective, round(result.objective_value), round(result.variables["Q"]), result.check.passed
    ('cost', 400, 200, True)
    >>> result.to_dict()["status"]
    'locally_optimal'
    """

    status: str
    solver: str
    objective: str
    objective_value: float
    bound: float | None
    gap: float | None
    check: Check
    shadow_prices: Mapping[str, float]
    constraints: tuple[AddedConstraint, ...]
    variables: Mapping[str, float]
    notes: tuple[str, ...]
    proof: str | None = None
    starts: int | None = None
    starts_at_best: int | None = None
    second_order: bool | None = None
    trajectories: tuple[Trajectory, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Json]:
        """Return the result as plain data that can be written as JSON.

        Returns
        -------
        dict
            Each attribute by its name, as `deterinv solve --json` prints it.
        """
        return {entry.name: plain(getattr(self, entry.name)) for entry in fields(self)}

    def _repr_html_(self) -> str:
        from ..report.html import fragment
        from ..report.result_page import result_page

        return fragment(result_page(self))


def relative_gap(value: float, bound: float, floor: float = 0.0) -> float:
    return abs(bound - value) / max(abs(bound), abs(value), floor, 1e-300)


def plain(value: object) -> Json:
    """A result's field as JSON types."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [plain(entry) for entry in value]
    return value

"""The options that every solving function accepts, and their validated form."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import TypedDict, cast

from .aliases import Given
from .errors import InputError, suggest
from .item import NUMERIC_FIELDS, field_name, snake_case
from .policies import Policy, as_policy

OBJECTIVES = ("profit", "profit_per_day")
_SMALLEST, LARGEST = 1e-9, 1e18
Bounds = tuple[float | None, float | None]


class ModelOptions(TypedDict, total=False):
    """Options that change the model."""

    objective: str
    fix: Mapping[str, float]
    constraints: str | Sequence[str]
    pack_size: float | None
    whole_days: bool
    decide: Mapping[str, Bounds] | None
    extra_cost: str | None


class SolverOptions(TypedDict, total=False):
    """Options that change how it is solved."""

    solver: str
    solver_options: Mapping[str, Given]
    certify: bool
    time_limit: float


class Options(ModelOptions, SolverOptions, total=False):
    """Both kinds together."""


@dataclass(frozen=True)
class Variant:
    """A policy with all that is added to its model. Hashable, so that its compiled form can be reused."""

    policy: Policy
    objective: str = "profit"
    fix: tuple[tuple[str, float], ...] = ()
    constraints: tuple[str, ...] = ()
    pack_size: float | None = None
    whole_days: bool = False
    # Saved benchmark runs are found by the repr of the fields above.
    decide: tuple[tuple[str, Bounds], ...] = field(default=(), repr=False)
    extra_cost: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Settings:
    solver: str = "ipopt"
    solver_options: dict[str, Given] = field(default_factory=dict)
    certify: bool = False
    time_limit: float | None = None
    """Seconds for a search or a proof, if the user set any."""
    effort: float = 1.0
    """The share of a search's usual work, which is less for a solve that only informs another."""

    @property
    def seconds(self) -> float:
        """The longest that any one search or proof may take."""
        return self.time_limit or 60.0


def require_number(name: str, value: Given, *, positive: bool = False, smallest: float = _SMALLEST) -> float:
    """A number that is not negative, and within the range that solvers can work in."""
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(cast(float, value)) <= LARGEST:
        raise InputError(f"{name} must be a finite number of at most {LARGEST:g}, not {value!r:.40}.")
    number = float(value) + 0.0
    if number < 0 or (positive and number == 0):
        raise InputError(f"{name} must be {'above' if positive else 'at least'} 0, not {number:g}.")
    if 0 < number < smallest:
        raise InputError(f"{name} is too close to 0. Give at least {smallest:g}.")
    return number


def require_whole(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")


def _require_type(name: str, value: Given, kind: type, wanted: str) -> Given:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {wanted}, not {value!r:.40}.")
    return value


def require_known(options: Mapping[str, Given], kind: type) -> None:
    for name in options:
        if name not in kind.__annotations__:
            hint = "Give it to the policy: Inspection(count=2)." if name == "count" else ""
            raise InputError(f"There is no option {name!r} here. {hint or suggest(name, kind.__annotations__)}")


def _read_bounds(name: str, given: Given) -> Bounds:
    """A pair, or text such as `10:40`. Either may leave a side open."""
    with suppress(ValueError):
        given = (
            [float(side) if side.strip() else None for side in given.split(":")] if isinstance(given, str) else given
        )
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(
            f"decide: {name} needs a lower and an upper bound, such as 10:40 or (10, None), not {given!r:.40}."
        )
    # A Weibull rate is as small as a day is against the lifetime, raised to the shape.
    low, high = (
        None if side in (None, math.inf) else require_number(f"A bound of {name}", side, smallest=0) for side in given
    )
    if high is not None and (low or 0) > high:
        raise InputError(f"decide: the lower bound of {name} is above its upper bound. Swap them.")
    return low, high


def _read_decisions(decide: Given) -> dict[str, Bounds]:
    if not hasattr(decide, "items"):
        raise InputError("decide needs bounds for each field, such as decide={'price': (10, 40)}.")
    decisions = {}
    for key, bounds in decide.items():
        if (name := field_name(str(key))) is None or name not in NUMERIC_FIELDS:
            raise InputError(f"decide: the item has no number {key!r}. {suggest(str(key), NUMERIC_FIELDS)}")
        decisions[name] = _read_bounds(name, bounds)
    return decisions


def read_variant(policy: Policy | str, options: Mapping[str, Given]) -> Variant:
    objective = snake_case(str(options.get("objective", "profit")))
    if objective not in OBJECTIVES:
        raise InputError(f"There is no objective {objective!r}. {suggest(objective, OBJECTIVES)}")
    fix = _require_type("fix", options.get("fix") or {}, Mapping, "a table of decisions and values")
    texts = options.get("constraints") or ()
    texts = [texts] if isinstance(texts, str) else _require_type("constraints", texts, Sequence, "a list")
    pack_size, extra_cost = options.get("pack_size"), options.get("extra_cost")
    extra_cost = repr(extra_cost) if type(extra_cost) in (int, float) else extra_cost
    return Variant(
        as_policy(policy),
        objective,
        tuple((str(name), require_number(f"The fixed {name}", value)) for name, value in fix.items()),
        tuple(_require_type("Each constraint", text, str, "text") for text in texts),
        None if pack_size is None else require_number("pack_size", pack_size, positive=True),
        _require_type("whole_days", options.get("whole_days", False), bool, "true or false"),
        tuple(_read_decisions(options.get("decide") or {}).items()),
        None if extra_cost is None else _require_type("extra_cost", extra_cost, str, "text, such as '0.2 * unit_days'"),
    )


def read_settings(options: Mapping[str, Given]) -> Settings:
    limit = options.get("time_limit")
    return Settings(
        _require_type("solver", options.get("solver", Settings.solver), str, "a solver's name"),
        dict(_require_type("solver_options", options.get("solver_options") or {}, Mapping, "a table")),
        _require_type("certify", options.get("certify", False), bool, "true or false"),
        None if limit is None else require_number("time_limit", limit, positive=True),
    )


def read_options(policy: Policy | str, options: Mapping[str, Given]) -> tuple[Variant, Settings]:
    require_known(options, Options)
    return read_variant(policy, options), read_settings(options)

"""The options that every solving function accepts, and their validated form."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypedDict

from ..common.aliases import Given
from ..common.validation import require_known, require_number, require_type
from ..engine.settings import Settings, SolverOptions, read_settings
from ..errors import InputError, suggest
from .item import NUMERIC_FIELDS, field_name, snake_case
from .policies import Policy, as_policy

OBJECTIVES = ("profit", "profit_per_day")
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

    def for_row(self, pack_size: float | None = None, constraints: tuple[str, ...] = ()) -> "Variant":
        """Return it with the options of a table's row. Their constraints add up, and its own pack size comes first."""
        return replace(self, pack_size=self.pack_size or pack_size, constraints=(*self.constraints, *constraints))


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
    fix = require_type("fix", options.get("fix") or {}, Mapping, "a table of decisions and values")
    texts = options.get("constraints") or ()
    texts = [texts] if isinstance(texts, str) else require_type("constraints", texts, Sequence, "a list")
    pack_size = options.get("pack_size")
    extra_cost = options.get("extra_cost")
    extra_cost = repr(extra_cost) if type(extra_cost) in (int, float) else extra_cost
    return Variant(
        as_policy(policy),
        objective,
        tuple((str(name), require_number(f"The fixed {name}", value)) for name, value in fix.items()),
        tuple(require_type("Each constraint", text, str, "text") for text in texts),
        None if pack_size is None else require_number("pack_size", pack_size, positive=True),
        require_type("whole_days", options.get("whole_days", False), bool, "true or false"),
        tuple(_read_decisions(options.get("decide") or {}).items()),
        None if extra_cost is None else require_type("extra_cost", extra_cost, str, "text, such as '0.2 * unit_days'"),
    )


def read_options(policy: Policy | str, options: Mapping[str, Given]) -> tuple[Variant, Settings]:
    require_known(options, Options)
    return read_variant(policy, options), read_settings(options)

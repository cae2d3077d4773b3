"""The four ways to run a cycle."""

from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar, Literal

from ..errors import InputError, NotApplicableError, suggest
from .curves import has_deliveries
from .item import Item, meaning, read_by_curves, snake_case

MAX_COUNT = 20
_ALWAYS_READ = ("lifetime", "demand", "price", "unit_cost", "order_cost", "fresh_time", "salvage_value")


@dataclass(frozen=True)
class Policy:
    """A way to run a cycle, which is the time from one order to the next.

    This is the base of `Basic`, `AdditionalOrder`, `Inspection` and `Monitoring`. Its members tell the rest of the
    package what a policy needs, and their defaults are those of one order that is never inspected.
    """

    name: ClassVar[str]
    required_costs: ClassVar[tuple[str, ...]] = ()
    optional_fields: ClassVar[tuple[str, ...]] = ("holding_cost", "penalty")
    """The fields that it reads besides its required costs and those that every policy reads."""
    holding_field: ClassVar[str] = "holding_cost"
    monitored: ClassVar[bool] = False
    """Whether each unit is removed as it spoils."""
    standing_advice: ClassVar[tuple[str, ...]] = ()

    @property
    def batches(self) -> int:
        """The number of batches that arrive in a cycle."""
        return 1

    @property
    def inspections(self) -> int:
        """The number of inspections in a cycle."""
        return 0

    @property
    def chooses_count(self) -> bool:
        """Whether the solve chooses the number of inspections."""
        return False

    def fields_read(self, item: Item) -> set[str]:
        """Return the names of the item's fields that the model of this policy reads."""
        return {*_ALWAYS_READ, *self.required_costs, *self.optional_fields, *read_by_curves(item)}

    def missing_costs(self, item: Item) -> list[str]:
        """Return the names of the costs that the policy needs and the item lacks."""
        return [field for field in self.required_costs if getattr(item, field) is None]

    def require_costs(self, item: Item) -> None:
        """Raise `NotApplicableError` if the item lacks a cost that the policy needs."""
        if missing := self.missing_costs(item):
            needs = " and ".join(f"{field} ({meaning(field)})" for field in missing)
            raise NotApplicableError(f"The {self.name} policy needs {needs}. Add that to the item.")

    def refusal(self, item: Item) -> str | None:
        """Return the reason why the item cannot follow this policy whatever its costs, or None if it can."""
        if self.batches == 1 or not has_deliveries(item):
            return None
        field = "demand_cv" if item.delivery_interval is None else "delivery_interval"
        return (
            f"The {self.name} policy reorders whenever a batch ends, and {field} allows one order in each cycle. "
            "Choose another policy, or a shorter delivery_interval."
        )


@dataclass(frozen=True)
class Basic(Policy):
    """The policy of one order that is sold without any inspection, which is the paper's Model 1.

    Spoiled units stay in stock and go to customers along with the good ones. Each earns nothing, and costs the item's
    `penalty`. The decisions are the order quantity Q and the length T of the cycle.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> best = di.solve(item, di.Basic())
    >>> round(best.order_quantity), round(best.cycle_length, 1), round(best.spoiled_sold)
    (2817, 45.2, 833)
    """

    name = "basic"


@dataclass(frozen=True)
class AdditionalOrder(Policy):
    """The policy in which a fresh batch arrives when the one before it ends, which is the paper's Model 2.

    The first batch is bought at the item's `unit_cost`, and the later ones at its `reorder_unit_cost`. The decisions
    are the size of each batch, the times of the additional orders (t₁ for the first) and the length T of the cycle. An
    item with a `delivery_interval` or a `demand_cv` cannot follow this policy.

    Parameters
    ----------
    count : int, default 1
        The number of additional orders in a cycle, from 1 to 20.

    Raises
    ------
    InputError
        If `count` is not a whole number in that range.

    Examples
    --------
    The paper takes the length of the cycle as given.

    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> best = di.solve(item.replace(reorder_unit_cost=1), di.AdditionalOrder(), fix={"cycle_length": 45})
    >>> round(best.reorder_times[0], 1), [round(units) for units in best.batch_quantities]
    (20.0, [1669, 1977])
    """

    name = "additional-order"
    optional_fields = (*Policy.optional_fields, "reorder_unit_cost")
    count: int = 1

    def __post_init__(self) -> None:
        _require_count(self.count, "")

    @property
    def batches(self) -> int:
        """The number of batches that arrive in a cycle, counting the first."""
        return int(self.count) + 1


@dataclass(frozen=True)
class Inspection(Policy):
    """The policy of one order that is inspected during the cycle, which is the paper's Model 3.

    An inspection examines every unit in stock, at the item's `inspection_cost` for each, and discards the spoiled ones.
    It makes no mistakes unless the item has a `false_reject_rate` or a `miss_rate`. The decisions are the order
    quantity Q, the time τ of each inspection and the length T of the cycle. An inspection that does not pay is placed
    where it changes nothing, such as at the moment when the stock runs out.

    Parameters
    ----------
    count : int or "auto", default 1
        The number of inspections in a cycle, from 1 to 20. "auto" searches for the best number. That does not try every
        number, so it proves nothing, and it cannot be used in `build_model` or under a limit that items share.

    Raises
    ------
    InputError
        If `count` is neither "auto" nor a whole number in that range.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, inspection_cost=0.1)
    >>> best = di.solve(item, di.Inspection(count=2))
    >>> [round(day) for day in best.inspection_times], round(best.profit)
    ([12, 24], 32073)
    """

    name = "inspection"
    required_costs = ("inspection_cost",)
    optional_fields = (*Policy.optional_fields, "false_reject_rate", "miss_rate")
    count: int | Literal["auto"] = 1

    def __post_init__(self) -> None:
        if self.count != "auto":
            _require_count(self.count, ", or auto")

    @property
    def inspections(self) -> int:
        """The number of inspections in a cycle. Reading it raises `InputError` if `count` is "auto"."""
        if self.count == "auto":
            raise InputError(
                "A Pyomo model or a shared limit needs a set number of inspections. Give a count, not auto."
            )
        return int(self.count)

    @property
    def chooses_count(self) -> bool:
        """Whether `count` is "auto"."""
        return self.count == "auto"


@dataclass(frozen=True)
class Monitoring(Policy):
    """The policy of one order from which each unit is removed as it spoils, which is the paper's Model 4.

    No spoiled unit reaches a customer. The item must have a `monitoring_unit_cost` and a `monitoring_daily_cost`. As in
    the paper, its `holding_cost` is not charged: set `monitoring_holding_cost` to charge for holding. The decisions are
    the order quantity Q and the length T of the cycle.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, monitoring_unit_cost=1, monitoring_daily_cost=40)
    >>> best = di.solve(item, di.Monitoring())
    >>> round(best.order_quantity), round(best.discarded), round(best.spoiled_sold)
    (4389, 1590, 0)
    """

    name = "monitoring"
    required_costs = ("monitoring_unit_cost", "monitoring_daily_cost")
    optional_fields = ("monitoring_holding_cost",)
    holding_field = "monitoring_holding_cost"
    monitored = True
    standing_advice = ("Monitor the stock, and remove each unit as it spoils.",)


POLICIES: dict[str, type[Policy]] = {kind.name: kind for kind in (Basic, AdditionalOrder, Inspection, Monitoring)}


def _require_count(count: object, alternative: str) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= MAX_COUNT:
        raise InputError(f"count must be a whole number from 1 to {MAX_COUNT}{alternative}, not {count!r}.")


def as_policy(policy: Policy | str, count: int | str | None = None) -> Policy:
    """A policy from its name, with a count if one is given."""
    if isinstance(policy, Policy) and count is None:
        return policy
    name = policy.name if isinstance(policy, Policy) else snake_case(str(policy)).replace("_", "-")
    if name not in POLICIES:
        raise InputError(f"There is no policy {policy!r}. {suggest(name, POLICIES)}")
    kind = POLICIES[name]
    if count is None:
        return kind()
    if not has_count(name):
        raise InputError(f"count applies to inspection and additional-order, not to {name}. Leave it out.")
    return kind(count=count)  # type: ignore[call-arg]


def has_count(name: str) -> bool:
    return hasattr(POLICIES.get(name), "count")

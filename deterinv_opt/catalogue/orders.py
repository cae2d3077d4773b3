"""What a buyer does with one item's plan, and what the buyer should know of the whole."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..common.wording import days
from ..inventory.curves import has_deliveries
from ..inventory.outcome import Outcome, useful_inspections
from ..inventory.solution import Solution
from ..inventory.solving.notes import LEFTOVERS

_ASSUMED = {
    "demand_curve": "linear, so demand falls to zero by the end of the lifetime. Where demand holds up, that orders "
    "too little: set demand_curve to constant.",
    "deterioration_curve": "max_lifetime, so stock spoils steadily from its first day, and up to half is gone by "
    "mid-life. Where it keeps better, set deterioration_curve or fresh_time.",
}


@dataclass(frozen=True)
class Order:
    """One line of a catalogue's order list, which says what to do with one item in each cycle.

    Attributes
    ----------
    name : str
        The item's name. An item without one is named by its position from 1, as in "item 2".
    policy : str
        The name of the policy that the item follows.
    packs : int or None
        The number of packs to order. It is None for an item with no pack size.
    pack_size : float or None
        The units in one pack.
    units : float
        The units to order in one cycle, over all its batches.
    cost : float
        The money that those units cost to buy.
    cycle_length : float
        The days until the next cycle starts.
    inspect_on : tuple of float
        The days after the delivery on which to inspect. An inspection that does not pay is left out.
    reorder_on : tuple of float
        The days after the delivery on which an additional order arrives.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> milk = di.Item(name="milk", lifetime=10, demand=40, price=2, unit_cost=1)
    >>> (order,) = di.plan([milk], pack_size=12).orders
    >>> order.name, order.packs, round(order.units), round(order.cycle_length, 1)
    ('milk', 13, 156, 5.3)
    """

    name: str
    policy: str
    packs: int | None
    pack_size: float | None
    units: float
    cost: float
    cycle_length: float
    inspect_on: tuple[float, ...]
    reorder_on: tuple[float, ...]

    @classmethod
    def of(cls, plan: Outcome, position: int, pack_size: float | None) -> "Order":
        """Return the line for the plan of the item at this position."""
        units = plan.order_quantity
        reorders = zip(plan.reorder_times, plan.batch_quantities[1:], strict=True)
        return cls(
            name_of(plan, position),
            plan.policy,
            None if pack_size is None else round(units / pack_size),
            pack_size,
            units,
            plan.costs["purchase"],
            plan.cycle_length,
            tuple(useful_inspections(plan)) if units else (),
            tuple(time for time, size in reorders if size),
        )


def name_of(plan: Outcome, position: int) -> str:
    return plan.item.name or f"item {position}"


def _share(count: int, total: int) -> str:
    return "every item" if count == total else f"{count:,} of the {total:,} items"


def advice(plans: Sequence[Solution]) -> list[str]:
    notes = [
        f"Assumed for {_share(count, len(plans))}: {curve} is {meaning}"
        for curve, meaning in _ASSUMED.items()
        if (count := sum(curve not in plan.item.model_fields_set for plan in plans))
    ]
    brief = [
        (plan.cycle_length, name_of(plan, position))
        for position, plan in enumerate(plans, 1)
        if plan.order_quantity and plan.cycle_length < 1 and not has_deliveries(plan.item)
    ]
    if brief:
        shortest, name = min(brief)
        notes.append(
            f"The cycle is under a day for {_share(len(brief), len(plans))}, down to {days(shortest)} days for {name}. "
            "If deliveries come on set days, set delivery_interval."
        )
    keeping = sum(any(note.startswith(LEFTOVERS) for note in plan.notes) for plan in plans)
    if keeping:
        notes.append(
            f"{LEFTOVERS}, although {_share(keeping, len(plans))} would keep well beyond it. "
            "If you go on selling them, use deterinv order (di.order), which counts the stock on hand."
        )
    on_set_days = (plan for plan in plans if plan.order_quantity and has_deliveries(plan.item))
    if any(abs(time - round(time)) > 1e-6 for plan in on_set_days for time in useful_inspections(plan)):
        notes.append("Inspection times count from the delivery. To keep them to whole days, give --whole-days.")
    return notes

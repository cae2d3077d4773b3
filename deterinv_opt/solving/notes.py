"""What a plan's numbers do not say by themselves."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..item import Item, unused_curve_parameters
from ..options import Variant
from ..solution import Outcome


def before_the_end(times: Sequence[float], end: float) -> list[float]:
    """An inspection at the very end of the cycle can change nothing."""
    return [time for time in times if time < end * (1 - 1e-6)]


def useful_inspections(plan: Outcome) -> list[float]:
    """The inspections that the user should carry out."""
    return before_the_end(plan.inspection_times, plan.cycle_length)


def notes_on(plan: Mapping[str, Any], item: Item, variant: Variant, restricted: bool) -> list[str]:
    notes = [f"{name} is set, but the item's curves do not use it." for name in unused_curve_parameters(item)]
    if plan["order_quantity"] == 0:
        within = " within these limits" if restricted else ""
        return [f"Order nothing: no order earns more than it costs{within}.", *notes]
    count = len(plan["inspection_times"])
    idle = count - len(before_the_end(plan["inspection_times"], plan["cycle_length"]))
    if idle and idle == count:
        scrapped = (
            plan["inspection_times"][-1] >= item.lifetime and plan["costs"]["inspection"] > 1e-9 * plan["revenue"]
        )
        notes.append(
            "Inspection does not pay. The profit includes inspecting the leftovers; the basic policy saves that."
            if scrapped
            else "Inspection does not pay: skip it. The plan is that of the basic policy."
        )
    elif idle:
        notes.append(f"Only {count - idle} of the {count} inspections pay: skip the rest.")
    if empty := [str(number) for number, units in enumerate(plan["batch_quantities"], 1) if units == 0]:
        notes.append(f"These batches do not pay and are left empty: {', '.join(empty)}.")
    if variant.pack_size and variant.whole_days:
        notes.append(
            "Whole packs rarely sell out on a whole day, so asking for both can force a batch to run to its "
            "lifetime. To free the cycle's end, drop whole days and fix the inspection days instead."
        )
    return notes

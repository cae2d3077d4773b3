"""What a plan's numbers do not say by themselves."""

from collections.abc import Container

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet

from ...common.wording import days, number
from ...engine.cases.steps import Steps
from ...engine.compiler.program import Program
from ...engine.search.compiled_problem import CompiledProblem
from ..curves import CURVE_PARAMETERS, CURVES, has_deliveries, has_shortages, horizon_of, with_item_argument
from ..item import FIELDS, Item, read_by_curves
from ..models.cycle import Cycle
from ..models.edits import Edits
from ..models.periods import Period
from ..models.record import YIELDING
from ..outcome import before_the_end, last_day_in_stock
from ..policies import Policy
from .readout import OutcomeFields

_WELL_BEYOND = 1.5
"""Leftovers may be worth keeping if they last for this many delivery intervals."""
NOT_ABOUT_THE_ITEM = (
    "Your objective does not depend on the item's decisions, so the item's plan and profit mean nothing here. "
    "Read objective_value and variables. A plain ConcreteModel, with no item, would do."
)
LEFTOVERS = "Leftovers count as waste at each delivery"


def on_fields(item: Item, policy: Policy, named: Container[str] = ()) -> list[str]:
    """Notes on fields that this model does not read as a user may expect. The user's own formulas read `named`."""
    given = [(curve, name) for curve, names in CURVE_PARAMETERS.items() for name in names if getattr(item, name)]
    read = read_by_curves(item) if given else ()
    notes = [
        f"{name} is set, but the item's curves do not use it: {curve} is {getattr(item, curve)}."
        for curve, name in given
        if name not in read and name not in named
    ]
    if not getattr(item, policy.holding_field):
        notes += [
            f"The {policy.name} policy ignores {name}. To charge for holding, set {policy.holding_field}."
            for name in ("holding_cost", "monitoring_holding_cost")
            if getattr(item, name) and name not in named
        ]
    return [*notes, *_on_own_demand(item, policy)]


def _on_own_demand(item: Item, policy: Policy) -> list[str]:
    """A user's demand curve may be meant for calendar time, which differs from age once the first batch has ended."""
    effects = []
    if policy.batches > 1:
        effects.append("it starts again at each reorder")
    if has_shortages(item):
        effects.append(f"a shortage has the steady demand of {item.demand:g} a day")
    if not (callable(item.demand_curve) and effects):
        return []
    return [
        f"Your demand_curve follows the age of the batch, not the calendar: {', and '.join(effects)}. "
        "For demand in calendar time, state the model with di.Phase."
    ]


def on_plan(
    plan: OutcomeFields, item: Item, restricted: bool, is_proved: bool = False, for_profit: bool = True
) -> list[str]:
    """Notes on the parts of a plan that do not pay: the whole order, some inspections, or some batches."""
    if plan["order_quantity"] == 0:
        within = " within these limits" if restricted else ""
        reason = "no order earns" if is_proved else "no order was found that earns"
        outcome = "more than it costs" if for_profit else "a better value of your objective"
        note = f"Order nothing: {reason} {outcome}{within}."
        if plan["costs"]["lost_sale"] and has_deliveries(item):
            note += f" The lost sales cost {number(plan['costs']['lost_sale'])} in each cycle."
        return [note]
    notes = _on_inspections(plan, item)
    if empty := [str(batch) for batch, units in enumerate(plan["batch_quantities"], 1) if units == 0]:
        notes.append(f"These batches do not pay and are left empty: {', '.join(empty)}.")
    return notes


def _on_inspections(plan: OutcomeFields, item: Item) -> list[str]:
    times = plan["inspection_times"]
    if not times:
        return []
    useful = before_the_end(times, last_day_in_stock(item, plan["stockout_time"]))
    last_is_paid_for = len(useful) < len(times) and plan["costs"]["inspection"] > 1e-9 * plan["revenue"]
    inspects_leftovers = last_is_paid_for and times[-1] >= horizon_of(item) * (1 - 1e-6)
    if not useful and inspects_leftovers:
        return ["Inspection does not pay. The profit includes inspecting the leftovers; the basic policy saves that."]
    if not useful:
        return ["Inspection does not pay: skip it. The plan is that of the basic policy."]
    notes = []
    if len(useful) < len(times):
        notes.append(f"Only {len(useful)} of the {len(times)} inspections pay: skip the rest.")
        if inspects_leftovers and has_deliveries(item) and (item.demand_cv or not plan["lost_sales"]):
            notes.append(f"The profit includes inspecting any leftovers, which a count of {len(useful)} saves.")
    if useful[0] <= item.fresh_time and has_deliveries(item):
        notes.append(
            f"An inspection on day {days(useful[0])} finds nothing, since nothing has spoiled by then. "
            "Compare with fewer inspections, or with the basic policy."
        )
    return notes


def on_short_cycle(plan: OutcomeFields, cycle: Cycle) -> list[str]:
    """The note for a freely chosen cycle of less than a day, which few shops could keep to."""
    is_short = plan["order_quantity"] and plan["cycle_length"] < 1 - 1e-9
    if not is_short or cycle.horizons or cycle.parts("cycle_length")[0].fixed:
        return []
    policy = "" if len(cycle.batches) == 1 else ", and choose a policy with one order"
    return [f"The cycle is shorter than a day. If deliveries come on set days, set delivery_interval{policy}."]


def on_leftovers(item: Item, interval: float) -> list[str]:
    """The note for a plan with leftovers, if most of them would still be good half a cycle later."""
    if item.salvage_value or item.lifetime < _WELL_BEYOND * interval:
        return []
    first = max(float(interval) - item.fresh_time, 0.0)
    last = max(float(_WELL_BEYOND * interval) - item.fresh_time, 0.0)
    if pyo.value(Period(item, item, first, last, lambda term, _: term, item.fresh_time).survival) < 0.5:
        return []
    return [
        f"{LEFTOVERS}, although this item keeps for {days(item.lifetime)} days. "
        "If you go on selling them, use deterinv order (di.order), which counts the stock on hand."
    ]


def on_curves(cycle: Cycle) -> list[str]:
    """A note for each of the user's own curves that is not smooth."""
    notes = []
    for name in CURVES:
        if callable(curve := getattr(cycle.item, name)):
            age = pyo.Var()
            steps = Steps(ComponentSet())
            age.construct()
            steps(with_item_argument(curve)(age, cycle.block), name)
            if steps.has_steps:
                notes.append(f"{name} has a step or a kink, so its integrals are not exact. The check says how far.")
    return notes


def on_unread_components(cycle: Cycle, program: Program) -> list[str]:
    """A note for each component that the user has put under one of the model's own names, and that nothing reads."""
    notes = []
    for name in sorted(YIELDING):
        theirs = cycle.block.component(name)
        if theirs is None or theirs in cycle.block.deterinv_record.role or theirs.ctype not in (pyo.Var, pyo.Param):
            continue
        if not any(id(part) in program.x_index or id(part) in program.p_index for part in theirs.values()):
            remedy = (
                f"Set {name} on the Item, and build the model again." if name in FIELDS else "Give it another name."
            )
            notes.append(f"No equation reads the {theirs.ctype.__name__} {name} that you added. {remedy}")
    return notes


def _bears_on_the_objective(compiled: CompiledProblem) -> bool:
    """Whether the objective depends on the item's Vars, directly or through a chain of rows."""
    program = compiled.program
    rows, columns = program.entries
    is_linked = np.array(ca.which_depends(program.f, program.x), dtype=bool)
    while not np.any(is_linked & compiled.built_in):
        reached = columns[np.isin(rows, rows[is_linked[columns]])]
        if is_linked[reached].all():
            return False
        is_linked[reached] = True
    return True


class ItemNotes:
    """The notes on the plans of one model. What does not depend on the plan is worked out once."""

    def __init__(self, cycle: Cycle, edits: Edits, compiled: CompiledProblem) -> None:
        self._cycle = cycle
        self._is_restricted = edits.narrowed or bool(edits.fixed)
        self._is_for_profit = edits.objective in edits.unchanged and edits.objective.sense == pyo.maximize
        self._named = {name for name in cycle.fields if cycle.field(name) in edits.singled_out}
        self._on_model = [*on_curves(cycle), *on_unread_components(cycle, compiled.program)]
        has_both_kinds = compiled.built_in.any() and not compiled.built_in.all()
        self._is_beside_the_point = has_both_kinds and not _bears_on_the_objective(compiled)

    def on(self, plan: OutcomeFields, item: Item, *, is_proved: bool) -> list[str]:
        if self._is_beside_the_point:
            return [NOT_ABOUT_THE_ITEM]
        return [
            *on_plan(plan, item, self._is_restricted, is_proved, self._is_for_profit),
            *on_short_cycle(plan, self._cycle),
            *on_fields(item, self._cycle.variant.policy, self._named),
            *self._on_model,
        ]

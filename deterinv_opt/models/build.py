"""From an item and a policy to a Pyomo model."""

from typing import Unpack

import pyomo.environ as pyo

from ..aliases import Block
from ..errors import InputError, suggest
from ..item import NUMERIC_FIELDS, Item, field_name
from ..options import ModelOptions, Variant, read_variant, require_known, require_number
from ..policies import Policy
from . import additional_order, basic, inspection, monitoring
from .constraint_text import add_constraints, find_decision
from .cycle import Cycle
from .frame import Decisions, Frame

_FORMULATIONS = {
    "basic": basic.formulate,
    "additional-order": additional_order.formulate,
    "inspection": inspection.formulate,
    "monitoring": monitoring.formulate,
}


def require_item(item: object) -> Item:
    if not isinstance(item, Item):
        raise InputError(f"An Item is needed, not a {type(item).__name__}. Make one with Item(lifetime=..., ...).")
    return item


def fill_block(
    block: Block, item: Item, variant: Variant, decide: Decisions | None = None, *, shared: bool = False
) -> Cycle:
    """`shared` adds what a catalogue needs to know: the storage that the item takes."""
    variant.policy.require_costs(item)
    frame = Frame(block, item, variant, decide or {})
    _FORMULATIONS[variant.policy.name](frame)
    if shared:
        frame.measure_storage()
    cycle = frame.finish()
    add_constraints(block, variant.constraints)
    for name, value in variant.fix:
        find_decision(block, name).fix(value, skip_validation=True)
    return cycle


def build_model(
    item: Item, policy: Policy | str, *, decide: Decisions | None = None, **options: Unpack[ModelOptions]
) -> Block:
    """An ordinary ConcreteModel in days, units and money, to edit and then pass to `solve_model`.

    Each of the item's fields is a mutable Param of the same name. `decide` turns some into Vars, within
    the given bounds: `decide={"price": (10, 40)}`.
    """
    require_known(options, ModelOptions)
    variant, item = read_variant(policy, options), require_item(item)
    model = pyo.ConcreteModel(name=variant.policy.name)
    fill_block(model, item, variant, _read_decisions(item, decide or {}))
    return model


def _read_decisions(item: Item, decide: Decisions) -> Decisions:
    available = [name for name in NUMERIC_FIELDS if getattr(item, name) is not None]
    if not hasattr(decide, "items"):
        raise InputError("decide needs bounds for each field, such as decide={'price': (10, 40)}.")
    decisions = {}
    for key, bounds in decide.items():
        name = field_name(key) or key
        if name not in available:
            raise InputError(f"decide: the item has no number {key!r}. {suggest(key, available)}")
        if not isinstance(bounds, tuple | list) or len(bounds) != 2:
            raise InputError(f"decide: {name} needs a lower and an upper bound, such as (10, 40) or (10, None).")
        # A Weibull rate is as small as a day is against the lifetime, raised to the shape.
        low, high = (
            None if side is None else require_number(f"A bound of {name}", side, smallest=0) for side in bounds
        )
        if high is not None and (low or 0) > high:
            raise InputError(f"decide: the lower bound of {name} is above its upper bound. Swap them.")
        decisions[name] = low, high
    return decisions

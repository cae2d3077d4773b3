"""From an item and a policy to a Pyomo model."""

from typing import Unpack

from ...common.aliases import Block
from ...common.validation import require_known
from ...errors import InputError, NotApplicableError
from ..curves import is_uncertain
from ..item import Item
from ..options import ModelOptions, Variant, read_variant
from ..policies import Policy
from . import additional_order, basic, inspection, monitoring, uncertain
from .blocks import ItemModel
from .constraint_text import add_constraints, fault_in_shares, find_decision, read_cost
from .cycle import Cycle
from .frame import Frame
from .initial_values import set_initial_values
from .periods import declare_nodes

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


def fill_block(block: Block, item: Item, variant: Variant, *, shared: bool = False, reusable: bool = False) -> Cycle:
    """Write an item's model into a Block.

    `shared` adds what a catalogue needs to know: the storage that the item takes. A `reusable` Block serves every item
    of the same structure, through `parameters_for`.
    """
    variant.policy.require_costs(item)
    if refusal := variant.policy.refusal(item):
        raise NotApplicableError(refusal)
    frame = Frame(block, item, variant)
    if reusable and not is_uncertain(item):
        declare_nodes(block, item)
    (uncertain.formulate if is_uncertain(item) else _FORMULATIONS[variant.policy.name])(frame)
    if shared:
        frame.measure_storage()
    cycle = frame.finish()
    if variant.extra_cost is not None:
        block.extra_cost.expr = read_cost(block, variant.extra_cost)
    if fault := fault_in_shares(variant.constraints, is_uncertain(item)):
        raise InputError(fault)
    add_constraints(block, variant.constraints)
    for name, value in variant.fix:
        find_decision(block, name).fix(value, skip_validation=True)
    return cycle


def build_model(item: Item, policy: Policy | str, **options: Unpack[ModelOptions]) -> Block:
    """Build the Pyomo model of an item under a policy, for you to edit and then pass to `solve_model`.

    You can add Vars and Constraints, change Params, fix Vars, and put an Objective of your own in place of the active
    one. Change a component in place, because the model's equations would not read one that you put under its name.

    Parameters
    ----------
    item : Item
        The product.
    policy : Policy or str
        How the cycle is run: a policy such as `Inspection(count=2)`, or a name such as "inspection".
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

    Returns
    -------
    pyomo.environ.ConcreteModel
        The model, in days, units and money. The notes below list its components.

    Raises
    ------
    InputError
        If an argument cannot be used, the item lacks a cost that the policy needs, or the policy's `count` is "auto".

    Notes
    -----
    The text of `constraints`, `extra_cost` and `fix` uses the same names as the model. Those that a `Solution` also has
    mean the same there.

    - The decisions are the Vars `order_quantity` and `cycle_length`. `Inspection` adds `inspection_time[i]`, and
      `AdditionalOrder` adds `reorder_time[i]` and `batch_quantity[i]`, all indexed from 1. Shortages add
      `stockout_time` and `shortage_length`. With a `delivery_interval` or a `demand_cv`, `cycle_length` is not a
      decision.
    - The totals are the Expressions `good_sold`, `spoiled_sold`, `discarded`, `backlogged`, `lost_sales`, `unit_days`,
      `revenue`, `purchase_cost` and `costs[kind]`. A `delivery_interval` adds `fill_rate`, the share of demand that is
      served. A `demand_cv` adds that and `stockout_chance`.
    - The Objectives are `profit` and `profit_per_day`, of which one is active. Both can be used in expressions.
    - Each numeric field that has a value in the item is a mutable Param, or a Var if it is named in `decide`.
    - `extra_cost` is an Expression that is taken from the profit. Set its `expr` to add a cost of your own.

    Examples
    --------
    Here each lorry carries 1,200 units and costs 1,500, and the best order fills two of them.

    >>> import pyomo.environ as pyo
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> model = di.build_model(item, di.Basic())
    >>> model.extra_cost.expr = 1500 * pyo.ceil(model.order_quantity / 1200)
    >>> round(di.solve_model(model).order_quantity)
    2400

    A constraint then limits the spoiled units that reach customers.

    >>> model.quality = pyo.Constraint(expr=model.spoiled_sold <= 300)
    >>> round(di.solve_model(model).order_quantity)
    1797
    """
    require_known(options, ModelOptions)
    variant = read_variant(policy, options)
    item = require_item(item)
    model = ItemModel(name=variant.policy.name)
    set_initial_values(fill_block(model, item, variant))
    return model

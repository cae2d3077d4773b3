"""Many items under shared limits."""

# The mathematics is in formulations/catalogue.md.

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyomo.environ as pyo

from ...common.aliases import Block
from ..item import Item
from ..options import Variant
from .blocks import ItemBlocks
from .build import fill_block
from .cycle import Cycle
from .nl_files import WritableModel
from .record import open_record, remember

USES = {"budget": "purchase_cost", "storage": "storage_used"}
"""Each shared limit, with the component of an item's Block that counts against it."""
OWN_LIMIT = "own_limit"
"""The Param of a priced model that holds the numbers in its constraints."""


@dataclass(frozen=True)
class Catalogue:
    """What a catalogue model was built with."""

    objective: str
    limits: tuple[str, ...]
    constraints: int = 0
    """How many its items had."""


def _fill(block: Block, item: Item, variant: Variant, *, reusable: bool = False) -> None:
    fill_block(block, item, variant, shared=True, reusable=reusable)
    block.component(variant.objective).deactivate()


def catalogue_model(cases: Sequence[tuple[Item, Variant]], limits: Mapping[str, float]) -> Block:
    """A Block for each item, indexed by name if all have their own, and otherwise by position from 0."""
    names = [item.name for item, _ in cases]
    model = WritableModel(name="catalogue")
    objective = cases[0][1].objective
    model.item = ItemBlocks(names if all(names) and len(set(names)) == len(names) else range(len(names)))
    blocks = list(model.item.values())
    for block, case in zip(blocks, cases, strict=True):
        _fill(block, *case)
    total = pyo.Objective(expr=sum(block.component(objective) for block in blocks), sense=pyo.maximize)
    model.add_component(objective, total)
    for name, limit in limits.items():
        model.add_component(f"{name}_limit", pyo.Param(initialize=limit, mutable=True))
        used = sum(block.component(USES[name]) for block in blocks)
        model.add_component(name, pyo.Constraint(expr=used <= model.component(f"{name}_limit")))
    added = [row for block in blocks for row in block.added.values()]
    open_record(model, Catalogue(objective, tuple(limits), len(added)))
    remember(model, [total, *map(model.component, limits), *added])
    return model


def cycles_of(model: Block) -> list[Cycle]:
    return [Cycle(block) for block in model.item.values()]


def priced_model(item: Item, variant: Variant, own_limits: int) -> tuple[Block, Cycle]:
    """One item that pays a price for what it uses of each shared limit."""
    model = pyo.ConcreteModel()
    model.add_component(OWN_LIMIT, pyo.Param(range(1, own_limits + 1), initialize=1.0, mutable=True, within=pyo.Reals))
    _fill(model, item, variant, reusable=True)
    model.limit_price = pyo.Param(list(USES), initialize=0.0, mutable=True)
    charges = sum(model.limit_price[name] * model.component(use) for name, use in USES.items())
    model.priced = pyo.Objective(expr=model.component(variant.objective) - charges, sense=pyo.maximize)
    remember(model, [model.priced])  # it only raises unit costs, so the search need not treat it as an edit
    return model, Cycle(model)

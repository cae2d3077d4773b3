"""The compiled models that repeated solves share."""

import threading
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pyomo.environ as pyo

from ..backends.interrupts import interruptible
from ..columns import Columns
from ..curves import has_named_curves
from ..errors import DeterinvError
from ..item import NUMERIC_FIELDS, Item
from ..models.build import fill_block
from ..models.constraint_text import find_decision
from ..models.periods import grading
from ..options import Settings, Variant
from ..solution import Solution
from .engine import Engine, Run

Job = tuple[Item, Variant]
Result = Solution | DeterinvError

# Compiled models and their buffers are shared, and Ipopt's linear solver is not safe across threads.
_LOCK = threading.RLock()
_OPTIONAL = tuple(name for name in NUMERIC_FIELDS if Item.model_fields[name].default is None)


@contextmanager
def solving() -> Iterator[None]:
    """Surrounds all work on compiled models."""
    with _LOCK, interruptible():
        yield


@dataclass(frozen=True)
class Shape:
    """All that decides a model's structure. Items of one shape differ only in their parameters."""

    variant: Variant
    traits: Hashable
    example: Item = field(compare=False)

    @classmethod
    def of(cls, item: Item, variant: Variant) -> "Shape":
        unset = tuple(getattr(item, name) is None for name in _OPTIONAL)
        if variant.fix:
            variant = replace(variant, fix=tuple((name, 0.0) for name, _ in variant.fix))
        can_vanish = variant.objective == "profit_per_day" and not item.order_cost
        return cls(variant, (item.demand_curve, item.deterioration_curve, grading(item), unset, can_vanish), item)

    def engine(self) -> Engine:
        # A user's function may read anything, so a model built from one is never reused for another call.
        return (_compile if has_named_curves(self.example) else _compile.__wrapped__)(self)


@lru_cache(maxsize=32)
def _compile(shape: Shape) -> Engine:
    model = pyo.ConcreteModel()
    return Engine(model, fill_block(model, shape.example, shape.variant))


def by_shape(jobs: Iterable[Job]) -> dict[Shape, list[int]]:
    groups = defaultdict(list)
    for row, (item, variant) in enumerate(jobs):
        groups[Shape.of(item, variant)].append(row)
    return groups


def run_shape(shape: Shape, jobs: Sequence[Job], settings: Settings, *, on_trial: bool = False) -> tuple[Engine, Run]:
    engine, items = shape.engine(), [item for item, _ in jobs]
    fixed = [
        (find_decision(engine.cycle.block, name), np.array([variant.fix[k][1] for _, variant in jobs]))
        for k, (name, _) in enumerate(shape.variant.fix)
    ]
    return engine, engine.solve(items, engine.parameters(Columns.of(items), fixed), settings, on_trial=on_trial)

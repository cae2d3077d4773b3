"""`solve` and `solve_model`, and the compiled models that repeated solves share."""

import threading
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Unpack

import numpy as np
import pyomo.environ as pyo

from ..columns import Columns
from ..errors import DeterinvError, InputError, NotApplicableError
from ..item import NUMERIC_FIELDS, Item
from ..models.build import fill_block, require_item
from ..models.constraint_text import find_decision
from ..models.cycle import cycle_of
from ..models.periods import grading
from ..options import Options, Settings, SolverOptions, Variant, read_options, read_settings, require_known
from ..policies import MAX_COUNT, Basic, Inspection, Policy
from ..solution import Solution
from ..solvers.interrupts import interruptible
from .checks import warn_of_failed_checks
from .engine import Engine, Run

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
    curves: Hashable
    example: Item = field(compare=False)

    @classmethod
    def of(cls, item: Item, variant: Variant) -> "Shape":
        unset = tuple(getattr(item, name) is None for name in _OPTIONAL)
        if variant.fix:
            variant = replace(variant, fix=tuple((name, 0.0) for name, _ in variant.fix))
        return cls(variant, (item.demand_curve, item.deterioration_curve, grading(item), unset), item)

    def engine(self) -> Engine:
        # A user's function may read anything, so a model built from one is never reused for another call.
        own_curve = callable(self.example.demand_curve) or callable(self.example.deterioration_curve)
        return (_compile.__wrapped__ if own_curve else _compile)(self)


@lru_cache(maxsize=32)
def _compile(shape: Shape) -> Engine:
    model = pyo.ConcreteModel()
    return Engine(model, fill_block(model, shape.example, shape.variant))


def by_shape(cases: Iterable[tuple[Item, Variant]]) -> dict[Shape, list[int]]:
    groups = defaultdict(list)
    for row, (item, variant) in enumerate(cases):
        groups[Shape.of(item, variant)].append(row)
    return groups


def run_shape(shape: Shape, cases: Sequence[tuple[Item, Variant]], settings: Settings) -> tuple[Engine, Run]:
    engine, items = shape.engine(), [item for item, _ in cases]
    fixed = [
        (find_decision(engine.cycle.block, name), np.array([variant.fix[k][1] for _, variant in cases]))
        for k, (name, _) in enumerate(shape.variant.fix)
    ]
    return engine, engine.solve(items, engine.parameters(Columns.of(items), fixed), settings)


def solve_cases(cases: Sequence[tuple[Item, Variant]], settings: Settings) -> list[Result]:
    """A Solution for each item and variant, or the reason that it has none."""
    results: dict[int, Result] = {}
    with solving():
        for shape, rows in by_shape(cases).items():
            group = [cases[row] for row in rows]
            solved: Sequence[Result]
            try:
                if shape.variant.policy == Inspection("auto"):
                    solved = _best_count(group, settings)
                else:
                    solved = run_shape(shape, group, settings)[1].results
            except NotApplicableError as error:
                solved = [error] * len(rows)
            results.update(zip(rows, solved, strict=True))
    return [results[row] for row in range(len(cases))]


def _best_count(cases: Sequence[tuple[Item, Variant]], settings: Settings) -> list[Result]:
    """Add inspections until two more in a row bring nothing."""
    best: dict[int, tuple[int, Result]] = {}
    active = list(range(len(cases)))
    for count in range(1, MAX_COUNT + 1):
        tried = [(cases[row][0], replace(cases[row][1], policy=Inspection(count))) for row in active]
        for row, result in zip(active, solve_cases(tried, replace(settings, certify=False)), strict=True):
            if row not in best or _improves(result, best[row][1]):
                best[row] = count, result
        active = [row for row in active if not isinstance(best[row][1], Solution) or count < best[row][0] + 2]
    return [_with_count_chosen(*best[row], *cases[row], settings) for row in range(len(cases))]


def _improves(result: Result, best: Result) -> bool:
    if not isinstance(result, Solution):
        return not isinstance(best, Solution) and not isinstance(result, NotApplicableError)
    return not isinstance(best, Solution) or result.objective_value > best.objective_value + 1e-8 * abs(
        best.objective_value
    )


def _with_count_chosen(count: int, result: Result, item: Item, variant: Variant, settings: Settings) -> Result:
    if not isinstance(result, Solution):
        return result
    notes = [f"The number of inspections was chosen by trying 1 to {min(count + 2, MAX_COUNT)}."]
    if count == MAX_COUNT:
        notes.append(f"{MAX_COUNT} is the limit, and more might earn more: compare with monitoring.")
    # On a forced surplus even the last inspection costs something, so having none is a separate case.
    (none,) = solve_cases([(item, replace(variant, policy=Basic()))], settings)
    if isinstance(none, Solution) and _improves(none, result):
        result = replace(none, policy=result.policy)
        notes.append("Inspection does not pay: the plan is that of the basic policy.")
    elif settings.certify:
        (proved,) = solve_cases([(item, replace(variant, policy=Inspection(count)))], settings)
        if isinstance(proved, Solution) and proved.gap is not None:
            result = proved
            notes.append(f"Among plans with {count} inspection(s), none is more than {proved.gap:.3%} better.")
    # A proof for one count says nothing of the others.
    return replace(result, status="locally_optimal", bound=None, gap=None, notes=(*result.notes, *notes))


def unwrap(result: Result) -> Solution:
    if isinstance(result, DeterinvError):
        raise result
    return result


def solve(item: Item, policy: Policy | str, **options: Unpack[Options]) -> Solution:
    """The most profitable plan for one item under a policy. The options are listed in docs/python.md.

    Raises `InputError` for bad input and `NoSolutionError` when no plan is found.
    """
    variant, settings = read_options(policy, options)
    results = solve_cases([(require_item(item), variant)], settings)
    warn_of_failed_checks(results)
    return unwrap(results[0])


def solve_model(model: Any, **options: Unpack[SolverOptions]) -> Solution:
    """Solve a model from `build_model`, with whatever was added, changed, fixed or deactivated since.

    The solution's values are also loaded into the model's Vars.
    """
    require_known(options, SolverOptions)
    cycle = cycle_of(model)
    if cycle is None:
        raise InputError("solve_model needs a model from build_model. For a catalogue, use solve_catalogue.")
    with solving():
        engine = Engine(model, cycle)
        run = engine.solve([cycle.current_item()], engine.parameters(), read_settings(options))
    solution = unwrap(run.results[0])
    engine.program.load(run.found.x[0], run.instances.p[0])
    warn_of_failed_checks([solution])
    return solution

"""A model of one or many items' Blocks, compiled as it stands, with plain starting points."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from ..columns import Array
from ..models.cycle import Cycle
from ..models.edits import survey
from ..solution import Outcome
from ..solvers.guide import Guide, Guided
from ..solvers.program import Instances
from .readout import Plans, outputs

Starts = Sequence[tuple[float, float]]
"""Plain starts: the share of its life for which every batch runs, and a skew above 1 for early inspections."""
_SPREAD: Starts = ((0.5, 1), (0.15, 1), (0.85, 1))


def _merged_guide(cycles: Sequence[Cycle], starts: Starts) -> Guide:
    lists = (entry.name for entry in fields(Guide) if entry.name not in ("candidates", "families"))
    merged: dict[str, Any] = {name: [hint for cycle in cycles for hint in getattr(cycle.guide, name)] for name in lists}
    (lengths, skews), candidates = np.array(starts).T, []
    for cycle in cycles:
        times = cycle.inspection_times
        candidates += [(duration, lengths) for duration in cycle.durations]
        candidates += [(time, lengths * (number / (len(times) + 1)) ** skews) for number, time in enumerate(times, 1)]
    if not all(part.expr is expression for cycle in cycles for part, expression in cycle.as_built):
        merged["lifts"] = []
    return Guide(**merged, candidates=candidates, families=np.arange(len(lengths)))


class Blocks:
    """With `switches`, the search handles each rule against early dumping; without, it is a row like any other."""

    def __init__(self, model: Any, cycles: Sequence[Cycle], *, switches: bool = True, starts: Starts = _SPREAD) -> None:
        self.model, self.cycles, self.edits = model, cycles, survey(model, list(cycles))
        shown = [outputs(cycle) for cycle in cycles]
        self._ends = np.cumsum([len(each) for each in shown])
        others = [part for cycle in cycles for part in (cycle.block.stocked, *cycle.variables)]
        self.program = self.edits.compile([*(output for each in shown for output in each), *others], switches=switches)
        self.guided = Guided(self.program, _merged_guide(cycles, starts))

    def plain_starts(self, instance: Instances) -> Array:
        """A row for each of the starts."""
        proposed = self.guided.propose(instance, np.ones(len(self.guided.guide.families), dtype=bool))[0]
        return self.guided.complete(instance[np.zeros(len(proposed), dtype=int)], proposed)[0]

    def point_of(self, instance: Instances, plans: Sequence[Outcome], least: float = 0) -> Array:
        """The point at which each Block follows its plan. One with no order gets the `least` share of a plain start."""
        x = least * self.plain_starts(instance)[:1]
        x[:, ~self.guided.known] = self.guided.resting_point(instance)[:, ~self.guided.known]
        for cycle, plan in zip(self.cycles, plans, strict=True):
            durations = np.diff([0, *plan.reorder_times, plan.cycle_length])
            times = zip(
                [*cycle.durations, *cycle.inspection_times],
                [*durations, *plan.inspection_times],
                strict=False,
            )
            for variable, value in times if plan.order_quantity else ():
                if (index := self.program.x_index.get(id(variable))) is not None:
                    x[0, index] = value
        return self.guided.complete(instance, x)[0]

    def plans(self, instance: Instances, x: Array) -> list[Plans]:
        values = np.split(self.program.outputs(x, instance.p)[0], self._ends, axis=1)
        return [Plans.read(cycle, part) for cycle, part in zip(self.cycles, values, strict=False)]

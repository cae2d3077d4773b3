"""What planning a catalogue returns."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ..aliases import Json
from ..columns import Array
from ..errors import InputError
from ..files.output import write_table
from ..files.table import ItemTable
from ..item import Item
from ..models.cycle import Cycle
from ..outcome import FrozenDict, plain, shelved
from ..solution import Solution
from ..solving.checks import TOLERANCE, check_plans
from ..solving.engine import relative_gap
from ..solving.notes import on_fields, on_plan
from ..solving.readout import Plans
from ..solving.table import results_table

if TYPE_CHECKING:
    import pandas as pd

_NOTHING = FrozenDict()


@dataclass(frozen=True)
class Plan:
    """A plan for every item of a catalogue. `profit` and `profit_per_day` are sums over the items."""

    status: str
    solver: str
    objective: str
    profit: float
    profit_per_day: float
    bound: float | None
    """No plan within the limits has a better objective. None when no valid bound is known."""
    gap: float | None
    limits: Mapping[str, float]
    usage: Mapping[str, float]
    shadow_prices: Mapping[str, float]
    check_passed: bool
    items: tuple[Solution, ...] = field(repr=False)
    skipped: tuple[str, ...]
    """The rows that were left out, each with the reason."""
    _table: ItemTable = field(repr=False, compare=False)
    notes: tuple[str, ...] = ()
    """Remarks on the whole. Those on one item are in its own `notes`."""

    def to_dict(self) -> dict[str, Json]:
        """Plain data, as `--json` prints it."""
        data = {
            each.name: plain(getattr(self, each.name)) for each in fields(self) if each.name not in ("items", "_table")
        }
        return data | {"items": [{"name": solution.item.name, **solution.to_dict()} for solution in self.items]}

    def to_frame(self) -> "pd.DataFrame":
        """The input's rows and columns, in order, followed by each row's plan."""
        import pandas as pd

        solutions, rows = iter(self.items), self._table.rows
        results = [next(solutions) if row.item else InputError("; ".join(row.faults)) for row in rows]
        plans = results_table(({"policy": getattr(result, "policy", None)} for result in results), results)
        plans.loc[[row.item is None for row in rows], "status"] = "skipped"
        given = self._table.frame()
        taken = {header.lower() for header in self._table.headers}
        while taken & set(plans.columns):
            plans = plans.rename(columns={name: f"plan_{name}" for name in taken})
        return pd.concat([given, plans], axis=1)

    def save(self, path: str | PathLike[str]) -> None:
        """Write `to_frame()` as .csv or .xlsx."""
        write_table(Path(path), self.to_frame())


def linked_solutions(
    cycle: Cycle, plans: Plans, items: Sequence[Item], solver: str, accrual_errors: Array | float = 0.0
) -> Iterator[Solution]:
    """Items' shares of a joint solution. Each is checked by simulation; any proof belongs to the whole."""
    objective = cycle.variant.objective
    checks = check_plans(plans, accrual_errors=accrual_errors)
    for row, (plan, item, check) in enumerate(zip(plans.rows(), items, checks, strict=True)):
        decided = {name: float(plans.items.values[name][row]) for name, _ in cycle.variant.decide}
        yield Solution(
            **plan,
            item=item.model_copy(update=decided) if decided else item,
            status="locally_optimal",
            solver=solver,
            objective=objective,
            objective_value=plan[objective],
            bound=None,
            gap=None,
            check=check,
            shadow_prices=_NOTHING,
            constraints=(),
            variables=FrozenDict(decided),
            notes=(*on_plan(plan, item, restricted=True), *on_fields(item, plans.policy)),
        )


def assemble(
    table: ItemTable,
    solutions: Sequence[Solution],
    bound: float | None,
    limits: Mapping[str, float],
    shadow_prices: Mapping[str, float],
) -> Plan:
    totals = {
        name: math.fsum(getattr(solution, name) for solution in solutions) for name in ("profit", "profit_per_day")
    }
    objective = solutions[0].objective
    value = totals[objective]
    passed = all(solution.check.passed for solution in solutions)
    passed &= bound is None or value <= bound + TOLERANCE * abs(bound) + 1e-300
    bound = max(float(bound), value) if passed and bound is not None else None
    gap = None if bound is None else relative_gap(value, bound)
    status = "optimal" if gap is not None and gap <= TOLERANCE else "locally_optimal"
    usage = {
        "budget": math.fsum(solution.costs["purchase"] for solution in solutions),
        "storage": math.fsum(solution.item.volume * max(shelved(solution)) for solution in solutions),
    }
    return Plan(
        status,
        solutions[0].solver,
        objective,
        profit=totals["profit"],
        profit_per_day=totals["profit_per_day"],
        bound=bound,
        gap=gap,
        limits=FrozenDict(limits),
        usage=FrozenDict(usage),
        shadow_prices=FrozenDict(shadow_prices),
        check_passed=bool(passed),
        items=tuple(solutions),
        skipped=tuple(table.faults),
        _table=table,
    )

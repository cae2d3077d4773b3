"""What planning a catalogue returns."""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ..common.aliases import Array, Json
from ..common.wording import days
from ..engine.result import TOLERANCE, FrozenDict, plain, relative_gap
from ..errors import DeterinvError, InfeasibleError, InputError, NotApplicableError
from ..files.output import write_table
from ..files.table import ItemTable
from ..inventory.item import Item
from ..inventory.models.cycle import Cycle
from ..inventory.outcome import shelved
from ..inventory.solution import Solution
from ..inventory.solving.checks import check_plans
from ..inventory.solving.notes import on_fields, on_leftovers, on_plan
from ..inventory.solving.readout import Plans
from ..inventory.solving.table import results_table
from .column_pool import ROUNDING
from .groups import Choices
from .orders import Order, advice

if TYPE_CHECKING:
    import pandas as pd

_NOTHING: FrozenDict[float] = FrozenDict()


@dataclass(frozen=True)
class Plan:
    """A plan for every item of a catalogue, as `plan` and `solve_catalogue` return it.

    The property `orders` is the list that a buyer would follow.

    Attributes
    ----------
    status : str
        "optimal" if `bound` proves the whole plan to one part in a million, and otherwise "locally_optimal".
    solver : str
        The solver that was used.
    objective : str
        What was maximised: "profit" or "profit_per_day".
    profit : float
        The sum of the items' profits, over one cycle of each.
    profit_per_day : float
        The sum of the items' profits per day.
    bound : float or None
        A value of the objective that no plan within the limits can beat. It is None if no bound is known.
    gap : float or None
        The relative distance between the objective and `bound`. It is None if no bound is known.
    limits : mapping of str to float
        The limits that were given, under "budget" and "storage".
    usage : mapping of str to float
        How much "budget" and "storage" the plan uses, whether or not they are limited.
    shadow_prices : mapping of str to float
        The change in the objective for one more unit of each limit. A limit of 0 has none.
    check_passed : bool
        Whether every item's plan agrees with a second, independent calculation, and the total does not beat the bound.
    items : tuple of Solution
        The solution of each item, in the order given, whether or not any of it is ordered.
    skipped : tuple of str
        The rows that were left out under `skip_invalid`, each with the reason.
    notes : tuple of str
        Remarks on the whole plan. Those on one item are in that item's own `notes`.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> milk = di.Item(name="milk", lifetime=10, demand=40, price=2, unit_cost=1)
    >>> brie = di.Item(name="brie", lifetime=30, demand=5, price=9, unit_cost=5)
    >>> shop = di.plan([milk, brie], storage=150)
    >>> round(shop.usage["storage"]), round(shop.profit_per_day, 1), round(shop.spending_per_day, 1)
    (150, 34.8, 54.0)
    >>> shop.to_frame()[["name", "policy", "order_quantity"]].round()
       name policy  order_quantity
    0  milk  basic           101.0
    1  brie  basic            49.0
    >>> shop.to_dict()["limits"]
    {'storage': 150.0}
    >>> shop.save("orders.csv")
    """

    status: str
    solver: str
    objective: str
    profit: float
    profit_per_day: float
    bound: float | None
    gap: float | None
    limits: Mapping[str, float]
    usage: Mapping[str, float]
    shadow_prices: Mapping[str, float]
    check_passed: bool
    items: tuple[Solution, ...] = field(repr=False)
    skipped: tuple[str, ...]
    _table: ItemTable = field(repr=False, compare=False)
    notes: tuple[str, ...] = ()
    _pack_sizes: tuple[float | None, ...] = field(default=(), repr=False)

    def _lines(self) -> list[Order]:
        """One for each of `items`, ordered or not."""
        pairs = zip_longest(self.items, self._pack_sizes)
        return [Order.of(solution, position, size) for position, (solution, size) in enumerate(pairs, 1)]

    @property
    def orders(self) -> tuple[Order, ...]:
        """The order list, with an `Order` for each item of which something is ordered."""
        return tuple(line for line in self._lines() if line.units)

    @property
    def spending_per_day(self) -> float:
        """The money spent on purchases in an average day, with each item's purchase spread over its own cycle."""
        return math.fsum(each.costs["purchase"] / each.cycle_length for each in self.items if each.cycle_length)

    def to_dict(self) -> dict[str, Json]:
        """Return the plan as plain data that can be written as JSON.

        Returns
        -------
        dict
            Each attribute and property by its name, as `deterinv plan --json` prints it.
        """
        names = [each.name for each in fields(self) if each.name != "items" and not each.name.startswith("_")]
        lines = self._lines()
        return {name: plain(getattr(self, name)) for name in (*names, "spending_per_day")} | {
            "orders": [{name: plain(value) for name, value in vars(line).items()} for line in lines if line.units],
            "items": [
                {"name": solution.item.name, "packs": line.packs, **solution.to_dict()}
                for solution, line in zip(self.items, lines, strict=True)
            ],
        }

    def to_frame(self) -> "pd.DataFrame":
        """Return the table of items, with each row's plan added to it.

        Returns
        -------
        pandas.DataFrame
            The rows and columns that were given, in order, followed by the `policy`, the `status`, the plan and its
            totals. A new column whose name is already taken gains the prefix `plan_`.
        """
        import pandas as pd

        solutions = iter(self.items)
        rows = self._table.rows
        results = [next(solutions) if row.item else InputError("; ".join(row.faults)) for row in rows]
        plans = results_table(({"policy": getattr(result, "policy", None)} for result in results), results)
        plans.loc[[row.item is None for row in rows], "status"] = "skipped"
        lines = dict(zip((at for at, row in enumerate(rows) if row.item), self._lines(), strict=True))
        plans["packs"] = pd.Series({at: line.packs for at, line in lines.items()}, dtype="Int64")
        plans["inspect_on"] = pd.Series({at: ", ".join(map(days, line.inspect_on)) for at, line in lines.items()})
        given = self._table.frame()
        taken = {header.lower() for header in self._table.headers}
        while taken & set(plans.columns):
            plans = plans.rename(columns={name: f"plan_{name}" for name in taken})
        return pd.concat([given, plans], axis=1)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the table of `to_frame` to a file.

        Parameters
        ----------
        path : str or os.PathLike
            The file, whose name ends in .csv or .xlsx. A file that exists is replaced.

        Raises
        ------
        InputError
            If the name has another ending, or the file cannot be written.
        """
        write_table(Path(path), self.to_frame())


def linked_solutions(
    cycle: Cycle, plans: Plans, items: Sequence[Item], solver: str, accrual_errors: Array | float = 0.0
) -> Iterator[Solution]:
    """Items' shares of a joint solution. Each is checked by simulation; any proof belongs to the whole."""
    objective = cycle.variant.objective
    checks = check_plans(plans, accrual_errors=accrual_errors)
    wastes = plans.wastes & bool(cycle.horizons) & (plans.totals["order_quantity"] > 0)
    for row, (plan, item, check) in enumerate(zip(plans.rows(), items, checks, strict=True)):
        decided = {name: float(plans.items.values[name][row]) for name, _ in cycle.variant.decide}
        leftovers = on_leftovers(item, plan["cycle_length"]) if wastes[row] else ()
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
            notes=(*on_plan(plan, item, restricted=True), *on_fields(item, plans.policy), *leftovers),
        )


def in_row(table: ItemTable, place: int, *errors: DeterinvError) -> DeterinvError:
    """The most telling of the errors of the item at this place, with its row named."""
    error = min(errors, key=lambda each: isinstance(each, NotApplicableError))
    error = copy(error)  # rows of one shape can share an error
    error.args = (f"{table.source}, row {[row.number for row in table.rows if row.item][place]}: {error}",)
    if isinstance(error, InfeasibleError):  # a proof for one policy says nothing of the others
        error.proven = all(isinstance(each, NotApplicableError) or getattr(each, "proven", False) for each in errors)
    return error


def assemble(
    table: ItemTable,
    choices: Choices,
    solutions: Sequence[Solution],
    bound: float | None,
    limits: Mapping[str, float],
    shadow_prices: Mapping[str, float],
) -> Plan:
    """The `Plan` of these solutions, with its totals, status and notes. A bound that they refute fails its check."""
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
    for name, limit in limits.items():
        usage[name] = limit if limit < usage[name] <= limit * (1 + 2 * ROUNDING) else usage[name]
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
        notes=tuple(advice(solutions)),
        _pack_sizes=tuple(variants[0].pack_size for variants in choices),
    )

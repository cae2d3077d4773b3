"""Many independent solves, in batches."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from ..errors import DeterinvError, NoSolutionError, NotApplicableError
from ..item import Item
from ..options import Options, Settings, Variant, read_options
from ..parallel import Workers, run_tasks
from ..policies import Inspection, Policy
from ..progress import track
from ..solution import Outcome, Solution
from ..solving.api import Result, by_shape, solve_cases
from ..solving.checks import warn_of_failed_checks

if TYPE_CHECKING:
    import pandas as pd

Case = tuple[Item, Variant]


class SweepOptions(Options, Workers, total=False):
    """The options of `solve`, and where the work runs."""


def split_workers(options: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
    rest = dict(options)
    return rest, {name: rest.pop(name) for name in Workers.__annotations__ if name in rest}


def _chunk_size(variant: Variant, settings: Settings) -> int:
    """Never a function of the number of workers, so that the batches and their results do not depend on it."""
    if variant.pack_size or variant.whole_days or settings.certify:
        return 2
    return 8 if variant.fix or variant.constraints or variant.policy == Inspection("auto") else 500


def _solve_chunk(chunk: tuple[list[Case], Settings]) -> list[Result]:
    return solve_cases(*chunk)


def solve_many(cases: Sequence[Case], settings: Settings, **workers: Unpack[Workers]) -> list[Result]:
    """The results in the order of the cases."""
    chunks = []
    for shape, rows in by_shape(cases).items():
        size = _chunk_size(shape.variant, settings)
        chunks += [rows[first : first + size] for first in range(0, len(rows), size)]
    tasks = [([cases[row] for row in chunk], settings) for chunk in chunks]
    results: dict[int, Result] = {}
    for position, solved in track(run_tasks(_solve_chunk, tasks, **workers), "Solving", len(tasks)):
        results.update(zip(chunks[position], solved, strict=True))
    warn_of_failed_checks(results.values())
    return [results[row] for row in range(len(cases))]


def status_of(error: DeterinvError) -> str:
    if isinstance(error, NotApplicableError):
        return "skipped"
    return error.status if isinstance(error, NoSolutionError) else "failed"


_NUMBERS = (
    "profit",
    "profit_per_day",
    "order_quantity",
    "cycle_length",
    "good_sold",
    "spoiled_sold",
    "discarded",
)
_LISTS = {
    "inspection_times": "inspection_time",
    "reorder_times": "reorder_time",
    "batch_quantities": "batch_quantity",
}


def flat_plan(plan: Outcome) -> dict[str, Any]:
    """A plan as one table row, with a numbered column for each inspection, reorder and batch."""
    row = {name: getattr(plan, name) for name in _NUMBERS}
    for field, column in _LISTS.items():
        values = getattr(plan, field)
        if field != "batch_quantities" or len(values) > 1:
            row.update((f"{column}_{number}", value) for number, value in enumerate(values, 1))
    row["total_purchase_cost"] = plan.costs["purchase"]
    return row


def results_table(labels: Iterable[Mapping[str, Any]], results: Iterable[Result]) -> "pd.DataFrame":
    """One row for each result, after its labels. A row with no solution has a status, a message and NaN."""
    import pandas as pd

    rows = []
    for label, result in zip(labels, results, strict=True):
        if isinstance(result, Solution):
            row = {**label, "status": result.status, **flat_plan(result)}
            row.update((f"shadow_price_{name}", price) for name, price in result.shadow_prices.items())
            row.update(solver=result.solver, check_passed=result.check.passed, message=" ".join(result.notes))
        else:
            row = {**label, "status": status_of(result), **dict.fromkeys(_NUMBERS, float("nan"))}
            row.update(solver=None, check_passed=None, message=str(result))
        rows.append(row)
    last = ["solver", "check_passed", "message"]
    table = pd.DataFrame(rows, columns=None if rows else ["name", "policy", "status", *_NUMBERS, *last])
    return table[[*table.columns.drop(last), *last]]


def sweep(
    items: "Iterable[Item] | pd.DataFrame", policy: Policy | str, **options: Unpack[SweepOptions]
) -> "pd.DataFrame":
    """Solve many independent items, each by Ipopt and each checked. Returns one row for each, in order.

    The model is compiled once, and the items are solved in batches. An item with no solution is a marked row.
    """
    from ..files.table import as_table

    rest, workers = split_workers(options)
    variant, settings = read_options(policy, rest)
    listed = as_table(items).require_valid().items
    results = solve_many([(item, variant) for item in listed], settings, **workers)
    return results_table(({"name": item.name, "policy": variant.policy.name} for item in listed), results)

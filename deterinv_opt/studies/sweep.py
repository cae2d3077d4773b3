"""`sweep`: many items under one policy."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Unpack

from ..item import Item
from ..options import read_options
from ..policies import Policy
from ..solving.many import SweepOptions, solve_many, split_workers
from ..solving.table import results_table

if TYPE_CHECKING:
    import pandas as pd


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

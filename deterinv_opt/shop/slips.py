"""Warns of slips that inflate a log's sales: exports that overlap, and a barcode that was typed as a quantity."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..common.wording import units
from ..errors import TableWarning
from ..files.records import Records

_MOST_EXPORTS = 24
_FEWEST_REPEATED = 20
_BEYOND_ANY_SALE = 1000
"""How many times an item's usual quantity is too much to believe."""


def on_slips(records: Records, item: Array) -> Iterator[TableWarning]:
    """Yield the warnings. The rows stay, since only the owner can tell that they are wrong."""
    assert records.days is not None
    quantity = records.numbers["quantity"]
    for earlier, later in _overlaps(records.days, item, quantity):
        yield TableWarning(
            f"From row {records.row_number(later)} on, the log repeats its rows from row {records.row_number(earlier)} "
            "on, and both were counted. If two exports overlap, delete the repeated rows."
        )
    suspects = np.flatnonzero(np.isin(item, item[quantity >= 10 * _BEYOND_ANY_SALE]) & (quantity > 0))
    usual = pd.Series(quantity[suspects]).groupby(item[suspects]).transform("median").to_numpy()
    for row in suspects[quantity[suspects] > _BEYOND_ANY_SALE * usual][:3].tolist():
        yield TableWarning(
            f"Row {records.row_number(row)} sells {units(quantity[row])} units, over {_BEYOND_ANY_SALE:,} times what "
            "is usual for its item, and was counted. If that is a barcode, correct it."
        )


def _overlaps(days: Array, item: Array, quantity: Array) -> Iterator[tuple[int, int]]:
    """Yield an earlier and a later row from which the same sales follow, where the dates jump against their order."""
    steps = np.diff(days)
    jumps = min(np.flatnonzero(steps < 0), np.flatnonzero(steps > 0), key=len) + 1
    if len(jumps) > _MOST_EXPORTS:
        return
    for later in jumps[jumps <= len(days) - _FEWEST_REPEATED].tolist():
        starts = np.flatnonzero(days[:later] == days[later])
        for step in range(_FEWEST_REPEATED):
            for values in (days, item, quantity):
                starts = starts[values[starts + step] == values[later + step]]
        if len(starts):
            yield int(starts[0]), later

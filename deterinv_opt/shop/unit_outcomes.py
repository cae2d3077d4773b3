"""Reads spoilage that was recorded with a row for each look at one unit: its age, and whether it had spoiled."""

from itertools import combinations

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..errors import TableWarning
from ..files.coded import group_rows
from ..files.messages import listed
from ..files.records import Records

_MOST_COLUMNS_PAIRED = 12


def find_unit_id_columns(records: Records, rows: Array) -> tuple[int, ...]:
    """Return the column or two whose labels come back at other ages but never at the same, or none if no unit does."""
    layout = records.layout
    if "unit_id" in layout.columns and "unit_id" in layout.options.columns:
        return (layout.columns["unit_id"],)
    if "unit_id" in layout.options.columns:
        return ()
    named = [layout.columns[field] for field in ("unit_id", "name") if field in layout.columns]
    columns = [*named, *layout.spare]
    ages = records.numbers["age"][rows]
    counts = {}
    for id_columns in (*combinations(columns, 1), *combinations(columns[:_MOST_COLUMNS_PAIRED], 2)):
        looks = pd.DataFrame({"unit": _units(records, id_columns)[rows], "age": ages})
        count = looks["unit"].nunique()
        if 1 < count <= len(looks) / 1.5 and not looks.duplicated().any():
            counts[id_columns] = count
    return min(counts, key=lambda id_columns: (len(id_columns), counts[id_columns]), default=())


def _units(records: Records, id_columns: tuple[int, ...]) -> Array:
    return group_rows([records.labels(column) for column in id_columns], len(records)).codes


def spans_of_units(records: Records, rows: Array, id_columns: tuple[int, ...]) -> tuple[Array, Array, TableWarning]:
    """Return each unit's last good and first spoiled age, which is infinite if it never spoiled, and what was done."""
    unit = _units(records, id_columns)
    age = pd.Series(records.numbers["age"])
    is_spoiled = records.numbers["spoiled"] == 1
    first_spoiled = age.where(rows & is_spoiled, np.inf).groupby(unit).min().to_numpy()
    last_good = age.where(rows & ~is_spoiled, 0).groupby(unit).max().to_numpy()
    headers = listed([records.layout.headers[column] for column in id_columns])
    fault = (
        f"this unit of {headers} is good, but was spoiled at this age or an earlier one. "
        "Correct one, or give --counts samples if each row is another unit."
    )
    records.refuse(rows & ~is_spoiled & (age.to_numpy() >= first_spoiled[unit]), "spoiled", fault)
    seen = np.unique(unit[rows])
    finding = f"Read each row as one look at one of {len(seen):,} units, which are told apart by {headers}."
    warning = TableWarning(finding, "If each row is another unit, give --counts samples.")
    return last_good[seen], first_spoiled[seen], warning

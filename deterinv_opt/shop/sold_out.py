"""Works out on which days an item sold out, from a yes/no column or from its closing stock."""

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..files.records import Records
from ..files.yes_no import yes_or_no


def sold_out_by_day(records: Records, rows: Array | slice, group: Array) -> Array | None:
    """Return 1, 0 or NaN for each item's day, or None if the log does not say. `group` has the day of each of `rows`.

    A yes on any of a day's rows counts. Where there is no answer, the stock on the day's last row decides.
    """
    sold_out = None
    if "stock" in records.numbers:
        assert records.days is not None
        stock = pd.Series(records.numbers["stock"][rows]).groupby(group)
        steps = np.diff(records.days[rows])
        is_newest_first = (steps < 0).sum() > (steps > 0).sum()
        closing = (stock.first() if is_newest_first else stock.last()).to_numpy()
        sold_out = np.where(np.isnan(closing), np.nan, closing <= 0)
    if "sold_out" in records.texts:
        answered = pd.Series(_answers(records)[rows]).groupby(group).max().to_numpy()
        sold_out = answered if sold_out is None else np.where(np.isnan(answered), sold_out, answered)
    return sold_out


def _answers(records: Records) -> Array:
    """Return each row's `sold_out` as 1 or 0, or NaN for a blank."""
    column = records.texts["sold_out"]
    header = records.layout.header("sold_out")
    answers = np.array([*(yes_or_no(label, header) for label in column.categories), None], float)[column.codes]
    fault = "it is neither yes nor no. Correct it, or ignore the column with --column sold_out="
    records.refuse(np.isnan(answers) & (column.codes >= 0), "sold_out", fault)
    return answers

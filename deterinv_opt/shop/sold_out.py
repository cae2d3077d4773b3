"""Works out on which days an item sold out, from a yes/no column or from its closing stock."""

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..errors import TableWarning
from ..files.records import Records
from ..files.yes_no import yes_or_no


def sold_out_by_day(
    records: Records, rows: Array | slice, group: Array, daily: pd.DataFrame, warnings: list[TableWarning]
) -> Array | None:
    """Return 1, 0 or NaN for each row of `daily`, or None if the log does not say. `group` maps `rows` to those.

    A yes on any of a day's rows counts. Where there is no answer, the stock on the day's last row decides.
    """
    sold_out = None
    if "stock" in records.numbers:
        assert records.days is not None
        stock = pd.Series(records.numbers["stock"][rows]).groupby(group)
        steps = np.diff(records.days[rows])
        is_newest_first = (steps < 0).sum() > (steps > 0).sum()
        closing = (stock.first() if is_newest_first else stock.last()).to_numpy()
        if _is_one_count(closing, daily):
            finding = f"The column {records.layout.header('stock')!r} never changes for any item"
            warnings.append(TableWarning(f"{finding}, so it is no closing stock, and was not used."))
        else:
            sold_out = np.where(np.isnan(closing), np.nan, closing <= 0)
    if "sold_out" in records.texts:
        answered = pd.Series(_answers(records)[rows]).groupby(group).max().to_numpy()
        sold_out = answered if sold_out is None else np.where(np.isnan(answered), sold_out, answered)
    return sold_out


def _is_one_count(stock: Array, daily: pd.DataFrame) -> bool:
    """Say whether the stock is that of the day of the export, repeated on every row while the sales differ."""
    by_item = daily[["sold"]].assign(stock=stock).groupby(daily["item"]).nunique()
    return bool(
        (by_item["stock"] <= 1).all() and (by_item["sold"][by_item["stock"] > 0] > 3).any() and (stock > 0).any()
    )


def _answers(records: Records) -> Array:
    """Return each row's `sold_out` as 1 or 0, or NaN for a blank."""
    column = records.texts["sold_out"]
    header = records.layout.header("sold_out")
    answers = np.array([*(yes_or_no(label, header) for label in column.categories), None], float)[column.codes]
    fault = "it is neither yes nor no. Correct it, or ignore the column with --column sold_out="
    records.refuse(np.isnan(answers) & (column.codes >= 0), "sold_out", fault)
    return answers

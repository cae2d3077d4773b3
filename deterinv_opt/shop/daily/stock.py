"""Turns a stock table into a shelf, and names the rows that cannot count."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...common.wording import count_of, units
from ...errors import TableWarning
from ...files.messages import listed
from ..sales_log import SalesLog
from ..stock_table import StockTable
from .shelf import Batch, Shelf
from .terms import Terms

_EXPIRED = "they have expired, by their date or by the lifetime that was given or assumed"


@dataclass(frozen=True)
class CountedStock:
    """The stock that an order counts, and the rows of the table that it does not."""

    shelf: Shelf
    uncounted: pd.DataFrame
    """The `row`, `name`, `quantity` and `reason` of each such row."""
    warnings: list[TableWarning]


def count_stock(table: StockTable | None, log: SalesLog, terms: Terms, today: int) -> CountedStock:
    """Return the shelf that a table describes. A row with no expiry date keeps for its item's lifetime."""
    columns = ["row", "name", "quantity", "reason"]
    if table is None:
        return CountedStock(Shelf(), pd.DataFrame(columns=columns), [])
    rows = table.rows[table.rows["quantity"] > 0]
    arrives = rows["delivered"].fillna(today).astype(int)
    expires = rows["expires"].fillna(arrives + terms.selling_days[rows["item"]] - 1).astype(int)
    rows = rows.assign(name=log.names_of(rows["item"]), first=arrives.clip(lower=today), last=expires)
    is_expired = expires < today

    shelf = Shelf()
    for _, batch in rows[~is_expired].groupby(["last", "first"]):
        days = Batch(expires=int(batch["last"].iat[0]), arrives=int(batch["first"].iat[0]))
        shelf.add(days, np.bincount(batch["item"], batch["quantity"], len(terms)))

    expired = rows.loc[is_expired, columns[:3]].itertuples(index=False)
    uncounted = pd.DataFrame(
        [*((*row, "unmatched") for row in table.unmatched), *((*row, "expired") for row in expired)], columns=columns
    )
    warnings = []
    for reason, fault in {"unmatched": "they match no item in the log", "expired": _EXPIRED}.items():
        left_out = uncounted[uncounted["reason"] == reason]
        if len(left_out):
            named = [f"{name!r} ({units(quantity)}, row {row})" for row, name, quantity, _ in left_out.to_numpy()]
            more = f", and {count_of(len(named) - 20, 'more row')}" if len(named) > 20 else ""
            warnings.append(f"These rows are not counted as stock, since {fault}: {', '.join(named[:20])}{more}.")
    undated = rows["name"][rows["delivered"].isna() & rows["expires"].isna()].unique().tolist()
    if undated:
        warnings.append(
            f"The stock of {listed(undated)} has no age, delivery date or expiry date, so it is taken as delivered "
            "today. If it is older, the order may be too small."
        )
    named_source = [TableWarning(warning).about(table.source) for warning in warnings]
    return CountedStock(shelf, uncounted, [*table.warnings, *named_source])

"""Holds one day's order list."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from ...common.aliases import Json
from ..reading import Reading

METHOD = "simulation and search"


@dataclass(frozen=True, eq=False)
class OrderList:
    """What to order on one day, as `order` returns it.

    The orders come from simulation and search. No NLP is solved, and none of them is proved optimal.

    Attributes
    ----------
    date : datetime.date
        The day on whose morning the orders are placed.
    items : pandas.DataFrame
        A row for each item, which `to_frame` describes.
    days : pandas.DataFrame
        A row for each item and day, with its `name` and `date`. The last eight weeks have the `sales` and whether
        the item `sold_out`. The coming week has the mean `forecast`, and `low` and `high`, between which demand falls
        on four days in five.
    usage : mapping of str to float
        What the orders cost, under "budget", and the space that they and the stock take on arrival, under "storage".
    limits : mapping of str to float
        The budget and the storage limit, if they were given.
    uncounted_stock : pandas.DataFrame
        The `row`, `name` and `quantity` of each row of the stock table that was not counted. Its `reason` is
        "unmatched" or "expired".
    reading : Reading
        How the log was read.
    notes : tuple of str
        What was assumed, and what deserves a second look.

    Examples
    --------
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> log = pd.DataFrame({"date": pd.date_range("2024-03-04", periods=56), "name": "Rye loaf", "quantity": 20})
    >>> result = di.order(log, set={"price": 3, "unit_cost": 1})
    >>> result.date, result.usage["budget"]
    (datetime.date(2024, 4, 29), 20.0)
    >>> result.to_frame()["order_quantity"].tolist(), result.to_dict()["method"]
    ([20.0], 'simulation and search')
    """

    date: datetime.date
    items: pd.DataFrame = field(repr=False)
    days: pd.DataFrame = field(repr=False)
    usage: Mapping[str, float]
    limits: Mapping[str, float]
    uncounted_stock: pd.DataFrame = field(repr=False)
    reading: Reading = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """Return the order list, as `--output` writes it.

        Returns
        -------
        pandas.DataFrame
            A row for each item, with its `name`, and its `code` if the log has codes. `stock` is on hand, and
            `on_order` is on its way. Today's order is `order_quantity` units, or `packs` of `pack_size`, at a total
            `cost`. It `arrives` on a day that is None if the item is not delivered then, and must last until the
            `next_delivery`. Over those days, `forecast` is the mean demand and `fill_rate` the share of it that is
            expected to be served. `expected_waste` is the units of the stock, the orders on their way and today's
            order that are expected to be discarded.
        """
        return self.items.copy()

    def to_dict(self) -> dict[str, Json]:
        """Return the result as plain data, as `--json` prints it.

        Returns
        -------
        dict
            The attributes other than `days`, with `method`, and a `proof` that is always None.
        """
        return {
            "date": self.date.isoformat(),
            "method": METHOD,
            "proof": None,
            "items": _records(self.items),
            "usage": dict(self.usage),
            "limits": dict(self.limits),
            "uncounted_stock": _records(self.uncounted_stock),
            "reading": self.reading.to_dict(),
            "notes": list(self.notes),
        }

    def _repr_html_(self) -> str:
        from ...report.html import fragment
        from ...report.order_page import order_page

        return fragment(order_page(self))


def _records(table: pd.DataFrame) -> list[Json]:
    """Return the rows for JSON, with dates as text and None for what is missing."""
    cells = table.astype(object).where(table.notna(), None).to_dict("records")
    return [
        {column: cell.isoformat() if isinstance(cell, datetime.date) else cell for column, cell in row.items()}
        for row in cells
    ]

"""Holds the account of how a sales log was read."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..common.aliases import Json
from ..files.messages import LeftOutRows
from .wording import iso


@dataclass(frozen=True)
class Reading:
    """How a sales log was read, with totals that its owner can compare with the till.

    It is about the log alone. Joined tables and set values do not change it, except for a set `quantity` or `name`.

    Attributes
    ----------
    source : str
        The name of the file.
    columns : mapping of str to str
        The header of the column that was read for each role, such as `date` or `quantity`.
    left_out : tuple of LeftOutRows
        The rows that were not counted, by reason.
    rows : int
        How many rows were read as a sale or a return. In a wide table each cell counts as a row.
    items : int
        How many items these rows are about.
    units : float
        The units sold, less those returned.
    returned : float
        The units returned.
    revenue : float or None
        The sales less the returns, at the log's own prices. It is None if the log has no prices.
    days : int
        How many days the shop was open.
    first_day, last_day : int
        The first and the last day of the log, as `datetime.date.toordinal` numbers them.

    Examples
    --------
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> log = pd.DataFrame({"Date": pd.date_range("2024-03-04", periods=7), "Item": "Rye", "Qty": 20, "Price": 3})
    >>> reading = di.order(log, set={"unit_cost": 1}).reading
    >>> reading.columns["quantity"], reading.units
    ('Qty', 140.0)
    >>> reading.to_dict()["totals"]["revenue"]
    420.0
    """

    source: str
    columns: Mapping[str, str]
    left_out: tuple[LeftOutRows, ...]
    rows: int
    items: int
    units: float
    returned: float
    revenue: float | None
    days: int
    first_day: int
    last_day: int

    def to_dict(self) -> dict[str, Json]:
        """Return the account as plain data.

        Returns
        -------
        dict
            What `--json` prints under the key "reading".
        """
        totals = ("rows", "items", "units", "returned", "revenue", "days")
        return {
            "source": self.source,
            "columns": dict(self.columns),
            "left_out": [
                {"reason": each.reason, "rows": each.rows, "first_row": each.first_row} for each in self.left_out
            ],
            "totals": {total: getattr(self, total) for total in totals},
            "first_day": iso(self.first_day),
            "last_day": iso(self.last_day),
        }

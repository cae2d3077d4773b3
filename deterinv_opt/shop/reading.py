"""Holds the account of how a sales log was read."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..common.aliases import Json
from ..files.messages import LeftOutRows
from .wording import iso


@dataclass(frozen=True)
class Reading:
    """How a sales log was read, with totals that its owner can compare with the till. No joined table enters it."""

    source: str
    columns: Mapping[str, str]
    """The header of the column that was read for each role, such as `date` or `quantity`."""
    left_out: tuple[LeftOutRows, ...]
    rows: int
    """How many rows were read as a sale or a return."""
    items: int
    units: float
    """The units sold, less those returned."""
    returned: float
    revenue: float | None
    """The sales less the returns, at the log's own prices. It is None if the log has no prices."""
    days: int
    """How many days the shop was open."""
    first_day: int
    last_day: int

    def to_dict(self) -> dict[str, Json]:
        """Return the account as plain data, for the JSON key "reading"."""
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

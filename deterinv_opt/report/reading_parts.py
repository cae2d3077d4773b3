"""Shows how a sales log was read, on the page of any command that reads one."""

from typing import TYPE_CHECKING

from ..common.wording import count_of, units
from ..shop.wording import iso
from .page import Part, Table

if TYPE_CHECKING:
    from ..shop.reading import Reading

READING_TITLE = "How the log was read"


def reading_parts(reading: "Reading") -> list[Part]:
    """Return the parts of a section: the column for each role, the rows left out, and the totals."""
    totals = f"{count_of(reading.rows, 'row')}, {count_of(reading.items, 'item')}, {units(reading.units)} units sold"
    if reading.returned:
        totals += f" after {units(reading.returned)} returned"
    if reading.revenue is not None:
        totals += f", revenue {reading.revenue:,.2f}"
    left_out = list(map(str, reading.left_out))
    return [
        Table(("Role", "Column"), list(reading.columns.items()), "ll"),
        *(left_out or ["No row was left out."]),
        f"To compare with the till: {totals}, on {count_of(reading.days, 'open day')} "
        f"from {iso(reading.first_day)} to {iso(reading.last_day)}.",
    ]

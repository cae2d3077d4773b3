"""One printed number beside ours, and the cause of any difference."""

import math
from dataclasses import dataclass

AGREES, GRID, SIGN, UNEXPLAINED = CAUSES = ("agrees", "grid", "sign error", "unexplained")


@dataclass(frozen=True)
class Cell:
    table: str
    row: str
    quantity: str
    printed: float
    ours: float
    difference: float
    on_grid: float | None
    """The correct formula's best value on the paper's grid."""
    as_printed: float | None
    """The same with the formula as printed, where the two differ."""
    cause: str
    grid: str
    note: str = ""


def prints_as(value: float | None, printed: float, quantity: str) -> bool:
    """The paper rounds its decisions; its profits are sometimes rounded and sometimes cut off."""
    if value is None:
        return False
    unit = 1.0 if isinstance(printed, int) else 0.1
    return abs(value - printed) <= unit * (0.5 + 1e-6) or (quantity == "profit" and math.floor(value) == printed)


def judge(
    place: tuple[str, str, str],
    printed: float,
    ours: float,
    on_grid: float | None,
    as_printed: float | None,
    grid: str,
) -> Cell:
    """The cause is the first step from our value towards the paper's method that gives the printed figure."""
    steps = zip(CAUSES, (ours, on_grid, as_printed), strict=False)
    cause = next((cause for cause, value in steps if prints_as(value, printed, place[2])), UNEXPLAINED)
    return Cell(*place, printed, ours, ours - printed, on_grid, as_printed, cause, grid)

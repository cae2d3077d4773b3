"""One printed number beside ours, and the cause of any difference."""

import math
from dataclasses import dataclass

AGREES, GRID, SIGN, UNEXPLAINED = CAUSES = ("agrees", "grid", "sign error", "unexplained")


@dataclass(frozen=True)
class Cell:
    """One value that the paper prints, beside the computed one.

    `Reproduction` has an example.

    Attributes
    ----------
    table : str
        The table or the section of the paper, such as "Table 3".
    row : str
        The case within it, such as "Q = 3300".
    quantity : str
        What the value is, such as "profit", "Q" or "tau".
    printed : float
        The value in the paper.
    ours : float
        The value at the computed optimum.
    difference : float
        `ours` less `printed`.
    on_grid : float or None
        The value that the correct formula gives when it is searched on the paper's grid, if there is a grid.
    as_printed : float or None
        The value that the paper's printed formula gives on that grid, where the two formulas differ.
    cause : str
        "agrees" if `ours` gives the printed value. Failing that it is "grid" if `on_grid` does, "sign error" if
        `as_printed` does, and otherwise "unexplained".
    grid : str
        The grid that the paper seems to have used, in words. The paper does not state its grids.
    note : str
        A remark on the value, such as the evidence of a misprint.
    """

    table: str
    row: str
    quantity: str
    printed: float
    ours: float
    difference: float
    on_grid: float | None
    as_printed: float | None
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

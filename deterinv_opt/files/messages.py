"""Words and issues the messages that all kinds of table share."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

from ..common.wording import count_of
from ..errors import InputError, RoutineTableWarning, TableWarning
from ..inventory.item import FIELDS

MAX_FAULTS_SHOWN = 30


class NoPriceWarning(TableWarning):
    """A column that seems to give the prices was not read. If nothing else gives them, this becomes an error."""


@dataclass(frozen=True)
class LeftOutRows:
    """The rows of a table that were left out for one reason.

    Attributes
    ----------
    reason : str
        The words that follow "3 rows", such as "with no quantity".
    rows : int
        How many they are.
    first_row : int or str
        The number of the first, as a spreadsheet shows it, or its label in a DataFrame's index.

    Examples
    --------
    >>> from deterinv_opt.files.messages import LeftOutRows
    >>> print(LeftOutRows("with no quantity", 3, 17))
    Left out 3 rows with no quantity, from row 17.
    """

    reason: str
    rows: int
    first_row: int | str

    @classmethod
    def starting_at(cls, first_row: object, rows: int, reason: str) -> "LeftOutRows":
        """Return the rows from one on, which in a DataFrame may have any label."""
        return cls(reason, int(rows), int(first_row) if isinstance(first_row, Integral) else str(first_row))

    def __str__(self) -> str:
        return f"Left out {count_of(self.rows, 'row')} {self.reason}, from row {self.first_row}."


def listed(texts: Sequence[str], most: int = 8) -> str:
    """Return the first few texts in quotes, and say how many more there are."""
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(repr, texts[:most])) + more


def how_to_supply(field: str) -> str:
    """Return the advice for a table that lacks a field."""
    if field not in FIELDS or field == "name":
        return f"Add the column, or name it with --column {field}=HEADER."
    return f"Add the column, name it with --column {field}=HEADER, or give --set {field}=VALUE."


def bad_cells_error(source: str, faults: Sequence[str], advice: str = "", count: int | None = None) -> InputError:
    """Return the error that lists a table's faults. `count` is their number, where only the first are given."""
    shown = faults[:MAX_FAULTS_SHOWN]
    lines = [f"{source} has cells that cannot be used:", *(f"  {fault}" for fault in shown)]
    not_shown = (count or len(faults)) - len(shown)
    if not_shown:
        lines.append(f"... and {not_shown} more.")
    if advice:
        lines.append(advice)
    return InputError("\n".join(lines))


def mixed_currencies(subject: str, currencies: Collection[str]) -> TableWarning:
    """Return the warning about several currencies. `subject` begins its sentence."""
    return TableWarning(f"{subject} currencies ({', '.join(sorted(currencies))}), and nothing was converted.")


def warn_caller(table_warnings: Iterable[TableWarning]) -> None:
    """Issue all but the routine warnings, at the line that called the function which calls this one."""
    for warning in table_warnings:
        if not isinstance(warning, RoutineTableWarning):
            warnings.warn(warning, stacklevel=3)

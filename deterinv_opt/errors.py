"""Everything the package raises or warns about."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

__all__ = [
    "CheckWarning",
    "Conflict",
    "DeterinvError",
    "InfeasibleError",
    "InputError",
    "NoSolutionError",
    "NotApplicableError",
    "RoutineTableWarning",
    "TableWarning",
]


class DeterinvError(Exception):
    """Base of all errors. The message is written for the user."""


class InputError(DeterinvError, ValueError):
    """An item, option, file or model cannot be used as given."""


class NotApplicableError(InputError):
    """The request names a cost or a decision that this item or policy does not have."""


class NoSolutionError(DeterinvError):
    """The solver returned no point that could be verified."""

    status = "failed"


@dataclass(frozen=True)
class Conflict:
    """A constraint or fixed decision that stands in the way of every plan."""

    name: str
    move: float
    """Signed change in its right-hand side that lets a plan through."""
    alone: bool
    """Whether this move is enough by itself, or all the listed moves are needed together."""


class InfeasibleError(NoSolutionError):
    """No plan was found that meets the constraints. `proven` says whether none can exist."""

    status = "infeasible"

    def __init__(self, message: str, proven: bool = False, conflicts: tuple[Conflict, ...] = ()) -> None:
        super().__init__(message)
        self.proven = proven
        self.conflicts = conflicts


class CheckWarning(UserWarning):
    """The solver's answer disagrees with the independent check."""


class TableWarning(UserWarning):
    """Something in a table was converted, assumed or left out, or may have been misread.

    `flag_advice` ends the message with a flag that would settle the matter.
    """

    def __init__(self, finding: str, flag_advice: str = "") -> None:
        super().__init__(f"{finding} {flag_advice}" if flag_advice else finding)
        self.finding = finding
        self.flag_advice = flag_advice

    def without_flag_advice(self) -> Self:
        """Return the warning for a caller that has no such flag."""
        return type(self)(self.finding)

    def about(self, source: str) -> Self:
        """Return the warning with the name of its table in front, for when several are read."""
        return type(self)(f"{source}: {self.finding}", self.flag_advice)


class RoutineTableWarning(TableWarning):
    """A table has something that is usual in a program, such as spare columns. It is listed, but never issued."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or else all of them."""
    choices = list(known)
    close = get_close_matches(name.lower(), choices, n=1, cutoff=0.7)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."

"""Reads the cells of a column that answers yes or no."""

from ..common.aliases import Cell
from .units import words_of

_ANSWERS = {
    True: "yes y true t 1 1.0 x ✓ ✔ ja j wahr oui vrai sí si sim 是 да",
    False: "no n false f 0 0.0 nein falsch non faux não 否 нет",
}
_ANSWER_OF = {word: answer for answer, words in _ANSWERS.items() for word in words.split()}
_GOOD = ("good", "fresh", "ok", "accepted", "pass")
_SPOILED = ("spoiled", "spoilt", "bad", "rotten", "mouldy", "moldy", "rejected", "fail")


def says_good(cell: Cell) -> bool:
    return str(cell).strip().lower() in _GOOD


def outcome_in(cell: Cell, header: str) -> bool | None:
    """Return whether a cell says that a unit had spoiled, or None if it holds no outcome."""
    if says_good(cell):
        return False
    return str(cell).strip().lower() in _SPOILED or yes_or_no(cell, header)


def yes_or_no(cell: Cell, header: str = "") -> bool | None:
    """Return the answer in a cell, or None if it holds none. Repeating the header, as in "Void", means yes."""
    text = str(cell).strip().lower()
    if text in _ANSWER_OF:
        return _ANSWER_OF[text]
    words = words_of(text[:200])
    return True if words and words == words_of(header) else None

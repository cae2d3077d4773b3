"""Reads the cells of a column that answers yes or no."""

from ..common.aliases import Cell
from .units import words_of

_ANSWERS = {
    True: "yes y true t 1 1.0 x ✓ ✔ ja j wahr oui vrai sí si sim 是 да",
    False: "no n false f 0 0.0 nein falsch non faux não 否 нет",
}
_ANSWER_OF = {word: answer for answer, words in _ANSWERS.items() for word in words.split()}


def yes_or_no(cell: Cell, header: str = "") -> bool | None:
    """Return the answer in a cell, or None if it holds none. Repeating the header, as in "Void", means yes."""
    text = str(cell).strip().lower()
    if text in _ANSWER_OF:
        return _ANSWER_OF[text]
    words = words_of(text[:200])
    return True if words and words == words_of(header) else None

"""Follows the advice in an `InfeasibleError` exactly as it is printed."""

import re
from dataclasses import replace

from edited.case import Case

Moves = dict[str, float]
_MOVE = re.compile(r"'([^']+)' (up|down) by (\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?)")


def remedies(message: str) -> list[Moves]:
    """Each of these should let a plan through. "or" starts another remedy, and "and" adds to one."""
    found: list[Moves] = []
    position = 0
    for move in _MOVE.finditer(message):
        if not found or _next_conjunction(message[position:]) == "or":
            found.append({})
        name, direction, amount = move.groups()
        found[-1][name] = float(amount.replace(",", "")) * (1 if direction == "up" else -1)
        position = move.end()
    return found


def _next_conjunction(rest: str) -> str | None:
    """A bare comma in a list means what the next conjunction means."""
    conjunction = re.search(r"\b(or|and) (?:move )?'", rest)
    return conjunction[1] if conjunction else None


def followed(case: Case, moves: Moves) -> tuple[Case, Moves]:
    """The model with its limits moved, and the moves that are left because they name other constraints."""
    rest, limits = dict(moves), []
    for limit in case.limits:
        names = [
            name for name in rest if (name.startswith(f"{limit.quantity} = ") if limit.fixed else name == limit.label)
        ]
        limits.append(limit.moved(rest.pop(names[0])) if names else limit)
    return replace(case, limits=tuple(limits)), rest

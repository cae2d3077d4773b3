"""Reads the terms on which an item is ordered and sold: its lead time, its delivery days and its way of issuing."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..common.aliases import Given
from ..errors import InputError
from ..files.dates import WEEKDAYS
from ..files.records import Records
from .identity import normalised
from .shop_calendar import weekday_of

LONGEST_LEAD_TIME = 60
EVERY_DAY = 0b1111111
_NAMED_SETS = {"daily": EVERY_DAY, "everyday": EVERY_DAY, "weekdays": 0b0011111, "weekends": 0b1100000}


def weekday_named(text: str) -> int | None:
    """Return the one weekday that begins with the text, such as "sat" or "Saturdays". Monday is 0."""
    found = [weekday for weekday, name in enumerate(WEEKDAYS) if f"{name}s".startswith(text.strip().lower())]
    return found[0] if len(found) == 1 else None


def weekday_mask(weekdays: Given) -> int:
    """Return weekdays such as "mon wed fri", "Mon, Thu" or "mon-fri" as bits: Monday is 1, and Sunday is 64."""
    text = " ".join(map(str, weekdays)) if isinstance(weekdays, list | tuple | set) else str(weekdays)
    joined = re.sub(r"\s*[-–—]\s*|\s+to\s+", "-", text.lower().replace("every day", "daily"))
    mask = 0
    for part in re.split(r"(?:[\s,;/&+|.]|\band\b)+", joined.strip(" .,;")):
        if part in _NAMED_SETS:
            mask |= _NAMED_SETS[part]
            continue
        ends = [weekday_named(end) for end in part.split("-")]
        first = ends[0]
        last = ends[-1]
        if first is None or last is None or len(ends) > 2:
            raise InputError(f"{text!r:.40} is not a list of weekdays. Write it like 'mon wed fri' or 'mon-fri'.")
        for step in range((last - first) % len(WEEKDAYS) + 1):
            mask |= 1 << (first + step) % len(WEEKDAYS)
    return mask


def _lead_time(given: Given) -> float:
    try:
        days = np.nan if isinstance(given, bool) else round(float(given), 9)  # Converted hours can be a hair off.
    except (TypeError, ValueError, OverflowError):
        days = np.nan
    if days not in range(LONGEST_LEAD_TIME + 1):
        raise InputError(f"{given!r:.40} is not a whole number of days from 0 to {LONGEST_LEAD_TIME}. Correct it.")
    return days


def _issuing(given: Given) -> str:
    rule = normalised(str(given))
    if rule not in ("fifo", "lifo"):
        raise InputError(f"{given!r:.40} is neither fifo (the oldest sells first) nor lifo (the newest). Give one.")
    return rule


TERMS: dict[str, Callable[[Given], float | str]] = {
    "lead_time": _lead_time,
    "issuing": _issuing,
    "delivery_days": lambda given: float(weekday_mask(given)),
}
"""For each term, the function that returns a value as the log holds it, or raises InputError."""


def with_terms_read(records: Records) -> Records:
    """Return the records with their terms checked, and with `delivery_days` among the numbers."""
    numbers = dict(records.numbers)
    texts = dict(records.texts)
    for field, read in TERMS.items():
        if field not in numbers and field not in texts:
            continue
        codes, written = pd.factorize(numbers.pop(field) if field in numbers else texts.pop(field))
        values: list[Given] = [None] * (len(written) + 1)  # The last is for the code -1, a blank.
        for code, cell in enumerate(written.tolist()):
            try:
                values[code] = read(cell)
            except InputError as error:
                records.refuse(codes == code, field, str(error))
        if field == "issuing":
            texts[field] = pd.Categorical(values)[codes]
        else:
            numbers[field] = np.array(values, float)[codes]
    return replace(records, numbers=numbers, texts=texts)


def is_among(days: Given, mask: Given) -> Given:
    """Return whether a day's weekday is in a `weekday_mask`. Both may be arrays."""
    return (mask >> weekday_of(days)) % 2 == 1

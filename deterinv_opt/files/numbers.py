"""Numbers as people type them: decimal commas, thousands separators, and a unit before or after."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from .units import Unit, read_unit

_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[^\d\s.,+-]{1,4}(?:(?<=[^\W\d])\.)?)? ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d{1,3})? ?(?P<after>[^\d.,+-].*)?"
)
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{2,3}})*{0}\d{{3}}"  # groups of two are India's
_NO_UNIT = re.compile(r"[?<>~*=+]|(/|for)\W*[\d.,]+\W*$")  # a doubt, a bound, "1/2" or "2 for $5"
_SURELY_POINT = re.compile(r"\d+\.(?:\d\d?|\d{4,})")
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Typed:
    """One cell's text, with its value under each decimal mark that fits it."""

    readings: dict[str, Decimal]
    unit: Unit

    @property
    def decides(self) -> str | None:
        return next(iter(self.readings)) if len(self.readings) == 1 else None


def _reading(digits: str, mark: str) -> str | None:
    whole, _, fraction = digits.partition(mark)
    separators = set(re.sub(r"\d", "", whole))
    if fraction and not fraction.isdigit():
        return None
    if separators and not (len(separators) == 1 and re.fullmatch(_GROUPED.format(re.escape(*separators)), whole)):
        return None
    return re.sub(r"\D", "", whole) + "." + fraction


@lru_cache(maxsize=2**16)
def typed_number(text: str) -> Typed | None:
    text = unicodedata.normalize("NFKC", text).strip().removeprefix("'").replace("−", "-").replace("’", "'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    elif re.search(r"\d-$", text):  # a till's
        text = "-" + text[:-1]
    match = _NUMBER.fullmatch(text) if len(text) <= 60 else None
    if match is None or (match["before"] and not read_unit(match["before"]).currency):
        return None
    sign = "-" if "-" in (match["sign"], match["late_sign"]) else ""
    readings = {
        mark: Decimal(sign + plain + (match["exponent"] or ""))
        for mark in _MARK_NAMES
        if (plain := _reading(match["digits"], mark))
    }
    unit = read_unit(" ".join(filter(None, match.group("before", "after"))))
    is_unit = not unit.unknown and not _NO_UNIT.search(unit.text) and (unit.is_stated or "unit" in text.lower())
    return Typed(readings, unit) if readings and (is_unit or not unit.text) else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells that can have only one reading use."""
    votes: Counter[str] = Counter()
    for cell, count in Counter(cells).items():
        if _SURELY_POINT.fullmatch(cell):
            votes["."] += count
        elif not cell.isdigit() and (typed := typed_number(cell)) and typed.decides:
            votes[typed.decides] += count
    return max(votes, key=lambda mark: votes[mark]) if votes else None


def read_number(text: str, mark: str | None, point_is_usual: bool) -> tuple[float, Unit]:
    """The value of a cell, or ValueError with the cause. `mark` is the file's decimal mark, if it is known."""
    typed = typed_number(text)
    if typed is None:
        if re.match(r"\s*\d[\d.,]*\s*[^\W\d]", text):
            raise ValueError(f"{text!r:.40} is not a number with a known unit. Spell the unit out, or convert it.")
        raise ValueError(f"{text!r:.40} is not a number. Correct it.")
    if mark is None and point_is_usual and "," not in text:
        mark = "."
    if mark is None and len(set(typed.readings.values())) > 1:
        small, large = sorted(typed.readings.values())
        raise ValueError(
            f"{text!r} is ambiguous: {large:f} or {small:f}, and nothing else in the file decides it. "
            "Give --decimal point or --decimal comma."
        )
    if mark is not None and mark not in typed.readings:
        raise ValueError(f"{text!r} does not fit the decimal {_MARK_NAMES[mark]} of the rest of the file. Retype it.")
    value = typed.readings[mark] if mark else next(iter(typed.readings.values()))
    return float(value), typed.unit

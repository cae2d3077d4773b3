"""Reads numbers as people type them: decimal commas, thousands separators, and a unit before or after."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

from ..common.aliases import Cell
from .formats import FormattedNumber
from .units import NO_UNIT, Unit, read_unit

_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?"
    r"(?P<before>[^\d\s.,+-]{1,4}(?:(?<=[^\W\d])\.)?)? ?"  # a currency, such as "$" or "Rs."
    r"(?P<late_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)"
    r"(?P<exponent>[eE][-+]?\d{1,3})? ?"
    r"(?P<after>[^\d.,+-].*)?"  # a unit
)
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{2,3}})*{0}\d{{3}}"  # groups of two are India's
_NO_UNIT = re.compile(r"[?<>~*=+]|(/|for)\W*[\d.,]+\W*$")  # a doubt, a bound, "1/2" or "2 for $5"
_SURELY_POINT = re.compile(r"\d+\.(?:\d\d?|\d{4,})")
_MARK_NAMES = {".": "point", ",": "comma"}


class Amount(NamedTuple):
    """A number as it is written, with the unit that its own cell states."""

    value: float
    unit: Unit


@dataclass(frozen=True)
class _TypedNumber:
    """A number in text, with its value under each decimal mark that fits it. "1,200" has two values."""

    values: dict[str, Decimal]
    unit: Unit


def _plain_digits(digits: str, mark: str) -> str | None:
    """Return the digits with a decimal point and no separators, or None if they cannot have this decimal mark."""
    whole, _, fraction = digits.partition(mark)
    separators = set(re.sub(r"\d", "", whole))
    if len(separators) > 1 or (fraction and not fraction.isdigit()):
        return None
    if separators and not re.fullmatch(_GROUPED.format(re.escape(*separators)), whole):
        return None
    return re.sub(r"\D", "", whole) + "." + fraction


def _normalised(text: str) -> str:
    """Return the text with plain signs, and with any minus at its start."""
    text = unicodedata.normalize("NFKC", text).strip().removeprefix("'").replace("−", "-").replace("’", "'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        return "-" + text[1:-1]
    if re.search(r"\d-$", text):  # a till's minus
        return "-" + text[:-1]
    return text


@lru_cache(maxsize=2**16)
def _parse(text: str) -> _TypedNumber | None:
    """Split text into a number and a known unit, or return None if it holds anything else."""
    text = _normalised(text)
    match = _NUMBER.fullmatch(text) if len(text) <= 60 else None
    if match is None or (match["before"] and not read_unit(match["before"]).currency):
        return None
    sign = "-" if "-" in (match["sign"], match["late_sign"]) else ""
    values = {}
    for mark in _MARK_NAMES:
        digits = _plain_digits(match["digits"], mark)
        if digits:
            values[mark] = Decimal(sign + digits + (match["exponent"] or ""))
    unit = read_unit(" ".join(filter(None, match.group("before", "after"))))
    is_unit = not unit.unknown and not _NO_UNIT.search(unit.text) and (unit.is_stated or "unit" in text.lower())
    if not values or (unit.text and not is_unit):
        return None
    return _TypedNumber(values, unit)


def votes_for_marks(counts: Mapping[str, int]) -> Counter[str]:
    """Return how many cells can have only the one decimal mark or the other. `counts` says how often a text occurs."""
    votes: Counter[str] = Counter()
    for text, count in counts.items():
        if _SURELY_POINT.fullmatch(text):
            votes["."] += count
        elif not text.isdigit():
            number = _parse(text)
            if number and len(number.values) == 1:
                (mark,) = number.values
                votes[mark] += count
    return votes


def rough_amount(cell: Cell) -> Amount | None:
    """Return a cell's number before the file's decimal mark is known, or None if it holds no number."""
    if isinstance(cell, FormattedNumber):
        return Amount(cell.value, cell.unit)
    if isinstance(cell, str):
        number = _parse(cell)
        return Amount(float(min(number.values.values())), number.unit) if number else None
    return Amount(float(cell), NO_UNIT) if isinstance(cell, Real) else None


def read_number(text: str, mark: str | None, point_is_usual: bool) -> Amount:
    """Return the number in a text, or raise ValueError with the cause. `mark` is its decimal mark, if known."""
    number = _parse(text)
    if number is None:
        if re.match(r"\s*\d[\d.,]*\s*[^\W\d]", text):
            raise ValueError(f"{text!r:.40} is not a number with a known unit. Spell the unit out, or convert it.")
        raise ValueError(f"{text!r:.40} is not a number. Correct it.")
    if mark is None and point_is_usual and "," not in text:
        mark = "."
    if mark is None:
        small = min(number.values.values())
        large = max(number.values.values())
        if small != large:
            raise ValueError(
                f"{text!r} is ambiguous: {large:f} or {small:f}, and nothing else in the file decides it. "
                "Give --decimal point or --decimal comma."
            )
        return Amount(float(small), number.unit)
    if mark not in number.values:
        raise ValueError(f"{text!r} does not fit the decimal {_MARK_NAMES[mark]} of the other numbers. Retype it.")
    return Amount(float(number.values[mark]), number.unit)

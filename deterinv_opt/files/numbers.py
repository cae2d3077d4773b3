"""Numbers as people type them: decimal commas, thousands separators, currency signs and percentages."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

_CURRENCY = r"[A-Z]{0,2}[$¢-¥₠-₿]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<late_sign>-?)(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)"
    rf"(?P<exponent>[eE][-+]?\d{{1,3}})? ?(?P<after>{_CURRENCY}|%|[dD](?:ays?)?)?"
)
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{2,3}})*{0}\d{{3}}"  # groups of two are India's
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Typed:
    """One cell's text, with its value under each decimal mark that fits it."""

    readings: dict[str, Decimal]
    suffix: str
    currency: str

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
    match = _NUMBER.fullmatch(text) if len(text) <= 60 else None
    if match is None or "¢" in text:
        return None
    sign, after = "-" if "-" in (match["sign"], match["late_sign"]) else "", match["after"] or ""
    readings = {
        mark: Decimal(sign + plain + (match["exponent"] or ""))
        for mark in _MARK_NAMES
        if (plain := _reading(match["digits"], mark))
    }
    suffix = "%" if after == "%" else "days" if after.lower() in ("d", "day", "days") else ""
    return Typed(readings, suffix, match["before"] or ("" if suffix else after)) if readings else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells that can have only one reading use."""
    votes = Counter(typed.decides for cell in cells if (typed := typed_number(cell)) and typed.decides)
    return max(votes, key=lambda mark: votes[mark]) if votes else None


def read_number(text: str, field: str, mark: str | None, point_is_usual: bool) -> tuple[float, Typed]:
    """The value of a cell, or ValueError with the cause. `mark` is the file's decimal mark, if it is known."""
    typed = typed_number(text)
    if typed is None or (typed.suffix == "days" and field != "lifetime"):
        if re.search(r"\d\s*(?:w|mo|y|h)[a-z]*\.?$", text.strip().lower()):
            raise ValueError(f"{text!r:.40} is not in days. Convert it to days.")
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
    return float(value / 100 if typed.suffix == "%" else value), typed

"""Reads dates as people write them. A day is held as its ordinal, as `date.toordinal` gives it."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, date, datetime
from itertools import pairwise
from numbers import Real

from ..common.aliases import Cell
from ..errors import InputError, suggest
from .formats import FormattedNumber

ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
TIME_OF_DAY = re.compile(r"[T ]\d\d?(?::|h\d\d).*")
_MONTHS = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_FILLERS = frozenset(("st", "nd", "rd", "th", "of", "de", "at", "年", "月", "日", "년", "월", "일"))
_WORKBOOK_EPOCH = date(1899, 12, 30).toordinal()
_WORKBOOK_SERIALS = range(20_001, 80_000)  # 1954 to 2119
_TWO_YEARS = 730
_UNIX_TIME = re.compile(r"(1\d{9})(?:\d{3})?(?:\.\d*)?")  # 2001 to 2033
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


def month_of(word: str) -> int | None:
    """Return the number of the one month whose name begins with this word of three letters or more."""
    found = [month for month, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 and len(word) > 2 else None


def _ordinal(year: str, month: str | int, day: str) -> int | None:
    """Return the day with these parts, or None if there is none between 1900 and 2200."""
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < 70 else 1900
    if not 1900 < full_year < 2200:
        return None
    try:
        return date(full_year, int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return None


def _is_filler(word: str) -> bool:
    return word in _FILLERS or any(weekday.startswith(word) for weekday in WEEKDAYS)


def from_unix_time(cell: Cell) -> Cell:
    """Return the seconds or milliseconds since 1970 as a moment in ISO form, and any other cell as it is."""
    match = _UNIX_TIME.fullmatch(str(cell))
    return datetime.fromtimestamp(int(match[1]), UTC).isoformat() if match else cell


def day_of(cell: Cell, order: str) -> int | None:
    """Return the day that a cell holds, or None. `order`, such as "dmy", applies only where the cell leaves it open."""
    if isinstance(cell, date):
        return cell.toordinal()
    if isinstance(cell, FormattedNumber):
        return None
    text = f"{cell:.15g}" if isinstance(cell, Real) else unicodedata.normalize("NFKC", str(cell)[:60])
    text = TIME_OF_DAY.sub("", text).strip().lstrip("'").lower()
    serial = re.fullmatch(r"(\d{5})([.,]\d+)?", text)  # 45355.75
    if serial and int(serial[1]) in _WORKBOOK_SERIALS:
        return _WORKBOOK_EPOCH + int(serial[1])
    packed = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:t?\d{4,6}z?)?", text)  # 20240304
    if packed:
        return _ordinal(*packed.groups())
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _is_filler(word)]
    if len(words) == 1 and len(numbers) == 2:  # 4 March 2024
        month = month_of(words[0])
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return _ordinal(year, month, day) if month else None
    if words or len(numbers) != 3:
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    return _ordinal(parts["y"], parts["m"], parts["d"])


def is_date(cell: Cell) -> bool:
    """Say whether a cell is a date, with either its day or its month first."""
    return bool(day_of(cell, "dmy") or day_of(cell, "mdy"))


def is_written_date(cell: Cell) -> bool:
    """Say whether a cell is a date that cannot be taken for a plain number."""
    return cell is not None and not str(cell).replace(".", "", 1).isdigit() and is_date(cell)


def _plausible_orders(readings: dict[str, list[int | None]]) -> list[str]:
    """Return the orders that read the most cells, without spreading them over far more time than another does."""
    found = {order: [day for day in days if day] for order, days in readings.items()}
    most = max(map(len, found.values()))
    spans = {order: max(days, default=0) - min(days, default=0) for order, days in found.items() if len(days) == most}
    shortest = min(spans.values())
    # With years of two digits, taking the day for the year spreads a few weeks over decades.
    orders = [order for order, span in spans.items() if span <= shortest + _TWO_YEARS]
    if "year-first" in orders and spans["year-first"] > shortest:
        orders.remove("year-first")
    return orders


def read_days(cells: Sequence[Cell], order: str | None, place: str) -> list[int | None]:
    """Return the day of each of a column's distinct cells, in the given order or else the only one that fits them.

    `place` names the column in the error that is raised if two orders fit.
    """
    if order is not None:
        if order not in ORDERS:
            raise InputError(f"--dates cannot be {order!r}. {suggest(order, ORDERS)}")
        return [day_of(cell, ORDERS[order]) for cell in cells]
    readings = {name: [day_of(cell, letters) for cell in cells] for name, letters in ORDERS.items()}
    orders = _plausible_orders(readings)
    days = readings[orders[0]]
    for rival in orders[1:]:
        for cell, day, rival_day in zip(cells, days, readings[rival], strict=True):
            if day != rival_day:
                both = " or ".join(_in_words(each) for each in (day, rival_day) if each)
                flags = " or ".join(f"--dates {name}" for name in orders)
                raise InputError(
                    f"{place}: nothing settles which part is the day. {cell!r} may be {both}. Give {flags}."
                )
    return days


def unswapped(cells: Sequence[Cell], days: Sequence[int | None]) -> list[int | None] | None:
    """Return the days as they were meant if a spreadsheet swapped day and month in some, or else None.

    It then converted every date whose day could be a month, and left the others as text. `cells` are distinct, and in
    the order of their rows.
    """
    dates = {place: date.fromordinal(day) for place, day in enumerate(days) if day}
    converted = {place for place in dates if isinstance(cells[place], date) or _ISO.match(str(cells[place]))}
    if len(converted) in (0, len(dates)) or any(
        (when.day <= 12) != (place in converted) for place, when in dates.items()
    ):
        return None
    swapped = list(days)
    for place in converted:
        swapped[place] = date(dates[place].year, dates[place].day, dates[place].month).toordinal()
    as_read = list(filter(None, days))
    as_meant = list(filter(None, swapped))
    is_smoother = _travel(as_meant) < _travel(as_read)
    # Rows in no order show nothing by their jumps, but so many dates do not fall into this pattern by chance.
    is_pattern = len(converted) > 12 and _travel(as_meant) < 1.5 * _travel(as_read)
    return swapped if swapped != list(days) and (is_smoother or is_pattern) else None


def _travel(days: Sequence[int]) -> int:
    return sum(abs(later - earlier) for earlier, later in pairwise(days))


def _in_words(day: int) -> str:
    return f"{date.fromordinal(day):%d %B %Y}".lstrip("0")

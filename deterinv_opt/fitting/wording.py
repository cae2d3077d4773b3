"""Counts and dates in sentences."""

from datetime import date

from ..files.dates import WEEKDAYS


def count_of(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def iso(day: int) -> str:
    return date.fromordinal(int(day)).isoformat()


def weekly(weekday: int) -> str:
    return f"{WEEKDAYS[weekday].capitalize()}s"

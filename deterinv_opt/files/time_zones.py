"""Finds the day in the shop's own time zone of a moment that is written in another, such as UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from ..common.aliases import Cell
from ..errors import InputError

_CLOCK = re.compile(
    r"[T ](?P<hour>\d\d?):(?P<minute>\d\d)[\d:.,]*\s*(?P<half>[ap]m)?\s*"
    r"(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*$",
    re.IGNORECASE,
)
_UTC_HEADER = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+] ?\d)", re.IGNORECASE)


def zone_named(name: object) -> tzinfo:
    """Return the zone with a name such as Europe/Paris, in any letter case."""
    try:
        return ZoneInfo(str(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        wanted = str(name).strip().lower().replace(" ", "_")
    known = {zone.lower(): zone for zone in sorted(available_timezones())}
    if wanted in known:
        return ZoneInfo(known[wanted])
    close = [zone for zone in known if zone.endswith(f"/{wanted}")] or get_close_matches(wanted, known, 1, 0.8)
    hint = f"Did you mean '{known[close[0]]}'?" if close else "Give one such as Europe/Paris or America/New_York."
    raise InputError(f"--time-zone cannot be {name!r:.40}. {hint}")


def clock_in(cell: Cell, header: str) -> tuple[timedelta, timedelta] | None:
    """Return a cell's time of day and its offset from UTC, or None unless the cell or its header states both."""
    clock = _CLOCK.search(str(cell)[:80])
    if clock is None or not (clock["utc"] or clock["sign"] or _UTC_HEADER.search(header)):
        return None
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    if offset >= timedelta(days=1):
        return None
    return timedelta(hours=hour, minutes=int(clock["minute"])), -offset if clock["sign"] == "-" else offset


def local_day(day: int, time: timedelta, offset: timedelta, zone: tzinfo) -> int:
    """Return the day in a zone of the moment at that time of that day."""
    moment = datetime.fromordinal(day).replace(tzinfo=timezone(offset)) + time
    return moment.astimezone(zone).toordinal()

"""Holds what a user says about a table that the table itself may leave open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..common.aliases import Given
from ..errors import InputError, suggest
from ..inventory.item import field_name, snake_case

_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


@dataclass(frozen=True)
class ReadOptions:
    """The values of --column, --sheet, --encoding, --decimal, --dates, --time-zone, --skip-invalid and --label."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """The header of each field that the user named, or "" to leave the field unread."""
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    time_zone: str | None = None
    skip_invalid: bool = False
    labels: Mapping[str, str] = field(default_factory=dict)
    """The kind of row that each "HEADER:LABEL" stands for."""

    @property
    def decimal_mark(self) -> str | None:
        """The sign that `decimal` names, if it is given."""
        if self.decimal is None:
            return None
        if self.decimal not in _DECIMAL_MARKS:
            raise InputError(f"decimal must be point or comma, not {self.decimal!r}.")
        return _DECIMAL_MARKS[self.decimal]


def by_field(values: Mapping[str, Given], known: Sequence[str], flag: str) -> dict[str, Given]:
    """Return the values of a flag under the field names in `known`, refusing other keys and repeated ones."""
    found: dict[str, Given] = {}
    for key, value in values.items():
        name = field_name(key) or snake_case(key)
        if name not in known:
            raise InputError(f"{flag}: {key!r} is not a field. {suggest(key, known)}")
        if name in found:
            raise InputError(f"{flag}: {name} is given twice, the second time as {key!r}. Remove one.")
        found[name] = value
    return found

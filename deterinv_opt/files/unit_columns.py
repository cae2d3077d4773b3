"""Finds the columns that give each row's units, such as "Price unit" and "Days on sale"."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ..common.aliases import Cell
from ..errors import InputError
from .conversion import dimension_of
from .grids import is_blank
from .head import TableHead, is_unit
from .headers import MAX_COLUMNS_SEARCHED, meanings_of, one_line
from .numbers import rough_amount
from .units import Unit, phrase_of, read_unit, words_of
from .vocabulary import Vocabulary

_MAX_COLUMNS_SAMPLED = 200
_UNIT_WORD = r"(?:units?(?: of measure(?:ment)?)?|uom|metric|basis|period|per|currency|einheit|unité|unidad|单位|單位)"
_UNIT_HEADER = re.compile(rf"(.*?) ?(?<![a-z]){_UNIT_WORD}|{_UNIT_WORD} (?:of|for) (.*)")
_PERIOD_HEADER = re.compile(
    r"(?:sales )?period (?:in )?(days|weeks|months)|(?:trading|selling|sales|open) (days|weeks)"
    r"|(days|weeks|months) (?:sold|on sale|open|of sales|counted|covered|in period)"
)


@dataclass(frozen=True)
class UnitColumn:
    """A column whose cells give the unit of other cells in their row."""

    position: int
    header: str
    field: str | None
    """The field that it is for, or None if its header does not say."""
    counted_in: str | None = None
    """Days, weeks or months, if its numbers say how many of them the row's sales cover."""

    @property
    def is_called_period(self) -> bool:
        return bool({"period", "per"} & set(words_of(self.header)))

    def unit_in(self, cell: Cell) -> Unit:
        """Return the unit that one of its cells states."""
        text = one_line(cell)
        if self.counted_in:
            amount = rough_amount(cell)
            if amount and not amount.unit.is_stated:
                text = f"{text.removesuffix('.0')} {self.counted_in}"
        return read_unit(text)


def subject_of(header: str) -> str | None:
    """Return what a header gives the unit of: "price" for "Price unit", "" for "Unit", and None for other headers."""
    if re.search(r"(per|/) ?units?\W*$", header.lower()):  # "Cost per unit"
        return None
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", header[:200]).lower().strip()
    match = _UNIT_HEADER.fullmatch(spaced)
    if match is None:
        return None
    return match[1] or match[2] or ""


def _holds_only_units(head: TableHead, column: int) -> bool:
    cells = [cell for cell in head.sample(column) if not is_blank(cell)]
    return bool(cells) and all(map(is_unit, cells))


def _share_of_times(head: TableHead, column: int) -> float:
    """Return the share of a column's filled cells that are a unit of time and no more. A lone "Y" may be a yes."""
    cells = [one_line(cell) for cell in head.sample(column) if not is_blank(cell)]
    counts = Counter(cells)
    times = [cell for cell in counts if is_unit(cell) and read_unit(cell).time and not re.search(r"\d", cell)]
    if len(times) == 1 and times[0].lower() in ("y", "d", "j"):
        return 0.0
    return sum(counts[cell] for cell in times) / max(len(cells), 1)


def _likeness(first: str, second: str) -> float:
    """Return the share of their words that two headers have in common."""
    mine = set(words_of(first[:200]))
    theirs = set(words_of(second[:200]))
    return len(mine & theirs) / max(len(mine | theirs), 1)


def _column_of_times(head: TableHead, own: int, free: Mapping[int, str], numeric: Mapping[str, int]) -> int | None:
    """Return the free column that holds the units of time of the column `own`, whatever its header.

    Such a column belongs to the column of numbers whose header is most like its own, or else to the one on its left,
    or else to the only field that is a time.
    """
    headers = head.headers
    shares = {column: _share_of_times(head, column) for column in list(free)[:_MAX_COLUMNS_SAMPLED]}
    candidates = [column for column, share in shares.items() if share > 0.5]
    if not candidates:
        return None
    others = [column for column in shares if not head.holds_words(column)]
    times = [column for field, column in numeric.items() if dimension_of(field).time > 0]
    for column in sorted(candidates, key=lambda column: (-_likeness(headers[column], headers[own]), column < own)):
        closest = max(_likeness(headers[column], headers[other]) for other in (*numeric.values(), *others))
        if closest:
            belongs = _likeness(headers[column], headers[own]) == closest
        else:
            is_only_choice = times == [own] and column - 1 not in (*others, *numeric.values())
            belongs = shares[column] > 0.9 and (column - 1 == own or is_only_choice)
            belongs = belongs and not read_unit(headers[own]).has_time
            letters = {one_line(cell) for cell in head.sample(column) if not is_blank(cell)}
            if belongs and len(letters) == 1 and min(letters).lower() in ("w", "h", "mo"):
                raise InputError(
                    f"{head.source}: {min(letters)!r} in column {column + 1} may be the unit of {headers[own]!r}. "
                    f"If it is, head that column {headers[own] + ' unit'!r}. If not, delete it."
                )
        if belongs:
            return column
    return None


def find_unit_columns(
    head: TableHead, numeric: Mapping[str, int], taken: Collection[int], vocabulary: Vocabulary
) -> list[UnitColumn]:
    """Return the columns of units among those that are not `taken`. `numeric` has each numeric field's column."""
    free = {column: header for column, header in enumerate(head.headers[:MAX_COLUMNS_SEARCHED]) if column not in taken}
    field_in = {column: field for field, column in numeric.items()}
    found = []
    for column, header in free.items():
        subject = subject_of(header)
        if subject is not None and head.holds_words(column):
            meanings = meanings_of(subject, vocabulary)
            if meanings and meanings[0].field in numeric:
                found.append(UnitColumn(column, header, meanings[0].field))
            elif subject in ("", "time", "stock", "selling"):
                found.append(UnitColumn(column, header, None))
        elif not header and column - 1 in field_in and _holds_only_units(head, column):
            found.append(UnitColumn(column, header, field_in[column - 1]))
    for field, own_column in numeric.items():
        if dimension_of(field).time and all(column.field != field for column in found):
            left = {column: header for column, header in free.items() if all(each.position != column for each in found)}
            position = _column_of_times(head, own_column, left, numeric)
            if position is not None:
                found.append(UnitColumn(position, free[position], field))
    if "demand" in numeric:
        for column, header in free.items():
            match = _PERIOD_HEADER.fullmatch(phrase_of(header))
            if match and not head.holds_words(column):
                found.append(UnitColumn(column, header, "demand", counted_in=match[1] or match[2] or match[3]))
    return found

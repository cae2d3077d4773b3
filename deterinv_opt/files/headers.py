"""Which field each column's header stands for."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from ..aliases import Cell
from ..errors import InputError, suggest
from ..item import FIELDS, field_name

ROW_OPTIONS = ("pack_size", "constraints")
"""Columns that are not fields of the item, but say how it may be ordered."""
# Earlier synonyms win, which matters for `name`: a table often has both a product and a code.
_SYNONYMS = {
    "name": (
        "product name, item name, product, item, sku, sku code, item code, product code, article, code, id, description"
    ),
    "lifetime": "shelf life, life, max lifetime, maximum lifetime",
    "demand": "daily demand, demand rate, daily sales, sales, units sold",
    "price": "selling price, sale price, sales price, retail price, unit price",
    "unit_cost": "cost, purchase cost, purchasing cost, purchase price, cost price, buy price, wholesale price",
    "holding_cost": "holding, carrying cost, storage cost",
    "penalty": "penalty cost, spoilage penalty",
    "reorder_unit_cost": "additional order cost",
    "order_cost": "ordering cost, fixed order cost, setup cost",
    "fresh_time": "fresh days, fresh period",
    "salvage_value": "salvage, scrap value",
    "backlog_cost": "backorder cost, backlogging cost",
    "lost_sale_cost": "lost sales cost",
    "volume": "unit volume, space",
    "pack_size": "case size, case pack, units per pack, units per case",
    "constraints": "constraint",
}
_KNOWN = {field.replace("_", ""): (field, 0) for field in (*FIELDS, *ROW_OPTIONS)} | {
    synonym.replace(" ", ""): (field, rank)
    for field, synonyms in _SYNONYMS.items()
    for rank, synonym in enumerate(synonyms.split(", "), 1)
}
_OTHER_TIMES = r"weeks?|weekly|wks?|months?|monthly|mos?|years?|yearly|annual|annum|yrs?|hours?|hourly|hrs?|quarters?"
_MULTIPLES = r"cents?|pence|thousands?|millions?|000s?|k"
_UNIT_WORDS = re.compile(rf"{_OTHER_TIMES}|{_MULTIPLES}|per|in|a|days?|daily|units?|each|usd|eur|gbp|pct|percent")
_PER_TIME = (
    "lifetime",
    "demand",
    "holding_cost",
    "demand_decay",
    "deterioration_rate",
    "fresh_time",
    "backlog_cost",
    "backlog_decay",
)


@dataclass(frozen=True)
class Meaning:
    field: str
    rank: int
    """0 for the field's own name, and higher for each step away from it."""


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text)).lower())


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning | None:
    bare = re.sub(r"\(.*?\)|\[.*?\]", " ", header[:200]).strip()
    if field := field_name(bare):
        return Meaning(field, 0 if len(bare) > 3 else 1)
    words = _words(bare)
    if words and re.fullmatch(_OTHER_TIMES, words[0]):  # "Weekly demand"
        words = words[1:]
    while words:
        if known := _KNOWN.get("".join(words)):
            return Meaning(*known)
        if not _UNIT_WORDS.fullmatch(words.pop()):
            break
    return None


def is_a_name(header: str) -> bool:
    return (meaning := meaning_of(header)) is not None and meaning.field == "name"


def in_percent(header: str) -> bool:
    return "%" in header or bool({"percent", "pct"} & set(_words(header)))


def unit_fault(header: str, field: str) -> str | None:
    """Why the column's unit cannot be used as it is."""
    words = [] if field_name(re.sub(r"[(\[].*", "", header)) and len(header) <= 3 else _words(header)
    if field in _PER_TIME or field.startswith("monitoring"):
        for word in words:
            if re.fullmatch(_OTHER_TIMES, word):
                return f"is in {word!r}, but {field} is counted in days. Convert the column, and its header, to days."
    if field != "name" and any(
        re.fullmatch(_MULTIPLES, word) for word in words[1:] if (word, field) != ("k", "penalty")
    ):
        return "is in a multiple or fraction of the usual unit. Convert the column, and its header, to plain units."
    if in_percent(header) and not field.endswith(("_rate", "_decay")) and field != "name":
        return f"is a percentage, but {field} is an amount. Convert the column, and its header, to an amount."
    return None


def as_header(cell: Cell) -> str:
    return "" if cell is None else " ".join(str(cell).split())


def header_score(row: list[Cell], chosen: Mapping[str, str]) -> int:
    wanted = {as_header(header).lower() for header in chosen.values()}
    headers = [as_header(cell) for cell in row[:1000] if isinstance(cell, str)]
    named = {meaning.field for header in headers if (meaning := meaning_of(header)) and len(header) > 1}
    symbols = {header for header in headers if len(header) == 1 and field_name(header)}
    return len(named) + len(symbols) + sum(header.lower() in wanted for header in headers)


def match_columns(headers: list[str], chosen: Mapping[str, str], source: str) -> dict[str, int]:
    """The column of each field. `chosen` gives the header for some fields outright."""
    claims: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for field, header in chosen.items():
        same = [i for i, found in enumerate(headers) if found == as_header(header)]
        same = same or [i for i, found in enumerate(headers) if found.lower() == as_header(header).lower()]
        if not same:
            raise InputError(f"{source} has no column {header!r}. {suggest(header, filter(None, headers))}")
        claims[field] = [(-1, column) for column in same]
    taken = {column for found in claims.values() for _, column in found}
    for column, header in enumerate(headers):
        if column not in taken and (meaning := meaning_of(header)) and meaning.field not in chosen:
            claims[meaning.field].append((meaning.rank if meaning.field == "name" else min(meaning.rank, 1), column))
    columns = {}
    for field, found in claims.items():
        (rank, column), *others = sorted(found)
        if others and others[0][0] == rank:
            other = others[0][1]
            raise InputError(
                f"{source}: the header for {field} is repeated, as {headers[column]!r} in column {column + 1} and "
                f"{headers[other]!r} in column {other + 1}. Rename or delete one, or choose with "
                f"--column {field}=HEADER."
            )
        if fault := unit_fault(headers[column], field):
            raise InputError(f"{source}: the column {headers[column]!r} {fault}")
        columns[field] = column
    return columns


def resembles(header: str, unmatched: list[str]) -> str | None:
    """The field, among those without a column, of which the header may be a misspelling."""
    spellings = {spelling: field for spelling, (field, _) in _KNOWN.items() if field in unmatched and len(spelling) > 4}
    close = get_close_matches("".join(_words(re.sub(r"\(.*?\)", "", header[:200]))), spellings, n=1, cutoff=0.78)
    return spellings[close[0]] if close else None

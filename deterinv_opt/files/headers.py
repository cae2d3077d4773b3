"""Works out which field a column's header stands for, and in which unit."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher, get_close_matches
from functools import lru_cache

from ..common.aliases import Cell
from ..errors import InputError, suggest
from ..inventory.item import REQUIRED_FIELDS, field_name
from .conversion import dimension_of
from .dates import month_of
from .units import NO_UNIT, PIECE, Unit, read_unit, words_of
from .vocabulary import LESS_USUAL, Vocabulary

MAX_COLUMNS_SEARCHED = 1000
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_VAGUE_PERIOD = re.compile(r"(19|20)\d\d|[ymwq]td|q|fy|total|period|season|cumulative|to|spring|summer|autumn|winter")
_MAX_WORDS = 10
_PREPOSITIONS = frozenset(("of", "per", "in", "after", "before", "with", "without", "incl", "inc", "excl", "ex"))
_CHOSEN_BY_USER = -1
"""The rank of a header that --column names, which beats any other."""


@dataclass(frozen=True)
class HeaderMeaning:
    """A field that a header may stand for."""

    field: str
    rank: int
    """0 for the field's own name, and higher for each step away from it."""
    other_words: str = ""
    """The rest of the header, outside brackets."""

    @property
    def standing(self) -> tuple[int, bool]:
        """A coarser rank, in which all usual synonyms are equal, and so are all less usual ones."""
        return self.rank // LESS_USUAL, self.rank > 0


def one_line(cell: Cell) -> str:
    """Return a cell as text with single spaces, as headers are compared and shown."""
    return "" if cell is None else " ".join(str(cell).split())


def _split_brackets(header: str) -> tuple[str, list[str]]:
    """Return the header without its brackets, and what each of them holds."""
    header = unicodedata.normalize("NFKC", header[:200])
    return _BRACKETS.sub(" ", header).strip(), [part[1:-1] for part in _BRACKETS.findall(header)]


def _meanings_of_run(words: list[str], start: int, end: int, vocabulary: Vocabulary) -> list[HeaderMeaning]:
    """Return the fields that `words[start:end]` names, provided that the other words are a unit."""
    candidates = vocabulary.spellings.get("".join(words[start:end]))
    if not candidates:
        return []
    other_words = " ".join(words[:start] + words[end:])
    unit = read_unit(other_words)
    follows_goods = read_unit(" ".join(words[:start])).stock is not None
    has_number = re.search(r"\d", other_words)
    is_plain = start == 0 and not unit.stock and not has_number and unit.per_stock in (None, PIECE)
    meanings = []
    for field, rank in candidates:
        if other_words and (unit.unknown or field not in vocabulary.numeric):
            continue
        if follows_goods and field not in REQUIRED_FIELDS:  # "Case cost" is a cost, but "Case volume" is in doubt.
            continue
        meanings.append(HeaderMeaning(field, rank if is_plain else rank + 2 * LESS_USUAL, other_words))
    return meanings


@lru_cache(maxsize=4096)
def meanings_of(header: str, vocabulary: Vocabulary) -> tuple[HeaderMeaning, ...]:
    """Return the fields named by the header's longest run of words that leaves only a unit. "Sales" can name two."""
    bare, _ = _split_brackets(header)
    field = field_name(bare)
    if field and field in vocabulary.fields:
        is_symbol = len(bare) <= 3
        return (HeaderMeaning(field, 1 if is_symbol else 0),)
    words = words_of(bare.replace("/", " per "))
    if len(words) > _MAX_WORDS:
        return ()
    for length in range(len(words), 0, -1):
        for start in range(len(words) - length + 1):
            meanings = _meanings_of_run(words, start, start + length, vocabulary)
            if meanings:
                return tuple(meanings)
    return ()


def can_mean(header: str, field: str, vocabulary: Vocabulary) -> bool:
    return any(meaning.field == field for meaning in meanings_of(header, vocabulary))


@dataclass(frozen=True)
class Noun:
    """The known word on which a longer header ends, with its rank for each field that it can name."""

    text: str
    ranks: Mapping[str, int]

    def rank_as(self, field: str) -> float:
        return self.ranks.get(field, math.inf)


def noun_of(header: str, vocabulary: Vocabulary) -> Noun:
    """Return what a header is a kind of: a quantity for "Lineitem quantity" and for "Qty ordered"."""
    words = words_of(_split_brackets(header)[0])[:_MAX_WORDS]
    words = words[: next((place for place, word in enumerate(words) if place and word in _PREPOSITIONS), None)]
    without_participle = words[:-1] if words and words[-1].endswith(("ed", "paid")) else []
    for phrase in (words, without_participle):
        for start in range(len(phrase)):
            text = "".join(phrase[start:])
            fields = vocabulary.spellings.get(text) or vocabulary.spellings.get(text.removesuffix("s"))
            if fields:
                return Noun(text, dict(reversed(fields)))
    return Noun("", {})


def may_stand_for(header: str, field: str, vocabulary: Vocabulary) -> bool:
    """Say whether a header names a field, or at least ends on a word that does."""
    return can_mean(header, field, vocabulary) or field in noun_of(header, vocabulary).ranks


def own_symbol(header: str, field: str) -> str | None:
    """Return the field's symbol if the header has it in brackets, like the "h" of "Holding cost (h)"."""
    _, bracketed = _split_brackets(header)
    return next((part for part in bracketed if len(part) <= 3 and field_name(part) == field), None)


def _unit_in_brackets(bracketed: list[str], field: str) -> Unit:
    """Return the unit that a header's brackets state, leaving out what is only a remark or a symbol."""
    dimension = dimension_of(field)
    if dimension.time > 0:  # A number here is a remark, as in "(up to 30 days)", and "(T)" is not tonnes.
        bracketed = [re.sub(r"\d", "", part) for part in bracketed if len(part) > 1 or not read_unit(part).stock]
    if dimension.money:
        bracketed = ["£" if part.lower() == "pounds" else part for part in bracketed]
    return read_unit(" ".join(part for part in bracketed if field_name(part) != field))  # "Holding cost (h)"


def unit_of(header: str, field: str, vocabulary: Vocabulary) -> Unit:
    """Return the unit that a header states for a field.

    Only words in brackets count as unknown, since a header that --column names can be anything.
    """
    bare, bracketed = _split_brackets(header)
    meanings = meanings_of(header, vocabulary)
    other_words = next((meaning.other_words for meaning in meanings if meaning.field == field), bare)
    if field == "age":  # "Hours" is both its name and its unit.
        other_words = bare
    if field == "demand" and re.match(r"daily|日", bare.lower()):  # The word was taken as part of a synonym.
        other_words += " daily"
    outside = replace(read_unit(other_words), unknown=())
    if field == "quantity" and outside.stock and outside.stock.kind == "order":  # "Order quantity" counts goods.
        outside = NO_UNIT
    inside = _unit_in_brackets(bracketed, field)
    if outside.is_stated and inside.unknown:
        whole = read_unit(f"{other_words} {inside.text}")
        if not whole.unknown:  # "Cost per case (12)"
            return whole
    if dimension_of(field).time < 0 and outside.per_time:  # "Daily sales (last 30 days)"
        inside = replace(inside, time=None)
    unit = inside.completed_by(outside if outside.is_stated else NO_UNIT)
    return replace(unit, unknown=inside.unknown)


def ambiguity_of(header: str, field: str, unit: Unit) -> str | None:
    """Say why a header leaves the size of its numbers open, as the end of a sentence, or return None."""
    words = words_of(" ".join((header[:200], *unit.unknown)))
    if field == "demand" and not unit.per_time:
        if unit.time not in (None, 1) and {"avg", "average", "mean"} & set(words):
            return "does not say whether its average is for a day or for the whole period. Add 'per day' or the like."
        if not unit.time and any(_VAGUE_PERIOD.fullmatch(word) or month_of(word) for word in words):
            return "is for a period of unknown length. Put the length in the header, like 'Units sold (31 days)'."
    if dimension_of(field).money and unit.text.lower() == "k":
        return "has a k, which may be a symbol or mean thousands. Take it out, or write 'thousands'."
    return None


def header_score(row: list[Cell], chosen: Mapping[str, str], vocabulary: Vocabulary) -> int:
    """Return how many fields a row would name if it were the header. `chosen` has the headers that the user gave."""
    wanted = {one_line(header).lower() for header in chosen.values() if header}
    headers = [one_line(cell) for cell in row[:MAX_COLUMNS_SEARCHED] if isinstance(cell, str)]
    meanings = [meanings_of(header, vocabulary) for header in headers if len(header) > 1]
    named = {found[0].field for found in meanings if found}
    symbols = {header for header in headers if len(header) == 1 and field_name(header)}
    return len(named) + len(symbols) + sum(header.lower() in wanted for header in headers)


def columns_called(header: str, headers: Sequence[str]) -> list[int]:
    """Return the columns with exactly this header, or else those that have it in another letter case."""
    if not header:
        return []
    wanted = one_line(header)
    exact = [column for column, found in enumerate(headers) if found == wanted]
    return exact or [column for column, found in enumerate(headers) if found.lower() == wanted.lower()]


def match_columns(
    headers: list[str],
    chosen: Mapping[str, str],
    source: str,
    vocabulary: Vocabulary,
    can_hold: Callable[[int, str], bool],
    unread: Collection[str],
) -> dict[str, int]:
    """Return the column of each field.

    `chosen` gives the header of some fields outright, or "" for none. `can_hold` says whether a column's cells suit a
    field that its header names. Several columns may claim a field that is `unread` or that the vocabulary has as
    `contested`.
    """
    claims: dict[str, dict[int, tuple[int, ...]]] = defaultdict(dict)
    for field, header in chosen.items():
        columns = columns_called(header, headers)
        if header and not columns:
            raise InputError(f"{source} has no column {header!r}. {suggest(header, filter(None, headers[:200]))}")
        for column in columns:
            claims[field][column] = (_CHOSEN_BY_USER,)
    taken = {column for ranks in claims.values() for column in ranks}
    for column, header in enumerate(headers):
        if column in taken:
            continue
        meaning = next((each for each in meanings_of(header, vocabulary) if can_hold(column, each.field)), None)
        if meaning and meaning.field not in chosen:
            claims[meaning.field][column] = (meaning.rank,) if meaning.field in vocabulary.ranked else meaning.standing

    matched = {}
    for field, ranks in claims.items():
        best = min(ranks.values())
        column, *rivals = [column for column, rank in ranks.items() if rank == best]
        if rivals and field not in (*unread, *vocabulary.contested):
            raise InputError(
                f"{source}: the header for {field} is repeated, as {headers[column]!r} in column {column + 1} and "
                f"{headers[rivals[0]]!r} in column {rivals[0] + 1}. Rename or delete one, or choose with "
                f"--column {field}=HEADER."
            )
        matched[field] = column
    return matched


def misspelt_field(header: str, unmatched: Sequence[str], vocabulary: Vocabulary) -> str | None:
    """Return the field, among those without a column, of which the header may be a misspelling."""
    fields = {}
    for spelling, candidates in vocabulary.spellings.items():
        field, rank = candidates[0]
        if field in unmatched and len(spelling) > 4 and rank < LESS_USUAL:
            fields[spelling] = field
    bare, _ = _split_brackets(header)
    words = words_of(bare)
    close = get_close_matches("".join(words), fields, n=1, cutoff=0.78)
    return fields[close[0]] if close and not _has_another_word(words, close[0]) else None


def _has_another_word(words: list[str], spelling: str) -> bool:
    """Say whether a header is like a spelling only by a word that they share: "transaction id" and its "type"."""
    if len(words) < 2:
        return False
    rests = [
        ("".join(words[1:]), spelling.removeprefix(words[0])),
        ("".join(words[:-1]), spelling.removesuffix(words[-1])),
    ]
    return any(0 < len(rest) < len(spelling) and SequenceMatcher(None, own, rest).ratio() < 0.6 for own, rest in rests)

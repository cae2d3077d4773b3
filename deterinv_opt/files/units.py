"""Reads units as people write them, such as "weeks", "$/kg", "per case of 12" and "last 30 days"."""

import re
import unicodedata
from dataclasses import dataclass, field, fields
from functools import lru_cache
from itertools import pairwise

from ..common.aliases import Given


@dataclass(frozen=True)
class StockUnit:
    """An amount in which goods are counted, such as a dozen or 100 g. Those of one kind convert into each other."""

    kind: str
    """count, mass or volume, or else the name of an amount whose size is not stated, such as case."""
    size: float = 1.0
    label: str = field(default="", compare=False)

    @property
    def is_pack(self) -> bool:
        """Whether the item's `pack_size` says how much it holds."""
        return self.kind in _PACKS


@dataclass(frozen=True)
class Unit:
    """What a text says about the unit of a number. A part that it leaves open is None, and times are in days.

    For example, "kg per week" has a `stock` of 1 kg and a `per_time` of 7.
    """

    text: str = ""
    time: float | None = None
    per_time: float | None = None
    stock: StockUnit | None = None
    per_stock: StockUnit | None = None
    currency: str | None = None
    multiple: float | None = None
    percent: bool | None = None
    unknown: tuple[str, ...] = ()
    """The words that are no part of a unit."""

    def completed_by(self, wider: "Unit") -> "Unit":
        """Return this unit, with what it leaves open taken from one that is stated for the whole row or column."""
        if not self.text:
            return wider
        if not wider.text:
            return self
        parts = {part: getattr(self, part) or getattr(wider, part) for part in _PARTS}
        for pair in (("time", "per_time"), ("stock", "per_stock")):  # Stating one of a pair overrides both.
            if any(getattr(self, part) for part in pair):
                parts |= {part: getattr(self, part) for part in pair}
        has_gained = any(parts[part] != getattr(self, part) for part in _PARTS)
        return Unit(f"{self.text}, {wider.text}" if has_gained else self.text, **parts)

    @property
    def is_stated(self) -> bool:
        return any(getattr(self, part) for part in _PARTS)

    @property
    def has_time(self) -> bool:
        return bool(self.time or self.per_time)

    @property
    def has_stock(self) -> bool:
        return bool(self.stock or self.per_stock)


_PARTS = [part.name for part in fields(Unit) if part.name not in ("text", "unknown")]
NO_UNIT = Unit()
PIECE = StockUnit("count", label="unit")
CENTS = "cents"
_MONTH = 365.25 / 12


def _by_word(spellings: dict[Given, str]) -> dict[str, Given]:
    """Turn each value's words, which spaces separate, into a table of the value of each word."""
    return {word: value for value, words in spellings.items() for word in words.split()}


_DAYS_IN = _by_word(
    {
        1 / 1440: "minute minutes mins 分钟",
        1 / 24: "h hr hrs hour hours std stunde stunden heure heures hora horas ore uur 小时 時間 시간 ч часов",
        1: "d day days tag tage tagen jour jours j día días dia dias giorno giorni dag dagen dni 天 日 일 "
        "дн день дня дней сут суток",
        7: "w wk wks week weeks woche wochen semaine semaines semana semanas settimana settimane weken 周 週 주 "
        "нед недель",
        14: "fortnight fortnights",
        _MONTH: "mo mos mth mths month months monat monate mois mes meses mese mesi maand maanden 月 个月 개월 мес",
        3 * _MONTH: "qtr quarter quarters",
        365.25: "y yr yrs year years annum jahr jahre an ans año años anno anni jaar 年 년 год лет",
    }
)
_DAYS_BETWEEN = _by_word(
    {
        1 / 24: "hourly",
        1: "daily",
        7: "weekly",
        14: "fortnightly",
        _MONTH: "monthly",
        3 * _MONTH: "quarterly",
        365.25: "yearly annual annually pa",
    }
)
# Each has its kind, and its size in pieces, kilograms or litres.
_MEASURES = _by_word(
    {
        ("count", 1): "each ea piece pieces pc pcs stück stk pièce pièces bunch bunches head heads loaf loaves "
        "bottle bottles jar jars can cans tin tins pot pots portion portions 个 件 份 個 개 шт",
        ("count", 12): "dozen dozens doz dz",
        ("mass", 1): "kg kgs kilo kilos kilogram kilograms 千克 公斤 кг",
        ("mass", 0.001): "g gr gram grams 克 г",
        ("mass", 0.5): "斤",
        ("mass", 1000): "t tonne tonnes 吨",
        ("mass", 0.45359237): "lb lbs pound pounds",
        ("mass", 0.45359237 / 16): "oz ounce ounces",
        ("volume", 1): "l ltr litre litres liter liters 升 л",
        ("volume", 0.01): "cl",
        ("volume", 0.001): "ml cm3 毫升 мл",
        ("volume", 1000): "m3",
    }
)
_PACKS = _by_word(
    {
        "case": "case cases cs 箱",
        "pack": "pack packs pk packet packets",
        "box": "box boxes 盒",
        "crate": "crate crates",
        "carton": "carton cartons ctn karton",
        "tray": "tray trays",
        "bag": "bag bags 袋",
        "sack": "sack sacks",
    }
)
# Their sizes differ from place to place, and are not the size of the pack.
_UNSIZED = _by_word(
    {
        "punnet": "punnet punnets",
        "pallet": "pallet pallets",
        "gallon": "gallon gallons gal",
        "pint": "pint pints",
        "ton": "ton tons",
        "order": "order delivery batch shipment trip truck drop run setup cycle",
    }
)
_MULTIPLES = _by_word(
    {1e-3: "‰", 100: "hundreds", 1e3: "k thousand thousands 000 000s", 1e4: "万", 1e6: "million millions"}
)
_CURRENCY_CODES = "chf cad aud nzd sek nok dkk kr brl mxn zar huf ft rp rm ksh aed sgd hkd"
_CURRENCIES = _by_word(
    {
        "$": "usd us$ dollar dollars",
        "€": "eur euro euros",
        "£": "gbp",
        "¥": "jpy cny rmb yuan yen 元 円",
        "₹": "inr rs rupee rupees",
        "₽": "rub руб",
        "₩": "krw 원",
        "zł": "pln zł",
        "Kč": "czk kč",
        CENTS: "¢ cent cents ct pence",
    }
) | {code: code.upper() for code in _CURRENCY_CODES.split()}
_CURRENCY_SIGN = r"[a-z]{0,2}[$¢-¥₠-₿]"
_WORD = re.compile(rf"(?<![a-z]){_CURRENCY_SIGN}|[$¢-¥₠-₿%‰/每]|c?m3|000s|\d+(?:[.,]\d+)?|[^\W\d_每]+")
_PLURAL = re.compile(r"(?<=[^\W\d])\((e?[sn]|e)\)")  # "week(s)"
_PER = frozenset("per / a pro je par por 每 в за".split())
_LOOKING_BACK = frozenset("over last past previous".split())
_FILLERS = frozenset("unit units item items of in and x the for avg average mean".split())
_PLACES = frozenset("store shop branch outlet site sku product supplier".split())


def words_of(text: str) -> list[str]:
    """Split text into lower-case words, numbers and signs. "UnitCost($)" gives unit, cost and $."""
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    text = re.sub(r"\bp\.a\b", "pa", text)
    return _WORD.findall(text)


def phrase_of(text: str) -> str:
    """Return the words of a header or a label with single spaces, for a pattern to match."""
    return " ".join(words_of(text[:200]))


def _without_shorthands(text: str) -> str:
    """Spell out "w/o", and "L4W" for the last four weeks, whose letters would be taken for weeks and litres."""

    def spell_out(match: re.Match[str]) -> str:
        count, letter = match.groups()
        return f"last {count} {letter.lower().replace('m', 'mo')}"

    text = re.sub(r"(?i)\bl ?(\d+) ?([dwm])\b", spell_out, text)
    return re.sub(r"\bw/o?(?= )", "with", text)


def _number_in(word: str) -> float:
    """Return the value of a word of digits, in which "1,000" is a thousand and "1,5" is one and a half."""
    is_thousands = re.fullmatch(r"[1-9]\d{0,2}[.,]000", word)
    return float(re.sub(r"[.,]", "" if is_thousands else ".", word))


def _measure(word: str, count: float | None) -> StockUnit:
    """Return the unit of stock that a word such as "kg" stands for, with any number that came before it."""
    kind, size = _MEASURES[word]
    if count:
        return StockUnit(kind, count * size, f"{count:g} {word}")
    return StockUnit(kind, size, "unit" if word in ("each", "ea") else word)


class _UnitParser:
    """Collects the parts of a `Unit` from its words, from left to right."""

    def __init__(self) -> None:
        self.parts: dict[str, Given] = {}
        self.unknown: list[str] = []
        self._is_after_per = False
        self._count: float | None = None
        """A number that waits for the word that it counts."""

    def take(self, word: str, previous: str) -> None:
        """Add one word to the parts, or to the unknown words."""
        if word in _PER or word in _LOOKING_BACK:
            self.end_phrase()
            self._is_after_per = word in _PER
        elif word in _MULTIPLES and not self._is_after_per:
            self.parts["multiple"] = _MULTIPLES[word]
        elif word in _MULTIPLES:
            self._count = (self._count or 1) * _MULTIPLES[word]
        elif word[0].isdecimal() and _number_in(word):
            self._count = (self._count or 1) * _number_in(word)
        elif word in _DAYS_IN:
            self._take_amount(self._part("time"), (self._count or 1) * _DAYS_IN[word], word)
        elif word in _MEASURES:
            self._take_amount(self._part("stock"), _measure(word, self._count), word)
        elif word in _DAYS_BETWEEN:
            self.parts["per_time"] = _DAYS_BETWEEN[word]
        elif word in _PACKS or word in _UNSIZED:
            self._take_unsized(_PACKS.get(word) or _UNSIZED[word])
        elif word in _CURRENCIES or re.fullmatch(_CURRENCY_SIGN, word):
            if self.parts.get("currency") != CENTS:
                self.parts["currency"] = _CURRENCIES.get(word, word.upper())
        elif word in ("%", "percent", "pct"):
            self.parts["percent"] = True
        elif previous == "per" and word not in _FILLERS | _PLACES:  # "per bushel"
            self._take_unsized(word)
        elif word not in _FILLERS:
            self._take_unknown(word, previous)

    def end_phrase(self) -> None:
        """Settle a number that no unit followed. It counts pieces in "per 100" and "case of 12"."""
        part = self._part("stock")
        if self._count and (self._is_after_per or part in self.parts):
            self.parts[part] = StockUnit("count", self._count, f"{self._count:g} units")
        elif self._count:
            self.unknown.append(f"{self._count:g}")
        self._count = None

    def _part(self, name: str) -> str:
        return f"per_{name}" if self._is_after_per else name

    def _take_amount(self, part: str, amount: float | StockUnit, word: str) -> None:
        """Set a part. A second amount for it is not understood, as in "2 weeks 3 days", unless it sizes a pack."""
        earlier = self.parts.get(part, amount)
        if earlier == amount or (isinstance(earlier, StockUnit) and earlier.is_pack):
            self.parts[part] = amount
        else:
            self.unknown.append(word)
        self._count = None

    def _take_unsized(self, kind: str) -> None:
        self.parts.setdefault(self._part("stock"), StockUnit(kind, label=kind))

    def _take_unknown(self, word: str, previous: str) -> None:
        """Set a word aside, with its number as in "4 °C". In "case of 12 tubs" the number still sizes the case."""
        sizes_a_pack = self._part("stock") in self.parts and previous[:1].isdecimal()
        if self._count and not sizes_a_pack:
            self.unknown.append(f"{self._count:g}")
            self._count = None
        self.unknown.append(word)


@lru_cache(maxsize=4096)
def read_unit(text: str) -> Unit:
    """Return the unit that a text states. Words that are not understood go into its `unknown`."""
    parser = _UnitParser()
    words = words_of(_without_shorthands(_PLURAL.sub("", text[:200])))
    for previous, word in pairwise(["", *words]):
        parser.take(word, previous)
    parser.end_phrase()
    return Unit(_PLURAL.sub("", text).strip(" ()[]"), **parser.parts, unknown=tuple(parser.unknown))

"""Settles which column of a sales log has which role, where the headers alone leave it open or mislead."""

import re
from collections.abc import Callable

import numpy as np

from ..common.aliases import Array
from ..errors import InputError, RoutineTableWarning, TableWarning
from .headers import can_mean, noun_of
from .layout import Layout
from .messages import NoPriceWarning, listed
from .order_lines import find_order_column, is_order_total
from .sample import Sample, determines, unexplained_share
from .units import words_of
from .vocabulary import LESS_USUAL, SALES, is_about_circumstances

MAX_COLUMNS_JUDGED = 120
_GOODS = re.compile(r"item|product|artic|artik")
_NOT_A_SALE = re.compile(
    r"\b(refund|return|void|cancel|wast|stock|hand|remain|receiv|deliver|produced|baked|ship|tax|vat|tip|fee|discount\b"
    r"|cost|buy|purchas|wholesale|compar|competit|list|original|min\b|max\b|expir|best|until|updated|birth)"
)
"""Words that turn a quantity, a price or a date into that of something other than the sale."""
_WELL_EXPLAINED = 0.1


def with_roles_settled(layout: Layout, sample: Sample) -> Layout:
    """Return the layout with the columns that the contents point to, and a warning for each such choice."""
    roles = _Roles(layout, sample)
    roles.settle_date()
    roles.settle_quantity()
    if "date" in roles.columns:
        roles.settle_order()
    roles.settle_money()
    roles.settle_item()
    changed = {*roles.columns.items()} ^ {*layout.columns.items()}
    found = {field: roles.columns.get(field) for field, _ in changed}
    return layout.with_found(found, roles.warnings)


class _Roles:
    """The roles of a log's columns, while they are settled one by one. What the user chose or set is never changed."""

    def __init__(self, layout: Layout, sample: Sample) -> None:
        self._layout = layout
        self._sample = sample
        self._headers = layout.head.headers
        self.columns = dict(layout.columns)
        self.warnings: list[TableWarning] = []

    def _is_open(self, *fields: str) -> bool:
        layout = self._layout
        return {*layout.options.columns, *layout.given, *layout.found}.isdisjoint(fields)

    def _words(self, column: int) -> str:
        return " ".join(words_of(self._headers[column][:200]))

    def _free(self, *kinds: str, header: Callable[[str], object] = bool) -> list[int]:
        """Return the columns without a role that hold one of these kinds, and whose header passes a test."""
        taken = {*self.columns.values(), *(column.position for column in self._layout.unit_columns)}
        return [
            column
            for column, text in enumerate(self._headers[:MAX_COLUMNS_JUDGED])
            if column not in taken and header(text) and self._sample.kind(column) in kinds
        ]

    def _of_the_sale(self, columns: list[int]) -> list[int]:
        """Return those columns whose header is not about something else."""
        return [
            column
            for column in columns
            if not _NOT_A_SALE.search(self._words(column)) and not is_about_circumstances(self._headers[column])
        ]

    def _narrowed(self, columns: list[int], words: str) -> list[int]:
        """Return those columns whose header has one of the words, or else all of them."""
        return [column for column in columns if re.search(words, self._words(column))] or columns

    def _take(self, field: str, column: int) -> None:
        """Give a column a role, and say so."""
        header = self._headers[column]
        finding = f"Took the column {header!r} as the {field}."
        advice = f"If it is not, give --column {field}=HEADER."
        if field in self.columns:
            passed_over = self._headers[self.columns[field]]
            finding = f"Took the column {header!r} as the {field}, and not {passed_over!r}, by what they hold."
            advice = f"To choose yourself, give --column {field}={header!r} or --column {field}={passed_over!r}."
        self.columns[field] = column
        self.warnings.append(TableWarning(finding, advice))

    def _question(self, field: str, columns: list[int]) -> str:
        headers = [self._headers[column] for column in columns]
        flags = " or ".join(f"--column {field}={header!r}" for header in headers[:4])
        return f"columns {listed(headers)} differ, and each may be the {field}. Give {flags}."

    def _take_or_ask(self, field: str, columns: list[int], are_alike: bool) -> None:
        if len(columns) > 1 and not are_alike:
            raise InputError(f"{self._layout.source}: the {self._question(field, columns)}")
        if columns:
            self._take(field, columns[0])

    def _numbers_agree(self, columns: list[int]) -> bool:
        numbers = [self._sample.numbers(column) for column in columns]
        return all(np.allclose(numbers[0], other, equal_nan=True) for other in numbers)

    def settle_date(self) -> None:
        """Take the fullest column of dates, if no header names one, or if "Time" or "Day" holds no dates."""
        sample = self._sample
        if not self._is_open("date") or ("date" in self.columns and sample.kind(self.columns["date"]) == "dates"):
            return
        columns = self._free("dates", header=lambda text: not _NOT_A_SALE.search(" ".join(words_of(text[:200]))))
        if "date" in self.columns and (not columns or self._holds_day_numbers(self.columns["date"])):
            return
        fullest = max(map(sample.share_filled, columns), default=0)
        columns = [column for column in columns if sample.share_filled(column) >= 0.98 * fullest]
        columns = self._narrowed(columns, "creat|order|sale|sold|open")
        self._take_or_ask("date", columns, len({tuple(sample.days(column).tolist()) for column in columns}) == 1)

    def _holds_day_numbers(self, column: int) -> bool:
        """Say whether a column has numbers large enough for dates, such as 45355 or 20240304."""
        return bool((self._sample.numbers(column) > 20_000).any())

    def settle_quantity(self) -> None:
        """Take a column such as "Lineitem quantity", if no header is plainly the quantity."""

        def may_be_quantity(header: str) -> bool:
            noun = noun_of(header, SALES)
            return noun.rank_as("quantity") < LESS_USUAL or noun.text in ("units", "sold")

        if "quantity" not in self.columns and self._is_open("quantity"):
            columns = self._of_the_sale(self._free("numbers", header=may_be_quantity))
            self._take_or_ask("quantity", columns, self._numbers_agree(columns))

    def settle_order(self) -> None:
        """Find the column that tells the orders apart. A bare "Name" may turn out to be it."""
        if not self._is_open("order"):
            return
        self.columns.pop("order", None)
        columns = self._free("words", "numbers")
        if "name" in self.columns and self._is_open("name") and self._words(self.columns["name"]) == "name":
            columns.append(self.columns["name"])
        headers = {column: self._headers[column] for column in columns}
        column = find_order_column(self._sample, headers, self.columns["date"])
        if column is not None:
            self.columns["order"] = column

    def _numbers(self, field: str) -> Array:
        """Return the sample of a role. A quantity that is not there is 1, and any other number is NaN."""
        if field in self.columns:
            return self._sample.numbers(self.columns[field])
        return np.full(len(self._sample), 1.0 if field == "quantity" else np.nan)

    def _per_unit(self, amounts: Array) -> Array:
        quantity = self._numbers("quantity")
        return amounts / np.where(quantity > 0, quantity, np.nan)

    def _is_order_total(self, column: int) -> bool:
        if "date" not in self.columns:
            return False
        sample = self._sample
        orders = sample.labels(self.columns["order"]) if "order" in self.columns else None
        lines = self._numbers("quantity"), self._numbers("price")
        return is_order_total(sample.numbers(column), *lines, orders, sample.days(self.columns["date"]))

    def _money_columns(self, field: str) -> list[int]:
        return self._free("numbers", "money", header=lambda header: _may_be(field, header))

    def settle_money(self) -> None:
        """Drop a revenue that is a whole order's, find a price if there is none, and look at any rival to it."""
        if not self._is_open("price", "revenue"):
            return
        doubt = None
        if "revenue" in self.columns and self._is_order_total(self.columns["revenue"]):
            header = self._headers[self.columns.pop("revenue")]
            doubt = (
                f"The column {header!r} is a total of several rows, so it gives no price. "
                f"If it is for one row after all, give --column revenue={header!r}."
            )
        if "price" in self.columns:
            self._judge_rival_prices()
        elif "revenue" not in self.columns:
            doubt = self._find_money() or doubt
        if doubt:
            self.warnings.append(NoPriceWarning(doubt))
        if "price" in self.columns and "revenue" not in self.columns:
            for column in self._free("numbers", "money", header=lambda text: re.search(r"(?i)discounts?\b", text)):
                if np.nan_to_num(self._sample.numbers(column)).any():
                    self.warnings.append(TableWarning(f"{self._headers[column]!r} was not taken off the prices."))

    def _find_money(self) -> str | None:
        """Take a column such as "Net Price" or "Line amount". Return the question to ask if several may be it."""
        for field in ("price", "revenue"):
            columns = self._of_the_sale(self._money_columns(field))
            columns = self._narrowed([column for column in columns if not self._is_order_total(column)], r"\bnet\b")
            if not self._numbers_agree(columns):
                return f"The {self._question(field, columns)}"
            if columns:
                self._take(field, columns[0])
                break
        return None

    def _judge_rival_prices(self) -> None:
        """Ask which price was paid if another is lower, unless the revenue shows it. Warn of any other that differs."""
        price = self._numbers("price")
        if _mostly_equal(self._per_unit(self._numbers("revenue")), price):
            return
        for column in self._money_columns("price"):
            header = self._headers[column]
            rival = self._sample.numbers(column)
            both = (rival > 0) & (price > 0)
            ratios = rival[both] / price[both]
            if np.allclose(ratios, 1, atol=0.005) or _mostly_equal(self._per_unit(rival), price):
                continue
            # A cost is always far lower, and a list price is never lower.
            may_be_paid = can_mean(header, "price", SALES) or (self._of_the_sale([column]) and ratios.max() > 0.7)
            if may_be_paid and ratios.min() < 0.995:
                raise InputError(
                    f"{self._layout.source}: the {self._question('price', [self.columns['price'], column])}"
                )
            finding = (
                f"The prices are those of {self._headers[self.columns['price']]!r}, from which {header!r} differs."
            )
            self.warnings.append(TableWarning(finding, f"If customers paid that, give --column price={header!r}."))

    def settle_item(self) -> None:
        """Find the column that names the items, or put a better one in the place of a bare "Name"."""
        if not self._is_open("name"):
            return
        words = self._free("words", header=lambda text: text and not is_about_circumstances(text))
        rivals = [column for column in words if _may_be("name", self._headers[column])]
        has_codes = "code" in self.columns and self._sample.share_filled(self.columns["code"]) > 0
        if "name" in self.columns:
            better = self._better_names(rivals, words)
        elif has_codes:
            better = [column for column in rivals if _GOODS.search(self._words(column))]
        else:
            better = rivals or [column for column in words if self._unexplained(column) < _WELL_EXPLAINED]
        better = self._narrowed(better, _GOODS.pattern)
        labels = self._sample.labels
        finest = [column for column in better if all(determines(labels(column), labels(other)) for other in better)]
        if has_codes and not finest and "name" not in self.columns:
            self._offer_names(words)
            return
        self._take_or_ask("name", finest or better, bool(finest))
        if (better or "name" not in self.columns) and "code" not in self.columns and self._is_open("code"):
            # A bare "code" is as likely that of a discount, so the header must end on a word such as "SKU".
            codes = self._free(
                "words", "numbers", header=lambda text: 0 < noun_of(text, SALES).rank_as("code") < np.inf
            )
            if len(codes) == 1:
                self._take("code", codes[0])

    def _offer_names(self, words: list[int]) -> None:
        """Point to a column that has one label for each code. It would change only what the items are called."""
        codes = self._sample.labels(self.columns["code"])
        for column in words:
            labels = self._sample.labels(column)
            if len(labels.distinct) > 2 and determines(codes, labels) and determines(labels, codes):
                advice = f"To call them by {self._headers[column]!r}, give --column name={self._headers[column]!r}."
                self.warnings.append(RoutineTableWarning("The items are called by their codes.", advice))
                return

    def _better_names(self, rivals: list[int], words: list[int]) -> list[int]:
        """Return the columns that name the items better than the present one. Ask if that holds order numbers."""
        sample = self._sample
        present = self.columns["name"]
        better = [column for column in rivals if self._names_items_better(column, present)]
        if better or self._words(present) != "name":
            return better
        if present == self.columns.get("order"):
            days = sample.days(self.columns["date"])
            recurring = [column for column in words if not determines(sample.labels(column), days)]
            better = [column for column in recurring if self._unexplained(column) < _WELL_EXPLAINED]
            if recurring and not better:
                raise InputError(
                    f"{self._layout.source}: each {self._headers[present]!r} comes on one day only, as an order's "
                    f"number does. The {self._question('name', [*recurring[:3], present])}"
                )
            return better
        if self._unexplained(present) > 0.5:  # Two labels that explain the price are more likely an offer.
            several = [column for column in words if len(set(sample.labels(column).distinct) - {None}) > 2]
            return [column for column in several if self._unexplained(column) < _WELL_EXPLAINED]
        return []

    def _unexplained(self, column: int) -> float:
        """Return how much of the variation of the prices is left if this column tells the items apart."""
        prices = self._numbers("price") if "price" in self.columns else self._per_unit(self._numbers("revenue"))
        return unexplained_share(prices, self._sample.labels(column))

    def _names_items_better(self, rival: int, present: int) -> bool:
        """Say whether the present column is empty, or holds orders or customers, where the rival holds goods."""
        sample = self._sample
        if sample.share_filled(present) == 0:
            return True
        if self._words(present) not in ("name", "description"):
            return False
        if sample.share_filled(present) < sample.share_filled(rival) / 2:
            return True
        mine = sample.labels(present)
        theirs = sample.labels(rival)
        if "date" in self.columns:
            days = sample.days(self.columns["date"])
            if determines(mine, days) and not determines(theirs, days):  # Goods come back on other days.
                return bool(_GOODS.search(self._words(rival))) or self._unexplained(rival) < _WELL_EXPLAINED
        if determines(mine, theirs):
            return False
        if _GOODS.search(self._words(rival)) and not determines(theirs, mine):
            return True
        return self._unexplained(rival) < _WELL_EXPLAINED and self._unexplained(present) > 0.5


def _may_be(field: str, header: str) -> bool:
    return can_mean(header, field, SALES) or noun_of(header, SALES).rank_as(field) < np.inf


def _mostly_equal(first: Array, second: Array) -> bool:
    both = (first > 0) & (second > 0)
    return bool(both.any() and np.isclose(first[both], second[both], rtol=0.005, atol=0.006).mean() > 0.95)

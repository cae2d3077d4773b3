"""Holds the roles of a sales log's columns while their contents settle them, and settles the date and the receipt."""

import re
from collections.abc import Callable

import numpy as np

from ..common.aliases import Array
from ..errors import InputError, TableWarning
from .coded import CodedColumn
from .layout import Layout
from .messages import listed
from .receipts import find_receipt_column
from .sample import Sample
from .units import phrase_of
from .vocabulary import is_about_circumstances

MAX_COLUMNS_JUDGED = 120
_NOT_A_SALE = re.compile(
    r"\b(refund|return|void|cancel|wast|stock|hand|remain|receiv|deliver|produced|baked|ship|tax|vat|tip|fee|discount\b"
    r"|cost|buy|purchas|wholesale|compar|competit|list|original|min\b|max\b|expir|best|until|updated|birth|weight)"
)
"""Words that turn a quantity, a price or a date into that of something other than the sale."""


def preferring(columns: list[int], test: Callable[[int], object]) -> list[int]:
    """Return those columns that pass a test, or all of them if none does."""
    return list(filter(test, columns)) or columns


class Roles:
    """The roles of a log's columns, while they are settled one by one. What the user chose or set is never changed."""

    def __init__(self, layout: Layout, sample: Sample) -> None:
        self.layout = layout
        self.sample = sample
        self.headers = layout.head.headers
        self.columns = dict(layout.columns)
        self.warnings: list[TableWarning] = []

    def settled_layout(self) -> Layout:
        """Return the layout with the columns that the contents point to, and a warning for each such choice."""
        before = self.layout.columns
        changed = [field for field in before | self.columns if before.get(field) != self.columns.get(field)]
        return self.layout.with_found({field: self.columns.get(field) for field in changed}, self.warnings)

    def may_change(self, *fields: str) -> bool:
        """Say whether neither the user nor the shape of the table has fixed any of these roles."""
        layout = self.layout
        return {*layout.options.columns, *layout.given, *layout.found}.isdisjoint(fields)

    def phrase(self, column: int) -> str:
        return phrase_of(self.headers[column])

    def without_role(self, *kinds: str, header: Callable[[str], object] = bool) -> list[int]:
        """Return the columns without a role that hold one of these kinds, and whose header passes a test."""
        taken = {*self.columns.values(), *(column.position for column in self.layout.unit_columns)}
        return [
            column
            for column, text in enumerate(self.headers[:MAX_COLUMNS_JUDGED])
            if column not in taken and header(text) and self.sample.kind(column) in kinds
        ]

    def of_the_sale(self, columns: list[int]) -> list[int]:
        """Return those columns whose header is not about something else."""
        return [
            column
            for column in columns
            if not _NOT_A_SALE.search(self.phrase(column)) and not is_about_circumstances(self.headers[column])
        ]

    def preferring_words(self, columns: list[int], pattern: str) -> list[int]:
        return preferring(columns, lambda column: re.search(pattern, self.phrase(column)))

    def numbers(self, field: str) -> Array:
        """Return the sample of a role. A quantity that is not there is 1, and any other number is NaN."""
        if field in self.columns:
            return self.sample.numbers(self.columns[field])
        return np.full(len(self.sample), 1.0 if field == "quantity" else np.nan)

    def per_unit(self, amounts: Array) -> Array:
        quantity = self.numbers("quantity")
        return amounts / np.where(quantity > 0, quantity, np.nan)

    def days(self) -> CodedColumn:
        return self.sample.days(self.columns["date"])

    def items(self) -> CodedColumn:
        """Return the labels that tell the items apart, as far as that is settled."""
        for field in ("name", "code"):
            if field in self.columns:
                return self.sample.labels(self.columns[field])
        return CodedColumn.constant("the only item", len(self.sample))

    def receipts(self) -> CodedColumn | None:
        """Return the labels that tell the receipts apart, which without a column for them are the moments of sale."""
        if "order" in self.columns:
            return self.sample.labels(self.columns["order"])
        return self.sample.moments(self.columns["date"], self.without_role("words"))

    def take(self, field: str, column: int) -> None:
        """Give a column a role in place of any other, and say so."""
        if self.columns.get(field) == column:
            return
        header = self.headers[column]
        finding = f"Took the column {header!r} as the {field}."
        advice = f"If it is not, give --column {field}=HEADER."
        if field in self.columns:
            passed_over = self.headers[self.columns[field]]
            finding = f"Took the column {header!r} as the {field}, and not {passed_over!r}, by what they hold."
            advice = f"To choose yourself, give --column {field}={header!r} or --column {field}={passed_over!r}."
        self.columns[field] = column
        self.warnings.append(TableWarning(finding, advice))

    def question(self, field: str, columns: list[int]) -> str:
        headers = [self.headers[column] for column in columns]
        flags = " or ".join(f"--column {field}={header!r}" for header in headers[:4])
        return f"columns {listed(headers)} differ, and each may be the {field}. Give {flags}."

    def take_or_ask(self, field: str, columns: list[int], are_alike: bool) -> None:
        if len(columns) > 1 and not are_alike:
            raise InputError(f"{self.layout.source}: the {self.question(field, columns)}")
        if columns:
            self.take(field, columns[0])


def settle_date(roles: Roles) -> None:
    """Take the fullest column of dates, if no header names one, or if "Time" or "Day" holds no dates."""
    sample = roles.sample
    present = roles.columns.get("date")
    if not roles.may_change("date") or (present is not None and sample.kind(present) == "dates"):
        return
    columns = roles.without_role("dates", header=lambda text: not _NOT_A_SALE.search(phrase_of(text)))
    holds_day_numbers = (roles.numbers("date") > 20_000).any()  # such as 45355 or 20240304
    if present is not None and (not columns or holds_day_numbers):
        return
    fullest = max(map(sample.share_filled, columns), default=0)
    columns = [column for column in columns if sample.share_filled(column) >= 0.98 * fullest]
    columns = roles.preferring_words(columns, "creat|order|sale|sold|open")
    roles.take_or_ask("date", columns, len({tuple(sample.days(column).tolist()) for column in columns}) == 1)


def settle_receipt(roles: Roles) -> None:
    """Find the column that tells the receipts apart, whose role is called "order". A bare "Name" may be it."""
    if not roles.may_change("order"):
        return
    roles.columns.pop("order", None)
    columns = roles.without_role("words", "numbers")
    if "name" in roles.columns and roles.may_change("name") and roles.phrase(roles.columns["name"]) == "name":
        columns.append(roles.columns["name"])
    headers = {column: roles.headers[column] for column in columns}
    column = find_receipt_column(roles.sample, headers, roles.columns["date"])
    if column is not None:
        roles.columns["order"] = column

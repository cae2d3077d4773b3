"""Works out what each column of a table holds: a field, the units of other columns, or nothing that is read."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

from ..common.aliases import Cell, Given
from ..errors import InputError, TableWarning, suggest
from .grids import Grid, is_blank
from .head import TableHead
from .headers import can_mean, columns_called, match_columns, unit_of
from .numbers import rough_amount
from .options import ReadOptions
from .unit_columns import find_unit_columns, subject_of
from .units import read_unit
from .vocabulary import Vocabulary

_MAX_COLUMNS_COMPARED = 40
_ROW_KINDS = ("sale", "return", "void")


class Layout:
    """The meaning of a table's columns, as its header and its first rows show it.

    `given` has the fields with one value for every row, as from --set. Their columns are not read. `found` has the
    column, or None, of each field for which the contents overrule the headers.
    """

    def __init__(
        self,
        grid: Grid,
        vocabulary: Vocabulary,
        options: ReadOptions,
        given: Mapping[str, Given],
        found: Mapping[str, int | None] | None = None,
    ) -> None:
        self.found = found or {}
        self.findings: list[TableWarning] = []
        """The warnings on what was `found`."""
        self.spare: list[int] = []
        """The columns without a field that are loaded too, for the caller to look at."""
        self.date_parts: list[int] = []
        """The columns of the year and the month, where that of the date has only the day."""
        self.grid = grid
        self.source = grid.source
        self.vocabulary = vocabulary
        self.options = options
        self.given = given
        self.given_mark = options.decimal_mark
        """The decimal mark that the user gave, if any."""
        self.marks: dict[str, str] = {}
        """The decimal mark of each field for which more than its own cells settled it."""
        self.head = TableHead(grid, vocabulary, options.columns)
        self.money_columns: list[int] = []
        """The columns whose header may mean units sold, but whose cells are money."""
        matched = match_columns(self.head.headers, options.columns, grid.source, vocabulary, self._can_hold, given)
        taken = {column for field, column in self.found.items() if field not in vocabulary.uninterpreted}
        matched = {field: column for field, column in matched.items() if column not in taken}
        matched = {field: column for field, column in (matched | dict(self.found)).items() if column is not None}
        self.columns = {field: column for field, column in matched.items() if field not in given}
        """The column of each field that is read."""
        self.numeric = {field: column for field, column in self.columns.items() if field in vocabulary.numeric}
        self.headers = list(self.head.headers)
        """Each column's header, with what a row of units adds to it."""
        for column in self.numeric.values():
            if self.head.row_of_units.get(column):
                self.headers[column] += f" ({self.head.row_of_units[column]})"
        self.header_units = {field: unit_of(self.header(field), field, vocabulary) for field in self.numeric}
        self.unit_columns = find_unit_columns(self.head, self.numeric, set(matched.values()), vocabulary)

    def with_found(self, found: Mapping[str, int | None], findings: Sequence[TableWarning]) -> "Layout":
        """Return the layout with these columns for these fields."""
        layout = Layout(self.grid, self.vocabulary, self.options, self.given, {**self.found, **found})
        layout.findings = [*self.findings, *findings]
        return layout

    def header(self, field: str) -> str:
        return self.headers[self.columns[field]]

    @cached_property
    def used_columns(self) -> set[int]:
        """The columns of fields and of units."""
        return {*self.columns.values(), *self.date_parts, *(column.position for column in self.unit_columns)}

    @cached_property
    def labelled(self) -> dict[int, dict[str, str]]:
        """For each column that --label names, the kind of row that each of the given labels stands for."""
        found: dict[int, dict[str, str]] = {}
        for key, kind in self.options.labels.items():
            if kind not in _ROW_KINDS:
                raise InputError(f"--label: {key!r:.40} cannot be {kind!r:.40}. Give sale, return or void.")
            parts = str(key).split(":")  # The header and the label may both hold a colon.
            splits = [(":".join(parts[:cut]), ":".join(parts[cut:])) for cut in range(1, len(parts))]
            places = [(column, label) for header, label in splits for column in columns_called(header, self.headers)]
            if not places:
                raise InputError(
                    f"--label needs HEADER:LABEL=KIND, and {key!r:.40} begins with no header of {self.source}. "
                    f"{suggest(parts[0], filter(None, self.headers[:200]))}"
                )
            column, label = places[-1]
            if column in self.numeric.values():
                raise InputError(f"--label: the column {self.headers[column]!r} holds amounts. Name one of labels.")
            found.setdefault(column, {})[label] = kind
        return found

    @cached_property
    def overflow_columns(self) -> list[int]:
        """The columns into which a stray separator would push a cell: past the last header, and past its row."""
        if not self.grid.delimiter:
            return []
        named = [column for column, header in enumerate(self.headers) if header or column in self.used_columns]
        return sorted({max(named, default=-1) + 1, len(self.headers)})

    def is_overflow(self, column: int, cell: Cell) -> bool:
        """Say whether a cell in one of `overflow_columns` was pushed there. A note under an empty header was not."""
        return not is_blank(cell) and (column >= len(self.headers) or rough_amount(cell) is not None)

    def _can_hold(self, column: int, field: str) -> bool:
        """Say whether a column's cells suit a field that its header names, and note a column of money."""
        header = self.head.headers[column]
        if field in self.vocabulary.numeric and subject_of(header) is not None and self.head.holds_words(column):
            return False  # "Price unit"
        if field == "stock":
            return not self.head.holds_words(column)  # "In stock"
        if field in ("price", "unit_cost") and "revenue" in self.vocabulary.fields:
            charged_for = unit_of(header, field, self.vocabulary).stock
            return charged_for is None or charged_for.kind != "order"  # In a log, "Delivery cost" is not for the goods.
        if field not in ("demand", "quantity"):
            return True
        units = [unit_of(header, field, self.vocabulary), read_unit(self.head.row_of_units.get(column, ""))]
        units += [amount.unit for amount in self.head.sample_amounts(column) if amount]
        if any(unit.currency for unit in units) or ("sales" in header.lower() and self._is_revenue(column)):
            self.money_columns.append(column)
            return False
        return True

    def _is_revenue(self, column: int) -> bool:
        """Say whether a column is the price times some other column."""

        def numbers(column: int) -> list[float]:
            return [amount.value if amount else math.nan for amount in self.head.sample_amounts(column)]

        others = dict(enumerate(self.head.headers[:_MAX_COLUMNS_COMPARED]))
        others.pop(column, None)
        prices = [other for other, header in others.items() if can_mean(header, "price", self.vocabulary)]
        quantities = [other for other, header in others.items() if not can_mean(header, "lifetime", self.vocabulary)]
        return any(
            _is_product(numbers(column), numbers(price), numbers(quantity))
            for price in prices
            for quantity in quantities
            if quantity != price
        )


def _is_product(totals: list[float], prices: list[float], quantities: list[float]) -> bool:
    """Say whether each total is its price times its quantity, to a cent. Prices of 1 are no evidence of that."""
    rows = [row for row in zip(totals, prices, quantities, strict=True) if math.prod(row) > 0]
    has_evidence = sum(price != 1 for _, price, _ in rows) > 1
    return has_evidence and all(abs(total - price * quantity) < 0.011 for total, price, quantity in rows)

"""Settles which columns of a sales log hold its quantity, its price and its revenue."""

import re

import numpy as np

from ..errors import InputError, TableWarning
from .headers import can_mean, may_stand_for, meanings_of, noun_of
from .messages import NoPriceWarning
from .numbers import votes_for_marks
from .receipts import is_receipt_sum, is_receipt_total
from .roles import Roles, preferring
from .sample import determines, mostly_equal, unexplained_share
from .units import phrase_of, read_unit
from .vocabulary import LESS_USUAL, SALES

_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}([.,])(\d{3})")


def _may_be_quantity(header: str) -> bool:
    noun = noun_of(header, SALES)
    return noun.rank_as("quantity") < LESS_USUAL or noun.text in ("units", "sold")


def _numbers_agree(roles: Roles, columns: list[int]) -> bool:
    numbers = [roles.sample.numbers(column) for column in columns]
    return all(np.allclose(numbers[0], other, equal_nan=True) for other in numbers)


def _amount_columns(roles: Roles) -> list[int]:
    """Return the columns that may hold the money of a sale, whatever their headers call it."""
    present = [roles.columns[field] for field in ("price", "revenue") if field in roles.columns]
    return [*present, *roles.of_the_sale(roles.without_role("numbers", "money"))]


def counting_columns(roles: Roles) -> list[int]:
    """Return the columns of whole numbers that may be the quantity, although their headers do not say so."""
    return [
        column
        for column in _amount_columns(roles)
        if column != roles.columns.get("price") and roles.sample.kind(column) == "numbers"
        if roles.sample.is_whole(column)
    ]


def settle_quantity(roles: Roles) -> None:
    """Choose among all columns that may be the quantity, or find the one that turns the price into the total."""
    if not roles.may_change("quantity"):
        return
    sample = roles.sample
    columns = roles.of_the_sale(roles.without_role("numbers", header=_may_be_quantity))
    if "quantity" in roles.columns:
        sales = roles.without_role("numbers", header=lambda text: phrase_of(text) == "sales")  # This may be money.
        columns += [column for column in sales if (sample.numbers(column) <= roles.numbers("quantity")).all()]
        columns = [roles.columns["quantity"], *(column for column in columns if _may_count_sales(roles, column))]
    if not columns:
        sums = sample.line_sums(counting_columns(roles), _amount_columns(roles))
        columns = list(dict.fromkeys(quantity for quantity, _, _ in sums))
    if not _numbers_agree(roles, columns):
        amounts = _amount_columns(roles)
        columns = preferring(columns, lambda column: sample.line_sums([column], amounts))
        columns = _of_single_lines(roles, columns)
        columns = roles.preferring_words(columns, r"\bsold\b")
    roles.take_or_ask("quantity", columns, _numbers_agree(roles, columns))


def _may_count_sales(roles: Roles, rival: int) -> bool:
    """Say whether a rival to the quantity is more than a rare extra, or a fact about the item such as its case size."""
    sample = roles.sample
    if (sample.numbers(rival) > 0).mean() < (roles.numbers("quantity") > 0).mean() / 4:
        return False
    if not determines(roles.items(), sample.labels(rival)):
        return True
    return "sold" in roles.phrase(rival) and determines(roles.items(), sample.labels(roles.columns["quantity"]))


def _of_single_lines(roles: Roles, columns: list[int]) -> list[int]:
    """Return the columns without those that add another up over each receipt."""
    receipts = roles.receipts()
    numbers = {column: roles.sample.numbers(column) for column in columns}
    days = roles.days()
    return preferring(
        columns,
        lambda column: not any(is_receipt_sum(numbers[column], each, receipts, days) for each in numbers.values()),
    )


def quantity_mark(roles: Roles) -> str | None:
    """Return the decimal mark of quantities that are all written like 1.000, where the money has the other mark."""

    def texts(field: str) -> list[str]:
        return list(filter(None, roles.sample.labels(roles.columns[field]).distinct)) if field in roles.columns else []

    matches = [_THREE_DECIMALS.fullmatch(text) for text in texts("quantity")]
    marks = {match and match[1] for match in matches}
    votes = votes_for_marks(dict.fromkeys([*texts("price"), *texts("revenue")], 1))
    mark = marks.pop() if len(marks) == 1 else None
    if not mark or not votes or mark in votes:
        return None
    if roles.layout.given_mark:
        return roles.layout.given_mark
    quantity, price, revenue = map(roles.numbers, ("quantity", "price", "revenue"))  # The sample reads 1.000 as 1.
    if mostly_equal(quantity * price, revenue):
        return mark
    if all(match and match[2] == "000" for match in matches) and not mostly_equal(1000 * quantity * price, revenue):
        flags = ("point", "comma") if mark == "." else ("comma", "point")
        raise InputError(
            f"{roles.layout.source}: every quantity is written like {texts('quantity')[0]!r}, but the money has "
            f"another decimal mark. Give --decimal {flags[0]} for single units, or --decimal {flags[1]} for thousands."
        )
    return None


def _is_receipt_total(roles: Roles, column: int) -> bool:
    amount = roles.sample.numbers(column)
    price = roles.numbers("price")
    if column == roles.columns.get("price"):
        if not unexplained_share(amount, roles.items()) > 0.5:  # A price goes by the item.
            return False
        price = np.full(len(price), np.nan)
    receipts = roles.receipts()
    lines = amount, roles.numbers("quantity"), price
    if "order" not in roles.columns and np.isnan(amount).any():  # The blanks tell the receipts apart.
        receipts = None
    return is_receipt_total(*lines, receipts, roles.days())


def _called(roles: Roles, field: str) -> list[int]:
    return roles.without_role("numbers", "money", header=lambda header: may_stand_for(header, field, SALES))


def settle_money(roles: Roles) -> None:
    """Drop an amount that is a whole receipt's, find a price if there is none, and look at any rival to it."""
    if not roles.may_change("price", "revenue"):
        return
    doubt = None
    for field in ("price", "revenue"):
        if field in roles.columns and _is_receipt_total(roles, roles.columns[field]):
            header = roles.headers[roles.columns.pop(field)]
            doubt = (
                f"The column {header!r} is a total of several rows, so it gives no price. "
                f"If it is for one row after all, give --column {field}={header!r}."
            )
    if "price" in roles.columns:
        _judge_rival_prices(roles)
    elif "revenue" not in roles.columns:
        doubt = _find_money(roles) or doubt
    if doubt:
        roles.warnings.append(NoPriceWarning(doubt))
    if "price" in roles.columns and "revenue" not in roles.columns:
        for column in roles.without_role("numbers", "money", header=lambda text: re.search(r"(?i)discounts?\b", text)):
            if np.nan_to_num(roles.sample.numbers(column)).any():
                roles.warnings.append(TableWarning(f"{roles.headers[column]!r} was not taken off the prices."))


def _find_money(roles: Roles) -> str | None:
    """Take a column such as "Net Price", or one that the quantity turns into another. Return any question to ask."""
    quantities = [roles.columns["quantity"]] if "quantity" in roles.columns else []
    sums = roles.sample.line_sums(quantities, _amount_columns(roles))
    prices = dict.fromkeys(price for _, price, _ in sums)
    by_contents = [column for column in prices if not _states_a_measure(roles.headers[column])]
    for field, columns in (
        ("price", _called(roles, "price")),
        ("revenue", _called(roles, "revenue")),
        ("price", by_contents),
    ):
        columns = [column for column in roles.of_the_sale(columns) if not _is_receipt_total(roles, column)]
        columns = roles.preferring_words(columns, r"\bnet\b")
        if not _numbers_agree(roles, columns):
            return f"The {_price_question(roles, field, columns)}"
        if columns:
            roles.take(field, columns[0])
            break
    return None


def _states_a_measure(header: str) -> bool:
    """Say whether a header is like "kg each", whose numbers the quantity multiplies as it does a price."""
    stock = read_unit(header).stock
    return stock is not None and stock.kind in ("mass", "volume")


def _price_question(roles: Roles, field: str, columns: list[int]) -> str:
    """Return the question which column was paid. Those that grow with the quantity are offered as the revenue."""

    groupings = [roles.items(), *map(roles.sample.labels, roles.without_role("words"))]  # The name may be among them.

    def is_for_the_row(column: int) -> bool:
        amount = roles.sample.numbers(column)
        per_unit = roles.per_unit(amount)
        return any(unexplained_share(per_unit, items) < unexplained_share(amount, items) / 2 for items in groupings)

    return roles.question("revenue" if all(map(is_for_the_row, columns)) else field, columns)


def _standing_as_price(header: str) -> tuple[int, bool] | None:
    return next((meaning.standing for meaning in meanings_of(header, SALES) if meaning.field == "price"), None)


def _judge_rival_prices(roles: Roles) -> None:
    """Ask which price was paid if another is lower or as well named, unless the revenue shows it. Warn of any other."""
    present = roles.columns["price"]
    price = roles.numbers("price")
    paid = roles.per_unit(roles.numbers("revenue"))
    if mostly_equal(paid, price):
        return
    for column in _called(roles, "price"):
        header = roles.headers[column]
        rival = roles.sample.numbers(column)
        both = (rival > 0) & (price > 0)
        ratios = rival[both] / price[both]
        if np.allclose(ratios, 1, atol=0.005) or mostly_equal(roles.per_unit(rival), price):
            continue
        # A cost is always far lower, and a list price is never lower.
        may_be_paid = roles.of_the_sale([column]) and (can_mean(header, "price", SALES) or ratios.max() > 0.7)
        is_as_well_named = _standing_as_price(header) == _standing_as_price(roles.headers[present])
        if is_as_well_named or (may_be_paid and ratios.min() < 0.995):
            raise InputError(f"{roles.layout.source}: the {_price_question(roles, 'price', [present, column])}")
        finding = f"The prices are those of {roles.headers[present]!r}, from which {header!r} differs."
        roles.warnings.append(TableWarning(finding, f"If customers paid that, give --column price={header!r}."))

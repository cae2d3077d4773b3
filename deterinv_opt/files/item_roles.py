"""Settles which columns of a sales log tell its items apart, and not its receipts, its lines or its customers."""

import re

import numpy as np

from ..errors import InputError, RoutineTableWarning, TableWarning
from .headers import may_stand_for, noun_of
from .roles import Roles
from .sample import determines, unexplained_share
from .vocabulary import SALES, is_about_circumstances

_GOODS = re.compile(r"item|product|artic|artik")
_WELL_EXPLAINED = 0.1
_BADLY_EXPLAINED = 0.5


def settle_item(roles: Roles) -> None:
    """Find the column that names the items, or put a better one in the place of a bare "Name"."""
    if not roles.may_change("name"):
        return
    words = roles.without_role("words", header=lambda text: text and not is_about_circumstances(text))
    rivals = [column for column in words if may_stand_for(roles.headers[column], "name", SALES)]
    _drop_line_numbers(roles, rivals)
    has_codes = "code" in roles.columns and roles.sample.share_filled(roles.columns["code"]) > 0
    if "name" in roles.columns:
        better = _better_names(roles, rivals, words)
    elif has_codes:
        named_like_goods = [column for column in words if _GOODS.search(roles.phrase(column))]
        better = [column for column in named_like_goods if column in rivals or _follows_the_codes(roles, column)]
    else:
        better = rivals or [column for column in words if _price_variation_left(roles, column) < _WELL_EXPLAINED]
    better = roles.preferring_words(better, _GOODS.pattern)
    labels = roles.sample.labels
    finest = [column for column in better if all(determines(labels(column), labels(other)) for other in better)]
    if has_codes and not finest and "name" not in roles.columns:
        for column in [column for column in words if _follows_the_codes(roles, column)][:1]:
            advice = f"To call them by {roles.headers[column]!r}, give --column name={roles.headers[column]!r}."
            roles.warnings.append(RoutineTableWarning("The items are called by their codes.", advice))
        return
    roles.take_or_ask("name", finest or better, bool(finest))
    if (better or "name" not in roles.columns) and "code" not in roles.columns and roles.may_change("code"):
        # A bare "code" is as likely that of a discount, so the header must end on a word such as "SKU".
        codes = roles.without_role("words", "numbers", header=lambda text: noun_of(text, SALES).ranks.get("code"))
        codes = [column for column in codes if not _numbers_the_lines(roles, column, roles.columns.get("name"))]
        if len(codes) == 1:
            roles.take("code", codes[0])


def _drop_line_numbers(roles: Roles, rivals: list[int]) -> None:
    """Take its role from an "Item" or "Item ID" that only numbers the lines, beside a column that names the goods."""
    for field in ("name", "code"):
        column = roles.columns.get(field)
        names = roles.columns.get("name") if field == "code" else None
        names = next(iter(rivals), None) if names is None else names
        if column is not None and roles.may_change(field) and _numbers_the_lines(roles, column, names):
            header = roles.headers[roles.columns.pop(field)]
            finding = f"The column {header!r} numbers the lines, so it does not tell the items apart."
            roles.warnings.append(TableWarning(finding, f"If it does, give --column {field}={header!r}."))


def _numbers_the_lines(roles: Roles, column: int, names: int | None) -> bool:
    """Say whether a column is new on every row while the names come back, or counts up whatever the name."""
    sample = roles.sample
    if names is None or len(sample) < 10:
        return False
    labels = sample.labels(column)
    goods = sample.labels(names)
    do_names_recur = len(goods.distinct) <= len(sample) / 3 and not determines(goods, roles.days())
    if len(labels.distinct) >= 0.98 * len(sample):
        return do_names_recur
    numbers = sample.numbers(column)
    counts_up = ((np.diff(numbers) == 1) | (numbers[1:] <= 1)).mean() > 0.95
    return bool(counts_up and not determines(labels, goods) and not determines(goods, labels))


def _follows_the_codes(roles: Roles, column: int) -> bool:
    """Say whether a column has one label for each code, so that it changes only what the items are called."""
    codes = roles.sample.labels(roles.columns["code"])
    labels = roles.sample.labels(column)
    return len(labels.distinct) > 2 and determines(codes, labels) and determines(labels, codes)


def _better_names(roles: Roles, rivals: list[int], words: list[int]) -> list[int]:
    """Return the columns that name the items better than the present one, or as well as a bare "Name" does."""
    sample = roles.sample
    present = roles.columns["name"]
    better = [column for column in rivals if _names_items_better(roles, column, present)]
    if better or roles.phrase(present) != "name":
        return better
    recurring = [column for column in words if not determines(sample.labels(column), roles.days())]
    if present == roles.columns.get("order"):
        better = [column for column in recurring if _price_variation_left(roles, column) < _WELL_EXPLAINED]
        if recurring and not better:
            raise InputError(
                f"{roles.layout.source}: each {roles.headers[present]!r} comes on one day only, as an order's "
                f"number does. The {roles.question('name', [*recurring[:3], present])}"
            )
        return better
    # Two labels are more likely an offer, or a yes and a no.
    several = [column for column in words if len(set(sample.labels(column).distinct) - {None}) > 2]
    left = _price_variation_left(roles, present)
    if left > _BADLY_EXPLAINED:
        return [column for column in several if _price_variation_left(roles, column) < _WELL_EXPLAINED]
    if np.isnan(left) and "code" not in roles.columns:  # No price shows whether the names are goods or customers.
        others = [column for column in several if column in recurring and _is_independent(roles, column, present)]
        if others:
            raise InputError(f"{roles.layout.source}: the {roles.question('name', [*others[:3], present])}")
    return []


def _is_independent(roles: Roles, column: int, names: int) -> bool:
    """Say whether a full column of labels goes neither by the names nor by the day, and is spread as goods would be."""
    sample = roles.sample
    labels = sample.labels(column)
    is_spread = sample.share_filled(column) > 0.9 and max(labels.counts()) < 0.7 * len(sample)
    is_tied = determines(sample.labels(names), labels) or determines(roles.days(), labels)
    return is_spread and not is_tied and not sample.holds_times(column)


def _price_variation_left(roles: Roles, column: int) -> float:
    """Return the share of the prices' variation that is left if this column tells the items apart, or NaN."""
    prices = roles.numbers("price") if "price" in roles.columns else roles.per_unit(roles.numbers("revenue"))
    return unexplained_share(prices, roles.sample.labels(column))


def _names_items_better(roles: Roles, rival: int, present: int) -> bool:
    """Say whether the present column is empty, or holds receipts or customers, where the rival holds goods."""
    sample = roles.sample
    if sample.share_filled(present) == 0:
        return True
    if roles.phrase(present) not in ("name", "description"):
        return False
    if sample.share_filled(present) < sample.share_filled(rival) / 2:
        return True
    mine = sample.labels(present)
    theirs = sample.labels(rival)
    is_named_like_goods = bool(_GOODS.search(roles.phrase(rival)))
    explains_prices = _price_variation_left(roles, rival) < _WELL_EXPLAINED
    if determines(mine, roles.days()) and not determines(theirs, roles.days()):  # Goods come back on other days.
        return is_named_like_goods or explains_prices
    if determines(mine, theirs):
        return False
    if is_named_like_goods and not determines(theirs, mine):
        return True
    return explains_prices and _price_variation_left(roles, present) > _BADLY_EXPLAINED

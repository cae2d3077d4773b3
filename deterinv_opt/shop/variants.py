"""Tells apart the sizes or other variants of an item, which a till lists under one name."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..errors import InputError, TableWarning
from ..files.coded import CodedColumn
from ..files.headers import can_mean, noun_of
from ..files.messages import listed
from ..files.numbers import rough_amount
from ..files.reader import as_label
from ..files.records import Records
from ..files.vocabulary import SALES, is_about_circumstances
from ..files.yes_no import yes_or_no
from .identity import normalised

_SIZE = re.compile(
    r"x*[sl]|m|(extra )?(small|large)|medium|big|mini|tall|grande|venti|"
    r"slice|whole|half|single|double|pint|glass|bottle"
)
_MAY_DESCRIBE_GOODS = re.compile(r"(?i)categor|group|department|note|comment|modifier")
# How many times dearer one label must be than another before it is mentioned, asked about, or taken as another good.
_NOTABLE = 1.1
_DOUBTFUL = 1.5
_BEYOND_ANY_OFFER = 3.0
_MOST_SIZES = 4


class Variants(NamedTuple):
    """The items of a log, after those with variants were split."""

    item: Array
    items: pd.DataFrame
    columns: dict[int, str]
    """The role of each column that was read for its contents."""
    warnings: list[TableWarning]


def variant_name(product: str, label: str | None) -> str:
    return f"{product} ({label})" if label else product


def split_variants(records: Records, item: Array, items: pd.DataFrame, price: Array) -> Variants:
    """Split by the column of variants, and by any other whose labels go with prices that no offer would explain."""
    layout = records.layout
    found = Variants(item, items, {}, [])
    if "variant" in layout.columns:
        labels = _folded(records.labels(layout.columns["variant"]))
        if "variant" in layout.options.columns:
            chosen = items.index
        else:
            chosen = _price_ratios(records, item, labels, price).index
            if any(label and not _is_plain_number(label) for label in labels.distinct):
                chosen = chosen.union(_sold_side_by_side(records, item, labels))
        found = _split(found, labels, chosen, layout.header("variant"))
    if "variant" in layout.options.columns:
        return found
    candidates = _candidates(records)
    offers = [labels for column, labels in candidates.items() if _is_about_the_sale(layout.headers[column], labels)]
    # A column that is called a size goes first, and so leaves nothing to ask about one that merely follows it.
    for column in sorted(candidates, key=lambda column: not _names_goods(layout.headers[column])):
        labels = candidates[column]
        if any(labels is offer for offer in offers):
            continue
        ratios = _price_ratios(records, found.item, labels, price)
        ratios = ratios[ratios >= _NOTABLE]
        if len(ratios) and ratios.max() < _BEYOND_ANY_OFFER and not _names_goods(layout.headers[column]):
            for offer in offers:  # In a short log, another column may follow an offer by chance.
                ratios = ratios.drop(_price_ratios(records, found.item, offer, price).index, errors="ignore")
        if len(ratios) and not _are_measurements(layout.headers[column], labels, found.item, ratios.index):
            found = _split_ask_or_warn(records, found, column, labels, ratios)
    return found


def _candidates(records: Records) -> dict[int, CodedColumn]:
    """Return the labels of each column that may tell an item's sizes apart, even if it has a role such as the unit."""
    layout = records.layout
    columns = [*layout.spare, *(column.position for column in layout.unit_columns)]
    columns += [layout.columns["row_type"]] if "row_type" in layout.columns else []
    found = {column: records.labels(column) for column in columns}
    for field in records.numbers.keys() & {"pack_size", "volume"}:
        found[layout.columns[field]] = CodedColumn.of_array(records.numbers[field]).map(as_label)
    return {column: _folded(labels) for column, labels in sorted(found.items()) if len(labels.distinct) > 1}


def _is_about_the_sale(header: str, labels: CodedColumn) -> bool:
    """Say whether a column tells of an offer, a shop or a customer, for which the same goods have other prices."""
    texts = list(filter(None, labels.distinct))
    is_answer = all(yes_or_no(text, header) is not None for text in texts)
    is_circumstance = is_about_circumstances(_MAY_DESCRIBE_GOODS.sub("x", header))
    return is_circumstance or is_answer or "0" in texts or any(map(_is_an_offer, texts[:20]))  # No size is 0.


def _are_measurements(header: str, labels: CodedColumn, item: Array, chosen: pd.Index) -> bool:
    """Say whether plain numbers are money, or too many for the sizes of the `chosen` items, as hours of the day are."""
    if not all(map(_is_plain_number, filter(None, labels.distinct))):
        return False
    is_money = not noun_of(header, SALES).ranks.keys().isdisjoint(("price", "revenue", "unit_cost", "total_cost"))
    return is_money or pd.Series(labels.codes).groupby(item).nunique()[chosen].median() > _MOST_SIZES


def _names_goods(header: str) -> bool:
    return can_mean(header, "name", SALES) or "variant" in noun_of(header, SALES).ranks


def _is_an_offer(label: str) -> bool:
    return bool(re.search(r"(?i)discount|promo|offer|reduced|markdown|clearance|wholesale|staff|happy|%", label))


def _is_plain_number(label: str) -> bool:
    amount = rough_amount(label)
    return amount is not None and not amount.unit.is_stated


def _is_size(label: str) -> bool:
    amount = rough_amount(label)
    return bool(_SIZE.fullmatch(label.lower()) or (amount and amount.unit.stock))


def _folded(labels: CodedColumn) -> CodedColumn:
    """Return the labels with the first spelling in place of all that differ only in spacing or letter case."""
    spellings: dict[str, str] = {}
    return labels.map(lambda label: label and spellings.setdefault(normalised(label), label))


def _split_ask_or_warn(
    records: Records, found: Variants, column: int, labels: CodedColumn, ratios: "pd.Series[float]"
) -> Variants:
    """Split, ask or warn, for a column by whose labels some items have prices in these `ratios`."""
    header = records.layout.headers[column]
    own_labels = [labels.distinct[code] for code in np.unique(labels.codes[np.isin(found.item, ratios.index)])]
    is_like_an_offer = len(ratios) > 1 and ratios.max() < _NOTABLE * ratios.min()  # the same share off all goods
    is_beyond_offers = ratios.max() >= _BEYOND_ANY_OFFER
    has_sizes = any(label and _is_size(label) for label in own_labels)
    if _names_goods(header) or has_sizes or (is_beyond_offers and not is_like_an_offer):
        return _split(found._replace(columns=found.columns | {column: "variant"}), labels, ratios.index, header)
    example = found.items.loc[ratios.nlargest(1).index].iloc[0]
    finding = (
        f"price of {example['name'] or example['code']!r} differs {ratios.max():.2g}-fold by the column {header!r}."
    )
    advice = f"If that tells different goods apart, give --column variant={header!r}."
    is_doubtful = ratios.max() >= _DOUBTFUL and not is_like_an_offer and not is_about_circumstances(header)
    if is_beyond_offers or is_doubtful:
        raise InputError(f"{records.source}: the {finding} {advice} If they share one stock, give --column variant=")
    return found._replace(warnings=[*found.warnings, TableWarning(f"The {finding}", advice)])


def _sold_side_by_side(records: Records, item: Array, labels: CodedColumn) -> pd.Index:
    """Return the items that were sold under two labels on one day."""
    rows = pd.DataFrame({"item": item, "day": records.days, "label": labels.codes})[labels.mask(bool) & (item >= 0)]
    rows = rows.drop_duplicates()
    return pd.Index(rows["item"][rows.duplicated(["item", "day"])].unique())


def _price_ratios(records: Records, item: Array, labels: CodedColumn, price: Array) -> "pd.Series[float]":
    """Return the highest price over the lowest, for the items whose price goes by its label and not by the date."""
    assert records.days is not None
    rows = (price > 0) & (item >= 0)
    group, keys = pd.factorize(item[rows] * len(labels.distinct) + labels.codes[rows])
    owner = keys // len(labels.distinct)
    if len(np.unique(owner)) == len(owner):
        return pd.Series(dtype=float)
    ratio = _explained_ratios(np.log(price[rows]), group, owner)
    if ratio.empty:
        return ratio
    # Labels that only follow each other may be a rise in price.
    spans = pd.Series(records.days[rows]).groupby(group).agg(["min", "max"]).assign(item=owner).sort_values("min")
    earlier_end = spans.groupby("item")["max"].cummax().groupby(spans["item"]).shift()
    return ratio[ratio.index.isin(spans["item"][spans["min"] <= earlier_end])]


def _explained_ratios(log_price: Array, group: Array, owner: Array) -> "pd.Series[float]":
    """Return the ratio of the dearest label to the cheapest, for the items whose labels explain most of their prices.

    It is a one-way analysis of variance for each item. A `group` is one label of one item, which is its `owner`.
    """
    count = np.bincount(group)
    levels = pd.DataFrame({"rows": count, "mean": np.bincount(group, log_price) / count})
    levels["squares"] = np.bincount(group, (log_price - levels["mean"].to_numpy()[group]) ** 2)
    by_item = levels.groupby(owner)
    rows = by_item["rows"].sum()
    grand_mean = (levels["rows"] * levels["mean"]).groupby(owner).sum() / rows
    between_labels = (levels["rows"] * (levels["mean"] - grand_mean[owner].to_numpy()) ** 2).groupby(owner).sum()
    within_labels = by_item["squares"].sum()
    ratio = (by_item["mean"].max() - by_item["mean"].min()).map(np.exp)
    do_repeat = rows >= 3 * by_item.size()  # Labels that seldom repeat would explain any prices.
    return ratio[(ratio > 1.02) & (between_labels > 4 * within_labels) & do_repeat]


def _split(found: Variants, labels: CodedColumn, chosen: pd.Index, header: str) -> Variants:
    """Return the items with one for each label of those that are `chosen` and have several."""
    has_item = found.item >= 0
    label = np.where(np.isin(found.item, chosen), labels.codes, 0)
    shape = (len(found.items), len(labels.distinct))
    numbers, pairs = pd.factorize(np.ravel_multi_index((found.item[has_item], label[has_item]), shape))
    old_item, own_label = np.unravel_index(pairs, shape)
    is_split = pd.Index(old_item).duplicated(keep=False)
    if not is_split.any():
        return found
    items = found.items.loc[old_item].reset_index(drop=True)
    for new in np.flatnonzero(is_split).tolist():
        name = str(items.at[new, "name"] or items.at[new, "code"])
        items.at[new, "product"] = str(items.at[new, "product"] or name)
        items.at[new, "name"] = variant_name(name, labels.distinct[own_label[new]])
    item = np.full(len(has_item), -1)
    item[has_item] = numbers
    finding = f"Told apart by the column {header!r}: {listed(items['name'][is_split].tolist())}."
    warning = TableWarning(finding, "If they share one stock, give --column variant=")
    return Variants(item, items, found.columns, [*found.warnings, warning])

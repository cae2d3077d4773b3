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
from ..files.records import Records
from ..files.vocabulary import SALES, is_about_circumstances
from ..files.yes_no import yes_or_no
from .identity import normalised

_SIZE = re.compile(
    r"x*[sl]|m|(extra )?(small|large)|medium|big|mini|tall|grande|venti|"
    r"slice|whole|half|single|double|pint|glass|bottle"
)
# How many times dearer one label must be than another before it is mentioned, asked about, or taken as another good.
_NOTABLE = 1.1
_DOUBTFUL = 1.5
_BEYOND_ANY_OFFER = 3.0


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
    # A column that is called a size goes first, and so leaves nothing to ask about one that merely follows it.
    for column in sorted(layout.spare, key=lambda column: not _names_goods(layout.headers[column])):
        header = layout.headers[column]
        if len(records.cells[column].distinct) < 2 or is_about_circumstances(header):
            continue
        labels = _folded(records.labels(column))
        texts = list(filter(None, labels.distinct))
        if all(yes_or_no(text, header) is not None for text in texts) or any(map(_is_an_offer, texts[:20])):
            continue
        ratios = _price_ratios(records, found.item, labels, price)
        ratios = ratios[ratios >= _NOTABLE]
        if len(ratios):
            found = _on_price_levels(records, found, column, labels, ratios)
    return found


def _names_goods(header: str) -> bool:
    return can_mean(header, "name", SALES) or noun_of(header, SALES).rank_as("variant") < np.inf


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


def _on_price_levels(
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
    if is_beyond_offers or (ratios.max() >= _DOUBTFUL and not is_like_an_offer):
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
    logarithm = np.log(price[rows])
    count = np.bincount(group)
    levels = pd.DataFrame({"rows": count, "mean": np.bincount(group, logarithm) / count})
    levels["squares"] = np.bincount(group, (logarithm - levels["mean"].to_numpy()[group]) ** 2)
    by_item = levels.groupby(owner)
    total = by_item.sum()
    centre = (levels["rows"] * levels["mean"]).groupby(owner).sum() / total["rows"]
    between = (levels["rows"] * (levels["mean"] - centre[owner].to_numpy()) ** 2).groupby(owner).sum()
    ratio = (by_item["mean"].max() - by_item["mean"].min()).map(np.exp)
    do_repeat = total["rows"] >= 3 * by_item.size()  # Labels that seldom repeat would explain any prices.
    ratio = ratio[(ratio > 1.02) & (between > 4 * total["squares"]) & do_repeat]
    if ratio.empty:
        return ratio
    # Labels that only follow each other may be a rise in price.
    spans = pd.Series(records.days[rows]).groupby(group).agg(["min", "max"]).assign(item=owner).sort_values("min")
    earlier_end = spans.groupby("item")["max"].cummax().groupby(spans["item"]).shift()
    return ratio[ratio.index.isin(spans["item"][spans["min"] <= earlier_end])]


def _split(found: Variants, labels: CodedColumn, chosen: pd.Index, header: str) -> Variants:
    """Return the items with one for each label of those that are `chosen` and have several."""
    has_item = found.item >= 0
    size = len(labels.distinct) + 1
    label = np.where(np.isin(found.item, chosen), labels.codes + 1, 0)
    numbers, keys = pd.factorize((found.item * size + label)[has_item])
    is_split = pd.Index(keys // size).duplicated(keep=False)
    if not is_split.any():
        return found
    items = found.items.loc[keys // size].reset_index(drop=True)
    for new in np.flatnonzero(is_split).tolist():
        name = items.at[new, "name"] or items.at[new, "code"]
        items.at[new, "product"] = items.at[new, "product"] or name
        items.at[new, "name"] = variant_name(str(name), labels.distinct[keys[new] % size - 1])
    item = np.full(len(has_item), -1)
    item[has_item] = numbers
    finding = f"Told apart by the column {header!r}: {listed(items['name'][is_split].tolist())}."
    warning = TableWarning(finding, "If they share one stock, give --column variant=")
    return Variants(item, items, found.columns, [*found.warnings, warning])

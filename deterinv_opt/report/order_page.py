"""Builds the page of `order`."""

from functools import partial
from pathlib import PurePath
from textwrap import shorten
from typing import TYPE_CHECKING

import pandas as pd

from ..common.aliases import Axes
from ..common.wording import count_of, number, units
from .page import Figure, Page, Part, Section, Table
from .reading_parts import READING_TITLE, reading_parts

if TYPE_CHECKING:
    from ..shop.daily.result import OrderList

_MOST_ROWS = 2000
_MOST_FIGURES = 200
_METHOD = (
    "Each order is the one that earned most over sampled paths of demand, with the stock carried by age. This is "
    "simulation and search. No NLP is solved, and no order is proved optimal.",
    "Forecast is the mean demand from the order's arrival until the next delivery, and Served is the share of it that "
    "is expected to find stock. Waste is what is expected to be discarded of the stock and the orders.",
)


def _day(day: pd.Timestamp | None) -> str:
    return "-" if day is None else f"{day:%a} {day.day} {day:%b}"


def _amount(value: float) -> str:
    """Word an amount in full, since a buyer copies it."""
    return f"{value:,.9f}".rstrip("0").removesuffix(".")


def _order_table(items: pd.DataFrame) -> Table:
    """Return the list, without the columns that would say the same for every item."""
    packs = zip(items["packs"], items["pack_size"], strict=True)
    columns = {
        "Item": items["name"].tolist(),
        "Stock": list(map(units, items["stock"])),
        "On its\nway": list(map(units, items["on_order"])),
        "Forecast": [units(mean) if mean else "-" for mean in items["forecast"].round(2)],
        "Packs": ["-" if pd.isna(count) else f"{count:,} \u00d7 {_amount(size)}" for count, size in packs],
        "Order": list(map(_amount, items["order_quantity"])),
        "Cost": list(map(number, items["cost"])),
        "Waste": list(map(units, items["expected_waste"].round(1))),
        "Served": ["-" if pd.isna(share) else f"{share:.0%}" for share in items["fill_rate"]],
        "Arrives": list(map(_day, items["arrives"])),
        "Next\ndelivery": list(map(_day, items["next_delivery"])),
    }
    is_needed = {
        "On its\nway": items["on_order"].any(),
        "Packs": items["packs"].notna().any(),
        "Arrives": not _has_one_delivery(items),
        "Next\ndelivery": not _has_one_delivery(items),
    }
    headers = [header for header in columns if is_needed.get(header, True)]
    rows = list(zip(*(columns[header] for header in headers), strict=True))
    return Table(headers, rows, "l" + "r" * (len(headers) - 1))


def _has_one_delivery(items: pd.DataFrame) -> bool:
    return len(items[["arrives", "next_delivery"]].drop_duplicates()) == 1


def _summary(result: "OrderList", items: pd.DataFrame) -> list[Part]:
    ordered = int((items["order_quantity"] > 0).sum())
    parts: list[Part] = [
        f"Order {ordered:,} of {count_of(len(items), 'item')}, at a cost of {number(result.usage['budget'])}."
    ]
    if _has_one_delivery(items):
        arrives = items["arrives"].iat[0]
        following = _day(items["next_delivery"].iat[0])
        if arrives is None:
            parts.append(f"Today is not an order day. The next delivery is on {following}.")
        else:
            parts.append(f"The order arrives on the morning of {_day(arrives)}, and the next delivery on {following}.")
    elif items["arrives"].isna().any():
        parts.append("Today is not an order day for the items with a dash under Arrives.")
    parts += [
        f"The {name} is {number(limit)}, of which {number(result.usage[name])} is used."
        for name, limit in result.limits.items()
    ]
    return parts


def _plot_item(days: pd.DataFrame, ax: Axes) -> None:
    """Draw one item's recent sales, and its forecast for the coming week."""
    from .style import BLUE, GREY, VERMILION, label_dates, legend_above, literal, prepared

    prepared(ax, "", "Units a day")
    past = days[days["sales"].notna()]
    coming = days[days["forecast"].notna()]
    ax.bar(past["date"], past["sales"], color=GREY, label="Sales")
    sold_out = past[past["sold_out"]]
    if len(sold_out):
        ax.plot(sold_out["date"], sold_out["sales"], "^", color=VERMILION, markersize=5, label="Sold out")
    ax.plot(coming["date"], coming["forecast"], "o", color=BLUE, markersize=4, label="Forecast")
    ax.vlines(coming["date"], coming["low"], coming["high"], color=BLUE, alpha=0.35, linewidth=4, label="80% range")
    ax.set_ylim(bottom=0)
    ax.set_title(literal(shorten(days["name"].iat[0], 50, placeholder="...")), loc="left", pad=26)
    label_dates(ax)
    legend_above(ax)


def _figures(result: "OrderList", items: pd.DataFrame) -> list[Part]:
    """Return a figure for each item. Of very many, those with the dearest orders are drawn."""
    drawn = items.nlargest(_MOST_FIGURES, "cost").sort_index()
    days = result.days[result.days["name"].isin(drawn["name"])].groupby("name")
    parts: list[Part] = [
        Figure(f"{name}: order {_amount(quantity)}.", partial(_plot_item, days.get_group(name)))
        for name, quantity in zip(drawn["name"], drawn["order_quantity"], strict=True)
    ]
    if len(drawn) < len(items):
        parts.insert(0, f"These are the {len(drawn):,} items whose orders cost most.")
    return parts


def order_page(result: "OrderList") -> Page:
    """Return the page of `order`. It leaves out the items that have had no sales for eight weeks and have no stock."""
    items = result.items
    selling = result.days["name"][result.days["sales"] > 0].unique()
    active = items[items["name"].isin(selling) | items[["stock", "on_order", "order_quantity"]].any(axis=1)]
    listing: list[Part] = [_order_table(active[:_MOST_ROWS])]
    if len(active) > _MOST_ROWS:
        listing.append(f"These are the first {_MOST_ROWS:,} of {len(active):,} items. --output writes them all.")
    if len(active) < len(items):
        listing.append(f"Not shown: {count_of(len(items) - len(active), 'item')} with no stock and no recent sales.")
    return Page(
        f"Order for {result.date:%A} {result.date}, from {PurePath(result.reading.source).name}",
        [
            Section("Summary", _summary(result, active)),
            Section("Order list", listing),
            *([Section("Notes", result.notes)] if result.notes else []),
            Section("Sales and forecasts", _figures(result, active), on_terminal=False),
            Section("Method", _METHOD),
            Section(READING_TITLE, reading_parts(result.reading)),
        ],
    )

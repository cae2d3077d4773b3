"""Words the notes on what was done with a sales log, and on what was assumed."""

import pandas as pd

from ..common.wording import count_of, units
from ..files.messages import listed
from ..inventory.item import CV_RANGE, MOST_NORMAL_CV
from .demand import FEWEST_FOR_SPREAD, SHORTEST_ABSENCE
from .item_fit import ItemFits, LeftOut
from .sales_log import SalesLog
from .shop_calendar import WEEK, ShopCalendar
from .wording import iso, weekly

SOLD_OUT = (
    "Sales understate demand on days that sold out, so an item that often sold out needs more than its fit suggests. "
    "deterinv order (di.order) allows for that, if the log has a column sold_out or a closing stock."
)
SOLD_OUT_IN_REPLAY = (
    "Sales understate demand on days that sold out. The replay takes them as the whole demand, "
    "so it undercounts lost sales, and what larger orders would have earned. "
    "deterinv order and backtest --daily allow for such days, if the log has a column sold_out or a closing stock."
)
_FEW_INTERVALS = 7


def _which_items(log: SalesLog, chosen: "pd.Series[bool]") -> str:
    return "all items" if chosen.all() and len(chosen) > 1 else log.listing(chosen.index[chosen])


def those_that_apply(log: SalesLog, sentences: list[tuple["pd.Series[bool]", str]]) -> list[str]:
    """Return each sentence that holds for some item, with those items in place of its {}."""
    return [sentence.format(_which_items(log, chosen)) for chosen, sentence in sentences if chosen.any()]


def on_calendar(log: SalesLog, calendar: ShopCalendar) -> list[str]:
    """Return the notes on closed days and on returns."""
    notes = []
    closed = calendar.closed_days
    if len(closed):
        weekdays = [weekly(weekday) for weekday in range(WEEK) if not calendar.usually_open[weekday]]
        which = f"usually {', '.join(weekdays)}" if weekdays else listed(list(map(iso, closed)), 4).replace("'", "")
        notes.append(f"Taken as closed, since nothing was sold: {count_of(len(closed), 'day')} ({which}).")
    daily = log.daily[log.daily["day"].between(calendar.first, calendar.last)]
    returned = daily["returned"].sum()
    if returned:
        note = f"Returns were taken off the item's sales on the day that they came back: {units(returned)} in all."
        excess = (daily["returned"] - daily["gross"]).clip(lower=0).sum()
        if excess:
            note += f" Of those, {units(excess)} exceeded the day's sales and did not count."
        notes.append(note)
    return notes


def on_assumptions(log: SalesLog, evidence: pd.DataFrame) -> list[str]:
    """Return the notes on lifetimes and decay that were assumed, or that do not suit the delivery interval."""
    return those_that_apply(
        log,
        [
            (
                evidence["no_lifetime"],
                "Assumed for {}: a lifetime that ends at the next delivery, since none was given. "
                "Join shelf lives with --with TABLE, or give --set lifetime=DAYS.",
            ),
            (
                evidence["no_decay"],
                "Assumed for {}: no decay within the lifetime. "
                "To allow for spoilage, give a deterioration_curve or deterioration_rate; fit-spoilage finds them.",
            ),
            (
                evidence["expires"],
                "These expire before the next delivery, so the shelf then stands empty: {}. Give a shorter --interval.",
            ),
            (
                evidence["outlasts"],
                "Leftovers count as waste at each delivery, although these keep until the one after: {}. "
                "If you go on selling them, use deterinv order (di.order), which counts the stock on hand.",
            ),
        ],
    )


def on_units(log: SalesLog, written: pd.Index) -> list[str]:
    """Return a note for each unit of stock, other than the piece, in which some of the written items are counted."""
    labels = log.items["stock"][written].map(lambda stock: stock.label if stock else "unit")
    return [
        f"Stock, and so the order, is counted in {label!r} for {_which_items(log, labels == label)}."
        for label in labels.unique()
        if label != "unit"
    ]


def how_to_join(field: str) -> str:
    """Return the advice for a log that lacks a field."""
    return f"Join it with --with TABLE, name its column with --column {field}=HEADER, or give --set {field}=VALUE."


def on_left_out(log: SalesLog, reasons: "pd.Series[str]") -> list[str]:
    """Return a note for each reason for which items were left out."""
    return those_that_apply(
        log,
        [
            (reasons == LeftOut.UNSOLD, "Left out, with no sales on the days fitted: {}."),
            (
                reasons == LeftOut.DISCONTINUED,
                "Left out as discontinued: {}. The last sale is longer ago than chance explains. "
                "To fit one that was only out of stock, end the period earlier with --to.",
            ),
            (reasons == LeftOut.NO_PRICE, f"Left out, with no price above 0: {{}}. {how_to_join('price')}"),
            (reasons == LeftOut.NO_COST, f"Left out, with no unit_cost: {{}}. {how_to_join('unit_cost')}"),
        ],
    )


def on_fits(log: SalesLog, fits: ItemFits, written: pd.Index) -> list[str]:
    """Return the notes on those fits of the written items that deserve less trust."""
    evidence = fits.evidence.loc[written]
    fields = fits.fields.loc[written]
    measured = evidence["cv_measured"]
    intervals = evidence["intervals"]
    return those_that_apply(
        log,
        [
            (
                evidence["on_sale_from"] > fits.calendar.open_days[0],
                "New, and fitted from the first day on sale: {}. If one was on the shelf before and did not sell, "
                "its demand is too high: give it a row with a quantity of 0 on the log's first day.",
            ),
            (
                evidence["paused"],
                f"Unsold for {SHORTEST_ABSENCE} or more open days in a row, which count as 0: {{}}. "
                "If they were off the shelf, start later with --from.",
            ),
            (
                evidence["cv_borrowed"],
                f"Too few days to measure demand_cv (under {FEWEST_FOR_SPREAD}) for {{}}: "
                "it is the median of the other items, or 0 if there are none.",
            ),
            (
                measured & (intervals == 0),
                "Too few whole delivery intervals for {}: "
                "demand_cv is scaled from single days, as if they were independent.",
            ),
            (
                measured & intervals.between(1, _FEW_INTERVALS - 1),
                f"Few days for {{}}: the fit rests on under {_FEW_INTERVALS} delivery intervals, and is rough.",
            ),
            (
                evidence["cv_capped"],
                f"demand_cv was cut to the model's limit ({CV_RANGE[1]:g}, or {MOST_NORMAL_CV:g} if normal) for {{}}.",
            ),
            (fields["price"] <= fields["unit_cost"], "Sold at or below cost, which plan will not order: {}."),
        ],
    )

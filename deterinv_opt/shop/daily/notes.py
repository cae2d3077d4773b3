"""Words what an order list and a daily backtest assumed, and what deserves a second look."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...common.wording import count_of, number, units
from ...errors import InputError
from ..sales_log import SalesLog
from ..sales_notes import how_to_join, those_that_apply
from ..shop_calendar import WEEK
from ..till_rows import MONEY_FIELDS
from ..wording import iso, weekly
from .history import STANDING_FIELDS, DaySales, History
from .schedule import Opening
from .terms import Terms

_FEW_DAYS = 14
_OF_THE_SALES = ("item", "day", "gross", "returned", "sold", "sold_out", "price_weight", "unit_cost_weight")


def require_money(log: SalesLog, terms: Terms) -> None:
    """Raise InputError unless some item has both a price and a cost."""
    if not terms.is_priced.any():
        field = "price" if np.isnan(terms.price).all() else "unit_cost"
        raise InputError(f"{log.source} has no {field} by the day of the order, which needs one. {how_to_join(field)}")


def on_days(log: SalesLog, opening: Opening, today: int) -> list[str]:
    """Return the notes on closed days, and on days that the log has too few or too many of."""
    notes = []
    closed = [weekly(weekday) for weekday in range(WEEK) if not opening.usually_open[weekday]]
    if closed:
        notes.append(
            f"The shop is taken to be closed on {' and '.join(closed)}, as in the last weeks of the log, and to get no "
            "delivery then. For an exception, give --open DAY."
        )
    missing = sum(map(opening.is_open, range(log.last_day + 1, today)))
    if missing and today > log.last_day + 1:
        notes.append(
            f"The log ends on {iso(log.last_day)}, so the forecast has not seen the {count_of(missing, 'open day')} "
            "since then."
        )
    if today <= log.last_day:
        notes.append(f"The log runs to {iso(log.last_day)}. Only the days before {iso(today)} were used.")
    return notes


def on_limits(limits: Mapping[str, float], used_by_stock: Mapping[str, float], exceeded: Sequence[str]) -> list[str]:
    """Return the note on the limits that the best orders would have `exceeded`."""
    if used_by_stock["storage"] > limits.get("storage", np.inf):
        return [
            f"The stock alone takes {number(used_by_stock['storage'])} of storage, which is over the limit of "
            f"{number(limits['storage'])}. Nothing that takes space is ordered."
        ]
    if exceeded:
        return [
            f"The orders were cut to fit the {' and the '.join(exceeded)}. Later orders are taken to have no limit."
        ]
    return []


def on_items(
    history: History, today: int, table: pd.DataFrame, recent: Sequence[DaySales], has_stock_table: bool
) -> list[str]:
    """Return the notes on the items of an order list. `table` is indexed by their numbers."""
    log = history.log
    terms = history.terms(today)
    sales = np.array([day.sales for day in recent])
    sold_out = np.array([day.is_sold_out for day in recent])
    has_sold = sales.any(axis=0)
    open_days = log.open_days[log.open_days < today]
    first_sale = log.daily[log.daily["sold"] > 0].groupby("item")["day"].first().reindex(log.items.index)
    is_new = len(open_days) - np.searchsorted(open_days, first_sale) < _FEW_DAYS
    gap = (pd.to_datetime(table["next_delivery"]) - pd.to_datetime(table["arrives"])).dt.days.reindex(log.items.index)
    is_assumed_empty = np.zeros(len(terms), bool)
    if not has_stock_table:
        is_assumed_empty = (terms.selling_days > gap.to_numpy()) | (terms.lead_time > 0)
    gets_nothing = table["arrives"].notna() & (table["order_quantity"] == 0) & (table["fill_rate"] == 0)
    is_starved = gets_nothing.reindex(log.items.index, fill_value=False).to_numpy() & terms.is_worth_selling
    has_had_no_stock = (sold_out & (sales == 0))[-WEEK:].all(axis=0)
    sentences = [
        *((np.isnan(getattr(terms, field)), _with_no(field)) for field in MONEY_FIELDS),
        (
            has_sold & terms.is_priced & ~terms.is_worth_selling,
            "Not ordered, since the latest price does not cover the cost: {}. If that was a clearance, give the usual "
            "price with --with TABLE.",
        ),
        (
            table["next_delivery"].isna().reindex(log.items.index, fill_value=False),
            "The shop does not usually open on any of the delivery_days of {}. Correct them, or give --open DAY.",
        ),
        (
            is_assumed_empty,
            "The shelf is taken to be empty, with nothing on its way, for {}. To count the stock, give --stock TABLE.",
        ),
        (
            terms.selling_days < gap,
            "These expire before the next delivery, so the shelf will then stand empty: {}.",
        ),
        (
            is_starved & ~has_had_no_stock & sales[-WEEK:].any(axis=0),
            "Not ordered, although they sell and have no stock: {}. No order that is allowed is expected to earn its "
            "cost, given the pack size, the order_cost, the lifetime and any limit.",
        ),
        (
            is_starved & has_had_no_stock,
            "These have had no stock for a week and are not ordered, so nothing more can be learnt of their demand: "
            "{}. If it may have grown, place a trial order.",
        ),
        (has_sold & is_new, f"The forecast rests on under {_FEW_DAYS} days, and is rough, for {{}}."),
        (
            (sold_out[-_FEW_DAYS:].mean(axis=0) > 0.8) & ~(is_starved & has_had_no_stock),
            "These sold out on nearly every recent day, so their demand is inferred more than seen: {}.",
        ),
    ]
    chosen = [(pd.Series(np.asarray(holds))[table.index].astype(bool), sentence) for holds, sentence in sentences]
    notes = [*those_that_apply(log, chosen), *_on_assumptions(history, today, table.index)]
    if "sold_out" not in log.daily:
        notes.append(
            "The log does not show which days sold out, so the sales are taken as the whole demand. If you order by "
            "this list day after day, add a column sold_out or a closing stock. Otherwise the orders can shrink."
        )
    return notes


def _with_no(field: str) -> str:
    return f"Not ordered, with no {field}: {{}}. {how_to_join(field)}"


def _on_assumptions(history: History, day: int, items: pd.Index) -> list[str]:
    """Return the notes on lifetimes that were assumed, and on fields that were given but do not apply."""
    log = history.log
    lifetime = history.stated(day)["lifetime"][items].astype(float)
    selling_days = history.terms(day).selling_days[items]
    assumed = [
        (
            lifetime.isna() & (selling_days == days),
            f"Assumed for {{}}: a lifetime of {count_of(days, 'day')}, since none was given. "
            "Join shelf lives with --with TABLE, or give --set lifetime=DAYS.",
        )
        for days in np.unique(selling_days).tolist()
    ]
    notes = those_that_apply(
        log,
        [
            *assumed,
            (
                (lifetime - lifetime.round()).abs() > 1e-9,
                "Stock is counted by the day, so the lifetime is rounded down to whole days, but at least 1, for {}.",
            ),
        ],
    )
    read = (*_OF_THE_SALES, *MONEY_FIELDS, *STANDING_FIELDS)
    unread = [field for field in log.daily if field not in read and log.daily[field].notna().any()]
    if unread:
        notes.append(f"Daily orders do not use these fields: {', '.join(map(str, unread))}.")
    return notes


def on_backtest(history: History, days: pd.DataFrame, censored: bool) -> list[str]:
    """Return the notes on a daily backtest, from its table of each `item` and day."""
    log = history.log
    notes = []
    unpriced = days["item"][days["unpriced"] > 0]
    if len(unpriced):
        notes.append(
            f"Left out {count_of(len(unpriced), 'day')} of sales with no price or no unit_cost, of "
            f"{log.listing(unpriced.unique())}. Join them with --with TABLE."
        )
    notes += _on_assumptions(history, log.last_day + 1, pd.Index(days["item"].unique()))
    left_over = days["left_over"].sum()
    if left_over:
        notes.append(
            "The shelf starts empty, and what is left on it at the end counts as waste. "
            f"The order list left {units(left_over)} units."
        )
    if censored:
        notes.append(
            "Both rules learnt only from what they sold and when they sold out, once the first days were over. "
            "A new item is learnt from the log up to its first sale, since it cannot be ordered before."
        )
    notes.append(
        "The log's sales stand for the whole demand. Where the real shop sold out, the replay undercounts lost "
        "sales, and what larger orders would have earned."
    )
    return notes

"""Shows what daily orders would have earned on a sales log, beside a simple rule and hindsight."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import pandas as pd

from ...common.aliases import Array
from ...common.progress import track
from ...common.wording import count_of
from ...engine.result import FrozenDict
from ...errors import InputError
from ..backtest_result import DAILY_STRATEGIES, DailyBacktest
from ..replay import MEASURES
from ..sales_log import SalesLog
from ..shop_calendar import WEEK
from . import notes
from .history import DaySales, History
from .schedule import Opening
from .shops import BaseStockShop, Morning, ReplayedShop, SearchingShop
from .terms import Terms


def backtest_daily(log: SalesLog, window: int, censored: bool) -> DailyBacktest:
    """Learn from the log's first `window` days, and replay the rest."""
    first = log.first_day + window
    if not (log.open_days >= first).any() or log.open_days[0] >= first:
        raise InputError(
            f"{log.source} covers {count_of(log.last_day + 1 - log.first_day, 'day')}, and needs sales both within "
            f"and after the first {window}. Give another --window, or a longer log."
        )
    history = History(log)
    notes.require_money(log, history.terms(log.last_day, is_evening=True))
    tables = list(_replay(history, first, censored))
    days = pd.DataFrame({column: np.concatenate([table[column] for table in tables]) for column in tables[0]})
    totals = {
        measure: FrozenDict({strategy: float(days[f"{measure}_{strategy}"].sum()) for strategy in DAILY_STRATEGIES})
        for measure in MEASURES
    }
    remarks = notes.on_backtest(history, days, censored)
    day = days.pop("day")
    days.insert(0, "name", log.names_of(days.pop("item")))
    days.insert(1, "date", list(map(date.fromordinal, day)))
    days.insert(2, "week", list(map(date.fromordinal, day - (day - first) % WEEK)))
    return DailyBacktest(
        **totals,
        first_day=date.fromordinal(first),
        last_day=date.fromordinal(log.last_day),
        window=window,
        censored=censored,
        notes=(*map(str, log.warnings), *remarks),
        days=days.drop(columns=["unpriced", "left_over"]),
        reading=log.reading,
    )


def _replay(history: History, first: int, censored: bool) -> Iterator[dict[str, Array]]:
    """Yield the totals of each day from `first`. On earlier days the shops only learn, and place their first orders."""
    log = history.log
    count = len(log.items)
    shops = {"order": SearchingShop(count, censored), "base_stock": BaseStockShop(count, censored)}
    open_days = set(log.open_days.tolist())
    logged_days = history.days(before=log.last_day + 1)
    earliest_delivery = np.full(count, first)
    for day in track(range(int(log.open_days[0]), log.last_day + 1), "Replaying the days"):
        if day > log.open_days[0]:
            morning = _morning_of(day, history, shops["order"].forecaster.has_sold, earliest_delivery)
            due = morning.terms[morning.due]
            earliest_delivery[morning.due] = day + due.lead_time + due.delivery_interval
            for shop in shops.values():
                shop.place_orders(morning)
        logged = next(logged_days) if day in open_days else None
        if day >= first:
            yield _run_day(day, history, shops, logged)
        elif logged is not None:
            for shop in shops.values():
                shop.forecaster.learn(day, logged.sales, logged.is_sold_out)


def _morning_of(day: int, history: History, has_sold: Array, earliest_delivery: Array) -> Morning:
    """Return what a buyer knows on a day. That includes whether the shop opens, until today's orders arrive."""
    log = history.log
    terms = history.terms(day)
    arrival = day + terms.lead_time
    ahead = np.arange(day, min(arrival.max(), log.last_day) + 1)
    known_days = dict(zip(ahead.tolist(), np.isin(ahead, log.open_days).tolist(), strict=True))
    opening = Opening.after(log.open_days, day, known_days)
    is_delivered = opening.has_delivery(arrival, terms.delivery_weekdays)
    is_replayed = (arrival >= earliest_delivery) & (arrival <= log.last_day)
    return Morning(day, terms, opening, np.flatnonzero(is_delivered & is_replayed & terms.is_priced & has_sold))


def _run_day(
    day: int, history: History, shops: Mapping[str, ReplayedShop], logged: DaySales | None
) -> dict[str, Array]:
    """Serve one day's demand in each shop, and return the day's table. `logged` is None if the shop was closed."""
    terms = history.terms(day, is_evening=True)
    sales = np.zeros(len(terms)) if logged is None else logged.sales
    demand = sales * terms.is_priced
    results = {strategy: shop.run_day(day, logged, demand, terms) for strategy, shop in shops.items()}
    left_over = dict.fromkeys(shops, np.zeros(len(terms)))
    if day == history.log.last_day:
        for strategy, shop in shops.items():
            left_over[strategy] = shop.shelf.units(day, sales.shape)
            results[strategy]["waste"] = results[strategy]["waste"] + left_over[strategy]
    results["hindsight"] = _with_hindsight(demand, terms)
    return _table_of_day(day, {"sales": demand, "unpriced": sales - demand, "left_over": left_over["order"]}, results)


def _with_hindsight(demand: Array, terms: Terms) -> dict[str, Array]:
    """Return the totals of a shop that buys each day just what it will sell, if that pays, with no cost of ordering."""
    margin = np.nan_to_num(terms.price - terms.unit_cost)
    sold = demand * terms.is_worth_selling
    lost_sales = demand - sold
    profit = margin * sold - terms.lost_sale_cost * lost_sales
    return {"profit": profit, "ordered": sold, "sold": sold, "waste": np.zeros(len(sold)), "lost_sales": lost_sales}


def _table_of_day(
    day: int, columns: Mapping[str, Array], results: Mapping[str, Mapping[str, Array]]
) -> dict[str, Array]:
    """Return the columns of one day, for the items that have a value in any of them."""
    totals = {f"{measure}_{strategy}": results[strategy][measure] for measure in MEASURES for strategy in results}
    values = np.column_stack([*columns.values(), *totals.values()])
    items = np.flatnonzero(values.any(axis=1))
    return {
        "item": items,
        "day": np.full(len(items), day),
        **dict(zip((*columns, *totals), values[items].T, strict=True)),
    }

"""Cuts a sales log into delivery cycles, each with its fit from earlier days and the sales that then came."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..common.wording import count_of
from ..errors import InputError
from .item_fit import ITEM_COLUMNS, delivery_intervals, fit_items, latest_fields, weighted_mean, with_assumptions
from .sales_log import SalesLog
from .shop_calendar import WEEK, ShopCalendar, weekday_of
from .till_rows import MONEY_FIELDS

NO_FIT = -1
_ANY_WEEKDAY = -1


@dataclass(frozen=True)
class BacktestSchedule:
    """What a backtest has to plan and to replay. A cycle is one item's days from one delivery to the next."""

    calendar: ShopCalendar
    """The days that are replayed."""
    fits: pd.DataFrame
    """The fields of each item that had a plan, for each week or each delivery day in it."""
    evidence: pd.DataFrame
    """What each of `fits` rests on."""
    cycles: pd.DataFrame
    """Each cycle's `item`, delivery `day`, `week` (as its first day), `sales`, and `fit`: a row of `fits` or NO_FIT."""
    actual: pd.DataFrame
    """The fields as they turned out in each cycle."""


def cut_into_cycles(log: SalesLog, window: int, by_weekday: bool) -> BacktestSchedule:
    """Return the cycles after the log's first `window` days, with a fit on the `window` days before each week."""
    first = log.first_day + window
    intervals = _constant_intervals(log, by_weekday)
    sales = log.daily[log.daily["day"] >= first]
    calendar = ShopCalendar(first, max(first, log.last_day), log.open_days)
    deliveries = _deliveries(calendar, intervals, by_weekday)
    if deliveries.empty:
        raise InputError(
            f"{log.source} covers {count_of(log.last_day + 1 - log.first_day, 'day')}, which leaves no whole delivery "
            f"interval with sales to replay after a window of {window}. Give a shorter --window, or a longer log."
        )
    fits = pd.concat(_weekly_fits(log, first, window, deliveries), ignore_index=True)

    # A cycle counts if it was planned, or had sales, or both.
    keys = ["week", "weekday", "delivery_interval"]
    planned = fits[["item", *keys]].assign(fit=fits.index).merge(deliveries, on=keys)[["item", "day", "fit"]]
    sold = _sales_by_cycle(sales, intervals, first).merge(deliveries[["delivery_interval", "day"]])
    merged = planned.merge(sold, "outer", on=["item", "day"]).sort_values(["day", "item"], ignore_index=True)
    cycles = merged[["item", "day"]].assign(
        week=_start_of_span(merged["day"], first, WEEK),
        sales=merged["sales"].fillna(0.0),
        fit=merged["fit"].fillna(NO_FIT).astype(int),
    )

    # What a cycle's own days do not show, such as the price where nothing was sold, is taken from its fit.
    columns = list(ITEM_COLUMNS)
    fitted = fits[columns].reindex(cycles["fit"]).set_axis(cycles.index)
    actual = merged[columns].astype(object).where(merged[columns].notna(), fitted).infer_objects()
    return BacktestSchedule(
        calendar=calendar,
        fits=fits[["item", "week", "weekday", *columns]],
        evidence=fits.drop(columns=columns),
        cycles=cycles,
        actual=with_assumptions(actual),
    )


def _start_of_span(days: "pd.Series[int]", first: int, length: int | Array) -> "pd.Series[int]":
    """Return the first day of each day's week or cycle, where these follow each other from `first` on."""
    return days - (days - first) % length


def _constant_intervals(log: SalesLog, by_weekday: bool) -> "pd.Series[int]":
    """Return each item's delivery interval, which must be the same throughout the log."""
    stated = log.daily.reindex(columns=["item", "delivery_interval"]).fillna(1).groupby("item")["delivery_interval"]
    changes = stated.nunique() > 1
    if changes.any():
        raise InputError(f"The delivery_interval of {log.listing(changes.index[changes])} changes. Give --interval.")
    return delivery_intervals(log, stated.first(), by_weekday)


def _deliveries(calendar: ShopCalendar, intervals: "pd.Series[int]", by_weekday: bool) -> pd.DataFrame:
    """Return, for each interval, the first day of each whole cycle in which the shop opened, with its week.

    Closed days are taken as known ahead.
    """
    tables = []
    for interval in intervals.unique():
        days = np.arange(calendar.first, calendar.last + 2 - interval, interval)
        has_open_day = calendar.count_open_before(days + interval) > calendar.count_open_before(days)
        tables.append(pd.DataFrame({"delivery_interval": interval, "day": days[has_open_day]}))
    deliveries = pd.concat(tables)
    return deliveries.assign(
        week=_start_of_span(deliveries["day"], calendar.first, WEEK),
        weekday=weekday_of(deliveries["day"].to_numpy()) if by_weekday else _ANY_WEEKDAY,
    )


def _weekly_fits(log: SalesLog, first: int, window: int, deliveries: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the fields and the evidence of the items that get a plan, for each week and each of its weekdays."""
    for week in range(first, log.last_day + 1, WEEK):
        for weekday in deliveries["weekday"][deliveries["week"] == week].unique():
            fits = fit_items(log, week - window, week - 1, None if weekday == _ANY_WEEKDAY else int(weekday))
            has_plan = fits.evidence["reason"] == ""
            yield fits.fields.join(fits.evidence)[has_plan].assign(week=week, weekday=weekday).reset_index()


def _sales_by_cycle(daily: pd.DataFrame, intervals: "pd.Series[int]", first: int) -> pd.DataFrame:
    """Return a row for each cycle with sales: its `item`, `day` and `sales`, and the fields of those days."""
    cycle = [daily["item"], _start_of_span(daily["day"], first, intervals[daily["item"]].to_numpy())]
    money = {field: weighted_mean(daily, field, cycle) for field in MONEY_FIELDS}
    cycles = latest_fields(daily, cycle).assign(**money, sales=daily["sold"].groupby(cycle).sum()).reset_index()
    cycles["delivery_interval"] = intervals[cycles["item"]].to_numpy()
    return cycles[cycles["sales"] > 0]

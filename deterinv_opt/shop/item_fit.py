"""Fits every field of each item to one period of a sales log. Nothing after the period is looked at."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from ..common.aliases import Given
from ..errors import InputError
from ..files.item_rows import TableRow, check_fields
from ..inventory.item import CV_RANGE, FIELDS, MOST_NORMAL_CV
from .demand import absences, fit_demand
from .sales_log import SalesLog
from .shop_calendar import WEEK, ShopCalendar, is_served
from .till_rows import MONEY_FIELDS

_FIRST_FIELDS = ("demand", "demand_cv", "delivery_interval", *MONEY_FIELDS, "lifetime", "pack_size")
ITEM_COLUMNS = (*_FIRST_FIELDS, *(field for field in FIELDS if field not in ("name", *_FIRST_FIELDS)), "constraints")
"""The columns of a fitted table, after the name, in the order in which they are written."""
_DETERIORATION_FIELDS = ["deterioration_curve", "deterioration_rate", "deterioration_shape"]


class LeftOut(StrEnum):
    """The reason why an item gets no plan."""

    UNSOLD = "no sales on the days fitted"
    DISCONTINUED = "discontinued"
    NO_PRICE = "no price"
    NO_COST = "no unit_cost"


@dataclass(frozen=True)
class ItemFits:
    """The fits of the items that were on sale by the end of a period. Both tables are indexed by the item's number."""

    calendar: ShopCalendar
    fields: pd.DataFrame
    evidence: pd.DataFrame
    """What each fit rests on, what was assumed, and the `reason` if the item gets no plan, or else ""."""


def fit_items(log: SalesLog, first: int, last: int, weekday: int | None = None) -> ItemFits:
    """Fit the items to the days from `first` to `last`, for deliveries on one weekday or on any.

    Earlier days tell only what was on sale already, and the latest value of a field that is missing.
    """
    history = log.daily[log.daily["day"] <= last]
    sales = history[history["day"] >= first]
    calendar = ShopCalendar(first, last, log.open_days)
    on_sale_from = history.groupby("item")["day"].first()
    stated = latest_fields(history, "item")
    intervals = delivery_intervals(log, stated["delivery_interval"], by_weekday=weekday is not None)

    groups = list(on_sale_from.groupby(intervals)) or [(1, on_sale_from)]  # pd.concat needs a table, even if empty.
    fits = [fit_demand(sales, launches, calendar, int(interval), weekday) for interval, launches in groups]
    fitted = pd.concat(fits).sort_index()
    served = sales[is_served(sales["day"].to_numpy(), intervals[sales["item"]].to_numpy(), weekday)]
    for field in MONEY_FIELDS:
        stated[field] = weighted_mean(served, field, served["item"]).reindex(stated.index).fillna(stated[field])

    absent = absences(sales, on_sale_from, calendar).reindex(stated.index, fill_value=False)
    is_unsold = ~(fitted["demand"] > 0)
    measured_cv = fitted["demand_cv"].where(~(is_unsold | absent["stopped"]))
    typical_cv = measured_cv.groupby(intervals).transform("median").fillna(0.0)
    largest_cv = np.where(stated["demand_distribution"] == "normal", MOST_NORMAL_CV, CV_RANGE[1])
    cv = measured_cv.fillna(typical_cv).clip(upper=largest_cv)
    cv = cv.mask(cv < CV_RANGE[0], 0.0)
    fields = stated.assign(
        demand=fitted["demand"], demand_cv=stated["demand_cv"].fillna(cv), delivery_interval=intervals
    )

    reasons = {
        LeftOut.UNSOLD: is_unsold,
        LeftOut.DISCONTINUED: absent["stopped"],
        LeftOut.NO_PRICE: ~(fields["price"] > 0),
        LeftOut.NO_COST: fields["unit_cost"].isna(),
    }
    needs_cv = stated["demand_cv"].isna()
    evidence = fitted[["days", "intervals"]].assign(
        reason=np.select(list(reasons.values()), [reason.value for reason in reasons], ""),
        on_sale_from=on_sale_from,
        paused=absent["paused"],
        cv_measured=needs_cv & measured_cv.notna(),
        cv_borrowed=needs_cv & measured_cv.isna(),
        cv_capped=needs_cv & (measured_cv > largest_cv),
        outlasts=stated["lifetime"] >= 2 * intervals,
        expires=stated["lifetime"] < intervals,
        no_lifetime=stated["lifetime"].isna(),
        no_decay=stated[_DETERIORATION_FIELDS].isna().all(axis=1) & ~(stated["fresh_time"] > 0),
    )
    return ItemFits(calendar, with_assumptions(fields), evidence)


def latest_fields(daily: pd.DataFrame, groups: Given) -> pd.DataFrame:
    """Return the last stated value of each of `ITEM_COLUMNS` in each group of days, or NaN if there is none."""
    stated = [field for field in ITEM_COLUMNS if field in daily]
    return daily.groupby(groups)[stated].last().reindex(columns=ITEM_COLUMNS)


def weighted_mean(daily: pd.DataFrame, field: str, groups: Given) -> "pd.Series[float]":
    """Return the mean price or cost in each group of days, weighted by quantity."""
    weights = daily[f"{field}_weight"]
    return (daily[field] * weights).groupby(groups).sum() / weights.groupby(groups).sum()


def delivery_intervals(log: SalesLog, stated: "pd.Series[float]", by_weekday: bool) -> "pd.Series[int]":
    """Return each item's days between deliveries, which are 1 where none is stated, and must be whole."""
    intervals = stated.fillna(1).astype(float)
    longest = WEEK if by_weekday else 366
    wrong = intervals[~intervals.isin(range(1, longest + 1))]
    if len(wrong):
        when = " when each day of the week is fitted apart" if by_weekday else ""
        raise InputError(
            f"{log.names[wrong.index[0]]!r}: delivery_interval must be a whole number of days from 1 to {longest}"
            f"{when}, not {wrong.iloc[0]:g}."
        )
    return intervals.astype(int)


def with_assumptions(stated: pd.DataFrame) -> pd.DataFrame:
    """Fill in what a log does not show. Unless more is stated, stock stays good until the next delivery."""
    curve = stated["deterioration_curve"]
    rate = stated["deterioration_rate"]
    has_shape = stated["deterioration_shape"].notna()
    has_only_fresh_time = rate.isna() & (stated["fresh_time"] > 0)
    implied_curve = np.select([has_shape, has_only_fresh_time], ["weibull", "max_lifetime"], "constant")
    return stated.assign(
        lifetime=stated["lifetime"].fillna(stated[["delivery_interval", "fresh_time"]].max(axis=1)),
        demand_curve="constant",
        deterioration_curve=curve.astype(object).where(curve.notna(), implied_curve),
        deterioration_rate=rate.mask(rate.isna() & curve.isna() & (implied_curve == "constant"), 0.0),
    )


def table_rows(labels: Iterable[str], fields: pd.DataFrame) -> list[TableRow]:
    """Return fitted fields as the rows that `plan` takes, each with its item or its faults."""
    rows = []
    for label, values in zip(labels, fields.dropna(axis=1, how="all").to_dict("records"), strict=True):
        filled = {str(field): value for field, value in values.items() if not pd.isna(value)}
        item, options, faults = check_fields(filled, overrides={})
        rows.append(TableRow(label, (), item, tuple(faults.values()), options))
    return rows

"""Builds the tables of an `OrderList`."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from ...common.aliases import Array
from ..sales_log import SalesLog
from ..shop_calendar import WEEK
from .forecast import Forecast
from .history import DaySales
from .paths import PATHS, sample_paths
from .rollout import Outlook
from .schedule import Opening
from .shelf import Shelf
from .terms import Terms


def item_table(
    log: SalesLog, terms: Terms, shelf: Shelf, opening: Opening, today: int, orders: Array, outlook: Outlook
) -> pd.DataFrame:
    """Return a row for every item of the log. `OrderList.to_frame` describes the columns."""
    nothing = np.zeros(len(terms))
    arrives = np.full(len(terms), None)
    next_delivery = np.full(len(terms), None)
    for routine, items in terms.by_routine(np.arange(len(terms))):
        arrival = today + routine.lead_time
        deliveries = opening.deliveries(arrival, routine.delivery_weekdays, routine.delivery_interval)
        day = next(deliveries, None)
        if day == arrival:
            arrives[items] = date.fromordinal(arrival)
            day = next(deliveries, None)
        if day is not None:
            next_delivery[items] = date.fromordinal(day)
    codes = log.items["code"]
    has_demand = outlook.demand > 0
    table = pd.DataFrame(
        {
            "name": log.names,
            **({"code": codes} if (codes.notna() & (codes != log.names)).any() else {}),
            "stock": shelf.units(today, nothing.shape).astype(float),
            "on_order": sum((units for batch, units in shelf.batches.items() if batch.arrives > today), nothing),
            "forecast": outlook.demand.round(3),
            "packs": pd.Series(np.round(orders / terms.pack_size)).astype("Int64"),
            "pack_size": terms.pack_size,
            "order_quantity": orders,
            "cost": np.nan_to_num(terms.unit_cost) * orders,
            "arrives": arrives,
            "next_delivery": next_delivery,
            "expected_waste": outlook.waste.round(3) + 0.0,
            "fill_rate": (1 - outlook.lost_sales / np.where(has_demand, outlook.demand, np.nan)).clip(0, 1).round(4),
        }
    )
    return table.round(dict.fromkeys(("stock", "on_order", "order_quantity", "cost"), 9))


def day_table(
    log: SalesLog, items: Array, recent: Sequence[DaySales], forecast: Forecast, opening: Opening, today: int
) -> pd.DataFrame:
    """Return the `recent` sales of these items, and their forecast for the open days of the coming week."""
    forecast = forecast[items]
    week = range(today, today + WEEK)
    paths = sample_paths(forecast, today, [opening.is_open(day) for day in week])
    tables = {each.day: {"sales": each.sales[items], "sold_out": each.is_sold_out[items]} for each in recent}
    for day, demand in zip(week, paths.demand, strict=True):
        if opening.is_open(day):
            low, high = np.sort(demand)[:, [PATHS // 10, -1 - PATHS // 10]].T
            tables[day] = {"forecast": forecast.level * forecast.factor(day), "low": low, "high": high}

    def column(name: str, missing: float | bool) -> Array:
        return np.column_stack([each.get(name, np.full(len(items), missing)) for each in tables.values()]).ravel()

    return pd.DataFrame(
        {
            "name": np.repeat(log.names.to_numpy()[items], len(tables)),
            "date": np.tile(np.array([date.fromordinal(day) for day in tables]), len(items)),
            "sales": column("sales", np.nan),
            "sold_out": column("sold_out", False),
            **{name: column(name, np.nan).round(3) for name in ("forecast", "low", "high")},
        }
    )

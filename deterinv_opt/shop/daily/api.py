"""Answers "what do I order today?" from a sales log and the stock."""

import datetime
from collections import deque
from typing import Unpack

import numpy as np

from ...common.aliases import Array, Given
from ...common.validation import require_known, require_number
from ...engine.result import FrozenDict
from ...errors import InputError
from ...files.messages import warn_caller
from ..sales import read_day
from ..sales_log import SalesLog
from ..shop_calendar import WEEK
from ..sources import LogOptions, load_log
from ..stock_table import read_stock
from ..wording import iso
from . import notes
from .forecast import Forecaster
from .history import DaySales, History
from .limits import within_limits
from .result import OrderList
from .schedule import Opening
from .search import OrderSearch
from .stock import count_stock
from .tables import day_table, item_table

_DAYS_SHOWN = 8 * WEEK
_TEN_YEARS = 3660


def order(
    log: Given,
    *,
    stock: Given = None,
    date: Given = None,
    budget: float | None = None,
    storage: float | None = None,
    closed_days: Given = (),
    open_days: Given = (),
    **options: Unpack[LogOptions],
) -> OrderList:
    """Say what a shop should order today, from its sales log and its stock.

    Each item's demand is forecast from its recent level and the weekday. Its order is the one that earns most over
    sampled paths of that demand, with the stock carried by age. This is simulation and search, so nothing is proved.

    Besides a price and a `unit_cost`, an item should have a `lifetime`, which is the number of days on which a unit can
    be sold. It may have a `lead_time` in whole days, `issuing` as "fifo" or "lifo", `delivery_days` such as "mon thu",
    a `delivery_interval`, a `pack_size`, a deterioration curve, and the `Item` fields `holding_cost`, `order_cost`,
    `lost_sale_cost`, `salvage_value` and `volume`. Give them in the log, in `tables` or in `set`.

    Parameters
    ----------
    log : path or pandas.DataFrame
        The sales, with a row for each sale or for each item and day. A column `sold_out`, or a closing `stock`, marks
        the days on which demand may have been higher than the sales.
    stock : path or pandas.DataFrame, optional
        The stock on the morning of the order. Each row has an item, a `quantity`, and an age, a delivery date or an
        expiry date. A delivery date to come is an order on its way. Without this table the shelf is empty.
    date : str or datetime.date, optional
        The day of the order. Only earlier days of the log are used. The default is the first day after the log on
        which an order can be placed.
    budget : float, optional
        The most that the goods in today's orders may cost, at each item's `unit_cost`. No `order_cost` counts in it.
    storage : float, optional
        The most space that the orders may take, with the stock that is expected on the shelf when they arrive. A unit
        takes its item's `volume`, which is 1 by default.
    closed_days : sequence of dates, optional
        Coming days on which the shop is closed although it usually opens, such as a holiday.
    open_days : sequence of dates, optional
        Coming days on which the shop opens although it is usually closed.
    **options
        How the log is read. `fit_sales` describes each of these keywords in full.

    Other Parameters
    ----------------
    tables : path, pandas.DataFrame or list of them, optional
        Tables that add fields to the items, such as shelf lives and costs, by name or code.
    interval : int, optional
        The days between deliveries. The default is each item's `delivery_interval`, or 1.
    set : mapping of str to value, optional
        A value of each of these fields for every item, such as `{"lifetime": 3}`.
    columns : mapping of str to str, optional
        The header of each field's column, where it is not recognised.
    dates : {"day-first", "month-first", "year-first"}, optional
        How dates are written, if the file leaves it open.
    time_zone : str, optional
        The shop's time zone, such as "Europe/Paris", for times that are written in another.
    skip_invalid : bool, default False
        Whether to leave out the log's rows that cannot be read, in place of raising an error.
    labels : mapping of str to {"sale", "return", "void"}, optional
        What the log's rows are that have some label in some column, such as `{"Status:Draft": "void"}`.
    sheet : str, optional
        The sheet of a workbook that holds the log.
    encoding : str, optional
        The encoding of a text file that is not Unicode.
    decimal : {"point", "comma"}, optional
        The decimal mark, if the file leaves it open.

    Returns
    -------
    OrderList
        Each item's stock, forecast and order, with the waste and the share of demand served that are expected.

    Raises
    ------
    InputError
        If a file cannot be read, the log has no sales before the date, or no item has a price and a cost.

    Warns
    -----
    UserWarning
        If a file leaves doubt about how it is read, or a row of the stock table is not counted.

    See Also
    --------
    backtest : Replay these orders on the log, with `daily=True`.

    Examples
    --------
    A shop has sold 20 loaves on each day for eight weeks. They keep for three days, and 12 are left from yesterday.

    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> log = pd.DataFrame({"date": pd.date_range("2024-03-04", periods=56), "name": "Rye loaf", "quantity": 20})
    >>> stock = pd.DataFrame({"name": ["Rye loaf"], "quantity": [12], "age": [1]})
    >>> result = di.order(log, stock=stock, set={"price": 3, "unit_cost": 1, "lifetime": 3, "pack_size": 5})
    >>> result.to_frame()[["name", "stock", "packs", "order_quantity"]]
           name  stock  packs  order_quantity
    0  Rye loaf   12.0      2            10.0
    """
    require_known(options, LogOptions)
    given = {"budget": budget, "storage": storage}
    limits = {name: require_number(name, limit) for name, limit in given.items() if limit is not None}
    known_days = _known_days(closed_days, open_days, options)
    history = History(load_log(log, options))
    sales_log = history.log
    today = _next_order_day(history, known_days) if date is None else _given_day(sales_log, date, options)
    opening = Opening.after(sales_log.open_days, today, known_days)
    terms = history.terms(today)
    notes.require_money(sales_log, terms)
    stock_table = None if stock is None else read_stock(stock, sales_log, today, options)
    counted = count_stock(stock_table, sales_log, terms, today)
    warn_caller((*sales_log.warnings, *counted.warnings))

    forecaster = Forecaster(len(terms))
    recent: deque[DaySales] = deque(maxlen=_DAYS_SHOWN)
    for sales in history.days(before=today):
        forecaster.learn(sales.day, sales.sales, sales.is_sold_out)
        recent.append(sales)
    is_listed = history.has_row_before(today) | counted.shelf.holds_any(len(terms))
    listed = np.flatnonzero(is_listed)
    search = OrderSearch(listed, terms, forecaster.forecast, counted.shelf, opening, today)

    use_of_a_unit: dict[str, Array] = {"budget": np.nan_to_num(terms.unit_cost), "storage": terms.volume}
    used_by_stock = {"budget": 0.0, "storage": float(terms.volume @ search.stock_at_arrival)}
    capacities = {name: max(limit - used_by_stock[name], 0) for name, limit in limits.items()}
    orders = within_limits(search, use_of_a_unit, capacities)
    exceeded = [name for name in limits if use_of_a_unit[name] @ search.best > capacities[name] * (1 + 1e-12)]
    usage = {name: round(used_by_stock[name] + float(use @ orders), 6) for name, use in use_of_a_unit.items()}

    items = item_table(sales_log, terms, counted.shelf, opening, today, orders, search.outlook(orders))[is_listed]
    shown = [sales for sales in recent if sales.day > recent[-1].day - _DAYS_SHOWN]
    remarks = [
        *notes.on_days(sales_log, opening, today),
        *notes.on_limits(limits, used_by_stock, exceeded),
        *notes.on_items(history, today, items, shown, has_stock_table=stock is not None),
    ]
    return OrderList(
        date=datetime.date.fromordinal(today),
        items=items.reset_index(drop=True),
        days=day_table(sales_log, listed, shown, forecaster.forecast, opening, today),
        usage=FrozenDict(usage),
        limits=FrozenDict(limits),
        uncounted_stock=counted.uncounted,
        reading=sales_log.reading,
        notes=(*map(str, (*sales_log.warnings, *counted.warnings)), *remarks),
    )


def _known_days(closed_days: Given, open_days: Given, options: LogOptions) -> dict[int, bool]:
    """Return whether the shop opens on each of the days that the user has named."""
    known: dict[int, bool] = {}
    for flag, days, is_open in (("--closed", closed_days, False), ("--open", open_days, True)):
        for given in _as_list(days):
            day = read_day(given, flag, options.get("dates"))
            if known.setdefault(day, is_open) != is_open:
                raise InputError(f"{iso(day)} is given with both --closed and --open. Leave out one of them.")
    return known


def _as_list(days: Given) -> list[Given]:
    if days is None:
        return []
    if isinstance(days, str) or not np.iterable(days):
        return [days]
    return list(days)


def _given_day(log: SalesLog, date: Given, options: LogOptions) -> int:
    today = read_day(date, "--date", options.get("dates"))
    first_sale = log.daily["day"][log.daily["sold"] > 0].min()
    if not first_sale < today <= log.last_day + _TEN_YEARS:
        raise InputError(
            f"--date is {iso(today)}, but the sales in {log.source} run from {iso(first_sale)} to "
            f"{iso(log.last_day)}. Give a day after the first, and within ten years of the last."
        )
    return today


def _next_order_day(history: History, known_days: dict[int, bool]) -> int:
    """Return the first day after the log on which an order for some item would be delivered."""
    first = history.log.last_day + 1
    terms = history.terms(first)
    opening = Opening.after(history.log.open_days, first, known_days)
    days = range(first, first + WEEK + len(known_days))
    return next(
        (day for day in days if opening.has_delivery(day + terms.lead_time, terms.delivery_weekdays).any()), first
    )

"""Shows whether planning from a sales log would have paid, by replaying plans or daily orders on its sales."""

from collections.abc import Mapping
from datetime import date
from typing import Literal, Unpack, overload

import numpy as np
import pandas as pd

from ..catalogue.rows import Policies, read_policies
from ..common.aliases import Given
from ..common.parallel import Workers
from ..common.validation import require_known, require_whole
from ..common.wording import count_of
from ..engine.result import FrozenDict
from ..errors import InputError
from ..files.messages import warn_caller
from ..files.table import TableRow
from ..inventory.curves import has_shortages
from ..inventory.solving.many import split_workers
from . import sales_notes
from .backtest_result import STRATEGIES, Backtest, DailyBacktest
from .compared_orders import Planner, items_of, mean_deliveries, replay_with_hindsight
from .cycles import NO_FIT, BacktestSchedule, cut_into_cycles
from .daily.daily_backtest import backtest_daily
from .item_fit import ITEM_COLUMNS, table_rows
from .replay import MEASURES, Delivery, replay
from .sales_log import SalesLog
from .shop_calendar import WEEK
from .sources import LogOptions, load_log
from .till_rows import MONEY_FIELDS
from .wording import iso


class BacktestOptions(LogOptions, Workers, total=False):
    """How the log is read, and where the work runs."""


@overload
def backtest(
    log: Given,
    *,
    window: int = ...,
    by_weekday: bool = ...,
    policy: Policies = ...,
    solver: str = ...,
    daily: Literal[False] = ...,
    **options: Unpack[BacktestOptions],
) -> Backtest: ...
@overload
def backtest(
    log: Given, *, window: int = ..., daily: Literal[True], censored: bool = ..., **options: Unpack[LogOptions]
) -> DailyBacktest: ...
def backtest(
    log: Given,
    *,
    window: int = 28,
    by_weekday: bool = False,
    policy: Policies = "best",
    solver: str = "ipopt",
    daily: bool = False,
    censored: bool = False,
    **options: Unpack[BacktestOptions],
) -> Backtest | DailyBacktest:
    """Replay a sales log, to show what the package's orders would have earned beside a simple rule.

    By default, the items are fitted on the days before each week, as by `fit_sales`, and planned by `plan`. Leftovers
    are discarded at each delivery. With `daily`, each morning's order is the one that `order` would have listed, and
    the stock is carried from day to day. In both, the log's sales stand for the demand, and no sales of a later day
    reach an order.

    Parameters
    ----------
    log : path or pandas.DataFrame
        The sales, with a row for each sale or for each item and day.
    window : int, default 28
        How many days of the log pass before the replay begins. Each weekly plan is fitted on this many days.
    by_weekday : bool, default False
        Whether the weekly plans fit each day of the week apart.
    policy : Policy, str or sequence of them, default "best"
        The policies from which the weekly plans choose, as in `plan`.
    solver : str, default "ipopt"
        The solver of the weekly plans.
    daily : bool, default False
        Whether to replay `order` in place of the weekly plans. The three arguments above then do not apply.
    censored : bool, default False
        Whether daily orders learn only from what the replayed shop sold, and from the days on which it sold out.
    **options
        How the log is read, which `fit_sales` describes in full, and where the weekly plans are solved.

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
    jobs : int, default 1
        The number of processes that share the weekly plans.
    executor : concurrent.futures.Executor, optional
        An executor to solve them on in place of `jobs`, such as one of a Dask cluster.

    Returns
    -------
    Backtest or DailyBacktest
        The profit, waste and lost sales of each way to order, in total, by item and by week.

    Raises
    ------
    InputError
        If a file cannot be read, the log is no longer than the window, or no item has a price and a cost.

    Warns
    -----
    UserWarning
        If a file leaves doubt about how it is read.

    Examples
    --------
    This shop sells twice as much on Saturdays. Daily orders learn that, and a plan for the average day does not.

    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> days = pd.date_range("2024-03-04", periods=70)
    >>> log = pd.DataFrame({"date": days, "name": "Rye loaf", "quantity": [20, 20, 20, 20, 20, 40, 20] * 10})
    >>> money = {"price": 3, "unit_cost": 1}
    >>> weekly = di.backtest(log, set=money)
    >>> daily = di.backtest(log, set=money, daily=True)
    >>> [round(profit / daily.profit["hindsight"], 1) for profit in (weekly.profit["plan"], daily.profit["order"])]
    [0.8, 1.0]
    """
    require_known(options, BacktestOptions)
    require_whole("window", window, WEEK if by_weekday else 1, 3660)
    policies = read_policies(policy, None)
    of_weekly_plans = {"--by-weekday": by_weekday, "--policy": policy != "best", "--solver": solver != "ipopt"}
    for flag, is_given in of_weekly_plans.items():
        if daily and is_given:
            raise InputError(f"{flag} is for weekly plans, and does not apply with --daily. Leave out one of them.")
    if censored and not daily:
        raise InputError("--censored applies only to daily orders. Give --daily too.")
    sales_log = load_log(log, options, with_terms=daily)
    warn_caller(sales_log.warnings)
    if daily:
        return backtest_daily(sales_log, window, bool(censored))
    schedule = cut_into_cycles(sales_log, window, by_weekday)
    _require_a_fit(sales_log, schedule)

    is_priced = schedule.actual[list(MONEY_FIELDS)].notna().all(axis=1)
    cycles = schedule.cycles[is_priced].reset_index(drop=True)
    actual = _with_actual_demand(schedule.actual[is_priced].reset_index(drop=True), cycles["sales"])
    fitted_rows = _checked_rows(sales_log, schedule.fits, schedule.fits["item"], schedule.fits["week"])
    actual_rows = _checked_rows(sales_log, actual, cycles["item"], cycles["day"])
    sales = cycles["sales"].to_numpy()

    _, workers = split_workers(options)
    planner = Planner(sales_log.source, {"solver": solver, **workers})
    orders = {"plan": planner.deliveries(fitted_rows, policies), "mean": mean_deliveries(fitted_rows)}
    results = {}
    for strategy, order_of_fit in orders.items():
        deliveries = [Delivery() if fit == NO_FIT else order_of_fit[fit] for fit in cycles["fit"]]
        results[strategy] = replay(items_of(actual_rows), sales, deliveries)
    results["hindsight"] = replay_with_hindsight(actual_rows, sales, planner, policies)

    totals = {
        measure: FrozenDict({strategy: float(results[strategy][measure].sum()) for strategy in STRATEGIES})
        for measure in MEASURES
    }
    plans = planner.plans
    return Backtest(
        **totals,
        first_day=date.fromordinal(schedule.calendar.first),
        last_day=date.fromordinal(int((cycles["day"] + actual["delivery_interval"]).max()) - 1),
        window=window,
        by_weekday=bool(by_weekday),
        solver=plans[0].solver,
        solved=sum(len(plan.items) for plan in plans),
        proved=sum("optimal" in (plan.status, solution.status) for plan in plans for solution in plan.items),
        check_passed=all(plan.check_passed for plan in plans),
        notes=_notes(sales_log, schedule, is_priced),
        cycles=_table_of_cycles(sales_log, cycles, schedule.fits, results),
        reading=sales_log.reading,
    )


def _require_a_fit(log: SalesLog, schedule: BacktestSchedule) -> None:
    """Raise InputError with the likely cause if no cycle has a fit."""
    if (schedule.cycles["fit"] != NO_FIT).any():
        return
    for field in MONEY_FIELDS:
        if log.daily[field].isna().all():
            raise InputError(f"{log.source} has no {field}, which a backtest needs. {sales_notes.how_to_join(field)}")
    raise InputError(f"{log.source} has no item with enough sales before a week to be planned. Give a longer --window.")


def _with_actual_demand(actual: pd.DataFrame, sales: "pd.Series[float]") -> pd.DataFrame:
    """Return each cycle's fields with the demand that came, within the limits of an item."""
    return actual.assign(
        demand=(sales / actual["delivery_interval"]).where(sales > 0, 1.0),  # The replay scales it to the sales.
        demand_cv=0.0,
        price=actual["price"].clip(lower=1e-9),
        salvage_value=np.minimum(actual["salvage_value"].astype(float), actual["unit_cost"]),
    )


def _checked_rows(log: SalesLog, fields: pd.DataFrame, items: Given, days: Given) -> list[TableRow]:
    """Return the fields as rows with items, or raise InputError for the first that cannot be replayed."""
    labels = (f"{name!r} of {iso(day)}" for name, day in zip(log.names_of(items), days, strict=True))
    rows = table_rows(labels, fields[list(ITEM_COLUMNS)])
    for row in rows:
        if row.item is None:
            raise InputError(f"{log.source}, {row.number}: {' '.join(row.faults)}")
        if has_shortages(row.item) and row.item.shortage_curve != "lost":
            raise InputError(
                f"{log.source}, {row.number}: a backtest loses the sales that it misses. Leave out shortage_curve."
            )
    return rows


def _table_of_cycles(
    log: SalesLog, cycles: pd.DataFrame, fits: pd.DataFrame, results: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    """Return the table for `Backtest.cycles`, from the replay of each strategy."""
    table = pd.DataFrame(
        {
            "name": log.names_of(cycles["item"]),
            "date": list(map(date.fromordinal, cycles["day"])),
            "week": list(map(date.fromordinal, cycles["week"])),
        }
    )
    for field in ("demand", "demand_cv", *MONEY_FIELDS):
        table[f"fitted_{field}"] = fits[field].reindex(cycles["fit"]).set_axis(cycles.index)
    table["sales"] = cycles["sales"]
    for measure in MEASURES:
        for strategy in STRATEGIES:
            table[f"{measure}_{strategy}"] = results[strategy][measure]
    return table


def _notes(log: SalesLog, schedule: BacktestSchedule, is_priced: "pd.Series[bool]") -> tuple[str, ...]:
    """Return the notes on how the log was read, on the cycles that had no price or no fit, and on what was assumed."""
    notes = list(map(str, log.warnings))
    unpriced = schedule.cycles[~is_priced]
    if len(unpriced):
        notes.append(
            f"Left out {count_of(len(unpriced), 'cycle')} with no price or no unit_cost, of "
            f"{log.listing(unpriced['item'].unique())}. Join them with --with TABLE."
        )
    notes += sales_notes.on_calendar(log, schedule.calendar)
    cycles = schedule.cycles[is_priced]
    unplanned = cycles[cycles["fit"] == NO_FIT]
    if len(unplanned):
        notes.append(
            f"{unplanned['sales'].sum() / cycles['sales'].sum():.1%} of the units sold came from items with no fit for "
            "that week, such as new ones. The plan and the mean ordered none, and lost those sales."
        )
    borrowed = int(schedule.evidence["cv_borrowed"].sum())
    if borrowed:
        notes.append(
            f"{borrowed:,} of the {len(schedule.fits):,} fits had too few days to measure demand_cv, "
            "and took the median of the other items, or 0 if there were none."
        )
    assumed = schedule.evidence.groupby("item")[["no_lifetime", "no_decay", "expires", "outlasts"]].any()
    return (*notes, *sales_notes.on_assumptions(log, assumed), sales_notes.SOLD_OUT_IN_REPLAY)

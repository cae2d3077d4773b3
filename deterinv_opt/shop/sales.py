"""Turns a sales log into a table of items for `plan`."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from ..common.aliases import Given
from ..common.validation import require_known
from ..errors import InputError, TableWarning, suggest
from ..files.dates import WEEKDAYS, read_days
from ..files.messages import bad_cells_error, warn_caller
from . import sales_notes
from .item_fit import ItemFits, LeftOut, fit_items, table_rows
from .order_terms import weekday_named
from .reading import Reading
from .sales_log import SalesLog
from .shop_calendar import ShopCalendar
from .sources import LogOptions, load_log
from .till_rows import MONEY_FIELDS
from .wording import iso, weekly


@dataclass(frozen=True)
class SalesFit:
    """A fitted table of items, with all that the command prints about it."""

    table: pd.DataFrame
    days: list[int]
    """How many open days each row rests on."""
    calendar: ShopCalendar
    weekday: int | None
    left_out: dict[str, str]
    """Each item that has no row, with the reason."""
    reading: Reading
    on_reading: tuple[TableWarning, ...]
    on_fitting: tuple[str | TableWarning, ...]
    """The notes on the fit. Those about items that were left out are warnings."""

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self.on_reading))

    @property
    def notes(self) -> list[str]:
        return list(map(str, self.on_fitting))


def fit_sales(
    log: Given, *, start: Given = None, end: Given = None, weekday: str | None = None, **options: Unpack[LogOptions]
) -> pd.DataFrame:
    """Estimate each item's demand, price and cost from a sales log, as a table of items for `plan`.

    The demand is the mean sales of an open day, and `demand_cv` is the spread of the sales between two deliveries. The
    fit has no trend, and `plan` discards what is left at each delivery. Where stock keeps longer, use `order`.

    Parameters
    ----------
    log : path or pandas.DataFrame
        A CSV, TSV, xlsx or xls file, or a DataFrame. It has a row for each sale, or for each item and day, with a
        `date`, a `name` or `code`, and a `quantity`. A `price` or `revenue`, a `unit_cost` and any other field of an
        `Item` are optional. A wide table, with a column for each product or for each day, is read too.
    start, end : str or datetime.date, optional
        The first and the last day to fit. By default they are those of the log.
    weekday : str, optional
        A day of the week, such as "saturday". Only the days that a delivery on that day serves are fitted.
    **options
        The keywords below, which say how the log is read and what is added to it.

    Other Parameters
    ----------------
    tables : path, pandas.DataFrame or list of them, optional
        Tables that add fields to the items, such as shelf lives and costs. Rows are matched by code, or else by name.
        A table overrides the log and any earlier table. If it dates several values for an item, each holds from its
        date.
    interval : int, optional
        The whole days between deliveries. The default is each item's `delivery_interval`, or 1.
    set : mapping of str to value, optional
        A value of each of these fields for every item, such as `{"lifetime": 3}`. It overrides the log and the tables.
        `{"quantity": 1}` reads each row as one unit sold, and a `name` reads all rows as one item's.
    columns : mapping of str to str, optional
        The header of each field's column, where it is not recognised, such as `{"quantity": "Pcs"}`. It applies to
        each file that has this header. An empty header leaves the field unread.
    dates : {"day-first", "month-first", "year-first"}, optional
        How dates are written. It is needed only if no date in the file settles it.
    time_zone : str, optional
        The shop's time zone, such as "Europe/Paris". Times that state UTC or an offset from it are moved into this
        zone before they are cut into days.
    skip_invalid : bool, default False
        Whether to leave out the log's rows that have a bad cell, in place of raising an error.
    labels : mapping of str to {"sale", "return", "void"}, optional
        What the log's rows are that have some label in some column, such as `{"Status:Draft": "void"}`.
    sheet : str, optional
        The sheet of a workbook that holds the log. The default is the first visible one with a table.
    encoding : str, optional
        The encoding of a text file that is not Unicode, such as "cp1250". By default it is guessed, with a warning.
    decimal : {"point", "comma"}, optional
        The decimal mark. It is needed only if no number in the file settles it.

    Returns
    -------
    pandas.DataFrame
        A row for each item, with its fields as columns. In its `attrs`, "notes" lists what was done and assumed,
        "left_out" has the reason for each item without a row, and "reading" has the column that was read for each
        role, the rows that were left out, and totals to compare with the till.

    Raises
    ------
    InputError
        If a file cannot be read, a cell cannot be used, it is unclear what a column holds, or no item can be fitted.
        The message names the place and the remedy.

    Warns
    -----
    TableWarning
        If something was converted, assumed or left out, or may have been misread.

    See Also
    --------
    order : Say what to order today, from the log and the stock on hand.
    backtest : Replay plans on the log.

    Examples
    --------
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> days = pd.date_range("2024-03-04", periods=3)
    >>> log = pd.DataFrame({"Date": days, "Product": "Rye loaf", "Qty": [10, 20, 30], "Price": 3.0})
    >>> items = di.fit_sales(log, set={"unit_cost": 1})
    >>> items[["name", "demand", "demand_cv", "price", "unit_cost"]]
           name  demand  demand_cv  price  unit_cost
    0  Rye loaf    20.0        0.5    3.0        1.0
    >>> items.attrs["reading"]["totals"]["revenue"]
    180.0
    """
    require_known(options, LogOptions)
    fit = fit_log(log, start, end, weekday, options)
    warn_caller(note for note in (*fit.on_reading, *fit.on_fitting) if isinstance(note, TableWarning))
    fit.table.attrs |= {
        "notes": [*fit.warnings, *fit.notes],
        "left_out": fit.left_out,
        "reading": fit.reading.to_dict(),
    }
    return fit.table


def fit_log(source: Given, start: Given, end: Given, weekday: Given, options: LogOptions) -> SalesFit:
    """Do the work of `fit_sales`, but issue no warnings."""
    day_of_week = None if weekday is None else _read_weekday(weekday)
    log = load_log(source, options, with_terms=False)
    first, last = _days_to_fit(log, start, end, options.get("dates"))
    fits = fit_items(log, first, last, day_of_week)
    reasons, on_missing_money = _reasons_to_leave_out(fits)
    written = reasons.index[reasons == ""]
    on_left_out = sales_notes.on_left_out(log, reasons)
    if written.empty:
        when = "" if day_of_week is None else f" on {weekly(day_of_week)}"
        raise InputError("\n".join([f"{log.source} has no item that can be fitted{when}.", *on_left_out]))
    on_fitting: tuple[str | TableWarning, ...] = (
        *on_missing_money,
        *map(TableWarning, on_left_out),
        *sales_notes.on_calendar(log, fits.calendar),
        *sales_notes.on_fits(log, fits, written),
        *sales_notes.on_assumptions(log, fits.evidence.loc[written]),
        *sales_notes.on_units(log, written),
        sales_notes.SOLD_OUT,
    )
    _refuse_unsound(log, fits.fields.loc[written])
    return SalesFit(
        table=_output_table(log, fits.fields.loc[written]),
        days=fits.evidence["days"][written].tolist(),
        calendar=fits.calendar,
        weekday=day_of_week,
        left_out={log.names[item]: reasons[item] for item in reasons.index.difference(written)},
        reading=log.reading,
        on_reading=log.warnings,
        on_fitting=on_fitting,
    )


def _read_weekday(given: Given) -> int:
    weekday = weekday_named(str(given))
    if weekday is None:
        raise InputError(f"--weekday cannot be {given!r:.40}. {suggest(str(given).strip(), WEEKDAYS)}")
    return weekday


def read_day(given: Given, flag: str, order: str | None) -> int:
    """Return the ordinal of the date that a flag gives."""
    (day,) = read_days([given], order, flag)
    if day is None:
        raise InputError(f"{flag} needs a date from 1901 to 2199, such as 2024-03-31, not {given!r:.40}.")
    return day


def _days_to_fit(log: SalesLog, start: Given, end: Given, order: str | None) -> tuple[int, int]:
    """Return the first and the last day of the log that lie between --from and --to."""
    first = log.first_day if start is None else max(read_day(start, "--from", order), log.first_day)
    last = log.last_day if end is None else min(read_day(end, "--to", order), log.last_day)
    if not log.daily["sold"][log.daily["day"].between(first, last)].any():
        raise InputError(
            f"{log.source} has no sales between --from and --to. "
            f"It runs from {iso(log.first_day)} to {iso(log.last_day)}."
        )
    return first, last


def _reasons_to_leave_out(fits: ItemFits) -> tuple["pd.Series[str]", list[str]]:
    """Return each item's reason, or "", and notes on a price or cost that all items lack.

    If every item would be left out, their demand is still worth writing, and `plan` can be given the money.
    """
    reasons = fits.evidence["reason"]
    if (reasons == "").any():
        return reasons, []
    reasons = reasons.mask(reasons.isin([LeftOut.NO_PRICE, LeftOut.NO_COST]), "")
    missing = [field for field in MONEY_FIELDS if fits.fields[field][reasons == ""].isna().any()]
    if not missing:  # The prices are there, but 0.
        missing = ["price"]
    return reasons, [f"No {field} was found, and plan needs one. {sales_notes.how_to_join(field)}" for field in missing]


def _refuse_unsound(log: SalesLog, fields: pd.DataFrame) -> None:
    """Raise InputError for what `plan` would refuse, other than a missing price or cost."""
    price = fields["price"].where(fields["price"] > 0, 1)
    fields = fields.assign(price=price, unit_cost=fields["unit_cost"].fillna(1e15)).dropna(axis=1, how="all")
    # Checking thousands of items is slow. Among those that agree in the stated fields, the extremes stand for the rest.
    fitted = fields[["demand", "demand_cv", *MONEY_FIELDS]].astype(float)
    groups = fitted.groupby([pd.factorize(fields[field])[0] for field in fields.columns.difference(fitted.columns)])
    extremes = np.union1d(groups.idxmin(), groups.idxmax())
    if any(row.faults for row in table_rows(log.names_of(extremes), fields.loc[extremes])):
        rows = table_rows(log.names_of(fields.index), fields)
        faults = [f"{row.number!r}: {fault}" for row in rows for fault in row.faults]
        raise bad_cells_error("The fitted table", faults, "Correct them in the log, --with or --set.")


def _output_table(log: SalesLog, fields: pd.DataFrame) -> pd.DataFrame:
    """Return the fields after each item's name and code, without empty columns and to ten digits."""
    names = log.names[fields.index]
    codes = log.items["code"][fields.index]
    keys = pd.DataFrame({"name": names, "code": codes if (codes != names).any() else None})
    table = keys.join(fields).dropna(axis=1, how="all").infer_objects().reset_index(drop=True)
    for column in table.select_dtypes(float):
        table[column] = [float(f"{value:.10g}") for value in table[column]]
    return table

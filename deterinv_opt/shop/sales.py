"""Turns a sales log into a table of items for `plan`."""

from contextlib import suppress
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
    """Return a table of items for `plan`, from a sales log in a file or a DataFrame. The rules are in docs/sales.md.

    `start` and `end` are the first and last dates to fit. What was done and assumed is in the table's `attrs["notes"]`.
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
    with suppress(InputError):  # One date may not settle day against month.
        (day,) = read_days([given], order, flag)
        if day is not None:
            return day
    raise InputError(f"{flag} needs a date such as 2024-03-31, not {given!r:.40}.")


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

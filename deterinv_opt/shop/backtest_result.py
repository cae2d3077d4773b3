"""Holds the result of a backtest."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from ..common.aliases import Json
from .reading import Reading
from .replay import MEASURES

STRATEGIES = ("plan", "mean", "hindsight")
"""The ways to order that a backtest compares: ours, a simple rival, and the best in hindsight."""
DAILY_STRATEGIES = ("order", "base_stock", "hindsight")


@dataclass(frozen=True)
class Totals:
    """What the two kinds of backtest have in common. Each total has a key for each way to order."""

    profit: Mapping[str, float]
    waste: Mapping[str, float]
    lost_sales: Mapping[str, float]
    ordered: Mapping[str, float]
    sold: Mapping[str, float]
    first_day: date
    last_day: date
    window: int

    @property
    def _rows(self) -> pd.DataFrame:
        """The table of each item and date."""
        raise NotImplementedError

    @property
    def gain(self) -> float | None:
        """What the first way to order earned beyond the second, as a share of that. None unless that made a profit."""
        ours, rival, _ = self.profit.values()
        return ours / rival - 1 if rival > 0 else None

    def _totals_by(self, key: str) -> pd.DataFrame:
        totals = [f"{measure}_{strategy}" for measure in MEASURES for strategy in self.profit]
        return self._rows.groupby(key, sort=False)[["sales", *totals]].sum().reset_index()

    def to_frame(self) -> pd.DataFrame:
        """Return the totals of each item.

        Returns
        -------
        pandas.DataFrame
            Each item's `name` and `sales`, and a column such as `profit_hindsight` for each total and way to order.
        """
        return self._totals_by("name")

    @property
    def weeks(self) -> pd.DataFrame:
        """The totals of each week."""
        return self._totals_by("week")

    def _nested(self, key: str) -> list[Json]:
        """Return the totals by item or week for JSON, in which the column `profit_plan` becomes `profit` and `plan`."""
        entries = []
        for row in self._totals_by(key).to_dict("records"):
            entry = {key: str(row[key]), "sales": row["sales"]}
            for measure in MEASURES:
                entry[measure] = {strategy: row[f"{measure}_{strategy}"] for strategy in self.profit}
            entries.append(entry)
        return entries

    def _as_dict(self, **own: Json) -> dict[str, Json]:
        return {
            **{measure: dict(getattr(self, measure)) for measure in MEASURES},
            "first_day": self.first_day.isoformat(),
            "last_day": self.last_day.isoformat(),
            "gain": self.gain,
            "window": self.window,
            **own,
            "items": self._nested("name"),
            "weeks": self._nested("week"),
        }


@dataclass(frozen=True)
class Backtest(Totals):
    """What weekly plans would have earned on a sales log, as `backtest` returns it.

    Each total is a mapping with a key for each way to order: "plan" for the solver's plans, "mean" for ordering the
    mean demand, and "hindsight" for the best orders had the sales been known.

    Attributes
    ----------
    profit : mapping of str to float
        The revenue less the costs.
    waste : mapping of str to float
        The units bought that did not reach a customer in good condition.
    lost_sales : mapping of str to float
        The units of demand that found no stock.
    ordered : mapping of str to float
        The units bought.
    sold : mapping of str to float
        The good units sold.
    first_day : datetime.date
        The first day that was replayed.
    last_day : datetime.date
        The last day that was replayed.
    window : int
        How many days before each week its plan was fitted on.
    by_weekday : bool
        Whether each day of the week was fitted apart.
    solver : str
        The solver that found the plans.
    solved : int
        How many models were solved.
    proved : int
        How many of those were proved optimal.
    check_passed : bool
        Whether an independent simulation agreed with every plan.
    notes : tuple of str
        What was assumed or left out.
    cycles : pandas.DataFrame
        A row for each item and delivery, with the fit, the sales that came, and totals such as `profit_plan`.
    reading : Reading or None
        How the log was read. It is None in a result that was stored without it.
    gain : float or None
        What the plans earned beyond the mean, as a share of that. It is None unless the mean made a profit.
    weeks : pandas.DataFrame
        The totals of each week.

    Examples
    --------
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> days = pd.date_range("2024-03-04", periods=42)
    >>> log = pd.DataFrame({"date": days, "name": "Rye loaf", "quantity": [10, 30] * 21})
    >>> result = di.backtest(log, set={"price": 3, "unit_cost": 1})
    >>> round(result.profit["mean"]), round(result.profit["hindsight"]), len(result.weeks)
    (350, 560, 2)
    >>> result.to_dict()["items"][0]["name"]
    'Rye loaf'
    """

    by_weekday: bool
    solver: str
    solved: int
    proved: int
    check_passed: bool
    notes: tuple[str, ...] = field(repr=False)
    cycles: pd.DataFrame = field(repr=False, compare=False)
    reading: Reading | None = field(default=None, repr=False, compare=False)

    @property
    def _rows(self) -> pd.DataFrame:
        return self.cycles

    def to_dict(self) -> dict[str, Json]:
        """Return the result as plain data, as `--json` prints it.

        Returns
        -------
        dict
            The attributes other than `cycles`, with the totals of each item under "items".
        """
        return self._as_dict(
            by_weekday=self.by_weekday,
            solver=self.solver,
            solved=self.solved,
            proved=self.proved,
            check_passed=self.check_passed,
            reading=self.reading and self.reading.to_dict(),
            notes=list(self.notes),
        )


@dataclass(frozen=True)
class DailyBacktest(Totals):
    """What daily orders would have earned on a sales log, as `backtest` returns it with `daily=True`.

    Each total is a mapping with a key for each way to order: "order" for the lists of `order`, "base_stock" for
    ordering up to the forecast plus a safety stock, and "hindsight" for buying each day just what it would sell.

    Attributes
    ----------
    profit : mapping of str to float
        The revenue less the costs.
    waste : mapping of str to float
        The units that spoiled, expired or were left at the end.
    lost_sales : mapping of str to float
        The units of demand that found no stock.
    ordered : mapping of str to float
        The units bought.
    sold : mapping of str to float
        The units sold.
    first_day : datetime.date
        The first day that was replayed.
    last_day : datetime.date
        The last day that was replayed.
    window : int
        How many days of the log were only learnt from, before the replay began.
    censored : bool
        Whether each rule learnt only from what its own shop sold.
    notes : tuple of str
        What was assumed or left out.
    days : pandas.DataFrame
        A row for each item and day, with its `name`, `date`, `week` and `sales`, and totals such as `profit_order`.
        An order counts on the day on which it arrives.
    reading : Reading
        How the log was read.
    gain : float or None
        What `order` earned beyond the base-stock rule, as a share of that. It is None unless that rule made a profit.
    weeks : pandas.DataFrame
        The totals of each week.

    Examples
    --------
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> log = pd.DataFrame({"date": pd.date_range("2024-03-04", periods=42), "name": "Rye loaf", "quantity": 20})
    >>> result = di.backtest(log, daily=True, set={"price": 3, "unit_cost": 1})
    >>> round(result.profit["order"]), round(result.profit["hindsight"]), len(result.days)
    (560, 560, 14)
    >>> list(result.to_dict()["profit"])
    ['order', 'base_stock', 'hindsight']
    """

    censored: bool
    notes: tuple[str, ...] = field(repr=False)
    days: pd.DataFrame = field(repr=False, compare=False)
    reading: Reading = field(repr=False, compare=False)

    @property
    def _rows(self) -> pd.DataFrame:
        return self.days

    def to_dict(self) -> dict[str, Json]:
        """Return the result as plain data, as `--json` prints it.

        Returns
        -------
        dict
            The attributes other than `days`, with the totals of each item under "items".
        """
        return self._as_dict(daily=True, censored=self.censored, reading=self.reading.to_dict(), notes=list(self.notes))

"""Builds the pages of `fit-sales` and `backtest`."""

import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..common.aliases import Axes
from ..common.wording import count_of, days, number, units
from ..shop.wording import iso, weekly
from .page import Alarm, Figure, Page, Part, Section, Table
from .reading_parts import READING_TITLE, reading_parts

if TYPE_CHECKING:
    from ..shop.backtest_result import Backtest
    from ..shop.sales import SalesFit

_ROWS_ON_TERMINAL = 20
_ROWS_IN_REPORT = 2000
_STRATEGY_LABELS = {"plan": "The plan", "mean": "Ordering the mean", "hindsight": "With hindsight"}
_FIT_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "days": ("Days", "{:,}".format),
    "demand": ("Demand\na day", number),
    "demand_cv": ("demand_cv", "{:.2f}".format),
    "price": ("Price", number),
    "unit_cost": ("Cost", number),
    "delivery_interval": ("Every\n(days)", days),
    "lifetime": ("Life\n(days)", days),
}
"""The header of each column that is shown, and the function that words its numbers."""


def _item_sections(columns: Mapping[str, Sequence[str]], report_only: Collection[str] = ()) -> list[Section]:
    """Return a table of items, given by header, once for the terminal and once with more rows for the report."""
    count = len(columns["Item"])

    def parts(headers: list[str], most: int) -> list[Part]:
        """Return the first rows of these columns, and a remark if there are more."""
        rows = list(zip(*(columns[header][:most] for header in headers), strict=True))
        table = Table(headers, rows, "l" + "r" * (len(headers) - 1))
        if count <= most:
            return [table]
        return [table, f"These are the first {most:,} of {count:,} items. --output writes them all."]

    narrow = [header for header in columns if header not in report_only]
    return [
        Section("Items", parts(narrow, _ROWS_ON_TERMINAL), in_report=False),
        Section("Items", parts(list(columns), _ROWS_IN_REPORT), on_terminal=False),
    ]


def fit_page(fit: "SalesFit", source: str, output: Path | None) -> Page:
    """Return the page of `fit-sales`. `output` is the file to which the table is written, if any."""
    calendar = fit.calendar
    table = fit.table.assign(days=fit.days)
    when = "" if fit.weekday is None else f", for deliveries on {weekly(fit.weekday)}"
    summary = [
        f"Fitted {count_of(len(table), 'item')} on {count_of(len(calendar.open_days), 'open day')} "
        f"from {iso(calendar.first)} to {iso(calendar.last)}{when}.",
        "An item that is absent on an open day sold 0, once it has been on sale.",
    ]
    if output:
        summary.append(f"Next: deterinv plan {shlex.quote(str(output))}")
    else:
        summary.append("To write the table for plan, give --output items.csv.")
    columns = {"Item": table["name"].tolist()}
    for field, (header, in_words) in _FIT_COLUMNS.items():
        if field in table:
            columns[header] = [in_words(value) for value in table[field]]
    return Page(
        f"Demand in {source}",
        [
            Section("Summary", summary),
            *_item_sections(columns),
            Section("Notes", fit.notes),
            Section(READING_TITLE, reading_parts(fit.reading)),
            Section("Inputs", [f"Read from {source}.", *fit.warnings], on_terminal=False),
        ],
    )


def _plot_running_profit(result: "Backtest", ax: Axes) -> None:
    """Draw each strategy's profit so far, by the day of delivery."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    from .style import BLUE, ORANGE, legend_above, prepared

    prepared(ax, "", "Profit so far (money)")
    styles = {"plan": (BLUE, "-"), "mean": (ORANGE, "--"), "hindsight": ("grey", ":")}
    for strategy, (colour, line) in styles.items():
        running = result.cycles.groupby("date")[f"profit_{strategy}"].sum().cumsum()
        ax.plot(running, line, color=colour, label=_STRATEGY_LABELS[strategy], marker="o" if len(running) < 8 else "")
    ax.axhline(0, color="black", linewidth=0.6)
    locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    legend_above(ax)


def _plot_weekly_gain(result: "Backtest", ax: Axes) -> None:
    """Draw a bar for what the plan earned beyond the mean in each week."""
    from matplotlib.ticker import MaxNLocator

    from .style import BLUE, ORANGE, prepared

    prepared(ax, f"Week, counted from {result.first_day}", "Plan less mean (money a week)")
    weeks = result.weeks
    gains = weeks["profit_plan"] - weeks["profit_mean"]
    numbers = [(week - result.first_day).days // 7 + 1 for week in weeks["week"]]
    ax.bar(numbers, gains, color=[BLUE if gain > 0 else ORANGE for gain in gains])
    ax.axhline(0, color="black", linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _rounded(value: float, decimals: int = 2) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"  # Adding 0 turns -0.0 into 0.0.


def _verdict(result: "Backtest") -> list[Part]:
    """Return the opening of the page: how the plan did against the mean, and each strategy's totals."""
    weeks = result.weeks
    difference = result.profit["plan"] - result.profit["mean"]
    if round(difference, 2) == 0:
        comparison = "the same as"
    elif difference > 0:
        comparison = f"{_rounded(difference)} more than"
    else:
        comparison = f"{_rounded(-difference)} less than"
    share = "" if result.gain is None else f" ({result.gain:+.1%})"
    weeks_ahead = int((weeks["profit_plan"] - weeks["profit_mean"] > 0.005).sum())
    rows = []
    for strategy, label in _STRATEGY_LABELS.items():
        amounts = [units(total[strategy]) for total in (result.ordered, result.waste, result.lost_sales)]
        rows.append([label, _rounded(result.profit[strategy]), *amounts])
    apart = ", each day of the week apart" if result.by_weekday else ""
    parts: list[Part] = [
        f"The plan earned {comparison} ordering the mean{share}, "
        f"and was ahead in {weeks_ahead} of {count_of(len(weeks), 'week')}.",
        Table(("", "Profit", "Ordered", "Waste", "Lost sales"), rows, "lrrrr"),
        f"Replayed {result.first_day} to {result.last_day}. Each week was fitted on the "
        f"{count_of(result.window, 'day')} before it{apart}.",
    ]
    if not result.check_passed:
        parts.insert(0, Alarm("CHECK FAILED for some plans. Do not rely on this backtest."))
    return parts


def backtest_page(result: "Backtest", source: str) -> Page:
    """Return the page of `backtest`, with the items that could have earned the most at the top."""
    items = result.to_frame().sort_values("profit_hindsight", ascending=False, kind="stable")
    decimals = 0 if items["profit_hindsight"].max() >= 1000 else 1
    columns = {"Item": items["name"].tolist()}
    for measure, label in {"profit": "Profit", "waste": "Waste", "lost_sales": "Lost"}.items():
        for strategy in _STRATEGY_LABELS:
            columns[f"{label}\n{strategy}"] = [_rounded(total, decimals) for total in items[f"{measure}_{strategy}"]]
    figures = [
        Figure("Profit so far, by the day of delivery.", partial(_plot_running_profit, result)),
        Figure("What the plan earned beyond ordering the mean, in each week.", partial(_plot_weekly_gain, result)),
    ]
    how = (
        f"{count_of(result.solved, 'model')} solved by {result.solver}, of which {result.proved:,} proved optimal. "
        "The orders were replayed by the simulation, at the prices and costs of their own days."
    )
    return Page(
        f"Backtest of {source}",
        [
            Section("Result", _verdict(result)),
            Section("Figures", figures, on_terminal=False),
            *_item_sections(columns, report_only=("Waste\nhindsight", "Lost\nhindsight")),
            Section("Notes", result.notes),
            Section("How it was checked", [how]),
        ],
    )

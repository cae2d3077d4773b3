"""Builds the page of `backtest`, for weekly plans or for daily orders."""

from functools import partial
from typing import TYPE_CHECKING

from ..common.aliases import Axes
from ..common.wording import count_of, units
from ..shop.backtest_result import Backtest
from .page import Alarm, Figure, Page, Part, Section, Table
from .reading_parts import READING_TITLE, reading_parts
from .sales_pages import item_sections

if TYPE_CHECKING:
    from ..shop.backtest_result import DailyBacktest

_LABELS = {
    "plan": "The plan",
    "mean": "Ordering the mean",
    "order": "The order list",
    "base_stock": "The base-stock rule",
    "hindsight": "With hindsight",
}


def _plot_running_profit(result: "Backtest | DailyBacktest", ax: Axes) -> None:
    """Draw each strategy's profit so far."""
    from .style import BLUE, ORANGE, label_dates, legend_above, prepared

    prepared(ax, "", "Profit so far (money)")
    rows = result.cycles if isinstance(result, Backtest) else result.days
    for strategy, colour, line in zip(result.profit, (BLUE, ORANGE, "grey"), ("-", "--", ":"), strict=True):
        running = rows.groupby("date")[f"profit_{strategy}"].sum().cumsum()
        ax.plot(running, line, color=colour, label=_LABELS[strategy], marker="o" if len(running) < 8 else "")
    ax.axhline(0, color="black", linewidth=0.6)
    label_dates(ax)
    legend_above(ax)


def _plot_weekly_gain(result: "Backtest | DailyBacktest", ax: Axes) -> None:
    """Draw a bar for what the package's orders earned beyond the simple rule in each week."""
    from matplotlib.ticker import MaxNLocator

    from .style import BLUE, ORANGE, prepared

    ours, rival, _ = result.profit
    prepared(ax, f"Week, counted from {result.first_day}", "Extra profit (money a week)")
    weeks = result.weeks
    gains = weeks[f"profit_{ours}"] - weeks[f"profit_{rival}"]
    numbers = [(week - result.first_day).days // 7 + 1 for week in weeks["week"]]
    ax.bar(numbers, gains, color=[BLUE if gain > 0 else ORANGE for gain in gains])
    ax.axhline(0, color="black", linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _rounded(value: float, decimals: int = 2) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"  # Adding 0 turns -0.0 into 0.0.


def _verdict(result: "Backtest | DailyBacktest") -> list[Part]:
    """Return the opening of the page: how the orders did against the simple rule, and each strategy's totals."""
    ours, rival, _ = result.profit
    weeks = result.weeks
    difference = result.profit[ours] - result.profit[rival]
    if round(difference, 2) == 0:
        comparison = "the same as"
    elif difference > 0:
        comparison = f"{_rounded(difference)} more than"
    else:
        comparison = f"{_rounded(-difference)} less than"
    share = "" if result.gain is None else f" ({result.gain:+.1%})"
    weeks_ahead = int((weeks[f"profit_{ours}"] - weeks[f"profit_{rival}"] > 0.005).sum())
    rows = []
    for strategy, profit in result.profit.items():
        amounts = [units(total[strategy]) for total in (result.ordered, result.waste, result.lost_sales)]
        rows.append([_LABELS[strategy], _rounded(profit), *amounts])
    return [
        f"{_LABELS[ours]} earned {comparison} {_LABELS[rival].lower()}{share}, "
        f"and was ahead in {weeks_ahead} of {count_of(len(weeks), 'week')}.",
        Table(("", "Profit", "Ordered", "Waste", "Lost sales"), rows, "lrrrr"),
    ]


def _on_weekly_plans(result: Backtest) -> tuple[list[Part], Section]:
    """Return the page's opening, and its section on the method."""
    apart = ", each day of the week apart" if result.by_weekday else ""
    opening = [
        *([] if result.check_passed else [Alarm("CHECK FAILED for some plans. Do not rely on this backtest.")]),
        *_verdict(result),
        f"Replayed {result.first_day} to {result.last_day}. Each week was fitted on the "
        f"{count_of(result.window, 'day')} before it{apart}.",
    ]
    how = (
        f"{count_of(result.solved, 'model')} solved by {result.solver}, of which {result.proved:,} proved optimal. "
        "The orders were replayed by the simulation, at the prices and costs of their own days."
    )
    return opening, Section("How it was checked", [how])


def _on_daily_orders(result: "DailyBacktest") -> tuple[list[Part], Section]:
    """Return the page's opening, and its section on the method."""
    opening = [
        *_verdict(result),
        f"Replayed {result.first_day} to {result.last_day}, after learning from the first "
        f"{count_of(result.window, 'day')}.",
    ]
    how = [
        "The order list is what deterinv order would have listed each morning. It comes from simulation and search, "
        "and is not proved optimal.",
        "The base-stock rule orders up to the same forecast plus a safety stock, less the stock that will not expire "
        "before the delivery. Each day it takes the safety stock that would have earned most so far.",
        "Hindsight buys each day just what it will sell, free of packs, delivery days and fixed costs.",
    ]
    return opening, Section("Method", how)


def backtest_page(result: "Backtest | DailyBacktest", source: str) -> Page:
    """Return the page of `backtest`, with the items that could have earned the most at the top."""
    ours, rival, _ = result.profit
    items = result.to_frame().sort_values("profit_hindsight", ascending=False, kind="stable")
    decimals = 0 if items["profit_hindsight"].max() >= 1000 else 1
    columns = {"Item": items["name"].tolist()}
    for measure, label in {"profit": "Profit", "waste": "Waste", "lost_sales": "Lost"}.items():
        for strategy in result.profit:
            header = f"{label}\n{strategy.removesuffix('_stock')}"
            columns[header] = [_rounded(total, decimals) for total in items[f"{measure}_{strategy}"]]
    figures = [
        Figure(
            "Profit so far. An order is paid for on the day of its delivery.", partial(_plot_running_profit, result)
        ),
        Figure(
            f"What {_LABELS[ours].lower()} earned beyond {_LABELS[rival].lower()}, in each week.",
            partial(_plot_weekly_gain, result),
        ),
    ]
    opening, method = _on_weekly_plans(result) if isinstance(result, Backtest) else _on_daily_orders(result)
    return Page(
        f"Backtest of {source}",
        [
            Section("Result", opening),
            Section("Figures", figures, on_terminal=False),
            *item_sections(columns, report_only=("Waste\nhindsight", "Lost\nhindsight")),
            Section("Notes", result.notes),
            method,
            *([Section(READING_TITLE, reading_parts(result.reading))] if result.reading else []),
        ],
    )

"""What do daily orders earn on sales logs, against the best of the simple rules in each setting?

The orders are valued by the rules' own simulator, which also checks the package's replay.
"""

import argparse
import itertools
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import simple_rules
from report import finish, measured

import deterinv_opt as di
from deterinv_opt.shop.sources import load_log

SETTINGS = list(itertools.product((1, 3, 5), (0, 1), ("fifo", "lifo")))


def plain_rows(path: Path) -> pd.DataFrame:
    """The log with only the columns that the simple rules read."""
    log = load_log(path, {})
    rows = log.daily.rename(columns={"sold": "quantity"})
    rows["date"] = pd.to_datetime([pd.Timestamp.fromordinal(day) for day in rows["day"]])
    return rows.assign(name=log.names_of(rows["item"]))[["date", "name", "quantity", "price", "unit_cost"]]


def best_rule(log: simple_rules.Log, life: int, lead: int, issuing: str) -> float:
    """The best profit, picked after the event. The rules without carry-over apply to stock that keeps one day."""
    profits = [rule["profit"] for rule in simple_rules.stock_rules(log, life, lead, issuing == "fifo").values()]
    if (life, lead) == (1, 0):
        profits += [log.profits(orders).sum() for orders in simple_rules.daily_rules(log).values()]
    return max(profits)


def valued(log: simple_rules.Log, replay: di.DailyBacktest, life: int, lead: int, issuing: str) -> dict[str, float]:
    """The totals of a replay's orders in the rules' simulator."""
    days = replay.days.assign(date=pd.to_datetime(replay.days["date"]))
    arrivals = days.pivot(index="date", columns="name", values="ordered_order").reindex(log.dates, columns=log.names)
    return simple_rules.carry_over(log, lambda day, *_: arrivals.to_numpy()[day + lead], life, lead, issuing == "fifo")


def compare(path: Path) -> None:
    rows = plain_rows(path)
    log = simple_rules.Log(rows)
    shares = []
    for life, lead, issuing in SETTINGS:
        terms = {"lifetime": life, "lead_time": lead, "issuing": issuing}
        replays = [di.backtest(rows, daily=True, censored=censored, set=terms) for censored in (False, True)]
        ours, censored = (valued(log, replay, life, lead, issuing) for replay in replays)
        rival = best_rule(log, life, lead, issuing)
        shares.append(ours["profit"] / rival)
        figures = (
            f"{shares[-1]:.1%} of the best rule, {ours['profit'] / log.hindsight:.0%} of hindsight; "
            f"censored {censored['profit'] / ours['profit']:.1%} of that; "
            f"base_stock {replays[0].profit['base_stock'] / rival:.1%}"
        )
        agrees = abs(replays[0].sold["order"] / log.sales[log.window :].sum() - ours["fill"]) < 1e-9
        measured(f"{path.name}: keeps {life}, lead time {lead}, {issuing}", figures, shares[-1] >= 0.99 and agrees)
    measured(f"{path.name}: mean", f"{np.mean(shares):.1%} of the best rule", bool(np.mean(shares) > 1))


def time_backtests(path: Path) -> None:
    def seconds(**options: object) -> float:
        started = time.process_time()
        di.backtest(path, **options)
        return time.process_time() - started

    for life in (1, 5):
        terms = {"lifetime": life, "lead_time": 1, "issuing": "lifo"}
        daily, plain = np.min([(seconds(daily=True, set=terms), seconds(set=terms)) for _ in range(2)], axis=0)
        figures = f"{daily:.1f} s, {daily / plain:.2f} of the plain backtest's time"
        measured(f"{path.name}: the daily backtest, keeps {life}", figures, bool(daily <= plain))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="*", type=Path, default=[Path(__file__).parents[1] / "data" / "sales.csv"])
    parser.add_argument("--time", type=Path, metavar="LOG", help="also time the two backtests of this log")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for each in arguments.logs:
        compare(each)
    if arguments.time:
        time_backtests(arguments.time)
    finish()

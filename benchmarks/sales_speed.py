"""`fit_sales` on a year of 500,000 illustrative sales, against what pandas needs to read and group the same file.

The times are processor times, each the least of five runs that take turns.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from report import finish, measured

import deterinv_opt as di

ROWS = 500_000
LOGS = [(300, "%Y-%m-%d"), (300, "%d/%m/%Y %H:%M:%S"), (5000, "%Y-%m-%d")]


def write_log(path: Path, items: int, date_form: str) -> None:
    random = np.random.default_rng(0)
    seconds, item = np.sort(random.integers(0, 365 * 86_400, ROWS)), random.integers(0, items, ROWS)
    prices = random.uniform(1, 9, items)
    columns = {
        "date": (pd.Timestamp("2023-01-01") + pd.to_timedelta(seconds, "s")).strftime(date_form),
        "name": np.array([f"Product {number}" for number in range(items)])[item],
        "quantity": random.integers(1, 6, ROWS),
        "price": (prices[item] * random.choice([1, 0.8], ROWS)).round(2),
        "unit_cost": (prices[item] / 2).round(2),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def read_and_group(path: Path, date_form: str) -> pd.Series:
    """Dates are parsed only where they have times, which must go before the days can be grouped."""
    log = pd.read_csv(path)
    days = pd.to_datetime(log["date"], format=date_form).dt.normalize() if "%H" in date_form else log["date"]
    return log.groupby(["name", days])["quantity"].sum()


def seconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as folder:
        for items, date_form in LOGS:
            write_log(path := Path(folder) / "log.csv", items, date_form)
            runs = [(seconds(di.fit_sales, path), seconds(read_and_group, path, date_form)) for _ in range(5)]
            ours, theirs = np.min(runs, axis=0)
            label = f"{ROWS:,} rows, {items:,} items, dates {'with times' if '%H' in date_form else 'alone'}"
            measured(label, f"{ours:.2f} s, {ours / theirs:.1f} times pandas", bool(ours <= 3 * theirs))
    finish()

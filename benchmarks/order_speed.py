"""`order` for 5,000 illustrative items with a year of daily sales, against reading that log.

The times are processor times, each the least of three runs that take turns. The peak memory is that of the whole
process, in which the log was not made.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from report import finish, measured

import deterinv_opt as di
from deterinv_opt.shop.sources import load_log

ITEMS = 5000
DAYS = 365


def write_files(folder: Path) -> None:
    """The items keep for 1 to 7 days, and have each lead time, way of issuing and kind of pack."""
    random = np.random.default_rng(0)
    names = np.array([f"Product {number}" for number in range(ITEMS)])
    levels = np.exp(random.uniform(1, 4.5, ITEMS) + random.normal(0, 0.02, (DAYS, ITEMS)).cumsum(axis=0))
    week = np.array([0.8, 0.8, 0.9, 1, 1.2, 1.5, 0.8])[np.arange(DAYS) % 7, None]
    prices = random.uniform(1, 9, ITEMS).round(2)
    log = {
        "date": np.repeat(pd.date_range("2023-01-02", periods=DAYS).strftime("%Y-%m-%d"), ITEMS),
        "name": np.tile(names, DAYS),
        "quantity": random.poisson(levels * week * random.gamma(20, 0.05, levels.shape)).ravel(),
        "price": np.tile(prices, DAYS),
        "unit_cost": np.tile((prices * random.uniform(0.3, 0.7, ITEMS)).round(2), DAYS),
    }
    terms = {
        "name": names,
        "lifetime": random.integers(1, 8, ITEMS),
        "lead_time": random.integers(0, 3, ITEMS),
        "issuing": random.choice(["fifo", "lifo"], ITEMS),
        "pack_size": random.choice([1, 4, 6, 12], ITEMS),
    }
    stock = {"name": names, "quantity": random.poisson(levels[-1] / 2), "age": 0}
    for name, columns in (("log", log), ("terms", terms), ("stock", stock)):
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def measure(folder: Path) -> None:
    log = folder / "log.csv"
    files = {"tables": folder / "terms.csv", "stock": folder / "stock.csv"}
    cost = di.order(log, **files).usage["budget"]
    works = {
        "order": lambda: di.order(log, **files),
        "budget": lambda: di.order(log, budget=cost / 2, **files),
        "reader": lambda: load_log(log, {}),
        "pandas": lambda: pd.read_csv(log, parse_dates=["date"]),
    }
    runs = pd.DataFrame([{name: seconds(work) for name, work in works.items()} for _ in range(3)]).min()
    measured("Reading the log", f"{runs['reader']:.2f} s, and {runs['pandas']:.2f} s for pandas alone")
    for name, label in (("order", f"order, {ITEMS:,} items"), ("budget", "The same, with half the budget")):
        figures = (
            f"{runs[name]:.1f} s, {runs[name] / runs['reader']:.1f} times the reading, "
            f"{runs[name] / runs['pandas']:.1f} times pandas"
        )
        measured(label, figures, bool(runs[name] <= 10 * runs["reader"]))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    measured("Peak memory", f"{megabytes:.0f} MB", megabytes < 2000)


if __name__ == "__main__" and sys.argv[1:]:
    write_files(Path(sys.argv[1]))
elif __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, __file__, scratch], check=True)
        measure(Path(scratch))
    finish()

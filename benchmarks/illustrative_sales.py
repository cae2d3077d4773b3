"""Writes data/sales.csv: twelve weeks of an invented shop that closes on Sundays. Saturday is its busiest day."""

from pathlib import Path

import numpy as np
import pandas as pd

BY_WEEKDAY = (0.7, 0.7, 0.8, 0.9, 1.2, 1.7)
# Units a day, their spread on a given weekday, price, cost, and the first and last day on sale.
ITEMS = {
    "Baguette": (110, 0.15, 1.60, 0.55, 0, 84),
    "Croissant": (70, 0.20, 1.30, 0.35, 0, 84),
    "Sourdough loaf": (28, 0.25, 4.80, 1.90, 0, 84),
    "Sandwich": (35, 0.30, 4.20, 2.90, 0, 84),
    "Strawberries": (30, 0.35, 3.90, 1.90, 0, 84),
    "Salmon fillet": (12, 0.45, 8.50, 5.60, 0, 84),
    "Hot cross bun": (25, 0.25, 1.10, 0.40, 0, 27),
    "Apricot tart": (14, 0.30, 3.40, 1.30, 49, 84),
}


def sales_log(seed: int = 2024) -> pd.DataFrame:
    random, rows = np.random.default_rng(seed), []
    for day, date in enumerate(pd.date_range("2024-03-04", periods=84)):
        for name, (mean, cv, price, cost, first, last) in ITEMS.items():
            if date.weekday() < 6 and first <= day <= last:
                sold = round(mean * BY_WEEKDAY[date.weekday()] * random.gamma(cv**-2, cv**2))
                on_offer = name == "Strawberries" and day // 7 in (5, 6)
                rows.append((date.date(), name, sold, price - 0.4 * on_offer, cost))
                rows += [(date.date(), name, -1, price, cost)] * (random.random() < 0.01)
    return pd.DataFrame(rows, columns=["Date", "Product", "Units sold", "Price", "Cost"])


if __name__ == "__main__":
    sales_log().to_csv(Path(__file__).parents[1] / "data" / "sales.csv", index=False, float_format="%.2f")

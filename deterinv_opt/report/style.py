"""Colours and axes shared by all figures."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter

from ..common.aliases import Array
from ..common.wording import harmless
from ..inventory.item import meaning

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, BLACK, YELLOW = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000", "#F0E442",
)  # fmt: skip
GREY = "#BBBBBB"
POLICY_COLOURS = {"basic": SKY, "additional-order": GREEN, "inspection": ORANGE, "monitoring": BLUE}
OBJECTIVE_LABELS = {"profit": "Profit (money per cycle)", "profit_per_day": "Profit (money per day)"}


def thousands() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}")


def prepared(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """The given axes, or those of a new figure, labelled."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.xaxis.set_major_formatter(thousands())
    ax.yaxis.set_major_formatter(thousands())
    return ax


def legend_above(ax: Axes, columns: int = 4, **options: Any) -> None:
    """Outside the axes, where it can hide no data."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1,
        **options,
    )


def label_dates(ax: Axes) -> None:
    """Label the horizontal axis with a few short dates."""
    locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def literal(text: str) -> str:
    """A user's name as a label, so that Matplotlib does not read any of it as mathematics."""
    return harmless(text).replace("$", r"\$")


def mark_best(ax: Axes, x: float, y: float, label: str) -> None:
    ax.plot(x, y, "*", color="white", markeredgecolor=BLACK, markersize=15, label=label, zorder=5, clip_on=False)


def near_the_best(values: Array) -> Array:
    """Contour levels for the highest three quarters of the values, closer together near the peak."""
    top = np.nanmax(values)
    depth = max(top - np.nanquantile(values, 0.25), 1e-6 * abs(top), 1e-12)
    return np.asarray(top - depth * np.linspace(1, 0, 12) ** 2)


def field_label(field: str) -> str:
    return f"{field}\n({meaning(field)})"

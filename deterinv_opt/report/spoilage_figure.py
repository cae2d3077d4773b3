"""Draws the fitted deterioration curves over the records."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ..common.validation import require_type
from ..shop.spoilage import SpoilageFit
from .style import BLACK, BLUE, GREEN, ORANGE, legend_above, prepared

_COLOURS = {"constant": GREEN, "max_lifetime": ORANGE, "weibull": BLUE}


def plot_spoilage(fit: SpoilageFit, ax: Axes | None = None) -> Axes:
    """Draw the fitted deterioration curves, as the share of a batch that is still good at each age.

    The chosen curve is a solid line, the others are dashed, and the records are dots.

    Parameters
    ----------
    fit : SpoilageFit
        What `fit_spoilage` returned.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `fit` is not the result of `fit_spoilage`.

    Examples
    --------
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> records = pd.DataFrame({"age": [2, 4, 6, 8], "examined": 50, "spoiled": [2, 12, 30, 45]})
    >>> ax = di.plot_spoilage(di.fit_spoilage(records, counts="samples"))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['weibull', 'max_lifetime', 'constant', 'records']
    """
    require_type("fit", fit, SpoilageFit, "the result of fit_spoilage")
    ax = prepared(ax, "Age (days)", "Share still good")
    observed = fit.observed()
    ages = np.linspace(0, 1.15 * observed["age"].max(), 300)
    for each in fit.curves:
        style = "-" if each is fit.chosen else "--"
        width = 2.2 if each is fit.chosen else 1.3
        ax.plot(ages, each.share_good(ages), style, color=_COLOURS[each.curve], linewidth=width, label=each.curve)
    size = 5 if len(observed) <= 40 else 2
    ax.plot(observed["age"], observed["share_good"], "o", color=BLACK, markersize=size, clip_on=False, label="records")
    ax.set(xlim=(0, ages[-1]), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(ax)
    return ax

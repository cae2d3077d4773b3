"""The figures of any model: its phases' states over time, and its objective over one or two decisions."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..common.aliases import Block
from ..engine.result import Result, Trajectory
from ..engine.settings import SolverOptions
from ..studies.objective_profile import Decisions, Profile, objective_profile
from .style import BLACK, BLUE, GREY, PALETTE, legend_above, literal, mark_best, near_the_best, prepared, thousands

if TYPE_CHECKING:
    from matplotlib.artist import Artist

_SMALL = 0.02
"""A state that stays below this share of the largest one gets an axis of its own."""
_NO_PLAN = "no plan found"


def draw_states(trajectories: Sequence[Trajectory], ax: Axes | None) -> Axes:
    """A line for each state through all the phases, with a faint rule wherever a phase starts or ends."""
    sizes: dict[str, float] = {}
    for trajectory in trajectories:
        for name, values in trajectory.states.items():
            sizes[name] = max(sizes.get(name, 0), *map(abs, values))
    small = [name for name, size in sizes.items() if 0 < size < _SMALL * max(sizes.values())]
    ax = prepared(ax, "Time", literal(", ".join(name for name in sizes if name not in small)))
    right = ax
    if small:
        right = ax.twinx()
        right.set_ylabel(literal(", ".join(small)))
        right.spines["top"].set_visible(False)
    for time in {each.times[end] for each in trajectories for end in (0, -1)}:
        ax.axvline(time, color=GREY, linewidth=0.6, zorder=0)
    ax.axhline(0, color=BLACK, linewidth=0.8, zorder=1)
    lines: dict[str, Artist] = {}
    for name, colour in zip(sizes, cycle(PALETTE)):
        axes = right if name in small else ax
        style = "--" if name in small else "-"
        for each in trajectories:
            if name in each.states:
                (lines[name],) = axes.plot(each.times, each.states[name], style, color=colour, linewidth=2)
    if small and right.dataLim.ymin >= 0 and ax.dataLim.ymin > -1e-6 * ax.dataLim.ymax:  # let the zeros agree
        for axes in (ax, right):
            axes.set_ylim(-0.03 * axes.dataLim.ymax, 1.05 * axes.dataLim.ymax)
    ax.margins(x=0.01)
    labels = [literal(name) + " (right axis)" * (name in small) for name in lines]
    legend_above(ax, handles=list(lines.values()), labels=labels)
    return ax


def plot_objective(
    model: Block,
    over: Decisions,
    ax: Axes | None = None,
    *,
    points: int | None = None,
    **options: Unpack[SolverOptions],
) -> Axes:
    """Draw the best objective of any model as a curve over one decision, or as contours over two.

    At each point the decisions are held, and the model's other Vars are optimised or follow from the constraints. The
    best point is marked, and values at which no solution was found are grey.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        Any model that `solve_model` takes. It is left as it was.
    over : str, sequence of str, or mapping of str to tuple
        The name of a Var or an Expression, or two such names. A mapping such as `{"T": (1, 4)}` also gives the lowest
        and the highest value to try. By default a decision is tried within 60% of its best value, and within its
        bounds.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    points : int, optional
        The number of values to try of each decision, from 3 to 1,000. Each point is one solve. The default is 41 for a
        curve, and 21 along each side for contours.
    **options
        The keywords below, which `solve` describes in full.

    Other Parameters
    ----------------
    solver : str, default "ipopt"
        The name of the solver, or the path of its executable.
    solver_options : mapping, optional
        The solver's own options, such as `{"tol": 1e-12}`.
    certify : bool, default False
        Whether to try to prove the best point global. The other points are never certified.
    time_limit : float, optional
        The seconds allowed for each search and each proof.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their `figure` can be shown or saved.

    Raises
    ------
    InputError
        If a name is unknown or fixed, or no solution is found at most of the points.
    NoSolutionError
        If the model has no solution even with the decisions free.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import deterinv_opt as di
    >>> model = pyo.ConcreteModel()
    >>> model.Q = pyo.Var(bounds=(1, None))
    >>> model.K = pyo.Param(initialize=50, mutable=True)
    >>> model.cost = pyo.Objective(expr=model.K * 800 / model.Q + model.Q)
    >>> ax = di.plot_objective(model, {"Q": (100, 400)}, points=7)
    >>> curve = ax.lines[-1].get_ydata()
    >>> round(curve[0]), round(min(curve)), round(curve[-1])
    (500, 400, 500)
    """
    return draw_profile(objective_profile(model, over, points, **options), ax)


def draw_profile(profile: Profile, ax: Axes | None) -> Axes:
    return _draw_curve(profile, ax) if len(profile.grid) == 1 else _draw_contours(profile, ax)


def _best_label(best: Result) -> str:
    return "optimum" if best.status == "optimal" else "best plan found"


def _draw_curve(profile: Profile, ax: Axes | None) -> Axes:
    ((name, tried),) = profile.grid.items()
    best = profile.best
    at_best = profile.at_best[name]
    ax = prepared(ax, literal(name), literal(best.objective))
    ax.locator_params(axis="x", nbins=6, integer=name in profile.whole)
    x = tried
    y = profile.values
    if tried[0] <= at_best <= tried[-1]:
        place = np.searchsorted(tried, at_best)
        x = np.insert(x, place, at_best)
        y = np.insert(y, place, best.objective_value)
        mark_best(ax, at_best, best.objective_value, _best_label(best))
    ax.plot(x, y, "o:" if name in profile.whole else "-", color=BLUE, linewidth=2, label="best for each value")
    if np.isnan(y).any():
        # Each stretch is shaded up to its neighbours, since the edge of the feasible range lies somewhere between.
        is_near_a_gap = np.convolve(np.isnan(y), np.ones(3), mode="same") > 0
        height = ax.get_xaxis_transform()
        ax.fill_between(x, 0, 1, where=is_near_a_gap.tolist(), transform=height, color=GREY, lw=0, label=_NO_PLAN)
    legend_above(ax)
    return ax


def _draw_contours(profile: Profile, ax: Axes | None) -> Axes:
    (across, x), (up, y) = profile.grid.items()
    best = profile.best
    ax = prepared(ax, literal(across), literal(up))
    sign = 1 if profile.maximise else -1
    gains = sign * np.append(profile.values, best.objective_value)
    filled = ax.contourf(
        x,
        y,
        profile.values.T,
        levels=np.sort(sign * near_the_best(gains)),
        cmap="viridis" if profile.maximise else "viridis_r",
        extend="min" if profile.maximise else "max",
    )
    ax.figure.colorbar(filled, ax=ax, label=literal(best.objective), format=thousands())
    mark_best(ax, profile.at_best[across], profile.at_best[up], _best_label(best))
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    handles = ax.get_legend_handles_labels()[0]
    if np.isnan(profile.values).any():
        ax.set_facecolor(GREY)
        handles.append(Patch(color=GREY, label=_NO_PLAN))
    legend_above(ax, handles=handles)
    return ax

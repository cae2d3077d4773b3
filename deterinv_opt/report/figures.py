"""The figures of items and studies. Each draws on the axes that it is given, or on new ones, and returns them."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ..common.aliases import Array
from ..common.validation import require_type
from ..common.wording import number
from ..engine.result import Result
from ..errors import InputError
from ..inventory.columns import Columns
from ..inventory.curves import has_deliveries, horizon_of
from ..inventory.outcome import Outcome, last_day_in_stock, shelved, useful_inspections
from ..inventory.policies import Inspection
from ..inventory.reference.demand_levels import UncertainCycles, level_at
from ..inventory.reference.shortage import backlog
from ..inventory.reference.simulation import simulate
from ..inventory.solution import Solution
from ..inventory.solving.evaluate import stock_over_time
from ..inventory.solving.spread import at_every_level, in_chunks
from ..studies.compare import Comparison
from .model_figures import draw_states
from .style import (
    BLACK,
    BLUE,
    GREY,
    OBJECTIVE_LABELS,
    ORANGE,
    POLICY_COLOURS,
    PURPLE,
    SKY,
    field_label,
    legend_above,
    mark_best,
    near_the_best,
    prepared,
    thousands,
)

if TYPE_CHECKING:
    import pandas as pd

_CONTOUR_POINTS = 45
_UNCERTAIN_CONTOUR_POINTS = 27
_CYCLES = 4000
_BARS = 40


def plot_stock(plan: Outcome | Result, ax: Axes | None = None) -> Axes:
    """Draw the good and the spoiled stock through one cycle, with its inspections, reorders and any shortage.

    Under uncertain demand it draws the expected stock, with its 5% and 95% points. For a model with phases it draws a
    line for each state.

    Parameters
    ----------
    plan : Solution, Outcome or Result
        An item's plan, or the result of a model that has a `Phase`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `plan` is neither an item's plan nor the result of a model with a phase.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, inspection_cost=0.1)
    >>> ax = di.plot_stock(di.solve(item, "inspection"))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['good', 'spoiled', 'inspection']
    >>> ax.figure.savefig("stock.png")
    """
    stock = stock_over_time(plan)
    if not isinstance(plan, Outcome):
        return draw_states(plan.trajectories, ax)
    ax = prepared(ax, "Time (days)", "Expected stock (units)" if plan.spread else "Stock (units)")
    last_day = last_day_in_stock(plan.item, plan.stockout_time)
    ax.fill_between(stock["day"], stock["good"], color=BLUE, linewidth=0, label="good")
    if stock["spoiled"].max() > 0:
        ax.fill_between(
            stock["day"],
            stock["good"],
            stock["good"] + stock["spoiled"],
            color=ORANGE,
            linewidth=0,
            label="spoiled",
        )
    if plan.spread:
        ax.plot(stock["day"], stock["stock_95"], color=BLACK, linewidth=1, label="5% and 95% points")
        ax.plot(stock["day"], stock["stock_5"], color=BLACK, linewidth=1)
    if last_day < plan.cycle_length * (1 - 1e-9):
        ax.axvspan(last_day, plan.cycle_length, color=GREY, alpha=0.35, linewidth=0, label="no stock")
        ax.axhline(0, color=BLACK, linewidth=0.8)
    if plan.backlogged:
        ax.fill_between(stock["day"], -stock["backlog"], color=PURPLE, linewidth=0, label="backlog")
    events = (("inspection", useful_inspections(plan), "--"), ("reorder", plan.reorder_times, ":"))
    for label, times, dashes in events:
        for index, time in enumerate(times):
            ax.axvline(time, color=BLACK, linestyle=dashes, linewidth=1.2, label=None if index else label)
    ax.set(
        xlim=(0, plan.cycle_length or 1),
        ylim=(-1.1 * plan.backlogged, 1.1 * max(shelved(plan)) or 0.1 * plan.backlogged or 1),
    )
    legend_above(ax, columns=5)
    return ax


def plot_spread(plan: Outcome, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the profit of one cycle under uncertain demand.

    A line marks the expected profit, and a band marks the range in which nine cycles in ten lie.

    Parameters
    ----------
    plan : Solution or Outcome
        A plan for an item that has a `demand_cv`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `plan` is not an item's plan, or the item's demand is known, so that every cycle earns the same.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> buns = di.Item(lifetime=1, demand=50, price=1, unit_cost=0.3, demand_cv=0.3, demand_curve="constant")
    >>> buns = buns.replace(deterioration_curve="constant", deterioration_rate=0)
    >>> ax = di.plot_spread(di.solve(buns, "basic"))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['nine cycles in ten', 'expected: 29.57']
    """
    require_type("plan", plan, Outcome, "an item's plan, such as solve returns")
    if plan.spread is None:
        raise InputError("With known demand, every cycle earns the same. Give it a plan for an item with demand_cv.")
    cycles = at_every_level(plan)
    spread = plan.spread
    levels = level_at(cycles.items, (np.arange(_CYCLES)[None] + 0.5) / _CYCLES)
    profits = cycles.at(levels).profit[0] - plan.costs["extra"]
    ax = prepared(ax, OBJECTIVE_LABELS["profit"], "Share of cycles (%)")
    ax.axvspan(spread.profit_5, spread.profit_95, color=SKY, alpha=0.25, linewidth=0, label="nine cycles in ten")
    ax.hist(profits, _BARS, weights=np.full(_CYCLES, 100 / _CYCLES), color=BLUE, rwidth=0.9)
    ax.axvline(plan.profit, color=BLACK, linestyle="--", linewidth=1.2, label=f"expected: {number(plan.profit)}")
    legend_above(ax)
    return ax


def _known_demand_grid(solution: Solution) -> tuple[Array, Array, Array]:
    """Inspection times, a row of orders for each, and their objectives."""
    item = solution.item
    alone = Columns.of([solution.item])
    wait: Array | float = 0.0 if has_deliveries(item) else solution.cycle_length - solution.stockout_time
    last_day = min(horizon_of(item), 1.5 * solution.stockout_time or item.lifetime)
    largest = 1.4 * solution.order_quantity or item.demand * horizon_of(item) / 2
    # Each row of the grid starts at the order that just lasts until the inspection, so the edge is exact.
    tau = np.linspace(0, last_day, _CONTOUR_POINTS)
    unstocked = np.zeros((len(tau), 1))
    least = (
        -simulate(alone[np.zeros(len(tau), dtype=int)], Inspection(), unstocked, tau[:, None], tau[:, None], waits=wait)
        .batches[0][0]
        .stock[:, -1]
    )
    largest = max(largest, 1.02 * least[-1])
    Q = (least[:, None] + (largest - least[:, None]) * np.linspace(1e-4, 1, _CONTOUR_POINTS)).reshape(-1, 1)
    items = alone[np.zeros(Q.size, dtype=int)]
    times = np.repeat(tau, _CONTOUR_POINTS)[:, None]
    run = simulate(items, Inspection(), Q, times, waits=wait)
    if item.delivery_interval:  # the shortage lasts until the next delivery, which also brings its backlog
        wait = item.delivery_interval - run.stockout_time
        Q = Q + backlog(items, wait)[0][:, None]
        run = simulate(items, Inspection(), Q, times, run.durations, waits=wait)
    value = run.profit / (run.stockout_time + wait) if solution.objective == "profit_per_day" else run.profit
    return tau, Q.reshape(len(tau), -1), value.reshape(len(tau), -1)


def _uncertain_grid(solution: Solution) -> tuple[Array, Array, Array]:
    item = solution.item
    steps = np.linspace(0, 1, _UNCERTAIN_CONTOUR_POINTS)
    tau = steps * min(horizon_of(item), 2 * max(solution.stockout_time, *solution.inspection_times) or np.inf)
    largest = 1.6 * solution.order_quantity or item.demand * horizon_of(item)
    Q, times = (grid.ravel() for grid in np.meshgrid(largest * np.maximum(steps, 1e-4), tau))
    profit = np.concatenate(
        [
            UncertainCycles(Columns.of([item] * len(rows)), Inspection(), Q[rows], times[rows, None]).expected.profit
            for rows in in_chunks(np.arange(Q.size))
        ]
    )
    value = profit / solution.cycle_length if solution.objective == "profit_per_day" else profit
    return tau, Q.reshape(len(tau), -1), value.reshape(len(tau), -1)


def plot_profit_contour(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the contours of the objective over the order quantity and the time of one inspection.

    The solution is marked. Where demand is known, plans whose stock runs out before the inspection are hatched. The
    values come from simulation, which leaves out your own constraints and costs. A shortage keeps the length that it
    has in the solution, unless a delivery ends it.

    Parameters
    ----------
    solution : Solution
        A solution under `Inspection(count=1)`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `solution` is not an item's solution with exactly one inspection.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, inspection_cost=0.1)
    >>> ax = di.plot_profit_contour(di.solve(item, "inspection"))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Order quantity Q (units)', 'Inspection time τ (days)')
    """
    require_type("solution", solution, Solution, "an item's Solution, such as solve returns")
    if len(solution.inspection_times) != 1:
        raise InputError("The profit contour is over one inspection time. Give it a solution of Inspection(count=1).")
    tau, Q, value = (_uncertain_grid if solution.spread else _known_demand_grid)(solution)
    per_day = solution.objective == "profit_per_day"
    ax = prepared(ax, "Order quantity Q (units)", "Inspection time τ (days)")
    levels = near_the_best(value)
    filled = ax.contourf(Q, np.broadcast_to(tau[:, None], Q.shape), value, levels=levels, cmap="viridis", extend="min")
    label = OBJECTIVE_LABELS["profit_per_day" if per_day else "profit"]
    label += ", before your extra cost" * bool(solution.costs["extra"])
    ax.figure.colorbar(filled, ax=ax, label=label, format=thousands())
    if not solution.spread:
        ax.fill_betweenx(
            tau, 0, Q[:, 0], facecolor="white", edgecolor=GREY, hatch="///", label="infeasible: sold out before τ"
        )
    best = "optimum" if solution.status == "optimal" else "best plan found"
    mark_best(ax, solution.order_quantity, solution.inspection_times[0], best)
    ax.set(xlim=(0, Q[:, -1].min()), ylim=(0, tau[-1]))
    legend_above(ax)
    return ax


def plot_comparison(comparison: Comparison, ax: Axes | None = None, *, objective: str = "profit") -> Axes:
    """Draw a bar for the profit of each policy in a comparison.

    Parameters
    ----------
    comparison : Comparison
        What `compare` returned.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    objective : {"profit", "profit_per_day"}
        Which of each plan's two measures is drawn. The default is the profit of one cycle.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `comparison` is not the result of `compare`, or `objective` is neither of the two.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, inspection_cost=0.1)
    >>> ax = di.plot_comparison(di.compare(item, ["basic", "inspection"]))
    >>> [round(bar.get_width()) for bar in ax.patches]
    [27066, 30509]
    """
    require_type("comparison", comparison, Comparison, "the result of compare")
    if objective not in OBJECTIVE_LABELS:
        raise InputError(f"objective must be profit or profit_per_day, not {objective!r}.")
    ax = prepared(ax, OBJECTIVE_LABELS[objective], "")
    solutions = comparison.solutions
    values = [getattr(solution, objective) for solution in solutions]
    bars = ax.barh(
        range(len(values)),
        values,
        color=[POLICY_COLOURS[solution.policy] for solution in solutions],
        height=0.6,
    )
    ax.bar_label(bars, [number(value, 0) for value in values], padding=4)
    ax.set_yticks(range(len(values)), [solution.policy for solution in solutions])
    ax.margins(x=0.18)
    ax.locator_params(axis="x", nbins=5)
    ax.invert_yaxis()
    return ax


def _require_table_of(study: str, table: object, columns: tuple[str, ...]) -> None:
    for column in columns:
        if column not in getattr(table, "columns", ()):
            raise InputError(f"table has no column {column!r}. Give the DataFrame that {study} returns.")


def plot_tornado(table: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """Draw a tornado chart, which ranks the parameters by how much they move the optimal objective.

    Each parameter has a bar for its largest decrease and one for its largest increase. The parameter with the greatest
    effect is at the top.

    Parameters
    ----------
    table : pandas.DataFrame
        What `sensitivity` returned.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `table` lacks the columns that `sensitivity` gives it.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> ax = di.plot_tornado(di.sensitivity(item, "basic", parameters=["price", "unit_cost", "demand"]))
    >>> [label.get_text() for label in reversed(ax.get_yticklabels())]
    ['price', 'demand', 'unit_cost']
    """
    _require_table_of("sensitivity", table, ("parameter", "change", "objective_change"))
    ax = prepared(ax, "Change in the objective (%)", "")
    effects = 100 * table.pivot(index="parameter", columns="change", values="objective_change")
    ends = [
        (change, colour)
        for change, colour in ((effects.columns.min(), ORANGE), (effects.columns.max(), BLUE))
        if change
    ]
    effects = effects.loc[effects[[change for change, _ in ends]].abs().max(axis=1).fillna(0).sort_values().index]
    for side, (change, colour) in enumerate(ends):
        places = np.arange(len(effects)) + 0.19 - 0.38 * side
        bars = ax.barh(
            places,
            effects[change].fillna(0),
            height=0.38,
            color=colour,
            label=f"parameter {100 * change:+g}%",
        )
        labels = ["no solution" if np.isnan(effect) else f"{effect:+.1f}" for effect in effects[change]]
        ax.bar_label(bars, labels, padding=2, fontsize="x-small")
    ax.set_yticks(range(len(effects)), list(effects.index))
    ax.axvline(0, color=BLACK, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.13)
    if ends:
        legend_above(ax)
    return ax


def plot_policy_map(table: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """Draw a map over two fields of an item, coloured by the policy that is best at each point.

    Parameters
    ----------
    table : pandas.DataFrame
        What `policy_map` returned.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Their `figure` can be shown or saved.

    Raises
    ------
    InputError
        If `table` lacks the columns that `policy_map` gives it.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1, d=1, g=40)
    >>> table = di.policy_map(item, {"inspection_cost": [0.1, 3], "monitoring_unit_cost": [1, 4]})
    >>> ax = di.plot_policy_map(table)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['basic', 'inspection', 'monitoring']
    """
    _require_table_of("policy_map", table, ("winner",))
    across, up = table.columns[:2]
    colours = POLICY_COLOURS | {"order nothing": GREY, "no solution": "#444444"}
    winners = table.drop_duplicates([across, up]).pivot(index=up, columns=across, values="winner")
    ax = prepared(ax, field_label(across), field_label(up))
    codes = winners.map(list(colours).index).to_numpy(dtype=float)
    palette = ListedColormap(list(colours.values()))
    ax.pcolormesh(
        winners.columns,
        winners.index,
        codes,
        cmap=palette,
        vmin=-0.5,
        vmax=len(colours) - 0.5,
        shading="nearest",
        rasterized=True,
    )
    ax.set(xlim=(max(ax.get_xlim()[0], 0), None), ylim=(max(ax.get_ylim()[0], 0), None))
    present = set(table["winner"])
    legend_above(ax, handles=[Patch(color=colour, label=name) for name, colour in colours.items() if name in present])
    return ax

"""Solves the NLP behind each printed number."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ...any_model import solve_model
from ...common.aliases import Json
from ...engine.driver import Driver
from ...engine.result import plain
from ...engine.settings import Settings, read_settings
from ...engine.solve import solving
from ...engine.solvers.compiled import OnCompiled
from ...inventory.columns import Columns
from ...inventory.item import SYMBOLS, Item
from ...inventory.models.build import build_model
from ...inventory.options import Variant
from ...inventory.policies import as_policy
from ...inventory.reference.grid_search import inspection_profit, six_step_search
from ...inventory.solution import Solution
from ...inventory.solving.api import unwrap
from ...inventory.solving.cache import CacheKey
from ...inventory.solving.many import solve_many
from ..sensitivity import PAPER_CHANGES
from . import paper
from .cells import CAUSES, UNEXPLAINED, Cell, judge, prints_as
from .paper import Values

_ORDERS_BY_DEMAND = "whole-day τ, and Q in steps of D (inferred)"
_BASELINE_POINTS = (10, 60, 300, 1000)


@dataclass(frozen=True)
class PaperProblem:
    """One optimisation in the paper, with its printed results and the grid that the paper seems to have used."""

    table: str
    row: str
    item: Item
    variant: Variant
    printed: Mapping[str, float]
    grid: str
    on_grid: Callable[..., Values]


@dataclass(frozen=True)
class Baseline:
    """How well one method solves the paper's inspection problem.

    `Reproduction` has an example.

    Attributes
    ----------
    method : str
        The method, in words.
    profit : float
        The best profit that it found.
    shortfall : float
        How far that is below the optimum.
    evaluations : int
        The number of times that it evaluated the profit or a derivative of it.
    """

    method: str
    profit: float
    shortfall: float
    evaluations: int


@dataclass(frozen=True)
class Reproduction:
    """The paper's numerical results beside the computed ones, as `reproduce` returns them.

    Attributes
    ----------
    cells : tuple of Cell
        One for each value that the paper prints.
    baselines : tuple of Baseline
        Joint optimisation, and then the paper's six-step grid search on grids of several sizes, with its sign
        corrected.
    solver : str
        The solver that was used.
    check_passed : bool
        Whether every solve passed its check, and no computed profit is below the printed one by more than rounding.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> paper = di.reproduce()
    >>> cell = next(cell for cell in paper.cells if (cell.row, cell.quantity) == ("Model 3", "profit"))
    >>> cell.printed, round(cell.ours), cell.cause
    (30418, 30509, 'sign error')
    >>> baseline = paper.baselines[1]
    >>> baseline.evaluations, round(baseline.shortfall, 2)
    (100, 0.77)
    >>> len(paper.to_frame()), paper.to_dict()["check_passed"]
    (171, True)
    """

    cells: tuple[Cell, ...]
    baselines: tuple[Baseline, ...]
    solver: str
    check_passed: bool

    @property
    def causes(self) -> dict[str, int]:
        """The number of cells with each cause: "agrees", "grid", "sign error" and "unexplained"."""
        counts = Counter(cell.cause for cell in self.cells)
        return {cause: counts[cause] for cause in CAUSES}

    def to_frame(self) -> pd.DataFrame:
        """Return the cells as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each cell, with its attributes as columns.
        """
        return pd.DataFrame(plain(self.cells))

    def to_dict(self) -> dict[str, Json]:
        """Return the reproduction as plain data that can be written as JSON.

        Returns
        -------
        dict
            The `causes` and each attribute by its name, as `deterinv reproduce --json` prints them.
        """
        return {"causes": self.causes} | {name: plain(value) for name, value in vars(self).items()}


def variant_of(policy: str, **fix: float) -> Variant:
    return Variant(as_policy(policy), fix=tuple(fix.items()))


def solve_all(cases: Sequence[tuple[Item, Variant]], settings: Settings) -> list[Solution]:
    return [unwrap(result) for result in solve_many(cases, settings)]


def _free_problem(table: str, row: str, item: Item, policy: str, printed: Mapping[str, float]) -> PaperProblem:
    grids: dict[str, tuple[str, Callable[..., Values]]] = {
        "basic": ("whole-day T (inferred)", partial(paper.basic_on_grid, item)),
        "inspection": (
            _ORDERS_BY_DEMAND,
            partial(paper.inspection_on_grid, item, item.demand * np.arange(1, item.lifetime)),
        ),
        "monitoring": ("whole-day T (inferred)", partial(paper.monitoring_on_grid, item)),
    }
    return PaperProblem(table, row, item, variant_of(policy), printed, *grids[policy])


def _reorder_problem(table: str, row: str, item: Item, printed: Mapping[str, float]) -> PaperProblem:
    T = paper.printed()["table_4"]["T"]
    on_grid = partial(paper.additional_order_on_grid, item, T)
    return PaperProblem(
        table,
        row,
        item,
        variant_of("additional-order", cycle_length=T),
        printed,
        "whole-day t₁ (inferred)",
        on_grid,
    )


def sensitivity_problems() -> Iterator[PaperProblem]:
    """Tables 5 to 8."""
    printed = paper.printed()
    base = paper.paper_item().replace(b=printed["quoted"]["cases_of_b"][1])
    for number, policy in enumerate(("basic", "additional-order", "inspection", "monitoring"), 5):
        for symbol, profits in printed[f"table_{number}"].items():
            for change, profit in zip(PAPER_CHANGES, profits, strict=True):
                item = base.replace(**{symbol: getattr(base, SYMBOLS[symbol]) * (1 + change)})
                place = f"Table {number}", f"{symbol} {change:+.0%}"
                if policy == "additional-order":
                    yield _reorder_problem(*place, item, {"profit": profit})
                else:
                    yield _free_problem(*place, item, policy, {"profit": profit})


def _problems() -> Iterator[PaperProblem]:
    printed = paper.printed()
    item = paper.paper_item()
    for number, policy in ((1, "basic"), (3, "inspection"), (4, "monitoring")):
        yield _free_problem("Section 6.1", f"Model {number}", item, policy, printed["quoted"][f"model_{number}"])
    for Q, tau, T, profit in zip(*printed["table_3"].values(), strict=True):
        variant = variant_of("inspection", order_quantity=Q)
        on_grid = partial(paper.inspection_on_grid, item, np.array([Q]))
        yield PaperProblem(
            "Table 3",
            f"Q = {Q}",
            item,
            variant,
            {"tau": tau, "T": T, "profit": profit},
            "whole-day τ (inferred)",
            on_grid,
        )

    table = printed["table_4"]

    def at_given_cycle(number: int, policy: str, grid: str, on_grid: Callable[..., Values]) -> PaperProblem:
        variant = variant_of(policy, cycle_length=table["T"])
        on_grid = partial(on_grid, item, cycle=table["T"])
        return PaperProblem("Table 4", f"Model {number}", item, variant, table[f"model_{number}"], grid, on_grid)

    yield at_given_cycle(1, "basic", "none", paper.basic_on_grid)
    for b, values in zip(printed["quoted"]["cases_of_b"], table["model_2"], strict=True):
        yield _reorder_problem("Table 4", f"Model 2, b = {b}", item.replace(b=b), values)
    grid = "whole-day τ, Q in steps of 50, and T rounding to 45 (inferred)"
    yield at_given_cycle(3, "inspection", grid, partial(paper.inspection_on_grid, orders=np.arange(50.0, 5000, 50)))
    yield at_given_cycle(4, "monitoring", "none", paper.monitoring_on_grid)
    yield from sensitivity_problems()


def _cells(problem: PaperProblem, solution: Solution) -> Iterator[Cell]:
    ours = paper.in_symbols(solution)
    as_printed = {}
    if solution.policy == "inspection":
        on_grid, as_printed = (problem.on_grid(printed_sign=sign) for sign in (False, True))
    else:
        on_grid = problem.on_grid()
    for name, value in problem.printed.items():
        cell = judge(
            (problem.table, problem.row, name),
            value,
            ours[name],
            on_grid[name],
            as_printed.get(name),
            problem.grid,
        )
        if cell.cause == UNEXPLAINED and name == "tau" and "Q" in problem.printed:
            own = inspection_profit(problem.item, np.array(problem.printed["Q"]), np.array(value), printed_sign=True)[0]
            if prints_as(as_printed["profit"], problem.printed["profit"], "profit"):
                evidence = f"the printed profit belongs to τ = {as_printed[name]:g}; τ = {value} would give {own:.0f}"
                cell = replace(cell, note=f"Probably a misprint: {evidence}.")
        yield cell


def _switch_cells(settings: Settings) -> Iterator[Cell]:
    """The cycle lengths at which Model 2 starts or stops putting the reorder at an end of its range."""
    quoted = paper.printed()["quoted"]
    base = paper.paper_item()
    m = base.lifetime
    for name, value in quoted["switches"].items():
        item = base.replace(b=quoted["cases_of_b"][int(name[1]) - 1])

        def inside(T: float, t1: float) -> bool:
            return max(T - m, 0) + 1e-5 < t1 < min(T, m) - 1e-5

        def solved_inside(T: float, item: Item = item) -> bool:
            (solution,) = solve_all([(item, variant_of("additional-order", cycle_length=T))], settings)
            return inside(T, solution.reorder_times[0])

        # The reorder is strictly inside its range at T = m; the switch lies towards 0 or towards 2m.
        within = m
        beyond = 0.5 if value < m else 2 * m - 0.5
        days = np.arange(m, beyond, np.sign(beyond - m))
        while abs(within - beyond) > 0.01:
            middle = (within + beyond) / 2
            within, beyond = (middle, beyond) if solved_inside(middle) else (within, middle)
        first_at_end = next(T for T in days if not inside(T, paper.reorder_time(item, T)))
        last_before = float(first_at_end if value < m else first_at_end - 1)
        place = ("Section 6.1", f"Model 2, b = {item.reorder_unit_cost:g}", name)
        yield judge(
            place,
            value,
            (within + beyond) / 2,
            last_before,
            None,
            "the last whole-day T before the switch (inferred)",
        )


def _lemma_2_cell(settings: Settings) -> Cell:
    """The largest order that some inspection time still sells out."""
    model = build_model(paper.paper_item(), "inspection", fix={"leftover": 0})
    model.profit.deactivate()
    model.largest = pyo.Objective(expr=model.order_quantity, sense=pyo.maximize)
    ours = solve_model(model, solver=settings.solver).order_quantity
    return judge(
        ("Section 6.1", "Lemma 2", "Q limit"),
        paper.printed()["quoted"]["lemma_2_limit"],
        ours,
        None,
        None,
        "none",
    )


def _evaluations(item: Item) -> tuple[int, int]:
    """How many points the screening tries, and how often Ipopt then evaluates the profit or a derivative of it."""
    with solving():
        problem = CacheKey.of(item, variant_of("inspection")).problem()
        driver = Driver(Settings("casadi-ipopt"))
        problem.search(driver, problem.parameters(Columns.of([item])))
    return int(np.sum(problem.compiled.initialization.families >= 0)), cast(OnCompiled, driver.interface).evaluations


def _baselines(settings: Settings) -> Iterator[Baseline]:
    item = paper.paper_item()
    (joint,) = solve_all([(item, variant_of("inspection"))], settings)
    screened, by_ipopt = _evaluations(item)
    yield Baseline(
        f"joint optimisation ({screened} to choose a start, {by_ipopt} by Ipopt)",
        joint.profit,
        0.0,
        screened + by_ipopt,
    )
    for points in _BASELINE_POINTS:
        found = six_step_search(item, points)
        yield Baseline(
            f"six-step grid search, {points} × {points}",
            found.profit,
            joint.profit - found.profit,
            found.evaluations,
        )


def reproduce(*, solver: str = "ipopt") -> Reproduction:
    """Recompute the numerical results of the paper, and find the cause of each difference.

    It solves the problem behind each value in Tables 3 to 8 and Section 6.1 of Xie, Tai, Ching, Kuo and Song (2021).
    Most differences have one of two causes. The paper searched a grid, and its inspection model has a wrong sign in the
    spoiled sales before the inspection.

    Parameters
    ----------
    solver : str, default "ipopt"
        The name of the solver, as for `solve`.

    Returns
    -------
    Reproduction
        Each printed value beside the computed one, with the cause of any difference.

    Raises
    ------
    InputError
        If the solver is unknown or is not installed.
    NoSolutionError
        If the solver finds no solution to one of the problems.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> di.reproduce().causes
    {'agrees': 78, 'grid': 39, 'sign error': 53, 'unexplained': 1}
    """
    settings = read_settings({"solver": solver})
    problems = list(_problems())
    solutions = solve_all([(problem.item, problem.variant) for problem in problems], settings)
    cells = [cell for problem, solution in zip(problems, solutions, strict=True) for cell in _cells(problem, solution)]
    cells = sorted([*cells, *_switch_cells(settings), _lemma_2_cell(settings)], key=lambda cell: cell.table)
    passed = all(solution.check.passed for solution in solutions)
    passed &= all(cell.difference >= -0.5 for cell in cells if cell.quantity == "profit")
    return Reproduction(tuple(cells), tuple(_baselines(settings)), solutions[0].solver, passed)

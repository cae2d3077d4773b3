"""`solve_model`, and the choice of the `Problem` that knows the most about a Pyomo model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from .common.aliases import Block
from .common.validation import require_known
from .engine.cases.components import require_supported
from .engine.problem import Problem
from .engine.result import Check
from .engine.run import Run
from .engine.settings import SolverOptions, read_settings
from .engine.solve import solve_in_place, solving, warn_of_failed_checks
from .errors import InputError
from .inventory.models.cycle import Cycle, holds_cycle
from .inventory.solving.blocks_problem import BlocksProblem
from .inventory.solving.item_problem import ItemProblem
from .phases.phase import Phase, phases_of
from .phases.problem import WithPhases


class _ItemWithPhases(WithPhases, ItemProblem):
    """An item's model to which phases were added."""

    def check_built_in(self, run: Run) -> Sequence[Check]:
        """The item's whole check, which `WithPhases.check` then combines with the replay."""
        return ItemProblem.check(self, run)


class _BlocksWithPhases(WithPhases, BlocksProblem):
    """A model with both items' Blocks and phases."""


def problem_of(model: Block) -> Problem:
    """The model, compiled, with all that the package knows about it."""
    require_supported(model)
    has_phases = bool(phases_of(model))
    cycles = [Cycle(block) for block in model.block_data_objects(active=True) if holds_cycle(block)]
    problem: Problem
    if holds_cycle(model):
        problem = _ItemWithPhases(model) if has_phases else ItemProblem(model)
    elif cycles:
        problem = _BlocksWithPhases(model, cycles) if has_phases else BlocksProblem(model, cycles)
    else:
        problem = WithPhases(model) if has_phases else Problem(model)
    _require_own_variables(problem, may_borrow=bool(cycles))
    return problem


def _require_own_variables(problem: Problem, may_borrow: bool) -> None:
    """Refuse a free Var that stands for the result of a phase, or one of another model unless we `may_borrow` it."""
    homes = (problem.model.model(), problem.program.standard_form.helpers)
    for variable in problem.program.variables:
        if isinstance(variable.parent_block(), Phase):
            raise InputError(
                f"The model reads a result of the phase '{variable.parent_block().name}', which is deactivated, was "
                "replaced, or belongs to another model. Write that expression again with a phase of this model."
            )
        if not may_borrow and not any(variable.model() is home for home in homes):
            raise InputError(
                f"The model reads a Var {variable.name} that is not its own: it was replaced, or belongs to another "
                "model. Write that expression again with a Var of this model."
            )


def solve_model(model: Block, **options: Unpack[SolverOptions]) -> Any:
    """Find the best point of any Pyomo model that has one active Objective.

    The model needs no starting point and no scaling, although bounds on its Vars help. A local solver is run from
    several starts, and the best point is checked. Its values are loaded into the model's Vars, and its shadow prices
    into an importing Suffix named `dual`, if the model has one.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        A model of your own, or one from `build_model`, edited or not. Besides smooth functions, it may hold integer
        Vars, `Expr_if`, `abs`, `ceil`, `floor`, `MinExpression`, `MaxExpression`, `Piecewise`, `SOSConstraint` and
        `Phase`. A model that uses `pyomo.dae`, `pyomo.gdp` or `pyomo.mpec` must be transformed first.
    **options
        The keywords below, which `solve` describes in full.

    Other Parameters
    ----------------
    solver : str, default "ipopt"
        The name of the solver, or the path of its executable.
    solver_options : mapping, optional
        The solver's own options, such as `{"tol": 1e-12}`.
    certify : bool, default False
        Whether to try to prove the optimum global. A model of your own is only ever proved in this way.
    time_limit : float, optional
        The seconds allowed for each search and each proof.

    Returns
    -------
    Result
        The best point, with what has been checked and proved about it. For a model from `build_model` it is a
        `Solution`, which also holds the plan and its accounts.

    Raises
    ------
    InputError
        If an option cannot be used, or the model holds something that is not supported, such as an ExternalFunction.
    InfeasibleError
        If no feasible point is found. The message says how far the constraints must move.
    NoSolutionError
        If no point is found for another reason, such as an objective that improves without limit.

    Warns
    -----
    CheckWarning
        If a second, independent calculation disagrees with the result.

    Examples
    --------
    This is the economic order quantity, with a shelf that holds 100 units. One more unit of room would save 3.

    >>> import pyomo.environ as pyo
    >>> import deterinv_opt as di
    >>> model = pyo.ConcreteModel()
    >>> model.Q = pyo.Var(bounds=(1, None))
    >>> model.cost = pyo.Objective(expr=50 * 800 / model.Q + model.Q)
    >>> model.shelf = pyo.Constraint(expr=model.Q <= 100)
    >>> best = di.solve_model(model)
    >>> best.status, round(best.variables["Q"]), round(best.objective_value), round(best.shadow_prices["shelf"])
    ('locally_optimal', 100, 500, -3)
    >>> di.solve_model(model, certify=True).status
    'optimal'
    """
    require_known(options, SolverOptions)
    settings = replace(read_settings(options), tests_second_order=True)
    with solving():
        result = solve_in_place(problem_of(model), settings)
    warn_of_failed_checks([result])
    return result

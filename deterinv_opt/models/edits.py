"""What has been done to a model since it was built, which decides what can be proved about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ..errors import InputError
from ..solvers.program import Program, Row
from .cycle import Cycle, cycle_of

_UNDERSTOOD = (
    "Var",
    "Param",
    "Expression",
    "Objective",
    "Constraint",
    "Block",
    "Set",
    "RangeSet",
    "SetOf",
    "Suffix",
)
_HARMLESS = ("ExternalFunction", "BuildAction", "BuildCheck", "BooleanVar", "Port")


@dataclass(frozen=True)
class Edits:
    objective: Any
    own_rows: list[Row]
    added_rows: list[Row]
    fixed: list[Any]
    """The model's own variables that are fixed."""
    implied: list[Any]
    sound: bool
    """The model's own constraints, totals and signs stand as they were built."""
    only_restricted: bool
    """Sound, with the item's own objective and parameters: the unrestricted optimum bounds it."""
    narrowed: bool
    """It has added constraints, tighter bounds or whole numbers."""

    def compile(self, outputs: Sequence[Any], *, switches: bool = True) -> Program:
        """Without `switches`, each rule against early dumping is a row like any other."""
        maximise, rows = self.objective.sense == pyo.maximize, self.own_rows + self.added_rows
        return Program(self.objective, maximise, rows, outputs, self.implied if switches else ())


def _label(constraint: Any) -> str:
    parent, block = constraint.parent_component(), constraint.parent_block()
    if parent.local_name == "added" and cycle_of(block):
        return str(constraint.index()) if block is block.model() else f"{block.name}.{constraint.index()}"
    return str(constraint.name)


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(
            f"The model needs exactly one active Objective, and has: {names}. "
            "To use your own, call model.profit.deactivate()."
        )
    return objectives[0]


def _refuse_unsupported(model: Any) -> None:
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind not in _UNDERSTOOD + _HARMLESS:
            raise InputError(
                f"'{component.name}' is a {kind}, which cannot be translated for the solver. "
                "Transform it into Vars and Constraints first, or deactivate it."
            )


def survey(model: Any, cycles: list[Cycle]) -> Edits:
    _refuse_unsupported(model)
    objective = _only_objective(model)
    built = [pair for cycle in cycles for pair in cycle.as_built]
    unchanged = {id(part) for part, expression in built if part.model() is model and part.expr is expression}
    own = {id(part) for part, _ in built}
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    active = {id(constraint) for constraint in constraints}
    variables = [variable for cycle in cycles for variable in cycle.variables]
    parameters = [cycle.block.component(name) for cycle in cycles for name in cycle.fields]
    extra_costs = [cycle.block.extra_cost.expr for cycle in cycles]

    sound = (
        unchanged == own
        and all(id(part) in active for part, _ in built if part.ctype is pyo.Constraint)
        and all(variable.lb is not None and variable.lb >= 0 for variable in variables)
    )
    added = [Row.of(c, _label(c)) for c in constraints if id(c) not in own]
    return Edits(
        objective,
        own_rows=[Row.of(c) for c in constraints if id(c) in own],
        added_rows=added,
        fixed=[variable for variable in variables if variable.fixed],
        implied=[
            switch.product
            for cycle in cycles
            for switch in cycle.guide.switches
            if id(switch.product) in unchanged and not switch.variable.fixed
        ],
        sound=sound,
        only_restricted=sound
        and (id(objective) in own or cycle_of(model) is None)
        and objective.sense == pyo.maximize
        and all(parameter.is_fixed() for parameter in parameters)
        and all(not list(identify_variables(cost)) and pyo.value(cost) == 0 for cost in extra_costs),
        narrowed=bool(added) or any(v.bounds != (0, None) or not v.is_continuous() for v in variables),
    )

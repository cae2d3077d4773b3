"""Fills a model's `dual` Suffix, as a Pyomo solver would."""

from collections.abc import Sequence

import pyomo.environ as pyo

from ..aliases import Block
from ..outcome import AddedConstraint
from ..search.found import Found
from ..search.guide import Guided
from ..search.multipliers import any_rates
from ..search.prices import at_solution


def fill_duals(model: Block, guided: Guided, found: Found, added: Sequence[AddedConstraint]) -> None:
    """Added constraints get their shadow prices. One of the model's own that the case makes redundant gets 0."""
    suffix, program = model.component("dual"), guided.program
    if not (isinstance(suffix, pyo.Suffix) and suffix.import_enabled()):
        return
    rates = any_rates(program, at_solution(guided, found))
    rates[: len(added)] = [constraint.shadow_price for constraint in added]
    suffix.clear()
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        row = program.row_index.get(id(constraint))
        suffix[constraint] = 0.0 if row is None else float(rates[row]) + 0.0

"""One random level of demand in each cycle."""

# The mathematics is in formulations/deliveries.md.

from collections.abc import Mapping
from dataclasses import replace

from ....engine.run import Run
from ....engine.search.optimiser import Effort, SearchBudget
from ....engine.settings import Settings
from ...curves import is_uncertain
from ...item import Item
from ..readout import Plans
from ..start_table import Candidate, uncertain_candidates
from .feature import Feature


class UncertainDemand(Feature):
    """The order is the decision, and no time follows from it."""

    def applies(self) -> bool:
        return is_uncertain(self.cycle.item)

    def candidates(self, table: list[Candidate]) -> list[Candidate]:
        return uncertain_candidates(self.cycle.variant.policy)

    def budget(self, budget: SearchBudget, settings: Settings) -> SearchBudget:
        if len(self.cycle.inspection_times) > 1:  # a spare inspection is paid for, which blurs the contest of starts
            budget = replace(budget, effort=Effort.FULL)
        if settings.time_limit:
            return budget
        # An expectation is slow to build and to evaluate, and so smooth that few starts do.
        return replace(budget, work=budget.work / 2, most_starts=5, branch_starts=1)

    def explain(self, run: Run, plans: Plans, items: Mapping[int, Item]) -> None:
        """Warn where a leftover is free, since profit then rises with the order for ever, though by less and less."""
        policy = self.cycle.variant.policy
        handling = [cost for cost in policy.required_costs if cost != "monitoring_daily_cost"]
        for row, item in items.items():
            is_charged = any(getattr(item, cost) for cost in (*handling, policy.holding_field))
            if item.salvage_value >= item.unit_cost and not is_charged:
                run.note(
                    row,
                    "A leftover unit costs nothing here, so a larger order may earn as much. "
                    f"Set {policy.holding_field}, or a salvage_value below unit_cost.",
                )

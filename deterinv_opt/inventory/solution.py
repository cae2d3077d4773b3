"""What the solve of an item returns."""

from dataclasses import dataclass

from ..common.aliases import Json
from ..engine.result import Result
from .outcome import Outcome


@dataclass(frozen=True)
class Solution(Result, Outcome):
    """The best plan that was found for an item, with its accounts for one cycle.

    It has the attributes below, and also every attribute of a `Result`, such as `status`, `check`, `shadow_prices` and
    `notes`. Its `variables` are the Vars that you added to the model, and the fields that you named in `decide`.

    Times are in days from the start of the cycle. Under uncertain demand, the profit and the totals are expected
    values.

    Attributes
    ----------
    policy : str
        The name of the policy, such as "inspection".
    profit : float
        The revenue of one cycle, less its costs.
    profit_per_day : float
        The profit divided by the length of the cycle.
    order_quantity : float
        The units ordered in one cycle, over all its batches (Q in the paper). It is 0 if the plan is to order nothing.
    cycle_length : float
        The days from one cycle's first order to the next one's (T).
    inspection_times : tuple of float
        The time of each inspection (τ).
    reorder_times : tuple of float
        The time at which each additional order arrives (t₁ for the first).
    batch_quantities : tuple of float
        The units in each batch. The first includes the backlog that is served when it arrives.
    good_sold : float
        The good units sold, including those that were backlogged.
    spoiled_sold : float
        The spoiled units that went to customers.
    discarded : float
        The units that were thrown out by an inspection or by monitoring, or that were left over.
    revenue : float
        The price times `good_sold`.
    costs : mapping of str to float
        The money spent, by kind: "purchase", "holding", "penalty", "inspection", "monitoring", "ordering", "extra",
        "backlog", "lost_sale" and "salvage". Salvage is income, so it is a negative cost.
    item : Item
        The item that was planned.
    stockout_time : float
        The time at which the last stock is sold or discarded. It equals `cycle_length` unless there is a shortage.
    backlogged : float
        The units of demand that waited for the next order.
    lost_sales : float
        The units of demand that were lost in a shortage.
    unit_days : float or None
        The integral of the stock over time, on which the holding cost is charged. It is None only in a result that an
        earlier release pickled.
    spread : Spread or None
        How a cycle can turn out under uncertain demand. It is None if the item has no `demand_cv`.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, inspection_cost=0.1)
    >>> best = di.solve(item, "inspection")
    >>> round(best.good_sold), round(best.spoiled_sold), round(best.discarded)
    (2266, 568, 525)
    >>> round(best.revenue), round(sum(best.costs.values())), round(best.profit)
    (45310, 14801, 30509)
    >>> best.to_dict()["proof"]
    'closed form'
    """

    def to_dict(self) -> dict[str, Json]:
        """Return the solution as plain data that can be written as JSON.

        Returns
        -------
        dict
            Each attribute by its name, as `deterinv solve --json` prints it.
        """
        return Outcome.to_dict(self)

    def _repr_html_(self) -> str:
        from ..report.html import fragment
        from ..report.solution_page import solution_page

        return fragment(solution_page(self))

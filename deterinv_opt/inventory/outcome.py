"""A plan for one cycle, and what comes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields

from ..common.aliases import Json
from ..engine.result import plain
from .curves import horizon_of
from .item import Item

FORMAT_VERSION = 1
COSTS = (
    "purchase",
    "holding",
    "penalty",
    "inspection",
    "monitoring",
    "ordering",
    "extra",
    "backlog",
    "lost_sale",
    "salvage",
)


@dataclass(frozen=True)
class Spread:
    """How one cycle of a plan can turn out when demand is uncertain.

    Attributes
    ----------
    fill_rate : float
        The share of demand that is served.
    stockout_chance : float
        The chance that the batch sells out before it is replaced or expires.
    profit_5 : float
        The profit that one cycle in twenty falls below.
    profit_95 : float
        The profit that one cycle in twenty exceeds.
    gain_over_mean : float or None
        How much more of the objective is expected than from the plan that is best for the mean demand. It is None if
        there is no such plan, in a result of `solve_model`, and for items that were planned together.

    Examples
    --------
    This is the newsvendor problem, in which the best chance of selling out is the cost over the price.

    >>> import deterinv_opt as di
    >>> buns = di.Item(lifetime=1, demand=50, price=1, unit_cost=0.3, demand_cv=0.3, demand_curve="constant")
    >>> buns = buns.replace(deterioration_curve="constant", deterioration_rate=0)
    >>> spread = di.solve(buns, "basic").spread
    >>> round(spread.stockout_chance, 2), round(spread.fill_rate, 2)
    (0.3, 0.93)
    """

    fill_rate: float
    stockout_chance: float
    profit_5: float
    profit_95: float
    gain_over_mean: float | None = None


@dataclass(frozen=True)
class Outcome:
    """A plan for one cycle and its accounts, with no claim that the plan is the best.

    `evaluate` gives your own plan in this form. It has the attributes that `Solution` lists, from `policy` to `spread`,
    but not those of a solve, such as `status`.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> plan = di.evaluate(item, "basic", fix={"cycle_length": 30}).plan
    >>> round(plan.order_quantity), round(plan.to_dict()["profit"])
    (2250, 25372)
    """

    policy: str
    profit: float
    profit_per_day: float
    order_quantity: float
    cycle_length: float
    inspection_times: tuple[float, ...]
    reorder_times: tuple[float, ...]
    batch_quantities: tuple[float, ...]
    good_sold: float
    spoiled_sold: float
    discarded: float
    revenue: float
    costs: Mapping[str, float]
    item: Item = field(repr=False)
    _: KW_ONLY
    stockout_time: float
    backlogged: float = 0.0
    lost_sales: float = 0.0
    unit_days: float | None = None
    spread: Spread | None = None

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"stockout_time": state["cycle_length"]} | state)

    def to_dict(self) -> dict[str, Json]:
        """Return the plan as plain data that can be written as JSON.

        Returns
        -------
        dict
            Each attribute by its name.
        """
        data = {entry.name: plain(getattr(self, entry.name)) for entry in fields(self)}
        return data | {"item": plain_item(self.item)}


def plain_item(item: Item) -> dict[str, Json]:
    """An item's fields as JSON types. A curve of the user's is given by its name."""
    return {name: getattr(given, "__name__", given) for name, given in item if given is not None}


def before_the_end(times: Sequence[float], end: float) -> list[float]:
    """An inspection as the stock runs out can change nothing."""
    return [time for time in times if time < end * (1 - 1e-6)]


def last_day_in_stock(item: Item, stockout_time: float) -> float:
    """Under uncertain demand, stock can outlast its expected end."""
    return float(horizon_of(item)) if item.demand_cv else stockout_time


def useful_inspections(plan: Outcome) -> list[float]:
    """The inspections that the user should carry out."""
    return before_the_end(plan.inspection_times, last_day_in_stock(plan.item, plan.stockout_time))


def fill_rate(plan: Outcome) -> float | None:
    """The share of demand that is served, where deliveries come on set days."""
    if plan.spread:
        return plan.spread.fill_rate
    if not plan.item.delivery_interval:
        return None
    sold = plan.good_sold + plan.spoiled_sold
    return sold / (sold + plan.lost_sales) if sold else 0.0


def shelved(plan: Outcome) -> list[float]:
    """Each batch, without the backlog that is handed over as the first one arrives."""
    return [plan.batch_quantities[0] - plan.backlogged, *plan.batch_quantities[1:]]

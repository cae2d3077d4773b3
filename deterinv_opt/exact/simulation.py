"""What a given plan earns, from the paper's differential equations (Eqs. 5, 18 and 25).

Eq. 5 is integrated for the total stock N = I + J and the good share f = I/N, in which it reads
N' = −λ and (ln f)' = −θ. That is the same system without its 0/0 at the moment stock runs out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize.elementwise import find_root

from ..columns import Array, Columns
from ..policies import Policy
from .rates import clock_power, demand_rate, deterioration_rate

_ACCURACY = 1e-11


@dataclass(frozen=True)
class Path:
    """One batch between two inspections. Each array has a row for each item and a column for each sample."""

    age: Array
    stock: Array
    good_share: Array
    good_sold: Array
    sold: Array
    unit_days: Array


@dataclass(frozen=True)
class Simulation:
    batches: list[list[Path]]
    durations: Array
    good_sold: Array
    spoiled_sold: Array
    revenue: Array
    costs: dict[str, Array]

    @property
    def profit(self) -> Array:
        return self.revenue - sum(self.costs.values())

    @property
    def final_stock(self) -> Array:
        """What each batch has left at its end. It is negative if the plan sells more than it holds."""
        return np.column_stack([paths[-1].stock[:, -1] for paths in self.batches])


def _advance(
    items: Columns, monitored: bool, start: Array, end: Array, stock: Array, share: Array, samples: int
) -> Path:
    """Integrate all items at once, on a clock u that runs from 0 to 1 over each item's own period."""
    demand, spoilage, power = demand_rate(items), deterioration_rate(items), clock_power(items)
    length, zero = end - start, np.zeros(len(items))

    def change(u: float, state: Array) -> Array:
        on_hand, log_share = state.reshape(5, -1)[:2]
        age = np.maximum(start + length * u**power, 1e-200)
        sales, theta = demand(age), spoilage(age)
        if monitored:
            rates = [-sales - theta * on_hand, zero, sales, sales, on_hand]
        else:
            rates = [-sales, -theta, sales * share * np.exp(np.minimum(log_share, 0)), sales, on_hand]
        return (np.array(rates) * (length * power * u ** (power - 1))).ravel()

    sales = np.maximum(demand(start), demand((start + end) / 2)) * np.abs(length)
    sizes = np.concatenate([sales, zero + 1, sales, sales, (np.abs(stock) + sales) * np.abs(length)])
    clock = np.linspace(0, 1, samples) ** (1 / power)
    states = solve_ivp(
        change,
        (0, 1),
        np.concatenate([np.nan_to_num(stock), zero, zero, zero, zero]),
        method="DOP853",
        t_eval=clock,
        first_step=0.05,
        rtol=_ACCURACY,
        atol=0.01 * _ACCURACY * sizes + 1e-100,
    )
    if not states.success and len(items) > 1:  # so that one senseless plan cannot spoil the rest
        halves = np.array_split(np.arange(len(items)), 2)
        paths = [
            _advance(items[half], monitored, start[half], end[half], stock[half], share[half], samples)
            for half in halves
        ]
        return Path(*map(np.concatenate, zip(*(vars(path).values() for path in paths), strict=True)))
    if not states.success:
        states.y = np.full((5, samples), np.nan)
    on_hand, log_share, good_sold, sold, unit_days = states.y.reshape(5, len(items), samples)
    ages = start[:, None] + length[:, None] * clock**power
    return Path(ages, on_hand, share[:, None] * np.exp(log_share), good_sold, sold, unit_days)


def _end_of_batch(items: Columns, monitored: bool, start: Array, stock: Array, share: Array) -> Array:
    """The age at which stock runs out, or the lifetime if that comes first."""

    def stock_at(age: Array, rows: Array) -> Array:
        rows = rows.astype(int)
        return _advance(items[rows], monitored, start[rows], age, stock[rows], share[rows], 2).stock[:, -1]

    every = np.arange(len(items))
    end = np.where(stock > 0, items.lifetime, start)
    short = every[(stock > 0) & (stock_at(items.lifetime, every) < -_ACCURACY * stock)]
    if len(short):
        bracket = (start[short], items.lifetime[short])
        end[short] = find_root(stock_at, bracket, args=(short,), tolerances={"xrtol": 1e-12}).x
    return end


def _run_batch(
    items: Columns, monitored: bool, quantity: Array, inspections: Array, end: Array | None, samples: int
) -> list[Path]:
    paths = []
    age, stock, share = np.zeros(len(items)), quantity, np.ones(len(items))
    for time in inspections.T:
        paths.append(_advance(items, monitored, age, time, stock, share, samples))
        share = paths[-1].good_share[:, -1]
        kept_good = share * (1 - items.false_reject_rate)
        kept = kept_good + (1 - share) * items.miss_rate
        age, stock, share = time, kept * paths[-1].stock[:, -1], kept_good / np.maximum(kept, 1e-300)
    if end is None:
        end = _end_of_batch(items, monitored, age, stock, share)
    return [*paths, _advance(items, monitored, age, end, stock, share, samples)]


def simulate(
    items: Columns,
    policy: Policy,
    quantities: Array,
    inspection_times: Array,
    durations: Array | None = None,
    samples: int = 2,
) -> Simulation:
    """Run one plan for each item. Without `durations`, each batch sells until it is gone or expires.

    `quantities` and `durations` have a column for each batch, and `inspection_times` one for each inspection.
    """
    monitored = policy.monitored
    ends = [None] * quantities.shape[1] if durations is None else list(durations.T)
    batches = [
        _run_batch(items, monitored, quantity, inspection_times, end, samples)
        for quantity, end in zip(quantities.T, ends, strict=True)
    ]
    zero = np.zeros(len(items))

    def total(field: str) -> Array:
        return sum((getattr(path, field)[:, -1] for paths in batches for path in paths), zero)

    good_sold, ordered = total("good_sold"), quantities.sum(axis=1)
    spoiled_sold = total("sold") - good_sold
    durations = np.column_stack([paths[-1].age[:, -1] for paths in batches])
    first = quantities[:, 0]
    costs = {
        "purchase": items.unit_cost * first + items.reorder_unit_cost * (ordered - first),
        "holding": (items.monitoring_holding_cost if monitored else items.holding_cost) * total("unit_days"),
        "penalty": items.penalty * spoiled_sold,
        "inspection": sum((items.inspection_cost * path.stock[:, -1] for path in batches[0][:-1]), zero),
        "monitoring": (
            items.monitoring_unit_cost * ordered + items.monitoring_daily_cost * durations[:, 0] if monitored else zero
        ),
        "ordering": np.where(ordered > 0, policy.batches * items.order_cost, 0),
    }
    return Simulation(batches, durations, good_sold, spoiled_sold, items.price * good_sold, costs)

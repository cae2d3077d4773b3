"""Says in what amounts an item is ordered in the long run, and what each unit sold then costs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...common.aliases import Array
from .forecast import Forecast
from .terms import Terms

_SHARES_OF_A_LIFE = np.append(0, np.geomspace(0.01, 1.3, 30))[:, None]


@dataclass(frozen=True)
class Lots:
    """The usual order of each item."""

    step: Array
    """Each order is a whole multiple of this."""
    size: Array
    """The economic lot, which is the order with the least cost for each unit sold. With no fixed cost it is a step."""
    cost_of_a_sale: Array
    """That least cost. It includes the lot's share of the fixed cost, its holding and its waste."""
    carrying_cost: Array
    """The cost of holding a unit overnight, with what it loses to decay."""


def economic_lots(terms: Terms, forecast: Forecast) -> Lots:
    """Return the lots, from a normal approximation to the demand over an item's life."""
    step = _order_step(terms, forecast)
    carrying_cost = terms.holding_cost.copy()
    survival = terms.survival()
    if survival:
        carrying_cost += terms.unit_cost * (1 - survival(int(terms.selling_days.max()) // 2))

    level = np.maximum(forecast.level, 1e-12)
    life = terms.selling_days
    mean = level * life
    deviation = np.sqrt(forecast.variance(level) * life * (1 + forecast.gain * life / 2))
    sizes = np.maximum(np.round(_SHARES_OF_A_LIFE * mean * (terms.order_cost > 0) / step), 1) * step
    excess = (sizes - mean) / deviation
    waste = deviation * (excess * ndtr(excess) + np.exp(-(excess**2) / 2) / np.sqrt(2 * np.pi))
    # What a tiny order seems to waste is the risk that demand fails, which is no cost of ordering in lots.
    sold = np.maximum(sizes - waste * np.minimum(sizes / mean, 1), 1e-6 * sizes)
    nights = np.maximum(np.minimum(sizes / level, life) - 1, 0) / 2
    cost = terms.order_cost + sizes * (terms.unit_cost + carrying_cost * nights) - terms.salvage_value * (sizes - sold)
    best = (cost / sold).argmin(axis=0), np.arange(len(terms))
    return Lots(step, sizes[best], (cost / sold)[best], carrying_cost)


def _order_step(terms: Terms, forecast: Forecast) -> Array:
    """Return the pack size, or 1 for whole units, or else a power of ten that is at most 1% of a day's demand."""
    fine = 10 ** np.floor(np.log10(np.maximum(forecast.level, 1e-6) / 100))
    return np.where(np.isnan(terms.pack_size), np.where(forecast.is_whole, 1, fine), terms.pack_size)

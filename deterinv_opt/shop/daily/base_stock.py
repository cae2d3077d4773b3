"""The simple rule that a daily backtest puts beside `order`: order up to the forecast plus a safety stock."""

import numpy as np

from ...common.aliases import Array
from .forecast import Forecast
from .lots import economic_lots
from .schedule import Opening
from .shelf import Shelf
from .terms import Routine, Terms

_FLAT_SAFETY_FACTORS = np.array([-0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3])
_NEWSVENDOR_OFFSETS = np.array([-0.25, 0, 0.5, 1, 1.5, 2])
RULE_COUNT = len(_FLAT_SAFETY_FACTORS) + len(_NEWSVENDOR_OFFSETS)
DEFAULT_RULE = _FLAT_SAFETY_FACTORS.tolist().index(0.5)


def safety_factors(terms: Terms) -> Array:
    """Return each rule's safety factor for each item. Some rules have one for the shop, and some follow the margin."""
    for_the_shop = np.repeat(_FLAT_SAFETY_FACTORS[:, None], len(terms), axis=1)
    return np.vstack([for_the_shop, _NEWSVENDOR_OFFSETS[:, None] + terms.newsvendor_safety])


def base_stock_orders(
    items: Array, terms: Terms, forecast: Forecast, shelf: Shelf, opening: Opening, today: int, safety: Array
) -> Array:
    """Return the order for each of these items, and 0 for the others. `safety` and the shelf may have a row per rule.

    The target is the demand until the delivery after this one, plus `safety` standard deviations. Stock counts toward
    it unless it is expected to expire before the order arrives. This is known as the EWA rule, for
    "estimated withdrawal and ageing". An order is rounded to the nearest pack, and is at least an economic lot.
    """
    orders = np.zeros(safety.shape)
    for routine, members in terms.by_routine(items[terms.is_worth_selling[items]]):
        stock = Shelf({batch: units[..., members] for batch, units in shelf.batches.items()})
        wanted = _shortfall(routine, terms[members], forecast[members], stock, opening, today, safety[..., members])
        lots = economic_lots(terms[members], forecast[members])
        rounded = np.round(wanted / lots.step) * lots.step
        # A pack that lasts for many days would otherwise never be ordered.
        lot_pays = lots.cost_of_a_sale < (terms.price + terms.lost_sale_cost)[members]
        is_due = (rounded > 0) | (lot_pays & (wanted > forecast.level[members]))
        orders[..., members] = np.where(is_due, np.maximum(rounded, lots.size), 0)
    return orders


def _shortfall(
    routine: Routine, terms: Terms, forecast: Forecast, shelf: Shelf, opening: Opening, today: int, safety: Array
) -> Array:
    arrival = today + routine.lead_time
    first_day_gone = arrival + routine.selling_days
    later = opening.deliveries(arrival + routine.delivery_interval, routine.delivery_weekdays, 1)
    days = range(today, min(next(later, first_day_gone), first_day_gone))
    means = np.array([forecast.level * forecast.factor(day) * opening.is_open(day) for day in days])
    survival = terms.survival()
    for day in range(today, arrival):
        shelf.sell(day, means[day - today], routine.oldest_first)
        shelf.close(day, survival)
    deviation = np.sqrt(forecast.variance(means).sum(axis=0))
    return np.asarray(means[routine.lead_time :].sum(axis=0) + safety * deviation - shelf.units(arrival))

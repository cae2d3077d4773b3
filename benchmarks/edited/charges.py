"""Each charge as smooth pieces of a function of one quantity, with the user's own Vars eliminated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edited.case import Ceiling, Charge, Kink, Lorries, MinimumOrder, Power, Shortfall, Step, Tariff

_STAIRS = 100_000  # stands for a staircase without end


@dataclass(frozen=True)
class Pieces:
    """On [low[i], high[i]] the cost is base[i] + slope[i] * (x - low[i]) ** exponent. No plan may lie in a gap."""

    low: np.ndarray
    high: np.ndarray
    base: np.ndarray
    slope: np.ndarray
    exponent: float = 1

    def cost(self, piece: ArrayLike, x: np.ndarray) -> np.ndarray:
        """A straight piece is continued past its ends, so that a local solver sees no kink."""
        beyond = x - self.low[piece]
        return self.base[piece] + self.slope[piece] * (
            beyond if self.exponent == 1 else np.maximum(beyond, 0) ** self.exponent
        )

    def distance(self, piece: ArrayLike, x: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(self.low[piece] - x, x - self.high[piece]), 0)

    def locate(self, x: np.ndarray, reach: ArrayLike) -> np.ndarray:
        """The cheapest piece within `reach` of x, or else the nearest."""
        first = np.minimum(np.searchsorted(self.high, x - reach), len(self.low) - 1)
        last = np.maximum(np.searchsorted(self.low, x + reach, side="right") - 1, 0)
        costs = [self.cost(piece, np.clip(x, self.low[piece], self.high[piece])) for piece in (first, last)]
        nearer = self.distance(first, x) <= self.distance(last, x)
        return np.where(np.where(first <= last, costs[0] <= costs[1], nearer), first, last)


def pieces(charge: Charge) -> Pieces:
    match charge:
        case Shortfall(level=level, price=price):
            return _joined([0, level, np.inf], [price * level, 0], [-price, 0])
        case Lorries(capacity=capacity, price=price, most=most):
            return _staircase(capacity, price, most or _STAIRS)
        case Ceiling(size=size, price=price):
            return _staircase(size, price, _STAIRS)
        case MinimumOrder(least=least, most=most):
            return Pieces(np.array([0, least]), np.array([0, most]), np.zeros(2), np.zeros(2))
        case Step(level=level, fee=fee):
            return _joined([0, level, np.inf], [0, fee], [0, 0])
        case Kink(form="abs", level=level, price=price):
            return _joined([0, level, np.inf], [price * level, 0], [-price, price])
        case Kink(form="max", level=level, price=price):
            return _joined([0, level, np.inf], [0, 0], [0, price])
        case Kink(form="min", level=level, price=price):
            return _joined([0, level, np.inf], [0, price * level], [price, 0])
        case Power(exponent=exponent, price=price):
            return _joined([0, np.inf], [0], [price], exponent)
        case Tariff(points=points, fees=fees):
            return _joined(points, fees[:-1], np.diff(fees) / np.diff(points))
    raise NotImplementedError(charge)


def paid_through_variable(charge: Charge, variables: dict[str, float]) -> float | None:
    """The cost of a charge whose Var may rightly be above its least value, as under a cap on the profit."""
    match charge:
        case Shortfall(price=price):
            return price * variables["short"]
        case Lorries(price=price):
            return price * round(variables["lorries"])
    return None


def _joined(edges: ArrayLike, base: ArrayLike, slope: ArrayLike, exponent: float = 1) -> Pieces:
    edges, base, slope = (np.array(values, float) for values in (edges, base, slope))
    return Pieces(edges[:-1], edges[1:], base, slope, exponent)


def _staircase(size: float, price: float, stairs: int) -> Pieces:
    number = np.arange(stairs + 1.0)
    return Pieces(np.maximum(number - 1, 0) * size, number * size, number * price, 0 * number)

"""This module is arithmetic on Taylor models of the second order, for many boxes at once.

A Taylor model encloses a function on a box as a quadratic, plus or minus a remainder (Makino and Berz, 2003). Terms
cancel exactly in the quadratic, so the remainder shrinks with the cube of the box's width. Each coordinate of a box is
mapped to [−1, 1].
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.aliases import Array
from .instructions import Arithmetic

_ROUNDING = 4e-15
"""The share of its terms' size by which a result is widened, for the error of floating point."""
_HUGE = 1e300


class TaylorModel(NamedTuple):
    """This is a Taylor model on each of many boxes. The last axis of each array runs over the boxes."""

    terms: Array
    """The constant, a coefficient for each variable, and one for each product of two."""
    remainder: Array
    """A row for each variable, with the share of the remainder that is due to its width."""
    low: Array
    """A lower bound from plain interval arithmetic, which is the better one on a wide box. It is never NaN."""
    high: Array


class _Expansion(NamedTuple):
    """This is a function of one argument, with its first two derivatives."""

    value: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    curvature: Callable[[Array], Array]


_SMOOTH = {
    "sin": (_Expansion(np.sin, np.cos, lambda v: -np.sin(v)), 1.0),
    "cos": (_Expansion(np.cos, lambda v: -np.sin(v), lambda v: -np.cos(v)), 1.0),
    "tanh": (_Expansion(np.tanh, lambda v: np.cosh(v) ** -2, lambda v: -2 * np.tanh(v) / np.cosh(v) ** 2), 2.0),
    "atan": (_Expansion(np.arctan, lambda v: 1 / (1 + v**2), lambda v: -2 * v / (1 + v**2) ** 2), 2.0),
}
"""The bounded functions, each with the most that its third derivative can be."""


class Taylor:
    """This class does the arithmetic on one batch of boxes, whose bounds have a row for each variable."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self._lower = lower
        self._upper = upper
        count = len(lower)
        self.first, self.second = np.triu_indices(count)
        """The two variables of each quadratic term."""
        self.linear = slice(1, 1 + count)
        self.quadratic = slice(1 + count, None)
        self.is_square = self.first == self.second
        self._shape = (1 + count + len(self.first), lower.shape[1])
        self._shares = (np.eye(count)[:, self.first] + np.eye(count)[:, self.second]) / 2
        """The share of each quadratic term that is put down to each variable."""
        is_wide = (upper > lower) | ~(upper > lower).any(axis=0)
        self._even_shares = is_wide / is_wide.sum(axis=0)

    def variables(self) -> list[TaylorModel]:
        """Return the Taylor model of each variable, which is its box's centre plus a linear term."""
        models = []
        for index, (low, high) in enumerate(zip(self._lower, self._upper, strict=True)):
            terms = np.zeros(self._shape)
            terms[0] = (low + high) / 2
            terms[1 + index] = (high - low) / 2
            models.append(TaylorModel(terms, np.zeros_like(self._lower), low, high))
        return models

    def arithmetic(self) -> Arithmetic:
        return {
            "linear": self._linear,
            "times": self._times,
            "power": self._power,
            "within": self._within,
            "exp": self._exp,
            "log": self._log,
            "abs": partial(self._kink, -1.0),
            "positive": partial(self._kink, 0.0),
            "step": self._step,
            **{name: partial(self._bounded, name) for name in _SMOOTH},
        }

    def looseness(self, terms: Array, remainder: Array) -> Array:
        """Return each variable's part of a model's quadratic terms and remainder, which branching would shrink."""
        return np.fmin(self._spreads(terms)[1] + remainder, _HUGE)

    def _spreads(self, terms: Array) -> tuple[Array, Array]:
        """Return each variable's part of the magnitude of the linear terms, and of that of the quadratic ones."""
        sizes = np.abs(terms)
        return sizes[self.linear], self._shares @ sizes[self.quadratic]

    def _model(
        self, terms: Array, remainder: Array, low: Array, high: Array, blame: Array | None = None
    ) -> TaylorModel:
        """Return an operation's result, widened for rounding, with its interval cut to the range of the Taylor model.

        Where the remainder is wider than that interval, the model becomes the interval's midpoint plus or minus its
        radius. `blame` says how that radius is shared among the variables.
        """
        error = remainder.sum(axis=0)
        reach = np.abs(terms[1:]).sum(axis=0) + error
        rounding = _ROUNDING * (np.abs(terms[0]) + reach)
        reach += rounding
        low = np.minimum(np.fmax(np.fmax(low, terms[0] - reach), -np.inf), _HUGE)
        high = np.maximum(np.fmin(np.fmin(high, terms[0] + reach), np.inf), -_HUGE)
        radius = np.abs(high - low) / 2 + _ROUNDING * (np.abs(low) + np.abs(high))
        is_looser = ~((error <= radius) & np.isfinite(rounding))
        widened = remainder + rounding * self._even_shares
        if is_looser.any():
            blame = self._as_shares(remainder if blame is None else blame)
            terms = np.where(is_looser, 0.0, terms)
            terms[0] = np.where(is_looser, np.nan_to_num((low + high) / 2, posinf=0, neginf=0), terms[0])
            widened = np.where(is_looser, np.where(blame > 0, blame * radius, 0), widened)
        return TaylorModel(terms, widened, low, high)

    def _as_shares(self, amounts: Array) -> Array:
        """Return shares of 1 in proportion to some amounts, or equal shares where all are 0 or any is NaN."""
        amounts = np.minimum(amounts, _HUGE)
        total = amounts.sum(axis=0)
        return np.where(total > 0, amounts / total, self._even_shares)

    def _linear(self, models: Sequence[TaylorModel], factors: Sequence[float], offset: float) -> TaylorModel:
        terms = np.zeros(self._shape)
        terms[0] = offset
        remainder = np.zeros_like(self._lower)
        low = terms[0].copy()
        high = terms[0].copy()
        size = np.abs(terms)
        for model, factor in zip(models, factors, strict=True):
            scaled = factor * model.terms
            terms += scaled
            size += np.abs(scaled)
            remainder += abs(factor) * model.remainder
            least = factor * (model.low if factor > 0 else model.high)
            most = factor * (model.high if factor > 0 else model.low)
            low += least - _ROUNDING * np.abs(least)
            high += most + _ROUNDING * np.abs(most)
        return self._model(terms, remainder + _ROUNDING * size.sum(axis=0) * self._even_shares, low, high)

    def _product(self, a: TaylorModel, b: TaylorModel) -> tuple[Array, Array]:
        """Return the terms and the remainder of a product. Terms of the third and fourth order join the remainder."""
        terms = a.terms[0] * b.terms + b.terms[0] * a.terms
        terms[0] /= 2
        of_a = a.terms[self.linear]
        of_b = b.terms[self.linear]
        cross = of_a[self.first] * of_b[self.second] + of_a[self.second] * of_b[self.first]
        cross[self.is_square] /= 2
        terms[self.quadratic] += cross
        linear_a, quadratic_a = self._spreads(a.terms)
        linear_b, quadratic_b = self._spreads(b.terms)
        rest_a = quadratic_a + a.remainder
        rest_b = quadratic_b + b.remainder
        remainder = np.abs(a.terms[0]) * b.remainder + np.abs(b.terms[0]) * a.remainder
        remainder += rest_b * (linear_a + rest_a).sum(axis=0) + rest_a * linear_b.sum(axis=0)
        return terms, remainder

    def _times(self, a: TaylorModel, b: TaylorModel) -> TaylorModel:
        corners = np.array([a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high])
        # A corner of 0 × ∞ is NaN, and counts as 0.
        corners[np.isnan(corners)] = 0
        return self._model(*self._product(a, b), corners.min(axis=0), corners.max(axis=0))

    def _blame(self, a: TaylorModel) -> Array:
        """Return the share of a model's width that is due to each variable."""
        return self._as_shares(sum(self._spreads(a.terms), a.remainder))

    def _composed(
        self, a: TaylorModel, function: _Expansion, low: Array, high: Array, third: Array | float = 0.0
    ) -> TaylorModel:
        """Return the Taylor model of function(a), given that its values lie between `low` and `high`.

        `third` bounds the magnitude of the third derivative. Pass 0 wherever that derivative keeps one sign. The error
        of the expansion is then monotonic, so it lies between its values at the two ends of a's interval.
        """
        quarter = (a.high - a.low) / 4
        centre = np.clip(a.terms[0], a.low + quarter, a.high - quarter)
        value = function.value(centre)
        slope = function.slope(centre)
        half_curvature = function.curvature(centre) / 2
        steps = np.array([a.low, a.high]) - centre
        errors = function.value(np.array([a.low, a.high])) - value - steps * (slope + half_curvature * steps)
        error = np.abs(errors[1] - errors[0]) / 2
        shift = errors.mean(axis=0)
        if np.any(third):
            error = np.where(third > 0, third * np.abs(steps).max(axis=0) ** 3 / 6, error)
            shift = np.where(third > 0, 0.0, shift)
        offset = a._replace(terms=a.terms.copy())
        offset.terms[0] -= centre
        square, of_square = self._product(offset, offset)
        terms = slope * offset.terms + half_curvature * square
        terms[0] += value + shift
        blame = self._blame(a)
        remainder = np.abs(slope) * a.remainder + np.abs(half_curvature) * of_square + error * blame
        return self._model(terms, remainder, low, high, blame)

    def _exp(self, a: TaylorModel) -> TaylorModel:
        return self._composed(a, _Expansion(np.exp, np.exp, np.exp), np.exp(a.low), np.exp(a.high) + 1 / _HUGE)

    def _log(self, a: TaylorModel) -> TaylorModel:
        a = self._within(a, 0.0, np.inf)
        return self._composed(a, _Expansion(np.log, np.reciprocal, lambda v: -(v**-2)), np.log(a.low), np.log(a.high))

    def _bounded(self, name: str, a: TaylorModel) -> TaylorModel:
        function, third = _SMOOTH[name]
        if name in ("sin", "cos"):
            return self._composed(a, function, -np.ones_like(a.low), np.ones_like(a.low), third)
        return self._composed(a, function, function.value(a.low), function.value(a.high), third)

    def _power(self, a: TaylorModel, n: float) -> TaylorModel:
        if n % 1:
            a = self._within(a, 0.0, np.inf)
        # A bound of 0 takes the sign of the other bound, which tells a negative power its side of the pole.
        a = a._replace(low=a.low + 0.0, high=np.where((a.high == 0) & (a.low < 0), -0.0, a.high))
        ends = np.array([a.low, a.high]) ** n
        low = ends.min(axis=0)
        high = ends.max(axis=0)
        third: Array | float = 0.0
        crosses_zero = (a.low < 0) & (a.high > 0)
        if crosses_zero.any():
            if n % 2 == 0:
                low = np.where(crosses_zero & (n > 0), 0.0, low)
            if n < 0:
                low = np.where(crosses_zero & (n % 2 == 1), -np.inf, low)
                high = np.where(crosses_zero, np.inf, high)
            most = np.inf if n < 0 else n * (n - 1) * (n - 2) * np.maximum(-a.low, a.high) ** (n - 3)
            third = np.where(crosses_zero, most, 0.0)
        function = _Expansion(lambda v: v**n, lambda v: n * v ** (n - 1), lambda v: n * (n - 1) * v ** (n - 2))
        return self._composed(a, function, low, high, third)

    def _within(self, a: TaylorModel, low: float, high: float) -> TaylorModel:
        """Return a model with its interval cut to limits that hold at every feasible point."""
        return a._replace(low=np.clip(a.low, low, high), high=np.clip(a.high, low, high))

    def _kink(self, left_slope: float, a: TaylorModel) -> TaylorModel:
        """Return max(a, left_slope · a). Across the kink, it is below its chord by at most the chord's height at 0."""
        below = np.minimum(a.low, 0)
        above = np.maximum(a.high, 0)
        share_above = np.where(a.low >= 0, 1.0, above / (above - below))
        slope = share_above + (1 - share_above) * left_slope
        height = np.where(a.low >= 0, 0.0, (1 - slope) * above)
        terms = slope * a.terms
        terms[0] += height / 2
        blame = self._blame(a)
        low = np.maximum(np.maximum(a.low, 0), left_slope * np.minimum(a.high, 0))
        high = np.maximum(above, left_slope * below) if left_slope else above
        return self._model(terms, np.abs(slope) * a.remainder + height / 2 * blame, low, high, blame)

    def _step(self, a: TaylorModel) -> TaylorModel:
        """Return 1 where a ≥ 0, and otherwise 0. The infinite remainder makes `_model` use the interval alone."""
        unknown = np.full_like(self._lower, np.inf)
        return self._model(np.zeros(self._shape), unknown, 1.0 * (a.low >= 0), 1.0 * (a.high >= 0), self._blame(a))

"""Fits each named deterioration curve by maximum likelihood, with intervals from the profile of the likelihood.

Each log-likelihood is concave: the Weibull's in the shape and the log of the rate, and the paper's in 1/(1 + m).
So a search along one parameter at a time, nested, finds the global maximum.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import chi2

from ..common.aliases import Array
from .lifetimes import Lifetimes

CONFIDENCE = 0.95
# These two ranges are what an Item allows.
SHAPE_RANGE = (0.2, 10.0)
LIFETIME_RANGE = (1e-3, 1e6)
_LOG_RATE_RANGE = (-200.0, 200.0)
_DROP = chi2.ppf(CONFIDENCE, 1) / 2
"""How far the log-likelihood lies below its peak at the ends of a confidence interval."""
_IMPOSSIBLE = 1e-300
"""The chance that stands in for 0, which has no logarithm."""

Profile = Callable[[float], float]
"""A log-likelihood as a function of one parameter."""


@dataclass(frozen=True)
class Estimate:
    """A fitted parameter, with the ends of its 95% confidence interval.

    Attributes
    ----------
    value : float
        The estimate of maximum likelihood.
    low, high : float
        The ends of the interval, from the profile likelihood.

    Examples
    --------
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> records = pd.DataFrame({"age": [2, 4, 6], "examined": [50, 40, 30], "spoiled": [2, 10, 18]})
    >>> shape = di.fit_spoilage(records).chosen.parameters["deterioration_shape"]
    >>> 1 < shape.low < shape.value < shape.high
    True
    """

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class CurveFit:
    """One named deterioration curve, as it fits the records.

    Attributes
    ----------
    curve : str
        Its name: "constant", "weibull" or "max_lifetime".
    parameters : mapping of str to Estimate
        Each parameter, under the name of its field in an item.
    log_likelihood : float
        The log-likelihood of the records at the estimates.

    Examples
    --------
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> records = pd.DataFrame({"age": [2, 4, 6], "examined": [50, 40, 30], "spoiled": [2, 10, 18]})
    >>> best = di.fit_spoilage(records).chosen
    >>> round(float(best.share_good(best.half_life)), 2)
    0.5
    """

    curve: str
    parameters: Mapping[str, Estimate]
    log_likelihood: float

    @property
    def aic(self) -> float:
        """Akaike's information criterion, which is lower for a better curve."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def fields(self) -> dict[str, str | float]:
        """What an item needs in order to follow this curve."""
        return {"deterioration_curve": self.curve} | {name: each.value for name, each in self.parameters.items()}

    @property
    def half_life(self) -> float:
        """The age by which half of a batch has spoiled."""
        if self.curve == "max_lifetime":
            return (1 + self.parameters["lifetime"].value) / 2
        rate, shape = self._weibull
        return float((np.log(2) / rate) ** (1 / shape))

    @property
    def scraps_most(self) -> bool:
        """Whether most of a batch would be scrapped while it is still good.

        The paper's curve reaches 0 a day after the lifetime, so it cannot describe stock that lasts for hours.
        """
        return self.curve == "max_lifetime" and self.parameters["lifetime"].value < self.half_life

    def share_good(self, ages: Array) -> Array:
        """Return the share of a batch that is still good at each age.

        Parameters
        ----------
        ages : float or array
            The ages, in days.

        Returns
        -------
        numpy.ndarray
            A share from 0 to 1 for each age.
        """
        if self.curve == "max_lifetime":
            return np.maximum(1 - np.asarray(ages) / (2 * self.half_life), 0)
        rate, shape = self._weibull
        return np.exp(-rate * np.asarray(ages, dtype=float) ** shape)

    @property
    def _weibull(self) -> tuple[float, float]:
        """The rate and the shape. The constant curve is the Weibull curve of shape 1."""
        shape = self.parameters.get("deterioration_shape")
        return self.parameters["deterioration_rate"].value, shape.value if shape else 1.0


def _peak(profile: Profile, bounds: tuple[float, float]) -> tuple[float, float]:
    """Return where a profile is highest, and its value there."""
    inside = minimize_scalar(lambda value: -profile(value), bounds=bounds, method="bounded", options={"xatol": 1e-10})
    candidates = [(float(inside.x), -float(inside.fun))]
    candidates += [(end, profile(end)) for end in bounds]  # The search itself never tries the bounds.
    return max(candidates, key=lambda candidate: candidate[1])


def _estimate(
    profile: Profile, bounds: tuple[float, float], to_parameter: Callable[[float], float] = float
) -> tuple[Estimate, float]:
    """Return a parameter's estimate and the highest log-likelihood. `to_parameter` undoes any change of scale.

    The interval holds the values that a likelihood-ratio test would not reject, as far as the bounds.
    """
    best, highest = _peak(profile, bounds)

    def margin(value: float) -> float:
        # Far from the peak the profile falls by many powers of ten, which arcsinh tames for the root finder.
        return float(np.arcsinh(profile(value) - highest + _DROP))

    def end_toward(bound: float) -> float:
        return bound if margin(bound) >= 0 else brentq(margin, bound, best, xtol=1e-8)

    values = (best, end_toward(bounds[0]), end_toward(bounds[1]))
    return Estimate(*(float(to_parameter(value)) for value in values)), highest


def _weibull_at_shape(seen: Lifetimes, shape: float) -> Profile:
    """Return the log-likelihood of the Weibull curve of one shape, as a function of the log of its rate."""
    exact = seen.is_exact
    in_span = np.isfinite(seen.first_spoiled) & ~exact
    # Every unit survived to its last good age. Then it spoiled at once, or within a span, or was not seen to.
    exposure = seen.units @ seen.last_good**shape
    exact_units = seen.units[exact].sum()
    log_hazards = seen.units[exact] @ np.log(shape * seen.last_good[exact] ** (shape - 1))
    span_units = seen.units[in_span]
    span_widths = seen.first_spoiled[in_span] ** shape - seen.last_good[in_span] ** shape

    def log_likelihood(log_rate: float) -> float:
        rate = np.exp(log_rate)
        of_spans = span_units @ np.log(np.maximum(-np.expm1(-rate * span_widths), _IMPOSSIBLE))
        return float(of_spans + exact_units * log_rate + log_hazards - rate * exposure)

    return log_likelihood


def _constant(seen: Lifetimes) -> CurveFit:
    """Fit the curve on which the same share of the good units spoils each day."""
    rate, log_likelihood = _estimate(_weibull_at_shape(seen, 1), _LOG_RATE_RANGE, np.exp)
    return CurveFit("constant", {"deterioration_rate": rate}, log_likelihood)


def _weibull(seen: Lifetimes) -> CurveFit:
    """Fit the Weibull curve. The profile of each parameter takes the best value of the other."""

    def by_shape(shape: float) -> float:
        _, highest = _peak(_weibull_at_shape(seen, shape), _LOG_RATE_RANGE)
        return highest

    def by_log_rate(log_rate: float) -> float:
        _, highest = _peak(lambda shape: _weibull_at_shape(seen, shape)(log_rate), SHAPE_RANGE)
        return highest

    shape, log_likelihood = _estimate(by_shape, SHAPE_RANGE)
    interval, _ = _estimate(by_log_rate, _LOG_RATE_RANGE, np.exp)
    # Where the peak is a ridge, only the rate that goes with this shape lies on it.
    log_rate, _ = _peak(_weibull_at_shape(seen, shape.value), _LOG_RATE_RANGE)
    rate = Estimate(float(np.exp(log_rate)), interval.low, interval.high)
    return CurveFit("weibull", {"deterioration_rate": rate, "deterioration_shape": shape}, log_likelihood)


def _max_lifetime(seen: Lifetimes) -> CurveFit:
    """Fit the paper's curve, on which the good share falls in a straight line, to 0 a day after the lifetime."""

    def by_log_lifetime(log_lifetime: float) -> float:
        end = 1 + np.exp(log_lifetime)
        chances = np.where(seen.is_exact, 1, np.minimum(seen.first_spoiled, end) - seen.last_good) / end
        return float(seen.units @ np.log(np.maximum(chances, _IMPOSSIBLE)))

    shortest = max(seen.last_good.max() - 1, LIFETIME_RANGE[0])
    lifetime, log_likelihood = _estimate(by_log_lifetime, (np.log(shortest), np.log(LIFETIME_RANGE[1])), np.exp)
    return CurveFit("max_lifetime", {"lifetime": lifetime}, log_likelihood)


FITTERS: dict[str, Callable[[Lifetimes], CurveFit]] = {
    "constant": _constant,
    "max_lifetime": _max_lifetime,
    "weibull": _weibull,
}

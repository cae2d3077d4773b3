"""The exact optimum of one perfect inspection, for which the paper has only a grid search."""

# The derivation, with the symbols used here, is in formulations/inspection.md.

import numpy as np
from numpy.typing import ArrayLike

from ..common.aliases import Array
from .propositions import Optimum, basic_optimum, batch_profit, broadcast, units_sold


class _Polynomials:
    """One polynomial for each item. Row i of `terms` holds the coefficients of xⁱ."""

    __array_ufunc__ = None  # so that an array on the left defers to __rmul__

    def __init__(self, terms: Array) -> None:
        self.terms = terms

    def __add__(self, other: "_Polynomials") -> "_Polynomials":
        short, long = sorted((self.terms, other.terms), key=len)
        total = long.copy()
        total[: len(short)] += short
        return _Polynomials(total)

    def __sub__(self, other: "_Polynomials") -> "_Polynomials":
        return self + -1 * other

    def __rmul__(self, factor: Array | float) -> "_Polynomials":
        return _Polynomials(factor * self.terms)

    def __mul__(self, other: "_Polynomials") -> "_Polynomials":
        product = np.zeros((len(self.terms) + len(other.terms) - 1, self.terms.shape[1]))
        for power, term in enumerate(self.terms):
            product[power : power + len(other.terms)] += term * other.terms
        return _Polynomials(product)

    def derivative(self) -> "_Polynomials":
        return _Polynomials(np.arange(1, len(self.terms))[:, None] * self.terms[1:])

    def roots(self, wanted: Array) -> Array:
        """Real parts of the roots for the wanted items, and zeros for the rest."""
        terms = self.terms[:, wanted]
        degree = len(terms) - 1
        # A leading term of 0 (no holding cost) becomes one too small to matter on [0, 1].
        smallest = 1e-15 * np.abs(terms).max(axis=0, initial=1e-290)
        leading = np.where(np.abs(terms[-1]) < smallest, smallest, terms[-1])
        companion = np.zeros((terms.shape[1], degree, degree))
        companion[:, 1:, :-1] = np.eye(degree - 1)
        companion[:, 0, :] = -(terms[-2::-1] / leading).T
        roots = np.zeros((degree, len(wanted)))
        roots[:, wanted] = np.linalg.eigvals(companion).real.T
        return roots


def _line(constant: Array, slope: Array) -> _Polynomials:
    return _Polynomials(np.array([constant, slope]))


def _candidate_times(m: Array, p: Array, cost: Array, margin: Array, h: Array, k: Array) -> Array:
    """Every τ at which Π(τ) can be stationary with sales after the inspection.

    `cost` is c + c_d, and `margin` is p − c. The numerator of dΠ/dτ is a polynomial in τ/m, and these are its roots.
    """
    r = _line(1 + m, -m)
    L = _line(m, -m)
    A = _line((p - cost) * (1 + m), -(p + h * (1 + m)) * m)
    B = _line(p + k + h * (1 + m), -h * m)
    basic_derivative = 6 * m * (L * _line(margin, -((p + k) / (1 + m) + h) * m))
    pays = p > cost

    gain = A * A * (3 * (L * B) - A)  # over 6rB², when stock runs out before the lifetime
    inside = basic_derivative * r * r * B * B * B + gain.derivative() * r * B
    inside = inside - gain * (r.derivative() * B + 2 * (r * B.derivative()))

    gain = L * L * (3 * A - L * B)  # over 6r, when it lasts until the lifetime
    at_lifetime = basic_derivative * r * r + gain.derivative() * r - gain * r.derivative()
    can_last = pays & _reaches_lifetime(A - L * B)
    return np.clip(np.concatenate([inside.roots(pays), at_lifetime.roots(can_last)]), 0, 1) * m


def _reaches_lifetime(excess: _Polynomials) -> Array:
    """Whether the quadratic A − LB, which is concave, is positive anywhere on [0, 1]."""
    constant, linear, square = excess.terms
    x = np.clip(linear / np.maximum(-2 * square, 1e-200), 0, 1)
    return constant + x * (linear + x * square) >= 0


def inspection_optimum(
    *,
    lifetime: ArrayLike,
    demand: ArrayLike,
    price: ArrayLike,
    unit_cost: ArrayLike,
    inspection_cost: ArrayLike,
    holding_cost: ArrayLike = 0,
    penalty: ArrayLike = 0,
) -> Optimum:
    """Return the global optimum of one order with one inspection that makes no mistakes.

    The paper finds this optimum only by a grid search. Here the best order and cycle are known for each inspection time
    τ, and the candidates for τ are the roots of two polynomials.

    Parameters
    ----------
    lifetime : array_like
        The age at which a batch is discarded, in days (m).
    demand : array_like
        The demand for a fresh batch, in units a day (D).
    price : array_like
        The money earned for each good unit sold (p).
    unit_cost : array_like
        The money paid for each unit bought (c).
    inspection_cost : array_like
        The money paid for each unit inspected (c_d).
    holding_cost : array_like, default 0
        The money paid for keeping one unit for one day (h).
    penalty : array_like, default 0
        The money paid for each spoiled unit sold (k).

    Returns
    -------
    Optimum
        The best plan, with its `inspection_time`. If that equals the `cycle_length`, then inspection does not pay, and
        the plan is that of `basic_optimum`.

    Examples
    --------
    >>> from deterinv_opt import exact
    >>> item = dict(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> best = exact.inspection_optimum(**item, inspection_cost=0.1)
    >>> round(best.order_quantity), round(best.inspection_time), round(best.profit)
    (3359, 17, 30509)
    """
    given = broadcast(lifetime, demand, price, unit_cost, inspection_cost, holding_cost, penalty)
    m, D, p, c, c_d, h, k = (values.ravel() for values in given)
    basic = basic_optimum(lifetime=m, demand=D, price=p, unit_cost=c, holding_cost=h, penalty=k)

    # Π(τ) is smooth where the branches meet, so the branch points need no candidates of their own.
    tau = np.vstack([basic.cycle_length, _candidate_times(m, p, c + c_d, p - c, h, k), np.zeros_like(m)])
    r = 1 + m - tau
    L = m - tau  # the days of life that are left
    a = p - (c + c_d + h * tau) * (1 + m) / r
    b = (p + k) / r + h
    s = np.clip(a / b, 0, L)  # a sale s days after the inspection earns a − b·s, so sales end here
    profit = batch_profit(m, D, p, c, h, k, tau) + D / m * s * (L * a - (a + L * b) * s / 2 + b * s**2 / 3)
    Q = units_sold(m, D, tau) + D / m * s * (L - s / 2) * (1 + m) / r

    best = profit.argmax(axis=0)

    def at_best(values: Array) -> Array:
        return values[best, np.arange(len(m))].reshape(given[0].shape)[()]

    return Optimum(at_best(profit), at_best(Q), cycle_length=at_best(tau + s), inspection_time=at_best(tau))

"""A quadrature rule, and a multistart search over a few decisions."""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize
from scipy.special import betainc
from scipy.stats import beta, qmc

_STARTS = 8
_FEASIBLE = 1e-9


def _crowded_rule(count):
    """Gauss–Legendre nodes on [0, 1], crowded towards both ends, where an integrand may not be smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    nodes = (nodes + 1) / 2
    return betainc(4, 4, nodes), weights / 2 * beta.pdf(nodes, 4, 4)


NODES, WEIGHTS = _crowded_rule(48)


def integral(f, start, end, kinks=()):
    """The integral of f, split at the ascending `kinks`. The limits may be arrays; f then gets one more axis."""
    start, end = (np.asarray(limit, dtype=float)[..., None] for limit in (start, end))
    limits = [start, *(np.clip(kink, start, end) for kink in kinks), end]
    return sum((f(a + (b - a) * NODES) * (b - a)) @ WEIGHTS for a, b in pairwise(limits))


def maximise(evaluate, bounds, senses=()):
    """The best value and decisions that SLSQP reaches from a Sobol sample, or (-inf, None) if none is feasible.

    `evaluate(*decisions)` returns the objective and then one number for each of the `senses`. That number must be 0 if
    its sense is "eq", and at least 0 if it is "ineq".
    """
    low, high = np.array(bounds, dtype=float).T
    sample = qmc.Sobol(len(bounds), seed=0).random(8 * _STARTS)

    def decisions(unit):
        return low + np.clip(unit, 0, 1) * (high - low)

    @cache
    def values(*unit):
        return np.array(evaluate(*decisions(unit)), dtype=float)

    sampled = np.array([values(*unit) for unit in sample])
    scales = np.quantile(np.abs(sampled), 0.25, axis=0) + 1e-12

    def scaled(index, sign=1):
        return lambda unit: sign * values(*unit)[index] / scales[index]

    def breach(unit):
        slacks = (values(*unit) / scales)[1:]
        return sum(abs(s) if sense == "eq" else max(-s, 0) for s, sense in zip(slacks, senses, strict=True))

    promising = sorted(sample[_STARTS:], key=lambda unit: scaled(0)(unit) - 10 * breach(unit))[-2:]
    ends = [
        minimize(
            scaled(0, sign=-1),
            start,
            method="SLSQP",
            jac="3-point",
            bounds=[(0, 1)] * len(bounds),
            constraints=[{"type": sense, "fun": scaled(index)} for index, sense in enumerate(senses, 1)],
            options={"ftol": 1e-14, "maxiter": 100},
        ).x
        for start in (*sample[:_STARTS], *promising)
    ]
    feasible = [unit for unit in ends if breach(unit) <= _FEASIBLE]
    if not feasible:
        return -np.inf, None
    best = max(feasible, key=scaled(0))
    return values(*best)[0], decisions(best)

"""This module bounds an objective under constraints, on each of many boxes, from their Taylor models.

At a feasible point, adding a multiple of a row to the objective does not raise it. So the least of such a sum is a
lower bound for any multipliers, and they need only be good guesses.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.aliases import Array
from .taylor import Taylor, TaylorModel

SLACK = 1e-9
"""By how much a scaled row may be broken at a point that still counts as feasible."""
_DESCENT_PASSES = 6


class TaylorRow(NamedTuple):
    """A row is a constraint, given as a Taylor model that must be at most 0, or exactly 0 for an equation."""

    model: TaylorModel
    is_equation: bool

    @property
    def may_hold(self) -> Array:
        return (self.model.low <= SLACK) & ((self.model.high >= -SLACK) | (not self.is_equation))

    @property
    def may_bind(self) -> Array:
        return (self.model.high > 0) | self.is_equation


class Lagrangian:
    """A Lagrangian is the objective plus multiples of the rows, with its own multipliers on each box.

    `terms` and `remainder` are its Taylor model, and `least` is a lower bound on it in each box.
    """

    def __init__(self, taylor: Taylor, objective: TaylorModel, rows: Sequence[TaylorRow]) -> None:
        self._taylor = taylor
        self._objective = objective
        self._rows = rows
        self.terms = objective.terms
        self.remainder = objective.remainder
        self.least = self._least_by_terms(self.terms, self.remainder)
        self._multipliers = np.zeros((len(rows), len(self.least)))
        if rows:
            self._try(self._least_squares())
        for _ in range(min(len(rows), 2)):
            self._improve_each_multiplier()
        if len(self.remainder) > 1:
            self.least = np.fmax(self.least, self._least_by_convexity())

    def _least_by_terms(self, terms: Array, remainder: Array) -> Array:
        """Return a lower bound that is exact for each variable's own linear and square terms."""
        taylor = self._taylor
        slopes = np.abs(terms[taylor.linear])
        squares = terms[taylor.quadratic][taylor.is_square]
        own = np.where(slopes < 2 * squares, -(slopes**2) / (4 * squares), squares - slopes)
        crossed = np.abs(terms[taylor.quadratic][~taylor.is_square])
        return np.fmax(terms[0] + own.sum(axis=0) - crossed.sum(axis=0) - remainder.sum(axis=0), -np.inf)

    def _least_by_convexity(self) -> Array:
        """Return a lower bound from the tangent plane near the quadratic's minimum. It is tight in a narrow valley."""
        taylor = self._taylor
        count = len(self.remainder)
        is_moderate = np.abs(self.terms).max(axis=0) < 1e100
        terms = np.where(is_moderate, self.terms, 0)
        hessian = np.zeros((len(self.least), count, count))
        hessian[:, taylor.first, taylor.second] = terms[taylor.quadratic].T
        hessian = hessian + hessian.transpose(0, 2, 1)
        # Adding c (u² − 1) for each variable u makes the quadratic convex, and only lowers it within the box.
        shift = np.maximum(-np.linalg.eigvalsh(hessian)[:, 0], 0)
        hessian += shift[:, None, None] * np.eye(count)
        slopes = terms[taylor.linear].T
        point = np.zeros_like(slopes)
        for index in [*range(count)] * _DESCENT_PASSES:
            slope = slopes[:, index] + (hessian[:, index] * point).sum(axis=1)
            point[:, index] = np.clip(point[:, index] - slope / (np.abs(hessian[:, index, index]) + 1e-200), -1, 1)
        gradient_change = (hessian @ point[:, :, None])[:, :, 0]
        tangent_at_centre = terms[0] - count * shift / 2 - (gradient_change * point).sum(axis=1) / 2
        least = tangent_at_centre - np.abs(slopes + gradient_change).sum(axis=1)
        return np.where(is_moderate, least - self.remainder.sum(axis=0), -np.inf)

    def _least_squares(self) -> Array:
        """Return the multipliers that best cancel the gradient, among the rows that may bind in the box."""
        linear = self._taylor.linear
        slopes = np.array([row.may_bind * row.model.terms[linear] for row in self._rows]).transpose(2, 0, 1)
        lengths = np.linalg.norm(slopes, axis=2, keepdims=True) + 1e-300
        slopes = np.nan_to_num(slopes / lengths).clip(-1, 1)
        gram = slopes @ slopes.transpose(0, 2, 1) + 1e-9 * np.eye(len(self._rows))
        multipliers = np.linalg.solve(gram, -slopes @ self._objective.terms[linear].T[:, :, None]) / lengths
        return multipliers[:, :, 0].T

    def _improve_each_multiplier(self) -> None:
        """Try to change each multiplier in turn, so as to cancel each variable's slope in turn."""
        for index, row in enumerate(self._rows):
            for term in range(1, 1 + len(self.remainder)):
                if row.model.terms[term].any():
                    multipliers = self._multipliers.copy()
                    multipliers[index] -= self.terms[term] / row.model.terms[term]
                    self._try(multipliers)

    def _try(self, multipliers: Array) -> None:
        """Keep these multipliers for each box whose bound they raise."""
        floors = [[-np.inf if row.is_equation else 0.0] for row in self._rows]
        multipliers = np.maximum(np.nan_to_num(multipliers, posinf=0, neginf=0), floors)
        terms = self._objective.terms.copy()
        remainder = self._objective.remainder.copy()
        for multiplier, (model, _) in zip(multipliers, self._rows, strict=True):
            if multiplier.any():
                terms += multiplier * model.terms
                terms[0] -= np.abs(multiplier) * SLACK
                remainder += np.where(multiplier == 0, 0, np.abs(multiplier) * model.remainder)
        least = self._least_by_terms(terms, remainder)
        is_better = (least > self.least) & np.isfinite(least)
        self.least = np.where(is_better, least, self.least)
        self.terms = np.where(is_better, terms, self.terms)
        self.remainder = np.where(is_better, remainder, self.remainder)
        self._multipliers = np.where(is_better, multipliers, self._multipliers)

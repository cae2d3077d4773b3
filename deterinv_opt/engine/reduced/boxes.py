"""This module shows, by branch and bound on Taylor models, that a box holds no feasible point at or below a cutoff."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.aliases import Array
from ..compiler.tables import Arrays
from .instructions import BoxProblem, carry_out
from .lagrangian import SLACK, Lagrangian, TaylorRow
from .taylor import Taylor

_FEWEST_IN_A_BATCH = 200
"""Fewer boxes than this cost nearly as much to bound, so they are first split further."""
_MOST_IN_A_BATCH = 1500
_MOST_OPERATIONS = 2_000_000
"""A batch has at most this many boxes times instructions, which takes about a second."""
_NARROWEST = 1e-13
"""A side is not halved once its width is this share of its distance from 0."""
_NEARLY_FEASIBLE = 1e-2


@dataclass
class _Boxes(Arrays):
    """These are boxes that are not yet ruled out, with a row for each."""

    lower: Array
    upper: Array
    blame: Array
    """The share of the looseness of its bound that is due to each variable."""
    least: Array
    """A lower bound on the objective less the cutoff."""

    @property
    def can_split(self) -> Array:
        """Whether each side of each box is wide enough to halve."""
        sizes = np.maximum(np.abs(self.lower), np.abs(self.upper))
        return self.upper - self.lower > np.maximum(_NARROWEST * sizes, _NARROWEST**3)


class BoxSearch:
    """A box search is a branch and bound. It keeps the boxes that may still hold a point at or below the cutoff."""

    def __init__(self, problem: BoxProblem) -> None:
        self._problem = problem
        self._is_integer = np.array(problem.is_integer, dtype=bool)
        self._batch = int(np.clip(_MOST_OPERATIONS / len(problem.instructions), _FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH))
        lower = np.array([problem.lower], dtype=float)
        upper = np.array([problem.upper], dtype=float)
        self._open = _Boxes(lower, upper, np.zeros_like(lower), np.array([-np.inf]))
        self._unsplit = self._open[[]]
        self.bounded = 0
        """How many boxes have been bounded."""

    @property
    def least(self) -> float:
        """A lower bound on the objective less the cutoff. It is infinite once every box is ruled out."""
        return float(min(self._open.least.min(initial=np.inf), self._unsplit.least.min(initial=np.inf)))

    @property
    def weakest_point(self) -> Array:
        """The centre of the box with the lowest bound. Once every box is ruled out, it is that of the whole."""
        boxes = self._unsplit if len(self._unsplit) else self._open
        if not len(boxes):
            return np.add(self._problem.lower, self._problem.upper) / 2
        return (boxes.lower + boxes.upper)[boxes.least.argmin()] / 2

    @property
    def is_finished(self) -> bool:
        """Whether every box is ruled out, or else one can be neither ruled out nor split."""
        return not len(self._open) or bool(len(self._unsplit))

    @np.errstate(all="ignore")
    def advance(self) -> Array | None:
        """Split and bound the worst boxes. Return a point that seems to be below the cutoff, if one is met."""
        order = np.argsort(self._open.least, kind="stable")
        waiting = self._open[order[self._batch // 2 :]]
        boxes = self._halved(self._open[order[: self._batch // 2]])
        while len(boxes) < _FEWEST_IN_A_BATCH and boxes.can_split.any():
            boxes = self._halved(boxes)
        is_narrow = ~boxes.can_split.any(axis=1)
        is_open, hint = self._bound(boxes)
        self.bounded += len(boxes)
        self._unsplit = boxes[is_open & is_narrow]
        self._open = _Boxes.join([waiting, boxes[is_open & ~is_narrow]])
        return hint

    def _halved(self, boxes: _Boxes) -> _Boxes:
        """Halve each box across the variable that loosens its bound the most, or else across the relatively widest."""
        unsplit = boxes[np.flatnonzero(~boxes.can_split.any(axis=1))]
        first = boxes[np.flatnonzero(boxes.can_split.any(axis=1))]
        widths = (first.upper - first.lower) / (1 + np.minimum(np.abs(first.lower), np.abs(first.upper)))
        scores = first.blame + 0.02 * _shares(widths.T).T
        rows = np.arange(len(first))
        sides = np.where(first.can_split, scores, -1).argmax(axis=1)
        middle = (first.lower[rows, sides] + first.upper[rows, sides]) / 2
        first.blame[rows, sides] /= 3
        second = first[rows]
        first.upper[rows, sides] = np.where(self._is_integer[sides], np.floor(middle), middle)
        second.lower[rows, sides] = np.where(self._is_integer[sides], np.floor(middle) + 1, middle)
        return _Boxes.join([first, second, unsplit])

    def _bound(self, boxes: _Boxes) -> tuple[Array, Array | None]:
        """Bound and shrink the boxes in place. Return which of them stay open, and any hint of a better point."""
        problem = self._problem
        taylor = Taylor(boxes.lower.T.copy(), boxes.upper.T.copy())
        wanted = [problem.excess, problem.weight, *problem.inequalities, *problem.equations]
        excess, weight, *models = carry_out(problem.instructions, taylor.variables(), taylor.arithmetic(), wanted)
        rows = [TaylorRow(model, index >= len(problem.inequalities)) for index, model in enumerate(models)]
        is_open = np.logical_and.reduce([excess.low <= 0, *(row.may_hold for row in rows)])
        rows = [row for row in rows if row.may_bind[is_open].any()]
        lagrangian = Lagrangian(taylor, excess, rows)
        is_open &= lagrangian.least <= 0
        least_excess = np.maximum(lagrangian.least, excess.low)
        boxes.least = np.fmax(boxes.least, least_excess / np.abs(np.maximum(weight.low, 0)))

        looseness = taylor.looseness(lagrangian.terms, lagrangian.remainder)
        is_below = lagrangian.terms[0] + looseness.sum(axis=0) < 0
        boxes.blame = _shares(_shares(looseness) + sum(_blame_of(taylor, row, is_below) for row in rows)).T
        are_nearly_met = [~row.may_bind | (row.model.high - row.model.low < _NEARLY_FEASIBLE) for row in rows]
        hint_excess = np.where(np.logical_and.reduce([is_open, is_below, *are_nearly_met]), lagrangian.terms[0], np.inf)
        hint = (boxes.lower + boxes.upper)[hint_excess.argmin()] / 2 if hint_excess.min() < 0 else None
        return is_open & self._shrink(taylor, boxes, lagrangian, rows), hint

    def _shrink(self, taylor: Taylor, boxes: _Boxes, lagrangian: Lagrangian, rows: Sequence[TaylorRow]) -> Array:
        """Tighten the boxes in place, and tell which of them are not empty.

        The Lagrangian and each row must be at most 0. An end of a box is cut off where one linear term makes such a
        model positive, whatever its other terms are.
        """
        at_most_zero = [(lagrangian.terms, lagrangian.remainder)]
        at_most_zero += [(row.model.terms, row.model.remainder) for row in rows]
        at_most_zero += [(-row.model.terms, row.model.remainder) for row in rows if row.is_equation]
        low = -np.ones_like(boxes.lower.T)
        high = np.ones_like(low)
        for terms, remainder in at_most_zero:
            slopes = terms[taylor.linear]
            room = np.abs(terms[1:]).sum(axis=0) + remainder.sum(axis=0) - terms[0] + SLACK
            reach = room / np.abs(slopes) - 1 + SLACK
            high = np.where(slopes > 0, np.fmin(high, reach), high)
            low = np.where(slopes < 0, np.fmax(low, -reach), low)
        radius = (boxes.upper - boxes.lower) / 2
        lower = boxes.lower + radius * (1 + low.T)
        upper = boxes.upper - radius * (1 - high.T)
        boxes.lower = np.where(self._is_integer, np.ceil(lower - SLACK), lower)
        boxes.upper = np.where(self._is_integer, np.floor(upper + SLACK), np.maximum(upper, lower))
        return np.asarray((low <= high).all(axis=0) & (boxes.lower <= boxes.upper).all(axis=1))


def _blame_of(taylor: Taylor, row: TaylorRow, is_below: Array) -> Array:
    """Return each variable's part in the doubt over whether a row holds.

    In a box that is below the cutoff, only the rows can rule it out, so they get their full weight there.
    """
    model = row.model
    looseness = taylor.looseness(model.terms, model.remainder)
    importance = np.where(is_below, 1.0, np.fmin(looseness.sum(axis=0) / (model.high - model.low), 1.0))
    return row.may_bind * importance * _shares(looseness + is_below * np.abs(model.terms[taylor.linear]))


def _shares(amounts: Array) -> Array:
    """Return the amounts as shares of the total of their column."""
    return amounts / (amounts.sum(axis=0) + 1e-300)

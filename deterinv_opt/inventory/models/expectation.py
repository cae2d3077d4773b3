"""Expected sales and stock over the ages of a batch, where the level of demand is uncertain.

At a low `demand_cv` the chance of being in stock falls from 1 to 0 within a narrow window of ages, which moves with
the order. So the nodes move too: one rule covers the ages before the window, and another the window itself.
"""

# formulations/deliveries.md defines the symbols K, N, F and M.

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import pyomo.environ as pyo

from ...common.aliases import Block, Expression
from ..curves import (
    InvertibleDemand,
    MaxLifetime,
    StraightDemand,
    demand_curve_of,
    deterioration_curve_of,
    horizon_of,
    needs_fine_rules,
)
from ..item import Item
from . import functions
from .ages import is_same, past
from .functions import TRACE, if_at_most, larger, smaller
from .levels import demand_level
from .periods import Period, grading
from .quadrature import OfAge, Rule, gauss_rule, integral
from .record import define

_ROUGH_SHARE = 0.1
"""The share of a range that goes to a panel of its own, at an end where the integrand is not smooth."""
_HALVINGS = 12
_ROUNDING = 1e-14


class _NodeCounts(NamedTuple):
    """The number of nodes in each of the rules of an `AgeRange`."""

    before_window: int
    in_window: int
    at_a_rough_end: int


# Monitoring makes N grow as 1/S. A steep Weibull curve makes it soar within a small part of a wide window.
_USUAL = _NodeCounts(12, 36, 10)
_FINE = _NodeCounts(24, 40, 20)
_STEEP = _NodeCounts(24, 80, 20)


@cache
def _panelled_rule(count: int, at_an_end: int, start_power: int, end_power: int) -> Rule:
    """A rule on [0, 1], in which a power above 1 gives that end a panel of its own, crowded towards the end."""

    def panel(power: int) -> Rule:
        if power == 1:
            return []
        return [
            (_ROUGH_SHARE * u**power, _ROUGH_SHARE * power * u ** (power - 1) * weight)
            for u, weight in gauss_rule(at_an_end)
        ]

    first = panel(start_power)
    last = [(1 - u, weight) for u, weight in reversed(panel(end_power))]
    before = _ROUGH_SHARE if first else 0.0
    after = _ROUGH_SHARE if last else 0.0
    width = 1 - (before + after)
    middle = [(before + width * u, width * weight) for u, weight in gauss_rule(count)]
    return [*first, *middle, *last]


class _Place(NamedTuple):
    """Where a node of a rule lies, and its weight in days."""

    age: Expression
    days: Expression


class Node(NamedTuple):
    """One node of a rule, with what is known of the batch at its age."""

    age: Expression
    days: Expression
    """The node's weight in the rule."""
    needed: Expression
    """N, the order that lasts until this age at the mean level."""
    mean_below: Expression
    """M(Q/N), the share of the demand at this age that is served."""
    chance_below: Expression
    """F(Q/N), the chance of being in stock."""


class Shelf:
    """The one batch of a Block under uncertain demand, with all that its stretches share."""

    def __init__(self, block: Block, item: Item, monitored: bool, fresh_time: Expression) -> None:
        self.block = block
        self.item = item
        self.monitored = monitored
        self.fresh_time = fresh_time
        self.level = demand_level(block, item)
        self.order = block.order_quantity + TRACE
        # Powers of 2 scale a total without rounding it.
        self.days_scale = 2.0 ** round(math.log2(horizon_of(item)))
        self.units_scale = 2.0 ** round(math.log2(item.demand)) * self.days_scale
        self.end = block.horizon
        # Unless it is a decision, the solver is spared a variable to differentiate every node by.
        if not any(each.is_potentially_variable() for each in (block.cycle_length.expr, block.lifetime)):
            self.end = define(block, block.stocked * smaller(block.cycle_length.expr, block.lifetime))

    def past(self, time: Expression, age: Expression) -> Expression:
        """How far a time is past an age, or 0. Only an inspection time needs a case for each side of the age."""
        if (time is self.end or time is self.block.horizon) and not is_same(age, 0):
            return define(self.block, larger(time - age, 0))
        return past(self.block, time, age)


@dataclass(frozen=True)
class Stretch:
    """The batch from one inspection to the next."""

    shelf: Shelf
    start: Expression
    end: Expression
    kept: Expression = 1
    """K, the share of the order that inspections have kept so far."""
    good_share: Expression = 1

    @cached_property
    def decay(self) -> Period:
        """The period in which the stock decays, in days since decay began."""
        shelf = self.shelf
        start = shelf.past(self.start, shelf.fresh_time)
        end = shelf.past(self.end, shelf.fresh_time)
        return Period(shelf.block, shelf.item, start, end, origin=shelf.fresh_time)

    def fresh_part(self, needed: Expression) -> "AgeRange":
        """The ages before decay begins, which may be none. `needed` is N at their start."""
        return AgeRange(self, self.start - self.decay.start, self.end - self.decay.end, needed, decays=False)

    def decaying_part(self, needed: Expression) -> "AgeRange":
        """The ages after decay begins, which may be none. `needed` is N at their start."""
        return AgeRange(self, self.decay.start, self.decay.end, needed, decays=True)

    def parts(self, needed: Expression) -> list["AgeRange"]:
        """The ranges that cover the stretch, in order. `needed` is N at its start."""
        if is_same(self.shelf.fresh_time, 0):
            return [self.decaying_part(needed)]
        fresh = self.fresh_part(needed)
        return [fresh, self.decaying_part(fresh.needed_at_end)]


def parts_and_inspected(stretches: Sequence[Stretch]) -> tuple[list["AgeRange"], list[Expression]]:
    """The ranges that cover a batch's ages in order, and the stock that each inspection finds."""
    shelf = stretches[0].shelf
    if is_same(shelf.fresh_time, 0):
        parts = stretches[0].parts(0)
        for stretch in stretches[1:]:
            parts += stretch.parts(parts[-1].needed_at_end)
        return parts, [part.closing_stock for part in parts[:-1]]
    # Either the stretch before an inspection has a decaying part, or the one after has a fresh part. One serves both.
    parts = [stretches[0].fresh_part(0)]
    inspected = []
    for before, after in pairwise(stretches):
        decayed = before.decay.end
        fresh_start = after.start - after.decay.start
        fresh_end = after.end - after.decay.end
        start = define(shelf.block, before.decay.start + fresh_start - shelf.fresh_time)
        end = define(shelf.block, decayed + fresh_end - shelf.fresh_time)
        kept = define(shelf.block, if_at_most(TRACE, decayed, before.kept, after.kept))
        parts.append(AgeRange(before, start, end, parts[-1].needed_at_end, decays=True, kept=kept))
        inspected.append(if_at_most(TRACE, decayed, parts[-1].closing_stock, parts[-2].closing_stock))
    return [*parts, stretches[-1].decaying_part(parts[-1].needed_at_end)], inspected


class AgeRange:
    """A range of ages over which the curves are smooth, with the expected totals over it.

    If it `decays`, its ages count from the end of the fresh time. `needed` is N at its start. A range that is given its
    own `kept` share may lie wholly within the fresh time, at negative ages.
    """

    def __init__(
        self,
        stretch: Stretch,
        start: Expression,
        end: Expression,
        needed: Expression,
        decays: bool,
        kept: Expression = None,
    ) -> None:
        self._stretch = stretch
        self._shelf = stretch.shelf
        self._block = stretch.shelf.block
        self._item = stretch.shelf.item
        self.start = start
        self.end = end
        self.decays = decays
        self._needed = needed
        self._kept_share = stretch.kept if kept is None else kept
        self._may_be_fresh = kept is not None
        self._origin = self._shelf.fresh_time if decays else 0
        self._period = stretch.decay if decays else Period(self._block, self._item, 0, end)
        self._demand = demand_curve_of(self._item)
        self._deterioration = deterioration_curve_of(self._item)
        self._removes_spoiled = decays and self._shelf.monitored
        self._need_is_straight = isinstance(self._demand, StraightDemand) and not self._removes_spoiled

    @cached_property
    def _start_power(self) -> int:
        """The power that crowds nodes towards the start, where a curve such as t^shape is not smooth."""
        decay_is_rough = self._is_power_law or self._deterioration.needs_fine_rules
        if (self.decays and decay_is_rough) or self._demand.needs_fine_rules:
            return grading(self._item)
        return 1

    @property
    def _is_power_law(self) -> bool:
        return self._deterioration.hazard_power(self._item) is not None

    @cached_property
    def _counts(self) -> _NodeCounts:
        if self._removes_spoiled and self._is_power_law and grading(self._item) == 1:
            return _STEEP
        if self._removes_spoiled or needs_fine_rules(self._item):
            return _FINE
        return _USUAL

    def _rule(self, count: int, start_power: int) -> Rule:
        # The paper's 1/S has a pole one day past the lifetime.
        nears_a_pole = self._removes_spoiled and isinstance(self._deterioration, MaxLifetime)
        return _panelled_rule(count, self._counts.at_a_rough_end, start_power, 4 if nears_a_pole else 1)

    def _survival_at(self, age: Expression) -> Expression:
        if self._is_power_law and not is_same(self._origin, 0):
            # The nodes of an empty range all lie where decay begins. A power of the age has no derivative there, and no
            # value just before, which is where rounding leaves them for a solver that takes each age as a variable.
            age = if_at_most(age, _ROUNDING * self._block.lifetime, 0, age)
        return self._period.survival_at(age)

    def _kept(self, age: Expression) -> Expression:
        """K at an age."""
        if self._removes_spoiled:
            return self._survival_at(age) + TRACE
        return self._kept_share

    def _need(self, start: Expression, end: Expression, nodes: int) -> Expression:
        """What N gains between two ages: ∫ λ / K."""
        if self._need_is_straight:
            nodes = 1
        return integral(lambda age: self._period.demand_at(age) / self._kept(age), start, end, nodes)

    def needed_until(self, age: Expression) -> Expression:
        """N at one of the range's ages."""
        if self._need_is_straight:
            return define(self._block, self._needed + self._need(self.start, age, 1))
        return self._needs(self._places_until(age), self.start, self._needed, age)[-1]

    @cached_property
    def needed_at_end(self) -> Expression:
        """N at the end of the range."""
        return self.needed_until(self.end)

    def _needs(
        self, places: Sequence[_Place], start: Expression, needed: Expression, end: Expression
    ) -> list[Expression]:
        """N at each place and then at `end`, given that it is `needed` at `start`."""
        needs = []
        for earlier, later in pairwise([start, *(place.age for place in places), end]):
            needed = define(self._block, needed + self._need(earlier, later, 3))
            needs.append(needed)
        return needs

    def _places_until(self, end: Expression) -> list[_Place]:
        """The places of the rule that runs from the range's start to an age."""
        length = end - self.start
        rule = self._rule(self._counts.before_window, self._start_power)
        return [_Place(define(self._block, self.start + u * length), weight * length) for u, weight in rule]

    def _age_needing(self, order: Expression) -> Expression:
        """Roughly the age at which N reaches `order`, or else the nearer end. No total depends on its last digits."""
        if self._removes_spoiled or not isinstance(self._demand, InvertibleDemand):
            return self._by_bisection(order)
        block = self._block
        units = self._kept_share * larger(order - self._needed, 0)
        first_rate = define(block, larger(self._period.demand_at(self.start), TRACE * block.demand))
        steady_days = define(block, smaller(units / first_rate, block.lifetime))
        days = self._demand.days_to_sell(block, first_rate, steady_days, functions)
        return define(block, smaller(self.start + days, self.end))

    def _by_bisection(self, order: Expression) -> Expression:
        """The age at which N reaches `order`, by a fixed number of halvings and then a straight line."""
        block = self._block
        length = self.end - self.start
        age = self.start
        needed = self._needed
        for halving in range(1, _HALVINGS + 1):
            later = age + length / 2**halving
            more = define(block, needed + self._need(age, later, 4))
            lasts = more <= order
            age = define(block, pyo.Expr_if(lasts, later, age))
            needed = define(block, pyo.Expr_if(lasts, more, needed))
        step = length / 2**_HALVINGS
        last = define(block, self._need(age, age + step, 4))
        share = if_at_most(needed + last, order, 1, larger(order - needed, 0) / (last + TRACE))
        return define(block, age + share * step)

    @cached_property
    def _all_nodes(self) -> list[Node]:
        """The nodes before the window, those within it, and one of no weight at its end."""
        level = self._shelf.level
        least = define(self._block, self._shelf.order / level.highest)
        # This is no Var, since it can be beyond the 1e20 at which Ipopt takes a model to be unbounded.
        most = self._shelf.order / level.lowest
        opens = self._age_needing(least)
        closes = self._age_needing(most)
        places = self._places_until(opens)
        *needs, needed = self._needs(places, self.start, self._needed, opens)
        in_stock = [Node(*place, need, level.mean, 1) for place, need in zip(places, needs, strict=True)]
        return in_stock + self._window(opens, closes, needed, least)

    def _window(self, opens: Expression, closes: Expression, needed: Expression, least: Expression) -> list[Node]:
        """The nodes of the window, and one at its end. N is `needed` where it opens, and no less than about `least`."""
        block = self._block
        level = self._shelf.level
        # The steps are nearly even in log N, since a wide window spans orders of magnitude.
        scale = define(block, (needed + least) * self._kept(opens) / (2 * block.demand))
        reach = define(block, pyo.log(1 + larger((closes - opens) / scale, -0.5)))
        start_power = 1 if is_same(self._origin, 0) else self._start_power
        places = []
        for u, weight in self._rule(self._counts.in_window, start_power):
            grown = define(block, scale * pyo.exp(u * reach))
            places.append(_Place(define(block, opens - scale + grown), weight * reach * grown))
        needs = self._needs(places, opens, needed, closes)
        places.append(_Place(closes, 0))

        points = []
        for need in needs:
            just_served = define(block, smaller(self._shelf.order / (need + TRACE), level.highest))
            points.append(level.point(just_served))
        # M is summed from the end backwards, so that a small M keeps its digits.
        served = [level.mean_below(points[-1])]
        for lower, higher in pairwise(reversed(points)):
            served.append(define(block, served[-1] + level.mean_between(lower, higher)))
        return [
            Node(*place, need, share, level.chance_below(point, share))
            for place, need, point, share in zip(places, needs, points, reversed(served), strict=True)
        ]

    @property
    def _nodes(self) -> list[Node]:
        return self._all_nodes[:-1]

    @property
    def closing(self) -> Node:
        """The node at the window's end. That is the range's own end, or else no stock is left at either."""
        return self._all_nodes[-1]

    def stock(self, node: Node) -> Expression:
        """The expected stock at a node."""
        return self._kept(node.age) * (self._block.order_quantity * node.chance_below - node.needed * node.mean_below)

    @property
    def closing_stock(self) -> Expression:
        """The expected stock at the end of the range."""
        return self.stock(self.closing)

    def _total(self, terms: Iterator[Expression], scale: float) -> Expression:
        """The sum of the nodes' terms, through a Var that holds it as a multiple of `scale`.

        Ipopt scales the objective by its gradient. Only with totals near 1 are the multipliers then small enough for it
        to keep its first estimate of them, without which its first step is wild.
        """
        return scale * define(self._block, sum(terms) / scale)

    @cached_property
    def _sales(self) -> list[tuple[Expression, Expression]]:
        """Each node's age, with the expected sales in its share of the range."""
        return [(node.age, node.days * self._period.demand_at(node.age) * node.mean_below) for node in self._nodes]

    @cached_property
    def sold(self) -> Expression:
        """The expected sales: ∫ λ M."""
        return self._total((units for _, units in self._sales), self._shelf.units_scale)

    def _unspoiled(self, age: Expression) -> Expression:
        """The share of the stretch's good stock that is still good at an age."""
        if self._removes_spoiled or not self.decays:
            return 1
        return self._survival_at(larger(age, 0) if self._may_be_fresh else age)

    def on_good_sales(self, rate: OfAge) -> Expression:
        """What is expected to build up at a rate for each good unit sold."""
        terms = (rate(self._origin + age) * units * self._unspoiled(age) for age, units in self._sales)
        return self._stretch.good_share * self._total(terms, self._shelf.units_scale)

    def on_stock(self, rate: OfAge) -> Expression:
        """What is expected to build up at a rate for each unit and day in stock."""
        terms = (rate(self._origin + node.age) * node.days * self.stock(node) for node in self._nodes)
        return self._total(terms, self._shelf.units_scale * self._shelf.days_scale)

    @property
    def days_in_stock(self) -> Expression:
        """The expected days in stock: ∫ F."""
        return self._total((node.days * node.chance_below for node in self._nodes), self._shelf.days_scale)

    @property
    def days_served(self) -> Expression:
        """The days in stock, each weighted by its level of demand: ∫ M."""
        return self._total((node.days * node.mean_below for node in self._nodes), self._shelf.days_scale)

    def between(self, start: Expression, end: Expression) -> "AgeRange":
        """The range of some of these ages. One of no length may lie outside them."""
        within = define(self._block, smaller(larger(start, self.start), self.end))
        return AgeRange(self._stretch, start, end, self.needed_until(within), self.decays)

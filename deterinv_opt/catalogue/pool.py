"""The candidate plans of one group's members. Each is a point of the Pyomo model that meets its constraints."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..backends.backend import Distance
from ..cases.statement import ORDERED
from ..columns import Array
from ..curves import has_deliveries, has_named_curves
from ..search.local import Local
from ..search.snapping import snapped
from ..solving.driver import Driver
from .candidates import Candidates, leaders, spread
from .groups import Group
from .offers import Formulas

ROUNDING = 1e-12
"""The share of a limit by which whole packs that fill it exactly may seem to pass it."""
_UNSOLVED = 0.03
"""The solver is taken to add less than this share of its turnover to a plan that was drafted from a good one."""
_LADDER = np.array([1e-3, 0.02, *np.linspace(1, 12, 12) / 12])
_NEARBY, _NEXT_PACKS = np.array([0.9, 0.97, 1, 1.03, 1.1]), np.array([-2, -1, 1, 2])
_DRAFTS, _FEWEST_SEEDS, _MOST_PACKS, _FEWEST_PACKS = 20_000, 10, 600, 60
"""A group's first drafts are shared out among its members, within these limits for each."""
_DEAR = 100
"""With a unit's cost at so many times its worth, the best plan is the smallest that the constraints allow."""
_MOST_FILLED_IN = 150
"""Further numbers of packs stay drafts until they are chosen."""


class Pool:
    """A group with formulas needs plans here only for the items whose choice is in doubt."""

    def __init__(self, group: Group, limits: Array, driver: Driver) -> None:
        self.group, self.formulas, self._limits, self._driver = group, Formulas(group), limits, driver
        count = len(group.rows)
        self.plans = group.candidates(np.zeros(0, dtype=int), np.zeros(0), np.zeros((0, 2)), np.zeros((0, 0)))
        self.is_exhaustive = np.zeros(count, dtype=bool)
        """For each member, whether no plan within the limits beats all of these, at any prices."""
        self.least_use = np.full((count, len(limits)), np.inf)
        """Over every plan that was seen, within the limits or not."""
        self._has_every_size, self._was_searched = np.zeros(count, dtype=bool), False
        if not self.formulas.apply:
            self._seed()

    @cached_property
    def _ranges(self) -> tuple[Array, Array]:
        return self.group.drafts.ranges(self.group.p)

    def _points(self, plans: Candidates) -> Array:
        return plans.x[:, : self.group.variables]

    def kinds(self, plans: Candidates) -> Array:
        """Plans with the same row here differ only by degrees, so that a blend of them is near to a plan."""
        drafts, x = self.group.drafts, self._points(plans)
        whole = x[:, self.group.engine.program.integer]
        return np.column_stack([plans.row, plans.branch, drafts.inspections_in_use(x), self.group.expires(x), whole])

    def offer(self, prices: Array) -> Candidates:
        """Each member's best plan with an order."""
        if self.formulas.apply:
            offer = self.formulas.offer(prices)
            offer.value[offer.use[:, self._limits == 0].any(axis=1)] = -np.inf
            return offer
        count, plans = len(self.group.rows), self.plans
        offer = self.group.candidates(
            np.arange(count), np.full(count, -np.inf), np.zeros((count, 2)), np.zeros((count, 0))
        )
        if len(plans):  # they are in the order of their rows
            worth, firsts = plans.worth(prices), np.flatnonzero(np.diff(plans.row, prepend=-1))
            is_best = worth == np.repeat(np.maximum.reduceat(worth, firsts), np.diff(firsts, append=len(plans)))
            best = plans[np.minimum.reduceat(np.where(is_best, np.arange(len(plans)), len(plans)), firsts)]
            offer[self.group.members(best)] = best
        return offer

    def _add(self, members: Array, x: Array, *, solved: bool = False) -> None:
        """Take in the plans with whole numbers around these points, where they meet the constraints."""
        group, drafts = self.group, self.group.drafts
        sources, x = drafts.whole(group.p[members], x, self._ranges[1][members])
        members = members[sources]
        kept = ~(group.repeats_basic[members] & (drafts.inspections_in_use(x) == 0)) & (x[:, drafts.order] > 0)
        members, x, found = members[kept], x[kept], [self.plans]
        for branch in range(len(group.branches)):
            for places, case in group.by_case(np.full(len(x), branch), group.expires(x)):
                value, totals, holds = drafts.measure(
                    group.guided.cases.stated(group.p[members[places]], case), x[places]
                )
                places, use = places[holds], totals[holds, :2]
                np.minimum.at(self.least_use, members[places], use)
                plans = group.candidates(
                    members[places], value[holds], use, x[places], branch, solved or not group.has_freedom
                )
                # A blend may need one end beyond a limit.
                found.append(plans[np.all(use <= self._limits * (1 + ROUNDING if group.is_rigid else 2), axis=1)])
        plans = Candidates.join(found)
        keys = self.kinds(plans)
        if not group.is_rigid:
            keys = np.column_stack([keys, np.round(1e6 * np.log(plans.use + 1e-300))])
        self.plans = plans[leaders(keys, plans.value + 1e-9 * np.abs(plans.value) * plans.solved)]

    def _resized(self, members: Array, x: Array, orders: Array) -> Array:
        """The same plans with these orders, which their batches share as before."""
        drafts = self.group.drafts
        x = drafts.complete(self.group.p[members], x)
        sizes = orders[:, None] * (x[:, drafts.quantities] + 1e-300) / (x[:, [drafts.order]] + 1e-300)
        return drafts.resized(self.group.p[members], x, self._ranges[1][members], sizes)

    def solve(
        self,
        members: Array,
        x: Array,
        branch: Array,
        prices: Array,
        pinned: Sequence[int],
        distance: Distance = Distance.NEAR,
    ) -> Array:
        """The solver's point from each start, with any whole number that is not pinned relaxed. NaN if it has none."""
        group, guided = self.group, self.group.guided
        local, ends, lowest = Local(guided, self._driver.backend), np.full_like(x, np.nan), np.full(len(x), np.inf)
        each = np.broadcast_to(prices, (len(x), len(self._limits)))

        def solve_from(starts: Array, rows: Array, expires: Array) -> None:
            for places, case in group.by_case(branch[rows], expires):
                at = rows[places]
                instances, allowed = group.ready(group.priced(each[at], members[at]), case, starts[at], pinned)
                if len(at := at[allowed]):
                    instances = instances[np.flatnonzero(allowed)]
                    points = local.solve(instances, starts[at], distance)
                    tidy, f = snapped(guided, guided.trials(instances, points.x), points.f)
                    better = f < lowest[at]
                    ends[at[better]], lowest[at[better]] = tidy[better], f[better]

        rows = np.flatnonzero(np.isfinite(x).all(axis=1))
        solve_from(x, rows, group.expires(x[rows]))
        if pinned or group.is_edited:  # otherwise it never pays to leave stock over
            on_the_border = group.drafts.ends_in_time(ends, self._ranges[1][members])
            rows = np.flatnonzero(on_the_border.any(axis=1))
            solve_from(ends.copy(), rows, (group.expires(x) ^ on_the_border)[rows])
        return ends

    def _solve_and_add(self, plans: Candidates, prices: Array, pinned: Sequence[int]) -> Array:
        """Where a pattern search will do, the solver is left for the plans that are chosen."""
        group, members, x = self.group, self.group.members(plans), self._points(plans)
        if not len(plans):
            return x
        if not group.is_climbed:
            x = self.solve(members, x, plans.branch, prices, pinned)
        elif free := [group.drafts.order] * (not pinned) + group.drafts.inspections:
            cases, (low, high) = group.guided.cases, self._ranges
            instances = cases.stated(group.priced(prices, members), cases.only([ORDERED]))
            x = group.drafts.climbed(instances, x, free, (low[members], high[members]))
        self._add(members, x, solved=True)
        return x

    def search(self, members: Array, prices: Array) -> None:
        """Add what the full search of each item finds, over all its cases."""
        group = self.group
        found = group.engine.search(self._driver, group.priced(prices, members))
        ordered = np.flatnonzero(np.isfinite(found.f) & group.guided.orders(found.p))
        sides = found.alternatives[ordered, 1 : 1 + len(group.engine.program.statement.steps)]
        group.branches += [side for side in dict.fromkeys(map(tuple, sides.tolist())) if side not in group.branches]
        self._add(members[ordered], found.x[ordered], solved=True)

    def _shapes(self) -> tuple[Array, Array]:
        """From the search's table of starts, each member's best with no inspection in use, and its best with some."""
        group, guided, drafts, parts = self.group, self.group.guided, self.group.drafts, []
        families, most = guided.hints.families, max(_DRAFTS // len(group.rows), _FEWEST_SEEDS)
        wanted = np.ones(len(families), dtype=bool)
        if len(families) > most:  # a thinner table, of the main families, with no idle inspections that it can spare
            main = np.flatnonzero(families >= group.repeats_basic.all())
            wanted = np.isin(np.arange(len(families)), main[:: -(-len(main) // most) | 1])
        for members in group.chunks:
            proposed = guided.propose(guided.program.instances(group.p[members]), wanted)
            members = np.repeat(members, proposed.shape[1])
            x = drafts.complete(group.p[members], proposed.reshape(len(members), -1))
            value = np.nan_to_num(drafts.measure(guided.program.instances(group.p[members]), x)[0], nan=-np.inf)
            if not group.variant.pack_size and (group.is_edited or group.has_backlog):
                self._add(members, x)
            is_active = drafts.inspections_in_use(x) > 0
            best = leaders(np.column_stack([members, is_active]), value)
            best = best[is_active[best] | ~group.repeats_basic[members[best]]]
            parts.append((members[best], x[best]))
        return np.concatenate([members for members, _ in parts]), np.concatenate([x for _, x in parts])

    def _most_that_fits(self, members: Array, x: Array) -> Array:
        """The largest order of each plan's shape that the limits and the linear rows allow."""
        drafts, p = self.group.drafts, self.group.p[members]
        x = drafts.complete(p, x)
        with np.errstate(all="ignore"):
            shares = np.fmin.reduce(self._limits / drafts.use(p, x), axis=1, initial=np.inf)
            return np.fmin(shares * x[:, drafts.order], self._ranges[1][members, drafts.order])

    def _seed(self) -> None:
        group, (members, x) = self.group, self._shapes()
        if (forced := self._is_forced[members]).any():
            self._seed_smallest(members[forced], x[forced])
        if group.variant.pack_size:
            self._seed_packs(members, x)
        else:
            orders = x[:, [group.drafts.order]] * _NEARBY
            self._add(*self._on_a_ladder(members, x, 1.25 * orders[:, 2], orders))
        if len(bare := np.flatnonzero(~np.isin(group.rows, self.plans.row) & ~self.is_exhaustive & group.is_edited)):
            self.search(bare, np.zeros(len(self._limits)))

    @cached_property
    def _is_forced(self) -> Array:
        """Whether a constraint calls for an order, of a size that no linear row shows."""
        return np.isinf(self.idle[0]) & (not self.group.limits_only_the_order)

    def _seed_smallest(self, members: Array, x: Array) -> None:
        """No ladder of sizes can be counted on to meet the narrow range between a forced order and a tight limit."""
        group, items, order = self.group, self.group.items[members], self.group.drafts.order
        worth = _DEAR * (items.price + items.unit_cost + items.penalty + items.lost_sale_cost)
        uses = np.column_stack([items.unit_cost, items.volume])
        prices = np.divide(worth[:, None], uses, out=np.zeros_like(uses), where=uses > 0)
        if group.variant.objective != "profit":
            prices /= np.fmin(items.delivery_interval, items.lifetime)[:, None]
        smallest = self.solve(members, x, np.zeros(len(x), dtype=int), prices, [], Distance.FAR)
        self._add(members, smallest)
        moved = members[np.abs(smallest[:, order] - x[:, order]) > 1e-6 * x[:, order]]
        stuck = np.setdiff1d(np.unique(members, return_index=True)[1], np.flatnonzero(np.isin(members, moved)))
        if len(stuck):  # as where a constraint is flat at the start
            self.search(members[stuck], prices[stuck])

    def _on_a_ladder(self, members: Array, x: Array, top: Array, further: Array) -> tuple[Array, Array]:
        """Each plan at orders from the least that it may be up to `top`, and at some further ones."""
        order, smallest = self.group.drafts.order, np.full(len(self.group.rows), np.nan)
        np.fmin.at(smallest, self.group.members(self.plans), self.plans.x[:, order])
        low = np.where(self._is_forced & (smallest > 0), smallest, self._ranges[0][:, order])[members, None]
        most = np.maximum(self._most_that_fits(members, x)[:, None], low)
        ladder = low + (np.clip(top[:, None], low, most) - low) * np.append(0, _LADDER)
        orders = np.sort(np.hstack([ladder, np.clip(further, low, most)]), axis=1)
        places, rungs = np.nonzero(np.diff(orders, axis=1, prepend=0) > 0)
        return members[places], self._resized(members[places], x[places], orders[places, rungs])

    def _seed_packs(self, members: Array, x: Array) -> None:
        """Every number of packs up to where more cannot pay, or an even sample if they are too many."""
        group, drafts, size = self.group, self.group.drafts, self.group.pack_sizes[members]
        most = int(np.clip(50 * _DRAFTS // len(group.rows), _FEWEST_PACKS, _MOST_PACKS))
        first = np.maximum(np.ceil(self._ranges[0][members, drafts.order] / size - 1e-6), 1)
        last = np.maximum(np.floor(self._most_that_fits(members, x) / size + 1e-6), first)
        top = np.minimum(np.maximum(np.ceil(1.2 * x[:, drafts.order] / size), first) + 1, last)
        step = np.ceil((top - first + 1) / most)
        self._has_every_size[members] = step == 1
        can_close = not (group.has_freedom or group.variant.extra_cost) and has_named_curves(group.cycle.item)
        can_close &= not group.engine.program.statement.steps
        is_sound, counts = (step == 1) & can_close, (top - first) // step + 1
        while len(members):
            places, rungs = spread(counts.astype(int))
            drafted = self._resized(
                members[places], x[places], (first[places] + step[places] * rungs) * group.pack_sizes[members[places]]
            )
            self._add(members[places], drafted)
            is_sound[places[np.isnan(drafted[:, 0])]] = False
            first += step * counts
            is_closed = first > last
            if len(tested := np.flatnonzero(is_sound & ~is_closed)):
                is_closed[tested] = self._more_cannot_pay(members[tested], x[tested], first[tested] - 1)
            self.is_exhaustive[members] = is_sound & is_closed
            going = is_sound & ~is_closed & (first < 4 * most)
            members, x, first, last, step, is_sound = (
                each[going] for each in (members, x, first, last, step, is_sound)
            )
            counts = np.minimum(np.ceil(first / 4) + 1, last - first + 1)

    def _more_cannot_pay(self, members: Array, x: Array, packs: Array) -> Array:
        """Whether every order of more packs earns no more than some plan in the pool. See formulations/catalogue.md."""
        group, size, items = self.group, self.group.pack_sizes[members], self.group.items[members]
        instances = group.guided.cases.stated(group.p[members], group.guided.cases.only([ORDERED]))
        (_, fewer, _), (value, totals, _) = (
            group.drafts.measure(instances, self._resized(members, x, count * size)) for count in (packs - 1, packs)
        )
        margin = np.maximum(items.price - items.salvage_value, 0) * (totals[:, 2] - fewer[:, 2])
        best = self.offer(np.zeros(len(self._limits))).value[members]
        if has_deliveries(items):
            days = np.where(np.isnan(items.delivery_interval), items.lifetime, items.delivery_interval)
            avoidable = totals[:, 3] - items.demand * np.maximum(days - items.lifetime, 0)
            value += items.lost_sale_cost * avoidable / (1 if group.variant.objective == "profit" else days)
        elif group.variant.objective != "profit":  # a loss per day can shrink as the cycle grows
            value = np.maximum(value, 0)
        idle = self.idle[0][members]
        return (margin <= (items.unit_cost - items.salvage_value) * size) & (value <= np.maximum(best, idle))

    @cached_property
    def idle(self) -> tuple[Array, Array, Array]:
        return self.group.without_an_order()

    def _in_contention(self, prices: Array, floor: Array) -> Array:
        """Whether each plan might reach its row's floor, once it is solved."""
        plans = self.plans
        hope = _UNSOLVED * (np.abs(plans.value) + plans.use[:, 0]) * ~(plans.solved & self.group.is_rigid)
        return plans.worth(prices) + hope >= floor[plans.row]

    def improve(self, prices: Array, floor: Array) -> None:
        """Add the best plans at these prices, for the members that might reach their row's `floor` with them."""
        group, variant = self.group, self.group.variant
        if self.formulas.apply:
            return
        has_many_peaks = (
            (group.is_edited and not group.is_climbed)
            or group.has_backlog
            or variant.policy.inspections + variant.policy.batches > 2
        )
        has_many_peaks |= bool(variant.pack_size and variant.whole_days and not group.cycle.horizons)
        if not self._was_searched and ((group.has_freedom and has_many_peaks) or len(group.branches) > 1):
            self.search(np.arange(len(group.rows)), prices)
        self._was_searched = True

        tops = leaders(self.kinds(self.plans)[:, :3], self.plans.worth(prices))
        tops = tops[self._in_contention(prices, floor)[tops]]
        is_counted = self._has_every_size[group.members(self.plans[tops])] & group.is_rigid
        unsolved = tops[is_counted & ~self.plans.solved[tops]]
        self.plans.solved[unsolved] = True
        for plans, pinned in ((self.plans[unsolved], group.drafts.packs), (self.plans[tops[~is_counted]], [])):
            if len(plans):
                x = self._solve_and_add(plans, prices, pinned)
                if variant.pack_size:
                    self._add_next_packs(plans, x, prices)

    def _add_next_packs(self, plans: Candidates, x: Array, prices: Array) -> None:
        """A solved plan is the best draft for the sizes beside it. Under constraints a draft may need solving."""
        group, size = self.group, self.group.pack_sizes[self.group.members(plans)]
        packs = np.round(x[:, group.drafts.order] / size)[:, None] + _NEXT_PACKS
        places, steps = np.nonzero(packs > 0)
        members = group.members(plans)[places]
        drafted = self._resized(members, x[places], packs[places, steps] * size[places])
        self._add(members, drafted)
        if group.is_edited and group.has_freedom and not group.is_climbed and len(group.drafts.packs) == 1:
            drafted[:, group.drafts.packs] = packs[places, steps, None]
            self._add(
                members, self.solve(members, drafted, plans.branch[places], prices, group.drafts.packs), solved=True
            )

    def fill_in(self, offers: Candidates, largest: Candidates, prices: Array, floor: Array) -> None:
        """Solve plans of every size that might reach the `floor`, for the members with these `offers` at the prices.

        `largest` holds their offers at no price.
        """
        group, drafts = self.group, self.group.drafts
        if group.variant.pack_size:
            wanted = np.isin(self.plans.row, offers.row) & ~self.plans.solved & self._in_contention(prices, floor)
            plans, most = self.plans[wanted], _MOST_FILLED_IN * (10 if group.is_climbed else 1)
            behind = (floor[plans.row] - plans.worth(prices)) / (np.abs(plans.value) + plans.use[:, 0] + 1e-300)
            closest = np.flatnonzero(wanted)[np.argsort(behind, kind="stable")[:most]]
            self.plans.solved[closest] = True
            self._solve_and_add(self.plans[closest], prices, drafts.packs)
            return
        members = group.members(offers)
        now, x = (drafts.complete(group.p[members], self._points(plans)) for plans in (offers, largest))
        top, nearby = x[:, drafts.order] * (1 if self.formulas.apply else 1.05), now[:, [drafts.order]] * _NEARBY
        shapes = [x]
        if drafts.inspections:  # using them and leaving them idle are two peaks
            shapes = [np.where(drafts.inspections_in_use(x)[:, None] > 0, x, drafts.inspecting(x, 0.5))]
            shapes += [] if group.repeats_basic[members].all() else [drafts.inspecting(x, 1)]
        for shape in shapes:
            rungs, drafted = self._on_a_ladder(members, shape, top, nearby)
            self._add(rungs, drafted)
            if group.has_freedom and (forced := self._is_forced[rungs]).any():
                self._repair(rungs[forced], drafted[forced], prices)
        wanted = np.isin(self.plans.row, offers.row) & ~self.plans.solved
        self.plans.solved[wanted] = True
        self._solve_and_add(self.plans[wanted], prices, [] if group.is_rigid else [drafts.order])

    def _repair(self, members: Array, x: Array, prices: Array) -> None:
        """Solve the drafts that break a constraint, at their own size: other times may let them through."""
        group, drafts = self.group, self.group.drafts
        instances = group.guided.cases.stated(group.p[members], group.guided.cases.only([ORDERED]))
        _, totals, holds = drafts.measure(instances, x)
        broken = ~holds & np.all(totals[:, :2] >= self.least_use[members], axis=1)
        members, x = members[broken], x[broken]
        # An inspection throws out least when it is early or late, and the times between may be barred.
        for start in [drafts.inspecting(x, share) for share in (0.1, 0.9)] if drafts.inspections else [x]:
            solved = self.solve(members, start, np.zeros(len(x), dtype=int), prices, [drafts.order])
            self._add(members, solved, solved=True)

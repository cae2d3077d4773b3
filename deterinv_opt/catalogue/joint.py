"""The catalogue as one NLP, for a given choice of policies: each model is compiled once and mapped over its rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np

from ..backends.backend import Ending
from ..backends.compiled import OnCompiled, Tuning, warm_start
from ..backends.failure import SolverFailed
from ..columns import Array
from ..compiler.stack import Numbers, Stack, natural_point
from ..compiler.tables import Trials
from ..errors import InputError, NoSolutionError
from ..models.catalogue import USES
from ..progress import track
from ..search.guide import Guided
from ..search.local import Local
from ..search.multipliers import estimate_duals
from ..search.snapping import snapped
from .offers import Group
from .pricing import NO_ORDER, Market, Selection
from .selections import rivals, rounded

# Rounding in the solver must never carry a plan over a limit, so it is given slightly smaller ones.
_MARGIN = 1e-9
# One NLP cannot resolve terms far smaller than its largest, so items below this share of it are each
# solved on their own scale at the limits' prices, and the NLP shares out the room that they leave.
_RANGE = 1e-4
_FROM_AFAR = {"tol": 1e-9, "mu_init": 1e-3, "max_iter": 1000}
_FROM_THE_PRICES = warm_start(1e-7, 1e-9) | {"tol": 1e-9, "max_iter": 100}


@dataclass
class Part:
    """The members of one group that are ordered, with their trials."""

    group: Group
    members: Array
    trials: Trials

    def __getitem__(self, kept: Array) -> "Part":
        return replace(self, members=self.members[kept], trials=self.trials[kept])

    @property
    def rows(self) -> Array:
        return self.group.rows[self.members]

    @property
    def guided(self) -> Guided:
        return self.group.engine.guided

    def use(self, x: Array) -> Array:
        return self.group.use_at(self.members, x, self.trials.p).sum(axis=0)


@dataclass(frozen=True)
class Joint:
    """A verified solution of the NLP."""

    selection: Selection
    values: Array
    prices: Array

    @property
    def total(self) -> float:
        return float(self.values.sum())


class JointProblem:
    def __init__(self, market: Market) -> None:
        backend = market.driver.backend
        if not isinstance(backend, OnCompiled) or backend.batch_size == 1:
            raise InputError(
                f"Shared limits need cyipopt or casadi-ipopt, not {backend.name}. "
                "For another solver, use build_catalogue and solve_catalogue in Python."
            )
        self.market, self.backend = market, backend
        names = [name for name, priced in zip(USES, market.priced, strict=True) if priced]
        self._piece = cache(lambda group: group.piece(names))

    def parts(self, selection: Selection) -> list[Part]:
        parts = []
        for number, group in enumerate(self.market.groups):
            members = np.flatnonzero(selection.group[group.rows] == number)
            if len(members):
                guided, instances = group.engine.guided, group.ordering(group.p[members])
                x, _ = guided.complete(instances, selection.x[group.rows[members], : instances.lbx.shape[1]])
                parts.append(Part(group, members, guided.trials(instances, x)))
        return parts

    def solve(self, selection: Selection, tuning: Tuning | None = None) -> Joint | None:
        """With no `tuning`, Ipopt starts warm, from the multipliers that go with the market's prices."""
        market, parts = self.market, self.parts(selection)
        result = Selection(selection.group.copy(), np.zeros_like(selection.x))
        values = np.zeros(market.count)
        if not parts:
            return Joint(result, values, market.prices)
        smallest = _RANGE * max(part.trials.f_size.max() for part in parts)
        small = [part[part.trials.f_size[:, 0] < smallest] for part in parts]
        small = [part for part in small if len(part.members)]
        large = [part[part.trials.f_size[:, 0] >= smallest] for part in parts]
        large = [part for part in large if len(part.members)]

        settled = [self._at_market_prices(part) for part in small]
        room = market.limits * (1 - _MARGIN) - sum(part.use(x) for part, x in zip(small, settled, strict=True))
        solved = self.together(large, room, tuning) if np.all(room[market.priced] > 0) else None
        if solved is None:
            return None
        raw, prices = solved
        parts = small + large
        for points in (
            settled + [self._tidied(part, x, prices) for part, x in zip(large, raw, strict=True)],
            settled + raw,
        ):
            for part, x in zip(parts, points, strict=True):
                values[part.rows], result.x[part.rows, : x.shape[1]] = (
                    -part.guided.verified(part.trials, x),
                    x,
                )
            used = sum(part.use(x) for part, x in zip(parts, points, strict=True))
            if np.isfinite(values).all() and np.all(used <= market.limits * (1 - 1e-12)):
                # An item that the limits have squeezed to nothing, or to a loss, gets no order.
                for part in parts:
                    squeezed = part.rows[values[part.rows] <= 1e-7 * part.trials.f_size[:, 0]]
                    result.group[squeezed], result.x[squeezed], values[squeezed] = NO_ORDER, 0, 0
                return Joint(result, values, np.where(used < market.limits * (1 - 1e-5), 0, prices))
        return None

    def together(self, parts: list[Part], room: Array, tuning: Tuning | None) -> tuple[list[Array], Array] | None:
        """One Ipopt solve over the parts, within `room`. Returns their points and the limits' multipliers."""
        market, limits = self.market, room[self.market.priced]
        sizes = np.concatenate([part.trials.f_size for part in parts])
        size = np.sqrt(sizes.max() * sizes.min())
        scaled = [replace(part.trials, f_size=np.full_like(part.trials.f_size, size)) for part in parts]
        groups = [(self._piece(part.group), trials) for part, trials in zip(parts, scaled, strict=True)]
        numbers = Numbers.of(groups, limits.tolist())
        if tuning is None:
            at_prices = (
                estimate_duals(
                    part.guided.program,
                    replace(trials, p=part.group.priced(market.prices, part.members)),
                    part.guided.is_derived,
                )
                for part, trials in zip(parts, scaled, strict=True)
            )
            on_bounds, on_rows = (
                np.concatenate([each.ravel() for each in side]) for side in zip(*at_prices, strict=True)
            )
            numbers.duals = on_bounds, np.append(on_rows, market.prices[market.priced] * limits / size)
        stack = Stack([(piece, len(trials)) for piece, trials in groups])
        try:
            answer = self.backend.run(stack, numbers, tuning or _FROM_THE_PRICES)
        except SolverFailed:
            return None
        if answer.ending is not Ending.CONVERGED:
            return None
        prices = np.zeros(len(room))
        prices[market.priced] = (
            np.maximum(answer.multipliers[len(answer.multipliers) - len(limits) :], 0) * size / limits
        )
        pieces = np.split(answer.z, np.cumsum([part.trials.x.size for part in parts]))
        return [natural_point(part.trials, z) for part, z in zip(parts, pieces, strict=False)], prices

    def _at_market_prices(self, part: Part) -> Array:
        priced = part.group.ordering(part.group.priced(self.market.prices, part.members))
        points = Local(part.guided, self.backend).solve(priced, part.trials.x)
        return np.where(np.isfinite(points.f)[:, None], self._tidied(part, points.x, self.market.prices), np.nan)

    def _tidied(self, part: Part, x: Array, prices: Array) -> Array:
        priced = part.group.ordering(part.group.priced(prices, part.members))
        return snapped(part.guided, part.guided.trials(priced, x), part.guided.program.assess(priced, x)[0])[0]

    def best(self) -> Joint:
        """Solve for the selection that the prices suggest, and then for its rivals while a gap remains."""
        market = self.market
        mix = market.clear()
        found: list[Joint] = []
        tries = int(np.clip(10_000 // market.count, 3, 60))
        first = [rounded(mix), *(response.selection for _, response in mix)]
        seen = set()
        for selection in track(islice(self._selections(first, found), tries), "Solving the catalogue"):
            outline = (selection.group.tobytes(), np.round(np.log1p(selection.x), 1).tobytes())
            if outline in seen:
                continue
            seen.add(outline)
            joint = self.solve(selection) or self.solve(selection, _FROM_AFAR)
            if joint and (not found or joint.total > found[-1].total):
                found.append(joint)
            if found and found[-1].total >= market.lowest_dual * (1 - market.tolerance):
                break
        if not found:
            raise NoSolutionError(
                f"{self.backend.name} could not solve the catalogue. Try the other Ipopt route with --solver."
            )
        return found[-1]

    def _selections(self, first: list[Selection], found: list[Joint]) -> Iterator[Selection]:
        """`found` grows as these are solved, and with it the worth of trying the later ones shrinks."""
        yield from first
        if found:
            market, best = self.market, found[-1]
            idle = np.flatnonzero(best.selection.group == NO_ORDER)
            yield best.selection.taking(idle, market.respond(best.prices).selection)
            yield from rivals(market, lambda: market.lowest_dual - found[-1].total)

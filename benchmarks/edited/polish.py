"""Takes a plan to a local optimum, holding its whole numbers, which batches expire, and the piece of each charge."""

import numpy as np
from scipy.optimize import minimize

from edited.space import Space


def polished(space: Space, start: np.ndarray) -> np.ndarray:
    """The result need not be feasible, so the caller must check it."""
    local = _Local(space, start)
    if not local.free.any():
        return start
    y = start[local.free] / local.unit
    equal = local.independent_equalities(y)
    constraints = [
        {"type": kind, "fun": lambda y, r=rows: local.at(y)[0][r], "jac": lambda y, r=rows: local.at(y)[1][r]}
        for kind, rows in (("eq", equal), ("ineq", local.moving_inequalities(y)))
        if len(rows)
    ]
    found = minimize(
        lambda y: -local.at(y)[0][0], y, jac=lambda y: -local.at(y)[1][0], method="SLSQP", constraints=constraints,
        bounds=list(zip(local.low, local.high, strict=True)), options={"ftol": 1e-12, "maxiter": 40},
    )  # fmt: skip
    return local.plans(local.restored(np.nan_to_num(found.x))[:, None])[:, 0]


class _Local:
    """A smooth problem in the scaled free entries y. Row 0 is the objective; the other rows are >= 0, or `equal` 0."""

    def __init__(self, space: Space, start: np.ndarray) -> None:
        self.space, self.start = space, start
        case, worth = space.case, space.worth(start[:, None])
        self.piece = worth.piece[:, 0]
        self.money = max(worth.totals["turnover"].item() / worth.totals["days"].item(), 1e-9) / 10
        self.packs = np.round(worth.totals["batches"][:, 0] / case.pack_size) if case.pack_size else []

        free, unit = np.ones(len(start), bool), space.high - space.low
        expires = start[space.ends] == case.item.lifetime if case.whole_days else start[space.lefts] > 0
        free[space.ends], free[space.lefts] = ~expires & (not case.whole_days), expires
        free[space.shares] = free[space.waits] = not case.whole_days
        if case.pack_size:
            free[space.ends] &= self.packs > 0
        unit[space.ends] = unit[space.waits] = max(start[space.ends].max(), 1e-3 * case.item.lifetime)
        unit[space.lefts] = worth.totals["order_quantity"].item()
        self.free, self.unit = free, unit[free]
        self.low, self.high = space.low[free] / self.unit, space.high[free] / self.unit

        self.sides = [(limit.quantity, limit.low, limit.high) for limit in case.limits]
        for (charge, shape), piece in zip(space.charges, self.piece, strict=True):
            low, high = shape.low[piece], shape.high[piece]
            self.sides.append((charge.quantity, low if low or not high else None, high if high < np.inf else None))
        self.equal = self._rows(start[:, None])[1]
        self._last: tuple[bytes, tuple[np.ndarray, np.ndarray]] | None = None

    def plans(self, y: np.ndarray) -> np.ndarray:
        x = np.repeat(self.start[:, None], y.shape[1], axis=1)
        x[self.free] = y * self.unit[:, None]
        return np.clip(x, self.space.low[:, None], self.space.high[:, None])

    def _rows(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        worth = self.space.worth(x, self.piece)
        rows = [(worth.value / self.money, False)]
        for packs, order in zip(self.packs, worth.totals["batches"], strict=False):
            rows.append(((order / self.space.case.pack_size - packs) / max(packs, 1), True))
        for quantity, low, high in self.sides:
            for sign, level in ((1, low), (-1, None if low == high else high)):
                if level is not None:
                    rows.append(
                        (sign * (worth.totals[quantity] - level) / self.space.size(quantity, level), low == high)
                    )
        values, equal = zip(*rows, strict=True)
        return np.array(values), np.array(equal)

    def at(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and their derivatives, from one vectorised evaluation."""
        if self._last is None or self._last[0] != y.tobytes():
            centre, n = np.clip(y, self.low, self.high)[:, None], len(y)
            up = np.minimum(centre + 1e-6 * np.eye(n), self.high[:, None])
            down = np.maximum(centre - 1e-6 * np.eye(n), self.low[:, None])
            rows = np.nan_to_num(self._rows(self.plans(np.hstack([centre, up, down])))[0], posinf=0, neginf=0)
            self._last = y.tobytes(), (rows[:, 0], (rows[:, 1 : n + 1] - rows[:, n + 1 :]) / np.diag(up - down))
        return self._last[1]

    def independent_equalities(self, y: np.ndarray) -> list[int]:
        """SLSQP gives up on equalities that repeat each other, or that nothing free can change."""
        slopes, kept = self.at(y)[1], []
        for row in np.flatnonzero(self.equal):
            if np.linalg.matrix_rank(slopes[[*kept, row]], tol=1e-7) > len(kept):
                kept.append(row)
        return kept

    def moving_inequalities(self, y: np.ndarray) -> list[int]:
        slopes = self.at(y)[1]
        return [row for row in np.flatnonzero(~self.equal)[1:] if slopes[row].any()]

    def restored(self, y: np.ndarray) -> np.ndarray:
        """Newton steps onto the conditions that bind, which SLSQP meets only roughly."""
        y = np.where(y < self.low + 1e-11, self.low, np.where(y > self.high - 1e-11, self.high, y))
        binds = self.equal.copy()
        for _ in range(6):
            rows, slopes = self.at(y)
            binds[1:] |= rows[1:] < 0
            inside = (y > self.low) & (y < self.high)
            if not inside.any() or np.all(abs(rows[binds]) < 1e-14):
                break
            y[inside] -= np.linalg.lstsq(slopes[binds][:, inside], rows[binds], rcond=1e-8)[0]
            y = np.clip(y, self.low, self.high)
        return y

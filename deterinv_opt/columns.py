"""Many items as one array for each field, which is how they are solved and checked."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .curves import CurveFunction
from .item import NUMERIC_FIELDS, Item

Array = NDArray[Any]


class Columns:
    """Items that share their two curves. Each numeric field is an attribute; NaN marks an unset one."""

    def __init__(
        self, values: dict[str, Array], demand_curve: str | CurveFunction, deterioration_curve: str | CurveFunction
    ) -> None:
        self.values = values
        self.demand_curve = demand_curve
        self.deterioration_curve = deterioration_curve

    @classmethod
    def of(cls, items: Sequence[Item]) -> "Columns":
        table = np.array(list(map(attrgetter(*NUMERIC_FIELDS), items)), dtype=float)
        values = dict(zip(NUMERIC_FIELDS, table.T.copy(), strict=True))
        return cls(values, items[0].demand_curve, items[0].deterioration_curve)

    def __getattr__(self, field: str) -> Array:
        if field not in NUMERIC_FIELDS:
            raise AttributeError(field)
        return self.values[field]

    def __len__(self) -> int:
        return len(self.lifetime)

    def __getitem__(self, rows: Array | Sequence[int]) -> "Columns":
        return self.replace(**{name: column[rows] for name, column in self.values.items()})

    def replace(self, **changes: Array) -> "Columns":
        return Columns(self.values | changes, self.demand_curve, self.deterioration_curve)

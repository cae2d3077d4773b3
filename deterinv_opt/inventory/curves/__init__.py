"""The demand, deterioration and shortage curves, with one class for each.

A class states its curve twice: as a `formula` for the Pyomo model, and as a `rate` for the check, which shares no code
with the model.
"""

# docs/extending.md says how to add a curve.

from .base import CURVE_PARAMETERS, CURVES, Curve, CurveFunction, register, with_item_argument
from .demand import BoundedDemand, DemandCurve, InvertibleDemand, StraightDemand, demand_curve_of
from .deterioration import BoundedDeterioration, DeteriorationCurve, MaxLifetime, deterioration_curve_of
from .shortage import BoundedShortage, ShortageCurve, shortage_curve_of
from .traits import (
    curves_of,
    fault_in_own_curve,
    has_deliveries,
    has_named_curves,
    has_own_curves,
    has_shortages,
    horizon_of,
    interval_of,
    is_paper,
    is_uncertain,
    needs_fine_rules,
    supports_bounds,
)

__all__ = [
    "CURVES",
    "CURVE_PARAMETERS",
    "BoundedDemand",
    "BoundedDeterioration",
    "BoundedShortage",
    "Curve",
    "CurveFunction",
    "DemandCurve",
    "DeteriorationCurve",
    "InvertibleDemand",
    "MaxLifetime",
    "ShortageCurve",
    "StraightDemand",
    "curves_of",
    "demand_curve_of",
    "deterioration_curve_of",
    "fault_in_own_curve",
    "has_deliveries",
    "has_named_curves",
    "has_own_curves",
    "has_shortages",
    "horizon_of",
    "interval_of",
    "is_paper",
    "is_uncertain",
    "needs_fine_rules",
    "register",
    "shortage_curve_of",
    "supports_bounds",
    "with_item_argument",
]

"""Closed forms for the paper's four models. Every argument may be a NumPy array.

This package is a second statement of the problem, so it never imports Pyomo or the models.
"""

from .inspection import inspection_optimum
from .propositions import Optimum, additional_order_optimum, basic_optimum, monitoring_optimum

__all__ = [
    "Optimum",
    "additional_order_optimum",
    "basic_optimum",
    "inspection_optimum",
    "monitoring_optimum",
]

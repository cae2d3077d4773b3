"""The optima of the paper's four models in closed form, for one item or for arrays of items.

`basic_optimum`, `additional_order_optimum`, `inspection_optimum` and `monitoring_optimum` each return an `Optimum`.
They cover only the paper's assumptions: demand that falls in a straight line, its rate of decay, and no order cost,
shortage or constraint. Their arguments are broadcast together as NumPy does, and are not validated as the fields of
an `Item` are.

These formulas are a second statement of the problem, against which `solve` is checked. So they use neither Pyomo nor
the models.

Examples
--------
>>> from deterinv_opt import exact
>>> exact.basic_optimum(lifetime=[30, 60], demand=100, price=20, unit_cost=4).order_quantity.round().tolist()
[1455.0, 2895.0]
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

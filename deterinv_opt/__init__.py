"""How much perishable stock to order, when to reorder and when to inspect it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import exact as exact
    from .catalogue.api import plan as plan
    from .catalogue.result import Plan as Plan
    from .catalogue.whole_model import build_catalogue as build_catalogue
    from .catalogue.whole_model import solve_catalogue as solve_catalogue
    from .errors import CheckWarning as CheckWarning
    from .errors import DeterinvError as DeterinvError
    from .errors import InfeasibleError as InfeasibleError
    from .errors import InputError as InputError
    from .errors import NoSolutionError as NoSolutionError
    from .files.item_file import read_item_file as read_item_file
    from .files.table import read_table as read_table
    from .item import Item as Item
    from .models.build import build_model as build_model
    from .policies import AdditionalOrder as AdditionalOrder
    from .policies import Basic as Basic
    from .policies import Inspection as Inspection
    from .policies import Monitoring as Monitoring
    from .report.figures import plot_comparison as plot_comparison
    from .report.figures import plot_policy_map as plot_policy_map
    from .report.figures import plot_profit_contour as plot_profit_contour
    from .report.figures import plot_stock as plot_stock
    from .report.figures import plot_tornado as plot_tornado
    from .solution import Solution as Solution
    from .solving.api import solve as solve
    from .solving.api import solve_model as solve_model
    from .solving.evaluate import evaluate as evaluate
    from .solving.evaluate import stock_over_time as stock_over_time
    from .studies.benchmark.run import benchmark as benchmark
    from .studies.compare import compare as compare
    from .studies.reproduce.tables import reproduce as reproduce
    from .studies.sensitivity import break_even as break_even
    from .studies.sensitivity import elasticities as elasticities
    from .studies.sensitivity import policy_map as policy_map
    from .studies.sensitivity import sensitivity as sensitivity
    from .studies.sweep import sweep as sweep

# Each name is imported on first use, so that `deterinv --help` loads neither Pyomo nor a solver.
_EXPORTS = {
    "catalogue.api": ["plan"],
    "catalogue.result": ["Plan"],
    "catalogue.whole_model": ["build_catalogue", "solve_catalogue"],
    "errors": ["CheckWarning", "DeterinvError", "InfeasibleError", "InputError", "NoSolutionError"],
    "files.item_file": ["read_item_file"],
    "files.table": ["read_table"],
    "item": ["Item"],
    "models.build": ["build_model"],
    "policies": ["AdditionalOrder", "Basic", "Inspection", "Monitoring"],
    "report.figures": [
        "plot_comparison",
        "plot_policy_map",
        "plot_profit_contour",
        "plot_stock",
        "plot_tornado",
    ],
    "solution": ["Solution"],
    "solving.api": ["solve", "solve_model"],
    "solving.evaluate": ["evaluate", "stock_over_time"],
    "studies.benchmark.run": ["benchmark"],
    "studies.compare": ["compare"],
    "studies.reproduce.tables": ["reproduce"],
    "studies.sensitivity": ["break_even", "elasticities", "policy_map", "sensitivity"],
    "studies.sweep": ["sweep"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted([*_HOMES, "exact"])

    def __getattr__(name: str) -> Any:
        if name == "exact":
            return import_module(".exact", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

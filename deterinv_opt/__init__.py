"""Optimisation models that decide how much perishable stock to order, when to reorder and when to inspect it.

The models are nonlinear programs, written in Pyomo and solved by Ipopt. They start from the paper of Xie, Tai, Ching,
Kuo and Song, "Joint inspection and inventory control for deteriorating items with time-dependent demand and
deteriorating rate" (Annals of Operations Research, 2021). Each solution is checked by a second calculation, and is
called optimal only if that has been proved.

Start with `help(deterinv_opt.Item)` and `help(deterinv_opt.solve)`. Each name below has its own help, with an example.

- **Solve one item.** An `Item` describes a product. A policy says how its stock is run: `Basic`, `AdditionalOrder`,
  `Inspection` or `Monitoring`. `solve` finds the best plan as a `Solution`, `compare` tries every policy, and
  `evaluate` prices a plan that you already have.
- **Change the model.** `build_model` gives an item's Pyomo model to edit, `accrue` writes a cost that depends on the
  age of the stock, and `solve_model` solves the edited model.
- **Write your own model.** `solve_model` takes any Pyomo model, and returns a `Result`. A `Phase` adds differential
  equations to it.
- **Study the optimum.** `sweep`, `sensitivity` and `elasticities` vary the parameters of an item or a model.
  `policy_map` and `break_even` show where each policy is the best.
- **Plan many items.** `plan` returns a `Plan` under a shared budget and storage limit. `build_catalogue` and
  `solve_catalogue` let you link the items with constraints of your own.
- **Use a shop's records.** `read_item_file` and `read_table` read items from files. `fit_sales` estimates demand from a
  sales log, and `fit_spoilage` estimates decay. `order` returns today's `OrderList`, from the log and the stock.
  `backtest` replays the advice on the log, and returns a `Backtest` or a `DailyBacktest`.
- **Draw figures.** There are `plot_stock`, `plot_profit_contour`, `plot_spread`, `plot_comparison`, `plot_tornado`,
  `plot_policy_map`, `plot_objective` and `plot_spoilage`. `stock_over_time` gives the stock as a table.
- **Check the paper and compare solvers.** `reproduce` recomputes the paper's tables, the module `exact` has the optima
  of its models in closed form, and `benchmark` runs solvers on problems whose optimum is known.
- **Handle errors.** `InputError`, `NoSolutionError` and `InfeasibleError` are all kinds of `DeterinvError`. A failed
  check issues a `CheckWarning`.

In a terminal, `deterinv --help` lists the commands that do the same work on files.

Examples
--------
This finds the order quantity and the day of inspection for the paper's item.

>>> import deterinv_opt as di
>>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1, inspection_cost=0.1)
>>> best = di.solve(item, di.Inspection())
>>> best.status, round(best.order_quantity), round(best.inspection_times[0], 1)
('optimal', 3359, 16.6)
"""

import lazy_loader

from . import _moved
from .common import garbage as _garbage

__version__ = "0.1.0"

_moved.install()

# __init__.pyi lists the exports. Each loads on first use, so that `deterinv --help` needs neither Pyomo nor a solver.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _garbage.collecting_rarely()(_load)

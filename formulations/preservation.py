"""Paying for preservation: each 2,000 spent in a cycle cuts the decay rate by a factor of e."""

import pyomo.environ as pyo

import deterinv_opt as di

item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, deterioration_curve="constant", deterioration_rate=0.03)
model = di.build_model(item, di.Basic(), decide={"deterioration_rate": (0, 0.03)})
model.spending = pyo.Var(bounds=(0, 20_000))
model.cooling = pyo.Constraint(expr=model.deterioration_rate == 0.03 * pyo.exp(-model.spending / 2000))
model.extra_cost.expr = model.spending
best = di.solve_model(model)

print(f"Spend {best.variables['spending']:.0f}, for a decay rate of {best.item.deterioration_rate:.4f} a day.")
print(f"The profit is {best.profit:.2f}, against {di.solve(item, di.Basic()).profit:.2f} without it.")

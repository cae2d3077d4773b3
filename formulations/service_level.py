"""Constraints of your own, as Pyomo components: a shelf limit, and a cap on spoiled sales."""

import pyomo.environ as pyo

import deterinv_opt as di

item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1)
model = di.build_model(item, di.Inspection())
model.shelf = pyo.Constraint(expr=model.order_quantity <= 2500)
model.service = pyo.Constraint(expr=model.spoiled_sold <= 250)
best = di.solve_model(model)

print(f"Order {best.order_quantity:.0f} units, for a profit of {best.profit:.2f}.")
for added in best.constraints:
    print(f"{added.name}: slack {added.slack:.1f}, shadow price {added.shadow_price:.2f}")

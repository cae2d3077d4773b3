"""Integer Vars of your own: the order comes by the lorry, and each lorry costs money."""

import pyomo.environ as pyo

import deterinv_opt as di

item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1)
model = di.build_model(item, di.Inspection(), pack_size=50)
model.lorries = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 10))
model.capacity = pyo.Constraint(expr=model.order_quantity <= 1000 * model.lorries)
model.extra_cost.expr = 900 * model.lorries
best = di.solve_model(model)

print(f"Order {best.order_quantity:.0f} units on {best.variables['lorries']:.0f} lorries, to earn {best.profit:.2f}.")

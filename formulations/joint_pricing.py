"""The price as a decision: demand falls by 5 units a day for each unit of price."""

import pyomo.environ as pyo

import deterinv_opt as di

item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1)
model = di.build_model(item, di.Inspection(), decide={"price": (5, 39), "demand": (1, 200)})
model.market = pyo.Constraint(expr=model.demand == 200 - 5 * model.price)
best = di.solve_model(model)

print(f"Charge {best.item.price:.2f} and order {best.order_quantity:.0f} units, for a profit of {best.profit:.2f}.")

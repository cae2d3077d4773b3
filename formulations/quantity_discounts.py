"""All-units discounts: Example 3.6 of Snyder and Shen, Fundamentals of Supply Chain Theory.

Nothing decays, so time can be in years. The price only makes an order worth placing.
"""

import pyomo.environ as pyo

import deterinv_opt as di

item = di.Item(lifetime=5, demand=1300, price=1, unit_cost=0.75, holding_cost=0.3 * 0.75, order_cost=8).replace(
    demand_curve="constant", deterioration_curve="constant", deterioration_rate=0
)
model = di.build_model(item, di.Basic(), objective="profit_per_day")
order = model.order_quantity
discount = pyo.Expr_if(order >= 800, 0.07, pyo.Expr_if(order >= 400, 0.03, 0))
model.extra_cost.expr = -discount * (order + 0.3 * model.unit_days)  # holding is 30% of the unit cost
best = di.solve_model(model)

print(f"Order {best.order_quantity:.0f} units, at a total cost of {item.demand - best.profit_per_day:.2f} a year.")

"""The supplier is paid after 30 days. Takings earn interest until then, and stock is financed after it."""

import deterinv_opt as di

DUE, EARNED, PAID = 30, 0.0003, 0.0005  # days, and illustrative rates per day

item = di.Item(m=180, D=10, p=20, c=12, h=0.004, k=1, c_d=0.05, order_cost=400, demand_curve="constant").replace(
    deterioration_curve="constant", deterioration_rate=0.002
)
model = di.build_model(item, di.Inspection(), objective="profit_per_day")
earned = di.accrue(model, per_unit_sold=lambda age: EARNED * model.price * (DUE - age), ages=(0, DUE))
paid = di.accrue(model, per_unit_held=PAID * model.unit_cost, ages=(DUE, None))
model.extra_cost.expr = paid - earned
best = di.solve_model(model)

print(f"Reorder every {best.cycle_length:.1f} days. Interest earns {earned():.2f} a cycle, and costs {paid():.2f}.")

"""Cases of 12 arrive every four days, demand varies, and 92% of it must be served. The item is illustrative."""

import deterinv_opt as di

item = di.Item(lifetime=6, demand=80, price=4, unit_cost=1.5, holding_cost=0.02, penalty=2, order_cost=40).replace(
    demand_curve="constant",
    deterioration_curve="constant",
    deterioration_rate=0.03,
    delivery_interval=4,
    demand_cv=0.35,
)
best = di.solve(item, di.Basic(), pack_size=12, constraints=["service: fill_rate >= 0.92"])

print(f"Order {best.order_quantity:.0f} units ({best.status}), and expect to discard {best.discarded:.0f}.")
print(f"Nine cycles in ten earn from {best.spread.profit_5:.0f} to {best.spread.profit_95:.0f}.")

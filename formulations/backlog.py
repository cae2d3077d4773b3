"""A shortage ends each cycle. The longer the wait, the fewer customers stay."""

import deterinv_opt as di

item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1, order_cost=3000).replace(
    shortage_curve="exponential", backlog_decay=0.05, backlog_cost=0.5, lost_sale_cost=2
)
best = di.solve(item, di.Basic(), objective="profit_per_day")

print(f"Run out on day {best.stockout_time:.2f} of {best.cycle_length:.2f}, for {best.profit_per_day:.2f} a day.")
print(f"{best.backlogged:.0f} units wait, and {best.lost_sales:.0f} sales are lost.")

"""Two imperfect inspections, Weibull spoilage, a shelf limit and profit per day, in one call."""

import deterinv_opt as di

item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1).replace(
    order_cost=4000,
    false_reject_rate=0.01,
    miss_rate=0.1,
    deterioration_curve="weibull",
    deterioration_rate=0.0008,
    deterioration_shape=1.8,
)
best = di.solve(item, di.Inspection(count=2), objective="profit_per_day", constraints=["shelf: order_quantity <= 1300"])

first, second = best.inspection_times
print(f"Inspect on days {first:.1f} and {second:.1f}, for {best.profit_per_day:.2f} a day.")
print(f"One more unit of shelf is worth {best.shadow_prices['shelf']:.3f} a day.")

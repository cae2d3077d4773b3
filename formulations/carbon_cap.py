"""Each delivery emits 400 kg and each unit in the chiller 0.02 kg a day, under a cap of 42 kg a day (illustrative)."""

import deterinv_opt as di

item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1, order_cost=3000)
cap = "carbon: 400 + 0.02 * unit_days <= 42 * cycle_length"
best = di.solve(item, di.Inspection(), objective="profit_per_day", constraints=[cap])

print(f"Reorder every {best.cycle_length:.1f} days, for {best.profit_per_day:.2f} a day ({best.status}).")
print(f"One more kg in each cycle is worth {best.shadow_prices['carbon']:.2f} a day.")

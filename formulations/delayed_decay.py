"""Nothing spoils for ten days, and what an inspection rejects is sold off at half its cost."""

import deterinv_opt as di

item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1, fresh_time=10)
best = di.solve(item, di.Inspection())
salvaged = di.solve(item.replace(salvage_value=2), di.Inspection())

print(f"Inspect on day {best.inspection_times[0]:.2f}, for a profit of {best.profit:.2f}.")
print(f"With salvage, on day {salvaged.inspection_times[0]:.2f}, for {salvaged.profit:.2f}.")

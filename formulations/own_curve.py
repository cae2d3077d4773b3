"""Curves of your own: demand that peaks as fruit ripens, and spoilage that follows an S."""

import pyomo.environ as pyo

import deterinv_opt as di


def ripening(age, item):
    """Units a day."""
    return item.demand * pyo.exp(-(((age - 5) / 8) ** 2))


def still_good(age):
    """The share of a batch that has not spoiled."""
    return 1 / (1 + (age / 14) ** 3)


item = di.Item(m=21, D=100, p=3, c=1, k=1, c_d=0.05, demand_curve=ripening, deterioration_curve=still_good)
best = di.solve(item, di.Inspection())

print(f"Order {best.order_quantity:.0f} units and inspect on day {best.inspection_times[0]:.1f}.")

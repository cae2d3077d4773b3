"""Stock that is over 30 days old sells at 25% off."""

import deterinv_opt as di

item = di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1, c_d=0.1)
model = di.build_model(item, di.Inspection())
marked_down = di.accrue(model, per_unit_sold=1, ages=(30, None))
model.extra_cost.expr = 0.25 * model.price * marked_down
best = di.solve_model(model)

print(f"Order {best.order_quantity:.0f} units, of which {marked_down():.0f} sell at the lower price.")

"""A linking constraint of your own in a catalogue: two products share one chiller."""

from pathlib import Path

import pyomo.environ as pyo

import deterinv_opt as di

table = di.read_table(Path(__file__).parents[1] / "data" / "catalogue.csv")
model = di.build_catalogue(table, "best", budget=6000)
chilled = [model.item["Greek yoghurt"], model.item["Eggs (dozen)"]]
model.chiller = pyo.Constraint(expr=sum(block.storage_used for block in chilled) <= 500)
best = di.solve_catalogue(model)

print(f"The profit is {best.profit:.2f}. One more litre of chiller is worth {best.shadow_prices['chiller']:.2f}.")

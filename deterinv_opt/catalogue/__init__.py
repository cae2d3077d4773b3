"""Plans many items together, under a shared budget and storage.

The method is Lagrangian decomposition with column generation. In reading order:

- `api`, `rows`: `plan` and `build_catalogue`, and the models that each row of a table may follow.
- `shared_limits`: the steps of a solve under limits, which the next four lines carry out.
- `groups`, `column_pool`, `subproblems`: the items that share a compiled model, and their candidate plans (columns).
  `initial_columns` and `column_generation` fill the pools, with `heuristic_columns` and `pattern_search`.
- `lagrangian`: the limits' multipliers.
- `choosing`, `joint`: a MILP picks one plan for each item, and one NLP polishes them all.
- `bound`: an upper bound on the whole.
- `whole_model`: `solve_catalogue`, for a model with the user's own linking constraints.
- `result`, `orders`, `no_demand`: the `Plan` and its order list.

A *row* is an item's position in the catalogue, and a *member* is its position in its group. `use` and `multipliers`
have an entry for the budget and one for storage.
"""

# The mathematics is in formulations/catalogue.md.

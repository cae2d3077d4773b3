"""Chooses a shop's orders for one day, by simulation and search. No NLP is solved, and nothing is proved.

`history` gives a log's sales day by day, and the `terms` of each item. `forecast` learns the demand from those sales,
and `paths` samples it. `rollout` runs a `shelf` along the paths to find what an order would earn, `search` finds the
best order, and `limits` fits the orders to a budget and to storage. `api` joins these steps for one day, and `replay`
repeats them for each day of a log, beside the simple rule in `base_stock`.
"""

"""Chooses a shop's orders for one day, by simulation and search. No NLP is solved, and nothing is proved.

`api.order` runs these steps, and is the place to start reading.

1. `history` gives a log's sales day by day, and each item's `terms`. `schedule` knows the open and delivery days, and
   `stock` turns a stock table into a `shelf`.
2. `forecast` and `weekdays` learn the demand from those sales, and `paths` samples it.
3. `rollout` runs the shelf along the paths to find what an order would earn, and `search` finds the best order.
   `lots` gives the usual size of an order.
4. `limits` fits the orders to a budget and to storage.
5. `tables` and `notes` fill in the `result`.

`daily_backtest` repeats steps 1 to 3 for each day of a log, in two `shops`. One of them follows the `base_stock` rule.
"""

"""The best plan for an item and the arguments of `deterinv solve`.

The order cost is always charged, so a case in which it is best to order nothing must have no order cost.
"""

import argparse
import re
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .item_accounts import Batch, Item, known_demand, uncertain_demand
from .numerics import maximise


@dataclass(frozen=True)
class Constraint:
    name: str | None
    left: str
    sense: str
    right: str

    @classmethod
    def read(cls, text):
        return cls(*re.fullmatch(r"(?:(\w+):)?(.+)([<>=]=)(.+)", text).groups())

    def slack(self, names):
        difference = eval(self.left, {}, names) - eval(self.right, {}, names)
        return -difference if self.sense == "<=" else difference


def _read_arguments(arguments):
    parser = argparse.ArgumentParser()
    parser.add_argument("--policy", choices=["basic", "additional-order", "inspection", "monitoring"])
    parser.add_argument("--objective", default="profit")
    parser.add_argument("--count", type=int, default=1)
    parser.add_argument("--pack-size", type=float)
    parser.add_argument("--extra-cost", default="0")
    for repeated in ("--fix", "--constraint", "--decide"):
        parser.add_argument(repeated, action="append", default=[])
    return parser.parse_args(arguments)


class Search:
    """The search for one case. Each batch either sells out or expires, and each such pattern is searched apart."""

    def __init__(self, fields, arguments):
        self.item = Item(**fields)
        self.options = options = _read_arguments(arguments)
        self.batches = 1 + options.count * (options.policy == "additional-order")
        self.inspections = options.count * (options.policy == "inspection")
        self.decided = {}
        for text in options.decide:
            name, low, high = re.split("[=:]", text)
            self.decided[name] = (float(low), float(high))
        texts = [*options.constraint, *(text.replace("=", "==") for text in options.fix)]
        self.constraints = [Constraint.read(text) for text in texts]

    def _bounds(self, expires):
        """The bounds of each batch's spare units or selling time, of the inspections, the shortage and any fields."""
        item = self.item
        shortest = 1e-4 * item.last_age if self.options.objective == "profit_per_day" else 0
        most_units = item.demand * item.last_age
        if item.demand_cv:
            batches = [(1e-3 * most_units, 3 * most_units)]
        else:
            batches = [(0, most_units) if each else (shortest, item.last_age) for each in expires]
        plans_shortage = item.shortage_curve != "none" and not item.set_cycle
        return [
            *batches,
            *[(0, 1)] * self.inspections,
            *[(0, 2 * item.lifetime)] * plans_shortage,
            *self.decided.values(),
        ]

    def _totals(self, expires, decisions):
        """The totals of the plan that the decisions stand for, in the order of `_bounds`."""
        cuts = [self.batches, self.batches + self.inspections, len(decisions) - len(self.decided)]
        sizes, shares, waits, fields = np.split(np.asarray(decisions), cuts)
        variables = dict(zip(self.decided, fields, strict=True))
        item = replace(self.item, **variables)
        is_monitored = self.options.policy == "monitoring"
        ends = np.where(expires, item.last_age, sizes)
        # Each inspection's time is a share of the time of the next event.
        inspections = tuple(ends[0] * np.cumprod(shares)[::-1])
        if item.demand_cv:
            totals = uncertain_demand(item, is_monitored, inspections, sizes[0])
        else:
            spares = np.where(expires, sizes, 0)
            batches = [Batch(item, is_monitored, inspections, *each) for each in zip(ends, spares, strict=True)]
            totals = known_demand(batches, item.set_cycle - ends[0] if item.set_cycle else waits.sum())
        totals["profit"] -= eval(self.options.extra_cost, {}, totals)
        totals["profit_per_day"] = totals["profit"] / totals["cycle_length"] if totals["cycle_length"] else 0
        return totals | {"variables": variables}

    def _best_of_pattern(self, expires, constraints):
        def evaluate(*decisions):
            totals = self._totals(expires, decisions)
            return totals[self.options.objective], *(each.slack(totals | totals["variables"]) for each in constraints)

        senses = ["eq" if each.sense == "==" else "ineq" for each in constraints]
        decisions = maximise(evaluate, self._bounds(expires), senses)[1]
        return None if decisions is None else self._totals(expires, decisions)

    def best(self, constraints):
        """The totals of the best plan under these constraints."""
        patterns = [(True,)] if self.item.demand_cv else list(product((False, True), repeat=self.batches))
        orders = [[]]
        if size := self.options.pack_size:
            multiples = np.arange(size, self.item.demand * self.item.lifetime, size)
            orders = [[Constraint.read(f"order_quantity == {order}")] for order in multiples]
        plans = (self._best_of_pattern(expires, constraints + order) for expires, order in product(patterns, orders))
        return max(filter(None, plans), key=lambda totals: totals[self.options.objective])

    def shadow_price(self, constraint, step):
        """The central difference of the optimum in the right-hand side of one constraint."""

        def optimum(shift):
            moved = replace(constraint, right=f"{constraint.right} + {shift}")
            return self.best([moved if each is constraint else each for each in self.constraints])

        return (optimum(step)[self.options.objective] - optimum(-step)[self.options.objective]) / (2 * step)


def item_optimum(fields, arguments):
    """The totals of the best plan, under the keys of `deterinv solve --json`. Each named inequality has its price."""
    search = Search(fields, arguments)
    totals = search.best(search.constraints)
    priced = [each for each in search.constraints if each.name and each.sense != "=="]
    prices = {each.name: search.shadow_price(each, 1e-4 * eval(each.right, {}, totals)) for each in priced}
    return totals | {"shadow_prices": prices}

"""On 200 seeded random variants, how often does `solve` miss what an independent global search finds?"""

import sys
from collections.abc import Iterator

import numpy as np
from independent_search import best_objective
from loky import get_reusable_executor
from report import finish, measured

import deterinv_opt as di
from deterinv_opt.policies import as_policy
from deterinv_opt.studies.benchmark.random_items import random_items, random_limit

Variant = tuple[di.Item, str, int, str, int]


def random_variants(count: int, seed: int) -> Iterator[Variant]:
    """An item, a policy, its count, an objective, and a seed for a limit (or -1 for none)."""
    random = np.random.default_rng(seed)
    for item in random_items(count, seed):
        m, shape = item.lifetime, float(np.exp(random.uniform(np.log(0.4), np.log(5))))
        hazard = float(np.exp(random.uniform(np.log(0.05), np.log(6))))  # over the whole lifetime
        changes = {"monitoring_holding_cost": item.holding_cost * random.integers(2)}
        changes |= random.choice(
            [
                {},
                {"demand_curve": "constant"},
                {"demand_curve": "exponential", "demand_decay": random.uniform(0.3, 5) / m},
            ]
        )
        changes |= random.choice(
            [
                {},
                {"deterioration_curve": "constant", "deterioration_rate": hazard / m},
                {
                    "deterioration_curve": "weibull",
                    "deterioration_rate": hazard / m**shape,
                    "deterioration_shape": shape,
                },
            ]
        )
        if random.random() < 0.5:
            changes |= {"false_reject_rate": random.uniform(0, 0.08), "miss_rate": random.uniform(0, 0.5)}
        objective = "profit_per_day" if random.random() < 0.35 else "profit"
        if objective == "profit_per_day" or random.random() < 0.3:
            changes["order_cost"] = random.uniform(0.01, 0.4) * di.solve(item, "basic").profit
        policy = str(random.choice(["basic", "monitoring", "additional-order", "inspection"], p=[0.08, 0.12, 0.2, 0.6]))
        number = int(random.choice([1, 1, 2, 2, 3, 4, 6, 10])) if policy == "inspection" else int(random.integers(1, 4))
        yield (
            item.replace(**changes),
            policy,
            number,
            objective,
            int(random.integers(2**31)) if random.random() < 0.55 else -1,
        )


def shortfall(variant: Variant) -> float:
    """How far `solve` falls below the independent search, relative to the objective. Negative if it does better."""
    item, name, count, objective, limit_seed = variant
    policy = as_policy(name, count if name in ("inspection", "additional-order") else None)
    solution, limit = di.solve(item, policy, objective=objective), None
    if limit_seed >= 0 and solution.order_quantity:
        limit = random_limit(np.random.default_rng(limit_seed), solution)
        solution = di.solve(item, policy, objective=objective, constraints=[limit])
    rival = best_objective(item, name, count, objective, limit)
    difference = (rival - solution.objective_value) / max(abs(rival), abs(solution.objective_value), 1e-300)
    if difference > 1e-6 or not solution.check.passed:
        print(
            f"Missed by {difference:.1e}: {item.name}, {policy}, {objective}, {limit}, {solution.check}",
            flush=True,
        )
    return difference if solution.check.passed else 1.0


if __name__ == "__main__":
    variants = list(random_variants(200, seed=int(sys.argv[1]) if sys.argv[1:] else 7))
    differences = np.array(list(get_reusable_executor().map(shortfall, variants)))
    misses = int(np.sum(differences > 1e-6))
    measured("Variants on which solve is worse by more than 1e-6", f"{misses} of {len(variants)}", misses == 0)
    measured(
        "Variants on which the independent search is worse",
        f"{np.sum(differences < -1e-6)} of {len(variants)}",
    )
    finish()

"""How many of 200 random single-inspection items with one added constraint does SCIP prove within 2 s?"""

import time

import numpy as np
from report import finish, measured

import deterinv_opt as di
from deterinv_opt.studies.benchmark.problems import constrained

if __name__ == "__main__":
    seconds, proved = [], 0
    for problem in constrained(200, seed=2021):
        started = time.perf_counter()
        solution = di.solve(
            problem.items[0],
            "inspection",
            constraints=problem.variant.constraints,
            certify=True,
            time_limit=2,
        )
        seconds.append(time.perf_counter() - started)
        proved += solution.status == "optimal" and seconds[-1] <= 2
    measured(
        "Proved to 0.01% within 2 s, the local solve included",
        f"{proved} of {len(seconds)}",
        proved >= 0.99 * len(seconds),
    )
    measured("Seconds for each", f"median {np.median(seconds):.2f}, longest {max(seconds):.2f}")
    finish()

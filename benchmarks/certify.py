"""How many random variants with two inspections, or three, does `--certify` prove to 0.01% within 10 s?"""

import time
from itertools import islice

import numpy as np
from report import finish, measured

import deterinv_opt as di
from deterinv_opt.studies.benchmark.random_variants import random_variants

if __name__ == "__main__":
    for inspections, count in ((2, 100), (3, 50)):
        seconds, proved = [], 0
        for drawn in islice(random_variants(2021, [di.Inspection(inspections)]), count):
            options = {"objective": drawn.objective, "constraints": drawn.variant.constraints}
            started = time.perf_counter()
            solution = di.solve(drawn.item, drawn.policy, **options, certify=True, time_limit=16)
            seconds.append(time.perf_counter() - started)
            if solution.status == "optimal" and seconds[-1] <= 10:
                proved += 1
            else:
                print(f"{drawn.item.name}, {drawn.variant}: gap {solution.gap} after {seconds[-1]:.1f} s", flush=True)
        figures = f"{proved} of {count}; median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s"
        measured(f"{inspections} inspections, search included", figures, proved >= 95 if inspections == 2 else None)
    finish()

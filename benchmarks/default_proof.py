"""With no flag, how many of 1,000 random variants come back `optimal`?"""

import operator
import sys
import time
from collections import Counter
from itertools import islice

import numpy as np
import pyomo.environ as pyo
from report import finish, measured

import deterinv_opt as di
from deterinv_opt.studies.benchmark.random_variants import Drawn, random_variants

SENSES = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


def in_pyomo(drawn: Drawn) -> di.Solution:
    model = di.build_model(drawn.item, drawn.policy, objective=drawn.objective)
    model.limits = pyo.ConstraintList()
    for limit in drawn.limits:
        total = sum(weight * model.component(name) for name, weight in limit.weights.items())
        model.limits.add(SENSES[limit.sense](total, limit.level))
    return di.solve_model(model)


def as_text(drawn: Drawn) -> di.Solution:
    return di.solve(drawn.item, drawn.policy, objective=drawn.objective, constraints=list(map(str, drawn.limits)))


if __name__ == "__main__":
    proofs, binding, seconds = Counter(), Counter(), []
    for number, drawn in enumerate(islice(random_variants(2021), int(sys.argv[1]) if sys.argv[1:] else 1000)):
        started = time.process_time()
        solution = (in_pyomo if number % 2 else as_text)(drawn)
        seconds.append(time.process_time() - started)
        proofs[solution.proof] += 1
        binding[sum(constraint.binds for constraint in solution.constraints)] += 1
        if solution.status != "optimal":
            print(f"Not proved: {drawn.item.name}, {drawn.variant}, gap {solution.gap}", flush=True)
    proved = proofs.total() - proofs[None]
    measured("Proved optimal", f"{proved} of {proofs.total()}", proved >= 0.95 * proofs.total())
    measured("By", ", ".join(f"{name} {count}" for name, count in proofs.most_common() if name))
    measured("With 0, 1 and 2 binding constraints", ", ".join(str(binding[count]) for count in range(3)))
    measured("Processor seconds, compiling included", f"median {np.median(seconds):.2f}, longest {max(seconds):.2f}")
    finish()

"""With set deliveries and uncertain demand, is any total wrong, any claim false, or any better plan missed?"""

import argparse
import statistics

from levels.brute_force import Problem
from levels.trial import FAULTS, draw, examine, solve
from report import finish, measured


def summary(problem: Problem) -> str:
    options = f"pack={problem.pack_size} whole_days={problem.whole_days} {problem.limits}"
    return f"{problem.policy} {problem.count} cv={problem['demand_cv']} fresh={problem['fresh_time']} {options}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=400)
    parser.add_argument("--first", type=int, default=0, help="the number of the first problem")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="show these problems in full")
    options = parser.parse_args()
    solve(Problem({"lifetime": 2, "demand": 9, "price": 2, "unit_cost": 1, "demand_cv": 0.3}))  # pays for the imports
    verdicts = {}
    for number in options.only or range(options.first, options.first + options.count):
        verdict = verdicts[number] = examine(problem := draw(number))
        if options.only:
            print(problem, verdict.solution, sep="\n")
        if verdict.faults or verdict.seconds > 5:
            print(f"{number:>4} {verdict.seconds:.1f} s {summary(problem)} {verdict.faults}", flush=True)
    for kind in FAULTS:
        count = sum(kind in verdict.faults for verdict in verdicts.values())
        measured(f"Problems with a fault: {kind}", f"{count} of {len(verdicts)}", not count)
    solutions = [verdict.solution for verdict in verdicts.values() if verdict.solution]
    seconds = [verdict.seconds for verdict in verdicts.values()]
    measured("With a plan", f"{len(solutions)}")
    measured("With a bound", f"{sum(solution.bound is not None for solution in solutions)}")
    measured("Proved optimal", f"{sum(solution.status == 'optimal' for solution in solutions)}")
    measured("Largest error in the check", f"{max((s.check.relative_error for s in solutions), default=0):.1e}")
    measured("Median processor time", f"{statistics.median(seconds):.2f} s")
    measured("Longest processor time", f"{max(seconds):.2f} s", max(seconds) <= 5)
    finish()


if __name__ == "__main__":
    main()

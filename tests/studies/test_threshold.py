"""The search for a break-even cost, on advantages whose thresholds are known."""

import math

import pytest

from deterinv_opt.studies.threshold import highest_winning_cost

MARGIN = 1e-10


def search(advantage, first_guess=0.5):
    """The threshold, and how many solves it took."""
    costs = []

    def recorded(cost):
        costs.append(cost)
        return advantage(cost)

    found = highest_winning_cost(recorded, when_free=advantage(0), margin=MARGIN, first_guess=first_guess, typical=20)
    return found, len(costs)


@pytest.mark.parametrize("power", [1, 2, 2.5, 3])
def test_a_convex_advantage_takes_half_the_solves_of_bisection(power):
    found, solves = search(lambda cost: max(3 - cost, 0) ** power)
    threshold = 3 - MARGIN ** (1 / power)
    assert threshold * (1 - 1e-6) <= found <= threshold
    assert solves <= 11


@pytest.mark.parametrize("first_guess", [1e-9, 0.5, 1e9, math.inf])
@pytest.mark.parametrize(
    ("advantage", "threshold"),
    [
        (lambda cost: 9 - cost**2, 3),
        (lambda cost: 1.0 if cost < 3e-7 else -math.inf, 3e-7),
        (lambda cost: 1 / (1 + cost) - 1e-3, 1 / (1e-3 + MARGIN) - 1),
        (lambda cost: max(10 - 9 * cost, 2 - cost / 4e6, 0), 8e6),
    ],
    ids=["concave", "cliff", "slow", "kink"],
)
def test_any_falling_advantage_from_any_guess(advantage, threshold, first_guess):
    assert threshold * (1 - 1.001e-6) <= search(advantage, first_guess)[0] <= threshold


def test_an_advantage_that_never_runs_out():
    assert search(lambda cost: 1 + math.exp(-cost))[0] == math.inf

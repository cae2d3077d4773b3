"""The integrator behind the simulation, against equations that have closed forms."""

import numpy as np
import pytest

from deterinv_opt.inventory.reference.integration import integrate

TIMES = np.linspace(0, 1, 23)


def test_states_that_feed_each_other_are_right_between_the_steps():
    speeds = np.array([0.1, 3, 40])
    initial = np.array([np.zeros(3), np.ones(3)])
    states = integrate(lambda _: lambda x: speeds * np.array([x[1], -x[0]]), initial, np.ones((2, 3)), TIMES)
    angles = speeds[:, None] * TIMES
    assert states == pytest.approx(np.array([np.sin(angles), np.cos(angles)]), abs=1e-10)


def test_a_steep_decay_keeps_its_relative_accuracy():
    states = integrate(lambda _: lambda x: -60 * x, np.ones((1, 1)), np.full((1, 1), 1e-30), TIMES)
    assert states[0, 0] == pytest.approx(np.exp(-60 * TIMES), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("rate", "total"),
    [(lambda t: 1.0 * (t > 0.4999), 0.5001), (lambda t: np.abs(t - 0.3), 0.29), (np.sqrt, 2 / 3)],
    ids=["step", "kink", "root"],
)
def test_a_rate_that_is_not_smooth(rate, total):
    states = integrate(lambda t: lambda _: rate(t)[None], np.zeros((1, 1)), np.ones((1, 1)), np.ones(1))
    assert states.item() == pytest.approx(total, rel=1e-9)


def test_an_item_that_blows_up_does_not_spoil_the_rest():
    initial = np.array([[0.5, 3.0, np.nan]])
    states = integrate(lambda _: lambda x: x**2, initial, np.ones((1, 3)), np.ones(1))
    assert states.ravel() == pytest.approx([1, np.nan, np.nan], rel=1e-10, nan_ok=True)

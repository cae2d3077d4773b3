"""A seeded part of benchmarks/random_phases.py, which shows model N in full with `--only N`."""

from dataclasses import replace

import pytest
from phases.cycle import Cycle
from phases.draw import draw
from phases.search import best_plan
from phases.shooting import Shot
from phases.trial import SEARCH_IS_WORSE, Answer, examine, judge

LOT_SIZE = Cycle(800, 50, 0, 2, shortest=0.01, longest=5, largest=5000)
BEST_LOT = Answer(400, {"Q": 200, "T": 0.25}, passed=True)
LONG_LOT = Answer(500, {"Q": 400, "T": 0.5}, passed=True)


@pytest.mark.parametrize("number", [0, 3, 4, 7, 10, 12, 19, 29, 39, 41, 53, 61, 66, 330, 356, 396, 499])
def test_a_random_model(number):
    cycle = draw(number)
    assert examine(cycle, best_plan(cycle)["cost"]).findings == {}, str(cycle)


def test_a_model_depends_only_on_its_number():
    assert draw(5) == draw(5) != draw(6)


@pytest.mark.parametrize(
    ("cycle", "cost"),
    [
        (LOT_SIZE, 400),
        (replace(LOT_SIZE, shelf=100), 500),
        (replace(LOT_SIZE, production_rate=1600, backlog="full", waiting_cost=2), 200),
        # These two optima come from SciPy's integrators and differential evolution.
        (
            Cycle(600, 250, 0, 1, 0.01, 5, 1e4, decay="weibull", decay_scale=0.2, decay_shape=0.5, disposal_cost=5),
            931.1251357,
        ),
        (Cycle(400, 300, 0, 5, 0.01, 3, 1500, stock_power=0.1, holding_steps=((0.2, 1), (0.4, 1))), 1369.85604),
    ],
)
def test_the_search_finds_known_optima(cycle, cost):
    assert best_plan(cycle)["cost"] == pytest.approx(cost, rel=1e-8)


@pytest.mark.parametrize("number", range(20))
def test_finer_panels_do_not_move_the_search_s_optimum(number):
    cycle = draw(number)
    plan = best_plan(cycle)
    cost = plan.pop("cost")
    assert Shot(cycle, plan, order=100).outcome()["cost"].item() == pytest.approx(cost, rel=1e-8)


@pytest.mark.parametrize(
    ("answer", "findings"),
    [
        (BEST_LOT, set()),
        (replace(BEST_LOT, objective_value=399.999), {"wrong value"}),
        (replace(BEST_LOT, variables={"Q": 199.999, "T": 0.25}), {"broken constraint"}),
        (replace(BEST_LOT, objective_value=399, passed=False), {"failed check"}),
        (LONG_LOT, {"miss"}),
        (replace(LONG_LOT, bound=500), {"miss", "false bound"}),
    ],
)
def test_the_judge_sees_a_doctored_answer(answer, findings):
    assert set(judge(LOT_SIZE, answer, least=400)) == findings


def test_the_judge_tells_a_broken_limit_from_a_weak_search():
    assert set(judge(replace(LOT_SIZE, shelf=100), BEST_LOT, least=500)) == {"broken constraint"}
    assert set(judge(LOT_SIZE, BEST_LOT, least=500)) == {SEARCH_IS_WORSE}


def test_the_search_ends_on_a_binding_shelf():
    cycle = draw(52)
    opening = Shot(cycle, {"T": best_plan(cycle)["T"]}).outcome()["opening"].item()
    assert opening == pytest.approx(cycle.shelf, rel=1e-8)

"""A seeded part of benchmarks/edited_models.py, which shows model N in full with `--only N`."""

from dataclasses import replace

import pytest
from conftest import close
from edited.advice import followed, remedies
from edited.build import attempt
from edited.case import Case, Fields, Limit, Outcome, Step
from edited.draw import FIRST_HARD, FIRST_VARIANT, HARD_KINDS, draw
from edited.judge import judge
from edited.oracle import best_plan
from edited.trial import examine, pose
from edited.worker import Worker

PAPER = Fields(60, 100, 20, 4, 4, holding_cost=0.01, penalty=1, inspection_cost=0.1)
SHELF = Case(PAPER, "basic", limits=(Limit("shelf", "order_quantity", None, 2500, "text"),))


@pytest.fixture(scope="module")
def worker():
    worker = Worker(patience=300)
    yield worker
    worker.close()


@pytest.fixture(scope="module")
def honest(worker):
    return worker.solve(SHELF, None)


@pytest.mark.parametrize("number", [*range(24), *range(FIRST_VARIANT, FIRST_VARIANT + 9), 2014])
def test_a_random_model(number, worker):
    problem = pose(0, number)
    assert examine(problem, None, worker).faults == [], str(problem.case)


@pytest.mark.parametrize(
    "number",
    [
        200,
        397,
        2063,
        2091,
        2202,
        2287,
        2476,
        2631,
        2683,
        2684,
        2726,
        2794,
        *range(FIRST_HARD, FIRST_HARD + len(HARD_KINDS)),
    ],
)
def test_a_random_model_whose_optimum_is_hard_to_find(number):
    case, _ = draw(0, number)
    assert judge(case, attempt(case, None), best_plan(case)) == [], str(case)


def test_a_model_depends_only_on_its_seed_and_number():
    assert draw(0, 5) == draw(0, 5) != draw(1, 5)


@pytest.mark.parametrize(
    ("case", "optimum"),
    [
        (Case(PAPER, "inspection", 1), 30509.301),
        (SHELF, 26479.592),
        (Case(PAPER, "basic", edits=(Step("order_quantity", 2500, 2000),)), 26479.592),
    ],
)
def test_the_oracle_finds_known_optima(case, optimum):
    assert best_plan(case).value == close(optimum)


def kinds(outcome, case=SHELF):
    return {fault.kind for fault in judge(case, outcome, best_plan(case))}


def test_the_judge_accepts_a_right_result(honest):
    assert kinds(honest) == set()


@pytest.mark.parametrize(
    "lie", [{"value": 26480, "profit": 26480}, {"value": 26480}, {"batch_quantities": (2499,)}, {"cycle_length": 35.6}]
)
def test_the_judge_sees_a_doctored_plan(honest, lie):
    assert kinds(replace(honest, bound=None, plan=replace(honest.plan, **lie))) == {"false claim"}


@pytest.mark.parametrize("lie", [{"bound": 26479}, {"check_passed": False}])
def test_the_judge_sees_a_doctored_claim(honest, lie):
    assert kinds(replace(honest, **lie)) == {"false claim"}


def test_the_judge_sees_a_broken_limit(honest):
    assert kinds(honest, SHELF.restricted(Limit("short", "cycle_length", None, 35, "text"))) == {"false claim"}


def test_the_judge_sees_a_miss(honest):
    free, timid = replace(SHELF, limits=()), replace(honest, bound=None)
    assert kinds(timid, free) == {"miss"}
    assert kinds(replace(timid, notes=("Time ran out, so a better plan may exist.",)), free) == {"admitted miss"}


def test_the_judge_sees_a_wrong_refusal():
    assert kinds(Outcome("infeasible", proven=True)) == {"false claim"}
    assert kinds(Outcome("infeasible")) == kinds(Outcome("refusal")) == {"miss"}
    assert kinds(Outcome("crash")) == {"crash"}


def test_advice_is_read_as_printed():
    assert remedies("move 'a' up by 200, 'b' down by 1e+06, or 'c' up by 1.") == [{"a": 200}, {"b": -1e6}, {"c": 1}]
    assert remedies("move 'a' up by 2, and 'cycle_length = 70' down by 0.5.") == [{"a": 2, "cycle_length = 70": -0.5}]
    moved, others = followed(SHELF, {"shelf": 200, "contract": -1})
    assert (moved.limits[0].high, others) == (2700, {"contract": -1})

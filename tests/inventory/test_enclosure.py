"""The interval bounds, against the simulation, adaptive quadrature and sampled points."""

import numpy as np
import pytest
from conftest import PAPER
from scipy.integrate import quad

import deterinv_opt as di
from deterinv_opt.inventory.bounds.ageing import Ageing, between, decay
from deterinv_opt.inventory.bounds.boxes import ENDLESS, Boxes, BoxProblem, maximise
from deterinv_opt.inventory.bounds.enclosure import Enclosure
from deterinv_opt.inventory.bounds.terms import CONSTANT, GOOD_SOLD, SPOILED_SOLD, UNIT_DAYS
from deterinv_opt.inventory.columns import Columns
from deterinv_opt.inventory.reference.simulation import simulate

POLICIES = [di.Basic(), di.Monitoring(), di.AdditionalOrder(2), di.Inspection(1), di.Inspection(3)]
ITEM = PAPER.replace(monitoring_holding_cost=0.02, false_reject_rate=0.05, miss_rate=0.3)


def weibull(shape, hazard):
    return {"deterioration_curve": "weibull", "deterioration_shape": shape, "deterioration_rate": hazard / 60**shape}


CURVES = [
    {},
    {"demand_curve": "constant", "false_reject_rate": 0.4, "miss_rate": 0.9},
    {
        "demand_curve": "exponential",
        "demand_decay": 0.05,
        "deterioration_curve": "constant",
        "deterioration_rate": 0.03,
    },
    weibull(0.2, 3),
    weibull(0.5, 3) | {"fresh_time": 13, "shortage_curve": "hyperbolic", "backlog_decay": 0.1},
    {"fresh_time": 31, "shortage_curve": "exponential", "backlog_decay": 0.1},
    weibull(10, 6) | {"demand_curve": "constant"},
]
every_model = pytest.mark.parametrize(("policy", "curves"), [(p, c) for p in POLICIES for c in CURVES], ids=str)


def random_points(random, policy, count, expiring, curves=()):
    times = random.uniform(0, 60, (count, policy.inspections + policy.batches))
    times = np.sort(times) if policy.inspections else times
    if expiring:
        times[:, policy.inspections :] = 60
    waits = random.uniform(0, 90, (count, int("shortage_curve" in curves)))
    return np.hstack([times, waits, expiring * random.uniform(0, 2000, (count, policy.batches))])


@pytest.mark.parametrize("curves", [*CURVES, {"demand_curve": "exponential", "demand_decay": 40}], ids=str)
def test_the_integrals_are_exact_to_nine_digits(curves):
    items, row = Columns.of([PAPER.replace(**curves)]), np.zeros(1, dtype=int)
    ageing = Ageing(items, monitored=False)

    def at(age):
        return ageing.at(row, items, np.array([age]))

    def good(age):
        return (at(age).demand * np.exp(-decay(items, np.maximum(age - items.fresh_time, 0))))[0]

    for start, end in [(0, 1e-3), (0, 0.37), (0.02, 17.3), (0, 41.1), (0.11, 60)]:
        breaks = np.geomspace(max(start, 1e-12), end, 40)[1:-1]
        breaks = np.append(breaks, [age for age in items.fresh_time if start < age < end])
        expected = quad(good, start, end, points=breaks, epsabs=0, epsrel=1e-12, limit=500)[0]
        assert between(at(start), at(end))[1, 0] == pytest.approx(expected, rel=1e-9)


@every_model
@pytest.mark.parametrize("expiring", [False, True])
def test_the_totals_are_those_of_the_simulation(policy, curves, expiring):
    items, points = (
        Columns.of([ITEM.replace(**curves)] * 5),
        random_points(np.random.default_rng(0), policy, 5, expiring, curves),
    )
    enclosure, count = Enclosure(items, policy), policy.inspections
    totals, terms = enclosure.at(np.arange(5), points).totals, enclosure.terms
    orders = np.column_stack([totals[term] for term in terms.ordered])
    backlogged, waits = (sum(totals[term] for term in places[:1]) for places in (terms.backlog, terms.waits))
    orders[:, 0] += backlogged
    run = simulate(items, policy, orders, points[:, :count], points[:, count : count + policy.batches], waits=waits)
    assert totals[GOOD_SOLD] + backlogged == pytest.approx(run.good_sold, rel=1e-8)
    assert totals[UNIT_DAYS] * (0.02 if policy.monitored else 0.01) == pytest.approx(run.costs["holding"], rel=1e-8)
    assert 0.1 * sum((totals[term] for term in terms.inspected), 0 * orders[:, 0]) == pytest.approx(
        run.costs["inspection"]
    )
    if not policy.monitored:
        assert totals[SPOILED_SOLD] == pytest.approx(run.spoiled_sold, rel=1e-7, abs=1e-7)
        assert np.column_stack([totals[term] for term in terms.unsold]) == pytest.approx(run.final_stock, abs=1e-5)


@every_model
@pytest.mark.parametrize("expiring", [False, True])
def test_a_box_holds_the_values_and_the_slopes_of_its_points(policy, curves, expiring):
    random, rows = np.random.default_rng(1), np.zeros(300, dtype=int)
    enclosure = Enclosure(Columns.of([ITEM.replace(**curves)]), policy)
    forms = random.normal(size=(enclosure.terms.count, 2, 300))
    one, other = (random_points(random, policy, 300, expiring, curves) for _ in range(2))
    other = one + (other - one) * 10 ** random.uniform(-4, 0, (300, 1))
    box = enclosure.over(rows, np.minimum(one, other), np.maximum(one, other))
    values = [enclosure.at(rows, point).values(forms) for point in (one, other)]
    ranges, noise = box.values(forms), 1e-9 * enclosure.at(rows, one).values(np.abs(forms))
    assert all(np.all((ranges.low <= value + noise) & (value - noise <= ranges.high)) for value in values)
    change = sum(slope * step for slope, step in zip(box.slopes(forms), (other - one).T, strict=True))
    assert np.all((change.low <= values[1] - values[0] + noise) & (values[1] - values[0] - noise <= change.high))


@pytest.mark.parametrize("per_day", [False, True])
@pytest.mark.parametrize("policy", [di.Basic(), di.Monitoring(), di.AdditionalOrder(), di.Inspection()], ids=str)
@pytest.mark.parametrize("most_boxes", [10, 3000])
def test_no_sampled_plan_beats_a_bound_whatever_the_prices_and_the_effort(policy, per_day, most_boxes):
    random, count = np.random.default_rng(2), 12
    items = Columns.of([ITEM.replace(**weibull(random.uniform(0.3, 4), random.uniform(0.1, 3))) for _ in range(count)])
    enclosure, every = Enclosure(items, policy), np.arange(count)
    terms, times = enclosure.terms, policy.inspections + policy.batches
    gain, limits = random.normal(size=(count, terms.count)), random.normal(size=(count, 2, terms.count))
    gain[:, GOOD_SOLD], gain[:, terms.ordered], gain[:, CONSTANT] = 20, -6, -500
    gain[:, UNIT_DAYS], limits[:, :, UNIT_DAYS], limits[:, :, CONSTANT] = -0.02, 0, 0
    anchors = enclosure.at(every, random_points(random, policy, count, False))
    limits[:, :, CONSTANT] = 50 - anchors.values(limits.T).T
    low, high = np.zeros((2, count, times + policy.batches)), np.zeros((2, count, times + policy.batches))
    high[:, :, :times], low[1, :, policy.inspections : times], high[1, :, times:] = 60, 60, ENDLESS
    roots = Boxes(np.tile(every, 2), np.concatenate(low), np.concatenate(high))
    found = maximise(
        BoxProblem(items, policy, gain, per_day, limits),
        enclosure,
        roots,
        floor=np.full(count, -np.inf),
        prices=random.uniform(0, 3, (count, 2)),
        tolerance=1e-3,
        most_boxes=most_boxes,
    )
    rows = np.tile(every, 4000)
    points = np.vstack([random_points(random, policy, len(rows) // 2, expiring) for expiring in (False, True)])
    plans = enclosure.at(rows, points)
    values = plans.values(gain[rows].T) / (points[:, policy.inspections : times].sum(axis=1) if per_day else 1)
    best = np.where((plans.values(limits[rows].T) > 0).all(axis=0), values, -np.inf).reshape(-1, count).max(axis=0)
    assert np.all(found.bound >= best)
    assert np.isfinite(best).sum() >= count - 2
    if most_boxes > 10:
        assert np.median((found.bound - best) / np.abs(best)) < 0.05

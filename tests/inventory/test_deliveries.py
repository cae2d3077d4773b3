"""Set deliveries and uncertain demand. benchmarks/delivery_optimum.py shows problem N in full with `--only N`."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import PAPER, PAPER_FILE, PER_DAY, close, deterinv
from levels.brute_force import Problem, Schedule, price
from levels.trial import draw, examine, judge
from scipy import integrate, stats

import deterinv_opt as di

STEADY = {"demand_curve": "constant", "deterioration_curve": "constant"}
FIELDS = {
    "lifetime": 6,
    "demand": 80,
    "price": 4,
    "unit_cost": 1.5,
    "holding_cost": 0.02,
    "penalty": 2,
    "inspection_cost": 0.05,
    "monitoring_unit_cost": 0.1,
    "monitoring_daily_cost": 5,
    "monitoring_holding_cost": 0.02,
    "order_cost": 40,
    "lost_sale_cost": 0.4,
    "demand_curve": "constant",
    "deterioration_curve": "weibull",
    "deterioration_rate": 0.03,
    "deterioration_shape": 2,
    "delivery_interval": 4,
    "demand_cv": 0.35,
}
UNCERTAIN = di.Item(**FIELDS)
KNOWN = UNCERTAIN.replace(demand_cv=0)
NEWSPAPER = di.Item(lifetime=1, demand=50, price=1, unit_cost=0.3, demand_cv=0.3).replace(
    demand_curve="constant", deterioration_curve="constant", deterioration_rate=0
)


def gamma(cv):
    return stats.gamma(cv**-2, scale=cv**2)


def notes_of(solution):
    return " ".join(solution.notes)


@pytest.fixture
def item_file(tmp_path):
    (file := tmp_path / "item.json").write_text(json.dumps(FIELDS))
    return file


@pytest.mark.parametrize("number", [*range(10, 20), 176, 212, 321, 334, 485, 539])
def test_random_problems_against_brute_force(number):
    assert examine(draw(number)).faults == {}


def test_the_brute_force_notices_false_claims():
    problem, best = Problem(FIELDS), di.solve(UNCERTAIN, "basic")
    assert judge(problem, best, best.profit) == {}
    assert set(judge(problem, best, best.profit * 1.00001)) == {"false bound", "false optimal"}
    assert set(judge(problem, replace(best, discarded=best.discarded + 0.01), 0)) == {"wrong total"}
    assert set(judge(replace(problem, limits=(("fill_rate", ">=", 0.99),)), best, 0)) == {"broken limit"}


@pytest.mark.parametrize("cv", [0.01, 0.3, 2])
def test_the_newsvendor_and_its_spread(cv):
    best, demand = di.solve(NEWSPAPER.replace(demand_cv=cv), "basic"), stats.gamma(cv**-2, scale=50 * cv**2)

    def sold(order):
        return integrate.quad(demand.sf, 0, order, points=[min(40, order)])[0]

    order = demand.ppf(0.7)
    assert (best.status, best.cycle_length) == ("optimal", 1)
    assert (best.order_quantity, best.profit) == close((order, sold(order) - 0.3 * order))
    assert best.discarded == close(order - sold(order), 1e-5)
    assert (best.spread.fill_rate, best.spread.stockout_chance) == close((sold(order) / 50, 0.3), 1e-5)
    assert (best.spread.profit_5, best.spread.profit_95) == close((demand.ppf(0.05) - 0.3 * order, 0.7 * order), 1e-3)
    assert best.spread.gain_over_mean == close(best.profit - (sold(50) - 15), 1e-4)


@pytest.mark.parametrize("policy", ["basic", "inspection", "monitoring"])
@pytest.mark.parametrize("distribution, cvs", [("gamma", [0.01, 0.05, 0.5, 1, 2]), ("normal", [0.01, 0.3])])
def test_the_check_holds_over_the_stated_range(policy, distribution, cvs):
    fields = [FIELDS | {"demand_cv": cv, "demand_distribution": distribution, "order_cost": 0} for cv in cvs]
    table = di.sweep([di.Item(**each) for each in fields], policy)
    for each, row in zip(fields, table.to_dict("records"), strict=True):
        times = (row["inspection_time_1"],) if policy == "inspection" else ()
        assert row["check_passed"] and row["order_quantity"] > 0
        assert row["profit"] == close(price(Problem(each, policy), row["order_quantity"], times)["profit"])


def test_the_check_notices_a_coarse_expectation(monkeypatch, fresh_models):
    monkeypatch.setattr("deterinv_opt.inventory.models.levels._DEVIATIONS", 3.0)
    with pytest.warns(di.CheckWarning):
        assert di.solve(UNCERTAIN, "basic").status == "locally_optimal"


def test_percentiles_where_profit_falls_with_demand():
    best = di.solve(UNCERTAIN.replace(lost_sale_cost=6), "basic")
    levels = gamma(0.35).ppf((np.arange(200_000) + 0.5) / 200_000)
    profits = Schedule(Problem(FIELDS | {"lost_sale_cost": 6}), (), 2000).at(best.order_quantity, levels)["profit"]
    assert profits[-1] < profits.max() - 100
    assert [best.spread.profit_5, best.spread.profit_95] == pytest.approx(np.quantile(profits, [0.05, 0.95]), abs=0.2)


@pytest.mark.parametrize("times", [(0.5, 1.0), (1.0, 2.5), (1.5, 3.0), (2.0, 3.0)])
def test_imperfect_inspections_on_each_side_of_the_fresh_time(times):
    fields = FIELDS | {"fresh_time": 1.5, "false_reject_rate": 0.1, "miss_rate": 0.2}
    fix = {"order_quantity": 300, "inspection_time[1]": times[0], "inspection_time[2]": times[1]}
    plan = di.solve(di.Item(**fields), di.Inspection(2), fix=fix)
    assert plan.profit == close(price(Problem(fields, "inspection"), 300, times)["profit"])
    assert ("finds nothing" in notes_of(plan)) == (times[0] <= 1.5)


def test_curves_of_the_users_own():
    own = UNCERTAIN.replace(demand_curve=lambda age: 80 + 0 * age, deterioration_curve=lambda t: pyo.exp(-0.03 * t**2))
    assert di.solve(own, "basic").profit == close(di.solve(UNCERTAIN, "basic").profit)


@pytest.mark.parametrize("limit", ["fill_rate >= 0.95", "stockout_chance <= 0.1", "discarded <= 20"])
def test_a_limit_on_an_expected_total_is_proved_and_priced(limit):
    best = di.solve(UNCERTAIN, "basic", constraints=[f"rule: {limit}"])
    name, _, value = limit.split()
    assert best.status == "optimal"
    assert price(Problem(FIELDS), best.order_quantity, ())[name] == close(float(value))
    lower, higher = (price(Problem(FIELDS), best.order_quantity + step, ()) for step in (-0.1, 0.1))
    slope = (higher["profit"] - lower["profit"]) / (higher[name] - lower[name])
    assert best.shadow_prices["rule"] == close(slope, 1e-3)


@pytest.mark.parametrize("policy, proven", [("basic", True), ("inspection", False)])
def test_limits_that_conflict(policy, proven):
    with pytest.raises(di.InfeasibleError) as raised:
        di.solve(UNCERTAIN, policy, constraints=["service: fill_rate >= 0.99", "waste: discarded <= 5"])
    assert raised.value.proven == proven
    assert raised.value.conflicts and {each.name for each in raised.value.conflicts} <= {"service", "waste"}


def test_ordering_nothing_pays_for_the_lost_sales():
    for item in (KNOWN, UNCERTAIN):
        best = di.solve(item.replace(order_cost=2000), "basic", **PER_DAY)
        assert (best.order_quantity, best.cycle_length, best.status) == (0, 4, "optimal")
        assert best.profit_per_day == close(-0.4 * 80)


@pytest.mark.parametrize("item", [KNOWN, UNCERTAIN], ids=["known", "uncertain"])
def test_a_decided_interval_keeps_to_whole_days(item):
    best = di.solve(item, "basic", decide={"delivery_interval": (1, 7)}, whole_days=True, **PER_DAY)
    each = di.sweep([item.replace(delivery_interval=days) for days in range(1, 8)], "basic", **PER_DAY)
    assert best.cycle_length == best.item.delivery_interval == each["profit_per_day"].argmax() + 1
    assert best.profit_per_day == close(each["profit_per_day"].max())


def test_the_best_count_stops_where_one_more_loses():
    item = UNCERTAIN.replace(inspection_cost=0.25)
    best = di.solve(item, di.Inspection("auto"))
    one, two = (di.solve(item, di.Inspection(count)).profit for count in (1, 2))
    assert best.profit == close(one) and one > two
    assert "trying 0, 1, 2." in notes_of(best) and best.spread.gain_over_mean > 0


def test_an_edited_model_with_an_accrual():
    model = di.build_model(UNCERTAIN.replace(fresh_time=1), "basic").clone()
    early, late = (di.accrue(model, per_unit_held=0.05, ages=ages) for ages in ((0, 2.5), (2.5, None)))
    model.extra_cost.expr = early + late
    best = di.solve_model(model)
    assert best.profit == close(di.solve(UNCERTAIN.replace(fresh_time=1, holding_cost=0.07), "basic").profit)
    assert (pyo.value(model.profit), pyo.value(model.fill_rate)) == close((best.profit, best.spread.fill_rate))
    model.demand_cv = 0
    with pytest.raises(di.InputError, match="Build it again"):
        di.solve_model(model)


@pytest.mark.parametrize("cv", [0, 0.35])
def test_a_stated_plan(cv):
    fix, fields = {"order_quantity": 400, "inspection_time": 2}, FIELDS | {"demand_cv": cv}
    stated = di.evaluate(di.Item(**fields), "inspection", fix=fix, constraints=["waste: discarded <= 50"])
    assert stated.plan.profit == close(price(Problem(fields, "inspection"), 400, (2,))["profit"])
    assert stated.broken == ("waste",)


def test_elasticities_agree_with_sensitivity():
    names = ["demand_cv", "delivery_interval", "price"]
    table = di.sensitivity(UNCERTAIN, "basic", names, [-1e-3, 1e-3]).set_index(["change", "parameter"])
    slopes = (table.loc[1e-3, "objective_change"] - table.loc[-1e-3, "objective_change"]) / 2e-3
    assert di.elasticities(UNCERTAIN, "basic")[names].tolist() == close(slopes[names].tolist(), 1e-3)


def test_certify():
    assert di.solve(KNOWN, "basic", pack_size=50, certify=True).status == "optimal"
    best = di.solve(UNCERTAIN, "inspection", certify=True)
    assert (best.status, best.bound) == ("locally_optimal", None) and "too large for a global solver" in notes_of(best)


@pytest.mark.parametrize(
    "flags, reason",
    [
        (["--policy", "additional-order"], "one order in each cycle"),
        (["--set", "shortage_curve=backlog"], "before any backlog is known"),
        (["--set", "demand_distribution=normal"], "often be negative"),
        (["--set", "demand_distribution=poisson"], "gamma"),
        (["--set", "demand_cv=1e-5"], "Give 0"),
        (["--set", "delivery_interval=0"], "delivery_interval"),
        (["--fix", "cycle_length=3"], "set by the deliveries"),
        (["--fix", "stockout_time=3"], "depends on the uncertain demand"),
        (["--set", "demand_cv=0", "--constraint", "stockout_chance <= 0.1"], "needs demand_cv"),
        (["--decide", "delivery_interval=0:7"], "lower bound above 0"),
        (["--solver", "scip"], "cannot solve a model with demand_cv"),
    ],
)
def test_refusals(flags, reason, item_file):
    ran = deterinv("solve", item_file, *flags)
    assert ran.status == 2 and reason in " ".join(ran.err.split())


def test_the_note_on_leftovers():
    keeps = UNCERTAIN.replace(delivery_interval=1)
    assert "deterinv order" in notes_of(di.solve(keeps, "basic"))
    for item in (keeps.replace(salvage_value=1), keeps.replace(demand_cv=0), UNCERTAIN.replace(delivery_interval=5)):
        assert di.solve(item, "basic").notes == ()
    assert "costs nothing" in notes_of(di.solve(NEWSPAPER.replace(salvage_value=0.3), "basic"))


def test_a_cycle_under_a_day_suggests_an_interval():
    brief = PAPER.replace(order_cost=1)
    assert "set delivery_interval" in notes_of(di.solve(brief, "basic", **PER_DAY))
    for item in (brief.replace(order_cost=1000), brief.replace(delivery_interval=0.5)):
        assert "delivery_interval" not in notes_of(di.solve(item, "basic", **PER_DAY))
    with pytest.raises(di.InputError, match="delivery_interval"):
        di.solve(PAPER, "basic", **PER_DAY)


def test_compare_leads_with_the_best_per_day(item_file):
    out = deterinv("compare", PAPER_FILE).out
    assert out.index("Most per day: monitoring") < out.index("Most per cycle: additional-order")
    result = deterinv("compare", item_file, "--json").json
    assert result["best_per_day"] == result["best_per_cycle"] == "monitoring"
    assert list(result["skipped"]) == ["additional-order"]


def test_the_page_and_the_report(item_file, tmp_path):
    ran = deterinv("solve", item_file, "--report", report := tmp_path / "report.html")
    said = ("units every 4 days", "Nine cycles in ten", "% of demand", "chance of running out", "for the mean demand")
    assert [words for words in said if words not in " ".join(ran.out.split())] == []
    assert "What one cycle may earn" in report.read_text()


def test_the_figure_of_the_spread():
    best = di.solve(UNCERTAIN, "basic")
    (bars,) = di.plot_spread(pickle.loads(pickle.dumps(best))).containers
    assert sum(bar.get_height() * bar.get_center()[0] for bar in bars) / 100 == close(best.profit, 0.01)
    with pytest.raises(di.InputError, match="demand_cv"):
        di.plot_spread(di.solve(KNOWN, "basic"))


def test_two_markdowns_with_an_inspection_under_uncertain_demand():
    """The value is from a quadrature and a differential evolution that share no code with the package."""
    item = di.Item(
        lifetime=5,
        demand=603,
        price=60400,
        unit_cost=27700,
        holding_cost=66.5,
        penalty=30700,
        order_cost=5.8e6,
        demand_curve="exponential",
        demand_decay=0.169,
        deterioration_curve="constant",
        deterioration_rate=0.0668,
        inspection_cost=382,
        fresh_time=0.76,
        salvage_value=11800,
        delivery_interval=1.48,
        lost_sale_cost=5570,
        demand_cv=0.342,
    )
    model = di.build_model(item, "inspection", **PER_DAY)
    model.markdown_age = pyo.Var(bounds=(0, 5))
    model.extra_cost.expr = (
        0.235 * model.price * di.accrue(model, per_unit_sold=1, ages=(0.512, None))
        + 0.102 * model.price * di.accrue(model, per_unit_sold=1, ages=(model.markdown_age, None))
        + di.accrue(model, per_unit_sold=lambda age: 28300.0 * age, ages=(0, model.markdown_age))
    )
    model.shelf = pyo.Constraint(expr=model.order_quantity <= 629)
    assert di.solve_model(model).profit_per_day == close(2643603.9, 1e-5)


@pytest.mark.parametrize(("cv", "cost_share"), [(3, 0.9), (2, 0.99), (2.5, 0.97), (4, 0.8)])
def test_a_slow_mover_passes_its_check(cv, cost_share):
    """The best order is a billionth of a unit or so, and the profit is a sliver of the revenue."""
    item = di.Item(m=1, D=0.25, p=7, c=7 * cost_share, demand_cv=cv, deterioration_rate=0, **STEADY)
    best = di.solve(item.replace(delivery_interval=1), "basic")
    shape = cv**-2
    order = best.order_quantity
    demand = stats.gamma(shape, scale=0.25 / shape)
    sold = 0.25 * stats.gamma(shape + 1, scale=0.25 / shape).cdf(order) + order * demand.sf(order)
    assert order > 0
    assert best.good_sold == close(sold, 1e-9)
    assert best.check.passed


@pytest.mark.parametrize("number", [198, 269])
def test_a_random_problem_whose_optimum_is_hard_to_find(number):
    assert examine(draw(number)).faults == {}

from itertools import product

import catalogue_links
import pandas as pd
import pyomo.environ as pyo
import pytest
from conftest import CATALOGUE_FILE, LINKED_IPOPTS, PAPER, close, deterinv

import deterinv_opt as di
from deterinv_opt.catalogue import choosing
from deterinv_opt.studies.benchmark.random_items import random_items

ITEMS = di.read_table(CATALOGUE_FILE).items
WITH_ORDER_COST = [item.replace(order_cost=25) for item in ITEMS]


def test_without_limits_each_item_gets_its_best_policy():
    plan = di.plan(ITEMS)
    alone = [di.compare(item, ["basic", "inspection", "monitoring"]).best_per_cycle for item in ITEMS]
    assert [(s.policy, s.profit) for s in plan.items] == [(s.policy, close(s.profit)) for s in alone]
    assert len({solution.policy for solution in plan.items}) == 3
    assert plan.status == "optimal"
    assert di.plan(ITEMS, budget=1e9).profit == close(plan.profit)


@pytest.mark.parametrize("solver", LINKED_IPOPTS)
@pytest.mark.parametrize("policy", ["best", "basic", "inspection", "monitoring", "additional-order"])
@pytest.mark.parametrize(
    "limits",
    [{"budget": 4000}, {"storage": 3000}, {"budget": 4000, "storage": 3800}, {"budget": 0.01}],
    ids=str,
)
def test_limits_are_kept_with_a_small_proven_gap(policy, limits, solver):
    plan = di.plan(ITEMS, policy, solver=solver, **limits)
    assert all(plan.usage[name] <= limit for name, limit in limits.items())
    assert plan.profit == close(sum(solution.profit for solution in plan.items))
    assert plan.profit <= plan.bound <= plan.profit * 1.001
    assert (plan.check_passed, plan.solver) == (True, solver)


@pytest.mark.parametrize("name", ["budget", "storage"])
def test_shadow_prices_match_finite_differences(name):
    limits = {"budget": 4000, "storage": 3800}
    lower, middle, upper = (di.plan(ITEMS, "basic", **limits | {name: limits[name] + step}) for step in (-1, 0, 1))
    assert middle.shadow_prices[name] == close((upper.profit - lower.profit) / 2, 1e-3)
    assert middle.shadow_prices[name] > 0.01


def test_one_item_under_a_budget_is_the_constrained_item():
    plan = di.plan([PAPER], "inspection", budget=10000)
    assert plan.profit == close(27858.4467)
    assert plan.shadow_prices["budget"] == close(5.6602 / 4, 1e-3)


def test_the_choice_of_policies_matches_enumeration_and_the_bound_holds():
    items = [item.replace(order_cost=60) for item in ITEMS[3:6]]
    every = []
    for policies in product([None, "basic", "inspection", "monitoring"], repeat=3):
        costs = {"basic": {"c_d": None, "d": None}, "inspection": {"d": None}, "monitoring": {"c_d": None}}
        if chosen := [item.replace(**costs[policy]) for item, policy in zip(items, policies, strict=True) if policy]:
            every.append(di.plan(chosen, budget=500).profit)
    plan = di.plan(items, budget=500)
    assert plan.profit == close(max(every))
    assert plan.bound >= max(every)


def test_identical_items_are_split_between_ordering_and_not():
    plan = di.plan([PAPER.replace(order_cost=15000)] * 200, "basic", budget=500_000)
    assert 40 < sum(solution.order_quantity > 0 for solution in plan.items) < 100
    assert plan.gap < 1e-4


def test_items_that_earn_too_little_get_no_order():
    idle = [solution for solution in di.plan(WITH_ORDER_COST, budget=500).items if solution.profit <= 0]
    assert len(idle) > 5
    assert all((solution.order_quantity, sum(solution.costs.values())) == (0, 0) for solution in idle)
    assert di.plan(ITEMS, budget=0).usage["budget"] == 0


def test_small_items_are_as_exact_as_large_ones():
    items = random_items(300, seed=4)
    plan = di.plan(items, "inspection", budget=di.plan(items, "inspection").usage["budget"] / 2)
    price = plan.shadow_prices["budget"]
    alone = di.sweep([item.replace(c=item.unit_cost * (1 + price)) for item in items], "inspection")
    assert plan.gap <= 1e-6
    assert [solution.order_quantity for solution in plan.items] == close(list(alone["order_quantity"]), 0.02)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ({}, {"objective": "profit_per_day"}),
        (
            {
                "miss_rate": 0.1,
                "deterioration_curve": "weibull",
                "deterioration_rate": 0.02,
                "deterioration_shape": 1.5,
            },
            {},
        ),
    ],
    ids=["per day", "variant columns"],
)
def test_variants_get_a_plan_and_a_bound(change, options):
    items = [item.replace(**change) if number % 2 else item for number, item in enumerate(WITH_ORDER_COST[:8])]
    plan = di.plan(items, "inspection", budget=600, **options)
    assert plan.check_passed
    assert getattr(plan, plan.objective) <= plan.bound <= 1.01 * getattr(plan, plan.objective)
    assert 599 < plan.usage["budget"] <= 600
    whole = di.solve_catalogue(di.build_catalogue(items, "inspection", budget=600, **options))
    assert getattr(whole, plan.objective) == close(getattr(plan, plan.objective))


def test_per_day_needs_an_order_cost():
    ran = deterinv("plan", CATALOGUE_FILE, "--objective", "profit_per_day")
    assert ran.status == 2
    assert "--set order_cost" in ran.err


def test_a_dataframe_keeps_its_columns():
    frame = pd.read_csv(CATALOGUE_FILE, dtype={"sku": str})
    result = di.plan(frame, budget=4000).to_frame()
    assert list(result["sku"]) == list(frame["sku"])
    assert result["profit"].sum() == close(di.plan(ITEMS, budget=4000).profit)


def test_json_has_the_documented_keys():
    result = deterinv("plan", CATALOGUE_FILE, "--policy", "best", "--budget", "4000", "--count", "2", "--json").json
    assert {"status", "profit", "profit_per_day", "bound", "gap", "usage", "shadow_prices"} <= set(result)
    assert [item["name"] for item in result["items"]] == [item.name for item in ITEMS]
    assert max(len(item["inspection_times"]) for item in result["items"]) == 2


class TestWholeModel:
    def test_unedited_it_agrees_with_plan(self):
        whole = di.solve_catalogue(model := di.build_catalogue(WITH_ORDER_COST, budget=3000, storage=3000))
        plan = di.plan(WITH_ORDER_COST, budget=3000, storage=3000)
        assert [whole.profit, pyo.value(model.profit)] == close([plan.profit] * 2)
        assert whole.shadow_prices == pytest.approx(plan.shadow_prices, rel=1e-3)

    def test_a_linking_constraint_and_its_price(self):
        model = di.build_catalogue(ITEMS[:6], "inspection", budget=1500)
        model.level = pyo.Param(initialize=100, mutable=True)
        model.link = pyo.Constraint(
            expr=model.item["Baguette"].order_quantity + model.item["Croissant"].order_quantity <= model.level
        )
        plan = di.solve_catalogue(model)
        assert plan.items[0].order_quantity + plan.items[2].order_quantity == close(100)
        assert plan.profit < plan.bound
        model.level = 100.01
        assert plan.shadow_prices["link"] == close((di.solve_catalogue(model).profit - plan.profit) / 0.01, 1e-2)

    def test_forced_leftovers_and_a_conflict(self):
        model = di.build_catalogue([PAPER] * 5, "basic", budget=1e6)
        model.contract = pyo.Constraint(expr=model.item[3].order_quantity >= 3500)
        assert di.solve_catalogue(model).profit == close(4 * 27065.5904 + 24444.2623)
        model.budget_limit = 13000
        with pytest.raises(di.InfeasibleError, match="'budget' up by 1000"):
            di.solve_catalogue(model)

    def test_a_changed_objective_has_no_bound(self):
        model = di.build_catalogue(ITEMS[:4], "basic")
        model.profit.expr = model.profit.expr - sum(block.spoiled_sold for block in model.item.values())
        plan = di.solve_catalogue(model)
        assert plan.bound is None
        assert f"Your objective is {pyo.value(model.profit):,.2f}" in plan.notes[0]


STEADY = {"demand_curve": "constant", "deterioration_curve": "constant"}
ONE_DAY = {"lifetime": 1, "delivery_interval": 1, "unit_cost": 1, "deterioration_rate": 0, **STEADY}
SMALL_SELLER = di.Item(name="a", demand=50, price=3, order_cost=40, **ONE_DAY)
LARGE_SELLER = di.Item(name="b", demand=200, price=2.5, order_cost=10, **ONE_DAY)


def with_cash_limit(items, limit):
    model = di.build_catalogue(items, "basic")
    model.cash = pyo.Constraint(expr=sum(block.purchase_cost for block in model.item.values()) <= limit)
    return model


def doubts(result):
    return [note for note in result.notes if "a better plan may exist" in note]


class TestOwnLinks:
    def test_own_link_in_a_catalogue_drops_an_item(self):
        """By hand: b alone earns 200 * 1.5 - 10 = 290. Both together earn 60 + 215 = 275."""
        items = [SMALL_SELLER, LARGE_SELLER]
        assert di.plan(items, "basic", budget=200).profit == close(290)
        plan = di.solve_catalogue(with_cash_limit(items, 200))
        assert plan.profit == close(290)
        assert not doubts(plan)

    def test_a_search_that_is_not_exhaustive_says_so(self):
        """By hand: four of the large sellers spend all the cash, and earn 290 each."""
        plan = di.solve_catalogue(with_cash_limit([SMALL_SELLER, LARGE_SELLER] * 4, 800))
        assert plan.profit == close(4 * 290)
        assert plan.status == "locally_optimal"
        assert doubts(plan)

    def test_a_bound_that_closes_needs_no_note(self):
        plan = di.solve_catalogue(with_cash_limit([SMALL_SELLER, LARGE_SELLER] * 4, 5000))
        assert plan.profit == close(4 * (60 + 290))
        assert plan.status == "optimal"
        assert not doubts(plan)

    def test_items_that_only_the_objective_links(self):
        """By hand: at 0.5 more for each unit, a earns 50 * 1.5 - 40 = 35, and at 1.3 more it is left out."""
        for charge, best in ((0.5, 35 + 190), (1.3, 0 + 30)):
            model = di.build_catalogue([SMALL_SELLER, LARGE_SELLER], "basic")
            model.profit.expr -= charge * sum(block.order_quantity for block in model.item.values())
            di.solve_catalogue(model)
            assert pyo.value(model.profit) == close(best)

    def test_a_binary_of_the_user_opens_a_shelf(self):
        """By hand: the shelf costs 45, and lets a earn its 60 beside the 290 of b."""
        model = di.build_catalogue([SMALL_SELLER, LARGE_SELLER], "basic")
        model.shelf = pyo.Var(domain=pyo.Binary)
        units = sum(block.order_quantity for block in model.item.values())
        model.room = pyo.Constraint(expr=units <= 200 + 100 * model.shelf)
        model.profit.expr -= 45 * model.shelf
        di.solve_catalogue(model)
        assert [model.shelf.value, pyo.value(model.profit)] == close([1, 305])

    def test_a_fixed_order_stays(self):
        """By hand: a earns 20 * 2 - 40 = 0, and leaves b the cash for 180 * 1.5 - 10 = 260."""
        model = with_cash_limit([SMALL_SELLER, LARGE_SELLER], 200)
        model.item["a"].order_quantity.fix(20)
        assert di.solve_catalogue(model).profit == close(260)

    @pytest.mark.parametrize("seed", [0, 1, 7, 10, 18, 19, 22, 23])
    def test_random_links_match_an_independent_enumeration(self, seed):
        """benchmarks/catalogue_links.py runs any of these by its seed."""
        comparison = catalogue_links.compared(seed)
        assert comparison.holds
        assert comparison.behind <= catalogue_links.MISS


def test_more_items_than_the_milp_takes_have_a_note_unless_they_have_a_bound(monkeypatch):
    monkeypatch.setattr(choosing, "_IN_DOUBT", 2)
    item = PAPER.replace(order_cost=15000)
    options = {"policy": "basic", "extra_cost": "0.001 * order_quantity ** 1.5"}
    many = di.plan([item] * 3, budget=10_000, **options)
    assert many.bound is None
    assert doubts(many)
    assert not doubts(di.plan([item] * 3, budget=1e9, **options))
    assert not doubts(di.plan([item] * 3, "basic", budget=10_000))


def test_build_catalogue_takes_decide():
    costs = {"unit_cost": 2, "holding_cost": 0.03, "penalty": 1, "order_cost": 200}
    item = di.Item(lifetime=10, demand=100, price=6, deterioration_rate=0.08, **costs, **STEADY)
    items = [item.replace(name="a"), item.replace(name="b", demand=40)]
    decide = {"price": (3, 7)}
    whole = di.solve_catalogue(di.build_catalogue(items, "basic", decide=decide))
    assert whole.profit == close(di.plan(items, "basic", decide=decide).profit, 1e-5)
    assert [solution.item.price for solution in whole.items] == close([7, 7])

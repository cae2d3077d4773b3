"""Ordering nothing, the shortest cycle and the leftover rule hold in the search, proofs, advice and prices."""

import re

import pyomo.environ as pyo
import pytest
from conftest import PAPER, PER_DAY, close

import deterinv_opt as di
from deterinv_opt.engine.search.local import LocalSolver
from deterinv_opt.engine.search.optimiser import SearchBudget
from deterinv_opt.inventory.solving.item_problem import ItemProblem

BREAD = di.Item(lifetime=2, demand=180, price=2.2, unit_cost=0.5, penalty=0.5, inspection_cost=0.02, order_cost=2)
SALT = di.Item(lifetime=3650, demand=1000, price=0.9, unit_cost=0.4)


class TestOrderingNothing:
    @pytest.mark.parametrize("certify", [False, True])
    @pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
    def test_the_users_variables_are_optimised_too(self, certify, domain):
        m = di.build_model(PAPER.replace(order_cost=30000), "basic")
        m.short = pyo.Var(domain=domain)
        m.contract = pyo.Constraint(expr=m.good_sold + m.short >= 500)
        m.extra_cost.expr = 2 * m.short
        best = di.solve_model(m, certify=certify)
        assert (best.profit, best.order_quantity, best.variables["short"]) == close((-1000, 0, 500))
        assert (best.status == "optimal") == certify

    @pytest.mark.parametrize("rule", [lambda m: m.profit >= 0, lambda m: m.purchase_cost + m.costs["ordering"] <= 400])
    @pytest.mark.no_cover
    def test_it_is_feasible_where_no_order_is(self, rule):
        m = di.build_model(PAPER.replace(order_cost=50000), "basic", decide={"price": (5, 39), "demand": (1, 200)})
        m.market = pyo.Constraint(expr=m.demand == 200 - 5 * m.price)
        m.rule = pyo.Constraint(expr=rule(m))
        assert di.solve_model(m, certify=True, time_limit=2).profit == 0

    def test_a_limit_can_depend_on_it(self):
        m = di.build_model(PAPER, "basic")
        m.least = pyo.Constraint(expr=m.order_quantity >= 20000 * m.stocked)
        assert di.solve_model(m).order_quantity == 0

    def test_the_smallest_move_counts_it(self):
        with pytest.raises(di.InfeasibleError, match=r"down by 100\.$"):
            di.solve(PAPER.replace(order_cost=40000), "basic", constraints=["floor: profit >= 100"])

    def test_a_catalogue_that_may_stock_only_two_items(self):
        items = [PAPER.replace(p=8 + number, D=40 + 7 * (number % 3), order_cost=500) for number in range(5)]
        m = di.build_catalogue(items, "basic")
        m.y = pyo.Var(range(5), domain=pyo.Binary)
        m.link = pyo.Constraint(range(5), rule=lambda m, i: m.item[i].order_quantity <= 5000 * m.y[i])
        m.two = pyo.Constraint(expr=sum(m.y.values()) <= 2)
        assert di.solve_catalogue(m).profit == close(di.sweep(items, "basic")["profit"].nlargest(2).sum())

    def test_an_item_of_a_catalogue_that_is_squeezed_out_earns_nothing_per_day(self):
        plan = di.solve_catalogue(di.build_catalogue([PAPER, PAPER.replace(c=19)], "basic", budget=1000))
        assert (plan.items[1].order_quantity, plan.items[1].profit_per_day) == (0, 0)


class TestShortCycles:
    def test_a_hidden_floor_proves_nothing(self):
        assert di.solve(SALT, "basic", fix={"order_quantity": 24}, **PER_DAY).profit_per_day == close(499.9954)

    @pytest.mark.parametrize("options", [{"pack_size": 24}, {"constraints": "order_quantity >= 24"}], ids=str)
    def test_any_rule_can_hold_the_cycle_up(self, options):
        assert di.solve(SALT, "basic", **options, **PER_DAY).profit_per_day == close(499.9954)

    def test_a_fixed_extra_cost_does_what_an_order_cost_does(self):
        m = di.build_model(SALT, "basic", **PER_DAY)
        m.extra_cost.expr = 5e-5 * m.stocked
        twin = di.solve(SALT.replace(order_cost=5e-5), "basic", **PER_DAY)
        assert di.solve_model(m).cycle_length == close(twin.cycle_length, 1e-2)


class TestWholeNumbers:
    @pytest.mark.parametrize(
        ("lifetime", "policy", "constraints", "right"),
        [
            (3, "basic", ["order_quantity <= 200"], 205.75),
            (1.5, "inspection", [], 148),
            (2, "additional-order", [], 173.5),  # two batches of one day, each earning 175.5 less its order cost
            (2, "additional-order", ["cycle_length <= 1"], 171.5),
        ],
    )
    def test_batches_of_one_whole_day(self, lifetime, policy, constraints, right):
        best = di.solve(BREAD.replace(m=lifetime), policy, whole_days=True, constraints=constraints, **PER_DAY)
        assert best.profit_per_day == close(right)

    @pytest.mark.parametrize(("least", "right"), [(3500, 399.0710), (4000, 360.7377)])
    @pytest.mark.parametrize("solver", ["ipopt", "bonmin"])
    def test_a_minimum_order_with_a_binary(self, least, right, solver):
        m = di.build_model(PAPER.replace(order_cost=500), "basic", **PER_DAY)
        m.y = pyo.Var(domain=pyo.Binary)
        m.least = pyo.Constraint(expr=m.order_quantity >= least * m.y)
        m.most = pyo.Constraint(expr=m.order_quantity <= 5 * least * m.y)
        assert di.solve_model(m, solver=solver).objective_value == close(right)

    def test_packs_that_sell_out_on_a_whole_day_are_found(self):
        """100 T (1 − T/120) is a multiple of 90 on days 12, 18, 30, 42 and 48, and 48 is nearest to the best 45.16."""
        best = di.solve(PAPER, "basic", pack_size=90, whole_days=True)
        assert (best.cycle_length, best.order_quantity, best.notes) == (48, 2880, ())

    @pytest.mark.parametrize(("change", "outcome"), [({}, "stock is left over"), ({"m": 60.5}, "nothing is ordered")])
    def test_whole_days_are_named_as_the_cause(self, change, outcome):
        best = di.solve(PAPER.replace(**change), "basic", pack_size=487, whole_days=True)
        packs_alone = di.solve(PAPER.replace(**change), "basic", pack_size=487).profit
        assert f"that is why {outcome}: without whole days the profit is {packs_alone:,.2f}" in " ".join(best.notes)

    def test_whole_days_are_not_blamed_for_a_pack_that_is_too_large(self):
        best = di.solve(PAPER, "basic", pack_size=50000, whole_days=True)
        assert (best.order_quantity, len(best.notes)) == (0, 1)

    def test_a_floor_and_a_ceiling_that_meet_are_an_equation(self):
        apart, together = (["discarded <= 551", "discarded >= 551"], ["discarded == 551"])
        profits = [
            di.solve(PAPER, "inspection", whole_days=True, constraints=each).profit for each in (apart, together)
        ]
        assert profits[0] == close(profits[1])

    def test_a_plan_that_no_branch_leads_to(self):
        """Whole days discard too little or too much, unless the inspection is on the first day or the last."""
        item = di.Item(m=18, D=732, p=8.25, c=3.72, h=0.0183, k=1.24, c_d=0.448, order_cost=79.4).replace(
            demand_curve="exponential", demand_decay=0.0395, deterioration_curve="constant", deterioration_rate=0.137
        )
        options = {"whole_days": True, "constraints": "39 <= discarded <= 56.9", "time_limit": 60}
        assert di.solve(item, "inspection", **options, **PER_DAY).profit_per_day == close(-593.37484)

    def test_a_search_that_is_cut_short_says_so(self):
        best = di.solve(PAPER, di.AdditionalOrder(3), pack_size=400, time_limit=1e-6)
        assert "a better plan may exist" in " ".join(best.notes)


class TestBestCount:
    def test_beyond_a_plateau_of_zero(self):
        assert di.solve(PAPER.replace(order_cost=33000), di.Inspection("auto")).profit >= 1348.13

    def test_beyond_counts_that_are_infeasible(self):
        assert di.solve(PAPER, di.Inspection("auto"), constraints="profit >= 34000").profit >= 34348.13

    def test_with_two_constraints(self):
        rules = ["order_quantity <= 3000", "spoiled_sold <= 250"]
        profits = [di.solve(PAPER, di.Inspection(count), constraints=rules).profit for count in (5, 6, 7, 8)]
        assert di.solve(PAPER, di.Inspection("auto"), constraints=rules).profit == close(max(profits))

    def test_a_proof_for_one_count_is_not_one_for_all(self):
        with pytest.raises(di.InfeasibleError) as failure:
            di.solve(PAPER, di.Inspection("auto"), constraints="long: cycle_length >= 70")
        assert (failure.value.proven, failure.value.conflicts[0].move) == (False, -10)


class TestPrices:
    @pytest.mark.parametrize(
        ("order_cost", "rule", "right"),
        [
            (0, "order_quantity >= 3000", -4.6),  # one more is left over: c + h·m
            (0, "order_quantity == 3000", -4.6),
            (500, "order_quantity <= 0", 0),
            (0, "order_quantity <= 0", 16),  # the first unit earns p − c
        ],
    )
    def test_where_the_case_changes(self, order_cost, rule, right):
        best = di.solve(PAPER.replace(order_cost=order_cost), "basic", constraints=[f"deal: {rule}"])
        assert best.shadow_prices["deal"] == pytest.approx(right, abs=1e-4)

    def test_an_infinite_rate_is_not_passed_off_as_zero(self):
        best = di.solve(PAPER, "basic", constraints=["cap: spoiled_sold <= 0"])
        assert best.shadow_prices["cap"] > 1000
        assert "'cap' has no finite shadow price" in best.notes[-1]

    def test_a_jump_is_not_passed_off_as_a_rate(self):
        best = di.solve(PAPER, "basic", pack_size=500, constraints=["deal: order_quantity >= 3500"])
        assert "Any increase in 'deal' changes the plan by a jump" in best.notes[-1]


@pytest.mark.parametrize(
    ("rules", "options"),
    [
        ({"a": ("profit >=", 30600)}, {}),
        ({"a": ("spoiled_sold <=", 100), "b": ("profit >=", 25000)}, {}),
        ({"a": ("cycle_length >=", 70), "b": ("leftover <=", -1 / 3)}, {}),
        ({"a": ("order_quantity ==", 1000)}, {"pack_size": 480}),
        ({"a": ("good_sold ==", 1234.5)}, {"whole_days": True, "fix": {"inspection_time": 5}}),
    ],
    ids=str,
)
def test_a_move_applied_as_printed_lets_a_plan_through(rules, options):
    def solve(moves):
        texts = [f"{name}: {left} {level + moves.get(name, 0)!r}" for name, (left, level) in rules.items()]
        return di.solve(PAPER, "inspection", constraints=texts, **options)

    with pytest.raises(di.InfeasibleError) as failure:
        solve({})
    printed = re.findall(r"'([ab])' (up|down) by ([\d.e+-]*\d)", str(failure.value))
    moves = {name: float(size) * (1 if way == "up" else -1) for name, way, size in printed}
    assert moves
    for each in [moves] if ", and " in str(failure.value) else [dict([move]) for move in moves.items()]:
        assert solve(each).check.passed


@pytest.mark.parametrize(
    ("policy", "options", "cost"),
    [
        ("basic", {}, lambda m: -5 * m.order_quantity),
        ("basic", {"pack_size": 500}, lambda m: -6 * m.order_quantity),
        ("inspection", {}, lambda m: -6 * m.order_quantity),
        ("monitoring", {}, lambda m: -6 * m.discarded),
        ("basic", {}, lambda m: -3000 * pyo.floor(m.order_quantity / 500)),
        ("basic", {}, lambda m: m.add_component("n", pyo.Var(domain=pyo.Integers)) or m.n),
    ],
)
def test_an_unbounded_model_is_called_so(policy, options, cost):
    model = di.build_model(PAPER, policy, **options)
    model.extra_cost.expr = cost(model)
    with pytest.raises(di.NoSolutionError, match="not bounded"):
        di.solve_model(model)


@pytest.mark.parametrize("big", [1e6, 1e9, 1e11])
@pytest.mark.parametrize("total", ["cycle_length", "spoiled_sold"])
def test_a_big_m_that_is_switched_off_changes_nothing(big, total):
    level = {"cycle_length": 40, "spoiled_sold": 500}[total]
    plain = di.solve(PAPER, "basic", constraints=f"cap: {total} <= {level}")
    model = di.build_model(PAPER, "basic")
    model.on = pyo.Var(domain=pyo.Binary)
    model.cap = pyo.Constraint(expr=model.component(total) <= level + big * (1 - model.on))
    model.extra_cost.expr = 9000 * (1 - model.on)
    best = di.solve_model(model)
    assert (best.profit, best.shadow_prices["cap"]) == (close(plain.profit), close(plain.shadow_prices["cap"], 1e-2))


def test_advice_says_when_its_search_was_cut_short():
    with pytest.raises(di.InfeasibleError, match="Time ran out, so a smaller change"):
        di.solve(PAPER, "inspection", constraints="good_sold >= 5000", time_limit=0.001)


def test_a_slow_machine_gets_the_same_answer(monkeypatch):
    """This search ends at its limit, so any dependence on speed would show."""
    monkeypatch.setattr(ItemProblem, "budget", lambda *_: SearchBudget(work=0.3))
    options = {"pack_size": 70, "constraints": "spoiled_sold <= 2000"}
    fast = di.solve(PAPER, di.AdditionalOrder(3), **options)
    solve = LocalSolver.solve
    monkeypatch.setattr(LocalSolver, "solve", lambda *args, **more: sum(range(10**6)) and solve(*args, **more))
    assert di.solve(PAPER, di.AdditionalOrder(3), **options) == fast
    assert any("time limit" in note for note in fast.notes)


def test_a_move_is_the_exact_distance_to_a_whole_pack():
    with pytest.raises(di.InfeasibleError) as caught:
        di.solve(PAPER, "basic", pack_size=300, constraints="order_quantity == 1300")
    assert [conflict.move for conflict in caught.value.conflicts] == [-100]

"""Constraints as text, their shadow prices, conflicts, and whole numbers."""

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import DEFAULT_INTERFACE, PAPER, PAPER_FILE, close, deterinv

import deterinv_opt as di
from deterinv_opt.inventory.reference.grid_search import inspection_profit


def solve(*constraints, policy="inspection", item=PAPER, **options):
    return di.solve(item, policy, constraints=constraints, **options)


@pytest.mark.parametrize(
    "text",
    [
        "order_quantity <= 2500",
        "2500 >= order_quantity",
        "my cap: 0 <= order_quantity <= 25 * demand",
        "purchase_cost / unit_cost <= +50 ** 2",
        "costs['purchase'] <= c * D * 25",
        "inspection_time[1] <= cycle_length <= order_quantity <= 2.5e3",
        " ORDER_QUANTITY\n== 2_500",
        "-order_quantity >= -2500",
    ],
)
def test_spellings_of_one_limit(text):
    assert solve(text).profit == close(27858.4467)


@pytest.mark.parametrize(
    ("text", "position", "words"),
    [
        ("__import__('os').getcwd() <= 1", 1, "only numbers"),
        ("cap: order_quantity.value <= 1", 6, "only numbers"),
        ("order_quantity <= [1 for _ in ()]", 19, "only numbers"),
        ("order_quantity <= 'a'", 19, "only numbers"),
        ("order_quantity <= True", 19, "only numbers"),
        ("order_quantity <= 5 % 2", 19, "only numbers"),
        ("é: order_quantty <= 1", 4, "Did you mean 'order_quantity'"),
        ("order_quantity < 5", 15, "<=, >= or =="),
        ("order_quantity <= 2,500", 20, "like 2500"),
        ("order_quantity = 5", 16, "cannot be read"),
        ("order_quantity", 1, "needs a comparison"),
        ("30 <= cycle_length <= 20", 1, "Swap them"),
        ("price <= 5", 1, "two constants"),
        ("order_quantity <= 9 ** 9 ** 9", 24, "exponent"),
        ("order_quantity <= 2 ** cycle_length", 24, "exponent"),
        ("order_quantity <= 1e999", 19, "finite"),
        ("order_quantity <= (-8) ** 0.5", 19, "finite"),
        ("order_quantity <= 1 / order_cost", 23, "divides by zero"),
        ("inspection_time[2] <= 5", 1, "indices 1"),
        ("order_quantity[1] <= 5", 1, "no index"),
        ("reorder_time <= 5", 1, "no reorder_time"),
        ("order_quantity <= 5 # note", 21, "'#'"),
        ("order_quantity <= " + "-" * 60 + "1", 70, "nested"),
        ("order_quantity <= " + "1" * 1000, 1001, "longer than 1000"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_refusals_give_the_position(text, position, words):
    with pytest.raises(di.InputError) as refusal:
        solve(text)
    assert f"position {position}:" in str(refusal.value)
    assert words in str(refusal.value)


def test_deep_brackets_and_repeated_labels_are_refused():
    with pytest.raises(di.InputError, match="nested"):
        solve("(" * 400 + "order_quantity" + ")" * 400 + " <= 1")
    with pytest.raises(di.InputError, match="label 'a'"):
        solve("a: order_quantity <= 1", "a: cycle_length <= 1")


@pytest.mark.parametrize(
    ("policy", "template", "level", "objective"),
    [
        ("inspection", "order_quantity <= {}", 2500, "profit"),
        ("inspection", "order_quantity >= {}", 4000, "profit"),
        ("inspection", "inspection_time == {}", 25, "profit"),
        ("inspection", "20 <= inspection_time <= 30 + 0 * {}", None, "profit"),
        ("inspection", "spoiled_sold <= 0.1 * (good_sold + spoiled_sold) + {}", 5, "profit"),
        ("inspection", "cycle_length >= 4 * inspection_time + {}", 1, "profit"),
        ("monitoring", "cycle_length >= {}", 30, "profit_per_day"),
        ("additional-order", "batch_quantity[2] <= {}", 1000, "profit"),
    ],
)
def test_shadow_prices_match_finite_differences(policy, template, level, objective):
    if level is None:
        template, level = "{} <= inspection_time <= 30", 20
    item, step = PAPER.replace(order_cost=100), 1e-3 * level
    lower, middle, upper = (
        solve("a: " + template.format(level + change), policy=policy, item=item, objective=objective)
        for change in (-step, 0, step)
    )
    assert middle.constraints[0].binds
    assert middle.shadow_prices["a"] == close((upper.objective_value - lower.objective_value) / (2 * step), 1e-4)


def test_a_slack_constraint_is_free_and_leaves_the_proof():
    best = solve("shelf: order_quantity <= 4000")
    (shelf,) = best.constraints
    assert (best.status, shelf.binds, shelf.shadow_price) == ("optimal", False, 0)
    assert shelf.slack == close(4000 - 3359.128, 1e-5)


def test_raising_one_of_two_equal_limits_gains_nothing():
    assert solve("a: order_quantity <= 2500", "b: purchase_cost <= 10000").shadow_prices == pytest.approx(
        {"a": 0, "b": 0}, abs=1e-6
    )


@pytest.mark.parametrize("limit", [1e-3, 1])
def test_a_tiny_limit_is_kept(limit):
    best = solve(f"good_sold <= {limit}", item=PAPER.replace(D=1e6))
    assert best.good_sold == close(limit, 1e-8)


@pytest.mark.parametrize("text", ["order_quantity <= 0", "spoiled_sold <= 0"])
def test_limits_that_leave_only_nothing(text):
    assert solve(text).order_quantity == 0


def test_a_limit_that_leaves_no_interior():
    assert solve("discarded <= 0").profit == close(27065.5904)


def test_leftovers_in_several_of_many_batches():
    best = solve("batch_quantity[2] >= 3500", "batch_quantity[4] >= 3500", policy=di.AdditionalOrder(4))
    assert best.profit == close(3 * 27065.5904 + 2 * 24444.2623)


class TestConflicts:
    def conflict(self, *constraints, **options):
        with pytest.raises(di.InfeasibleError) as failure:
            solve(*constraints, **options)
        return failure.value, {each.name: each.move for each in failure.value.conflicts}

    def test_the_pair_is_named_with_each_move(self):
        error, moves = self.conflict(
            "most: order_quantity <= 1000", "least: order_quantity >= 1200", "idle: cycle_length <= 50"
        )
        assert moves == close({"most": 200, "least": -200})
        assert error.proven

    def test_a_move_is_just_enough(self):
        _, moves = self.conflict("waste: spoiled_sold <= 100", "gain: profit >= 25000")
        assert solve(f"spoiled_sold <= {100 + 1.001 * moves['waste']}", "profit >= 25000").profit >= 25000
        self.conflict(f"spoiled_sold <= {100 + 0.999 * moves['waste']}", "profit >= 25000")

    def test_separate_conflicts_need_a_joint_move(self):
        error, moves = self.conflict("long: cycle_length >= 70", "odd: leftover <= -5")
        assert moves == close({"long": -10, "odd": 5})
        assert not any(each.alone for each in error.conflicts)

    def test_not_found_is_not_a_proof_until_scip_says_so(self):
        error, moves = self.conflict("greed: profit - 1e-9 * order_quantity ** 2 >= 30600")
        assert (error.proven, moves) == (False, close({"greed": 30509.290 - 30600}, 1e-4))
        assert "No feasible point found" in str(error)
        assert self.conflict("greed: profit - 1e-9 * order_quantity ** 2 >= 30600", certify=True)[0].proven
        assert self.conflict("greed: profit >= 30600")[0].proven

    def test_an_inspection_past_the_lifetime(self):
        assert self.conflict(fix={"inspection_time": 70})[1] == close({"inspection_time[1] = 70": -10})

    def test_an_impossible_fix_on_the_command_line(self):
        ran = deterinv("solve", PAPER_FILE, "--fix", "cycle_length=70", "--json")
        assert (ran.status, ran.json["status"], ran.json["proven"]) == (1, "infeasible", True)
        assert "'cycle_length = 70' down by 10" in ran.json["message"]


class TestWholeNumbers:
    @pytest.mark.parametrize("size", [1, 700, 1900, 5000])
    def test_packs_match_enumeration(self, size):
        best = di.solve(PAPER, "inspection", pack_size=size)
        orders = size * np.arange(3300 // size, 3400 // size + 2)
        profits = inspection_profit(PAPER, orders[:, None], np.linspace(0, 60, 20001))[0]
        assert best.order_quantity % size == 0
        assert best.profit == close(np.nanmax(profits))
        assert best.solver == DEFAULT_INTERFACE

    @pytest.mark.parametrize("objective", ["profit", "profit_per_day"])
    def test_a_pack_too_large_to_pay(self, objective):
        assert di.solve(PAPER, "basic", pack_size=50000, objective=objective).order_quantity == 0

    def test_whole_days_match_enumeration(self):
        item = PAPER.replace(m=9)
        plans = [{"inspection_time": tau, "cycle_length": T} for T in range(1, 10) for tau in range(T + 1)]
        brute = max((di.evaluate(item, "inspection", fix=plan).plan for plan in plans), key=lambda plan: plan.profit)
        best = di.solve(item, "inspection", whole_days=True)
        assert (best.inspection_times, best.cycle_length, best.profit) == (
            brute.inspection_times,
            brute.cycle_length,
            close(brute.profit),
        )

    def test_every_batch_is_whole_packs(self):
        best = di.solve(PAPER.replace(b=1), di.AdditionalOrder(2), pack_size=400)
        assert best.batch_quantities == (2800, 2800, 2800)

    def test_packs_and_days_together(self):
        best = di.solve(PAPER, "inspection", pack_size=480, whole_days=True)
        assert best.order_quantity % 480 == best.cycle_length % 1 == best.inspection_times[0] % 1 == 0
        assert any("Whole packs rarely" in note for note in best.notes)

    @pytest.mark.parametrize(
        "options",
        [
            {"pack_size": 480, "fix": {"order_quantity": 1000}},
            {"whole_days": True, "fix": {"cycle_length": 4.5}},
        ],
        ids=str,
    )
    def test_a_fix_cannot_relax_an_integer(self, options):
        with pytest.raises(di.InfeasibleError):
            di.solve(PAPER, "basic", **options)

    @pytest.mark.parametrize("solver", ["casadi-ipopt", "slsqp", "scip", "bonmin"])
    def test_a_users_integer_is_kept_whatever_the_solver(self, solver):
        model = di.build_model(PAPER, "basic")
        model.lorries = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 9))
        model.capacity = pyo.Constraint(expr=model.order_quantity <= 1200 * model.lorries)
        model.extra_cost.expr = 1500 * model.lorries
        best = di.solve_model(model, solver=solver)
        assert (best.variables["lorries"], best.order_quantity) == (2, close(2400))


def test_a_cap_on_waste_can_call_for_a_very_early_inspection():
    item = di.Item(m=35.2, D=2110, p=0.641, c=0.08, h=0.000964, c_d=0.00221, order_cost=82, miss_rate=0.253).replace(
        false_reject_rate=0.0386, deterioration_curve="weibull", deterioration_rate=0.419, deterioration_shape=0.426
    )
    assert solve("discarded <= 6070", item=item).profit == close(5597.81298)

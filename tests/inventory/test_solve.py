"""The four models through the Python interface, and their cross-checks."""

import dataclasses
import pickle

import pytest
from conftest import DEFAULT_INTERFACE, LINKED_IPOPTS, PAPER, PAPER_FILE, POLICIES, close, deterinv, output_of
from global_optimum import CASES, errors

import deterinv_opt as di
from deterinv_opt.inventory.models.periods import PaperPeriod
from deterinv_opt.inventory.reference import known
from deterinv_opt.studies.benchmark.random_items import random_items


@pytest.mark.parametrize("solver", LINKED_IPOPTS)
@pytest.mark.parametrize(("policy", "fixed_cycle"), CASES)
def test_random_items_reach_the_global_optimum(policy, fixed_cycle, solver):
    assert errors(random_items(25 if fixed_cycle else 100, seed=2021), policy, solver, fixed_cycle).max() <= 1e-6


def test_table_2_is_proved_optimal():
    best = di.solve(PAPER, di.Inspection())
    assert (best.status, best.solver, best.check.passed) == ("optimal", DEFAULT_INTERFACE, True)
    assert (
        f"{best.order_quantity:.3f} {best.inspection_times[0]:.4f} {best.cycle_length:.4f}"
        == "3359.128 16.6391 45.8771"
    )
    assert best.bound == close(30509.301)


@pytest.mark.parametrize("policy", POLICIES)
def test_money_and_units_add_up(policy):
    best = di.solve(PAPER.replace(order_cost=100), policy, fix={"order_quantity": 7000})
    assert best.revenue - sum(best.costs.values()) == close(best.profit)
    assert best.good_sold + best.spoiled_sold + best.discarded == close(7000)
    assert sum(best.batch_quantities) == close(7000)
    assert best.profit_per_day * best.cycle_length == close(best.profit)


def test_a_solution_is_immutable_and_pickles():
    best = di.solve(PAPER, "basic")
    with pytest.raises(dataclasses.FrozenInstanceError):
        best.profit = 0
    with pytest.raises(TypeError):
        best.costs["purchase"] = 0
    assert pickle.loads(pickle.dumps(best)) == best


def test_without_a_proof_the_status_says_so():
    best = di.solve(PAPER, "inspection", constraints="order_quantity ** 2 <= 4e6")
    assert (best.status, best.check.method) == ("locally_optimal", "simulation")
    assert best.bound == close(30509.301)
    assert di.solve(PAPER, di.Inspection(2)).bound is None


def test_a_cycle_held_to_the_lifetime_can_still_skip_its_inspection():
    item = random_items(38, seed=11)[-1]
    fix = {"cycle_length": item.lifetime}
    assert di.solve(item, "inspection", fix=fix).profit == close(di.solve(item, "basic", fix=fix).profit)


def test_an_inspection_that_does_not_pay_is_said_in_words():
    best = di.solve(PAPER.replace(c_d=6), "inspection")
    assert best.inspection_times == (best.cycle_length,)
    assert "Inspection does not pay" in best.notes[0]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("change", [{"price": 4}, {"order_cost": 40000}])
def test_ordering_nothing_costs_nothing(policy, change):
    best = di.solve(PAPER.replace(**change), policy)
    assert (best.status, best.profit, best.order_quantity, best.profit_per_day) == ("optimal", 0, 0, 0)
    assert "Order nothing" in best.notes[0]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    "change",
    [
        {"m": 0.01},
        {"m": 1e5, "h": 0},
        {"D": 1e-6, "g": 0},
        {"D": 1e12},
        {"p": 1e9},
        {"c": 19.999, "d": 0, "g": 0},
        {"k": 1e5},
        {"c": 0, "h": 0, "k": 0, "c_d": 0, "d": 0, "g": 0},
    ],
    ids=str,
)
def test_extreme_items(policy, change):
    assert di.solve(PAPER.replace(**change), policy).status == "optimal"


def test_the_answer_does_not_come_from_the_closed_form(monkeypatch):
    wrong = di.exact.inspection_optimum(lifetime=[40], demand=9, price=9, unit_cost=1, inspection_cost=0.1)
    monkeypatch.setattr(known, "inspection_optimum", lambda **_: wrong)
    with pytest.warns(di.CheckWarning):
        assert di.solve(PAPER, "inspection").profit == close(30509.301)


@pytest.mark.parametrize("fix", [{}, {"order_quantity": 2500}], ids=["closed form", "simulation"])
def test_a_wrong_model_fails_its_check_loudly(fix, monkeypatch, fresh_models):
    monkeypatch.setattr(PaperPeriod, "unit_days", property(lambda period: 1.01 * period.length * period._moment))
    with pytest.warns(di.CheckWarning, match="FAILED"):
        wrong = di.solve(PAPER, "inspection", fix=fix)
    assert (wrong.check.passed, wrong.status, wrong.bound) == (False, "locally_optimal", None)
    ran = deterinv(
        "solve",
        PAPER_FILE,
        "--policy",
        "inspection",
        *(f"--fix={name}={value}" for name, value in fix.items()),
    )
    assert ran.status == 1
    assert "CHECK FAILED" in ran.out
    assert "FAILED" in ran.err


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: di.solve(PAPER, "inspektion"), "Did you mean 'inspection'"),
        (lambda: di.solve(PAPER, "basic", pack=3), "no option 'pack'"),
        (lambda: di.solve(PAPER, "inspection", count=2), r"Inspection\(count=2\)"),
        (lambda: di.solve({"m": 1}, "basic"), "An Item is needed"),
        (lambda: di.solve(PAPER.replace(c_d=None), "inspection"), "needs inspection_cost"),
        (lambda: di.solve(PAPER, "basic", fix={"cycle_length": float("nan")}), "finite"),
        (lambda: di.Inspection(21), "1 to 20"),
        (lambda: di.AdditionalOrder("auto"), "1 to 20"),
        (lambda: di.build_model(PAPER, di.Inspection("auto")), "not auto"),
        (lambda: PAPER.replace(price=True), "price must be a finite number"),
        (lambda: PAPER.replace(deterioration_curve="weibull"), "deterioration_rate is missing"),
    ],
)
def test_bad_calls_name_the_remedy(call, words):
    with pytest.raises(di.InputError, match=words):
        call()


def test_an_unset_reorder_cost_follows_the_unit_cost():
    assert PAPER.replace(c=5).reorder_unit_cost == 5
    assert PAPER.replace(b=4).replace(c=5).reorder_unit_cost == 4


class TestEvaluate:
    def test_a_row_of_table_3(self):
        result = di.evaluate(PAPER, "inspection", fix={"order_quantity": 3300, "inspection_time": 16})
        assert result.plan.profit == close(
            30418.64 + 2 * 100 * 16**3 / (3 * 60 * 61)
        )  # the printed value, less the sign error
        assert result.shortfall == close(30509.301 - result.plan.profit, 1e-4)

    @pytest.mark.parametrize("policy", [*POLICIES, di.Inspection(3), di.AdditionalOrder(2)], ids=str)
    @pytest.mark.parametrize("by_times", [False, True])
    def test_the_optimum_prices_as_itself(self, policy, by_times):
        item = PAPER.replace(b=1, miss_rate=0.1, order_cost=50, monitoring_holding_cost=0.01)
        best = di.solve(item, policy)
        plan = {f"inspection_time[{i}]": time for i, time in enumerate(best.inspection_times, 1)}
        if by_times:
            plan |= {f"reorder_time[{i}]": time for i, time in enumerate(best.reorder_times, 1)} | {
                "cycle_length": best.cycle_length
            }
        elif best.reorder_times:
            plan |= {f"batch_quantity[{i}]": size for i, size in enumerate(best.batch_quantities, 1)}
        else:
            plan["order_quantity"] = best.order_quantity
        priced = di.evaluate(item, policy, fix=plan).plan
        assert [priced.profit, priced.cycle_length, priced.order_quantity] == close(
            [best.profit, best.cycle_length, best.order_quantity]
        )
        assert priced.costs == close(best.costs)

    def test_broken_rules_are_named(self):
        rules = ["shelf: order_quantity <= 2500", "fine: profit >= 0"]
        assert di.evaluate(PAPER, "basic", fix={"order_quantity": 2600}, constraints=rules, pack_size=500).broken == (
            "shelf",
            "pack_size",
        )

    @pytest.mark.parametrize(
        ("plan", "words"),
        [
            ({"order_quantity": 100}, "fix exactly"),
            ({"order_quantity": 100, "inspection_time": 30}, "runs out before"),
            ({"order_quantity": 9000, "inspection_time": 70}, "no later than day 60"),
            ({"cycle_length": 70, "inspection_time": 7}, "its lifetime"),
        ],
    )
    def test_impossible_plans(self, plan, words):
        with pytest.raises(di.InputError, match=words):
            di.evaluate(PAPER, "inspection", fix=plan)


@pytest.mark.parametrize("constraints", [[], ["order_quantity <= 2500"]], ids=str)
def test_the_papers_models_start_without_scipy(constraints):
    """Pyomo answers any import of SciPy by importing scipy.stats, which doubles the time of a command."""
    solve = f"di.solve(item, 'inspection', solver='casadi-ipopt', constraints={constraints})"
    code = f"import sys; {solve}; print('scipy' in sys.modules)"
    assert output_of(code) == "False\n"

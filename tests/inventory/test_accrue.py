import math
import pickle

import pyomo.environ as pyo
import pytest
from conftest import PAPER, PER_DAY, POLICIES, close

import deterinv_opt as di
from deterinv_opt.inventory.models.periods import Period

ITEMS = {
    "paper": PAPER,
    "everything": PAPER.replace(
        deterioration_curve="weibull",
        deterioration_rate=0.02,
        deterioration_shape=0.8,
        fresh_time=9,
        miss_rate=0.2,
        shortage_curve="backlog",
        backlog_cost=2,
    ),
    "delayed": PAPER.replace(fresh_time=20),
}


@pytest.mark.parametrize("due", [0.02, 0.1, 0.3])
def test_trade_credit_has_its_closed_form_without_decay(due):
    D, p, c, h, K, earned, paid = 1000, 30, 20, 4, 50, 0.12, 0.15
    item = di.Item(m=2, D=D, p=p, c=c, h=h, order_cost=K, demand_curve="constant")
    model = di.build_model(item.replace(deterioration_curve="constant", deterioration_rate=0), "basic", **PER_DAY)
    credit = di.accrue(model, per_unit_sold=lambda age: earned * p * (due - age), ages=(0, due))
    model.extra_cost.expr = di.accrue(model, per_unit_held=paid * c, ages=(due, None)) - credit
    T = math.sqrt(max(2 * K + D * due**2 * (c * paid - p * earned), 0) / (D * (h + c * paid)))
    interest = D * (c * paid * (T - due) ** 2 - p * earned * due**2) / (2 * T) if T else 0
    if due > T:
        T = math.sqrt(2 * K / (D * (h + p * earned)))
        interest = -D * p * earned * (due - T / 2)
    best = di.solve_model(model)
    assert (best.cycle_length, best.profit_per_day) == (
        close(T, 1e-5),
        close((p - c) * D - K / T - h * D * T / 2 - interest, 1e-9),
    )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", ITEMS)
def test_ranges_add_up_to_the_totals(policy, name):
    model = di.build_model(ITEMS[name], policy)
    best = di.solve_model(model)
    ranges = [(0, 5), (5, 25), (25, 70), (70, None)]
    for rate, total in (("per_unit_sold", best.good_sold), ("per_unit_held", best.unit_days)):
        assert sum(pyo.value(di.accrue(model, **{rate: 1}, ages=ages)) for ages in ranges) == close(total, 1e-8)


@pytest.mark.parametrize(
    ("policy", "item"),
    [
        ("basic", PAPER.replace(demand_curve="exponential", demand_decay=0.03)),
        ("additional-order", PAPER),
        ("inspection", ITEMS["everything"]),
        ("monitoring", ITEMS["delayed"]),
    ],
    ids=POLICIES,
)
def test_the_simulation_agrees(policy, item):
    model = di.build_model(item, policy)
    model.extra_cost.expr = di.accrue(
        model, per_unit_sold=lambda age: pyo.exp(age / 30), per_unit_held=lambda age: 1e-3 * age, ages=(5, 25)
    )
    best = di.solve_model(model)
    assert (best.check.passed, best.costs["extra"] > 0) == (True, True)


def test_a_wrong_accrual_fails_the_check_even_in_a_slack_constraint(monkeypatch):
    right = Period.on_sales
    monkeypatch.setattr(Period, "on_sales", lambda *given, **options: 1.0001 * right(*given, **options))
    model = di.build_model(PAPER, "basic")
    model.cap = pyo.Constraint(expr=di.accrue(model, per_unit_sold=lambda age: age, ages=(10, None)) <= 1e6)
    with pytest.warns(di.CheckWarning):
        assert not di.solve_model(model).check.passed


def test_the_optimum_can_lie_where_a_rate_starts():
    model = di.build_model(PAPER, "basic")
    model.extra_cost.expr = di.accrue(model, per_unit_sold=15, ages=(30, None))
    assert di.solve_model(model).cycle_length == close(30, 1e-9)


def test_an_age_can_be_a_decision():
    model = di.build_model(PAPER, "basic", fix={"cycle_length": 40})
    model.start = pyo.Var(bounds=(0, 60))
    model.quota = pyo.Constraint(expr=di.accrue(model, per_unit_held=1, ages=(0, model.start)) <= 10_000)
    model.extra_cost.expr = -model.start
    t = di.solve_model(model).variables["start"]
    assert 100 * (40 - 40**2 / 120) * t - 100 * (t**2 / 2 - t**3 / 360) == close(10_000)


def test_constant_rates_keep_the_proof():
    model = di.build_model(PAPER, "inspection")
    model.extra_cost.expr = di.accrue(model, per_unit_held=0.02)
    best = di.solve_model(model)
    assert (best.status, best.profit) == ("optimal", close(di.solve(PAPER.replace(h=0.03), "inspection").profit))


def test_a_model_with_an_accrual_can_be_copied():
    model = di.build_model(ITEMS["delayed"], "basic")
    model.extra_cost.expr = di.accrue(model, per_unit_sold=lambda age: 0.1 * age, ages=(10, 30))
    copies = [model.clone(), pickle.loads(pickle.dumps(model))]
    assert [di.solve_model(copy).profit for copy in copies] == close([di.solve_model(model).profit] * 2)


def test_on_an_item_of_a_catalogue():
    model = di.build_catalogue([PAPER, PAPER], "basic", budget=1e6)
    model.item[1].extra_cost.expr = di.accrue(model.item[1], per_unit_sold=15, ages=(30, None))
    plan = di.solve_catalogue(model)
    assert (plan.check_passed, plan.items[1].cycle_length) == (True, close(30))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"per_unit_sold": lambda age: max(30 - age, 0)}, "once for each range"),
        ({"per_unit_sold": lambda age: abs(30 - age)}, "a step or a kink"),
        ({"per_unit_held": lambda age: math.exp(age)}, "pyo.exp"),
        ({"per_unit_held": "0.1"}, "must be a finite number"),
        ({"ages": 30}, "a first and a last age"),
        ({"ages": (30, 10)}, "Swap them"),
        ({"ages": (-1, 10)}, "at least 0"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(di.InputError, match=words):
        di.accrue(di.build_model(PAPER, "basic"), **options)


def test_a_range_that_a_param_starts_at_0_counts_the_backlog():
    model = di.build_model(ITEMS["everything"], "basic")
    model.first = pyo.Param(initialize=0, mutable=True)
    model.extra_cost.expr = di.accrue(model, per_unit_sold=1, ages=(model.first, None))
    best = di.solve_model(model)
    assert best.costs["extra"] == close(best.good_sold)


STEADY = di.Item(m=10, D=100, p=6, c=2, h=0.03, k=1, c_d=0.05, order_cost=200, demand_curve="constant").replace(
    deterioration_curve="constant", deterioration_rate=0.08
)
UNCERTAIN = STEADY.replace(delivery_interval=4, demand_cv=0.3)
IMPATIENT = STEADY.replace(shortage_curve="exponential", backlog_decay=0.4, backlog_cost=0.5, lost_sale_cost=0.5)


def solved(item, cost, policy="basic", **options):
    """The checked solution with this extra cost, which is a function of the model."""
    model = di.build_model(item, policy, **options)
    model.extra_cost.expr = cost(model)
    best = di.solve_model(model)
    assert best.check.passed
    return best


class TestInputsThatReadTotals:
    """The two profits are from a quadrature and a differential evolution that share no code with the package."""

    def test_an_age_reads_an_expected_total(self):
        best = solved(UNCERTAIN, lambda m: di.accrue(m, per_unit_sold=1.8, ages=(0.8 * m.stockout_time, None)))
        assert best.profit == close(676.51489, 1e-5)

    def test_a_rate_reads_an_expected_total(self):
        best = solved(UNCERTAIN, lambda m: -di.accrue(m, per_unit_sold=lambda age: 0.05 * (m.stockout_time - age)))
        assert best.profit == close(795.80344, 1e-5)

    @pytest.mark.parametrize("item", [STEADY.replace(fresh_time=1), UNCERTAIN], ids=["known", "uncertain"])
    def test_an_age_and_a_rate_read_another_accrual(self, item):
        def cost(model, sold_early=None):
            if sold_early is None:
                sold_early = di.accrue(model, per_unit_sold=1, ages=(0, 1.5))
            return di.accrue(model, per_unit_held=lambda age: sold_early * age / 1e4, ages=(sold_early / 100, None))

        plan = {"order_quantity": 350, "inspection_time": 2.5}
        early = solved(item, lambda m: di.accrue(m, per_unit_sold=1, ages=(0, 1.5)), "inspection", fix=plan)
        in_numbers = solved(item, lambda m: cost(m, early.costs["extra"]), "inspection", fix=plan)
        assert solved(item, cost, "inspection", fix=plan).costs["extra"] == close(in_numbers.costs["extra"])


def test_accruals_can_be_added_up_in_place():
    def cost(model):
        total = di.accrue(model, per_unit_held=0.1, ages=(0, 2))
        total += di.accrue(model, per_unit_held=0.1, ages=(2, None))
        return total

    dearer = STEADY.replace(holding_cost=STEADY.holding_cost + 0.1)
    assert solved(STEADY, cost).profit == close(di.solve(dearer, "basic").profit)


class TestAgesOutOfRange:
    @pytest.mark.parametrize("item", [STEADY, STEADY.replace(fresh_time=2), UNCERTAIN], ids=range(3))
    def test_no_stock_has_a_negative_age(self, item):
        def cost(model):
            model.credit = pyo.Param(initialize=1, mutable=True)
            return di.accrue(model, per_unit_held=0.1, ages=(model.credit - 2, None))

        right = di.solve(item.replace(holding_cost=0.13), "basic", **PER_DAY)
        assert solved(item, cost, **PER_DAY).profit_per_day == close(right.profit_per_day)

    @pytest.mark.parametrize(
        ("first", "last", "share"), [(-1, 20, 1), (-3, -1, 0), (0, -1, 0), (4, 2, 0), (30, 20, 0), (-1, None, 1)]
    )
    def test_a_range_counts_only_the_ages_that_it_holds(self, first, last, share):
        def cost(model):
            model.shift = pyo.Param(initialize=0, mutable=True)
            ages = (model.shift + first, None if last is None else model.shift + last)
            return di.accrue(model, per_unit_sold=0.5, per_unit_held=0.1, ages=ages)

        item = IMPATIENT.replace(deterioration_curve="weibull", deterioration_shape=0.7)
        best = solved(item, cost, **PER_DAY)
        assert best.backlogged > 0
        assert best.costs["extra"] == pytest.approx(share * (0.5 * best.good_sold + 0.1 * best.unit_days))

    def test_the_optimum_can_lie_where_an_age_reaches_0(self):
        """All sales but those of the last three days are refunded at a loss, so the cycle is three days."""
        item = STEADY.replace(deterioration_rate=0, holding_cost=0, order_cost=0)
        best = solved(item, lambda m: di.accrue(m, per_unit_sold=9, ages=(0, m.cycle_length - 3)))
        assert (best.cycle_length, best.profit) == (close(3), close(1200))


class TestStepsThatAreNotInAge:
    @pytest.mark.parametrize(
        "step",
        [
            lambda m: pyo.Expr_if(m.order_quantity >= 350, 0.05, 0.3),
            lambda m: abs(m.order_quantity - 280) / 200,
            lambda m: 0.1 * pyo.ceil(m.order_quantity / 130),
        ],
        ids=["Expr_if", "abs", "ceil"],
    )
    @pytest.mark.parametrize("item", [STEADY, UNCERTAIN], ids=["known", "uncertain"])
    def test_a_step_in_a_rate_can_be_taken_outside(self, item, step):
        def inside(model):
            return di.accrue(model, per_unit_held=lambda age: step(model) * age, ages=(1, None))

        def outside(model):
            return step(model) * di.accrue(model, per_unit_held=lambda age: age, ages=(1, None))

        best = solved(item, inside, **PER_DAY)
        assert best.profit_per_day == close(solved(item, outside, **PER_DAY).profit_per_day)
        assert best.variables == {}

    def test_the_branches_of_a_step_can_read_the_age(self):
        def rate(model, age):
            return pyo.Expr_if(model.order_quantity >= 400, 0.02 * age, 0.5 * pyo.exp(age / 5))

        best = solved(STEADY, lambda m: di.accrue(m, per_unit_held=lambda age: rate(m, age)), **PER_DAY)
        large = solved(
            STEADY,
            lambda m: di.accrue(m, per_unit_held=lambda age: 0.02 * age),
            constraints="order_quantity >= 400",
            **PER_DAY,
        )
        assert (best.order_quantity, best.profit_per_day) == (close(400), close(large.profit_per_day))

    def test_a_step_in_an_age(self):
        def cost(model):
            due = pyo.Expr_if(model.order_quantity >= 350, 3, 0)
            earned = di.accrue(model, per_unit_sold=lambda age: 0.05 * (3 - age), ages=(0, due))
            return di.accrue(model, per_unit_held=0.06, ages=(due, None)) - earned

        best = solved(IMPATIENT, cost, **PER_DAY)
        assert (best.order_quantity, best.profit_per_day) == (close(350), close(274.99605))

    def test_a_step_that_reads_the_age_and_a_decision_is_refused(self):
        model = di.build_model(STEADY, "basic")
        with pytest.raises(di.InputError, match="a step or a kink in age"):
            di.accrue(model, per_unit_held=lambda age: pyo.Expr_if(age >= model.cycle_length / 2, 1, 0))

    def test_the_model_can_be_copied_and_solved_again(self):
        model = di.build_model(STEADY, "basic", **PER_DAY)
        model.extra_cost.expr = di.accrue(model, per_unit_held=pyo.Expr_if(model.order_quantity >= 400, 0.01, 0.3))
        right = di.solve(STEADY.replace(holding_cost=0.04), "basic", constraints="order_quantity >= 400", **PER_DAY)
        for copy in (model.clone(), pickle.loads(pickle.dumps(model)), model, model):
            assert di.solve_model(copy).profit_per_day == close(right.profit_per_day)

"""What is proved with no flag, and what is not claimed."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import PAPER, PAPER_FILE, PER_DAY, POLICIES, close, deterinv
from independent_search import best_objective

import deterinv_opt as di
from deterinv_opt.engine.search.optimiser import Optimiser
from deterinv_opt.inventory.bounds.priced import peaks
from deterinv_opt.inventory.bounds.relaxation import Relaxation
from deterinv_opt.inventory.bounds.terms import GOOD_SOLD, SPOILED_SOLD, UNIT_DAYS, Terms
from deterinv_opt.inventory.columns import Columns
from deterinv_opt.studies.benchmark.random_items import random_items

WEIBULL = PAPER.replace(
    deterioration_curve="weibull", deterioration_rate=0.0008, deterioration_shape=1.8, miss_rate=0.1, order_cost=900
)


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(Optimiser, "best", lambda *_: pytest.fail("the proof should have spared the search"))


@pytest.mark.usefixtures("no_search")
class TestProvedFromOneStart:
    def test_the_result_names_its_proof(self):
        ran = deterinv("solve", PAPER_FILE, "--policy", "inspection", "--constraint", "order_quantity <= 2500")
        assert "Proved optimal" in ran.out
        assert "each constraint charged at its price" in " ".join(ran.out.split())
        assert deterinv("solve", PAPER_FILE, "--json").json["proof"] == "closed form"

    @pytest.mark.parametrize("policy", POLICIES)
    @pytest.mark.parametrize("objective", ["profit", "profit_per_day"])
    @pytest.mark.parametrize("limit", ["order_quantity <= 400", "order_quantity >= 7000", "cycle_length <= 3"])
    def test_against_the_independent_search(self, policy, objective, limit):
        best = di.solve(WEIBULL, policy, objective=objective, constraints=limit)
        rival = best_objective(WEIBULL, policy, 1, objective, f"limit: {limit}")
        assert (best.status, best.proof) == ("optimal", "enclosure")
        assert best.objective_value == close(rival, 1e-5)
        assert best.bound >= rival

    @pytest.mark.parametrize(
        "edit",
        [
            lambda model: model.add_component("shelf", pyo.Constraint(expr=2 * model.purchase_cost <= 20_000)),
            lambda model: model.order_quantity.setub(2500),
            lambda model: model.order_quantity.fix(2500),
            lambda model: model.add_component(
                "shelf", pyo.Constraint(expr=model.good_sold + model.spoiled_sold + model.discarded <= 2500)
            ),
        ],
    )
    def test_a_limit_in_pyomo(self, edit):
        edit(model := di.build_model(PAPER, "inspection"))
        best = di.solve_model(model)
        assert (best.proof, best.order_quantity) == ("priced constraints", close(2500))

    def test_two_binding_constraints(self):
        best = di.solve(PAPER, "inspection", constraints=["order_quantity <= 2500", "discarded <= 150"])
        assert (best.status, [added.binds for added in best.constraints]) == ("optimal", [True, True])

    def test_whole_days(self):
        best = di.solve(WEIBULL, "basic", whole_days=True, **PER_DAY)
        every = [di.solve(WEIBULL, "basic", fix={"cycle_length": day}).profit_per_day for day in range(1, 20)]
        assert (best.status, best.profit_per_day) == ("optimal", close(max(every)))

    def test_a_bad_start_is_mended_by_the_bound(self, monkeypatch):
        expected = di.solve(WEIBULL, "inspection").profit
        monkeypatch.setattr(Relaxation, "starts", lambda self, items, p: np.full((len(p), 1), np.nan))
        monkeypatch.setattr(Optimiser, "screened", lambda self, p: np.zeros((len(p), len(self.compiled.built_in))))
        best = di.solve(WEIBULL, "inspection")
        assert (best.status, best.profit) == ("optimal", close(expected))

    @pytest.mark.parametrize("policy", POLICIES)
    @pytest.mark.parametrize("objective", ["profit", "profit_per_day"])
    @pytest.mark.parametrize("limit", [[], ["order_quantity <= 500"], ["cycle_length == 9"]], ids=str)
    @pytest.mark.parametrize("shortage", [{}, {"shortage_curve": "backlog", "backlog_cost": 0.8}], ids=["", "backlog"])
    def test_newtons_method_starts_the_solver_at_the_best_plan(self, policy, objective, limit, shortage, monkeypatch):
        if shortage and policy == "additional-order":
            pytest.skip("this policy has no shortages")
        starts = []
        from_starts = Optimiser.from_starts

        def recorded(self, p, x, distance):
            starts.append(self.compiled.complete(self.compiled.program.instances(p), x)[1][0])
            return from_starts(self, p, x, distance)

        monkeypatch.setattr(Optimiser, "from_starts", recorded)
        best = di.solve(WEIBULL.replace(**shortage), policy, objective=objective, constraints=limit)
        assert (best.status, starts) == ("optimal", [close(-best.objective_value)])

    def test_a_sweep_gives_the_prices_of_single_solves(self):
        items, limit = random_items(40, seed=5), "cap: spoiled_sold <= 0.02 * order_quantity"
        table = di.sweep(items, "inspection", constraints=limit)
        assert set(table["status"]) == {"optimal"}
        for row in np.flatnonzero(table["shadow_price_cap"])[:4]:
            step = 1e-6 * table["spoiled_sold"][row]
            wider = di.solve(items[row], "inspection", constraints=f"{limit} + {step}")
            assert table["shadow_price_cap"][row] == close((wider.profit - table["profit"][row]) / step, 1e-2)


class TestWhatIsNotClaimed:
    @pytest.mark.parametrize(
        "cost",
        [
            lambda q: -9000 * pyo.floor(q / 3000),
            lambda q: pyo.Expr_if(q >= 3000, -9000, 0),
            lambda q: -1e-4 * q**2,
            lambda q: -abs(q - 100),
        ],
    )
    def test_a_cost_that_is_not_linear_gives_no_bound(self, cost):
        model = di.build_model(PAPER, "basic")
        model.order_quantity.setub(3200)
        model.extra_cost.expr = cost(model.order_quantity)
        best = di.solve_model(model)
        assert (best.status, best.bound, best.proof) == ("locally_optimal", None, None)

    def test_a_constraint_that_is_not_linear_is_left_out(self):
        best = di.solve(WEIBULL, "basic", constraints=["order_quantity ** 2 <= 1e6", "order_quantity <= 1500"])
        linear = di.solve(WEIBULL, "basic", constraints="order_quantity <= 1500")
        assert (best.status, best.order_quantity) == ("locally_optimal", close(1000))
        assert linear.profit <= best.bound <= 1.001 * linear.profit

    def test_a_decided_field_and_a_curve_of_ones_own_give_no_bound(self):
        assert di.solve_model(di.build_model(PAPER, "basic", decide={"price": (10, 20)})).bound is None
        assert di.solve(PAPER.replace(demand_curve=lambda age: 50 + age), "basic").bound is None

    @pytest.mark.parametrize(("term", "weight"), [("ordered", 0.5), ("unsold", 9), ("inspected", 1), ("durations", 5)])
    def test_the_closed_form_is_not_used_outside_its_conditions(self, term, weight):
        terms, items = Terms.of(di.Inspection(), PAPER), Columns.of([PAPER])
        form = np.zeros((1, terms.count))
        form[0, [GOOD_SOLD, SPOILED_SOLD, UNIT_DAYS, *terms.ordered, *terms.inspected]] = 20, -1, -0.01, -4, -0.1
        assert peaks(items, di.Inspection(), form).value == close(30509.301)
        form[0, getattr(terms, term)] = weight
        assert np.isnan(peaks(items, di.Inspection(), form).value)


def test_limits_that_no_plan_meets_are_proved_so():
    with pytest.raises(di.InfeasibleError) as raised:
        di.solve(WEIBULL, di.Inspection(2), constraints="good_sold >= 2950")
    assert raised.value.proven


@pytest.mark.parametrize("count", [2, 3])
def test_certify_proves_several_inspections(count):
    best = di.solve(PAPER.replace(order_cost=3000), di.Inspection(count), certify=True, **PER_DAY)
    assert (best.status, best.proof) == ("optimal", "enclosure")
    assert best.bound >= best_objective(best.item, "inspection", count, "profit_per_day", None)


def test_a_result_pickled_without_a_proof_still_opens():
    best = di.solve(PAPER, "basic")
    del vars(best)["proof"]
    opened = pickle.loads(pickle.dumps(best))
    assert (opened.to_dict()["proof"], opened.status) == (None, "optimal")
    assert "Proved optimal" in opened._repr_html_()


@pytest.mark.parametrize("objective", ["profit", "profit_per_day"])
@pytest.mark.parametrize("policy", ["best", "additional-order"])
def test_a_catalogue_with_other_curves_has_a_bound(objective, policy):
    first = WEIBULL if objective == "profit_per_day" else WEIBULL.replace(order_cost=0)  # which would leave a gap
    items = [first, first.replace(price=12, demand=300, reorder_unit_cost=5, demand_curve="constant")]
    plan = di.plan(items, policy, storage=4200, objective=objective)
    policies = ["basic", "inspection", "monitoring"] if policy == "best" else [policy]
    shares = np.linspace(600, 3600, 7).tolist()

    def alone(item, rooms):
        limits = (
            ["batch_quantity[1] <= volume", "batch_quantity[2] <= volume"]
            if policy != "best"
            else "order_quantity <= volume"
        )
        copies = [item.replace(volume=room) for room in rooms]
        return np.max(
            [di.sweep(copies, each, objective=objective, constraints=limits)[objective] for each in policies], 0
        )

    by_grid = np.max(alone(items[0], shares) + alone(items[1], shares[::-1]))
    assert by_grid <= getattr(plan, objective) * (1 + 1e-8) <= plan.bound * (1 + 1e-8)
    assert plan.gap < 1e-3


@pytest.mark.parametrize("limit", ["spoiled_sold / order_quantity <= 0.05", "profit_per_day >= 900"])
def test_a_ratio_is_multiplied_out(limit):
    best = di.solve(PAPER, "inspection", constraints=limit)
    assert (best.status, best.constraints[0].binds) == ("optimal", True)


def test_a_ratio_over_what_may_be_negative_is_left_out():
    best = di.solve(PAPER, "basic", constraints="1 / (order_quantity - 3000) <= -0.001")
    assert best.profit == close(27065.5904)
    best = di.solve(PAPER, "basic", constraints="1 / (order_quantity - 2500) <= 0.001")
    assert (best.status, best.bound) == ("locally_optimal", close(27065.5904))


def test_a_target_out_of_reach_is_refuted_although_the_surplus_has_no_limit():
    item = WEIBULL.replace(demand_curve="exponential", demand_decay=0.1)
    with pytest.raises(di.InfeasibleError) as raised:
        di.solve(item, "inspection", constraints="revenue >= 20000")
    assert raised.value.proven


class TestAMultipleOfOurObjective:
    SET_DAYS = PAPER.replace(delivery_interval=20)

    @staticmethod
    def model(item, policy, name, formula, sense=pyo.maximize, **options):
        model = di.build_model(item, policy, **options)
        model.profit.deactivate()
        model.factor = pyo.Param(initialize=365, mutable=True)
        model.mine = pyo.Objective(expr=formula(model.component(name), model.factor), sense=sense)
        return model

    @pytest.mark.parametrize(
        ("formula", "sense"),
        [
            (lambda ours, factor: factor * ours, pyo.maximize),
            (lambda ours, _: ours / 1000 - 5, pyo.maximize),
            (lambda ours, _: -ours, pyo.minimize),
            (lambda ours, factor: factor - 2 * (ours + 7) / factor, pyo.minimize),
        ],
    )
    @pytest.mark.parametrize("name", ["profit", "profit_per_day"])
    @pytest.mark.parametrize(
        ("item", "policy", "constraints"),
        [
            (WEIBULL, "inspection", ["order_quantity <= 900"]),
            (WEIBULL.replace(order_cost=1e6), "basic", []),
            (PAPER.replace(price=3, order_cost=10), di.Inspection(2), []),
            (SET_DAYS, "basic", []),
            (SET_DAYS.replace(demand_cv=0.3), "basic", []),
        ],
        ids=["limited", "no order", "at a loss", "set days", "uncertain"],
    )
    def test_it_is_proved_as_ours_is(self, item, policy, constraints, name, formula, sense):
        ours = di.solve(item, policy, objective=name, constraints=constraints)
        best = di.solve_model(self.model(item, policy, name, formula, sense, constraints=constraints))
        assert (ours.status, best.status) == ("optimal", "optimal")
        assert best.objective_value == close(formula(ours.objective_value, 365))
        assert best.bound == pytest.approx(best.objective_value, rel=1e-6)

    @pytest.mark.parametrize(("item", "name"), [(WEIBULL, "profit_per_day"), (SET_DAYS, "profit")])
    def test_each_row_of_a_sweep_has_its_own_factor(self, item, name):
        limits = ["order_quantity >= 100", "order_quantity <= 5000"]
        model = self.model(item, "basic", name, lambda ours, factor: factor * ours + 1, constraints=limits)
        table = di.sweep(model, {"factor": [2, -1, 0, 365]})
        assert table["status"].tolist() == ["optimal", "locally_optimal", "locally_optimal", "optimal"]
        best = di.solve(item, "basic", objective=name, constraints=limits).objective_value
        assert table["objective_value"][[0, 3]].tolist() == [close(2 * best + 1), close(365 * best + 1)]

    @pytest.mark.parametrize(
        "formula",
        [
            lambda ours, _: ours**2,
            lambda ours, _: ours * ours.model().order_quantity,
            lambda ours, _: ours + ours.model().cycle_length,
            lambda ours, factor: -factor * ours,
        ],
    )
    def test_any_other_formula_gets_no_bound_from_it(self, formula):
        limits = ["order_quantity >= 100", "order_quantity <= 5000"]
        best = di.solve_model(self.model(WEIBULL, "basic", "profit_per_day", formula, constraints=limits))
        assert (best.bound, best.proof) == (None, None)

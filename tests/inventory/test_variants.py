"""Shortages, delayed decay and salvage, and the options that state a variant without Python."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from conftest import PAPER, PAPER_FILE, PER_DAY, POLICIES, close, deterinv

import deterinv_opt as di

STEADY = {"demand_curve": "constant", "deterioration_curve": "constant"}
WEIBULL = {"deterioration_curve": "weibull", "deterioration_rate": 0.02, "deterioration_shape": 0.8}
SHORT = PAPER.replace(
    order_cost=3000, backlog_cost=0.5, lost_sale_cost=2, shortage_curve="hyperbolic", backlog_decay=0.05
)
EVERYTHING = SHORT.replace(fresh_time=4, salvage_value=1, miss_rate=0.1, monitoring_holding_cost=0.02)


class TestNeutralSettings:
    @pytest.mark.parametrize("policy", POLICIES)
    @pytest.mark.parametrize("curves", [{}, WEIBULL], ids=["paper", "weibull"])
    def test_they_give_the_plain_model(self, policy, curves):
        item = PAPER.replace(monitoring_holding_cost=0.01, **curves)
        plain = di.solve(item, policy)
        nearly = di.solve(item.replace(fresh_time=1e-9, salvage_value=1e-9, shortage_curve="lost"), policy)
        assert (plain.stockout_time, plain.backlogged, plain.lost_sales) == (plain.cycle_length, 0, 0)
        assert plain.unit_days == close(plain.costs["holding"] / 0.01)
        assert (nearly.profit, nearly.stockout_time) == (close(plain.profit), nearly.cycle_length)

    @pytest.mark.parametrize("curve", ["exponential", "hyperbolic"])
    @pytest.mark.parametrize("decay", [0, 1e-10])
    def test_endless_patience_is_a_full_backlog(self, curve, decay):
        best = di.solve(SHORT.replace(shortage_curve=curve, backlog_decay=decay), "inspection", **PER_DAY)
        assert best.profit_per_day == close(1215.95922)

    def test_a_backlog_curve_of_ones_own(self):
        own = di.solve(SHORT.replace(shortage_curve=lambda wait: 1 / (1 + 0.05 * wait)), "monitoring", **PER_DAY)
        assert own.profit_per_day == close(1097.95837)
        with pytest.raises(di.InputError, match="from 0 to 1"):
            SHORT.replace(shortage_curve=lambda wait: 1 - wait / 100)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("objective", ["profit", "profit_per_day"])
def test_everything_at_once_is_proved_and_adds_up(policy, objective):
    best = di.solve(EVERYTHING, policy, objective=objective, constraints="order_quantity <= 4000")
    assert (best.status, best.check.passed) == ("optimal", True)
    assert best.backlogged + best.lost_sales == close(100 * (best.cycle_length - best.stockout_time))
    assert best.good_sold + best.spoiled_sold + best.discarded == close(best.order_quantity)
    assert best.revenue - sum(best.costs.values()) == close(best.profit)
    assert best.costs["salvage"] == pytest.approx(-best.discarded, abs=1e-6)


def test_whole_days_and_packs_cover_the_shortage():
    days = di.solve(SHORT, "basic", whole_days=True, **PER_DAY)
    grid = [(out, end) for out in range(6, 12) for end in range(out, 17)]
    fixed = [di.solve(SHORT, "basic", fix={"stockout_time": a, "cycle_length": b}).profit_per_day for a, b in grid]
    assert days.profit_per_day == close(max(fixed))
    assert di.solve(SHORT, "basic", pack_size=500, **PER_DAY).order_quantity == 1000


def test_a_cycle_may_only_serve_its_backlog():
    best = di.solve(SHORT.replace(shortage_curve="backlog"), "basic", fix={"stockout_time": 0})
    assert (best.cycle_length, best.profit) == (close(32), close(16**2 * 100 / (2 * 0.5) - 3000))


def test_a_steep_cost_of_any_stock_leaves_only_the_backlog():
    item = SHORT.replace(shortage_curve="backlog")
    best = di.solve(item, "monitoring", extra_cost="3000 * log(1 + unit_days)", **PER_DAY)
    assert best.stockout_time < 0.01
    assert best.profit_per_day == close(1600 - (2 * 3000 * 0.5 * 100) ** 0.5, 1e-4)


class TestNoBestCycle:
    @pytest.mark.parametrize("curve", ["backlog", "exponential", "hyperbolic"])
    def test_free_waiting(self, curve):
        free = SHORT.replace(shortage_curve=curve, backlog_cost=0, lost_sale_cost=0)
        with pytest.raises(di.InputError, match=r"runs on for ever.*waiting is free"):
            di.solve(free, "basic")
        assert di.solve(free, "basic", constraints="cycle_length <= 90").cycle_length == close(90)

    def test_a_loss_that_is_spread_ever_thinner(self):
        item = SHORT.replace(price=3, shortage_curve="lost", lost_sale_cost=0)
        assert di.solve(item, "basic", **PER_DAY).order_quantity == 0
        with pytest.raises(di.InputError, match="every plan loses money"):
            di.solve(item, "basic", constraints="order_quantity >= 500", **PER_DAY)

    @pytest.mark.parametrize(
        ("change", "field"), [({"shortage_curve": "backlog"}, "backlog_cost"), ({"backlog_cost": 0}, "backlog_decay")]
    )
    def test_a_decision_that_makes_waiting_free(self, change, field):
        with pytest.raises(di.DeterinvError, match=r"runs on for ever|not bounded"):
            di.solve(SHORT.replace(**change), "basic", decide={field: (0, 1)})

    def test_a_catalogue_names_the_row(self):
        with pytest.raises(di.InputError, match="row 1: The shortage runs on"):
            di.plan([SHORT, SHORT.replace(backlog_cost=0, lost_sale_cost=0)], "basic", storage=3000)

    def test_an_extra_cost_that_pays_for_ordering(self):
        with pytest.raises(di.NoSolutionError, match="not bounded"):
            di.solve(PAPER, "basic", extra_cost="-5 * order_quantity")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"salvage_value": 4.5}, "salvage_value must be at most unit_cost"),
        ({"salvage_value": 3, "b": 2}, "at most reorder_unit_cost"),
        ({"fresh_time": 61}, "fresh_time must be at most lifetime"),
        ({"shortage_curve": "exponential"}, "backlog_decay is missing"),
        ({"shortage_curve": "backlogg"}, "Did you mean"),
    ],
)
def test_bad_fields(change, words):
    with pytest.raises(di.InputError, match=words):
        PAPER.replace(**change)


def test_an_ignored_field_is_pointed_out():
    assert "ignores holding_cost" in deterinv("solve", PAPER_FILE, "--policy", "monitoring").out
    assert "does not read inspection_cost" in deterinv("solve", PAPER_FILE).out
    assert "backlog_cost is set" in di.solve(PAPER.replace(backlog_cost=1), "basic").notes[0]
    assert di.solve(PAPER, "monitoring", extra_cost="holding_cost * unit_days").notes == ()


class TestStudies:
    @pytest.mark.parametrize(
        ("policy", "by"),
        [
            *zip(POLICIES, ["times", "quantities"] * 2, strict=True),
            ("additional-order", "times"),
            ("inspection", "quantities"),
        ],
    )
    def test_evaluate_prices_the_optimum_as_the_solver_does(self, policy, by):
        options = {"extra_cost": "0.01 * unit_days + sqrt(backlogged)", **PER_DAY}
        best = di.solve(EVERYTHING, policy, **options)
        fix = (
            {"cycle_length": best.cycle_length}
            if by == "times"
            else {"shortage_length": best.cycle_length - best.stockout_time}
        )
        fix |= dict(zip(["inspection_time"], best.inspection_times, strict=False))
        if by == "times":
            fix |= {"stockout_time": best.stockout_time} | dict(zip(["reorder_time"], best.reorder_times, strict=False))
        elif best.reorder_times:
            fix |= {f"batch_quantity[{i}]": units for i, units in enumerate(best.batch_quantities, 1)}
        else:
            fix["order_quantity"] = best.order_quantity
        plan = di.evaluate(EVERYTHING, policy, fix=fix, **options).plan
        for name in ("profit", "stockout_time", "backlogged", "lost_sales", "unit_days"):
            assert getattr(plan, name) == close(getattr(best, name), 1e-5), name

    def test_evaluate_takes_an_order_and_a_cycle_only_where_they_settle_the_plan(self):
        fix = {"order_quantity": 1000, "cycle_length": 14}
        plan = di.evaluate(SHORT.replace(shortage_curve="lost"), "basic", fix=fix).plan
        assert plan.stockout_time == close(60 - np.sqrt(2400))
        with pytest.raises(di.InputError, match="do not settle"):
            di.evaluate(
                SHORT.replace(shortage_curve="backlog", demand_curve="constant"),
                "basic",
                fix=fix | {"cycle_length": 10},
            )

    def test_the_stock_figure_shows_the_shortage(self):
        best = di.solve(SHORT, "inspection", **PER_DAY)
        stock = di.stock_over_time(best)
        assert (stock["day"].max(), stock["backlog"].max()) == close((best.cycle_length, best.backlogged))
        assert stock["good"][0] == close(best.order_quantity - best.backlogged)
        assert {"backlog", "no stock"} <= set(di.plot_stock(best).get_legend_handles_labels()[1])

    def test_elasticities_agree_with_a_small_change(self):
        slopes = di.elasticities(EVERYTHING, "inspection", **PER_DAY)
        fields = ["fresh_time", "salvage_value", "backlog_cost", "backlog_decay", "lost_sale_cost"]
        table = di.sensitivity(EVERYTHING, "inspection", fields, [1e-4], **PER_DAY).query("change > 0")
        assert list(slopes[fields]) == close(list(table["objective_change"] / 1e-4), 1e-2)

    @pytest.mark.parametrize("objective", ["profit", "profit_per_day"])
    def test_a_catalogue_stores_no_backlog(self, objective):
        items = [
            EVERYTHING,
            EVERYTHING.replace(price=15),
            PAPER.replace(order_cost=500, fresh_time=10, salvage_value=1),
        ]
        plan = di.plan(items, "inspection", storage=1500, objective=objective)
        assert plan.check_passed
        assert sum(each.order_quantity - each.backlogged for each in plan.items) == close(plan.usage["storage"]) == 1500
        whole = di.solve_catalogue(di.build_catalogue(items, "inspection", storage=1500, objective=objective))
        assert getattr(whole, objective) == close(getattr(plan, objective))
        assert plan.bound is None if objective == "profit_per_day" else plan.bound >= plan.profit

    def test_a_backlog_needs_no_storage(self):
        item = di.Item(m=6, D=80, p=6, c=3, order_cost=50, shortage_curve="backlog", backlog_cost=1)
        assert di.plan([item], "basic", storage=0).profit == close(80 * (3 * 3 - 9 / 2) - 50)

    def test_a_table_has_the_new_columns(self):
        row = {name: value for name, value in EVERYTHING if value is not None}
        table = di.sweep(pd.DataFrame([row, row | {"shortage_curve": "none"}]), "basic", **PER_DAY)
        assert list(table["backlogged"] > 0) == [True, False]


class TestWithoutPython:
    MARKET = "market: demand == 200 - 5 * price"

    def test_an_item_file_states_decisions_and_a_cost(self, tmp_path):
        file = tmp_path / "item.toml"
        keys = 'decide = { price = [5, 39], demand = "1:" }\nextra_cost = "order_quantity"\n'
        keys += f'constraints = ["{self.MARKET}"]\n'
        file.write_text(keys + PAPER_FILE.read_text())
        model = di.build_model(PAPER.replace(c=5), "basic", decide={"price": (5, 39), "demand": (1, None)})
        model.market = pyo.Constraint(expr=model.demand == 200 - 5 * model.price)
        assert deterinv("solve", file, "--json").json["profit"] == close(di.solve_model(model).profit)
        assert deterinv("solve", file, "--decide", "p=5:20", "--json").json["variables"]["price"] == close(20)
        for command in ("compare", "sensitivity"):
            assert deterinv(command, file).status == 0

    def test_a_catalogue_with_decisions(self):
        options = {"decide": {"price": (5, 39), "demand": (1, 200)}, "constraints": self.MARKET}
        alone = di.solve(PAPER, "basic", **options | {"constraints": [self.MARKET, "purchase_cost <= 5000"]})
        plan = di.plan([PAPER, PAPER], "basic", budget=10_000, **options)
        assert (plan.profit, plan.items[1].item.price) == (close(2 * alone.profit), close(alone.item.price, 1e-4))

    @pytest.mark.parametrize(
        ("text", "formula"),
        [
            ("3 * max(order_quantity - 2000, 0, -lifetime)", lambda q: 3 * np.maximum(q - 2000, 0)),
            (
                "min(2 * order_quantity, 3000) + abs(order_quantity - 2600)",
                lambda q: np.minimum(2 * q, 3000) + abs(q - 2600),
            ),
            ("40 * sqrt(order_quantity) + exp(order_quantity / 400)", lambda q: 40 * q**0.5 + np.exp(q / 400)),
            ("900 * log(1 + order_quantity) + MAX(price, 3)", lambda q: 900 * np.log1p(q) + 20),
        ],
    )
    def test_functions_in_text(self, text, formula):
        T = np.linspace(0, 60, 600_001)
        Q = 100 * T * (1 - T / 120)
        profits = 16 * Q - (21 / 61 + 0.01) * 100 * T**2 * (1 / 2 - T / 180) - formula(Q)
        assert di.solve(PAPER, "basic", extra_cost=text).profit == close(profits.max())

    @pytest.mark.parametrize(
        ("flag", "text", "words"),
        [
            ("--extra-cost", "0.1 * profit", "includes the extra cost itself"),
            ("--extra-cost", "costs['extra']", "includes the extra cost itself"),
            ("--extra-cost", "order_quantity <= 3", "a cost is one amount"),
            ("--extra-cost", "eval('1')", "'eval' is not allowed"),
            ("--extra-cost", "log(-1)", "not a finite number"),
            ("--extra-cost", "max(price)", "two values or more"),
            ("--extra-cost", "exp(*price)", "allowed here"),
            ("--decide", "price=5", "a lower and an upper bound"),
            ("--decide", "price=9:5", "Swap them"),
            ("--decide", "backlog_decay=0:1", "as a first guess"),
            ("--fix", "stockout_time=9", "Set shortage_curve"),
        ],
    )
    def test_bad_input(self, flag, text, words):
        ran = deterinv("solve", PAPER_FILE, flag, text)
        assert (ran.status, words in " ".join(ran.err.split())) == (2, True), ran.err


class TestEarlierPrograms:
    def test_they_may_use_the_new_names_for_their_own_components(self):
        model = di.build_model(PAPER, "basic")
        model.lost_sales, model.salvage_value = pyo.Var(bounds=(7, None)), pyo.Param(initialize=3)
        model.extra_cost.expr = model.salvage_value * model.lost_sales
        best = di.solve_model(model)
        assert (best.profit, best.lost_sales) == (close(27065.5904 - 21), 0)

    def test_their_pickles_open(self):
        best = pickle.loads(pickle.dumps(di.solve(PAPER, "basic")))  # a copy, since a compiled model keeps its item
        for name in ("stockout_time", "backlogged", "lost_sales", "unit_days"):
            del vars(best)[name]
        for name in ("fresh_time", "shortage_curve", "salvage_value"):
            del vars(best.item)[name]
        opened = pickle.loads(pickle.dumps(best))
        assert (opened.stockout_time, opened.item, opened.to_dict()["unit_days"]) == (best.cycle_length, PAPER, None)
        assert "Order 2,816.6 units" in opened._repr_html_()


def with_a_decided_price(lifetime):
    item = di.Item(
        lifetime=lifetime,
        demand=100,
        price=20,
        unit_cost=8,
        order_cost=300,
        deterioration_rate=0.05,
        monitoring_unit_cost=0,
        monitoring_daily_cost=0,
        monitoring_holding_cost=0.05,
        **STEADY,
    )
    model = di.build_model(item, "monitoring", decide={"price": (8, 40), "demand": (0, None)}, **PER_DAY)
    model.market = pyo.Constraint(expr=model.demand == 300 - 10 * model.price)
    return model


@pytest.mark.parametrize("lifetime", [30, 1e4, 1e6])
def test_a_longer_lifetime_changes_nothing_and_no_overflow_is_shown(lifetime):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        best = di.solve_model(with_a_decided_price(lifetime))
    assert best.profit_per_day == close(1034.2961)
    assert [str(each.message) for each in seen if each.category is RuntimeWarning] == []


def test_packs_and_whole_days_with_a_shortage():
    """600 units over 6 days, with no shortage, earn 236.94 a day."""
    item = di.Item(m=10, D=100, p=6, c=2, h=0.03, k=1, order_cost=60, deterioration_rate=0.08, **STEADY)
    item = item.replace(shortage_curve="exponential", backlog_decay=0.4, backlog_cost=0.5, lost_sale_cost=0.5)
    best = di.solve(item, "basic", pack_size=24, whole_days=True, **PER_DAY)
    assert best.profit_per_day >= 236.94
    assert best.check.passed

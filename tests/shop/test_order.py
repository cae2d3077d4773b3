"""`order` against answers that are known: by hand, from the newsvendor, and by trying every order."""

import itertools
import json
import os
import pickle
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest
from conftest import QUIET_READING, ROOT, deterinv
from scipy import stats

import deterinv_opt as di
from deterinv_opt.shop.daily.limits import within_limits

pytestmark = QUIET_READING
MONEY = {"price": 3, "unit_cost": 1}
TODAY = date(2024, 4, 29)  # the Monday after eight weeks
SHOP = [ROOT / "data" / "sales.csv", "--with", ROOT / "data" / "shelf_life.csv"]


def log_of(quantities, name="Loaf", **columns):
    """A log that ends on the day before TODAY."""
    days = pd.date_range(end="2024-04-28", periods=len(quantities))
    return pd.DataFrame({"date": days, "name": name, "quantity": quantities, **columns})


STEADY = log_of([20] * 56)


def line(log=STEADY, stock=None, options=None, **terms):
    table = None if stock is None else pd.DataFrame(stock).assign(name="Loaf")
    return di.order(log, stock=table, set=MONEY | terms, **options or {}).to_frame().iloc[0]


@pytest.mark.parametrize(
    ("stock", "terms", "expected"),
    [
        (None, {}, 20),
        ({"quantity": [12], "age": [1]}, {"lifetime": 3}, 8),
        ({"quantity": [500], "age": [0]}, {"lifetime": 5}, 0),
        ({"quantity": [12], "age": [3]}, {"lifetime": 3}, 20),
        ({"quantity": [12], "age": [9], "expires": ["2024-04-29"]}, {"lifetime": 3}, 8),
        ({"quantity": [25], "age": [0]}, {"lifetime": 3, "lead_time": 1}, 15),
        ({"quantity": [25], "age": [2]}, {"lifetime": 3, "lead_time": 1}, 20),
        ({"quantity": [5], "age": [0]}, {"lifetime": 3, "lead_time": 1}, 20),
        ({"quantity": [20, 30], "delivered": ["2024-04-29", "2024-04-30"]}, {"lifetime": 4, "lead_time": 2}, 10),
        ({"quantity": [20, 15], "age": [2, 0]}, {"lifetime": 3, "lead_time": 1, "issuing": "fifo"}, 5),
        ({"quantity": [20, 15], "age": [2, 0]}, {"lifetime": 3, "lead_time": 1, "issuing": "lifo"}, 20),
        (None, {"lifetime": 9, "delivery_days": "mon thu"}, 60),
        (None, {"lifetime": 2, "delivery_days": "mon thu"}, 40),
        (None, {"lifetime": 9, "delivery_interval": 5}, 100),
        (None, {"lifetime": 2, "delivery_interval": 2, "deterioration_rate": np.log(2)}, 60),
        (None, {"pack_size": 12}, 24),
        (None, {"pack_size": 70}, 0),
        (None, {"pack_size": 70, "lifetime": 2}, 70),
        (None, {"pack_size": 400, "lifetime": 30, "price": 1.1}, 400),
        (None, {"order_cost": 41}, 0),
        (None, {"price": 0.9}, 0),
        (None, {"price": 0.9, "lost_sale_cost": 1}, 20),
    ],
)
def test_steady_demand_gets_the_order_that_one_works_out_by_hand(stock, terms, expected):
    # Where stock keeps, a spare unit costs nothing, and covers the forecast's last doubt.
    spare = line(stock=stock, **terms)["order_quantity"] - expected
    assert 0 <= spare <= (0 if "pack_size" in terms or not expected else 1 + 0.03 * expected)


def test_a_fixed_cost_makes_an_order_last_for_several_days():
    assert line(lifetime=10, order_cost=15, holding_cost=0.1)["order_quantity"] in range(60, 161)


@pytest.mark.parametrize("cost", [0.3, 1.5, 2.4])
def test_stock_that_keeps_one_day_gets_the_newsvendors_order(cost):
    demand = stats.gamma(9, scale=10)
    sales = demand.rvs((700, 12), random_state=1)
    log = pd.concat(log_of(column, f"Item {number}") for number, column in enumerate(sales.T))
    orders = di.order(log, set={"price": 3, "unit_cost": cost}).to_frame()["order_quantity"]
    assert orders.mean() == pytest.approx(demand.ppf(1 - cost / 3), rel=0.04)


def test_the_waste_and_the_share_served_are_those_of_the_order():
    few = line(pack_size=15, price=1.2)
    assert (few["order_quantity"], few["fill_rate"], few["expected_waste"]) == pytest.approx((15, 0.75, 0), abs=0.01)
    many = line(stock={"quantity": [70], "age": [1]}, lifetime=3)
    assert (many["order_quantity"], many["fill_rate"], many["expected_waste"]) == pytest.approx((0, 1, 30), abs=0.1)


@pytest.mark.parametrize(
    ("curve", "left_after_two_nights"),
    [
        ({"deterioration_curve": "max_lifetime"}, 0.5),
        ({"deterioration_rate": 0.1, "deterioration_shape": 0.5}, np.exp(-0.1 * 2**0.5)),
        ({"deterioration_rate": 0.4, "fresh_time": 1.5}, np.exp(-0.2)),
        ({"deterioration_curve": lambda age: 1 / (1 + age)}, 1 / 3),
    ],
)
def test_stock_decays_by_the_items_curve(curve, left_after_two_nights):
    holiday = {"closed_days": ["2024-04-29", "2024-04-30"], "date": TODAY}
    row = line(stock={"quantity": [10], "age": [0]}, options=holiday, lifetime=3, lead_time=2, **curve)
    assert row["expected_waste"] >= 10 * (1 - left_after_two_nights) - 1e-3
    result = di.order(
        STEADY,
        stock=pd.DataFrame({"name": ["Loaf"], "quantity": [10], "age": [0]}),
        set=MONEY | {"lifetime": 3, "lead_time": 2} | curve,
        storage=0,
        **holiday,
    )
    assert result.usage["storage"] == pytest.approx(10 * left_after_two_nights, rel=1e-4)


def test_the_forecast_follows_the_weekday_and_the_recent_level():
    week = np.array([10, 10, 10, 10, 10, 40, 10])
    log = log_of(np.concatenate([np.tile(week, 10), np.tile(3 * week, 2)]))
    coming = di.order(log, set=MONEY).days.dropna(subset="forecast")
    assert coming["forecast"].tolist() == pytest.approx(3 * week, rel=0.1)
    assert (coming["low"] <= coming["forecast"]).all()
    assert (coming["forecast"] <= coming["high"]).all()


def test_an_item_that_has_stopped_selling_is_not_ordered():
    log = pd.concat([STEADY, log_of([20] * 46 + [0] * 10, "Bun")])
    assert di.order(log, set=MONEY | {"lifetime": 3}).to_frame()["order_quantity"].tolist()[1] == 0


def test_the_unit_of_stock_does_not_matter():
    sales = np.random.default_rng(0).gamma(4, 1.3, 90)
    in_kg, in_tonnes = (line(log_of(sales * unit), lifetime=3)["order_quantity"] for unit in (1, 1e-3))
    assert in_tonnes == pytest.approx(in_kg / 1000, rel=1e-3)


@pytest.mark.parametrize("column", ["sold_out", "stock"])
def test_days_that_sold_out_are_censored(column):
    demand = np.random.default_rng(0).poisson(50, (300, 8))
    logs = []
    for number, each in enumerate(demand.T):
        marks = {"sold_out": each >= 48, "stock": np.maximum(48 - each, 0)}
        logs.append(log_of(np.minimum(each, 48), f"Item {number}", **{column: marks[column]}))
    log = pd.concat(logs)
    assert di.order(log, set=MONEY).to_frame()["forecast"].mean() == pytest.approx(50, rel=0.03)
    assert di.order(log.drop(columns=column), set=MONEY).to_frame()["forecast"].mean() < 47


def test_days_with_no_stock_do_not_lower_the_forecast():
    log = pd.concat([log_of([20] * 46 + [0] * 10, stock=[3] * 46 + [0] * 10), log_of([9] * 56, "Bun", stock=1)])
    assert line(log)["forecast"] == pytest.approx(20, abs=0.1)


def test_closed_days_have_no_delivery_and_no_demand():
    log = STEADY[STEADY["date"].dt.day_of_week < 6]
    assert di.order(log, set=MONEY).date == TODAY
    assert di.order(log, set=MONEY | {"lead_time": 1}).date == date(2024, 4, 28)
    saturday = line(log, options={"date": "2024-04-27"}, lifetime=3)
    assert (saturday["forecast"], saturday["next_delivery"]) == (pytest.approx(20, abs=0.1), TODAY)
    sunday = line(log, options={"date": "2024-04-28"})
    assert (sunday["order_quantity"], sunday["arrives"]) == (0, None)
    assert line(log, options={"date": "2024-04-28", "open_days": "2024-04-28"})["order_quantity"] == 20
    holiday = line(log, options={"closed_days": [date(2024, 4, 30)]}, lifetime=9, delivery_days="mon thu")
    assert holiday["forecast"] == pytest.approx(40, abs=0.1)


def test_a_dated_cost_holds_from_its_morning():
    costs = pd.DataFrame({"name": "Loaf", "date": ["2024-03-01", "2024-04-29", "2024-04-30"], "unit_cost": [1, 2, 9]})
    assert di.order(STEADY, tables=costs, set={"price": 3}).usage["budget"] == 40


def test_rows_of_stock_that_do_not_count_are_named():
    stock = pd.DataFrame({"name": ["Loaf", "Laof", "Loaf"], "quantity": [4, 5, 6], "age": [1, 1, 3]})
    with pytest.warns(UserWarning, match=r"no item.*'Laof' \(5, |expired.*: 'Loaf' \(6, ") as caught:
        result = di.order(STEADY, stock=stock, set=MONEY | {"lifetime": 3})
    assert len(caught) == 2
    assert result.uncounted_stock[["name", "reason"]].to_numpy().tolist() == [
        ["Laof", "unmatched"],
        ["Loaf", "expired"],
    ]
    assert result.to_frame()["stock"].tolist() == [4]


def test_an_item_with_no_cost_is_named_and_the_others_are_ordered():
    log = pd.concat([log_of([20] * 56, price=3, unit_cost=1), log_of([9] * 56, "Bun", price=2)])
    result = di.order(log, budget=15)
    assert result.to_frame()["order_quantity"].tolist() == [15, 0]
    assert any("no unit_cost: 'Bun'" in note for note in result.notes)


class KnownProfits:
    """Stands for the search, with a table of each item's profit by its number of packs."""

    def __init__(self, profits, step):
        self.table = profits
        self.step = step
        self.best = profits.argmax(axis=0) * step

    def profit(self, orders):
        return np.take_along_axis(self.table, np.round(orders / self.step).astype(int), axis=0)


@pytest.mark.parametrize("seed", range(8))
def test_limits_get_the_best_of_all_combinations_of_packs(seed):
    random = np.random.default_rng(seed)
    profits = np.vstack([np.zeros(5), np.sort(random.uniform(-1, 5, (6, 5)), axis=0)[::-1].cumsum(axis=0)])
    profits[1:] -= random.uniform(0, 3, 5)  # a fixed cost of ordering
    search = KnownProfits(profits, random.integers(1, 9, 5).astype(float))
    use = {"budget": random.uniform(0.5, 3, 5), "storage": random.uniform(0, 3, 5)}
    room = {name: random.uniform(0.1, 0.8) * (each @ search.best) for name, each in use.items()}
    every = np.array(list(itertools.product(range(7), repeat=5))) * search.step
    fitting = every[np.all([every @ use[name] <= room[name] for name in use], axis=0)]
    orders = within_limits(search, use, room)
    assert all(use[name] @ orders <= room[name] for name in use)
    assert search.profit(orders[None]).sum() == pytest.approx(search.profit(fitting).sum(axis=1).max())


def test_a_budget_goes_to_the_best_margins_among_many_items():
    prices = np.linspace(1.1, 5, 100)
    log = pd.concat(log_of([200] * 28, f"Item {price}", price=price, unit_cost=1) for price in prices)
    orders = di.order(log, budget=5000).to_frame()["order_quantity"]
    assert 4990 <= orders.sum() <= 5000
    assert orders[:70].sum() == 0


def test_storage_counts_the_stock():
    stock = {"quantity": [12], "age": [1]}
    assert line(stock=stock, options={"storage": 30}, lifetime=3, volume=2)["order_quantity"] == 3
    assert line(stock=stock, options={"storage": 10}, lifetime=3)["order_quantity"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"date": "soon"}, "--date needs a date"),
        ({"date": "2020-01-01"}, "run from 2024-03-04 to 2024-04-28"),
        ({"budget": -1}, "budget must be at least 0"),
        ({"closed_days": ["2024-05-01"], "open_days": ["2024-05-01"]}, "both --closed and --open"),
        ({"set": {"price": 3}}, "no unit_cost.*--set unit_cost="),
        ({"set": MONEY | {"deterioration_curve": "weibull"}}, "'Loaf': deterioration_rate is missing"),
        ({"set": MONEY | {"delivery_interval": 1.5}}, "whole number of days"),
        ({"budgte": 3}, "no option 'budgte'"),
    ],
)
def test_bad_input_names_the_remedy(options, message):
    with pytest.raises(di.InputError, match=message):
        di.order(STEADY, **{"set": MONEY} | options)


def test_the_command_gives_one_list_in_every_form(tmp_path):
    files = ["--output", tmp_path / "order.csv", "--report", tmp_path / "order.html"]
    ran = deterinv("order", *SHOP, "--stock", ROOT / "data" / "stock.csv", "--json", *files)
    data = json.loads(ran.out)
    assert (data["method"], data["proof"], data["reading"]["totals"]["rows"]) == ("simulation and search", None, 490)
    assert [row["reason"] for row in data["uncounted_stock"]] == ["expired"]
    assert pd.read_csv(files[1])["order_quantity"].tolist() == [item["order_quantity"] for item in data["items"]]
    assert files[3].read_text().count("<figure>") == 7


def test_the_stock_table_is_never_overwritten(tmp_path):
    stock = tmp_path / "stock.csv"
    stock.write_text("name,quantity,age\nBaguette,3,0\n")
    assert deterinv("order", *SHOP, "--stock", stock, "--output", stock).status == 2
    assert stock.read_text().endswith("3,0\n")


def test_a_list_can_be_pickled_and_shows_names_as_text():
    result = pickle.loads(pickle.dumps(di.order(log_of([5] * 9, "<b>Loaf"), set=MONEY)))
    assert "&lt;b&gt;Loaf" in result._repr_html_()


@pytest.mark.parametrize("day", ["2024-04-29", "2024-04-30", "2024-05-09"])
def test_waste_counts_an_order_on_its_way(day):
    row = line(stock={"quantity": [500], "delivered": [day]}, lifetime=3)
    assert row["expected_waste"] == pytest.approx(440, abs=2)
    assert str(row["order_quantity"]) != "-0.0"


def test_the_note_names_only_the_limit_that_cut_the_orders():
    notes = di.order(STEADY, set=MONEY, budget=10, storage=1e6).notes
    assert "The orders were cut to fit the budget." in " ".join(notes)


@pytest.mark.parametrize(("holding_cost", "lot"), [(0, 1200), (0.1, 400)])
def test_a_large_fixed_cost_gets_the_economic_order_quantity(holding_cost, lot):
    row = line(lifetime=60, order_cost=400, holding_cost=holding_cost, price=9)
    assert row["order_quantity"] == pytest.approx(lot, rel=0.15)


def test_slow_movers_keep_a_steady_forecast_and_are_stocked():
    sales = np.random.default_rng(5).poisson(0.1, (60, 364))
    log = pd.concat([STEADY, *(log_of(each, f"Item {number}") for number, each in enumerate(sales))])
    log = pd.concat([log, log_of([5] * 364, "Milk")])
    items = di.order(log, set=MONEY | {"lifetime": 120}).to_frame()[1:-1]
    assert items["forecast"].quantile([0.1, 0.9]).tolist() == pytest.approx([0.1, 0.1], abs=0.08)
    assert (items["order_quantity"] > 0).all()


def test_a_new_item_for_one_weekday_is_learnt_in_three_weeks():
    log = pd.concat([STEADY, log_of([40, 0, 0, 0, 0, 0, 0] * 3, "Pie")])
    coming = di.order(log, set=MONEY).days.dropna(subset="forecast").query("name == 'Pie'")
    assert coming["forecast"].tolist() == pytest.approx([40, 0, 0, 0, 0, 0, 0], abs=2)


def test_one_bulk_sale_does_little_harm():
    assert line(log_of([20] * 42 + [1000] + [20] * 13))["forecast"] < 26


def test_an_item_that_sells_but_is_not_ordered_is_named():
    assert "sell and have no stock: 'Loaf'" in " ".join(di.order(STEADY, set=MONEY | {"pack_size": 70}).notes)
    log = pd.concat([log_of([1, 0, 0, 0, 0] * 9 + [0] * 11, stock=[1] * 45 + [0] * 11), log_of([9] * 56, "Bun")])
    assert "'Loaf'. If it may have grown, place a trial order" in " ".join(di.order(log, set=MONEY).notes)


@pytest.mark.parametrize("form", [[], ["--json"]])
def test_the_list_is_written_even_if_nothing_reads_the_output(form, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-u", "-m", "deterinv_opt", "order", *SHOP, *form, "--output", tmp_path / "order.csv"]
    ran = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writer)
    assert "Traceback" not in ran.stderr
    assert len(pd.read_csv(tmp_path / "order.csv")) == 8

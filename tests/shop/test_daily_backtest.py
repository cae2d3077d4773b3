"""`backtest --daily` replays exactly what `order` lists, keeps true accounts, and sees nothing of later days."""

import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from conftest import QUIET_READING, ROOT, deterinv

import deterinv_opt as di

pytestmark = QUIET_READING
TERMS = pd.DataFrame(
    {
        "name": ["Bun", "Cod", "Fig", "Pie"],
        "lifetime": [1, 3, 4, 5],
        "lead_time": [0, 1, 2, 0],
        "issuing": ["fifo", "lifo", "fifo", "lifo"],
        "pack_size": [None, None, 6, None],
        "delivery_days": [None, None, None, "tue fri"],
        "deterioration_rate": [0, 0.1, 0, 0],
        "holding_cost": [0, 0.02, 0, 0],
        "order_cost": [0, 0, 1, 0],
        "salvage_value": [0.2, 0, 0, 0],
        "lost_sale_cost": [0, 0, 0, 0.3],
    }
)


def random_log(days=45, seed=0):
    """A shop that closes on Sundays, and whose prices move."""
    random = np.random.default_rng(seed)
    dates = [day for day in pd.date_range("2024-03-04", periods=days) if day.weekday() < 6]
    log = pd.DataFrame([(day, name) for day in dates for name in TERMS["name"]], columns=["date", "name"])
    return log.assign(
        quantity=random.poisson(12, len(log)) + 1,
        price=random.uniform(2, 3, len(log)).round(2),
        unit_cost=random.uniform(0.8, 1.2, len(log)).round(2),
    )


LOG = random_log()


def replay(log=LOG, **options):
    return di.backtest(log, daily=True, tables=TERMS, **options)


def test_the_replay_is_a_shop_that_runs_order_each_morning():
    result = replay()
    terms = TERMS.set_index("name")
    sales = LOG.assign(date=LOG["date"].dt.date).set_index(["date", "name"])
    batches = []
    profit = 0.0
    day = result.first_day - timedelta(2)
    while day <= result.last_day:
        stock = pd.DataFrame(batches, columns=["name", "quantity", "delivered"])
        for row in di.order(LOG, tables=TERMS, stock=stock, date=day).to_frame().itertuples():
            if row.order_quantity and result.first_day <= row.arrives <= result.last_day:
                batches.append({"name": row.name, "quantity": row.order_quantity, "delivered": row.arrives})
        for name, item in terms.iterrows():
            held = [batch for batch in batches if batch["name"] == name and batch["delivered"] <= day]
            if day >= result.first_day and (day, name) in sales.index:
                demand, price, cost = sales.loc[day, name]
                for batch in held if item.issuing == "fifo" else held[::-1]:
                    profit -= (cost * batch["quantity"] + item.order_cost) * (batch["delivered"] == day)
                    sold = min(demand, batch["quantity"])
                    batch["quantity"] -= sold
                    demand -= sold
                    profit += price * sold
                profit -= item.lost_sale_cost * demand
            for batch in held:
                kept = np.exp(-item.deterioration_rate) * ((day - batch["delivered"]).days + 1 < item.lifetime)
                profit += batch["quantity"] * ((1 - kept) * item.salvage_value - kept * item.holding_cost)
                batch["quantity"] *= kept
        batches = [batch for batch in batches if batch["quantity"]]
        day += timedelta(1)
    assert result.profit["order"] == pytest.approx(profit, rel=1e-6)
    assert 0.5 < result.profit["order"] / result.profit["hindsight"] < 1


def test_every_unit_is_accounted_for():
    result = replay()
    for strategy in ("order", "base_stock", "hindsight"):
        assert result.ordered[strategy] == pytest.approx(result.sold[strategy] + result.waste[strategy])
        assert result.sold[strategy] + result.lost_sales[strategy] == pytest.approx(result.days["sales"].sum())
    assert result.weeks["profit_order"].sum() == pytest.approx(result.profit["order"])


@pytest.mark.parametrize("censored", [False, True])
def test_nothing_from_a_later_day_reaches_an_order(censored):
    cut = pd.Timestamp("2024-04-10")
    later = LOG["date"] >= cut
    changed = LOG.assign(quantity=LOG["quantity"] + 30.5 * later, price=LOG["price"] - 1.5 * later)
    new_item = changed[later & (changed["name"] == "Bun")].assign(name="Tart")
    with_holiday = pd.concat([changed, new_item]).query("date != '2024-04-12'")

    def arrivals(log):
        days = replay(log, censored=censored).days
        return days.loc[days["date"] <= cut.date()].query("name != 'Tart'").filter(regex="ordered_[ob]").to_numpy()

    assert arrivals(LOG).any()
    assert arrivals(with_holiday).tolist() == arrivals(LOG).tolist()


def test_a_censored_shop_never_sees_the_demand_that_it_missed():
    days = replay(censored=True).days
    missed = days[(days["lost_sales_order"] > 0) & (days["lost_sales_base_stock"] > 0)]
    keys = pd.MultiIndex.from_arrays([pd.to_datetime(missed["date"]), missed["name"]])
    is_missed = LOG.set_index(["date", "name"]).index.isin(keys)
    busier = LOG.assign(quantity=LOG["quantity"] + 30 * is_missed)
    assert is_missed.sum() > 5
    assert replay(busier, censored=True).ordered["order"] == replay(censored=True).ordered["order"]
    assert replay(busier).ordered["order"] > replay().ordered["order"]


def test_orders_do_not_spiral_down_on_their_own_sales():
    demand = np.random.default_rng(0).gamma(1 / 0.4**2, 100 * 0.4**2, (210, 10))
    log = pd.DataFrame(demand, pd.date_range("2024-01-01", periods=210, name="date")).add_prefix("Item ")
    log = log.melt(var_name="name", value_name="quantity", ignore_index=False).reset_index()
    terms = {"price": 1, "unit_cost": 0.7}
    seen, censored = (di.backtest(log, daily=True, censored=each, set=terms) for each in (False, True))
    assert censored.days["ordered_order"][-280:].mean() == pytest.approx(76, rel=0.1)
    assert censored.profit["order"] >= 0.95 * seen.profit["order"]


def test_deliveries_keep_their_interval():
    log = pd.DataFrame({"date": pd.date_range("2024-03-04", periods=49), "name": "Jam", "quantity": 10})
    result = di.backtest(log, daily=True, interval=7, set={"price": 3, "unit_cost": 1, "lifetime": 7})
    for strategy in ("order", "base_stock"):
        assert result.days[f"ordered_{strategy}"].tolist() == pytest.approx([70, 0, 0, 0, 0, 0, 0] * 3, abs=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censored": True}, "Give --daily too"),
        ({"daily": True, "by_weekday": True}, "--by-weekday is for weekly plans"),
        ({"daily": True, "window": 60}, "covers 45 days.*another --window"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(options, message):
    with pytest.raises(di.InputError, match=message):
        di.backtest(LOG, **options)


def test_the_command_gives_the_three_ways_to_order(tmp_path):
    ran = deterinv("backtest", ROOT / "data" / "sales.csv", "--daily", "--json", "--report", tmp_path / "page.html")
    data = json.loads(ran.out)
    assert list(data["profit"]) == list(data["items"][0]["waste"]) == ["order", "base_stock", "hindsight"]
    assert data["reading"]["columns"]["quantity"] == "Units sold"
    assert "not proved optimal" in (tmp_path / "page.html").read_text()


def test_each_way_to_order_serves_demand_whose_loss_would_cost_more():
    result = di.backtest(LOG, daily=True, set={"price": 1, "unit_cost": 1, "lost_sale_cost": 2})
    assert min(result.sold.values()) > 0.8 * result.sold["hindsight"] > 0


@pytest.mark.parametrize("terms", [{"order_cost": 100}, {"pack_size": 200}])
def test_the_simple_rule_orders_in_lots_too(terms):
    log = pd.DataFrame({"date": pd.date_range("2024-03-04", periods=88), "name": "Jam", "quantity": 10})
    result = di.backtest(log, daily=True, set={"price": 3, "unit_cost": 1, "lifetime": 30, **terms})
    assert result.profit["base_stock"] > 0.7 * result.profit["order"] > 0

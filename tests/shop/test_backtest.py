"""`backtest`: plans from earlier days, replayed on later ones."""

from datetime import timedelta
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from conftest import QUIET_READING, close, deterinv
from scipy.stats import gamma
from test_sales import MONDAY, log_of

import deterinv_opt as di

pytestmark = QUIET_READING
SALES = np.random.default_rng(1).gamma(4, 10, 28).round()


def test_the_totals_are_those_of_a_newsvendor_worked_by_hand():
    prices, costs = np.linspace(2.5, 4, 28), np.linspace(1, 1.5, 28)
    result = di.backtest(log_of(rye=SALES).assign(price=prices, unit_cost=costs), window=14)
    orders = {"plan": [], "mean": [], "hindsight": SALES[14:]}
    for past in (slice(0, 14), slice(7, 21)):
        mean, variance = SALES[past].mean(), SALES[past].var(ddof=1)
        margin = 1 - (costs[past] @ SALES[past]) / (prices[past] @ SALES[past])
        orders["plan"] += [gamma.ppf(margin, mean**2 / variance, scale=variance / mean)] * 7
        orders["mean"] += [mean] * 7
    for way, order in orders.items():
        sold = np.minimum(order, SALES[14:])
        assert result.profit[way] == close(prices[14:] @ sold - costs[14:] @ order, 1e-5)
        assert result.waste[way] == close(sum(order - sold), 1e-4)
        assert result.lost_sales[way] == close(sum(SALES[14:] - sold), 1e-4)
    assert (result.solved, result.proved, result.check_passed) == (2, 2, True) and "ipopt" in result.solver


def messy_log():
    random = np.random.default_rng(2)
    log = log_of(
        rye=random.integers(5, 50, 30),
        fades=[*random.integers(5, 20, 17), *[None] * 13],
        late=[*[None] * 19, *random.integers(5, 20, 11)],
    )
    log = log[log["date"].map(lambda day: day.weekday()) != 6]
    return log.assign(price=random.uniform(3, 4, len(log)), unit_cost=random.uniform(1, 2, len(log)), lifetime=3.0)


CUT = MONDAY + timedelta(21)
FUTURES = {
    "quantities": lambda later: later.assign(quantity=later["quantity"] * 9),
    "prices and costs": lambda later: later.assign(price=50.0, unit_cost=0.1),
    "other fields": lambda later: later.assign(lifetime=0.5),
    "closed days": lambda later: later[later["date"].map(lambda day: day.weekday()) < 3],
    "open Sundays": lambda later: pd.concat([later, later[later["date"] == CUT].assign(date=CUT + timedelta(6))]),
    "an item comes back": lambda later: pd.concat([later, later[later["name"] == "rye"].assign(name="fades")]),
    "an item stops": lambda later: later[later["name"] != "late"],
    "an item starts": lambda later: pd.concat([later[later["name"] == "rye"].assign(name="next"), later]),
    "returns": lambda later: pd.concat([later, later.assign(quantity=-4)]),
    "the log ends": lambda later: later[later["date"] < CUT + timedelta(3)],
}


class SeenEnoughError(Exception):
    pass


def planned_items(log, **options):
    """Everything that reaches the solver for the weeks up to and including that of CUT."""
    seen = []

    def record(table, *_, **__):
        seen.extend((row.number, row.item) for row in table.rows if row.number[-10:] <= CUT.isoformat())
        raise SeenEnoughError

    with patch("deterinv_opt.shop.compared_orders.plan", record), pytest.raises(SeenEnoughError):
        di.backtest(log, window=14, **options)
    return set(seen)


@cache
def planned_from_the_messy_log(**options):
    return planned_items(messy_log(), **options)


@pytest.mark.parametrize("options", [{}, {"interval": 2}, {"by_weekday": True}], ids=str)
@pytest.mark.parametrize("future", FUTURES)
def test_no_later_day_can_reach_a_fit(future, options):
    log = messy_log()
    is_later = log["date"] >= CUT
    changed = pd.concat([FUTURES[future](log[is_later]), log[~is_later]], ignore_index=True)
    before, after = planned_from_the_messy_log(**options), planned_items(changed, **options)
    assert any(label.endswith(CUT.isoformat()) for label, _ in after)
    if options.get("by_weekday") and future in ("closed days", "the log ends"):
        assert after < before  # a day with no delivery needs no fit
    else:
        assert after == before


def test_the_day_before_a_week_does_reach_its_fit():
    log = log_of(rye=SALES)
    changed = log.assign(quantity=log["quantity"] + (log["date"] == CUT - timedelta(1)))
    assert planned_items(log) != planned_items(changed)


def test_a_later_cost_in_a_joined_table_cannot_reach_a_fit():
    log, dates = log_of(rye=SALES).drop(columns="unit_cost"), [MONDAY, CUT]
    tables = (pd.DataFrame({"date": dates, "name": "rye", "cost": [1, later]}) for later in (1.5, 2.5))
    first, second = (planned_items(log, tables=table) for table in tables)
    assert first == second and {item.unit_cost for _, item in first} == {1}


def test_each_weeks_fit_is_what_fit_sales_makes_of_the_log_as_it_then_stood():
    log = messy_log()
    cycles = di.backtest(log, window=14).cycles.dropna().drop_duplicates(["week", "name"])
    assert cycles["week"].nunique() == 3
    for week, rows in cycles.groupby("week"):
        table = di.fit_sales(log[log["date"] < week], start=week - timedelta(14)).set_index("name")
        assert sorted(rows["name"]) == sorted(table.index)
        for name in ("demand", "demand_cv", "price", "unit_cost"):
            assert rows[f"fitted_{name}"].tolist() == close(table[name][rows["name"]].tolist())


def test_every_sale_is_served_or_lost_and_closed_days_get_no_delivery():
    log = messy_log()
    result = di.backtest(log, window=14)
    later = log[log["date"] >= MONDAY + timedelta(14)]
    assert set(result.cycles["date"]) == set(later["date"])
    assert result.to_frame().set_index("name")["sales"].to_dict() == later.groupby("name")["quantity"].sum().to_dict()
    for way in result.profit:
        assert result.sold[way] + result.lost_sales[way] == close(later["quantity"].sum())
    unplanned = result.cycles[(result.cycles["name"] == "late") & (result.cycles["date"] < CUT)]
    assert unplanned["lost_sales_plan"].tolist() == close(unplanned["sales"].tolist()) and len(unplanned) == 1


def test_fitting_each_weekday_apart_learns_a_weekly_pattern():
    log = log_of(rye=[10, 10, 10, 10, 20, 60, 30] * 4)
    apart, together = (di.backtest(log, window=21, by_weekday=each).profit for each in (True, False))
    assert apart["plan"] == close(300) == apart["hindsight"] and together["plan"] < 200


def test_decay_and_inspection_are_replayed_as_evaluate_prices_them():
    fields = {"lifetime": 7, "deterioration_rate": 0.15, "inspection_cost": 0.01, "penalty": 4, "holding_cost": 0.02}
    log, fields = log_of(rye=SALES).assign(price=9.0), fields | {"delivery_interval": 7}
    result = di.backtest(log, window=21, set=fields)
    item = di.Item(**di.fit_sales(log, end=MONDAY + timedelta(20), set=fields).iloc[0])
    planned, came = di.solve(item, "inspection"), item.replace(demand=SALES[21:].mean(), demand_cv=0)
    fix = {"order_quantity": planned.order_quantity, "inspection_time[1]": planned.inspection_times[0]}
    outcome = di.evaluate(came, "inspection", fix=fix).plan
    assert result.profit["plan"] == close(outcome.profit, 1e-5)
    assert result.waste["plan"] == close(outcome.discarded + outcome.spoiled_sold, 1e-5)
    assert result.profit["hindsight"] == close(di.solve(came, "inspection").profit)
    assert result.profit["hindsight"] > result.profit["plan"] > result.profit["mean"]


def test_hindsight_without_decay_is_what_the_solver_finds():
    fields = {"pack_size": 12, "order_cost": 45, "salvage_value": 0.2, "lost_sale_cost": 0.1}
    cycles = di.backtest(log_of(rye=[*SALES[:7], 5, 25, 34, 48]), window=7, set=fields).cycles
    known = {"lifetime": 1, "delivery_interval": 1, "demand_curve": "constant", "deterioration_curve": "constant"}
    size, known = fields.pop("pack_size"), known | {"deterioration_rate": 0, "price": 3, "unit_cost": 1}
    best = [di.solve(di.Item(demand=sold, **known, **fields), "basic", pack_size=size) for sold in cycles["sales"]]
    assert cycles["profit_hindsight"].tolist() == close([each.profit for each in best])
    assert cycles["ordered_hindsight"].tolist() == [0, 24, 36, 48]
    assert not (cycles[["ordered_plan", "ordered_mean"]] % 12).any(axis=None)


def test_an_interval_that_changes_is_refused():
    with pytest.raises(di.InputError, match=r"'rye' changes\. Give --interval"):
        di.backtest(log_of(rye=SALES).assign(delivery_interval=[None] * 20 + [2] * 8), window=7)


def test_only_whole_cycles_are_replayed():
    result = di.backtest(log_of(rye=SALES), window=14, interval=3)
    assert result.cycles["sales"].tolist() == SALES[14:26].reshape(4, 3).sum(axis=1).tolist()
    assert result.last_day == MONDAY + timedelta(25)


def test_the_command_prints_and_writes_everything(tmp_path):
    log_of(rye=SALES, **{"<b>$x^$": SALES[::-1]}).to_csv(log := tmp_path / "log.csv", index=False)
    files = ("--output", tmp_path / "items.csv", "--report", tmp_path / "page.html")
    data = deterinv("backtest", log, "--window", 14, "--json", *files).json
    for measure in ("profit", "waste", "lost_sales"):
        assert list(data[measure]) == ["plan", "mean", "hindsight"]
        for part in ("items", "weeks"):
            assert sum(row[measure]["plan"] for row in data[part]) == close(data[measure]["plan"])
    assert pd.read_csv(files[1])["profit_plan"].sum() == close(data["profit"]["plan"])
    page = files[3].read_text()
    assert page.count("<img") == 2 and "<b>$x" not in page and "&lt;b&gt;$x" in page
    assert f"{data['profit']['plan']:,.2f}" in deterinv("backtest", log, "--window", 14).out


@pytest.mark.parametrize(
    ("without", "options", "message"),
    [
        ([], {}, "covers 28 days.*shorter --window"),
        ([], {"window": 0}, "window must be"),
        ([], {"window": 3, "by_weekday": True}, "window must be a whole number from 7"),
        (["unit_cost"], {"window": 7}, "has no unit_cost.*--set unit_cost=VALUE"),
        ([], {"window": 7, "policy": "inspection"}, "inspection_cost"),
        ([], {"window": 7, "set": {"shortage_curve": "backlog", "demand_cv": 0}}, "Leave out shortage_curve"),
        ([], {"weekday": "monday"}, "no option 'weekday'"),
    ],
)
def test_bad_requests_are_refused(without, options, message):
    with pytest.raises(di.InputError, match=message):
        di.backtest(log_of(rye=SALES).drop(columns=without), **options)

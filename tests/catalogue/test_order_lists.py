"""Catalogues with discrete choices, deliveries and packs, and the order list that a buyer gets."""

from itertools import product

import catalogue_choices
import numpy as np
import pandas as pd
import pytest
from conftest import CATALOGUE_FILE, LINKED_IPOPTS, ROOT, close, deterinv
from scipy.stats import gamma

import deterinv_opt as di
from deterinv_opt.catalogue import api

SHOP_FILE = ROOT / "data" / "shop.csv"
BIG = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, order_cost=2000)
SMALL = BIG.replace(price=10, order_cost=50)
KEEPS = {"demand_curve": "constant", "deterioration_curve": "constant", "deterioration_rate": 0}
BAKERY = pd.DataFrame(
    {
        "name": ["Bun", "Loaf", "Tart"],
        "demand": [50, 20, 12],
        "price": [1, 4, 6],
        "unit_cost": [0.3, 1.5, 3.5],
        "demand_cv": [0.3, 0.2, 0.5],
        "pack_size": [12, 5, 4],
        "volume": [1, 3, 0.5],
    }
).assign(lifetime=1, delivery_interval=1, **KEEPS)


def newsvendor_profit(row, order):
    shape, scale = row.demand_cv**-2, row.demand * row.demand_cv**2
    sold = row.demand * gamma.cdf(order, shape + 1, scale=scale) + order * gamma.sf(order, shape, scale=scale)
    return row.price * sold - row.unit_cost * order


def best_bakery_plan(budget=np.inf, storage=np.inf, least=(0, 0, 0)):
    packs = np.array(list(product(*(range(first, 10) for first in least))))
    orders = packs * BAKERY["pack_size"].to_numpy()
    profit = sum(newsvendor_profit(row, orders[:, row.Index]) for row in BAKERY.itertuples())
    fits = (orders @ BAKERY["unit_cost"] <= budget + 1e-9) & (orders @ BAKERY["volume"] <= storage)
    best = np.argmax(np.where(fits, profit, -np.inf))
    return profit[best], [count for count in packs[best].tolist() if count]


def whole_model(items, *policy, **options):
    return di.solve_catalogue(di.build_catalogue(items, *policy, **options))


class TestChoices:
    @pytest.mark.parametrize("solve", [di.plan, whole_model])
    def test_a_tight_budget_goes_to_the_item_that_it_can_pay_for(self, solve):
        assert solve([BIG, SMALL], "basic", budget=400).profit == close(541.7572)

    def test_an_unused_budget_has_no_price(self):
        assert di.plan([BIG], budget=100).shadow_prices["budget"] == 0

    def test_a_trace_of_an_order_earns_nothing_per_day(self):
        fields = ("m", "D", "p", "c", "h", "k", "c_d", "d", "g")
        rows = [
            (2, 180, 2.2, 1.22, 0.0049, 0.55, 0.02, 0.19, 18),
            (12, 260, 1.3, 0.56, 0.0022, 0.33, 0.05, 0.03, 3),
            (28, 110, 3.9, 1.76, 0.007, 0.97, 0.05, 0.08, 3),
            (4, 30, 11.5, 6.35, 0.0254, 2.88, 0.1, 0.23, 3),
        ]
        items = [di.Item(**dict(zip(fields, row, strict=True))) for row in rows]
        assert whole_model(items, budget=1000).profit_per_day == close(337.7231)

    @pytest.mark.parametrize("seed", [0, 1, 50, 100, 150, 151, 200, 236, 250, 286])
    def test_random_catalogues_against_enumeration(self, seed):
        behind, holds = catalogue_choices.compared(seed)
        assert holds and behind <= catalogue_choices.MISS
        assert behind > -1e-2, "the enumeration is too weak to test anything"

    @pytest.mark.parametrize("solver", LINKED_IPOPTS)
    @pytest.mark.parametrize("limits", [{}, {"budget": 60}, {"budget": 25.8}, {"budget": 70, "storage": 75}], ids=str)
    def test_packs_under_uncertain_demand(self, limits, solver):
        plan, (profit, packs) = di.plan(BAKERY, solver=solver, **limits), best_bakery_plan(**limits)
        assert (plan.profit, [order.packs for order in plan.orders]) == (close(profit), packs)
        assert plan.status == "optimal"

    def test_the_whole_model_chooses_the_same_packs(self):
        assert whole_model(BAKERY, budget=60).profit == close(best_bakery_plan(budget=60)[0])

    def test_packs_in_bulk_are_those_of_each_item_alone(self, monkeypatch):
        table = pd.read_csv(CATALOGUE_FILE).head(4).assign(pack_size=[20, 8, 12, 48])
        alone = di.plan(table)
        monkeypatch.setattr(api, "_MOST_PACKED_ALONE", 0)
        in_bulk = di.plan(table)
        assert [(each.packs, each.policy) for each in in_bulk.orders] == [(o.packs, o.policy) for o in alone.orders]
        assert in_bulk.profit == close(alone.profit)


class TestRowsOwnConstraints:
    FORCED = BAKERY.assign(constraints=[None, None, "order_quantity >= 12"])

    def test_they_hold_under_a_budget(self):
        assert di.plan(self.FORCED, budget=60).profit == close(best_bakery_plan(budget=60, least=(0, 0, 3))[0])

    def test_a_budget_that_is_too_small_says_how_far_to_move(self):
        with pytest.raises(di.InfeasibleError) as error:
            di.plan(self.FORCED, budget=40)
        assert [(conflict.name, conflict.move) for conflict in error.value.conflicts] == [("budget", close(2))]

    def test_one_that_cannot_be_read_names_its_row(self):
        with pytest.raises(di.InputError, match=r"row \d.*constraints.*order_quantity"):
            di.plan(BAKERY.assign(constraints=[None, "order_quantiy <= 3", None]))


class TestForcedOrdersUnderATightLimit:
    BUNS = di.Item(lifetime=3, demand=50, price=2, unit_cost=0.8, delivery_interval=2, demand_cv=0.4)

    @pytest.mark.parametrize("limit", ["budget", "storage"])
    @pytest.mark.parametrize("rule", ["order_quantity >= 50", "fill_rate >= 0.5", "stockout_chance <= 0.3"])
    def test_the_printed_move_is_the_least_that_works(self, rule, limit):
        with pytest.raises(di.InfeasibleError) as error:
            di.plan([self.BUNS] * 2, constraints=rule, **{limit: 1})
        enough = 1 + float(str(error.value).split(" up by ")[1].rstrip("."))
        assert di.plan([self.BUNS] * 2, constraints=rule, **{limit: enough}).usage[limit] <= enough
        with pytest.raises(di.InfeasibleError):
            di.plan([self.BUNS] * 2, constraints=rule, **{limit: enough - 0.02})

    def test_a_limit_that_is_filled_exactly_has_the_price_of_more(self):
        full, more = (di.plan([self.BUNS], constraints="order_quantity >= 50", budget=each) for each in (40, 40.01))
        assert full.shadow_prices["budget"] == close((more.profit - full.profit) / 0.01, 1e-2)

    @pytest.mark.parametrize(
        ("fields", "chance", "options"),
        [
            (
                {"D": 3, "p": 3.36, "c": 1.21, "delivery_interval": 3, "demand_cv": 0.01}
                | {"deterioration_curve": "weibull", "deterioration_rate": 0.1, "deterioration_shape": 0.6},
                0.3,
                {"budget": 7.45},
            ),
            (
                {"D": 8, "p": 11.25, "c": 3.91, "h": 0.02, "delivery_interval": 7, "demand_cv": 0.05}
                | {"salvage_value": 1.96, "miss_rate": 0.2, "false_reject_rate": 0.03},
                0.4,
                {"budget": 73.92, "whole_days": True},
            ),
        ],
    )
    def test_only_a_late_inspection_fits(self, fields, chance, options):
        item, rule = di.Item(m=4.5, k=1, c_d=0.01, lost_sale_cost=0.5, **fields), f"stockout_chance <= {chance}"
        rules = [rule, f"purchase_cost <= {options['budget']}"]
        alone = di.solve(item, "inspection", constraints=rules, whole_days="whole_days" in options)
        assert alone.inspection_times[0] > 2
        assert di.plan([item], constraints=rule, **options).profit == close(alone.profit, 1e-5)

    @pytest.mark.parametrize(
        ("rule", "advice"),
        [
            ("fill_rate >= 95", "write 0.95"),
            ("a: stockout_chance<=5%", "write 0.05"),
            ("fill_rate >= 1", "no order is enough"),
            ("stockout_chance <= 0", "no order is enough"),
        ],
    )
    def test_service_levels_that_cannot_be_meant(self, rule, advice):
        with pytest.raises(di.InputError, match=advice):
            di.solve(self.BUNS, "basic", constraints=[rule])
        with pytest.raises(di.InputError, match=advice):
            di.plan([self.BUNS], constraints=rule, budget=50)


def test_the_share_served_is_given_for_known_demand_too():
    known = BAKERY.assign(demand_cv=0, constraints="order_quantity <= 12")
    assert list(di.plan(known).to_frame()["fill_rate"]) == close([12 / 50, 10 / 20, 1], 1e-5)


@pytest.fixture(scope="module")
def shop():
    return di.plan(di.read_table(SHOP_FILE), budget=1200, whole_days=True)


class TestOrderList:
    def test_a_buyer_can_follow_it(self, shop):
        rows = pd.read_csv(SHOP_FILE)
        assert [order.units for order in shop.orders] == close([o.packs * o.pack_size for o in shop.orders])
        assert [order.cost for order in shop.orders] == close(list(rows["unit_cost"] * [o.units for o in shop.orders]))
        assert [order.cycle_length for order in shop.orders] == list(rows["delivery_interval"])
        days = [day for order in shop.orders for day in order.inspect_on]
        assert days and days == close(np.round(days))
        assert shop.check_passed and 1190 < shop.usage["budget"] <= 1200

    def test_the_table_and_the_json_have_it(self, shop):
        packs = [order.packs for order in shop.orders]
        assert list(shop.to_frame()["packs"]) == packs == [order["packs"] for order in shop.to_dict()["orders"]]
        assert shop.spending_per_day == close(sum(order.cost / order.cycle_length for order in shop.orders))

    def test_the_flags_apply_to_each_item(self, tmp_path):
        pd.read_csv(CATALOGUE_FILE).iloc[3:6].to_csv(file := tmp_path / "dairy.csv", index=False)
        flags = ["--pack-size", 24, "--whole-days", "--constraint", "order_quantity <= 480", "--budget", 900]
        result = deterinv("plan", file, "--policy", "inspection", *flags, "--json").json
        assert result["orders"] and result["usage"]["budget"] <= 900
        for order in result["orders"]:
            assert order["units"] == close(24 * order["packs"]) and order["packs"] <= 20
            assert order["cycle_length"] == close(round(order["cycle_length"]))

    def test_what_a_buyer_needs_to_hear(self):
        ran = deterinv("plan", CATALOGUE_FILE, "--budget", 4000)
        said = " ".join(ran.out.split())
        assert "demand_curve is linear" in said and "set delivery_interval" in said and "spending per day" in said
        assert ran.err == ""

    def test_stated_curves_and_set_days_need_no_such_notes(self):
        assert di.plan(BAKERY).notes == ()

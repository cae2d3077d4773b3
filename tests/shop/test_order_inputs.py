"""What daily orders read beside the sales: terms of delivery, days that sold out, dated values and the stock."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import deterinv_opt as di
from deterinv_opt.errors import InputError
from deterinv_opt.shop.order_terms import weekday_mask
from deterinv_opt.shop.sources import load_log
from deterinv_opt.shop.stock_table import read_stock

TODAY = date(2025, 6, 4).toordinal()


def sales(**columns):
    days = ["2025-06-02", "2025-06-02", "2025-06-03", "2025-06-03"]
    return pd.DataFrame({"date": days, "item": ["Kale", "Milk"] * 2, "quantity": [4, 2, 0, 3], "price": 2} | columns)


@pytest.fixture
def stock(tmp_path):
    def read(text, log=None, **options):
        path = tmp_path / "stock.csv"
        path.write_text(text)
        return read_stock(path, load_log(sales() if log is None else log, options), TODAY, options)

    return read


@pytest.mark.parametrize(
    ("text", "mask"),
    [("mon wed fri", 21), ("Mon, Thu", 9), ("mon-fri", 31), ("Sat to Mon", 97), ("Tues & Sundays", 66), ("daily", 127)],
)
def test_weekdays_become_bits(text, mask):
    assert weekday_mask(text) == mask


def test_terms_come_from_the_log_a_table_or_a_set_value():
    table = pd.DataFrame({"item": ["Milk", "Gone"], "Delivery days": ["Mon, Thu", "?"], "lead time": ["1 week", "99"]})
    daily = load_log(sales(lead_time=2), {"tables": table, "set": {"issuing": "LIFO"}}).daily
    assert daily["lead_time"].tolist() == [2, 2, 7, 7]
    assert daily["delivery_days"].fillna(0).tolist() == [0, 0, 9, 9]
    assert set(daily["issuing"]) == {"lifo"}


@pytest.mark.parametrize(
    ("field", "value"), [("lead_time", 1.5), ("lead_time", 61), ("issuing", "any"), ("delivery_days", "s")]
)
def test_a_bad_term_is_refused_only_where_it_is_used(field, value):
    with pytest.raises(InputError, match=f"row 0, column '{field}'"):
        load_log(sales(**{field: value}), {})
    with pytest.raises(InputError, match=f"--set {field}"):
        load_log(sales(), {"set": {field: value}})
    assert field not in di.fit_sales(sales(**{field: value}))


@pytest.mark.parametrize("column", [{"Sold out?": ["no", "Yes", "yes", None]}, {"Closing stock": [3, 0, 0, None]}])
def test_selling_out_holds_for_its_own_day(column):
    np.testing.assert_array_equal(load_log(sales(**column), {}).daily["sold_out"], [0, 1, 1, np.nan])


def test_the_closing_stock_of_a_log_that_starts_with_its_newest_row():
    log = sales(item="Kale", stock=[2, 0, 5, 1])
    assert load_log(log, {}).daily["sold_out"].tolist() == [1, 0]
    assert load_log(log[::-1], {}).daily["sold_out"].tolist() == [1, 0]


def test_dated_values_give_way_to_later_tables_and_set_values():
    costs = pd.DataFrame({"item": ["Kale", "Kale", "Milk"], "date": ["2025-06-01", "2025-06-04", "2025-06-04"]})
    costs = costs.assign(unit_cost=[1.0, 1.5, 0.5], price=9)
    later = pd.DataFrame({"item": ["Milk"], "unit_cost": [0.7]})
    dated = load_log(sales(), {"tables": [costs, later], "set": {"price": 3}}).dated
    assert dated.to_dict("list") == {"item": [0, 0], "day": [TODAY - 3, TODAY], "unit_cost": [1.0, 1.5]}
    assert load_log(sales(), {"tables": later}).dated.empty


def test_each_row_of_stock_gives_an_age_or_dates(stock):
    table = stock(
        "Product,On hand,Age,Delivery date,Use by\nkale,5,2,,\nMilk,6,,05/06/2025,13/06/2025\nMilk,1,,,\nQuince,4,0,,\n"
    )
    expected = [[0, 5, TODAY - 2, np.nan, 2], [1, 6, TODAY + 1, TODAY + 9, 3], [1, 1, np.nan, np.nan, 4]]
    np.testing.assert_array_equal(table.rows[["item", "quantity", "delivered", "expires", "row"]], expected)
    assert table.unmatched == ((5, "Quince", 4.0),)


def test_a_header_alone_is_an_empty_shelf(stock):
    assert stock("item,quantity,age,expiry date\n").rows.empty
    empty = pd.DataFrame(columns=["item", "quantity", "age"])
    assert read_stock(empty, load_log(sales(), {}), TODAY, {}).rows.empty


def test_stock_is_converted_to_the_unit_of_the_log(stock):
    log = sales().rename(columns={"quantity": "quantity (kg)"})
    rows = stock("item,Left (g),age\nKale,1500,0\n", log, columns={"stock_quantity": "Left (g)"}).rows
    assert rows["quantity"].tolist() == [1.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,quantity\nKale,-1\n", "row 2, column 'quantity': stock cannot be negative"),
        ("item,quantity,age\nKale,1,-1\n", "give its delivery date"),
        ("item,quantity,date\nKale,1,2025-06-01\n", "--column delivered='date'"),
        ("item,quantity,age,delivered\nKale,1,0,2025-05-01\n", "does not agree"),
        ("item,quantity,delivered,expires\nKale,1,2025-06-03,2025-06-01\n", "before the delivery"),
        ("item,left\nKale,1\n", "name it with --column stock_quantity=HEADER"),
        ("item,quantity\nKale,3 cases\n", "how much the case holds"),
        ("item,quantity,unit\nKale,500,g\n", "cannot be converted to what the item is sold in"),
        ("item,quantity,On order\nKale,1,6\n", "--column on_order="),
        ("item,quantity,expires\nKale,1,28.05.24\n", "which part is the day"),
    ],
)
def test_unsound_stock_is_refused(stock, text, message):
    with pytest.raises(InputError, match=message):
        stock(text)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("item,Qty\nMilk,3 cases\nMilk,4\nQuince,2 kg\n", {}),
        ("item,Qty,Unit\nMilk,3,case\nMilk,4,each\n", {}),
        ("item,Cases\nMilk,3\nMilk,4 pcs\n", {"stock_quantity": "Cases"}),
        ("item,Qty,On order\nMilk,36,12\nMilk,4,0\n", {"on_order": ""}),
    ],
)
def test_packs_of_stock_become_units(stock, text, columns):
    assert stock(text, set={"pack_size": 12}, columns=columns).rows["quantity"].tolist() == [36, 4]


def test_days_left_and_dates_far_ahead(stock):
    assert stock("item,qty,Days left\nKale,1,0\nMilk,1,3\n").rows["expires"].tolist() == [TODAY, TODAY + 3]
    table = stock("item,qty,delivered,expires\nKale,1,2052-06-04,9999-12-31\n")
    assert table.rows["expires"].isna().all()
    assert "mistyped year" in str(table.warnings[-1])


@pytest.mark.parametrize(("day", "message"), [("2200-01-01", "from 1901 to 2199"), ("06/05/2025", "--dates day-first")])
def test_a_bad_date_in_a_flag_is_told_its_own_fault(day, message):
    with pytest.raises(InputError, match=message):
        di.fit_sales(sales(), start=day)


def test_stock_is_never_shared_among_items_of_one_name(stock):
    log = sales(item="Kale", sku=["a", "b"] * 2)
    with pytest.raises(InputError, match=r"'Kale \(a\)', 'Kale \(b\)'"):
        stock("item,quantity\nKale,1\n", log)
    assert stock("item,quantity\nKale (b),1\n", log).rows["item"].tolist() == [1]


def test_the_stock_of_the_day_of_the_export_is_no_closing_stock():
    log = pd.DataFrame({"date": pd.date_range("2025-06-02", periods=5), "item": "Kale", "qty": range(1, 6), "stock": 0})
    assert load_log(log, {}).daily["sold_out"].tolist() == [1] * 5
    assert "sold_out" not in load_log(pd.concat([log, log.assign(item="Leek", stock=8)]), {}).daily

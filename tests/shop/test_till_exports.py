"""Sales logs in the layouts that tills and spreadsheets export. All the records are invented."""

import re
import shlex
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import QUIET_READING, close, deterinv

import deterinv_opt as di
from deterinv_opt.shop.sources import load_log
from deterinv_opt.shop.stock_table import read_stock

pytestmark = QUIET_READING
LOGS = Path(__file__).parent / "logs"
MONDAY = date(2025, 6, 2)
PRICES = {"Oat loaf": 3.0, "Fig roll": 1.5, "Leek pie": 5.0, "Rye bun": 0.8}
BAKERY = {"Oat loaf": (4, 3), "Fig roll": (2, 1.5)}


def fitted(log, **options):
    """Each item's demand and price."""
    table = di.fit_sales(log, **options).reindex(columns=["name", "demand", "price"])
    return {name: (demand, None if np.isnan(price) else price) for name, demand, price in table.to_numpy()}


def said(log, **options):
    return "\n".join(di.fit_sales(log, **options).attrs["notes"])


def till(days=14, orders_a_day=6):
    """A row for each line of each order. One order in five is void."""
    random = np.random.default_rng(3)
    rows = []
    for order in range(days * orders_a_day):
        day, turn = divmod(order, orders_a_day)
        moment = datetime(*MONDAY.timetuple()[:3], 8) + timedelta(day, 36_000 * turn // orders_a_day)
        items = random.choice(list(PRICES), random.integers(1, 4), replace=False)
        for line, item in enumerate(items):
            rows.append(
                (1000 + order, moment, line == 0, str(item), random.integers(1, 4), PRICES[item], order % 5 == 2)
            )
    lines = pd.DataFrame(rows, columns=["order", "moment", "first", "item", "units", "price", "void"])
    lines["value"] = lines["units"] * lines["price"]
    lines["total"] = lines.groupby("order")["value"].transform("sum")
    lines["day"] = lines["moment"].dt.strftime("%Y-%m-%d")
    return lines


def truth(lines, priced=True):
    sold = lines.groupby("item")["units"].sum() / lines["day"].nunique()
    return {item: (close(demand), close(PRICES[item]) if priced else None) for item, demand in sold.items()}


def plain(lines, **more):
    return pd.DataFrame({"Date": lines.day, "Item": lines["item"], "Qty": lines.units, "Price": lines.price} | more)


def totals(lines):
    return close(lines.units.sum()), close(lines.value.sum())


def advised(path, flag):
    """The units and revenue that the command reads once it is given the first such flag that its refusal names."""
    refusal = deterinv("fit-sales", path)
    assert refusal.status != 0
    advice = re.search(rf"{flag}(?:'[^']*'|\w*)", " ".join(refusal.err.split()))[0]
    found = deterinv("fit-sales", path, *shlex.split(advice), "--json").json["reading"]["totals"]
    return found["units"], found["revenue"]


@pytest.fixture
def saved(tmp_path):
    def save(table, suffix=".csv"):
        path = tmp_path / f"log{suffix}"
        if isinstance(table, str):
            path.write_text(table, encoding="utf-8")
        else:
            (table.to_csv if suffix == ".csv" else table.to_excel)(path, index=False)
        return path

    return save


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("order_name.csv", {}, BAKERY),
        ("order_name.csv", {"columns": {"date": "Created at", "price": "Lineitem price"}}, BAKERY),
        ("order_subtotal.csv", {}, {"Oat loaf": (7, 3), "Fig roll": (3, 1.5)}),
        ("sizes.csv", {}, {"Plum cake (Slice)": (20, 3), "Plum cake (Whole)": (1, 30)}),
        ("void_flag.csv", {}, {"Leek pie": (10, 5)}),
        ("void_flag.csv", {"columns": {"void": ""}}, {"Leek pie": (15, 5)}),
        ("status_first_line.csv", {}, BAKERY),
        ("utc_evening.csv", {"time_zone": "America/Los_Angeles"}, {"Rye bun": (20, 2)}),
        ("half_swapped.xlsx", {"weekday": "saturday"}, {"Oat loaf": (40, 3)}),
        ("written_zeros.csv", {}, {"Truffle pot": (1, 9)}),
        ("false_code.xlsx", {}, {"Oat loaf": (10, 3), "Fig roll": (30, 1.5), "Milk": (5, 1)}),
        ("two_marks.csv", {}, {"PAIN DORE": (3, 1.35), "FLUTE": (5, 0.85)}),
        ("row_per_unit.csv", {"set": {"quantity": "1"}}, {"Oat loaf": (3, 3), "Fig roll": (2, 1.5)}),
        ("column_per_product.csv", {}, {"Oat loaf": (13, None), "Fig roll": (30, None), "Truffle pot": (1, None)}),
        ("date_first_line.csv", {}, BAKERY),
        ("few_bad_rows.csv", {"skip_invalid": True}, {"Oat loaf": (4, 3)}),
        ("transaction_qty.csv", {}, {"Oat loaf": (4, 3)}),
        ("empty_sku.csv", {}, {"Leek pie": (6, 5)}),
    ],
)
def test_small_exports(file, options, expected):
    assert fitted(LOGS / file, **options) == expected
    assert "misspelt" not in said(LOGS / file, **options)


@pytest.mark.parametrize(
    ("file", "flag"), [("row_per_unit.csv", "--set quantity=1"), ("few_bad_rows.csv", "--skip-invalid")]
)
def test_a_refusal_names_the_way_forward(file, flag):
    assert flag in deterinv("fit-sales", LOGS / file).err
    assert deterinv("fit-sales", LOGS / file, *flag.split()).status == 0


class TestWholeExports:
    @pytest.mark.parametrize(("days", "orders_a_day"), [(14, 6), (3, 900)])
    def test_a_web_shop_with_its_orders_on_their_first_lines(self, days, orders_a_day, saved):
        lines = till(days, orders_a_day)
        of_order = {
            "Financial Status": "paid",
            "Paid at": lines.moment.astype(str) + " +0100",
            "Currency": "GBP",
            "Subtotal": lines.total,
            "Total": lines.total + 4,
            "Billing Name": "Customer " + (lines.order % 7).astype(str),
            "Cancelled at": lines.moment.astype(str).where(lines.void),
            "Refunded Amount": "0.00",
        }
        of_line = {
            "Name": "#" + lines.order.astype(str),
            "Created at": lines.moment.astype(str) + " +0100",
            "Lineitem quantity": lines.units,
            "Lineitem name": lines["item"],
            "Lineitem price": lines.price,
            "Lineitem compare at price": lines.price + 1,
            "Lineitem sku": lines["item"].str[:3].where(lines.price > 2),
            "Lineitem taxable": "true",
        }
        log = pd.DataFrame(of_line).join(pd.DataFrame(of_order)[lines["first"]])
        assert fitted(saved(log)) == truth(lines[~lines.void])
        log = log.drop(columns="Cancelled at")
        log.loc[lines.void & lines["first"], "Financial Status"] = "voided"
        assert fitted(log) == truth(lines[~lines.void])

    @pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
    def test_a_restaurant_whose_prices_are_for_the_row(self, suffix, saved):
        lines = till()
        columns = {
            "Order Id": lines.order,
            "Sent Date": lines.moment,
            "Order Date": lines.moment,
            "Server": "Ana",
            "Item Id": lines.price * 10,
            "SKU": None,
            "Menu Item": lines["item"],
            "Menu Group": "Bakes",
            "Gross Price": lines.value * 1.25,
            "Net Price": lines.value,
            "Qty": lines.units,
            "Void?": lines.void,
            "Tab Name": None,
        }
        assert fitted(saved(pd.DataFrame(columns), suffix)) == truth(lines[~lines.void])

    def test_a_ledger_with_a_heading_for_each_receipt(self):
        lines = till()
        headings = lines[lines["first"]].assign(units=lines.groupby("order")["units"].transform("sum"), item=None)
        headings = headings.assign(value=headings.total, Status=np.where(headings.void, "VOIDED", "CLOSED"))
        rows = pd.concat([headings, lines]).sort_values("order", kind="stable", ignore_index=True)
        columns = {"Receipt Number": rows.order, "Subtotal": rows.value, "Status": rows["Status"], "Sku": rows["item"]}
        log = plain(rows, **columns, Item=rows["item"].fillna("Several goods")).drop(columns="Price")
        assert fitted(log) == fitted(log.drop(columns="Item")) == truth(lines[~lines.void])

    def test_a_row_for_each_cup(self, saved):
        lines = till().assign(units=1)
        log = pd.DataFrame(
            {"datetime": lines.moment, "cash_type": "card", "money": lines.price, "coffee_name": lines["item"]}
        )
        with pytest.raises(di.InputError, match="--set quantity=1"):
            fitted(saved(log))
        assert fitted(log, set={"quantity": 1}, columns={"price": "money"}) == truth(lines)


class TestRoles:
    def test_a_customer_under_name(self):
        lines = till()
        log = plain(lines, Name="Customer " + (lines.order % 7).astype(str))
        for header in ("Item", "Menu Item", "Dish name", "Title"):
            assert fitted(log.rename(columns={"Item": header})) == truth(lines)

    def test_order_numbers_are_never_taken_for_items_in_silence(self):
        lines = till()
        log = plain(lines, Name="#" + lines.order.astype(str)).rename(columns={"Item": "Title"})
        assert fitted(log) == truth(lines)
        with pytest.raises(di.InputError, match="--column name='Title'"):
            fitted(log.drop(columns="Price"))

    def test_a_product_under_name_beside_its_code_or_kind(self):
        lines = till()
        log = plain(lines, Product=np.where(lines.price > 2, "Large", "Small")).rename(columns={"Item": "Name"})
        assert fitted(log) == truth(lines)
        assert fitted(log.assign(Product="P" + lines.price.astype(str))) == truth(lines)

    def test_the_only_words_that_explain_the_price_name_the_items(self):
        lines = till()
        assert fitted(
            plain(lines, Weather=np.where(lines.void, "wet", "dry")).rename(columns={"Item": "Bake"})
        ) == truth(lines)

    def test_two_quantities_that_differ_are_asked_about(self):
        lines = till()
        log = plain(lines).rename(columns={"Qty": "Qty ordered"})
        assert fitted(log.assign(**{"Qty returned": 0, "Qty invoiced": lines.units})) == truth(lines)
        with pytest.raises(di.InputError, match="--column quantity='Qty ordered' or --column quantity='Qty invoiced'"):
            fitted(log.assign(**{"Qty invoiced": 1}))

    def test_a_lower_price_is_asked_about_and_a_list_price_is_not(self):
        lines = till()
        log = plain(lines, **{"Price paid": lines.price.mask(lines.void, 0.5)})
        with pytest.raises(di.InputError, match="--column price='Price' or --column price='Price paid'"):
            fitted(log)
        assert fitted(log, columns={"price": "Price"}) == fitted(log.assign(Revenue=lines.value)) == truth(lines)
        others = plain(lines, **{"List price": lines.price + 1, "Supplier price": lines.price / 2})
        assert fitted(others) == truth(lines)
        assert "--column price='List price'" in said(others)

    def test_a_column_of_times_is_not_the_date(self):
        lines = till()
        log = plain(lines, Time=lines.moment.dt.strftime("%H:%M")).rename(columns={"Date": "Trading"})
        assert fitted(log) == truth(lines)


class TestOrders:
    @pytest.mark.parametrize("has_order", [True, False])
    def test_a_total_on_the_first_line_gives_no_price(self, has_order):
        lines = till()
        log = plain(lines, Total=lines.total.where(lines["first"])).drop(columns="Price")
        log = log.assign(Receipt=lines.order) if has_order else log
        with pytest.raises(di.InputError, match="'Total' is a total of several rows"):
            fitted(log)
        assert fitted(log, tables=pd.DataFrame(PRICES.items(), columns=["item", "price"])) == truth(lines)

    @pytest.mark.parametrize("one_each", [True, False])
    def test_a_total_on_every_line_gives_way_to_the_amount_of_the_line(self, one_each):
        lines = till()
        if one_each:
            lines = lines.assign(units=1, value=lines.price, total=lines.groupby("order").price.transform("sum"))
        log = plain(lines, Beleg=lines.order, Total=lines.total, **{"Line amount": lines.value})
        assert fitted(log.drop(columns="Price")) == truth(lines)

    def test_equal_amounts_and_missing_ones_are_no_totals(self):
        lines = till().assign(units=1)
        log = plain(lines, Order=lines.order, Total=2.0).drop(columns="Price")
        assert {price for _, price in fitted(log).values()} == {2}
        assert fitted(log.assign(Total=lines.price.mask(lines.index % 5 == 3))) == truth(lines)

    def test_a_void_line_does_not_void_its_order(self):
        lines = till()
        is_void = lines.index % 4 == 0
        assert fitted(plain(lines, Order=lines.order, Status=np.where(is_void, "Void", None))) == truth(lines[~is_void])

    def test_a_status_on_the_first_line_needs_no_order_number(self):
        lines = till()
        status = lines.void.map({True: "cancelled", False: "done"}).where(lines["first"])
        assert fitted(plain(lines, Status=status)) == truth(lines[~lines.void])

    def test_a_date_or_a_name_above_its_rows(self):
        lines = till()
        assert fitted(plain(lines, Date=lines.day.mask(lines.day.duplicated()))) == truth(lines)
        pivot = plain(lines.groupby(["item", "day", "price"], as_index=False)["units"].sum())
        assert fitted(pivot.assign(Item=pivot["Item"].mask(pivot["Item"].duplicated()))) == truth(lines)

    def test_dates_that_are_merely_missing_are_not_filled_in(self):
        log = plain(till()).sample(frac=1, random_state=0, ignore_index=True)
        with pytest.raises(di.InputError, match="it is empty"):
            fitted(log.assign(Date=log["Date"].mask(log.index % 4 == 1)))


class TestMarks:
    @pytest.mark.parametrize(
        ("header", "yes", "no"),
        [
            ("Voided", "Y", "N"),
            ("is_cancelled", 1, 0),
            ("Void", "VOID", None),
            ("Void Reason", "Spilt", None),
            ("Deleted", True, False),
            ("State", "Cancelled", "Closed"),
        ],
    )
    def test_those_that_undo_a_sale(self, header, yes, no):
        lines = till()
        log = plain(lines, **{header: [yes if void else no for void in lines.void]})
        assert fitted(log) == truth(lines[~lines.void])
        assert "Ignored" not in said(log)

    @pytest.mark.parametrize(
        ("header", "yes", "no"),
        [
            ("Payment", "Transfer", "Cash"),
            ("Customer kind", "Return", "New"),
            ("Taxable", "yes", "no"),
            ("Refundable", "yes", "no"),
            ("Returns", 2, 0),
        ],
    )
    def test_those_that_do_not(self, header, yes, no):
        lines = till()
        assert fitted(plain(lines, **{header: np.where(lines.void, yes, no)})) == truth(lines)

    def test_a_rare_void_far_down(self, saved):
        lines = till(3, 900)
        is_void = lines.index == 4321
        assert fitted(saved(plain(lines, Remark=np.where(is_void, "void", None)))) == truth(lines[~is_void])

    def test_a_void_and_its_reversal_count_once(self):
        lines = till()
        both = pd.concat([lines, lines[lines.void].assign(units=-lines.units)], ignore_index=True)
        assert fitted(plain(both, Voided=both.void)) == truth(lines[~lines.void])

    def test_a_1_that_may_be_a_count_is_asked_about(self):
        lines = till()
        log = plain(lines, Returned=lines.void.astype(int))
        with pytest.raises(di.InputError, match="--column void='Returned'"):
            fitted(log)
        assert fitted(log, columns={"void": "Returned"}) == truth(lines[~lines.void])


class TestLabels:
    LINES = till(28).assign(void=lambda lines: lines.order % 11 == 2)

    def log(self, header, rare, usual):
        return plain(self.LINES, **{header: np.where(self.LINES.void, rare, usual)})

    @pytest.mark.parametrize(
        "column",
        [
            ("Voided By", "Ana", ""),
            ("Annulé", "VRAI", "FAUX"),
            ("Anulado", "Sí", "No"),
            ("Test order", "true", "false"),
            ("Estado", "Anulado", "Pagado"),
            ("Statut", "Annulée", "Payée"),
            ("Status", "wc-cancelled", "wc-completed"),
            ("Status", "CANCELLED_BY_STORE", "COMPLETED"),
            ("Notes", "VOID - rung twice", ""),
            ("Cancelled", "Cancelled", "Not cancelled"),
            ("Void Reason", "Mistake", "NO_VOID"),
            ("cancelled_at", "2025-06-05 10:00", "0000-00-00 00:00:00"),
            ("cancelled_at", "2025-06-05 10:00", "\\N"),
        ],
    )
    def test_those_that_are_understood(self, column):
        assert fitted(self.log(*column)) == truth(self.LINES[~self.LINES.void])

    @pytest.mark.parametrize(
        "column",
        [
            ("Typ", "Bruch", "Verkauf"),
            ("Valid", "0", "1"),
            ("Completed", "No", "Yes"),
            ("Outcome", "Cancelled", "Served"),
        ],
    )
    def test_those_that_are_asked_about(self, column, saved):
        assert advised(saved(self.log(*column)), "--label ") == totals(self.LINES[~self.LINES.void])

    @pytest.mark.parametrize("column", [("Status", "V", "S"), ("Type", "Stock in", "Sale")])
    def test_those_of_a_status_column_that_are_unknown_get_a_warning(self, column):
        log = self.log(*column)
        label = ":".join(column[:2])
        assert f"--label '{label}=void'" in said(log)
        assert fitted(log, labels={label: "void"}) == truth(self.LINES[~self.LINES.void])

    def test_a_rare_label_in_any_language_is_mentioned_and_can_be_given_a_meaning(self):
        lines = self.LINES
        log = self.log("Tila", "mitätöity", "valmis")
        assert "--label 'Tila:mitätöity=void'" in said(log)
        assert fitted(log, labels={"tila:Mitätöity": "void"}) == truth(lines[~lines.void])
        reading = di.fit_sales(log, labels={"Tila:mitätöity": "return"}).attrs["reading"]
        assert reading["totals"]["returned"] == lines.units[lines.void].sum()
        assert "Did you mean 'mitätöity'" in said(log, labels={"Tila:mitätöty": "void"})

    @pytest.mark.parametrize(
        ("labels", "message"),
        [
            ({"Stat:V": "void"}, "no header"),
            ({"Status:V": "gone"}, "sale, return or void"),
            ({"Qty:1": "void"}, "amounts"),
        ],
    )
    def test_a_bad_flag(self, labels, message):
        with pytest.raises(di.InputError, match=message):
            fitted(self.log("Status", "V", "S"), labels=labels)

    @pytest.mark.parametrize(
        ("header", "labels"),
        [
            ("Receipt", ["Printed", "Declined"]),
            ("Loyalty status", ["Active", "Cancelled", "None"]),
            ("Receipt email", ["Sent", "Failed", "Sent"]),
            ("Return by", ["2025-07-01", "2025-07-02"]),
            ("Delivery cost", [2.5]),
            ("Delivery Price", [2.5]),
            ("Case quantity", [12]),
        ],
    )
    def test_harmless_columns(self, header, labels):
        column = np.array(labels)[self.LINES.order % len(labels)]
        assert fitted(plain(self.LINES, **{header: column})) == truth(self.LINES)

    @pytest.mark.parametrize("label", ["Rückerstattung", "Credit note", None])
    def test_a_refund_with_a_positive_quantity(self, label):
        lines = self.LINES
        both = pd.concat([lines, lines[lines.void].assign(value=-lines.value)], ignore_index=True)
        column = {"Typ": np.where(both.value < 0, label, "Verkauf")} if label else {"Total": both.value}
        assert fitted(plain(both, **column)) == truth(lines[~lines.void])


class TestAmounts:
    LINES = till()

    @pytest.mark.parametrize("header", ["Qty Sold", "Sold"])
    def test_the_units_sold_beside_those_baked(self, header):
        log = pd.DataFrame({"Date": pd.date_range(MONDAY, periods=9), "Item": "Bun", "Qty": 20, header: 12, "Price": 2})
        assert fitted(log) == {"Bun": (12, 2)}

    def test_rival_quantities(self, saved):
        lines = self.LINES
        of_receipt = lines.groupby("order").units.transform("sum")
        assert fitted(plain(lines, Qty=of_receipt, Order=lines.order, **{"Item Quantity": lines.units})) == truth(lines)
        log = plain(lines, Qty=lines.units + 2, **{"Billed quantity": lines.units})
        assert fitted(log.assign(Total=lines.value)) == truth(lines)
        with pytest.raises(di.InputError, match="--column quantity='Qty' or --column quantity='Sales'"):
            fitted(plain(lines, Qty=lines.units + 2, Sales=lines.units))

    def test_columns_that_only_resemble_a_quantity_or_a_price(self):
        lines = self.LINES
        of_receipt = lines.groupby("order").units.transform("sum")
        assert fitted(plain(lines, **{"Basket quantity": of_receipt})) == truth(lines)
        log = plain(lines, kg=lines.value).rename(columns={"Price": "kg each"})
        assert fitted(log) == truth(lines, priced=False)

    def test_as_many_refunds_as_sales(self, saved):
        rows = "".join(f"2025-06-0{day},Bun,5,2,10\n2025-06-0{day},Bun,1,2,-2\n" for day in range(1, 8))
        assert fitted(saved("Date,Item,Qty,Price,Total\n" + rows)) == {"Bun": (4, 2)}

    def test_times_that_look_like_dates_tell_receipts_apart(self, saved):
        lines = [("09", "Bun", 7), ("09", "Tart", 7), ("10", "Bun", 2), ("11", "Tart", 5)]
        rows = [
            f"2025-06-0{day},{hour}:0{day}:00,{item},1,{total}" for day in range(1, 9) for hour, item, total in lines
        ]
        with pytest.raises(di.InputError, match="'Total' is a total of several rows"):
            fitted(saved("\n".join(["Date,Time,Item,Qty,Total", *rows])))

    def test_a_quantity_under_amount(self, saved):
        log = plain(self.LINES).rename(columns={"Qty": "Amount"})
        assert advised(saved(log), "--column quantity=(?=')") == totals(self.LINES)

    def test_unknown_headers_whose_columns_multiply(self):
        lines = self.LINES
        columns = {"N° ticket": lines.order, "Libellé": lines["item"], "Qté": lines.units, "PU TTC": lines.price}
        log = pd.DataFrame({"Date": lines.day, **columns, "Total HT": lines.value / 1.055, "Total TTC": lines.value})
        assert fitted(log) == truth(lines)
        log = plain(lines, Gesamtpreis=lines.value).rename(columns={"Price": "Einzelpreis"})
        assert fitted(log) == truth(lines)

    def test_quantities_with_three_decimals_and_another_mark(self, saved):
        rows = [f"2025-06-0{day};Bun;2.000;2,50" for day in range(1, 8)]
        assert fitted(saved("Date;Item;Qty;Price;Total\n" + ";5,00\n".join([*rows, ""]))) == {"Bun": (2, 2.5)}
        assert fitted(saved("Date;Item;Qty;Price;Total\n" + ";5.000,00\n".join([*rows, ""]))) == {"Bun": (2000, 2.5)}
        path = saved("Date;Item;Qty;Price\n" + "\n".join(rows))
        assert advised(path, "--decimal ") == (14, 35)
        assert fitted(path, decimal="comma") == {"Bun": (2000, 2.5)}

    def test_a_total_that_ignores_the_quantity_is_a_price(self):
        assert fitted(plain(self.LINES).rename(columns={"Price": "Amount"})) == truth(self.LINES)

    def test_two_prices_for_the_row(self, saved):
        lines = self.LINES
        log = plain(lines, **{"Price (Gross)": lines.value, "Price (Net)": lines.value / 1.2}).drop(columns="Price")
        assert advised(saved(log), r"--column \w+=") == totals(lines)

    @pytest.mark.parametrize("header", ["Total", "Price"])
    @pytest.mark.parametrize("receipt", ["Order", "Time"])
    def test_the_total_of_a_receipt_is_no_price(self, header, receipt):
        lines = self.LINES
        labels = lines.order if receipt == "Order" else lines.moment.dt.strftime("%H:%M")
        log = plain(lines).drop(columns="Price").assign(**{receipt: labels, header: lines.total})
        with pytest.raises(di.InputError, match=f"'{header}' is a total of several rows"):
            fitted(log)
        assert fitted(log, tables=pd.DataFrame(PRICES.items(), columns=["item", "price"])) == truth(lines)
        assert {price for _, price in fitted(log.assign(**{header: 2})).values()} == {2}

    def test_overlapping_exports_and_a_barcode(self):
        log = plain(self.LINES)
        assert "repeats" not in said(log) + said(log[::-1]) + said(log.sort_values("Item"))
        assert f"From row {len(log)} on, the log repeats its rows from row 60" in said(
            pd.concat([log, log[60:]], ignore_index=True)
        )
        assert "Row 7 sells 5,012,345 units" in said(log.assign(Qty=log.Qty.mask(log.index == 7, 5012345)))


class TestItems:
    LINES = till()

    @pytest.mark.parametrize("price", [{}, {"Price": 2}])
    def test_customers_that_no_price_tells_from_goods(self, price, saved):
        lines = self.LINES
        log = plain(lines, Name="Guest " + (lines.order % 7).astype(str)).rename(columns={"Item": "Bread"})
        log = log.drop(columns="Price").assign(**price)
        with pytest.raises(di.InputError, match="--column name='Bread' or --column name='Name'"):
            fitted(log)
        assert set(fitted(log, columns={"name": "Bread"})) == set(PRICES)

    def test_line_numbers(self):
        lines = self.LINES
        assert fitted(plain(lines, **{"Item ID": lines.index + 1})) == truth(lines)
        assert fitted(plain(lines, Description=lines["item"], Item=lines.groupby("order").cumcount() + 1)) == truth(
            lines
        )

    def test_a_detail_that_follows_the_codes_names_them(self):
        lines = self.LINES
        assert fitted(plain(lines, product_id=lines.price * 10).rename(columns={"Item": "product_detail"})) == truth(
            lines
        )

    def test_receipts_whose_lines_were_sorted_apart(self):
        lines = self.LINES
        status = lines.void.map({True: "voided", False: "paid"}).where(lines["first"])
        log = plain(lines, Name="#" + lines.order.astype(str), Status=status).rename(columns={"Item": "Lineitem name"})
        assert fitted(log.sort_values("Lineitem name")) == truth(lines[~lines.void])

    def test_a_row_with_0_says_that_an_item_is_not_new(self):
        log = pd.DataFrame({"Date": pd.date_range(MONDAY, periods=4), "Item": ["Bun"] * 3 + ["Pie"], "Qty": 4})
        assert "give it a row with a quantity of 0" in said(log)
        assert fitted(pd.concat([log, log[:1].assign(Item="Pie", Qty=0)]))["Pie"][0] == 1


@pytest.mark.parametrize("form", ["parts", "seconds", "milliseconds", "French"])
def test_other_forms_of_dates(form, saved):
    lines = till()
    seconds = (lines.moment - datetime(1970, 1, 1)) // timedelta(seconds=1)
    columns = {
        "parts": {"Year": lines.moment.dt.year, "Month": lines.moment.dt.month, "Day": lines.moment.dt.day},
        "seconds": {"Date": seconds},
        "milliseconds": {"Date": 1000 * seconds},
        "French": {"Date": lines.moment.dt.strftime("%d/%m/%Y %Hh%M")},
    }[form]
    log = plain(lines).drop(columns="Date").assign(**columns)
    for source in (log, saved(log)):
        assert fitted(source) == truth(lines)
        assert load_log(source, {}).first_day == MONDAY.toordinal()
    if "seconds" in form:
        assert "in UTC" in said(log)
        assert load_log(log, {"time_zone": "Pacific/Honolulu"}).first_day == MONDAY.toordinal() - 1


class TestVariants:
    def log(self, header, labels, prices):
        rows = [
            (MONDAY + timedelta(day), *sale)
            for day in range(7)
            for sale in [*zip(["Cake"] * 2, (20, 1), prices, labels, strict=True), ("Tea", 5, 2, labels[0])]
        ]
        return pd.DataFrame(rows, columns=["Date", "Item", "Qty", "Price", header])

    @pytest.mark.parametrize(
        ("header", "labels", "prices"),
        [
            ("Variation", ("Plum", "Pear"), (3, 3)),
            ("cake_size", ("S", "L"), (3, 4)),
            ("Option 1", ("250 g", "400 g"), (3, 4)),
            ("Ausführung", ("Stück", "Torte"), (3, 30)),
            *[(header, ("Slice", "Whole"), (3, 24)) for header in ("Unit", "Type", "Category", "Notes")],
            *[(header, (1, 8), (3, 24)) for header in ("Pack", "Weight", "Pack size", "Volume")],
        ],
    )
    def test_are_split(self, header, labels, prices):
        log = self.log(header, labels, prices)
        expected = {f"Cake ({labels[0]})": (20, prices[0]), f"Cake ({labels[1]})": (1, prices[1]), "Tea": (5, 2)}
        assert fitted(log) == expected
        assert fitted(log, columns={"variant": ""})["Cake"][0] == 21

    @pytest.mark.parametrize(
        ("header", "labels"), [("Channel", ("Shop", "Web")), ("Sticker", ("yes", "no")), ("Rate", ("Full", "Reduced"))]
    )
    def test_an_offer_or_a_channel_is_none(self, header, labels):
        assert fitted(self.log(header, labels, (4, 1)))["Cake"][0] == 21

    def test_the_same_share_off_all_goods_is_an_offer(self):
        lines = till()
        log = plain(lines, Price=lines.price / (1 + lines.void), Sticker=np.where(lines.void, "yellow", "white"))
        assert set(fitted(log)) == set(PRICES)
        assert "--column variant='Sticker'" in said(log)

    def test_a_column_that_follows_an_offer_by_chance_is_none(self):
        log = self.log("Weather", ("Sun", "Fog"), (4, 2))
        assert fitted(log.assign(Promo=(log["Weather"] == "Fog").astype(int)))["Cake"][0] == 21

    def test_hours_and_amounts_are_no_sizes(self):
        rows = [(MONDAY + timedelta(day), hour, 1 if hour > 16 else 4) for day in range(7) for hour in range(9, 19)]
        log = pd.DataFrame(rows, columns=["Date", "Hour", "Price"]).assign(Item="Cake", Qty=1)
        assert set(fitted(log.assign(**{"Card amount": log.Price, "Billed amount": log.Price}))) == {"Cake"}

    def test_a_doubtful_column_is_asked_about(self):
        log = self.log("Tier", ("A", "B"), (2, 4))
        with pytest.raises(di.InputError, match="--column variant='Tier'"):
            fitted(log)
        assert fitted(log, columns={"variant": "Tier"})["Cake (B)"] == (1, 4)

    @pytest.mark.parametrize("code", [{}, {"SKU": lambda table: table["Item"].str[0]}])
    def test_other_tables_may_name_the_product_or_the_variant(self, code):
        log = self.log("Size", ("Slice", "Whole"), (3, 30)).assign(**code)
        lives = pd.DataFrame({"Item": ["Cake", "Tea"], "lifetime": [3, 9]}).assign(**code)
        costs = pd.DataFrame({"Item": ["Cake", "Cake", "Cake", "Tea"], "Size": ["Slice", "Whole", "Half", "Mug"]})
        costs = costs.assign(cost=[1, 10, 5, 0.5], quantity=[4, 2, 1, 7], **code)
        table = di.fit_sales(log, tables=[lives, costs])
        assert table[["lifetime", "unit_cost"]].to_numpy().tolist() == [[3, 1], [3, 10], [9, 0.5]]
        stock = read_stock(costs, load_log(log, {}), MONDAY.toordinal(), {})
        assert (stock.rows["item"].tolist(), stock.unmatched) == ([0, 1, 2], ((2, "Cake (Half)", 1),))
        assert "Give each its own row" in said(log, tables=lives.assign(cost=1))


class TestCodes:
    def test_a_code_for_odds_and_ends(self):
        lines = till()
        assert fitted(plain(lines, PLU=np.where(lines.price > 1, "9999", "12"))) == truth(lines)

    def test_a_new_name_and_a_slip_stay_one_item(self):
        log = pd.DataFrame({"Date": pd.date_range(MONDAY, periods=8), "SKU": 7, "Qty": 2})
        for names in (["Bloomer"] * 4 + ["White loaf"] * 4, ["Bloomer", "Blomer"] * 4):
            assert fitted(log.assign(Item=names)) == {"Bloomer": (2, None)}


class TestWideTables:
    LINES = till()
    WIDE = LINES.pivot_table("units", "day", "item", "sum")

    @pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
    def test_products_across(self, suffix, saved):
        wide = self.WIDE.assign(Weekday="Mon", Month=6, Total=self.WIDE.sum(axis=1)).reset_index()
        assert fitted(saved(wide, suffix)) == truth(self.LINES, priced=False)
        assert fitted(self.WIDE.assign(Everything=self.WIDE.sum(axis=1))) == truth(self.LINES, priced=False)

    def test_a_row_for_each_order(self):
        wide = self.LINES.pivot_table("units", "moment", "item", "sum").rename_axis("datetime").assign(place="Town")
        assert fitted(wide) == truth(self.LINES, priced=False)

    @pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
    def test_days_across(self, suffix, saved):
        wide = self.WIDE.T.rename(columns=date.fromisoformat)
        wide = wide.assign(Total=wide.sum(axis=1), Price=pd.Series(PRICES), dept_id="FOODS").reset_index()
        assert fitted(saved(wide, suffix)) == fitted(wide) == truth(self.LINES)

    def test_days_across_under_a_title_with_no_known_word(self, saved):
        text = "Week 23\n;13.06.2025;14.06.2025\nKale;1,5;2,5\nTotal;1,5;2,5\n"
        assert fitted(saved(text)) == {"Kale": (2, None)}

    def test_days_as_a_spreadsheet_numbers_them(self, saved):
        assert fitted(saved("Product,45360,45362,45363\nKale,1,2,3\n")) == {"Kale": (2, None)}
        assert set(fitted(saved("Date,45360,45362,45363\n2025-06-02,1,2,3\n"))) == {"45360", "45362", "45363"}

    def test_a_log_with_unknown_headers_is_not_wide(self, saved):
        with pytest.raises(di.InputError, match="no column for quantity"):
            fitted(saved("date,art,stk\n2025-06-02,101,1\n2025-06-02,102,4\n"))

    def test_a_ruled_line_is_no_row(self, saved):
        assert fitted(saved("Date,Kale\n---,---\n2025-06-02,4\n")) == {"Kale": (4, None)}

    def test_a_bad_cell_is_named_by_its_own_row_and_column(self, saved):
        path = saved("Date,Kale,Leek\n" + "".join(f"2025-06-0{day},1,2\n" for day in range(1, 8)) + "2025-06-08,1,x\n")
        with pytest.raises(di.InputError, match="row 9, column 'Leek': 'x' is not a number"):
            fitted(path)
        assert fitted(path, skip_invalid=True) == {"Kale": (1, None), "Leek": (1.75, None)}


class TestTimeZones:
    MOMENTS = pd.Series(pd.date_range("2025-03-07 00:10", "2025-03-11 23:50", freq="20min", tz="UTC"))

    @pytest.mark.parametrize("zone", ["America/Los_Angeles", "Asia/Kathmandu"])
    @pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %I:%M %p UTC", "offset", "aware", "header"])
    def test_days_are_those_of_the_shop(self, zone, form):
        columns = {
            "offset": {"Date": self.MOMENTS.dt.tz_convert("Europe/Paris").astype(str)},
            "aware": {"Date": self.MOMENTS},
            "header": {"Date (UTC)": self.MOMENTS.dt.tz_localize(None)},
        }.get(form) or {"Date": self.MOMENTS.dt.strftime(form)}
        log = load_log(pd.DataFrame(columns).assign(Item="Bun", Qty=1), {"time_zone": zone})
        expected = self.MOMENTS.dt.tz_convert(zone).map(datetime.toordinal).value_counts().to_dict()
        assert log.daily.set_index("day")["sold"].to_dict() == expected
        assert not log.warnings

    def test_warnings_and_errors(self):
        assert "in UTC, so each day was cut at midnight UTC. Give the shop's" in said(LOGS / "utc_evening.csv")
        assert "UTC" not in said(LOGS / "order_name.csv")
        assert "changed nothing" in said(LOGS / "sizes.csv", time_zone="europe/paris")
        with pytest.raises(di.InputError, match="Did you mean 'Europe/Paris'"):
            fitted(LOGS / "utc_evening.csv", time_zone="Paris")


def test_dates_that_a_spreadsheet_swapped_and_those_that_it_did_not():
    days = [date(2025, 6, 9) + timedelta(day) for day in range(8)]
    for cells in ([date(2025, day.day, 6) for day in days[:4]], days[:4]):
        log = pd.DataFrame({"Date": [*cells, *(f"{day:%d/%m/%Y}" for day in days[4:])], "Item": "Bun", "Qty": 1})
        assert load_log(log, {}).open_days.tolist() == [day.toordinal() for day in days]


class TestWrittenZeros:
    def open_days(self, *sales):
        wide = pd.DataFrame(np.transpose(sales), pd.date_range(MONDAY, periods=len(sales[0]))).add_prefix("Item ")
        log = wide.rename_axis(index="date", columns="item").stack().rename("quantity").reset_index()
        return load_log(log, {}).open_days - MONDAY.toordinal()

    @pytest.mark.parametrize("rate", [0.1, 0.5, 2])
    def test_a_slow_item_is_open_on_all_its_days(self, rate):
        assert len(self.open_days(np.random.default_rng(0).poisson(rate, 200))) == 200

    def test_lumpy_sales_are_open_too(self):
        assert len(self.open_days([30, 0, 0] * 20)) == 60

    @pytest.mark.parametrize("rate", [2, 50])
    def test_weekends_and_a_long_holiday_are_closed(self, rate):
        days = np.arange(140)
        is_open = (days % 7 < 5) & ((days < 70) | (days >= 91))
        sales = np.maximum(np.random.default_rng(0).poisson(rate, 140), 1) * is_open
        assert self.open_days(sales).tolist() == days[is_open].tolist()

    def test_many_items_are_never_silent_together_by_chance(self):
        random = np.random.default_rng(0)
        is_open = random.random(100) < 0.6
        sales = random.poisson(3, (10, 100)) * is_open
        assert self.open_days(*sales).tolist() == np.flatnonzero(is_open).tolist()


def test_skipping_covers_the_faults_that_show_later():
    lines = till()
    log = plain(lines, Cost=1.0, Order=lines.order)
    log.loc[3, "Qty"] = 5012345678900
    log.loc[9, "Cost"] = -1
    assert fitted(log, skip_invalid=True) == truth(lines.drop([3, 9]))
    with pytest.raises(di.InputError, match="is not a date"):
        fitted(log.assign(Date="soon"), skip_invalid=True)


def test_the_reading_can_be_compared_with_the_till():
    reading = deterinv("fit-sales", LOGS / "void_flag.csv", "--json").json["reading"]
    roles = {"date": "Order Date", "name": "Item", "quantity": "Qty", "price": "Price", "void": "Void?"}
    assert reading["columns"] == roles
    assert reading["left_out"] == [{"reason": "marked as no sale", "rows": 7, "first_row": 4}]
    assert reading["totals"] == {"rows": 14, "items": 1, "units": 70, "returned": 0, "revenue": 350, "days": 7}
    assert (
        "14 rows, 1 item, 70 units sold, revenue 350.00, on 7 open days"
        in deterinv("fit-sales", LOGS / "void_flag.csv").out
    )


class TestUnitsOfTime:
    def lifetimes(self, path, header):
        others = {"demand": 10, "price": 3, "unit_cost": 1}
        return [item.lifetime for item in di.read_table(path, columns={"lifetime": header}, set=others).items]

    def test_under_any_header(self, saved):
        assert self.lifetimes(LOGS / "life_metric.csv", "Chilled_Max") == [60.875, 14, 5]
        assert self.lifetimes(saved("Name,Keeps,Einh.\nKefir,2,Wochen\nCurd,5,Tage\n"), "Keeps") == [14, 5]

    def test_a_plural_in_brackets_and_a_lone_letter(self, saved):
        assert self.lifetimes(saved("Name,Keeps,X\nKefir,2,week(s)\n"), "Keeps") == [14]
        with pytest.raises(di.InputError, match="head that column 'Shelf life unit'"):
            self.lifetimes(saved("Name,Shelf life,X\nKefir,2,W\n"), "Shelf life")
        assert self.lifetimes(saved("Name,Shelf life,Shelf life unit\nKefir,2,W\n"), "Shelf life") == [14]

    def test_each_column_keeps_its_own(self, saved):
        path = saved(
            "Name,Cold_Max,Cold_Min,Cold_Metric,Frozen_Max,Frozen_Metric,Keeps,Organic\nKefir,2,1,Weeks,1,Years,3,Y\n"
        )
        assert [self.lifetimes(path, header) for header in ("Cold_Max", "Frozen_Max", "Keeps")] == [[14], [365.25], [3]]

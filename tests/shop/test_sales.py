"""`fit-sales`: from a log to a table of items."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from conftest import QUIET_READING, ROOT, close, deterinv
from illustrative_sales import sales_log

import deterinv_opt as di

pytestmark = QUIET_READING
MONDAY = date(2024, 3, 4)


def log_of(**sales):
    """Each item's sales on consecutive days from a Monday. None is no row."""
    rows = [
        (MONDAY + timedelta(day), name, sold, 3.0, 1.0)
        for name, series in sales.items()
        for day, sold in enumerate(series)
        if sold is not None
    ]
    return pd.DataFrame(rows, columns=["date", "name", "quantity", "price", "unit_cost"])


def fitted(log, **options):
    return di.fit_sales(log, **options).set_index("name")


def said(table):
    return "\n".join(table.attrs["notes"])


def cv(values):
    return close(np.std(values, ddof=1) / np.mean(values), 1e-8)


@pytest.fixture
def written(tmp_path):
    def write(text, name="log.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def test_sales_are_summed_by_day_and_prices_weighted_by_quantity(written):
    table = fitted(
        written(
            "Date,Product,Qty,Price,Cost\n2024-03-04 09:10,Rye,1,4,1\n2024-03-04 17:45,rye ,9,2,2\n"
            "2024-03-05 08:00,Rye,20,3,\n2024-03-06 08:00,Rye,30,,1\n"
        )
    )
    rye = table.iloc[0]
    assert (len(table), rye.demand, rye.demand_cv, rye.delivery_interval) == (1, 20, 0.5, 1)
    assert (rye.price, rye.unit_cost, rye.demand_curve) == (close(82 / 30), close(49 / 40), "constant")
    assert "sold out" in said(table)


def test_a_price_comes_from_the_takings_where_there_is_none():
    log = log_of(rye=[10, 30]).drop(columns="price").assign(revenue=[40.0, 60.0])
    assert fitted(log).price["rye"] == 2.5


def test_closed_days_are_left_out_and_absences_count_as_zero():
    table = fitted(log_of(rye=[10, 12, None, 0, 14, 12], bun=[4, None, None, 0, 8, None]))
    assert table.demand.to_dict() == {"rye": 12, "bun": 3}
    assert table.demand_cv["bun"] == cv([4, 0, 8, 0])
    assert "closed, since nothing was sold: 2 days" in said(table)


def test_a_new_item_counts_from_its_first_day_on_sale():
    log = log_of(rye=[9] * 8, new=[None] * 4 + [6, None, 3, 3], old=[2, None, None, None, 6, None, 3, 3])
    table = fitted(log, start="2024-03-06")
    assert table.demand.to_dict() == {"rye": 9, "new": 3, "old": 2}
    assert "New, and fitted from the first day on sale: 'new'." in said(table)


def test_an_item_is_discontinued_only_when_chance_cannot_explain_its_absence():
    log = log_of(rye=[9] * 42, gone=[5] * 30, slow=[1, *[None] * 9] * 3, paused=[4] * 15 + [None] * 12 + [4] * 15)
    with pytest.warns(UserWarning, match="discontinued: 'gone'"):
        table = fitted(log)
    assert table.attrs["left_out"] == {"gone": "discontinued"}
    assert table.demand["slow"] == close(3 / 42)
    assert "count as 0: 'paused'." in said(table)
    assert fitted(log, end="2024-04-02").demand["gone"] == 5


def test_returns_come_off_their_day_and_never_make_it_negative():
    log = log_of(rye=[10, 10, -4, 10], bun=[1] * 4)
    log.loc[len(log)] = (MONDAY, "rye", -2, 9.0, 1.0)
    log.loc[len(log)] = (MONDAY, "rye", 2, -3.0, 1.0)
    table = fitted(log)
    assert (table.demand["rye"], table.price["rye"]) == (6.5, 3)
    assert "8 in all. Of those, 4 exceeded" in said(table)


def test_an_item_with_too_few_days_borrows_its_spread():
    table = fitted(log_of(rye=[5, 10, 15], new=[None, None, 7]))
    assert (table.demand["new"], table.demand_cv["new"]) == (7, 0.5)
    assert "Too few days to measure demand_cv (under 3) for 'new'" in said(table)
    assert "Few days for 'rye'" in said(table)
    assert fitted(log_of(rye=[5])).demand_cv["rye"] == 0


def test_the_spread_stays_within_what_the_model_takes():
    table = fitted(log_of(rye=[1000] * 59 + [1001], rare=[0] * 59 + [1]))
    assert table.demand_cv.to_dict() == {"rye": 0, "rare": 5}
    assert "cut to the model's limit" in said(table)


def test_the_spread_is_that_of_whole_delivery_intervals():
    sales = np.random.default_rng(0).integers(1, 30, 31)
    rye = fitted(log_of(rye=sales), interval=3).iloc[0]
    assert (rye.demand, rye.demand_cv) == (close(sales.mean()), cv(sales[1:].reshape(-1, 3).sum(axis=1)))
    short = fitted(log_of(rye=sales[:8]), interval=4)
    assert short.demand_cv["rye"] * 2 == cv(sales[:8]) and "scaled from single days" in said(short)


def test_a_weekly_delivery_does_not_stock_up_for_a_closed_sunday_nor_learn_from_a_holiday():
    weeks = [[sold] * 6 + [None] for sold in (10, 20, 20, 30)]
    weeks[1][2] = None
    rye = fitted(log_of(rye=[sold for week in weeks for sold in week]), interval=7).iloc[0]
    assert (7 * rye.demand, rye.demand_cv) == (close(120), cv([60, 120, 180]))


def test_one_weekday_and_the_days_that_its_delivery_serves():
    sales = np.arange(1, 29)
    log = log_of(rye=sales, monday=[1, *[None] * 6] * 4)
    log.loc[log["quantity"] % 7 == 6, "price"] = 5.0
    table = fitted(log, weekday="Sat")
    assert (table.demand["rye"], table.demand_cv["rye"], table.price["rye"]) == (16.5, cv(sales[5::7]), 5)
    assert list(table.attrs["left_out"]) == ["monday"]
    weekend = fitted(log, weekday="saturday", interval=2).loc["rye"]
    assert (weekend.demand, weekend.demand_cv) == (17, cv(sales[5::7] + sales[6::7]))


def test_weekly_totals_are_not_taken_for_days_in_silence():
    assert "7 days apart" in said(fitted(log_of(rye=[70, *[None] * 6] * 5)))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y %H:%M", "%Y-%m-%dT%H:%M:%SZ", "xlsx"])
def test_dates_as_people_write_them(form, tmp_path):
    log = log_of(rye=range(1, 22))
    moments = [datetime(*day.timetuple()[:3], 18, 30) for day in log["date"]]
    if form == "xlsx":
        log.assign(date=moments).to_excel(path := tmp_path / "log.xlsx", index=False)
    else:
        log.assign(date=[f"{each:{form}}" for each in moments]).to_csv(path := tmp_path / "log.csv", index=False)
    assert fitted(path, weekday="tuesday").demand["rye"] == 9


def test_day_against_month_is_asked_for(written):
    path = written("date,name,quantity\n03/04/2024,a,1\n04/04/2024,a,2\n05/04/2024,a,3\n")
    ran = deterinv("fit-sales", path)
    assert ran.status == 2 and "--dates day-first" in ran.err
    assert deterinv("fit-sales", path, "--dates", "day-first", "--json").json["last_day"] == "2024-04-05"
    assert deterinv("fit-sales", path, "--dates", "month-first", "--json").json["last_day"] == "2024-05-04"


def test_tables_join_by_code_or_name_and_say_what_did_not_match(written):
    log = written("date,sku,qty (kg),price\n2024-03-04,0101,4,9\n2024-03-04,0102,5,9\n2024-03-04,0103,6,9\n")
    names = written("code,name,cost per 100 g\n101,Brie,0.5\n102,Feta,0.4\n103,Edam,0.3\n999,Gouda,1\n", "costs.csv")
    lives = pd.DataFrame({"Product": [" BRIE", "feta"], "Shelf life": ["2 weeks", "48h"]})
    table = fitted(log, tables=[names, lives])
    assert table[["code", "unit_cost", "lifetime"]].to_numpy().tolist() == [
        ["0101", 5, 14],
        ["0102", 4, 2],
        ["0103", 3, 1],
    ]
    assert "Not in the log: 'Gouda'" in said(table) and "no row for 'Edam'" in said(table)
    assert "Assumed for 'Edam': a lifetime" in said(table)


def test_a_set_value_comes_before_a_table_and_a_table_before_the_log():
    log, costs = log_of(rye=[1], bun=[1]), pd.DataFrame({"name": ["rye"], "cost": [2.0], "lifetime": [5]})
    table = fitted(log, tables=costs, set={"lifetime": "3"})
    assert table[["unit_cost", "lifetime"]].to_numpy().tolist() == [[2, 3], [1, 3]]
    assert "replace those read before for unit_cost" in said(table)


def test_a_dated_cost_holds_from_its_date():
    costs = pd.DataFrame({"date": ["2024-03-01", "2024-03-06", "2024-04-01"], "name": "rye", "cost": [1, 2, 9]})
    assert fitted(log_of(rye=[10, 10, 20, 40]).drop(columns="unit_cost"), tables=costs).unit_cost["rye"] == 1.75
    with pytest.raises(di.InputError, match="'rye' has two values of unit_cost"):
        fitted(log_of(rye=[1]), tables=costs.drop(columns="date"))


def test_a_chosen_column_applies_to_the_file_that_has_it(written):
    log, lives = written("when,what,n\n2024-03-04,Rye,4\n"), written("what,keeps\nRye,3\n", "lives.csv")
    columns = {"date": "when", "name": "what", "quantity": "n", "lifetime": "keeps"}
    assert fitted(log, tables=lives, columns=columns).lifetime["Rye"] == 3


def test_codes_tell_items_apart():
    log = log_of(rye=[1, 2, 3, 4]).assign(code=["1", "2", "3", "3"], name=["Rye", "Rye", "Bun", "Sweet bun"])
    assert fitted(log).index.tolist() == ["Rye (1)", "Rye (2)", "Bun"]
    assert fitted(log.drop(columns=["name", "code"]), set={"name": "All"}).demand.to_dict() == {"All": 2.5}


def test_each_item_can_have_its_own_interval_and_decay():
    more = {"delivery_interval": [2, None], "deterioration_rate": [0.1, 0.2], "deterioration_shape": [None, 2]}
    table = fitted(log_of(rye=[1, 3] * 4, bun=[1, 3] * 4), tables=pd.DataFrame({"name": ["rye", "bun"], **more}))
    assert table.demand_cv.tolist() == [0, cv([1, 3] * 4)]
    assert table.deterioration_curve.tolist() == ["constant", "weibull"]


def test_items_with_no_cost_are_left_out_unless_all_lack_one():
    log = log_of(rye=[1], bun=[1]).drop(columns="unit_cost")
    table = fitted(log)
    assert len(table) == 2 and "No unit_cost was found" in said(table)
    table = fitted(log, tables=pd.DataFrame({"name": ["rye"], "cost": [1]}))
    assert table.attrs["left_out"] == {"bun": "no unit_cost"}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_plan_reads_the_table_as_it_is(suffix, tmp_path):
    from scipy.stats import gamma

    log_of(rye=[20, 40, 60], **{"=1+1": [5, 5, 5]}).assign(sku=list("111222")).to_csv(tmp_path / "log.csv", index=False)
    items = tmp_path / f"items{suffix}"
    assert deterinv("fit-sales", tmp_path / "log.csv", "--output", items).status == 0
    ran = deterinv("plan", items, "--json")
    newsvendor = gamma.ppf(2 / 3, 4, scale=10)
    assert ran.err == "" and [item["order_quantity"] for item in ran.json["items"]] == [
        close(newsvendor, 1e-4),
        close(5),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--weekday t", "--weekday cannot be 't'"),
        ("--weekday sunday", "no item that can be fitted on Sundays"),
        ("--weekday monday --interval 8", "from 1 to 7"),
        ("--interval 0", "interval must be a whole number"),
        ("--set delivery_interval=1.5", "whole number of days"),
        ("--from soon", "--from needs a date"),
        ("--from 2025-01-01", "It runs from 2024-03-04 to 2024-03-06"),
        ("--from 2024-03-06 --to 2024-03-05", "no sales between"),
        ("--set demand=4", "fitted from the log"),
        ("--set lifetime=-1", "--set: lifetime must be at least"),
        ("--set pack_size=big", "--set: pack_size must be"),
        ("--set salvage_value=2", "'rye': salvage_value must be at most unit_cost"),
        ("--column quantity=n", "has no column 'n'"),
        ("--with missing.csv", "missing.csv"),
        ("--output log.csv", "is the input file"),
        ("--with lives.csv --output lives.csv", "is the input file"),
    ],
)
def test_bad_requests_are_refused(arguments, message, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written("name,lifetime\nrye,2\n", "lives.csv")
    ran = deterinv("fit-sales", written(log_of(rye=[1, 2, 3]).to_csv(index=False)), *arguments.split())
    assert ran.status == 2 and message in ran.err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2024-03-04,rye,0,1\n", "has no sales"),
        ("2024-03-04,,3,1\n", "has no sales"),
        ("2024-03-04,rye,3,-1\n", "row 2, column 'cost'"),
        ("2024-03-04,rye,5012345678900,1\n", "barcode"),
        ("someday,rye,3,1\n", "is not a date"),
    ],
)
def test_bad_logs_are_refused(rows, message, written):
    with pytest.raises(di.InputError, match=message):
        di.fit_sales(written("date,name,quantity,cost\n" + rows))


def test_the_shipped_log_is_the_seeded_one():
    assert fitted(ROOT / "data" / "sales.csv").equals(fitted(sales_log()))


class TestTillRows:
    QUANTITIES = (1, 2, 3, 1, 5)

    def log(self, headers, cells):
        rows = [(MONDAY + timedelta(day), "Rye", sold, *cells(sold)) for day, sold in enumerate(self.QUANTITIES)]
        return pd.DataFrame(rows, columns=["Date", "Product", "Qty", *headers])

    def test_a_sale_that_is_keyed_wrongly_and_cancelled_leaves_no_trace(self):
        log = log_of(rye=[10, 10, 10])
        log.loc[3], log.loc[4] = (MONDAY, "rye", 1, 300.0, 70.0), (MONDAY, "rye", -1, 300.0, 70.0)
        assert fitted(log).loc["rye", ["demand", "price", "unit_cost"]].tolist() == [10, 3, 1]

    @pytest.mark.parametrize("headers", [("Net sales", "COGS"), ("Total price", "Total cost")])
    def test_money_for_the_whole_row(self, headers):
        table = fitted(self.log(headers, lambda sold: (3 * sold, 1.25 * sold)))
        assert (table.price["Rye"], table.unit_cost["Rye"]) == (3, 1.25)

    def test_a_price_that_grows_with_the_quantity_is_asked_about(self):
        log = self.log(("Price", "Cost"), lambda sold: (3 * sold**0.7, 1))
        with pytest.raises(di.InputError, match=r"--column revenue='Price'.*--column price='Price'"):
            fitted(log)
        assert fitted(log, columns={"revenue": "Price"}).price["Rye"] == close(log["Price"].sum() / 12)
        for table in (fitted(log, columns={"price": "Price"}), fitted(log.rename(columns={"Price": "Unit price"}))):
            assert table.price["Rye"] == close(log["Price"] @ log["Qty"] / 12)
            assert "grows with the quantity" in said(table)

    @pytest.mark.parametrize(
        ("label", "quantity", "demand"),
        [
            *[(label, 2, 12) for label in ("Returning", "Not refunded", "Non-returnable", "Avoid", "Delivery")],
            *[(label, 2, 10) for label in ("Refunded", "Write-off", "DECLINED")],
            ("Waste", -2, 10),
            ("Void", -2, 8),
            ("Return", 2, 8),
        ],
    )
    def test_only_whole_labels_mark_a_row(self, label, quantity, demand):
        log = log_of(rye=[10]).loc[[0, 0]].assign(quantity=[10, quantity], Type="Food", Status=["Paid", label])
        table = fitted(log)
        assert table.demand["rye"] == demand and f"{label!r} as" in said(table)
        assert fitted(log, columns={"status": ""}).demand["rye"] == 10 + quantity

    def test_an_unknown_status_is_a_sale_with_a_warning_that_gives_the_flag(self):
        log = log_of(rye=[10]).loc[[0, 0]].assign(quantity=[10, 2], Status=["Paid", "Draft"])
        assert "--label 'Status:Draft=void'" in said(fitted(log))
        assert fitted(log, labels={"Status:Draft": "void"}).demand["rye"] == 10

    def test_a_price_that_varies_otherwise_is_for_one_unit(self):
        table = fitted(self.log(("Price", "Cost"), lambda sold: (3 + sold / 10, 1)))
        assert table.price["Rye"] == close(3 + 4 / 12)

    def test_revenue_beside_a_price(self):
        log = self.log(("Price", "Revenue", "Cost"), lambda sold: (3, 2.4 * sold, 1))
        with pytest.warns(UserWarning, match="80.0% of 'Price'.*--column revenue='Revenue'"):
            assert fitted(log).price["Rye"] == 3
        assert fitted(log, columns={"revenue": "Revenue"}).price["Rye"] == close(2.4)

    def test_refunds_and_voids_that_a_column_marks(self, written):
        rows = ("10,Sale", "2,Refund", "1-,Sale", "50,Voided")
        table = fitted(written("Date,Item,Price,Cost,Qty,Type\n" + "".join(f"2024-03-04,Rye,3,1,{r}\n" for r in rows)))
        assert table.demand["Rye"] == 7 and "1 row marked as no sale, from row 5" in said(table)


class TestCodes:
    def log(self, *items):
        rows = [(MONDAY + timedelta(day), *item, 10, 3, 1) for day in range(3) for item in items]
        return pd.DataFrame(rows, columns=["Date", "SKU", "Product", "Qty", "Price", "Cost"])

    def test_those_that_a_spreadsheet_rounded_are_refused(self):
        with pytest.raises(di.InputError, match="column 'SKU': a spreadsheet has rounded"):
            fitted(self.log(("5.01235E+12", "Milk"), ("5.01235E+12", "Ham")))

    def test_placeholders_tell_nothing_apart(self):
        assert list(fitted(self.log(("-", "Milk"), ("-", "Ham"))).index) == ["Milk", "Ham"]
        assert list(fitted(self.log(("MISC", "Milk"), ("MISC", "Ham")), columns={"code": ""}).index) == ["Milk", "Ham"]

    def test_a_join_whose_names_contradict_its_codes(self):
        costs = pd.DataFrame({"SKU": ["1", "2"], "Product": ["Jam", "Ham"], "Cost": [1, 2]})
        assert "'Jam', 'Ham' under another code" in said(fitted(self.log(("1", "Ham"), ("2", "Jam")), tables=costs))

    def test_every_name_under_one_code_is_listed(self):
        assert "'Milk / Ham'" in said(fitted(self.log(("7", "Milk"), ("7", "Ham"))))

    def test_leading_zeros_tell_apart_only_items_of_different_names(self):
        assert fitted(self.log(("012", "Milk"), ("12", "Milk"))).demand.to_dict() == {"Milk": 20}
        lives = pd.DataFrame({"SKU": ["012", "12"], "Shelf life": [7, 3]})
        assert fitted(self.log(("012", "Milk"), ("12", "Ham")), tables=lives).lifetime.to_dict() == {
            "Milk": 7,
            "Ham": 3,
        }


def test_currencies_that_differ_between_files(written):
    log, costs = written("Date,Item,Qty,Price\n2024-03-04,Rye,10,£3\n"), written("Item,Cost\nRye,€1\n", "costs.csv")
    with pytest.warns(UserWarning, match=r"The files mix currencies \(£, €\)"):
        fitted(log, tables=costs)


def test_weekly_totals_get_a_warning():
    with pytest.warns(UserWarning, match="about 7 days apart"):
        fitted(log_of(rye=[70, *[None] * 6] * 4))


def test_dates_and_names_in_the_index():
    log = log_of(rye=[5, 10, 15]).astype({"date": "datetime64[ns]"})
    for indexed in (log.set_index(["date", "name"]), log.set_index("date").rename_axis(None)):
        assert fitted(indexed).demand.to_dict() == {"rye": 10}


def test_spellings_that_look_alike_are_one_item():
    log = log_of(**{"Crème": [5, None, None], "Cre\u0300me.": [None, 10, None], "\uff23rème": [None, None, 15]})
    assert fitted(log).demand.to_dict() == {"Crème": 10}


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("", "End of report", "1 row of remarks, from row 5"),
        ("", "2042-03-07,Rye,5,3,1", "Nothing was sold between 2024-03-06 and 2042-03-07"),
        ("", "2024-03-06,Rye,1,-0.5,", "1 row with a negative price"),
        (",Name", "2024-03-07,Rye,5,3,1,Ann", "--column name='Item'"),
        (",Unit", "2024-03-07,Flour,5,3,1,kg", "counted in 'kg' for 'Flour'"),
        (",Shelf life", "2024-03-07,Rye,5,3,1,12h", "the shelf then stands empty"),
    ],
)
def test_what_may_be_amiss_in_a_log_is_said(header, rows, words, written):
    usual = "".join(f"2024-03-0{day},Rye,5,3,1\n" for day in (4, 5, 6))
    assert words in said(fitted(written(f"Date,Item,Qty,Price,Cost{header}\n{usual}{rows}\n")))

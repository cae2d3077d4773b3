"""A unit is converted with a warning, or refused, wherever the table puts it."""

from datetime import timedelta

import openpyxl
import pandas as pd
import pytest
import xlwt

import deterinv_opt as di

USUAL = {"lifetime": ("Shelf life", 5), "demand": ("Daily demand", 10), "price": ("Price", 3), "unit_cost": ("Cost", 1)}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return di.read_table(tmp_path / "table.csv", **options)

    return read


@pytest.fixture
def one_row(read):
    """A table of one item, in which some fields have the given header and cell."""

    def one_row(**columns):
        headers, cells = zip(*(USUAL | columns).values(), strict=True)
        return read("\n".join(",".join(f'"{cell}"' for cell in row) for row in (headers, cells)))

    return one_row


def said(table, words):
    return any(words in warning for warning in table.warnings)


@pytest.mark.parametrize(
    ("field", "header", "cell", "value"),
    [
        ("lifetime", "Shelf life (weeks)", 6, 42),
        ("lifetime", "lifetime_months", 2, 60.875),
        ("lifetime", "Shelf life in hours", 36, 1.5),
        ("lifetime", "Haltbarkeit [Wochen]", 2, 14),
        ("lifetime", "保质期(小时)", 48, 2),
        ("lifetime", "Shelf life", "2 weeks", 14),
        ("lifetime", "Shelf life", "48h", 2),
        ("lifetime", "Shelf life (days)", "2 wks", 14),
        ("lifetime", "Shelf life (weeks at 4 °C)", 2, 14),
        ("lifetime", "Shelf life", "1 to 2 weeks", 7),
        ("demand", "Weekly sales", 70, 10),
        ("demand", "Units sold (last 30 days)", 1200, 40),
        ("demand", "Units sold in 4 weeks", 280, 10),
        ("demand", "Demand (units/week)", 70, 10),
        ("demand", "Annual demand", 3652.5, 10),
        ("demand", "Weekly sales (last 4 weeks)", 70, 10),
        ("demand", "Sales (per week, last 30 days)", 70, 10),
        ("demand", "Demand", "70/week", 10),
        ("demand", "Demand (000s)", 1.5, 1500),
        ("demand", "Demand (dozen)", 2, 24),
        ("price", "Price (cents)", 250, 2.5),
        ("price", "Price", "250¢", 2.5),
        ("unit_cost", "Cost (per case of 12)", 14.4, 1.2),
        ("unit_cost", "Cost per case (12)", 14.4, 1.2),
        ("unit_cost", "Cost (12-pack)", 14.4, 1.2),
        ("unit_cost", "Cost per dozen", 14.4, 1.2),
        ("unit_cost", "Cost per 100", 120, 1.2),
        ("unit_cost", "Cost", "$14.40 per case of 12", 1.2),
        ("holding_cost", "Holding cost (per unit per week)", 0.7, 0.1),
        ("fresh_time", "Fresh time (hours)", 12, 0.5),
        ("delivery_interval", "Delivery interval (weeks)", 0.5, 3.5),
        ("deterioration_rate", "Deterioration rate (% per week)", 14, 0.02),
    ],
)
def test_converted_and_said(one_row, field, header, cell, value):
    table = one_row(**{field: (header, cell)})
    assert getattr(table.items[0], field) == value
    assert said(table, f"Converted the column {header!r}")


@pytest.mark.parametrize(
    ("field", "header"),
    [
        ("lifetime", "Shelf life (4°C, days)"),
        ("lifetime", "Shelf life (max 30 days)"),
        ("lifetime", "Lifetime (T)"),
        ("demand", "Daily sales (last 30 days)"),
        ("demand", "Demand (per day, last 30 days)"),
        ("demand", "Daily demand (2024)"),
        ("demand", "Demand (per store)"),
        ("price", "Price (last week)"),
        ("price", "Price (w/ VAT)"),
        ("price", "Price (pounds)"),
        ("unit_cost", "Cost (2024)"),
        ("holding_cost", "Holding cost (h)"),
        ("order_cost", "Order cost (per truck)"),
    ],
)
def test_a_remark_in_a_header_changes_nothing(one_row, field, header):
    table = one_row(**{field: (header, 2)})
    assert getattr(table.items[0], field) == 2
    assert not said(table, "Converted")


@pytest.mark.parametrize(
    ("field", "header", "cell", "words"),
    [
        ("lifetime", "Shelf life", "2 weeks 3 days", "not a number with a known unit"),
        ("lifetime", "Shelf life", "2 moons", "not a number with a known unit"),
        ("lifetime", "Shelf life", "5 kg", "no unit of lifetime"),
        ("lifetime", "Shelf life", "5 days+", "not a number"),
        ("demand", "Units sold (March)", 300, "period of unknown length"),
        ("demand", "Units sold (Q1 2024)", 300, "period of unknown length"),
        ("demand", "Sales (YTD)", 300, "period of unknown length"),
        ("demand", "Demand (per shift)", 300, "no unit of demand"),
        ("demand", "Average sales (last 30 days)", 40, "for a day or for the whole period"),
        ("demand", "Sales", "$120.00", "holds money"),
        ("demand", "Sales (€)", 120, "holds money"),
        ("price", "Price", "2/$5", "not a number"),
        ("price", "Price", "2 for $5", "not a number"),
        ("unit_cost", "Cost per case", 14.4, "does not say how much the case holds"),
        ("unit_cost", "Cost (per 10 kg sack)", 8, "State the unit of the price"),
        ("unit_cost", "Cost (per pallet)", 800, "State the unit of the price"),
        ("order_cost", "Order cost (K)", 60, "a symbol or mean thousands"),
        ("holding_cost", "Holding cost (% a year)", 20, "is a percentage"),
        ("holding_cost", "Holding cost", "20% a year", "is a percentage"),
    ],
)
def test_refused(one_row, field, header, cell, words):
    with pytest.raises(di.InputError, match=words):
        one_row(**{field: (header, cell)}).require_valid()


def test_a_range_is_its_shorter_end(read):
    table = read("name,Shelf life,D,p,c\nA,3-5 days,10,3,1\nB,2 weeks,10,3,1\nC,3–5,10,3,1\nD,5 Tage,10,3,1\n")
    assert [item.lifetime for item in table.items] == [3, 14, 3, 5]
    assert said(table, "shorter end (2 cells)")


def test_words_that_are_no_unit_are_named(one_row):
    assert said(one_row(lifetime=("Shelf life (viikkoa)", 2)), "'viikkoa' was not read as a unit")


def test_sales_without_a_period_are_said_to_be_a_day_s(one_row):
    assert said(one_row(demand=("Units sold", 40)), "read as one day's demand")


class TestStock:
    def test_is_counted_in_the_unit_of_the_price(self, one_row):
        table = one_row(price=("Price per kg", 8), unit_cost=("Cost (per 100 g)", 0.5), demand=("Demand", "500 g"))
        assert (table.items[0].price, table.items[0].unit_cost, table.items[0].demand) == (8, 5, 0.5)

    def test_what_is_assumed_is_said(self, one_row):
        table = one_row(unit_cost=("Cost per kg", 2), demand=("Demand (g)", 500))
        assert (table.items[0].price, table.items[0].unit_cost, table.items[0].demand) == (3, 2, 0.5)
        assert said(table, "'Price' states no unit of stock, it was read in that of the row: 'kg'")

    def test_pieces_are_not_weights(self, one_row):
        assert "cannot be converted" in one_row(price=("Price (each)", 3), unit_cost=("Cost (per kg)", 1)).faults[0]

    def test_a_case_holds_the_pack_size(self, one_row):
        (row,) = one_row(unit_cost=("Cost per case", 14.4), pack_size=("Units per case", 12)).rows
        assert (row.item.unit_cost, row.options) == (1.2, {"pack_size": 12})

    def test_an_item_sold_by_the_case_is_ordered_in_whole_cases(self, one_row):
        table = one_row(price=("Price per case", 36), unit_cost=("Cost (each)", 1.5), pack_size=("Case size", 12))
        assert (table.items[0].price, table.items[0].unit_cost, table.rows[0].options) == (36, 18, {"pack_size": 1})


@pytest.mark.parametrize(
    ("text", "field", "values"),
    [
        ("m,Unit,D,p,c\n2,Months,10,3,1\n2,Weeks,10,3,1\n2,Days,10,3,1\n", "lifetime", [60.875, 14, 2]),
        ("m,D,p,c,Shelf life unit\n2,10,3,1,wk\n2,10,3,1,\n", "lifetime", [14, 2]),
        ("m,,D,p,c\n2,weeks,10,3,1\n48,hours,10,3,1\n", "lifetime", [14, 2]),
        ("m,Units sold,Period,p,c\n2,70,week,3,1\n2,10,day,3,1\n", "demand", [10, 10]),
        ("m,Units sold,Days on sale,p,c\n2,1200,30,3,1\n2,70,7,3,1\n", "demand", [40, 10]),
        ("m,Daily sales,Days on sale,p,c\n2,40,30,3,1\n", "demand", [40]),
        ("m,D,Price,Price unit,Cost (per lb)\n7,10,3,per kg,0.45359237\n", "unit_cost", [1]),
        ("m,D,Price,Price unit,Cost\n7,10,3,per kg,1\n", "price", [3]),
        ("name,m,D,p,c\n,weeks,per week,€,€\nA,2,70,3,1\n", "demand", [10]),
        ("name,m,D,p,c\nUnit,[weeks],-,,\nA,2,70,3,1\n", "lifetime", [14]),
        (",weeks,per week,€,€\nname,m,D,p,c\nA,2,70,3,1\n", "lifetime", [14]),
    ],
)
def test_columns_and_rows_of_units(read, text, field, values):
    table = read(text).require_valid()
    assert [getattr(item, field) for item in table.items] == values
    assert not said(table, "Ignored")


def test_an_unknown_word_in_a_column_of_units_is_a_fault(read):
    (fault,) = read("m,Unit,D,p,c\n2,weeks,10,3,1\n2,moons,10,3,1\n").faults
    assert fault.startswith("row 3, column 'm': 'moons'")


def test_a_weibull_rate_is_not_scaled_by_time(read):
    text = "m,D,p,c,deterioration_curve,deterioration_shape,deterioration_rate (per week)\n9,10,3,1,weibull,2,0.1\n"
    assert "Weibull" in read(text).faults[0]


@pytest.fixture(params=["xlsx", "xls"])
def formatted(request, tmp_path):
    def formatted(field, value, code):
        headers, cells = zip(*(USUAL | {field: (field, value)}).values(), strict=True)
        path, column = tmp_path / f"table.{request.param}", headers.index(field)
        if request.param == "xlsx":
            book = openpyxl.Workbook()
            book.active.append(headers)
            book.active.append(cells)
            book.active.cell(2, column + 1).number_format = code
        else:
            book = xlwt.Workbook()
            sheet = book.add_sheet("Stock")
            for at, (header, cell) in enumerate(zip(headers, cells, strict=True)):
                sheet.write(0, at, header)
                sheet.write(1, at, cell, xlwt.easyxf(num_format_str=code if at == column else "General"))
        book.save(path)
        return di.read_table(path)

    return formatted


@pytest.mark.parametrize(
    ("field", "stored", "code", "value", "words"),
    [
        ("lifetime", 2, '0 "weeks"', 14, "from 'weeks' to days"),
        ("lifetime", 48, r"0\h", 2, "from 'h' to days"),
        ("demand", 70, '#,##0" / week"', 10, "to units per day"),
        ("unit_cost", 14.4, '[$€-407]0.00" per dozen"', 1.2, "to money per unit"),
        ("holding_cost", 0.2, "0%", 0.2, "a percentage was read as a plain amount"),
        ("lifetime", 2, '0 "moons"', 2, "'moons', which was not read as a unit"),
        ("lifetime", 1.5, "[h]:mm", 1.5, None),
        ("miss_rate", 0.05, "0.0%", 0.05, None),
        ("price", 2.5, '_("$"* #,##0.00_);_("$"* (#,##0.00);_("$"* "-"??_);_(@_)', 2.5, None),
        ("demand", 12000, '0.0,"k"', 12000, None),
    ],
)
def test_number_formats(formatted, field, stored, code, value, words):
    table = formatted(field, stored, code)
    assert getattr(table.items[0], field) == value
    assert said(table, words) if words else not table.warnings


def test_a_format_of_money_is_never_a_demand(formatted):
    with pytest.raises(di.InputError, match="holds money"):
        formatted("demand", 120, '"$"#,##0.00')


def test_a_dataframe_s_units_are_said_too():
    frame = pd.DataFrame({"m": [timedelta(hours=36)], "Weekly demand": [70], "p": [3], "c": [1]})
    with pytest.warns(UserWarning, match="Converted the column 'Weekly demand'"):
        item = di.plan(frame).items[0].item
    assert (item.lifetime, item.demand) == (1.5, 10)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_saved_plan_is_not_converted_twice(read, tmp_path, suffix):
    table = read("name,m,Unit,Weekly sales,p,Cost per dozen,fresh_time\nA,2,weeks,70,3,12,12 h\n")
    di.plan(table).save(out := tmp_path / f"plan.{suffix}")
    assert di.read_table(out).items == table.items


HEADERS = "Product,Shelf life,Demand,Price,Cost"


@pytest.mark.parametrize(
    "above", [",weeks,units sold,incl. VAT,\n", ",weeks,,,\n\n", "Stock list\n,weeks,,Unit,Unit\n"]
)
def test_a_row_of_units_above_the_header_may_hold_other_words(above, read):
    assert read(f"{above}{HEADERS}\nRye,2,70,3,1").items[0].lifetime == 14


def test_a_title_that_gives_units_gets_a_warning(read):
    assert said(read(f"Shelf life in weeks\n{HEADERS}\nRye,2,70,3,1"), "'Shelf life in weeks' was not read")
    assert not read(f"Order list for a shop\n{HEADERS}\nRye,2,70,3,1").warnings


def test_a_symbol_that_may_be_a_unit(one_row):
    assert said(one_row(price=("Price (p)", 300)), "If it means pence")
    assert said(one_row(lifetime=("Shelf life (M)", 2)), "If it means months")
    assert not one_row(price=("Price (p)", 3), demand=("Demand (D)", 10)).warnings


@pytest.mark.parametrize(
    ("field", "header", "cell", "value"),
    [
        ("miss_rate", "Miss rate (‰)", 14, 0.014),
        ("demand", "Units sold (L4W)", 280, 10),
        ("delivery_interval", "Delivery interval", "weekly", 7),
    ],
)
def test_shorthands(field, header, cell, value, one_row):
    item = one_row(**{field: (header, cell)}, price=("Price (each)", 3)).items[0]
    assert getattr(item, field) == pytest.approx(value)


@pytest.mark.parametrize("header", ["Per", "Period"])
def test_a_column_of_periods_is_the_demands(header, read):
    item = read(f"{HEADERS},{header}\nRye,2,70,3,1,week").items[0]
    assert (item.lifetime, item.demand) == (2, 10)
    assert "Give the period's length" in read(f"{HEADERS},{header}\nRye,2,70,3,1,March").faults[0]


def test_bare_cells_beside_converted_ones_are_named(read):
    assert said(read(f"{HEADERS}\nRye,48h,70,3,1\nBun,72,70,3,1"), "with no unit were read as days")


def test_a_column_can_be_left_unread(read):
    text = f"{HEADERS},Pack size\nButter,20,70,3,1,250g"
    assert "--column pack_size=" in read(text).faults[0]
    assert read(text, columns={"pack_size": ""}).require_valid().rows[0].options == {}

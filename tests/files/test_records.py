"""Logs and other records, which are read by column."""

from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import deterinv_opt as di
from deterinv_opt.files import records
from deterinv_opt.files.options import ReadOptions
from deterinv_opt.files.records import read_records
from deterinv_opt.files.units import read_unit
from deterinv_opt.files.vocabulary import DETAILS, SALES, SPOILAGE

LOG = "Date,Product,Qty,Price\n2024-03-04,007,4,2.5\n2024-03-15,Rye,-1,3\n"
DAYS = [date(2024, 3, 4).toordinal(), date(2024, 3, 15).toordinal()]


@pytest.fixture
def read(tmp_path):
    def read(text, vocabulary=SALES, stock_unit_of=None, **reading):
        (path := tmp_path / "log.csv").write_bytes(text.encode())
        required = ("date", "name|code", "quantity") if vocabulary is SALES else ()
        return read_records(path, vocabulary, ReadOptions(**reading), required=required, stock_unit_of=stock_unit_of)

    return read


def contents(log):
    return log.days.tolist(), list(log.texts["name"]), log.numbers["quantity"].tolist(), log.numbers["price"].tolist()


CONTENTS = (DAYS, ["007", "Rye"], [4, -1], [2.5, 3])


@pytest.mark.parametrize(
    "text",
    [
        LOG,
        LOG.replace("\n", "\r\n"),
        LOG.replace("\n", "\r"),
        LOG.replace(",", ";").replace("2.5", "2,5"),
        LOG.replace("2.5", "$2.50").replace(",-1", ",(1)"),
        "Till report\n\n" + LOG.replace("\n2024-03-15", "\n,,,\n\n2024-03-15") + "Total,,3,\n",
        LOG.replace("2.5\n", "2.5\nDate,Product,Qty,Price\n,Bread total,4,\n"),
    ],
    ids=["plain", "windows", "old mac", "continental", "accounts", "title and total", "joined files"],
)
def test_untidy_logs_read_like_the_clean_one(read, text):
    assert contents(read(text)) == CONTENTS


@pytest.mark.parametrize(
    "dates",
    [
        ("04/03/2024", "15/03/2024"),
        ("3/4/24 9:05 PM", "3/15/24 11:00 AM"),
        ("4.3.2024", "15.3.2024"),
        ("2024-03-04T23:59:00+01:00", "2024-03-15 00:00"),
        ("4 Mar 2024", '"Friday, March 15, 2024"'),
        ("20240304", "20240315"),
        ("45355", "45366.75"),
        ("2024年3月4日", "2024/3/15"),
    ],
    ids=lambda dates: dates[0],
)
def test_dates(read, dates):
    assert read(LOG.replace("2024-03-04", dates[0]).replace("2024-03-15", dates[1])).days.tolist() == DAYS


def test_codes_of_digits_keep_their_zeros(read):
    assert list(read("Date,SKU,Qty\n2024-03-04,007,1\n2024-03-04,7,1\n").texts["code"]) == ["007", "7"]


def test_day_against_month_is_never_guessed(read):
    text = "Date,Product,Qty\n04/03/2024,Rye,1\n05/03/2024,Rye,1\n"
    with pytest.raises(di.InputError, match=r"4 March 2024 or 3 April 2024\. Give --dates day-first"):
        read(text)
    assert read(text, dates="day-first").days[0] == DAYS[0]
    assert read(text, dates="month-first").days[0] == date(2024, 4, 3).toordinal()


def test_workbook_and_dataframe(tmp_path):
    rows = [[datetime(2024, 3, 4, 18, 30), "007", 4, 2.5], [datetime(2024, 3, 15), "Rye", -1, 3]]
    frame = pd.DataFrame(rows, columns=["Date", "Product", "Qty", "Price"])
    book = openpyxl.Workbook()
    for row in [list(frame.columns), *rows]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    zoned = frame.assign(Date=frame["Date"].dt.tz_localize("America/Lima"), Product=frame["Product"].astype("category"))
    for source in (tmp_path / "log.xlsx", frame, frame.convert_dtypes(), frame.astype(str), zoned):
        assert contents(read_records(source, SALES)) == CONTENTS


def test_bad_cells_far_down_are_listed_with_their_rows(read):
    bad = "2024-02-30,Rye,1,3\n2024-03-04,Rye,lots,3\n2024-03-04,Rye,1,200,3\n,Rye,inf,3\n"
    with pytest.raises(di.InputError) as refused:
        read(LOG + "2024-03-04,Rye,1,3\n" * 2000 + bad)
    places = [
        "2004, column 'Date'",
        "2005, column 'Qty'",
        "2006, after the last",
        "2007, column 'Date'",
        "2007, column 'Qty'",
    ]
    assert [f"row {place}" in str(refused.value) for place in places] == [True] * 5


def test_a_decimal_comma_far_down_is_not_mixed_with_points(read):
    log = read("Date;Product;Qty;Price\n" + "2024-03-04;Rye;1.200;3\n" * 2000 + "2024-03-04;Rye;1;2,5\n")
    assert (log.numbers["quantity"][0], log.numbers["price"][-1]) == (1200, 2.5)


def test_an_item_has_one_unit_of_stock(read):
    log = read(
        "Date,Product,Qty,Unit,Price\n2024-03-04,Ham,500,g,0.02\n2024-03-04,Ham,2,kg,20\n2024-03-04,Egg,2,dozen,3\n"
    )
    assert log.numbers["quantity"].tolist() == [0.5, 2, 2]
    assert log.numbers["price"].tolist() == [20, 20, 3]
    assert [log.stock.at(row).label for row in range(3)] == ["kg", "kg", "dozen"]


def test_a_joined_table_takes_the_unit_of_the_log(read):
    units = {"Ham": read_unit("kg").stock}
    costs = read("Product,Cost\nHam,1.5 per 100 g\nEgg,2.4 per dozen\n", DETAILS, lambda name, code: units.get(name))
    assert costs.numbers["unit_cost"] == pytest.approx([15, 0.2])


def test_takings_are_not_a_quantity(read):
    with pytest.raises(di.InputError, match="no column for quantity"):
        read("Date,Product,Sales\n2024-03-04,Rye,$12.00\n")


def test_spoilage_records(read):
    ages = read("last_good (hours),first_spoiled (hours)\n12,2 days\n48,\n,24\n6,Inf\n", SPOILAGE).numbers
    np.testing.assert_allclose(ages["last_good"], [0.5, 2, np.nan, 0.25])
    np.testing.assert_allclose(ages["first_spoiled"], [2, np.nan, 1, np.nan])
    counts = read("Hours,Checked,Bad\n36,20,5%\n72,20,3\n", SPOILAGE)
    assert (counts.numbers["age"].tolist(), counts.shares["spoiled"].tolist()) == ([1.5, 3], [True, False])
    with pytest.raises(di.InputError, match="row 3, column 'Bad': too many"):
        counts.refuse(counts.numbers["spoiled"] > 1, "spoiled", "too many")


def test_a_log_has_its_own_limit(read, monkeypatch):
    assert records.LIMITS.rows == 5_000_000
    monkeypatch.setattr(records, "LIMITS", records.SizeLimits(1, 10, 10_000))
    with pytest.raises(di.InputError, match="past the limit of 10 rows"):
        read(LOG * 30)

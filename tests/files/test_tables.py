"""Tables as people save them."""

import csv
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlrd
import xlwt
from conftest import deterinv

import deterinv_opt as di
from deterinv_opt.files import grids

HEADER = ["name", "lifetime", "demand", "price", "unit_cost", "miss_rate"]
ROWS = [["007", 60, 1200, 2.5, 0.75, 0.05], ["Crème", 14, 80, 1234.5, 400, 0.1]]
ITEMS = [di.Item(**dict(zip(HEADER, row, strict=True))) for row in ROWS]
CLEAN = "name,lifetime,demand,price,unit_cost,miss_rate\n007,60,1200,2.5,0.75,0.05\nCrème,14,80,1234.5,400,0.1\n"


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return write


@pytest.fixture
def workbook(tmp_path):
    def workbook(rows, edit=lambda sheet: None):
        book = openpyxl.Workbook()
        book.active.append(HEADER)
        book.active.append(["old", 1, 1, 9, 1, 0])
        book.active.sheet_state = "hidden"
        book.create_sheet("Notes").append(["Prices are in euros"])
        book.active = sheet = book.create_sheet("Stock")
        for row in rows:
            sheet.append(row)
        edit(sheet)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return workbook


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"], ids=repr)
def test_encodings_and_delimiters(write, encoding, delimiter):
    assert di.read_table(write(CLEAN.replace(",", delimiter).replace("\n", "\r\n"), encoding)).items == ITEMS


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Молоко цельное пастеризованное", "cp1251"), ("Śmietana świeża, jabłka i pączki", "cp1250")],
)
def test_other_code_pages_are_read_with_a_warning(write, name, encoding):
    file = write(CLEAN.replace("Crème", f'"{name}"'), encoding)
    assert "--encoding" in di.read_table(file).warnings[0]
    assert di.read_table(file).items[1].name == di.read_table(file, encoding=encoding).items[1].name == name


@pytest.mark.parametrize(
    "text",
    [
        "SKU;Shelf life (days);Daily demand;Price [€];Unit cost (€);Miss rate\n007;60;1.200;2,50 "
        "€;0,75;5 %\nCrème;14 days;80;1.234,50 €;400;10%\n",
        "NAME,LifeTime,Demand (units/day),Selling Price,Unit Cost ($),Miss rate (%)\n"
        '007,60,"1,200",$2.50,$0.75,5\nCrème,14,80,"$1,234.50",$400,10\n',
        "name\tm\tD\tp\tc\tmiss_rate\n007\t60\t1\u202f200\t2,5\t,75\t5e-2\nCrème\t14\t80\t1 234,5\t400\t0,1",
        "sep=;\nStock list, autumn\n\n;name;;lifetime;demand;price;unit_cost;miss_rate;;\n; 007 "
        ";;60;1'200;CHF 2.5;0.75;0.05;;\n;;;;\n;Crème;;14;80;1'234.5;400;0.1\n\n",
    ],
    ids=["continental", "american", "symbols", "untidy"],
)
def test_untidy_tables_read_like_the_clean_one(write, text):
    assert di.read_table(write(text)).items == ITEMS


def test_xlsx_with_a_hidden_first_sheet_and_a_title(workbook):
    file = workbook([["Stock list"], [], [None, *HEADER], *([None, *row] for row in ROWS)])
    assert di.read_table(file).items == ITEMS
    assert di.read_table(file, sheet="sheet").items[0].name == "old"
    with pytest.raises(di.InputError, match="Did you mean 'Stock'"):
        di.read_table(file, sheet="Stocks")


def test_xls(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("Old").visibility = 1
    sheet = book.add_sheet("Stock")
    for row, cells in enumerate([HEADER, *ROWS]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "table.xls")
    assert di.read_table(tmp_path / "table.xls").items == ITEMS


def test_a_code_padded_by_its_format_keeps_its_zeros(workbook):
    file = workbook([HEADER, [7, *ROWS[0][1:]], ROWS[1]], lambda sheet: setattr(sheet["A2"], "number_format", "000"))
    assert di.read_table(file).items == ITEMS


@pytest.mark.parametrize(("cell", "words"), [("#N/A", "#N/A"), ("=1/20", "not calculated")])
def test_a_broken_formula_is_not_an_empty_cell(workbook, cell, words):
    (fault,) = di.read_table(workbook([HEADER, [*ROWS[0][:-1], cell], ROWS[1]])).faults
    assert fault.startswith("row 2, column 'miss_rate'")
    assert words in fault


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('m,D,p,c\n60,"1,200",20,4\n', "'1,200' is ambiguous: 1200 or 1.200"),
        ("m;D;p;c\n60;1.200;20;4\n", "is ambiguous"),
        ("m;D;p;c\n60;100;2,5;0,5\n60;100;2.5;1\n", "does not fit the decimal comma"),
        ("m,D,p,c,Holding cost (%)\n6,100,20,4,2\n", "is a percentage"),
        ("m,D,price,c,Price\n60,100,20,4,21\n", "the header for price is repeated"),
        ("m,D,p,c\n60,100,20,4\nm,D,p,c\n", "row 3, every column: the header is repeated"),
        ("m,D,p,c\n60,1,200,20,4\n", "more cells than headers"),
        ('name,m,D,p,c\n"open,60,100,20,4\nb,60,100,20,4\n', "row 2: a quote"),
        ("m,D,p\n60,100,20\n", "no column for unit_cost"),
        ("name,m,D,p,c\na,60,100,20,4\nTotal,60,100,20,4\n", "row 3, 'Total': this looks like a row of totals"),
        ("m,D,p,c\n", "no items"),
        ("", "is empty"),
    ],
    ids=lambda value: value[:30],
)
def test_nothing_is_guessed_silently(write, text, words):
    ran = deterinv("plan", write(text))
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_one_stray_byte_does_not_garble_a_utf_8_file(write):
    file = write(CLEAN.replace("Crème", "Crème fraîche épaissie à Noël"))
    file.write_bytes(file.read_bytes().replace(b"007", b"0\xff7"))
    assert "line 2: a stray byte" in deterinv("plan", file).err


def test_flags_cover_the_rest(write):
    file = write("Ware;Haltbar;D;p;Lager\nx;60;1,200;20;kalt\n")
    flags = ["--column", "name=Ware", "--column", "lifetime=haltbar", "--set", "c=4", "--decimal", "point"]
    ran = deterinv("plan", file, *flags, "--json")
    assert di.Item(**ran.json["items"][0]["item"]) == di.Item(name="x", m=60, D=1200, p=20, c=4)
    assert "Ignored columns: 'Lager'" in ran.err


def test_a_misspelt_column_is_pointed_out(write):
    assert (
        "'holdng cost' looks like a misspelt holding_cost"
        in deterinv("plan", write("m,D,p,c,holdng cost\n60,100,20,4,1\n")).err
    )
    with pytest.warns(UserWarning, match="misspelt penalty"):
        di.plan(pd.DataFrame({"m": [60], "D": [100], "p": [20], "c": [4], "penality": [1]}))


def test_bad_cells_are_listed_together_or_skipped(write, tmp_path):
    file = write("name,m,D,p,c\na,60,lots,20,-4\nb,60,100,20,4\nc,,100,20,4\n")
    places = ("row 2, column 'D'", "row 2, column 'c'", "row 4, column 'm'")
    refused = deterinv("plan", file)
    assert refused.status == 2
    assert all(place in refused.err for place in places)
    ran = deterinv("plan", file, "--skip-invalid", "--output", tmp_path / "out.csv")
    assert ran.status == 0
    assert all(place in ran.out for place in places)
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(zip(written["name"], written["status"], strict=True)) == [
        ("a", "skipped"),
        ("b", "optimal"),
        ("c", "skipped"),
    ]


def test_size_limits(write, workbook, monkeypatch, tmp_path):
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(101 * 2**20)
    assert "limit of 100 MB" in deterinv("plan", huge).err
    assert (
        "past the limit"
        in deterinv("plan", workbook([HEADER, *ROWS], lambda sheet: sheet.cell(10**6, 16000, "stray"))).err
    )
    monkeypatch.setattr(grids, "MAX_ROWS", 10)
    assert "past the limit of 10 rows" in deterinv("plan", write(CLEAN * 30)).err


def test_a_damaged_workbook(workbook):
    file = workbook([HEADER, *ROWS])
    file.write_bytes(file.read_bytes()[:900])
    assert "cannot be opened as a workbook" in deterinv("plan", file).err


class TestOutput:
    TEXT = "aisle,SKU,name,m,D,p,c,profit\n02,00042,=1+1,60,100,20,4,high\n-1,00007,@milk,9,100,3,4,low\n"

    def test_csv_keeps_columns_order_and_text(self, write, tmp_path):
        deterinv("plan", write(self.TEXT), "--output", out := tmp_path / "out.csv")
        first, second = csv.DictReader(io.StringIO(out.read_text()))
        assert list(first)[:8] == self.TEXT.split("\n")[0].split(",")
        assert [first[key] for key in ("aisle", "SKU", "name", "profit")] == ["02", "00042", "'=1+1", "high"]
        assert (second["aisle"], second["name"], float(second["plan_profit"])) == ("-1", "'@milk", 0)

    def test_xlsx_holds_no_formula_and_reads_back(self, write, tmp_path):
        deterinv("plan", write(self.TEXT), "--output", out := tmp_path / "out.xlsx")
        row = openpyxl.load_workbook(out).active[2]
        assert [(cell.value, cell.data_type) for cell in row[1:4]] == [
            ("00042", "s"),
            ("=1+1", "s"),
            (60, "n"),
        ]
        assert di.read_table(out).items == di.read_table(write(self.TEXT)).items

    def test_the_input_is_never_overwritten(self, write):
        file = write(self.TEXT)
        assert deterinv("plan", file, "--output", file).status == 2
        assert file.read_text() == self.TEXT

    def test_a_failed_write_leaves_the_old_file(self, write, tmp_path, monkeypatch):
        save = openpyxl.Workbook.save

        def half_written(workbook, path):
            save(workbook, path)
            path.write_text("half")
            raise OSError(28, "No space left on device")

        monkeypatch.setattr(openpyxl.Workbook, "save", half_written)
        (out := tmp_path / "out.xlsx").write_text("old")
        assert "No space left" in deterinv("plan", write(self.TEXT), "--output", out).err
        assert (out.read_text(), len(list(tmp_path.iterdir()))) == ("old", 2)


def test_a_row_keeps_its_pack_size_and_constraints_and_a_code_is_no_stranger(tmp_path):
    path = tmp_path / "items.csv"
    path.write_text(
        "sku,name,lifetime,demand,price,unit_cost,Case size,constraints\n"
        "01,Milk,9,20,2,1,6,order_quantity >= 12; shelf: order_quantity <= 60\n"
        "02,Eggs,9,20,2,1,,\n"
        "03,Brie,9,20,2,1,0,\n"
    )
    table = di.read_table(path)
    assert not table.warnings
    assert [row.options for row in table.rows[:2]] == [
        {"pack_size": 6, "constraints": ("order_quantity >= 12", "shelf: order_quantity <= 60")},
        {},
    ]
    assert table.faults == ["row 4, column 'Case size': pack_size must be above 0, not 0."]


SHOP = "Product,Shelf life,Daily demand,Price,Cost\nKefir,14,10,3,1\nQuark,10,20,2,1\n"


@pytest.mark.parametrize(
    "text",
    [
        "Date,Product,Units sold,Price,Cost,Shelf life\n2024-03-04,Rye,40,3,1,2\n2024-03-05,Rye,44,3,1,2\n",
        "When,SKU,Units sold,Price,Cost,Shelf life\n4 Mar 2024,7,40,3,1,2\n5 Mar 2024,7,44,3,1,2\n",
        "Week,Product,Units sold,Price,Cost,Shelf life\n1,Rye,40,3,1,2\n2,Rye,44,3,1,2\n",
        "Date,Units sold,Price,Cost,Shelf life\n04/03/2024,40,3,1,2\n05/03/2024,44,3,1,2\n",
        "销售日期,单品编码,销量(千克),销售单价\n2020-07-01,1029,6.8,6\n2020-07-02,1029,4.1,6\n",
        "Date,Product,Qty\n2024-03-04,Rye,40\n",
    ],
    ids=["dated", "unusual header", "weeks", "one product", "chinese", "too few columns"],
)
def test_a_sales_log_is_sent_to_fit_sales(write, text):
    ran = deterinv("plan", write(text))
    assert (ran.status, ran.out) == (2, "")
    assert "fit-sales" in ran.err


@pytest.mark.parametrize(
    "text",
    [
        "Date,name,m,D,p,c\n2024-03-04,Rye,2,40,3,1\n2024-03-05,Bun,2,44,3,1\n",
        "Best before,name,m,D,p,c\n2024-03-04,Rye,2,40,3,1\n2024-03-05,Rye,3,44,3,1\n",
        "Store,name,m,D,p,c\nNorth,Rye,2,40,3,1\nSouth,Rye,2,44,3,1\n",
    ],
)
def test_dates_or_repeated_names_alone_make_no_log(write, text):
    assert [item.demand for item in di.read_table(write(text)).items] == [40, 44]


@pytest.mark.parametrize("sales", [("$120.00", "$80.00"), ("120.00", "80.00")])
def test_takings_are_never_a_demand(write, sales):
    file = write(
        "Product,Shelf life,Qty,Price,Cost,Sales\nRye,2,40,3.00,1.20,{}\nBun,2,100,0.80,0.30,{}\n".format(*sales)
    )
    with pytest.raises(di.InputError, match="'Sales' holds money"):
        di.read_table(file)
    assert [item.demand for item in di.read_table(file, columns={"demand": "Qty"}).items] == [40, 100]


@pytest.mark.parametrize("label", ["Dairy Total", "Total (2 items)", "Subtotal dairy", "TOTAL DAIRY", "乳品小计"])
def test_subtotals_are_no_products(write, label):
    table = di.read_table(write(f"{SHOP}{label},24,30,5,2\n"))
    assert [item.name for item in table.items] == ["Kefir", "Quark"]
    assert "row of totals" in table.faults[0]


def test_a_product_may_be_called_total(write):
    table = di.read_table(write(f"{SHOP}Total 0% yoghurt,24,7,5,2\n"))
    assert len(table.items) == 3
    assert "not the sum of the rows above" in table.warnings[0]


def test_a_rate_that_the_curve_ignores_is_pointed_out(write):
    file = write("name,m,D,p,c,Loss Rate (%)\nKale,5,20,2,1,2\nCress,5,20,2,1,40\n")
    flags = ["--column", "deterioration_rate=Loss Rate (%)"]
    assert "max_lifetime ignores deterioration_rate" in deterinv("plan", file, *flags).err
    assert "ignores" not in deterinv("plan", file, *flags, "--set", "deterioration_curve=constant").err


def test_a_note_under_no_header_is_kept(write):
    table = di.read_table(write("name,m,D,p,c,\nKefir,14,10,3,1,check\nQuark,10,20,2,1,\n"))
    assert (len(table.items), table.rows[0].cells[-1]) == (2, "check")


class TestZeroDemand:
    TEXT = "name,m,D,p,c\nKefir,14,0,3,1\nQuark,10,20,2,1\n"

    @pytest.mark.parametrize("flags", [[], ["--budget", "30"]])
    def test_gets_no_order(self, write, tmp_path, flags):
        ran = deterinv("plan", write(self.TEXT), *flags, "--json", "--output", out := tmp_path / "out.csv")
        kefir, quark = ran.json["items"]
        assert (kefir["name"], kefir["order_quantity"], kefir["item"]["demand"]) == ("Kefir", 0, 0)
        assert ran.json["profit"] == quark["profit"] > 0
        assert pd.read_csv(out)["order_quantity"].tolist() == pytest.approx([0, quark["order_quantity"]])

    def test_in_every_row(self, write, tmp_path):
        ran = deterinv("plan", write(self.TEXT.replace("20", "0")), "--budget", "30", "--report", tmp_path / "r.html")
        assert "No order: Kefir, Quark." in ran.out

    def test_is_left_out_rather_than_break_a_constraint(self, write):
        plan = di.plan(di.read_table(write(self.TEXT)), constraints="order_quantity >= 5")
        assert [solution.item.name for solution in plan.items] == ["Quark"]
        assert plan.skipped[0].startswith("row 2, demand is 0")

    def test_keeps_its_row_in_a_sweep(self, write):
        assert di.sweep(di.read_table(write(self.TEXT)), "basic")["status"].tolist() == ["skipped", "optimal"]


def with_dimension(file, element):
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, re.sub(rb"<dimension [^>]*>", element, content))
    return file


def save_xls(path, edit):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Stock")
    for row, cells in enumerate([[*HEADER, "order_cost"], *ROWS]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    edit(sheet)
    book.save(path / "table.xls")
    return path / "table.xls"


class TestWorkbooks:
    def test_a_stale_dimension_hides_nothing(self, workbook):
        assert di.read_table(with_dimension(workbook([HEADER, *ROWS]), b'<dimension ref="A1:E2"/>')).items == ITEMS

    def test_a_far_cell_with_only_a_format_is_nothing(self, workbook):
        file = workbook([HEADER, *ROWS], lambda sheet: setattr(sheet.cell(10**6, 16000), "number_format", "0%"))
        assert di.read_table(file).items == ITEMS

    def test_a_far_value_is_refused_without_a_dimension_too(self, workbook):
        file = with_dimension(workbook([HEADER, *ROWS], lambda sheet: sheet.cell(40_000, 16_000, 1)), b"")
        assert "past the limit" in deterinv("plan", file).err

    def test_a_huge_later_sheet_does_not_block_the_table(self, workbook):
        file = workbook([HEADER, *ROWS], lambda sheet: sheet.parent.create_sheet("Junk").cell(10**6, 16000, 1))
        assert di.read_table(file).items == ITEMS

    @pytest.mark.parametrize("error", ["#N/A!", "#DIV/0!", "#REF!"])
    def test_an_error_in_xls_is_not_zero(self, tmp_path, error):
        (fault,) = di.read_table(save_xls(tmp_path, lambda sheet: sheet.row(2).set_cell_error(6, error))).faults
        assert fault.startswith(f"row 3, column 'order_cost': '{error[:4]}")

    def test_an_irregular_xls_is_read_in_silence(self, tmp_path, capsys):
        file = save_xls(tmp_path, lambda sheet: sheet.row(2).set_cell_error(6, "#REF!"))
        file.write_bytes(file.read_bytes() + b"\n")
        assert "#REF!" in di.read_table(file).faults[0]
        assert capsys.readouterr().out == ""

    def test_an_xls_whose_formats_cannot_be_read_says_so(self, tmp_path, monkeypatch):
        def refuse(**options):
            raise xlrd.XLRDError("Unsupported record")

        monkeypatch.setattr(xlrd, "open_workbook", refuse)
        table = di.read_table(save_xls(tmp_path, lambda sheet: None))
        assert table.items == ITEMS
        assert "Only the values of the sheet 'Stock'" in table.warnings[0]

    def test_a_merged_cell_holds_for_all_its_rows(self, workbook, tmp_path):
        xlsx = workbook([[*HEADER, "order_cost"], [*ROWS[0], 60], ROWS[1]], lambda sheet: sheet.merge_cells("G2:G3"))
        for file in (xlsx, save_xls(tmp_path, lambda sheet: sheet.write_merge(1, 2, 6, 6, 60))):
            assert [item.order_cost for item in di.read_table(file).items] == [60, 60]


def test_a_wide_header_over_short_rows_is_refused_before_it_is_filled_out(write):
    header = ",".join(["m", "D", "p", "c", *(f"x{at}" for at in range(16_000))])
    assert "past the limit" in deterinv("plan", write(header + "\n5,10,3,1" * 40_000)).err


@pytest.mark.parametrize(
    ("header", "name", "encoding"),
    [
        ("name,m,D,p,c", "白菜", "gbk"),
        ("name,m,D,p,c", "西兰花", "gbk"),
        ("name,m,D,p,c", "牛奶", "gbk"),
        ("名称,保质期,销量,单价,成本", "榴莲", "gbk"),
        ("name,m,D,p,c", "우유", "cp949"),
        ("상품명,유통기한,판매량,가격,원가", "멜론", "cp949"),
        ("name,m,D,p,c", "雞蛋", "cp950"),
        ("name,m,D,p,c", "りんご", "cp932"),
    ],
)
def test_short_asian_text_is_told_apart(write, header, name, encoding):
    assert di.read_table(write(f"{header}\n{name},5,10,3,1\n", encoding)).items[0].name == name


@pytest.mark.parametrize(("name", "encoding"), [("榴莲", "gbk"), ("깻잎", "cp949"), ("샐러드", "cp949")])
def test_text_too_short_to_tell_is_asked_about(write, name, encoding):
    file = write(f"name,m,D,p,c\n{name},5,10,3,1\n", encoding)
    assert f"--encoding {encoding}" in deterinv("plan", file).err
    assert di.read_table(file, encoding=encoding).items[0].name == name

"""Tables as people save them."""

import csv
import io

import openpyxl
import pandas as pd
import pytest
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

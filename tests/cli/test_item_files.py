"""Item files and the commands on one item, as a user meets them."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from conftest import CATALOGUE_FILE, PAPER_FILE, ROOT, close, deterinv

import deterinv_opt as di

CLEAN = 'name = "Crème"\nlifetime = 60\ndemand = 100\nprice = 20\nunit_cost = 4\nholding_cost = 0.01\npenalty = 1\n'
KEYS = (
    "policy status solver profit profit_per_day order_quantity cycle_length inspection_times "
    "reorder_times batch_quantities good_sold spoiled_sold discarded costs shadow_prices bound check"
)


@pytest.fixture
def write(tmp_path):
    def write(content, name="item.toml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"], ids=repr)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_read_like_a_clean_file(write, encoding, newline):
    clean = di.read_item_file(write(CLEAN)).item
    assert di.read_item_file(write(CLEAN.replace("\n", newline).encode(encoding))).item == clean
    as_json = json.dumps(clean.model_dump(), indent=1, ensure_ascii=False).replace("\n", newline)
    assert di.read_item_file(write(as_json.encode(encoding), "item.json")).item == clean


def test_symbols_and_any_letter_case(write):
    item = di.read_item_file(write("m = 60\nD = 100\nd = 1\nPRICE = 20\nUnit-Cost = 4\n")).item
    assert (item.lifetime, item.demand, item.monitoring_unit_cost, item.price, item.unit_cost) == (
        60,
        100,
        1,
        20,
        4,
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("price = 20\n", "", "item.toml: price is missing"),
        ("lifetime", "lifetme", "line 2: 'lifetme' is not a field. Did you mean 'lifetime'?"),
        ("= 4", "= -4", "line 5: unit_cost must be at least 0, not -4"),
        ("= 100", "= nan", "line 3: demand must be a finite number"),
        ("= 100", "= inf", "line 3: demand must be a finite number"),
        ("= 100", '= "lots"', "not 'lots'"),
        ("= 100", "= true", "demand must be a finite number"),
        ("= 100", "= 1" + "0" * 400, "demand must be"),
        ("= 60", "= 0", "lifetime must be at least"),
        ("= 100", "= 1,5", "line 3"),
        ("penalty", "p", "price is given twice"),
        ("penalty = 1", 'demand_curve = "lineal"', "Did you mean 'linear'"),
        ("penalty = 1", "constraints = 5", "constraints must be a list"),
        ("penalty = 1", "format_version = 2", "Upgrade"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_fields_name_the_place_and_the_remedy(write, old, new, words):
    ran = deterinv("solve", write(CLEAN.replace(old, new)), "--json")
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"m": 1, "m": 2}', "given twice"),
        ("[1]", "one item"),
        ("[" * 50000, "not valid JSON"),
        ("", "not valid JSON"),
        (b"\x89PNG\0\1" * 9, "not"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_json(write, content, words):
    ran = deterinv("solve", write(content, "item.json"))
    assert ran.status == 2
    assert words in ran.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--fix", "cycle_lenght=4"], "Did you mean 'cycle_length'"),
        (["--fix", "price=4"], "--set"),
        (["--fix", "cycle_length=-4"], "at least 0"),
        (["--fix", "cycle_length=soon"], "needs a number"),
        (["--fix", "cycle_length"], "NAME=VALUE"),
        (["--fix", "inspection_time=4"], "no inspection_time"),
        (["--set", "prise=4"], "--set: 'prise' is not a field"),
        (["--set", "price=-4"], "--set: price must be"),
        (["--count", "2"], "not to basic"),
        (["--policy", "inspection", "--count", "0"], "1 to 20"),
        (["--pack-size", "0"], "above 0"),
        (["--objective", "daily"], "profit_per_day"),
        (["--report", "no/such/folder.html"], "folder that exists"),
        (["--row", "2"], "apply to tables"),
    ],
    ids=str,
)
def test_bad_flags(arguments, words):
    ran = deterinv("solve", PAPER_FILE, *arguments)
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_a_missing_file_or_a_folder(tmp_path):
    assert [deterinv("solve", path).status for path in (tmp_path / "none.toml", tmp_path)] == [2, 2]


def test_init_writes_a_usable_file_and_never_overwrites(tmp_path):
    file = tmp_path / "item.toml"
    assert deterinv("init", file).status == 0
    assert di.read_item_file(file).item == di.read_item_file(PAPER_FILE).item
    file.write_text("mine")
    assert deterinv("init", file).status == 2
    assert (file.read_text(), list(tmp_path.iterdir())) == ("mine", [file])


def test_every_commented_line_of_the_template_is_valid(tmp_path):
    deterinv("init", file := tmp_path / "item.toml")
    lines = file.read_text().splitlines()
    file.write_text("\n".join(line[2:] if line.startswith("# ") and " = " in line else line for line in lines))
    stored = di.read_item_file(file)
    assert (stored.policy, stored.options["pack_size"], stored.item.miss_rate) == (di.Inspection(2), 24, 0.1)


def test_options_in_the_file_and_flags_that_override_them():
    file = ROOT / "data" / "strawberries.toml"
    stored, own = di.read_item_file(file), deterinv("solve", file, "--json").json
    assert own["profit_per_day"] == close(di.solve(stored.item, stored.policy, **stored.options).profit_per_day)
    changed = deterinv("solve", file, "--policy", "basic", "--constraint", "short: cycle_length <= 2", "--json").json
    assert (changed["policy"], changed["objective"], list(changed["shadow_prices"])) == (
        "basic",
        "profit_per_day",
        ["fridge", "short"],
    )


def test_json_has_the_documented_keys():
    result = deterinv("solve", PAPER_FILE, "--policy", "inspection", "--json").json
    assert set(KEYS.split()) <= set(result)
    assert set(result["check"]) == {"method", "relative_error", "passed", "covers"}


def test_the_default_output_is_for_a_person():
    out = deterinv("solve", PAPER_FILE, "--policy", "inspection").out
    for words in (
        "Order 3,359.1 units",
        "Inspect on day 16.64",
        "30,509.30 per cycle",
        "Purchase",
        "Proved optimal",
        "mid-life",
    ):
        assert words in out
    assert "Inspection does not pay" in deterinv("solve", PAPER_FILE, "--policy", "inspection", "--set", "c_d=6").out
    assert "Order nothing" in deterinv("solve", PAPER_FILE, "--set", "price=3").out


def test_compare_shows_both_profits_and_what_it_skipped(write, tmp_path):
    ran = deterinv("compare", write(CLEAN + "inspection_cost = 0.1"), "--output", tmp_path / "out.csv")
    assert "30,509.30" in ran.out
    assert "665.02" in ran.out
    assert "Skipped monitoring. The monitoring policy needs monitoring_unit_cost" in ran.out
    assert list(pd.read_csv(tmp_path / "out.csv")["status"]) == ["optimal"] * 3 + ["skipped"]


def test_compare_at_the_cycle_of_table_4():
    result = deterinv("compare", PAPER_FILE, "--fix", "cycle_length=45", "--json").json
    assert [each["profit"] for each in result["solutions"]] == close([27065.47, 45049.1035, 30504.7534, 32255.29])
    assert result["best_per_day"] == "additional-order"


def test_evaluate_shows_the_plan_beside_the_optimum():
    ran = deterinv("evaluate", PAPER_FILE, "--fix", "order_quantity=3500")
    assert "24,444.26" in ran.out
    assert "2,621.33 less" in ran.out


def test_a_row_of_a_table():
    by_name, by_number = (deterinv("solve", CATALOGUE_FILE, "--row", row, "--json").json for row in ("brie", "9"))
    assert by_name == by_number
    assert by_name["item"]["name"] == "Brie"
    assert "Choose with --row" in deterinv("compare", CATALOGUE_FILE).err


def test_names_cannot_steer_the_terminal(write):
    ran = deterinv(
        "solve",
        write(CLEAN.replace("Crème", r"[red]x[/] :smile: \u001b[2J")),
        "--constraint",
        "a\x1b: order_quantity <= 9",
    )
    assert r"[red]x[/] :smile: \x1b[2J" in ran.out
    assert "\x1b" not in ran.out


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"]], ids=str)
def test_help_imports_no_solver(arguments):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "deterinv_opt", *arguments], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "Usage" in ran.stdout
    assert "typer" in imported
    assert not imported & {"pyomo", "casadi", "cyipopt", "numpy"}

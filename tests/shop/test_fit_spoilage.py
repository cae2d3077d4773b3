"""Fitted deterioration curves, against SciPy's own censored fits and against closed forms."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from conftest import QUIET_READING, ROOT, close, deterinv
from scipy import stats

import deterinv_opt as di
from deterinv_opt.inventory.curves import CURVES

pytestmark = QUIET_READING

COUNTS_FILE = ROOT / "data" / "spoilage.csv"
LOOKS = np.array([0, 1, 2, 3, 5, 8, np.inf])


def spans(lives):
    """As seen by someone who looks only on some days."""
    after = np.searchsorted(LOOKS, lives)
    return pd.DataFrame({"last_good": LOOKS[after - 1], "first_spoiled": LOOKS[after]}).replace([0, np.inf], np.nan)


def counts(ages, examined, spoiled):
    return pd.DataFrame({"age": ages, "examined": examined, "spoiled": spoiled})


def about(fields, rel):
    return {name: value if isinstance(value, str) else close(value, rel) for name, value in fields.items()}


def fit_of(fit, curve):
    return next(each for each in fit.curves if each.curve == curve)


@pytest.mark.parametrize("shape", [0.6, 1.4, 4])
def test_weibull_and_constant_fits_match_scipy(shape):
    rng = np.random.default_rng(1)
    timed, table = 4 * rng.weibull(shape, 20), spans(4 * rng.weibull(shape, 150))
    data = stats.CensoredData(timed, interval=table.fillna({"last_good": -np.inf, "first_spoiled": np.inf}).to_numpy())
    fit = di.fit_spoilage(pd.concat([table, pd.DataFrame({"last_good": timed, "first_spoiled": timed})]), "weibull")
    k, _, scale = stats.weibull_min.fit(data, floc=0)
    assert (fit.deterioration_shape, fit.deterioration_rate) == close((k, scale**-k), 1e-3)
    assert fit.chosen.log_likelihood >= -stats.weibull_min._penalized_nnlf((k, 0, scale), data) - 1e-9
    assert fit.chosen.aic == close(4 + 2 * stats.weibull_min._penalized_nnlf((k, 0, scale), data))
    assert fit_of(fit, "constant").fields["deterioration_rate"] == close(1 / stats.expon.fit(data, floc=0)[1], 1e-3)


def test_one_age_gives_the_closed_forms_and_cannot_choose():
    fit = di.fit_spoilage(counts([4], [200], [50]))
    assert (fit.deterioration_curve, fit.deterioration_rate) == ("constant", close(-np.log(0.75) / 4))
    assert fit_of(fit, "max_lifetime").fields["lifetime"] == close(15)
    assert "cannot tell constant from max_lifetime" in fit.notes[0]
    rate = fit.chosen.parameters["deterioration_rate"]
    for end in (rate.low, rate.high):
        drop = stats.binom.logpmf(50, 200, 0.25) - stats.binom.logpmf(50, 200, 1 - np.exp(-4 * end))
        assert 2 * drop == close(stats.chi2.ppf(0.95, 1))
    free = di.fit_spoilage(counts([4], [200], [50]), "weibull")
    assert free.chosen.share_good(4) == close(0.75)
    assert any("do not settle deterioration_shape" in note for note in free.notes)


@pytest.mark.parametrize(
    "fields",
    [
        {"deterioration_curve": "constant", "deterioration_rate": 0.2},
        {"deterioration_curve": "weibull", "deterioration_rate": 0.01, "deterioration_shape": 2.5},
        {"deterioration_curve": "max_lifetime", "lifetime": 9},
    ],
    ids=lambda fields: fields["deterioration_curve"],
)
def test_the_curve_that_an_item_follows_is_found_again(fields):
    item = di.Item(**{"lifetime": 9, "demand": 10, "price": 50, "unit_cost": 1} | fields)
    stock = di.stock_over_time(di.solve(item, "basic", fix={"cycle_length": 8})).iloc[1:-1]
    share = stock["spoiled"] / (stock["good"] + stock["spoiled"])
    fit = di.fit_spoilage(counts(stock["day"], 1000, 1000 * share), counts="samples")
    assert fit.chosen.fields == about(fields, 1e-4)
    assert item.replace(**fit.fields).deterioration_curve == item.deterioration_curve
    assert {each.curve for each in fit.curves} == set(CURVES["deterioration_curve"])


def test_intervals_hold_the_truth_as_often_as_they_say():
    rng, ages = np.random.default_rng(2), np.arange(1, 7)
    held = []
    for _ in range(40):
        table = counts(ages, 40 + ages, rng.binomial(40 + ages, 1 - np.exp(-0.05 * ages**1.8)))
        rate, shape = di.fit_spoilage(table, "weibull").chosen.parameters.values()
        held.append((rate.low < 0.05 < rate.high, shape.low < 1.8 < shape.high))
        assert shape.high - shape.low < 1.5
    assert np.all(np.sum(held, axis=0) >= 34)  # fewer has a chance of 0.3%


def test_one_batch_gives_one_fit_however_it_is_written_down():
    ages, new = np.array([1, 2, 3, 5, 8]), np.array([3, 10, 22, 35, 21])
    by_unit = spans(np.repeat([*ages, 9], [*new, 9]))
    weighted = by_unit.value_counts(dropna=False).reset_index()
    removed = di.fit_spoilage(counts(ages, 100 - np.cumsum(new) + new, new))
    assert "one batch" in removed.warnings[-1]
    for other in (
        di.fit_spoilage(by_unit),
        di.fit_spoilage(weighted),
        di.fit_spoilage(counts(ages, 100, np.cumsum(new)).iloc[::-1], counts="cumulative"),
        di.fit_spoilage(counts(ages, 100, new), counts="new"),
    ):
        assert other.to_frame()[["aic", "value", "low"]].to_numpy() == close(
            removed.to_frame()[["aic", "value", "low"]].to_numpy()
        )
        assert other.observed()["share_good"].to_numpy() == close(1 - np.cumsum(new) / 100)
    assert "--counts cumulative" in di.fit_spoilage(counts(ages, 100, np.cumsum(new))).warnings[-1]


def test_hours_and_percentages_are_converted():
    plain = di.fit_spoilage(counts([1, 2, 4], [50, 40, 20], [5, 12, 15]))
    other = pd.DataFrame({"Age (hours)": [24, 48, 96], "Checked": [50, 40, 20], "Spoiled (%)": [10, 30, 75]})
    assert di.fit_spoilage(other).chosen.fields == about(plain.chosen.fields, 1e-6)


def test_products_are_pooled_with_a_warning_or_picked_by_name():
    milk, fish = counts([1, 3], [50, 40], [1, 6]), counts([1, 3], [30, 20], [12, 18])
    table = pd.concat([milk.assign(product="Milk"), fish.assign(product="Fish")])
    assert di.fit_spoilage(table, name="fish").fields == di.fit_spoilage(fish).fields
    assert "Give --name" in di.fit_spoilage(table).warnings[-1]


def test_notes_on_a_poor_fit_a_forced_curve_and_stock_that_arrives_spoiled():
    table = counts([0, 1, 2, 3, 4, 5], [100, 101, 102, 103, 104, 105], [4, 0, 0, 50, 52, 55])
    fit = di.fit_spoilage(table, "constant")
    assert "Left out 4 units" in fit.warnings[-1]
    assert [note.split()[2] for note in fit.notes] == ["favour", "end", "stray"]
    assert not di.fit_spoilage(COUNTS_FILE).notes


@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        ("age,examined,spoiled\n1,10,2\n2,10,11", [], "row 3, column 'spoiled': it is more than the number examined"),
        ("age,examined,spoiled\n-1,10,2", [], "row 2, column 'age': it cannot be negative"),
        ("age,examined,spoiled\n1,,2\n2,10,3", [], "row 2, column 'examined': it is empty"),
        ("age,examined,spoiled\n1e300,10,2", [], "Check its unit"),
        ("age,examined,spoiled\n1,10,0\n2,10,0", [], "would be under 0.0999 a day"),
        ("age,examined,spoiled\n1,10,10", [], "No unit was seen good"),
        ("age,examined,spoiled\n0,10,0", [], "No unit was seen good"),
        ("age,examined,spoiled\n1,10,4\n2,10,3", ["--counts", "cumulative"], "row 3, column 'spoiled'"),
        ("age,examined,spoiled\n1,10,4\n2,9,3", ["--counts", "new"], "row 3, column 'examined'"),
        ("age,examined,spoiled\n1,10,4", ["--counts", "cumulativ"], "Did you mean 'cumulative'"),
        ("age,examined,spoiled\n1,10,4", ["--curve", "weibul"], "Did you mean 'weibull'"),
        ("age,examined,spoiled\n1,10,4", ["--name", "milk"], "no column of names"),
        ("age,spoiled\n1,4", [], '--column "examined=HEADER"'),
        ("last_good,first_spoiled\n1,2\n3,2", [], "row 3, column 'first_spoiled': it comes before"),
    ],
)
def test_bad_records_are_refused_with_the_place_and_the_remedy(tmp_path, text, flags, said):
    (file := tmp_path / "records.csv").write_text(text)
    ran = deterinv("fit-spoilage", file, *flags)
    assert ran.status == 2
    assert said in ran.err


def test_the_command_prints_lines_that_an_item_file_takes_and_draws_the_fits(tmp_path):
    files = ["--figure", tmp_path / "fit.png", "--report", tmp_path / "fit.html", "--output", tmp_path / "fit.csv"]
    lines = [line for line in deterinv("fit-spoilage", COUNTS_FILE, *files).out.splitlines() if " = " in line]
    data = deterinv("fit-spoilage", COUNTS_FILE, "--json").json
    assert tomllib.loads("\n".join(lines)) == about({key: data[key] for key in list(data)[:3]}, 1e-5)
    (item := tmp_path / "item.toml").write_text("\n".join(["lifetime=8\ndemand=9\nprice=5\nunit_cost=1", *lines]))
    assert deterinv("solve", item, "--json").json["item"]["deterioration_curve"] == "weibull"
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "data:image/svg" in (tmp_path / "fit.html").read_text()
    assert len(pd.read_csv(tmp_path / "fit.csv")) == 4
    drawn = di.plot_spoilage(di.fit_spoilage(COUNTS_FILE)).lines
    assert [line.get_label() for line in drawn] == ["weibull", "max_lifetime", "constant", "records"]


def test_fractions_that_may_be_shares_are_refused():
    with pytest.raises(di.InputError, match="a count or a share"):
        di.fit_spoilage(counts([1, 3, 5], 50, [0.02, 0.2, 0.6]))


@pytest.mark.parametrize("stated", ["in one header", "in a column"])
def test_both_ends_of_an_interval_share_its_unit(stated):
    days = pd.DataFrame({"last_good": [0.5, 2, None, 1], "first_spoiled": [1, None, 1, 2]})
    hours = 24 * days
    hours = hours.assign(unit="h") if stated == "in a column" else hours.rename(columns={"last_good": "last_good (h)"})
    assert di.fit_spoilage(hours).chosen.half_life == close(di.fit_spoilage(days).chosen.half_life)


def test_stock_that_lasts_for_hours_is_not_given_the_papers_curve():
    fit = di.fit_spoilage(counts([0.25, 0.5, 0.75], 400, [100, 200, 300]))
    assert (fit.curves[0].curve, fit.chosen.curve) == ("max_lifetime", "weibull")
    assert "scrapped while good" in fit.notes[0]


class TestOneOutcomeForEachUnit:
    FILE = ROOT / "tests" / "shop" / "logs" / "unit_checks.csv"
    LOOKS = pd.read_csv(FILE)

    @pytest.mark.parametrize("words", [(0, 1), ("no", "yes"), (False, True), ("Fresh", "Mouldy")])
    def test_units_that_are_followed(self, words):
        fit = di.fit_spoilage(self.LOOKS.assign(Spoiled=[words[each] for each in self.LOOKS["Spoiled"]]), "weibull")
        assert (fit.units, fit.deterioration_rate, fit.deterioration_shape) == close((10, 0.022774, 2.04687), 1e-4)

    def test_labels_that_start_again_in_each_batch(self):
        twice = pd.concat([self.LOOKS.assign(Batch=1), self.LOOKS.assign(Batch=2)])
        assert di.fit_spoilage(twice, "weibull").fields == about(di.fit_spoilage(self.FILE, "weibull").fields, 1e-4)

    def test_units_that_are_looked_at_once(self):
        totals = self.LOOKS.groupby("Day")["Spoiled"].sum()
        expected = di.fit_spoilage(counts(totals.index, 10, totals.to_numpy()), counts="samples").fields
        assert di.fit_spoilage(self.LOOKS.drop(columns="Fruit")).fields == expected
        assert di.fit_spoilage(self.LOOKS, counts="samples").fields == expected

    def test_a_unit_cannot_recover(self):
        with pytest.raises(di.InputError, match="row 4, column 'Spoiled': this unit of 'Fruit' is good"):
            di.fit_spoilage(self.LOOKS.assign(Spoiled=self.LOOKS["Spoiled"].mask(self.LOOKS.index == 4, 0)))


def test_unknown_headers_are_listed_beside_those_that_are_needed():
    ran = deterinv("fit-spoilage", ROOT / "tests" / "shop" / "logs" / "semicolon_records.csv")
    assert ran.status == 2
    assert "age, examined and spoiled" in ran.err and "'dah', 'lot_size', 'mouldy'" in ran.err


@pytest.mark.parametrize("outcomes", [(1, 0), ("yes", "no"), (True, False)])
def test_a_tally_of_outcomes(outcomes):
    ages = [2, 4, 6, 8]
    spoiled = np.array([2, 7, 13, 17])
    tally = pd.DataFrame({"Day": ages * 2, "Spoiled": np.repeat(outcomes, 4), "Count": [*spoiled, *(20 - spoiled)]})
    assert di.fit_spoilage(tally).fields == about(di.fit_spoilage(counts(ages, 20, spoiled)).fields, 1e-4)


def test_the_advice_for_outcomes_under_another_header():
    looks = pd.DataFrame({"Day": [1, 2, 3, 4], "Status": ["ok", "mouldy", "ok", "mouldy"], "Fresh": [1, 0, 1, 0]})
    with pytest.raises(di.InputError, match='--column "spoiled=HEADER"'):
        di.fit_spoilage(looks)
    fit = di.fit_spoilage(looks.drop(columns="Fresh"), "constant", columns={"spoiled": "Status"})
    assert fit.fields == di.fit_spoilage(counts([1, 2, 3, 4], 1, [0, 1, 0, 1]), "constant").fields
    with pytest.raises(di.InputError, match="tells of good units"):
        di.fit_spoilage(looks, columns={"spoiled": "Fresh"})

"""What tables of items and logs have in common: how cells are read, and how warnings reach a caller."""

import pickle
import warnings
from datetime import date

import numpy as np
import pandas as pd
import pytest
from conftest import CATALOGUE_FILE, output_of

import deterinv_opt as di
from deterinv_opt.errors import TableWarning
from deterinv_opt.files.coded import CodedColumn, group_rows
from deterinv_opt.files.records import read_records
from deterinv_opt.files.table import as_table
from deterinv_opt.files.vocabulary import DETAILS

ITEM = {"name": "Rye", "lifetime": 2, "demand": 40, "price": 3, "unit_cost": 1}
LOG = pd.DataFrame(
    {"date": pd.date_range("2024-03-04", periods=9), "name": "Rye", "quantity": 4, "price": 3, "cost": 1}
)


def issued(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return caught


@pytest.mark.parametrize("cell", [True, date(2024, 3, 4), [6, 12], 10**400, np.inf], ids=lambda cell: str(cell)[:10])
def test_a_cell_that_is_no_number_is_the_same_fault_in_any_table(cell):
    frame = pd.DataFrame([ITEM, ITEM | {"name": "Bun"}]).assign(pack_size=pd.Series([6, cell], dtype=object))
    (fault,) = as_table(frame).faults
    assert fault.startswith("row 1, column 'pack_size'")
    with pytest.raises(di.InputError, match="row 1, column 'pack_size'"):
        read_records(frame, DETAILS)


def test_true_is_not_taken_for_the_1_above_it():
    frame = pd.DataFrame([ITEM, ITEM]).assign(lifetime=pd.Series([1, True], dtype=object))
    assert len(as_table(frame).items) == 1


def test_a_weibull_rate_per_week_is_refused_in_a_joined_table_too():
    rates = pd.DataFrame({"name": ["Rye"], "deterioration_rate (per week)": [0.1], "deterioration_shape": [2]})
    with pytest.raises(di.InputError, match="Weibull rate"):
        di.fit_sales(LOG, tables=rates.assign(deterioration_curve="weibull"))
    with pytest.raises(di.InputError, match="Weibull rate"):
        di.fit_sales(LOG, tables=rates, set={"deterioration_curve": "weibull"})


@pytest.mark.parametrize("rows_after", [1, 20_000])
def test_an_open_quote_in_a_log_is_named_by_its_row(tmp_path, rows_after):
    sale = "2024-03-04,Rye,1\n"
    (tmp_path / "log.csv").write_text("Date,Product,Qty\n" + sale + '2024-03-05,"Bun,1\n' + sale * rows_after)
    with pytest.raises(di.InputError, match="row 3: a quote"):
        di.fit_sales(tmp_path / "log.csv")


def test_reading_a_table_of_items_does_not_import_pandas():
    code = f"import sys\ndi.read_table({str(CATALOGUE_FILE)!r})\nprint('pandas' in sys.modules)"
    assert output_of(code).strip() == "False"


@pytest.mark.parametrize("kinds", [3, 400])
def test_rows_are_grouped_as_pandas_groups_them(kinds):
    frame = pd.DataFrame(np.random.default_rng(0).integers(0, kinds, (500, 3)))
    groups = group_rows([CodedColumn.of_cells(frame[column]) for column in frame], len(frame))
    assert groups.codes.tolist() == frame.groupby([0, 1, 2], sort=False).ngroup().tolist()
    assert groups.distinct == frame.drop_duplicates().index.tolist()


class TestWarnings:
    def test_have_their_own_type_and_point_at_the_caller(self):
        (caught,) = issued(di.fit_sales, LOG.rename(columns={"price": "Price (cents)"}))
        assert caught.category is TableWarning
        assert isinstance(caught.message, UserWarning)
        assert caught.filename == __file__
        assert str(pickle.loads(pickle.dumps(caught.message))) == str(caught.message)

    def test_routine_ones_are_listed_as_plain_text_but_not_issued(self):
        frame = pd.DataFrame([ITEM, ITEM, ITEM | {"demand": 0}]).assign(aisle=3)
        assert not issued(as_table, frame)
        assert [type(warning) for warning in as_table(frame).warnings] == [str] * 3
        shelf_lives = pd.DataFrame({"name": ["Rye"], "lifetime": [1], "aisle": [3]})
        assert not issued(di.fit_sales, LOG.assign(till=2), tables=shelf_lives)

    def test_a_name_that_reads_like_a_routine_one_hides_nothing(self):
        others = pd.DataFrame({"name": ["Rye", "Ignored columns"], "lifetime": 1})
        (caught,) = issued(di.fit_sales, LOG, tables=others)
        assert "Not in the log: 'Ignored columns'" in str(caught.message)

    def test_a_dataframe_of_items_gets_no_advice_about_a_flag(self):
        (caught,) = issued(as_table, pd.DataFrame([ITEM | {"penality": 1}]))
        assert str(caught.message) == "The column 'penality' looks like a misspelt penalty."

"""Reads records of spoilage: counts by age, each unit's last good and first spoiled ages, or each look at a unit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..common.aliases import Array, Given
from ..common.wording import units
from ..errors import InputError, TableWarning, suggest
from ..files.headers import noun_of
from ..files.layout import Layout
from ..files.messages import listed
from ..files.numbers import rough_amount
from ..files.options import ReadOptions
from ..files.records import Records, open_layout, records_of
from ..files.vocabulary import LESS_USUAL, SPOILAGE
from ..files.yes_no import outcome_in, says_good
from .lifetimes import Lifetimes
from .unit_outcomes import find_unit_id_columns, spans_of_units

COUNTS = ("samples", "cumulative", "new")
_BY_AGE = ("age", "examined", "spoiled")
_SPANS = ("last_good", "first_spoiled")
_MOST_SPARE_COLUMNS = 40
_AGE_RANGE = (1e-6, 1e6)
_COUNT_RANGE = (1e-9, 1e12)


def read_lifetimes(
    source: Given, counts: str | None, name: str | None, options: ReadOptions
) -> tuple[Lifetimes, list[TableWarning]]:
    """Return what the records say, and the warnings on how they were read."""
    if counts is not None and counts not in COUNTS:
        raise InputError(f"--counts cannot be {counts!r}. {suggest(str(counts), COUNTS)}")
    layout = open_layout(source, SPOILAGE, options, {})
    has_spans = all(field in layout.columns for field in _SPANS)
    if not has_spans and not {"age", "spoiled"} <= layout.columns.keys():
        raise _missing_columns(layout)
    if not has_spans and "examined" not in layout.columns:
        layout.spare = [column for column in range(len(layout.headers)) if column not in layout.columns.values()]
        del layout.spare[_MOST_SPARE_COLUMNS:]
    if "spoiled" in layout.columns and says_good(layout.header("spoiled")):
        raise InputError(
            f"{layout.source}: the column {layout.header('spoiled')!r} tells of good units. Add one for the spoiled."
        )
    records = records_of(layout)
    on_pooling: list[TableWarning] = []
    rows = _rows_of_product(records, name, on_pooling)
    _require_ranges(records, rows)
    if not has_spans and "examined" not in layout.columns:
        return _from_looks(records, rows, counts, on_pooling)
    warnings = [*records.warnings(), *on_pooling]
    if not has_spans:
        if _is_a_tally(records, rows, counts):
            records, counts = _as_samples(records, counts, warnings), "samples"
        return _from_counts(records, rows, counts, warnings), warnings
    if counts:
        raise InputError(f"{records.source} has last_good and first_spoiled, and no counts. Leave out --counts.")
    return _from_spans(records, rows, warnings), warnings


def _is_a_tally(records: Records, rows: Array, counts: str | None) -> bool:
    """Say whether `spoiled` is an outcome that all the units of its row share, and not a number of them."""
    layout = records.layout
    cells = records.cells.get(layout.columns["spoiled"])
    words = [cell for cell in cells.distinct if isinstance(cell, bool) or not rough_amount(cell)] if cells else []
    if any(outcome_in(word, layout.header("spoiled")) is not None for word in words):
        return True
    table = pd.DataFrame({field: records.numbers[field][rows] for field in _BY_AGE})
    is_called_examined = noun_of(layout.header("examined"), SPOILAGE).rank_as("examined") < LESS_USUAL
    if counts or is_called_examined or records.shares["spoiled"].any() or not table["spoiled"].isin((0, 1)).all():
        return False
    return bool((table.groupby("age")["spoiled"].nunique() == 2).any() and table["examined"].nunique() > 1)


def _as_samples(records: Records, counts: str | None, warnings: list[TableWarning]) -> Records:
    """Return the records of a tally with the number of units that spoiled in each row: all, or none."""
    if counts not in (None, "samples"):
        raise InputError(f"{records.source} counts the units of each outcome, and no batch. Leave out --counts.")
    spoiled = records.numbers["spoiled"]
    records.refuse(spoiled % 1 + (spoiled > 1) > 0, "spoiled", "other rows give an outcome. Write yes or no.")
    outcome, count = map(records.layout.header, ("spoiled", "examined"))
    finding = f"Read {outcome!r} as the outcome of as many units as {count!r} gives."
    warnings.append(TableWarning(finding, "If its numbers count the spoiled units, give --counts samples."))
    return replace(records, numbers={**records.numbers, "spoiled": spoiled * records.numbers["examined"]})


def _missing_columns(layout: Layout) -> InputError:
    wanted = _SPANS if any(field in layout.columns for field in _SPANS) else _BY_AGE
    missing = [field for field in wanted if field not in layout.columns]
    if len(missing) > 1 and "examined" in missing:  # A row for each unit needs no such column.
        missing.remove("examined")
    return InputError(
        f"{layout.source} has no column for {' or '.join(missing)}. Spoilage records have age, examined and spoiled, "
        "or last_good and first_spoiled, or a row for each unit with its age and a 0 or 1 for spoiled. "
        f"Its headers are {listed(list(filter(None, layout.headers)), 20)}. "
        f'If one of them is meant, give --column "{missing[0]}=HEADER".'
    )


def _from_looks(
    records: Records, rows: Array, counts: str | None, on_pooling: list[TableWarning]
) -> tuple[Lifetimes, list[TableWarning]]:
    """Read a row for each look at one unit. Where labels show that units were looked at again, each is followed."""
    spoiled = records.numbers["spoiled"]
    if not np.isin(spoiled[rows & ~np.isnan(spoiled)], (0, 1)).all() or records.shares["spoiled"].any():
        raise _missing_columns(records.layout)
    if counts not in (None, "samples"):
        raise InputError(f"{records.source} has a row for each unit, and no counts of a batch. Leave out --counts.")
    for field in ("age", "spoiled"):
        records.refuse(rows & np.isnan(records.numbers[field]), field, "it is empty. Fill it in, or delete the row.")
    id_columns = () if counts else find_unit_id_columns(records, rows)
    warnings = records.warnings(id_columns)
    if id_columns != (records.layout.columns.get("name"),):
        warnings += on_pooling
    if not id_columns:
        finding = "Read each row as another unit, which was looked at once."
        advice = "If units were looked at again, name the column of their labels with --column unit_id=HEADER."
        advice += " If a column says how many units a row stands for, give --column examined=HEADER."
        warnings += [] if counts else [TableWarning(finding, advice)]
        records = replace(records, numbers={**records.numbers, "examined": np.ones(len(records))})
        return _from_counts(records, rows, "samples", warnings), warnings
    last_good, first_spoiled, on_units = spans_of_units(records, rows, id_columns)
    warnings += [on_units, *_on_arrival(np.sum(first_spoiled == 0))]
    kept = first_spoiled > 0
    return Lifetimes.of_spans(last_good[kept], first_spoiled[kept], np.ones(kept.sum())), warnings


def _rows_of_product(records: Records, name: str | None, warnings: list[TableWarning]) -> Array:
    """Return whether each row is about the named product. With no name, all rows are."""
    names = records.texts.get("name")
    if name is None:
        products = [] if names is None else list(names.categories)
        if 1 < len(products) < len(records):  # If no name repeats, each is the label of one unit.
            warnings.append(TableWarning(f"Pooled the rows of {listed(products)}. Give --name to fit one of them."))
        return np.ones(len(records), dtype=bool)
    if names is None:
        raise InputError(f"{records.source} has no column of names. Leave out --name, or give --column name=HEADER.")
    labels = {label.casefold(): label for label in names.categories} | {label: label for label in names.categories}
    name = str(name).strip()
    label = labels.get(name) or labels.get(name.casefold())
    if label is None:
        raise InputError(f"{records.source} has no rows for {name!r}. {suggest(name, list(names.categories)[:30])}")
    return np.asarray(names == label)


def _require_ranges(records: Records, rows: Array) -> None:
    """Refuse ages and counts that are negative, or too large or small for the fit to handle."""
    for field, values in records.numbers.items():
        least, most = _COUNT_RANGE if field in ("examined", "spoiled") else _AGE_RANGE
        records.refuse(rows & (values < 0), field, "it cannot be negative. Correct it.")
        beyond = (values > most) | ((values > 0) & (values < least))
        records.refuse(rows & beyond, field, f"it must be 0, or from {least:g} to {most:g}. Check its unit.")


def _on_arrival(spoiled: float) -> list[TableWarning]:
    """Warn of the units that were spoiled from the start, if there are any."""
    if not spoiled:
        return []
    message = (
        f"Left out {units(spoiled)} units that were spoiled at age 0, where every curve starts with all good. "
        "Allow for them in unit_cost."
    )
    return [TableWarning(message)]


def _from_spans(records: Records, rows: Array, warnings: list[TableWarning]) -> Lifetimes:
    """Read last good and first spoiled ages. A blank leaves that side open, and a count says how many share a row."""
    numbers = records.numbers
    last_good = np.nan_to_num(numbers["last_good"])
    first_spoiled = np.nan_to_num(numbers["first_spoiled"], nan=np.inf)
    is_exact = np.isclose(last_good, first_spoiled, rtol=1e-9, atol=0)  # Converted units can leave them a hair apart.
    first_spoiled = np.where(is_exact, last_good, first_spoiled)
    fault = "it comes before the last good age. Swap the two, or correct one."
    records.refuse(rows & (first_spoiled < last_good), "first_spoiled", fault)
    count = np.ones(len(records))
    if "examined" in numbers:
        count = numbers["examined"]
        records.refuse(rows & np.isnan(count), "examined", "it is empty. Give the number of units with these ages.")
        header = records.layout.header("examined")
        warnings.append(TableWarning(f"Took the column {header!r} as the number of units in each row."))
    warnings += _on_arrival(count[rows & (first_spoiled == 0)].sum())
    rows = rows & (first_spoiled > 0)
    return Lifetimes.of_spans(last_good[rows], first_spoiled[rows], count[rows])


def _units_spoiled(records: Records, rows: Array) -> Array:
    """Return the `spoiled` column as numbers of units, although it may hold percentages."""
    examined = records.numbers["examined"]
    spoiled = records.numbers["spoiled"]
    is_percentage = records.shares["spoiled"]
    plain = rows & ~is_percentage
    if np.all(spoiled[plain] <= 1) and np.all(examined[plain] > 1):
        fault = "it may be a count or a share. Give the number of units, or a percentage such as 20%."
        records.refuse(plain & (spoiled % 1 > 0), "spoiled", fault)
    spoiled = np.where(is_percentage, spoiled * examined, spoiled)
    records.refuse(rows & (spoiled > examined), "spoiled", "it is more than the number examined. Correct one.")
    return spoiled


def _from_counts(records: Records, rows: Array, counts: str | None, warnings: list[TableWarning]) -> Lifetimes:
    """Read how many units were examined and spoiled at each age. `counts` says how they were taken, if it is known."""
    for field in _BY_AGE:
        records.refuse(rows & np.isnan(records.numbers[field]), field, "it is empty. Fill it in, or delete the row.")
    by_age = np.flatnonzero(rows)[np.argsort(records.numbers["age"][rows], kind="stable")]
    ages = records.numbers["age"][by_age]
    examined = records.numbers["examined"][by_age]
    spoiled = _units_spoiled(records, rows)[by_age]
    counts = counts or _likely_counts(ages, examined, spoiled, warnings)

    def refuse_steps(wrong: Array, field: str, fault: str) -> None:
        """Refuse each row for which the step from the age before it is wrong."""
        is_wrong = np.zeros(len(records), bool)
        is_wrong[by_age[1:]] = wrong
        records.refuse(is_wrong, field, f"with --counts {counts}, {fault}")

    # For one batch, `examined` becomes the units that were still good, and `spoiled` those that spoiled since.
    if counts != "samples":
        refuse_steps(np.diff(ages) == 0, "age", "each age comes once. Add up the rows of one age.")
    if counts == "cumulative":
        refuse_steps(np.diff(examined) != 0, "examined", "it stays the size of the batch. Correct it.")
        refuse_steps(np.diff(spoiled) < 0, "spoiled", "it cannot fall with age. Correct it, or use --counts new.")
        examined = examined - np.append(0, spoiled[:-1])
        spoiled = np.diff(spoiled, prepend=0)
    elif counts == "new":
        is_batch_size = np.all(examined == examined[0]) and spoiled.sum() <= examined[0]
        if is_batch_size:
            examined = examined - np.cumsum(spoiled) + spoiled
        fault = "it is at most the number that were good the time before. Correct it, or use --counts samples."
        refuse_steps(examined[1:] > (examined - spoiled)[:-1] * (1 + 1e-12), "examined", fault)

    warnings += _on_arrival(spoiled[ages == 0].sum())
    kept = (ages > 0) & (examined > 0)
    if counts == "samples":
        return Lifetimes.of_samples(ages[kept], examined[kept], spoiled[kept])
    return Lifetimes.of_one_batch(ages[kept], examined[kept], spoiled[kept])


def _likely_counts(ages: Array, examined: Array, spoiled: Array, warnings: list[TableWarning]) -> str:
    """Return "samples", unless the numbers examined show that one batch was followed. Warn where it may have been."""
    if len(ages) < 3 or not np.diff(ages).all() or not spoiled[:-1].any():
        return "samples"
    if np.allclose(examined[1:], (examined - spoiled)[:-1], rtol=1e-9, atol=0):
        warnings.append(
            TableWarning(
                "Each row examines as many units as were good the time before, so it was read as one batch with its "
                "spoiled units removed. If each row is a separate sample, give --counts samples."
            )
        )
        return "new"
    if np.any(examined != examined[0]):
        return "samples"
    doubt = "Read each row as a separate sample. If all are of one batch, give --counts"
    if np.all(np.diff(spoiled) >= 0):
        warnings.append(TableWarning(f"{doubt} cumulative for running totals."))
    elif spoiled.sum() <= examined[0]:
        warnings.append(TableWarning(f"{doubt} new for the units that spoiled since the last row."))
    return "samples"

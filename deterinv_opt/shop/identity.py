"""Tells which rows of a log are about the same item, although names and codes are spelt in several ways."""

import re
import unicodedata
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np
import pandas as pd

from ..common.aliases import Array
from ..errors import TableWarning
from ..files.coded import CodedColumn, group_rows
from ..files.messages import listed
from ..files.records import Records

KEY_FIELDS = ("name", "code")
_MOST_NAMES_COMPARED = 30
_MOST_NAMES_SHOWN = 8
_NO_CODE = re.compile(r"(?i)false|true|nan|#n/a|\W+")
_ROUNDED_CODE = re.compile(r"\d([.,]\d+)?[eE]\+\d+")


def normalised(text: str) -> str:
    """Return a name or code in the form in which it is compared, whatever its spacing and letter case."""
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold().rstrip(".")


def without_zeros(code: str) -> str:
    """Return a code of digits without its leading zeros, which a spreadsheet drops."""
    if not code.isdigit():
        return code
    return code.lstrip("0") or code


def identify_items(records: Records) -> tuple[Array, pd.DataFrame, list[TableWarning]]:
    """Return the number of each row's item, or -1 for none, then a table of the items, and any warning.

    The table has each item's first `name`, `code` and unit of `stock`, which can be None, and an empty `product`.
    """
    _refuse_rounded_codes(records)
    names = _key_column(records, "name")
    codes = _key_column(records, "code")
    warnings = []
    if "name" in records.texts:
        codes = codes.map(lambda code: None if code and _NO_CODE.fullmatch(code) else code)
    groups = group_rows([names, codes], len(records))
    spellings = pd.DataFrame(
        [(names.at(row), codes.at(row), records.stock.at(row)) for row in groups.distinct],
        columns=[*KEY_FIELDS, "stock"],
        dtype=object,
    )
    shared = _shared_codes(spellings, groups.codes, records.days)
    if shared:
        is_shared = spellings["code"].isin(shared)
        goods = listed(spellings[is_shared].dropna(subset="name").groupby("code")["name"].agg(_joined).tolist())
        warnings.append(TableWarning(f"Told apart by name, since they sell side by side under one code: {goods}."))
        spellings["code"] = spellings["code"].where(~is_shared, None)
    item = _number_items(spellings)
    items = spellings[item >= 0].groupby(item[item >= 0]).first()

    named = spellings[["name"]].assign(item=item).dropna().drop_duplicates()
    renamed = named[named.duplicated("item", keep=False)].groupby("item")["name"].agg(_joined).tolist()
    if renamed:
        message = f"Counted as one item under each of its spellings or names: {listed(renamed)}."
        if "code" in records.texts:
            message += " If a code is shared by different items, give --column code="
        warnings.append(TableWarning(message))
    items["product"] = None
    return item[groups.codes], items.astype(object).where(items.notna(), None), warnings


def _joined(names: "pd.Series[str]") -> str:
    return " / ".join(names[:_MOST_NAMES_SHOWN]) + " / ..." * (len(names) > _MOST_NAMES_SHOWN)


def _key_column(records: Records, field: str) -> CodedColumn:
    if field in records.texts:
        return CodedColumn.of_array(pd.Series(records.texts[field]))
    return CodedColumn.constant(None, len(records))


def _refuse_rounded_codes(records: Records) -> None:
    """Raise InputError for codes such as 5.01E+12, which a spreadsheet makes of a barcode."""
    codes = records.texts.get("code")
    if codes is not None:
        rounded = [code for code in codes.categories if _ROUNDED_CODE.fullmatch(code)]
        fault = "a spreadsheet has rounded this code, so items may share it. Export the column as text, or delete it."
        records.refuse(codes.isin(rounded), "code", fault)


def _are_alike(first: str, second: str) -> bool:
    """Say whether two names may be spellings of one: one holds all words of the other, or they differ by a slip."""
    first = normalised(first)
    second = normalised(second)
    if re.findall(r"\d+", first) != re.findall(r"\d+", second) and all(
        re.search(r"\d", each) for each in (first, second)
    ):
        return False
    shorter, longer = sorted((set(first.split()), set(second.split())), key=len)
    return shorter <= longer or SequenceMatcher(None, first[:100], second[:100]).ratio() >= 0.8


def _shared_codes(spellings: pd.DataFrame, spelling_of_row: Array, days: Array | None) -> list[str]:
    """Return the codes under which unlike names sell in the same period. A new name only follows the old."""
    named = spellings[["name", "code"]].dropna()
    named = named[named.duplicated("code", keep=False)]
    if named.empty:
        return []
    named = named.join(pd.Series(days).groupby(spelling_of_row).agg(["min", "max"]))
    shared = []
    for code, group in named[named["max"] > named["min"]].groupby("code"):
        pairs = combinations(group[["name", "min", "max"]].head(_MOST_NAMES_COMPARED).to_numpy().tolist(), 2)
        if any(min(a[2], b[2]) > max(a[1], b[1]) and not _are_alike(a[0], b[0]) for a, b in pairs):
            shared.append(str(code))
    return shared


def _number_items(spellings: pd.DataFrame) -> Array:
    """Return the number of the item of each pair of name and code. The code decides, since names change and repeat."""
    name = spellings["name"].map(normalised, na_action="ignore").astype(object)
    code = spellings["code"].map(normalised, na_action="ignore").astype(object)
    # 007 and 7 are one code, unless they go with different names.
    short_code = code.map(without_zeros, na_action="ignore").astype(object)
    code = short_code.where(name.groupby(short_code).transform("nunique") == 1, code)
    # A row without a code takes that of its name, if the name has only one.
    codes_of_name = code.groupby(name)
    only_code = codes_of_name.transform("first").where(codes_of_name.transform("nunique") == 1)
    code = code.where(code.notna(), only_code)
    name_as_key = name.map(lambda text: (text,), na_action="ignore")  # In a tuple, a name cannot equal a code.
    numbers, _ = pd.factorize(code.where(code.notna(), name_as_key))
    return np.asarray(numbers)

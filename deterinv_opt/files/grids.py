"""A delimited file or a workbook as rows of cells, before any meaning is given to them."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ..aliases import Cell
from ..errors import InputError, suggest
from .text import decode, read_bytes

MAX_MEGABYTES, MAX_ROWS, MAX_CELLS = 100, 500_000, 20_000_000
HEADER_SEARCH = 50
_UNPACKED_MEGABYTES = 600

Score = Callable[[list[Cell]], int]
"""How many fields a row would name, if it were the header."""


@dataclass
class Grid:
    source: str
    rows: list[list[Cell]]
    warnings: list[str]
    delimiter: str | None = None
    """None for a workbook."""


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
        "Delete stray cells far below or beside the table, or split it."
    )


def _best_score(rows: Iterator[list[Cell]], score: Score) -> int:
    filled = (row for row in islice(rows, 20 * HEADER_SEARCH) if any(cell not in ("", None) for cell in row))
    try:
        return max(map(score, islice(filled, HEADER_SEARCH)), default=0)
    except csv.Error:
        return 0


def _read_delimited(path: Path, content: bytes, encoding: str | None, score: Score) -> Grid:
    text, warnings = decode(content, path, encoding)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS + HEADER_SEARCH:
        raise _too_large(path)

    def reader(part: str, delimiter: str) -> Any:
        return csv.reader(io.StringIO(part, newline=""), delimiter=delimiter, skipinitialspace=True)

    delimiter = max(",;\t|", key=lambda mark: _best_score(reader(text[: 2**18], mark), score))
    if text.count(delimiter) > MAX_CELLS:
        raise _too_large(path)
    # An unclosed quote swallows the rows after it, and with them this marker.
    lines = reader(text + "\n\0", delimiter)
    rows: list[list[Cell]] = []
    try:
        rows.extend(lines)
    except csv.Error:
        rows.append([])
    if rows.pop() != ["\0"]:
        raise InputError(f'{path}, row {len(rows) + 1}: a quote (") is opened and never closed. Close or remove it.')
    return Grid(str(path), rows, warnings, delimiter)


def _needs_formats(path: Path, content: bytes) -> bool:
    """Whether an xlsx has error cells, uncalculated formulas or zero-padded codes, which the fast reader loses."""
    from openpyxl.utils.cell import column_index_from_string

    needed = False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _UNPACKED_MEGABYTES * 2**20:
            raise _too_large(path)
        for name in archive.namelist():
            if name == "xl/styles.xml":
                needed |= bool(re.search(rb'formatCode="00+"', archive.read(name)))
            elif re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                xml = archive.read(name)
                corner = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d+)"', xml[:4096])
                if corner and int(corner[2]) * column_index_from_string(corner[1].decode()) > MAX_CELLS:
                    raise _too_large(path)
                needed |= b' t="e"' in xml or bool(re.search(rb"</f>(?:</c>|<v ?/>|<v></v>)", xml))
    return needed


def _rows_as_shown(content: bytes, sheet: str) -> list[list[Cell]]:
    from openpyxl import load_workbook

    def shown(cell: Any, formula: Any) -> Cell:
        if cell.value is None and formula.data_type == "f" and cell.data_type not in ("s", "str"):
            return f"{formula.value} (not calculated: open and save the workbook)"
        if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
            return str(cell.value).zfill(len(cell.number_format))
        return cell.value

    values, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=only)[sheet] for only in (True, False)
    )
    return [list(map(shown, *pair)) for pair in zip(values.iter_rows(), formulas.iter_rows(), strict=True)]


def _read_workbook(path: Path, content: bytes, sheet: str | None, score: Score) -> Grid:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    slow = content.startswith(b"PK") and _needs_formats(path, content)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [entry.name for entry in workbook.sheets_metadata if entry.visible == SheetVisibleEnum.Visible]
    if sheet is not None:
        names = [name for name in workbook.sheet_names if name.lower() == sheet.lower()]
        if not names:
            raise InputError(f"{path} has no sheet {sheet!r}. {suggest(sheet, workbook.sheet_names)}")
    sheets = {name: workbook.get_sheet_by_name(name) for name in names}
    heads = {name: found.to_python(skip_empty_area=False, nrows=20 * HEADER_SEARCH) for name, found in sheets.items()}
    scores = {name: _best_score(iter(head), score) for name, head in heads.items()}
    tables = [name for name in names if scores[name] >= min(4, max(scores.values()))]
    chosen, warnings = tables[0], []
    if len(tables) > 1 and scores[chosen]:
        warnings.append(f"Read the sheet {chosen!r}. For {' or '.join(map(repr, tables[1:]))}, give --sheet.")
    if sheets[chosen].total_height > MAX_ROWS + HEADER_SEARCH:
        raise _too_large(path)
    rows = _rows_as_shown(content, chosen) if slow else sheets[chosen].to_python(skip_empty_area=False)
    return Grid(f"{path}, sheet {chosen!r}", rows, warnings)


def read_grid(path: Path, sheet: str | None, encoding: str | None, score: Score) -> Grid:
    """The content decides the format, since a name ending in .xls often hides a text file."""
    content = read_bytes(path, MAX_MEGABYTES)
    if not content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        if sheet is not None:
            raise InputError(f"{path} is a text file, which has no sheets. Leave out --sheet.")
        return _read_delimited(path, content, encoding, score)
    try:
        return _read_workbook(path, content, sheet, score)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways, in three libraries
        raise InputError(
            f"{path} cannot be opened as a workbook ({error!s:.80}). Remove any password and save it again."
        ) from None

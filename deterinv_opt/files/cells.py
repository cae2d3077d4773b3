"""From one row's cells to an item, or to what is wrong with them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real

from ..aliases import Cell
from ..errors import InputError
from ..item import NUMERIC_FIELDS, FieldError, Item
from ..options import require_number
from .headers import ROW_OPTIONS, as_header, in_percent
from .numbers import decimal_mark, read_number

_TOTAL = re.compile(r"((grand|sub)[ -]?)?totals?:?|sum|average|summe|gesamt|totale|totaal", re.IGNORECASE)
_NO_VALUE = frozenset(("n/a", "na", "null", "none", "-", "–", "—"))


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _as_text(cell: Cell) -> Cell:
    if isinstance(cell, float) and cell.is_integer():  # a workbook holds the code 123 as 123.0
        return str(int(cell))
    return cell if callable(cell) else str(cell).strip()


class CellReader:
    """Reads the rows of one table. `delimiter` is None for a workbook."""

    def __init__(
        self,
        headers: list[str],
        columns: Mapping[str, int],
        rows: Sequence[Sequence[Cell]],
        mark: str | None,
        delimiter: str | None,
    ) -> None:
        self._headers, self._columns, self._delimiter = headers, columns, delimiter
        self._percent = {name for name, at in columns.items() if name in NUMERIC_FIELDS and in_percent(headers[at])}
        numeric = [at for name, at in columns.items() if name in (*NUMERIC_FIELDS, "pack_size")]
        self._mark = mark or decimal_mark(
            row[at] for row in rows[:20_000] for at in numeric if isinstance(row[at], str)
        )
        self._currencies: set[str] = set()
        self._doubts: Counter[str] = Counter()
        for name in self._percent if delimiter is None else ():
            stored = [row[columns[name]] for row in rows if isinstance(row[columns[name]], Real)]
            if stored and 0 < max(stored) < 1:
                raise InputError(
                    f"The column {headers[columns[name]]!r} is ambiguous: {max(stored):g} may be a share or a "
                    "percentage. Take the % out of the header, and give shares such as 0.05 or 5%."
                )

    def _number(self, cell: Cell, name: str) -> Cell:
        header = self._headers[self._columns[name]]
        if isinstance(cell, str):
            if cell.strip().lower() in _NO_VALUE:
                self._doubts[f"In the column {header!r}, {cell.strip()!r} was read as an empty cell"] += 1
                return None
            cell, typed = read_number(cell, name, self._mark, self._delimiter == ",")
            self._currencies.add(typed.currency)
            if typed.suffix == "%":
                if not name.endswith(("_rate", "_decay")):
                    self._doubts[f"In the column {header!r}, a percentage was read as a plain amount, 5% as 0.05"] += 1
                return cell
        return cell / 100 if name in self._percent and isinstance(cell, Real) else cell

    def item(self, cells: Sequence[Cell], overrides: Mapping[str, Cell]) -> tuple[Item | None, list[str]]:
        label = next(cell for cell in cells if not is_blank(cell))
        if isinstance(label, str) and _TOTAL.fullmatch(label.strip()):
            return None, [f"{label.strip()!r}: this looks like a row of totals. Delete it, or rename the item."]
        fields, faults = dict(overrides), {}
        for name, at in self._columns.items():
            if name not in ROW_OPTIONS and not is_blank(cell := cells[at]):
                try:
                    fields[name] = self._number(cell, name) if name in NUMERIC_FIELDS else _as_text(cell)
                except ValueError as error:
                    faults[name] = str(error)
        try:
            item = Item(**fields)
            if not faults:
                return item, []
        except FieldError as error:
            for name, fault in error.faults:
                if name in overrides:
                    raise InputError(f"--set: {name} {fault}") from None
                faults.setdefault(name, f"{name} {fault}")
        if all(as_header(cells[at]) == self._headers[at] for at in self._columns.values()):
            return None, ["every column: the header is repeated here. Delete this row."]
        return None, [f"{self._place(name)}: {fault}" for name, fault in faults.items()]

    def options(self, cells: Sequence[Cell]) -> tuple[dict[str, Cell], list[str]]:
        """The row's pack size and constraints, as options of a solve, and what is wrong with them."""
        given = {name: cells[at] for name in ROW_OPTIONS if (at := self._columns.get(name)) is not None}
        options: dict[str, Cell] = {}
        if not is_blank(text := given.get("constraints")) and str(text).strip().lower() not in _NO_VALUE:
            options["constraints"] = tuple(filter(None, map(str.strip, re.split(r"[;\n]", str(text)))))
        try:
            if not is_blank(cell := given.get("pack_size")) and (size := self._number(cell, "pack_size")) is not None:
                options["pack_size"] = require_number("pack_size", size, positive=True)
        except ValueError as error:
            return options, [f"{self._place('pack_size')}: {error}"]
        return options, []

    def _place(self, name: str) -> str:
        return f"column {self._headers[self._columns[name]]!r}" if name in self._columns else "no column"

    def warnings(self) -> list[str]:
        notes = [f"{doubt} ({count} cells)." for doubt, count in self._doubts.items()]
        if len(currencies := sorted(self._currencies - {""})) > 1:
            notes.append(f"The table mixes currencies ({', '.join(currencies)}), and nothing was converted.")
        return notes

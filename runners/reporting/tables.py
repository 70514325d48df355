"""Tidy tables as text, CSV, TSV or xlsx. A name never becomes a spreadsheet formula."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .files import atomic

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?%?")
_FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@]")


@dataclass(frozen=True)
class Table:
    """Rows of text, numbers, truth values and None. A workbook holds a `Stored` cell as its number."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @classmethod
    def of(cls, records: Iterable[Mapping[str, Any]]) -> Table:
        """One row for each record, with the columns in order of first appearance."""
        records = list(records)
        columns = list(dict.fromkeys(key for record in records for key in record))
        return cls(columns, [[record.get(column) for column in columns] for record in records])

    def without_blanks(self) -> Table:
        """The table less the columns that hold nothing."""
        kept = [i for i in range(len(self.columns)) if any(row[i] is not None for row in self.rows)]
        return Table([self.columns[i] for i in kept], [[row[i] for i in kept] for row in self.rows])

    def text(self) -> str:
        """Aligned columns for a terminal: numbers to the right, all else to the left."""
        cells = [list(self.columns), *([_shown(value) for value in row] for row in self.rows)]
        for index in range(len(self.columns)):
            width = max(len(row[index]) for row in cells)
            numeric = any(_is_number(row[index]) for row in self.rows)
            for row in cells:
                row[index] = row[index].rjust(width) if numeric else row[index].ljust(width)
        return "\n".join("  ".join(row).rstrip() for row in cells)

    def write(self, path: Path) -> None:
        """Write atomically, in the format that the suffix names."""
        with atomic(path) as scratch:
            if path.suffix.lower() == ".xlsx":
                self._write_workbook(scratch)
            else:
                self._write_delimited(scratch, "\t" if path.suffix.lower() == ".tsv" else ",")

    def _write_delimited(self, path: Path, delimiter: str) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, delimiter=delimiter)
            writer.writerows([_inert(value) for value in row] for row in (self.columns, *self.rows))

    def _write_workbook(self, path: Path) -> None:
        from openpyxl import Workbook
        from openpyxl.cell import WriteOnlyCell
        from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

        from ..reading.numerals import Stored

        book = Workbook(write_only=True)
        sheet = book.create_sheet("boundwise")

        def cell(value: Any) -> Any:
            if isinstance(value, Stored):
                number = WriteOnlyCell(sheet, value.value)
                number.number_format = "0.00%" if value.endswith("%") else "General"
                return number
            if not isinstance(value, str):
                return str(value) if isinstance(value, float) and not math.isfinite(value) else value
            # XML cannot hold control characters; _xHHHH_ is the format's own escape for them.
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(lambda c: f"_x{ord(c[0]):04X}_", value))
            text.data_type = "s"
            return text

        for row in (self.columns, *self.rows):
            sheet.append([cell(value) for value in row])
        book.save(path)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value)


def _inert(value: Any) -> Any:
    """The value, behind an apostrophe if a spreadsheet would run it."""
    if (
        isinstance(value, str)
        and _FORMULA_START.match(value)
        and not _PLAIN_NUMBER.fullmatch(value.strip(" "))
    ):
        return "'" + value
    return value

"""One table: its columns by name, as numbers, text or dates."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from oilrisk.storage.tables.cells import Cell, TableError, decimal_mark, folded, is_missing, is_number, number, text

_FAMA_FRENCH_MISSING = -99.99


def offer(word: str, known: Sequence[str]) -> str:
    """A sentence with the nearest of the `known` names, or a list of them."""
    by_fold = {folded(name): name for name in known if name}
    if len(by_fold) > 12 and (near := difflib.get_close_matches(folded(word), by_fold, n=3)):
        return f"Did you mean {' or '.join(repr(by_fold[name]) for name in near)}?"
    names = [f"'{name:.70}'" for name in by_fold.values()]
    return f"There are: {', '.join(names[:12])}" + (f" and {len(names) - 12} more." if names[12:] else ".")


def _code(name: str) -> str:
    """Haver's CODE@DATABASE answers to CODE, and underscores count as spaces."""
    return folded(name.partition("@")[0].replace("_", " "))


@dataclass(frozen=True)
class Table:
    """Cells under column names. `source` and `lines` say where they came from; `codes` are FRED-MD's."""

    source: str
    names: list[list[str]]
    rows: list[list[Cell]]
    lines: list[int]
    codes: list[Cell]
    separator: str | None = None
    decimal: str | None = None
    turned: bool = False
    unread: int = 0  # Tables below this one.

    def error(self, row: int | None, cause: str, option: str = "file") -> TableError:
        return TableError(f"{self.place(None if row is None else self.lines[row])}: {cause}", option)

    def place(self, line: int | None) -> str:
        if line is None:
            return self.source
        return f"{self.source}:{line}" if self.line_word == "line" else f"{self.source}, {self.line_word} {line}"

    @property
    def line_word(self) -> str:
        return "column" if self.turned else "line" if self.separator else "row"

    def name(self, column: int) -> str:
        return next(filter(None, self.names[column]), f"column {column + 1}")

    def cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def taking(self, rows: Sequence[int]) -> Table:
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def matches(self, name: str | int) -> list[int]:
        """The columns of that name, spelled exactly or else loosely."""
        for spell in str, folded, _code:
            if found := [
                n for n, names in enumerate(self.names) if spell(str(name)) in map(spell, filter(None, names))
            ]:
                return found
        found = [n for n in range(len(self.names)) if self.name(n) == name]
        return [name - 1] if isinstance(name, int) and 0 < name <= len(self.names) else found

    def find(self, name: str | int, option: str = "column") -> int:
        """The one column of that name, or of that number from one."""
        found = self.matches(name)
        if not found:
            known = [self.name(column) for column in range(len(self.names)) if any(self.cells(column))]
            raise self.error(None, f"has no column '{name}'. {offer(str(name), known)}", option)
        if len(found) > 1:
            cause = f"columns {' and '.join(str(column + 1) for column in found)} are all called '{name}'"
            raise self.error(None, f"{cause}; give the number of one.", option)
        return found[0]

    def where(self, conditions: Mapping[str, Sequence[Cell]]) -> Table:
        """The rows in which each named column has one of its given values."""
        table = self
        for name, wanted in conditions.items():
            cells, values = table.cells(table.find(name, "where")), set(map(folded, wanted))
            if not (rows := [row for row, cell in enumerate(cells) if folded(cell) in values]):
                known = offer(text(wanted[0]), list(dict.fromkeys(map(text, cells))))
                raise self.error(None, f"no row has '{text(wanted[0])}' under '{name}'. {known}", "where")
            table = table.taking(rows)
        return table

    def is_numeric(self, column: int) -> bool:
        """Whether most of what the column holds is numbers."""
        cells = [cell for cell in self.cells(column) if not is_missing(cell)]
        cells = cells[:: 1 + len(cells) // 50]
        return 2 * sum(map(is_number, cells)) >= len(cells) > 0

    def numbers(self, column: int, *, missing_values: Sequence[Cell] = ()) -> np.ndarray:
        """A column as numbers, with NaN for the usual marks of a missing value and for `missing_values`."""
        marks = {folded(mark) for mark in missing_values if isinstance(mark, str)}
        cells = (
            [("" if folded(cell) in marks else cell) for cell in self.cells(column)] if marks else self.cells(column)
        )
        decimal = self.decimal or decimal_mark(cells) or self._unclear_decimal(column, cells)
        found = [number(cell, decimal) for cell in cells]
        if None in found:
            row = found.index(None)
            cause = f"'{text(cells[row]):.40}' under '{self.name(column)}' is not a number"
            if is_number(cells[row]):
                raise self.error(row, f"{cause} with '{decimal}' as the decimal mark, which the others have.")
            raise self.error(row, f"{cause}. If it marks a missing value, list it under `missing_values`.")
        values = np.array(found, float)
        values[np.isin(values, [mark for mark in missing_values if not isinstance(mark, str)])] = np.nan
        if not (values < _FAMA_FRENCH_MISSING).any():
            values[values == _FAMA_FRENCH_MISSING] = np.nan
        return values

    @cached_property
    def _common_decimal(self) -> str | None:
        return decimal_mark(cell for row in self.rows for cell in row)

    def _unclear_decimal(self, column: int, cells: list[Cell]) -> str:
        """For a column whose marks, if any, all come before three digits, as in 1,234."""
        commas = [row for row, cell in enumerate(cells) if isinstance(cell, str) and re.search(r"\d,\d", cell)]
        if self._common_decimal or not commas:
            return self._common_decimal or "."
        if len(commas) >= 10 and any(text(cell).lstrip("-").isdigit() for cell in cells):
            return "."  # Had the whole numbers lost their zeros, so would some of the others.
        if self.separator == ";":
            return ","
        cause = f"the comma in '{cells[commas[0]]}' may mark decimals or thousands"
        raise self.error(commas[0], f"{cause}; set `decimal` to ',' or '.'.", "decimal")

    def column(self, column: int, *, missing_values: Sequence[Cell] = ()) -> pd.Series:
        """A column by line: numbers if it holds nothing else, and otherwise text."""
        marks, cells = set(map(folded, missing_values)), self.cells(column)
        if all(is_number(cell) or is_missing(cell) or folded(cell) in marks for cell in set(cells)):
            return pd.Series(self.numbers(column, missing_values=missing_values), self.lines)
        return pd.Series([None if cell == "" or folded(cell) in marks else text(cell) for cell in cells], self.lines)

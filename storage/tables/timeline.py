"""The rows of a table in order of time, one for each date."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from oilrisk.storage.tables.cells import Cell, folded, is_missing, is_number, text
from oilrisk.storage.tables.dates import DATE_NAME, DateError, from_serials, is_date, month_number, periods, runs_on
from oilrisk.storage.tables.table import Table, offer

_VALUE_NAMES = "value", "obs_value"


@dataclass(frozen=True)
class Timeline:
    """A table with its `index`: periods, or positions from one where it has no dates."""

    table: Table
    index: pd.Index
    date_columns: list[int]

    def value_columns(self) -> list[int]:
        columns = range(len(self.table.names))
        return [column for column in columns if column not in self.date_columns and self.table.is_numeric(column)]

    def only_column(self) -> int:
        """The column to read where none is named."""
        columns = self.value_columns()
        values = [column for column in columns if folded(self.table.name(column)) in _VALUE_NAMES]
        if len(values or columns) == 1:
            return (values or columns)[0]
        if not columns:
            others = [column for column in range(len(self.table.names)) if column not in self.date_columns]
            if others:
                self.table.numbers(others[0])
            raise self.table.error(None, "has no column of numbers.")
        known = offer("", [self.table.name(column) for column in columns])
        raise self.table.error(None, f"has several columns of numbers; name one under `column`. {known}", "column")


def timeline(
    table: Table, *, date: Sequence[str | int] = (), order: str | None = None, annual: bool = False
) -> Timeline:
    """Date the rows by the columns named under `date`, or by those that look the part."""
    columns = [table.find(name, "date") for name in date] or _date_columns(table)
    if not columns:
        return Timeline(table, pd.RangeIndex(1, len(table.rows) + 1), [])
    cells = _spelled(table, columns)
    dated = [row for row, cell in enumerate(cells) if is_date(cell) or not _is_remark(cell, table.rows[row])] or [0]
    inside = range(dated[0], dated[-1] + 1)
    table, cells = table.taking(inside), cells[inside.start : inside.stop]
    try:
        index, rows = periods(cells, order=order, annual=annual)
    except DateError as error:
        raise table.error(error.row, f"{error}.", error.option) from None
    table = table.taking(rows)
    _require_distinct(table, index, columns)
    ranks = np.argsort(index.asi8)
    twins = [n for n in range(len(table.names)) if DATE_NAME.fullmatch(folded(table.name(n)))]
    return Timeline(table.taking(ranks.tolist()), index[ranks], [*columns, *twins])


def _date_columns(table: Table) -> list[int]:
    names = [folded(table.name(column)) for column in range(len(table.names))]
    step = 1 + len(table.rows) // 40
    named, spelled = [], []
    for column, name in enumerate(names):
        cells = [cell for cell in table.cells(column)[::step] if not is_missing(cell)]
        likely = column == 0 or not any(table.names[column])
        if (DATE_NAME.fullmatch(name) or (column == 0 and not any(table.names[0]))) and len(cells) > 2:
            cells = from_serials(cells) or cells
        if cells and 2 * sum(map(is_date, cells)) > len(cells):
            if DATE_NAME.fullmatch(name) or (likely and len(names) > 1 and _counts_time(table.cells(column))):
                named.append(column)
            elif not any(map(is_number, cells)):
                spelled.append(column)
    found = [column for column in named if names[column] != "year"] + spelled
    if found or not named:
        return found[:1] or [column for column, name in enumerate(names) if name.endswith("date")][:1]
    within = [names.index(name) for name in ("month", "quarter", "qtr", "period") if name in names][:1]
    return [named[0], *within, *([names.index("day")] if within and "day" in names else [])]


def _counts_time(cells: list[Cell]) -> bool:
    cells = [cell for cell in cells if is_date(cell)]
    return not all(map(is_number, cells)) or runs_on(cells)


def _is_remark(date: Cell, row: list[Cell]) -> bool:
    """Such as a row of units above the dates, or of growth rates below them."""
    return bool(re.fullmatch(r"[^\W\d][^\d]{3,}", text(date))) or not any(map(is_number, row))


def _spelled(table: Table, columns: list[int]) -> list[Cell]:
    """One cell for each row's date, which the table may split into year, month or quarter, and day."""
    if len(columns) == 1:
        return from_serials(table.cells(columns[0])) or table.cells(columns[0])
    name = folded(table.name(columns[1]))
    mark = "q" if name.startswith("q") else "m" if name.startswith("m") else ":"

    def join(year: str, part: str, day: str = "") -> str:
        part = str(month_number(part) or part)
        return f"{year}-{part}-{day}" if day else f"{year}{mark if part.isdigit() else ' '}{part}"

    return [join(*(re.sub(r"[.,]0+$", "", text(row[column])) for column in columns)) for row in table.rows]


def _require_distinct(table: Table, index: pd.PeriodIndex, dates: list[int]) -> None:
    if index.is_unique:
        return
    again = int(np.argmax(index.duplicated()))
    first = int(np.argmax(index == index[again]))
    cause = f"{index[again]} comes twice; first on {table.line_word} {table.lines[first]}."
    for column, (one, other) in enumerate(zip(table.rows[first], table.rows[again], strict=True)):
        if one != other and column not in dates and not any(is_number(c) or is_missing(c) for c in (one, other)):
            known = list(dict.fromkeys(map(text, table.cells(column))))
            choice = f"`where: {{{table.name(column)}: {text(one)}}}`; there are {', '.join(known[:15])}"
            more = " and more" if known[15:] else ""
            raise table.error(again, f"{cause} Pick one series, as in {choice}{more}.", "where")
    raise table.error(again, cause)

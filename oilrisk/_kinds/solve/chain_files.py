"""Markov chains whose `values` or `transition` are in a file. They are read once, and kept with the run."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from oilrisk.models.language.document import Document, suggestion
from oilrisk.models.language.validation import Section, validate
from oilrisk.storage.tables import files
from oilrisk.storage.tables.cells import Cell, Sheet, TableError, decimal_mark, number, text

MAX_STATES = 200
ROUNDED = 1e-3  # A row of probabilities that is this near to a sum of one is scaled to it.


class Source(Section):
    """`name` picks a matrix of a MATLAB file, a sheet of a workbook, or a column."""

    file: str
    name: str | None = None


def read_chains(model: Document, folder: Path) -> tuple[dict[str, dict[str, list]], dict[str, str]]:
    """The numbers for each key of each process that names a file; and those files' hashes."""
    found, hashes, section = dict[str, dict[str, list]](), {}, model.data.get("exogenous")
    for name, process in section.items() if isinstance(section, dict) else ():
        for field in (
            ("values", "transition") if isinstance(process, dict) and process.get("process") == "markov" else ()
        ):
            if not isinstance(given := process.get(field), str | dict):
                continue
            key = ("exogenous", name, field)
            source = Source(file=given) if isinstance(given, str) else validate(model, Source, key)
            try:
                raw = files.read_bytes(folder, source.file)
                sheets = files.sheets(raw, source.file)
                labels = process.get("variables")
                table = _values(sheets, source, name, labels) if field == "values" else _transition(sheets, source)
            except TableError as error:
                raise model.error(key, str(error)) from None
            found.setdefault(name, {})[field] = table.tolist()
            hashes[source.file] = f"sha256:{hashlib.sha256(raw).hexdigest()}"
    return found, hashes


def with_chains(model: Document, chains: Mapping[str, Mapping[str, list]]) -> Document:
    for name, fields in chains.items():
        for field, numbers in fields.items():
            model = model.updated(key := ("exogenous", name, field), numbers, model.place(key))
    return model


def _values(sheets: list[Sheet], source: Source, chain: str, variables: Any) -> np.ndarray:
    """Columns are taken by the variables' names if the file has them, and otherwise in order."""
    wanted = list(map(str, variables)) if isinstance(variables, list) else [source.name or chain]
    labels, table = _table(sheets, source, wanted)
    if set(wanted) <= set(labels):
        table = table[:, list(map(labels.index, wanted))]
    elif set(wanted) & set(labels):
        missing = next(name for name in wanted if name not in labels)
        raise TableError(f"{source.file}: has no column '{missing}'.{suggestion(missing, labels)}")
    elif len(table) == len(wanted) == 1:
        table = table.T
    if table.shape[1] != len(wanted):
        raise TableError(
            f"{source.file}: expected a column for {', '.join(wanted)}, but found {table.shape[1]} columns."
        )
    return table if isinstance(variables, list) else table[:, 0]


def _transition(sheets: list[Sheet], source: Source) -> np.ndarray:
    labels, table = _table(sheets, source, [])
    matrices = {re.sub(r"_\d+$", "", label) for label in labels if re.search(r"_\d+$", label)}
    if table.shape[1] != len(table) and len(matrices) == 1:  # MATLAB's other variables stand beside it.
        table = table[:, [bool(re.search(r"_\d+$", label)) for label in labels]]
    if table.shape[1] != len(table):
        cure = " Give the `name` of one matrix." * (len(matrices) > 1)
        raise TableError(f"{source.file}: expected a square matrix, but found {len(table)} by {table.shape[1]}.{cure}")
    sums = table.sum(axis=1, keepdims=True)
    return np.asarray(table / np.where(abs(sums - 1) < ROUNDED, sums, 1))


def _table(sheets: list[Sheet], source: Source, wanted: list[str]) -> tuple[list[str], np.ndarray]:
    """The labels and the numbers of the one sheet that is meant; only the columns of `name`, if it has them."""

    def own(label: str) -> bool:
        return bool(source.name and re.fullmatch(rf"{re.escape(source.name)}(_\d+)?", label))

    def heads(sheet: Sheet) -> list[str]:
        return [text(cell) for row in sheet.rows[:1] for cell in row]

    if source.name:
        sheets = [one for one in sheets if one.name == source.name or any(map(own, heads(one)))]
    elif len(sheets) > 1 and wanted:
        sheets = [one for one in sheets if set(wanted) <= set(heads(one))] or sheets
    if len(sheets) != 1:
        cause = (
            "has several tables. Write `{file: ..., name: ...}`" if sheets else f"has no table '{source.name or ''}'"
        )
        raise TableError(f"{source.file}: {cause}.")
    labels, table = _numbers(sheets[0], source.file)
    if any(chosen := list(map(own, labels))):
        return [label for label in labels if own(label)], table[:, chosen]
    return labels, table


def _numbers(sheet: Sheet, file: str) -> tuple[list[str], np.ndarray]:
    """A first row that is not all numbers has the labels. A first column without a label has the rows' names."""
    rows = [(line, row) for line, row in zip(sheet.lines, sheet.rows, strict=True) if any(map(text, row))]
    rows = [(line, row) for line, row in rows if not text(row[0]).startswith("#")]
    if len(rows) > MAX_STATES + 1 or any(len(row) > 2 * MAX_STATES for _, row in rows):
        raise TableError(f"{file}: more than the limit of {MAX_STATES} states.")
    mark = "." if sheet.separator == "," else decimal_mark(cell for _, row in rows for cell in row) or "."
    width = max((at + 1 for _, row in rows for at, cell in enumerate(row) if text(cell)), default=0)
    rows = [(line, [*row, *[""] * width][:width]) for line, row in rows]
    while rows and not any(text(row[0]) for _, row in rows):  # Lines that begin with a separator.
        rows = [(line, row[1:]) for line, row in rows]

    def value(cell: Cell) -> float:
        return math.nan if (found := number(cell, mark)) is None else found

    headed = bool(rows) and not np.isfinite(list(map(value, rows[0][1]))).all()
    labels = list(map(text, rows.pop(0)[1])) if headed else []
    first = int(headed and not labels[0])
    for line, cell in ((line, cell) for line, row in rows for cell in row[first:] if not math.isfinite(value(cell))):
        raise TableError(f"{file}:{line}: expected a number, but found '{text(cell):.40}'.")
    if not rows:
        raise TableError(f"{file}: has no numbers.")
    return labels[first:], np.array([list(map(value, row[first:])) for _, row in rows])

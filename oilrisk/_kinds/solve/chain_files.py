"""Markov chains whose `values` or `transition` are in a file. They are read once, and kept with the run."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oilrisk.models.language.document import Document, suggestion
from oilrisk.models.language.validation import Section, validate
from oilrisk.storage.tables import files
from oilrisk.storage.tables.cells import Cell, Sheet, TableError, decimal_mark, number, text

MAX_STATES = 200
ROUNDED = 1e-3  # A row of probabilities that is this near to a sum of one is scaled to it.
_NUMBERED = re.compile(r"(.*_|v|var|x|col|column ?)?\d+", re.IGNORECASE)


class Source(Section):
    """`name` picks a matrix of a MATLAB file, a sheet of a workbook, or a column."""

    file: str
    name: str | None = None


class Matrix(NamedTuple):
    """Either list of labels may be empty."""

    numbers: np.ndarray
    columns: list[str]
    rows: list[str]


def read_chains(model: Document, folder: Path) -> tuple[dict[str, dict[str, list]], dict[str, str]]:
    """The numbers for each key of each process that names a file; and those files' hashes."""
    found, hashes, section = dict[str, dict[str, list]](), dict[str, str](), model.data.get("exogenous")
    for name, process in section.items() if isinstance(section, dict) else ():
        if not (isinstance(process, dict) and process.get("process") == "markov"):
            continue
        typed, variables = process.get("transition"), process.get("variables")
        size, order = len(typed) if isinstance(typed, list) else 0, list[str]()
        for field in (field for field in ("transition", "values") if isinstance(process.get(field), str | dict)):
            key = ("exogenous", name, field)
            source = Source(file=process[field]) if isinstance(process[field], str) else validate(model, Source, key)
            try:
                sheets = files.sheets(raw := files.read_bytes(folder, source.file), source.file)
                if field == "transition":
                    numbers, order = _transition(_matrix(sheets, source, []), source.file)
                    size = len(numbers)
                else:
                    wanted = list(map(str, variables)) if isinstance(variables, list) else [source.name or name]
                    numbers = _values(_matrix(sheets, source, wanted), source.file, wanted, size, order)
                    numbers = numbers if isinstance(variables, list) else numbers[:, 0]
            except TableError as error:
                raise model.error(key, str(error)) from None
            found.setdefault(name, {})[field] = numbers.tolist()
            hashes[source.file] = f"sha256:{hashlib.sha256(raw).hexdigest()}"
    return found, hashes


def with_chains(model: Document, chains: Mapping[str, Mapping[str, list]]) -> Document:
    for name, fields in chains.items():
        for field, numbers in fields.items():
            model = model.updated(key := ("exogenous", name, field), numbers, model.place(key))
    return model


def _values(matrix: Matrix, file: str, wanted: list[str], size: int, order: list[str]) -> np.ndarray:
    """Columns go by the variables' names, unless they are only numbered. Rows take the `order` of the transition's."""
    (numbers, labels, rows), names = matrix, wanted
    if not set(wanted) <= set(labels) and len({name.lower() for name in wanted}) == len(wanted):
        labels, names = [label.lower() for label in labels], [name.lower() for name in wanted]
    if set(names) <= set(labels):
        numbers = numbers[:, list(map(labels.index, names))]
    elif len(wanted) > 1 and not all(map(_NUMBERED.fullmatch, labels)):
        missing = next(name for name, folded in zip(wanted, names, strict=True) if folded not in labels)
        raise TableError(f"{file}: has no column '{missing}'.{suggestion(missing, matrix.columns)}")
    elif len(numbers) == len(wanted) == 1:
        numbers = numbers.T
    numbers = _below_header(numbers, size)
    if numbers.shape[1] != len(wanted):
        raise TableError(f"{file}: expected a column for {', '.join(wanted)}, but found {numbers.shape[1]} columns.")
    if size and len(numbers) != size:
        raise TableError(f"{file}: has {len(numbers)} rows of values, but the transition matrix has {size}.")
    return numbers[list(map(rows.index, order))] if _is_permutation(rows, order) else numbers


def _transition(matrix: Matrix, file: str) -> tuple[np.ndarray, list[str]]:
    """With its columns in the order of its rows; and their labels."""
    numbers, labels, rows = matrix
    numbers = _below_header(numbers, numbers.shape[1])
    parts = [re.fullmatch(r"(.+)_\d+", label) for label in labels]
    names = {part[1] for part in parts if part}
    if numbers.shape[1] != len(numbers) and len(names) == 1:  # MATLAB's other variables stand beside it.
        numbers = numbers[:, list(map(bool, parts))]
    if numbers.shape[1] != len(numbers):
        cure = " Give the `name` of one matrix." * (len(names) > 1)
        raise TableError(f"{file}: expected a square matrix, but found {len(numbers)} by {numbers.shape[1]}.{cure}")
    numbers = numbers[:, list(map(labels.index, rows))] if _is_permutation(labels, rows) else numbers
    sums = numbers.sum(axis=1, keepdims=True)
    return numbers / np.where(abs(sums - 1) < ROUNDED, sums, 1), rows or labels


def _is_permutation(first: list[str], second: list[str]) -> bool:
    return bool(first) and sorted(first) == sorted(second) == sorted(set(first))


def _below_header(numbers: np.ndarray, size: int) -> np.ndarray:
    """A row too many that counts the columns is their header, as pandas writes it."""
    counts = len(numbers) == size + 1 and numbers[0, 0] in (0, 1) and (np.diff(numbers[0]) == 1).all()
    return numbers[1:] if counts else numbers


def _matrix(sheets: list[Sheet], source: Source, wanted: list[str]) -> Matrix:
    """The one sheet that is meant; and only the columns of `name`, if it has them."""

    def own(labels: list[str]) -> list[int]:
        """The columns of `name`. A structure's field goes by its own name, unless that is taken."""
        for name in filter(None, [source.name, (source.name or "").rpartition(".")[2]]):
            if found := [at for at, label in enumerate(labels) if re.fullmatch(rf"{re.escape(name)}(_\d+)?", label)]:
                return found
        return []

    def heads(sheet: Sheet) -> list[str]:
        return [text(cell) for row in sheet.rows[:1] for cell in row]

    if source.name:
        sheets = [one for one in sheets if one.name == source.name or own(heads(one))]
    elif len(sheets) > 1 and wanted:
        sheets = [one for one in sheets if set(wanted) <= set(heads(one))] or sheets
    if len(sheets) != 1:
        cause = (
            "has several tables. Write `{file: ..., name: ...}`" if sheets else f"has no table '{source.name or ''}'"
        )
        raise TableError(f"{source.file}: {cause}.")
    numbers, labels, rows = _numbers(sheets[0], source.file)
    if chosen := own(labels):
        return Matrix(numbers[:, chosen], [labels[at] for at in chosen], rows)
    return Matrix(numbers, labels, rows)


def _numbers(sheet: Sheet, file: str) -> Matrix:
    """The labels are in a first row that is not all numbers, or in a comment with a word for each column."""
    lines = [(line, row) for line, row in zip(sheet.lines, sheet.rows, strict=True) if any(map(text, row))]
    comments = [" ".join(map(text, row)) for _, row in lines if text(row[0]).startswith(("#", "%"))]
    lines = [(line, row) for line, row in lines if not text(row[0]).startswith(("#", "%"))]
    if len(lines) > MAX_STATES + 1 or any(len(row) > 2 * MAX_STATES for _, row in lines):
        raise TableError(f"{file}: more than the limit of {MAX_STATES} states.")
    mark = "." if sheet.separator == "," else decimal_mark(cell for _, row in lines for cell in row) or "."
    used = sorted({at for _, row in lines for at, cell in enumerate(row) if text(cell)})
    lines = [(line, [row[at] if at < len(row) else "" for at in used]) for line, row in lines]

    def value(cell: Cell) -> float:
        return math.nan if (found := number(cell, mark)) is None else found / (100 if "%" in text(cell) else 1)

    named = len(used) > 1 and len(lines) > 1 and all(math.isnan(value(row[0])) for _, row in lines)
    headed = bool(lines) and not np.isfinite(list(map(value, lines[0][1][named:]))).all()
    headed |= bool(lines) and not text(lines[0][1][0])
    labels = list(map(text, lines.pop(0)[1])) if headed else []
    first = int(named or (headed and not labels[0]))
    for line, cell in ((line, cell) for line, row in lines for cell in row[first:] if not math.isfinite(value(cell))):
        raise TableError(f"{file}:{line}: expected a number, but found '{text(cell):.40}'.")
    if not lines:
        raise TableError(f"{file}: has no numbers.")
    words = re.findall(r"[^\s,;#%]+", comments[-1]) if comments else []
    labels = labels[first:] or words * (len(words) == len(used) - first)
    numbers = np.array([list(map(value, row[first:])) for _, row in lines])
    return Matrix(numbers, labels, [text(row[0]) for _, row in lines] * first)

"""Files and Python objects as rows of cells. The contents decide the format, not the name."""

from __future__ import annotations

import codecs
import csv
import datetime
import io
import numbers
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from oilrisk.storage.tables.cells import Cell, TableError, is_missing, is_number
from oilrisk.storage.tables.dates import is_date

MAX_BYTES = 100_000_000
MAX_CELLS = 20_000_000
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_MARKS = [("utf-32", codecs.BOM_UTF32_LE), ("utf-32", codecs.BOM_UTF32_BE)]
_MARKS += [("utf-16", codecs.BOM_UTF16_LE), ("utf-16", codecs.BOM_UTF16_BE)]
_SPACES = str.maketrans(dict.fromkeys("\xa0\u2009\u202f", " ") | dict.fromkeys("\ufeff\u200b\x1a", None))


@dataclass(frozen=True)
class Sheet:
    """Rows of cells with their line numbers. With `headed`, the first row is the header and all others are data."""

    rows: list[list[Cell]]
    lines: list[int]
    name: str = ""
    separator: str | None = None
    headed: bool = False


def read_bytes(folder: Path, name: str) -> bytes:
    try:
        with (folder / Path(name).expanduser()).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise TableError(f"{name}: cannot read it: {getattr(error, 'strerror', None) or error}.") from None
    if len(raw) > MAX_BYTES:
        raise TableError(f"{name}: larger than the limit of {MAX_BYTES // 10**6} MB.")
    return raw


def sheets(raw: bytes, name: str) -> list[Sheet]:
    """The sheets of a workbook, or the one sheet that a text or Stata file is."""
    if raw.startswith(_WORKBOOKS):
        return _workbook(raw, name)
    if _STATA.match(raw):
        return [_stata(raw, name)]
    return [_delimited(_decode(raw, name), name)]


def from_object(source: Any, name: str) -> Sheet:
    """A pandas or xarray object, or a list of numbers. An index that says something becomes the first columns."""
    if hasattr(source, "dims"):
        source = _from_xarray(source)
    frame = pd.DataFrame(source)
    if frame.size > MAX_CELLS:
        raise TableError(f"{name}: more than the limit of {MAX_CELLS:,} cells.")
    index = frame.index
    counts = index.dtype.kind in "iu" and not (len(index) and 1500 <= index.min() <= index.max() < 2300)
    levels = [] if counts and index.name is None else [index.get_level_values(n) for n in range(index.nlevels)]
    labels = [" ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in frame.columns]
    header: list[Cell] = ["" if level.name is None else str(level.name) for level in levels]
    columns = [*levels, *(column for _, column in frame.items())]
    rows = map(list, zip(*(map(_cell, column.tolist()) for column in columns), strict=True))
    return Sheet([[*header, *labels], *rows], list(range(len(frame) + 1)), headed=True)


def _from_xarray(source: Any) -> Any:
    if hasattr(source, "children"):
        source = source.to_dataset()
    if hasattr(source, "data_vars"):
        return source.to_dataframe()
    source = source.squeeze(drop=True) if source.size > 1 else source
    if source.ndim != 2:
        return source.to_series()
    dated = [name for name in source.dims if source[name].size and is_date(_cell(source.get_index(name)[0]))]
    return source.transpose(*dated[:1], ...).to_pandas()


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value.translate(_SPACES).strip()
    if isinstance(value, numbers.Real | np.bool_):
        return "" if value != value else float(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, pd.Period):
        value = value.end_time if value.freqstr[0] in "WBD" else value.start_time
    return f"{value:%Y-%m-%d}" if isinstance(value, datetime.date) else str(value)


def _workbook(raw: bytes, name: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    found = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            if sheet.height * sheet.width > MAX_CELLS:
                raise TableError(f"{name}: sheet '{title}' has more than the limit of {MAX_CELLS:,} cells.")
            rows, first = [list(map(_cell, row)) for row in sheet.to_python()], (sheet.start or (0, 0))[0] + 1
            found.append(Sheet(rows, list(range(first, first + len(rows))), title))
    except (CalamineError, OSError) as error:
        raise TableError(f"{name}: a damaged or locked workbook, or an archive to unpack first ({error}).") from None
    return found


def _stata(raw: bytes, name: str) -> Sheet:
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = pd.read_stata(io.BytesIO(raw), convert_categoricals=False)
    except Exception as error:  # pandas raises whatever a damaged file leads it into.
        raise TableError(f"{name}: a damaged Stata file ({error}).") from None
    return from_object(frame, name)


def _decode(raw: bytes, name: str) -> str:
    """Digits and separators are the same in all one-byte encodings, so a wrong guess can only garble a name."""
    from charset_normalizer import from_bytes

    marked = [encoding for encoding, mark in _MARKS if raw.startswith(mark)]
    if not marked and b"\0" in raw[:1000]:
        best = from_bytes(raw, cp_isolation=["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]).best()
        marked = [best.encoding if best else "utf-8"]
    for encoding in marked or ["utf-8", "cp1252", "latin-1"]:
        try:
            content = raw.decode(encoding).translate(_SPACES)
        except UnicodeDecodeError:
            continue
        if re.match(r"\s*<(!doctype|html|\?xml)", content, re.IGNORECASE):
            raise TableError(f"{name}: a web page or XML, not a table. Download it again as CSV or Excel.")
        if not re.search("[\0-\x08]", content[:10_000]):
            return content
    raise TableError(f"{name}: not a CSV, Excel or Stata file. If it is compressed, unpack it first.")


def _delimited(content: str, name: str) -> Sheet:
    lines = io.StringIO(content, newline=None).readlines()
    separator = _separator(lines)
    if separator == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)
    rows: list[list[Cell]] = []
    starts = [1]
    try:
        for row in reader:
            if (
                reader.line_num > starts[-1]
                and sum(_holds_data(part.split(separator)) for part in row[-1].split("\n")) > 1
            ):
                raise csv.Error("a quotation mark is never closed")
            rows.append([cell.strip() for cell in row])
            starts.append(reader.line_num + 1)
    except csv.Error as error:
        raise TableError(f"{name}:{starts[-1]}: cannot be split into cells: {error}.") from None
    return Sheet(rows, starts[:-1], separator=separator)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _holds_data(cells: Iterable[str]) -> bool:
    return any(_is_value(cell.strip()) for cell in cells)


def _separator(lines: list[str]) -> str | None:
    """The first separator that splits values off most of the lines with digits."""
    numeric = [line for line in lines[:: 1 + len(lines) // 200] if re.search(r"\d", line) and line[0] != "#"]
    sample = [re.sub(r'"[^"]*"', "0", line).strip("\n ") for line in numeric]

    def most(fits: Iterable[bool]) -> bool:
        return 2 * sum(fits) >= len(sample) > 0

    def splits(separator: str) -> bool:
        return most(separator in line and _holds_data(line.split(separator)) for line in sample)

    if found := next(filter(splits, "\t;|"), None):
        return found
    if most(" " in line and all(_is_value(cell) or is_missing(cell) for cell in line.split()) for line in sample):
        return None if most(map(is_number, sample)) and not most(" " in line.strip() for line in lines[:1]) else " "
    header = next((line.strip() for line in lines if line.strip()), "")
    if (
        "," not in header
        and all(map(is_number, sample[1:]))
        and not any("," in line for line in lines[:20] if not is_number(line.strip()))
    ):
        return None  # One column, perhaps with decimal commas.
    return next(filter(splits, ", "), ",")

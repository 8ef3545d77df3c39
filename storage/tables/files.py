"""Files and Python objects as rows of cells. The contents decide the format, not the name."""

from __future__ import annotations

import datetime
import io
import numbers
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from oilrisk.storage.tables.cells import Cell, Sheet, TableError, normalised
from oilrisk.storage.tables.dates import is_date
from oilrisk.storage.tables.text import delimited

MAX_BYTES = 100_000_000
MAX_CELLS = 20_000_000
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")


def read_bytes(folder: Path, name: str) -> bytes:
    try:
        with (folder / Path(name).expanduser()).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise TableError(f"{name}: cannot read it: {getattr(error, 'strerror', None) or error}.") from None
    if len(raw) > MAX_BYTES:
        raise TableError(f"{name}: larger than the limit of {MAX_BYTES // 10**6} MB.")
    return raw


def sheets(raw: bytes, name: str, encoding: str | None = None) -> list[Sheet]:
    """The sheets of a workbook, or the one sheet that a text or Stata file is."""
    if raw.startswith(_WORKBOOKS):
        return _workbook(raw, name)
    if _STATA.match(raw):
        return [_stata(raw, name)]
    return [delimited(raw, name, encoding)]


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
        return normalised(value).strip()
    if isinstance(value, numbers.Real | np.bool_):
        return "" if value != value else float(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, pd.Period):
        spelling = {"M": "%YM%m", "Q": "%YQ%q", "Y": "%Y"}.get(unit := value.freqstr[0])
        return value.asfreq(unit).strftime(spelling) if spelling else f"{value.end_time:%Y-%m-%d}"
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

"""Dates in the spellings that data providers use, and the frequency that they imply."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from oilrisk.storage.tables.cells import Cell, text

FREQUENCIES = {"D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly", "Y": "annual"}
MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
DATE_NAME = re.compile(
    r"(.*[ _]|sas|obs)?dates?|time([ _]?(period|stamp))?|period|day|week|month|quarter|year|yyyy\w*|datum"
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

# y year, m month, n its name, d day, q quarter, p a month or a quarter, a and b a day and a month in some order.
_PARTS = {"y": r"(?:1[5-9]|2[0-2])\d\d", "n": "[a-z]{3,9}", "q": "[1-4]", "r": "iv|i{1,3}", "f": r"\d+", "z": r"\d\d"}
_SPELLINGS = [
    re.compile(re.sub("(?<!P)<(.)>", lambda m: f"(?P<{m[1]}>{_PARTS.get(m[1], '[0-9]{1,2}')})", spelling), re.ASCII)
    for spelling in [
        "<y>[-/.]<m>[-/.]<d>",
        "<a>[-/.] ?<b>[-/.] ?(?:<y>|<z>)",
        "<y>[-:/ _.]?m<m>",
        "<y>[-:/ _.]?(?:q<q>)",
        "<y>[-: ]<r>",
        "q<q>[-:/ ]?(?:<y>|<z>)",
        "<q>q[-/ ]?(?:<y>|<z>)",
        r"<y>(?P<m>0[1-9]|1[0-3])(?P<d>[0-3]\d)?",
        "<y><q>?",
        "<y>[-:/]<p>",
        "<p>[-/.]<y>",
        "<y>[.,]<f>",
        "<y>[-/ ]?<n>(?:[-/ ]<d>)?",
        r"<n>\.?[-/ ]?(?:<y>|<z>)",
        r"<d>\.?[-/ ]?<n>\.?,?[-/ ]?(?:<y>|<z>)",
        r"<n>\.?[- ]<d>,?[- ]<y>",
    ]
]
_AS_NUMBER = re.compile(r"(\d{5,8})[.,]0+|(\d{3})[., ](\d{3})")  # 197401 in a spreadsheet's formats.
_CLOCK = re.compile(r"[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[-+]\d\d:?\d\d)?$")


class DateError(ValueError):
    """The date in one `row` cannot be read. `option` is the key of the job that is at fault or would help."""

    def __init__(self, row: int, cause: str, option: str = "file") -> None:
        super().__init__(cause)
        self.row, self.option = row, option


class _Date(NamedTuple):
    year: int
    month: int
    day: int
    unit: str


def _parts(cell: Cell) -> dict[str, str] | None:
    spelled = _CLOCK.sub("", text(cell)[:60].lower())
    if match := _AS_NUMBER.fullmatch(spelled):
        spelled = "".join(match.groups(""))
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(spelled):
            parts = {name: part for name, part in match.groupdict().items() if part}
            if "n" not in parts:
                return parts
            if month := month_number(parts["n"]):
                return parts | {"m": str(month)}
    return None


def month_number(name: str) -> int | None:
    """The number of a month from its English name, or from three letters or more of it."""
    return next((n for n, month in enumerate(MONTHS, 1) if len(name) > 2 and month.startswith(name.lower())), None)


def is_date(cell: Cell) -> bool:
    return _parts(cell) is not None


def frequency(index: pd.Index) -> str | None:
    """The name of the frequency of a series, or None if it has no dates."""
    return FREQUENCIES[index.freqstr[0]] if isinstance(index, pd.PeriodIndex) else None


def period(cell: Cell) -> pd.Period:
    """One date by itself, as the span that it spells: 1974 is the whole year, and 1974-03 the whole month."""
    parts = _parts(cell)
    if parts is None or parts.keys() & set("afz") or (len(parts.get("p", "")) == 1 and int(parts["p"]) < 5):
        raise DateError(0, f"'{text(cell)}' is not a plain date; write it as 1974, 1974Q2, 1974-03 or 1974-03-31")
    date = _resolve([parts], None)[0]
    return pd.Period(_day(date, 0, cell), date.unit)


def periods(
    cells: Sequence[Cell], *, order: str | None = None, annual: bool = False
) -> tuple[pd.PeriodIndex, list[int]]:
    """The periods of a column of dates, and the rows that they belong to.

    `order` is "day-first" or "month-first". Rows of month 13 hold annual figures: they are the ones returned if
    `annual` is set or there are no others, and are left out otherwise.
    """
    found = []
    for row, cell in enumerate(cells):
        if (parts := _parts(cell)) is None:
            raise DateError(row, f"'{text(cell):.40}' is not a date" if cell != "" else "the date is empty")
        found.append(parts)
    dates = _resolve(found, order)
    rows = list(range(len(dates)))
    if totals := [row for row in rows if dates[row].month == 13 and dates[row].unit == "M"]:
        rows = totals if annual or totals == rows else sorted(set(rows) - set(totals))
        dates = [_Date(d.year, 1, 1, "Y") if d.month == 13 and d.unit == "M" else d for d in dates]
    unit = dates[rows[0]].unit
    for row in rows:
        if dates[row].unit != unit:
            cause = f"'{text(cells[row])}' is not of the same frequency as '{text(cells[rows[0]])}' above it"
            raise DateError(row, f"{cause}; pick the rows of one frequency with `where`", "where")
    days = np.array([_day(dates[row], row, cells[row]) for row in rows], "datetime64[D]")
    return pd.DatetimeIndex(days).to_period(_spacing(days, unit)), rows


def runs_on(cells: Sequence[Cell]) -> bool:
    """Whether these are dates that mostly follow one another, rather than values that happen to look like dates."""
    try:
        index = periods(cells)[0]
    except DateError:
        return False
    steps = np.abs(np.diff(index.asi8))
    return len(steps) > 1 and bool(np.mean(steps == 1) > 0.7)


def from_serials(cells: Sequence[Cell]) -> list[Cell] | None:
    """Spreadsheets count days from 1900. Such a count is trusted if it gives working days or the ends of months."""
    if not all(re.fullmatch(r"[1-6]\d{4}(\.0+)?", text(cell)) for cell in cells) or all(map(is_date, cells)):
        return None
    days = pd.Timestamp("1899-12-30") + pd.to_timedelta([float(cell) for cell in cells], "D")
    trusted = days.is_month_start.all() or days.is_month_end.all() or (days.dayofweek < 5).all()
    return list(days.strftime("%Y-%m-%d")) if trusted else None


def _day(date: _Date, row: int, cell: Cell) -> datetime.date:
    try:
        return datetime.date(*date[:3])
    except ValueError:
        raise DateError(row, f"'{text(cell)}' is not in the calendar") from None


def _resolve(found: list[dict[str, str]], order: str | None) -> list[_Date]:
    """Settle what only the whole column can tell: centuries, the order of day and month, and what 1974.1 means."""
    years = _years(found)
    day, month = "ab" if _day_first(found, years, order) else "ba"
    fractions, numbered = _fractions(found), {parts["p"] for parts in found if "p" in parts}
    quarters = numbered <= set("1234") or (numbered <= {"01", "02", "03", "04"} and len(set(years)) > 1)
    dates = []
    for year, parts in zip(years, found, strict=True):
        if "a" in parts:
            dates.append(_Date(year, int(parts[month]), int(parts[day]), "D"))
        elif "m" in parts or ("p" in parts and not quarters):
            number = int(parts.get("m") or parts["p"])
            dates.append(_Date(year, number, int(parts.get("d", 1)), "D" if "d" in parts else "M"))
        elif parts.keys() & set("qrp"):
            quarter = _ROMAN[parts["r"]] if "r" in parts else int(parts.get("q") or parts["p"])
            dates.append(_Date(year, 3 * quarter - 2, 1, "Q"))
        else:
            dates.append(_Date(year, fractions[parts.get("f", "0")], 1, "M") if fractions else _Date(year, 1, 1, "Y"))
    return dates


def _years(found: list[dict[str, str]]) -> list[int]:
    """Two-digit years follow on from the row before, and the latest lies between 1950 and 2049."""
    years: list[int] = []
    for parts in found:
        near = years[-1] if years else 2000
        years.append(int(parts["y"]) if "y" in parts else near + (int(parts["z"]) - near + 50) % 100 - 50)
    if all("z" in parts for parts in found):
        excess = (max(years) - 1950) // 100 * 100
        return [year - excess for year in years]
    return years


def _day_first(found: list[dict[str, str]], years: list[int], order: str | None) -> bool:
    rows = [row for row, parts in enumerate(found) if "a" in parts]
    if order or not rows:
        return order == "day-first"
    first, second = (np.array([int(found[row][part]) for row in rows]) for part in "ab")
    if max(first.max(), second.max()) > 12:
        return bool((first > 12).sum() > (second > 12).sum())
    fixed = [len(set(part)) == 1 and (part[0] == 1 or len(set(years)) > 1) for part in (first, second)]
    if any(fixed) or (first == second).all():  # What never changes is the day.
        return fixed[0]
    cause = "the dates can be read day first or month first; set `date_order` to day-first or month-first"
    raise DateError(rows[int(np.argmax(first != second))], cause, "date_order")


def _fractions(found: list[dict[str, str]]) -> dict[str, int]:
    """The month that each fraction of a year stands for: 1974.1 to 1974.4, 1974.01 to 1974.12, or true fractions."""
    values = {parts.get("f", "0"): float(f"0.{parts.get('f', 0)}") for parts in found if parts.keys() <= set("yf")}
    if not any(values.values()):
        return {}
    if set(values.values()) <= {0.1, 0.2, 0.3, 0.4}:
        return {digits: round(30 * value) - 2 for digits, value in values.items()}
    if set(values.values()) <= {month / 100 for month in range(1, 13)}:
        return {digits: round(100 * value) for digits, value in values.items()}
    for offset in 0, 0.5:  # A month's start, or its middle.
        months = {digits: 12 * value - offset for digits, value in values.items()}
        if all(abs(month - round(month)) < 0.07 for month in months.values()):
            return {digits: round(month) + 1 for digits, month in months.items()}
    raise DateError(
        next(row for row, parts in enumerate(found) if "f" in parts), "the dates are not months or quarters"
    )


def _spacing(days: np.ndarray, unit: str) -> str:
    """The frequency of the dates: the first of every third month is quarterly, however it is spelled."""
    distinct = np.unique(days)
    if len(distinct) < 2 or unit in "QY":
        return unit
    steps = np.diff(distinct).astype(int)
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    if usual < 25:
        weekly = usual == 7 and not (steps % 7).any()
        return f"W-{pd.Timestamp(distinct[0]).day_name()[:3].upper()}" if weekly else "W" if usual == 7 else "D"
    return "M" if usual < 80 else "Q" if usual < 350 else "Y"

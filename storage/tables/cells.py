"""Single cells: which are numbers, and which stand for a missing value."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

Cell = str | float

_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "#na",
    "n.a.",
    "n.a",
    "nan",
    "<na>",
    "nat",
    "null",
    "none",
    "missing",
    "nd",
    "n.d.",
}
_MISSING |= {"not available", "not applicable", "no data reported", "withheld", "w", "(na)", "(d)", "#n/a n/a", "#nv"}
_MISSING |= {".", "..", "...", "-", "--", "---", ":", "?", "\N{EN DASH}", "\N{EM DASH}", "\N{HORIZONTAL ELLIPSIS}"}
_GROUPING = " '\N{RIGHT SINGLE QUOTATION MARK}"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping}{_GROUPING}]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", "," + _GROUPING), ",": str.maketrans(",", ".", "." + _GROUPING)}


class TableError(ValueError):
    """A table cannot be read as asked. The message names the file, the line and the cause.

    `option` is the key of a job's data section that is at fault, or that would settle the matter.
    """

    def __init__(self, message: str, option: str = "file") -> None:
        super().__init__(message)
        self.option = option


def text(cell: Cell) -> str:
    """A cell as its author sees it: whole numbers have no decimals."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def folded(cell: Cell) -> str:
    """A name without the differences that do not count: letter case and spacing."""
    return " ".join(text(cell).casefold().split())


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else math.isnan(cell)


def number(cell: Cell, decimal: str) -> float | None:
    """The value of a cell, given the decimal mark; NaN if it is missing, and None if it is no finite number."""
    if isinstance(cell, str):
        bare = cell.replace("\N{MINUS SIGN}", "-").strip("$€£% ")
        if not _NUMBER[decimal].fullmatch(bare):
            return math.nan if is_missing(cell) else None
        cell = float(bare.translate(_PLAIN[decimal]))
    return None if math.isinf(cell) else cell


def is_number(cell: Cell) -> bool:
    return not is_missing(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The mark that most of the telling cells use, as 2,5 and 1,234.5 are and 1,234 is not; None if there are none."""
    lead = telling = 0
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            vote = (number(cell, ",") is None) - (number(cell, ".") is None)
            lead, telling = lead + vote, telling + abs(vote)
            if abs(lead) > 100:
                break
    return None if not telling else "." if lead >= 0 else ","

"""Where the tables are in a sheet: below titles, above footnotes, and one after another."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from oilrisk.storage.tables.cells import Cell, Sheet, TableError, folded, is_missing, is_number, text
from oilrisk.storage.tables.dates import DATE_NAME, is_date, runs_on

# Rows about the columns: FRED's "Units:", Haver's ".DESC", FRED-QD's "transform", and comments.
_ABOUT = re.compile(r"\.[a-z].*|.*[a-z ]:|#(?!n/?[av]|\S+[!?]$).*|transform|tcodes?|factors|sep=.?")
_CODES = re.compile(r"(transform|tcodes?):?")
_SPOILT = re.compile(r"[-+]?inf(inity)?|#\S+[!?]|\w+ [-+]?\d+[.,]\d+")  # No name, though it has the place of one.
_TOTAL = re.compile(r"(grand )?totals?|sum|averages?|mean")
_FEWEST = 3


@dataclass(frozen=True)
class Block:
    """One table. A column has all the names that stand above it, the one in the header first."""

    names: list[list[str]]
    rows: list[list[Cell]]
    lines: list[int]
    codes: list[Cell] = field(default_factory=list)


def upright(sheet: Sheet) -> Sheet:
    """With its dates down the side, if they run across the top as in the tables of the BEA, IMF and World Bank."""
    for top, row in enumerate(sheet.rows[:30]):
        first = next((column for column, cell in enumerate(row) if is_date(cell)), len(row))
        if len(dates := _filled(row[first:])) >= 4 and runs_on(dates):
            rows = [row, *(other for other in sheet.rows[top + 1 :] if any(map(is_number, other[first:])))]
            columns = [[other[n] if n < len(other) else "" for other in rows] for n in range(len(row))]
            labels = [column for column in columns[:first] if not any(map(is_number, column))][::-1]
            header = [["date", *column[1:]] for column in labels]
            lines = [0] * len(header) + list(range(first + 1, len(row) + 1))
            return replace(sheet, rows=header + columns[first:], lines=lines, headed=False, turned=True)
        if top and len(row) > 1 and is_date(row[0]):
            break
    return sheet


def blocks(sheet: Sheet, name: str) -> list[Block]:
    """The tables of a sheet, from the top."""
    if sheet.headed:
        names = [[text(cell)] for cell in sheet.rows[0]]
        return [Block(names, sheet.rows[1:], sheet.lines[1:])] if sheet.rows[1:] and names else []
    runs = _runs(sheet)
    longest = max((len(body) for _, body in runs), default=0)
    return [_block(sheet, head, body, name) for head, body in runs if len(body) >= min(_FEWEST, longest)]


def _filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def _is_about(row: list[Cell]) -> bool:
    return bool(_ABOUT.fullmatch(folded(_filled(row)[0])[:200]))


def _is_data(row: list[Cell]) -> bool:
    if _is_about(row) or DATE_NAME.fullmatch(folded(row[0])):
        return False
    return any(is_number(c) or is_date(c) for c in row) or all(
        is_missing(c) or _SPOILT.fullmatch(folded(c)) for c in row
    )


def _runs(sheet: Sheet) -> list[tuple[list[int], list[int]]]:
    """The rows above each table, and its own. A stray row of text stays in its table, so that it is reported."""
    rows, runs = sheet.rows, list[tuple[list[int], list[int]]]()
    between: list[int] = []
    for index, row in enumerate(rows):
        if not _filled(row):
            continue
        if not _is_data(row):
            between.append(index)
            continue
        words = [other for other in between if not _is_about(rows[other])]
        if not runs or (words and _starts_table(rows, words, runs[-1][1])):
            runs.append((between, []))
        else:
            runs[-1][1].extend(other for other in words if all(rows[other] != rows[above] for above in runs[-1][0]))
        runs[-1][1].append(index)
        between = []
    return runs


def _starts_table(rows: list[list[Cell]], words: list[int], previous: list[int]) -> bool:
    if len(rows[words[-1]]) < 2:
        return False
    return len(previous) < _FEWEST or len(words) > 1 or words[0] > previous[-1] + 1


def _block(sheet: Sheet, head: list[int], body: list[int], name: str) -> Block:
    while body[1:] and _TOTAL.fullmatch(folded(_filled(sheet.rows[body[-1]])[0])):
        body = body[:-1]
    width = max(len(sheet.rows[index]) for index in body)
    usual = sorted(len(_filled(sheet.rows[index])) for index in body)[len(body) // 2]

    def padded(index: int) -> list[Cell]:
        return [*sheet.rows[index], *[""] * width][:width]

    def names_columns(row: list[Cell]) -> bool:
        is_title = usual > 1 and not _filled(row[1:])
        return 2 * len(_filled(row)) >= usual and not is_title

    above = [index for index in reversed(head) if names_columns(sheet.rows[index])]
    above.sort(key=lambda index: _is_about(sheet.rows[index]))
    labels = [row for row in map(padded, above) if not (_is_about(row) and any(map(is_number, row)))]
    if above and sheet.separator and not _is_about(sheet.rows[above[0]]):
        _require_width(sheet, above[0], body, name)
    names = [[text(row[column]) for row in labels] or [""] for column in range(width)]
    codes = [padded(index) for index in head if _CODES.fullmatch(folded(sheet.rows[index][0]))]
    return Block(names, list(map(padded, body)), [sheet.lines[index] for index in body], codes[0] if codes else [])


def _require_width(sheet: Sheet, header: int, body: list[int], name: str) -> None:
    width = len(sheet.rows[header])
    for index in body:
        if any(map(is_number, sheet.rows[index][width:])):
            cause = f"has {len(sheet.rows[index])} cells, but the header on line {sheet.lines[header]} has {width}"
            hint = " A number with a comma needs quotation marks." if sheet.separator == "," else ""
            raise TableError(f"{name}:{sheet.lines[index]}: {cause}.{hint}")

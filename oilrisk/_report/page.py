"""Write a report: one self-contained page, with its figures and tables as files beside it."""

from __future__ import annotations

import base64
import io
import math
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import matplotlib.figure
import matplotlib.text
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.rcsetup import cycler

from oilrisk._report.folder import PAGE, place
from oilrisk._report.parts import MAX_PANELS, Figure, Section, Table

STYLE: Any = {
    "axes.prop_cycle": cycler(color=["#1f5fa8", "#d1581f", "#2e8b57", "#8a4fa8", "#b8860b", "#666666"]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.titlesize": 10,
    "font.size": 9,
    "figure.labelsize": 9,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": "$<$", ">": "$>$"}


def write_report(folder: Path, title: str, note: str, facts: dict[str, str], sections: Sequence[Section]) -> Path:
    images, made = {}, dict[str, bytes]()
    for section in sections:
        for figure in section.figures:
            made |= {f"figures/{figure.name}.{suffix}": drawn for suffix, drawn in _draw(figure, note).items()}
            images[figure.name] = base64.b64encode(made[f"figures/{figure.name}.png"]).decode()
        for table in section.tables:
            made[f"tables/{table.name}.csv"] = _encoded(_for_spreadsheets(table.frame).to_csv())
            made[f"tables/{table.name}.tex"] = _encoded(_latex(table, note))
    source = (files("oilrisk._report") / "page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    page = template.render(title=title, note=note, facts=facts, sections=sections, images=images, panels=MAX_PANELS)
    place(folder, made | {PAGE: _encoded(page)})
    return folder / PAGE


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _draw(figure: Figure, note: str) -> dict[str, bytes]:
    """The figure as a PDF and as a PNG."""
    titles = figure.titles[:MAX_PANELS]
    columns = len(titles) if len(titles) <= 3 else 4 if len(titles) in (4, 7, 8, 11, 12) else 3
    rows = math.ceil(len(titles) / columns)
    with matplotlib.rc_context(STYLE):
        sheet = matplotlib.figure.Figure((max(2.8 * columns, 7), 2.2 * rows + 1.1), layout="constrained")
        for index, title in enumerate(titles):
            axes = sheet.add_subplot(rows, columns, index + 1)
            axes.set(title=title, xlabel=figure.x_label if index + columns >= len(titles) else "")
            axes.set(ylabel=figure.y_label if index % columns == 0 else "")
            figure.draw(axes, index)
            if columns > 2 and isinstance(axes.xaxis.get_major_locator(), AutoDateLocator):  # Else the years collide.
                axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=5))
                axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
        handles, labels = sheet.axes[0].get_legend_handles_labels()
        if len(handles) > 1 or any(" binds" in label for label in labels):  # A shade does not explain itself.
            sheet.legend(handles, labels, loc="outside upper center", ncols=min(len(handles), 3))
        if note:  # A figure that travels alone must still say what it rests on.
            sheet.supxlabel(note, fontsize=7, color="#555555", wrap=True)
        for text in sheet.findobj(matplotlib.text.Text):
            if text.get_wrap():  # Users' dollar signs are not mathematics, and wrapping heeds only this.
                text.set_text(text.get_text().replace("$", r"\$"))
            elif "$" in text.get_text() and "mathdefault" not in text.get_text():
                text.set_parse_math(False)
        drawn = {suffix: io.BytesIO() for suffix in ("pdf", "png")}
        for suffix, file in drawn.items():  # Without a date in it, the same figure is the same file.
            sheet.savefig(file, format=suffix, dpi=130, metadata={"CreationDate": None} if suffix == "pdf" else None)
    return {suffix: file.getvalue() for suffix, file in drawn.items()}


def _for_spreadsheets(frame: pd.DataFrame) -> pd.DataFrame:
    """Mark text that a spreadsheet would take for a formula."""

    def plain(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value

    return frame.map(plain).rename(index=plain, columns=plain)


def _latex(table: Table, note: str) -> str:
    def escaped(value: object) -> str:
        return re.sub(r"[\\~^<>&%$#_{}]", lambda match: _LATEX.get(match[0], "\\" + match[0]), str(value))

    def row(cells: Sequence[object]) -> str:
        return "{}" + " & ".join(map(escaped, cells)) + r" \\"  # The braces keep a leading [ or * from the last \\.

    cells = table.cells()
    labels = [name or "" for name in cells.index.names]
    body = [row([*(key if isinstance(key, tuple) else [key]), *values]) for key, *values in cells.itertuples(name=None)]
    caption = " ".join(filter(None, [f"{table.caption}.", table.omission, note]))
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{escaped(caption)}}}"]
    lines += [rf"\begin{{tabular}}{{{'l' * len(labels)}{'r' * len(cells.columns)}}}", r"\hline"]
    lines += [row([*labels, *cells.columns]), r"\hline", *body, r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)

"""The sections of a sweep of any kind."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from oilrisk._report.parts import Figure, Section, Table
from oilrisk._report.paths import MAX_LINES, line_style

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

    from oilrisk.storage.results import Results

MAX_NAMED = 16  # With more cases, a figure has their numbers.
LONGEST_CELL = 60  # A longer value of a key is left to /sweep.
AGREEMENT = 1e-6  # Cases that differ by a smaller share are drawn as equal.
HEADINGS = {"value": "Value", "lower": "From", "upper": "To"}
LAST_COLUMNS = ["case_number", "converged", "maxdist", "on_grid", "mean_error"]


def sections(results: Results) -> list[Section]:
    if not results["sweep"].exists():
        return [Section("Cases", warnings=["the sweep is not finished; its finished cases are under /cases."])]
    found = [_cases(results.dataset("sweep"))]
    if results["comparison"].exists() and (compared := results.dataset("comparison")).value.size:
        paths, tables = [], [_table(compared)]
        if results["paths"].exists():
            paths.append(_paths(followed := results.dataset("paths")))
            tables += [_correlations(followed)] if "time" in followed.dims and followed.sizes["case"] > 1 else []
        found.append(Section("Comparison", figures=[_points(compared), *paths], tables=tables))
    return found


def _cases(cases: xarray.Dataset) -> Section:
    names = [*sorted(set(map(str, cases.data_vars)) - set(LAST_COLUMNS)), *(n for n in LAST_COLUMNS if n in cases)]
    frame = cases[names].to_dataframe([str(dimension) for dimension in cases["converged"].dims])
    if frame.index.names == ["case"]:
        frame.index = pd.Index(cases.attrs["labels"], name="case")
    frame = frame.map(lambda cell: "changed" if isinstance(cell, str) and len(cell) > LONGEST_CELL else cell)
    doubts = (
        [] if cases["converged"].all() else ["some cases have not converged. Those that failed have no values below."]
    )
    return Section("Cases", tables=[Table("cases", "How each has ended", frame)], warnings=doubts)


def _table(compared: xarray.Dataset) -> Table:
    """With intervals, a row for each figure and case. Without, the fewer of the two go across."""
    labelled = compared.drop_vars("label").assign_coords(case=compared["label"].values)
    if np.isnan(compared.lower).all():
        frame = pd.DataFrame(labelled.value.to_pandas())
        frame = frame if frame.shape[1] <= frame.shape[0] else frame.T
    else:
        frame = labelled.to_dataframe(["quantity", "case"])[list(HEADINGS)].rename(columns=HEADINGS).dropna(how="all")
    return Table("comparison", compared.attrs["caption"], frame)


def _correlations(paths: xarray.Dataset) -> Table:
    by_case = [pd.DataFrame(one.transpose("time", "path").values, columns=paths["path"].values) for one in paths.value]
    with np.errstate(all="ignore"):
        frame = pd.DataFrame([one.corrwith(by_case[0]) for one in by_case[1:]], paths["label"].values[1:])
    return Table("correlations", f"Each path's correlation with that of {paths['label'].values[0]}", frame, ".3f")


def _points(compared: xarray.Dataset) -> Figure:
    """Without the quantities on which all cases agree, unless they agree on all."""
    values = compared.value.transpose("case", "quantity").values
    differs = ~np.isclose(values, values[0], rtol=AGREEMENT, atol=0).all(axis=0)
    compared = compared.isel(quantity=differs) if differs.any() else compared
    rows, named = compared["case"].values, compared.sizes["case"] <= MAX_NAMED

    def draw(axes: Axes, index: int) -> None:
        one = compared.isel(quantity=index)
        axes.hlines(rows, *(end.where(np.isfinite(end)) for end in (one.lower, one.upper)), linewidth=1.2, alpha=0.6)
        axes.plot(one.value, rows, "o", markersize=4 if named else 2)
        axes.set_ylim(len(rows) - 0.5, -0.5)
        if not differs.any():  # The axis must not magnify the solver's last digits.
            axes.update_datalim([(0.99 * values[0, index], 0), (1.01 * values[0, index], 0)], updatey=False)
        axes.locator_params(axis="x", nbins=4)
        if named:
            first = axes.get_subplotspec().is_first_col()  # type: ignore[union-attr]
            axes.set_yticks(rows, [_short(label) * first for label in compared["label"].values.tolist()], fontsize=7)

    titles = [_short(name) for name in compared["quantity"].values.tolist()]
    return Figure("comparison", compared.attrs["caption"], titles, draw, y_label="" if named else "Case number")


def _paths(paths: xarray.Dataset) -> Figure:
    along, count = str(paths.value.dims[-1]), paths.sizes["case"]
    shown = np.unique(np.linspace(0, count - 1, MAX_LINES).round().astype(int))

    def draw(axes: Axes, index: int) -> None:
        for number, case in enumerate(shown):
            line = paths.value.isel(path=index, case=case).dropna(along)
            axes.plot(line[along], line, **line_style(number, _short(paths["label"].values[case])), linewidth=1.1)

    caption = paths.attrs["caption"] + f"; {len(shown)} of the {count} cases" * (len(shown) < count)
    titles = [_short(name) for name in paths["path"].values.tolist()]
    return Figure("paths", caption, titles, draw, "" if along == "time" else along.capitalize())


def _short(text: str) -> str:
    return textwrap.fill(str(text), 36, max_lines=2, placeholder="...")

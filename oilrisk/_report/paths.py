"""Figures of paths over time, and the table of Euler errors: what the reports of solutions and of analyses share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from oilrisk._report.parts import Figure, Section, Table, by_period

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

MAX_LINES = 12
SHADES = ["#777777", "#e69f00", "#009e73", "#cc79a7"]


def variable_labels(data: xarray.Dataset | xarray.DataArray) -> list[str]:
    return [str(label) for label in data["variable"].values]


def line_style(number: int, label: str) -> dict[str, Any]:
    """Dashes let a line show through one that lies on it. A legend would leave out a label that begins with `_`."""
    return {"linestyle": ["-", "--", "-.", ":"][number % 4], "label": " " * label.startswith("_") + label}


def draw_lines(axes: Axes, values: xarray.DataArray, along: str) -> None:
    """One line for each combination of the other dimensions."""
    others = [str(dimension) for dimension in values.dims if dimension != along]
    for count, index in enumerate(np.ndindex(*(values.sizes[other] for other in others))):
        if count == MAX_LINES:
            break
        line = values.isel(dict(zip(others, index, strict=True)))
        keys = {other: line[other].item() for other in others}
        label = ", ".join(key if isinstance(key, str) else f"{other} = {key:g}" for other, key in keys.items())
        axes.plot(line[along], line, **line_style(count, label))


def _baseline(axes: Axes) -> None:
    axes.axhline(0, color="#999999", linewidth=0.7, zorder=1)
    axes.locator_params(axis="x", integer=True, nbins=5)


def shade(axes: Axes, points: np.ndarray, binds: np.ndarray, label: str, number: int) -> None:
    """Tint the background around the `points` at which the `number`-th constraint `binds`."""
    edges = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
    runs = edges[np.flatnonzero(np.diff(np.r_[False, binds, False]))].reshape(-1, 2)
    for count, (start, end) in enumerate(runs):
        colour = SHADES[number % len(SHADES)]
        axes.axvspan(start, end, label=None if count else label, color=colour, alpha=0.2, linewidth=0, zorder=0)


def shade_periods(axes: Axes, binding: xarray.DataArray | None) -> None:
    """Where each constraint binds on most paths; with several shocks, after any of those that its label names."""
    if binding is None:
        return
    for number, label in enumerate(binding["constraint"].values):
        binds, after = binding.isel(constraint=number) > 0.5, ""
        if "shock" in binds.dims:
            shocks = binds["shock"].values[binds.any("period").values] if binds.sizes["shock"] > 1 else []
            binds, after = binds.any("shock"), "".join(f", {shock}" for shock in shocks)
        shade(axes, binds["period"].values, binds.values, f"{label} binds{after}", number)


def paths_figure(name: str, caption: str, percent: xarray.DataArray, binding: xarray.DataArray | None = None) -> Figure:
    def draw(axes: Axes, index: int) -> None:
        draw_lines(axes, percent.isel(variable=index), "period")
        shade_periods(axes, binding)
        _baseline(axes)

    return Figure(name, caption, variable_labels(percent), draw, "Period", "Percent")


def binding_tables(name: str, data: xarray.Dataset) -> list[Table]:
    """How often each constraint binds, if the model has any."""
    if "binding" not in data:
        return []
    caption, share = "The share of paths on which a constraint binds", data.binding.astype(float)
    if "path" in share.dims or "period" not in share.dims:
        share = share.mean([dimension for dimension in share.dims if dimension != "constraint"])
        return [Table(f"{name}_binding", caption.replace("paths on", "periods in"), share.to_dataframe(), ".3f")]
    return [by_period(f"{name}_binding", caption, share, ".3f")]


def accuracy_section(name: str, data: xarray.Dataset) -> Section:
    facts, frame = data.attrs, data[["mean", "worst", "mean_log10"]].to_dataframe()
    frame.index = pd.Index([" ".join(text.split())[:70] for text in facts["equations"]], name="equation")
    text = (
        f"At {facts['states']:,} simulated states, each with {facts['integration_nodes']:,} integration nodes, the "
        f"mean Euler error is {float(facts['mean_error']):.1e} and the worst {float(facts['worst_error']):.1e}."
    )
    return Section("Accuracy", [text], tables=[Table(name, "Relative errors, by equation", frame, ".2g")])

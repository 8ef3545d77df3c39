"""The report of a `kind: volatility-var` run, with the figures of Jo (2012)."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from oilrisk._kinds.volatility_var.schema import VarFile
from oilrisk._report.headline import Headline, paths_of
from oilrisk._report.parts import Figure, Section, Table, by_period
from oilrisk._report.posterior import (
    LEVELS,
    MEDIANS,
    densities,
    diagnostics,
    fan,
    histogram,
    medians,
    path_table,
    summary_frame,
    thinned,
)

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes


def sections(tree: xarray.DataTree, data: pd.DataFrame, file: VarFile) -> list[Section]:
    posterior, summary, effects = tree["posterior"].dataset, summary_frame(tree), _effects(file)
    draws = {name: posterior["lambda"].sel(labels) for name, labels in effects.items()}
    shown = draws | ({"m": posterior.m} if "m" in posterior else {})
    frame = summary.loc[list(shown)]
    frame.insert(5, "P(< 0)", pd.Series({k: float((thinned(x, tree, 100_000) < 0).mean()) for k, x in draws.items()}))
    for moment, heading in {"mean": "Prior mean", "sd": "Prior s.d."}.items() if "prior" in tree.children else ():
        frame[heading] = pd.Series({name: float(tree["prior"][moment].sel(at)) for name, at in effects.items()})
    processes = summary.loc[[f"{name}[{variable}]" for name in ("rho", "w") for variable in data]]
    tables = [Table("lambda", "Posterior", frame)]
    tables += [Table("persistence", "Each log standard deviation's persistence, and its shocks' variance", processes)]
    shocks = " and of ".join(f"{source}'s" for source in file.sources)
    text = [f"lambda is the effect on {', '.join(file.moved)} of the log standard deviation of {shocks} shock."]
    found = [Section("The effect of uncertainty", text, [densities("lambda", tree, shown)], tables)]
    for number, source in enumerate(file.sources):
        found += [_numbered(part, number) for part in _of_source(tree, data, file, source)]
    traced = {f"{name}[{one}]": posterior[name].sel(variable=one) for one in file.sources for name in ("rho", "w")}
    return [*found, diagnostics(tree, shown | traced)]


def _effects(file: VarFile) -> dict[str, dict[str, str]]:
    """Each lambda's name in the summary, and its labels in the draws."""
    names, found = list(file.data), {}
    for affected, source in product(file.moved, file.sources):
        axes = ("affected", affected, file.moved), ("source", source, file.sources)
        labels = {axis: label for axis, label, every in axes if len(every) > 1}
        if names.index(affected) > names.index(source):
            found[f"lambda[{', '.join(labels.values())}]" if labels else "lambda"] = labels
    return found


def _of_source(tree: xarray.DataTree, data: pd.DataFrame, file: VarFile, source: str) -> list[Section]:
    def group(name: str) -> xarray.Dataset:
        values = tree[name].to_dataset()
        return (values.sel(source=source, drop=True) if "source" in values.dims else values).load()

    found = [
        _uncertainty(tree, data, source, source == file.measured),
        _responses(group("responses"), source, file.moved),
    ]
    if "counterfactual" in tree.children:
        found.append(_counterfactual(group("counterfactual").sel(variable=file.moved), source))
    return found


def _numbered(section: Section, number: int) -> Section:
    """The files of each further source get names of their own."""
    ending = f"-{number + 1}" * bool(number)
    figures = [replace(figure, name=figure.name + ending) for figure in section.figures]
    return replace(section, figures=figures, tables=[replace(one, name=one.name + ending) for one in section.tables])


def beside_each_other(paths: Mapping[str, xarray.DataArray]) -> Section:
    """Jo's Figure 3, for the cases of a sweep. `paths` are quantiles of a standard deviation, by case."""
    top = max(float(path.sel(quantile=0.975).max()) for path in paths.values())

    def draw(axes: Axes, index: int) -> None:
        fan(axes, list(paths.values())[index], "time", [0.95])
        axes.set_ylim(0, top)

    titles = [textwrap.fill(label, 32) for label in paths]
    figure = Figure("uncertainty", "The standard deviation of the source's shock", titles, draw)
    return Section("Uncertainty in each case", figures=[figure], detail=True)


def _uncertainty(tree: xarray.DataTree, data: pd.DataFrame, source: str, measured: bool) -> Section:
    sd = tree["volatility"].dataset.sd.sel(variable=source).load()

    def band(axes: Axes, index: int) -> None:
        fan(axes, sd, "time", [0.95])
        if measured and "realised" in tree.children:
            axes.plot(
                sd.time,
                np.sqrt(tree["realised"].dataset["variance"]),
                ".",
                color="C1",
                markersize=2.5,
                label="Realised",
            )

    def beside(axes: Axes, index: int) -> None:
        axes.plot(sd.time, data.iloc[:, index] if index < data.shape[1] else sd.sel(quantile=0.5), linewidth=0.8)

    figures = [
        Figure("uncertainty", "Uncertainty", [f"Standard deviation of the shock to {source}"], band),
        Figure("data", "The data, and median uncertainty", [*data, f"Uncertainty of {source}"], beside),
    ]
    return Section("Uncertainty", figures=figures, tables=[path_table(sd, f"{source}'s shock")], detail=True)


def _responses(values: xarray.Dataset, source: str, affected: list[str]) -> Section:
    def draw(axes: Axes, index: int) -> None:
        fan(axes, values.response.isel(variable=index - 1) if index else values.log_h, "period")
        axes.axhline(0, color="black", linewidth=0.6)

    title = f"Responses to {values.shock:g} times the uncertainty of {source}"
    figure = Figure("responses", title, [f"Log uncertainty of {source}", *values["variable"].values], draw, "Periods")
    rows = values.response.sel(variable=affected, quantile=LEVELS).transpose("variable", ...)
    text = [f"The shock adds {np.log(values.shock):.2f} to the log standard deviation, and moves nothing else."]
    return Section("Responses", text, [figure], [by_period("responses", title, rows, ".3f")])


def _counterfactual(values: xarray.Dataset, source: str) -> Section:
    cases = values.stack(case=["episode", "variable"])

    def draw(axes: Axes, index: int) -> None:
        histogram(axes, cases.held.isel(case=index), label=f"Had the uncertainty of {source} stayed as it was")
        axes.axvline(cases.predicted.isel(case=index).median(), color="C1", linestyle="--", label="Median prediction")

    columns = {"S.d. before": cases.sd_before, "S.d.": cases.sd, "Actual": cases.actual}
    columns |= {"Predicted": cases.predicted.median("sample"), "S.d. held": cases.held.median("sample")}
    frame = pd.DataFrame({name: column.to_series() for name, column in columns.items()})
    titles = [f"{variable} in {episode}" for episode, variable in frame.index]
    caption = f"With the uncertainty of {source} held at its level of the period before"
    figure, table = Figure("counterfactual", caption, titles, draw), Table("counterfactual", "Medians", frame)
    return Section("Counterfactual", [f"{caption}."], [figure], [table])


def headline(tree: xarray.DataTree, file: VarFile) -> Headline:
    names = [*_effects(file), *["m"] * file.estimate_m, *(f"rho[{name}]" for name in file.data)]
    names += [f"w[{name}]" for name in file.sources]
    paths = paths_of(tree["responses"].dataset.response.sel(variable=file.moved, quantile=0.5), "period")
    caption = f"Median responses to the uncertainty of {' and of '.join(file.sources)}"
    return Headline(MEDIANS, medians(tree, names), caption, paths)

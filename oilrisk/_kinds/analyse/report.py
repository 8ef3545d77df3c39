"""The section of each type of analysis."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from oilrisk._report.headline import Estimate, Headline, estimates_of, paths_of
from oilrisk._report.parts import Figure, Section, Table, by_period
from oilrisk._report.paths import (
    accuracy_section,
    binding_tables,
    draw_lines,
    paths_figure,
    shade_periods,
    variable_labels,
)

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

PLOTTED_PERIODS = 400


def section(name: str, data: xarray.Dataset) -> Section:
    built = _BUILDERS[data.attrs["type"]](name, data)
    built = replace(built, tables=[*built.tables, *binding_tables(name, data)])
    return replace(built, title=data.attrs["title"] or f"{name}: {built.title}", warnings=data.attrs["warnings"])


def _at_states(name: str, data: xarray.Dataset) -> Section:
    field, title = ("value", "Values") if "value" in data else ("sd", "Standard deviation one period ahead")
    values = data[field]
    along = [str(dimension) for dimension in values.dims if dimension != "variable"]
    if not along:
        return Section(title, [_start(data)], tables=[Table(name, title, values.to_dataframe(), ".6g")])
    frame = (values.stack(row=along) if len(along) > 1 else values).transpose(..., "variable").to_pandas()
    if along == ["point"]:
        frame.index = pd.MultiIndex.from_frame(data.drop_dims("variable").drop_vars("on_grid").to_dataframe())
    figure = Figure(
        name,
        title,
        variable_labels(data),
        lambda axes, i: draw_lines(axes, values.isel(variable=i), along[0]),
        along[0],
    )
    return Section(title, [_start(data)], [figure], [Table(name, title, pd.DataFrame(frame), ".6g")])


def _start(data: xarray.Dataset) -> str:
    return (
        "Starting from " + (", ".join(f"{name} = {x:z.5g}" for name, x in data.attrs["start"].items()) or "rest") + "."
    )


def _simulation(name: str, data: xarray.Dataset) -> Section:
    first = data.value.isel(path=0, period=slice(PLOTTED_PERIODS))
    binding = data.binding.isel(path=0, period=slice(PLOTTED_PERIODS)) if "binding" in data else None

    def draw(axes: Axes, index: int) -> None:
        axes.plot(first[:, index], linewidth=0.8)
        shade_periods(axes, binding)

    figure = Figure(name, "The first path", variable_labels(data), draw, "Period")
    statistics = {
        statistic: getattr(data.value, statistic)(["path", "period"]) for statistic in ("mean", "std", "min", "max")
    }
    table = Table(name, "Over all paths", pd.DataFrame({key: x.to_series() for key, x in statistics.items()}))
    return Section(
        "Simulation", [f"{data.sizes['path']:,} path(s) of {data.sizes['period']:,} periods."], [figure], [table]
    )


def _moments(name: str, data: xarray.Dataset) -> Section:
    moments = data[["mean", "sd", "skewness", "kurtosis", "autocorrelation"]].to_dataframe()
    tables = [
        Table(name, "Moments", moments),
        Table(f"{name}_correlation", "Correlations", pd.DataFrame(data.correlation.to_pandas()), ".2f"),
    ]
    if data.sizes["state"]:
        columns = {
            f"{kind}{end}": data[f"{kind.replace(' ', '_')}bounds"].sel(end=end).to_series()
            for kind in ("", "suggested ")
            for end in ("lower", "upper")
        }
        tables.append(
            Table(f"{name}_bounds", "Bounds", pd.DataFrame({**columns, "share within": data.coverage.to_series()}))
        )
    text = f"{data.attrs['periods']:,} simulated periods, of which {data.attrs['on_grid']:.2%} stay on the grid."
    return Section("Ergodic moments", [text], tables=tables)


def _response(name: str, data: xarray.Dataset) -> Section:
    caption = f"Percent from the baseline, over {data.attrs['paths']:,} paths"
    tables = [by_period(name, caption, data.percent)]
    if not (abs(data.percent) <= 100).all():
        tables.append(by_period(f"{name}_difference", "Difference from the baseline", data.difference, ".3g"))
    figure = paths_figure(name, caption, data.percent, data.get("binding"))
    return Section("Impulse response", [_start(data)], [figure], tables)


def _fan(
    name: str,
    caption: str,
    unit: str,
    mean: xarray.DataArray,
    bands: xarray.DataArray | None,
    binding: xarray.DataArray | None = None,
) -> Figure:
    def draw(axes: Axes, index: int) -> None:
        periods, line = mean["period"], mean.isel(variable=index)
        axes.plot(periods, line, color="C0", label="Mean")
        if bands is not None:
            band = bands.isel(variable=index)
            axes.plot(periods, band.sel(quantile=0.5), color="C0", linestyle="--", linewidth=1, label="Median")
            for tail, alpha in (0.05, 0.12), (0.16, 0.2), (0.25, 0.3):
                ends = band.sel(quantile=[tail, 1 - tail], method="nearest").values
                axes.fill_between(
                    periods, *ends, color="C0", alpha=alpha, linewidth=0, label=f"{1 - 2 * tail:.0%} band"
                )
        shade_periods(axes, binding)
        axes.locator_params(axis="x", integer=True, nbins=5)

    return Figure(name, caption, variable_labels(mean), draw, "Period", unit)


def _scenario(name: str, data: xarray.Dataset) -> Section:
    unknown, caption = "duration" in data.dims, "Percent from the resting point"
    figures = [_fan(name, caption, "Percent", data.percent, data.get("percent_quantiles"), data.get("binding"))]
    tables = [by_period(name, caption + ", the mean over durations" * unknown, data.percent)]
    if "dollars" in data:
        price = data[["dollars", "dollars_quantiles"][: 1 + unknown]].expand_dims(variable=["Price"])
        figures.append(_fan(f"{name}_dollars", "The price", "Dollars", price.dollars, price.get("dollars_quantiles")))
        tables.append(by_period(f"{name}_dollars", "Dollars" + ", the mean" * unknown, price.dollars))
        if unknown:
            tables.append(by_period(f"{name}_dollar_quantiles", "Dollars, by quantile", data.dollars_quantiles))
    length = "of unknown length" if unknown else f"lasting {data.attrs['duration']} period(s)"
    return Section(f"A {100 * data.attrs['size']:.3g}% disruption {length}", figures=figures, tables=tables)


def _linearised(name: str, data: xarray.Dataset) -> Section:
    caption = "Percent change, along the same path of supply"
    table = by_period(name, caption, data.percent.transpose("variable", ...))
    return Section("Nonlinear and linearised", figures=[paths_figure(name, caption, data.percent)], tables=[table])


_BUILDERS: dict[str, Callable[[str, xarray.Dataset], Section]] = {
    "values": _at_states,
    "uncertainty": _at_states,
    "simulation": _simulation,
    "moments": _moments,
    "response": _response,
    "scenario": _scenario,
    "linearised": _linearised,
    "accuracy": accuracy_section,
}


def headline(analyses: Mapping[str, xarray.Dataset]) -> Headline:
    estimates, paths = dict[str, Estimate](), dict[str, pd.Series]()
    for name, data in analyses.items():
        kind, prefix = data.attrs["type"], f"{name}: "
        if kind in ("values", "uncertainty"):
            estimates |= estimates_of(data["value" if kind == "values" else "sd"], prefix)
        elif kind == "accuracy":
            estimates[f"{prefix}mean Euler error"] = Estimate(float(data.attrs["mean_error"]))
        elif kind in ("moments", "simulation"):
            over = ["path", "period"]
            mean, sd = (
                (data["mean"], data["sd"]) if kind == "moments" else (data.value.mean(over), data.value.std(over))
            )
            estimates |= estimates_of(mean, f"{prefix}mean of ") | estimates_of(sd, f"{prefix}s.d. of ")
        else:
            estimates |= estimates_of(data.percent.isel(period=0), f"{prefix}% on impact, ")
            paths |= paths_of(data.percent, "period", prefix)
    return Headline("Each analysis in brief", estimates, "Responses, in percent", paths)

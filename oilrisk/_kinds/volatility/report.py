"""The report of a `kind: volatility` run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from oilrisk._report.headline import Headline, paths_of
from oilrisk._report.parts import Figure, Section, Table
from oilrisk._report.posterior import LEVELS, MEDIANS, densities, diagnostics, fan, medians, path_table, summary_frame

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes


def sections(tree: xarray.DataTree, residuals: np.ndarray) -> list[Section]:
    draws = _parameters(tree)
    sd, (series,) = tree["volatility"].dataset.sd.load(), tree["data"].data_vars.values()

    def draw(axes: Axes, index: int) -> None:
        axes.plot(series.time, abs(residuals), ".", color="#999999", markersize=1.5, label="Absolute value", zorder=0)
        fan(axes, sd, "time", [0.95])

    subject = f"the shock to {series.name}" if "beta" in tree["posterior"].dataset else str(series.name)
    table = Table("posterior", "Posterior", summary_frame(tree).loc[list(draws)])
    figure = Figure("volatility", "Volatility", [f"Standard deviation of {subject}"], draw)
    return [
        Section("Parameters", figures=[densities("posterior", tree, draws)], tables=[table]),
        Section("Volatility", figures=[figure], tables=[path_table(sd, subject)], detail=True),
        *([_prediction(tree["prediction"].to_dataset(), series)] if "prediction" in tree.children else []),
        diagnostics(tree, draws),
    ]


def _parameters(tree: xarray.DataTree) -> dict[str, xarray.DataArray]:
    """The draws, by their names in the summary."""
    posterior = tree["posterior"].dataset
    found = {name: posterior[name] for name in ("mu", "phi", "sigma", "rho", "nu") if name in posterior}
    terms = posterior["regressor"].values if "beta" in posterior else ()
    return found | {f"beta[{term}]": posterior["beta"].sel(regressor=term) for term in terms}


def _prediction(ahead: xarray.Dataset, series: xarray.DataArray) -> Section:
    titles, both = [str(series.name), "Its shock's standard deviation"], [ahead.value_quantiles, ahead.sd_quantiles]

    def draw(axes: Axes, index: int) -> None:
        if ahead.sizes["period"] > 1:
            fan(axes, both[index], "period")
        else:
            axes.plot([1, 1, 1], both[index].sel(quantile=LEVELS).values.ravel(), "_-", markersize=12)
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)

    caption = "The predictive distribution, by quantile"
    columns = {
        (title, level): one.sel(quantile=level) for title, one in zip(titles, both, strict=True) for level in LEVELS
    }
    frame = pd.DataFrame({f"{title}, {100 * level:g}%": one.to_series() for (title, level), one in columns.items()})
    shown = frame.loc[[period for period in frame.index if period in (1, 2, 3, 4, 5, 10, 20, 50, 100, len(frame))]]
    return Section(
        "Prediction",
        figures=[Figure("prediction", caption, titles, draw, "Periods ahead")],
        tables=[Table("prediction", caption, shown.T)],
    )


def headline(tree: xarray.DataTree) -> Headline:
    path = paths_of(tree["volatility"].dataset.sd.sel(quantile=0.5), "time", "Standard deviation")
    return Headline(MEDIANS, medians(tree, list(_parameters(tree))), "Median volatility", path)

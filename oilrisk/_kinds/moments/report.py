"""The sections of a `kind: moments` run."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from oilrisk._kinds.analyse import report as analyses
from oilrisk._report.headline import Estimate, Headline
from oilrisk._report.parts import Figure, Section, Table
from oilrisk.estimation.moments.estimator import GLOBAL, LOCAL
from oilrisk.estimation.moments.output import AT_BOUND, UNIDENTIFIED, WEAK

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

PLOTTED_TARGETS = 20
DOUBTS = {
    UNIDENTIFIED: "the targets do not identify {}: alone or together, they move them too little or too unevenly to "
    "measure. Other values may fit as well, and there is no standard error.",
    WEAK: "the targets barely identify {}: the 95% interval is wider than the bounds.",
    AT_BOUND: "the search ended on a bound for {}, where the usual standard errors do not hold.",
}


def sections(tree: xarray.DataTree, *, simulated: bool, covariance: str) -> list[Section]:
    """`covariance` says what the targets' covariance rests on, if that needs saying."""
    estimates, fit, trials = (tree[name].to_dataset().load() for name in ("estimates", "fit", "trials"))
    found = [_estimates(estimates, simulated), _fit(fit, estimates, simulated, covariance), _search(trials, estimates)]
    for name, group in tree["fitted"].children.items():
        if "type" in group.attrs:
            section = analyses.section(f"fitted-{name}", group.to_dataset())
            found.append(replace(section, text=["At the estimates.", *section.text], detail=True))
    return found


def _estimates(data: xarray.Dataset, simulated: bool) -> Section:
    columns = {"estimate": "Estimate", "standard_error": "Std. error", "own_value": "Truth" if simulated else "Before"}
    columns |= {"lower": "Lower", "upper": "Upper", "status": "Status"}
    frame = data[list(columns)].to_dataframe().rename(columns=columns)
    warnings = [] if data.converged else ["the search has not converged; these are only its best values so far."]
    for status, wording in DOUBTS.items():
        if names := frame.index[frame["Status"] == status].tolist():
            warnings.append(wording.format(", ".join(names)))
    text = f"The objective is {data.objective:.4g}, with {data.attrs['weights']} weights."
    table = Table("estimates", "Parameters", frame)
    return Section("Estimates", [text], tables=[table], warnings=[*warnings, *data.attrs["warnings"]])


def _fit(data: xarray.Dataset, estimates: xarray.Dataset, simulated: bool, covariance: str) -> Section:
    columns = {"data": "Target", "standard_error": "Std. error", "model": "Model", "t": "t"}
    columns |= {"at_own_values": "At the truth" if simulated else "Before"}
    frame = data[list(columns)].to_dataframe().rename(columns=columns).dropna(axis=1, how="all")
    if not data.in_objective.all():
        frame["Matched"] = np.where(data.in_objective, "yes", "no")
    warnings = []
    if data.standard_error[data.in_objective].isnull().any():
        text = ["The targets do not all have standard errors, so the estimates have none."]
    else:
        factor = f"They are scaled by 1 + {estimates.size_ratio:g} in variance for the noise of the simulation."
        text = ["The estimates' standard errors are from the sandwich formula."]
        text += [covariance] * bool(covariance)
        text = [" ".join([*text, factor if estimates.size_ratio else "They leave out any noise of the simulation."])]
    if "j_statistic" in estimates.attrs and not simulated:
        test = f"J = {estimates.j_statistic:.4g} on {estimates.j_degrees} degrees of freedom"
        text.append(f"{test}, p = {estimates.j_p_value:.3f}.")
        if estimates.j_p_value < 0.01:
            warnings.append(f"the model does not fit the targets ({test}), which the standard errors assume.")
    shown = data.isel(target=np.flatnonzero(data.in_objective)[:PLOTTED_TARGETS])

    def draw(axes: Axes, index: int) -> None:
        rows = np.arange(shown.sizes["target"])
        if index:
            axes.axvspan(-1.96, 1.96, color="#666666", alpha=0.15, linewidth=0)
            axes.plot(shown["t"], rows, "x", color="C1")
        else:
            errors = 1.96 * shown.standard_error.fillna(0)
            axes.errorbar(shown["data"], rows, xerr=errors, fmt="o", ms=4, label="Target")
            axes.plot(shown["model"], rows, "x", label="Model", zorder=3)
        axes.set_yticks(rows, [""] * len(rows) if index else shown.target.values, fontsize=7)
        axes.set_ylim(len(rows) - 0.5, -0.5)

    titles = ["Values", "Gaps, in standard errors"] if shown["t"].notnull().any() else [""]
    figure = Figure("fit", "Targets, with any 95% intervals, and the model at the estimates", titles, draw)
    return Section("Fit", text, [figure], [Table("fit", "Targets and the model's moments", frame)], warnings)


def _search(trials: xarray.Dataset, estimates: xarray.Dataset) -> Section:
    def draw(axes: Axes, index: int) -> None:
        for stage in GLOBAL, LOCAL:
            part = trials.isel(parameter=index, trial=(trials.stage == stage).values)
            axes.plot(part.value, np.maximum(part.objective, 1e-12), ".", ms=3, label=f"{stage.capitalize()} search")
        axes.axvline(float(estimates.estimate[index]), color="#666666", linewidth=0.8)
        axes.set(yscale="log")

    causes = Counter(cause for cause in trials.failure.values.tolist() if cause)
    text = [f"{trials.sizes['trial']:,} trial points, of which {causes.total():,} failed."]
    text += [f"{count:,} of them: {cause}" for cause, count in causes.most_common(3)]
    caption = "The objective at every trial. A valley at the line shows a parameter that the targets pin down"
    titles = trials.parameter.values.tolist()
    return Section("The search", text, [Figure("search", caption, titles, draw, y_label="Objective")], detail=True)


def headline(tree: xarray.DataTree) -> Headline:
    data = tree["estimates"].to_dataset()
    frame = data[["estimate", "standard_error"]].to_dataframe()
    estimates = {str(name): Estimate.with_error(row.estimate, row.standard_error) for name, row in frame.iterrows()}
    return Headline("Estimates, with any 95% intervals", estimates | {"Objective": Estimate(float(data.objective))})

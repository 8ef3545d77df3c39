"""Signs that the data are not what the model means by them: in other units, with another mean, or in levels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from oilrisk.estimation.dsge.history import SOURCES

if TYPE_CHECKING:
    import xarray

SMALL_SHOCKS, LARGE_SHOCKS = 0.05, 5  # Root mean squares, in standard deviations.
FEWEST_VALUES = 20
TREND = 0.95  # A correlation with time.
FAR_MEAN, NEAR_MEAN = 3, 0.5  # In the series' own standard deviations. Between the two, the mean's error decides.
MEAN_ERRORS = 3
FAR_SPREAD = 10  # A ratio of standard deviations.
FAR_MODE = 3  # A ratio to the nearer end of the prior's central 99.6%.
CURE = "Check that they have the model's units and means."


def trend_warnings(data: pd.DataFrame) -> list[str]:
    rows = data.reset_index(drop=True).loc[:, (data.count() >= FEWEST_VALUES) & (data.nunique() > 1)]
    names = [f"'{name}'" for name, values in rows.items() if abs(values.corr(rows.index.to_series())) > TREND]
    fault = f"the data for {', '.join(names)} trend, but the model's observables are stationary."
    return [f"{fault} Give their changes, as with `transform: log-difference`, or remove the trend."] if names else []


def misfit_warnings(tree: xarray.DataTree) -> list[str]:
    doubts, real = [_shock_sizes(tree)], "truth" not in tree.children
    doubts += [_spreads(tree), _far_modes(tree)] if real else []
    return (_far_means(tree) if real else []) + [f"{doubt} {CURE}" for doubt in doubts if doubt][:1]


def _shock_sizes(tree: xarray.DataTree) -> str:
    """Shocks are standard normal, so smoothed ones that are far larger, or all far smaller, show a wrong scale."""
    sizes = np.sqrt((tree["smoothed"].innovation ** 2).mean("time").to_series())
    if not sizes.max() < LARGE_SHOCKS:
        return f"the data need shocks {sizes.idxmax()} of {sizes.max():.3g} standard deviations on average."
    if sizes.max() < SMALL_SHOCKS:
        return f"the data need no shock of more than {sizes.max():.2g} standard deviations on average."
    return ""


def _observed(tree: xarray.DataTree) -> dict[str, pd.Series]:
    frame = tree["data"].to_dataset().to_dataframe()
    return {str(name): values for name, values in frame.items() if values.count() >= FEWEST_VALUES}


def _far_means(tree: xarray.DataTree) -> list[str]:
    """An estimate can hide a wrong mean in a root near one and a far start, and then needs no unusual shocks."""
    levels = tree["decomposition"].dataset.contribution.sel(source=SOURCES[1:]).sum("source")
    means, faults = levels.mean("time").to_series(), []
    for name, values in _observed(tree).items():
        mean, present = means[name], values.dropna()
        rho = np.clip(present.autocorr(), 0, 0.999) if present.iloc[1:].std() and present.iloc[:-1].std() else 0
        error = np.sqrt((1 + rho) / (1 - rho) / len(present))
        if abs(present.mean() - mean) > np.clip(MEAN_ERRORS * error, NEAR_MEAN, FAR_MEAN) * present.std():
            faults.append(f"a mean of {present.mean():.3g} for '{name}', against the model's {mean:.3g}")
    fault = f"the steady state is far from the data, which have {'; and '.join(faults)}."
    others = "A parameter that is held at a poor value can do this too, and so can chance in a very persistent series."
    return [f"{fault} {CURE} {others}"] if faults else []


def _spreads(tree: xarray.DataTree) -> str:
    model = tree["moments"].dataset["sd"].to_series() if "moments" in tree.children else pd.Series()
    faults = [
        f"a standard deviation of {values.std():.3g} for '{name}', against the model's {model[name]:.3g}"
        for name, values in _observed(tree).items()
        if name in model.index and not model[name] / FAR_SPREAD <= values.std() <= model[name] * FAR_SPREAD
    ]
    return f"the data have {'; and '.join(faults)}." if faults else ""


def _far_modes(tree: xarray.DataTree) -> str:
    """An estimate can hide wrong units in a standard deviation, which then lies far outside its prior."""
    if "mode" not in tree.children:
        return ""
    prior, modes = tree["prior"].dataset, tree["mode"].value.values
    faults = [
        f"{name} to {mode:.3g}, far outside its prior's {low:.3g} to {high:.3g}"
        for name, mode, (low, *_, high) in zip(prior.parameter.values, modes, prior.value.values, strict=True)
        if 0 < FAR_MODE * mode < low or mode > FAR_MODE * high > 0
    ]
    return f"the data move {'; and '.join(faults)}." if faults else ""

"""Summarise stored draws, and measure whether there are enough of them, without holding them all in memory.

The diagnostics are computed by ArviZ, and are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021),
"Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of MCMC", Bayesian Analysis
16(2), 667-718.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from oilrisk.estimation.chains.sampler import Layout
from oilrisk.storage.results import Group, StoredGroup

GOOD_RHAT, GOOD_ESS = 1.01, 400
MIN_DRAWS = 8
MAX_NUMBERS = 4_000_000  # In memory at once. Beyond it, draws are read at even intervals.
MAX_DRAWS = 500_000  # Of one number, over all chains: its diagnostics take a dozen copies.
BLOCK_NUMBERS = 1_000_000
PATH_POINTS = 8
QUANTILES = [0.025, 0.05, 0.16, 0.5, 0.84, 0.95, 0.975]


def read_draws(group: StoredGroup, name: str, stride: int = 1, columns: Sequence[int] | None = None) -> np.ndarray:
    """Every `stride`-th finished draw of a variable, as (chain, draw, ...), or only some of its flattened `columns`."""
    (chains, _, *shape), draws = group.shape(name), group.attributes()["finished_draws"]
    block = stride * max(1, BLOCK_NUMBERS // math.prod(shape) // stride)
    out = np.empty((chains, math.ceil(draws / stride), *(shape if columns is None else [len(columns)])))
    for chain in range(chains):
        for first in range(0, draws, block):
            part = group.read(name, {"chain": chain, "draw": slice(first, min(first + block, draws), stride)})
            out[chain, first // stride :][: len(part)] = (
                part if columns is None else part.reshape(len(part), -1)[:, columns]
            )
    return out


def stride_for(group: StoredGroup, numbers: int, most_draws: int = MAX_DRAWS) -> int:
    """The smallest k such that every k-th draw fits in memory, if a draw has so many `numbers`."""
    chains, draws = group.shape("chain")[0], group.attributes()["finished_draws"]
    return math.ceil(draws / max(MIN_DRAWS, min(MAX_NUMBERS // numbers, most_draws) // chains))


def pooled(group: StoredGroup, names: Sequence[str], most_draws: int = MAX_DRAWS) -> list[np.ndarray]:
    """The same draws of several variables, with the chains end to end: each is (chain * draw, ...)."""
    stride = stride_for(group, sum(math.prod(group.shape(name)[2:]) for name in names), most_draws)
    return [read_draws(group, name, stride).reshape(-1, *group.shape(name)[2:]) for name in names]


def diagnose(draws: np.ndarray) -> dict[str, float]:
    """Have the chains mixed, and how much do they tell? `draws` are those of one number, as (chain, draw).

    Each chain is cut in half, so that a drift shows as a disagreement. That gives M chains of N draws. Each draw is
    then replaced by the normal score of its rank r among all of them, z = Phi^-1((r - 3/8) / (M N + 1/4)), so that
    heavy tails do no harm. Let W be the mean of the chains' variances, and B / N the variance of their means. Then

        V = (N - 1) / N * W + B / N        overstates the variance until the chains have mixed, while W understates it;
        R-hat = sqrt(V / W)                falls to 1 as they mix.

    `rhat` is the larger of this and the same for |draw - median|, which notices chains that differ only in their
    spread.

    The effective size is the number of independent draws that would give as precise a mean:

        ESS = M N / (1 + 2 (rho_1 + rho_2 + ...)),    rho_t = 1 - (W - the chains' mean autocovariance at lag t) / V.

    The sum is cut off where pairs of adjacent terms stop being positive, by Geyer's rule. `ess_bulk` is that of z.
    `ess_tail` is the smaller of those of the indicators of a draw below the 5% quantile and below the 95% quantile.
    `mcse`, the Monte Carlo standard error of the mean, is sd / sqrt(ESS), with the ESS of the draws themselves.
    """
    from arviz_stats.base import array_stats

    if not np.ptp(draws, axis=1).all():  # A chain that never moved.
        return {"rhat": math.inf, "ess_bulk": 0.0, "ess_tail": 0.0, "mcse": math.nan}
    halves = draws if len(draws) > 1 else draws[:, : draws.shape[1] // 2 * 2].reshape(2, -1)
    with np.errstate(all="ignore"):
        found = {
            "rhat": array_stats.rhat(halves),
            "ess_bulk": array_stats.ess(draws),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
            "mcse": array_stats.mcse(draws),
        }
    return {name: float(value) for name, value in found.items()}


def summarise(posterior: StoredGroup, layout: Layout) -> Group:
    """The group /summary: the mean, sd, quantiles and diagnostics, by `parameter`.

    Every number in a draw has a row, except that a path through `time` has rows for only `PATH_POINTS` dates. The
    chains count as `converged` if no R-hat is above `GOOD_RHAT` and no effective size is below `GOOD_ESS`.
    """
    rows, quantiles = dict[str, dict[str, float]](), []
    for name in layout.variables:
        labels = _labels(name, layout)
        draws = read_draws(posterior, name, stride_for(posterior, len(labels)), list(labels))
        for label, values in zip(labels.values(), np.moveaxis(draws, -1, 0), strict=True):
            if np.isfinite(values).all():  # NaN marks an entry that the model does not have.
                rows[label] = {"mean": values.mean(), "sd": values.std(ddof=1), **diagnose(values)}
                quantiles.append(np.quantile(values, QUANTILES))
    table = {column: np.array([row[column] for row in rows.values()]) for column in next(iter(rows.values()))}
    variables: dict[str, Any] = {column: (["parameter"], values) for column, values in table.items()}
    variables["quantiles"] = ["parameter", "quantile"], quantiles
    facts = mixing_facts(table) | {"chains": len(draws), "draws": posterior.attributes()["finished_draws"]}
    return Group(variables, {"parameter": list(rows), "quantile": QUANTILES}, facts)


def mixing_facts(diagnostics: Mapping[str, Any]) -> dict[str, Any]:
    """The worst of many results of `diagnose`, which come as an array for each name."""
    rhat, ess = float(np.max(diagnostics["rhat"])), float(np.min([diagnostics["ess_bulk"], diagnostics["ess_tail"]]))
    return {"worst_rhat": rhat, "least_ess": ess, "converged": bool(rhat <= GOOD_RHAT and ess >= GOOD_ESS)}


def diagnosed_dates(periods: int) -> np.ndarray:
    """The positions at which a path is diagnosed. They include the last."""
    return np.unique(np.linspace(0, periods - 1, PATH_POINTS).astype(int))


def _labels(name: str, layout: Layout) -> dict[int, str]:
    """The labels of a variable's rows, such as "h[1990-01-01]", by their positions in the flattened draw."""
    sizes = layout.sizes(name)
    chosen = [diagnosed_dates(size) if axis == "time" else np.arange(size) for axis, size in sizes.items()]
    labels = {}
    for picks in np.ndindex(*map(len, chosen)):
        place = [positions[pick] for positions, pick in zip(chosen, picks, strict=True)]
        words = [
            str(layout.coordinates[axis][at]).removesuffix("T00:00:00") for axis, at in zip(sizes, place, strict=True)
        ]
        column = int(np.ravel_multi_index(place, tuple(sizes.values()))) if sizes else 0
        labels[column] = f"{name}[{', '.join(words)}]" if sizes else name
    return labels

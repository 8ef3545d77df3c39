"""The predictive distribution of one series: each posterior draw is carried forward with shocks of its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from oilrisk.estimation.chains.summary import QUANTILES, read_draws, stride_for
from oilrisk.estimation.volatility.univariate import Univariate
from oilrisk.storage.results import Group, StoredGroup

MOST_DRAWS = 20_000


def predict(sampler: Univariate, posterior: StoredGroup, future: np.ndarray, lags: int, seed: int) -> Group:
    """`future` has the regressors ahead, (regressors, periods). The last of them are `lags` of y, and are not read."""
    periods, random = future.shape[1], np.random.default_rng([seed, 3])
    stride = stride_for(posterior, periods + len(future), MOST_DRAWS)
    draws = {name: read_draws(posterior, name, stride).ravel() for name in sampler.scalars}
    h = read_draws(posterior, "h", stride, [posterior.shape("h")[-1] - 1]).ravel()
    beta = read_draws(posterior, "beta", stride).reshape(len(h), -1) if len(future) else np.zeros((len(h), 0))
    mu, phi, sigma, rho, nu = draws["mu"], draws["phi"], draws["sigma"], draws.get("rho", 0.0), draws.get("nu")

    def root_of_tau(square: Any, seen: int) -> Any:
        return 1.0 if nu is None else np.sqrt((nu - 2 + square) / (2 * random.standard_gamma((nu + seen) / 2)))

    e = random.standard_normal(len(h))
    if np.isfinite(sampler.y[-1]):
        r = (sampler.y[-1] - (0 if sampler.x is None else (beta * sampler.x[:, -1]).sum(axis=1))) * np.exp(-h / 2)
        e = r / root_of_tau(r**2, 1)
    past, given = np.tile(sampler.y[::-1][:lags], (len(h), 1)), len(future) - lags
    values, logs = np.empty((2, len(h), periods))
    for period in range(periods):
        h = mu + phi * (h - mu) + sigma * (rho * e + np.sqrt(1 - rho**2) * random.standard_normal(len(h)))
        e, mean = random.standard_normal(len(h)), (beta[:, :given] * future[:given, period]).sum(axis=1)
        values[:, period] = mean + (beta[:, given:] * past).sum(axis=1) + np.exp(h / 2) * root_of_tau(0, 0) * e
        logs[:, period], past = h, np.column_stack([values[:, period], past])[:, :lags]
    variables: dict[str, Any] = {"value": (["sample", "period"], values), "h": (["sample", "period"], logs)}
    for name, drawn in ("value_quantiles", values), ("sd_quantiles", np.exp(logs / 2)):
        variables[name] = ["quantile", "period"], np.quantile(drawn, QUANTILES, axis=0)
    return Group(variables, {"quantile": QUANTILES, "period": np.arange(1, periods + 1)})

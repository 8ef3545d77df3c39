"""The VAR's priors, from least squares on a training sample (Jo 2012, appendix D).

The first periods of the data are set aside. A VAR with constant variances is fitted to them, with a rolling standard
deviation in place of h. Its estimates are the priors' means, and multiples of their variances are the priors'
variances.
"""

from __future__ import annotations

import numpy as np
from pydantic import Field

from oilrisk.estimation.volatility.var_steps import Prior
from oilrisk.models.language.validation import Section

WINDOW = 5  # Periods in the rolling standard deviation that stands in for h in the training sample.
DIFFUSE = 100  # The variance of a coefficient that the training sample cannot tell, in residual variances.


class Uninformative(ValueError):
    """The training sample does not determine the priors."""


class InverseGamma(Section):
    shape: float = Field(gt=0)
    scale: float = Field(gt=0)


class ProcessPrior(Section):
    mu: float = 0
    rho: float = 1
    variance: float = Field(default=0.05, gt=0)


class VarPriors(Section):
    """`coefficients`, `a` and `drift` multiply the training sample's variances."""

    coefficients: float = Field(default=4, gt=0)
    a: float = Field(default=10, gt=0)
    drift: float = Field(default=1, gt=0)
    first_volatility: float = Field(default=1, gt=0)
    process: ProcessPrior = Field(default_factory=ProcessPrior)
    w: InverseGamma = Field(default_factory=lambda: InverseGamma(shape=0.5, scale=0.01**2 / 2))
    m: InverseGamma = Field(default_factory=lambda: InverseGamma(shape=2, scale=1))


def regressors(y: np.ndarray, lags: int, breaks: np.ndarray, sources: int) -> np.ndarray:
    """A constant, the lags, the dummies, and room for each source's log h; for the rows of `y` that have their lags."""
    lagged = [y[lags - lag : len(y) - lag] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(len(y) - lags), *lagged, breaks[lags:], np.zeros((len(y) - lags, sources))])


def rough_shocks(y: np.ndarray, lags: int) -> np.ndarray:
    """Each variable's residuals on its own lags, as (periods - lags, n). They tell the size of its shocks."""
    columns = []
    for own in (y - y.mean(axis=0)).T:
        x = regressors(own[:, None], lags, np.empty((len(y), 0)), 0)[:, 1:]
        x, own = x - x.mean(axis=0), own[lags:] - own[lags:].mean()
        columns.append(own - x @ np.linalg.lstsq(x, own)[0])
    return np.column_stack(columns)


def trained(
    y: np.ndarray, lags: int, breaks: np.ndarray, sources: list[int], affected: list[int], options: VarPriors
) -> Prior:
    """The priors, from the training sample's data `y`, (periods, n), and dummies `breaks`, (periods, breaks).

    m is fixed, and the centre of log h is the training sample's. Raises Uninformative.
    """
    skipped, n = max(WINDOW - 1 - lags, 0), y.shape[1]
    if len(y) <= lags + skipped:
        raise Uninformative(f"it has no period with {lags} lags")
    x = regressors(y, lags, breaks, len(sources))[skipped:]
    spread = np.lib.stride_tricks.sliding_window_view(y[:, sources], WINDOW, axis=0).std(axis=2, ddof=1)[-len(x) :]
    y, first = y[lags + skipped :], x.shape[1] - len(sources)
    if not (spread > 0).all():
        raise Uninformative(f"a source of uncertainty is constant for {WINDOW} periods in it")
    x[:, first:] = np.log(spread)
    free = np.argwhere([[True] * first + [i in affected and i > source for source in sources] for i in range(n)])
    seen = np.ptp(x, axis=0) > 0
    seen[0], seen[1 : 1 + n * lags] = True, True
    maps, residuals = [], np.empty_like(y)
    for i in range(n):
        columns = free[free[:, 0] == i, 1]
        design = x[:, columns[seen[columns]]]
        if len(design) < design.shape[1] + n or np.linalg.matrix_rank(design / abs(design).max()) < design.shape[1]:
            raise Uninformative(f"{len(design)} usable periods cannot determine {design.shape[1]} coefficients")
        maps.append(np.zeros((len(columns), len(x))))
        maps[-1][seen[columns]] = np.linalg.pinv(design)
        residuals[:, i] = y[:, i] - x[:, columns] @ maps[-1] @ y[:, i]
    covariance, stacked = residuals.T @ residuals / (len(x) - seen.sum()), np.vstack(maps)
    if np.linalg.matrix_rank(residuals / y.std(axis=0), 1e-7) < n:
        raise Uninformative("its residuals are collinear")
    variance = options.coefficients * covariance[np.ix_(free[:, 0], free[:, 0])] * (stacked @ stacked.T)
    variance += np.diag(DIFFUSE * np.diag(covariance)[free[:, 0]] * ~seen[free[:, 1]])
    precision, mean = np.linalg.inv(variance), np.einsum("pt,tp->p", stacked, y[:, free[:, 0]])
    a_mean, a_precision, drift = np.eye(n), np.zeros((n, n, n)), np.zeros((n, n, n))
    h = np.diag(np.linalg.cholesky(covariance))
    for row in range(1, n):
        inverse = np.linalg.inv(residuals[:, :row].T @ residuals[:, :row])
        a_mean[row, :row] = -inverse @ residuals[:, :row].T @ residuals[:, row]
        a_precision[row, :row, :row] = np.linalg.inv(options.a * h[row] ** 2 * inverse)
        drift[row, :row, :row] = options.drift * h[row] ** 2 * inverse
    return Prior(
        free,
        precision,
        precision @ mean,
        a_mean,
        a_precision,
        drift,
        np.log(h),
        float(options.first_volatility),
        np.array([options.process.mu, options.process.rho, options.process.variance], float),
        np.array([options.w.shape, options.w.scale]),
        np.zeros(2),
        np.log(h),
    )

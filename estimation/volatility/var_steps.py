"""The Gibbs sampler for y_t = B x_t + inverse(A_t) diag(h_t) e_t, the model in `var`.

x_t ends with the log standard deviation of each source's shock. Only variables after a source may load on it, so its
own shock does not depend on it. Paths have one more period than the data, at their start. An iteration draws

1. the coefficients B, by generalised least squares;
2. the path of each row of A, and the covariance of its steps;
3. for each variable, the mixture's components, the process of log h, and its path;
4. if it is estimated, m, which scales the error of realised volatility.

The blocks are Jo's. The components are drawn right before the path that they serve, as Del Negro and Primiceri show
they must be.

References
----------
Jo (2012), "The effects of oil price uncertainty on the macroeconomy", Bank of Canada Working Paper 2012-40, appendix C.
Del Negro and Primiceri (2015), "Time varying structural vector autoregressions and monetary policy: a corrigendum",
Review of Economic Studies 82, 1342-1345.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from oilrisk.estimation.volatility.gaussian import draw_normal, draw_precision
from oilrisk.estimation.volatility.mixture import observe
from oilrisk.estimation.volatility.paths import CANDIDATES, choose, draw_path, scatter
from oilrisk.solvers.numerics.dense import as_band
from oilrisk.solvers.numerics.jit import allocating

MOVES = 4


class Data(NamedTuple):
    """What the sampler is given.

    Attributes
    ----------
    y : (periods, n)
    x : (periods, k), the regressors. The sampler fills the last columns with the sources' log h.
    sources : the numbers of the variables whose uncertainty matters.
    measured : the number of the one that has realised volatility.
    realised : (periods,), half the log of realised variance, which is a signal of its log h.
    realised_precision : (periods,), that signal's precision if m is one, and zero where there is no signal.
    offset : (n,), what is added to a squared shock before its log is taken.
    """

    y: np.ndarray
    x: np.ndarray
    sources: np.ndarray
    measured: int
    realised: np.ndarray
    realised_precision: np.ndarray
    offset: np.ndarray


class Prior(NamedTuple):
    """The priors, for n variables. Row i of A has i free entries, and uses only that much of its block.

    Attributes
    ----------
    free : (coefficients, 2), the equation and the regressor of each coefficient that is not fixed at zero.
    coefficient_precision, coefficient_linear : their precision matrix, and its product with their mean.
    a_mean, a_precision : (n, n) and (n, n, n), of each row of the first A.
    drift_scale : (n, n, n), the inverse Wishart scale for the covariance of each row's steps.
    h_mean, h_variance : (n,) and a number, of the first log h.
    process : the mean of mu, the mean of rho, and the variance of each.
    w, m : an inverse gamma's shape and scale, for W and for m^2. A shape of zero fixes m.
    centre : (n,), a typical log h, around which chains start.
    """

    free: np.ndarray
    coefficient_precision: np.ndarray
    coefficient_linear: np.ndarray
    a_mean: np.ndarray
    a_precision: np.ndarray
    drift_scale: np.ndarray
    h_mean: np.ndarray
    h_variance: float
    process: np.ndarray
    w: np.ndarray
    m: np.ndarray
    centre: np.ndarray


class State(NamedTuple):
    """Where a chain stands.

    Attributes
    ----------
    coefficients : (n, k), B. Its last columns are lambda.
    a : (periods + 1, n, n)
    drift_precision : (n, n, n), the precision of the steps of each row of A.
    log_h : (n, periods + 1)
    process : (n, 3), each variable's mu, rho and W.
    m : (1,)
    """

    coefficients: np.ndarray
    a: np.ndarray
    drift_precision: np.ndarray
    log_h: np.ndarray
    process: np.ndarray
    m: np.ndarray


@allocating
def iterate(data: Data, prior: Prior, state: State, random: np.random.Generator, thin: int, kept: State) -> None:
    """Fill each row of the arrays in `kept` with the state after `thin` more iterations."""
    x = data.x.copy()
    for draw in range(len(kept.m)):
        for _ in range(thin):
            for number, source in enumerate(data.sources):
                for t in range(len(x)):
                    x[t, number - len(data.sources)] = state.log_h[source, t + 1]
            _draw_coefficients(data.y, x, prior, state, random)
            residuals = _residuals(data.y, x, state.coefficients)
            for row in range(1, data.y.shape[1]):
                _draw_covariances(row, residuals, prior, state, random)
            for variable in range(data.y.shape[1]):
                _draw_volatility(variable, residuals, data, prior, state, random)
            if prior.m[0]:
                _draw_m(data, prior, state, random)
        _keep(state.coefficients.ravel(), kept.coefficients[draw].ravel())
        _keep(state.a.ravel(), kept.a[draw].ravel())
        _keep(state.drift_precision.ravel(), kept.drift_precision[draw].ravel())
        _keep(state.log_h.ravel(), kept.log_h[draw].ravel())
        _keep(state.process.ravel(), kept.process[draw].ravel())
        kept.m[draw, 0] = state.m[0]


@allocating
def _keep(values: np.ndarray, out: np.ndarray) -> None:
    """numba takes seconds to compile `out[:] = values`."""
    for at in range(len(values)):
        out[at] = values[at]


@allocating
def _residuals(y: np.ndarray, x: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    residuals = y.copy()
    for t in range(len(y)):
        for i in range(y.shape[1]):
            for j in range(x.shape[1]):
                residuals[t, i] -= coefficients[i, j] * x[t, j]
    return residuals


@allocating
def _draw_coefficients(y: np.ndarray, x: np.ndarray, prior: Prior, state: State, random: np.random.Generator) -> None:
    """Step 1. B's precision is the prior's plus the sum of H_t kron x_t x_t', with H_t = A_t' diag(h_t)^-2 A_t."""
    n, k = state.coefficients.shape
    blocks, linear = np.zeros((n, n, k * k)), np.zeros((n, k))
    weight, outer = np.empty((n, n)), np.empty(k * k)
    for t in range(len(y)):
        a = state.a[t + 1]
        weight[:] = 0
        for row in range(n):
            precision = math.exp(-2 * state.log_h[row, t + 1])
            for i in range(row + 1):
                for j in range(row + 1):
                    weight[i, j] += a[row, i] * precision * a[row, j]
        for p in range(k):
            for q in range(k):
                outer[p * k + q] = x[t, p] * x[t, q]
        for i in range(n):
            weighted = 0.0
            for j in range(n):
                weighted += weight[i, j] * y[t, j]
            for p in range(k):
                linear[i, p] += weighted * x[t, p]
            for j in range(i + 1):
                block, w = blocks[i, j], weight[i, j]
                for p in range(k * k):
                    block[p] += w * outer[p]
    free, matrix, draw = prior.free, prior.coefficient_precision.copy(), prior.coefficient_linear.copy()
    for p in range(len(free)):
        draw[p] += linear[free[p, 0], free[p, 1]]
        for q in range(p + 1):
            matrix[p, q] += blocks[free[p, 0], free[q, 0], free[p, 1] * k + free[q, 1]]
    draw_normal(as_band(matrix), draw, random)
    for p in range(len(free)):
        state.coefficients[free[p, 0], free[p, 1]] = draw[p]


@allocating
def _draw_covariances(row: int, u: np.ndarray, prior: Prior, state: State, random: np.random.Generator) -> None:
    """Step 2, for one row of A, given the residuals `u`, (periods, n).

    Row i of A_t u_t = diag(h_t) e_t is a regression of u_i on minus the residuals before it, whose coefficients are
    random walks. Their whole path has a block tridiagonal precision, and is drawn at once. The precision of its steps
    follows.
    """
    periods, width, q = len(state.a), 2 * row - 1, state.drift_precision[row]
    band, path = np.zeros((periods * row, width + 1)), np.zeros(periods * row)
    for t in range(periods):
        weight, neighbours = math.exp(-2 * state.log_h[row, t]), 1 if t in (0, periods - 1) else 2
        for i in range(row):
            at = t * row + i
            for j in range(i + 1):
                seen = weight * u[t - 1, i] * u[t - 1, j] if t else prior.a_precision[row, i, j]
                band[at, width - i + j] = seen + neighbours * q[i, j]
            for j in range(row):
                if t:
                    band[at, width - row - i + j] = -q[i, j]
                else:
                    path[at] += prior.a_precision[row, i, j] * prior.a_mean[row, j]
            if t:
                path[at] = -weight * u[t - 1, i] * u[t - 1, row]
    draw_normal(band, path, random)
    scale = prior.drift_scale[row, :row, :row].copy()
    for t in range(periods):
        for i in range(row):
            state.a[t, row, i] = path[t * row + i]
            for j in range(i + 1 if t else 0):
                scale[i, j] += (state.a[t, row, i] - state.a[t - 1, row, i]) * (
                    state.a[t, row, j] - state.a[t - 1, row, j]
                )
    precision = draw_precision(scale, row + periods, random)
    for i in range(row):
        for j in range(row):
            q[i, j] = precision[i, j]


@allocating
def _draw_volatility(
    i: int, u: np.ndarray, data: Data, prior: Prior, state: State, random: np.random.Generator
) -> None:
    """Step 3, for variable i. The residuals `u` are kept up to date.

    Its own shock gives one signal of log h. A source may have two more: realised volatility, and the later equations,
    in whose means it stands. All are normal, so they merge into one, weighted by their precisions.
    """
    h, n, column = state.log_h[i], u.shape[1], 0
    for number, source in enumerate(data.sources):
        if source == i:
            column = number - len(data.sources)
    squares, signal, precision = np.full(len(h), np.nan), np.empty(len(h)), np.empty(len(h))
    for t in range(1, len(h)):
        shock = 0.0
        for j in range(i + 1):
            shock += state.a[t, i, j] * u[t - 1, j]
        squares[t] = math.log(shock**2 + data.offset[i])
    observe(squares, 2 * h, random, signal, precision)
    for t in range(1, len(h)):
        linear, total = 2 * precision[t] * signal[t], 4 * precision[t]
        if i == data.measured:
            weight = data.realised_precision[t - 1] / state.m[0] ** 2
            linear, total = linear + weight * data.realised[t - 1], total + weight
        if column:
            for row in range(i + 1, n):
                u[t - 1, row] += state.coefficients[row, column] * h[t]
                seen = slope = 0.0
                for j in range(row + 1):
                    seen += state.a[t, row, j] * u[t - 1, j]
                    slope += state.a[t, row, j] * state.coefficients[j, column]
                weight = slope * math.exp(-2 * state.log_h[row, t])
                linear, total = linear + weight * seen, total + weight * slope
        signal[t], precision[t] = linear / total, total
    _draw_process_and_path(i, signal, precision, prior, state.process[i], random, h)
    for t in range(1, len(h) if column else 0):
        for row in range(i + 1, n):
            u[t - 1, row] -= state.coefficients[row, column] * h[t]


@allocating
def _draw_process_and_path(
    i: int,
    signal: np.ndarray,
    precision: np.ndarray,
    prior: Prior,
    process: np.ndarray,
    random: np.random.Generator,
    h: np.ndarray,
) -> None:
    """The process with the path integrated out, then the path, then mu and rho given it.

    The signals fix the level mu / (1 - rho) far better than either, so proposals keep nearly to their mean. Several
    moves in a row let W cross its wide posterior, on which a smooth path and a rough one may both be likely.
    """
    mu_mean, rho_mean, variance = prior.process
    level = weight = 0.0
    for t in range(len(h)):
        level, weight = level + precision[t] * signal[t], weight + precision[t]
    spread, chosen = np.zeros((3, 3)), np.array([process[0], process[1], process[2], 0.0, 0.0])
    processes, log_prior = np.empty((5, CANDIDATES)), np.empty(CANDIDATES)
    for move in range(MOVES):
        size = 0.08 if move % 2 else 0.02
        spread[0, 0], spread[1, 0], spread[2, 0] = -size * level / weight, size, -5 * size
        spread[2, 1], spread[0, 2] = 0.6, 0.1 * size
        candidates = scatter(np.array([chosen[0], chosen[1], math.log(chosen[2])]), spread, random)
        for k in range(CANDIDATES):
            mu, rho, w = candidates[0, k], candidates[1, k], math.exp(candidates[2, k])
            processes[0, k], processes[1, k], processes[2, k] = mu, rho, w
            processes[3, k], processes[4, k] = prior.h_mean[i], prior.h_variance
            log_prior[k] = -((mu - mu_mean) ** 2 + (rho - rho_mean) ** 2) / (2 * variance)
            log_prior[k] -= prior.w[0] * candidates[2, k] + prior.w[1] / w
        chosen = processes[:, choose(signal, precision, processes, log_prior, random)].copy()
    draw_path(signal, precision, chosen, random, h)
    w, band, draw = chosen[2], np.zeros((2, 2)), np.array([mu_mean / variance, rho_mean / variance])
    band[0, 1] = band[1, 1] = 1 / variance
    for t in range(1, len(h)):
        band[0, 1] += 1 / w
        band[1, 0] += h[t - 1] / w
        band[1, 1] += h[t - 1] ** 2 / w
        draw[0] += h[t] / w
        draw[1] += h[t] * h[t - 1] / w
    draw_normal(band, draw, random)
    process[0], process[1], process[2] = draw[0], draw[1], w


@allocating
def _draw_m(data: Data, prior: Prior, state: State, random: np.random.Generator) -> None:
    """Step 4: m^2 is the variance of realised volatility's standardised errors, with an inverse gamma posterior."""
    shape, scale = prior.m[0], prior.m[1]
    for t in range(len(data.realised)):
        if data.realised_precision[t]:
            shape += 0.5
            scale += data.realised_precision[t] * (data.realised[t] - state.log_h[data.measured, t + 1]) ** 2 / 2
    state.m[0] = math.sqrt(scale / random.standard_gamma(shape))

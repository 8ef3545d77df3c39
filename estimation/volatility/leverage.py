"""The sampler of mu, phi, sigma, rho and the path h, where a period's shock e_t moves next period's volatility:

    h_(t+1) = mu + phi (h_t - mu) + sigma (rho e_t + sqrt(1 - rho^2) u_t).

Within a component of the `mixture`, e_t is replaced by its best linear predictor from log(e_t^2). Given the components,
e_t = A_t - B_t h_t, so h is an autoregression whose coefficients change over time, and the steps of `paths` carry over.

References
----------
Omori, Chib, Shephard and Nakajima (2007), "Stochastic volatility with leverage: fast and efficient likelihood
inference", Journal of Econometrics 140, 425-449.
"""

from __future__ import annotations

import math

import numpy as np

from oilrisk.estimation.volatility.mixture import BLOCK, COUNT, HEIGHTS, MEANS, PRECISIONS, VARIANCES, pick
from oilrisk.estimation.volatility.paths import CANDIDATES, by_density, scatter
from oilrisk.estimation.volatility.priors import Prior, log_prior_of_process
from oilrisk.solvers.numerics.jit import allocating

SIZES = np.exp(MEANS / 2 + VARIANCES / 8)  # The mean of |e| in each component. Its slope on log(e^2) is half that.
MOVES = 2
SIGNAL, PRECISION, A, B, KNOWN = range(5)  # What is seen of a period. KNOWN is 1, or 0 if its y is missing.


def unbounded(parameters: np.ndarray) -> np.ndarray:
    mu, phi, sigma, rho = parameters
    return np.array([mu, math.atanh(phi), math.log(sigma), math.atanh(rho)])


@allocating
def step(
    squares: np.ndarray,
    signs: np.ndarray,
    prior: Prior,
    rho_prior: tuple[float, float],
    spread: np.ndarray,
    point: np.ndarray,
    parameters: np.ndarray,
    h: np.ndarray,
    random: np.random.Generator,
) -> None:
    """One iteration, in place. `point` is `unbounded(parameters)`, and `spread` shapes the steps from it."""
    seen = _observe(squares, signs, parameters, h, random)
    values, log_prior = np.empty((4, CANDIDATES)), np.empty(CANDIDATES)
    for _ in range(MOVES):
        candidates = scatter(point, spread, random)
        for k in range(CANDIDATES):
            mu, phi = candidates[0, k], math.tanh(candidates[1, k])
            sigma, rho = math.exp(candidates[2, k]), math.tanh(candidates[3, k])
            values[0, k], values[1, k], values[2, k], values[3, k] = mu, phi, sigma, rho
            log_prior[k] = log_prior_of_process(phi, sigma, prior) - prior.precision * (mu - prior.mean) ** 2 / 2
            log_prior[k] += rho_prior[0] * math.log1p(rho) + rho_prior[1] * math.log1p(-rho)
        chosen = by_density(log_evidence(seen, values), log_prior, random)
        for at in range(4):
            point[at], parameters[at] = candidates[at, chosen], values[at, chosen]
    draw_path(seen, parameters, random, h)
    parameters[0] = _draw_mu(seen, prior, parameters, h, random)


@allocating
def _observe(
    squares: np.ndarray, signs: np.ndarray, parameters: np.ndarray, h: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Draw the components, whose odds now depend on the next shock to h too. Returns (periods, 5)."""
    mu, phi, sigma, rho = parameters[0], parameters[1], parameters[2], parameters[3]
    seen, odds, chosen = np.zeros((len(h), 5)), np.empty((COUNT, BLOCK)), np.empty(BLOCK, np.int64)
    gap, shock, pull, half = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK), 0.5 / (1 - rho**2)
    for first in range(0, len(h), BLOCK):
        size = min(BLOCK, len(h) - first)
        for t in range(size):
            at = first + t
            gap[t], pull[t] = squares[at] - h[at], rho * signs[at] if at < len(h) - 1 else 0.0
            shock[t] = (h[min(at + 1, len(h) - 1)] - mu - phi * (h[at] - mu)) / sigma
        for j in range(COUNT):
            for t in range(size):
                off = gap[t] - MEANS[j]
                rest = shock[t] - pull[t] * SIZES[j] * (1 + off / 2)
                odds[j, t] = HEIGHTS[j] - 0.5 * PRECISIONS[j] * off**2 - half * rest**2
        pick(odds, size, random, chosen)
        for t in range(size):
            at = first + t
            if not np.isnan(squares[at]):
                signal, signed = squares[at] - MEANS[chosen[t]], signs[at] * SIZES[chosen[t]]
                seen[at, SIGNAL], seen[at, PRECISION], seen[at, KNOWN] = signal, PRECISIONS[chosen[t]], 1.0
                seen[at, A], seen[at, B] = signed * (1 + signal / 2), signed / 2
    return seen


@allocating
def log_evidence(seen: np.ndarray, values: np.ndarray) -> np.ndarray:
    """As `paths.log_evidence`, under each column of `values`, which has mu, phi, sigma and rho."""
    count, phi = values.shape[1], values[1]
    c, pull, noise, mean, variance = (
        np.empty(count),
        np.empty(count),
        np.empty(count),
        values[0].copy(),
        np.empty(count),
    )
    total, product = np.zeros(count), np.ones(count)
    for k in range(count):
        c[k], pull[k], noise[k] = mean[k] * (1 - phi[k]), values[2, k] * values[3, k], values[2, k] ** 2
        variance[k] = noise[k] / (1 - phi[k] ** 2)
    for t in range(len(seen)):
        z, d, a, b, known = seen[t, SIGNAL], seen[t, PRECISION], seen[t, A], seen[t, B], seen[t, KNOWN]
        for k in range(count):
            shrink, error, slope = 1 / (1 + variance[k] * d), z - mean[k], phi[k] - pull[k] * b
            total[k] -= d * error * error * shrink
            product[k] *= shrink
            mean[k] = c[k] + pull[k] * a + slope * (mean[k] + variance[k] * d * error * shrink)
            variance[k] = slope * slope * variance[k] * shrink + (noise[k] - known * pull[k] * pull[k])
        if t % 32 == 31 or t == len(seen) - 1:
            for k in range(count):
                total[k] += math.log(product[k])
                product[k] = 1
    return total / 2


@allocating
def draw_path(seen: np.ndarray, parameters: np.ndarray, random: np.random.Generator, h: np.ndarray) -> None:
    """As `paths.draw_path`."""
    mu, phi, noise, pull = parameters[0], parameters[1], parameters[2] ** 2, parameters[2] * parameters[3]
    inverse, links, diagonal = np.empty(len(h)), np.empty(len(h)), (1 - phi**2) / noise
    linear = mu * diagonal
    for t in range(len(h)):
        c, slope = mu * (1 - phi) + pull * seen[t, A], phi - pull * seen[t, B]
        q = 1 / (noise - seen[t, KNOWN] * pull**2)
        links[t] = slope * q if t < len(h) - 1 else 0.0
        inverse[t] = 1 / (diagonal + seen[t, PRECISION] + slope * links[t])
        h[t] = linear + seen[t, PRECISION] * seen[t, SIGNAL] - c * links[t]
        diagonal, linear = q - links[t] ** 2 * inverse[t], q * c + links[t] * inverse[t] * h[t]
    later = 0.0
    for t in range(len(h) - 1, -1, -1):
        later = h[t] = inverse[t] * (h[t] + links[t] * later) + math.sqrt(inverse[t]) * random.standard_normal()


@allocating
def _draw_mu(
    seen: np.ndarray, prior: Prior, parameters: np.ndarray, h: np.ndarray, random: np.random.Generator
) -> float:
    """Given the path, which follows mu into its long tails where phi is near one."""
    phi, noise, pull = parameters[1], parameters[2] ** 2, parameters[2] * parameters[3]
    precision = prior.precision + (1 - phi**2) / noise
    linear = prior.precision * prior.mean + (1 - phi**2) / noise * h[0]
    for t in range(len(h) - 1):
        weight = (1 - phi) / (noise - seen[t, KNOWN] * pull**2)
        precision += weight * (1 - phi)
        linear += weight * (h[t + 1] - phi * h[t] - pull * (seen[t, A] - seen[t, B] * h[t]))
    return linear / precision + random.standard_normal() / math.sqrt(precision)

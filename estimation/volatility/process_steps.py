"""The sampler of mu, phi, sigma and the path h, given log(y^2) and no leverage. An iteration draws

1. each period's component of the `mixture`, which makes log(y_t^2) a normal signal of h_t;
2. phi and sigma with h integrated out, and then h (see `paths`);
3. mu and sigma given h;
4. mu and sigma again, given (h - mu) / sigma;
5. phi and sigma with the components integrated out, and h carried along (see `transport`).

Step 3 mixes well when the data say much about h, and step 4 when they say little. Taking both is called interweaving.

References
----------
Kastner and Frühwirth-Schnatter (2014), "Ancillarity-sufficiency interweaving strategy (ASIS) for boosting MCMC
estimation of stochastic volatility models", Computational Statistics & Data Analysis 76, 408-423.
"""

from __future__ import annotations

import math

import numpy as np

from oilrisk.estimation.volatility.mixture import observe
from oilrisk.estimation.volatility.paths import CANDIDATES, choose, draw_path, scatter
from oilrisk.estimation.volatility.priors import Prior, log_prior_of_process, log_prior_of_sigma
from oilrisk.estimation.volatility.transport import Learnt, approximate, carry, learn
from oilrisk.solvers.numerics.jit import allocating


@allocating
def iterate(
    squares: np.ndarray,
    prior: Prior,
    parameters: np.ndarray,
    h: np.ndarray,
    learnt: Learnt,
    random: np.random.Generator,
    thin: int,
    points: np.ndarray,
    paths: np.ndarray,
) -> None:
    """Fill `points` (draws, 3) with mu, phi and sigma, and `paths` (draws, periods) with h, `thin` iterations apart.

    `parameters`, `h` and `learnt` are the chain's state, and are updated in place.
    """
    signal, precision, normal = np.empty(len(h)), np.empty(len(h)), np.empty((2, len(h)))
    mu, phi, sigma = parameters[0], parameters[1], parameters[2]
    # The posterior of (atanh phi, log sigma) has about this shape, and narrows slowly with more data.
    spread, size = np.zeros((2, 2)), 2.0 * len(h) ** -0.3
    spread[0, 0], spread[1, 0], spread[1, 1] = 1.2 * size, -0.55 * size, 0.55 * size
    approximate(squares, learnt.centre, normal)
    for row in range(len(points)):
        for _ in range(thin):
            observe(squares, h, random, signal, precision)
            phi, sigma = _draw_process_and_path(signal, precision, prior, spread, mu, phi, sigma, random, h)
            mu, sigma = _given_path(h, prior, mu, phi, sigma, random)
            mu, sigma = _given_standardised_path(signal, precision, h, prior, mu, sigma, random)
            phi, sigma = carry(squares, normal, prior, learnt, mu, phi, sigma, random, h)
            if learn(learnt, np.array([math.atanh(phi), math.log(sigma)]), h):
                approximate(squares, learnt.centre, normal)
        points[row, 0], points[row, 1], points[row, 2] = mu, phi, sigma
        for t in range(len(h)):
            paths[row, t] = h[t]
    parameters[0], parameters[1], parameters[2] = mu, phi, sigma


@allocating
def _draw_process_and_path(
    signal: np.ndarray,
    precision: np.ndarray,
    prior: Prior,
    spread: np.ndarray,
    mu: float,
    phi: float,
    sigma: float,
    random: np.random.Generator,
    h: np.ndarray,
) -> tuple[float, float]:
    """Step 2. Candidates are drawn in (atanh phi, log sigma), which have no bounds. Returns phi and sigma."""
    candidates = scatter(np.array([math.atanh(phi), math.log(sigma)]), spread, random)
    processes, log_prior = np.empty((5, CANDIDATES)), np.empty(CANDIDATES)
    for k in range(CANDIDATES):
        phi, sigma = math.tanh(candidates[0, k]), math.exp(candidates[1, k])
        processes[0, k], processes[1, k], processes[2, k] = mu * (1 - phi), phi, sigma**2
        processes[3, k], processes[4, k] = mu, sigma**2 / (1 - phi**2)
        log_prior[k] = log_prior_of_process(phi, sigma, prior)
    process = processes[:, choose(signal, precision, processes, log_prior, random)].copy()
    draw_path(signal, precision, process, random, h)
    return process[1], math.sqrt(process[2])


@allocating
def _given_path(
    h: np.ndarray, prior: Prior, mu: float, phi: float, sigma: float, random: np.random.Generator
) -> tuple[float, float]:
    """Step 3, in which h is the data of an AR(1). Returns mu and sigma.

    An inverse gamma prior on sigma^2 is conjugate. The chi-square prior is not, and takes a Metropolis step.
    """
    total, errors = 0.0, (1 - phi**2) * (h[0] - mu) ** 2
    for t in range(1, len(h)):
        total += h[t] - phi * h[t - 1]
        errors += (h[t] - mu - phi * (h[t - 1] - mu)) ** 2
    if prior.shape:
        sigma = math.sqrt((prior.scale + errors / 2) / random.standard_gamma(prior.shape + len(h) / 2))
    else:
        proposal = math.sqrt(errors / 2 / random.standard_gamma((len(h) - 1) / 2))
        if -random.standard_exponential() < log_prior_of_sigma(proposal, prior) - log_prior_of_sigma(sigma, prior):
            sigma = proposal
    precision = prior.precision + (1 - phi**2 + (len(h) - 1) * (1 - phi) ** 2) / sigma**2
    linear = prior.precision * prior.mean + ((1 - phi**2) * h[0] + (1 - phi) * total) / sigma**2
    return linear / precision + random.standard_normal() / math.sqrt(precision), sigma


@allocating
def _given_standardised_path(
    signal: np.ndarray,
    precision: np.ndarray,
    h: np.ndarray,
    prior: Prior,
    mu: float,
    sigma: float,
    random: np.random.Generator,
) -> tuple[float, float]:
    """Step 4: with x = (h - mu) / sigma held, signal_t = mu + sigma x_t + noise is a regression. Returns mu and sigma.

    The regression gives sigma a normal prior, and a Metropolis step corrects that to the true one. `h` moves with the
    draw.
    """
    reference = 1.0 if prior.shape else 1 / prior.scale
    a, b, c, u, v = prior.precision, 0.0, reference, prior.precision * prior.mean, 0.0
    for t in range(len(h)):
        x, d = (h[t] - mu) * (1 / sigma), precision[t]
        a, b, c, u, v = a + d, b + d * x, c + d * x * x, u + d * signal[t], v + d * x * signal[t]
    left = c - b * b / a
    slope = (v - b * u / a) / left + random.standard_normal() / math.sqrt(left)
    level = (u - b * slope) / a + random.standard_normal() / math.sqrt(a)
    gain = log_prior_of_sigma(abs(slope), prior) - log_prior_of_sigma(sigma, prior)
    if not -random.standard_exponential() < gain + reference * (slope**2 - sigma**2) / 2:
        return mu, sigma
    for t in range(len(h)):
        h[t] = level + slope / sigma * (h[t] - mu)
    return level, abs(slope)

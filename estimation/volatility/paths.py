"""An AR(1) path seen through normal signals.

    h_t = c + phi h_(t-1) + sigma eta_t,   with h_0 ~ N(m, v),
    signal_t ~ N(h_t, 1 / precision_t).

A *process* is the five numbers (c, phi, sigma^2, m, v). Given the path, sigma is nearly known, and given sigma, so is
the path's roughness. A sampler that alternates between the two therefore crawls. Here `scatter` proposes processes,
`choose` picks one with the path integrated out, and only then does `draw_path` draw the path.

References
----------
Rue (2001), "Fast sampling of Gaussian Markov random fields", Journal of the Royal Statistical Society B 63, 325-338.
"""

from __future__ import annotations

import math

import numpy as np

from oilrisk.solvers.numerics.jit import allocating

CANDIDATES = 16


@allocating
def log_evidence(signal: np.ndarray, precision: np.ndarray, processes: np.ndarray) -> np.ndarray:
    """The signals' log density, less a constant, under each column of `processes`, which is (5, candidates).

    Kalman filters run side by side. If a filter predicts h_t with mean a and variance P, and the signal z has precision
    d, the period adds -(log(1 + P d) + d (z - a)^2 / (1 + P d)) / 2.
    """
    c, phi, noise = processes[0], processes[1], processes[2]
    mean, variance = processes[3].copy(), processes[4].copy()
    total, product = np.zeros(len(c)), np.ones(len(c))
    for t in range(len(signal)):
        z, d = signal[t], precision[t]
        for k in range(len(c)):
            shrink, error = 1 / (1 + variance[k] * d), z - mean[k]
            total[k] -= d * error * error * shrink
            product[k] *= shrink
            mean[k] = c[k] + phi[k] * (mean[k] + variance[k] * d * error * shrink)
            variance[k] = phi[k] * phi[k] * variance[k] * shrink + noise[k]
        if t % 32 == 31 or t == len(signal) - 1:  # One log for many periods.
            for k in range(len(c)):
                total[k] += math.log(product[k])
                product[k] = 1
    return total / 2


@allocating
def scatter(point: np.ndarray, spread: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Candidates for the next draw, as (len(point), CANDIDATES), of which the first is `point`.

    A centre is drawn around `point`, and the others around that centre, all by the same symmetric law. No candidate can
    then be told from the rest, so picking one by its posterior density is a valid step (Tjelmeland 2004). The square
    matrix `spread` turns normal draws into steps; its scale is random, so that nothing needs tuning.
    """
    size, scale = len(point), math.exp(0.7 * random.standard_normal())
    steps = np.zeros((size, CANDIDATES))
    for k in range(CANDIDATES):
        for j in range(size):
            draw = scale * random.standard_normal()
            for i in range(size):
                steps[i, k] += spread[i, j] * draw
    for i in range(size):
        for k in range(CANDIDATES - 1, -1, -1):
            steps[i, k] = point[i] + (steps[i, k] - steps[i, 0])
    return steps


@allocating
def choose(
    signal: np.ndarray, precision: np.ndarray, processes: np.ndarray, log_prior: np.ndarray, random: np.random.Generator
) -> int:
    """The number of a candidate, drawn by its posterior density."""
    return by_density(log_evidence(signal, precision, processes), log_prior, random)


@allocating
def by_density(evidence: np.ndarray, log_prior: np.ndarray, random: np.random.Generator) -> int:
    """Each density is divided by an exponential draw and the largest wins, which picks each with just its share of the
    total. One whose density is NaN is never drawn.
    """
    chosen, best = 0, -np.inf
    for k in range(len(evidence)):
        score = evidence[k] + log_prior[k] - math.log(random.standard_exponential())
        if score > best:
            chosen, best = k, score
    return chosen


@allocating
def draw_path(
    signal: np.ndarray, precision: np.ndarray, process: np.ndarray, random: np.random.Generator, h: np.ndarray
) -> None:
    """Draw the whole path into `h`, (periods,), given the signals and one process.

    The path's precision matrix is tridiagonal. A pass forwards factors it as L D L', and a pass backwards draws each
    h_t given the next.
    """
    c, phi, q, last = process[0], process[1], 1 / process[2], len(h) - 1
    inverse, link = np.empty(len(h)), phi * q
    diagonal, linear = 1 / process[4], process[3] / process[4]
    for t in range(len(h)):
        ahead = link if t < last else 0.0
        inverse[t] = 1 / (diagonal + precision[t] + phi * ahead)
        h[t] = linear + precision[t] * signal[t] - c * ahead
        diagonal, linear = q - link * link * inverse[t], q * c + link * inverse[t] * h[t]
    later = 0.0
    for t in range(last, -1, -1):
        later = h[t] = inverse[t] * (h[t] + link * later) + math.sqrt(inverse[t]) * random.standard_normal()

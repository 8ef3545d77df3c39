"""A move of phi and sigma that carries the path h along, and what a chain learns in its burn-in to make it.

Each period's log likelihood is expanded to second order around the path's posterior mean. With that in its place, h
would be normal given the parameters: a function of independent standard normal numbers. The move keeps those numbers,
proposes new parameters, and builds the path again. It is accepted by the true density, so the expansion affects only
how often. Unlike a draw given the mixture's components, it can cross the whole posterior of sigma in one step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from oilrisk.estimation.volatility.mixture import log_density
from oilrisk.estimation.volatility.priors import Prior, log_prior_of_process
from oilrisk.solvers.numerics.jit import allocating

DEGREES = 6  # Of the Student distribution that proposes.


class Learnt(NamedTuple):
    """Running averages, in which early iterations fade.

    Attributes
    ----------
    progress : (2,), the iterations so far, and the number in which to learn.
    centre : (periods,), the mean of h.
    mean, covariance : those of the parameters, in coordinates without bounds.
    """

    progress: np.ndarray
    centre: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray


@allocating
def learn(learnt: Learnt, point: np.ndarray, h: np.ndarray) -> bool:
    """Count an iteration. Take it into the averages, and return True, if it is one of the burn-in."""
    learnt.progress[0] += 1
    if learnt.progress[0] > learnt.progress[1]:
        return False
    weight = 3 / (learnt.progress[0] + 15)
    for t in range(len(h)):
        learnt.centre[t] += weight * (h[t] - learnt.centre[t])
    for i in range(len(point)):
        for j in range(len(point)):
            product = (point[i] - learnt.mean[i]) * (point[j] - learnt.mean[j])
            learnt.covariance[i, j] += weight * (product + 1e-6 * (i == j) - learnt.covariance[i, j])
    for i in range(len(point)):
        learnt.mean[i] += weight * (point[i] - learnt.mean[i])
    return True


@allocating
def approximate(squares: np.ndarray, centre: np.ndarray, normal: np.ndarray) -> None:
    """Fill `normal`, (2, periods), with d and b: near `centre`, -(h + y^2 exp(-h)) / 2 moves as b h - d h^2 / 2."""
    for t in range(len(centre)):
        known = not np.isnan(squares[t])
        normal[0, t] = math.exp(min(squares[t] - centre[t], 5.0)) / 2 if known else 0.0
        normal[1, t] = normal[0, t] * (centre[t] + 1) - 0.5 if known else 0.0


@allocating
def carry(
    squares: np.ndarray,
    normal: np.ndarray,
    prior: Prior,
    learnt: Learnt,
    mu: float,
    phi: float,
    sigma: float,
    random: np.random.Generator,
    h: np.ndarray,
) -> tuple[float, float]:
    """One Metropolis step. Returns phi and sigma, and changes `h` if they have changed."""
    mean, first = learnt.mean, math.sqrt(learnt.covariance[0, 0])
    cross = learnt.covariance[1, 0] / first
    second, radius = (
        math.sqrt(learnt.covariance[1, 1] - cross**2),
        math.sqrt(DEGREES / 2 / random.standard_gamma(DEGREES / 2)),
    )
    x, y = radius * random.standard_normal(), radius * random.standard_normal()
    new_phi, new_sigma = math.tanh(mean[0] + first * x), math.exp(mean[1] + cross * x + second * y)
    old_x = (math.atanh(phi) - mean[0]) / first
    old_y = (math.log(sigma) - mean[1] - cross * old_x) / second
    gain = (DEGREES + 2) / 2 * math.log((DEGREES + x**2 + y**2) / (DEGREES + old_x**2 + old_y**2))
    gain += log_prior_of_process(new_phi, new_sigma, prior) - log_prior_of_process(phi, sigma, prior)
    new_h = np.empty(len(h))
    gain += _rebuild(squares, normal, mu, phi, sigma, h, new_phi, new_sigma, new_h)
    if not -random.standard_exponential() < gain:
        return phi, sigma
    for t in range(len(h)):
        h[t] = new_h[t]
    return new_phi, new_sigma


@allocating
def _rebuild(
    squares: np.ndarray,
    normal: np.ndarray,
    mu: float,
    phi: float,
    sigma: float,
    h: np.ndarray,
    new_phi: float,
    new_sigma: float,
    new_h: np.ndarray,
) -> float:
    """Fill `new_h`, and return the log of its density over that of `h`, times the Jacobian of the map between them.

    Both paths' precisions are factored side by side, as in `paths.draw_path`, for x = h - mu.
    """
    periods, q, new_q = len(h), sigma**-2, new_sigma**-2
    link, new_link, factors = phi * q, new_phi * new_q, np.empty((periods, 4))
    diagonal, new_diagonal, linear, new_linear = q - phi * link, new_q - new_phi * new_link, 0.0, 0.0
    for t in range(periods):
        d, b, ahead = normal[0, t], normal[1, t] - normal[0, t] * mu, t < periods - 1
        inverse = 1 / (diagonal + (d + ahead * phi * link))
        new_inverse = 1 / (new_diagonal + (d + ahead * new_phi * new_link))
        factors[t, 0], factors[t, 1], factors[t, 2], factors[t, 3] = inverse, new_inverse, linear + b, new_linear + b
        diagonal, new_diagonal = q - link * link * inverse, new_q - new_link * new_link * new_inverse
        linear, new_linear = link * inverse * (linear + b), new_link * new_inverse * (new_linear + b)
    later = new_later = errors = new_errors = gain = 0.0
    stretch = 1.0
    for t in range(periods - 1, -1, -1):
        x, ratio = h[t] - mu, math.sqrt(factors[t, 1] / factors[t, 0])
        surprise = x - factors[t, 0] * (factors[t, 2] + link * later)
        new_x = factors[t, 1] * new_link * new_later + (factors[t, 1] * factors[t, 3] + ratio * surprise)
        if t < periods - 1:
            errors, new_errors = errors + (later - phi * x) ** 2, new_errors + (new_later - new_phi * new_x) ** 2
        later, new_later, new_h[t], stretch = x, new_x, mu + new_x, stretch * ratio
        if not np.isnan(squares[t]):
            gain += log_density(squares[t] - new_h[t]) - log_density(squares[t] - h[t])
        if t % 16 == 0:  # One log for many periods.
            gain, stretch = gain + math.log(stretch), 1.0
    errors, new_errors = errors + (1 - phi**2) * later**2, new_errors + (1 - new_phi**2) * new_later**2
    gain += periods * math.log(sigma / new_sigma) + math.log((1 - new_phi**2) / (1 - phi**2)) / 2
    return gain + (q * errors - new_q * new_errors) / 2

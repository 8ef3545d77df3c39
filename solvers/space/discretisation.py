"""Finite approximations of normal shocks and autoregressions."""

from __future__ import annotations

import numpy as np


def rouwenhorst(points: int, rho: float, sigma: float, mean: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """A Markov chain for z' = (1 - rho) mean + rho z + sigma e, with the process's conditional mean and variance.

    The chain counts how many of `points - 1` independent two-state chains are high, each of which keeps its state with
    probability (1 + rho) / 2. Its values are evenly spaced, and reach sqrt(points - 1) unconditional standard
    deviations to either side. Returns the values, (points,), and the transition matrix, (points, points).

    Rouwenhorst (1995), "Asset pricing implications of equilibrium business cycle models", in Frontiers of Business
    Cycle Research, chapter 10.
    """
    if points < 1 or not abs(rho) < 1 or sigma < 0:
        raise ValueError("rouwenhorst needs points >= 1, |rho| < 1 and sigma >= 0")
    stay = (1 + rho) / 2
    staying_high = [np.ones(1)]
    for _ in range(points - 1):
        staying_high.append(np.convolve(staying_high[-1], [1 - stay, stay]))
    matrix = np.array([np.convolve(staying_high[i], staying_high[points - 1 - i][::-1]) for i in range(points)])
    step = 2 * sigma / np.sqrt((1 - rho**2) * max(points - 1, 1))
    return mean + step * (np.arange(points) - (points - 1) / 2), matrix


def tauchen(points: int, rho: float, sigma: float, mean: float, width: float) -> tuple[np.ndarray, np.ndarray]:
    """As `rouwenhorst`, but each value takes the probability that z' is nearer to it than to any other.

    The values reach `width` unconditional standard deviations to either side.

    Tauchen (1986), "Finite state Markov-chain approximations to univariate and vector autoregressions", Economics
    Letters 20, 177-181.
    """
    from scipy.special import ndtr

    if points == 1:
        return np.array([mean], float), np.ones((1, 1))
    values = np.linspace(-width, width, points) / np.sqrt(1 - rho**2)
    edges = np.r_[-np.inf, (values[1:] + values[:-1]) / 2, np.inf] - rho * values[:, None]
    low, high = edges[:, :-1], edges[:, 1:]
    return mean + sigma * values, np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


def normal_nodes(points: int, rule: str = "gauss-hermite") -> tuple[np.ndarray, np.ndarray]:
    """Nodes x and weights w, both (points,), with E f(e) about the sum of w f(x) for a standard normal e.

    The Gauss-Hermite rule is exact for polynomials below the degree 2 points. Rouwenhorst's is the binomial
    distribution.
    """
    if rule == "rouwenhorst":
        nodes, matrix = rouwenhorst(points, 0.0, 1.0)
        return nodes, matrix[0]
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()

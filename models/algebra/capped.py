"""The mean that gives a capped autoregression in logs a stated average level.

The process is z' = min(max((1 - rho) mean + rho z + sigma e, low), high), with e standard normal. Without the caps
exp(z) would average exp(mean + sigma^2 / (2 (1 - rho^2))). With them there is no formula. The stationary distribution
has an atom on each cap and a smooth density between, which Gauss-Legendre nodes resolve to many digits.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

REACH = 9  # In standard deviations; nothing lies further out.
NODES_A_SIGMA, MOST_NODES = 2, 1500
SETTLING = 50  # Periods in which rounding errors leave the upper tail, where exp(z) magnifies them.
NEEDS = "capped_log_mean(average, rho, sigma, low, high) needs low < log(average) < high, |rho| < 1 and sigma >= 0."
DIGITS = 9  # Rounded, so that every machine's BLAS gives the same bits.


@lru_cache(maxsize=256)
def capped_log_mean(average: float, rho: float, sigma: float, low: float, high: float) -> float:
    """The `mean` at which exp(z) has this `average`; NaN if there is none."""
    from scipy.optimize import brentq

    if not (average > 0 and abs(rho) < 1 and sigma >= 0 and low < high and math.isfinite(average + sigma + high - low)):
        return math.nan
    if not low < math.log(average) < high:
        return math.nan
    if sigma == 0:
        return math.log(average)

    def gap(mean: float) -> float:
        return _log_average(mean, rho, sigma, low, high) - math.log(average)

    lowest, highest = low - REACH * sigma / (1 - rho), high + REACH * sigma / (1 - rho)
    if gap(lowest) >= 0 or gap(highest) <= 0:
        return math.nan
    return round(float(brentq(gap, lowest, highest, xtol=1e-12)), DIGITS)


def _log_average(mean: float, rho: float, sigma: float, low: float, high: float) -> float:
    from scipy.special import ndtr, roots_legendre

    centre, spread = min(max(mean, low), high), sigma / math.sqrt(1 - rho**2)
    low, high = max(low, centre - REACH * spread), min(high, centre + (REACH + spread) * spread)
    nodes, weights = roots_legendre(min(20 + math.ceil(NODES_A_SIGMA * (high - low) / sigma), MOST_NODES))
    z = np.r_[low, low + (high - low) * (nodes + 1) / 2, high]
    shocks = (z - (1 - rho) * mean - rho * z[:, None]) / sigma
    inner = np.exp(-(shocks[:, 1:-1] ** 2) / 2) * weights * (high - low) / (2 * sigma * math.sqrt(2 * math.pi))
    moves = np.column_stack([ndtr(shocks[:, 0]), inner, ndtr(-shocks[:, -1])])
    moves /= moves.sum(axis=1, keepdims=True)
    shares = np.linalg.solve(np.eye(len(z)) - moves.T + 1, np.ones(len(z)))
    for _ in range(SETTLING):
        shares = np.maximum(shares, 0) @ moves
    return math.log(shares @ np.exp(z - high)) + high

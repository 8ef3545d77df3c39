"""log(e^2), for a standard normal e, as a mixture of ten normals.

Squaring y_t = exp(h_t / 2) e_t and taking logs gives log(y_t^2) = h_t + log(e_t^2), which is linear in h_t but not
normal. The density of log(e^2) is very nearly

    sum over j of WEIGHTS[j] N(MEANS[j], VARIANCES[j]).

Once each period's component j has been drawn, log(y_t^2) - MEANS[j] is h_t plus normal noise, and the Kalman filter
applies.

References
----------
Omori, Chib, Shephard and Nakajima (2007), "Stochastic volatility with leverage: fast and efficient likelihood
inference", Journal of Econometrics 140, 425-449.
"""

from __future__ import annotations

import math

import numpy as np

from oilrisk.solvers.numerics.jit import allocating, inlined

WEIGHTS = np.array([0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115])
MEANS = np.array([1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65])
VARIANCES = np.array([0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342])

COUNT, BLOCK = len(WEIGHTS), 256
HEIGHTS, PRECISIONS = np.log(WEIGHTS) - np.log(VARIANCES) / 2, 1 / VARIANCES
_REACH, _STEPS = 40, 16  # The table of the log density runs to either side, in so many steps a unit.


def _cubics() -> np.ndarray:
    """For each step, the cubic that has the log density's values and slopes at its ends. It is good to 1e-6."""
    gaps = np.linspace(-_REACH, _REACH, 2 * _REACH * _STEPS + 1)[:, None] - MEANS
    terms = HEIGHTS - PRECISIONS * gaps**2 / 2
    value = np.logaddexp.reduce(terms, axis=1)
    slope = -(np.exp(terms - value[:, None]) * PRECISIONS * gaps).sum(axis=1) / _STEPS
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


_CUBICS = _cubics()


@inlined
def log_density(gap: float) -> float:
    """The mixture's, less a constant. Far out on either side, only the widest component is left."""
    if not abs(gap) < _REACH - 1:
        return HEIGHTS[-1] - PRECISIONS[-1] * (gap - MEANS[-1]) ** 2 / 2
    place = (gap + _REACH) * _STEPS
    at, x = np.uint64(place), place - math.floor(place)
    return _CUBICS[at, 0] + x * (_CUBICS[at, 1] + x * (_CUBICS[at, 2] + x * _CUBICS[at, 3]))


@inlined
def _exp(x: float) -> float:
    """exp(x) for x <= 0, to 1e-13 of one, in arithmetic alone so that loops over it run in vector lanes."""
    r = max(x, -40.0) / 64
    y = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r / 5040))))))
    y = y * y
    y = y * y
    y = y * y
    y = y * y
    y = y * y
    return y * y


@allocating
def observe(
    squares: np.ndarray, h: np.ndarray, random: np.random.Generator, signal: np.ndarray, precision: np.ndarray
) -> None:
    """Draw each period's component, and fill in the normal `signal` of h and its `precision`. All are (periods,).

    Given `squares` = h + log(e^2), component j has a probability in proportion to

        WEIGHTS[j] N(squares - h; MEANS[j], VARIANCES[j]).

    Where `squares` is NaN the signal has a precision of zero, so it tells nothing.
    """
    odds, gap, chosen = np.empty((COUNT, BLOCK)), np.empty(BLOCK), np.empty(BLOCK, np.int64)
    for first in range(0, len(h), BLOCK):
        size = min(BLOCK, len(h) - first)
        for t in range(size):
            gap[t] = squares[first + t] - h[first + t]
        for j in range(COUNT):
            for t in range(size):
                odds[j, t] = HEIGHTS[j] - 0.5 * PRECISIONS[j] * (gap[t] - MEANS[j]) ** 2
        pick(odds, size, random, chosen)
        for t in range(size):
            known = not np.isnan(squares[first + t])
            signal[first + t] = squares[first + t] - MEANS[chosen[t]] if known else 0.0
            precision[first + t] = PRECISIONS[chosen[t]] if known else 0.0


@allocating
def pick(odds: np.ndarray, size: int, random: np.random.Generator, chosen: np.ndarray) -> None:
    """Draw a component for each of the first `size` columns of log `odds`, (COUNT, BLOCK), which are overwritten."""
    top, total = np.full(size, -np.inf), np.zeros(size)
    for j in range(COUNT):
        for t in range(size):
            top[t] = max(top[t], odds[j, t])
    for j in range(COUNT):
        row = odds[j]
        for t in range(size):
            total[t] += _exp(row[t] - top[t])
            row[t] = total[t]
    for t in range(size):
        level, j = random.random() * total[t], 0
        for below in range(COUNT - 1):
            j += odds[below, t] < level
        chosen[t] = j

"""Keep a cubic spline from ringing around a kink, by limiting its coefficients.

A B-spline curve rises wherever its coefficients do, and stays between their extremes. Coefficient i belongs to the
point g[i], the mean of its three inner knots. It is held within what the broken line through the data takes at g[i] and
halfway to g[i - 1] and g[i + 1]. So monotone data give a monotone curve, and flat data a flat one.

A smooth peak needs a coefficient beyond the data. The range therefore widens by the curvature, if three neighbouring
points agree on its sign, and by the least of the three. Smooth functions are then left as they are. Where a coefficient
is limited, the curve rounds the kink off and no longer passes exactly through the data.

An overshoot below SLACK of the value is let pass. Along an axis on which a function hardly depends, the limit would
otherwise switch on and off with every tiny change, and the iteration would have no usable Jacobian.

Suresh and Huynh (1997), "Accurate monotonicity-preserving schemes with Runge-Kutta time stepping", Journal of
Computational Physics 136, 83-99, for telling a peak from a kink.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from oilrisk.solvers.numerics import splines
from oilrisk.solvers.numerics.jit import allocating
from oilrisk.solvers.numerics.kronecker import Factors, factors_of, multiply

SLACK = 2e-5
LEEWAY = 3  # Times what a parabola needs.


class Limiter(NamedTuple):
    """For one axis. `cells` and `shares`, both (points, 3), locate the three places of each coefficient's range.

    `steps` are the cells' widths, and `reach` takes a second derivative to how far it widens each range.
    """

    fit: Factors
    cells: np.ndarray
    shares: np.ndarray
    steps: np.ndarray
    reach: np.ndarray


def limiter_of(axis: np.ndarray) -> Limiter:
    count, steps = len(axis), np.diff(axis)
    knots = splines.knots(axis, min(splines.CUBIC, count))
    inner = np.lib.stride_tricks.sliding_window_view(knots[1:-1], len(knots) - count - 1)
    own = inner.mean(axis=1)
    halves = np.r_[own[0], (own[1:] + own[:-1]) / 2, own[-1]]
    places = np.interp(np.column_stack([halves[:-1], own, halves[1:]]), axis, np.arange(count))
    cells = np.minimum(places.astype(np.int64), count - 2)
    # How far a parabola's coefficient lies from the broken line, for each unit of its second derivative.
    scatter = ((inner - own[:, None]) ** 2).sum(axis=1) / 12
    sag = scatter + (own - axis[cells[:, 1]]) * (axis[cells[:, 1] + 1] - own) / 2
    fit = factors_of([splines.basis_of(axis, splines.CUBIC).fit])
    return Limiter(fit, cells, places - cells, steps, LEEWAY * sag)


def limited_fit(limiters: list[Limiter], values: np.ndarray, logged: np.ndarray) -> np.ndarray:
    """The coefficients of `values`, whose leading axes are those of the `limiters`. Flat result.

    `logged` says which of the numbers after those axes are logs.
    """
    values, inner = np.ascontiguousarray(values).reshape(-1), values.size
    for limiter in limiters:
        inner //= (count := len(limiter.cells))
        data, values = values.reshape(-1, count, inner), multiply(limiter.fit, values, inner)
        if count >= splines.CUBIC:
            _limit(data, values.reshape(data.shape), np.tile(logged, inner // len(logged)), *limiter[1:])
    return values


@allocating
def _limit(
    data: np.ndarray,
    fitted: np.ndarray,
    logged: np.ndarray,
    cells: np.ndarray,
    shares: np.ndarray,
    steps: np.ndarray,
    reach: np.ndarray,
) -> None:
    count, inner = data.shape[1:]
    bends, lines = np.empty((count, inner)), np.empty((3, inner))
    for outer in range(len(data)):
        f = data[outer]
        for i in range(1, count - 1):
            scale = 2 / (steps[i - 1] + steps[i])
            left, right = scale / steps[i - 1], scale / steps[i]
            for j in range(inner):
                bends[i, j] = (f[i + 1, j] - f[i, j]) * right - (f[i, j] - f[i - 1, j]) * left
        for i in range(1, count - 1):
            for k in range(3):
                low, high, share = f[cells[i, k]], f[cells[i, k] + 1], shares[i, k]
                for j in range(inner):
                    lines[k, j] = low[j] + share * (high[j] - low[j])
            at, out = max(min(i, count - 3), 2), fitted[outer, i]
            before, own, after = bends[at - 1], bends[at], bends[min(at + 1, count - 2)]
            for j in range(inner):
                convex = max(min(before[j], own[j], after[j]), 0.0)
                concave = min(max(before[j], own[j], after[j]), 0.0)
                slack = SLACK * (1.0 if logged[j] else abs(lines[1, j]))
                least = min(lines[0, j], lines[2, j], lines[1, j] - reach[i] * convex) - slack
                most = max(lines[0, j], lines[2, j], lines[1, j] - reach[i] * concave) + slack
                out[j] = least if out[j] < least else most if out[j] > most else out[j]

"""Splines on one axis, continued linearly beyond its ends.

A function is written as f(x) = sum of c[i] B[i](x), with one B-spline for each point of the axis, and c is chosen so
that f takes the given values at the points. The `order` is the number of B-splines that are not zero at any x: 2 for
straight lines between the points, and 4 for cubics. A cubic has "not-a-knot" ends, which means that its first two cells
share one polynomial, as do its last two. See de Boor (1978), A Practical Guide to Splines.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from oilrisk.solvers.numerics.jit import kernel

LINEAR, CUBIC = 2, 4


@dataclass(frozen=True)
class Basis:
    """The B-splines that interpolate at an axis's points, as functions of the `position` along it.

    In the cell [j, j + 1] only the splines from `first[j]` on are non-zero, `order` of them, and
    `polynomials[j, p, i]` is the coefficient of (x - j)^p in the i-th. `fit` maps values to coefficients.
    """

    points: int
    order: int
    first: np.ndarray
    polynomials: np.ndarray
    fit: np.ndarray

    def design(self, x: np.ndarray) -> np.ndarray:
        """Every spline at every x, as (len(x), points). This is the plain twin of the compiled lookup."""
        return _design(self.first, self.polynomials, self.points, self.order, x)


@lru_cache(maxsize=64)
def basis(points: int, order: int, uneven: tuple[float, ...] = ()) -> Basis:
    """For so many evenly spaced points, or for these `uneven` ones."""
    from scipy.interpolate import BSpline

    order, cells = min(order, points), np.arange(points - 1)
    axis = np.array(uneven or range(points), float)
    first = np.clip(cells - (order - 1) // 2, 0, points - order)
    # Splines `order` apart never overlap, so `order` sums of them are enough to tell all apart.
    sums = BSpline(knots(axis, order), np.eye(order)[np.arange(points) % order], order - 1)
    live = (first[:, None] + np.arange(order)) % order
    polynomials = np.zeros((points - 1, 4, 4))
    for power in range(order):
        derivatives = sums(axis[:-1], nu=power) * np.diff(axis)[:, None] ** power
        polynomials[:, power, :order] = np.take_along_axis(derivatives, live, 1) / math.factorial(power)
    fit = _invert_banded(_design(first, polynomials, points, order, np.arange(points, dtype=float)))
    return Basis(points, order, first, polynomials, fit)


def knots(axis: np.ndarray, order: int) -> np.ndarray:
    interior = axis[order // 2 : order // 2 + len(axis) - order]
    return np.concatenate([np.full(order, axis[0]), interior, np.full(order, axis[-1])])


def is_even(axis: np.ndarray) -> bool:
    return bool(abs(np.diff(axis, 2)).max(initial=0) <= 1e-6 * np.ptp(axis) / len(axis))


def basis_of(axis: np.ndarray, order: int) -> Basis:
    return basis(len(axis), order) if is_even(axis) else basis(len(axis), order, tuple(axis.tolist()))


def interpolation_matrix(axis: np.ndarray, x: np.ndarray, order: int) -> np.ndarray:
    """The matrix (len(x), len(axis)) that takes values on the `axis` to values at x."""
    from scipy.sparse import csr_array

    if len(axis) == 1:
        return np.ones((len(x), 1))
    splines = basis_of(axis, order)
    live, values = _live(splines.first, splines.polynomials, splines.order, position(axis, x))
    starts = np.arange(len(x) + 1) * splines.order
    return np.asarray(csr_array((values.ravel(), live.ravel(), starts), (len(x), len(axis))) @ splines.fit)


def position(axis: np.ndarray, x: np.ndarray) -> np.ndarray:
    """x in cells from the start of the `axis`. Beyond an end, cells are as wide as the last one."""
    if is_even(axis):
        return _steps(axis, x)
    cell = np.clip(np.searchsorted(axis, x) - 1, 0, len(axis) - 2)
    return np.asarray(cell + (x - axis[cell]) / np.diff(axis)[cell])


def _steps(axis: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.asarray((x - axis[0]) * ((len(axis) - 1) / (axis[-1] - axis[0])))


def local_weights(axis: np.ndarray, x: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices and weights, both (len(x), width), of a polynomial through the nearest points of an even `axis`."""
    if len(axis) == 1:
        return np.zeros((len(x), 1), dtype=np.int64), np.ones((len(x), 1))
    order = min(order, len(axis))
    indices, weights = np.empty((len(x), order), np.int64), np.empty((len(x), order))
    width = _lagrange(_steps(axis, x), len(axis), indices, weights)
    return indices[:, :width], weights[:, :width]


@kernel
def _lagrange(positions: np.ndarray, points: int, indices: np.ndarray, weights: np.ndarray) -> int:
    """Return the width that is needed, which is one if every position is on a point."""
    order, all_on_points = weights.shape[1], True
    for i, u in enumerate(positions):
        positions[i] = u = u if np.isfinite(u) else 0.0
        nearest = min(max(np.rint(u), 0.0), points - 1.0)
        if abs(u - nearest) < 1e-9:
            positions[i] = indices[i, 0] = int(nearest)
            weights[i, 0] = 1.0
        else:
            all_on_points = False
    if all_on_points:
        return 1
    for i, u in enumerate(positions):
        inside = min(max(u, 0.0), points - 1.0)
        first = min(max(int(inside) - (order - 1) // 2, 0), points - order)
        for node in range(order):
            value, slope, t = 1.0, 0.0, inside - first
            for other in range(order):
                if other != node:
                    value, slope = value * (t - other) / (node - other), (slope * (t - other) + value) / (node - other)
            indices[i, node], weights[i, node] = first + node, value + (u - inside) * slope
    return order


def _live(first: np.ndarray, polynomials: np.ndarray, order: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers and the values, both (len(x), order), of the splines that are not zero at x."""
    inside = np.clip(x, 0, len(first))
    cell = np.minimum(inside.astype(int), len(first) - 1)
    t, beyond, powers = (inside - cell)[:, None], (x - inside)[:, None], np.arange(4)
    monomials = t**powers + beyond * powers * t ** np.maximum(powers - 1, 0)
    return first[cell, None] + np.arange(order), np.einsum("xp,xpi->xi", monomials, polynomials[cell])[:, :order]


def _design(first: np.ndarray, polynomials: np.ndarray, points: int, order: int, x: np.ndarray) -> np.ndarray:
    matrix = np.zeros((len(x), points))
    np.put_along_axis(matrix, *_live(first, polynomials, order, x), axis=1)
    return matrix


def _invert_banded(matrix: np.ndarray) -> np.ndarray:
    """Without threaded BLAS, whose rounding would depend on the number of cores."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    factors = splu(csc_array(matrix))
    inverse = np.column_stack([factors.solve(column) for column in np.eye(len(matrix))])
    return np.where(abs(inverse) < 1e-18, 0.0, inverse)

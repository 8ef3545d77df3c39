"""Splines on axes that are not evenly spaced, and splines that do not overshoot."""

import ctypes

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from oilrisk.models.compiler.pipeline import LANES
from oilrisk.solvers.kernels.lookup import compile_lookup, describe_axes
from oilrisk.solvers.numerics import splines
from oilrisk.solvers.numerics.overshoot import SLACK, limited_fit, limiter_of

LEVELS = np.zeros(1, bool)


def curve(axis, coefficients, x):
    return splines.basis_of(axis, 4).design(splines.position(axis, x)) @ coefficients


def test_the_compiled_lookup_is_scipys_spline_on_uneven_axes_at_their_points_between_them_and_beyond():
    random = np.random.default_rng(0)
    axes = [np.linspace(0, 1, 11) ** 3, np.linspace(2, 3, 5), np.cumsum(random.uniform(0.1, 1, 6))]
    factors = [random.normal(size=len(axis)) for axis in axes]
    parts = [splines.basis_of(axis, 4).fit @ values for axis, values in zip(axes, factors, strict=True)]
    coefficients, table = np.einsum("i,j,k->ijk", *parts).copy(), describe_axes(axes, 4)
    lookup = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)(
        compile_lookup((11, 5, 6), 4, 1, True, False, (0, 2)).evaluate
    )
    for trial in range(100):
        x = [random.choice(a) if trial % 2 else random.uniform(a[0] - 0.1, a[-1] + 0.1) for a in axes]
        point, out = np.repeat(x, LANES), np.zeros(8)
        lookup(*(array.ctypes.data for array in (coefficients, table, point, out)))
        values, slopes = [], []
        for axis, factor, at in zip(axes, factors, x, strict=True):
            spline, inside = CubicSpline(axis, factor), np.clip(at, axis[0], axis[-1])
            slopes.append(spline(inside, 1))
            values.append(spline(inside) + (at - inside) * slopes[-1])
        expected = np.prod(np.where(np.eye(4, 3, -1), slopes, values), axis=1)
        np.testing.assert_allclose(out[:4], expected, rtol=1e-6, atol=1e-7)


@settings(max_examples=30)
@given(st.integers(6, 30), st.sampled_from([1, 2, 3]), st.floats(0.05, 0.95), st.floats(0.1, 3))
def test_a_limited_spline_of_a_ramp_never_falls(points, power, kink, scale):
    axis, x = np.linspace(0, 1, points) ** power, np.linspace(0, 1, 500)
    values = np.clip(axis - kink, 0, 0.3) * scale
    limited = curve(axis, limited_fit([limiter_of(axis)], values, LEVELS), x)
    assert limited.min() >= -SLACK * values.max() - 1e-12 and limited.max() <= values.max() * (1 + SLACK) + 1e-12
    assert (np.maximum.accumulate(limited) - limited).max() <= 2 * SLACK * values.max() + 1e-12


def test_the_plain_spline_of_a_ramp_does_fall():
    axis = np.linspace(0, 1, 11)
    assert (splines.interpolation_matrix(axis, np.linspace(0, 1, 99), 4) @ np.maximum(axis - 0.5, 0)).min() < -0.005


@pytest.mark.parametrize("power", [1, 2])
def test_smooth_functions_are_left_alone_even_at_their_peaks(power):
    axes = [np.linspace(0, 1, 25) ** power, np.linspace(-1, 1, 9)]
    values = np.sin(5 * axes[0])[:, None, None] * np.cosh(axes[1])[:, None] * [1, -2]
    plain = np.einsum("ai,bj,ijf->abf", *(splines.basis_of(axis, 4).fit for axis in axes), values)
    np.testing.assert_allclose(limited_fit(list(map(limiter_of, axes)), values, LEVELS), plain.ravel(), atol=1e-12)


def test_a_function_that_is_flat_but_for_noise_is_fitted_linearly():
    axis, noise = np.linspace(0, 1, 12), 1e-6 * np.random.default_rng(0).normal(size=12)
    fitted = limited_fit([limiter_of(axis)], noise, ~LEVELS)
    np.testing.assert_allclose(fitted, splines.basis_of(axis, 4).fit @ noise, atol=1e-18)

"""A small neural network that stands in for a costly log posterior, and Hamiltonian moves on it.

With z the point in standard deviations from the chains' mean, and h = f(W z + b) a hidden layer, the network is

    level + v h - |A z + V h + a|^2 / 2 + log logistic(gate + g h).

Without h that is a normal density. The sum of squares lets a ridge bend, or fork into modes, but cannot rise without
limit where there were no data. The last term is the chance that the posterior is not zero, as it is beyond the edge of
determinacy. f(x) = (x + sqrt(x^2 + 1) - 1) / 2 is a smooth ramp.

A move on the network costs microseconds. It is only a proposal, which the true posterior accepts or refuses, so a poor
network makes the chains slow but not wrong.

References
----------
Liu (2001), Monte Carlo Strategies in Scientific Computing, section 9.4.3, for transitions on a surrogate.
Zhang, Shahbaba and Zhao (2017), "Hamiltonian Monte Carlo acceleration using surrogate functions with random bases",
Statistics and Computing 27, 1473-1490.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from oilrisk.solvers.numerics.dense import product
from oilrisk.solvers.numerics.jit import allocating

FITTING_STEPS, BATCH = 8000, 128
LEARNING_RATE, DECAY = 3e-3, 0.2
LEVEL, GATE = 10.0, 4.0  # Factors that let these two outputs learn as fast as the rest.
CAUTION = 2.0  # An error counts this much more if the network is too low, since a chain sticks there.
EDGE_WEIGHT = 8.0  # Of telling where the posterior is zero, against fitting its height.


class Network(NamedTuple):
    """`inner` is [W' A'] with [b a] as a last row. `outer` is [V' v g], and `ends` has the level and the gate.

    z = inverse (u - mean), and u = mean + lower z.
    """

    inner: np.ndarray
    outer: np.ndarray
    ends: np.ndarray
    mean: np.ndarray
    lower: np.ndarray
    inverse: np.ndarray


def normal(mean: np.ndarray, lower: np.ndarray, inverse: np.ndarray, peak: float) -> Network:
    """The network before any fitting: about a normal density, with the log density `peak` at its mean."""
    size, random = len(mean), np.random.default_rng(0)
    hidden, squares = min(128, 32 + 2 * size), size + 8
    ramps = np.vstack([random.normal(0, 0.7 / math.sqrt(size), (size, hidden)), random.normal(0, 0.5, hidden)])
    inner = np.hstack([ramps, np.vstack([np.eye(size, squares), np.zeros(squares)])])
    outer = np.hstack([random.normal(0, 0.003, (hidden, squares)), np.zeros((hidden, 2))])
    return Network(inner, outer, np.array([peak / LEVEL, 2.0]), mean, lower, inverse)


def recentred(network: Network, mean: np.ndarray, lower: np.ndarray, inverse: np.ndarray) -> Network:
    """The same function of u, with z measured from another mean and covariance."""
    weights = network.inner[:-1]
    offsets = network.inner[-1] + network.inverse @ (mean - network.mean) @ weights
    inner = np.vstack([(network.inverse @ lower).T @ weights, offsets])
    return Network(inner, network.outer, network.ends, mean, lower, inverse)


def fitted(network: Network, points: np.ndarray, values: np.ndarray, seed: int) -> Network:
    """Go on fitting log densities, which may be minus infinity, by Adam's method (Kingma and Ba 2015).

    Points far below the highest count for little, since a chain would not stay there.
    """
    allowed, best = np.isfinite(values), values.max()
    depths = np.where(allowed, best - values, 0)
    weights = allowed / (1 + (np.maximum(depths - 0.3 * points.shape[1] - 10, 0) / 10) ** 2)
    z = np.column_stack([(points - network.mean) @ network.inverse.T, np.ones(len(points))])
    data = [x.astype(np.float32) for x in (z, -depths, weights, allowed)]
    shift = np.array([best / LEVEL, 0])
    parts = [x.astype(np.float32) for x in (network.inner, network.outer, network.ends - shift)]
    means, squares = ([np.zeros_like(part) for part in parts] for _ in range(2))
    random = np.random.default_rng(seed)
    for step in range(1, FITTING_STEPS + 1):
        rows, rate = (
            random.integers(len(z), size=BATCH),
            LEARNING_RATE * min(1, step / 100) * (1 - step / FITTING_STEPS),
        )
        gradients = _gradients(*parts, *(x[rows] for x in data))
        for part, mean, square, gradient in zip(parts, means, squares, gradients, strict=True):
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / step) * (gradient**2 - square)
            part -= rate * mean / (np.sqrt(square) + 1e-6)
        parts[0][:-1, : len(parts[1])] *= 1 - rate * DECAY
        parts[1][:, :-2] *= 1 - rate * DECAY
    inner, outer, ends = (part.astype(float) for part in parts)
    return network._replace(inner=inner, outer=outer, ends=ends + shift)


def _gradients(*arrays: np.ndarray) -> list[np.ndarray]:
    """Of a loss that is the square of a small error and the size of a large one, plus the gate's cross entropy."""
    inner, outer, ends, z, values, weights, allowed = arrays
    first, hidden = z @ inner, len(outer)
    ramp = first[:, :hidden]
    root = np.sqrt(ramp**2 + 1)
    h = (ramp + root - 1) / 2
    second = h @ outer
    r = first[:, hidden:] + second[:, :-2]
    error = LEVEL * ends[0] + second[:, -2] - (r**2).sum(axis=1) / 2 - values
    by_value = weights * np.maximum(error, 0) + weights * CAUTION * np.minimum(error, 0)
    by_value /= np.sqrt(1 + error**2)
    by_gate = EDGE_WEIGHT * ((1 + np.tanh(GATE / 2 * (second[:, -1] + ends[1]))) / 2 - allowed)
    by_second = np.column_stack([-by_value[:, None] * r, by_value, by_gate])
    by_first = np.hstack([by_second @ outer.T * (1 + ramp / root) / 2, by_second[:, :-2]])
    return [z.T @ by_first, h.T @ by_second, by_second[:, -2:].sum(axis=0)]


@allocating
def log_density(network: Network, turned: tuple[np.ndarray, np.ndarray], z: np.ndarray) -> tuple[float, np.ndarray]:
    """And its gradient. `turned` has the transposes of the network's two matrices."""
    hidden, given = len(network.outer), np.ones((1, len(z) + 1))
    given[0, :-1] = z
    first, h = product(given, network.inner), np.empty((1, hidden))
    for j in range(hidden):
        root = math.sqrt(first[0, j] ** 2 + 1)
        h[0, j], first[0, j] = (first[0, j] + root - 1) / 2, (1 + first[0, j] / root) / 2
    second = product(h, network.outer)
    gate = GATE * (second[0, -1] + network.ends[1])
    value = LEVEL * network.ends[0] + second[0, -2] + min(gate, 0.0) - math.log1p(math.exp(-abs(gate)))
    for j in range(second.shape[1] - 2):  # From here on, both layers hold the derivatives by themselves.
        second[0, j] = first[0, hidden + j] = -first[0, hidden + j] - second[0, j]
        value -= second[0, j] ** 2 / 2
    second[0, -2], second[0, -1] = 1.0, GATE * (1 - math.tanh(gate / 2)) / 2
    by_h = product(second, turned[1])
    for j in range(hidden):
        first[0, j] *= by_h[0, j]
    return value, product(first, turned[0])[0, :-1].copy()


def propose(
    network: Network,
    u: np.ndarray,
    stride: float,
    shape: tuple[int, int],
    tilt: np.ndarray,
    random: np.random.Generator,
) -> tuple[np.ndarray, float, float]:
    """Make shape[0] Hamiltonian transitions on the network, each of shape[1] leapfrog steps of about `stride`.

    The network is tilted by adding `tilt` z to it. Returns where they end, the log of the odds of proposing the way
    back, and the share that the network accepted.
    """
    turned = np.ascontiguousarray(network.inner.T), np.ascontiguousarray(network.outer.T)
    z = (network.inverse * (u - network.mean)).sum(axis=1)

    def tilted(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = log_density(network, turned, z)
        return value + (tilt * z).sum(), gradient + tilt

    first, slope = tilted(z)
    value, accepted = first, 0
    for _ in range(shape[0]):
        momentum, size = random.standard_normal(len(z)), stride * random.uniform(0.3, 1.3)
        end, speed = z, momentum + size / 2 * slope
        for _ in range(shape[1]):
            end = end + size * speed
            height, gradient = tilted(end)
            speed = speed + size * gradient
        gain = height - value - (((speed - size / 2 * gradient) ** 2).sum() - (momentum**2).sum()) / 2
        if -random.standard_exponential() < gain:
            z, value, slope, accepted = end, height, gradient, accepted + 1
    return network.mean + (network.lower * z).sum(axis=1), first - value, accepted / shape[0]

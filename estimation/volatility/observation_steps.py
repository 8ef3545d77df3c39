"""The parts of y_t = x_t' beta + exp(h_t / 2) sqrt(tau_t) e_t that are drawn given the path h.

With tau_t inverse gamma (nu / 2, nu / 2 - 1), sqrt(tau_t) e_t has Student's distribution with a variance of one. All
arrays here have only the periods in which y is known.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from oilrisk.solvers.numerics import dense


class Expected(NamedTuple):
    """The `mean` and `variance` of each e_t given the path. Without leverage they are 0 and 1."""

    mean: np.ndarray | float
    variance: np.ndarray | float

    def log_odds(self, e: np.ndarray) -> np.ndarray:
        """Of e under these against the standard normal, less a constant."""
        return np.asarray((e**2 - (e - self.mean) ** 2 / self.variance) / 2)


def draw_beta(
    y: np.ndarray,
    x: np.ndarray,
    sd: np.ndarray,
    expected: Expected,
    prior: tuple[np.ndarray, np.ndarray],
    random: np.random.Generator,
) -> np.ndarray:
    """By weighted least squares. `x` is (coefficients, periods), and `prior` has their means and s.d.s."""
    (mean, spread), weighted = prior, x / (sd**2 * expected.variance)
    lower = dense.cholesky(np.einsum("it,jt->ij", weighted, x) * np.outer(spread, spread) + np.eye(len(x)))
    linear = np.einsum("it,t->i", weighted, y - sd * expected.mean) * spread + mean / spread
    units = lower.diagonal()  # Regressors of very different sizes must not look collinear.
    half = dense.solve(lower / units[:, None], (linear / units)[:, None]) + random.standard_normal((len(x), 1))
    return np.asarray(spread * dense.solve(lower.T / units, half)[:, 0] / units)


def student_log_density(squares: np.ndarray, nu: float) -> float:
    """Summed over values that have these `squares`."""
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log((nu - 2) * math.pi) / 2
    return float(len(squares) * constant - (nu + 1) / 2 * np.log1p(squares / (nu - 2)).sum())


def draw_tails(
    r: np.ndarray, tau: np.ndarray, nu: float, rate: float, expected: Expected | None, random: np.random.Generator
) -> tuple[np.ndarray, float]:
    """tau and nu, given the residuals `r` over exp(h / 2). nu - 2 has an exponential prior with this `rate`.

    Without leverage, g = (nu - 2 + r^2) / (2 tau) is Gamma((nu + 1) / 2), and nu can be drawn with tau integrated out.
    With leverage that law proposes each tau. nu then moves with the standardised log g held, which ties it down little.
    """
    squares = r**2
    new = 2 + (nu - 2) * math.exp(0.5 * math.exp(0.7 * random.standard_normal()) * random.standard_normal())
    gain = -math.inf
    if 1e-9 < new - 2 < 1e9:
        gain = student_log_density(squares, new) - student_log_density(squares, nu)
        gain += math.log((new - 2) / (nu - 2)) - rate * (new - nu)
    if expected is None:
        nu = new if -random.standard_exponential() < gain else nu
        return (nu - 2 + squares) / (2 * random.standard_gamma((nu + 1) / 2, len(r))), nu
    fresh = (nu - 2 + squares) / (2 * random.standard_gamma((nu + 1) / 2, len(r)))
    before, after = expected.log_odds(r / np.sqrt(tau)), expected.log_odds(r / np.sqrt(fresh))
    taken = -random.standard_exponential(len(r)) < after - before
    tau, before = np.where(taken, fresh, tau), np.where(taken, after, before)
    if gain == -math.inf:
        return tau, nu
    g, stretch = (nu - 2 + squares) / (2 * tau), math.sqrt(nu / new)  # log g is about N(log(nu / 2), 2 / nu).
    new_log_g = math.log(new / 2) + stretch * ((log_g := np.log(g)) - math.log(nu / 2))
    new_tau = (new - 2 + squares) / (2 * (new_g := np.exp(new_log_g)))
    gain += (new + 1) / 2 * new_log_g.sum() - new_g.sum() - (nu + 1) / 2 * log_g.sum() + g.sum()
    gain += len(r) * (math.log(stretch) + math.lgamma((nu + 1) / 2) - math.lgamma((new + 1) / 2))
    gain += (expected.log_odds(r / np.sqrt(new_tau)) - before).sum()
    return (new_tau, new) if -random.standard_exponential() < gain else (tau, nu)

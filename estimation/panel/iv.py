"""Two-stage least squares with two-way effects, and errors clustered by unit.

    y_it = x_it' b + controls + f_i + g_t + u_it,   with instruments z_it for x_it.

The effects and any controls are partialled out first, which changes neither the coefficients nor their clustered
errors. With H the fit of x on z, and H_i and u_i the rows of unit i,

    b = inverse(H' H) H' y,   var(b) = inverse(H' H) (sum over i of H_i' u_i u_i' H_i) inverse(H' H).

The library linearmodels computes these. It is given orthonormal bases of the columns, since cross products of columns
that are nearly collinear lose twice as many digits as the columns themselves. The tests are the same in any basis.

References
----------
Sanderson and Windmeijer (2016), "A weak instrument F-test in linear IV models with multiple endogenous variables",
Journal of Econometrics 190, 212-221.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, stats

from oilrisk.estimation.panel.effects import TwoWayEffects


@dataclass(frozen=True)
class Estimate:
    """`wald` is the statistic for all coefficients being zero."""

    coefficient: np.ndarray
    covariance: np.ndarray
    wald: float

    @property
    def standard_error(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))


class Regression:
    """The outcome `y`, (rows,), on `x`, (rows, endogenous), with `z`, (rows, instruments). No value may be missing."""

    def __init__(
        self,
        y: np.ndarray,
        x: np.ndarray,
        z: np.ndarray,
        *,
        unit: np.ndarray,
        time: np.ndarray,
        controls: np.ndarray | None = None,
    ) -> None:
        effects, self.cluster = TwoWayEffects(unit, time), np.unique(unit, return_inverse=True)[1]
        controls = np.empty((len(y), 0)) if controls is None else controls
        within = effects.remove(np.column_stack([y, x, z, controls]))
        *variables, self.controls = self._parts = np.split(within, np.cumsum([1, x.shape[1], z.shape[1]]), axis=1)
        y, self.x, self.z = (part - _fitted(part, self.controls) for part in variables)
        self.y, self.absorbed = y[:, 0], effects.count + controls.shape[1]
        self.rows, self.clusters = len(y), int(self.cluster.max()) + 1

    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """Quickly, without errors: the second stage, and the first stages by (instrument, endogenous)."""
        first = _solved(self.z, self.x)
        return _solved(self.z @ first, self.y), first

    def influence(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cluster's part in the errors of `coefficients`: (cluster, endogenous), and (cluster, instrument, same).

        The clustered covariance of any two coefficients, even of different regressions, is the sum over the clusters
        of the products of their parts.
        """
        second, first = self.coefficients()
        fitted = self.z @ first

        def parts(regressors: np.ndarray, errors: np.ndarray) -> np.ndarray:
            basis, back = _orthonormal(regressors)
            sums = np.zeros((self.clusters, basis.shape[1]))
            np.add.at(sums, self.cluster, basis * errors[:, None])
            return np.asarray(sums @ back.T / self.rows)

        stages = [parts(self.z, errors) for errors in (self.x - fitted).T]
        return parts(fitted, self.y - self.x @ second), np.stack(stages, axis=-1)

    def second_stage(self) -> Estimate:
        """For the endogenous variables, then the controls. Its errors have no small-sample factor."""
        y, x, z, controls = self._parts
        fit = self._fit(y, controls, x, z)
        order = np.roll(np.arange(len(fit.coefficient)), -controls.shape[1])
        return Estimate(fit.coefficient[order], fit.covariance[np.ix_(order, order)], fit.wald)

    def least_squares(self, y: np.ndarray, x: np.ndarray) -> Estimate:
        """OLS on columns that are already partialled out, with Stata's small-sample factor."""
        fit, factor = self._fit(y, x, x[:, :0], x[:, :0]), self._small_sample(x.shape[1])
        return Estimate(fit.coefficient, fit.covariance * factor, fit.wald / factor)

    def first_stages(self) -> list[Estimate]:
        return [self.least_squares(column, self.z) for column in self.x.T]

    def f_test(self, estimate: Estimate, restrictions: int | None = None) -> tuple[float, float]:
        """The F statistic of an OLS estimate, and its p-value."""
        restrictions = restrictions or len(estimate.coefficient)
        statistic = estimate.wald / restrictions
        return statistic, float(stats.f.sf(statistic, restrictions, self.clusters - 1))

    def hansen_j(self) -> tuple[float, float]:
        """From two-step GMM with a clustered weight matrix. NaN without a spare instrument."""
        from linearmodels.iv import IVGMM

        if self.z.shape[1] == self.x.shape[1]:
            return np.nan, np.nan
        x, z = (_orthonormal(part)[0] for part in (self.x, self.z))
        fit: Any = IVGMM(self.y, None, x, z, weight_type="clustered", clusters=self.cluster).fit()
        return float(fit.j_stat.stat), float(fit.j_stat.pval)

    def conditional_f(self) -> list[tuple[float, float]]:
        """Sanderson and Windmeijer's F and its p-value for each variable: do the instruments move it, given the others?

        The variable is regressed on the others by two-stage least squares, and its residual on the instruments.
        """
        tests = []
        for index, column in enumerate(self.x.T):
            others = np.delete(self.x, index, axis=1)
            rest = column - others @ _solved(_fitted(others, self.z), column)
            tests.append(self.f_test(self.least_squares(rest, self.z), self.z.shape[1] - others.shape[1]))
        return tests

    def cragg_donald(self) -> float:
        """The minimum-eigenvalue F statistic, which assumes independent errors of equal variance."""
        x, instruments = _orthonormal(self.x)[0], self.z.shape[1]
        fitted = _fitted(x, self.z)
        noise = (x - fitted).T @ (x - fitted) / (self.rows - self.absorbed - instruments)
        return float(1 / linalg.eigvalsh(noise, fitted.T @ fitted)[-1] / instruments)

    def anderson_rubin(self, coefficient: np.ndarray) -> tuple[float, float]:
        """A test of these coefficients that stays valid when the instruments are weak: the F of y - x b on z."""
        return self.f_test(self.least_squares(self.y - self.x @ coefficient, self.z))

    def _small_sample(self, regressors: int) -> float:
        return self.clusters / (self.clusters - 1) * (self.rows - 1) / (self.rows - self.absorbed - regressors)

    def _fit(self, y: np.ndarray, exogenous: np.ndarray, endogenous: np.ndarray, z: np.ndarray) -> Estimate:
        """The coefficients of the `exogenous` regressors come first. Any of the three may have no column."""
        from linearmodels.iv import IV2SLS

        count, (basis, back) = exogenous.shape[1], _orthonormal(np.hstack([exogenous, endogenous]))
        instruments = _orthonormal(np.hstack([exogenous, z]))[0][:, count:] if z.size else z
        parts: Any = [part if part.size else None for part in (basis[:, :count], basis[:, count:], instruments)]
        fit = IV2SLS(y, *parts).fit(cov_type="clustered", clusters=self.cluster, debiased=False)
        coefficient, (variances, axes) = np.asarray(fit.params), np.linalg.eigh(np.asarray(fit.cov))
        known = variances > 1e-14 * variances[-1]  # With no more clusters than coefficients, some are only rounding.
        wald = float(((coefficient @ axes[:, known]) ** 2 / variances[known]).sum())
        root = back @ axes * np.sqrt(np.maximum(variances, 0))
        return Estimate(back @ coefficient, root @ root.T, wald)


def _orthonormal(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthogonal columns x T with mean squares of one, and the triangular T that turns their coefficients into x's."""
    basis, factor = np.linalg.qr(x)
    return basis * np.sqrt(len(x)), linalg.solve_triangular(factor, np.sqrt(len(x)) * np.eye(len(factor)))


def _units(x: np.ndarray) -> np.ndarray:
    """Powers of two that bring the columns to like size. Beside GDP in dollars, a dummy would pass for rounding."""
    size = np.sqrt((x**2).mean(axis=0))
    return np.asarray(2 ** (8 * np.trunc(np.log2(np.where(size > 0, size, 1)) / 8)))


def _solved(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    units = _units(x)
    return np.asarray((np.linalg.lstsq(x / units, y)[0].T / units).T)


def _fitted(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """By a basis of x, since the huge coefficients of nearly collinear columns would round the fit."""
    basis = linalg.orth(x / _units(x)) if x.size else x
    return np.asarray(basis @ (basis.T @ y))

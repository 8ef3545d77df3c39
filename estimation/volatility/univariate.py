"""Stochastic volatility of one series, as a sampler.

    y_t = x_t' beta + exp(h_t / 2) e_t,   h_(t+1) = mu + phi (h_t - mu) + sigma eta_t.

eta is standard normal, and h starts from its stationary distribution. e has a variance of one, and is normal or
Student's with nu degrees of freedom. With leverage, its normal part has the correlation rho with eta_t.

The plain model runs wholly in `process_steps`. In a richer one an iteration first draws beta and the tails, by
`observation_steps`; what is left is the plain model, or that of `leverage`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from oilrisk.cluster.pool import Chunk
from oilrisk.estimation.chains.sampler import Layout
from oilrisk.estimation.chains.summary import diagnosed_dates
from oilrisk.estimation.volatility import leverage, process_steps
from oilrisk.estimation.volatility.observation_steps import Expected, draw_beta, draw_tails, student_log_density
from oilrisk.estimation.volatility.priors import AllPriors
from oilrisk.estimation.volatility.transport import Learnt, learn
from oilrisk.solvers.numerics import dense

MEAN_LOG_SQUARE = -1.2704
ROUNDING = 1e-9  # Of the root mean square.
ZERO_OFFSET = 1e-4
BATCH_NUMBERS = 30_000  # Of the paths that are drawn at once, so that they stay in the cache.
FLAT = 1e4  # The prior standard deviation of a coefficient, in units of y over its regressor.


def zeros_in(y: np.ndarray) -> int:
    """How many values are zero but for rounding, as 0.1 + 0.2 - 0.3 is."""
    return int(np.count_nonzero(y**2 <= ROUNDING**2 * np.nanmean(y**2)))


def needed_offset(y: np.ndarray) -> float:
    """What to add to y^2 before taking logs: nothing, unless some y are zero."""
    return ZERO_OFFSET * float(np.nanmean(y**2)) if zeros_in(y) else 0.0


def least_squares(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The coefficients of `x`, (coefficients, periods), on the periods in which y is known."""
    known = np.isfinite(y)
    sizes = np.sqrt((x[:, known] ** 2).mean(axis=1))
    return np.asarray(np.linalg.lstsq(x[:, known].T / sizes, y[known])[0] / sizes)


@dataclass(frozen=True)
class Univariate:
    """The sampler of the parameters and h.

    Attributes
    ----------
    y : (periods,), with NaN where it or a regressor is missing.
    offset : what is added to a squared residual before its log is taken.
    burn_in : the number of iterations in which the proposals learn.
    x : (regressors, periods), if there are any `regressors`.
    whole_paths : if false, h is stored at a few dates only, and the state sums its first four powers at all.
    """

    y: np.ndarray
    offset: float
    time: np.ndarray
    priors: AllPriors
    burn_in: int
    regressors: Sequence[str] = ()
    x: np.ndarray | None = None
    student: bool = False
    leverage: bool = False
    whole_paths: bool = True

    @cached_property
    def _dates(self) -> np.ndarray:
        return np.arange(len(self.y)) if self.whole_paths else diagnosed_dates(len(self.y))

    @cached_property
    def scalars(self) -> list[str]:
        return ["mu", "phi", "sigma", *["rho"] * self.leverage, *["nu"] * self.student]

    @property
    def is_plain(self) -> bool:
        return not (self.student or self.leverage or self.regressors)

    @property
    def layout(self) -> Layout:
        variables: dict[str, Sequence[str]] = dict.fromkeys(self.scalars, ())
        variables |= {"beta": ["regressor"]} if self.regressors else {}
        labels = {"time": self.time[self._dates], "regressor": self.regressors}
        return Layout(variables | {"h": ["time"]}, labels, ["log_likelihood"])

    @property
    def seconds(self) -> float:
        return 1e-5 + 6e-8 * len(self.y) if self.is_plain else 2e-4 + 2e-7 * len(self.y)

    def residuals(self, beta: np.ndarray | None) -> np.ndarray:
        return self.y if self.x is None or beta is None else self.y - np.einsum("k,kt->t", beta, self.x)

    def _squares(self, residuals: np.ndarray, tau: np.ndarray | float = 1.0) -> np.ndarray:
        return np.log(np.maximum(residuals**2 + self.offset, 1e-300) / tau)

    def start(self, random: np.random.Generator) -> Chunk:
        state = {} if self.x is None else {"beta": least_squares(self.y, self.x)}
        mu = np.nanmean(self._squares(self.residuals(state.get("beta")))) - MEAN_LOG_SQUARE + random.standard_normal()
        point = [mu, random.uniform(0.3, 0.98), random.uniform(0.1, 0.8)]
        point += [random.uniform(-0.6, 0.6)] if self.leverage else []
        if self.student:
            state |= {"nu": np.array(random.uniform(4, 30)), "tau": np.ones(len(self.y))}
        return state | {"parameters": np.array(point), "h": np.full(len(self.y), mu)}

    def _learnt(self, state: Chunk) -> Learnt:
        """A chain that has just begun has learnt nothing yet, nor has one that was stored without it."""
        if "progress" not in state:
            point = np.append(state["parameters"], 0)[:4]
            mean = leverage.unbounded(point)[slice(None) if self.leverage else slice(1, 3)]
            fresh = Learnt(np.array([0, self.burn_in]), state["h"].copy(), mean, np.eye(len(mean)) / len(self.y) ** 0.5)
            state |= fresh._asdict()
        return Learnt(*(state[name] for name in Learnt._fields))

    def sample(self, state: Chunk, random: np.random.Generator, thin: int, out: Chunk) -> None:
        learnt, prior, rows = self._learnt(state), self.priors.numbers(), len(out["h"])
        if not self.whole_paths:
            state.setdefault("powers", np.zeros((5, len(self.y))))
        squares, batch = self._squares(self.y), max(BATCH_NUMBERS // len(self.y), 1) if self.is_plain else 1
        points, paths = np.empty((batch, len(state["parameters"]))), np.empty((batch, len(self.y)))
        for first in range(0, rows, batch):
            count = min(batch, rows - first)
            if self.is_plain:
                chain = state["parameters"], state["h"], learnt
                process_steps.iterate(squares, prior, *chain, random, thin, points[:count], paths[:count])
            else:
                for _ in range(thin):
                    self._iterate(state, learnt, random, points, paths)
            self._keep(state, points[:count], paths[:count], {name: out[name][first : first + count] for name in out})

    def _keep(self, state: Chunk, points: np.ndarray, paths: np.ndarray, out: Chunk) -> None:
        """Fill `out` from some draws. Their beta and nu, if they have any, are the state's."""
        found = dict(zip(self.scalars, points.T, strict=False)) | {"h": paths[:, self._dates]}
        for name, value in (found | {name: state[name] for name in ("nu", "beta") if name in state}).items():
            out[name][...] = value
        known = np.isfinite(self.y)
        h = np.compress(known, paths, axis=1)
        squares = (self.residuals(state.get("beta"))[known] ** 2 + self.offset) * np.exp(-h)
        if self.student:
            density = student_log_density(squares[0], float(state["nu"]))
        else:
            density = -(squares.sum(axis=1) + h.shape[1] * math.log(2 * math.pi)) / 2
        out["log_likelihood"][:] = density - h.sum(axis=1) / 2
        for gap in paths - state["centre"] if not self.whole_paths and state["progress"][0] > self.burn_in else ():
            square = gap * gap
            for sums, term in zip(state["powers"], (1, gap, square, square * gap, square * square), strict=True):
                sums += term

    def _iterate(
        self, state: Chunk, learnt: Learnt, random: np.random.Generator, points: np.ndarray, paths: np.ndarray
    ) -> None:
        """One iteration of a model that is not plain. Its draw goes into the one row of `points` and of `paths`."""
        parameters, h, known = state["parameters"], state["h"], np.isfinite(self.y)
        expected, sd = self._expected(parameters, h, known), np.exp(h[known] / 2)
        if self.x is not None:
            scale = sd * np.sqrt(state["tau"][known]) if self.student else sd
            state["beta"] = draw_beta(self.y[known], self.x[:, known], scale, expected, self._beta_prior, random)
        residuals = self.residuals(state.get("beta"))
        if self.student:
            r = np.copysign(np.sqrt(residuals[known] ** 2 + self.offset), residuals[known]) / sd
            given = expected if self.leverage else None
            state["tau"][known], nu = draw_tails(
                r, state["tau"][known], float(state["nu"]), self.priors.nu.rate, given, random
            )
            state["nu"] = np.array(nu)
        squares, prior = self._squares(residuals, state.get("tau", 1.0)), self.priors.numbers()
        if not self.leverage:
            process_steps.iterate(squares, prior, parameters, h, learnt, random, 1, points, paths)
            return
        spread, shapes = 0.45 * dense.cholesky(learnt.covariance), (float(self.priors.rho.a), float(self.priors.rho.b))
        signs, point = np.sign(np.nan_to_num(residuals)), leverage.unbounded(parameters)
        leverage.step(squares, signs, prior, shapes, spread, point, parameters, h, random)
        learn(learnt, leverage.unbounded(parameters), h)
        points[0], paths[0] = parameters, h

    def _expected(self, parameters: np.ndarray, h: np.ndarray, known: np.ndarray) -> Expected:
        if not self.leverage:
            return Expected(0.0, 1.0)
        mu, phi, sigma, rho = parameters
        mean, variance = np.zeros(len(h)), np.ones(len(h))
        mean[:-1], variance[:-1] = rho / sigma * (h[1:] - mu - phi * (h[:-1] - mu)), 1 - rho**2
        return Expected(mean[known], variance[known])

    @cached_property
    def _beta_prior(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.x is not None
        known, ones = np.isfinite(self.y), np.ones(len(self.x))
        flat = FLAT * np.sqrt((self.y[known] ** 2).mean() / (self.x[:, known] ** 2).mean(axis=1))
        return self.priors.beta.mean * ones, self.priors.beta.sd * ones if self.priors.beta.sd else flat


def quantiles_from_powers(centres: np.ndarray, powers: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Quantiles of h, (levels, periods), from its first four moments by the Cornish-Fisher expansion.

    `powers` is (chains, 5, periods): the sums of the powers 0 to 4 of h less each chain's entry in `centres`.
    The levels ascend. Sorting keeps the quantiles in that order too, where the expansion would not.
    """
    count = powers[:, 0].sum(axis=0)
    mean = (powers[:, 1] + powers[:, 0] * centres).sum(axis=0) / count
    variance, third, fourth = (
        np.sum([math.comb(n, k) * powers[:, k] * (centres - mean) ** (n - k) for k in range(n + 1)], (0, 1)) / count
        for n in (2, 3, 4)
    )
    skewness, kurtosis = np.clip(third / variance**1.5, -1.5, 1.5), np.clip(fourth / variance**2 - 3, -1, 4)
    z = ndtri(levels)[:, None]
    standard = z + skewness * (z**2 - 1) / 6 + kurtosis * (z**3 - 3 * z) / 24 - skewness**2 * (2 * z**3 - 5 * z) / 36
    return np.asarray(mean + np.sqrt(variance) * np.sort(standard, axis=0))

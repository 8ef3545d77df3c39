"""A VAR with volatility in mean, as a sampler; its impulse responses and counterfactuals.

    y_t = c + B_1 y_(t-1) + ... + B_p y_(t-p) + lambda log h_(sources, t) + inverse(A_t) diag(h_t) e_t,
    log h_(i, t) = mu_i + rho_i log h_(i, t-1) + sqrt(W_i) eta_(i, t).

h_t has the standard deviations of the n shocks. A_t is lower triangular with ones on its diagonal, and its other
entries are random walks. lambda is the effect of uncertainty about each source, such as the oil price, on the variables
after it. Where there are daily prices, realised volatility is a second signal of one source's h.

References
----------
Jo (2012), "The effects of oil price uncertainty on the macroeconomy", Bank of Canada Working Paper 2012-40.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oilrisk.cluster.pool import Chunk
from oilrisk.estimation.chains.sampler import Layout
from oilrisk.estimation.chains.summary import QUANTILES, pooled
from oilrisk.estimation.volatility.var_steps import Data, Prior, State, iterate
from oilrisk.storage.results import Group, StoredGroup

DERIVED_DRAWS = 10_000


@dataclass(frozen=True)
class VolatilityVar:
    """`regressors` names the columns of x but those of log h.

    lambda is by `affected` variable and source, without any dimension of which there is only one.

    The `prior` and a chain's state are for the variables divided by their `units`, (n,). The `data` and all that is
    stored are in the variables' own terms.
    """

    data: Data
    prior: Prior
    names: Sequence[str]
    regressors: Sequence[str]
    affected: Sequence[int]
    lags: int
    time: np.ndarray
    units: np.ndarray

    @property
    def layout(self) -> Layout:
        variables: dict[str, Sequence[str]] = {"lambda": list(self._effects)}
        variables |= {"m": []} if self.prior.m[0] else {}
        variables |= {name: ["variable"] for name in ("mu", "rho", "w")}
        variables |= {"coefficients": ["variable", "regressor"], "drift_sd": ["pair"]}
        variables |= {"log_h": ["time", "variable"], "a": ["time", "pair"]}
        pairs = [f"{self.names[i]} on {self.names[j]}" for i, j in zip(*self._pairs, strict=True)]
        labels = {"variable": self.names, "regressor": self.regressors, "pair": pairs, "time": self.time}
        return Layout(variables, labels | self._effects, ["log_likelihood"])

    @property
    def _effects(self) -> dict[str, list[str]]:
        """The labels along lambda's dimensions."""
        axes = {"affected": self.affected, "source": list(self.data.sources)}
        return {axis: [self.names[i] for i in numbers] for axis, numbers in axes.items() if len(numbers) > 1}

    def _lambda(self, coefficients: np.ndarray) -> np.ndarray:
        """From (..., n, k), as (..., affected, source). It is NaN where the source does not come first."""
        values = coefficients[..., self.affected, -len(self.data.sources) :]
        return np.where(np.array(self.affected)[:, None] > self.data.sources, values, np.nan)

    @property
    def _pairs(self) -> tuple[np.ndarray, ...]:
        return np.tril_indices(len(self.names), -1)

    @property
    def seconds(self) -> float:
        periods, free = len(self.time), len(self.prior.free)
        return 2e-7 * periods * (len(self.names) + 0.02 * len(self.names) ** 4) + 2e-10 * free**2 * (periods + free)

    def start(self, random: np.random.Generator) -> Chunk:
        (periods, n), prior = self.data.y.shape, self.prior
        level, rho = prior.centre + 0.5 * random.standard_normal(n), random.uniform(0.5, 0.95, n)
        state = State(
            np.zeros((n, self.data.x.shape[1])),
            np.tile(prior.a_mean, (periods + 1, 1, 1)),
            100 * prior.a_precision,
            level[:, None] + 0.3 * random.standard_normal((n, periods + 1)),
            np.column_stack([level * (1 - rho), rho, random.uniform(0.01, 0.2, n)]),
            np.ones(1),
        )
        return state._asdict()

    def sample(self, state: Chunk, random: np.random.Generator, thin: int, out: Chunk) -> None:
        now, count = State(*(state[name] for name in State._fields)), len(out["w"])
        kept = State(*(np.empty((count, *array.shape)) for array in now))
        iterate(self._in_units(), self.prior, now, random, thin, kept)
        self._to_own_terms(kept)
        (rows, columns), log_h = self._pairs, kept.log_h[:, :, 1:].transpose(0, 2, 1)
        for row in range(1, len(self.names)):
            variances = np.linalg.inv(kept.drift_precision[:, row, :row, :row]).diagonal(axis1=1, axis2=2)
            out["drift_sd"][:, rows == row] = np.sqrt(variances)
        values = {"lambda": self._lambda(kept.coefficients), "m": kept.m, "log_h": log_h}
        values |= {"coefficients": kept.coefficients[:, :, : len(self.regressors)], "a": kept.a[:, 1:, rows, columns]}
        values |= dict(zip(("mu", "rho", "w"), np.moveaxis(kept.process, -1, 0), strict=True))
        for name in values.keys() & out.keys():
            out[name][...] = values[name].reshape(out[name].shape)
        for row, (coefficients, a, h) in enumerate(zip(kept.coefficients, kept.a, log_h, strict=True)):
            u = self.data.y - np.einsum("tk,ik->ti", self.data.x, coefficients)
            u -= np.einsum("ts,is->ti", h[:, self.data.sources], coefficients[:, len(self.regressors) :])
            shocks = np.einsum("tij,tj->ti", a[1:], u) * np.exp(-h)
            out["log_likelihood"][row] = -(shocks**2 + 2 * h + np.log(2 * np.pi)).sum() / 2

    @property
    def _regressor_units(self) -> np.ndarray:
        lagged = np.tile(self.units, self.lags)
        return np.r_[1, lagged, np.ones(self.data.x.shape[1] - 1 - len(lagged))]

    def _in_units(self) -> Data:
        data, units = self.data, self.units
        realised = data.realised - np.log(units[data.measured])
        return data._replace(
            y=data.y / units, x=data.x / self._regressor_units, realised=realised, offset=data.offset / units**2
        )

    def _to_own_terms(self, draws: State) -> None:
        """Multiplying a variable by u adds log u to its log h, which the constants and mu must then offset."""
        shifts, ratios = np.log(self.units), self.units[:, None] / self.units
        draws.coefficients[...] *= self.units[:, None] / self._regressor_units
        draws.coefficients[..., 0] -= (draws.coefficients[..., len(self.regressors) :] * shifts[self.data.sources]).sum(
            -1
        )
        draws.a[...] *= ratios
        draws.drift_precision[...] /= ratios[:, :, None] * ratios[:, None]
        draws.log_h[...] += shifts[:, None]
        draws.process[..., 0] += (1 - draws.process[..., 1]) * shifts

    def prior_group(self) -> Group:
        """The `mean` and `sd` of lambda's prior."""
        covariance, moments = np.linalg.inv(self.prior.coefficient_precision), {}
        for name, values in (
            ("mean", covariance @ self.prior.coefficient_linear),
            ("sd", np.sqrt(covariance.diagonal())),
        ):
            coefficients = np.zeros((len(self.names), self.data.x.shape[1]))
            coefficients[tuple(self.prior.free.T)] = values
            moments[name] = list(self._effects), self._lambda(coefficients * self.units[:, None]).squeeze()
        return Group(moments, self._effects)

    def derived(
        self, posterior: StoredGroup, *, shock: float, periods: int, episodes: Mapping[str, int]
    ) -> dict[str, Group]:
        """The groups /prior, /volatility, /responses and, for `episodes` with their rows, /counterfactual."""
        sources, labels = self.data.sources, {"quantile": QUANTILES, "variable": self.names}
        effect, coefficients, rho, log_h = pooled(posterior, ["lambda", "coefficients", "rho", "log_h"], DERIVED_DRAWS)
        loadings = np.zeros((len(sources), *rho.shape))
        loadings[..., self.affected] = np.nan_to_num(effect).reshape(len(rho), -1, len(sources)).transpose(2, 0, 1)
        paths = np.log(shock) * rho.T[sources, :, None] ** np.arange(periods + 1)
        slopes = coefficients[:, :, 1 : 1 + self.lags * len(self.names)]
        responses = [respond(slopes, *pair) for pair in zip(loadings, paths, strict=True)]
        each = {axis: names for axis, names in self._effects.items() if axis == "source"}

        def by_source(dimensions: list[str], parts: Iterable[np.ndarray]) -> tuple[list[str], np.ndarray]:
            values = np.array(list(parts))
            return [*each, *dimensions], values if each else values[0]

        by_variable, by_time = ["quantile", "period", "variable"], ["quantile", "time", "variable"]
        found: dict[str, Any] = {
            "log_h": by_source(["quantile", "period"], map(_quantiles, paths)),
            "response": by_source(by_variable, map(_quantiles, responses)),
            "cumulative": by_source(by_variable, (_quantiles(one.cumsum(axis=1)) for one in responses)),
        }
        groups = {
            "prior": self.prior_group(),
            "volatility": Group({"sd": (by_time, np.exp(_quantiles(log_h)))}, labels | {"time": self.time}),
            "responses": Group(found, labels | each | {"period": np.arange(periods + 1)}, {"shock": shock}),
        }
        if len(rows := np.array(list(episodes.values()))):
            now, before = (log_h[:, at][..., sources].transpose(2, 0, 1) for at in (rows, rows - 1))
            predicted = np.einsum("dik,ek->dei", coefficients, self.data.x[rows, : len(self.regressors)])
            predicted += np.einsum("sde,sdi->dei", now, loadings)
            by_draw = ["sample", "episode", "variable"]
            found = {
                "predicted": (by_draw, predicted),
                "held": by_source(by_draw, predicted + np.einsum("sde,sdi->sdei", before - now, loadings)),
                "actual": (by_draw[1:], self.data.y[rows]),
                "sd": by_source(["episode"], np.exp(np.median(now, axis=1))),
                "sd_before": by_source(["episode"], np.exp(np.median(before, axis=1))),
            }
            groups["counterfactual"] = Group(found, {"episode": list(episodes), "variable": self.names} | each)
        return groups


def respond(slopes: np.ndarray, loadings: np.ndarray, path: np.ndarray) -> np.ndarray:
    """The response of y to a path of one source's log h, as (draws, periods, n).

    It is y_t = B_1 y_(t-1) + ... + B_p y_(t-p) + lambda path_t, from rest. `slopes` is (draws, n, n p), with the B side
    by side; `loadings` is lambda, (draws, n); and `path` is (draws, periods).
    """
    past, responses = np.zeros((len(slopes), slopes.shape[2])), []
    for log_h in path.T:
        responses.append(np.einsum("dik,dk->di", slopes, past) + loadings * log_h[:, None])
        past = np.hstack([responses[-1], past])[:, : past.shape[1]]
    return np.stack(responses, axis=1)


def _quantiles(draws: np.ndarray) -> np.ndarray:
    return np.quantile(draws, QUANTILES, axis=0)

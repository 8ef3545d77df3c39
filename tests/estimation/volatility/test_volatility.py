"""`kind: volatility`, and the parts of its sampler."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import oilrisk
from geweke import assert_same_law
from oilrisk.estimation.volatility import mixture, paths, simulation
from oilrisk.estimation.volatility.priors import AllPriors
from oilrisk.estimation.volatility.univariate import Univariate
from support import cli, shared_data, write_job


def test_the_mixture_has_the_density_of_a_log_chi_square():
    x = np.linspace(-20, 4, 500)
    mixed = stats.norm.pdf(x[:, None], mixture.MEANS, np.sqrt(mixture.VARIANCES)) @ mixture.WEIGHTS
    np.testing.assert_allclose(mixed, stats.chi2.pdf(np.exp(x), 1) * np.exp(x), atol=5e-4)


@pytest.mark.parametrize("gap", [-60, -9, -1, 0.5, 3, 40])
def test_components_are_drawn_by_their_odds(gap):
    signal, precision = np.empty((2, 100_001))
    mixture.observe(
        np.full(len(signal), float(gap)), np.zeros(len(signal)), np.random.default_rng(0), signal, precision
    )
    odds = np.log(mixture.WEIGHTS) + stats.norm.logpdf(gap, mixture.MEANS, np.sqrt(mixture.VARIANCES))
    odds = np.exp(odds - odds.max())
    np.testing.assert_allclose(
        np.isclose(signal[:, None], gap - mixture.MEANS).mean(axis=0), odds / odds.sum(), atol=0.006
    )


def dense_prior(process, periods):
    c, phi, noise, mean, variance = process
    inverse = np.linalg.inv(np.eye(periods) - phi * np.eye(periods, k=-1))
    return inverse @ np.r_[mean, [c] * (periods - 1)], inverse * np.r_[variance, [noise] * (periods - 1)] @ inverse.T


@given(st.integers(0, 1000), st.integers(2, 70))
def test_the_evidence_and_the_path_are_those_of_the_dense_normal(seed, periods):
    random = np.random.default_rng(seed)
    signal, precision = random.standard_normal(periods), random.uniform(0.1, 9, periods)
    precision[0], processes = 0, random.uniform([-1, -1, 0.01, -1, 0.1], [1, 1.02, 1, 1, 3], (3, 5))
    exact = []
    for process in processes:
        mean, covariance = dense_prior(process, periods)
        exact.append(
            stats.multivariate_normal.logpdf(signal[1:], mean[1:], covariance[1:, 1:] + np.diag(1 / precision[1:]))
        )
    np.testing.assert_allclose(
        np.diff(paths.log_evidence(signal, precision, processes.T.copy())), np.diff(exact), atol=1e-7
    )
    paths.draw_path(signal, precision, processes[-1], np.random.default_rng(1), h := np.empty(periods))
    posterior, noise = np.linalg.inv(covariance) + np.diag(precision), np.random.default_rng(1).standard_normal(periods)
    centre = np.linalg.solve(posterior, np.linalg.solve(covariance, mean) + precision * signal)
    np.testing.assert_allclose(h, centre + np.linalg.solve(np.linalg.cholesky(posterior).T, noise[::-1]), atol=1e-7)


@given(st.floats(-60, 60))
def test_the_tabulated_density_is_the_mixtures(gap):
    exact = special.logsumexp(stats.norm.logpdf(gap, mixture.MEANS, np.sqrt(mixture.VARIANCES)), b=mixture.WEIGHTS)
    assert mixture.log_density.py_func(gap) == pytest.approx(exact + np.log(2 * np.pi) / 2, abs=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sigma", "rich", "leverage"),
    [({"scale": 0.5}, False, False), ({"shape": 3, "scale": 1}, True, False), ({"scale": 0.5}, True, True)],
)
def test_the_sampler_passes_gewekes_test(sigma, rich, leverage):
    """A `rich` model has Student's errors and two regressors. One value is missing."""
    random, periods = np.random.default_rng(0), 12
    others = {"nu": {"rate": 0.4}, "rho": {"a": 2, "b": 6}, "beta": {"mean": 0.5, "sd": 0.6}}
    priors = AllPriors(mu={"mean": 1, "sd": 0.7}, phi={"a": 6, "b": 2}, sigma=sigma, **others)
    x = np.array([np.ones(periods), random.standard_normal(periods)])

    def from_prior():
        variance = 1 / random.gamma(3) if "shape" in sigma else 0.5 * random.chisquare(1)
        mu, phi, h = random.normal(1, 0.7), 2 * random.beta(6, 2) - 1, random.normal(0, variance**0.5, periods)
        h[0] /= np.sqrt(1 - phi**2)
        for t in range(1, periods):
            h[t] += phi * h[t - 1]
        state = {
            "parameters": np.array([mu, phi, variance**0.5, 2 * random.beta(2, 6) - 1][: 3 + leverage]),
            "h": mu + h,
        }
        nu = 2 + random.exponential(1 / 0.4)
        tau = (nu - 2) / random.chisquare(nu, periods)
        return state | ({"nu": np.array(nu), "tau": tau, "beta": random.normal(0.5, 0.6, 2)} if rich else {})

    def data(state):
        (mu, phi, scale, rho), h, e = np.append(state["parameters"], 0)[:4], state["h"], random.standard_normal(periods)
        e[:-1] = rho * (h[1:] - mu - phi * (h[:-1] - mu)) / scale + np.sqrt(1 - rho**2) * e[:-1]
        return np.exp(h / 2) * e * np.sqrt(state["tau"]) + state["beta"] @ x if rich else np.exp(h / 2) * e

    def statistics(state):
        (mu, _, scale), h = state["parameters"][:3], state["h"]
        more = [state["nu"], state["tau"][6], *state["beta"]] if rich else []
        return [*state["parameters"], h[0], h[-1] - mu, (h[5] - h[4]) / scale, *more]

    model = {"regressors": ["constant", "x"], "x": x, "student": True} if rich else {}
    sampler = Univariate(np.empty(periods), 0, np.arange(periods), priors, 300, leverage=leverage, **model)
    state, chain, out = from_prior(), [], sampler.layout.empty(1)
    for _ in range(15_000):
        sampler.y[:] = data(state)
        sampler.y[3] = np.nan
        sampler.sample(state, random, 1, out)
        chain.append(statistics(state))
    assert_same_law([statistics(from_prior()) for _ in range(10_000)], chain[300:])


def posterior(file, column, scale, **keys):
    data = {"file": str(shared_data(file)), "column": column, "transform": "log-difference", "scale": scale}
    job = {"kind": "volatility", "data": data | {"demean": True}, "chains": 2, "draws": 2000, "thin": 3, **keys}
    return oilrisk.run(job, "run")


@pytest.mark.slow
def test_the_posterior_is_that_of_stochvols_vignette():
    priors = {"mu": {"mean": -10, "sd": 1}, "phi": {"a": 20, "b": 1.1}, "sigma": {"scale": 0.1}}
    result = posterior("volatility/stochvol_exrates.csv", "USD", 1, priors=priors)
    ours = result["summary"].to_dataset().sel(parameter=["mu", "phi", "sigma"])
    means, spreads, sizes = np.array([[-10.1366, 0.9935, 0.0656], [0.227, 0.0028, 0.01], [4552, 397, 143]])
    assert result["posterior"].h.shape == (2, 2000, 3139)
    assert (abs(ours["mean"] - means) < 3 * np.sqrt(ours.mcse**2 + spreads**2 / sizes)).all()
    np.testing.assert_allclose(ours.sd, spreads, rtol=0.15)


def test_the_posterior_is_that_of_kim_shephard_and_chib():
    priors = {"mu": {"sd": 1e6}, "phi": {"a": 20, "b": 1.5}, "sigma": {"shape": 2.5, "scale": 0.025}}
    draws = posterior("volatility/ksc1998_xrates.csv", "USXUK", 100, priors=priors, offset=0.001)["posterior"]
    assert float(draws.phi.mean()) == pytest.approx(0.97779, abs=0.0015)
    assert float(draws.sigma.mean()) == pytest.approx(0.1585, abs=0.004)
    assert float(np.exp(draws.mu / 2).median()) == pytest.approx(0.64733, abs=0.015)


@pytest.mark.slow
def test_the_example_recovers_its_truth_and_has_a_report():
    cli("examples", "volatility")
    outcome = cli("run", "volatility.yaml", "--out", "run", "--set", "draws=500", "--set", "thin=8")
    assert "Simulated data" in outcome.output and "Warning" not in outcome.output
    summary = oilrisk.open("run")["summary"].to_dataset().sel(parameter=list(simulation.TRUTH))
    assert (abs(summary["mean"] - list(simulation.TRUTH.values())) < 3 * summary.sd).all()
    assert (summary.sd < [0.4, 0.03, 0.06]).all()
    assert {path.stem for path in oilrisk.report("run").parent.glob("figures/*.png")} == {
        "posterior",
        "volatility",
        "traces",
    }


def test_zeros_gaps_and_levels_are_handled_aloud():
    y = pd.Series(simulation.returns(0, 100).to_numpy(), pd.period_range("2000-01", periods=100, freq="M"))
    y.iloc[[10, 20]] = 0, np.nan
    job = {"kind": "volatility", "data": {"file": y, "missing": "keep"}, "draws": 10, "burn_in": 10}
    with pytest.warns(RuntimeWarning) as caught:
        assert np.isfinite(oilrisk.run(job, "run")["posterior"].h).all()
        oilrisk.run(job | {"data": 50 + y.fillna(0).cumsum()}, "levels")
    words = " ".join(str(warning.message) for warning in caught)
    assert (
        "1 of 99 values are exactly zero" in words and "looks like a level" in words and "have not mixed well" in words
    )


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        ([1, -1, 2], {}, "it has 3 values"),
        ([2] * 20, {}, "does not vary"),
        (range(-10, 10), {"offset": 0}, "some values are zero"),
        (range(20), {"priors": {"phi": {"a": 0}}}, "priors.phi.a"),
        (range(20), {"draws": 10_000_000, "chains": 1000}, "of disk"),
    ],
)
def test_bad_jobs_are_refused(values, keys, message):
    Path("y.csv").write_text("\n".join(["y", *map(str, values)]))
    outcome = cli(
        "run", write_job({"kind": "volatility", "data": {"file": "y.csv", "column": "y"}, **keys}), "--out", "run"
    )
    assert outcome.exit_code == 2 and message in outcome.output and not Path("run").exists()

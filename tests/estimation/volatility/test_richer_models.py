"""Student's errors, leverage, regressors, prediction, and running without paths. See also Geweke's test."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import oilrisk
from oilrisk._runs import job_files
from oilrisk.estimation.volatility import simulation
from support import cli, write_job
from workers import assert_same_groups, run_on_workers

pytestmark = [pytest.mark.filterwarnings("ignore:the chains have not mixed"), pytest.mark.xdist_group("volatility")]

MONTHS = pd.period_range("1980-01", periods=403, freq="M")
X = pd.Series(np.random.default_rng(1).standard_normal(403), MONTHS)


def series():
    """It has a constant of 0.3, 0.8 on last month's X and 0.4 on its own lag. nu is 6 and rho is -0.6."""
    random, y, h = np.random.default_rng(0), [0.5], 0.0
    for x in X.to_numpy()[:399]:
        e, u = random.standard_normal(2)
        y.append(0.3 + 0.8 * x + 0.4 * y[-1] + np.exp(h / 2) * e * np.sqrt(4 / random.chisquare(6)))
        h = 0.9 * h + 0.4 * (-0.6 * e + 0.8 * u)
    return pd.Series(y, MONTHS[:400])


JOB = {"kind": "volatility", "data": series(), "errors": "student", "leverage": True, "predict": 3, "chains": 2}
JOB |= {"mean": {"lags": 1, "regressors": {"x": {"file": X, "lag": 1}}}, "burn_in": 300, "draws": 1500}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    oilrisk.run(JOB, run := tmp_path_factory.mktemp("rich") / "run")
    return run


@pytest.mark.slow
def test_the_truth_is_recovered_and_the_stored_likelihood_is_students(folder):
    result = oilrisk.open(folder)
    truth = {"beta[constant]": 0.3, "beta[x]": 0.8, "beta[lag 1]": 0.4, "rho": -0.6, "phi": 0.9, "sigma": 0.4}
    found = result["summary"].to_dataset().sel(parameter=list(truth))
    assert (abs(found["mean"] - list(truth.values())) < 3 * found.sd).all() and (found.sd < 0.16).all()
    draw, y = result["posterior"].to_dataset().isel(chain=1, draw=5).load(), series().to_numpy()
    mean, nu = draw.beta.values @ [np.ones(399), X[:399], y[:-1]], float(draw.nu)
    density = stats.t.logpdf(y[1:], nu, mean, np.exp(draw.h[1:] / 2) * np.sqrt(1 - 2 / nu)).sum()
    assert float(result["sample_stats"].log_likelihood[1, 5]) == pytest.approx(density)
    assert "prediction" in {path.stem for path in oilrisk.report(folder).parent.glob("figures/*.png")}


@pytest.mark.slow
def test_predictions_have_each_draws_means_tails_and_leverage(folder):
    result = oilrisk.open(folder)
    ahead, draws = result["prediction"], result["posterior"].to_dataset().load().stack(sample=["chain", "draw"])
    y, h, beta = np.c_[np.full(3000, series().iloc[-1]), ahead.value], ahead.h.values, draws.beta.values
    mu, phi, sigma, rho, nu = (draws[name].values[:, None] for name in ("mu", "phi", "sigma", "rho", "nu"))
    e = (y[:, 1:] - beta[0, :, None] - np.outer(beta[1], X[399:402]) - beta[2, :, None] * y[:, :-1]) / np.exp(h / 2)
    eta = (h[:, 1:] - mu - phi * (h[:, :-1] - mu)) / sigma
    assert stats.kstest(stats.t.cdf(e / np.sqrt(1 - 2 / nu), nu).ravel(), "uniform").pvalue > 0.001
    assert stats.kstest(eta.ravel(), "norm").pvalue > 0.001
    assert (eta * e[:, :-1]).mean() == pytest.approx(rho.mean(), rel=0.15)


@pytest.mark.slow
def test_without_paths_the_draws_are_the_same_and_the_bands_nearly():
    job = {"kind": "volatility", "data": simulation.returns(0, 300), "chains": 2, "draws": 3000, "predict": 1}
    whole, lean = oilrisk.run(job, "whole"), oilrisk.run(job | {"store_paths": False, "draws": 1000}, "lean")
    lean = oilrisk.resume("lean", draws=3000)
    assert lean["posterior"].h.shape == (2, 3000, 8) and lean["summary"].equals(whole["summary"])
    assert lean["prediction"].equals(whole["prediction"])
    gaps = np.log(lean["volatility"].sd / whole["volatility"].sd)  # Mostly the noise of the sample's own quantiles.
    assert abs(gaps.mean("time")).max() < 0.003 and gaps.std("time").max() < 0.01


@pytest.mark.slow
def test_the_draws_depend_neither_on_the_workers_nor_on_a_regressors_units():
    job = JOB | {"burn_in": 20, "draws": 20, "store_paths": False}
    result = oilrisk.run(job, "run")
    assert_same_groups(result, run_on_workers(job, sizes=[2, 1], rounds=2), "posterior", "volatility", "prediction")
    other = oilrisk.run(job | {"mean": {"lags": 1, "regressors": {"x": {"file": 1e12 * X, "lag": 1}}}}, "other")
    np.testing.assert_allclose(other["posterior"].beta * [1, 1e12, 1], result["posterior"].beta, rtol=1e-5)


def test_lags_count_periods_even_where_some_are_dropped():
    y = series().mask(MONTHS[:400].isin(MONTHS[[50, 51, 200]]))
    kept, dropped = (job_files.prepare(JOB | {"data": {"file": y, "missing": way}}) for way in ("keep", "drop"))
    present = np.append(y.notna(), [True] * 3)
    np.testing.assert_array_equal(
        dropped.record["inputs"]["regressors"], kept.record["inputs"]["regressors"][:, present]
    )
    np.testing.assert_array_equal(kept.record["inputs"]["regressors"][1, 1:], X[:-1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mean": {"regressors": {"x": "x.csv"}}, "predict": 4}, "`predict` needs 4 value(s) of it beyond 2013-04"),
        ({"mean": {"regressors": {"x": "x.csv", "same": "x.csv"}}}, "'same' follows exactly from 'x'"),
        ({"mean": {"regressors": {"own": "y.csv"}}}, "follows exactly from 'own'"),
        ({"mean": {"regressors": {"constant": "x.csv"}}}, "rename it"),
        ({"priors": {"nu": {"rate": 1}}}, "no nu without `errors: student`"),
    ],
)
def test_bad_jobs_are_refused(keys, message):
    X.rename_axis("date").to_frame("x").to_csv("x.csv")
    series().rename_axis("date").to_frame("y").to_csv("y.csv")
    outcome = cli("check", write_job({"kind": "volatility", "data": "y.csv", **keys}))
    assert outcome.exit_code == 2 and message in outcome.output, outcome.output

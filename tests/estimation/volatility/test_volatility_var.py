"""`kind: volatility-var`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import oilrisk
from geweke import assert_same_law
from oilrisk._runs import job_files
from oilrisk.estimation.volatility import gaussian, realised, simulation, var_priors
from oilrisk.estimation.volatility.var_steps import Data, Prior, State, iterate
from oilrisk.solvers.numerics import dense
from support import cli, on_real_data, write_job
from workers import assert_same_groups, run_on_workers

pytestmark = pytest.mark.filterwarnings("ignore:the chains have not mixed")

JOB = {"kind": "volatility-var", "data": "simulated", "daily": "simulated", "chains": 2, "burn_in": 500, "thin": 2}


@given(st.integers(0, 1000), st.integers(1, 12), st.integers(0, 11))
def test_a_banded_draw_is_the_dense_one(seed, size, width):
    random, width = np.random.default_rng(seed), min(width, size - 1)
    factor = np.triu(np.tril(random.uniform(-0.4, 0.4, (size, size)), -1), -width) + np.eye(size)
    linear, band = random.standard_normal(size), dense.as_band(factor @ factor.T)[:, size - 1 - width :].copy()
    noise = np.random.default_rng(1).standard_normal(size)
    expected = np.linalg.solve(factor.T, np.linalg.solve(factor, linear) + noise)
    gaussian.draw_normal(band, linear, np.random.default_rng(1))
    np.testing.assert_allclose(linear, expected, atol=1e-9)


@pytest.mark.slow
def test_the_sampler_passes_gewekes_test():
    """Four variables. The last two load on the second one's volatility, and all on the first one's but itself."""
    random, periods, n = np.random.default_rng(0), 8, 4
    free = np.array([(i, j) for i in range(n) for j in range(4) if j < 2 or i > j - 2])
    blocks = np.tile(np.eye(n) + 0.3, (n, 1, 1))
    a_mean = np.eye(n) + np.tril(np.full((n, n), 0.5), -1)
    numbers = np.array([0.1, 0.5, 0.02]), np.array([4.0, 0.4]), np.array([4.0, 3.0]), np.ones(n)
    prior = Prior(
        free, 4 * np.eye(13), np.full(13, 2.0), a_mean, 4 * blocks, 0.003 * blocks, np.zeros(n), 0.2, *numbers
    )
    x, weights = (
        np.column_stack([np.ones(periods), random.standard_normal((periods, 3))]),
        3.0 * (np.arange(periods) > 3),
    )
    data = Data(np.empty((periods, n)), x, np.arange(2), 1, np.empty(periods), weights, np.zeros(n))

    def from_prior():
        coefficients, drift = np.zeros((n, 4)), np.zeros((n, n, n))
        coefficients[*free.T] = random.normal(0.5, 0.5, 13)
        a, log_h = np.tile(a_mean, (periods + 1, 1, 1)), np.empty((n, periods + 1))
        for row in range(1, n):
            block = blocks[0, :row, :row]
            roots = random.standard_normal((row + 1, row)) @ np.linalg.cholesky(np.linalg.inv(0.003 * block)).T
            drift[row, :row, :row] = precision = roots.T @ roots
            steps = random.standard_normal((periods + 1, row))
            steps[0] = steps[0] @ np.linalg.inv(np.linalg.cholesky(4 * block))
            steps[1:] = steps[1:] @ np.linalg.inv(np.linalg.cholesky(precision))
            a[:, row, :row] += steps.cumsum(axis=0)
        mu, rho, w = *random.normal([[0.1], [0.5]], 0.02**0.5, (2, n)), 0.4 / random.gamma(4, size=n)
        log_h[:, 0] = random.normal(0, 0.2**0.5, n)
        for t in range(periods):
            log_h[:, t + 1] = mu + rho * log_h[:, t] + np.sqrt(w) * random.standard_normal(n)
        return State(coefficients, a, drift, log_h, np.column_stack([mu, rho, w]), np.sqrt(3 / random.gamma(4, size=1)))

    def statistics(s):
        paths = [*s.log_h[:, -1], s.log_h[1, 0], s.log_h[1, 2], s.a[0, 1, 0], *s.a[-1, 3, :3]]
        drifts = [s.drift_precision[1, 0, 0], s.drift_precision[3, 2, 2], s.drift_precision[3, 1, 0]]
        products = [*s.coefficients[2, 2:] * s.log_h[:2, 3], (s.log_h[1, 5] - s.log_h[1, 4]) ** 2 / s.process[1, 2]]
        return [*s.coefficients[2:].ravel(), *s.process[1:3].ravel(), *paths, *drifts, *products, s.m[0]]

    state, chain = from_prior(), []
    kept = State(*(np.empty((1, *array.shape)) for array in state))
    for _ in range(25_000):
        x[:, -2:], shocks = state.log_h[:2, 1:].T, np.exp(state.log_h[:, 1:].T) * random.standard_normal((periods, n))
        data.y[:] = x @ state.coefficients.T + np.linalg.solve(state.a[1:], shocks[..., None])[..., 0]
        data.realised[:] = x[:, -1] + state.m * random.standard_normal(periods) / np.sqrt(3)
        iterate(data, prior, state, random, 1, kept)
        chain.append(statistics(state))
    assert_same_law([statistics(from_prior()) for _ in range(10_000)], chain)


@pytest.mark.parametrize(("name", "jump"), [("median", 1.1), ("minimum", 1.1), ("bipower", 5), ("squares", 40)])
def test_realised_variance_is_unbiased_has_its_stated_error_and_feels_a_jump_so_much(name, jump):
    days = pd.period_range("1800-01-01", "1999-12-31", freq="D")
    returns = pd.Series(np.random.default_rng(0).standard_normal(len(days)), days)
    index = pd.period_range("1799Q4", "1999Q4", freq="Q")
    found = realised.realised_volatility(returns, index, name)
    assert found.iloc[0].isna().all() and (found["variance"] / found.days).mean() == pytest.approx(1, abs=0.02)
    assert (found.quarticity / found.days**2).mean() == pytest.approx(1, abs=0.05)
    assert found.error.mean() == pytest.approx(np.log(found["variance"]).std(), rel=0.1)
    returns.iloc[40] = 50
    assert (
        jump / 2
        < realised.realised_volatility(returns, index, name)["variance"].iloc[1] / found["variance"].iloc[1]
        < jump
    )


def test_the_priors_are_least_squares_on_the_training_sample():
    frame = simulation.oil_market(0)[0].iloc[:40]
    prior = var_priors.trained(frame.to_numpy(), 4, np.zeros((40, 0)), [1], [2], var_priors.VarPriors())
    x = pd.concat([*(frame.shift(lag) for lag in range(1, 5)), np.log(frame.price.rolling(5).std())], axis=1)
    fit = sm.OLS(frame.activity.to_numpy()[4:], sm.add_constant(x.to_numpy()[4:])).fit()
    covariance = np.linalg.inv(prior.coefficient_precision)
    np.testing.assert_allclose((covariance @ prior.coefficient_linear)[-14:], fit.params, rtol=1e-6)
    np.testing.assert_allclose(covariance[-14:, -14:], 4 * fit.cov_params(), rtol=1e-6)


def test_the_priors_may_come_from_any_periods():
    frame, keys = simulation.oil_market(0)[0], {"sample": ["1950Q1", None], "training_sample": ["1970Q1", "1979Q4"]}
    job = job_files.prepare(JOB | keys)
    part = frame["1970Q1":"1979Q4"]
    x = pd.concat([*(part.shift(lag) for lag in range(1, 5)), np.log(part.price.rolling(5).std())], axis=1)
    fit, prior = (
        sm.OLS(part.activity.to_numpy()[4:], sm.add_constant(x.to_numpy()[4:])).fit(),
        job._sampler.prior_group(),
    )
    np.testing.assert_allclose([prior.variables[name][1] for name in ("mean", "sd")], [fit.params[-1], 2 * fit.bse[-1]])
    np.testing.assert_array_equal(job._sampler.data.y, frame["1950Q1":])
    assert "40 periods of the sample are in the `training_sample` too" in job.early_warnings()[0]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    oilrisk.run(JOB | {"draws": 1000, "estimate_m": True}, (run := tmp_path_factory.mktemp("var") / "run"))
    return run


@pytest.mark.slow
def test_a_known_lambda_is_recovered():
    frame, daily = simulation.oil_market(0, periods=1000)
    job = JOB | {"data": dict(frame.items()), "daily": {"file": daily, "transform": "level", "scale": 1}}
    effect = oilrisk.run(job | {"draws": 500}, "run")["posterior"]["lambda"].values
    assert abs(effect.mean() - simulation.LAMBDA) < 2.5 * effect.std() < 0.3


def test_daily_prices_narrow_the_bands_and_have_their_stated_error(folder):
    result = oilrisk.open(folder)
    m = result["posterior"].m.values
    assert abs(m.mean() - 1) < 2.5 * m.std() < m.mean()
    sd = np.log(result["volatility"].sd.sel(variable="price"))
    width = sd.sel(quantile=0.975) - sd.sel(quantile=0.025)
    assert width[-100:].mean() < 0.5 * width[:70].mean()


@pytest.mark.slow
def test_responses_and_the_counterfactual_follow_from_the_draws(folder):
    result = oilrisk.open(folder)
    draws, responses = result["posterior"].to_dataset().load(), result["responses"].response.sel(quantile=0.5)
    impact = np.log(2) * draws["lambda"]
    later = impact * (
        draws.rho.sel(variable="price") + draws.coefficients.sel(variable="activity", regressor="activity(-1)")
    )
    np.testing.assert_allclose(responses.sel(variable="activity")[:2], [impact.median(), later.median()])
    log_h, episode = draws.log_h.sel(variable="price"), result["counterfactual"].to_dataset().sel(episode="1986Q1")
    change = draws["lambda"] * (log_h.sel(time="1986-01-01") - log_h.sel(time="1985-10-01"))
    np.testing.assert_allclose(
        (episode.predicted - episode.held).sel(variable="activity"), change.values.ravel(), atol=1e-12
    )
    figures = {path.stem for path in oilrisk.report(folder).parent.glob("figures/*.png")}
    assert figures == {"lambda", "uncertainty", "data", "responses", "counterfactual", "traces"}


def test_the_stored_likelihood_is_the_normal_density(folder):
    result = oilrisk.open(folder)
    draw = result["posterior"].to_dataset().isel(chain=1, draw=7).load()
    y = np.column_stack([result["data"][name] for name in draw["variable"].values])
    total = 0
    for t in range(len(y) - 40):
        mean = draw.coefficients.values @ np.r_[1, y[t + 36 : t + 40][::-1].ravel()]
        mean[2] += draw["lambda"].values * draw.log_h.values[t, 1]
        a = np.eye(3)
        a[np.tril_indices(3, -1)] = draw.a.values[t]
        root = np.linalg.inv(a) * np.exp(draw.log_h.values[t])
        total += stats.multivariate_normal.logpdf(y[t + 40], mean, root @ root.T)
    assert float(result["sample_stats"].log_likelihood[1, 7]) == pytest.approx(total)


@pytest.mark.slow
def test_any_number_of_variables_with_breaks_and_subsamples_on_changing_workers():
    frame = simulation.oil_market(0)[0].join(simulation.oil_market(1)[0].add_suffix("2"))
    data = {name: frame[name] for name in frame.columns[:5]}
    keys = {
        "source": ["price", "production2"],
        "affected": ["activity", "price2"],
        "breaks": "1984Q1",
        "sample": ["1970", "2000Q2"],
    }
    job = {"kind": "volatility-var", "data": data, "lags": 1, "draws": 20, "burn_in": 20, "chains": 3, **keys}
    result = oilrisk.run(job, "run")
    posterior = result["posterior"]
    assert posterior["lambda"].shape == (3, 20, 2, 2) and posterior.a.shape == (3, 20, 122, 10)
    assert posterior["lambda"].isnull().any(["chain", "draw"]).values.tolist() == [[False, True], [False, False]]
    impact = result["responses"].response.sel(quantile=0.5, period=0, variable=["activity", "price2"]).T
    np.testing.assert_allclose(impact, np.log(2) * posterior["lambda"].fillna(0).median(["chain", "draw"]))
    assert posterior.regressor[-1] == "from 1984Q1" and str(result["data"].time.values[0]).startswith("1960-01")
    assert_same_groups(result, run_on_workers(job, sizes=[2, 3], rounds=5), "posterior", "responses")
    assert oilrisk.report("run").exists()


@pytest.mark.slow
def test_on_the_real_data_the_price_collapse_of_1986_raises_uncertainty():
    with pytest.warns(RuntimeWarning, match="'price' has a standard deviation of 0.48 in the training sample"):
        result = oilrisk.run(on_real_data("jo") | {"until": None, "burn_in": 300, "draws": 200, "chains": 2}, "run")
    episode = result["counterfactual"].to_dataset().sel(episode="1986Q1")
    assert episode.sd > 1.8 * episode.sd_before and float(result["posterior"]["lambda"].mean()) < 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": "prise"}, "Did you mean 'price'"),
        ({"affected": "production"}, "must come after 'price'"),
        ({"source": ["price", "activity"]}, "must come after 'activity'"),
        ({"realised": {"of": "production"}}, "it is not a `source`"),
        ({"training_sample": ["1970Q1", "1971Q1"]}, "needs 10 periods or more"),
        ({"daily": None, "estimate_m": True}, "needs `daily`"),
        ({"sample": ["1950Q1", None]}, "40 periods of `training`"),
        ({"lags": 12}, "gives no priors"),
        ({"breaks": ["2020Q1"]}, "must lie after the start"),
        ({"counterfactuals": ["soon"]}, "counterfactuals"),
        ({"daily": [1.0, 2.0, 3.0]}, "it must be daily"),
    ],
)
def test_bad_jobs_are_refused(change, message):
    outcome = cli("check", write_job(JOB | change))
    assert outcome.exit_code == 2 and message in outcome.output

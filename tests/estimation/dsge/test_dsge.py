"""`kind: dsge`."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

import oilrisk
from geweke import assert_same_law
from oilrisk.estimation.dsge.metropolis import Metropolis, layout_of
from oilrisk.estimation.dsge.posterior import Density
from oilrisk.estimation.dsge.priors import Priors, marginal
from oilrisk.models.linear_form.schema import Prior
from support import cli, on_real_data, write_job
from workers import assert_same_groups, run_on_workers

pytestmark = [pytest.mark.filterwarnings("ignore:the chains have not mixed"), pytest.mark.xdist_group("dsge")]

FAMILIES = ["normal", "lognormal", "beta", "gamma", "inverse-gamma", "root-inverse-gamma", "uniform"]
AR1 = """
parameters: {rho: 0.5, sigma: 1, idle: 0}
variables: [x, twice]
shocks: [e]
equations: [x = rho*x(-1) + sigma*e, twice = 2*x]
observables: [x]
priors:
  rho: {family: normal, mean: 0.8, sd: 0.3}
  sigma: {family: gamma, mean: 1, sd: 0.5}
"""
SWITCHING = """
regimes:
  policy: {states: [active, passive], transition: [[0.95, 0.05], [leave, 1 - leave]]}
  risk: {states: [high, low], transition: [[0.9, 0.1], [0.05, 0.95]]}
parameters: {phi: {policy: [strong, weak]}, sigma: {risk: [large, 0.5]}, strong: 2.5, weak: 1.05, large: 2,
             rho: 0.8, leave: 0.05}
variables: [pi, r, i]
shocks: [e, u]
equations: ['i = E[pi(+1)] + r', i = phi*pi + 0.1*u, r = rho*r(-1) + sigma*e]
observables: [pi, i]
priors:
  strong: {family: gamma, mean: 2, sd: 0.7}
  weak: {family: gamma, quantiles: [0.6, 2]}
  large: {family: inverse-gamma, quantiles: [0.3, 4]}
  rho: {family: beta, mean: 0.5, sd: 0.2}
  leave: {family: beta, mean: 0.1, sd: 0.05}
restrictions: [strong > weak, large > 0.5]
"""
QUICK = {"mode": {"starts": 2}, "chains": 2, "draws": 20, "burn_in": 30, "thin": 1, "paths": 15}
QUICK |= {"evidence": {"draws": 100, "prior_draws": 100}}


def job(model, folder=".", **keys):
    (path := Path(folder, "model.yaml")).write_text(model)
    return {"kind": "dsge", "model": str(path), "data": "simulated", **QUICK, **keys}


@given(st.sampled_from(FAMILIES), st.floats(0.2, 0.7), st.floats(0.02, 0.15))
def test_priors_have_the_moments_or_quantiles_asked_for(family, mean, sd):
    found = marginal(Prior(family=family, mean=mean, sd=sd))
    assert getattr(stats, found.name).stats(*found.arguments) == pytest.approx((mean, sd**2), rel=1e-6)
    assert marginal(Prior(family=family, quantiles=[mean, mean + sd])).quantile([0.05, 0.95]) == pytest.approx(
        [mean, mean + sd]
    )


@pytest.mark.parametrize("bounds", [None, [0.3, 0.9]])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_prior_integrates_to_one_over_its_unbounded_coordinate(family, bounds):
    priors, points = (
        Priors([marginal(Prior(family=family, mean=0.5, sd=0.15, bounds=bounds))]),
        np.linspace(-15, 15, 301),
    )
    values = [priors.values(u[None]) for u in points]
    assert sum(np.exp(priors.log_density(x)) * priors.slopes(x)[0] for x in values) * 0.1 == pytest.approx(1, abs=1e-5)
    assert priors.point(values[160]) == pytest.approx(1)


@pytest.mark.slow
def test_metropolis_passes_gewekes_test():
    """Two logistic means, each seen once with normal noise. The proposal is deliberately off."""
    random, y = np.random.default_rng(0), np.zeros(2)

    def density(u):
        return Density(0, 0, (-u - 2 * np.logaddexp(0, -u) - (y - u) ** 2 / 8).sum())

    sampler = Metropolis(
        density, lambda u: u, np.array([1.0, -0.5]), np.array([[2, 0.8], [0.8, 1]]), 0, layout_of("ab"), 1
    )
    state, out, chain = sampler.start(random), sampler.layout.empty(1), []
    for _ in range(30_000):
        y[:] = state["point"] + 2 * random.standard_normal(2)
        state["logs"][0] = density(state["point"]).value
        sampler.sample(state, random, 2, out)
        chain.append(state["point"])
    assert_same_law(random.logistic(size=(30_000, 2)), chain)


@pytest.mark.slow
def test_the_posterior_and_the_marginal_likelihood_are_those_of_quadrature_and_explosive_draws_are_counted():
    keys = {"sample": ["2000Q1", "2007Q4"], "parameters": {"rho": 0.9}, "draws": 1500, "burn_in": 300, "chains": 2}
    result = oilrisk.run(job(AR1, **keys, evidence={"draws": 1000, "prior_draws": 2000}), "run")
    x, (rho, sigma) = result["data"].x.values, np.meshgrid(np.linspace(-0.9995, 0.9995, 2000), np.linspace(0.3, 3, 271))
    kernel = stats.norm.logpdf(x[0], 0, sigma / np.sqrt(1 - rho**2)) + stats.norm.logpdf(rho, 0.8, 0.3)
    kernel += sum(stats.norm.logpdf(new, rho * old, sigma) for old, new in pairwise(x))
    kernel += stats.gamma.logpdf(sigma, 4, scale=0.25)
    for name, values in ("rho", rho), ("sigma", sigma):
        row = result["summary"].to_dataset().sel(parameter=name)
        assert abs(row["mean"] - (values * np.exp(kernel - logsumexp(kernel))).sum()) < 4 * row.mcse
    np.testing.assert_allclose(
        result["mode"].value, [rho.flat[kernel.argmax()], sigma.flat[kernel.argmax()]], atol=0.006
    )
    integral, evidence = logsumexp(kernel) + np.log(1e-5), result["evidence"]
    assert (
        abs(evidence.log_marginal_likelihood - integral + np.log(stats.norm.cdf(1, 0.8, 0.3)))
        < 4 * evidence.error
        < 0.15
    )
    assert float(result["mode"].laplace) == pytest.approx(integral, abs=0.2)
    assert result["sample_stats"].unstable.sum() > 0 and result["posterior"].rho.max() < 1


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dsge")
    keys = {"sample": ["1800Q1", "1999Q4"], "draws": 700, "burn_in": 300, "breaks": "1950Q1"}
    oilrisk.run(job(SWITCHING, folder, **keys), folder / "run")
    return folder / "run"


@pytest.mark.slow
def test_known_parameters_and_regimes_are_recovered(folder):
    result = oilrisk.open(folder)
    summary, truth, prior = result["summary"], result["truth"], result["prior"].quantiles
    # A standard deviation is recovered as that of the shocks drawn, which in this sample is well below the model's.
    shocks = np.random.default_rng([0, 1]).standard_normal((1300, 2))[500:, 0][truth.regime_number % 2 == 0]
    drawn = truth.value * np.where(truth.parameter == "large", shocks.std(), 1)
    assert (abs(summary["mean"] - drawn) < 3 * summary.sd).all()
    assert (summary.sd < (prior.sel(quantile=0.84) - prior.sel(quantile=0.16)) / 4).all()
    assert (result["smoothed"].probability.values.argmax(axis=1) == truth.regime_number).mean() > 0.85


@pytest.mark.slow
def test_contributions_add_up_to_the_data_and_calm_shocks_calm_the_past(folder):
    result = oilrisk.open(folder)
    np.testing.assert_allclose(
        result["decomposition"].contribution.sum("source").sel(variable="i"), result["data"].i, atol=1e-8
    )
    sd = result["counterfactual"].sd.sel(variable="pi", span="1950Q1 to 1999Q4")
    assert sd.sel(case="as estimated") == pytest.approx(float(result["data"].pi[600:].std()))
    assert sd.sel(case="risk: low") < sd.sel(case="as estimated") < sd.sel(case="risk: high")
    assert sd.sel(case="policy: active") < sd.sel(case="policy: passive")
    figures = {path.stem for path in oilrisk.report(folder).parent.glob("figures/*.png")}
    assert figures >= {"posteriors-1", "states", "regimes", "counterfactual-2", "decomposition", "shocks", "traces"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_draws_are_the_same_on_changing_workers_and_in_an_extended_run(monkeypatch):
    """Chains with a surrogate make the plain moves too."""
    monkeypatch.setattr("oilrisk.estimation.dsge.surrogate.FITTING_STEPS", 200)
    whole = job(AR1, draws=30, surrogate=True)
    oilrisk.run(whole | {"draws": 20}, "run")
    groups = "search", "mode", "posterior", "evidence", "smoothed"
    assert_same_groups(oilrisk.resume("run", draws=30), run_on_workers(whole, sizes=[2, 3, 1, 2], rounds=6), *groups)


def test_missing_values_and_measurement_errors_at_given_parameters():
    frame = pd.DataFrame(
        {"x": [1, np.nan, 0.5], "twice": [2.5, 1, np.nan]}, pd.period_range("2000Q1", periods=3, freq="Q")
    )
    data = {name: {"file": frame[name], "missing": "keep"} for name in frame}
    result = oilrisk.run(job(AR1, data=data, method="filter", measurement_errors={"twice": "sigma/2"}), "run")
    dates, loadings = np.array([0, 2, 0, 1]), np.array([1, 1, 2, 2])
    covariance = np.outer(loadings, loadings) * 0.5 ** abs(dates - dates[:, None]) / 0.75 + np.diag([0, 0, 0.25, 0.25])
    assert result["linear"].attrs["log_likelihood"] == pytest.approx(
        stats.multivariate_normal.logpdf([1, 0.5, 2.5, 1], cov=covariance)
    )
    assert oilrisk.report("run").exists() and cli("resume", "run", "--draws", 50).exit_code == 2


@pytest.mark.slow
def test_holding_a_chain_drops_its_parameters_and_restrictions():
    result = oilrisk.run(job(SWITCHING, hold={"policy": "active"}, method="mode"), "run")
    assert result["mode"].parameter.values.tolist() == ["strong", "large", "rho"] and oilrisk.report("run").exists()


@pytest.mark.slow
def test_on_the_real_data_oil_is_volatile_in_1986_and_2008_but_not_in_1995():
    job = on_real_data("oil-switching") | {"method": "filter", "paths": 5, "sample": ["1975Q1", "2008Q4"]}
    smoothed = oilrisk.run(job, "run")["smoothed"]
    chances = smoothed.state_probability.sel(state="oil: high oil", time=["1986-01-01", "2008-10-01", "1995-04-01"])
    assert smoothed.sizes["time"] == 136 and chances.round().values.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        (AR1, {"data": dict.fromkeys(["x", "twice"], "simulated")}, "2 observables need as many shocks"),
        (
            AR1.replace("[e]", "[e, u]"),
            {"data": dict.fromkeys(["x", "twice"], "simulated")},
            "too few shocks move them",
        ),
        (
            AR1,
            {"parameters": {"sigma": -1}},
            "parameters.sigma: the start, -1, is outside its gamma prior (model.yaml:9)",
        ),
        (AR1, {"parameters": {"rho": 1.5}}, "at the starting values the model has no stable solution"),
        (AR1, {"parameters": {"rho": 1}}, "Unit roots are not allowed"),
        (AR1, {"priors": {"rho": {"family": "beta", "mean": 0.5, "sd": 0.6}}}, "has an sd below 0.5"),
        (AR1, {"priors": {"rho": {"family": "beta", "mean": 0.5}}}, "either `mean` and `sd`, or `quantiles`"),
        (AR1, {"priors": {"rho": {"family": "gamma", "quantiles": [-1, 1]}}}, "lies above 0"),
        (AR1, {"priors": {"rho": {"family": "gama"}}}, "Did you mean 'gamma'"),
        (AR1, {"priors": {"idle": {"family": "uniform", "bounds": [-1, 1]}}}, "nothing in the model depends on 'idle'"),
        (AR1, {"estimate": ["ro"]}, "Did you mean 'rho'"),
        (AR1, {"restrictions": ["rho = 1"]}, "expected an ordering"),
        (AR1, {"data": {"y": "simulated"}}, "not one of the model's `variables`"),
        (AR1, {"breaks": "2030Q1"}, "must lie after the start"),
        (SWITCHING, {"parameters": {"weak": 3}}, "the starting values break `strong > weak`"),
        (SWITCHING, {"parameters": {"weak": 0.9}}, "`solutions: stable` allows that"),
        (SWITCHING, {"priors": {"phi": {"family": "uniform", "bounds": [0, 3]}}}, "'phi' switches"),
    ],
)
def test_bad_jobs_are_refused(model, change, message):
    outcome = cli("check", write_job(job(model, **change)))
    assert outcome.exit_code == 2 and message in outcome.output

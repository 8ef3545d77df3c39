"""What `kind: dsge` may observe: series with gaps, and models with unit roots. The answers are normal densities."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import oilrisk
from support import cli, write_job

DATES = np.arange(40)
AR1 = "x = rho*x(-1) + e"
COVARIANCE = 0.6 ** abs(DATES - DATES[:, None]) / (1 - 0.6**2)
X = np.linalg.cholesky(COVARIANCE) @ np.random.default_rng(0).standard_normal(len(DATES))
LIKELIHOOD = stats.multivariate_normal.logpdf(X, cov=COVARIANCE)


def job(variables, equations, data, model=None, **keys):
    written = {"parameters": {"rho": 0.6}, "variables": variables.split(), "shocks": ["e"], "equations": equations}
    write_job(written | (model or {}), "model.yaml")
    for name, values in data.items():
        rows = [f"{1980 + date},{'' if np.isnan(value) else value}" for date, value in zip(DATES, values, strict=True)]
        Path(f"{name}.csv").write_text("\n".join([f"year,{name}", *rows]))
    sections = {name: {"file": f"{name}.csv", "missing": "keep"} for name in data}
    return {"kind": "dsge", "model": "model.yaml", "method": "filter", "data": sections, **keys}


def likelihood(job):
    return oilrisk.run(job, "run")["linear"].attrs["log_likelihood"]


@pytest.mark.parametrize("first", [DATES % 2 == 0, DATES < 25], ids=["alternating", "spliced"])
def test_more_series_than_shocks_may_take_turns(first):
    data = {"a": np.where(first, X, np.nan), "b": np.where(first, np.nan, -X)}
    assert likelihood(job("x a b", [AR1, "a = x", "b = -x"], data)) == pytest.approx(LIKELIHOOD)


@pytest.mark.parametrize(
    ("equation", "a", "b"), [("b = -x", DATES <= 25, DATES >= 25), ("b = 0.7*x(-1)", DATES % 2 == 0, DATES % 2 == 1)]
)
def test_a_value_that_others_tell_exactly_is_refused(equation, a, b):
    data = {"a": np.where(a, X, np.nan), "b": np.where(b, X, np.nan)}
    outcome = cli("check", write_job(job("x a b", [AR1, "a = 0.3*x", equation], data)))
    assert outcome.exit_code == 2 and f"first in period {b.argmax() + 1}: too few shocks" in outcome.output


@pytest.mark.parametrize(
    ("variables", "equations"),
    [
        ("x p", [AR1, "p = p(-1) + x"]),
        ("x p q", [AR1, "p = p(-1) + x", "q = q(-1) + p"]),
        ("x p", ["x = p - p(-1)", "p = (1 + rho)*p(-1) - rho*p(-2) + e"]),
        ("x p w", ["x = w - p", "p = p(-1) + 0.1*x(-1)", "w = w(-1) + (rho - 0.9)*(w(-1) - p(-1)) + e"]),
        ("x p f", [AR1, "p = p(-1) + x", "f = 0.5*f(+1) + p"]),
    ],
    ids=["level", "twice summed", "written in levels", "cointegrated", "looking ahead"],
)
def test_a_unit_root_that_is_not_observed_leaves_the_likelihood_alone(variables, equations):
    result = oilrisk.run(job(variables, equations, {"x": X}), "run")
    assert result["linear"].attrs["log_likelihood"] == pytest.approx(LIKELIHOOD)
    assert not result.attrs["warnings"] and not result["linear"].attrs["stable"]
    np.testing.assert_allclose(result["smoothed"].value.sel(variable="x"), X, atol=1e-9)


def test_the_changes_of_permanent_income_are_white_noise():
    equations = ["c = c(+1)", "b = 1.25*b(-1) + e - c", "x = 5*(c - c(-1))"]
    assert likelihood(job("x c b", equations, {"x": X})) == pytest.approx(stats.norm.logpdf(X).sum())


@pytest.mark.slow
def test_the_mode_is_the_same_with_and_without_a_price_level():
    keys = {"method": "mode", "mode": {"starts": 1}, "evidence": {"prior_draws": 100}}
    keys["priors"] = {"rho": {"family": "uniform", "bounds": [-1, 1]}}
    equations = ["x = m + rho*x(-1) + e", "p = p(-1) + x - m/(1 - rho)"]
    model = {"parameters": {"rho": 0.6, "m": 0.1}}
    plain = oilrisk.run(job("x", equations[:1], {"x": X}, model, **keys), "plain")["mode"]
    level = oilrisk.run(job("x p", equations, {"x": X}, model, **keys), "level")["mode"]
    assert float(level.value[0]) == pytest.approx(float(plain.value[0]), abs=2e-3)
    assert float(level.laplace) == pytest.approx(float(plain.laplace), abs=1e-2)


@pytest.mark.parametrize(
    ("equation", "observed", "words"),
    [("p = p(-1) + x", "p", "has a unit root, in p."), ("p = 1.1*p(-1) + x", "x", "has no stable solution")],
)
def test_an_observed_unit_root_and_any_explosion_are_refused(equation, observed, words):
    outcome = cli("check", write_job(job("x p", [AR1, equation], {observed: X})))
    assert outcome.exit_code == 2 and words in outcome.output


@pytest.mark.parametrize("scale", [100, 0.01])
def test_data_in_other_units_than_the_model_are_warned_of(scale):
    with pytest.warns(match="Check that they have the model's units"):
        likelihood(job("x", [AR1], {"x": scale * X}))


def test_an_unseen_unit_root_may_switch():
    model = {"regimes": {"s": {"states": [1, 2], "transition": [[0.9, 0.1], [0.1, 0.9]]}}}
    model["parameters"] = {"rho": {"s": [0.3, 0.8]}, "m": {"s": [-1, 1]}}
    equations = ["x = m + rho*x(-1) + e", "p = p(-1) + rho*x"]
    plain = oilrisk.run(job("x", equations[:1], {"x": X}, model, paths=2), "plain")["linear"].attrs["log_likelihood"]
    assert likelihood(job("x p", equations, {"x": X}, model, paths=2)) == pytest.approx(plain)


def test_a_trend_is_warned_of_before_the_work():
    assert "the data for 'x' trend" in cli("check", write_job(job("x", [AR1], {"x": np.cumsum(X + 2)}))).output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("x", "words"),
    [(X, ""), (X + 5, "a mean of [45].* for 'x', against the model's 0"), (X / 100, "the data move s to")],
)
def test_an_estimate_does_not_hide_wrong_means_or_units(x, words):
    keys = {"method": "mode", "mode": {"starts": 1}, "evidence": {"prior_draws": 100}}
    keys["priors"] = {"rho": {"family": "uniform", "bounds": [-1, 1]}, "s": {"family": "gamma", "mean": 1, "sd": 0.5}}
    estimated = job("x", ["x = rho*x(-1) + s*e"], {"x": x}, {"parameters": {"rho": 0.6, "s": 1}}, **keys)
    output = " ".join(cli("run", write_job(estimated), "--out", "run").output.split())
    assert re.search(words, output) and ("Warning" in output) == bool(words)


HIDDEN = """
parameters: {mean: 0, rho: 0.99}
variables: [x, price]
shocks: [e]
equations: [price = price(-1)^rho * exp(e/10), x = mean + 10*log(price)]
steady_state: {price: 1, x: mean}
positive: [price]
show: {variables: [x]}
"""


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("mean", "flagged"), [(0, False), (15, True)])
def test_a_steady_state_far_from_the_data_is_flagged_even_where_a_slow_start_hides_it(mean, flagged):
    x = np.random.default_rng(0).standard_normal(200).cumsum()
    Path("model.yaml").write_text(HIDDEN)
    job = {"kind": "dsge", "model": "model.yaml", "parameters": {"mean": mean}, "method": "filter"}
    result = oilrisk.run(job | {"data": {"x": pd.Series(x := x - x.mean())}}, "run")
    assert any("steady state is far from the data" in text for text in result.attrs["warnings"]) == flagged
    np.testing.assert_allclose(result["smoothed"].value.sel(variable="price"), np.exp((x - mean) / 10), rtol=1e-6)

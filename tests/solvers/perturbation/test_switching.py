"""`kind: linear`."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oilrisk
from oilrisk.models.algebra.graph import evaluate
from oilrisk.models.language.document import from_mapping
from oilrisk.models.library import shipped_models
from oilrisk.models.linear_form.model import LinearModel
from oilrisk.solvers.numerics import dense
from oilrisk.solvers.numerics.markov import ergodic
from oilrisk.solvers.perturbation.switching import stability
from support import ROOT, cli, shared_data, write_job
from workers import assert_same_groups, run_on_workers

FISHER = shipped_models()["fisher"].read_text()
GROWTH = """
regimes:
  s: {states: [1, 2], transition: [[0.75, 0.25], [0.5, 0.5]]}
parameters: {alpha: 0.33, beta: 0.9976, v: -1, delta: 0.025,
             mu: {s: [0.0274, -0.0337]}, rho: {s: [0.1, 0]}, sigma: {s: [0.0072, 0.0216]}}
variables: [c, k, z]
shocks: [e]
equations:
  - c^(v-1) = beta*z^(v-1) * E[c(+1)^(v-1) * (alpha*z(+1)^(1-alpha)*k^(alpha-1) + 1 - delta)]
  - c + z*k = z^(1-alpha)*k(-1)^alpha + (1 - delta)*k(-1)
  - log(z) = (1 - rho)*mu + rho*log(z(-1)) + sigma*e
steady_state: {c: 2, k: 20}
"""
KEYNESIAN = """
regimes:
  s: {states: [one, two], transition: [[0.9, 0.1], [0.1, 0.9]]}
parameters: {beta: 0.9976, kappa: 161, eta: 10, rho: 0.8, sigma: 0.0025, Rss: exp(0.005)/beta, passive: 0.9,
             mu: {s: [0.0075, 0.0025]}, psi: {s: [3.1, passive]}}
variables: [R, Y, Pi]
shocks: [e]
definitions: {a: 1 - kappa/2*(Pi - 1)^2}
equations:
  - 1 = beta*E[a*Y*R / (a(+1)*Y(+1)*exp(mu(+1))*Pi(+1))]
  - kappa*(Pi - 1)*Pi = 1 - eta + eta*a*Y + beta*kappa*E[a/a(+1)*(Pi(+1) - 1)*Pi(+1)]
  - R/Rss = (R(-1)/Rss)^rho * Pi^((1 - rho)*psi) * exp(sigma*e)
steady_state: {R: Rss, Y: 0.9, Pi: 1}
"""
AN_SCHORFHEIDE = """
parameters: {tau: 1.9937, kappa: 0.7306, psi1: 1.1434, psi2: 0.4536, rhoR: 0.3847, rhog: 0.3777, rhoz: 0.9579,
             beta: 1/(1 + 0.0313/400)}
variables: [y, pi, R, g, z]
shocks: [ez, eg, eR]
equations:
  - y = E[y(+1)] - (R - E[pi(+1)] - rhoz*z)/tau + (1 - rhog)*g
  - pi = beta*E[pi(+1)] + kappa*(y - g)
  - R = rhoR*R(-1) + (1 - rhoR)*(psi1*pi + psi2*(y - g)) + eR
  - g = rhog*g(-1) + eg
  - z = rhoz*z(-1) + ez
"""
STEADY = {"hold": {"macro": "calm", "oil": "low oil", "policy": "hawkish"}}

_numbers = itertools.count()


def job(model, **keys):
    if "\n" in model:
        Path("model.yaml").write_text(model)
    return {"kind": "linear", "model": "model.yaml" if "\n" in model else model, **keys}


def solve(model, **keys):
    return oilrisk.run(job(model, **keys), f"run{next(_numbers)}")


@given(st.integers(0, 1000), st.integers(1, 20), st.integers(1, 20))
def test_the_small_matrix_kernels_agree_with_numpy(seed, rows, columns):
    random = np.random.default_rng(seed)
    a, b = random.standard_normal((rows, rows)), random.standard_normal((rows, columns))
    np.testing.assert_allclose(dense.product(a, b), a @ b, atol=1e-12)
    np.testing.assert_allclose(a @ dense.solve(a, b), b, atol=1e-8)
    np.testing.assert_allclose(
        dense.cholesky(a @ a.T + np.eye(rows)), np.linalg.cholesky(a @ a.T + np.eye(rows)), atol=1e-10
    )


@given(st.integers(0, 1000), st.integers(1, 3), st.integers(1, 5), st.sampled_from([0.3, 0.98, 1.02, 3]))
def test_the_cheap_stability_test_agrees_with_the_kronecker_products_eigenvalues(seed, regimes, size, radius):
    K = np.random.default_rng(seed).standard_normal((regimes, regimes, size, size))
    whole = np.block([[np.kron(block, block) for block in row] for row in K])
    K *= np.sqrt(radius / abs(np.linalg.eigvals(whole)).max())
    assert stability.contracts(K) == (radius < 1) and stability.radius(K) == pytest.approx(radius)


def test_the_inflation_model_of_foerster_et_al():
    linear = solve("fisher")["linear"]
    assert linear.transition.dims == ("regime", "variable", "lagged") and linear.attrs["determinate"]
    np.testing.assert_allclose(
        linear.impact.sel(regime=["active", "passive"], variable="pi", shock="e"), [-0.08, -0.625]
    )


def test_a_policy_that_is_passive_for_too_long_is_called_indeterminate():
    with pytest.warns(RuntimeWarning, match="indeterminate"):
        assert not solve("fisher", parameters={"phi": {"policy": [1.25, 0.9]}})["linear"].attrs["determinate"]


def test_the_growth_model_of_foerster_et_al():
    published, result = json.loads(shared_data("macro/frwz2016_rbc_published.json").read_text()), solve(GROWTH)
    linear = result["linear"]
    assert linear.attrs["perturbed"] == ["mu"]
    np.testing.assert_allclose(result["steady_state"].value, published["steady_state"], atol=1e-4)
    ours = np.dstack([linear.transition.sel(lagged=["k", "z"]), linear.impact, linear.constant])
    np.testing.assert_allclose(ours, [published[f"regime{n}"]["first_order"] for n in (1, 2)], atol=1e-4)


@pytest.mark.filterwarnings("ignore:the model is indeterminate")
@pytest.mark.parametrize(
    ("passive", "published", "tolerance"),
    [
        (0.9, [[0.59517, -1.92815, -0.327932, 0.699414, -2.9541, -0.554689]], 5e-5),
        (
            0.7,
            [
                [0.59067, -1.9452, -0.3351, 0.71244, -3.2185, -0.6209],
                [0.85231, -1.7727, 0.08374, 1.01525, 2.03718, 1.52618],
            ],
            1e-4,
        ),
    ],
)
def test_the_keynesian_model_of_foerster_et_al_has_one_stable_solution_or_two(passive, published, tolerance):
    asked = job(KEYNESIAN, parameters={"passive": passive}, search=64)
    result = oilrisk.run(asked, "run")
    slopes = result["solutions"].transition.sel(lagged="R").values
    np.testing.assert_allclose(slopes.reshape(len(slopes), -1), published, atol=tolerance)
    assert result["linear"].attrs["determinate"] == (len(published) == 1)
    assert_same_groups(result, run_on_workers(asked, sizes=[2, 3], rounds=1), "solutions")


def test_without_regimes_it_is_gensys():
    linear = solve(AN_SCHORFHEIDE)["linear"].to_dataset().sel(variable="pi")
    ours = np.r_[linear.transition.sel(lagged=["R", "g", "z"])[0], linear.impact[0]]
    np.testing.assert_allclose(ours, [-0.15949191, 0, 4.41269855, 4.60663801, 0, -0.41458776], atol=1e-8)


@pytest.mark.slow
def test_with_switching_off_the_oil_model_is_dynares():
    """The file is written by benchmarks/dsge.py from Dynare 5.3, which is given the model file's text."""
    theirs = pd.read_csv(
        ROOT / "tests" / "solvers" / "perturbation" / "dynare-responses.csv", index_col=[0, 1, 2]
    ).response
    result = solve("oil-switching", **STEADY)
    ours = result["responses"].held[0].transpose("variable", "shock", "period").to_series()
    np.testing.assert_allclose(ours[theirs.index], theirs, atol=1e-8)
    same = {"kappa_pi_dovish": 2}  # Regimes that do not differ take the other route, by iteration.
    again = solve("oil-switching", parameters=same, hold={"macro": "calm", "oil": "low oil"})
    np.testing.assert_allclose(again["linear"].transition[1], result["linear"].transition[0], atol=1e-7)


def test_long_leads_and_lags_and_lagged_shocks():
    model = "{variables: [x, ma, p], shocks: [e], equations: [x = 0.5*x(-3) + e, ma = e + 0.4*e(-2), 'p = E[x(+3)]']}\n"
    found = solve(model, periods=6)["responses"].held[0, :, :, 0].T
    x = np.array([1, 0, 0, 0.5, 0, 0, 0.25])
    np.testing.assert_allclose(found, [x, [1, 0, 0.4, 0, 0, 0, 0], x / 2], atol=1e-12)


def test_a_unit_root_is_solved_but_has_no_moments():
    result = solve("{variables: [x], shocks: [e], equations: [x = x(-1) + e], steady_state: {x: 0}}\n")
    assert np.allclose(result["responses"].held, 1) and "moments" not in result.children


def test_exact_moments_and_expected_responses_are_those_of_a_long_simulation():
    result = solve(GROWTH, simulation={"periods": 2_000_000}, parameters={"rho": {"s": [0.8, 0]}})
    moments, drawn = result["moments"], result["simulation"].to_dataset().load()
    x, sd = drawn.value.values, moments.sd.values
    np.testing.assert_allclose((x.mean(axis=0) - moments["mean"]) / sd, 0, atol=0.02)
    np.testing.assert_allclose(x.std(axis=0), sd, rtol=0.01)
    np.testing.assert_allclose(np.corrcoef(x[1:].T, x[:-1].T).diagonal(3), moments.autocorrelation, atol=0.003)
    dates = np.flatnonzero(drawn.regime_number[:-2] == 0)
    slope = np.mean((x[dates + 2, 2] - x[:, 2].mean()) * drawn.innovation.values[dates, 0])
    assert slope == pytest.approx(float(result["responses"].expected[0, 2, 2, 0]), abs=1e-4)


@pytest.mark.slow
def test_independent_chains_multiply_and_volatility_leaves_the_transition_alone():
    result = oilrisk.run(ROOT / "examples" / "linear.yaml", "run")
    linear, shares = result["linear"], result["variance"].share.sel(variable="inflation")
    np.testing.assert_allclose(linear.probability, np.kron(np.kron([1 / 3, 2 / 3], [0.25, 0.75]), [0.5, 0.5]))
    assert (linear.transition[0] == linear.transition[6]).all() and np.allclose(shares.sum("shock"), 100)
    high, low = (shares.sel(shock="e_o")[regime] for regime in (0, 2))
    np.testing.assert_allclose(high / (100 - high) / (low / (100 - low)), (25 / 7) ** 2)
    assert {path.stem for path in oilrisk.report("run").parent.glob("figures/*.png")} == {"responses-e_o", "simulation"}


def test_moments_can_be_matched_through_trials_without_a_solution():
    rho, sd = (solve(AN_SCHORFHEIDE)["moments"][name].sel(variable="pi").values for name in ("autocorrelation", "sd"))
    targets = {
        n: {"value": float(x), "of": f"moments/{n}", "at": {"variable": "pi"}}
        for n, x in [("sd", sd), ("autocorrelation", rho)]
    }
    keys = {
        "linear": {"model": "model.yaml", "parameters": {"psi1": 2, "rhoz": 0.5}},
        "targets": targets,
        "weights": "relative",
    }
    result = oilrisk.run({"kind": "moments", "estimate": {"psi1": [0.5, 2.5], "rhoz": [0.5, 0.99]}, **keys}, "run")
    np.testing.assert_allclose(result["estimates"].estimate, [1.1434, 0.9579], atol=2e-3)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (AN_SCHORFHEIDE, {"parameters": {"psi1": 0.5}}, "model.yaml:6: equations: the model is indeterminate"),
        (AN_SCHORFHEIDE, {"parameters": {"rhoz": 1.1}}, "has no stable solution"),
        (GROWTH, {"parameters": {"rho": {"s": [1.2, 0]}}}, "not stable in mean square"),
        (FISHER.replace("0.95, 0.05", "0.9, 0.05"), {}, "model.yaml:4: regimes.policy.transition[1]: probabilities"),
        (FISHER.replace("phi: {policy", "phi: {polcy"), {}, "Did you mean 'policy'"),
        (FISHER.replace("1.25, 0.96", "1.25"), {}, "values for active, passive"),
        (FISHER.replace("phi*pi", "phi(-1)*pi"), {}, "can be dated (+1) only"),
        (FISHER.replace("phi*pi", "phi*pj"), {}, "model.yaml:11: equations[1]: unknown name 'pj'"),
        (FISHER.replace("[pi]", "[pi, y]"), {}, "1 equation(s) for 2 variables"),
        (FISHER.replace("0.95, 0.05", "phi, 0.05"), {}, "'phi' switches"),
        (FISHER.replace("phi*pi", "phi*pi(-99)"), {}, "limit of 40 periods"),
        (FISHER.replace("phi*pi", "phi*sqrt(pi)"), {}, "no finite derivative"),
        (KEYNESIAN.replace("Y: 0.9", "Y: 0.8"), {}, "this is not a steady state: the two sides of equations[2]"),
        (KEYNESIAN.replace("(Pi - 1)^2}", "(Pi(+1) - 1)^2}").replace("eta*a*Y", "eta*a(-1)*Y"), {}, "past expectation"),
        ("fisher", {"parameters": {"phy": 1}}, "Did you mean 'phi'"),
        ("fisher", {"hold": {"policy": "activ"}}, "Did you mean 'active'"),
        ("fisher", {"show": {"shocks": ["u"]}}, "not among the model's shocks"),
        ("growth", {}, "written for `kind: solve`"),
        ("fisher", {"kind": "solve"}, "written for `kind: linear`"),
    ],
)
def test_bad_models_are_refused(model, keys, message):
    outcome = cli("check", write_job(job(model, **keys)))
    assert outcome.exit_code == 2 and message in outcome.output


@given(st.integers(0, 1000), st.integers(2, 6))
def test_the_ergodic_mean_as_a_formula_is_the_one_from_numbers(seed, size):
    random = np.random.default_rng(seed)
    P, values = random.dirichlet(np.ones(size), size), random.standard_normal(size)
    model = {"variables": ["x"], "shocks": ["e"], "equations": ["x = m + e"], "parameters": {"m": {"s": values}}}
    model["regimes"] = {"s": {"states": range(size), "transition": P}}
    mean = LinearModel(from_mapping(model, "model")).ergodic_mean("m")
    assert evaluate([mean], {})[0] == pytest.approx(ergodic(P) @ values, abs=1e-12)

import json
from pathlib import Path

import numpy as np
import pytest
import xarray

import oilrisk
from support import SMALL_JOB, checkpoints, cli, launch, solve, wait_until, write_job

pytestmark = pytest.mark.xdist_group("analysis")

# Brock and Mirman's model, in which log k' = log(alpha beta) + z + alpha log k exactly.
ALPHA, BETA, RHO, SIGMA = 0.36, 0.95, 0.8, 0.02
MODEL = """
parameters: {alpha: 0.36, beta: 0.95, sigma: 0.02, kbar: (alpha*beta)^(1/(1 - alpha))}
exogenous:
  z: {process: ar1, rho: 0.8, sigma: sigma, bounds: [-0.2, 0.2], points: 21, nodes: 7}
states:
  k: {next: y - c, bounds: [0.7*kbar, 1.4*kbar], points: 15, spacing: log}
policies: [c]
definitions: {y: exp(z)*k^alpha}
equations:
  - 1/c = beta*E[alpha*y(+1)/k(+1)/c(+1)]
steady_state: {k: kbar, c: kbar^alpha - kbar}
"""
KBAR = (ALPHA * BETA) ** (1 / (1 - ALPHA))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysis")
    (folder / "model.yaml").write_text(MODEL)
    oilrisk.run({"kind": "solve", "model": folder / "model.yaml", "solver": {"tolerance": 1e-11}}, folder / "run")
    return folder / "run"


@pytest.mark.slow
def test_values_off_the_nodes_are_the_closed_form(run):
    found = oilrisk.analyse(
        run, "values", at={"k": np.linspace(0.14, 0.25, 4), "z": [-0.033, 0.071]}, variables=["c", "E[log(y(+1))]"]
    )
    output = np.exp(found.z) * found.k**ALPHA
    assert found.value.dims == ("k", "z", "variable") and found.on_grid.all()
    assert abs(found.value.sel(variable="c") / ((1 - ALPHA * BETA) * output) - 1).max() < 1e-7
    assert abs(found.value[..., 1] - RHO * found.z - ALPHA * np.log(ALPHA * BETA * output)).max() < 1e-6
    paired = oilrisk.analyse(
        run, "values", at={"k": found.k.values[:2], "z": found.z.values}, paired=True, variables="c"
    )
    np.testing.assert_array_equal(paired.value[:, 0], np.diag(found.value[:2, :, 0]))


@pytest.mark.slow
def test_uncertainty_by_quadrature_and_from_the_grid_is_the_shocks_deviation(run):
    state = {"k": ["0.8*k", "1.21*k"], "z": 0.013}
    exact = oilrisk.analyse(run, "uncertainty", at=state, variables=["log(y)", "log(c(+1)/c)", "k"])
    np.testing.assert_allclose(exact.sd, [[SIGMA, SIGMA, 0]] * 2, atol=1e-7)
    tabulated = oilrisk.analyse(run, "values", at=state, variables="k", uncertainty=["log(y)", "log(c(+1)/c)"])
    np.testing.assert_allclose(tabulated.value[:, 1:], SIGMA, rtol=1e-4)


@pytest.mark.slow
def test_ergodic_moments_are_those_of_the_second_order_autoregression(run):
    moments = oilrisk.analyse(run, "moments", variables={"y": "log(y)", "z": "z"}, coverage=0.95)
    sd_z = SIGMA / np.sqrt(1 - RHO**2)
    sd_y = sd_z * np.sqrt((1 + ALPHA * RHO) / (1 - ALPHA * RHO) / (1 - ALPHA**2))
    np.testing.assert_allclose(moments.sd, [sd_y, sd_z], rtol=0.02)
    np.testing.assert_allclose(moments.autocorrelation, [(ALPHA + RHO) / (1 + ALPHA * RHO), RHO], atol=0.01)
    np.testing.assert_allclose(
        moments.suggested_bounds.sel(state="k"), KBAR * np.exp([-1.96 * sd_y, 1.96 * sd_y]), rtol=0.005
    )
    assert moments.attrs["on_grid"] == 1


@pytest.mark.slow
def test_common_random_numbers_make_a_linear_response_exact(run):
    response = oilrisk.analyse(
        run, "response", set={"z": [0.05, -0.02]}, baseline={"z": 0}, variables="log(y)", paths=10
    )
    periods = np.arange(21)
    path = (RHO ** (periods + 1) - ALPHA ** (periods + 1)) / (RHO - ALPHA)
    np.testing.assert_allclose(response.difference[..., 0], np.outer([0.05, -0.02], path), atol=1e-6)
    assert response.standard_error.max() < 1e-6


@pytest.mark.slow
def test_euler_errors_tell_a_good_solution_from_a_poor_one(run):
    assert oilrisk.open(run)["accuracy"].attrs["mean_error"] < 1e-7
    poor = solve(MODEL, grid={"k": {"points": 3}}, solver={"method": "quadrature"})
    assert 1e-4 < poor["accuracy"].attrs["mean_error"] < 1e-2


@pytest.mark.slow
def test_with_shocks_shrunk_responses_approach_those_of_gensys():
    job = {key: value for key, value in SMALL_JOB.items() if key not in ("continuation", "solver")}
    gaps = []
    for scale in 1, 0.1:
        sizes = {"disruption": 0.05 * scale, "sd_a": 0.005 * scale, "sd_o": 0.012 * scale, "p_stay": 0.8, "rho_o": 0.8}
        bounds = {
            s: {"points": 4, "bounds": [f"(1 - 0.3*{scale})*{s}", f"(1 + 0.2*{scale})*{s}"]} for s in ("s1", "s2")
        }
        inline = job | {"parameters": sizes | {"p_enter": 0}, "grid": job["grid"] | bounds}
        tree = oilrisk.run(
            {"kind": "analyse", "solve": inline, "analyses": {"both": {"type": "linearised"}}}, f"run{scale}"
        )
        nonlinear, linear = tree["both"].percent
        gaps.append(float((abs(nonlinear - linear).max("period") / abs(linear).max("period")).max()))
    assert gaps[1] < gaps[0] / 5 and gaps[1] < 0.03, gaps


@pytest.mark.slow
def test_a_scenario_of_another_size_is_that_models_own_response():
    job = {key: value for key, value in SMALL_JOB.items() if key not in ("continuation", "solver")}
    oilrisk.run(job, "base")
    scenario = oilrisk.analyse("base", "scenario", size=0.05, duration=1)
    direct = oilrisk.run(job | {"parameters": {"disruption": 0.05}}, "direct")["responses/disruption"]
    np.testing.assert_allclose(scenario.percent, direct.percent[:21], atol=1e-3)
    assert scenario.attrs["size"] == 0.05


@pytest.mark.slow
def test_analyses_have_the_same_bits_on_dask_and_after_a_kill(run):
    analyses = {
        "paths": {"type": "simulation", "paths": 450, "periods": 30},
        "other": {"type": "response", "set": {"z": 0.05}, "paths": 2400, "parameters": {"sigma": 0.01}},
        "errors": {"type": "accuracy", "states": 7000},
    }
    job = {"kind": "analyse", "solution": str(run), "analyses": analyses, "checkpoint": {"interval": 0}}
    local = oilrisk.run(job, "local", workers=1)
    with launch("run", write_job(job), "--out", "killed", "--workers", 1) as process:
        wait_until(lambda: len(checkpoints("killed")) > 1)
        process.kill()
    resumed = oilrisk.resume("killed", backend="dask", workers=2)
    for name in analyses:
        xarray.testing.assert_identical(local[name].to_dataset(), resumed[name].to_dataset())


@pytest.mark.slow
def test_the_command_line_prints_tables_and_can_keep_the_result(run):
    printed = cli("analyse", run, "values", "--set", "at.k=kbar", "--set", "variables=[y]")
    assert printed.exit_code == 0 and f"{KBAR**ALPHA:.6g}" in printed.output and not list(Path().iterdir())
    assert cli("analyse", run, "simulation", "--set", "periods=5", "--out", "kept").exit_code == 0
    assert oilrisk.open("kept")["simulation"].sizes["period"] == 5
    assert json.loads(cli("status", "kept", "--json").output)["kind"] == "analyse"


@pytest.mark.slow
def test_a_state_a_little_off_the_grid_draws_a_warning(run):
    with pytest.warns(RuntimeWarning, match="off the grid"):
        assert not oilrisk.analyse(run, "values", at={"k": "1.45*k"}).on_grid


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("value", {}, "Did you mean 'values'"),
        ("values", {"variables": "yy"}, "unknown name 'yy'. Did you mean 'y'"),
        ("values", {"uncertainty": "cc"}, "unknown name 'cc'"),
        ("values", {"variables": "y(+1)"}, "not known at the state"),
        ("values", {"at": {"kk": 1}}, "'kk' is not a state. Did you mean 'k'"),
        ("values", {"at": {"k": 5}}, "k = 5 is far off the grid, which runs from"),
        ("values", {"at": {"k": -1}}, "far off the grid"),
        ("values", {"at": {"k": [0.2, 0.21], "z": [0, 0.01, 0.02]}, "paired": True}, "equally long"),
        ("values", {"variables": "E[(c(+1) - c/2)^0.5]"}, "cannot be tabulated"),
        ("values", {"case": 1}, "not a sweep"),
        ("response", {"set": {"k": 0.2}}, "'k' is not an exogenous variable"),
        ("response", {"set": {"z": 0.1}, "given": {"z": [0.19, 0.2]}}, "only 0 of 200,000"),
        ("simulation", {"paths": 10**6}, "over the limit"),
        ("simulation", {"period": 3}, "Did you mean 'periods'"),
        ("scenario", {}, "needs a `disruption` section"),
        ("moments", {"parameters": {"sigm": 1}}, "Did you mean 'sigma'"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_question_that_cannot_be_answered_says_why(run, kind, options, cause):
    with pytest.raises(oilrisk.InputError, match=cause):
        oilrisk.analyse(run, kind, **options)


def test_an_unconverged_run_is_not_analysed():
    with pytest.raises(oilrisk.NotConverged):
        oilrisk.run({"kind": "solve", "model": "growth", "solver": {"max_iterations": 2}}, "run")
    with pytest.raises(oilrisk.InputError, match="did not converge"):
        oilrisk.analyse("run", "moments")


PRICED = """
parameters: {size: 0.1, b: 0.9}
exogenous:
  z: {process: ar1, rho: 0.5, sigma: 0.01, points: 3}
  v: {process: markov, values: [0, 1], transition: [[1, 0], [1, 0]]}
policies: [p]
definitions: {supply: exp(z)*(1 - size*v)}
equations: ['p = (1 - b)/supply + b*E[p(+1)]']
steady_state: {p: 1}
disruption: {state: v, size: size, supply: supply, shock: z, price: p, show: {Price: p}}
"""


@pytest.mark.usefixtures("short_simulation")
def test_linearised_agents_price_each_surprise_as_if_it_would_last():
    """To first order p moves by -(1 - b) z / (1 - b rho). The second surprise undoes the first."""
    Path("model.yaml").write_text(PRICED)
    analyses = {"both": {"type": "linearised", "persistence": [0, 0.95], "periods": 2}}
    percent = oilrisk.run({"kind": "analyse", "solve": {"model": "model.yaml"}, "analyses": analyses}, "run")[
        "both"
    ].percent
    np.testing.assert_allclose(percent[1:, :, 0], [[1 / (1 - 0.9 * rho), 0] for rho in (0.5, 0, 0.95)], atol=1e-8)
    assert float(percent[0, 0, 0]) == pytest.approx(10 / 9, rel=1e-3)

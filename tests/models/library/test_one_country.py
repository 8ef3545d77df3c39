import numpy as np
import pytest

import oilrisk
from oilrisk._runs import job_files
from oilrisk.models.algebra.graph import evaluate, variable
from support import ROOT

pytestmark = pytest.mark.xdist_group("one-country")


def grid(**points):
    return {name: {"points": count} for name, count in points.items()}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    run = tmp_path_factory.mktemp("one") / "run"
    job = {"kind": "solve", "model": "one-country", "grid": grid(k=3, s=4, eps=3, le=4, lpg=5, lpe=7, eg=2)}
    return run, oilrisk.run(job | {"solver": {"tolerance": 1e-7}}, run)


def test_the_shipped_job_has_the_papers_nodes():
    problem = job_files.prepare(ROOT / "examples" / "one-country.yaml").plan.final.problem
    assert (problem.grid.nodes, problem.exogenous.integration_nodes) == (1_022_112, 24_336)
    assert problem.spec.method == "expectations"
    np.testing.assert_allclose(problem.calibration.steady(["y", "po", "pk", "eps"]), 1)


def test_integrating_one_process_at_a_time_is_the_joint_transition():
    exogenous = job_files.prepare({"kind": "solve", "model": "one-country"}).plan.final.problem.exogenous
    for matrix, steps in zip(exogenous.matrices, exogenous.steps, strict=True):
        assert len(steps) > 1
        np.testing.assert_allclose(np.linalg.multi_dot(steps[::-1]), matrix, atol=1e-14)
        np.testing.assert_allclose(matrix.sum(axis=1), 1)


@pytest.mark.slow
def test_the_transition_has_the_means_of_appendix_d(solved):
    weights = solved[1]["integration"].lpe_ve_le_weights
    share = 0.02 / (1 - 0.67 + 0.02)
    entering = weights.sel(ve_next=1).sum(["lpe_next", "le_next"])
    assert abs(entering - (0.67 * weights.ve + (1 - weights.ve) * np.exp(weights.lpe))).max() < 1e-12
    expected = (weights * weights.le_next).sum(["lpe_next", "ve_next", "le_next"])
    assert abs(expected - (0.8 * weights.le - 0.05 * (entering - share))).max() < 1e-12


@pytest.mark.slow
def test_simulated_probabilities_have_their_stated_means_and_never_pass_their_caps(solved):
    paths = oilrisk.analyse(
        solved[0], "simulation", paths=200, periods=500, burn_in=50, variables=["p_oil", "p_growth"]
    )
    np.testing.assert_allclose(paths.value.mean(["path", "period"]), [0.02, 0.005], rtol=0.15)
    assert (paths.value.max(["path", "period"]) <= np.array([1, 0.8]) + 1e-12).all()


@pytest.mark.slow
def test_probability_shocks_move_price_and_uncertainty_both_ways_with_no_disaster(solved):
    response = oilrisk.analyse(
        solved[0],
        "response",
        given={"p_oil": [0.09, 0.11]},
        baseline={"lpe": "log(0.10)"},
        set={"lpe": ["log(0.15)", "log(0.05)"]},
        hold={"ve": 0, "vg": 0},
        variables=["p_oil", "ve", "po", "y"],
        uncertainty="log(po)",
        paths=100,
        periods=4,
    )
    assert np.exp(response.attrs["start"]["lpe"]) == pytest.approx(0.1, abs=0.003)
    impact = response.difference.sel(period=0)
    np.testing.assert_allclose(impact.sel(variable="p_oil"), [0.05, -0.05])
    assert not response.difference.sel(variable="ve").any() and not response.baseline.sel(variable="ve").any()
    assert np.sign(impact.sel(variable=["po", "y", "Uncertainty of log(po)"])).values.tolist() == [
        [1, -1, 1],
        [-1, 1, -1],
    ]


@pytest.mark.slow
def test_a_growth_disaster_lowers_levels_for_good(solved):
    """The disaster destroys as much capital as it takes from productivity, so their ratio does not move."""
    response = oilrisk.analyse(solved[0], "response", set={"vg": 1}, hold={"vg": 0}, variables=["k", "1*k"], paths=2)
    level, detrended = response.percent.isel(shock=0, period=0).values
    assert level == pytest.approx(100 * (np.exp(-0.018) - 1)) and detrended == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(("build_up", "limit"), [(1, -0.05 / (1 - 0.8)), (0, -0.05)])
def test_a_lasting_disaster_builds_up_only_if_it_is_asked_to(build_up, limit):
    job = {"kind": "solve", "model": "one-country", "parameters": {"build_up": build_up}}
    problem = job_files.prepare(job).plan.final.problem
    values, process = dict(problem.calibration.values), problem.exogenous.states[problem.exogenous.names.index("le")]
    values |= {variable("ve"): 1, variable("ve", 1): 1}
    for _ in range(150):
        values[variable("le")] = process.calm(values)
    supply = evaluate([problem.model.definitions["os"]], values)[0]
    assert np.log(supply / problem.calibration.steady(["os"])[0]) == pytest.approx(limit)

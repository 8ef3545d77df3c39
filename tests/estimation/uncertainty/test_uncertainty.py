"""`kind: uncertainty`."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import oilrisk
from oilrisk._runs import job_files
from oilrisk.estimation.uncertainty import factors, forecasts, simulation
from support import cli, on_real_data, shared_data, write_job
from workers import assert_same_groups, run_on_workers

pytestmark = pytest.mark.filterwarnings("ignore:the chains have not mixed")

QUICK = {"kind": "uncertainty", "chains": 1, "draws": 150, "burn_in": 50}


def same_but_for_sign(ours, theirs, **tolerance):
    np.testing.assert_allclose(ours * np.sign((ours * theirs).sum(axis=0)), theirs, **tolerance)


@pytest.mark.slow
def test_jurado_ludvigson_and_ngs_factors_errors_and_index():
    data, theirs = (loadmat(shared_data(f"uncertainty/{name}.mat")) for name in ("jlndata", "ferrors"))
    panel = pd.DataFrame(
        np.delete(data["data"], np.s_[137:147], axis=1), pd.period_range("1960-03", periods=622, freq="M")
    )
    index = {"file": str(shared_data("uncertainty/MacroUncertaintyToCirculate_2018-02.csv"))}
    keys = {
        "measure": [f"x{n}" for n in range(132)],
        "lags": {"own": 4, "predictors": 2, "autoregression": 4},
        "horizon": 12,
    }
    compare = {f"h={h}": index | {"column": f"h={h}"} for h in (1, 3, 12)}
    result = oilrisk.run(QUICK | keys | {"data": panel.add_prefix("x"), "compare": compare}, "run")
    same_but_for_sign(result["factors"].value.values, theirs["ft"], atol=1e-6)
    same_but_for_sign(result["forecasts"].residual.values, np.hstack([theirs["vyt"], theirs["vft"]]), atol=1e-6)
    for h in 1, 3, 12:
        ours = result["uncertainty"]["index"].sel(horizon=h)
        assert np.corrcoef(ours, result["compared"][f"h={h}"].sel(time=ours.time))[0, 1] > 0.95


def test_mccracken_and_ngs_transformed_data_and_em_factors():
    job = {"data": str(shared_data("fred/fredmd_2019-09.csv")), "measure": "INDPRO", "sample": ["1959-03", None]}
    job |= {"patches": False, "factors": {"incomplete": "fill", "outliers": 10, "count": 8}}
    stage = job_files.prepare(QUICK | job)._stage
    path = shared_data("fred/fredmd_2019-09_matlab_Fhat.csv")
    theirs = np.loadtxt(path, delimiter=",")[: len(stage.values)]
    assert stage.factors.values.shape == theirs.shape
    assert (abs(np.corrcoef(stage.factors.values.T, theirs.T).diagonal(8)) > 0.999).all()


def test_the_criterion_finds_the_number_of_factors():
    assert len(factors.principal_components(simulation.economy(0)[0].to_numpy()).shares) == simulation.FACTORS


def test_the_error_variance_is_that_of_the_companion_form():
    random = np.random.default_rng(0)
    own, exposure, slopes = (0.4 * random.standard_normal(shape) for shape in [(1, 2), (1, 2, 3), (3, 2)])
    companion, expected = np.zeros((8, 8)), random.uniform(0.5, 2, (6, 4, 1))
    companion[:3, :6], companion[3:6, :3] = np.hstack([np.diag(slopes[:, 0]), np.diag(slopes[:, 1])]), np.eye(3)
    companion[6], companion[7, 6] = np.r_[exposure.ravel(), own.ravel()], 1
    omega, variances = np.zeros((8, 8)), []
    for step in expected[:, :, 0]:
        omega = companion @ omega @ companion.T + np.diag(np.r_[step[1:], 0, 0, 0, step[0], 0])
        variances.append(omega[6, 6])
    np.testing.assert_allclose(
        forecasts.Forecasts(own, exposure, slopes, None).error_variance(expected).ravel(), variances
    )


def test_the_expected_variance_is_that_of_simulated_paths():
    random, h, means = np.random.default_rng(0), 1.5, []
    for _ in range(3):
        h = -1 + 0.8 * (h + 1) + 0.5 * random.standard_normal(400_000)
        means.append(np.exp(h).mean())
    ours = forecasts.expected_variance(*np.array([[-1.0], [0.8], [0.5]]), np.array([[1.5]]), 3)
    np.testing.assert_allclose(ours.ravel(), means, rtol=0.005)


@pytest.mark.slow
def test_simulated_uncertainty_is_found_on_any_workers():
    job = QUICK | {"data": "simulated", "draws": 500}
    result = oilrisk.run(job, "run")
    for name in "oil", "gdp":
        ours = result["uncertainty"].sd.sel(series=name, horizon=1)
        truth = result["compared"][f"true {name}"].sel(time=ours.time)
        assert np.corrcoef(ours, truth)[0, 1] > 0.65 and float((ours / truth).median()) == pytest.approx(1, abs=0.2)
    assert_same_groups(result, run_on_workers(job, sizes=[2, 3], rounds=4), "uncertainty", "volatility")
    assert {path.stem for path in oilrisk.report("run").parent.glob("figures/*.png")} == {"uncertainty", "comparison"}


@pytest.mark.slow
def test_oil_uncertainty_from_fred_md_is_patched_and_tracks_ovx():
    result = oilrisk.run(on_real_data("oil-uncertainty") | QUICK, "run")
    remarks = " ".join(result.attrs["remarks"])
    assert (
        all(name in remarks for name in ("UMCSENTx", "CP3Mx", "COMPAPFFx", "ACOGNO")) and "ACOGNO" not in result["data"]
    )
    both = [result["uncertainty"].sd.sel(series="oil", horizon=1).to_series(), result["compared"].OVX.to_series()]
    assert both[0].corr(both[1]) > 0.6


def test_a_series_alone_is_forecast_from_its_own_lags():
    result = oilrisk.run(QUICK | {"series": {"oil": simulation.economy(0)[0].oil}}, "run")
    assert result["forecasts"].error.values.tolist() == ["oil"] and oilrisk.report("run").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "name what to measure"),
        ({"measure": "oyl"}, "Did you mean 'oil'"),
        ({"measure": "oil", "sample": ["2020Q1", None]}, "too few"),
        ({"measure": "oil", "until": {"ess": 100}}, "no stopping rule"),
        ({"series": {"trend": {"file": "panel.csv", "column": "trend"}}, "data": None}, "'trend' cannot be forecast"),
    ],
)
def test_bad_jobs_are_refused(change, message):
    simulation.economy(0)[0].assign(trend=range(200)).to_csv("panel.csv", index_label="date")
    outcome = cli("check", write_job(QUICK | {"data": "panel.csv"} | change))
    assert outcome.exit_code == 2 and message in outcome.output


def test_chains_that_have_not_mixed_leave_converged_false():
    job = QUICK | {"series": {"oil": simulation.economy(0)[0].oil}, "draws": 8, "burn_in": 0}
    with pytest.warns(match="have not mixed"):
        assert oilrisk.run(job, "run").attrs["converged"] is False


def test_levels_are_warned_of_unless_they_are_meant():
    frame = simulation.economy(0)[0]

    def told(**keys):
        return " ".join(job_files.prepare(QUICK | keys).early_warnings())

    assert "levels that wander: 'oil'" in told(series={"oil": frame.oil.cumsum()})
    assert "levels that wander" in told(data=frame.cumsum().assign(oil=frame.oil), measure="oil")
    assert not told(series={"oil": {"file": frame.oil.cumsum(), "transform": "level"}})
    assert not told(data=frame.assign(gdp=frame.gdp.cumsum()), measure="oil")


def test_a_period_that_the_whole_panel_lacks_is_named():
    frame = simulation.economy(0)[0]
    panel = frame.drop(columns="oil").drop(frame.index[90])
    job = QUICK | {"data": panel, "series": {"oil": frame.oil}}
    with pytest.raises(oilrisk.InputError, match=f"no value for {frame.index[90]}. Change `sample`"):
        job_files.prepare(job)
    assert not job_files.prepare(job | {"factors": {"incomplete": "fill", "count": 2}}).early_warnings()

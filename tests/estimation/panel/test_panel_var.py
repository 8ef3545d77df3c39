import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

import oilrisk
from oilrisk._runs import job_files
from oilrisk.cluster import tasks
from oilrisk.estimation.panel import identification, simulation, var
from oilrisk.models.language.document import parse_document
from support import ROOT, on_real_data, shared_data

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

NO_BANDS = {"bootstrap": {"draws": 0}}


def job(path, **keys):
    return parse_document((ROOT / path).read_text(), path).data | NO_BANDS | keys


@pytest.mark.slow
def test_the_authors_figure_6_lies_in_the_set():
    """The rows and the minimum are not published, but come from a separate program of ours."""
    with pytest.warns(RuntimeWarning, match="do not identify the responses: the Jacobian has rank 16 of 17"):
        result = oilrisk.run(on_real_data("disasters-var") | {"restriction": None, **NO_BANDS}, "run")
    facts, figure = result["estimates"].attrs, pd.read_csv(shared_data("disasters/figure6_digitised.csv")).iloc[:, 1]
    assert facts["observations"] == 4292 and f"{facts['minimum']:.6e}" == "3.269238e-05"
    assert "value" not in result["responses"] and np.isinf(result["forecast"].upper).all()
    members = result["set"].response.sel(scale="variable", variable="outcome", shock="volatility").values[:, :15]
    nearest = members[np.argsort(abs(members[:, 0] - figure[0]))[:3]]  # The set is a curve, stored at 900 points.
    between = np.linspace(nearest[0], nearest[1:], 100).reshape(-1, 15)
    assert abs(between - figure.values).max(axis=1).min() < 0.02
    assert members[:, 0].min() < -10 and members[:, 0].max() > 1


def test_given_its_impact_the_rest_of_figure_6_follows_and_the_forecast_has_bounds():
    result = oilrisk.run(on_real_data("disasters-var") | NO_BANDS, "run")
    ours = result["responses"].value.sel(scale="variable", variable="outcome", shock="volatility")[:15]
    figure = pd.read_csv(shared_data("disasters/figure6_digitised.csv")).iloc[:, 1]
    np.testing.assert_allclose(ours, figure, atol=0.025)  # The figure is read off a plot that spans five points.
    np.testing.assert_allclose(result["forecast"].value.sel(path="volatility", variable="outcome")[:15], 1.04 * ours)


@pytest.mark.slow
def test_event_restrictions_give_the_range_that_a_separate_program_of_ours_found():
    """The appendix prints none of these figures."""
    result = oilrisk.run(on_real_data("disasters-events") | NO_BANDS, "run")
    impact = result["set"].impact.sel(variable="outcome", shock="volatility")
    assert result["estimates"].attrs["observations"] == 6733 and round(result["estimates"].attrs["kept"], 3) == 0.004
    assert np.percentile(impact, [0, 50, 100]).round(1).tolist() == [-2.7, -2.1, -0.9]


@pytest.mark.slow
@pytest.mark.parametrize(
    "restriction",
    [{"shock": "volatility", "instrument": "terror"}, {"shock": "level", "variable": "volatility", "impact": -0.14}],
)
def test_a_true_restriction_recovers_known_responses(restriction):
    panel = {"file": simulation.var_panel(units=150, periods=200)}
    result = oilrisk.run(job("examples/panel-var.yaml", data=panel, restriction=restriction, lags=1), "run")
    truth = [np.linalg.matrix_power(simulation.PERSISTENCE, period) @ simulation.IMPACT for period in range(16)]
    np.testing.assert_allclose(result["responses"].value.sel(scale="shock"), truth, atol=0.05)
    scaled = result["responses"].value.sel(scale="variable")
    both = -2.33 * scaled.sel(shock="level") + 1.04 * scaled.sel(shock="volatility")
    np.testing.assert_allclose(result["forecast"].value.sel(path="both"), both)
    if "impact" in restriction:
        assert scaled.sel(period=0, variable="volatility", shock="level") == pytest.approx(-0.14)


@pytest.mark.slow
def test_event_restrictions_narrow_the_set_and_keep_the_truth_inside():
    events = {"coup": {"level": {"above": 1}}, "revolution": {"volatility": {"above": 1}, "level": {"below": -1}}}
    wide, narrow = (
        oilrisk.run(job("examples/panel-var.yaml", restriction=None, event_restrictions=given), f"run{len(given)}")
        for given in ({}, events)
    )
    where = {"scale": "shock", "period": 0, "variable": "outcome", "shock": "volatility"}
    wide, narrow = (result["responses"].to_dataset().sel(where) for result in (wide, narrow))
    assert wide.lower <= narrow.lower < simulation.IMPACT[0, 2] < narrow.upper < 0 < wide.upper
    assert "Unbounded" not in oilrisk.report("run2").read_text()


@given(st.integers(0, 1000), st.floats(0, 7))
def test_no_optimiser_beats_the_closed_form_and_every_turn_fits_as_well(seed, angle):
    generator = np.random.default_rng(seed)
    instruments = generator.normal(size=(300, 4))
    residuals = generator.normal(size=(300, 3)) + 0.2 * instruments @ generator.normal(size=(4, 3))
    standard = (instruments - instruments.mean(axis=0)) / instruments.std(axis=0)
    data = np.concatenate([np.cov(residuals.T)[np.tril_indices(3)], (residuals.T @ standard / 300).ravel()])

    def gaps(theta):
        return identification.moments(theta[:9].reshape(3, 3), np.vstack([np.zeros(4), theta[9:].reshape(2, 4)])) - data

    minimum = identification.minimise(residuals, instruments)
    impact = identification.turned(minimum.impact, np.array([angle]))[0]
    theta = np.concatenate([impact.ravel(), np.linalg.solve(impact, minimum.impact @ minimum.loadings)[1:].ravel()])
    assert np.sum(gaps(theta) ** 2) == pytest.approx(minimum.objective, abs=1e-12)
    assert 2 * least_squares(gaps, theta + 0.1, max_nfev=10).cost >= minimum.objective - 1e-12


def test_bootstrap_blocks_have_the_mean_length_and_favour_no_row():
    rows = var.stationary_blocks(np.random.default_rng(0), 500_000, 25)
    assert len(rows) / np.sum(np.diff(rows) != 1) == pytest.approx(25, rel=0.03)
    assert rows.mean() == pytest.approx(250_000, rel=0.02)


@pytest.mark.slow
def test_bands_are_the_same_after_an_interruption_and_on_another_back_end(monkeypatch):
    panel = {"file": simulation.var_panel(units=10, periods=60)}
    keys = job("examples/panel-var.yaml", data=panel, bootstrap={"draws": 300}, checkpoint={"interval": 0})
    whole, step = oilrisk.run(keys, "whole", workers=1), tasks.Tasks.step

    def stopping(self, state, pool):
        if state.rounds:
            raise KeyboardInterrupt
        return step(self, state, pool)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tasks.Tasks, "step", stopping)
        oilrisk.run(keys, "resumed")
    resumed, forecast = oilrisk.resume("resumed", backend="dask", workers=2), whole["forecast"]
    assert resumed["forecast"].equals(forecast) and resumed["responses"].equals(whole["responses"])
    width = forecast.band_upper - forecast.band_lower
    assert (width.sel(path="both") < width.sel(path="level") + width.sel(path="volatility")).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"instruments": "coup", "restriction": None}, "at least two instruments"),
        ({"restriction": {"shock": "level", "instrument": "coups"}}, "Did you mean 'coup'"),
        ({"event_restrictions": {"coup": {"level": {"above": 99}}}}, "no rotation meets them"),
        ({"volatility": "level"}, "'level' has no variation"),
    ],
)
def test_bad_jobs_are_refused_with_the_cause(keys, message):
    with pytest.raises(oilrisk.InputError, match=message):
        oilrisk.run(job("examples/panel-var.yaml", **keys), "run")


@pytest.mark.parametrize(
    ("shuffled", "bootstrap", "expected"),
    [
        ([], {"draws": 100}, []),
        (["natural", "coup", "revolution", "terror"], {}, ["`instruments` are weak", "'terror' hardly moves"]),
        (["coup", "revolution"], {}, ["`instruments` are weak"]),  # The other two move the same shock.
        (["terror"], {}, ["'terror' hardly moves"]),
        ([], {"block": 5000}, ["`bootstrap.block` to 468 or less"]),
        ([], {"block": 5000, "draws": 0}, []),
        ([], {"draws": 2}, ["`bootstrap.draws` to 100 or more"]),
        ([], {"coverage": 0.99}, ["`bootstrap.draws` to 1,000 or more"]),
    ],
)
def test_weak_instruments_and_a_poor_bootstrap_are_warned_of_before_the_work(shuffled, bootstrap, expected):
    frame, generator = simulation.var_panel(), np.random.default_rng(0)
    data = {"file": frame.assign(**{name: generator.permutation(frame[name]) for name in shuffled})}
    found = job_files.prepare(job("examples/panel-var.yaml", data=data, bootstrap=bootstrap)).early_warnings()
    assert len(found) == len(expected) and all(words in text for words, text in zip(expected, found, strict=True))

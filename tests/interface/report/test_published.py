"""The key `published`."""

import pandas as pd
import pytest

import oilrisk
from oilrisk._jobs import published
from oilrisk.storage.results import Results
from oilrisk.storage.run import Run
from support import cli, write_job

# Inflation moves by -sigma / phi on impact: -0.08 in the active regime and -0.625 in the passive one.
JOB = {"kind": "linear", "model": "fisher"}
IMPACT = {"of": "responses/held", "at": {"regime": "active", "period": 0, "variable": "pi", "shock": "e"}, "value": 1}


def table(job, **rows):
    outcome = cli("run", write_job(job | {"published": {"Table 1": rows}}), "--out", "run")
    assert outcome.exit_code == 0 and "Beside the published figures" in outcome.output, outcome.output
    return published.sections(Run("run").record(), Results(Run("run")))[0].tables[0].frame


def at(**labels):
    return IMPACT | {"at": {name: label for name, label in (IMPACT["at"] | labels).items() if label is not None}}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_figures_are_picked_in_order_and_one_that_is_absent_is_a_warning():
    found = table(
        JOB,
        z=at(regime=["passive", "active"], period=[0, 1]) | {"value": [[1, 2], [3, None]]},
        lowest=at(regime=None) | {"reduce": "min", "scale": 100},
        ratio=at(regime="passive") | {"relative_to": {"regime": "active"}},
        share=at(regime=None) | {"reduce": "negative"},
        slip=at(regime="pasive"),
    )
    assert found.index[:2].tolist() == ["z, passive, period 0", "z, passive, period 1"]
    assert found.Ours[:-1].tolist() == pytest.approx([-0.625, 0, -0.08, 0, -62.5, 0.625 / 0.08, 1])
    assert found.Difference[:3].tolist() == pytest.approx([-1.625, -2, -3.08]) and found.Ours.isna()["slip"]
    (warning,) = oilrisk.open("run").attrs["warnings"]
    assert "published 'slip'" in warning and "Did you mean 'passive'" in warning
    assert "z, passive, period 0" in cli("resume", "run").output


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_date_picks_all_of_its_period():
    y = pd.Series(
        [(-1.0) ** n * (n + 1) for n in range(36)], pd.period_range("1985-01", periods=36, freq="M"), name="y"
    )
    y.rename_axis("date").to_csv("y.csv")
    rows = {
        "year": {"of": "data/y", "at": {"time": 1986}, "reduce": "max"},
        "month": {"of": "data/y", "at": {"time": "1986-02"}},
    }
    job = {"kind": "volatility", "data": "y.csv", "chains": 1, "draws": 8, "burn_in": 0}
    assert table(job, **rows).Ours.tolist() == [23, -14]


def test_a_sweep_has_figures_by_case():
    cases = [{"label": 1, "parameters.phi": 2}, {"label": "firm", "parameters.phi": 4}]
    rows = {"each": IMPACT | {"case": [1, "firm"], "value": [0, 0]}}
    found = table(JOB | {"sweep": cases}, **rows, ratio=IMPACT | {"case": "firm", "relative_to": {"case": 1}})
    assert found.Ours.tolist() == pytest.approx([-0.05, -0.025, 0.5])


@pytest.mark.parametrize(
    ("keys", "figures", "message"),
    [
        ({}, at(period=[0, 1]), "value: expected a list of 2 for period"),
        ({}, IMPACT | {"value": "n/a"}, "value: expected a number"),
        ({}, IMPACT | {"case": {"phi": 1}}, "case: expected a label"),
        ({}, IMPACT | {"case": "a"}, "has no `sweep`"),
        ({"sweep": [{"label": "base"}]}, IMPACT, "required in a sweep"),
        ({"sweep": [{"label": "base"}]}, IMPACT | {"case": "bass"}, "labels are: base"),
    ],
)
def test_bad_figures_are_refused(keys, figures, message):
    outcome = cli("check", write_job(JOB | keys | {"published": {"Table": {"row": figures}}}))
    assert outcome.exit_code == 2 and message in outcome.output

"""Parameters that are calibrated to targets."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oilrisk._runs import job_files
from oilrisk.models.language.document import InputError
from support import GROWTH, calibrate

MODEL = """
parameters: {beta: 0.9, chi: 1, level: 1, alpha: 0.33, delta: 0.025, gamma: 2, rate: 1/beta - 1, output: 1}
calibrate:
  beta: k/y = 10
  chi: n = 1/3
  level: y = output
exogenous:
  z: {process: ar1, rho: 0.9, sigma: 0.01, mean: log(level), points: 3}
states:
  k: {next: (1 - delta)*k + i, bounds: [0.8*k, 1.2*k], points: 9}
policies: [i, n]
definitions: {y: exp(z)*k^alpha*n^(1 - alpha), c: y - i}
equations:
  - 1 + rate = E[(c/c(+1))^gamma*(1 - delta + alpha*y(+1)/k(+1))]
  - chi*c/(1 - n) = (1 - alpha)*y/n
"""


@settings(max_examples=4)
@given(st.integers(-4, 6))
def test_three_parameters_meet_their_targets_through_derived_ones_and_means_at_any_scale(power):
    found = calibrate(MODEL, output=10.0**power).parameters
    level = 10.0**power / (10.0 ** (power + 1)) ** 0.33 / (1 / 3) ** 0.67
    assert [found[name] for name in ("rate", "chi", "level")] == pytest.approx([0.008, 1.34 / 0.75, level], rel=1e-7)


def test_a_steady_state_in_closed_form_follows_and_a_jobs_value_replaces_a_target():
    Path("model.yaml").write_text(GROWTH + "calibrate: {beta: k = 20}")
    job = {"kind": "solve", "model": "model.yaml"}
    assert job_files.prepare(job).parameters["kbar"] == pytest.approx(20)
    assert "Calibrated    beta = 0.98" in "".join(job_files.prepare(job).describe())
    assert job_files.prepare(job | {"parameters": {"beta": 0.95}}).parameters["beta"] == 0.95


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("gamma: k = 20", "no values of gamma were found"),
        ("gamma: i/k = delta", "do not determine 'gamma'"),
        ("bta: k = 20", "give 'bta' a value under `parameters`.*'beta'"),
        ("beta: k", "calibrate.beta"),
    ],
)
def test_a_bad_target_is_refused(target, message):
    with pytest.raises(InputError, match=message):
        calibrate(f"{GROWTH}calibrate:\n  {target}")

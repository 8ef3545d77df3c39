"""The firm model's targets, and their joint covariance, from panels."""

import numpy as np
import pandas as pd
import pytest

import oilrisk
from oilrisk._runs import job_files
from oilrisk.estimation.moments.regressions import observed_coefficients
from oilrisk.estimation.panel.iv import Regression
from oilrisk.estimation.panel.iv_results import Rows

UNITS, PERIODS = 150, 8
UNIT, TIME = np.indices((UNITS, PERIODS)).reshape(2, -1)
EVENTS = ["a", "b", "c", "d"]


def panel(seed):
    """Instruments and errors persist within a unit, and both measures of volatility share much of their noise."""
    random = np.random.default_rng(seed)
    z, e = random.standard_normal((2, len(UNIT), 4)) + random.standard_normal((2, UNITS, 4))[:, UNIT] * (
        TIME[:, None] < 4
    )
    x = 0.15 * z @ [[1, 0, 0], [1, 1, 1], [-2, 2, 2], [0, 1, 1]] + e[:, :3] + e[:, [1]] * [0, 0, 1]
    columns = dict(zip(["level", "macro", "micro", *EVENTS], np.hstack([x, z]).T, strict=True))
    return pd.DataFrame({"unit": UNIT, "time": TIME, "y": x[:, 0] - x[:, 1] + e[:, 3] + e[:, 0]} | columns)


def rows(frame, measure):
    names = ["y", "level", measure, *EVENTS]
    return Rows(names, frame[names].to_numpy(), frame.unit.to_numpy(), frame.time.to_numpy(), 0), np.arange(
        UNITS
    ).astype(str)


def both(frame):
    return observed_coefficients({"macro": rows(frame, "macro"), "micro": rows(frame[frame.unit >= 20], "micro")})


def test_each_regressions_block_is_that_of_linearmodels():
    frame = panel(0)
    x = frame[["level", "macro"]].to_numpy()
    regression = Regression(frame.y.to_numpy(), x / x.std(axis=0), frame[EVENTS].to_numpy(), unit=UNIT, time=TIME)
    _, values, covariance = both(frame)
    second, first = regression.second_stage(), regression.first_stages()[1]
    np.testing.assert_allclose([*values[8:10], *values[4:8]], [*second.coefficient, *first.coefficient])
    np.testing.assert_allclose(covariance[8:10, 8:10], second.covariance)
    np.testing.assert_allclose(covariance[4:8, 4:8] * regression._small_sample(4), first.covariance)


@pytest.mark.slow
def test_the_joint_covariance_is_that_of_repeated_samples():
    _, values, covariances = zip(*(both(panel(seed)) for seed in range(200)), strict=True)
    mean = np.mean(covariances, axis=0)
    ours, repeated = mean / np.sqrt(np.outer(mean.diagonal(), mean.diagonal())), np.corrcoef(np.transpose(values))
    assert abs(ours - repeated).max() < 4 / 200**0.5 and ours[4:8, 14:18].diagonal().min() > 0.5
    np.testing.assert_allclose(np.sqrt(mean.diagonal()), np.std(values, axis=0), rtol=0.2)


def job(**keys):
    common = {"data": {"file": panel(0)}, "unit": "unit", "time": "time", "outcome": "y", "instruments": EVENTS}
    regressions = {name: common | {"endogenous": ["level", name]} for name in ("micro", "macro")}
    return {"kind": "moments", "firms": {}, "estimate": {"coup_level": [-1, 1]}, "regressions": regressions} | keys


def test_targets_keep_their_own_values_and_errors_and_borrow_the_correlations():
    whole, coup = job_files.prepare(job()).record, {"equation": "first_stage_vol", "term": "coup"}
    names, covariance = list(whole["job"]["targets"]), np.array(whole["job"]["covariance"])
    targets = {
        "given": {"at": coup | {"measure": "macro"}, "value": 7, "se": 2},
        "found": {"at": coup | {"measure": "micro"}},
    }
    part = job_files.from_record(job_files.prepare(job(targets=targets)).record).record
    macro, micro = (names.index(f"{measure} first_stage_vol coup") for measure in ("macro", "micro"))
    cross = 2 * covariance[macro, micro] / np.sqrt(covariance[macro, macro])
    np.testing.assert_allclose(part["job"]["covariance"], [[4, cross], [cross, covariance[micro, micro]]])
    assert [one["value"] for one in part["job"]["targets"].values()] == [
        7,
        whole["job"]["targets"][names[micro]]["value"],
    ]
    assert len(names) == 20 and "stand in" in part["covariance_source"] and "stand in" not in whole["covariance_source"]


def test_a_target_that_no_regression_has_is_refused():
    with pytest.raises(oilrisk.InputError, match="no such coefficient"):
        job_files.prepare(job(targets={"odd": {"value": 1, "at": {"measure": "macro", "term": "coup"}}}))

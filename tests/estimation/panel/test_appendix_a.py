"""Censoring, and columns from returns by firm or by day."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oilrisk
from oilrisk._runs import job_files
from oilrisk.estimation.panel import preparation

RANDOM = np.random.default_rng(0)
QUARTERS = pd.period_range("2000Q1", periods=12, freq="Q")
PANEL = pd.MultiIndex.from_product([list("ABCDEF"), QUARTERS.astype(str)], names=["country", "quarter"]).to_frame(
    index=False
)
PANEL[["y", "z"]] = RANDOM.standard_normal((len(PANEL), 2))
JOB = {"kind": "panel-iv", "data": {"file": PANEL}, "unit": "country", "time": "quarter"}
JOB |= {"outcome": "y", "endogenous": "x", "instruments": "z"}
DAYS = pd.Timestamp("2000-01-01") + pd.to_timedelta(RANDOM.integers(1100, size=900), "D")
RETURNS = pd.DataFrame(
    {"nation": RANDOM.choice(list("abcdef"), 900), "day": DAYS.strftime("%Y-%m-%d"), "r": RANDOM.normal(size=900)}
)
BY_DAY = {"file": "returns.csv", "unit": "nation", "time": "day", "column": "r", "statistic": "sd"}


@pytest.mark.parametrize(("statistic", "method"), [("mean", "mean"), ("sd", "std"), ("variance", "var")])
def test_returns_are_summarised_by_unit_and_period_as_pandas_does(statistic, method):
    RETURNS.to_csv("returns.csv", index=False)
    job = job_files.prepare(JOB | {"aggregate": {"x": BY_DAY | {"statistic": statistic, "fewest": 10}}})
    groups = RETURNS.r.groupby([RETURNS.nation.str.upper(), DAYS.to_period("Q")])
    expected = (
        groups.agg(method).where(groups.size() >= 10).reindex(pd.MultiIndex.from_product([list("ABCDEF"), QUARTERS]))
    )
    np.testing.assert_allclose(job.columns["x"], expected)
    assert (
        0 < expected.isna().sum() < 30 and f"x: {(DAYS.year > 2002).sum()} rows match no row" in job.early_warnings()[0]
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fewest": 99}, "no unit has enough values"),
        ({"unit": "r"}, "no line matches a row"),
        ({"column": "day"}, "returns.csv"),
    ],
)
def test_bad_tables_of_returns_are_refused(keys, message):
    RETURNS.to_csv("returns.csv", index=False)
    with pytest.raises(oilrisk.InputError, match=message):
        job_files.prepare(JOB | {"aggregate": {"x": BY_DAY | keys}})


def test_a_month_is_not_taken_for_the_quarter_of_its_number():
    RETURNS.assign(year=DAYS.year, month=DAYS.month).to_csv("returns.csv", index=False)
    panel = PANEL.assign(year=PANEL.quarter.str[:4].astype(int), quarter=PANEL.quarter.str[-1].astype(int))
    keys = JOB | {"data": {"file": panel}, "time": ["year", "quarter"]}
    by_month, by_day = (
        job_files.prepare(keys | {"aggregate": {"x": BY_DAY | {"time": time}}}) for time in (["year", "month"], "day")
    )
    np.testing.assert_array_equal(by_month.columns["x"], by_day.columns["x"])


@given(st.integers(0, 1000), st.floats(0.01, 0.3))
def test_censoring_drops_just_what_winsorising_moves_even_after_it(seed, share):
    values = np.append(np.random.default_rng(seed).standard_normal(200), np.nan)
    pulled, dropped = preparation.winsorise(values, share), np.isnan(preparation.censor(values, share))
    assert (dropped == (pulled != values)).all() and abs(dropped.sum() - 1 - 400 * share) <= 2
    assert np.isnan(preparation.censor(pulled, share))[dropped].all()


def test_censoring_a_pile_of_ties_is_warned_of_and_rows_can_be_limited_to_anothers():
    panel = PANEL.assign(w=np.maximum(PANEL.y + PANEL.z, 0), some=PANEL.y.where(PANEL.index % 12 > 1))
    job = job_files.prepare(JOB | {"data": {"file": panel}, "derive": {"x": {"column": "w", "censor": 0.01}}})
    assert f"`censor` drops {(panel.w == 0).sum() + 1} of 72" in job.early_warnings()[0]
    limited = job_files.prepare(JOB | {"data": {"file": panel}, "endogenous": "w", "also_complete": "some"})
    assert "60 rows" in limited.describe()[1]

"""Gathered and listed points, and bounds that set themselves."""

from pathlib import Path

import numpy as np
import pytest

import oilrisk
from oilrisk._runs import job_files
from oilrisk.models.language.document import InputError
from support import GROWTH, assert_same_bits, planned, solve
from workers import run_on_workers

pytestmark = pytest.mark.usefixtures("short_simulation")

# With log utility and full depreciation, next period's capital is 0.285 of output.
BROCK_MIRMAN = """
parameters: {sigma: 0.1}
exogenous:
  z: {process: ar1, rho: 0.9, sigma: sigma, points: 5}
states:
  k: {next: i, bounds: [0.03, 0.7], points: 31}
policies: [i]
definitions: {c: exp(z)*k^0.3 - i}
equations:
  - 1/c = 0.95*E[0.3*exp(z(+1))*k(+1)^-0.7/c(+1)]
steady_state: {k: 0.285^(1/0.7), i: k}
"""


def error(result):
    solution = result["solution"]
    return float(abs(solution.i / (0.285 * np.exp(solution.z) * solution.k**0.3) - 1).max())


@pytest.mark.parametrize(
    ("options", "shares"),
    [
        ({"gather": "lower"}, [0, 1 / 16, 1 / 4, 9 / 16, 1]),
        ({"gather": "upper", "power": 3}, [0, 37 / 64, 7 / 8, 63 / 64, 1]),
        ({"gather": "both"}, [0, 0.1, 0.5, 0.9, 1]),
        ({"points": [0.03, "0.03 + 0.67/8", 0.7]}, [0, 1 / 8, 1]),
    ],
)
def test_points_lie_where_they_are_asked_for(options, shares):
    axis = planned(BROCK_MIRMAN, grid={"k": {"points": 5} | options}).plan.final.problem.grid.axes["k"]
    np.testing.assert_allclose(axis, 0.03 + 0.67 * np.array(shares))


@pytest.mark.parametrize("method", ["expectations", "quadrature"])
def test_gathered_points_are_more_accurate_where_the_policy_bends_and_listing_them_changes_nothing(method):
    solver = {"method": method, "interpolation": "cubic", "chunk_nodes": 31}
    even, gathered = (solve(BROCK_MIRMAN, solver=solver, grid={"k": {"gather": way}}) for way in (None, "lower"))
    listed = solve(BROCK_MIRMAN, solver=solver, grid={"k": {"points": gathered["solution"].k.values.tolist()}})
    assert error(gathered) < error(even) / 10 < 2e-4
    np.testing.assert_array_equal(listed["solution"].i, gathered["solution"].i)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("points: 31", "points: [0.1, 0.2]", "bounds: this does not apply where the `points` are listed"),
        ("bounds: [0.03, 0.7], points: 31", "points: [0.1, 0.3, 0.2]", r"points.3.: the points must rise"),
        ("bounds: [0.03, 0.7], ", "", "bounds: this key is required"),
        ("points: 31", "points: 31, power: 3", "only with `gather`"),
        ("points: 31", "points: 31, gather: lower, power: 0.5", "must be from 1 to 6"),
        ("points: 5", "points: 5, bounds: auto, capped: true", "a cap is part of the model"),
    ],
)
def test_a_bad_axis_is_refused_with_its_place(old, new, message):
    with pytest.raises(InputError, match=rf"model.yaml:\d+.*{message}"):
        planned(BROCK_MIRMAN.replace(old, new)).describe()


def test_the_first_bounds_are_a_little_beyond_the_linear_solutions_range():
    """log k has the s.d. of an AR(2) with roots 0.9 and 0.3; five points reach two of z's s.d."""
    job = planned(BROCK_MIRMAN, parameters={"sigma": 0.01}, grid={"k": {"bounds": "auto"}})
    ends = job.plan.final.problem.grid.axes["k"][[0, -1]] / 0.285 ** (1 / 0.7) - 1
    np.testing.assert_allclose(ends, 1.2 * np.array([-2, 2]) * 0.01 / np.sqrt(0.19) / 0.7, rtol=0.03)
    assert "auto, starting from k in" in "".join(job.describe())


@pytest.mark.slow
def test_bounds_widen_until_the_verdict_is_clean_alike_on_any_workers_and_analyses_use_them(monkeypatch):
    monkeypatch.setattr("oilrisk.solvers.time_iteration.plan.SMALL_GRID", 100)  # So that there is a coarse grid.
    Path("model.yaml").write_text(BROCK_MIRMAN.replace("[0.03, 0.7]", "[0.05, auto]"))
    job = {"kind": "solve", "model": "model.yaml", "solver": {"chunk_nodes": 31}}
    first, result = job_files.prepare(job).plan.final.problem.grid.axes["k"], oilrisk.run(job, "run")
    k = result["solution"].k
    assert k[0] == 0.05 and first[-1] < (0.285 * np.exp(0.2 / np.sqrt(0.19))) ** (1 / 0.7) < k[-1] < 0.5
    assert result.attrs["warnings"] == [] and error(result) < 1e-5 and "bounds" in result.children
    np.testing.assert_array_equal(result["state_space"].k, k)
    assert_same_bits(result, run_on_workers(job, [2], rounds=1000))

    asked = {"type": "values", "at": {"k": 0.2, "z": 0}, "variables": ["i"]}
    inline = oilrisk.run({"kind": "analyse", "solve": job, "analyses": {"one": asked}}, "inline")["one"].value
    assert inline == oilrisk.analyse("run", asked.pop("type"), **asked).value
    assert inline.item() == pytest.approx(0.285 * 0.2**0.3, rel=1e-5)


def test_a_response_and_a_freely_moving_process_widen_bounds_too():
    text = GROWTH.replace("points: 7}", "points: 7, bounds: auto}").replace("[0.7*kbar, 1.3*kbar]", "auto")
    result = solve(text[: text.index("responses:")] + "responses: {boom: {set: {z: 0.17}, show: {Capital: k}}}")
    assert result["solution"].z[-1] > 0.17 and result.attrs["warnings"] == []

"""Tauchen's chain, and a sigma that moves with other processes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import oilrisk
from oilrisk.models.language.document import InputError
from oilrisk.solvers.space.discretisation import tauchen
from support import cli, solve, write_job

pytestmark = pytest.mark.usefixtures("short_simulation")

MODEL = """
exogenous:
  x: {process: ar1, rho: 0.6, sigma: 0.1*sqrt(v), points: 31, nodes: 9}
  v: {process: markov, values: [1, 2], transition: [[0.9, 0.1], [0.3, 0.7]]}
policies: [p]
equations: ["p = E[v(+1)*x(+1)^2]"]
"""


@given(st.integers(2, 12), st.floats(-0.9, 0.98), st.floats(0.01, 5), st.floats(-3, 3))
def test_tauchens_chain_has_the_normal_probability_of_each_cell(points, rho, sigma, mean):
    values, matrix = tauchen(points, rho, sigma, mean, 2.5)
    assert values[-1] - mean == pytest.approx(mean - values[0]) == 2.5 * sigma / np.sqrt(1 - rho**2)
    below = stats.norm.cdf((values[1:] + values[:-1]) / 2, (mean + rho * (values - mean))[:, None], sigma)
    np.testing.assert_allclose(matrix.cumsum(axis=1), np.column_stack([below, np.ones(points)]), atol=1e-11)


@pytest.mark.parametrize(("rho", "warned"), [(0.5, False), (0.99, True)])
def test_a_chain_that_misses_its_process_is_warned_of(rho, warned, tmp_path):
    text = MODEL.replace(
        "rho: 0.6, sigma: 0.1*sqrt(v), points: 31, nodes: 9", f"rho: {rho}, sigma: 1, points: 9, chain: tauchen"
    )
    (tmp_path / "model.yaml").write_text(text)
    outcome = cli("check", write_job({"kind": "solve", "model": "model.yaml"}))
    assert outcome.exit_code == 0 and ("Warning: Tauchen's chain for `x`" in outcome.output) == warned


def test_todays_volatility_sets_the_next_innovation_in_the_solution_and_in_simulations(tmp_path):
    (tmp_path / "model.yaml").write_text(MODEL)
    solution = oilrisk.run({"kind": "solve", "model": "model.yaml"}, "run")["solution"].to_dataset()
    errors = solution.p / ((0.5 + 0.6 * solution.v) * (0.36 * solution.x**2 + 0.01 * solution.v)) - 1
    assert abs(errors.sel(x=slice(-0.1, 0.1))).max() < 1e-3
    paths = oilrisk.analyse("run", "simulation", paths=100, periods=100, variables=["(x(+1) - 0.6*x)^2/v"])
    assert paths.value.mean() == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sqrt(v)", "sqrt(1.5 - v)", "is nan at the grid point v = 2"),
        ("sqrt(v)", "v(+1)", "has a meaning here"),
        ("sqrt(v)", "p", "'p' is a policy"),
        ("nodes: 9", "chain: tauchen", "is no chain"),
        ("nodes: 9", "width: 2", "only to `chain: tauchen`"),
    ],
)
def test_bad_processes_are_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        solve(MODEL.replace(old, new))

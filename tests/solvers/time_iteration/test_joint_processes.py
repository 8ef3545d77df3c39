"""Correlated autoregressions, and chains that have several variables or come from files."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

import oilrisk
from oilrisk._kinds.solve.job import restore
from oilrisk.models.language.document import InputError
from support import planned, solve

pytestmark = pytest.mark.usefixtures("short_simulation")

RHO, COVARIANCE, MEAN = np.array([[0.8, -0.3], [0.2, 0.5]]), np.array([[4, -3], [-3, 9]]) * 1e-4, np.array([0.1, -0.2])
VAR = """
exogenous:
  pair: {process: var1, variables: [a, b], rho: [[0.8, -0.3], [0.2, 0.5]], covariance: [[4e-4, -3e-4], [-3e-4, 9e-4]],
         mean: [0.1, -0.2], points: [13, 15]}
policies: [p, cross]
equations:
  - p = exp(a + 2*b) + 0.9*E[p(+1)]
  - cross = E[a(+1)*b(+1)] - E[a(+1)]*E[b(+1)]
"""
CHAIN = """
parameters: {high: 3}
exogenous:
  state:
    process: markov
    variables: [d, risk]
    values: [[1, 0.1], [high, 0.2], [2, 0.4]]
    transition: [[0.5, 0.5, 0], [0.1, 0.6, 0.3], [0.2, 0.2, 0.6]]
    steady: 2
  x: {process: ar1, rho: 0, sigma: risk, points: 9, bounds: [-2, 2]}
policies: [p, v]
equations:
  - p = 0.9*E[p(+1) + d(+1)]
  - v = E[x(+1)^2]
"""


@pytest.mark.parametrize("method", ["expectations", "quadrature"])
def test_a_var_prices_a_lognormal_claim_and_keeps_its_covariance(method):
    solution = solve(VAR, solver={"method": method, "interpolation": "cubic"})["solution"].to_dataset()
    inner = solution.isel(a=slice(4, 9), b=slice(5, 10))
    loading, variance, price = np.array([1.0, 2]), 0, 0
    for period in range(300):
        mean = MEAN @ [1, 2] + loading[0] * (inner.a - MEAN[0]) + loading[1] * (inner.b - MEAN[1])
        price += 0.9**period * np.exp(mean + variance / 2)
        loading, variance = loading @ RHO, variance + loading @ COVARIANCE @ loading
    assert abs(inner.p / price - 1).max() < 1e-5 and abs(inner.cross / -3e-4 - 1).max() < 1e-3


def test_a_var_is_simulated_with_its_own_moments_and_forcing_the_first_variable_moves_the_second():
    assert planned(VAR, grid={"b": {"points": 5}}).plan.final.points == (("a", 13), ("b", 5))
    assert planned(VAR, grid={"pair": {"points": 5}}).plan.final.nodes == 25
    Path("model.yaml").write_text(VAR + "responses: {up: {set: {a: 0.12}, show: {a: a, b: b}}}")
    result = oilrisk.run({"kind": "solve", "model": "model.yaml"}, "run")
    impact = np.array([0.02, -0.015])
    np.testing.assert_allclose(result["responses/up"].difference[:2], [impact, RHO @ impact], atol=1e-10)
    draws = oilrisk.analyse("run", "simulation", variables=["a", "b"], paths=500, periods=100, burn_in=30).value
    found = np.cov(draws.values.reshape(-1, 2).T)
    np.testing.assert_allclose(found, solve_discrete_lyapunov(RHO, COVARIANCE), rtol=0.05)


def test_a_chain_over_two_variables_gives_the_linear_system_and_may_set_a_sigma():
    result = solve(CHAIN)
    solution = result["solution"].to_dataset().sel(x=0)
    transition = np.array([[0.5, 0.5, 0], [0.1, 0.6, 0.3], [0.2, 0.2, 0.6]])
    np.testing.assert_allclose(solution.p, np.linalg.solve(np.eye(3) - 0.9 * transition, 0.9 * transition @ [1, 3, 2]))
    np.testing.assert_allclose(solution.v, solution.risk**2, rtol=1e-3)
    assert result["steady_state"].value.sel(variable="d") == 2 and result["solution"].resting_point["state"] == 2


def from_files(values, transition):
    Path("values.csv").write_text(values)
    Path("moves.txt").write_text(transition)
    lines = [line for line in CHAIN.splitlines() if not line.startswith(("    values", "    transition"))]
    return "\n".join(lines).replace("    steady", "    values: values.csv\n    transition: moves.txt\n    steady")


@pytest.mark.parametrize(
    ("values", "transition"),
    [
        ("1,0.1\n3,0.2\n2,0.4\n", "0.5 0.5 0\n0.1 0.6 0.3\n0.2 0.2 0.6\n"),
        ("risk;d\n0,1;1\n0,2;3\n0,4;2\n", "  5.0e-01\t5.0e-01\t0\n  1e-1\t6e-1\t3e-1\n  2e-1\t2e-1\t6e-1\n"),
        (",d,risk\n0,1,0.1\n1,3,0.2\n2,2,0.4\n", ",0,1,2\n0,0.50002,0.50002,0\n1,0.1,0.6,0.3\n2,0.2,0.2,0.6\n"),
        ("# RISK D\n10% 1\n20% 3\n40% 2\n", "0,1,2\n0.5,0.5,0\n0.1,0.6,0.3\n0.2,0.2,0.6\n"),
        ("s,risk,d\nH,0.4,2\nL,0.1,1\nM,0.2,3\n", ",H,L,M\nL,0,0.5,0.5\nM,0.3,0.1,0.6\nH,0.6,0.2,0.2\n"),
        ("0,1\n1,0.1\n3,0.2\n2,0.4\n", "V1,V2,V3\n50%,50%,0%\n10%,60%,30%\n20%,20%,60%\n"),
    ],
)
def test_a_chain_is_read_from_files_and_kept_with_the_run(values, transition):
    typed, job = planned(CHAIN.replace("[high,", "[3,")).plan.final.problem, planned(from_files(values, transition))
    Path("values.csv").unlink()
    read = restore(job.record).plan.final.problem
    np.testing.assert_allclose(read.exogenous.matrices, typed.exogenous.matrices, atol=1e-12)
    assert read.model.definitions == typed.model.definitions and "values.csv" in job.record["input_hashes"]


@pytest.mark.parametrize(
    ("values", "transition", "message"),
    [
        ("1,0.1\n3,x\n2,0.4\n", "1 0 0\n0 1 0\n0 0 1\n", "values.csv:2: expected a number, but found 'x'"),
        ("d,rsk\n1,0.1\n3,1\n2,0.4\n", "1 0 0\n0 1 0\n0 0 1\n", "has no column 'risk'. Did you mean 'rsk'"),
        ("risky,dividend\n1,0.1\n3,1\n2,0.4\n", "1 0 0\n0 1 0\n0 0 1\n", "has no column 'd'"),
        ("1,0.1\n3,0.2\n2,0.4\n", "1 0\n0 1\n0 1\n", "expected a square matrix, but found 3 by 2"),
        ("1,0.1\n3,0.2\n2,0.4\n", "0.5 0.1 0.2\n0.5 0.6 0.2\n0 0.3 0.6\n", "may need transposing"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(values, transition, message):
    with pytest.raises(InputError, match=rf"model.yaml:\d+.*{message}"):
        planned(from_files(values, transition)).describe()


@pytest.mark.parametrize(
    ("model", "old", "new", "message"),
    [
        (VAR, "[0.2, 0.5]]", "[0.2, 1.5]]", "eigenvalues must lie inside the unit circle"),
        (VAR, "[4e-4, -3e-4]", "[4e-4, 0]", "must be symmetric"),
        (VAR, "9e-4", "1e-4", "is no covariance matrix"),
        (VAR, "[0.1, -0.2]", "[0.1]", "one entry for each of the 2 variables"),
        (VAR, "[a, b]", "[a, p]", "'p' is already a process"),
        (CHAIN, "[2, 0.4]", "[2]", r"values.3.: expected a list of 2, for d, risk"),
        (CHAIN, "steady: 2", "steady: 3", "must be below 3"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_process_is_refused_with_its_place(model, old, new, message):
    with pytest.raises(InputError, match=rf"model.yaml:\d+.*{message}"):
        planned(model.replace(old, new)).describe()

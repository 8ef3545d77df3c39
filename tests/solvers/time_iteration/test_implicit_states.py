"""States whose `next` depends on next period's policies."""

from pathlib import Path

import numpy as np
import pytest

import oilrisk
from oilrisk._runs import job_files
from support import solve

pytestmark = pytest.mark.usefixtures("short_simulation")

# Brock and Mirman's model, whose state is output. Output depends on hours, which are chosen when it is known.
# The exact solution saves 0.285 of output, and works (0.7 (1 + z) / 0.715)^(1/2).
MODEL = """
exogenous:
  z: {process: markov, values: [0, 0.2], transition: [[0.8, 0.2], [0.3, 0.7]]}
states:
  y: {next: i^0.3*n(+1)^0.7, bounds: [0.45, 0.75], points: 13}
policies: [i, n]
equations:
  - 1/(y - i) = 0.95*E[0.3*y(+1)/i/(y(+1) - i(+1))]
  - n^2 = 0.7*(1 + z)*y/(y - i)
steady_state_guess: {y: 0.6, i: 0.17}
"""

# Here next period's states depend on each other through the policies, and strongly.
TANGLED = """
exogenous:
  e: {process: normal, points: 3}
states:
  a: {next: 0.5*a + 2*p(+1) - 2*b(+1) + 0.1*e(+1), bounds: [-1, 1], points: 5}
  b: {next: 0.4*b + 0.3*p(+1), bounds: [-1, 1], points: 5}
policies: [p, v]
equations:
  - p = a + b
  - v = a + 0.9*E[v(+1)]
"""


def test_an_implicit_state_gives_the_closed_form_on_the_grid_and_along_paths():
    solution = solve(MODEL)["solution"]
    assert abs(solution.i / solution.y - 0.285).max() < 1e-7
    assert abs(solution.n - np.sqrt(0.7 * (1 + solution.z) / 0.715)).max() < 1e-7
    rule = job_files.prepare({"kind": "solve", "model": "model.yaml"}).plan.final.problem.rule
    assert [rule.slopes[0, 0], rule.motion[0, 0]] == pytest.approx([0.285, 0.3])


@pytest.mark.filterwarnings("ignore:the policies rest on extrapolation")
def test_two_implicit_states_are_solved_for_where_substitution_would_diverge():
    """a' = -0.5 a - 0.1 e, so v = a / 1.45; and 0.7 b' = 0.4 b + 0.3 a'."""
    Path("model.yaml").write_text(TANGLED)
    result = oilrisk.run({"kind": "solve", "model": "model.yaml"}, "run")
    assert abs(result["solution"].v - result["solution"].a / 1.45).max() < 1e-7
    rule = job_files.prepare({"kind": "solve", "model": "model.yaml"}).plan.final.problem.rule
    assert [rule.slopes[1, 0], rule.motion[0, 0]] == pytest.approx([1 / 1.45, -0.5])
    paths = oilrisk.analyse("run", "simulation", variables=["a", "b", "a(+1)", "b(+1)", "e(+1)"], paths=3, periods=9)
    a, b, a1, b1, e = np.moveaxis(paths.value.values, -1, 0)
    np.testing.assert_allclose([a1, 0.7 * b1], [-0.5 * a - 0.1 * e, 0.4 * b + 0.3 * a1], atol=1e-9)

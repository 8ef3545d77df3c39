"""Bounds on policies, complementarity conditions, and starting without a first-order solution."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize.elementwise import find_root

import oilrisk
from oilrisk.models.language.document import InputError
from oilrisk.solvers.economy.solution import Solution
from oilrisk.solvers.space.discretisation import rouwenhorst
from support import assert_same_bits, cli, planned, solve, write_job
from workers import run_on_workers

pytestmark = [pytest.mark.usefixtures("short_simulation"), pytest.mark.xdist_group("constraints")]

STORAGE = """
parameters: {r: 0.02, delta: 0.02, elasticity: 0.2}
exogenous:
  z: {process: ar1, rho: 0.5, sigma: 0.05, points: 7}
states:
  s: {next: x, bounds: [0, 1], points: 401}
policies:
  x: {lower: 0, upper: available, guess: 0.5*s}
definitions:
  available: (1 - delta)*s + exp(z)
  p: (available - x)^(-1/elasticity)
equations:
  - p >= (1 - delta)/(1 + r) * E[p(+1)] perp x
responses: {drought: {set: {z: -0.14}, show: {Price: p, Stocks: x}}}
"""

SUDDEN_STOPS = """
parameters: {beta: 0.91, R: 1.04, eta: 1/0.83 - 1, omega: 0.31, kappa: 0.32}
exogenous:
  z: {process: ar1, rho: 0.54, sigma: 0.05, points: 5}
states:
  b: {next: bp, bounds: [-1.0, -0.5], points: 401}
policies: {bp: {}, mu: {lower: 0}}
definitions:
  cT: exp(z) + R*b - bp
  pN: (1 - omega)/omega * cT^(1 + eta)
  lam: omega * (omega*cT^(-eta) + 1 - omega)^((1 - eta)/eta) * cT^(-1 - eta)
equations:
  - lam = beta*R*E[lam(+1)] + mu
  - bp >= -kappa*(pN + exp(z)) ⟂ mu
"""

STATIC = """
parameters: {unit: 1, weight: 1, low: -0.5, high: 0.5}
exogenous:
  z: {process: ar1, rho: 0, sigma: 0.5, points: 17}
policies:
  x: {lower: unit*low, upper: unit*(high + 0.1*z)}
equations:
  - weight*exp(x/unit) = weight*exp(z) perp x
"""


def stocks_by_endogenous_grid():
    """For each harvest, the availability at which each stock is chosen; and the stocks."""
    (z, transition), stocks = rouwenhorst(7, 0.5, 0.05), np.linspace(0, 1.2, 4000)
    available = 0.98 * stocks + np.exp(z)[:, None]
    prices = available**-5
    for _ in range(200):
        chosen_at = stocks + (0.98 / 1.02 * transition @ prices) ** -0.2
        prices = (available - [np.interp(a, at, stocks) for a, at in zip(available, chosen_at, strict=True)]) ** -5
    return chosen_at, stocks


@pytest.mark.parametrize("method", ["expectations", "quadrature"])
def test_storage_is_that_of_an_endogenous_grid_and_its_kink_lies_between_nodes(method):
    """Where the expectation has a kink, the error is at most in proportion to the step; elsewhere to its square."""
    (chosen_at, stocks), gaps = stocks_by_endogenous_grid(), []
    for points in 101, 401:
        result = solve(STORAGE, solver={"method": method}, grid={"s": {"points": points}})
        solution = result["solution"].to_dataset().transpose("z", "s")
        exact = [np.interp(a, at, stocks) for a, at in zip(solution.available.values, chosen_at, strict=True)]
        gaps.append(abs(solution.x - exact))
    assert gaps[1].max() < gaps[0].max() / 3 and gaps[1].mean() < gaps[0].mean() / 8 < 1e-5
    assert solution.x.min() == 0 and result.attrs["warnings"] == [] and result["accuracy"].mean_error < 1e-5

    problem, low = planned(STORAGE, solver={"method": method}).plan.final.problem, solution.z.values[1]
    kink = (chosen_at[1, 0] - np.exp(low)) / 0.98
    states = np.array([[kink - 5e-5, low], [kink + 5e-5, low]])  # A cell is fifty times as wide.
    before, after = Solution(problem, solution.x.values.reshape(1, -1, 1)).solve(states)[0][:, 0]
    assert before == 0 < after < 1e-4


@pytest.mark.slow
def test_analyses_and_reports_say_where_a_constraint_binds():
    Path("model.yaml").write_text(STORAGE)
    job = {"kind": "solve", "model": "model.yaml", "solver": {"chunk_nodes": 401}}
    result = oilrisk.run(job, "run")
    assert_same_bits(result, run_on_workers(job, [3], rounds=1000))
    drought = result["responses/drought"].to_dataset().sel(constraint="x >= 0", variable="Stocks")
    assert (drought.binding == (drought.percent == -100)).all() and 0 < drought.binding.sum() < 10

    keys = {"paths": 200, "periods": 50, "variables": ["x"]}
    paths, moments = (oilrisk.analyse("run", kind, burn_in=25, **keys) for kind in ("simulation", "moments"))
    assert (paths.binding.values == (paths.value.values == 0)).all() and moments.binding == paths.binding.mean()
    assert result["solution"].binding["x >= 0"] == pytest.approx(moments.binding.item(), abs=0.02)
    response = oilrisk.analyse("run", "response", set={"z": -0.14}, **keys)
    assert response.binding.sel(period=0) == 1 > response.baseline_binding.sel(period=0)
    assert "x &gt;= 0` binds in" in oilrisk.report("run").read_text().replace("</code>", "`")


@settings(max_examples=6)
@given(st.integers(-9, 9), st.integers(-9, 9), st.floats(-1.5, 0.3), st.floats(0.25, 1.5))
def test_two_bounds_cut_the_root_off_in_any_units(unit, weight, low, width):
    given = {"unit": 10.0**unit, "weight": 10.0**weight, "low": low, "high": low + width}
    solution = solve(STATIC, parameters=given)["solution"]
    np.testing.assert_allclose(solution.x / 10.0**unit, solution.z.clip(low, low + width + 0.1 * solution.z), atol=1e-8)


@pytest.mark.parametrize(
    ("condition", "policy", "exact"),
    [("x <= z", "{upper: 0.3}", lambda z: z.clip(max=0.3)), ("x ≥ z", "{lower: 0.3}", lambda z: z.clip(0.3))],
)
def test_each_sign_pairs_with_its_own_bound(condition, policy, exact):
    head = STATIC[: STATIC.index("policies")]
    solution = solve(f"{head}policies: {{x: {policy}}}\nequations: [{condition} perp x]")["solution"]
    np.testing.assert_allclose(solution.x, exact(solution.z), atol=1e-12)


def test_a_bound_without_a_condition_picks_a_root_and_never_stands_in_for_one():
    model = STATIC[: STATIC.index("policies")] + "policies: {x: {upper: 0, guess: 3}}\nequations: [x^2 = exp(z)]"
    solution = solve(model)["solution"]
    np.testing.assert_allclose(solution.x, -np.exp(solution.z / 2))
    Path("model.yaml").write_text(model.replace("upper: 0", "lower: -2.717, upper: 0"))  # The least root is -e.
    outcome = cli("run", write_job({"kind": "solve", "model": "model.yaml"}), "--out", "run")
    assert outcome.exit_code == 3 and "1 node(s) have no solution with x >= -2.717" in outcome.output


def test_sudden_stops_are_solved_although_the_steady_state_is_unstable():
    solution = solve(SUDDEN_STOPS)["solution"].to_dataset().transpose("z", "b")
    (z, transition), b, eta = rouwenhorst(5, 0.54, 0.05), solution.b.values, 1 / 0.83 - 1
    income, wealth = np.exp(z)[:, None], np.exp(z)[:, None] + 1.04 * b

    def marginal(c):
        return 0.31 * (0.31 * c**-eta + 0.69) ** ((1 - eta) / eta) * c ** (-1 - eta)

    def slack(c, wealth, income):
        return wealth - c + 0.32 * (0.69 / 0.31 * c ** (1 + eta) + income)

    most = np.nan_to_num(find_root(slack, (1e-6, 2.0), args=(wealth, income)).x, nan=np.inf)
    grid, c = np.geomspace(3, 0.01, 20_000), np.minimum(most, income + 0.04 * b)
    for _ in range(150):
        wanted = np.interp(0.91 * 1.04 * transition @ marginal(c), marginal(grid), grid)
        c = np.minimum(most, [np.interp(w, b + row, row) for w, row in zip(wealth, wanted, strict=True)])
    np.testing.assert_allclose(solution.cT, c, atol=3e-4)
    assert "not the first-order solution, since the model has no stable" in planned(SUDDEN_STOPS).describe()[-1]


DRIFTING = """
exogenous:
  v: {process: markov, values: [2, 0], transition: [[0.1, 0.9], [0.1, 0.9]]}
states:
  k: {next: v*k + 20, bounds: [20, 141], points: 5}
policies: {p: {guess: k}}
equations: ["p = k + 0.9*E[p(+1)]"]
"""


@pytest.mark.filterwarnings("ignore:without shocks the economy")
def test_with_a_guess_no_steady_state_is_needed_and_none_is_made_up():
    """p = (1 + 0.9 a v) k + b, where a is the mean of that slope."""
    Path("model.yaml").write_text(DRIFTING)
    job = {"kind": "solve", "model": "model.yaml", "solver": {"method": "quadrature"}}  # Exact for straight lines.
    result, a = oilrisk.run(job, "run"), 1 / (1 - 0.9 * 0.2)
    solution = result["solution"]
    assert abs(solution.p - (1 + 0.9 * a * solution.v) * solution.k - 180 * a).max() < 1e-4
    assert result["steady_state"].value.sel(variable=["k", "p"]).isnull().all()
    with pytest.raises(InputError, match="no steady state was found"):
        oilrisk.analyse("run", "moments", start="steady")
    with pytest.raises(InputError, match="'k' stands for its steady state"):
        oilrisk.analyse("run", "values", at={"k": "2*k"})


def test_an_indeterminate_model_is_solved_with_a_warning():
    model = STATIC[: STATIC.index("policies")] + 'policies: [x]\nequations: ["x = z + 1.5*E[x(+1)]"]'
    with pytest.warns(RuntimeWarning, match="indeterminate.*one of many"):
        solution = solve(model, solver={"acceleration": 0})["solution"]
    np.testing.assert_allclose(solution.x, solution.z, atol=1e-7)


def test_sides_that_are_the_wrong_way_round_draw_a_warning():
    with pytest.warns(RuntimeWarning, match=r"the sides of equations.1. seem to be the wrong way round"):
        solve(STATIC.replace("weight*exp(x/unit) = weight*exp(z)", "exp(z) = exp(x)"))


DEBT = """
parameters: {most: 0.5}
exogenous: {y: {process: markov, values: [0.6, 1.2], transition: [[0.6, 0.4], [0.2, 0.8]]}}
states: {d: {next: debt, bounds: [-3.5, most], points: 200}}
policies: {debt: {upper: most, guess: d}}
definitions: {c: y + debt - 1.03*d}
equations: ["0.95*1.03*E[c(+1)^-2] <= c^-2 perp debt"]
"""


def test_a_start_beyond_a_pole_is_pulled_back_and_a_solution_beyond_one_draws_a_warning():
    Path("model.yaml").write_text(DEBT)
    oilrisk.run({"kind": "solve", "model": "model.yaml"}, "tight")
    fresh, warm = (solve(DEBT, parameters={"most": 1.5}, start_from=start)["solution"].c for start in (None, "tight"))
    assert warm.min() > 0 and abs(warm - fresh).max() < 1e-6
    model = STATIC[: STATIC.index("policies")] + "policies: [x, y]\nequations: [x = 0.3, y = (z + x)^-2]"
    with pytest.warns(RuntimeWarning, match="divide by `z [+] x`, which has changed its sign"):
        solve(model)


def test_a_sweep_may_switch_a_constraint_off():
    text = STATIC[: STATIC.index("policies")] + "policies: {x: {}, mu: {lower: 0, when: unit}}"
    cases = solve(text + "\nequations: [x = z + mu, x >= 0 perp mu]", sweep={"unit": [1, 0]})["cases"]
    assert cases["0/solution"].x.min() == pytest.approx(0, abs=1e-12) and cases["1/solution"].x.min() == -2


def test_a_multiplier_that_is_switched_off_leaves_the_model_without_it():
    text = SUDDEN_STOPS.replace("mu: {lower: 0}", "mu: {lower: 0, when: kappa}")
    assert planned(text).model.policies == ["bp", "mu"]
    off = planned(text, parameters={"kappa": 0, "beta": "1/R"}).model
    assert off.policies == ["bp"] and not off.constraints and off.definitions["mu"].label == 0
    with pytest.raises(InputError, match="switches off a constraint that is on at its first"):
        planned(text, parameters={"beta": "1/R"}, continuation={"parameter": "kappa", "start": 1, "stop": 0, "step": 1})
    with pytest.raises(InputError, match=r"model.yaml:7: policies.bp.when: this is for a multiplier"):
        planned(text.replace("bp: {}", "bp: {when: 0}"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" perp x", "", "must end with `perp x`"),
        ("p >=", "p >", "written with '>='"),
        ("perp x", "perp s", "'s' is none"),
        ("perp x", "perp", "expected the name of a policy"),
        ("perp x", "perp x >= 0", "Its bounds are given under `policies`"),
        ("perp x", "perp p - x", "only a policy's name may follow"),
        ("lower: 0, ", "", "pairs with the `lower` bound of 'x', which has none"),
        ("upper: available", "upper: p", "depends on the policy 'x'"),
        ("lower: 0", "lower: 0.9", r"policies.x.lower.*at the grid point .*this is 0.9, above the upper bound"),
        ("guess: 0.5*s", "guess: log(s)", "at the grid point s=0, this is -inf"),
        ("guess:", "gess:", "Did you mean 'guess'"),
    ],
)
def test_a_bad_constraint_is_refused_with_its_place(old, new, message):
    with pytest.raises(InputError, match=rf"model.yaml:\d+.*{message}"):
        planned(STORAGE.replace(old, new)).describe()

"""The shipped models with constraints and asset prices, each against another route or published figures.

Storage is in `test_constraints.py`.
"""

import itertools

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval2d, chebvander2d
from numpy.polynomial.hermite_e import hermegauss
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.optimize import brentq, minimize, root

import oilrisk
from oilrisk._examples import shipped_jobs
from oilrisk.models.language.document import parse_document
from oilrisk.models.library import shipped_models
from oilrisk.solvers.space.discretisation import rouwenhorst
from support import shared_data, write_job

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_simulation")]


def run(name, out="run", **keys):
    return oilrisk.run(parse_document(shipped_jobs()[name].read_text(), name).data | keys, out)


def simulated(variables, out="run", **keys):
    paths = oilrisk.analyse(out, "simulation", variables=variables, paths=1000, periods=300, burn_in=100, **keys)
    return paths, np.moveaxis(paths.value.values, -1, 0)


def normal(count):
    nodes, weights = hermegauss(count)
    return nodes, weights / weights.sum()


def chain_of(name):
    (process,) = parse_document(shipped_models()[name].read_text(), name).data["exogenous"].values()
    return np.array(process["values"]), np.array(process["transition"])


def test_irreversible_investment_has_the_figures_of_a_separate_solver():
    """That has 1,500 points and a million periods. The moments' tolerances are three times their sampling errors."""
    solution = run("irreversible", grid={"z": {"points": 51}})["solution"].to_dataset()
    assert solution.i.isel(z=25).interp(k=3.532879) / 0.3532879 == pytest.approx(1.00104, abs=1e-5)
    assert 0.3 < solution.binding["i >= floor*delta*kss"] < 0.4  # It is the floor that binds, not mu >= 0.
    _, (i, c, k) = simulated({"i": "log(i)", "c": "log(c)", "k": "k/kss"})
    assert [i.std(), c.std(), k.mean()] == pytest.approx([0.0518, 0.0363, 1.0210], abs=1e-3)
    assert np.corrcoef(i.ravel(), c.ravel())[0, 1] == pytest.approx(0.82, abs=0.01)


def test_a_borrowing_limit_finds_its_bounds_and_the_policy_of_an_endogenous_grid(monkeypatch):
    monkeypatch.setattr("oilrisk.solvers.economy.economy.BURN_IN", 100)
    result = run("borrowing-limit")
    solution = result["solution"].to_dataset().transpose("z", "a")
    (z, transition), assets = rouwenhorst(5, 0.9, 0.1), -0.3 + 40 * np.linspace(0, 1, 3000) ** 3
    cash = c = 1.02 * assets + np.exp(z)[:, None] + 0.3
    for _ in range(400):
        chosen_at = 0.3 + assets + (0.96 * 1.02 * transition @ c**-2) ** -0.5
        c = cash - 0.3 - [np.interp(m, at, assets) for m, at in zip(cash, chosen_at, strict=True)]
    gaps = abs(solution.c / [np.interp(solution.a, assets, row) for row in c] - 1)
    assert solution.a[0] == -0.3 and solution.a[-1] > 4 and result.attrs["warnings"] == []
    assert gaps.where(solution.a < 2).max() < 1e-3 and gaps.where(solution.a < 2).median() < 1e-4


def test_the_endowments_are_tauchen_and_husseys_chain_for_bianchis_var():
    rho, covariance = np.array([[0.901, -0.453], [0.495, 0.225]]), np.array([[0.00219, 0.00162], [0.00162, 0.00167]])
    (nodes, weights), (values, transition) = normal(4), chain_of("sudden-stops")
    z = np.array(list(itertools.product(nodes, nodes)))[:, ::-1] @ np.linalg.cholesky(covariance).T
    odds = np.kron(weights, weights) * np.exp(z @ rho.T @ np.linalg.inv(covariance) @ z.T)
    np.testing.assert_allclose(values, 1 + z, atol=5e-5)
    np.testing.assert_allclose(transition, odds / odds.sum(axis=1, keepdims=True), atol=3e-4)


def crises(*outs):
    """In percent: how often there is one, debt over GDP, and the standard deviation of the current account over GDP."""
    found, threshold = [], None
    for out in outs:  # What counts as a crisis is set by the first economy, that of households.
        paths, (change, bonds, gdp) = simulated({"change": "bonds - b", "bonds": "b", "gdp": "gdp"}, out)
        threshold = threshold or change.mean() + change.std()
        crisis = paths.binding.values[..., 0] & (change > threshold)
        found += [crisis.mean(), -(bonds / gdp).mean(), (change / gdp).std()]
    return 100 * np.array(found)


@pytest.mark.filterwarnings("ignore:.*along the simulation")
def test_the_planner_has_a_tenth_of_the_crises_as_in_bianchis_paper():
    """A separate solver has 5.3, 29.5 and 2.77 for households, where he prints 5.5, 29.2 and 2.8."""
    for planner in 0, 1:
        run("sudden-stops", f"run{planner}", sweep=None, parameters={"planner": planner})
    assert crises("run0", "run1") == pytest.approx([5.3, 29.5, 2.77, 0.4, 28.6, 0.6], abs=0.15)


def test_bianchis_own_chain_is_read_from_his_matlab_file():
    data = parse_document(shipped_models()["sudden-stops"].read_text(), "model").data
    file = str(shared_data("macro/bianchi_proc_shock.mat"))
    data["exogenous"]["endowments"] |= {"values": file, "transition": file}
    result = oilrisk.run({"kind": "solve", "model": write_job(data, "model.yaml")}, "run")
    np.testing.assert_allclose(result["integration"].endowments_weights, chain_of("sudden-stops")[1], atol=0.01)
    np.testing.assert_allclose(result["solution"].yN.isel(b=0), chain_of("sudden-stops")[0][:, 1], atol=0.002)
    assert crises("run") == pytest.approx([5.3, 29.5, 2.77], abs=0.15)


def test_the_lower_bound_has_the_moments_of_a_separate_solver():
    result = run("lower-bound", grid={"c_lag": {"points": 6}, "in_lag": {"points": 15}})
    assert result["parameters"].value.sel(parameter="chi") == pytest.approx(17.78704, abs=1e-5)
    paths, (inflation, rate, growth) = simulated(["inflation", "rate", "400*log(growth)"])
    found = [inflation.mean(), inflation.std(), rate.mean(), rate.std(), growth.std()]
    assert found == pytest.approx([1.88, 1.67, 2.90, 1.98, 1.71], abs=0.04)
    assert paths.binding.mean() == pytest.approx(0.111, abs=0.005) and result.attrs["warnings"] == []


@pytest.mark.filterwarnings("ignore:the model is indeterminate")
def test_both_households_are_at_their_optimum_when_next_years_wealth_is_found_by_bisection():
    solution = run("wealth-share", grid={"w": {"points": 41}})["solution"].to_dataset().transpose("shocks", "w")
    (values, transition), w = chain_of("wealth-share"), solution.w.values
    x = {name: solution[name].values for name in solution}

    def tomorrow(row, stock, bond):
        g, d, share = values[row]

        def at(name, wealth):
            return np.interp(wealth, w, x[name][row])

        wealth = brentq(lambda y: y - stock - bond / (g * (at("ps", y) + d)), -1, 2, xtol=1e-14)
        ps, pb, held, lent = (at(name, wealth) for name in ("ps", "pb", "stock", "bond"))
        c = wealth * (ps + d) + (1 - d) * share - ps * held - pb * lent
        return g * c, g * (1 - c), g * (ps + d)

    for node in itertools.product(range(4), range(0, 41, 4)):
        *later, payoff = np.transpose([tomorrow(row, x["stock"][node], x["bond"][node]) for row in range(4)])
        for j, c, stock, bond in (1, later[0], x["stock"], x["bond"]), (2, later[1], 1 - x["stock"], -x["bond"]):
            m = 0.95 * transition[node[0]] * (c / x[f"c{j}"][node]) ** -1.5
            assert min(1 - m @ payoff / x["ps"][node], stock[node]) == pytest.approx(0, abs=1e-7)
            assert min(1 - m.sum() / x["pb"][node], bond[node] + 0.05) == pytest.approx(0, abs=1e-7)
    np.testing.assert_allclose(x["ps"], x["ps"][[2, 3, 0, 1], ::-1], rtol=1e-6)  # The households are alike.


def test_under_disaster_risk_the_policies_maximise_a_bellman_equation_with_the_disaster_in_it():
    solution = run("disaster-risk")["solution"].to_dataset().load().transpose("lp", "k")
    transition, (shocks, weights) = rouwenhorst(9, 0.92, 1)[1], normal(9)
    value, growth = CubicSpline(solution.k, solution.v, axis=1), np.exp(0.0025 + 0.01 * shocks)
    for row, column in (0, 6), (4, 10), (8, 14):
        here = solution.isel(lp=row, k=column)
        k, p = here.k.item(), np.exp(here.lp.item())

        def utility(choice, k=k, p=p, row=row):
            n, i = choice
            later = growth**0.3 * value((0.98 * k + i) / growth)
            moment = transition[row] @ ((1 - p) * later**-5 + p * (0.57**0.3 * later) ** -5) @ weights
            return (0.006 * ((k**0.34 * n**0.66 - i) ** 0.3 * (1 - n) ** 0.7) ** 0.5 + 0.994 * moment**-0.1) ** 2

        best = minimize(
            lambda x: -utility(x), [0.3, 0.2], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-15}
        )
        assert [*best.x, -best.fun] == pytest.approx(here[["n", "i", "v"]].to_array().values, rel=2e-4)


def test_under_habit_the_price_is_that_of_a_linear_system_on_a_fine_grid():
    """The price times marginal utility is linear in next period's, which is interpolated here in ratio to its scale."""
    g, sigma, phi = 0.0189 / 12, 0.015 / np.sqrt(12), 0.87 ** (1 / 12)
    mean, (e, weights) = sigma * np.sqrt(2 / (1 - phi)), normal(61)
    s = np.sort(1 - np.geomspace(0.45, 1500, 1500))[:, None]
    later = phi * s + np.maximum(np.sqrt(np.maximum(1 - 2 * s, 0)) / mean - 1, 0) * sigma * e
    m = weights * np.exp(g - (1 - phi) - 0.0094 / 12 - sigma * e - 2 * (later - s))
    position = np.interp(later, s[:, 0], np.arange(len(s))).clip(max=len(s) - 1.000001)
    matrix, cell, rows = np.zeros((len(s), len(s))), position.astype(int), np.arange(len(s))[:, None]
    np.add.at(matrix, (rows, cell), m * (cell + 1 - position))
    np.add.at(matrix, (rows, cell + 1), m * (position - cell))
    price, result = np.linalg.solve(np.eye(len(s)) - matrix, m.sum(axis=1)) / 12, run("habit")
    states = [-3, -1, 0, 0.4]
    np.testing.assert_allclose(result["solution"].pd.interp(s=states), np.interp(states, s[:, 0], price), rtol=2e-3)
    assert result.attrs["warnings"] == []


def test_under_long_run_risk_the_price_is_that_of_chebyshev_collocation():
    centre, reach, (e, weights) = np.array([0, 7.5e-5]), np.array([0.012, 7.4e-5]), normal(7)
    u, w = (a.ravel() for a in np.meshgrid(*[np.cos(np.pi * (np.arange(6) + 0.5) / 6)] * 2))
    x, v = u * reach[0], centre[1] + w * reach[1]
    x1 = (0.979 * x[:, None] + 0.044 * np.sqrt(v)[:, None] * e)[:, :, None]
    v1 = (0.0078**2 + 0.987 * (v[:, None] - 0.0078**2) + 2.3e-6 * e)[:, None, :]
    now = chebvander2d(u, w, [5, 5])
    later = chebvander2d(*np.broadcast_arrays(x1 / reach[0], (v1 - centre[1]) / reach[1]), [5, 5])

    def gaps(c):
        payoff = np.logaddexp(0, later @ c) - (now @ c)[:, None, None]
        return -27 * np.log(0.998) - 9 * (0.0015 + x) + 81 * v / 2 + np.log(np.exp(-27 * payoff) @ weights @ weights)

    found, solution = root(gaps, 6 * np.eye(36)[0], tol=1e-12), run("long-run-risk")["solution"]
    states = np.array([[0, 6e-5], [-0.004, 9e-5], [0.004, 3e-5]])
    ours = RectBivariateSpline(solution.x, solution.v, solution.z.transpose("x", "v")).ev(*states.T)
    assert abs(found.fun).max() < 1e-9
    np.testing.assert_allclose(ours, chebval2d(*((states - centre) / reach).T, found.x.reshape(6, 6)), atol=1e-3)

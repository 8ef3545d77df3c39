from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray

import oilrisk
from oilrisk._runs import job_files
from oilrisk.cluster.pool import LocalBackend
from oilrisk.solvers.jobs import solve as time_iteration
from oilrisk.solvers.numerics import anderson
from oilrisk.solvers.time_iteration import guesses, plan, update
from oilrisk.solvers.time_iteration.iteration import BROKE_DOWN
from oilrisk.storage.results import Results
from oilrisk.storage.run import Run
from support import GROWTH, SMALL_JOB, cli, solve, write_job

GROWING = """
parameters: {beta: 0.98, gamma: 3, alpha: 0.33, delta: 0.05}
exogenous:
  e: {process: normal, points: 5}
  v: {process: markov, values: [0, 1], transition: [[0.97, 0.03], [0.5, 0.5]]}
states:
  k: {next: ((1 - delta)*k + k^alpha - c)*exp(-0.05*v(+1))/g(+1), bounds: [0.5*k, 1.5*k], points: 21}
policies: [c]
definitions:
  g: exp(0.004 + 0.02*e)
equations:
  - 1 = beta*E[(g(+1)*c(+1)/c)^-gamma*exp(-0.05*v(+1))*(1 - delta + alpha*k(+1)^(alpha - 1))]
steady_state: {k: 7, c: 1.5}
"""

# The root is exp(a), and Newton cannot leave a guess at which x + 3 - 3a is negative.
STEEP = """
parameters: {a: 0}
policies: [x]
exogenous:
  v: {process: markov, values: [0, 1], transition: [[0.5, 0.5], [0.5, 0.5]]}
equations:
  - log(x - 3*a*v) = 0
steady_state: {x: 1}
"""


def gap(first, second, name):
    return float(abs(first["solution"][name] / second["solution"][name] - 1).max())


@pytest.mark.slow
@pytest.mark.parametrize(("model", "policy"), [(GROWTH, "c"), (GROWING, "c")], ids=["growth", "shock-moves-state"])
@pytest.mark.usefixtures("short_simulation")
def test_the_methods_approach_each_other_as_the_grid_is_refined(model, policy):
    gaps = []
    for points in 9, 33, 129:
        pair = [
            solve(model, grid={"k": {"points": points}}, solver={"method": m}) for m in ("expectations", "quadrature")
        ]
        middle = [tree.isel(k=slice(points // 4, -(points // 4)), missing_dims="ignore") for tree in pair]
        gaps.append(gap(*middle, policy))
    assert gaps[0] > 3 * gaps[1] > 9 * gaps[2] and gaps[2] < 1e-4


def test_acceleration_changes_the_count_of_iterations_but_not_the_answer():
    plain, fast = (solve("growth", solver={"acceleration": depth, "tolerance": 1e-11}) for depth in (0, 10))
    assert gap(plain, fast, "i") < 1e-8
    assert fast["convergence"].sizes["iteration"] < plain["convergence"].sizes["iteration"] / 3


@pytest.mark.slow
def test_coarse_grids_do_not_change_the_answer():
    grid = {"k": {"points": 300}, "z": {"points": 61}}
    direct, refined = (
        solve("growth", grid=grid, solver={"coarse_to_fine": flag, "tolerance": 1e-10}) for flag in (False, True)
    )
    assert len(set(refined["convergence"].nodes.values)) == 2
    assert gap(direct, refined, "c") < 1e-8


FREE = {"kind": "solve", "model": "growth", "grid": {"k": {"points": 90}, "z": {"points": 60, "bounds": [-0.1, 0.1]}}}


@pytest.mark.slow
def test_thinning_a_free_process_first_leaves_the_full_grid_few_iterations():
    refined, direct = (oilrisk.run(FREE | {"solver": {"coarse_to_fine": flag}}, str(flag)) for flag in (True, False))
    sizes, iterations = np.unique(refined["convergence"].nodes, return_counts=True)
    assert sizes.tolist() == [90 * 8 * 2, 90 * 60 * 2] and iterations[1] < direct["convergence"].sizes["iteration"] / 3
    assert gap(refined, direct, "c") < 1e-6


def test_a_checkpoint_that_names_no_ladder_counts_by_the_even_one():
    job, pool = job_files.prepare(FREE), LocalBackend(1).connect()
    Path("run").mkdir()
    (results := Results(Run("run"))).begin({})
    entered = job.computation(results).step(time_iteration.Position(), pool).state
    assert entered.history[0].nodes == 23 * 15 * 2 == len(pool.worker.chunks[0]["policies"])


@pytest.mark.slow
def test_reordering_the_model_changes_nothing():
    head, rest = GROWTH.split("  z: {process", 1)
    line, rest = rest.split("\n", 1)
    swapped = head + rest.replace("\n\nstates:", f"\n  z: {{process{line}\n\nstates:")
    first, second = (solve(text, solver={"tolerance": 1e-12}) for text in (GROWTH, swapped))
    assert first["solution"].i.dims != second["solution"].i.dims
    assert gap(first, second, "i") < 1e-9


def test_auto_falls_back_to_quadrature_and_says_so():
    Path("model.yaml").write_text(GROWTH.replace("(c(+1)/c)^(-gamma)", "(0.5 + 0.5*c(+1)/c)^(-2*gamma)"))
    job = write_job({"kind": "solve", "model": "model.yaml"})
    result = cli("run", job, "--out", "run")
    assert result.exit_code == 0 and "quadrature, which is slower, because of equations[1]" in result.output
    refused = cli("check", job, "--set", "solver.method=expectations")
    assert refused.exit_code == 2 and "model.yaml:31" in refused.output


@pytest.mark.slow
def test_an_expectation_inside_an_inseparable_one_becomes_a_policy():
    """The extra factor is one in equilibrium, but the compiler cannot know that."""
    factor = "(1 + (ahead - E[c(+1)])*c(+1))^0.5"
    text = GROWTH.replace("policies: [i]", "policies: [i, ahead]").replace("E[(c(+1)/c)", f"E[{factor}*(c(+1)/c)")
    text = text.replace("equations:\n", "equations:\n  - ahead = E[c(+1)]\n")
    nested = solve(text.replace("  i: delta*kbar", "  i: delta*kbar\n  ahead: kbar^alpha - i"))
    assert gap(nested, solve("growth", solver={"method": "quadrature", "interpolation": "cubic"}), "c") < 1e-6


def test_failed_nodes_are_solved_from_their_neighbours():
    spec = job_files.prepare({"kind": "solve", "model": "growth"}).plan.final
    pool, problem = LocalBackend(1).connect(), spec.problem
    pool.each(guesses.from_linear_rule, spec)
    logged = update.can_be_logged(update.look_ahead(pool, spec, update.STAY))
    pool.each(update.receive, problem)
    context, points = update.outlook(pool.worker, problem, 0, logged)
    good = pool.worker.chunks[0]["policies"]
    spoilt, expected, found = good.copy(), np.empty_like(good), np.empty_like(good)
    spoilt[40:120] = np.nan
    update.solve_nodes(problem, context, points, good, expected)
    assert not update.solve_nodes(problem, context, points, spoilt, found)[0].any()
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_a_failed_continuation_step_is_halved():
    tree = solve(STEEP.replace("3*a", "6*a"), continuation={"parameter": "a", "start": 0, "stop": 1, "step": 1})
    assert tree["solution"].x.values == pytest.approx([1, 7])
    assert tree["continuation"].a.values.tolist() == [0, 1]
    assert {0.5, 0.25} <= set(tree["convergence"].parameter_value.values)


def test_a_first_stage_that_acceleration_breaks_is_begun_again_with_plain_iterations(monkeypatch):
    def fragile(pool, spec, limits, now, chunks, iterate=time_iteration.iterate):
        now, records = iterate(pool, spec, limits, now, chunks)
        return replace(now, verdict=BROKE_DOWN) if 0 < now.mark[1] < 100 else now, records

    plain = solve("growth", solver={"acceleration": 0})
    monkeypatch.setattr(time_iteration, "iterate", fragile)
    mended = solve("growth")
    distances, expected = mended["convergence"].maxdist.values, plain["convergence"].maxdist.values[:100]
    _, again = np.flatnonzero(distances == distances[0])
    assert np.array_equal(distances[again:][:100], expected) and gap(mended, plain, "i") < 1e-5


@pytest.mark.slow
def test_each_step_on_the_full_grid_is_the_direct_solution(monkeypatch):
    monkeypatch.setattr(plan, "SMALL_GRID", 10)
    path = {"parameter": "gamma", "start": 1, "stop": 2, "step": 0.4, "grid": "full"}
    tree = solve("growth", continuation=path, solver={"tolerance": 1e-11})
    assert tree["continuation"].gamma.values.tolist() == [1, 1.4, 1.8, 2]
    direct = solve("growth", parameters={"gamma": 1.4}, solver={"tolerance": 1e-11})["solution"].i
    xarray.testing.assert_allclose(tree["continuation"].i.sel(gamma=1.4, drop=True), direct, rtol=1e-7)


def test_a_grid_that_moves_with_the_parameter_is_stored_for_each_step():
    tree = solve("growth", continuation={"parameter": "delta", "start": 0.035, "step": 0.005})
    grids = tree["continuation"].k_grid
    np.testing.assert_allclose(grids.sel(delta=0.025), tree["solution"].k)
    assert grids.sel(delta=0.035).max() < grids.sel(delta=0.025).max()


@pytest.mark.slow
@pytest.mark.usefixtures("short_simulation")
def test_a_job_starts_from_an_earlier_run_on_another_grid():
    job = {key: value for key, value in SMALL_JOB.items() if key != "continuation"}
    oilrisk.run(job, "first")
    finer = job | {"grid": job["grid"] | {"s2": {"points": 5}, "ao": {"points": 4}}}
    cold, warm = oilrisk.run(finer, "cold"), oilrisk.run(finer | {"start_from": "first"}, "warm")
    assert warm["convergence"].maxdist[0] < cold["convergence"].maxdist[0] / 10
    assert gap(cold, warm, "po") < 1e-5
    with pytest.raises(oilrisk.InputError, match="lacks the policies i"):
        solve("growth", start_from="first")


def test_running_out_of_iterations_names_the_worst_nodes_and_can_be_resumed():
    job = write_job({"kind": "solve", "model": "growth", "solver": {"max_iterations": 45}})
    result = cli("run", job, "--out", "run")
    assert result.exit_code == 3
    assert "k=" in result.output and "equations[1]" in result.output and "i moves by" in result.output
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert oilrisk.open("run")["solution"].attrs["converged"] is False
    assert cli("resume", "run").exit_code == 0
    assert oilrisk.open("run")["solution"].i.equals(solve("growth")["solution"].i)


def test_a_node_without_a_solution_is_never_convergence():
    with pytest.raises(oilrisk.NotConverged, match=r"1 node\(s\) have no solution(.|\n)*v=1: no solution"):
        solve(STEEP.replace("log(x - 3*a*v) = 0", "x^2 = 1 - 2*v"))


@pytest.mark.parametrize("method", ["expectations", "quadrature"])
def test_an_infinite_price_is_not_reported_as_a_solution(method):
    """The equation has a negative fixed point, to which acceleration alone would jump."""
    model = STEEP.replace("log(x - 3*a*v) = 0", "x = E[(0.9 + 0.3*v(+1))*(1 + x(+1))]")
    with pytest.raises(oilrisk.NotConverged):
        solve(model, solver={"method": method})


@pytest.mark.parametrize("depth", [1, 3, 5, 10])
def test_andersons_inner_products_stay_those_of_its_history(depth):
    random, gram = np.random.default_rng(0), np.zeros((0, 0))
    chunk = {name: np.zeros((50, 2)) for name in ("policies", "image", "previous")}
    for count in range(70):
        chunk["image"] = random.standard_normal((50, 2))
        products = anderson.record(chunk, np.ones(2), depth, count)
        gram = anderson.extend_gram(gram, products, depth, count) if count else gram
        np.testing.assert_allclose(gram, (rows := chunk["changes"][: len(gram)]) @ rows.T, atol=1e-3)
    assert len(gram) == depth

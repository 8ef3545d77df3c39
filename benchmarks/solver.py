"""Both oil models at full size, the cost of a node evaluation, and a sweep by each method."""

from __future__ import annotations

import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from measuring import EXAMPLES, machine, measure, show
from scalar_baseline import scalar_evaluation

from oilrisk._kinds import solve
from oilrisk.cluster.pool import LocalPool, Site, available_cores
from oilrisk.models.document import from_mapping
from oilrisk.solvers import guesses, sweep
from oilrisk.solvers.iteration import Iteration, iterate
from oilrisk.solvers.plan import Plan


def whole_jobs(folder: Path) -> None:
    cache = folder / "cache"
    small = [f"--set=grid.{name}.points=4" for name in ("k1", "k2", "s1", "s2", "a1", "a2", "ao")]
    job = EXAMPLES / "two-country.yaml"
    cold = measure("run", job, "--out", folder / "cold", *small, OILRISK_CACHE=str(cache))
    compiled = {path: path.stat().st_mtime_ns for path in cache.rglob("*.*")}
    warm = measure("run", job, "--out", folder / "warm", *small, OILRISK_CACHE=str(cache))
    unchanged = compiled == {path: path.stat().st_mtime_ns for path in cache.rglob("*.*")}
    show("Compilation (a small job, cold less warm)", f"{cold.seconds - warm.seconds:.1f} s", "only once", unchanged)

    two = measure("run", job, "--out", folder / "two", OILRISK_CACHE=str(cache))
    show("Two-country job", f"{two.seconds:.1f} s", "two minutes", two.seconds < 120)
    show("  peak memory", f"{two.own_memory:.2f} GB", "under 3 GB", two.own_memory < 3)
    one = measure("run", EXAMPLES / "one-country.yaml", "--out", folder / "one", OILRISK_CACHE=str(cache))
    ratio = one.seconds / two.seconds
    show("One-country job", f"{one.seconds:.1f} s, {ratio:.2f} times as long", "at most twice", ratio <= 2)
    show("  peak memory", f"{one.own_memory:.2f} GB", "under 4 GB", one.own_memory < 4)


def at_solution(run: Path, method: str) -> tuple[Plan, LocalPool]:
    job = {"kind": "solve", "model": "two-country", "start_from": run, "solver": {"method": method, "acceleration": 0}}
    checked = solve.prepare(from_mapping(job, "job"), Path())
    assert isinstance(checked, solve.SolveJob) and checked.plan.start
    pool = LocalPool(Site(threads=available_cores()))
    guesses.from_other_grid(pool, checked.plan.final, checked.plan.start)
    return checked.plan, pool


def node_evaluation(run: Path) -> None:
    plan, pool = at_solution(run, "expectations")
    problem, middle = plan.final.problem, plan.final.problem.grid.chunks // 2
    logged = sweep.can_be_logged(sweep.look_ahead(pool, plan.final, sweep.STAY))
    pool.each(sweep.receive, problem)
    context, points = sweep.outlook(pool.site, problem, middle, logged)
    newton, policies = problem.routines.newton, pool.site.chunks[middle]["policies"] * (1 + 1e-5)
    scalar, states = scalar_evaluation(newton.recipe, context), problem.grid.states(middle)
    np.testing.assert_allclose(newton.evaluate(context, points, policies), scalar(states, policies), 1e-6, 1e-12)
    ours, untuned = (
        1e6 * min(timeit.repeat(call, number=1, repeat=9)) / len(states)
        for call in (lambda: newton.evaluate(context, points, policies), lambda: scalar(states, policies))
    )
    figure = f"{ours:.2f} us against {untuned:.2f} us, {ours / untuned:.2f} of it"
    show("A node evaluation, against scalar numba", figure, "at most half", ours <= untuned / 2)


def sweeps(run: Path) -> None:
    """Quadrature takes minutes, so it does one chunk on each core, and is scaled up to all the nodes."""
    plan, pool = at_solution(run, "expectations")
    problem, now, times = plan.final.problem, Iteration(), []
    for _ in range(7):
        now, records = iterate(pool, plan.final, plan.limits, now, problem.grid.chunks)
        times.append(records[0][2])
    tuned = float(np.median(times))
    show(
        "A plain sweep by expectations",
        f"{tuned:.2f} s, {now.evaluations / 7 / problem.grid.nodes:.2f} evaluations a node",
    )

    plan, pool = at_solution(run, "quadrature")
    problem, site = plan.final.problem, pool.site
    sweep.look_ahead(pool, plan.final, sweep.STAY)
    pool.each(sweep.receive, problem)
    problem.routines.newton  # noqa: B018 (compile before the clock starts)

    def solve_chunk(index: int) -> float:
        old, new = site.chunks[index]["policies"], site.chunks[index]["image"]
        return sweep.solve_nodes(problem, *sweep.outlook(site, problem, index, []), old, new)[1] / len(old)

    chunks, started = range(problem.grid.chunks // 2, problem.grid.chunks)[: site.threads], time.perf_counter()
    each = float(np.mean(site.map(solve_chunk, chunks)))
    plain = (time.perf_counter() - started) * problem.grid.chunks / len(chunks)
    show("A sweep by quadrature, extrapolated", f"{plain:.0f} s, {each:.2f} evaluations a node")
    figure = f"{plain / tuned:.0f} times; {plain / each / tuned:.0f} at one evaluation a node"
    show("  over expectations", figure, "at least 100", plain / each / tuned >= 100)


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        whole_jobs(Path(name))
        node_evaluation(Path(name, "two"))
        sweeps(Path(name, "two"))

"""The real business cycle model, by oilrisk and by both of dolo's methods, with Euler errors measured alike."""

from __future__ import annotations

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import HERE, machine, peer, show
from scipy.interpolate import RectBivariateSpline

import oilrisk
from oilrisk._kinds.solve.job import SolveJob
from oilrisk._runs import job_files
from oilrisk.cluster.pool import LocalPool, Worker, available_cores
from oilrisk.solvers.jobs.solve import Position, TimeIteration
from oilrisk.solvers.numerics import splines
from oilrisk.solvers.time_iteration import guesses, problem
from oilrisk.solvers.time_iteration.iteration import CONVERGED, Iteration, iterate
from oilrisk.storage.results import Results
from oilrisk.storage.run import Run

GRIDS = [(100, 100), (200, 250)]
REPEATS = 5
METHODS = ["improved_time_iteration", "time_iteration"]


def euler_errors(policies: np.ndarray) -> np.ndarray:
    """At random inner states, from bicubic splines of policies (z, k, 2) and five Gauss-Hermite nodes."""
    beta, delta, alpha, rho, sigma, sd = 0.99, 0.025, 0.33, 0.8, 5, 0.01
    axes = np.linspace(-0.05333, 0.05333, policies.shape[0]), np.linspace(5, 15, policies.shape[1])
    hours, investment = (RectBivariateSpline(*axes, policies[..., at]).ev for at in range(2))

    def economy(z: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y = np.exp(z) * k**alpha * hours(z, k) ** (1 - alpha)
        return y, y - investment(z, k)

    z, k = np.random.default_rng(0).uniform([-0.02, 7], [0.02, 12], (2000, 2)).T[:, :, None]
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    k_next = (1 - delta) * k + investment(z, k)
    y_next, c_next = economy(rho * z + sd * nodes, k_next)
    returns = beta * (economy(z, k)[1] / c_next) ** sigma * (1 - delta + alpha * y_next / k_next)
    return np.asarray(abs(1 - returns @ weights / weights.sum()))


def solving_seconds(job: dict) -> float:
    """Every stage of the solver, in memory. As with dolo, the first-order solution is ready, but no grid's matrices."""
    checked = job_files.prepare(job)
    assert isinstance(checked, SolveJob)
    problem._problem.cache_clear()
    splines.basis.cache_clear()
    [spec.problem for spec in checked.plan.levels][0].rule  # noqa: B018, RUF015
    plan, pool, started = checked.plan, LocalPool(Worker(threads=available_cores())), time.perf_counter()
    for level, spec in enumerate(plan.levels):
        if level:
            guesses.from_other_grid(pool, spec, plan.levels[level - 1])
        else:
            pool.each(guesses.from_linear_rule, spec)
        now, limits = Iteration(), TimeIteration(plan, Results(Run("")))._limits(Position(level))
        while now.verdict is None:
            now, _ = iterate(pool, spec, limits, now, spec.problem.grid.chunks)
        assert now.verdict == CONVERGED
        pool.each(guesses.keep_solution)
    return time.perf_counter() - started


def ours(job: dict, out: Path) -> tuple[float, float]:
    """The seconds of a whole run, and its mean Euler error."""
    started = time.perf_counter()
    solution = oilrisk.run(job, out)["solution"]
    policies = np.stack([solution[name].transpose("z", "k") for name in "ni"], axis=-1)
    return time.perf_counter() - started, float(euler_errors(policies).mean())


def theirs(method: str, z: int, k: int, out: Path) -> float:
    command = [peer("dolo==0.4.9.20"), HERE / "rbc_dolo.py", method, z, k, out]
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    found = np.load(out)
    figures = f"mean Euler error {euler_errors(found['policies']).mean():.1e}; {found['compiling']:.0f} s to compile"
    show(f"  dolo's {method}", f"{found['seconds']:.2f} s; {figures}")
    return float(found["seconds"])


def compare(folder: Path, z: int, k: int) -> None:
    """Ours is timed before, between and after dolo's runs, since a machine's speed drifts."""
    job = {"kind": "solve", "model": str(HERE / "rbc.yaml"), "grid": {"z": {"points": z}, "k": {"points": k}}}
    jobs = {"the default tolerance": job, "tolerance 1e-6": job | {"solver": {"tolerance": 1e-6}}}
    first = ours(job, folder / "first")[0]
    print(f"{z * k:,} nodes")
    times, dolo = [[solving_seconds(job) for job in jobs.values()] for _ in range(REPEATS)], []
    for method in METHODS:
        dolo.append(theirs(method, z, k, folder / "dolo.npz"))
        times += [[solving_seconds(job) for job in jobs.values()] for _ in range(REPEATS)]
    for (label, variant), seconds in zip(jobs.items(), np.median(times, axis=0), strict=True):
        (whole, error), ratio = ours(variant, folder / label), min(dolo) / seconds
        show(f"  oilrisk at {label}", f"{seconds:.3f} s; mean Euler error {error:.1e}")
        show("    dolo's faster method over ours", f"{ratio:.0f} times", "50", ratio >= 50 if variant is job else None)
        if variant is job:
            show("    stored and simulated; the first time, with compilation", f"{whole:.1f} s; {first:.1f} s")


if __name__ == "__main__":
    print(machine())
    for grid in GRIDS:
        with tempfile.TemporaryDirectory() as name:
            compare(Path(name), *grid)

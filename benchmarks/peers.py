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
from oilrisk import _jobs
from oilrisk._kinds.solve import SolveJob
from oilrisk.cluster.pool import LocalPool, Site, available_cores
from oilrisk.solvers import guesses
from oilrisk.solvers.iteration import CONVERGED, Iteration, iterate
from oilrisk.solvers.time_iteration import Position, TimeIteration
from oilrisk.storage.results import Results
from oilrisk.storage.run import Run

GRIDS = [(100, 100), (200, 250)]
PATIENCE = 150  # Seconds for the slower method.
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
    """Every stage of the solver, in memory. dolo's functions do not store or simulate either."""
    checked = _jobs.prepare(job)
    assert isinstance(checked, SolveJob)
    plan, pool, started = checked.plan, LocalPool(Site(threads=available_cores())), time.perf_counter()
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


def compare(folder: Path, z: int, k: int) -> None:
    job = {"kind": "solve", "model": str(HERE / "rbc.yaml"), "grid": {"z": {"points": z}, "k": {"points": k}}}
    oilrisk.run(job, folder / "warm")
    started = time.perf_counter()
    solution = oilrisk.run(job, folder / "run")["solution"]
    whole, ours = time.perf_counter() - started, float(np.median([solving_seconds(job) for _ in range(5)]))
    error = euler_errors(np.stack([solution[name].transpose("z", "k") for name in "ni"], axis=-1)).mean()
    show(f"{z * k:,} nodes: oilrisk", f"{ours:.3f} s; mean Euler error {error:.1e}")
    show("  stored, with its simulation and accuracy check", f"{whole:.2f} s")
    times: list[float] = []
    for method in METHODS:
        command = [peer("dolo==0.4.9.20"), HERE / "rbc_dolo.py", method, str(z), str(k), folder / "dolo.npz"]
        try:
            subprocess.run(
                list(map(str, command)), check=True, stdout=subprocess.DEVNULL, timeout=PATIENCE if times else None
            )
        except subprocess.TimeoutExpired:
            show(f"  dolo's {method}", f"stopped after {PATIENCE} s, with its warm-up")
            continue
        theirs = np.load(folder / "dolo.npz")
        times.append(float(theirs["seconds"]))
        figures = (
            f"mean Euler error {euler_errors(theirs['policies']).mean():.1e}; {theirs['compiling']:.0f} s to warm up"
        )
        show(f"  dolo's {method}", f"{times[-1]:.1f} s; {figures}")
    show("  dolo's faster method over ours", f"{min(times) / ours:.0f} times", "at least 50", min(times) >= 50 * ours)


if __name__ == "__main__":
    print(machine())
    for grid in GRIDS:
        with tempfile.TemporaryDirectory() as name:
            compare(Path(name), *grid)

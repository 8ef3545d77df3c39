"""What a constraint costs an iteration, how accurate its solution is, and irreversible investment beside dolo."""

from __future__ import annotations

import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from measuring import HERE, machine, peer, show
from peers import METHODS, REPEATS, solving_seconds

import oilrisk
from oilrisk._kinds.solve.job import SolveJob
from oilrisk._runs import job_files
from oilrisk.cluster.pool import LocalPool, Worker
from oilrisk.models.language.document import parse_document
from oilrisk.models.library import shipped_models
from oilrisk.solvers.space.discretisation import rouwenhorst
from oilrisk.solvers.time_iteration import guesses
from oilrisk.solvers.time_iteration.iteration import Iteration, iterate

ITERATIONS = 30
FLOOR = 0.0975 * (0.33 / (1 / 0.96 - 0.9)) ** (1 / 0.67)
CLEAR = 0.02  # Of investment. A node is away from the kink if the floor misses the free choice by so much.


def iteration_seconds(job: dict[str, Any]) -> float:
    """The median of the first iterations on the whole grid, on one thread."""
    checked = job_files.prepare({"kind": "solve", "solver": {"coarse_to_fine": False}} | job)
    assert isinstance(checked, SolveJob)
    spec, pool, now, times = checked.plan.final, LocalPool(Worker()), Iteration(), []
    pool.each(guesses.from_linear_rule, spec)
    for _ in range(ITERATIONS):
        started = time.perf_counter()
        now, _ = iterate(pool, spec, checked.plan.limits, now, 2)
        times.append(time.perf_counter() - started)
    assert not now.failed
    return float(np.median(times))


def twins(folder: Path) -> None:
    def variant(name: str, **changes: Any) -> str:
        data = parse_document(shipped_models()[name].read_text(), name).data | changes
        (path := folder / f"{len(list(folder.iterdir()))}.yaml").write_text(json.dumps(data))
        return str(path)

    capital = {"grid": {"k": {"points": 1000}}}
    oil = {"model": "two-country", "grid": {name: {"points": 4} for name in ("k1", "k2", "a1", "a2", "ao")}}
    pairs: dict[str, list[dict[str, Any]]] = {
        "irreversible: a multiplier beside one policy": [
            {"model": variant("irreversible", policies={"i": {}, "mu": {"lower": 0, "when": on}})} | capital
            for on in (1, 0)
        ],
        "two-country: two multipliers beside seven": [
            oil | {"parameters": {"floor1": x, "sigma": 0.4}} for x in (0.8, 0)
        ],
    }
    print("An iteration, with the constraint and without")
    for label, jobs in pairs.items():
        kinked, smooth = np.min([list(map(iteration_seconds, jobs)) for _ in range(3)], axis=0)
        figures = f"{kinked / smooth:.2f} times: {1e3 * kinked:.2f} ms and {1e3 * smooth:.2f} ms"
        show(f"  {label}", figures, "1.3", kinked <= 1.3 * smooth)


def free_choice(z: np.ndarray, transition: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The investment at each node that would be chosen but for today's floor, by a fine endogenous grid."""
    k = np.linspace(axis[0] - 0.2, axis[-1] + 0.2, 20_000)
    output = np.exp(z)[:, None] * k**0.33
    worth = (output - 0.1 * k) ** -2 * (0.9 + 0.33 * output / k)
    for _ in range(300):
        expected = 0.96 * transition @ worth
        free = np.array([np.interp(y + 0.9 * k, k + row**-0.5, k) for y, row in zip(output, expected, strict=True)])
        later = np.maximum(free, 0.9 * k + FLOOR)
        ahead = np.array([np.interp(x, k, row) for x, row in zip(later, expected, strict=True)])
        worth = (output + 0.9 * k - later) ** -2 * 0.33 * output / k + 0.9 * ahead
    return np.array([np.interp(axis, k, row) for row in free - 0.9 * k])


def against_dolo(folder: Path, points: int, states: int) -> None:
    job = {"kind": "solve", "model": "irreversible", "grid": {"k": {"points": points}, "z": {"points": states}}}
    result = oilrisk.run(job, folder / f"run{points}", progress=False)
    (z, transition), solution = rouwenhorst(states, 0.9, 0.013), result["solution"].to_dataset().transpose("z", "k")
    free, k = free_choice(z, transition, solution.k.values), solution.k.values
    inner = (k > 3.5) & (k < 4.2) & (abs(z) < 0.09)[:, None]

    def errors(i: np.ndarray) -> np.ndarray:
        return np.asarray(abs(i - np.maximum(free, FLOOR)) / solution.c.values)

    print(f"Irreversible investment on {points} by {states} nodes. Errors are in consumption, where the economy goes.")
    own, times, theirs = errors(solution.i.values), [solving_seconds(job) for _ in range(REPEATS)], []
    for method in METHODS:
        np.savez(file := folder / "dolo.npz", z=z, transition=transition, k=k)
        subprocess.run(
            list(map(str, [peer("dolo==0.4.9.20"), HERE / "irreversible_dolo.py", method, file])), check=True
        )
        theirs.append((float(np.load(file)["seconds"]), float(errors(np.load(file)["i"])[inner].mean())))
        show(f"  dolo's {method}", "{:.2f} s; mean error {:.1e}".format(*theirs[-1]))
        times += [solving_seconds(job) for _ in range(REPEATS)]
    (seconds, error), median = min(theirs), float(np.median(times))
    show("  oilrisk", f"{median:.3f} s; mean error {own[inner].mean():.1e}")
    show(
        "    dolo's faster method over ours",
        f"{seconds / median:.0f} times",
        "50",
        seconds >= 50 * median and own[inner].mean() <= error,
    )
    away = own[inner & (abs(free / FLOOR - 1) > CLEAR)].max()
    show("    the largest error away from the kink", f"{away:.1e}", "1e-5", away < 1e-5)


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        twins(Path(name))
        for grid in (201, 25), (401, 25):
            against_dolo(Path(name), *grid)

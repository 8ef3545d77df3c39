"""Effective draws a second against stochvol and NUTS, a chain of Jo's VAR, and memory against the number of draws."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import DATA, EXAMPLES, HERE, machine, measure, peer, show

import oilrisk
from oilrisk.estimation.chains.sampler import advance, begin
from oilrisk.estimation.chains.summary import diagnose
from oilrisk.estimation.volatility.priors import AllPriors
from oilrisk.estimation.volatility.univariate import Univariate

PRIORS = {"mu": {"mean": -10, "sd": 1}, "phi": {"a": 20, "b": 1.1}, "sigma": {"scale": 0.1}}
MODELS = {"Plain": [], "Student": ["student"], "Leverage": ["leverage"], "Both": ["student", "leverage"]}


def rscript() -> Path | None:
    """That of an R with stochvol, which is installed from conda-forge on first use."""
    folder = HERE.parent / "build" / "peers" / "stochvol"
    if not folder.exists() and (installer := shutil.which("micromamba") or shutil.which("conda")):
        subprocess.run([installer, "create", "-qy", "-p", folder, "-c", "conda-forge", "r-stochvol"], check=True)
    return folder / "bin" / "Rscript" if folder.exists() else None


def against_stochvol(folder: Path) -> None:
    """One chain of 10,000 draws after 1,000 on either side, timed in memory with its burn-in, and storing no paths."""
    if not (path := DATA / "volatility" / "stochvol_exrates.csv").exists() or not (program := rscript()):
        print(f"stochvol is skipped: it needs {path}, and micromamba or conda")
        return
    y = np.diff(np.log(pd.read_csv(path)["USD"].to_numpy()))
    np.savetxt(folder / "y.txt", y := y - y.mean())
    for name, keys in MODELS.items():
        subprocess.run([program, HERE / "stochvol.R", folder, *keys], check=True)
        theirs, their_seconds = pd.read_csv(folder / "draws.csv"), float((folder / "seconds.txt").read_text())
        sampler = Univariate(y, 0, np.arange(len(y)), AllPriors.model_validate(PRIORS), 1000, whole_paths=False)
        sampler = replace(sampler, student="student" in keys, leverage="leverage" in keys)
        advance(sampler, begin(sampler, 0), 1, 1)
        started = time.perf_counter()
        advance(sampler, state := begin(sampler, 0), 1, 1000)
        ours, seconds = advance(sampler, state, 10_000, 1), time.perf_counter() - started
        rates = []
        for who, draws, taken in ("oilrisk", ours, seconds), ("stochvol", theirs, their_seconds):
            sizes = {one: diagnose(np.array(draws[one])[None])["ess_bulk"] for one in sampler.scalars}
            rates.append(min(sizes.values()) / taken)
            means = ", ".join(f"{one} {draws[one].mean():.4g} ({size:.0f})" for one, size in sizes.items())
            show(f"{name}, {who}: means (effective draws)", f"{means}; {taken:.1f} s")
        ratio = rates[0] / rates[1]
        show(
            "  effective draws a second of the slowest, ratio",
            f"{ratio:.1f}",
            "at least 8",
            None if keys else ratio >= 8,
        )


def against_nuts(folder: Path) -> None:
    """One chain each, timed in memory after compilation and warm-up. Ours is also timed as a whole command."""
    if not (path := DATA / "volatility" / "stochvol_exrates.csv").exists():
        print(f"{path} is absent; set OILRISK_DATA to its folder")
        return
    returns = np.diff(np.log(pd.read_csv(path)["USD"].to_numpy()))
    np.save(folder / "y.npy", returns - returns.mean())
    data = {"file": str(path), "column": "USD", "transform": "log-difference", "demean": True}
    (job := folder / "job.yaml").write_text(
        json.dumps({"kind": "volatility", "data": data, "priors": PRIORS, "chains": 1})
    )
    measure("run", job, "--out", folder / "warm", "--set=draws=10")
    seconds = measure("run", job, "--out", folder / "ours", "--set=draws=10000", "--set=thin=5", "--workers=1").seconds
    ours = oilrisk.open(folder / "ours")["posterior"].sigma.values
    command = [peer("numpyro"), HERE / "nuts.py", folder / "y.npy", folder / "nuts.npz"]
    subprocess.run(command, check=True, env=os.environ | {"JAX_PLATFORMS": "cpu"})
    theirs, rates = np.load(folder / "nuts.npz"), []
    sampler = Univariate(returns - returns.mean(), 0, np.arange(len(returns)), AllPriors.model_validate(PRIORS), 1000)
    advance(sampler, state := begin(sampler, 0), 1, 1000)
    started = time.perf_counter()
    alone = np.concatenate([advance(sampler, state, 100, 5)["sigma"] for _ in range(100)])
    runs = [("oilrisk", alone[None], time.perf_counter() - started), ("  as a whole command", ours, seconds)]
    for name, draws, taken in [*runs, ("NumPyro's NUTS", theirs["sigma"][None], theirs["seconds"])]:
        rates.append(diagnose(draws)["ess_bulk"] / taken)
        show(
            f"Effective draws of sigma a second: {name}", f"{rates[-1]:.1f}, in {taken:.0f} s; mean {draws.mean():.4f}"
        )
    figure = f"{rates[0] / rates[2]:.1f}; {rates[1] / rates[2]:.1f} for the command"
    show("  ratio", figure, "at least 10", rates[0] >= 10 * rates[2])


def var_chain(folder: Path) -> None:
    job, one = EXAMPLES / "volatility-var.yaml", ["--set=chains=1", "--workers=1"]
    measure("run", job, "--out", folder / "var-warm", *one, "--set=draws=10", "--set=burn_in=0")
    seconds = measure("run", job, "--out", folder / "var", *one).seconds
    show("A chain of Jo's 45,000 iterations, as a whole command", f"{seconds:.1f} s", "aiming at 30", seconds <= 30)


def memory(folder: Path) -> None:
    job = EXAMPLES / "volatility.yaml"
    few, many = (measure("run", job, "--out", folder / f"{n}", f"--set=draws={n}").own_memory for n in (5000, 50_000))
    show("Memory for 4 chains of 5,000 and of 50,000 draws", f"{few:.2f} GB, {many:.2f} GB", "flat", many < 1.15 * few)


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        for part in against_stochvol, against_nuts, var_chain, memory:
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(Path(name))

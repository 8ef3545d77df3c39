"""Effective draws a second against NUTS, a chain of Jo's VAR, and memory against the number of draws."""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import DATA, EXAMPLES, HERE, machine, measure, peer, show

import oilrisk
from oilrisk.estimation.chains.sampler import advance, begin
from oilrisk.estimation.chains.summary import diagnose
from oilrisk.estimation.volatility.univariate import Priors, Univariate

PRIORS = {"mu": {"mean": -10, "sd": 1}, "phi": {"a": 20, "b": 1.1}, "sigma": {"scale": 0.1}}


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
    sampler = Univariate(
        np.log((returns - returns.mean()) ** 2), np.arange(len(returns)), Priors.model_validate(PRIORS)
    )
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
        for part in against_nuts, var_chain, memory:
            part(Path(name))

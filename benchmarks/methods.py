"""Whether the two ways to take expectations agree on the one-country model, to within discretisation error.

Quadrature's error is of first order in steps longer than the shocks, so halving them shows its size.
"""

from __future__ import annotations

import tempfile
import warnings
from pathlib import Path

import xarray
from measuring import machine, show

import oilrisk

MILD = {"sigma_pe": 0.3, "sigma_pg": 0.3, "sigma": 0.5, "gamma": 2, "beta": 0.97}
RISKS = {name: {"points": 2, "bounds": [-8, -6]} for name in ("lpg", "lpe")}
AXES = ["k", "s", "eps", "le"]


def centre(folder: Path, method: str, points: int) -> xarray.Dataset:
    grid = {name: {"points": points} for name in AXES} | {"eg": {"points": 2}}
    job = {"kind": "solve", "model": "one-country", "parameters": MILD, "grid": grid | RISKS}
    with warnings.catch_warnings(action="ignore"):  # The grids are coarse on purpose.
        tree = oilrisk.run(job | {"solver": {"method": method, "tolerance": 1e-6}}, folder / f"{method}{points}")
    policies = tree["solution"].to_dataset()[["n", "o", "J", "pe", "r"]]
    return policies.isel(dict.fromkeys(AXES, points // 2), drop=True).load()


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        cases = ("expectations", 5), ("quadrature", 5), ("quadrature", 3)
        tuned, fine, coarse = (centre(Path(name), *case) for case in cases)
    gap = abs(fine - tuned).max()
    for what, other, most in ("quadrature's own error", fine, 2), ("the gap on the coarser grid", tuned, 1 / 1.5):
        ratio = float((gap / abs(other - coarse).max()).to_array().max())
        show(f"The methods' gap over {what}", f"{ratio:.2f}", f"under {most:.2g}", ratio < most)

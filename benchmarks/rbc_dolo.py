"""The model of rbc.yaml by dolo. `peers.py` runs this in dolo's own environment.

Arguments: the method, the points of z and of k, and the file for the policies and the seconds.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import Any

import dolo
import numpy as np

REPEATS = {"improved_time_iteration": 3, "time_iteration": 1}
MODEL = """
name: rbc
symbols:
  exogenous: [e]
  states: [z, k]
  controls: [n, i]
  parameters: [beta, delta, alpha, rho, sigma, eta, sd, chi]
definitions: |
  y[t] = exp(z[t]) * k[t]^alpha * n[t]^(1 - alpha)
  c[t] = y[t] - i[t]
equations:
  arbitrage: |
    chi*n[t]^eta*c[t]^sigma - (1 - alpha)*y[t]/n[t]  ⟂ 0 <= n[t] <= inf
    1 - beta*(c[t]/c[t+1])^sigma * (1 - delta + alpha*y[t+1]/k[t+1])  ⟂ -inf <= i[t] <= inf
  transition: |
    z[t] = rho*z[t-1] + e[t]
    k[t] = (1 - delta)*k[t-1] + i[t-1]
calibration:
  {beta: 0.99, delta: 0.025, alpha: 0.33, rho: 0.8, sigma: 5, eta: 1, sd: 0.01, chi: 23.9578599094,
   e: 0, z: 0, k: 9.3549782901, n: 0.33, i: delta*k, y: k^alpha*n^(1 - alpha), c: y - i}
exogenous: !UNormal
  sigma: sd
domain: {z: [-0.05333, 0.05333], k: [5, 15]}
options:
  grid: !Cartesian
    orders: ORDERS
"""


def solve(method: str, orders: list[int], folder: Path) -> tuple[Any, list[float]]:
    """From the first-order solution, as ours starts. The first call compiles, and is not counted."""
    (path := folder / "dolo.yaml").write_text(MODEL.replace("ORDERS", str(orders)))
    model = dolo.yaml_import(str(path))
    first, times = dolo.perturb(model).dr, []
    first.eval_is = lambda node, states: first.eval_ms(np.zeros((len(states), 1)), states)
    for limit in [{"maxit": 2}, *[{}] * REPEATS[method]]:
        started = time.perf_counter()
        result = getattr(dolo, method)(model, dr0=first, verbose=False, ignore_constraints=True, **limit)
        times.append(time.perf_counter() - started)
    return result.dr, times


if __name__ == "__main__":
    orders, out = [int(sys.argv[2]), int(sys.argv[3])], Path(sys.argv[4])
    rule, (compiling, *times) = solve(sys.argv[1], orders, out.parent)
    z, k = np.meshgrid(np.linspace(-0.05333, 0.05333, orders[0]), np.linspace(5, 15, orders[1]), indexing="ij")
    policies = rule.eval_is(0, np.column_stack([z.ravel(), k.ravel()])).reshape(*orders, 2)
    np.savez(out, policies=policies, seconds=np.median(times), compiling=compiling)

"""The shipped model `irreversible` by dolo. `constraints.py` runs this in dolo's own environment.

Arguments: the method, and a file that has the chain and the axis of capital. Investment and the seconds replace them.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import dolo
import numpy as np

MODEL = """
name: irreversible
symbols:
  exogenous: [z]
  states: [k]
  controls: [i, mu]
  parameters: [beta, delta, alpha, kss]
definitions: |
  c[t] = exp(z[t])*k[t]^alpha - i[t]
equations:
  arbitrage: |
    c[t]^(-2) - mu[t] - beta*(c[t+1]^(-2)*(1 - delta + alpha*exp(z[t+1])*k[t+1]^(alpha - 1)) - (1 - delta)*mu[t+1])  ⟂ -inf <= i[t] <= inf
    i[t] - 0.975*delta*kss  ⟂ 0 <= mu[t] <= inf
  transition: |
    k[t] = (1 - delta)*k[t-1] + i[t-1]
calibration:
  {{beta: 0.96, delta: 0.1, alpha: 0.33, kss: (alpha/(1/beta - 1 + delta))^(1/(1 - alpha)),
   z: 0, k: kss, i: delta*k, mu: 0, c: k^alpha - i}}
exogenous: !MarkovChain
  values: {values}
  transitions: {transition}
domain: {{k: {bounds}}}
options:
  grid: !Cartesian
    orders: [{points}]
"""  # noqa: E501

if __name__ == "__main__":
    method, file = sys.argv[1], Path(sys.argv[2])
    z, transition, k = (np.load(file)[name] for name in ("z", "transition", "k"))
    numbers = {
        "values": z[:, None].tolist(),
        "transition": transition.round(15).tolist(),
        "bounds": k[[0, -1]].tolist(),
    }
    (path := file.with_name("dolo.yaml")).write_text(MODEL.format(points=len(k), **numbers))
    model, times = dolo.yaml_import(str(path)), []
    for limit in {"maxit": 2}, {}:  # The first call compiles, and is not counted.
        started = time.perf_counter()
        rule = getattr(dolo, method)(model, verbose=False, **limit).dr
        times.append(time.perf_counter() - started)
    np.savez(file, i=[rule.eval_is(row, k[:, None])[:, 0] for row in range(len(z))], seconds=times[-1])

"""The stochastic volatility model by NumPyro's NUTS. `sampling.py` runs this in NumPyro's own environment.

It saves the draws of sigma, and the seconds that they took after warm-up and compilation.
"""

from __future__ import annotations

import sys
import time
from typing import Any

import jax
import numpy as np
import numpyro
from jax import numpy as jnp
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

WARM_UP, DRAWS = 500, 1000


def model(y: Any) -> None:
    """Non-centred, which is the form that suits NUTS."""
    mu, sigma = numpyro.sample("mu", dist.Normal(-10, 1)), numpyro.sample("sigma", dist.HalfNormal(0.1**0.5))
    phi = 2 * numpyro.sample("half", dist.Beta(20, 1.1)) - 1
    shocks = numpyro.sample("shocks", dist.Normal().expand([len(y)]))
    shocks = shocks.at[0].divide(jnp.sqrt(1 - phi**2))
    _, path = jax.lax.scan(lambda last, shock: (phi * last + shock,) * 2, 0.0, shocks)
    numpyro.sample("y", dist.Normal(0, jnp.exp((mu + sigma * path) / 2)), obs=y)


if __name__ == "__main__":
    numpyro.enable_x64()
    y = np.load(sys.argv[1])
    chain = MCMC(NUTS(model, init_strategy=init_to_median), num_warmup=WARM_UP, num_samples=DRAWS, progress_bar=False)
    chain.warmup(jax.random.PRNGKey(0), y)
    for seed in 1, 2:  # The first run compiles.
        started = time.perf_counter()
        chain.run(jax.random.PRNGKey(seed), y)
        sigma = np.asarray(chain.get_samples()["sigma"])
    np.savez(sys.argv[2], sigma=sigma, seconds=time.perf_counter() - started)

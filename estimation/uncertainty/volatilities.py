"""A stochastic volatility model for each forecast error, as independent tasks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from oilrisk.cluster.pool import Chunk
from oilrisk.estimation.chains.computation import ChainOptions
from oilrisk.estimation.chains.sampler import advance, begin, draws_a_segment
from oilrisk.estimation.chains.summary import diagnose
from oilrisk.estimation.volatility.priors import AllPriors, Priors
from oilrisk.estimation.volatility.univariate import Univariate, needed_offset

PARAMETERS = ["mu", "phi", "sigma"]


@dataclass(frozen=True)
class Volatilities:
    """`errors` is (period, error). A task gives posterior means and diagnostics, and keeps no path but the mean."""

    errors: np.ndarray
    priors: Priors
    options: ChainOptions

    def __call__(self, number: int) -> Chunk:
        y, options = self.errors[:, number], self.options
        sampler = Univariate(y, needed_offset(y), np.arange(len(y)), AllPriors(**dict(self.priors)), options.burn_in)
        draws, h = np.empty((len(PARAMETERS), options.chains, options.draws)), np.zeros(len(y))
        length = draws_a_segment(sampler, options.thin)
        for chain in range(options.chains):
            state = begin(sampler, options.seed, number, chain)
            advance(sampler, state, 1, options.burn_in)
            for first in range(0, options.draws, length):
                out = advance(sampler, state, min(length, options.draws - first), options.thin)
                draws[:, chain, first : first + length] = [out[name] for name in PARAMETERS]
                h += out["h"].sum(axis=0)
        found = [diagnose(values) for values in draws]
        diagnostics = {name: np.array([row[name] for row in found]) for name in found[0]}
        return {"mean": draws.mean(axis=(1, 2)), "sd": draws.std(axis=(1, 2)), "h": h / draws[0].size, **diagnostics}

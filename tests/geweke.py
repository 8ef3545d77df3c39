"""Geweke's (2004) test: a sampler that alternates with fresh data from the model keeps to the prior."""

import numpy as np

from oilrisk.estimation.chains.summary import diagnose


def assert_same_law(prior, chain, limit=4):
    """The means of each statistic and of its rank's square agree within `limit` standard errors."""
    prior, chain = np.array(prior), np.array(chain)
    for number, (exact, drawn) in enumerate(zip(prior.T, chain.T, strict=True)):
        ranks = np.searchsorted(np.sort(exact), drawn) / len(exact) - 0.5
        for values, mean, variance in (ranks, 0, 1 / 12), (ranks**2, 1 / 12, 1 / 180):
            found = diagnose(values[None])
            assert found["ess_bulk"] > 200, f"statistic {number} mixes too slowly to be tested"
            z = (values.mean() - mean) / np.sqrt(found["mcse"] ** 2 + variance / len(exact))
            assert abs(z) < limit, f"statistic {number}: z = {z:.1f}"

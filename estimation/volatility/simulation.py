"""Made-up series whose volatility is known, for examples and tests."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.signal import lfilter

TRUTH = {"mu": 0.5, "phi": 0.95, "sigma": 0.25}
LAMBDA = -0.4


def returns(seed: int, periods: int = 1000) -> pd.Series:
    random = np.random.default_rng([seed, 1])
    h = TRUTH["mu"] + lfilter([TRUTH["sigma"]], [1, -TRUTH["phi"]], random.standard_normal(periods + 200))[200:]
    return pd.Series(np.exp(h / 2) * random.standard_normal(periods), np.arange(1, periods + 1), name="simulated")


def oil_market(seed: int, periods: int = 246) -> tuple[pd.DataFrame, pd.Series]:
    """Quarterly growth in production, the price and activity, which loads LAMBDA on the price's log h.

    The daily changes of the price exist for the later half.
    """
    random, index = np.random.default_rng([seed, 2]), pd.period_range("1947Q2", periods=periods, freq="Q")
    log_h = np.log([2, 10, 0.8]) + lfilter([1], [1, -0.9], random.standard_normal((periods, 3)) * [0.1, 0.25, 0.1], 0)
    shocks = np.exp(log_h) * random.standard_normal((periods, 3))
    y = shocks @ np.array([[1, 0, 0], [-0.8, 1, 0], [0.1, 0.01, 1]]).T + [0.4, 0, 1.5]
    y[:, 2] += LAMBDA * log_h[:, 1]
    for t in range(1, periods):
        y[t] += np.array([[-0.1, 0, 0.2], [0, 0.2, 1], [0, -0.005, 0.35]]) @ y[t - 1]
    days = pd.bdate_range(index[periods // 2].start_time, index[-1].end_time).to_period("D")
    rows = index.get_indexer(days.asfreq("Q"))
    daily = np.exp(log_h[rows, 1]) / np.sqrt(np.bincount(rows)[rows]) * random.standard_normal(len(days))
    return pd.DataFrame(y, index, ["production", "price", "activity"]), pd.Series(daily, days)

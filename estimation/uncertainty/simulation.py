"""A made-up economy whose uncertainty is known, for examples and tests."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from oilrisk.estimation.uncertainty.forecasts import expected_variance

FACTORS, COLUMNS, PHI, SIGMA = 3, 60, 0.93, 0.45


def economy(seed: int, periods: int = 200) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A quarterly panel that ends with `oil` and `gdp`, and the true uncertainty of those two a quarter ahead."""
    random = np.random.default_rng(seed)

    def autoregression(shocks: np.ndarray, rho: float) -> np.ndarray:
        return lfilter([1], [1, -rho], shocks, axis=0)

    h = autoregression(SIGMA * random.standard_normal((periods, 2)), PHI)
    factors = autoregression(random.standard_normal((periods, FACTORS)), 0.6)
    panel = factors @ random.standard_normal((FACTORS, COLUMNS)) + 1.5 * random.standard_normal((periods, COLUMNS))
    earlier = np.vstack([np.zeros((1, 2)), factors[:-1, :2]])
    sizes = np.array([10, 0.6])
    measured = sizes * autoregression(0.6 * earlier + np.exp(h / 2) * random.standard_normal((periods, 2)), 0.2)
    truth = sizes * np.sqrt(expected_variance(np.zeros(2), np.full(2, PHI), np.full(2, SIGMA), h.T, 1)[0].T)
    index, names = pd.period_range("1974Q2", periods=periods, freq="Q"), ["oil", "gdp"]
    columns = [*(f"x{number}" for number in range(1, COLUMNS + 1)), *names]
    return pd.DataFrame(np.hstack([panel, measured]), index, columns), pd.DataFrame(truth, index, names)

"""Simulated country panels with known answers, for the examples and the tests."""

from __future__ import annotations

import numpy as np
import pandas as pd

DISASTERS = {"natural": 0.06, "coup": 0.02, "revolution": 0.02, "terror": 0.03}  # Probabilities a quarter.
LOADINGS = np.array([[0, 0, 0, 0], [-0.1, 0.3, -0.5, -0.2], [0, 0.4, 0.3, 0]])
IMPACT = np.array([[1.0, 0.3, -0.5], [0.1, 0.6, -0.1], [0, -0.1, 0.5]])
PERSISTENCE = np.array([[0.6, 0.2, -0.2], [0, 0.5, 0], [0, 0, 0.7]])
COEFFICIENTS = {"level": 1.0, "volatility": -2.0}


def var_panel(*, units: int = 40, periods: int = 120, seed: int = 0) -> pd.DataFrame:
    """Appendix C's VAR with one lag, where standardised disasters move the shocks by LOADINGS."""
    generator, chance = np.random.default_rng(seed), np.array(list(DISASTERS.values()))
    disasters = generator.random((units, periods, 4)) < chance
    shocks = (disasters - chance) / np.sqrt(chance * (1 - chance)) @ LOADINGS.T
    values = (shocks + generator.normal(size=shocks.shape)) @ IMPACT.T
    for period in range(1, periods):
        values[:, period] += values[:, period - 1] @ PERSISTENCE.T
    values += generator.normal(size=(units, 1, 3)) + generator.normal(size=(periods, 3))
    return _frame(["growth", "level", "volatility", *DISASTERS], np.concatenate([values, disasters], axis=2))


def market_panel(*, units: int = 50, periods: int = 160, seed: int = 0) -> pd.DataFrame:
    """Raw returns, volatility and disasters. Growth has COEFFICIENTS on last year's mean return and log volatility.

    Unobserved news moves all three, which biases least squares.
    """
    generator, shape = np.random.default_rng(seed), (units, periods)
    disasters = generator.random((*shape, 4)) < np.array(list(DISASTERS.values()))
    jump, news = 1 + generator.exponential(size=shape), generator.normal(size=shape)
    moves = disasters * (jump - 1)[..., None] @ LOADINGS[1:].T
    ret = 4 * moves[..., 0] + 0.5 * news + generator.normal(size=shape)
    vol = np.exp(0.3 * generator.normal(size=shape) - 0.2 * news) + 4 * moves[..., 1]

    def last_year(values: np.ndarray) -> np.ndarray:
        return pd.DataFrame(values.T).rolling(4).mean().shift().to_numpy().T

    growth = COEFFICIENTS["level"] * last_year(ret) + COEFFICIENTS["volatility"] * np.log(last_year(vol))
    growth += 2 * last_year(news) + generator.normal(size=shape)
    growth += generator.normal(size=(units, 1)) + generator.normal(size=periods)
    columns = np.concatenate([np.stack([growth, ret, vol, jump], axis=2), disasters], axis=2)
    return _frame(["growth", "ret", "vol", "jump", *DISASTERS], columns)


def _frame(names: list[str], values: np.ndarray) -> pd.DataFrame:
    units, periods, _ = values.shape
    rows = [[f"C{unit + 1:02d}" for unit in range(units)], range(1, periods + 1)]
    index = pd.MultiIndex.from_product(rows, names=["country", "quarter"])
    return pd.DataFrame(values.reshape(units * periods, -1), index, names).reset_index()

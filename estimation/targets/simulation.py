"""Made-up sources of a realistic size, for examples and tests."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from oilrisk.estimation.targets.recipe import Recipe
from oilrisk.estimation.transformations import UNITS


def sources(recipe: Recipe, seed: int = 0) -> dict[str, pd.Series]:
    """Each wanders around its typical value, from 1970 to 2024."""
    random, made = np.random.default_rng(seed), {}
    for name, source in recipe.sources.items():
        index = pd.period_range("1970-01", "2024-12", freq=UNITS[source.frequency])
        shocks = random.standard_normal(len(index))
        wandering = source.typical * np.exp(lfilter([0.007], [1, -0.9], shocks))
        made[name] = pd.Series(source.typical + 4 * shocks if name == "MKTmRF" else wandering, index)
    return made

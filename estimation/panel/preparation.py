"""Building regression variables from raw panel columns, as in appendix A of Baker, Bloom and Terry."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Index:
    """Each row's unit and period, numbered from zero. Rows are sorted by both, and no pair comes twice."""

    unit: np.ndarray
    time: np.ndarray

    def earlier(self, periods: int) -> np.ndarray:
        """For each row, the row of its unit that many periods before; or -1."""
        keys = self.unit * (int(self.time.max()) + 1) + self.time
        rows = np.searchsorted(keys, keys - periods)
        return np.where((keys[rows] == keys - periods) & (self.time >= periods), rows, -1)

    def lag(self, values: np.ndarray, periods: int) -> np.ndarray:
        rows, lagged = self.earlier(periods), np.full(values.shape, np.nan)
        lagged[rows >= 0] = values[rows[rows >= 0]]
        return lagged

    def trailing_mean(self, values: np.ndarray, periods: int) -> np.ndarray:
        """Over this period and those before it. It is missing if any of them is."""
        return np.mean([self.lag(values, lag) for lag in range(periods)], axis=0)

    def take(self, rows: np.ndarray) -> Index:
        return Index(self.unit[rows], self.time[rows])

    def by_row(self) -> Index:
        """The same rows, with each unit's gaps closed."""
        return Index(self.unit, np.arange(len(self.unit)) - np.searchsorted(self.unit, self.unit))


def winsorise(values: np.ndarray, share: float) -> np.ndarray:
    """Pull the lowest and the highest `share` of the values in to those quantiles."""
    return np.clip(values, *np.nanquantile(values, [share, 1 - share]))


def censor(values: np.ndarray, share: float) -> np.ndarray:
    """Blank the values at or beyond those quantiles, and so also any that have been winsorised to them."""
    low, high = np.nanquantile(values, [share, 1 - share])
    return np.where((values > low) & (values < high), values, np.nan)


def media_weight(jump: np.ndarray) -> np.ndarray:
    """The rise in coverage, from the ratio of articles after an event to those before. A missing one is no rise."""
    return np.nan_to_num(np.maximum(jump - 1, 0))


def principal_component(columns: np.ndarray) -> np.ndarray:
    """The first component of the standardised columns, with unit variance, and rising with the first of them."""
    complete = columns[np.isfinite(columns).all(axis=1)]
    variances, vectors = np.linalg.eigh(np.corrcoef(complete.T))
    weights = vectors[:, -1] * np.copysign(1 / np.sqrt(variances[-1]), vectors[0, -1])
    return (columns - complete.mean(axis=0)) / complete.std(axis=0, ddof=1) @ weights

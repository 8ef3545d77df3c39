"""Realised variance: a period's variance, measured from its M daily returns r.

The plain estimator is the sum of the squared returns, so a single jump can dominate it. The others are built from
neighbouring returns, in which a lone jump counts for little or nothing. Each comes with an estimator of the quarticity
IQ, and has the asymptotic variance nu IQ / M.

References
----------
Andersen, Dobrev and Schaumburg (2012), "Jump-robust volatility estimation using nearest neighbor truncation", Journal
of Econometrics 169, 75-93.
"""

from __future__ import annotations

from collections.abc import Callable
from math import gamma, pi, sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd

MIN_RETURNS = 10
MIN_COVER = 0.5


class Power(NamedTuple):
    """A statistic of the sizes of so many `neighbours`, and its `mean` if the returns are standard normal."""

    neighbours: int
    of: Callable[[np.ndarray], np.ndarray]
    mean: float

    def __call__(self, returns: np.ndarray) -> float:
        """Estimates a power of one return's standard deviation."""
        return float(
            self.of(np.lib.stride_tricks.sliding_window_view(abs(returns), self.neighbours)).mean() / self.mean
        )


class Estimator(NamedTuple):
    square: Power
    fourth: Power
    nu: float


ESTIMATORS = {
    "median": Estimator(
        Power(3, lambda r: np.median(r, axis=1) ** 2, (6 - 4 * sqrt(3) + pi) / pi),
        Power(3, lambda r: np.median(r, axis=1) ** 4, (9 * pi + 72 - 52 * sqrt(3)) / (3 * pi)),
        2.96,
    ),
    "minimum": Estimator(
        Power(2, lambda r: r.min(axis=1) ** 2, (pi - 2) / pi),
        Power(2, lambda r: r.min(axis=1) ** 4, (3 * pi - 8) / pi),
        3.81,
    ),
    "bipower": Estimator(
        Power(2, lambda r: r.prod(axis=1), 2 / pi),
        Power(3, lambda r: r.prod(axis=1) ** (4 / 3), 4 * (gamma(7 / 6) / sqrt(pi)) ** 3),
        pi**2 / 4 + pi - 3,
    ),
    "squares": Estimator(Power(1, lambda r: r**2, 1), Power(1, lambda r: r**4, 3), 2),
}


def realised_volatility(returns: pd.Series, index: pd.PeriodIndex, name: str = "median") -> pd.DataFrame:
    """For each period of `index`: `days`, `variance`, `quarticity`, and the standard `error` of the log variance.

    A period has none if it has under half the usual number of returns, or under ten, or if they are mostly zero. The
    first and the last period of the returns may be cut short, so their estimates are scaled up to the usual length.
    """
    returns, estimator = returns.dropna(), ESTIMATORS[name]
    groups = dict(list(returns.groupby(returns.index.asfreq(index.freqstr))))
    usual, rows = float(np.median([len(group) for group in groups.values()])), {}
    for period, group in groups.items():
        if len(group) >= max(MIN_RETURNS, MIN_COVER * usual):
            short = period in (min(groups), max(groups)) and len(group) < 0.9 * usual
            days, values = usual if short else len(group), group.to_numpy()
            rows[period] = len(group), days * estimator.square(values), days**2 * estimator.fourth(values)
    frame = pd.DataFrame(list(rows.values()), list(rows), ["days", "variance", "quarticity"], float).reindex(index)
    frame = frame.where((frame["variance"] > 0) & (frame["quarticity"] > 0))
    return frame.assign(error=np.sqrt(estimator.nu * frame["quarticity"] / frame["days"]) / frame["variance"])

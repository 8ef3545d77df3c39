"""Transformations of time series. A series is indexed by periods, or by positions where it has no dates."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

UNITS = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "annual": "Y"}
HOLIDAYS = 14  # The most days in a row for which a market may be closed.
Aggregate = Literal["mean", "sum", "first", "last"]


class Transformation(NamedTuple):
    """`differences` of the level, of its log, or of its rate of growth."""

    of: Literal["level", "log", "growth"]
    differences: int

    @property
    def lags(self) -> int:
        return self.differences + (self.of == "growth")

    def __call__(self, series: pd.Series) -> pd.Series:
        """Values that have no log or no rate of growth give NaN."""
        if self.of == "log":
            series = np.log(series.where(series > 0))
        elif self.of == "growth":
            series = series / series.where(series != 0).shift() - 1
        for _ in range(self.differences):
            series = series.diff()
        return series


# The first seven are codes 1 to 7 of McCracken and Ng (2016).
TRANSFORMATIONS = {
    "level": Transformation("level", 0),
    "difference": Transformation("level", 1),
    "second-difference": Transformation("level", 2),
    "log": Transformation("log", 0),
    "log-difference": Transformation("log", 1),
    "log-second-difference": Transformation("log", 2),
    "growth-difference": Transformation("growth", 1),
    "growth": Transformation("growth", 0),
}
CODES = dict(zip(range(1, 8), TRANSFORMATIONS, strict=False))


def fineness(index: pd.PeriodIndex | str) -> int:
    """Larger for higher frequencies."""
    return "YQMWD".index(index[0] if isinstance(index, str) else index.freqstr[0])


def is_daily(series: pd.Series) -> bool:
    return isinstance(series.index, pd.PeriodIndex) and series.index.freqstr == "D"


def trimmed(series: pd.Series) -> pd.Series:
    """From the first value to the last."""
    present = np.flatnonzero(series.notna())
    return series.iloc[present[0] : present[-1] + 1] if present.size else series.iloc[:0]


def regular(series: pd.Series) -> pd.Series:
    """With NaN for every period that is absent. Daily series lose their holidays, and have one NaN in a longer gap."""
    series = trimmed(series)
    if series.empty or not isinstance(series.index, pd.PeriodIndex):
        return series
    if not is_daily(series):
        return series.reindex(pd.period_range(series.index[0], series.index[-1]))
    days = series.dropna().index
    return series.reindex(days.union(days[:-1][np.diff(days.asi8) > HOLIDAYS + 1] + 1))


def convert(series: pd.Series, unit: str, aggregate: Aggregate = "mean") -> pd.Series:
    """To the lower frequency `unit`. A period that the series covers only in part has no value."""
    if fineness(series.index) == fineness(unit) or series.empty:
        return series if len(series) else series.set_axis(series.index.asfreq(unit))
    slack = {"D": 2 if unit == "W" else 4, "W": 6}.get(series.index.freqstr[0], 0)  # Days of weekends and holidays.
    ends = series.index.asfreq("D", how="end")
    starts = series.index.asfreq("D", how="start") if series.index.freqstr[0] != "W" else ends
    groups = ends.asfreq(unit)
    result = series.groupby(groups).agg(aggregate).mask(series.isna().groupby(groups).any())
    early = pd.Series(starts.asi8).groupby(groups).min() - result.index.asfreq("D", how="start").asi8
    late = result.index.asfreq("D", how="end").asi8 - pd.Series(ends.asi8).groupby(groups).max()
    allowed = np.full((2, len(result)), HOLIDAYS if is_daily(series) else slack)
    allowed[0, 0] = allowed[1, -1] = slack
    return regular(result.mask((early > allowed[0]) | (late > allowed[1])))


def spread(series: pd.Series, index: pd.PeriodIndex) -> pd.Series:
    """On the periods of `index`, each of which takes the value of the period that it ends in."""
    return series.reindex(index.asfreq(series.index.freqstr, how="end")).set_axis(index)


def splice(series: pd.Series, earlier: pd.Series, link: str = "ratio") -> pd.Series:
    """Extend a series backwards. `earlier` is made to meet it in its first period, by a "ratio" or a "difference"."""
    first = series.index[0]
    if link == "ratio":
        earlier = earlier * (series.iloc[0] / earlier[first])
    elif link == "difference":
        earlier = earlier + (series.iloc[0] - earlier[first])
    return regular(pd.concat([earlier[earlier.index < first], series]))

"""The regressors of a `kind: volatility` job, in the sample and in the periods that it predicts."""

from __future__ import annotations

import numpy as np
import pandas as pd

from oilrisk._data.reader import Reader
from oilrisk._data.steps import span
from oilrisk._kinds.volatility.schema import Mean, Regressor
from oilrisk.estimation.collinearity import first_dependent
from oilrisk.models.language.document import Key
from oilrisk.storage.tables.dates import frequency

SPARE_VALUES = 10


def names_of(mean: Mean | None) -> list[str]:
    if mean is None:
        return []
    return [*["constant"] * mean.constant, *mean.regressors, *(f"lag {lag + 1}" for lag in range(mean.lags))]


def read_regressors(reader: Reader, mean: Mean, series: pd.Series, ahead: int) -> np.ndarray:
    """As (regressors, periods + ahead), in the order of `names_of`. The series' own lags are not known ahead."""
    kept, series = series.index, series.reindex(_without_gaps(series.index))
    names, error, y = names_of(mean), reader.document.error, series.to_numpy()
    for name in (name for name in mean.regressors if names.count(name) > 1):
        raise error(("mean", "regressors", name), "the mean has a term of this name already; rename it.")
    rows = [np.ones(len(y) + ahead)] * mean.constant
    rows += [_column(reader, one, ("mean", "regressors", name), series, ahead) for name, one in mean.regressors.items()]
    rows += [_lagged(np.append(y, np.full(ahead, np.nan)), lag + 1) for lag in range(mean.lags)]
    if ahead and np.isnan(y[::-1][: mean.lags]).any():
        raise error(("predict",), f"the last {mean.lags} value(s) of the series are needed, as its `lags`.")
    table = np.column_stack([*(row[: len(y)] for row in rows), y])
    if len(table := table[np.isfinite(table).all(axis=1)]) < len(names) + SPARE_VALUES:
        raise error(("mean",), f"only {len(table)} periods have all {len(names)} regressors, which is too few.")
    if found := first_dependent(table, np.linalg.norm(table, axis=0)):
        name, others = [*names, series.name][found[0]], " and ".join(f"'{names[at]}'" for at in found[1])
        raise error(("mean",), f"'{name}' {f'follows exactly from {others}' if others else 'is always zero'}.")
    return np.array(rows)[:, np.append(series.index.isin(kept), [True] * ahead).astype(bool)]


def _without_gaps(index: pd.Index, before: int = 0, after: int = 0) -> pd.Index:
    """With the periods that were dropped, and some more at either end. Trading days are left as they are."""
    if frequency(index) == "daily":
        return index
    numbers = index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy()
    step = np.gcd.reduce(np.diff(numbers))
    whole = np.arange(numbers[0] - before * step, numbers[-1] + after * step + 1, step)
    return (
        pd.PeriodIndex.from_ordinals(whole, freq=index.freqstr)
        if isinstance(index, pd.PeriodIndex)
        else pd.Index(whole)
    )


def _column(reader: Reader, section: Regressor, key: Key, series: pd.Series, ahead: int) -> np.ndarray:
    index, error = series.index, reader.document.error
    own = reader.series(section, key, default_frequency=frequency(index))
    if frequency(own.index) != frequency(index) or own.reindex(index).isna().all():
        raise error(key, f"its {span(own.index)}, do not go with the series' {span(index)}.")
    if frequency(index) is None and not index[-1] <= own.index[-1] <= index[-1] + ahead:
        cause = (
            f"it has {own.index[-1]:,} values, and may have the series' {index[-1]:,} and up to {ahead} to predict with"
        )
        raise error(key, f"without dates it goes by position, but {cause}.")
    if frequency(index) == "daily":
        later = np.append(own[own.index > index[-1]], np.full(ahead, np.nan))[:ahead]
        values = np.r_[own[own.index < index[0]], own.reindex(index), later]
    else:
        values = own.reindex(_without_gaps(index, section.lag, ahead)).to_numpy()
    values = _lagged(values, section.lag)[-len(index) - ahead :]
    if np.isnan(values[len(index) :]).any():
        cause = (
            f"`predict` needs {ahead} value(s) of it beyond {index[-1]}. Extend it, give it a `lag`, or predict less."
        )
        raise error(key, cause)
    if lost := int((np.isnan(values[: len(index)]) & series.notna().to_numpy())[section.lag :].sum()):
        reader.warnings.append(
            f"'{key[-1]}' has no value for {lost:,} period(s), in which the series counts as missing."
        )
    return values


def _lagged(values: np.ndarray, lag: int) -> np.ndarray:
    return np.append(np.full(lag, np.nan), values)[: len(values)]

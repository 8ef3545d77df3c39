"""What a list of data transformations is made of, and how it is carried out."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from oilrisk.estimation.transformations import Aggregate, convert
from oilrisk.estimation.uncertainty.forecasts import long_run_sum, newey_west_lags


@dataclass(frozen=True)
class Source:
    """A series that users supply. `typical` is its size around 2000, and `also` its names outside Haver."""

    meaning: str
    frequency: Literal["monthly", "quarterly", "annual"]
    typical: float
    also: tuple[str, ...] = ()
    aggregate: Aggregate = "mean"


@dataclass(frozen=True)
class Target:
    """A `statistic` of one or two derived series, passed through `then`. Outside `plausible`, units are suspect."""

    meaning: str
    of: tuple[str, ...]
    statistic: Literal["mean", "sd", "autocorrelation", "correlation"] = "mean"
    then: Callable[[float], float] = float
    plausible: tuple[float, float] = (-np.inf, np.inf)

    def measure(self, frame: pd.DataFrame) -> tuple[float, float]:
        """The value, and its Newey-West standard error by the delta method."""
        x = frame.to_numpy()
        if self.statistic == "autocorrelation":
            x = np.hstack([x[1:], x[:-1]])
        centred = x - x.mean(axis=0)
        if self.statistic == "mean":
            value, influence = x.mean(), centred[:, 0]
        elif self.statistic == "sd":
            value = x.std(ddof=1)
            influence = (centred[:, 0] ** 2 - x.var()) / (2 * x.std())
        else:
            a, b = (centred / x.std(axis=0)).T
            value = (a * b).mean()
            influence = a * b - value * (a**2 + b**2) / 2
        error = np.sqrt(long_run_sum(influence[:, None], newey_west_lags(len(x)))[0, 0]) / len(x)
        return self.then(value), abs(self.then(value + error) - self.then(value - error)) / 2


@dataclass(frozen=True)
class Recipe:
    """One appendix. The arguments of each formula under `derived` name the sources and derived series that it takes."""

    paper: str
    sample: list[str]
    sources: Mapping[str, Source]
    derived: Mapping[str, Callable[..., pd.Series]]
    parameters: Mapping[str, Target]
    moments: Mapping[str, Target]

    @property
    def targets(self) -> dict[str, Target]:
        return {**self.parameters, **self.moments}

    def needs(self, *names: str) -> list[str]:
        """The sources that these series rest on."""
        found: list[str] = []
        for name in names:
            found += [name] if name in self.sources else self.needs(*inspect.signature(self.derived[name]).parameters)
        return list(dict.fromkeys(found))

    def derive(self, sources: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
        """Every derived series whose sources are at hand."""
        known = dict(sources)
        with np.errstate(all="ignore"):
            for name, formula in self.derived.items():
                if set(self.needs(name)) <= sources.keys():
                    known[name] = formula(*(known[argument] for argument in inspect.signature(formula).parameters))
        return {name: known[name] for name in self.derived if name in known}


def growth(series: pd.Series) -> pd.Series:
    """In percent, as 100 times the change in the log."""
    return 100 * np.log(series).diff()


def quarterly(series: pd.Series, aggregate: Aggregate) -> pd.Series:
    return convert(series, "Q", aggregate)


def volatilities(meanings: Mapping[str, str]) -> dict[str, Target]:
    """The standard deviation and the autocorrelation of each of these series."""
    return {
        f"{statistic}_{name}": Target(f"{words} of {meaning}", (name,), statistic)  # type: ignore[arg-type]
        for statistic, words in {"sd": "S.d.", "autocorrelation": "Autocorrelation"}.items()
        for name, meaning in meanings.items()
    }

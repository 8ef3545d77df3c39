"""The keys of a `kind: volatility` job."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from oilrisk._data.schema import EarlierSection, SeriesSection
from oilrisk._jobs.protocol import JobFile
from oilrisk.estimation.chains.computation import ChainOptions
from oilrisk.estimation.volatility.priors import AllPriors
from oilrisk.models.language.validation import Section


class Regressor(SeriesSection):
    earlier: EarlierSection | None = None
    deflator: SeriesSection | None = None
    lag: int = Field(default=0, ge=0, le=1000)


class Mean(Section):
    constant: bool = True
    lags: int = Field(default=0, ge=0, le=50)
    regressors: dict[str, Regressor] = Field(default_factory=dict, max_length=50)


class VolatilityFile(ChainOptions, JobFile):
    data: SeriesSection
    errors: Literal["normal", "student"] = "normal"
    leverage: bool = False
    mean: Mean | None = None
    predict: int = Field(default=0, ge=0, le=1000)
    store_paths: bool = True
    priors: AllPriors = Field(default_factory=AllPriors)
    offset: float | None = Field(default=None, ge=0)

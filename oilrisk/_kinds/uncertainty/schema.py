"""The keys of a `kind: uncertainty` job."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from oilrisk._data.schema import DatedSection, Frequency, Names, Sample, SeriesSection, Transform, listed
from oilrisk._jobs.protocol import JobFile
from oilrisk.estimation.chains.computation import ChainOptions
from oilrisk.estimation.volatility.priors import Priors
from oilrisk.models.language.validation import Section


class PanelSection(DatedSection):
    """Many series in one table. They are transformed by the table's own codes if it has any."""

    columns: Names | None = None
    drop: Names = Field(default_factory=list)
    aggregate: Literal["mean", "sum", "first", "last"] = "mean"
    transform: Transform = None


class FactorOptions(Section):
    count: int | None = Field(default=None, ge=0, le=50)
    most: int = Field(default=20, ge=1, le=50)
    criterion: int = Field(default=2, ge=1, le=3)
    squares: int = Field(default=1, ge=0, le=10)
    outliers: float | None = Field(default=None, gt=0)
    incomplete: Literal["drop", "fill"] = "drop"


class LagOptions(Section):
    own: int = Field(default=2, ge=0, le=24)
    predictors: int = Field(default=1, ge=1, le=24)
    autoregression: int = Field(default=2, ge=0, le=24)


class UncertaintyFile(ChainOptions, JobFile):
    data: PanelSection | None = None
    predictors: Annotated[list[PanelSection], BeforeValidator(listed)] = Field(default_factory=list)
    series: dict[str, SeriesSection] = Field(default_factory=dict)
    measure: Names = Field(default_factory=list)
    frequency: Frequency | None = None
    sample: Sample = None
    patches: bool = True
    factors: FactorOptions = Field(default_factory=FactorOptions)
    lags: LagOptions = Field(default_factory=LagOptions)
    threshold: float = Field(default=2.575, ge=0)
    horizon: int = Field(default=1, ge=1, le=120)
    compare: dict[str, SeriesSection] = Field(default_factory=dict)
    priors: Priors = Field(default_factory=Priors)

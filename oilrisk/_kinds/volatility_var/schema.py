"""The keys of a `kind: volatility-var` job."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_serializer

from oilrisk._data.schema import SIMULATED, Dates, Frequency, Names, Sample, SeriesSection
from oilrisk._jobs.protocol import JobFile
from oilrisk.estimation.chains.computation import MAX_DRAWS, ChainOptions
from oilrisk.estimation.chains.summary import MIN_DRAWS
from oilrisk.estimation.volatility.var_priors import VarPriors
from oilrisk.models.language.validation import Section

if TYPE_CHECKING:
    pass


def _simulated_market(data: Any) -> Any:
    return dict.fromkeys(["production", "price", "activity"], SIMULATED) if data == SIMULATED else data


class Responses(Section):
    shock: float = Field(default=2, gt=0)
    periods: int = Field(default=12, ge=1, le=200)


class Realised(Section):
    estimator: Literal["median", "minimum", "bipower", "squares"] = "median"
    of: str | None = None


class VarFile(ChainOptions, JobFile):
    draws: int = Field(default=3000, ge=MIN_DRAWS, le=MAX_DRAWS)
    burn_in: int = Field(default=30_000, ge=0, le=MAX_DRAWS)
    thin: int = Field(default=5, ge=1, le=10_000)
    data: Annotated[dict[str, SeriesSection], BeforeValidator(_simulated_market), Field(min_length=2)]
    frequency: Frequency | None = None
    sample: Sample = None
    training: int = Field(default=40, ge=10)
    training_sample: Sample = None
    lags: int = Field(default=4, ge=1, le=36)
    source: Names | None = None
    affected: Names | None = None
    breaks: Dates = Field(default_factory=list)
    daily: SeriesSection | None = None
    realised: Realised = Field(default_factory=Realised)
    estimate_m: bool = False
    offset: float = Field(default=0.001, gt=0)
    priors: VarPriors = Field(default_factory=VarPriors)
    responses: Responses = Field(default_factory=Responses)
    counterfactuals: Dates | None = None

    @field_serializer("source")
    def _one_alone(self, names: list[str] | None) -> Any:
        return names[0] if names and len(names) == 1 else names

    @property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(self.source or list(self.data)[-2:-1]))

    @property
    def measured(self) -> str:
        """The source whose prices are `daily`."""
        return self.realised.of or self.sources[-1]

    @property
    def moved(self) -> list[str]:
        return list(dict.fromkeys(self.affected or list(self.data)[-1:]))

"""The keys of each type of analysis. docs/reference/kinds/analyse.md describes them."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from oilrisk.models.global_form.schema import Bounds
from oilrisk.models.language.validation import Expression, Section


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _labelled(value: Any) -> Any:
    return value if isinstance(value, dict) else {str(text): text for text in _listed(value)}


Variables = Annotated[dict[str, str], BeforeValidator(_labelled), Field(max_length=500)]
Several = Annotated[list[Expression], BeforeValidator(_listed), Field(min_length=1)]


class Options(Section):
    type: str
    title: str = ""
    parameters: dict[str, Expression] = Field(default_factory=dict)


class VariableOptions(Options):
    variables: Variables = Field(default_factory=dict)
    uncertainty: Variables = Field(default_factory=dict)


class StartOptions(VariableOptions):
    start: Literal["rest", "steady", "mean"] | None = None
    given: dict[str, Bounds] = Field(default_factory=dict)
    at: dict[str, Several] = Field(default_factory=dict)


class ValuesOptions(StartOptions):
    paired: bool = False


class SimulationOptions(StartOptions):
    paths: int = Field(default=1, ge=1)
    periods: int = Field(default=1000, ge=1, le=1_000_000)
    burn_in: int = Field(default=0, ge=0, le=1_000_000)
    seed: int = Field(default=0, ge=0)


class MomentsOptions(SimulationOptions):
    paths: int = Field(default=200, ge=1)
    periods: int = Field(default=1000, ge=3, le=1_000_000)
    burn_in: int = Field(default=250, ge=0, le=1_000_000)
    coverage: float = Field(default=0.999, gt=0, le=1)


class ResponseOptions(StartOptions):
    set: dict[str, Several] = Field(min_length=1)
    baseline: dict[str, Expression] = Field(default_factory=dict)
    hold: dict[str, Expression] = Field(default_factory=dict)
    paths: int = Field(default=2000, ge=2)
    periods: int = Field(default=21, ge=1, le=2000)
    seed: int = Field(default=0, ge=0)


class DisruptionOptions(VariableOptions):
    size: float | None = Field(default=None, gt=0, lt=1)
    duration: int | None = Field(default=None, ge=1, le=2000)
    periods: int = Field(default=21, ge=1, le=400)


class LinearisedOptions(DisruptionOptions):
    persistence: Annotated[
        list[Annotated[float, Field(gt=-1, lt=1)]], BeforeValidator(_listed), Field(max_length=20)
    ] = Field(default_factory=list)


class ScenarioOptions(DisruptionOptions):
    price: float | None = Field(default=None, gt=0)


class AccuracyOptions(Options):
    states: int | None = Field(default=None, ge=1, le=200_000)

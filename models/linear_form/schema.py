"""The keys of a model file that is solved to first order, and of its priors."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field

from oilrisk.models.language.validation import Expression, Section

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Chain(Section):
    """Row i of `transition` has the chances of each state next period, from state i."""

    states: list[Expression] = Field(min_length=2, max_length=8)
    transition: list[list[Expression]]


class Prior(Section):
    """A family with its `mean` and `sd`, or its 5% and 95% `quantiles`. `bounds` truncate it."""

    family: Literal["normal", "lognormal", "beta", "gamma", "inverse-gamma", "root-inverse-gamma", "uniform"]
    mean: float | None = None
    sd: float | None = Field(default=None, gt=0)
    quantiles: Pair | None = None
    bounds: Pair | None = None


class Focus(Section):
    """What the report shows."""

    variables: list[str] | None = None
    shocks: list[str] | None = None


class LinearFile(Section):
    name: str = "model"
    note: str = ""
    regimes: dict[str, Chain] = Field(default_factory=dict)
    parameters: dict[str, Any] = Field(default_factory=dict)
    variables: list[str] = Field(min_length=1)
    shocks: list[str] = Field(min_length=1)
    definitions: dict[str, Expression] = Field(default_factory=dict)
    equations: list[str]
    steady_state: dict[str, Expression] = Field(default_factory=dict)
    steady_state_guess: dict[str, Expression] = Field(default_factory=dict)
    positive: list[str] = Field(default_factory=list)
    observables: list[str] = Field(default_factory=list)
    priors: dict[str, Prior] = Field(default_factory=dict)
    restrictions: list[str] = Field(default_factory=list)
    show: Focus = Field(default_factory=Focus)

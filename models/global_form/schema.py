"""The keys of a model file."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from oilrisk.models.language.validation import Expression, Section

Bounds = Annotated[list[Expression], Field(min_length=2, max_length=2)]
Spacing = Literal["even", "log"]
Rule = Literal["gauss-hermite", "rouwenhorst"]


class Autoregression(Section):
    """z' = (1 - rho) mean + rho z + shift + sigma e'. A chain, unless it has `bounds` or its sigma moves."""

    process: Literal["ar1"]
    rho: Expression
    sigma: Expression
    mean: Expression = 0
    points: Expression
    bounds: Bounds | None = None
    shift: Expression = 0
    capped: bool = False
    nodes: Expression = None
    rule: Rule = "gauss-hermite"
    chain: Literal["rouwenhorst", "tauchen"] = "rouwenhorst"
    width: Expression = 3


class MarkovChain(Section):
    process: Literal["markov"]
    values: list[Expression] = Field(min_length=1)
    transition: list[list[Expression]]


class NormalShock(Section):
    process: Literal["normal"]
    points: Expression
    rule: Rule = "gauss-hermite"


Process = Autoregression | MarkovChain | NormalShock
PROCESSES: dict[str, type[Process]] = {"ar1": Autoregression, "markov": MarkovChain, "normal": NormalShock}


class State(Section):
    next: Expression
    bounds: Bounds
    points: Expression
    spacing: Spacing = "even"


class Policy(Section):
    lower: Expression = None
    upper: Expression = None
    guess: Expression = None


def _by_name(policies: Any) -> dict[str, Any]:
    """A plain list of names is policies without options."""
    if isinstance(policies, dict):
        return {name: {} if options is None else options for name, options in policies.items()}
    if not (isinstance(policies, list) and all(isinstance(name, str) for name in policies)):
        raise ValueError("expected a list such as [a, b], or entries such as `a: {lower: 0}`")
    return {name: {} for name in policies}


class Response(Section):
    """An experiment that is printed when the model has been solved."""

    title: str = ""
    set: dict[str, Expression] = Field(min_length=1)
    show: dict[str, str] = Field(min_length=1)


class Disruption(Section):
    """What scenarios need to know: the disaster's chain and size, the supply that it cuts, and its price."""

    state: str
    size: str
    supply: str
    shock: str
    price: str
    show: dict[str, str] = Field(default_factory=dict)


class Trend(Section):
    """The `variables` are divided by a trend whose gross `growth` into next period is given."""

    growth: str
    variables: list[str]


class ModelFile(Section):
    name: str = "model"
    note: str = ""
    parameters: dict[str, Expression] = Field(default_factory=dict)
    exogenous: dict[str, dict[str, Any]] = Field(default_factory=dict)
    states: dict[str, State] = Field(default_factory=dict)
    policies: Annotated[dict[str, Policy], BeforeValidator(_by_name)] = Field(min_length=1)
    definitions: dict[str, Expression] = Field(default_factory=dict)
    equations: list[str]
    steady_state: dict[str, Expression] = Field(default_factory=dict)
    steady_state_guess: dict[str, Expression] = Field(default_factory=dict)
    store: list[str] | None = None
    responses: dict[str, Response] = Field(default_factory=dict)
    disruption: Disruption | None = None
    trend: Trend | None = None

"""The keys of a model file."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from oilrisk.models.language.validation import Expression, Section, number_or_text

AUTO = "auto"


def _one_or_many(value: Any) -> Any:
    return [number_or_text(entry) for entry in value] if isinstance(value, list) else number_or_text(value)


OneOrMany = Annotated[Any, PlainValidator(_one_or_many)]
Bounds = Annotated[
    list[Expression], Field(min_length=2, max_length=2), BeforeValidator(lambda x: [x, x] if x == AUTO else x)
]
Gather = Literal["lower", "upper", "both"]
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


class VectorAutoregression(Section):
    """z' = mean + rho (z - mean) + e', where e' has the `covariance`. Its variables move freely."""

    process: Literal["var1"]
    variables: list[str] = Field(min_length=1)
    rho: list[list[Expression]]
    covariance: list[list[Expression]]
    mean: list[Expression] | None = None
    points: OneOrMany
    bounds: list[list[Expression]] | None = None
    nodes: Expression = None

    def points_of(self, name: str) -> str | float:
        return self.points[self.variables.index(name)] if isinstance(self.points, list) else self.points


class MarkovChain(Section):
    """With `variables`, each of the `values` is a row with an entry for each."""

    process: Literal["markov"]
    variables: list[str] = Field(default_factory=list)
    values: list[OneOrMany] = Field(min_length=1)
    transition: list[list[Expression]]
    steady: int = Field(default=0, ge=0)


class NormalShock(Section):
    process: Literal["normal"]
    points: Expression
    rule: Rule = "gauss-hermite"


Process = Autoregression | VectorAutoregression | MarkovChain | NormalShock
PROCESSES: dict[str, type[Process]] = {
    "ar1": Autoregression,
    "var1": VectorAutoregression,
    "markov": MarkovChain,
    "normal": NormalShock,
}


class State(Section):
    next: Expression
    bounds: Bounds | None = None
    points: OneOrMany
    spacing: Spacing = "even"
    gather: Gather | None = None
    power: Expression = 2

    @property
    def ends(self) -> list[Any]:
        return self.bounds or [self.points[0], self.points[-1]]


class Policy(Section):
    lower: Expression = None
    upper: Expression = None
    guess: Expression = None
    when: Expression = None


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
    calibrate: dict[str, str | None] = Field(default_factory=dict)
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

"""What all analyses share: reading their options against a model, and where they start."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from oilrisk.cluster.pool import Chunk, Worker
from oilrisk.models.algebra.graph import TOMORROW
from oilrisk.models.language.document import InputError, Key, suggestion
from oilrisk.solvers.analysis.options import Options, StartOptions, VariableOptions
from oilrisk.solvers.economy.economy import Economy
from oilrisk.solvers.economy.observer import Observer
from oilrisk.solvers.space.processes import Chain
from oilrisk.solvers.time_iteration.problem import Problem
from oilrisk.storage.results import Group

T = TypeVar("T", bound=Options)
S = TypeVar("S", bound=StartOptions)

ENOUGH_COVERAGE = 0.99
FAR_OFF = 0.25  # Of an axis's width. Beyond that, extrapolation is refused.
MAX_NUMBERS = 100_000_000
LEAST_MATCHES = 30


class Analysis(Generic[T]):
    """Making one checks its options, and needs no solution yet.

    Its `tasks` are independent, and seeded by their numbers, so it does not matter who does which.
    """

    schema: ClassVar[type[Options]]
    tasks = 1

    def __init__(self, options: T, problem: Problem, key: Key) -> None:
        self.options, self.problem, self.key = options, problem, key

    def prepare(self, economy: Economy) -> None:
        """Do what all tasks need."""

    def run(self, economy: Economy, task: int) -> Chunk:
        raise NotImplementedError

    def run_all(self, economy: Economy, worker: Worker, tasks: Iterable[int]) -> list[Chunk]:
        return worker.map(np.errstate(all="ignore")(lambda task: self.run(economy, task)), tasks)

    def combine(self, parts: Sequence[Chunk]) -> Group:
        raise NotImplementedError

    def error(self, key: Key, cause: str) -> InputError:
        return self.problem.model.document.error((*self.key, *key), cause)

    def observe(self, default: Mapping[str, str] | None = None) -> Observer:
        """The `variables` asked for; else the `default`, or the states, policies and stored definitions."""
        assert isinstance(self.options, VariableOptions)
        model = self.problem.model
        usual = {name: name for name in [*model.endogenous, *model.policies, *model.stored]}
        texts = {**(self.options.variables or default or usual), **self.options.uncertainty}
        return Observer(self.problem, texts, (*self.key, "variables"))

    def require_size(self, numbers: float, key: str) -> None:
        if numbers > MAX_NUMBERS:
            raise self.error((key,), f"that makes {numbers:,.0f} numbers, over the limit of {MAX_NUMBERS:,}.")


def state_values(problem: Problem, name: str, texts: Sequence[Any], key: Key, *, forcing: bool = False) -> np.ndarray:
    """Values for a state or, when `forcing`, for an exogenous variable. Refused if far off the grid."""
    model, processes = problem.model, {one.name: one for one in problem.exogenous.in_causal_order}
    known = processes if forcing else problem.grid.axes
    if name not in known:
        kind = "an exogenous variable" if forcing else "a state"
        raise model.document.error(key, f"'{name}' is not {kind}.{suggestion(name, known)}")
    values = np.array(
        [problem.calibration.level(text, key) if isinstance(text, str) else text for text in texts], float
    )
    if name in model.shocks:
        return values
    axis = problem.grid.axes[name]
    if isinstance(processes.get(name), Chain):
        for value in values[~np.isclose(values[:, None], axis, atol=1e-8 * abs(axis).max()).any(axis=1)]:
            raise model.document.error(key, f"{value:g} is not one of this chain's values: {axis.tolist()}.")
        return values
    with np.errstate(all="ignore"):
        x, (low, high) = (np.log(part) if name in model.log_spaced else part for part in (values, axis[[0, -1]]))
        near = abs(x - (low + high) / 2) <= (0.5 + FAR_OFF) * (high - low) + 1e-12 * (abs(high) or 1)
    for value in values[~near]:
        cause = f"{name} = {value:g} is far off the grid, which runs from {axis[0]:g} to {axis[-1]:g}"
        raise model.document.error(key, f"{cause}. Solve the model with wider bounds.")
    return values


def with_binding(problem: Problem, group: Group, **shares: tuple[list[str], np.ndarray]) -> Group:
    """Add how often each of the model's constraints binds. The last axis of each of the `shares` is theirs."""
    added = {name: ([*dimensions, "constraint"], values) for name, (dimensions, values) in shares.items()}
    labels = {"constraint": [limit.label for limit in problem.model.constraints]}
    return replace(group, variables={**group.variables, **added}, coordinates={**group.coordinates, **labels})


def off_grid_warnings(share: float, what: str) -> list[str]:
    if share >= ENOUGH_COVERAGE:
        return []
    return [f"{1 - share:.1%} of {what} are off the grid, so the results rest on extrapolation."]


def baseline_warnings(labels: Sequence[str], of: str = "", instead: str = "`difference`") -> list[str]:
    names = ", ".join(f"`{label}`" for label in labels)
    return [f"the baseline of {names}{of} is near zero, so a change in percent misleads. Read {instead}."] * bool(
        labels
    )


def resting_state(analysis: Analysis[Any], economy: Economy) -> np.ndarray:
    if economy.rest is None:
        steady = "`start: steady` or " * analysis.problem.calibration.has_steady_state
        cure = f" Give this analysis {steady}`start: mean`." * isinstance(analysis.options, StartOptions)
        raise analysis.error(
            (), f"without shocks this economy does not come to rest, so it cannot start from rest.{cure}"
        )
    return economy.rest


class FromState(Analysis[S]):
    """An analysis that starts from rest, the steady state or an ergodic mean, with the states `at` changed."""

    def __init__(self, options: S, problem: Problem, key: Key) -> None:
        super().__init__(options, problem, key)
        self.at = {name: state_values(problem, name, texts, (*key, "at", name)) for name, texts in options.at.items()}
        if options.given and options.start not in (None, "mean"):
            raise self.error(("given",), "this conditions the ergodic mean, so it needs `start: mean`.")
        if options.start == "steady" and not problem.calibration.has_steady_state:
            raise self.error(
                ("start",), "no steady state was found for this model. Use `mean` or, if it has one, `rest`."
            )
        self._conditions = Observer(problem, {text: text for text in options.given}, (*key, "given"))
        if any(node.dates & TOMORROW for node in self._conditions.nodes):
            raise self.error(("given",), "a condition must be known in the current period.")
        ranges = [
            [problem.calibration.level(x, (*key, "given", text)) for x in ends] for text, ends in options.given.items()
        ]
        self._ranges = np.array(ranges).reshape(-1, 2).T

    def require_one_state(self) -> None:
        for name, values in self.at.items():
            if len(values) > 1:
                raise self.error(("at", name), "give one value here.")

    def prepare(self, economy: Economy) -> None:
        start = self.options.start or ("mean" if self.options.given else "rest")
        if (
            start == "rest"
            and not self.options.start
            and economy.rest is None
            and self.at.keys() >= set(self.problem.model.endogenous)
        ):
            start = "steady"  # Only the exogenous states are left to choose.
        if start == "mean":
            self.state = self._ergodic_mean(economy)
        else:
            self.state = (economy.steady if start == "steady" else resting_state(self, economy)).copy()
        for name, values in self.at.items():
            self.state[list(self.problem.grid.axes).index(name)] = values[0]

    def start_attributes(self) -> dict[str, Any]:
        return {"start": dict(zip(self.problem.grid.axes, self.state.tolist(), strict=True))}

    def _ergodic_mean(self, economy: Economy) -> np.ndarray:
        """The mean over the simulated periods that meet the conditions; for a chain, its commonest value."""
        sample = economy.sample
        values, (low, high) = self._conditions(sample), self._ranges
        states = sample.states[((values >= low) & (values <= high)).all(axis=1) & ~sample.unsolved]
        if len(states) < LEAST_MATCHES:
            cause = f"only {len(states)} of {len(values):,} simulated periods meet this. Widen the range."
            raise self.error(("given",), cause)
        mean = states.mean(axis=0)
        for column, process in enumerate(self.problem.exogenous.states, len(self.problem.grid.endogenous)):
            if isinstance(process, Chain):
                mean[column] = process.points[(states[:, column, None] == process.points).sum(axis=0).argmax()]
        return np.asarray(mean)

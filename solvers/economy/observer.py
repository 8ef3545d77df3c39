"""Users' expressions, followed along simulated paths."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oilrisk.models.algebra import graph
from oilrisk.models.global_form.system import integral
from oilrisk.models.language.document import Key
from oilrisk.solvers.economy.simulation import Period
from oilrisk.solvers.time_iteration.problem import Problem

NEAR_ZERO = 0.01  # Of how far a variable can move.


@dataclass(frozen=True)
class Trace:
    """Each is (periods, economies). `values` has a last axis of variables, and `binding` one of constraints."""

    values: np.ndarray
    on_grid: np.ndarray
    binding: np.ndarray


class Observer:
    """Evaluates labelled expressions of a period's variables. They may use (+1) for the period after."""

    def __init__(self, problem: Problem, texts: Mapping[str, str], key: Key) -> None:
        system, trend = problem.system, problem.model.file.trend
        self.texts, self.labels, self._problem = dict(texts), list(texts), problem
        self.nodes = [system.expression(text, (*key, label)) for label, text in texts.items()]
        self._constants = problem.calibration.values
        self._trending = [at for at, text in enumerate(texts.values()) if trend and text in trend.variables]
        self._growth = system.expression(trend.growth, ("trend", "growth")) if trend else graph.ONE
        used = set(graph.walk([*self.nodes, self._growth]))
        self._integrals = [leaf for leaf in map(integral, range(len(system.integrands))) if leaf in used]

    def __call__(self, today: Period, tomorrow: Period | None = None) -> np.ndarray:
        """The expressions, as (economies, variables)."""
        return self._evaluate(today, tomorrow)[:, :-1]

    def _evaluate(self, today: Period, tomorrow: Period | None) -> np.ndarray:
        values = {**self._constants, **today.values(), **(tomorrow.values(1) if tomorrow else {})}
        if self._integrals:
            found = today.solution.evaluate(self._integrals, today.states, today.policies)
            values |= dict(zip(self._integrals, found.T, strict=True))
        results = graph.evaluate([*self.nodes, self._growth], values)
        return np.stack([np.broadcast_to(result, len(today.states)) for result in results], axis=1)

    def trace(self, path: Iterable[Period], periods: int, since: Period | None = None) -> Trace:
        """Follow `path`. If it is given `since` when, the model's trending variables get their trend back."""
        steps = itertools.pairwise(itertools.chain([since], path) if since else path)
        observed = [
            (self._evaluate(*pair), pair[0].on_grid(), pair[0].binding())
            for pair in itertools.islice(steps, periods + bool(since))
        ]
        values, on_grid, binding = (np.array(part) for part in zip(*observed, strict=True))
        if since:
            levels, values, on_grid = np.cumprod(values[:-1, :, -1:], axis=0), values[1:], on_grid[1:]
            values[:, :, self._trending] *= levels
        return Trace(values[:, :, :-1], on_grid, binding[bool(since) :])

    @cached_property
    def _reach(self) -> np.ndarray:
        return np.array([self._problem.reach_of(node) for node in self.nodes])

    def percent_change(self, level: np.ndarray, base: np.ndarray) -> np.ndarray:
        """With the variables along the last axis. NaN where the base is zero but for rounding."""
        with np.errstate(all="ignore"):
            return np.where(abs(base) > 1e-12 * self._reach, 100 * (level - base) / abs(base), np.nan)

    def near_zero(self, percent: np.ndarray, base: np.ndarray) -> list[str]:
        """The variables whose `percent` misleads, since their `base` is near zero.

        Such a change exceeds the base, and does so tenfold, across zero, or on a base that is small for the variable.
        """
        odd = (abs(percent) > 1000) | (percent * np.sign(base) < -100) | (abs(base) < NEAR_ZERO * self._reach)
        found = (odd & (abs(percent) > 100)).reshape(-1, len(self.labels)).any(axis=0)
        return [label for label, is_near in zip(self.labels, found, strict=True) if is_near]

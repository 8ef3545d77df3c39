"""Paths of a solved model, many at a time.

A `Period` holds many economies side by side: their `states` are (economies, states), and their `policies` (economies,
policies). It can `advance` them by one draw of the shocks, or list all their `outcomes` with the probabilities.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from oilrisk.models.algebra.graph import Node, variable
from oilrisk.solvers.economy.solution import Solution

Values = dict[Node, np.ndarray | float]
Forced = Mapping[str, float | np.ndarray]

ROUNDING = 1e-8  # Of an axis's width. A state that a constraint holds at its bound is solved no more exactly.


def within(values: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
    return np.asarray((values >= low - ROUNDING * (high - low)) & (values <= high + ROUNDING * (high - low)))


@dataclass(frozen=True)
class Period:
    """Many economies in one period: their states, the shocks that brought them there, and their policies."""

    solution: Solution
    states: np.ndarray
    shocks: np.ndarray
    policies: np.ndarray
    unsolved: np.ndarray

    @classmethod
    def at(cls, solution: Solution, states: np.ndarray, shocks: np.ndarray | None = None) -> Period:
        shocks = np.zeros((len(states), len(solution.problem.model.shocks))) if shocks is None else shocks
        return cls(solution, states, shocks, *solution.solve(states))

    def take(self, rows: np.ndarray) -> Period:
        return Period(self.solution, self.states[rows], self.shocks[rows], self.policies[rows], self.unsolved[rows])

    def values(self, lead: int = 0) -> dict[Node, np.ndarray]:
        problem = self.solution.problem
        names = [*problem.grid.axes, *problem.model.shocks, *problem.system.policies]
        columns = itertools.chain(self.states.T, self.shocks.T, self.policies.T)
        return {variable(name, lead): column for name, column in zip(names, columns, strict=True)}

    def within_bounds(self) -> dict[str, np.ndarray]:
        """For each state that can leave its grid, which economies have not."""
        axes, values = self.solution.problem.grid.axes, self.values()
        ends = {name: axes[name][[0, -1]] for name in self.solution.problem.bounded}
        return {name: within(values[variable(name)], *ends[name]) for name in ends}

    def on_grid(self) -> np.ndarray:
        """Which economies are within all bounds, and solved."""
        return np.asarray(np.all([~self.unsolved, *self.within_bounds().values()], axis=0))

    def binding(self) -> np.ndarray:
        """(economies, constraints): whether each constraint binds."""
        return self.solution.problem.binding(self.states, self.policies)

    def advance(self, uniforms: np.ndarray | None = None, forced: Forced | None = None) -> Period:
        """The next period. `uniforms` (economies, processes) drive the shocks; without them none hits.

        The processes named in `forced` take the given values instead.
        """
        values: Values = {**self.solution.problem.calibration.values, **self.values()}
        for index, process in enumerate(self.solution.problem.exogenous.in_causal_order):
            if forced and process.name in forced:
                outcome = forced[process.name]
            else:
                outcome = process.calm(values) if uniforms is None else process.draw(values, uniforms[:, index])
            values[variable(process.name, 1)] = outcome
        return self._arrive(values)

    def outcomes(self) -> tuple[Period, Period, np.ndarray]:
        """Every integration node of every economy: today, repeated to match; tomorrow; and the weights.

        The weights are (economies, nodes), and the two periods list one economy's nodes after another's.
        """
        problem, count = self.solution.problem, len(self.states)
        rows, weights = np.arange(count), np.ones(count)
        drawn: dict[Node, np.ndarray] = {}
        for process in problem.exogenous.in_causal_order:
            points, probabilities = process.law({**problem.calibration.values, **self.take(rows).values(), **drawn})
            shape = len(rows), points.shape[-1]
            drawn = {node: np.repeat(column, shape[1]) for node, column in drawn.items()}
            drawn[variable(process.name, 1)] = np.broadcast_to(points, shape).ravel()
            rows, weights = np.repeat(rows, shape[1]), (weights[:, None] * probabilities).ravel()
        today = self.take(rows)
        return today, today._arrive(drawn), weights.reshape(count, -1)

    def _arrive(self, values: Mapping[Node, np.ndarray | float]) -> Period:
        exogenous = self.solution.problem.exogenous
        future = np.empty((len(self.states), len(exogenous.in_causal_order)))
        for column, process in enumerate([*exogenous.states, *exogenous.shocks]):
            future[:, column] = values[variable(process.name, 1)]
        states = self.solution.next_states(self.states, self.policies, future)
        return Period.at(self.solution, states, future[:, len(exogenous.states) :])


def simulate(
    start: Period, random: np.random.Generator | None = None, forced: Callable[[int], Forced] | None = None
) -> Iterator[Period]:
    """Yield periods 0, 1, ... that follow `start`, with no shocks unless `random`.

    Every process takes one draw a period, forced or not, so equal seeds give common random numbers.
    """
    shape, period = (len(start.states), len(start.solution.problem.exogenous.in_causal_order)), start
    for index in itertools.count():
        period = period.advance(random.random(shape) if random else None, forced(index) if forced else None)
        yield period

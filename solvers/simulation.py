"""Paths of a solved model, many at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from oilrisk.models.graph import Node, variable
from oilrisk.solvers.processes import GriddedAutoregression
from oilrisk.solvers.solution import Solution

REST_TOLERANCE = 1e-10
MAX_PERIODS_TO_REST = 20_000


def advance(
    solution: Solution,
    states: np.ndarray,
    policies: np.ndarray,
    uniforms: np.ndarray | None = None,
    forced: Mapping[str, float | np.ndarray] | None = None,
) -> np.ndarray:
    """Next period's states. `uniforms` (points, processes) drive the shocks; without them none hits.

    The processes named in `forced` take the given values instead.
    """
    problem, exogenous = solution.problem, solution.problem.exogenous
    values: dict[Node, np.ndarray | float] = {**problem.calibration.values}
    values |= {variable(name): column for name, column in zip(problem.grid.axes, states.T, strict=True)}
    for index, process in enumerate(exogenous.in_causal_order):
        if forced and process.name in forced:
            outcome = forced[process.name]
        else:
            outcome = process.calm(values) if uniforms is None else process.draw(values, uniforms[:, index])
        values[variable(process.name, 1)] = outcome
    future = np.empty((len(states), len(exogenous.in_causal_order)))
    for column, process in enumerate([*exogenous.states, *exogenous.shocks]):
        future[:, column] = values[variable(process.name, 1)]
    return solution.next_states(states, policies, future)


def simulate(
    solution: Solution, states: np.ndarray, periods: int, random: np.random.Generator | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the states and policies of each period, from `states` on; with no shocks unless `random`."""
    shape = len(states), len(solution.problem.exogenous.in_causal_order)
    for _ in range(periods):
        policies = solution.policies(states)
        yield states, policies
        states = advance(solution, states, policies, random.random(shape) if random else None)


def resting_point(solution: Solution) -> np.ndarray | None:
    """Where the economy settles if agents expect shocks but none hits; None if it does not settle."""
    problem = solution.problem
    steady = problem.calibration.steady(list(problem.grid.axes))[None]
    widths = np.array([np.ptp(axis) or 1.0 for axis in problem.grid.axes.values()])
    last = None
    for states, _ in simulate(solution, steady, MAX_PERIODS_TO_REST):
        if not np.isfinite(states).all():
            break
        if last is not None and np.all(abs(states - last) <= REST_TOLERANCE * widths):
            return np.asarray(states[0])
        last = states
    return None


def response(
    solution: Solution, rest: np.ndarray, forced: Mapping[str, float], nodes: Sequence[Node], periods: int
) -> np.ndarray:
    """`nodes`, as (periods, nodes), when the `forced` values hit the resting economy once, in period 0."""
    hit = advance(solution, rest[None], solution.policies(rest[None]), forced=forced)
    states, policies = (np.concatenate(part) for part in zip(*simulate(solution, hit, periods), strict=True))
    return solution.evaluate(nodes, states, policies)


def within_bounds(solution: Solution, states: np.ndarray) -> dict[str, np.ndarray]:
    """For each state that can leave its grid, which points have not."""
    problem = solution.problem
    free = {
        process.name for process in problem.exogenous.states if isinstance(process, GriddedAutoregression)
    }
    return {
        name: (column >= axis[0]) & (column <= axis[-1])
        for (name, axis), column in zip(problem.grid.axes.items(), states.T, strict=True)
        if name in free or name in problem.grid.endogenous
    }

"""Policies that only seem to have stopped, on their way to zero or to infinity; and those that have crossed a pole.

A model without a solution can pass the test of convergence in two ways. Where utility is minus infinity, it falls by
the same share in every iteration, until it is too small to count. Where a price is infinite, it rises by the same
amount in every iteration, until that is too small a share to count. The steady state has no risk, so it still exists,
and shows how far either has gone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from oilrisk.models.algebra.graph import Node, variable
from oilrisk.models.algebra.roots import sizes
from oilrisk.models.global_form.poles import divisors_of, signed_divisors
from oilrisk.models.global_form.wording import Wording, in_words
from oilrisk.solvers.economy.solution import Solution
from oilrisk.solvers.time_iteration.problem import Problem

MOST_NODES = 500
FAR = 100.0  # The factor by which a value must differ from its steady state to be looked at.
MANY_NODES = 0.1
STILL_FALLING = 1e-4  # Of itself, in one iteration.


@dataclass(frozen=True)
class Drift:
    """An expression's typical `value` where it has gone astray, and its `steady` state.

    `rate` is the share of itself that it loses in one iteration, if that can be told.
    """

    name: str
    value: float
    steady: float
    rate: float = 0.0


def measure_drift(solution: Solution, maxdist: float) -> tuple[Drift | None, Drift | None]:
    """What is collapsing to zero, if anything; and a policy that is far beyond its typical size, if any."""
    problem, states = solution.problem, _some_nodes(solution.problem)
    policies = solution.interpolate(states)
    return _collapse(solution, states, policies, maxdist), _swelling(problem, policies)


def _swelling(problem: Problem, policies: np.ndarray) -> Drift | None:
    for name, column, scale in zip(problem.model.policies, policies.T, problem.scales, strict=False):
        if (far := abs(column) > FAR * scale).mean() >= MANY_NODES:
            return Drift(name, float(np.median(column[far])), float(problem.calibration.steady([name])[0]))
    return None


def _collapse(solution: Solution, states: np.ndarray, policies: np.ndarray, maxdist: float) -> Drift | None:
    """What the equations divide by must not be on its way to zero at many nodes, nor any other policy at all nodes.

    The last is allowed at some nodes, since a claim can be worthless there.
    """
    problem, divisors = solution.problem, divisors_of(solution.problem.calibration)
    watched = list(dict.fromkeys([*divisors, *map(variable, problem.model.policies)]))

    def at_nodes(nodes: list[Node], policies: np.ndarray) -> np.ndarray:
        return problem.at_states(nodes, states, policies).T

    now, steady = at_nodes(watched, policies), problem.calibration.at_steady_state(watched)
    needed = np.array([MANY_NODES if node in divisors else 1 for node in watched])
    small = FAR * abs(now) < abs(steady)[:, None]
    if not (small.mean(axis=1) >= needed).any():
        return None
    rates = 1 - at_nodes(watched, solution.iterated(states, policies)) / now
    falling = (rates > max(STILL_FALLING, 10 * maxdist)) & (rates < 1)
    lost = (abs(now) < 1e-12 * at_nodes(sizes(watched, {}), policies)) & (needed < 1)[:, None]
    gone = small & (falling | lost) & (problem.calibration.without_rounding(watched) != 0)[:, None]
    for at in np.flatnonzero(gone.mean(axis=1) >= needed):
        value, rate = (float(np.median(x[at, gone[at]])) for x in (now, np.where(lost, 0, rates)))
        return Drift(Wording(problem.model).text(watched[at]), value, float(steady[at]), rate)
    return None


def crossed_poles(solution: Solution) -> list[str]:
    """Beyond zero, an even power of consumption is as good a marginal utility as before it, so equations can hold."""
    problem, states = solution.problem, _some_nodes(solution.problem)
    signs, found = signed_divisors(problem.calibration), []
    values = problem.at_states(list(signs), states, solution.interpolate(states)).T
    for (node, sign), row in zip(signs.items(), values, strict=True):
        if (wrong := sign * row < 0).any():
            where = in_words(dict(zip(problem.grid.axes, states[wrong][0], strict=True)))
            found.append(
                f"the equations divide by `{Wording(problem.model).text(node)}`, which has changed its sign at about "
                f"{wrong.mean():.1%} of the nodes: it is {row[wrong][0]:.3g} at {where}. If it cannot, this "
                "solution is wrong. Give the policies bounds or a `guess`, or leave such states off the grid."
            )
    return found[:1]


def _some_nodes(problem: Problem) -> np.ndarray:
    states, random = np.zeros((MOST_NODES, len(problem.grid.axes))), np.random.default_rng(0)
    for column, axis in enumerate(problem.grid.axes.values()):
        states[:, column] = random.choice(axis, MOST_NODES)
    return states

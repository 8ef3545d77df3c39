"""Values for the bounds that are `auto`: the first to try, and wider ones that a solution asks for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import variable
from oilrisk.models.global_form.constraints import UPPER
from oilrisk.models.language.document import InputError
from oilrisk.solvers.analysis.examination import TAIL
from oilrisk.solvers.analysis.sensitivity import MUCH_EXTRAPOLATION
from oilrisk.solvers.analysis.undefined import require_defined_on_grid, require_room
from oilrisk.solvers.time_iteration.problem import Problem, Spec

Bounds = dict[str, list[float]]

PATHS, PERIODS = 100, 400
MARGIN, PUSH, LONGEST = 0.1, 0.3, 1.5  # Of an axis's width: beyond what was visited, without a sign how far, at most.
SHRINKINGS = 6


def first_bounds(spec: Spec) -> Bounds:
    """A little beyond where the first-order solution goes. A state that it does not move gets a tenth to each side."""
    problem, bounds = spec.problem, current(spec)
    for name, (low, high) in _linear_ranges(problem).items():
        if name in bounds and high - low > 1e-9 * np.ptp(bounds[name]):
            bounds[name] = [low - MARGIN * (high - low), high + MARGIN * (high - low)]
    return feasible(spec, _centres(spec), bounds)


def current(spec: Spec) -> Bounds:
    return {name: spec.problem.grid.axes[name][[0, -1]].tolist() for name, _ in spec.free}


def listed(bounds: Bounds) -> str:
    return ", ".join(f"{name} in [{low:.6g}, {high:.6g}]" for name, (low, high) in bounds.items())


def scaled(spec: Spec, factor: float) -> Bounds:
    """So many times as far from the steady state."""
    return feasible(spec, centres := _centres(spec), between(centres, current(spec), factor))


def wider(spec: Spec, facts: Mapping[str, Any]) -> Bounds:
    """Take in all that a solution, whose attributes are `facts`, has visited; and push a bound on which it rests."""
    old, new = current(spec), current(spec)
    for name, end in spec.free:
        width, outward = np.ptp(old[name]), (-1, 1)[end]
        visited, rests = (facts[f"{what}_by_state"][name][end] for what in ("range", "extrapolation"))
        beyond = outward * (visited - old[name][end]) / width
        move = max(min(beyond + MARGIN, LONGEST) * (beyond > 1e-6), PUSH * (rests >= MUCH_EXTRAPOLATION))
        new[name][end] += outward * move * width
        if not end and min(old[name][0], visited) > 0:  # What has always been positive may have to be.
            new[name][0] = max(new[name][0], min(old[name][0], visited) / 2)
    return old if new == old else feasible(spec, old, new)


def between(start: Bounds, end: Bounds, share: float) -> Bounds:
    return {name: [a + share * (b - a) for a, b in zip(start[name], end[name], strict=True)] for name in start}


def feasible(spec: Spec, safe: Bounds, wanted: Bounds) -> Bounds:
    """`wanted`, in round numbers; drawn back towards `safe` until the model is defined on the grid."""
    problem, given = spec.problem, current(spec)
    for count in range(SHRINKINGS):
        bounds = between(safe, wanted, 0.5**count)
        for name, ends in bounds.items():
            least, most = _limits(problem, name, safe[name][0])
            unit = 10.0 ** (math.floor(math.log10(np.ptp(ends) or 1)) - 2)
            for end in 0, 1:
                if (name, end) not in spec.free:
                    ends[end] = given[name][end]
                    continue
                if ends[end] != given[name][end]:
                    ends[end] = float(f"{(math.floor, math.ceil)[end](ends[end] / unit) * unit:.12g}")
                ends[end] = min(max(ends[end], least), most)
        try:
            require_room(trial := spec.within(bounds).problem)
            require_defined_on_grid(trial)
        except InputError:
            continue
        return bounds
    return given


def _centres(spec: Spec) -> Bounds:
    return {name: spec.problem.calibration.steady([name, name]).tolist() for name, _ in spec.free}


def _limits(problem: Problem, name: str, lower: float) -> list[float]:
    """What a state cannot pass: the constant bounds of the policy that is its `next`, and zero if it is in logs."""
    model, limits = problem.model, [lower / 4 if name in problem.model.log_spaced else -math.inf, math.inf]
    for limit in model.limits:
        if model.transitions.get(name) is variable(limit.policy) and not limit.value.dates:
            limits[limit.end == UPPER] = float(problem.calibration.at_steady_state([limit.value])[0])
    return limits


def _linear_ranges(problem: Problem) -> Bounds:
    """Simulate the first-order solution with the model's own shocks, disasters among them."""
    rule, system, random = problem.rule, problem.system, np.random.default_rng(0)
    names, split, constants = list(problem.grid.axes), len(problem.model.endogenous), problem.calibration.values
    laws, gaps, visited = (
        graph.without_risk(list(problem.model.transitions.values())),
        np.zeros((len(names), PATHS)),
        [],
    )
    for _ in range(PERIODS):
        states, expected = rule.steady_states[:, None] + gaps, np.einsum("ij,jp->ip", rule.motion, gaps)
        values: dict[graph.Node, Any] = constants | dict(zip(map(variable, names[split:]), states[split:], strict=True))
        for process in problem.exogenous.in_causal_order:
            values[variable(process.name, 1)] = process.draw(values, random.random(PATHS))
        gaps = expected.copy()
        for at, name in enumerate(names[split:], split):
            gaps[at] = values[variable(name, 1)] - rule.steady_states[at]
            values[variable(name)] = rule.steady_states[at]
            values[variable(name, 1)] = rule.steady_states[at] + gaps[at] - expected[at]
        if system.arrivals != list(map(variable, names[:split])):  # Surprises move the endogenous states too.
            for at, law in enumerate(graph.evaluate(laws, values)):
                gaps[at] += law - rule.steady_states[at]
        visited.append(states)
    ends = np.nan_to_num(np.quantile(np.hstack(visited), [TAIL, 1 - TAIL], axis=1))
    return dict(zip(names, ends.T.tolist(), strict=True))

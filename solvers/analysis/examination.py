"""Gather the evidence on a fixed point of time iteration: simulate it, and measure its errors and its sensitivity."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oilrisk.cluster.pool import Worker
from oilrisk.solvers.analysis.accuracy import Accuracy
from oilrisk.solvers.analysis.doubts import OFTEN_CAPPED, Evidence, Fault, of_caps, of_simulation
from oilrisk.solvers.analysis.drift import crossed_poles, measure_drift
from oilrisk.solvers.analysis.options import AccuracyOptions
from oilrisk.solvers.analysis.orientation import reversed_conditions
from oilrisk.solvers.analysis.sensitivity import measure
from oilrisk.solvers.analysis.undefined import explain
from oilrisk.solvers.economy.economy import Economy
from oilrisk.solvers.space.processes import GriddedAutoregression
from oilrisk.solvers.time_iteration.problem import Bound, Spec
from oilrisk.solvers.time_iteration.residuals import NodeErrors
from oilrisk.storage.results import Group

TAIL = 2e-4  # The share of periods that may lie beyond each end of a state's range.
FLAT = 0.05  # Of a policy's steepest slope along an axis.


@dataclass(frozen=True)
class Candidate:
    """What is known of a fixed point before it is simulated.

    `coarse` is the same problem on its coarsest grid. Unless `may_repel`, plain iteration alone has found the point.
    For each stored definition that lacks a value somewhere, `undefined` has the number of such nodes and the first.
    """

    coarse: Spec
    maxdist: float
    may_repel: bool
    nodes: NodeErrors
    undefined: dict[str, tuple[int, tuple[float, ...]]] = field(default_factory=dict)


@np.errstate(all="ignore")
def examine(worker: Worker, economy: Economy, candidate: Candidate) -> tuple[dict[str, Any], Group, Fault | None]:
    """The solution's attributes, with its `warnings` among them; its Euler errors; and its fault, if it has one."""
    problem, sample, facts = economy.problem, economy.sample, _coverage(economy)
    accuracy = Accuracy(AccuracyOptions(type="accuracy"), problem, ())
    accuracy.prepare(economy)
    parts = accuracy.run_all(economy, worker, range(accuracy.tasks))
    states, errors, usual = (np.concatenate([part[name] for part in parts]) for name in ("state", "imbalance", "error"))
    errors = np.where(accuracy.plain, np.copysign(usual, errors), errors)  # Terms far below their usual size count too.
    visited = sample.states[::97][sample.on_grid()[::97]]
    found = measure(worker, economy.solution, candidate.coarse, visited if len(visited) else economy.steady[None])
    group, drift = accuracy.combine(parts), measure_drift(economy.solution, candidate.maxdist)
    euler = float(group.attributes["mean_error"])
    evidence = Evidence(problem, candidate.maxdist, candidate.nodes, errors, euler, found, candidate.may_repel, *drift)
    capped, felt = _caps(economy)
    facts |= {"at_cap_by_state": capped} if capped else {}
    warnings = [
        *crossed_poles(economy.solution),
        *of_simulation(facts),
        *of_caps({name: capped[name] for name in felt}),
        *evidence.warnings(),
    ]
    some = sample.take(np.flatnonzero(sample.on_grid())[::997])
    warnings += reversed_conditions(economy.solution, some.states, some.policies)
    facts |= _for_widening(economy, found.by_bound if found else {})
    without_error = np.isfinite(states).all(axis=1) & ~np.isfinite(errors).all(axis=1)
    warnings += _undefined(economy, candidate, states[without_error], len(states))
    return facts | evidence.figures() | {"warnings": warnings}, group, evidence.fault()


def _coverage(economy: Economy) -> dict[str, Any]:
    sample, axes = economy.sample, economy.problem.grid.axes
    facts: dict[str, Any] = {
        "on_grid": float(sample.on_grid().mean()),
        "on_grid_by_state": {name: float(mask.mean()) for name, mask in sample.within_bounds().items()},
        "simulated_periods": len(sample.states),
        "settles": economy.rest is not None,
    }
    if limits := economy.problem.model.constraints:
        facts["binding"] = dict(zip((x.label for x in limits), sample.binding().mean(axis=0).tolist(), strict=True))
    return facts | (
        {} if economy.rest is None else {"resting_point": dict(zip(axes, economy.rest.tolist(), strict=True))}
    )


def _for_widening(economy: Economy, rests: dict[Bound, float]) -> dict[str, Any]:
    """Of each state whose bounds are `auto`: its range, and how much rests on extrapolation beyond each end."""
    problem, ranges, shares = economy.problem, {}, {}
    for name, path, steady in zip(problem.grid.axes, economy.sample.states.T, economy.steady, strict=True):
        if name in dict(problem.spec.free):
            ranges[name] = np.quantile(np.append(path[np.isfinite(path)], steady), [TAIL, 1 - TAIL]).tolist()
            shares[name] = [rests.get((name, end), 0.0) for end in (0, 1)]
    return {"range_by_state": ranges, "extrapolation_by_state": shares} if ranges else {}


def _caps(economy: Economy) -> tuple[dict[str, list[float]], list[str]]:
    """The shares of periods that each capped state spends on its two bounds; and the states for which that matters.

    It does not where the policies have flattened out, as they do at the least log probability of a disaster.
    """
    problem, shares, felt = economy.problem, dict[str, list[float]](), list[str]()
    for column, process in enumerate(problem.exogenous.states, len(problem.grid.endogenous)):
        if not (isinstance(process, GriddedAutoregression) and process.capped):
            continue
        axis, path = process.points, economy.sample.states[:, column]
        shares[process.name] = [float((path <= axis[0]).mean()), float((path >= axis[-1]).mean())]
        states = np.tile(economy.origin, (len(axis), 1))
        states[:, column] = axis
        slopes = abs(np.diff(economy.solution.interpolate(states), axis=0))
        slopes = slopes[:, slopes.max(axis=0) > 1e-6 * problem.scales]
        flat = (slopes[[0, -1]] < FLAT * slopes.max(axis=0)).all(axis=1) & bool(slopes.size)
        felt += [process.name] * bool(np.dot(shares[process.name], ~flat) > OFTEN_CAPPED)
    return shares, felt


def _undefined(economy: Economy, candidate: Candidate, states: np.ndarray, tried: int) -> list[str]:
    """Warnings of stored definitions that have no value at a node, and of simulated `states` without an Euler error."""
    solution, definitions = economy.solution, economy.problem.model.definitions
    found = [
        (f"`{name}` has no value at {count:,} node(s).", explain(solution, np.array(state), [definitions[name]]))
        for name, (count, state) in candidate.undefined.items()
    ]
    if len(states):
        what = f"the equations have no value at {len(states):,} of {tried:,} simulated states."
        found.append((what, explain(solution, states[0])))
    return [" ".join(filter(None, sentences)) for sentences in found]

"""First guesses of the policies: the model's own, the linear solution, a continuation's last steps, or another grid.

Each fills the workers' chunks, so that iteration can begin. Between two stages a chunk holds only `solved`, the last
solution, and `earlier`, the one before it. Both are (nodes, policies).
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from oilrisk.cluster.pool import Pool, Worker
from oilrisk.models.algebra import graph
from oilrisk.models.algebra.derivatives import jacobian
from oilrisk.models.algebra.graph import variable
from oilrisk.models.global_form.constraints import LOWER
from oilrisk.solvers.kernels.nodes import select
from oilrisk.solvers.space.grid import Grid
from oilrisk.solvers.time_iteration.linearisation import steady_policies
from oilrisk.solvers.time_iteration.problem import Problem, Spec
from oilrisk.solvers.time_iteration.transfer import Transfer
from oilrisk.storage.results import StoredGroup

MARGIN = 0.1
HOLDING_STEPS = 4
# How far a bad guess is pulled towards the steady state, and by what it is then multiplied.
PULLS = (0.5, 1), (0.75, 1), (1, 1), (0, 0.5), (1, 0.5), (1, 0.1), (1, 2), (1, 0.01)


@dataclass(frozen=True)
class StoredSolution:
    """An earlier run's policies, the axes that they are taken to lie on, and a factor for each."""

    group: StoredGroup
    axes: Mapping[str, np.ndarray]
    factors: np.ndarray | float = 1.0


def from_linear_rule(worker: Worker, spec: Spec) -> None:
    """Start from the first-order solution, taken in logs for positive variables so that they stay positive.

    A policy that has a `guess` starts from that instead. Without a first-order solution, the others keep the states
    where they are.
    """
    problem, grid = spec.problem, spec.problem.grid
    rule, guesses = problem.rule, problem.model.guesses
    logged = np.array([name in grid.endogenous and axis[0] > 0 for name, axis in grid.axes.items()], dtype=bool)
    logged &= rule.steady_states > 0
    worker.chunks.clear()
    worker.chunks.update({index: {} for index in worker.share(grid.chunks)})

    def guess(index: int) -> None:
        policies = rule.in_logs(states := grid.states(index), logged)
        policies[:, list(map(problem.system.policies.index, guesses))] = problem.at_states([*guesses.values()], states)
        _begin(worker, problem, index, _holding(problem, states, policies, guesses) if rule.objection else policies)

    worker.map(guess, worker.chunks)


def _holding(problem: Problem, states: np.ndarray, policies: np.ndarray, fixed: Collection[str]) -> np.ndarray:
    """The nearest policies under which each state's `next` is the state itself, by Gauss-Newton steps.

    To live on one's income is feasible at most states, as constant policies are not. The `fixed` ones stay as they are.
    """
    system, today = problem.system, [variable(name) for name in [*problem.grid.axes, *problem.system.policies]]
    laws = graph.substitute(system.transitions, {variable(leaf.label, 1): leaf for leaf in today})
    gaps = [law - state for law, state in zip(laws, today, strict=False)]
    slopes = jacobian(gaps, today[states.shape[1] :])
    sizes = problem.scales * [name not in fixed for name in system.policies]
    for _ in range(HOLDING_STEPS if gaps and sizes.any() else 0):
        found = problem.at_states([*gaps, *slopes], states, policies).T
        found = np.where(np.isfinite(found).all(axis=0), found, 0).reshape(-1, len(gaps), len(states)).T
        policies = policies - sizes * (np.linalg.pinv(found[..., 1:] * sizes, 1e-8) @ found[..., :1])[..., 0]
    return policies


def from_policies(worker: Worker, spec: Spec, policies: np.ndarray) -> None:
    """Start a worker that has the whole grid from `policies`, as (chunks, nodes, policies)."""
    for index, part in enumerate(policies):
        worker.chunks[index] = {}
        _begin(worker, spec.problem, index, part.copy())


def steady_ratios(source: Problem, target: Problem) -> np.ndarray:
    """The factors that carry policies from one calibration to another, in proportion to their steady states."""
    old, new = (steady_policies(problem.system, problem.calibration) for problem in (source, target))
    return np.asarray(
        np.divide(new, old, out=np.ones_like(new), where=(old / source.scales) * (new / source.scales) > 1e-16)
    )


def from_earlier_steps(worker: Worker, spec: Spec, last: Spec, reach: float | None) -> None:
    """Guess the next step of a continuation: x = solved + reach (solved - earlier).

    Without a `reach`, the last solution is shifted as far as the steady state has moved.
    """
    problem = spec.problem
    shift = steady_policies(problem.system, problem.calibration)
    shift -= steady_policies(problem.system, last.problem.calibration)

    def predict(index: int) -> None:
        chunk = worker.chunks[index]
        change = shift if reach is None else reach * (chunk["solved"] - chunk["earlier"])
        _begin(worker, problem, index, chunk["solved"] + change)

    worker.map(predict, worker.chunks)


def from_other_grid(pool: Pool, spec: Spec, source: Spec | StoredSolution) -> None:
    """Interpolate the solution that the workers hold for `source`, or a stored one."""
    pool.each(_deal, spec, source)
    pool.each(_multiply, spec, source)
    pool.each(_collect, spec, source)


def keep_solution(worker: Worker) -> None:
    """End a stage: its image becomes `solved`, and its working arrays go."""
    for index, chunk in worker.chunks.items():
        worker.chunks[index] = {"solved": chunk["image"]} | ({"earlier": chunk["solved"]} if "solved" in chunk else {})
    worker.scratch.clear()


def _transfer(problem: Problem, source: Spec | StoredSolution) -> Transfer:
    if isinstance(source, Spec):
        return Transfer(source.problem.grid, problem, len(problem.scales))
    halves = problem.grid.endogenous, problem.grid.exogenous
    endogenous, exogenous = ({name: source.axes[name] for name in half} for half in halves)
    return Transfer(Grid(endogenous, exogenous, problem.grid.chunk_nodes), problem, len(problem.scales))


def read_chunk(group: StoredGroup, names: list[str], grid: Grid, index: int) -> np.ndarray:
    """Stored variables at a chunk's nodes, as (nodes, variables)."""
    return np.stack([group.read(name, grid.region(index), grid.node_order).ravel() for name in names], axis=1)


def _deal(worker: Worker, spec: Spec, source: Spec | StoredSolution) -> None:
    transfer = _transfer(spec.problem, source)

    def pack(index: int) -> np.ndarray:
        if isinstance(source, Spec):
            return transfer.pack(worker.chunks[index]["solved"])
        names = spec.problem.system.policies
        return transfer.pack(read_chunk(source.group, names, transfer.old, index) * source.factors)

    transfer.deal(worker, worker.map(pack, worker.share(transfer.old.chunks)))
    worker.chunks.clear()


def _multiply(worker: Worker, spec: Spec, source: Spec | StoredSolution) -> None:
    _transfer(spec.problem, source).multiply(worker)


def _collect(worker: Worker, spec: Spec, source: Spec | StoredSolution) -> None:
    transfer = _transfer(spec.problem, source)
    rows = transfer.collect(worker)
    worker.chunks.update({index: {} for index in rows})
    worker.map(lambda index: _begin(worker, spec.problem, index, transfer.unpack(rows[index]).copy()), rows)


def _move_inside(problem: Problem, index: int, policies: np.ndarray) -> None:
    """Onto a bound that a condition names; and a little inside any other, where an equation may have a pole."""
    limits = problem.model.limits
    bounds = problem.at_states([limit.value for limit in limits], problem.grid.states(index)).T
    for limit, bound in zip(limits, bounds, strict=True):
        at, inward = problem.system.policies.index(limit.policy), 1 if limit.end == LOWER else -1
        ends = [x for other, x in zip(limits, bounds, strict=True) if other.policy == limit.policy]
        width = np.ptp(ends, axis=0) if len(ends) > 1 else problem.scales[at]
        inside = bound + inward * MARGIN * width * (limit.equation is None)
        policies[:, at] = np.where(inward * (policies[:, at] - bound) <= 0, inside, policies[:, at])


def _begin(worker: Worker, problem: Problem, index: int, policies: np.ndarray) -> None:
    """Start a chunk from `policies`, pulled back wherever they make next period's values undefined."""
    context, points = problem.context(worker=worker), problem.points(index)
    if problem.model.limits:
        _move_inside(problem, index, policies)
    check = problem.routines.admissible
    bad = np.flatnonzero(~np.isfinite(check.evaluate(context, points, policies)[:, 0] + policies.sum(axis=1)))
    if len(bad):
        steady = steady_policies(problem.system, problem.calibration)
        guess = np.where(np.isfinite(policies), policies, steady)
        for towards_steady, shrink in PULLS:
            policies[bad] = shrink * (guess[bad] + towards_steady * (steady - guess[bad]))
            bad = bad[~np.isfinite(check.evaluate(context, select(points, bad), policies[bad])[:, 0])]
            if not len(bad):
                break
        else:
            held = _holding(problem, problem.grid.states(index, bad), np.tile(steady, (len(bad), 1)), ())
            good = np.isfinite(check.evaluate(context, select(points, bad), held)[:, 0])
            policies[bad[good]] = held[good]
    kept = {name: array for name, array in worker.chunks[index].items() if name in ("solved", "earlier")}
    worker.chunks[index] = kept | {"policies": policies, "image": policies.copy(), "previous": policies.copy()}

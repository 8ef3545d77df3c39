"""One iteration of time iteration, as the workers do it.

Given policies x' for next period, an iteration finds at every node s the policies x that solve

    f(s, x, E[h(s', x'(s'))]) = 0.

Coleman (1990), "Solving the stochastic growth model by policy-function iteration", Journal of Business & Economic
Statistics 8, 27-29.

Under `expectations` that takes three rounds. The workers evaluate the integrands h at their own nodes (`_deal`), apply
the transition matrix to them (`_integrate`), and fit splines to the expectations and solve their nodes (`solve`). Under
`quadrature` they only send each other their policies' splines, and the sum over s' is taken inside Newton's method.

A chunk holds three arrays of shape (nodes, policies): `policies` is x', `image` is x, and `previous` is the image of
the iteration before. A *move* says how the next x' is chosen: it stays, advances by Anderson's step, is corrected on a
coarse grid, or retreats to `previous`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oilrisk.cluster.pool import Pool, Worker
from oilrisk.solvers.kernels.nodes import Points, select
from oilrisk.solvers.kernels.routine import Context
from oilrisk.solvers.kernels.step import NODE_TOLERANCE
from oilrisk.solvers.numerics import anderson, exchange, splines
from oilrisk.solvers.time_iteration.problem import Problem, Spec

STAY, ADVANCE, CORRECT, RETREAT = "stay", "advance", "correct", "retreat"

RETRY_PASSES = 8


@dataclass(frozen=True)
class Report:
    """How an iteration went in some chunks. `products` has a row of Anderson's inner products for each."""

    maxdist: float
    failed: int
    evaluations: int
    products: np.ndarray

    @classmethod
    def of_all(cls, parts: Sequence[Report]) -> Report:
        maxdist, failed = max(part.maxdist for part in parts), sum(part.failed for part in parts)
        products = np.concatenate([part.products for part in parts])
        return cls(maxdist, failed, sum(part.evaluations for part in parts), products)

    @property
    def total_products(self) -> np.ndarray:
        """Added one chunk after another, so that the rounding does not depend on the workers."""
        return np.asarray(np.cumsum(self.products, axis=0)[-1])


def look_ahead(pool: Pool, spec: Spec, move: str, weights: Sequence[float] = ()) -> np.ndarray:
    """Make the `move`, then send every worker what it needs to know of next period.

    Returns the least and the greatest value of each expectation, as (2, expectations); under quadrature, of each
    policy.
    """
    extremes = pool.each(_deal, spec, move, weights)
    return exchange.merge_extremes(pool.each(_integrate, spec) if spec.problem.uses_expectations else extremes)


def can_be_logged(extremes: np.ndarray) -> list[bool]:
    """Which expectations are positive everywhere, and by more than rounding.

    Their splines are fitted in logs, where powers such as marginal utility are nearly straight.
    """
    return [low > 0 and low > 1e-14 * high for low, high in extremes.T.tolist()]


def integrands(worker: Worker, problem: Problem, index: int, policies: np.ndarray, out: np.ndarray) -> None:
    """Evaluate a chunk's integrands into its rows of the table."""
    routines, context, flat = problem.routines, problem.context(worker=worker), out.reshape(len(policies), -1)
    if routines.shocks_matter:
        coefficients = policies.reshape(len(out), -1).copy()
        problem.fit(coefficients)
        context, policies = (
            problem.context(coefficients, slabs=problem.grid.slabs_of(index), worker=worker),
            policies[:, :0],
        )
    routines.integrands.evaluate(context, problem.points(index), policies, flat)


def fit_expectations(problem: Problem, rows: np.ndarray, logged: Sequence[bool]) -> None:
    """Turn a chunk's expectations into spline coefficients."""
    columns = rows.reshape(-1, len(logged))
    with np.errstate(all="ignore"):
        for part in [columns] if all(logged) else [columns[:, k] for k in np.flatnonzero(logged)]:
            np.log(part, out=part)
    problem.fit(rows, logged)


def _deal(worker: Worker, spec: Spec, move: str, weights: Sequence[float]) -> np.ndarray:
    problem = spec.problem
    shape = len(worker.chunks) * problem.grid.chunk_slabs, problem.grid.slab_nodes * problem.columns.functions
    if problem.uses_expectations and ("table" not in worker.scratch or worker.scratch["table"].shape != shape):
        worker.scratch["table"] = np.empty(shape)

    def prepare(index: int) -> None:
        chunk = worker.chunks[index]
        if move == ADVANCE:
            anderson.mix(chunk, np.array(weights))
        elif move == RETREAT:
            chunk["policies"][:] = chunk["previous"]
        if problem.uses_expectations:
            integrands(worker, problem, index, chunk["policies"], _rows(worker, problem, index))

    worker.map(prepare, worker.chunks)
    if problem.uses_expectations:
        exchange.deal_columns(worker, problem.columns, worker.scratch["table"])
    elif worker.chunks:
        own = np.concatenate([worker.chunks[index]["policies"] for index in sorted(worker.chunks)])
        extremes = np.array([own.min(axis=0), own.max(axis=0)])
        for index in range(len(worker.chunks) if problem.order > splines.LINEAR else 0):
            problem.fit(own.reshape(shape[0], -1)[problem.grid.slabs_of(index)])
        for rank in np.flatnonzero(problem.grid.slabs_by_worker(worker.size)):
            worker.send(int(rank), own)
        return extremes
    return exchange.no_extremes(len(spec.scales))


def _integrate(worker: Worker, spec: Spec) -> np.ndarray:
    problem = spec.problem
    return exchange.multiply_columns(
        worker, problem.columns, problem.transition, problem.grid.slabs_by_worker(worker.size)
    )


def _rows(worker: Worker, problem: Problem, index: int) -> np.ndarray:
    rows: np.ndarray = worker.scratch["table"][problem.grid.slabs_of(index - min(worker.chunks))]
    return rows


def receive(worker: Worker, problem: Problem) -> None:
    """Take delivery of what `look_ahead` sent."""
    if problem.uses_expectations:
        exchange.collect_columns(worker, problem.columns, worker.scratch["table"])
    elif worker.chunks:
        worker.scratch["table"] = np.concatenate(list(worker.receive().values())).reshape(problem.grid.slabs, -1)


def outlook(worker: Worker, problem: Problem, index: int, logged: Sequence[bool]) -> tuple[Context, Points]:
    """What a routine needs to evaluate a chunk's nodes: the table of next period's values, and the nodes' states.

    The table's rows are turned into spline coefficients in place, so call this once for each chunk after `receive`.
    """
    if not problem.uses_expectations:
        return problem.context(worker.scratch["table"], worker=worker), problem.points(index, integrating=True)
    rows = _rows(worker, problem, index)
    fit_expectations(problem, rows, logged)
    return problem.context(rows, logged, worker=worker), problem.points(index)


def solve(worker: Worker, spec: Spec, logged: Sequence[bool], depth: int, count: int) -> Report | None:
    """Solve every node, and note the iteration as Anderson's `count`-th difference."""
    problem = spec.problem
    receive(worker, problem)

    def solve_chunk(index: int) -> Report:
        chunk = worker.chunks[index]
        context, points = outlook(worker, problem, index, logged)
        failed, evaluations = solve_nodes(problem, context, points, chunk["policies"], chunk["image"])
        products = anderson.record(chunk, problem.scales, depth, count) if depth else np.zeros(1)
        return Report(anderson.distance(chunk, problem.floors), int(failed.sum()), evaluations, products[None])

    return Report.of_all(worker.map(solve_chunk, sorted(worker.chunks))) if worker.chunks else None


def solve_nodes(
    problem: Problem, context: Context, points: Points, guesses: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, int]:
    """Solve a chunk's nodes. Those that fail are tried again from the solution at each neighbour."""
    newton, shape = problem.routines.newton, problem.grid.chunk_shape
    failed, evaluations = newton.solve(context, points, guesses, out, problem.floors, NODE_TOLERANCE)
    fresh = ~failed  # Solved nodes that have not yet been offered to their neighbours.
    for _ in range(RETRY_PASSES):
        if not (failed.any() and fresh.any()):
            break
        before = failed.copy()
        for axis, direction in itertools.product(range(len(shape)), (-1, 1)):
            nodes, stride = np.flatnonzero(failed), math.prod(shape[axis + 1 :])
            beside = nodes // stride % shape[axis] + direction
            nodes = nodes[(beside >= 0) & (beside < shape[axis])]
            nodes = nodes[fresh[nodes + direction * stride]]
            if len(nodes):
                trial = out[nodes + direction * stride]
                lost, more = newton.solve(
                    context, select(points, nodes), trial.copy(), trial, problem.floors, NODE_TOLERANCE
                )
                out[nodes[~lost]], failed[nodes], evaluations = trial[~lost], lost, evaluations + more
        fresh = before & ~failed
    return failed, evaluations

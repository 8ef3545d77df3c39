"""A solved model as functions of the state, on the grid or off it.

It rebuilds the splines of the policies and of the expectations from the policies at the nodes.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from oilrisk.cluster.pool import Worker
from oilrisk.models.algebra.graph import TOMORROW, Node, evaluate, variable
from oilrisk.solvers.kernels.nodes import UNDAMPED_ROUNDS, Points
from oilrisk.solvers.kernels.routine import Routine
from oilrisk.solvers.numerics import exchange, splines
from oilrisk.solvers.time_iteration import update
from oilrisk.solvers.time_iteration.guesses import read_chunk
from oilrisk.solvers.time_iteration.problem import Problem
from oilrisk.storage.results import StoredGroup

IN_MEMORY_BYTES = 400_000_000
BATCH = 4096
TOLERANCE = 1e-5  # Of Newton's last step.
MAX_ROUNDS, NUDGE, SETTLED = 40, 1e-7, 1e-11  # For implicit states. The last two are shares of their axes.


class Solution:
    """States are arrays (points, states), in the order of the grid's axes.

    Under `expectations` the equations are solved afresh at each state, given the splines of the
    expectations; that is far more accurate than interpolating the policies. Under `quadrature` the
    policies are interpolated, as in the papers, unless that would round off the kink of a constraint.

    The `source` is a stored solution, or the policies as (chunks, nodes, policies). Tables too large for memory are
    mapped from temporary files in `spill`.
    """

    def __init__(
        self,
        problem: Problem,
        source: StoredGroup | np.ndarray,
        worker: Worker | None = None,
        spill: Path | None = None,
    ) -> None:
        self.problem = problem
        worker, grid = worker or Worker(), problem.grid
        self._spill = spill
        policies = self._table(len(problem.system.policies))
        expectations = self._table(problem.columns.functions if problem.uses_expectations else 0)

        def load(index: int) -> None:
            rows, names = grid.slabs_of(index), problem.system.policies
            values = read_chunk(source, names, grid, index) if isinstance(source, StoredGroup) else source[index]
            if problem.uses_expectations:
                update.integrands(worker, problem, index, values, expectations[rows])
            policies[rows] = values.reshape(grid.chunk_slabs, -1)
            problem.fit(policies[rows], exact=True)

        worker.map(load, range(grid.chunks))
        self._policies = self._outlook = problem.context(policies, worker=worker)
        if problem.uses_expectations:
            extremes = exchange.multiply_blocks(worker, problem.columns, problem.transition, expectations, expectations)
            logged = update.can_be_logged(extremes)
            worker.map(
                lambda index: update.fit_expectations(problem, expectations[grid.slabs_of(index)], logged),
                range(grid.chunks),
            )
            self._outlook = problem.context(expectations, logged, worker=worker)

    def _table(self, functions: int) -> np.ndarray:
        shape = self.problem.grid.slabs, self.problem.grid.slab_nodes * functions
        if 8 * shape[0] * shape[1] <= IN_MEMORY_BYTES:
            return np.empty(shape)
        with tempfile.TemporaryFile(dir=self._spill) as file:
            return np.asarray(np.memmap(file, float, "w+", shape=shape))

    def solve(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The policies, and at which states Newton failed, so that they are only interpolated."""
        both = self._in_batches(self._solve, states)
        return both[:, :-1], both[:, -1] > 0

    def interpolate(self, states: np.ndarray, *, clip: bool = True) -> np.ndarray:
        """The policies, from their splines alone. That is quick, and exact only at the nodes."""
        routines = self.problem.routines
        routine = routines.unclipped if self.problem.model.limits and not clip else routines.interpolation
        return routine.evaluate(self._policies, self._points(states, routine, splines.LINEAR), states[:, :0])

    def iterated(self, states: np.ndarray, policies: np.ndarray) -> np.ndarray:
        """What one more iteration would make of the `policies` at these states, however small they are."""
        newton = self.problem.routines.newton

        def one_batch(states: np.ndarray, policies: np.ndarray) -> np.ndarray:
            points, image = self._points(states, newton, self.problem.order), np.empty_like(policies)
            newton.solve(self._outlook, points, policies.copy(), image, self.problem.floors, TOLERANCE)
            return image

        return self._in_batches(one_batch, states, policies)

    def evaluate(self, nodes: Sequence[Node], states: np.ndarray, policies: np.ndarray) -> np.ndarray:
        """The system's expressions `nodes`, as (points, nodes)."""
        routine = self.problem.routines.report(nodes)

        def one_batch(states: np.ndarray, policies: np.ndarray) -> np.ndarray:
            return routine.evaluate(self._outlook, self._points(states, routine, self.problem.order), policies)

        return self._in_batches(one_batch, states, policies)

    def next_states(self, states: np.ndarray, policies: np.ndarray, future: np.ndarray) -> np.ndarray:
        """Next period's states, given its exogenous states and then its shocks as the columns of `future`."""
        transitions = self.problem.system.transitions
        inputs = np.hstack([policies, future]) if any(node.dates & TOMORROW for node in transitions) else policies
        exogenous = future[:, : len(self.problem.exogenous.names)]
        if self.problem.model.implicit:
            return np.hstack([self._fixed_point(states, inputs, exogenous), exogenous])
        return np.hstack([self.evaluate(transitions, states, inputs), exogenous])

    def _fixed_point(self, states: np.ndarray, inputs: np.ndarray, exogenous: np.ndarray) -> np.ndarray:
        """The endogenous states y' = next(y', policies at y'), with the splines that expectations use. NaN if none."""
        problem, routine, count = self.problem, self.problem.routines.interpolation, len(self.problem.grid.endogenous)
        today = [variable(name) for name in [*problem.grid.axes, *problem.system.policies]]
        ahead = [*problem.exogenous.names, *problem.model.shocks, *problem.model.endogenous, *problem.system.policies]
        leaves, known = [*today, *(variable(name, 1) for name in ahead)], np.hstack([states, inputs])
        widths = np.array([np.ptp(axis) for axis in problem.grid.endogenous.values()])
        y, rows, nudges = (
            states[:, :count].copy(),
            np.arange(len(states)),
            np.eye(count + 1, count, -1) * NUDGE * widths,
        )
        for attempt in range(MAX_ROUNDS):
            trials, each = (y[rows, None] + nudges).reshape(-1, count), np.repeat(rows, count + 1)
            points = self._points(np.hstack([trials, exogenous[each]]), routine, problem.order)
            columns = np.hstack([known[each], trials, routine.evaluate(self._policies, points, trials[:, :0])]).T
            values = problem.calibration.values | dict(zip(leaves, columns, strict=True))
            images = np.column_stack(np.broadcast_arrays(*evaluate(problem.system.transitions, values)))
            gaps = ((trials - images) / widths).reshape(len(rows), count + 1, count)
            slopes = (gaps[:, 1:] - gaps[:, :1]).swapaxes(1, 2) / NUDGE
            slopes[~(abs(np.linalg.det(np.nan_to_num(slopes))) > 0)] = np.eye(count)
            steps = np.linalg.solve(slopes, gaps[:, 0, :, None])[..., 0]
            y[rows] -= steps * widths / (2 if attempt >= UNDAMPED_ROUNDS and attempt % 3 == 0 else 1)
            if not len(rows := rows[abs(steps).max(axis=1) > SETTLED]):
                break
        y[rows] = np.nan
        return y

    def _solve(self, states: np.ndarray) -> np.ndarray:
        problem, interpolation = self.problem, self.problem.routines.interpolation
        afresh = problem.uses_expectations or problem.model.constraints or not problem.system.integrands
        points = self._points(states, interpolation, splines.LINEAR if afresh else problem.order)
        policies = interpolation.evaluate(self._policies, points, states[:, :0])
        failed = np.zeros(len(states), dtype=bool)
        if afresh:
            newton = problem.routines.newton
            if points.slabs.shape[1] > 1 or newton.integrates:
                points = self._points(states, newton, problem.order)
            failed, _ = newton.solve(self._outlook, points, policies.copy(), policies, problem.floors, TOLERANCE)
        return np.column_stack([policies, failed])

    def _points(self, states: np.ndarray, routine: Routine, order: int) -> Points:
        problem, split = self.problem, len(self.problem.grid.endogenous)
        endogenous, exogenous = states[:, :split].copy(), states[:, split:].copy()
        if not routine.recipe.found:  # It reads no table.
            return Points(endogenous, exogenous, np.zeros((1, 1), np.int64), np.ones((1, 1)), 1)
        slabs, weights = problem.exogenous.stencil(exogenous, order)
        if routine.integrates:
            rows = problem.exogenous.transition_rows
            weights = reduce(np.add, (w[:, None] * rows(slab) for slab, w in zip(slabs.T, weights.T, strict=True)))
            slabs = np.tile(np.arange(problem.grid.slabs), (len(states), 1))
        return Points(endogenous, exogenous, slabs, weights, 1)

    def _in_batches(self, function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
        # Quadrature weighs every slab at every point.
        size = BATCH if self.problem.uses_expectations else max(8, 500 * BATCH // self.problem.grid.slabs)
        starts = range(0, max(len(arrays[0]), 1), size)
        return np.concatenate([function(*(array[at : at + size] for array in arrays)) for at in starts])

"""A compiled `Recipe`, called like a function on arrays of points.

A `Routine` compiles its recipe once, keeps a workspace for each thread, and shares large calls among a worker's
threads. `evaluate` gives the recipe's results at given policies, and `solve` runs Newton's method on them.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from oilrisk.cluster.pool import Worker
from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import Node
from oilrisk.models.compiler.pipeline import LANES, Stage, compile_pipeline
from oilrisk.solvers.kernels import newton, nodes
from oilrisk.solvers.kernels.lookup import Lookup, compile_lookup
from oilrisk.solvers.kernels.nodes import Points, Table, select
from oilrisk.solvers.numerics.lanes import aligned, padded

OPERATIONS_PER_THREAD = 2_000_000  # About half a millisecond; less is not worth waking a thread for.


@dataclass(frozen=True)
class Context:
    """What a routine reads besides its points: constants, and a table with its spline's shape and order.

    It runs on the idle threads of `worker`.
    """

    constants: Mapping[Node, float]
    table: Table
    shape: tuple[int, ...]
    order: int
    worker: Worker | None = None
    uneven: tuple[int, ...] = ()


@dataclass(frozen=True)
class Recipe:
    """What a routine computes, as graphs, in the order in which the values become known.

    `state` and `policy` are the inputs, and `result` the outputs. In between, a table of so many `functions` may be
    read at `point`, which gives the leaves `found`. To integrate, that is done at each value of next period's exogenous
    variables, `future`, and the weighted sums of `term` become the leaves `integral`.

    The last of `future` may be unknowns, which begin at `start`. As many further entries of `term` are then their
    improved values, and the table is read again until those no longer change.
    """

    state: Sequence[Node]
    policy: Sequence[Node]
    result: Sequence[Node]
    point: Sequence[Node] = ()
    found: Sequence[Node] = ()
    functions: int = 0
    future: Sequence[Node] = ()
    term: Sequence[Node] = ()
    integral: Sequence[Node] = ()
    start: Sequence[Node] = ()
    kinked: bool = False

    @cached_property
    def used(self) -> list[Node]:
        return graph.walk([*self.point, *self.term, *self.result])

    def operations(self, lookups: int, order: int, axes: int) -> int:
        """Roughly the cost of one point that reads so many splines, of this `order` on so many `axes`."""
        return int(len(self.used) + lookups * len(self.found) * order**axes // 4)


class Routine:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self._threads = recipe, threading.local()
        self._constants = [node for node in recipe.used if node.op == "parameter"]
        self._mode = nodes.INTEGRATE if recipe.term else nodes.INTERPOLATE if recipe.found else nodes.DIRECT
        integrating, point = self._mode == nodes.INTEGRATE, {"point": recipe.point}
        found = {"found": recipe.found}
        self._pipeline = compile_pipeline(
            {
                "on_constants": Stage({"constant": self._constants}),
                "on_state": Stage({"state": recipe.state}, {"start": recipe.start}),
                "on_policy": Stage({"policy": recipe.policy}, {} if integrating else point),
                "on_future": Stage({"future": recipe.future}, point if integrating else {}),
                "on_found": Stage(found if integrating else {}, {"term": recipe.term}),
                "on_result": Stage(
                    {"integral": recipe.integral} | ({} if integrating else found), {"result": recipe.result}
                ),
            }
        )

    @property
    def integrates(self) -> bool:
        return self._mode == nodes.INTEGRATE

    def evaluate(
        self, context: Context, points: Points, policies: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        """The results, (points, results), at the given policies."""
        out = np.empty((len(policies), len(self.recipe.result))) if out is None else out
        self._run(nodes.evaluate_points, context, points, np.ascontiguousarray(policies), out)
        return out

    def solve(
        self,
        context: Context,
        points: Points,
        guesses: np.ndarray,
        out: np.ndarray,
        floors: np.ndarray,
        tolerance: float,
    ) -> tuple[np.ndarray, int]:
        """Put the solved policies in `out`. Return which points failed, and the number of evaluations."""
        failed = np.empty(len(guesses), dtype=bool)
        count = sum(self._run(newton.solve_points, context, points, guesses, out, failed, floors, tolerance, False))
        if self.recipe.kinked and len(again := np.flatnonzero(failed)):
            trial, lost = guesses[again], np.empty(len(again), dtype=bool)
            arguments = select(points, again), guesses[again], trial, lost, floors, tolerance, True
            count += sum(self._run(newton.solve_points, context, *arguments))
            out[again], failed[again] = trial, lost
        return failed, count

    def _run(self, kernel: Callable[..., Any], context: Context, points: Points, *arguments: Any) -> list[Any]:
        count, worker, table = len(arguments[0]), context.worker, context.table
        lookups = points.slabs.shape[1] * (len(table.shocks) if self.integrates else 1)
        work = count * self.recipe.operations(lookups, context.order, len(context.shape))
        work *= 3 if points.run == 1 else 1  # Scattered points miss the cache.
        parts = max(1, min(worker.idle_threads, work // OPERATIONS_PER_THREAD)) if worker else 1
        if parts > 1:  # With several long parts for each thread, one that is free only later still finds some.
            parts *= max(1, min(4, work // (8 * OPERATIONS_PER_THREAD * parts)))
        blending = self._mode == nodes.INTERPOLATE and lookups > 1

        def run(part: int) -> Any:
            ends = count * part // parts, count * (part + 1) // parts
            return kernel(*self._prepare(context, blending), ends, table, points, *arguments)

        return worker.map(run, range(parts)) if worker and parts > 1 else [run(0)]

    def _prepare(self, context: Context, blending: bool) -> tuple[nodes.Program, nodes.Workspace]:
        """Each thread keeps its workspace, which is ready as it is while the constants and the grid stay the same."""
        ready, layout = getattr(self._threads, "ready", None), (context.shape, context.order, context.uneven, blending)
        if not (ready and ready[0] is context.constants and ready[1] == layout):
            ready = self._threads.ready = context.constants, layout, self._set_up(context, blending)
        return ready[2]

    def _set_up(self, context: Context, blending: bool) -> tuple[nodes.Program, nodes.Workspace]:
        recipe, pipeline = self.recipe, self._pipeline
        found, gradient = len(recipe.found), len(recipe.found) > recipe.functions
        layout = context.shape, context.order, recipe.functions, gradient, blending, context.uneven
        lookup = compile_lookup(*layout) if found else Lookup()
        program = nodes.Program(
            self._mode,
            found,
            len(recipe.integral),
            len(recipe.start),
            lookup,
            **pipeline.addresses,
            **pipeline.first_row,
        )
        rows = aligned(pipeline.rows + 1, LANES)
        constants = np.array([context.constants[node] for node in self._constants])
        rows[program.constant : program.constant + len(constants)] = constants[:, None]
        nodes.apply_constants(program, rows)
        return program, nodes.Workspace(
            rows=rows,
            source=np.zeros(LANES, np.int64),
            found=aligned(LANES, padded(found)),
            weights=np.zeros(LANES),
            blocks=aligned(LANES, padded(len(lookup.runs) * lookup.run)),
            corners=np.zeros((2, LANES), np.int64),
            search=np.zeros((3 * len(recipe.policy) + 3, LANES)),
        )

"""What is to be solved, in which order: grids from coarse to fine, and the values of a continuation.

A *continuation* reaches a hard calibration in steps of one parameter, each starting from the last solution. Its
values are the *path*. The *ladder* is the list of grids, each of which starts from the solution on the one before.
A ladder with more rungs than this one is no quicker on the oil models.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from oilrisk.models.global_form import schema
from oilrisk.models.global_form.model import Model
from oilrisk.solvers.time_iteration.guesses import StoredSolution
from oilrisk.solvers.time_iteration.iteration import Limits
from oilrisk.solvers.time_iteration.problem import Spec

SMALL_GRID = 30_000
LONG_AXIS, TINY_GRID = 40, 4000  # A grid with a longer axis is worth coarsening down to that size.
COARSENING = 0.72  # Of the points on every axis, so 7 -> 5 -> 4 -> 3.
LEAST_GAIN = 4.0
SMOOTH_POINTS, MOST_THINNING = 8, 25
OPERATIONS_PER_CORE = 20_000_000  # In an iteration: about 5 ms, or as long as its rounds take among many workers.


@dataclass(frozen=True)
class Plan:
    """`levels` are the problem on each grid, the requested one last; `path` are `parameter`'s values.

    The path is walked on the first level, to `path_tolerance`. Finer levels solve for its last value.
    A `tentative` plan is given up at its first failure, since the caller has another. `even_levels` are those of
    `even_ladder`, by which some stored checkpoints count.
    """

    levels: tuple[Spec, ...]
    limits: Limits
    parameter: str | None = None
    path: tuple[float, ...] = ()
    path_tolerance: float = 0.0
    start: StoredSolution | None = None
    tentative: bool = False
    even_levels: tuple[Spec, ...] = ()

    def spec(self, level: int, value: float | None) -> Spec:
        """The problem on one grid, at one value of the continuation parameter."""
        if self.parameter is None or value is None:
            return self.levels[level]
        return replace(self.levels[level], parameters=((self.parameter, value),))

    @property
    def final(self) -> Spec:
        return self.spec(-1, self.path[-1] if self.path else None)


def reach(plan: Plan) -> tuple[int, int]:
    """The most workers, and the most cores in all, that the plan's finest grid can use. Nothing is compiled.

    A worker needs a chunk of its own. Its threads share the work inside a chunk, if that is enough for several.
    """
    problem = plan.final.problem
    grid, recipe = problem.grid, problem.routines.newton_recipe
    lookups = problem.exogenous.integration_nodes if recipe.term else 1
    work = grid.chunk_slabs * grid.slab_nodes * recipe.operations(lookups, problem.order, len(grid.slab_shape))
    return grid.chunks, grid.chunks * max(1, work // OPERATIONS_PER_CORE)


def coarsest(spec: Spec) -> Spec:
    """The same problem on the first grid of its ladder."""
    return replace(spec, points=tuple(ladder(spec.problem.model, dict(spec.points))[0].items()))


def ladder(model: Model, points: Mapping[str, int]) -> list[dict[str, int]]:
    """Grids that grow up to `points`, from one that is solved in a moment.

    A long axis of a freely moving process is the first to be thinned. Its shocks smooth the policies along it, and
    soon wash out an error there, whereas an error along an endogenous state fades only as that state moves.
    """
    thinned = dict(points)
    for name in model.exogenous:
        if name in model.moving_freely and points[name] > LONG_AXIS:
            thinned[name] = max(SMOOTH_POINTS, points[name] // MOST_THINNING)
    if thinned == points or _nodes(points) <= TINY_GRID:
        return even_ladder(model, points)
    return [*even_ladder(model, thinned), dict(points)]


def even_ladder(model: Model, points: Mapping[str, int]) -> list[dict[str, int]]:
    """Grids that grow about tenfold, alike on all axes."""
    least = dict.fromkeys(points, 4)  # A cubic needs four points.
    for name in model.exogenous:
        process = model.processes[name]
        if isinstance(process, schema.MarkovChain) or getattr(process, "chain", "") == "tauchen":
            least[name] = points[name]  # With fewer points, Tauchen's chain would be another process.
        elif name not in model.moving_freely:
            least[name] = 3
    grids, current = [dict(points)], dict(points)
    while _nodes(grids[0]) > (TINY_GRID if max(grids[0].values(), default=0) > LONG_AXIS else SMALL_GRID):
        coarser = {name: min(n, max(least[name], int(n * COARSENING))) for name, n in current.items()}
        if coarser == current:
            return [current, *grids] if _nodes(grids[0]) >= LEAST_GAIN * _nodes(current) else grids
        current = coarser
        if _nodes(grids[0]) >= 2 * LEAST_GAIN * _nodes(current):
            grids.insert(0, current)
    return grids


def _nodes(points: Mapping[str, int]) -> int:
    return math.prod(points.values())

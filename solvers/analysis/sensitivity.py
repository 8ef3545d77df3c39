"""How an error in next period's policies is passed on, near a solution x = T(x) of time iteration.

With K the Jacobian of T, an error r that is made in every iteration moves the solution by e = r + K r + K^2 r + ...
Two things follow.

- Plain iteration is drawn to x only if every eigenvalue of K lies inside the unit circle. Acceleration also finds
  fixed points that repel, such as a negative price for a claim whose value is infinite.
- Let r be the change in T when functions stay flat beyond a bound of the grid, instead of going on linearly. Then e
  is how much the solution rests on that extrapolation. K weighs states as the model's expectations do, so a state
  counts if it is priced, however seldom it is simulated.

A large grid has both measured on its coarsest grid. Only if the fixed point seems to repel there are its eigenvalues
found again on its own grid, since a run must not fail on the word of a stand-in.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from oilrisk.cluster.pool import Worker
from oilrisk.solvers.economy.solution import Solution
from oilrisk.solvers.numerics.arnoldi import Arnoldi
from oilrisk.solvers.time_iteration.jacobian import SmoothIteration
from oilrisk.solvers.time_iteration.problem import Bound, Spec

REPELLING = 1 + 1e-5
ATTRACTING = 1 - 1e-6  # Finite differences cannot tell a larger root from one.
MUCH_EXTRAPOLATION = 0.01
MEMORY = 1.5e9  # Bytes. A number on the grid takes about 80 of them, and 4 more for each product.
FEWEST_PRODUCTS, MOST_PRODUCTS = 20, 200
SMALL = 50_000  # On a grid with no more numbers, products are cheap: it is tested itself, and with twice as many.


@dataclass(frozen=True)
class Sensitivity:
    """`root` is the largest modulus of K's eigenvalues.

    `extrapolation` is the mean |e| over the mean size of the policy that moves most, at the states asked for.
    If that is much, `by_bound` has the same for each bound alone.
    """

    root: float
    extrapolation: float = 0.0
    by_bound: dict[Bound, float] = field(default_factory=dict)

    @property
    def repels(self) -> bool:
        return self.root > REPELLING

    @property
    def attracts(self) -> bool:
        return self.root < ATTRACTING

    @property
    def magnification(self) -> float:
        """1 + root + root^2 + ...: how many periods' errors add up."""
        return 1 / max(abs(1 - self.root), 1e-6)


def measure(worker: Worker, solution: Solution, coarse: Spec, states: np.ndarray | None = None) -> Sensitivity | None:
    """Extrapolation is measured only if `states` are given. None if no grid can be tested."""
    own = solution.problem.spec
    first = own if _numbers(own) <= SMALL else coarse
    found = _on_grid(worker, solution, first, states)
    if first.nodes == own.nodes or (found and not found.repels):
        return found
    if found is None:
        return _on_grid(worker, solution, own, states)
    confirmed = _on_grid(worker, solution, own, None)
    return replace(found, root=confirmed.root) if confirmed else found


def _on_grid(worker: Worker, solution: Solution, spec: Spec, states: np.ndarray | None) -> Sensitivity | None:
    if _room(spec) < FEWEST_PRODUCTS:
        return None
    spec = replace(spec, chunk_nodes=spec.nodes)
    if not (near := SmoothIteration(worker, spec, solution.interpolate(spec.problem.grid.states(0)))).solvable:
        return None
    try:
        found = attraction(near)
        return found if states is None else _with_extrapolation(worker, near, found, states)
    except FloatingPointError:  # The equations are undefined right beside the solution.
        return None


def _with_extrapolation(worker: Worker, near: SmoothIteration, found: Sensitivity, states: np.ndarray) -> Sensitivity:
    """Where products are dear, all bounds are first tried together, which mostly shows that none matters."""
    problem = near.spec.problem

    def mean_size(values: np.ndarray) -> np.ndarray:
        return np.asarray(abs(Solution(problem, values[None], worker).interpolate(states, clip=False)).mean(axis=0))

    def effect(bounds: Sequence[Bound]) -> float:
        change = _all_later_changes(near, near.without_extrapolation(bounds), found.magnification)
        return 0.0 if change is None else float((mean_size(change) / sizes).max())

    bounds = [(name, end) for name in problem.bounded for end in (0, 1)]
    sizes = np.maximum(mean_size(near.base), problem.floors)
    if _numbers(near.spec) > SMALL and (together := effect(bounds)) < MUCH_EXTRAPOLATION:
        return replace(found, extrapolation=together)
    by_bound = {bound: effect([bound]) for bound in bounds}
    return replace(found, extrapolation=max(by_bound.values(), default=0.0), by_bound=by_bound)


def attraction(near: SmoothIteration) -> Sensitivity:
    """Take products until the outermost eigenvalue is clearly inside the unit circle or clearly outside.

    The start is mostly level, since the slowest modes are smooth, with noise so that it has a part in every other.
    """
    start = 1 + 0.3 * np.random.default_rng(0).standard_normal(near.base.size)
    krylov = Arnoldi(near.product, start, _room(near.spec))
    fewest = FEWEST_PRODUCTS * (2 if _numbers(near.spec) <= SMALL else 1)
    while True:
        krylov.grow()
        if krylov.can_grow and (krylov.count < fewest or krylov.count % 5):
            continue
        values, residuals = krylov.eigenvalues()
        outermost = abs(values).argmax()
        gap = abs(values[outermost]) - 1
        if residuals[outermost] < (0.01 * gap if gap > 0 else -0.3 * gap) or not krylov.can_grow:
            break
    believed = values[(abs(values) < 1) | (residuals <= 0.1 * (abs(values) - 1))]  # A stray estimate is no evidence.
    return Sensitivity(float(abs(believed).max(initial=0)))


def _all_later_changes(near: SmoothIteration, first: np.ndarray, magnification: float) -> np.ndarray | None:
    """e = r + K e for the change r in one iteration, as (nodes, policies). None if that cannot matter."""
    if not abs(first).max() * magnification > 1e-6:
        return None
    krylov, typical = Arnoldi(near.product, first, _room(near.spec)), math.sqrt(np.mean(first**2)) * magnification
    while krylov.can_grow and (not krylov.count or krylov.misfit() > min(0.03, max(1e-4 / typical, 1e-6))):
        krylov.grow()
    return krylov.solution().reshape(near.base.shape) * near.units


def _numbers(spec: Spec) -> int:
    return spec.nodes * len(spec.scales)


def _room(spec: Spec) -> int:
    return min(MOST_PRODUCTS, int(MEMORY / _numbers(spec) - 80) // 4)

"""A model on a grid, at given parameters, with its compiled routines.

A `Spec` describes the problem in a few plain values, and travels with every round. Each process builds the `Problem`
from it once, and keeps the last few.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from oilrisk.cluster.pool import Worker, available_cores
from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import Node, variable
from oilrisk.models.global_form.balance import imbalance
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.global_form.model import Model
from oilrisk.models.global_form.system import System, integral, steady_value
from oilrisk.models.language.document import Document
from oilrisk.solvers.kernels.lookup import describe_axes
from oilrisk.solvers.kernels.nodes import Points, Table
from oilrisk.solvers.kernels.recipes import EXPECTATIONS, Routines, is_logged, scale_of
from oilrisk.solvers.kernels.routine import Context
from oilrisk.solvers.kernels.step import FLOOR
from oilrisk.solvers.numerics import splines
from oilrisk.solvers.numerics.exchange import Columns
from oilrisk.solvers.numerics.kronecker import Factors, factors_of, multiply
from oilrisk.solvers.numerics.overshoot import Limiter, limited_fit, limiter_of
from oilrisk.solvers.space.exogenous import Exogenous
from oilrisk.solvers.space.grid import Grid, cartesian, state_axis
from oilrisk.solvers.space.processes import GriddedAutoregression
from oilrisk.solvers.time_iteration.linearisation import (
    LinearRule,
    largest_moves,
    linearise,
    rounded_unit,
    slopes_of,
    steady_policies,
)
from oilrisk.storage.results import StoredGroup

LINEAR, CUBIC, MONOTONE = "linear", "cubic", "monotone"
ON_BOUND = 1e-10  # Of a policy's scale.
KEPT = 8 + 3 * available_cores()  # Problems in a process, where each core may have a case of a sweep to itself.

Bound = tuple[str, int]  # A state, and 0 for its lower bound or 1 for its upper.


@dataclass(frozen=True)
class Spec:
    """A problem as plain values, small enough to send with every round.

    `model` is the model file as JSON, and `scales` the typical size of each policy. `free` has the bounds that were
    `auto`, and for which the `model` has the latest trial.
    """

    model: str
    method: str
    points: tuple[tuple[str, int], ...]
    chunk_nodes: int
    scales: tuple[float, ...] = ()
    parameters: tuple[tuple[str, float], ...] = ()
    flat_beyond: tuple[Bound, ...] = ()  # Functions are extrapolated linearly, but beyond these they stay constant.
    interpolation: str = ""  # Or else lines under `quadrature`, and plain cubics under `expectations`.
    free: tuple[Bound, ...] = ()

    @property
    def nodes(self) -> int:
        return math.prod(count for _, count in self.points)

    @property
    def problem(self) -> Problem:
        return _problem(self)

    def within(self, bounds: Mapping[str, Sequence[float]]) -> Spec:
        """The same problem with these values for its `free` bounds."""
        data = json.loads(self.model)
        for name, end in self.free:
            entry = data["states"][name] if name in (data.get("states") or ()) else data["exogenous"][name]
            entry["bounds"] = entry["bounds"] if isinstance(entry["bounds"], list) else [entry["bounds"]] * 2
            entry["bounds"][end] = bounds[name][end]
        return replace(self, model=json.dumps(data))

    def as_solved(self, solution: StoredGroup) -> Spec:
        """With the bounds that a stored `solution` has found, if it is there yet."""
        if not (self.free and solution.exists()):
            return self
        return self.within({name: solution.read(name)[[0, -1]].tolist() for name, _ in self.free})


@lru_cache(maxsize=KEPT)
def _system(model: str) -> System:
    return System(Calibration(Model(Document("model", json.loads(model)))))


@lru_cache(maxsize=KEPT)
def _routines(system: System, exogenous: tuple[str, ...], method: str) -> Routines:
    return Routines(system, exogenous, method)


@lru_cache(maxsize=KEPT)
def _problem(spec: Spec) -> Problem:
    return Problem(spec, _system(spec.model))


class Problem:
    """All that follows from a `Spec`: the calibration, the grid, the exogenous processes and the routines.

    `scales` has the typical size of each policy. A change in a policy that is nearer to zero than its `floors` is
    measured against that floor. `order` is that of the splines: 4 for cubics, and 2 for lines.
    """

    def __init__(self, spec: Spec, system: System) -> None:
        self.spec, self.system, self.model = spec, system, system.model
        self.calibration = Calibration(self.model, dict(spec.parameters)) if spec.parameters else system.calibration
        self.interpolation = spec.interpolation or (CUBIC if spec.method == EXPECTATIONS else LINEAR)
        self.order = splines.LINEAR if self.interpolation == LINEAR else splines.CUBIC
        points = dict(spec.points)
        self.exogenous = Exogenous(self.calibration, points, self.order)
        for process in self.exogenous.states:
            if isinstance(process, GriddedAutoregression):
                process.flat_beyond = (process.name, 0) in spec.flat_beyond, (process.name, 1) in spec.flat_beyond
        endogenous = {name: state_axis(self.calibration, name, points[name]) for name in self.model.endogenous}
        self.grid = Grid(endogenous, self.exogenous.axes, spec.chunk_nodes)
        self.routines = _routines(system, tuple(self.exogenous.names), spec.method)
        self.scales = np.array(spec.scales)
        self.floors = FLOOR * self.scales
        shapes = self.grid.slab_shape, tuple(map(len, self.exogenous.axes.values()))
        self.columns = Columns(self.grid.slab_nodes, len(system.integrands), self.grid.slabs, *shapes)
        self._constants_by_logs: dict[tuple[bool, ...], dict[Node, float]] = {}

    @property
    def uses_expectations(self) -> bool:
        return self.spec.method == EXPECTATIONS and bool(self.system.integrands)

    @cached_property
    def bounded(self) -> list[str]:
        """The states that have bounds, which a simulation may leave."""
        return [*self.model.endogenous, *(name for name in self.exogenous.names if name in self.model.moving_freely)]

    @cached_property
    def rule(self) -> LinearRule:
        """The first-order solution or, if there is none, constant policies."""
        return linearise(self.system, self.calibration, self.exogenous, self.grid.axes)

    @property
    def linear(self) -> LinearRule:
        """The first-order solution, for what cannot do without it."""
        if objection := self.rule.objection:
            raise self.model.document.error(objection.key, f"{objection.cause} This needs a first-order solution.")
        return self.rule

    def at_states(self, nodes: Sequence[Node], states: np.ndarray, policies: np.ndarray | None = None) -> np.ndarray:
        """Expressions of the states, and of the `policies` if those are given, as (points, nodes)."""
        values = self.calibration.values | dict(zip(map(variable, self.grid.axes), states.T, strict=True))
        if policies is not None:
            values |= dict(zip(map(variable, self.system.policies), policies.T, strict=True))
        columns = [np.broadcast_to(x, len(states)) for x in graph.evaluate(nodes, values)]
        return np.reshape(columns, (len(nodes), len(states))).T

    def binding(self, states: np.ndarray, policies: np.ndarray) -> np.ndarray:
        """(points, constraints): whether each constraint binds."""
        if not (limits := self.model.constraints):
            return np.zeros((len(states), 0), bool)
        columns = [self.system.policies.index(limit.policy) for limit in limits]
        bounds = self.at_states([limit.value for limit in limits], states)
        on_bound = abs(policies[:, columns] - bounds) <= ON_BOUND * self.scales[columns]
        return np.asarray(on_bound != [bool(limit.enforces) for limit in limits])

    def typical_sizes(self) -> tuple[float, ...]:
        """A policy that has a guess is at least as large as that moves across the grid."""
        sizes = dict(zip(self.system.policies, self.sizes_of(list(map(variable, self.system.policies))), strict=True))
        moves = largest_moves(list(self.model.guesses.values()), self.system, self.calibration, self.grid.axes)
        for name, move in zip(self.model.guesses, moves, strict=True):
            sizes[name] = max(sizes[name], float(f"{move:.3g}"))
        return tuple(sizes.values())

    def sizes_of(self, nodes: Sequence[Node]) -> tuple[float, ...]:
        """The largest size of each expression on the grid under the linear rule; if zero, its natural unit."""
        rule = self.rule
        levels, slopes = slopes_of(nodes, rule, self.system, self.calibration)
        reach = [abs(axis - x).max() for axis, x in zip(self.grid.axes.values(), rule.steady_states, strict=True)]
        sizes, units = abs(levels) + abs(slopes) @ reach, self._dated(rule.units)
        natural = np.array([self._reach(node, units) for node in nodes])
        if (zero := ~(sizes > 1e-10 * natural)).any():
            natural = np.maximum(natural, largest_moves(nodes, self.system, self.calibration, self.grid.axes))
        return tuple(float(f"{size:.3g}") for size in np.where(zero, rounded_unit(natural, 1 / FLOOR), sizes))

    def reach_of(self, node: Node) -> float:
        """About how far an expression moves if each state and policy moves by its whole size."""
        return self._reach(node, self._dated([*(abs(axis).max() for axis in self.grid.axes.values()), *self.scales]))

    def _dated(self, sizes: Iterable[float]) -> dict[Node, float]:
        """Of the states and the policies, for their leaves at both dates."""
        pairs = zip([*self.grid.axes, *self.system.policies], sizes, strict=True)
        return {variable(name, date): size for name, size in pairs for date in (0, 1)}

    @cached_property
    def imbalances(self) -> list[Node]:
        """Each of the system's equations as a signed share of its terms, which is zero where it holds."""
        return [imbalance(node, self.reach_of) for node in self.system.residuals]

    def steepness(self) -> np.ndarray:
        """By how many percent each imbalance moves when today's policies move by one percent."""
        sizes = zip(self.system.policies, abs(steady_policies(self.system, self.calibration)), strict=True)
        today = {variable(name): size for name, size in sizes}
        return np.array([self._reach(node, today) for node in self.imbalances])

    def _reach(self, node: Node, sizes: dict[Node, float]) -> float:
        """The sum of |d node / d leaf| times the leaf's size, at the steady state."""
        system, values = self.system, dict[Node, Any](self.calibration.values)
        for name, value in zip(system.policies, steady_policies(system, self.calibration), strict=True):
            values[variable(name)] = values[variable(name, 1)] = value
        for row, (leaf, size) in zip(np.eye(len(sizes) + 1)[1:], sizes.items(), strict=True):
            values[leaf] = values[leaf] + 1e-6 * size * row
        node = graph.substitute([node], {integral(k): x for k, x in enumerate(system.integrands)})[0]
        results = np.ravel(graph.evaluate([node], values)[0])
        return 1e6 * float(np.nansum(abs(results - results[0])))

    @cached_property
    def transition(self) -> Factors:
        return Factors.of(self.exogenous.steps)

    def integrate_with(
        self,
        matrices: list[np.ndarray],
        steps: list[list[np.ndarray]],
        nodes: list[np.ndarray],
        weights: list[np.ndarray],
    ) -> None:
        """Take stored numbers for the `Exogenous` processes' own. The last two have an array for each normal shock."""
        shock_nodes = cartesian(nodes), cartesian(weights).prod(axis=1)
        vars(self.exogenous).update(matrices=matrices, steps=steps, shock_nodes=shock_nodes)
        vars(self)["transition"] = Factors.of(steps)

    @cached_property
    def _coordinates(self) -> list[np.ndarray]:
        return [np.log(axis) if name in self.model.log_spaced else axis for name, axis in self.grid.endogenous.items()]

    @cached_property
    def _uneven(self) -> tuple[int, ...]:
        return tuple(at for at, axis in enumerate(self._coordinates) if not splines.is_even(axis))

    @cached_property
    def _fit(self) -> Factors:
        return factors_of([splines.basis_of(axis, self.order).fit for axis in self._coordinates])

    @cached_property
    def _limiters(self) -> list[Limiter]:
        return [limiter_of(axis) for axis in self._coordinates if self.interpolation == MONOTONE]

    @cached_property
    def _axes(self) -> np.ndarray:
        names = list(self.grid.endogenous)
        flat = [(names.index(name), end) for name, end in self.spec.flat_beyond if name in names]
        return describe_axes(self._coordinates, self.order, flat)

    @cached_property
    def _constants(self) -> dict[Node, float]:
        values = self.calibration.values
        steady = {steady_value(name): values[variable(name)] for name in self.model.processes}
        widths = {scale_of(name): float(np.ptp(axis)) for name, axis in self.grid.endogenous.items()}
        return values | steady | widths | dict(zip(map(scale_of, self.system.policies), self.scales, strict=True))

    @cached_property
    def _own_slabs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(self.grid.chunk_slabs)[:, None], np.ones((self.grid.chunk_slabs, 1))

    def fit(self, slabs: np.ndarray, logged: Sequence[bool] = (), *, exact: bool = False) -> None:
        """Replace values, (slabs, nodes * functions), by their splines' coefficients.

        Some functions may be `logged`. `exact` splines pass through all the values, even if they then overshoot.
        """
        functions = slabs.shape[1] // self.grid.slab_nodes
        batch = min(len(slabs), self._fit.batch(functions))
        if self._limiters and functions and not exact:
            for start in range(0, len(slabs), batch := max(batch, 8)):
                part = slabs[start : start + batch]
                flags = np.repeat(list(logged) or [False], len(part))
                part[:] = limited_fit(self._limiters, part.T, flags).reshape(-1, len(part)).T
            return
        if functions * 2 >= batch:
            multiply(self._fit, slabs, functions, out=slabs)
            return
        for start in range(0, len(slabs), batch):  # The vector lanes run over slabs too.
            part = slabs[start : start + batch]
            part[:] = multiply(self._fit, part.T, functions * len(part)).reshape(-1, len(part)).T

    def context(
        self,
        coefficients: np.ndarray | None = None,
        logged: Sequence[bool] = (),
        slabs: slice = slice(None),
        worker: Worker | None = None,
    ) -> Context:
        """What a routine reads besides its points: the constants, and a table of spline `coefficients`.

        The table has a row for each of the given `slabs`. `logged` says which of its functions are held in logs.
        """
        if (flags := tuple(logged)) not in self._constants_by_logs:
            self._constants_by_logs[flags] = self._constants | {is_logged(k): float(x) for k, x in enumerate(flags)}
        coefficients = np.zeros((1, 1)) if coefficients is None else np.asarray(coefficients)
        table = Table(coefficients, self._axes, self.grid.exogenous_values[slabs], *self.exogenous.shock_nodes)
        return Context(self._constants_by_logs[flags], table, self.grid.slab_shape, self.order, worker, self._uneven)

    def points(self, chunk: int, *, integrating: bool = False) -> Points:
        """A chunk's nodes. Each reads its own slab of the chunk's table or, if `integrating`, every slab."""
        grid = self.grid
        own, (slabs, weights) = grid.slabs_of(chunk), self._own_slabs
        if integrating:
            slabs = np.tile(np.arange(grid.slabs), (grid.chunk_slabs, 1))
            weights = self.exogenous.transition_rows(np.arange(grid.slabs)[own])
        return Points(grid.endogenous_values, grid.exogenous_values[own], slabs, weights, grid.slab_nodes)

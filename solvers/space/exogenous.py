"""All the exogenous processes of a model together, as one Markov chain on the grid.

With P[i, j] for the weight on the exogenous state j next period from the state i today, the expectations of a table H
of shape (exogenous states, columns) are P H. Independent processes make P a Kronecker product, so it is never formed.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, reduce
from graphlib import CycleError, TopologicalSorter

import numpy as np

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.derivatives import differentiate
from oilrisk.models.algebra.graph import Node, variable
from oilrisk.models.global_form import schema
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.solvers.space import processes as kinds
from oilrisk.solvers.space.correlated import Member
from oilrisk.solvers.space.grid import cartesian

MAX_JOINT_STATES = 4096
MAX_SHOCK_NODES = 100_000
UNFAITHFUL = 0.1  # A relative error in a chain's standard deviation, or in its rate of mean reversion.


class Exogenous:
    """The transition matrix is the Kronecker product of one matrix for each block.

    A block is a set of processes whose laws depend on each other; most have one member. `names` lists
    the states block by block, which is their order in the grid. `order` is that of the interpolation
    that brings freely moving processes back to their grids.
    """

    def __init__(self, calibration: Calibration, points: Mapping[str, int], order: int) -> None:
        self._calibration, self._order = calibration, order
        model, self._groups = calibration.model, dict[tuple[str, ...], list[Member]]()
        built = {name: self._build(name, spec, points) for name, spec in model.processes.items()}
        self.blocks: list[list[str]] = [[name] for name in model.exogenous]
        for name in model.exogenous:
            linked = [block for block in self.blocks if {name, *built[name].today, *built[name].ahead} & set(block)]
            for block in linked[1:]:
                self.blocks.remove(block)
                linked[0] += block
        self.names = [name for block in self.blocks for name in block]
        self.states = [built[name] for name in self.names]
        self.shocks = [built[name] for name in model.shocks]
        # Markov chains go first, since next period's value of a chain may shift an autoregression.
        self.in_causal_order = sorted(built.values(), key=lambda process: not isinstance(process, kinds.Chain))
        self.axes = {process.name: process.points for process in self.states}
        self._check()

    def _build(self, name: str, spec: schema.Process, points: Mapping[str, int]) -> kinds.Process:
        if isinstance(spec, schema.MarkovChain):
            return kinds.Chain(name, spec, self._calibration)
        if isinstance(spec, schema.NormalShock):
            return kinds.Shock(name, spec, self._calibration)
        if isinstance(spec, schema.VectorAutoregression):
            group = self._groups.setdefault(tuple(spec.variables), [])
            return Member(name, spec, self._calibration, points[name], group)
        kind = (
            kinds.GriddedAutoregression if name in self._calibration.model.moving_freely else kinds.AutoregressiveChain
        )
        return kind(name, spec, self._calibration, points[name])

    @cached_property
    def matrices(self) -> list[np.ndarray]:
        return [self._matrix(block) for block in self.blocks]

    @cached_property
    def steps(self) -> list[list[np.ndarray]]:
        """Each block's matrix as sparse ones to apply in turn, each integrating one process out."""
        return [self._steps(block) or [self._matrix(block)] for block in self.blocks]

    @cached_property
    def shock_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Every combination of the normal shocks' nodes, (combinations, shocks), and its weight."""
        weights = cartesian([shock.law({})[1] for shock in self.shocks]).prod(axis=1)
        return cartesian([shock.points for shock in self.shocks]), weights

    @cached_property
    def integration_nodes(self) -> int:
        """How many outcomes next period has."""
        steady = {node: np.array([value]) for node, value in self._calibration.values.items()}
        return math.prod(process.law(steady)[0].shape[-1] for process in self.in_causal_order)

    def transition_rows(self, slabs: np.ndarray) -> np.ndarray:
        """Rows of the whole transition matrix."""
        rows, remaining = np.ones((len(slabs), 1)), slabs
        for matrix in reversed(self.matrices):
            remaining, index = np.divmod(remaining, len(matrix))
            rows = (matrix[index][:, :, None] * rows[:, None, :]).reshape(len(slabs), -1)
        return rows

    def stencil(self, values: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        """The slabs and weights, both (points, width), that interpolate at exogenous `values`."""
        slabs, weights = np.zeros((len(values), 1), dtype=np.int64), np.ones((len(values), 1))
        for process, column in zip(self.states, values.T, strict=True):
            index, weight = process.stencil(column, order)
            if index.shape[1] == 1:
                slabs = slabs * len(process.points) + index
                continue
            slabs = (slabs[:, :, None] * len(process.points) + index[:, None, :]).reshape(len(values), -1)
            weights = (weights[:, :, None] * weight[:, None, :]).reshape(len(values), -1)
        return slabs, weights

    def persistence(self) -> np.ndarray:
        """The matrix A of the linear approximation E[z'] = A z, in deviations from the steady state."""
        steady, result = self._calibration.values, np.zeros((len(self.names), len(self.names)))
        for process in self.in_causal_order:
            if isinstance(process, kinds.Shock):
                continue
            at = self.names.index(process.name)
            if isinstance(process, Member):
                result[at, list(map(self.names.index, process.today))] = process.matrix[process.index]
            elif isinstance(process, kinds.Autoregression):
                result[at, at] = process.rho
                for other in process.ahead:
                    slope = differentiate([process.shift], {variable(other, 1): graph.ONE})
                    result[at] += graph.evaluate(slope, steady)[0] * result[self.names.index(other)]
            elif isinstance(process, kinds.Chain) and len(process.points) > 1:
                slope = np.polyfit(process.points, process.matrix(steady)[0] @ process.points, 1)[0]
                result[at, at] = np.clip(slope, -0.999, 0.999)
        return result

    def _on_block(self, block: list[str]) -> dict[Node, np.ndarray]:
        columns = cartesian([self.axes[name] for name in block]).T
        return {variable(name): column for name, column in zip(block, columns, strict=True)}

    def _matrix(self, block: list[str]) -> np.ndarray:
        shape = [len(self.axes[name]) for name in block]
        matrix = reduce(np.multiply, (self._weights(block, name) for name in block))
        return np.broadcast_to(matrix, shape * 2).reshape(math.prod(shape), -1)

    def _weights(self, block: list[str], name: str) -> np.ndarray:
        """One process's weights, over today's axes of its block and then tomorrow's; 1 long where they do not vary."""
        process = self.states[self.names.index(name)]
        if not process.together:
            return np.ones([1] * 2 * len(block))
        causes = [*((other, 0) for other in dict.fromkeys([name, *process.today])), *((x, 1) for x in process.ahead)]
        columns = cartesian([self.axes[other] for other, _ in causes]).T
        values = {variable(*cause): column for cause, column in zip(causes, columns, strict=True)}
        weights = process.on_grid({**self._calibration.values, **values}, self._order)
        dated = [*causes, *((other, 1) for other in process.together)]
        places = [block.index(other) + date * len(block) for other, date in dated]
        shape = [len(self.axes[other]) for other, _ in dated]
        weights = weights.reshape(shape + [1] * (2 * len(block) - len(shape)))
        return np.moveaxis(weights, range(len(places)), places)

    def _steps(self, block: list[str]) -> list[np.ndarray]:
        """A process goes after those whose current value it needs, and before those whose next value it needs."""
        if any(name in block for group in self._groups for name in group):
            return []
        order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(block, ()))
        for process in (self.states[self.names.index(name)] for name in block):
            order.add(process.name, *(other for other in process.today if other != process.name))
            for other in process.ahead:
                order.add(other, process.name)
        try:
            names = list(order.static_order())
        except CycleError:
            return []
        shape, steps = [len(self.axes[name]) for name in block], []
        for name in names:
            step = self._weights(block, name)
            for axis, other in enumerate(block):
                if other != name:  # Its index passes through unchanged.
                    place = [size if at % len(block) == axis else 1 for at, size in enumerate(shape * 2)]
                    step = step * np.eye(shape[axis]).reshape(place)
            steps.append(step.reshape(math.prod(shape), -1))
        return steps

    def _check(self) -> None:
        document = self._calibration.model.document
        if math.prod(len(shock.points) for shock in self.shocks) > MAX_SHOCK_NODES:
            raise document.error(("exogenous",), f"the normal shocks have over {MAX_SHOCK_NODES:,} nodes together.")
        for block in self.blocks:
            if math.prod(len(self.axes[name]) for name in block) > MAX_JOINT_STATES:
                cause = f"{', '.join(block)} depend on each other and have over {MAX_JOINT_STATES:,} states together."
                raise document.error(self._calibration.model.key_of(block[0]), cause)
            for process in self.states:
                if isinstance(process, kinds.Chain) and process.name in block:
                    self._check_probabilities(process, self._on_block(block))
                if isinstance(process, kinds.GriddedAutoregression) and process.name in block and process.today:
                    self._check_volatility(process, self._on_block(block))

    def _check_volatility(self, process: kinds.GriddedAutoregression, grid: dict[Node, np.ndarray]) -> None:
        spread = process.spread({**self._calibration.values, **grid})
        for point in np.flatnonzero(~((spread >= 0) & (spread < np.inf)))[:1]:
            where = ", ".join(f"{name} = {grid[variable(name)][point]:.6g}" for name in process.today)
            cause = f"is {spread[point]:.6g} at the grid point {where}. Narrow that grid, or use max(..., 0)."
            raise self._calibration.model.document.error(("exogenous", process.name, "sigma"), cause)

    def warnings(self) -> list[str]:
        """Of each chain by Tauchen's method that is far from the process that it stands for."""
        found = []
        for process in self.states:
            spec = self._calibration.model.processes[process.name]
            if (
                isinstance(process, kinds.AutoregressiveChain)
                and getattr(spec, "chain", "") == "tauchen"
                and len(process.points) > 1
            ):
                rho, ratio = process.moments
                if not max(abs(ratio - 1), abs(rho - process.rho) / (1 - abs(process.rho))) <= UNFAITHFUL:
                    facts = f"a persistence of {rho:.4g} for {process.rho:.4g}, and {ratio:.2f} times its s.d"
                    found.append(
                        f"Tauchen's chain for `{process.name}` has {facts}. Use more points, or Rouwenhorst's."
                    )
        return found

    def _check_probabilities(self, chain: kinds.Chain, grid: dict[Node, np.ndarray]) -> None:
        matrix = chain.matrix({**self._calibration.values, **grid})
        proper = (abs(matrix - 0.5) <= 0.5 + 1e-12).all(axis=2)
        for point, row in np.argwhere(~proper | (abs(matrix.sum(axis=2) - 1) > 1e-9)):
            entries = matrix[point, row]
            cause = f"sum to {entries.sum():.10g}, not to one" if proper[point, row] else "must lie between 0 and 1"
            where = "".join(f" at {name} = {grid[variable(name)][point]:.6g}" for name in chain.today)
            listed = ", ".join(f"{entry:.6g}" for entry in entries[:20]) + ", ..." * (len(entries) > 20)
            if proper[point].all() and np.allclose(matrix[point].sum(axis=0), 1):
                cause += ". The columns do, so the matrix may need transposing"
            key = ("exogenous", chain.name, "transition", int(row))
            raise self._calibration.model.document.error(key, f"the probabilities [{listed}]{where} {cause}.")

"""Carry functions from one grid to another by cubic interpolation.

On tensor grids that is a Kronecker product, with one matrix of shape (new points, old points) for each state. A Markov
chain's values are not interpolated: each new value takes the nearest old one.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from oilrisk.cluster.pool import Worker
from oilrisk.solvers.numerics import exchange, kronecker, splines
from oilrisk.solvers.numerics.exchange import Columns
from oilrisk.solvers.numerics.kronecker import Factors
from oilrisk.solvers.space.grid import Grid
from oilrisk.solvers.space.processes import Chain
from oilrisk.solvers.time_iteration.problem import Problem


class Transfer:
    """From the grid `old` to that of `problem`, for so many `functions`.

    The exogenous axes span the workers, and take three rounds: `deal`, `multiply` and `collect`. The endogenous ones
    are done within a chunk, by `pack` before or by `unpack` after, whichever leaves fewer numbers to send.
    """

    def __init__(self, old: Grid, problem: Problem, functions: int) -> None:
        self.old, self.new, self._functions = old, problem.grid, functions
        self._chains = {process.name for process in problem.exogenous.states if isinstance(process, Chain)}
        self._refining = old.slab_nodes <= self.new.slab_nodes
        sent = old if self._refining else self.new
        self._columns = Columns(sent.slab_nodes, functions, max(old.slabs, self.new.slabs), sent.slab_shape)

    def pack(self, values: np.ndarray) -> np.ndarray:
        """An old chunk's values, (nodes, functions), as rows to deal."""
        rows = values if self._refining else kronecker.multiply(self._along_slabs, values, self._functions)
        return rows.reshape(self.old.chunk_slabs, -1)

    def deal(self, worker: Worker, packed: list[np.ndarray]) -> None:
        if packed:
            exchange.deal_columns(worker, self._columns, np.concatenate(packed))

    def multiply(self, worker: Worker) -> None:
        exchange.multiply_columns(worker, self._columns, self._across_slabs, self.new.slabs_by_worker(worker.size))

    def collect(self, worker: Worker) -> dict[int, np.ndarray]:
        """The rows of each of the worker's new chunks."""
        own, width = worker.share(self.new.chunks), self._columns.groups * self._functions
        rows = np.empty((len(own) * self.new.chunk_slabs, width))
        exchange.collect_columns(worker, self._columns, rows)
        return {index: rows[self.new.slabs_of(index - own.start)] for index in own}

    def unpack(self, rows: np.ndarray) -> np.ndarray:
        """A new chunk's values, (nodes, functions), from its collected rows."""
        values = kronecker.multiply(self._along_slabs, rows, self._functions) if self._refining else rows
        return values.reshape(-1, self._functions)

    @cached_property
    def _along_slabs(self) -> Factors:
        return self._factors(self.old.endogenous, self.new.endogenous)

    @cached_property
    def _across_slabs(self) -> Factors:
        return self._factors(self.old.exogenous, self.new.exogenous)

    def _factors(self, old: Mapping[str, np.ndarray], new: Mapping[str, np.ndarray]) -> Factors:
        matrices = []
        for name, axis in new.items():
            if name not in self._chains:
                matrices.append(splines.interpolation_matrix(*_coordinates(old[name], axis), splines.CUBIC))
            elif len(axis) == len(old[name]):
                matrices.append(np.eye(len(axis)))
            else:
                matrices.append(np.eye(len(old[name]))[abs(axis[:, None] - old[name]).argmin(axis=1)])
        return kronecker.factors_of(matrices)


def _coordinates(old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both axes, in logs if that is how the old one is spaced."""
    if splines.is_even(old) or old[0] <= 0 or not splines.is_even(np.log(old)):
        return old, new
    return np.log(old), np.log(np.maximum(new, old[0] / 10))

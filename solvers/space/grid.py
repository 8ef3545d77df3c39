"""The tensor grid of states, and how it is cut into chunks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oilrisk.cluster.pool import share
from oilrisk.models.global_form import schema
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.language.document import Key

MAX_POINTS = 2000


def cartesian(axes: Sequence[np.ndarray]) -> np.ndarray:
    """Every combination, as (combinations, len(axes)), with the last axis running fastest."""
    if not axes:
        return np.zeros((1, 0))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def count_points(calibration: Calibration, text: str | float, key: Key, least: int, most: float = math.inf) -> int:
    count = calibration.number(text, key)
    if count != int(count) or count < least:
        raise calibration.model.document.error(key, f"must be a whole number from {least} up, but is {count:g}.")
    if count > most:
        raise calibration.model.document.error(key, f"{count:,.0f} is over the limit of {most:,}.")
    return int(count)


def points_key(calibration: Calibration, name: str) -> Key:
    if name in calibration.model.endogenous:
        return "states", name, "points"
    chain = isinstance(calibration.model.processes[name], schema.MarkovChain)
    return "exogenous", name, "values" if chain else "points"


def requested_points(calibration: Calibration) -> dict[str, int]:
    """The number of points of every state, as the model file has it."""
    model, counts = calibration.model, {}
    for name, spec in {**model.file.states, **{name: model.processes[name] for name in model.exogenous}}.items():
        if isinstance(spec, schema.MarkovChain):
            counts[name] = len(spec.values)
        else:
            least = 2 if name in (*model.endogenous, *model.moving_freely) else 1
            counts[name] = count_points(calibration, spec.points, points_key(calibration, name), least)
    return counts


def even_axis(calibration: Calibration, bounds: Sequence[str | float], points: int, key: Key) -> np.ndarray:
    low, high = (calibration.level(text, (*key, "bounds", index)) for index, text in enumerate(bounds))
    if not low < high:
        cause = f"the lower bound, {low:g}, must be below the upper one, {high:g}."
        raise calibration.model.document.error((*key, "bounds"), cause)
    return np.linspace(low, high, points)


def state_axis(calibration: Calibration, name: str, points: int) -> np.ndarray:
    state, key = calibration.model.file.states[name], ("states", name)
    axis = even_axis(calibration, state.bounds, points, key)
    if state.spacing == "even":
        return axis
    if axis[0] <= 0:
        raise calibration.model.document.error((*key, "bounds"), "must be positive, for `spacing: log`.")
    return np.geomspace(axis[0], axis[-1], points)


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes are numbered with the exogenous axes slowest.

    A slab is all the nodes of one exogenous state. A chunk is a run of slabs that forms a box, and so
    can be one file of a zarr array. Chunks depend on the grid alone, never on the workers.
    """

    endogenous: Mapping[str, np.ndarray]
    exogenous: Mapping[str, np.ndarray]
    chunk_nodes: int

    @cached_property
    def axes(self) -> dict[str, np.ndarray]:
        """Every axis, in the order in which states are listed: the endogenous first."""
        return {**self.endogenous, **self.exogenous}

    @cached_property
    def node_order(self) -> list[str]:
        return [*self.exogenous, *self.endogenous]

    @cached_property
    def slab_shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.endogenous.values()))

    @cached_property
    def slab_nodes(self) -> int:
        return math.prod(self.slab_shape)

    @cached_property
    def slabs(self) -> int:
        return math.prod(map(len, self.exogenous.values()))

    @property
    def nodes(self) -> int:
        return self.slabs * self.slab_nodes

    @cached_property
    def chunk_box(self) -> dict[str, int]:
        """A chunk's extent along each exogenous axis: the box whose nodes are nearest to `chunk_nodes`."""
        boxes = [dict.fromkeys(self.exogenous, 1)]
        for name, axis in reversed(list(self.exogenous.items())):
            boxes += [boxes[-1] | {name: size} for size in range(2, len(axis) + 1) if len(axis) % size == 0]
        return min(boxes, key=lambda box: abs(math.log(math.prod(box.values()) * self.slab_nodes / self.chunk_nodes)))

    @cached_property
    def chunk_slabs(self) -> int:
        return math.prod(self.chunk_box.values())

    @cached_property
    def chunk_shape(self) -> tuple[int, ...]:
        return (*self.chunk_box.values(), *self.slab_shape)

    @property
    def chunks(self) -> int:
        return self.slabs // self.chunk_slabs

    def slabs_of(self, chunk: int) -> slice:
        return slice(chunk * self.chunk_slabs, (chunk + 1) * self.chunk_slabs)

    def slabs_by_worker(self, workers: int) -> list[int]:
        return [len(share(self.chunks, rank, workers)) * self.chunk_slabs for rank in range(workers)]

    def region(self, chunk: int) -> dict[str, slice]:
        corner = np.unravel_index(chunk * self.chunk_slabs, [len(axis) for axis in self.exogenous.values()] or [1])
        return {name: slice(int(at), int(at) + size) for (name, size), at in zip(self.chunk_box.items(), corner)}  # noqa: B905

    @cached_property
    def endogenous_values(self) -> np.ndarray:
        return cartesian(list(self.endogenous.values()))

    @cached_property
    def exogenous_values(self) -> np.ndarray:
        return cartesian(list(self.exogenous.values()))

    def states(self, chunk: int, nodes: np.ndarray | None = None) -> np.ndarray:
        """The states at some, or all, of a chunk's nodes."""
        nodes = np.arange(self.chunk_slabs * self.slab_nodes) if nodes is None else nodes
        slab, within = np.divmod(nodes, self.slab_nodes)
        return np.hstack([self.endogenous_values[within], self.exogenous_values[self.slabs_of(chunk)][slab]])

"""The tensor grid of states, and how it is cut into chunks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oilrisk.cluster.pool import share
from oilrisk.models.algebra.graph import variable
from oilrisk.models.global_form import schema
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.language.document import Key

MAX_POINTS, MAX_POWER = 2000, 6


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
    chain = isinstance(calibration.model.processes.get(name), schema.MarkovChain)
    return *calibration.model.key_of(name), "values" if chain else "points"


def requested_points(calibration: Calibration) -> dict[str, int]:
    """The number of points of every state, as the model file has it."""
    model, counts = calibration.model, {}
    for name, spec in {**model.file.states, **{name: model.processes[name] for name in model.exogenous}}.items():
        if isinstance(spec, schema.MarkovChain):
            counts[name] = len(spec.values)
            continue
        points = spec.points_of(name) if isinstance(spec, schema.VectorAutoregression) else spec.points
        count = len(points) if isinstance(points, list) else points
        least = 2 if name in (*model.endogenous, *model.moving_freely) else 1
        counts[name] = count_points(calibration, count, points_key(calibration, name), least)
    return counts


def even_axis(calibration: Calibration, bounds: Sequence[str | float], points: int, key: Key) -> np.ndarray:
    """A bound that is still `auto` lies a little beyond the steady state, which is enough to linearise the model."""
    free = [end for name, end in calibration.model.free_bounds if name == key[1]]
    ends = {end: calibration.level(text, (*key, "bounds", end)) for end, text in enumerate(bounds) if end not in free}
    for end in free:
        centre = (min, max)[end]([calibration.values[variable(str(key[1]))], *ends.values()])
        ends[end] = centre + (-0.1, 0.1)[end] * (abs(centre) or 1)
    if not ends[0] < ends[1]:
        cause = f"the lower bound, {ends[0]:g}, must be below the upper one, {ends[1]:g}."
        raise calibration.model.document.error((*key, "bounds"), cause)
    return np.linspace(ends[0], ends[1], points)


def state_axis(calibration: Calibration, name: str, points: int) -> np.ndarray:
    """With fewer `points` than the model lists, the axis keeps their proportions."""
    state, key, error = calibration.model.file.states[name], ("states", name), calibration.model.document.error
    if listed := isinstance(state.points, list):
        axis = np.array([calibration.level(text, (*key, "points", at)) for at, text in enumerate(state.points)])
        for at in np.flatnonzero(np.diff(axis) <= 0)[:1]:
            raise error(
                (*key, "points", int(at) + 1), f"the points must rise, but {axis[at + 1]:g} follows {axis[at]:g}."
            )
        axis = np.interp(np.linspace(0, len(axis) - 1, points), np.arange(len(axis)), axis)
    else:
        axis = even_axis(calibration, state.ends, points, key)
    if (logged := state.spacing == "log") and axis[0] <= 0:
        cause = "must be positive, for `spacing: log`. `gather: lower` puts points near a bound of any sign."
        raise error((*key, "points" if listed else "bounds"), cause)
    if not state.gather:
        return np.geomspace(axis[0], axis[-1], points) if logged and not listed else axis
    if not 1 <= (power := calibration.number(state.power, (*key, "power"))) <= MAX_POWER:
        raise error((*key, "power"), f"must be from 1 to {MAX_POWER}, but is {power:g}.")
    rising = np.linspace(0, 1, points) ** power
    shares = {"lower": rising, "upper": 1 - rising[::-1], "both": rising / (rising + rising[::-1])}[state.gather]
    inner = axis[0] * (axis[-1] / axis[0]) ** shares if logged else axis[0] + np.ptp(axis) * shares
    if not (np.diff(axis := np.r_[axis[0], inner[1:-1], axis[-1]]) > 1e-12 * abs(axis).max()).all():
        raise error((*key, "power"), "with so many points, this puts some closer together than rounding allows.")
    return axis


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

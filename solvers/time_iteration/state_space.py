"""The state space and the integration nodes as zarr arrays: written before the work, and read by the workers.

A node is a pair of one endogenous and one exogenous state, so the two are stored apart, which takes little room however
large the grid. The exogenous states and their weights are cut as the work is, into one file for each chunk's box. Every
worker thus computes with the very numbers that the result shows, whatever its CPU would have made of their formulas.
"""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from typing import Any

import numpy as np

from oilrisk.cluster.pool import Pool, Worker
from oilrisk.solvers.time_iteration.problem import Problem, Spec
from oilrisk.storage.nodes import RawArray
from oilrisk.storage.results import Group, Results, StoredGroup

GROUPS = "state_space", "integration"


def publish(results: Results, spec: Spec) -> None:
    """Write both groups, unless they are there and cannot be those of another trial of the bounds."""
    if spec.free or not all(results[name].exists() for name in GROUPS):
        for name, group in zip(GROUPS, _groups(spec.problem), strict=True):
            results.put(name, group)


def hand_out(results: Results, pool: Pool, spec: Spec, final: Spec) -> None:
    """Have the workers take their nodes for a stage. Those of an earlier stage are not kept.

    An earlier stage of one chunk is not divided, so it needs none.
    """
    if spec == final:
        pool.each(_take, spec, [results[name] for name in GROUPS])
    elif spec.problem.grid.chunks > 1:
        staged = [results.stage(group) for group in _groups(spec.problem)]
        pool.each(_take, spec, staged)
        for group in staged:
            shutil.rmtree(group.path, ignore_errors=True)


def _groups(problem: Problem) -> tuple[Group, Group]:
    grid, exogenous = problem.grid, problem.exogenous
    states, labels = {}, dict[str, Any](grid.axes)
    halves = (
        ("endogenous", grid.endogenous, grid.endogenous_values),
        ("exogenous", grid.exogenous, grid.exogenous_values),
    )
    for half, axes, values in (half for half in halves if half[1]):
        labels[f"{half}_state"] = np.array(list(axes), str)
        states[f"{half}_nodes"] = [*axes, f"{half}_state"], values.reshape(*map(len, axes.values()), -1)

    nodes = exogenous.axes | {f"{name}_next": axis for name, axis in exogenous.axes.items()}
    weights: dict[str, Any] = {}
    for block, matrix, steps in zip(exogenous.blocks, exogenous.matrices, exogenous.steps, strict=True):
        dimensions = [*block, *(f"{name}_next" for name in block)]
        shape = [len(nodes[name]) for name in dimensions]
        weights[_name(block, "weights")] = dimensions, matrix.reshape(shape)
        if len(steps) > 1:
            weights[_name(block, "factors")] = [_name(block, "factor"), *dimensions], np.reshape(steps, [-1, *shape])
    for shock in exogenous.shocks:
        nodes[shock.name], probabilities = shock.law({})
        weights[f"{shock.name}_weights"] = [shock.name], probabilities
    box = grid.chunk_box
    return Group(states, labels, {"chunks": grid.chunks}, box), Group(weights, nodes, {}, box)


def _name(block: list[str], what: str) -> str:
    return "_".join([*block, what])


def _take(worker: Worker, spec: Spec, groups: list[StoredGroup]) -> None:
    """A worker reads the exogenous states of its own chunks. The weights it needs whole, as it multiplies columns."""
    (states, integration), problem = groups, spec.problem
    grid, exogenous = problem.grid, problem.exogenous
    if grid.endogenous:
        grid.endogenous_values[:] = _read(states, "endogenous_nodes").reshape(grid.slab_nodes, -1)
    for chunk in worker.share(grid.chunks) if grid.exogenous else ():
        values = _read(states, "exogenous_nodes", grid.region(chunk))
        grid.exogenous_values[grid.slabs_of(chunk)] = values.reshape(grid.chunk_slabs, -1)
    matrices, steps = [], []
    for block, own in zip(exogenous.blocks, exogenous.steps, strict=True):
        matrices.append(_read(integration, _name(block, "weights")).reshape(own[0].shape))
        factors = _read(integration, _name(block, "factors")) if len(own) > 1 else matrices[-1]
        steps.append(list(factors.reshape(-1, *own[0].shape)))
    shocks = [[_read(integration, shock.name + end) for shock in exogenous.shocks] for end in ("", "_weights")]
    problem.integrate_with(matrices, steps, *shocks)


def _read(group: StoredGroup, name: str, region: Mapping[str, slice] | None = None) -> np.ndarray:
    """All of an array, or whole chunks of it, straight from their files."""
    array, region = RawArray(group.path / name), region or {}
    parts = [
        range(size)[region.get(axis, slice(None))] for axis, size in zip(array.dimensions, array.shape, strict=True)
    ]
    values = np.empty([len(part) for part in parts])
    for index in array.indices(region):
        corner = [at * size - part.start for at, size, part in zip(index, array.chunks, parts, strict=True)]
        values[tuple(slice(at, at + size) for at, size in zip(corner, array.chunks, strict=True))] = array.values(index)
    return values

"""The groups of a solution's results. Workers write their own chunks; the coordinator writes the rest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from oilrisk.cluster.pool import Pool, Worker
from oilrisk.solvers.space.grid import Grid
from oilrisk.solvers.time_iteration import update
from oilrisk.solvers.time_iteration.iteration import Record
from oilrisk.solvers.time_iteration.plan import Plan
from oilrisk.solvers.time_iteration.problem import Spec
from oilrisk.solvers.time_iteration.residuals import NodeErrors
from oilrisk.storage.results import Chunked, Group, Results, StoredGroup
from oilrisk.storage.views import make_view


@dataclass(frozen=True)
class StageRecord:
    nodes: int
    value: float | None
    sweeps: list[Record] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return sum(seconds for _, _, seconds in self.sweeps)


@dataclass(frozen=True)
class Written:
    """What writing a solution shows: how well its equations hold, and which definitions have no value somewhere.

    For each of those, `undefined` has the number of such nodes and the first of them.
    """

    errors: NodeErrors
    undefined: dict[str, tuple[int, tuple[float, ...]]]

    @classmethod
    def of_all(cls, chunks: list[Written]) -> Written:
        undefined: dict[str, tuple[int, tuple[float, ...]]] = {}
        for name, (count, state) in (item for chunk in chunks for item in chunk.undefined.items()):
            before, first = undefined.get(name, (0, state))
            undefined[name] = before + count, first
        return cls(NodeErrors.of_all(chunk.errors for chunk in chunks), undefined)


def write_convergence(results: Results, plan: Plan, history: list[StageRecord]) -> None:
    maxdist, failed, seconds = zip(*(record for stage in history for record in stage.sweeps), strict=True)
    lengths = [len(stage.sweeps) for stage in history]
    columns = {
        "maxdist": np.array(maxdist),
        "failed_nodes": np.array(failed),
        "seconds": np.array(seconds),
        "nodes": np.repeat([stage.nodes for stage in history], lengths),
    }
    if plan.parameter:
        columns["parameter_value"] = np.repeat([stage.value or 0.0 for stage in history], lengths)
    variables = {name: (["iteration"], column) for name, column in columns.items()}
    attributes = {"parameter": plan.parameter or ""}
    results.put("convergence", Group(variables, {"iteration": np.arange(1, len(maxdist) + 1)}, attributes))


def begin_path(results: Results, plan: Plan, level: int, tolerance: float) -> None:
    """Make `/continuation`, with NaN for every step. An axis that moves with the parameter is a variable."""
    assert plan.parameter
    problems = [plan.spec(level, value).problem for value in (plan.path[0], plan.path[-1])]
    first, last = (problem.grid for problem in problems)
    fixed = {name: axis for name, axis in last.axes.items() if np.allclose(axis, first.axes[name], 1e-12, 0)}
    moving = [name for name in last.axes if name not in fixed]
    grids = [plan.spec(level, value).problem.grid for value in plan.path] if moving else []
    group = Group(
        {f"{name}_grid": ([plan.parameter, name], [grid.axes[name] for grid in grids]) for name in moving},
        {plan.parameter: np.array(plan.path), **fixed},
        {
            "parameter": plan.parameter,
            "finished_steps": 0,
            "maxdist": [],
            "tolerance": tolerance,
            **_notes(problems[0].spec),
        },
    )
    sizes = {plan.parameter: len(plan.path), **_sizes(last)}
    chunked = Chunked(problems[0].model.policies, sizes, {plan.parameter: 1, **last.chunk_box})
    results.publish("continuation", results.stage(group, chunked))


def write_path_step(results: Results, pool: Pool, spec: Spec, plan: Plan, maxdist: list[float]) -> None:
    pool.each(_write_policies, spec, "solved", results["continuation"], {str(plan.parameter): len(maxdist) - 1})
    results["continuation"].annotate(finished_steps=len(maxdist), maxdist=maxdist)


def stage_solution(results: Results, pool: Pool, spec: Spec, source: str) -> tuple[StoredGroup, Written]:
    """Write the chunks' array `source` as policies, with the definitions that follow from them."""
    problem, grid = spec.problem, spec.problem.grid
    attributes = {"method": spec.method, **_notes(spec)}
    chunked = Chunked([*problem.system.policies, *problem.model.stored], _sizes(grid), grid.chunk_box)
    staged = results.stage(Group({}, grid.axes, attributes), chunked)
    pool.each(_use_as_policies, source)
    logged = update.can_be_logged(update.look_ahead(pool, spec, update.STAY))
    return staged, Written.of_all([one for part in pool.each(_write_solution, spec, staged, logged) for one in part])


def write_setting(results: Results, spec: Spec) -> None:
    """Write the parameters and the steady state."""
    problem = spec.problem
    calibration, model = problem.calibration, problem.model
    names = [*problem.grid.axes, *model.policies, *model.definitions]
    known = [calibration.has_steady_state or name in model.exogenous for name in names]
    steady = np.where(known, calibration.steady(names), np.nan)
    for group, label, values in (
        ("parameters", "parameter", calibration.parameters),
        ("steady_state", "variable", dict(zip(names, steady, strict=True))),
    ):
        labels = np.array(list(values), dtype=str)
        results.put(group, Group({"value": ([label], np.array(list(values.values()), dtype=float))}, {label: labels}))


def show_policies(pool: Pool, spec: Spec, source: str, facts: Mapping[str, Any], folder: Path) -> None:
    """Write the chunks' array `source` as `policies.zarr` in a checkpoint's `folder`."""
    grid = spec.problem.grid
    chunked = Chunked(spec.problem.model.policies, _sizes(grid), grid.chunk_box)
    view = make_view(folder / "policies.zarr", grid.axes, chunked, {**facts, **_notes(spec), "converged": False})
    pool.each(_write_policies, spec, source, view, {})


def _notes(spec: Spec) -> dict[str, str]:
    file = spec.problem.model.file
    return {"model": file.name} | ({"note": file.note} if file.note else {})


def _sizes(grid: Grid) -> dict[str, int]:
    return {name: len(axis) for name, axis in grid.axes.items()}


def _use_as_policies(worker: Worker, source: str) -> None:
    for chunk in worker.chunks.values():
        chunk["policies"] = chunk[source]


def _write_chunk(
    group: StoredGroup, grid: Grid, index: int, names: list[str], values: np.ndarray, where: Mapping[str, int]
) -> None:
    for name, column in zip(names, values.T, strict=False):
        group.write(name, {**where, **grid.region(index)}, column.reshape(grid.chunk_shape), grid.node_order)


def _write_policies(worker: Worker, spec: Spec, source: str, group: StoredGroup, where: Mapping[str, int]) -> None:
    grid, names = spec.problem.grid, spec.problem.model.policies
    worker.map(
        lambda index: _write_chunk(group, grid, index, names, worker.chunks[index][source], where), worker.chunks
    )


def _write_solution(worker: Worker, spec: Spec, group: StoredGroup, logged: list[bool]) -> list[Written]:
    problem, stored = spec.problem, spec.problem.model.stored
    update.receive(worker, problem)
    report = problem.routines.report([problem.system.definitions[name] for name in stored])

    def write(index: int) -> Written:
        policies, outlook = worker.chunks[index]["policies"], update.outlook(worker, problem, index, logged)
        definitions = report.evaluate(*outlook, policies)
        _write_chunk(group, problem.grid, index, problem.system.policies, policies, {})
        _write_chunk(group, problem.grid, index, stored, definitions, {})
        undefined = {
            name: (len(nodes), tuple(problem.grid.states(index, nodes[:1])[0].tolist()))
            for name, column in zip(stored, np.isnan(definitions).T, strict=True)
            if len(nodes := np.flatnonzero(column))
        }
        return Written(NodeErrors.of_chunk(problem, index, outlook, policies), undefined)

    problem.routines.report(problem.imbalances)  # Compiled once, before the threads need it.
    chunks = worker.map(write, sorted(worker.chunks))
    worker.scratch.clear()
    return chunks

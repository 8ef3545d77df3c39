"""The loops that drive a model's compiled code over many nodes.

Nodes go in blocks of LANES. A block's workspace has a row for each value of the model and a column, or *lane*, for
each node, so that one vector instruction does one operation for the whole block. The loops here fill the input rows,
call the compiled stages, and between the stages read next period's values from a table of splines.

A lane never reads another, so a node's result does not depend on which nodes it shares a block with.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from oilrisk.models.compiler.pipeline import LANES
from oilrisk.solvers.kernels.lookup import Lookup
from oilrisk.solvers.numerics.jit import call, inlined, kernel
from oilrisk.solvers.numerics.lanes import WIDTH, address, filled, load, store, turn

DIRECT, INTERPOLATE, INTEGRATE = range(3)
MAX_ROUNDS, UNDAMPED_ROUNDS = 60, 6  # Of the search for implicit states at one integration node.


class Program(NamedTuple):
    """A compiled pipeline. Fields named `on_...` are its stages; those after them are first rows.

    Between `on_policy` and `on_result` the kernel does nothing (DIRECT), looks the table up at `point`
    (INTERPOLATE), or sums `term` into `integral` over next period's states (INTEGRATE).
    """

    mode: int
    found_count: int
    term_count: int
    implicit_count: int
    lookup: Lookup
    on_constants: int
    on_state: int
    on_policy: int
    on_future: int
    on_found: int
    on_result: int
    constant: int
    state: int
    start: int
    policy: int
    future: int
    point: int
    found: int
    term: int
    integral: int
    result: int


class Table(NamedTuple):
    """Spline coefficients and exogenous values, one row per slab, and the normal shocks' nodes."""

    coefficients: np.ndarray
    axes: np.ndarray
    exogenous: np.ndarray
    shocks: np.ndarray
    shock_weights: np.ndarray


class Points(NamedTuple):
    """Point i has the states endogenous[i % len(endogenous)] and exogenous[i // run].

    It reads the table's rows slabs[i // run], with the weights weights[i // run]. A single one has weight one.
    """

    endogenous: np.ndarray
    exogenous: np.ndarray
    slabs: np.ndarray
    weights: np.ndarray
    run: int


def select(points: Points, which: np.ndarray) -> Points:
    """Some of the points."""
    rows = which // points.run
    endogenous = points.endogenous[which % len(points.endogenous)]
    read = rows % len(points.slabs)  # Points that read no table have one row for all.
    return Points(endogenous, points.exogenous[rows], points.slabs[read], points.weights[read], 1)


class Workspace(NamedTuple):
    """The pipeline's rows; each lane's row of `Points`; and by lane, a lookup, a weight, and a blended block.

    `corners` has where the block lies that each lane holds, and where the one lies that it needs.
    `search` (3 policies + 3, LANES) holds each lane's last accepted point, its step and its weights,
    then its merit, the length of the step on trial, and its status.
    """

    rows: np.ndarray
    source: np.ndarray
    found: np.ndarray
    weights: np.ndarray
    blocks: np.ndarray
    corners: np.ndarray
    search: np.ndarray


@kernel
def apply_constants(program: Program, rows: np.ndarray) -> None:
    call(program.on_constants, (rows.ctypes.data,))


@kernel
def evaluate_points(
    program: Program,
    work: Workspace,
    part: tuple[int, int],
    table: Table,
    points: Points,
    policies: np.ndarray,
    results: np.ndarray,
) -> None:
    for first in range(part[0], part[1], LANES):
        count = min(LANES, part[1] - first)
        load_block(program, points, work, policies, first, count)
        evaluate_block(program, table, points, work)
        transpose(work.rows, program.result, results, first, results.shape[1], count)


@inlined
def transpose(source: np.ndarray, start: int, target: np.ndarray, end: int, rows: int, columns: int) -> None:
    """target[end + j, i] = source[start + i, j]."""
    for i in range(0, rows, WIDTH):
        for j in range(0, columns, WIDTH):
            turn(source, (start + i, j), target, (end + j, i), rows - i, columns - j)


@inlined
def load_block(program: Program, points: Points, work: Workspace, policies: np.ndarray, first: int, count: int) -> None:
    rows, (period, endogenous) = work.rows, points.endogenous.shape
    source, offset, within = first // points.run, first % points.run, first % period
    transpose(policies, first, rows, program.policy, count, policies.shape[1])
    if within + count <= period and offset + count <= points.run:  # All in one slab, as on a grid most blocks are.
        transpose(points.endogenous, within, rows, program.state, count, endogenous)
        for axis in range(points.exogenous.shape[1]):
            fill_row(rows, program.state + endogenous + axis, points.exogenous[source, axis])
        for lane in range(count):
            work.source[lane] = source
    else:
        for lane in range(count):
            work.source[lane] = source
            for axis in range(endogenous):
                rows[program.state + axis, lane] = points.endogenous[within, axis]
            for axis in range(points.exogenous.shape[1]):
                rows[program.state + endogenous + axis, lane] = points.exogenous[source, axis]
            within = within + 1 if within + 1 < period else 0
            source, offset = (source, offset + 1) if offset + 1 < points.run else (source + 1, 0)
    for lane in range(count, LANES):
        work.source[lane] = -1
    for lane in range(LANES):
        work.corners[0, lane] = -1
    call(program.on_state, (rows.ctypes.data,))


@inlined
def evaluate_block(program: Program, table: Table, points: Points, work: Workspace) -> None:
    """Run the pipeline at the policies in the workspace, for the lanes that have a source."""
    rows = work.rows
    call(program.on_policy, (rows.ctypes.data,))
    if program.mode == INTERPOLATE:
        for lane in range(LANES):
            if work.source[lane] < 0:
                continue
            if program.lookup.corner:
                _blend(program, table, points, work, lane)
                _look_up(program, table, work, address(work.blocks, (lane, 0)), lane)
            else:
                _look_up(program, table, work, _slab(table, points, work.source[lane], 0), lane)
        transpose(work.found, 0, rows, program.found, LANES, program.found_count)
    elif program.mode == INTEGRATE:
        for row in range(program.integral, program.integral + program.term_count):
            fill_row(rows, row, 0.0)
        for column in range(points.slabs.shape[1]):
            _integrate(program, table, points, work, column)
    call(program.on_result, (rows.ctypes.data,))


@inlined
def fill_row(rows: np.ndarray, row: int, value: float) -> None:
    for lane in range(0, LANES, WIDTH):
        store(rows, (row, lane), filled(value), WIDTH)


@inlined
def _weigh(points: Points, work: Workspace, column: int) -> int:
    """Set each lane's weight on one column of `points.slabs`, and count those that have any."""
    count = 0
    for lane in range(LANES):
        source = work.source[lane]
        work.weights[lane] = points.weights[source, column] if source >= 0 else 0.0
        count += work.weights[lane] != 0
    return count


@inlined
def _slab(table: Table, points: Points, source: int, column: int) -> int:
    return address(table.coefficients, (points.slabs[source, column], 0))


@inlined
def _look_up(program: Program, table: Table, work: Workspace, coefficients: int, lane: int) -> None:
    point, found = address(work.rows, (program.point, lane)), address(work.found, (lane, 0))
    call(program.lookup.evaluate, (coefficients, table.axes.ctypes.data, point, found))


@inlined
def _blend(program: Program, table: Table, points: Points, work: Workspace, lane: int) -> None:
    """Sum the live coefficients of a lane's slabs. Newton's next step mostly stays in the cell, and reuses them."""
    lookup, blocks, corners, source = program.lookup, work.blocks, work.corners, work.source[lane]
    point = address(work.rows, (program.point, lane))
    call(lookup.corner, (table.axes.ctypes.data, point, address(corners, (1, lane))))
    if corners[0, lane] == corners[1, lane]:
        return
    corners[0, lane] = corners[1, lane]
    for at in range(0, blocks.shape[1], WIDTH):
        store(blocks, (lane, at), filled(0.0), WIDTH)
    for column in range(points.slabs.shape[1]):
        slab, weight = points.slabs[source, column], points.weights[source, column]
        for j in range(0, lookup.run if weight else 0, WIDTH):
            for i in range(len(lookup.runs)):
                place, count = (lane, i * lookup.run + j), lookup.run - j
                live = load(table.coefficients, (slab, corners[0, lane] + lookup.runs[i] + j), count)
                store(blocks, place, load(blocks, place, count) + live * weight, count)


@inlined
def _improve(program: Program, work: Workspace, unknowns: int, attempt: int) -> bool:
    """Move the implicit states to their improved values, and tell whether any has changed.

    Newton's method can circle around a kink, so later on every third step is halved. A lane that has not settled by the
    last attempt gets terms that are not numbers.
    """
    rows, changed, halve = work.rows, False, attempt >= UNDAMPED_ROUNDS and attempt % 3 == 0
    for row in range(program.implicit_count):
        for lane in range(LANES):
            old, new = rows[unknowns + row, lane], rows[program.term + program.term_count + row, lane]
            if work.weights[lane] == 0 or new == old:
                continue
            if attempt == MAX_ROUNDS - 1 or not np.isfinite(new):
                rows[program.term, lane] = np.nan
            else:
                rows[unknowns + row, lane], changed = (old + new) / 2 if halve else new, True
    return changed


@inlined
def _integrate(program: Program, table: Table, points: Points, work: Workspace, column: int) -> None:
    """Add the terms of one exogenous state next period, over all nodes of the normal shocks."""
    rows, exogenous, weights, wanted = work.rows, table.exogenous.shape[1], work.weights, _weigh(points, work, column)
    for lane in range(LANES):
        for axis in range(exogenous if weights[lane] != 0 else 0):
            rows[program.future + axis, lane] = table.exogenous[points.slabs[work.source[lane], column], axis]
    for node in range(len(table.shocks) if wanted else 0):
        for shock in range(table.shocks.shape[1]):
            fill_row(rows, program.future + exogenous + shock, table.shocks[node, shock])
        unknowns = program.future + exogenous + table.shocks.shape[1]
        for row in range(program.implicit_count):
            for lane in range(LANES):
                rows[unknowns + row, lane] = rows[program.start + row, lane]
        for attempt in range(MAX_ROUNDS):
            call(program.on_future, (rows.ctypes.data,))
            for lane in range(LANES):
                if weights[lane] != 0:
                    _look_up(program, table, work, _slab(table, points, work.source[lane], column), lane)
            transpose(work.found, 0, rows, program.found, LANES, program.found_count)
            call(program.on_found, (rows.ctypes.data,))
            if not (program.implicit_count and _improve(program, work, unknowns, attempt)):
                break
        for lane in range(LANES if wanted < LANES else 0):  # What a lane without weight holds may not be a number.
            for row in range(program.term_count if weights[lane] == 0 else 0):
                rows[program.term + row, lane] = 0.0
        for lane in range(0, LANES, WIDTH):
            weight = load(weights, (lane,), WIDTH) * table.shock_weights[node]
            for row in range(program.term_count):
                term, sums = load(rows, (program.term + row, lane), WIDTH), (program.integral + row, lane)
                store(rows, sums, load(rows, sums, WIDTH) + weight * term, WIDTH)

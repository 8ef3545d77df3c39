"""Solve each node's equations F(x) = 0 by Newton's method, a block of LANES nodes at a time.

From x the next point is x - t J^-1 F(x), where J is F's exact Jacobian. The length t starts at one, and is halved
until the sum of the weighted squared residuals falls. An equation's weight is one over the sum of |J| times the
policies' scales, so that its units do not matter. The compiled routine itself solves for J^-1 F (see `step`), at
every evaluation: a node mostly needs only one in an iteration, so there is no Jacobian to reuse.

Where a step crosses a kink, the residuals may have to rise before they can fall. In a model with kinks, a node that has
failed is therefore tried again with *bold* steps, which are halved only until the equations have a value.
"""

from __future__ import annotations

import numpy as np

from oilrisk.models.compiler.pipeline import LANES
from oilrisk.solvers.kernels.nodes import (
    Points,
    Program,
    Table,
    Workspace,
    evaluate_block,
    fill_row,
    load_block,
    transpose,
)
from oilrisk.solvers.numerics.jit import inlined, kernel
from oilrisk.solvers.numerics.lanes import WIDTH, absolute, filled, load, store, total

MAX_EVALUATIONS = 60
SHORTEST_STEP = 1e-5

_ACTIVE, _SOLVED, _FAILED = range(3)


@kernel
def solve_points(
    program: Program,
    work: Workspace,
    part: tuple[int, int],
    table: Table,
    points: Points,
    guesses: np.ndarray,
    solutions: np.ndarray,
    failed: np.ndarray,
    floors: np.ndarray,
    tolerance: float,
    bold: bool,
) -> int:
    """Solve from `guesses`, which a failed point keeps. Return how many points were evaluated in all.

    The program's results are the Newton step, the residuals, and weights that make residuals
    comparable. A point is solved by taking a step that is below `tolerance`, relative to the policy or
    its floor; the error left is then of the order of that step squared.
    """
    rows, search, n, evaluations = work.rows, work.search, len(floors), 0
    for first in range(part[0], part[1], LANES):
        count = active = min(LANES, part[1] - first)
        load_block(program, points, work, guesses, first, count)
        fill_row(search, 3 * n + 1, 0.0)
        fill_row(search, 3 * n + 2, _ACTIVE)
        for _ in range(MAX_EVALUATIONS):
            evaluate_block(program, table, points, work)
            evaluations += active
            if active == LANES and _all_but_solved(program, rows, floors, tolerance):
                fill_row(search, 3 * n + 2, _SOLVED)
                break
            for lane in range(count):
                if search[3 * n + 2, lane] == _ACTIVE:
                    search[3 * n + 2, lane] = status = _advance(program, rows, lane, search, floors, tolerance, bold)
                    if status != _ACTIVE:
                        active -= 1
                        work.source[lane] = -1
            if active == 0:
                break
        transpose(rows, program.policy, solutions, first, n, count)
        for lane in range(count):
            failed[first + lane] = lost = search[3 * n + 2, lane] != _SOLVED
            if lost:
                for j in range(n):
                    solutions[first + lane, j] = guesses[first + lane, j]
    return evaluations


@inlined
def _all_but_solved(program: Program, rows: np.ndarray, floors: np.ndarray, tolerance: float) -> bool:
    """If every lane's step is clearly small, as it usually is, take them all. That is what `_advance` would do."""
    excess = filled(0.0)
    for j in range(len(floors)):
        for lane in range(0, LANES, WIDTH):
            allowed = (absolute(load(rows, (program.policy + j, lane), WIDTH)) + floors[j]) * (0.499 * tolerance)
            gap = absolute(load(rows, (program.result + j, lane), WIDTH)) - allowed
            excess += gap + absolute(gap)
    if total(excess) != 0:
        return False
    for j in range(len(floors)):
        for lane in range(0, LANES, WIDTH):
            step = load(rows, (program.result + j, lane), WIDTH)
            store(rows, (program.policy + j, lane), load(rows, (program.policy + j, lane), WIDTH) - step, WIDTH)
    return True


@inlined
def _advance(
    program: Program, rows: np.ndarray, lane: int, search: np.ndarray, floors: np.ndarray, tolerance: float, bold: bool
) -> int:
    """Judge the point that a lane has just evaluated, and set its next one."""
    n, policy = len(floors), program.policy
    step, residual, weight = program.result, program.result + n, program.result + 2 * n
    small, sizes = True, 0.0
    for j in range(n):
        size = abs(rows[step + j, lane])
        small &= size <= tolerance * max(abs(rows[policy + j, lane]), floors[j])
        sizes += size
    if small:
        for j in range(n):
            rows[policy + j, lane] -= rows[step + j, lane]
        return _SOLVED

    length, merit = search[3 * n + 1, lane], 0.0
    for j in range(n):
        merit += (search[2 * n + j, lane] * rows[residual + j, lane]) ** 2
    if sizes < np.inf and (length == 0 or bold or merit < search[3 * n, lane]):
        length, merit = 1.0, 0.0
        for j in range(n):
            search[j, lane], search[n + j, lane] = rows[policy + j, lane], rows[step + j, lane]
            search[2 * n + j, lane] = rows[weight + j, lane]
            merit += (rows[weight + j, lane] * rows[residual + j, lane]) ** 2
        search[3 * n, lane] = merit
    else:
        length /= 2
        if length < SHORTEST_STEP:
            return _FAILED
    search[3 * n + 1, lane] = length
    for j in range(n):
        rows[policy + j, lane] = search[j, lane] - length * search[n + j, lane]
    return _ACTIVE

"""Multiply by a Kronecker product one factor at a time, in one process or across sites.

Across sites the matrix has one row per slab, and each site holds the rows of its chunks. Every row of
the product needs every row of the input, so the sites trade rows for columns (`deal_columns`),
multiply (`multiply_columns`) and trade back (`collect_columns`). Each number crosses the network twice,
however many sites there are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oilrisk.cluster.pool import Site, share
from oilrisk.solvers.kernels import fused, kernel
from oilrisk.solvers.lanes import WIDTH, filled, load, store

_BLOCK_BYTES = 400_000  # Two blocks fit in an L2 cache.


class Factor(NamedTuple):
    """A matrix that acts along one `axis`, by rows, without its zeros."""

    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    height: int
    width: int
    axis: int

    @classmethod
    def of(cls, matrix: np.ndarray, axis: int) -> Factor:
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return cls(starts, columns.copy(), matrix[rows, columns].astype(float), len(matrix), matrix.shape[1], axis)


def factors_of(matrices: Sequence[np.ndarray]) -> list[Factor]:
    return [Factor.of(matrix, axis) for axis, matrix in enumerate(matrices)]


def multiply(factors: Sequence[Factor], values: np.ndarray, inner: int, out: np.ndarray | None = None) -> np.ndarray:
    """Apply the factors along adjacent axes of `values`, which has `inner` numbers after them. Flat result."""
    result = np.ascontiguousarray(values).reshape(-1)
    for index, factor in enumerate(factors):
        after = inner * math.prod({later.axis: later.width for later in factors if later.axis > factor.axis}.values())
        source = result.reshape(-1, factor.width, after)
        last = index == len(factors) - 1 and index > 0
        result = out.reshape(-1) if last and out is not None else np.empty(len(source) * factor.height * after)
        _along_axis(factor, source, result.reshape(len(source), factor.height, after))
    if out is not None and len(factors) < 2:
        out.reshape(-1)[:] = result
    return result


@fused
def _along_axis(factor: Factor, source: np.ndarray, target: np.ndarray) -> None:
    """Four vectors at a time keep the multipliers busy. A sum's order is the same wherever it lies."""
    length = source.shape[2]
    wide = length - length % (4 * WIDTH)
    for outer in range(len(source)):
        for j in range(0, wide, 4 * WIDTH):
            for i in range(factor.height):
                a = b = c = d = filled(0.0)
                for at in range(np.uint64(factor.starts[i]), np.uint64(factor.starts[i + 1])):
                    row, weight = factor.columns[at], factor.weights[at]
                    a += load(source, (outer, row, j), WIDTH) * weight
                    b += load(source, (outer, row, j + WIDTH), WIDTH) * weight
                    c += load(source, (outer, row, j + 2 * WIDTH), WIDTH) * weight
                    d += load(source, (outer, row, j + 3 * WIDTH), WIDTH) * weight
                store(target, (outer, i, j), a, WIDTH)
                store(target, (outer, i, j + WIDTH), b, WIDTH)
                store(target, (outer, i, j + 2 * WIDTH), c, WIDTH)
                store(target, (outer, i, j + 3 * WIDTH), d, WIDTH)
        for j in range(wide, length, WIDTH):
            for i in range(factor.height):
                a = filled(0.0)
                for at in range(np.uint64(factor.starts[i]), np.uint64(factor.starts[i + 1])):
                    a += load(source, (outer, factor.columns[at], j), length - j) * factor.weights[at]
                store(target, (outer, i, j), a, length - j)


class Columns(NamedTuple):
    """Columns come in `groups` of `functions`, and are handled in blocks that do not depend on the sites."""

    groups: int
    functions: int
    slabs: int

    @property
    def block(self) -> int:
        return self.functions * 8 * max(1, _BLOCK_BYTES // (64 * self.slabs * self.functions))

    def of_site(self, rank: int, size: int) -> slice:
        count = self.groups * self.functions
        blocks = share(-(-count // self.block), rank, size)
        return slice(min(blocks.start * self.block, count), min(blocks.stop * self.block, count))


def deal_columns(site: Site, columns: Columns, rows: np.ndarray) -> None:
    for rank in range(site.size):
        piece = rows[:, columns.of_site(rank, site.size)]
        if piece.size:
            site.send(rank, piece)


def multiply_columns(site: Site, columns: Columns, factors: Sequence[Factor], heights: Sequence[int]) -> np.ndarray:
    """Multiply this site's columns, send each site its `heights` rows, and return their extremes."""
    pieces, own = site.receive(), columns.of_site(site.rank, site.size)
    if not pieces:
        return no_extremes(columns.functions)
    results = {rank: _room(pieces.get(rank), rows, own.stop - own.start) for rank, rows in enumerate(heights) if rows}
    for rank, result in results.items():
        site.send(rank, result)
    return multiply_blocks(site, columns, factors, list(pieces.values()), list(results.values()))


def multiply_blocks(
    site: Site, columns: Columns, factors: Sequence[Factor], pieces: list[np.ndarray], results: list[np.ndarray]
) -> np.ndarray:
    """Multiply the rows stacked in `pieces` into those of `results`, which may be the same arrays.

    Returns the least and the greatest value of each function, as (2, functions).
    """

    def one_block(start: int) -> np.ndarray:
        parts = [piece[:, start : start + columns.block] for piece in pieces]
        block = np.concatenate(parts) if len(parts) > 1 else parts[0]
        block, top = multiply(factors, block, block.shape[1]).reshape(-1, block.shape[1]), 0
        for result in results:
            result[:, start : start + columns.block], top = block[top : top + len(result)], top + len(result)
        extremes = np.empty((2, columns.functions))
        _find_extremes(block, np.empty((2, block.shape[1])), extremes)
        return extremes

    return merge_extremes(site.map(one_block, range(0, pieces[0].shape[1], columns.block)))


@kernel
def _find_extremes(block: np.ndarray, by_column: np.ndarray, extremes: np.ndarray) -> None:
    """A function with a NaN has that as its least value."""
    low, high = by_column[0], by_column[1]
    for j in range(len(low)):
        low[j], high[j] = np.inf, -np.inf
    for row in block:
        for j in range(len(row)):
            x = row[j]
            low[j], high[j] = x if (x < low[j]) | (x != x) else low[j], x if x > high[j] else high[j]
    for j in range(len(low)):
        k = j % extremes.shape[1]
        if k < j:
            low[j], high[j] = np.minimum(extremes[0, k], low[j]), np.maximum(extremes[1, k], high[j])
        extremes[0, k], extremes[1, k] = low[j], high[j]


def no_extremes(functions: int) -> np.ndarray:
    return np.array([[math.inf] * functions, [-math.inf] * functions])


def merge_extremes(extremes: Sequence[np.ndarray]) -> np.ndarray:
    if len(extremes) == 1:
        return extremes[0]
    stacked = np.array(extremes)
    return np.array([stacked[:, 0].min(axis=0), stacked[:, 1].max(axis=0)])


def collect_columns(site: Site, columns: Columns, rows: np.ndarray) -> None:
    for rank, piece in site.receive().items():
        rows[:, columns.of_site(rank, site.size)] = piece


def _room(piece: np.ndarray | None, height: int, width: int) -> np.ndarray:
    """The piece itself if the result can overwrite it."""
    reusable = piece is not None and piece.shape == (height, width) and piece.flags.writeable
    return piece if piece is not None and reusable else np.empty((height, width))

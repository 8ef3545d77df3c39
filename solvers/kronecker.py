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
from oilrisk.solvers.kernels import fused

_BLOCK_BYTES = 400_000  # Two blocks fit in an L2 cache.


class Factor(NamedTuple):
    """A matrix that acts along one `axis`, by rows, without its zeros but padded to fours of entries."""

    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    width: int
    axis: int

    @classmethod
    def of(cls, matrix: np.ndarray, axis: int) -> Factor:
        rows = [np.flatnonzero(row) for row in matrix]
        lengths = [max(4, -(-len(row) // 4) * 4) for row in rows]
        starts = np.concatenate([[0], np.cumsum(lengths)])
        columns, weights = np.zeros(starts[-1], np.int64), np.zeros(starts[-1])
        for start, length, row, values in zip(starts, lengths, rows, matrix, strict=False):
            columns[start : start + length] = np.resize(row, length)
            weights[start : start + len(row)] = values[row]
        return cls(starts, columns, weights, matrix.shape[1], axis)

    @property
    def height(self) -> int:
        return len(self.starts) - 1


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
    if out is not None:
        out.reshape(-1)[:] = result
    return result


@fused
def _along_axis(factor: Factor, source: np.ndarray, target: np.ndarray) -> None:
    columns, weights = factor.columns, factor.weights
    for outer in range(len(source)):
        rows = source[outer]
        for i in range(target.shape[1]):
            out = target[outer, i]
            for at in range(factor.starts[i], factor.starts[i + 1], 4):
                a, b, c, d = (rows[columns[at]], rows[columns[at + 1]], rows[columns[at + 2]], rows[columns[at + 3]])
                p, q, r, s = weights[at], weights[at + 1], weights[at + 2], weights[at + 3]
                if at == factor.starts[i]:
                    for j in range(len(out)):
                        out[j] = p * a[j] + q * b[j] + r * c[j] + s * d[j]
                else:
                    for j in range(len(out)):
                        out[j] = out[j] + p * a[j] + q * b[j] + r * c[j] + s * d[j]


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
    ends = np.cumsum([len(result) for result in results])

    def one_block(start: int) -> np.ndarray:
        part = slice(start, start + columns.block)
        block = np.concatenate([piece[:, part] for piece in pieces])
        block = multiply(factors, block, block.shape[1]).reshape(-1, block.shape[1])
        for result, rows in zip(results, np.split(block, ends), strict=False):
            result[:, part] = rows
        low, high = (x.reshape(-1, columns.functions) for x in (block.min(axis=0), block.max(axis=0)))
        return np.array([low.min(axis=0), high.max(axis=0)])

    return merge_extremes(site.map(one_block, range(0, pieces[0].shape[1], columns.block)))


def no_extremes(functions: int) -> np.ndarray:
    return np.array([[np.inf], [-np.inf]]).repeat(functions, axis=1)


def merge_extremes(extremes: Sequence[np.ndarray]) -> np.ndarray:
    stacked = np.array(extremes)
    return np.array([stacked[:, 0].min(axis=0), stacked[:, 1].max(axis=0)])


def collect_columns(site: Site, columns: Columns, rows: np.ndarray) -> None:
    for rank, piece in site.receive().items():
        rows[:, columns.of_site(rank, site.size)] = piece


def _room(piece: np.ndarray | None, height: int, width: int) -> np.ndarray:
    """The piece itself if the result can overwrite it."""
    reusable = piece is not None and piece.shape == (height, width) and piece.flags.writeable
    return piece if piece is not None and reusable else np.empty((height, width))

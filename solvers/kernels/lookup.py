"""Generated code that evaluates a tensor spline, and its gradient, at one point.

    f(x) = sum over (i1, ..., id) of c[i1, ..., id] B[i1](x1) ... B[id](xd)

Along each axis only `order` of the B-splines are not zero at x. Their coefficients are called *live*. Coefficients are
laid out as (axis 1, ..., axis d, function), so the live ones of the last axis, for all functions, are one short
contiguous *run*. The other axes are summed over whole runs in vector registers, and the last axis is summed at the end.

Between exogenous grid points the spline is a weighted sum of several slabs' splines. Their live coefficients are then
blended into one block first, which is far cheaper than evaluating each.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from oilrisk.models.compiler import native
from oilrisk.models.compiler.emitter import Function, module
from oilrisk.models.compiler.pipeline import LANES
from oilrisk.solvers.numerics.splines import basis_of, is_even

_UNROLLED_AXES = 3
_VECTOR = 8
_HEAD = 4  # Numbers that describe an axis before its cells.
_NEARLY_ONE = 1 - 1e-12
_CELL = 16  # Numbers per cell of an axis: a cubic for each of four splines.


def describe_axes(axes: Sequence[np.ndarray], order: int, flat: Collection[tuple[int, int]] = ()) -> np.ndarray:
    """What the lookup reads about each axis: its start, its points per unit, how far it extends, and its polynomials.

    A spline goes on linearly beyond both ends, but for those in `flat`, which are (axis, 0) or (axis, 1). After all
    that, each uneven axis has its cells' starts, and then one over their widths.
    """
    parts = [np.zeros(0)]
    for at, axis in enumerate(axes):
        reach = [0 if (at, end) in flat else far for end, far in enumerate([-np.inf, np.inf])]
        parts += [np.array([axis[0], (len(axis) - 1) / (axis[-1] - axis[0]), *reach])]
        parts += [basis_of(axis, order).polynomials.ravel()]
    parts += [np.r_[axis[:-1], 1 / np.diff(axis)] for axis in axes if not is_even(axis)]
    return np.concatenate(parts)


class Lookup(NamedTuple):
    """The addresses of the generated functions and, for blending, where each live run starts after the first.

    `evaluate(coefficients, axes, point, out)` puts in `out` the functions' values and then, with a gradient, their
    derivatives along one axis after another. `point` has its coordinates LANES apart. When blending, `coefficients`
    are the live runs alone, and `corner(axes, point, out)` tells where in a slab the first of them starts.
    """

    evaluate: int = 0
    corner: int = 0
    runs: np.ndarray = np.zeros(0, np.int64)
    run: int = 0


@lru_cache(maxsize=256)
def compile_lookup(
    shape: tuple[int, ...], order: int, functions: int, gradient: bool, blending: bool, uneven: tuple[int, ...] = ()
) -> Lookup:
    """`uneven` has the numbers of the axes on which a cell must be searched for."""
    generator = _Generator(shape, order, functions, gradient, blending, uneven)
    code = module(generator.functions)
    if not blending:
        return Lookup(native.load(code, ["lookup"])[0])
    steps = [stride * np.arange(live) for stride, live in zip(generator.slab_strides, generator.orders, strict=True)]
    runs = reduce(np.add.outer, steps[:-1], np.zeros(1, np.int64)).ravel()
    evaluate, corner = native.load(code, ["lookup", "corner"])
    return Lookup(evaluate, corner, runs, generator.run)


def _pieces(length: int) -> list[tuple[int, int]]:
    return [(start, min(_VECTOR, length - start)) for start in range(0, length, _VECTOR)]


class _Generator:
    """`weights` holds, for each axis, the four splines' values and then their four slopes."""

    def __init__(
        self, shape: tuple[int, ...], order: int, count: int, gradient: bool, blending: bool, uneven: tuple[int, ...]
    ) -> None:
        self.shape, self.count, self.gradient, self.uneven = shape, count, gradient, uneven
        self.orders = [min(order, points) for points in shape]
        self.slab_strides, block_strides = (
            [count * math.prod(sizes[axis + 1 :]) for axis in range(len(shape))] for sizes in (shape, self.orders)
        )
        self.strides = block_strides if blending else self.slab_strides
        self.last, self.run = len(shape) - 1, count * math.prod(self.orders[-1:])
        self.functions = [self._corner()] if blending else []
        self.functions.append(f := Function("lookup", ["values", "axes", "point", "out"], 4))
        if not shape:
            for start, f.width in _pieces(count):
                f.store(f.load("%values", start), "%out", start)
            return
        weights, runs = f.allocate(8 * len(shape)), f.allocate(len(shape) * self.run)
        first = self._locate_all(f, weights)
        corner = "%values" if blending else f.offset("%values", first)
        self._sum_runs(f, 0, corner, weights, runs)
        for start, f.width in _pieces(count):
            rows = range(len(shape) if gradient else 1)
            parts = [[f.load(runs, row * self.run + i * count + start) for row in rows] for i in range(self.orders[-1])]
            value, *slopes = self._combine(f, self.last, weights, parts)
            for row, result in enumerate([value, *slopes[1:], *slopes[:1]]):
                f.store(result, "%out", row * count + start)

    def _corner(self) -> Function:
        f = Function("corner", ["axes", "point", "out"], 4)
        f.statement(f"store i64 {self._locate_all(f, f.allocate(8 * len(self.shape)))}, ptr %out")
        return f

    def _locate_all(self, f: Function, weights: str) -> str:
        first = "0"
        for axis, stride in enumerate(self.slab_strides):
            first = f.emit(f"add i64 {first}, {f.emit(f'mul i64 {self._locate(f, axis, weights)}, {stride}')}")
        return first

    def _locate(self, f: Function, axis: int, weights: str) -> str:
        """Store the axis's weights and return the index of its first live coefficient. NaN is safe."""
        points, order = self.shape[axis], self.orders[axis]
        table = f.offset("%axes", sum(_HEAD + _CELL * (earlier - 1) for earlier in self.shape[:axis]))
        if axis in self.uneven:
            u, density = self._search(f, axis)
        else:
            density, x = f.broadcast(table, 1), f.broadcast("%point", axis * LANES)
            u = f.arithmetic("mul", f.arithmetic("sub", x, f.broadcast(table)), density)
        inside = f.choose("ogt", u, 0.0, u, 0.0)
        inside = f.choose("olt", inside, points - 1.0, inside, points - 1.0)
        cells = f.emit(f"fptosi {f.real} {f.choose('olt', inside, points - 1.5, inside, points - 1.5)} to <4 x i32>")
        t = f.arithmetic("sub", inside, f.emit(f"sitofp <4 x i32> {cells} to {f.real}"))
        cell = f.emit(f"sext i32 {f.emit(f'extractelement <4 x i32> {cells}, i32 0')} to i64")
        cubic = f.offset(table, f.emit(f"mul i64 {cell}, {_CELL}"))
        value, slope = f.load(cubic, _HEAD + 12), f.operand(0.0)
        for power in 2, 1, 0:
            value, slope = (f.multiply_add(value, t, f.load(cubic, _HEAD + 4 * power)), f.multiply_add(slope, t, value))
        beyond = f.arithmetic("sub", u, inside)
        for test, limit in ("olt", f.broadcast(table, 2)), ("ogt", f.broadcast(table, 3)):
            beyond = f.choose(test, beyond, limit, limit, beyond)
        f.store(f.multiply_add(slope, beyond, value), weights, 8 * axis)
        f.store(f.arithmetic("mul", slope, density), weights, 8 * axis + 4)
        first = f.emit(f"sub i64 {cell}, {(order - 1) // 2}")
        for name, bound in ("smax", 0), ("smin", points - order):
            f.declarations[f"declare i64 @llvm.{name}.i64(i64, i64)"] = None
            first = f.emit(f"call i64 @llvm.{name}.i64(i64 {first}, i64 {bound})")
        return first

    def _search(self, f: Function, axis: int) -> tuple[str, str]:
        """The position along an uneven axis, and one over its cell's width. The bisection has no jumps."""
        before = sum(_HEAD + _CELL * (points - 1) for points in self.shape)
        before += sum(2 * (self.shape[other] - 1) for other in self.uneven if other < axis)
        starts, cell, left = f.offset("%axes", before), "0", self.shape[axis] - 1
        x = f.emit(f"load double, ptr {f.offset('%point', axis * LANES)}")
        while left > 1:
            trial = f.emit(f"add i64 {cell}, {left // 2}")
            reached = f.emit(f"fcmp oge double {x}, {f.emit(f'load double, ptr {f.offset(starts, trial)}')}")
            cell, left = f.emit(f"select i1 {reached}, i64 {trial}, i64 {cell}"), left - left // 2
        own, number = f.offset(starts, cell), f.allocate(1)
        f.statement(f"store double {f.emit(f'sitofp i64 {cell} to double')}, ptr {number}")
        gap = f.arithmetic("sub", f.broadcast("%point", axis * LANES), f.broadcast(own))
        density = f.broadcast(own, self.shape[axis] - 1)
        # Rounding must not carry the position into the next cell, which has another width.
        share = f.arithmetic("mul", gap, density)
        short = f.choose("ogt", share, _NEARLY_ONE, f.choose("olt", share, 2 - _NEARLY_ONE, _NEARLY_ONE, share), share)
        return f.arithmetic("add", short, f.broadcast(number)), density

    def _sum_runs(self, f: Function, axis: int, corner: str, weights: str, out: str) -> None:
        """Sum over the axes from `axis` to the last but one. Store one run of values, and one per slope."""
        depth = self.last - axis
        inner_runs = []
        if depth > _UNROLLED_AXES:
            inner = Function(f"from_axis{axis + 1}", ["corner", "weights", "out"], _VECTOR)
            self.functions.append(inner)
            self._sum_runs(inner, axis + 1, "%corner", "%weights", "%out")
            for i in range(self.orders[axis]):
                inner_runs.append(f.allocate(depth * self.run))
                start = f.offset(corner, i * self.strides[axis])
                f.statement(f"call void @from_axis{axis + 1}(ptr {start}, ptr {weights}, ptr {inner_runs[-1]})")
        for offset, f.width in _pieces(self.run):
            if inner_runs:
                rows = range(depth if self.gradient else 1)
                parts = [[f.load(runs, row * self.run + offset) for row in rows] for runs in inner_runs]
                results = self._combine(f, axis, weights, parts)
            else:
                results = self._unrolled(f, axis, corner, offset, weights)
            for row, result in enumerate(results):
                f.store(result, out, row * self.run + offset)

    def _unrolled(self, f: Function, axis: int, corner: str, offset: int, weights: str) -> list[str]:
        if axis == self.last:
            return [f.load(corner, offset)]
        steps = (offset + i * self.strides[axis] for i in range(self.orders[axis]))
        return self._combine(f, axis, weights, (self._unrolled(f, axis + 1, corner, at, weights) for at in steps))

    def _combine(self, f: Function, axis: int, weights: str, parts: Iterable[list[str]]) -> list[str]:
        """From (value, inner slopes...) at each live index, make (value, this axis's slope, inner slopes...)."""
        sums: list[str] = []
        for i, (value, *slopes) in enumerate(parts):
            weight = f.broadcast(weights, 8 * axis + i)
            terms = [(weight, value)]
            if self.gradient:
                terms += [(f.broadcast(weights, 8 * axis + 4 + i), value), *((weight, slope) for slope in slopes)]
            if sums:
                sums = [f.multiply_add(*term, total) for term, total in zip(terms, sums, strict=True)]
            else:
                sums = [f.arithmetic("mul", *term) for term in terms]
        return sums

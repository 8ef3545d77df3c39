"""Compile expression graphs to a sequence of stages that work on `LANES` points at once.

A solver learns its inputs at different rates: the parameters once, the states once for each node, and the policies at
every Newton step. Each of those is a *stage*, compiled to one function. Every operation is placed in the first stage
that has its operands, so in `A*k^alpha - c` the power is taken once for each node and only the subtraction at every
step.

A *lane* is one of the points that a vector instruction works on together. The stages share a workspace of shape (rows,
LANES), with one row for each value. A caller fills a stage's input rows, calls it and reads its output rows.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from oilrisk.models.algebra import graph, normal
from oilrisk.models.algebra.graph import Node
from oilrisk.models.compiler import elementary, native
from oilrisk.models.compiler.emitter import Function, Operand, module
from oilrisk.models.compiler.powers import lower_powers

LANES = 16  # Two AVX-512 registers: independent chains hide the latency of exp and log.

Groups = Mapping[str, Sequence[Node]]


@dataclass(frozen=True)
class Stage:
    """Named groups of leaves that become known, and of nodes that are wanted. Groups get adjacent rows."""

    inputs: Groups = field(default_factory=dict)
    outputs: Groups = field(default_factory=dict)


@dataclass(frozen=True)
class Pipeline:
    """The address of each stage, a `void f(double *workspace)`, and the first row of each group."""

    addresses: dict[str, int]
    first_row: dict[str, int]
    rows: int


def compile_pipeline(stages: Mapping[str, Stage]) -> Pipeline:
    """Machine code for the `stages`, which are named and stand in the order in which they are called."""
    code, first_row, rows = generate(stages)
    return Pipeline(dict(zip(stages, native.load(code, list(stages)), strict=True)), first_row, rows)


def generate(stages: Mapping[str, Stage]) -> tuple[str, dict[str, int], int]:
    """Return the LLVM code of the stages, the first row of each group and the number of rows."""
    first_row: dict[str, int] = {}
    row: dict[Node, int] = {}
    home: dict[Node, int] = {}
    results: list[tuple[int, int, Node]] = []
    rows = 0
    for index, stage in enumerate(stages.values()):
        for name, nodes in stage.inputs.items():
            first_row[name], rows = rows, rows + len(nodes)
            row.update({node: at for at, node in enumerate(nodes, first_row[name])})
            home.update(dict.fromkeys(nodes, index))
        for name, nodes in stage.outputs.items():
            first_row[name], rows = rows, rows + len(nodes)
            results += [(index, at, node) for at, node in enumerate(nodes, first_row[name])]
    lowered = lower_powers(graph.rewrite([node for _, _, node in results], _spelt_out))
    results = [(index, at, node) for (index, at, _), node in zip(results, lowered, strict=True)]

    operations = [node for node in graph.walk(node for _, _, node in results) if node.args]
    for node in operations:
        home[node] = max(0 if arg.op == "number" else home[arg] for arg in node.args)
    uses = [(home[node], arg) for node in operations for arg in node.args]
    for index, node in uses + [(index, node) for index, _, node in results]:
        if node.args and home[node] < index and node not in row:
            row[node], rows = rows, rows + 1

    functions = [
        _stage(
            name,
            [node for node in operations if home[node] == index],
            [(at, node) for stage_index, at, node in results if stage_index == index],
            row,
        )
        for index, name in enumerate(stages)
    ]
    return module(functions), first_row, rows


def _spelt_out(node: Node) -> Node:
    """A function that has no instruction of its own, in terms of those that have."""
    if node.op == "sign":
        x = node.args[0]
        return graph.apply("if_less", x, 0, -1, graph.apply("if_less", 0, x, 1, x))
    return normal.distribution(node.args[0]) if node.op == "normcdf" else node


def _stage(name: str, operations: list[Node], results: list[tuple[int, Node]], row: dict[Node, int]) -> Function:
    """One stage's function. Results, and the values that later stages need, are stored in their rows."""
    f = Function(name, ["work"], LANES)
    values: dict[Node, str] = {}

    def operand(node: Node) -> Operand:
        if node.op == "number":
            return float(node.label)
        return values.get(node) or f.load("%work", row[node] * LANES)

    for node in operations:
        values[node] = _operation(f, node.op, [operand(arg) for arg in node.args])
        if node in row:
            f.store(values[node], "%work", row[node] * LANES)
    for at, node in results:
        f.store(operand(node), "%work", at * LANES)
    return f


def _operation(f: Function, op: str, args: list[Operand]) -> str:
    match op:
        case "add" | "sub" | "mul" | "div":
            return f.arithmetic(op, *args)
        case "neg":
            return f.emit(f"fneg {f.real} {f.operand(args[0])}")
        case "sqrt":
            return f.intrinsic("sqrt", *args)
        case "abs":
            return f.intrinsic("fabs", *args)
        case "exp":
            return elementary.exp(f, args[0])
        case "log":
            return elementary.log(f, args[0])
        case "log_size":
            return elementary.log_size(f, args[0])
        case "min" | "max":
            chosen = f.choose("olt" if op == "min" else "ogt", args[0], args[1], args[0], args[1])
            return f.choose("uno", args[0], args[0], args[0], chosen)
        case "if_less":
            return f.choose("olt", *args)
    raise NotImplementedError(f"cannot compile '{op}'")

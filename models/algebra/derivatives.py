"""Exact derivatives, by the chain rule through the expression graph.

For a node v = f(a_1, ..., a_k), the rate at which it moves is

    dv = sum over i of (df / da_i) da_i.

One pass from the leaves up gives every node's rate, itself as a graph, which can be compiled or differentiated again.
This is the forward mode of algorithmic differentiation. At the kink of `min`, `max` or `abs` there is no derivative,
and the result is that of one side.

References
----------
Griewank and Walther (2008), Evaluating Derivatives: Principles and Techniques of Algorithmic Differentiation, SIAM.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from oilrisk.models.algebra import normal
from oilrisk.models.algebra.graph import ONE, ZERO, Node, apply, evaluate, total, walk


def differentiate(roots: Sequence[Node], direction: Mapping[Node, Node], order: Sequence[Node] = ()) -> list[Node]:
    """Return the derivatives of `roots` when each leaf in `direction` moves at the rate given there.

    `order` is `walk(roots)`, if the caller has it.
    """
    rate = dict(direction)
    for node in order or walk(roots):
        if node in rate:
            continue
        rates = [rate[arg] for arg in node.args]
        if rates.count(ZERO) == len(rates):
            rate[node] = ZERO
        elif node.op in ("min", "max"):
            smaller, larger = node.args if node.op == "min" else reversed(node.args)
            rate[node] = apply("if_less", smaller, larger, *rates)
        elif node.op == "if_less":
            rate[node] = apply("if_less", *node.args[:2], *rates[2:])
        else:
            rate[node] = total(_partial(node, at) * part for at, part in enumerate(rates) if part is not ZERO)
    return [rate[root] for root in roots]


def jacobian(roots: Sequence[Node], leaves: Sequence[Node]) -> list[Node]:
    """The derivatives of m `roots` by n `leaves`, as n m nodes: that of root i by leaf j is number j m + i."""
    order = walk(roots)
    return [entry for leaf in leaves for entry in differentiate(roots, {leaf: ONE}, order)]


def jacobian_at(entries: Sequence[Node], values: Mapping[Node, float], rows: int) -> np.ndarray:
    """Evaluate the result of `jacobian` as a matrix (roots, leaves)."""
    return np.array(evaluate(entries, values), dtype=float).reshape(-1, rows).T


def _partial(node: Node, at: int) -> Node:
    first, last = node.args[0], node.args[-1]
    match node.op, at:
        case ("add", _) | ("sub", 0):
            return ONE
        case ("sub", 1) | ("neg", _):
            return -ONE
        case "mul", _:
            return node.args[1 - at]
        case ("div", 0) | ("log", _):
            return ONE / last
        case "div", 1:
            return -node * (ONE / last)
        case "exp", _:
            return node
        case "sqrt", _:
            return ONE / node * 0.5
        case "abs", _:
            return apply("if_less", first, 0, -1, 1)
        case "sign", _:
            return ZERO
        case "normcdf", _:
            return normal.density(first)
        case "pow", 1:
            return node * apply("log", first)
        case "pow", 0 if last.op == "number" and last.label.is_integer():
            return last * first ** (last - 1)
        case "pow", 0:
            # x^y / x spares a second power, but is 0/0 at zero.
            return last * apply("if_less", 0, apply("abs", first), node * (ONE / first), ZERO ** (last - 1))
    raise NotImplementedError(f"no derivative of '{node.op}'")

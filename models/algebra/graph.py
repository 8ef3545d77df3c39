"""Expressions as a graph in which equal subexpressions are one node.

In `a*b + exp(a*b)` the product is a single node with two users. A definition that a model uses twenty times is thus
evaluated, and differentiated, once. Two expressions that are written alike are the same object, so `is` compares them
and they serve as keys of a dict.

Leaves come from `number`, `parameter` and `variable`; everything else from `apply`, or from Python's operators on
nodes. Nothing here depends on the order in which nodes were made, so every process generates the same code.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from oilrisk.models.algebra.capped import capped_log_mean

TODAY, TOMORROW = 1, 2

_NUMPY: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "normcdf": lambda x: import_module("scipy.special").ndtr(x),
    "min": np.minimum,
    "max": np.maximum,
    "if_less": lambda a, b, then, otherwise: np.where(a < b, then, otherwise),
    "capped_log_mean": np.vectorize(capped_log_mean, [float]),  # It has neither derivatives nor machine code.
}


class Node:
    """An operation on other nodes, or a leaf.

    Attributes
    ----------
    op : "number", "parameter" or "variable" for a leaf. Otherwise a function such as "add" or "exp"; or "expect" for
        E[...], and "next_expect" for an expectation that is formed next period.
    args : the operands.
    label : a leaf's value or name.
    lead : a variable's date, so 1 in k(+1) and -1 in k(-1).
    dates : TODAY if the value depends on something known today, TOMORROW if on something that is not, both bits if on
        both, and 0 for a constant. E[...] is known today, whatever is inside it.
    """

    __slots__ = ("__weakref__", "args", "dates", "label", "lead", "op")

    def __init__(self, op: str, args: tuple[Node, ...], label: Any, lead: int) -> None:
        self.op, self.args, self.label, self.lead = op, args, label, lead
        self.dates: int = 0
        if op in ("variable", "expect", "next_expect"):
            self.dates = TOMORROW if lead > 0 or op == "next_expect" else TODAY
        else:
            for arg in args:
                self.dates |= arg.dates

    def __add__(self, other: Node | float) -> Node:
        return apply("add", self, other)

    def __sub__(self, other: Node | float) -> Node:
        return apply("sub", self, other)

    def __mul__(self, other: Node | float) -> Node:
        return apply("mul", self, other)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("div", self, other)

    def __pow__(self, other: Node | float) -> Node:
        return apply("pow", self, other)

    def __neg__(self) -> Node:
        return apply("neg", self)


_nodes: WeakValueDictionary[tuple, Node] = WeakValueDictionary()
_lock = threading.Lock()


def _intern(op: str, args: tuple[Node, ...] = (), label: Any = None, lead: int = 0) -> Node:
    key = (op, tuple(map(id, args)), label, lead)
    with _lock:
        node = _nodes.get(key)
        if node is None:
            node = _nodes[key] = Node(op, args, label, lead)
        return node


def number(value: float) -> Node:
    return _intern("number", label=float(value) + 0.0)


def parameter(name: str) -> Node:
    return _intern("parameter", label=name)


def variable(name: str, lead: int = 0) -> Node:
    return _intern("variable", label=name, lead=lead)


ZERO, ONE = number(0), number(1)


def apply(op: str, *operands: Node | float) -> Node:
    """Make the node `op(*operands)`, simplified where that is plain: 2*3 is 6, x + 0 and x*1 are x, and x*0 is 0."""
    args = tuple(arg if isinstance(arg, Node) else number(arg) for arg in operands)
    if op in _NUMPY and all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return number(_NUMPY[op](*(arg.label for arg in args)))
    first, last = args[0], args[-1]
    if (op in ("add", "sub") and last is ZERO) or (op in ("mul", "div", "pow") and last is ONE):
        return first
    if (op, first) in (("add", ZERO), ("mul", ONE)) or (op == "if_less" and args[2] is last):
        return last
    if (op in ("mul", "div") and first is ZERO) or (op == "mul" and last is ZERO):
        return ZERO
    if op == "sub" and first is ZERO:
        return -last
    if op == "pow" and last is ZERO:
        return ONE
    if op == "neg" and first.op == "neg":
        return first.args[0]
    return _intern(op, args)


def total(terms: Iterable[Node]) -> Node:
    return sum(terms, ZERO)


def walk(roots: Iterable[Node], stop: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """List the nodes under `roots`, operands first, without looking inside those where `stop` holds."""
    order: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, opened = stack.pop()
        if node in order:
            continue
        if opened or not node.args or stop(node):
            order[node] = None
        else:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(order)


def is_expectation(node: Node) -> bool:
    return node.op in ("expect", "next_expect")


def rewrite(
    roots: Sequence[Node], rule: Callable[[Node], Node], stop: Callable[[Node], bool] = lambda node: False
) -> list[Node]:
    """Rebuild `roots` from the leaves up, passing every rebuilt node through `rule`.

    A node for which `stop` holds is given to `rule` as it is, without a look inside it.
    """
    new: dict[Node, Node] = {}
    for node in walk(roots, stop):
        args = node.args if stop(node) else tuple(new[arg] for arg in node.args)
        new[node] = rule(node if args == node.args else apply(node.op, *args))
    return [new[root] for root in roots]


def substitute(roots: Sequence[Node], mapping: Mapping[Node, Node]) -> list[Node]:
    """Replace leaves or whole expectations, everywhere."""
    return rewrite(roots, lambda node: mapping.get(node, node), stop=mapping.__contains__)


def without_risk(roots: Sequence[Node]) -> list[Node]:
    """Drop every E[...], which is exact in the steady state and to first order around it."""
    return rewrite(roots, lambda node: node.args[0] if is_expectation(node) else node)


def evaluate(roots: Sequence[Node], values: Mapping[Node, Any]) -> list[Any]:
    """The value of each root, by NumPy. This is the plain twin of the compiled code.

    `values` has a number or an array for each leaf, and arrays broadcast. What is undefined comes out as NaN or
    infinity, without a warning.
    """
    known: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots, values.__contains__):
            if node.op == "number":
                known[node] = np.float64(node.label)
            elif node in values or not node.args:
                known[node] = values[node]
            else:
                known[node] = _NUMPY[node.op](*(known[arg] for arg in node.args))
    return [known[root] for root in roots]

"""Parse the text of an expression into a graph. The text is never evaluated as Python.

The grammar, from the loosest operators to the tightest, is

    equation = sum [("=" | ">=" | "<=") sum] ["perp" name]
    sum      = product {("+" | "-") product}
    product  = signed {("*" | "/") signed}
    signed   = ("+" | "-") signed | atom [("^" | "**") signed]
    atom     = number | name | name "(" date ")" | function "(" sum {"," sum} ")" | "E[" sum "]" | "(" sum ")"

So -2^2 is -4, 2^3^2 is 2^9, and 8/4/2 is 1, as on paper. A date is a whole number, as in k(+1) or k(-2).
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from oilrisk.models.algebra import normal
from oilrisk.models.algebra.graph import ONE, Node, apply, number, variable
from oilrisk.models.language.document import suggestion

MAX_LENGTH = 20_000
MAX_NESTING = 60
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(rf"\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME.pattern}|\*\*|[<>]=|\S)")
_RELATIONS = {"=": "=", ">=": ">=", "<=": "<=", "≥": ">=", "≤": "<="}
_FUNCTIONS: dict[str, tuple[int, Callable[..., Node]]] = {
    "exp": (1, lambda x: apply("exp", x)),
    "log": (1, lambda x: apply("log", x)),
    "ln": (1, lambda x: apply("log", x)),
    "sqrt": (1, lambda x: apply("sqrt", x)),
    "abs": (1, lambda x: apply("abs", x)),
    "tanh": (1, lambda x: ONE - number(2) / (apply("exp", x * 2) + 1)),
    "sign": (1, lambda x: apply("sign", x)),
    "normcdf": (1, lambda x: apply("normcdf", x)),
    "normpdf": (1, normal.density),
    "erf": (1, lambda x: apply("normcdf", x * math.sqrt(2)) * 2 - 1),
    "min": (2, lambda x, y: apply("min", x, y)),
    "max": (2, lambda x, y: apply("max", x, y)),
    "capped_log_mean": (5, lambda *args: apply("capped_log_mean", *args)),
}


class ExpressionError(ValueError):
    """What is wrong with an expression. The caller knows where it stands."""


class Condition(NamedTuple):
    """`left relation right perp policy`. A plain equation has no `policy`."""

    left: Node
    right: Node
    relation: str
    policy: str | None


def parse(text: str | float, declared: Callable[[str], bool] = lambda name: False) -> Node:
    """Parse one expression. Every name becomes a variable; the caller finds out what it stands for.

    A `declared` name is dated by `(+1)` even if a function is spelt the same.
    """
    if not isinstance(text, str):
        return number(text)
    parser = _Parser(text, declared)
    node = parser.sum()
    parser.expect("")
    return node


def parse_equation(text: str, declared: Callable[[str], bool]) -> tuple[Node, Node]:
    """Parse `left = right`. Without an equals sign the right side is zero."""
    left, right, _, policy = parse_condition(text, declared)
    if policy:
        raise ExpressionError("a condition with `perp` needs a global model, for `kind: solve`.")
    return left, right


def parse_condition(text: str, declared: Callable[[str], bool]) -> Condition:
    """Parse an equation, or a complementarity condition such as `left >= right perp x`."""
    parser = _Parser(text, declared)
    left, relation = parser.sum(), parser.take(*_RELATIONS)
    if strict := parser.take(">", "<"):
        raise ExpressionError(f"an inequality is written with '{strict}=', and only once in an equation.")
    right, policy = parser.sum() if relation else number(0), None
    if parser.take("perp", "\N{PERPENDICULAR}", "\N{UP TACK}"):
        if not NAME.fullmatch(policy := parser.tokens[parser.position]):
            raise parser.unexpected("the name of a policy")
        parser.position += 1
        if parser.take(*_RELATIONS, ">", "<"):
            raise ExpressionError(f"end this with `perp {policy}`. Its bounds are given under `policies`.")
        if parser.tokens[parser.position]:
            raise ExpressionError("only a policy's name may follow `perp`. Write `x >= 0 perp F` as `F >= 0 perp x`.")
    parser.expect("")
    if (relation := _RELATIONS[relation or "="]) != "=" and not policy:
        raise ExpressionError("an inequality must end with `perp x`, naming the policy whose bound lets it be slack.")
    return Condition(left, right, relation, policy)


class _Parser:
    """Recursive descent: each rule of the grammar is a method, which consumes its tokens and returns their node."""

    def __init__(self, text: str, declared: Callable[[str], bool]) -> None:
        if len(text) > MAX_LENGTH:
            raise ExpressionError(f"longer than the limit of {MAX_LENGTH:,} characters.")
        self.tokens = [*_TOKEN.findall(text.replace("\N{MINUS SIGN}", "-").strip()), ""]
        self.declared = declared
        self.position = self.depth = 0

    def take(self, *choices: str) -> str | None:
        token = self.tokens[self.position]
        if token not in choices:
            return None
        self.position += 1
        return token

    def expect(self, token: str) -> None:
        if self.take(token) is None:
            raise self.unexpected(f"'{token}'" if token else "an operator")

    def unexpected(self, wanted: str) -> ExpressionError:
        token = self.tokens[self.position]
        before = "".join(self.tokens[max(0, self.position - 6) : self.position])
        where = f" after '{before}'" if before else ""
        return ExpressionError(f"expected {wanted}{where}, but found {repr(token) if token else 'the end'}.")

    def sum(self) -> Node:
        node = self.product()
        while sign := self.take("+", "-"):
            node = apply("add" if sign == "+" else "sub", node, self.product())
        return node

    def product(self) -> Node:
        node = self.signed()
        while sign := self.take("*", "/"):
            node = apply("mul" if sign == "*" else "div", node, self.signed())
        return node

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ExpressionError(f"nested more than {MAX_NESTING} levels deep.")
        if sign := self.take("+", "-"):
            node = self.signed() if sign == "+" else -self.signed()
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = node ** self.signed()
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.take("("):
            return self.closed_by(")")
        token = self.tokens[self.position]
        if re.match(r"\.?[0-9]", token):
            if float(token) == math.inf:
                raise ExpressionError(f"the number {token:.20} is too large.")
            self.position += 1
            return number(float(token))
        if not NAME.fullmatch(token):
            raise self.unexpected("a number, a name or '('")
        self.position += 1
        if token == "E" and self.take("["):
            return apply("expect", self.closed_by("]"))
        return self.call(token) if self.take("(") else variable(token)

    def closed_by(self, bracket: str) -> Node:
        node = self.sum()
        self.expect(bracket)
        return node

    def call(self, name: str) -> Node:
        date = re.match(r"([-+] )?([0-9]{1,3}) \)", " ".join(self.tokens[self.position : self.position + 3]))
        if date and (name not in _FUNCTIONS or self.declared(name)):
            self.position = self.tokens.index(")", self.position) + 1
            return variable(name, -int(date[2]) if date[1] == "- " else int(date[2]))
        if name not in _FUNCTIONS:
            if self.declared(name):
                raise ExpressionError(f"write '{name}(+1)' for next period, or '{name}*(...)' for a product.")
            hint = " Write E[...] for an expectation." if name == "E" else suggestion(name, _FUNCTIONS)
            raise ExpressionError(f"unknown function '{name}'.{hint}")
        count, function = _FUNCTIONS[name]
        args = [self.sum()]
        while self.take(","):
            args.append(self.sum())
        self.expect(")")
        if len(args) != count:
            raise ExpressionError(f"{name}() takes {count} argument(s), not {len(args)}.")
        return function(*args)

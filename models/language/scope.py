"""What the names in a model's expressions stand for.

The parser takes every name for a variable. A `Scope` knows which are parameters, states, policies, shocks or
definitions. It refuses an unknown name or a date that makes no sense, and writes the definitions out, so that the
solvers see equations in states, policies and shocks alone.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from graphlib import CycleError, TopologicalSorter

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import TODAY, TOMORROW, Node, is_expectation, variable
from oilrisk.models.language.document import Document, Key, suggestion
from oilrisk.models.language.parser import NAME, Condition, ExpressionError, parse, parse_condition, parse_equation


def spell(leaf: Node) -> str:
    return f"{leaf.label}({leaf.lead:+d})" if leaf.lead else str(leaf.label)


def leaves(*roots: Node) -> list[Node]:
    """The variables and parameters under `roots`."""
    return [node for node in graph.walk(roots) if node.op in ("variable", "parameter")]


class Scope:
    """The declared names of one model, and the rules on dating them.

    Attributes
    ----------
    kinds : what each name is, such as "parameter".
    keys : where in the document each was declared, for messages.
    definitions : each definition, written out in full by `define`.
    transitions : likewise each state's `next`.
    aliases : leaves that stand for an expression wherever they are written.
    """

    def __init__(self, document: Document) -> None:
        self.document = document
        self.kinds: dict[str, str] = {}
        self.keys: dict[str, Key] = {}
        self.definitions: dict[str, Node] = {}
        self.transitions: dict[str, Node] = {}
        self.aliases: dict[Node, Node] = {}

    def declare(self, name: str, kind: str, key: Key) -> None:
        if not NAME.fullmatch(name) or name.startswith("_") or len(name) > 64:
            cause = "use up to 64 letters, digits and underscores, starting with a letter"
            raise self.document.error(key, f"'{name}' is not a name: {cause}.")
        if name in self.kinds:
            first = self.document.place(self.keys[name])
            raise self.document.error(key, f"'{name}' is already a {self.kinds[name]} ({first}).")
        self.kinds[name], self.keys[name] = kind, key

    def named(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def parse(self, text: str | float, key: Key, kinds: Collection[str] | None = None) -> Node:
        """Parse `text`, which may use names of the given `kinds` only. Definitions stay as leaves."""
        return self._parse(lambda: [parse(text, self.kinds.__contains__)], key, kinds)[0]

    def parse_undated(self, text: str | float, key: Key, kinds: Collection[str] | None = None) -> Node:
        node = self.parse(text, key, kinds)
        if node.dates & TOMORROW or any(map(is_expectation, graph.walk([node]))):
            raise self.document.error(key, "neither (+1) nor E[...] has a meaning here.")
        return node

    def parse_equation(self, text: str, key: Key) -> list[Node]:
        return self._parse(lambda: parse_equation(text, self.kinds.__contains__), key, None)

    def parse_condition(self, text: str, key: Key) -> Condition:
        try:
            condition = parse_condition(text, self.kinds.__contains__)
        except ExpressionError as error:
            raise self.document.error(key, str(error)) from None
        left, right = self._parse(lambda: condition[:2], key, None)
        return condition._replace(left=left, right=right)

    def _parse(self, parser: Callable[[], Sequence[Node]], key: Key, kinds: Collection[str] | None) -> list[Node]:
        try:
            roots = parser()
        except ExpressionError as error:
            raise self.document.error(key, str(error)) from None
        if not self.is_never_compiled(key) and any(node.op == "capped_log_mean" for node in graph.walk(roots)):
            raise self.document.error(key, "capped_log_mean() is for the `parameters` of a global model only.")
        parameters = {}
        for leaf in leaves(*(roots := graph.substitute(roots, self.aliases) if self.aliases else roots)):
            name, kind = leaf.label, self.kinds.get(leaf.label)
            if kind is None:
                raise self.document.error(key, f"unknown name '{name}'.{suggestion(name, self.kinds)}")
            if kinds is not None and kind not in kinds:
                raise self.document.error(key, f"'{name}' is a {kind}, which cannot be used here.")
            self.check_date(leaf, key)
            if kind == "parameter" and not leaf.lead:
                parameters[leaf] = graph.parameter(name)
        return graph.substitute(roots, parameters)

    def is_never_compiled(self, key: Key) -> bool:
        return key[:1] == ("parameters",) and "policies" in self.document.data

    def check_date(self, leaf: Node, key: Key) -> None:
        if leaf.lead and self.kinds[leaf.label] == "parameter":
            raise self.document.error(key, f"'{spell(leaf)}': a parameter has no date.")
        if leaf.lead not in (0, 1):
            cure = "add a state that carries it" if leaf.lead < 0 else "add a policy for the lead"
            raise self.document.error(key, f"'{spell(leaf)}': only (+1) is allowed; {cure}.")

    def in_order(self, needs: dict[str, list[str]], key: Callable[[str], Key]) -> list[str]:
        """Order names so that each follows those that it needs; refuse a circle."""
        try:
            return [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            circle = error.args[1][::-1]
            raise self.document.error(key(circle[0]), f"circular definition: {' -> '.join(circle)}.") from None

    def define(self, definitions: dict[str, Node], transitions: dict[str, Node]) -> None:
        """Write the definitions, and each state's `next`, in terms of states, policies and shocks."""
        parsed = definitions | {f"{name}(+1)": node for name, node in transitions.items()}
        keys = self.keys | {f"{name}(+1)": ("states", name, "next") for name in transitions}
        needs = {
            name: [leaf.label if leaf.label in definitions else spell(leaf) for leaf in leaves(node)]
            for name, node in parsed.items()
        }
        for name in self.in_order(needs, keys.__getitem__):
            target = self.definitions if name in definitions else self.transitions
            target[name.removesuffix("(+1)")] = self.resolve(parsed[name], keys[name])

    def resolve(self, root: Node, key: Key) -> Node:
        """Replace definitions by what they stand for, and `k(+1)` by its `next` if that is known today."""

        def expand(node: Node) -> Node:
            if node.op == "expect" and not node.args[0].dates & TOMORROW:
                return node.args[0]
            if node.op != "variable" or node.label not in self.definitions:
                return node
            return self._one_period_on(node.label, key) if node.lead else self.definitions[node.label]

        expanded = graph.rewrite([root], expand)[0]
        known = {variable(name, 1): node for name, node in self.transitions.items() if not node.dates & TOMORROW}
        settled = graph.rewrite([expanded], lambda node: known.get(node, node), is_expectation)[0]
        return expanded if settled.dates & TOMORROW else settled

    def _one_period_on(self, name: str, key: Key) -> Node:
        """What `name(+1)` means for a definition: the same expression, with every variable a period later."""
        if self.definitions[name].dates & TOMORROW:
            raise self.document.error(key, f"'{name}' already looks one period ahead; drop its (+1).")

        def advance(node: Node) -> Node:
            if node.op == "expect":
                return graph.apply("next_expect", *node.args)
            return variable(node.label, 1) if node.op == "variable" else node

        return graph.rewrite([self.definitions[name]], advance, is_expectation)[0]

    def undated_shock(self, root: Node) -> str | None:
        """The first shock that `root` reads in the current period, when it is no longer a state."""
        shocks = (leaf for leaf in leaves(root) if self.kinds[leaf.label] == "shock" and leaf.dates == TODAY)
        return next((leaf.label for leaf in shocks), None)

    def require_known(self, root: Node, key: Key, ahead: Collection[str] = ()) -> Node:
        """Refuse `root` unless it is known today, but for next period's names of the kinds in `ahead`."""
        if shock := self.undated_shock(root):
            raise self.document.error(key, f"the shock '{shock}' is not a state, so it appears as {shock}(+1).")
        for node in graph.walk([root], is_expectation):
            if node.op == "next_expect":
                raise self.document.error(key, "next period's expectation is not known today; wrap it in E[...].")
            if node.lead and self.kinds[node.label] not in ahead:
                raise self.document.error(key, f"'{spell(node)}' is not known today; wrap it in E[...].")
        return root

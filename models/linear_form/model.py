"""A model with leads, lags and switching parameters, brought to the form E f(x(+1), x, x(-1), e) = 0.

x has the variables and e today's shocks, which are independent and standard normal. Definitions are written out. A
longer lead or lag gets a variable that carries it: y(-2) becomes last period's value of a new variable, named "y(-1)",
with an equation of its own. A *chain* is a Markov chain on which parameters switch, and a *regime* is one state of
every chain.
"""

from __future__ import annotations

import itertools
import math
from functools import cache

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import ONE, ZERO, Node, parameter, variable, without_risk
from oilrisk.models.language.document import Document, Key, suggestion
from oilrisk.models.language.scope import Scope, leaves, spell
from oilrisk.models.language.validation import number_or_text, validate
from oilrisk.models.linear_form.schema import LinearFile

MAX_VARIABLES = 300
MAX_REGIMES = 64
MAX_SHIFT = 40


class _DatedScope(Scope):
    """Any name may have a date here; what it means is settled when the equations are read."""

    def check_date(self, leaf: Node, key: Key) -> None:
        if abs(leaf.lead) > MAX_SHIFT:
            raise self.document.error(key, f"'{spell(leaf)}' is beyond the limit of {MAX_SHIFT} periods.")


def ahead(name: str) -> Node:
    """A switching parameter in next period's regime."""
    return parameter(f"{name}(+1)")


class LinearModel:
    """The structure of a model: everything that does not depend on the values of its parameters.

    `constants` are the parameters that never switch, in an order in which they can be evaluated. `switching` has
    the chain and the values of each parameter that is declared to; those derived from them are written out in the
    equations. `variables` end with any that were added to carry longer leads and lags.
    """

    def __init__(self, document: Document) -> None:
        if "policies" in document.data:
            raise document.error(("policies",), "this model is written for `kind: solve`, not with `variables`.")
        self.document, self.file = document, (file := validate(document, LinearFile))
        self.scope = scope = _DatedScope(document)
        for section, kind in ("parameters", "parameter"), ("definitions", "definition"):
            for name in getattr(file, section):
                scope.declare(name, kind, (section, name))
        for section, kind in ("variables", "variable"), ("shocks", "shock"):
            for index, name in enumerate(getattr(file, section)):
                scope.declare(name, kind, (section, index))
        if len(file.equations) != len(file.variables):
            cause = f"{len(file.equations)} equation(s) for {len(file.variables)} variables; there must be one for each"
            raise document.error(("equations",), f"{cause}.")
        self.chains = {name: self._states(name) for name in file.regimes}
        if math.prod(map(len, self.chains.values())) > MAX_REGIMES:
            raise document.error(("regimes",), f"the chains make more than the limit of {MAX_REGIMES} regimes.")
        self.regimes = list(itertools.product(*(range(len(states)) for states in self.chains.values())))
        self.shocks, self.variables = list(file.shocks), list(file.variables)
        self.constants: dict[str, Node] = {}
        self.switching: dict[str, tuple[str, list[Node]]] = {}
        self._meanings: dict[str, Node] = {}
        self._read_parameters()
        self.transitions = {name: self._transition(name) for name in file.regimes}
        parsed = {name: scope.parse(text, ("definitions", name)) for name, text in file.definitions.items()}
        for name in self._in_order(parsed):
            self._meanings[name] = self._expand(parsed[name], ("definitions", name))
        self.carried: dict[str, str] = {}
        self.equations = self._read_equations()
        self.steady_section = "steady_state_guess" if file.steady_state_guess else "steady_state"
        self.steady_state = self._read_steady_state()
        for key, names in ("observables", file.observables), ("positive", file.positive):
            for name in names:
                self.require_variable(name, document, (key,))

    @property
    def regime_labels(self) -> list[str]:
        chains = list(self.chains.values())
        return [", ".join(s[at] for s, at in zip(chains, regime, strict=True)) or "only" for regime in self.regimes]

    def require_variable(self, name: str, document: Document, key: Key) -> None:
        if name not in (known := self.file.variables):
            raise document.error(key, f"'{name}' is not one of the model's `variables`.{suggestion(name, known)}")

    def require_constant(self, name: str, document: Document, key: Key) -> None:
        if name in self.file.parameters and name not in self.constants:
            cure = "Give its value in each state a name of its own, and use those names."
            raise document.error(key, f"'{name}' switches, so it is not one number. {cure}")
        if name not in self.constants:
            raise document.error(key, f"the model has no parameter '{name}'.{suggestion(name, self.constants)}")

    def constant(self, text: str | float, key: Key, document: Document | None = None) -> Node:
        """An expression of parameters that do not switch, which may stand in another `document`."""
        scope = Scope(document or self.document)
        scope.kinds = self.scope.kinds
        node = scope.parse_undated(text, key, ["parameter"])
        for leaf in leaves(node):
            self.require_constant(leaf.label, scope.document, key)
        return node

    def ergodic_mean(self, name: str) -> Node:
        """The long-run mean of a switching parameter, as an expression of the other parameters."""
        chain, values = self.switching[name]
        weights = _spanning_trees(self.transitions[chain])
        return graph.total(w * value for w, value in zip(weights, values, strict=True)) / graph.total(weights)

    def _states(self, name: str) -> list[str]:
        chain, key = self.file.regimes[name], ("regimes", name)
        states = list(map(str, chain.states))
        if len(set(states)) < (size := len(states)):
            raise self.document.error((*key, "states"), "a state is named twice.")
        if [len(row) for row in chain.transition] != [size] * size:
            raise self.document.error((*key, "transition"), f"expected {size} rows of {size} probabilities.")
        return states

    def _transition(self, name: str) -> list[list[Node]]:
        rows = enumerate(self.file.regimes[name].transition)
        return [[self.constant(text, ("regimes", name, "transition", at)) for text in row] for at, row in rows]

    def _in_order(self, parsed: dict[str, Node]) -> list[str]:
        needs = {name: [leaf.label for leaf in leaves(node)] for name, node in parsed.items()}
        return self.scope.in_order(needs, self.scope.keys.__getitem__)

    def _read_parameters(self) -> None:
        entries = self.file.parameters
        declared = {name: self._by_state(name) for name, entry in entries.items() if isinstance(entry, dict)}
        parsed = {name: self._parse_parameter(name, entries[name]) for name in entries if name not in declared}
        switches = set(declared)
        for name in self._in_order(parsed):
            if switches.isdisjoint(leaf.label for leaf in leaves(parsed[name])):
                self.constants[name] = parsed[name]
            else:
                switches.add(name)
                self._meanings[name] = self._expand(parsed[name], ("parameters", name))
        for name, (chain, values) in declared.items():
            for leaf in leaves(*values):
                self.require_constant(leaf.label, self.document, ("parameters", name))
            self.switching[name] = chain, values

    def _parse_parameter(self, name: str, entry: object) -> Node:
        key = ("parameters", name)
        try:
            text = number_or_text(entry)
        except ValueError as error:
            raise self.document.error(key, f"{error}, or for one that switches {{CHAIN: [a, b]}}.") from None
        return self._undated(text, key, ["parameter"])

    def _undated(self, text: str | float, key: Key, kinds: list[str]) -> Node:
        node = self.scope.parse_undated(text, key, kinds)
        for leaf in (leaf for leaf in leaves(node) if leaf.lead):
            raise self.document.error(key, f"'{spell(leaf)}': a date has no meaning here.")
        return node

    def _by_state(self, name: str) -> tuple[str, list[Node]]:
        key, entry = ("parameters", name), self.file.parameters[name]
        if len(entry) != 1:
            raise self.document.error(key, "a parameter switches with one chain; derive others from such parameters.")
        ((chain, values),) = entry.items()
        if chain not in self.chains:
            raise self.document.error(key, f"'{chain}' is not under `regimes`.{suggestion(chain, self.chains)}")
        if not isinstance(values, list) or len(values) != len(self.chains[chain]):
            raise self.document.error(key, f"expected a list of values for {', '.join(self.chains[chain])}.")
        return chain, [self._parse_parameter(name, value) for value in values]

    def _expand(self, root: Node, key: Key) -> Node:
        """Write out definitions and derived switching parameters, at the dates that they are given."""

        def expand(leaf: Node) -> Node:
            if leaf.op not in ("variable", "parameter"):
                return leaf
            if leaf.lead and leaf.label in self.constants:
                raise self.document.error(key, f"'{spell(leaf)}': a parameter that does not switch has no date.")
            undated = parameter(leaf.label) if self.scope.kinds[leaf.label] == "parameter" else variable(leaf.label)
            return self._shift(self._meanings.get(leaf.label, undated), leaf, key)

        return graph.rewrite(without_risk([root]), expand)[0]

    def _shift(self, root: Node, used: Node, key: Key) -> Node:
        def shift(leaf: Node) -> Node:
            if leaf.op == "variable":
                if leaf.lead > 0 > used.lead:
                    cure = "Make it a variable, with an equation of its own."
                    raise self.document.error(key, f"'{spell(used)}' would be a past expectation. {cure}")
                return variable(leaf.label, leaf.lead + used.lead)
            if leaf.op != "parameter" or leaf.label in self.constants:
                return leaf
            if used.lead != 1 or leaf.label not in self.switching:
                cause = "a switching parameter can be dated (+1) only. Let a variable carry it."
                raise self.document.error(key, f"'{spell(used)}': {cause}")
            return ahead(leaf.label)

        return graph.rewrite([root], shift)[0] if used.lead else root

    def _read_equations(self) -> list[tuple[Node, Node]]:
        sides, added = [], list[tuple[Node, Node]]()
        for index, text in enumerate(self.file.equations):
            key = ("equations", index)
            sides += [self._expand(side, key) for side in self.scope.parse_equation(text, key)]

        @cache
        def near(leaf: Node) -> Node:
            """The same thing as a variable at most one period away, or as a shock of today."""
            is_shock = leaf.label in self.shocks
            if leaf.op != "variable" or abs(leaf.lead) <= (not is_shock):
                return leaf
            if is_shock and leaf.lead > 0:
                return ZERO
            step = 1 if leaf.lead > 0 else -1
            name = f"{leaf.label}({leaf.lead - step:+d})"
            added.append((variable(name), near(variable(leaf.label, leaf.lead - step))))
            self.variables.append(name)
            self.carried[name] = leaf.label
            return variable(name, step)

        used = {leaf.label for leaf in leaves(*sides)}
        for name in (name for name in self.variables if name not in used):
            raise self.document.error(self.scope.keys[name], f"'{name}' is in no equation, so nothing determines it.")
        sides = graph.rewrite(sides, near)
        if max(len(self.variables), len(self.shocks)) > MAX_VARIABLES:
            cause = f"the limit is {MAX_VARIABLES} variables, with those that carry leads and lags, and as many shocks."
            raise self.document.error(("variables",), cause)
        return [*zip(sides[::2], sides[1::2], strict=True), *added]

    def _read_steady_state(self) -> dict[str, Node]:
        """Each entry as an expression of parameters."""
        section, known = self.steady_section, dict[Node, Node]()
        if self.file.steady_state and self.file.steady_state_guess:
            raise self.document.error((section,), "give either this or `steady_state`, not both.")
        parsed = {}
        for name, text in getattr(self.file, section).items():
            self.require_variable(name, self.document, key := (section, name))
            parsed[name] = self._expand(self._undated(text, key, ["parameter", "variable"]), key)
        needs = {name: [leaf.label for leaf in leaves(node)] for name, node in parsed.items()}
        for name in self.scope.in_order(needs, lambda name: (section, name)):
            for other in (other for other in needs[name] if other in self.variables and other not in parsed):
                raise self.document.error((section, name), f"'{other}' has no entry in this section.")
            known[variable(name)] = graph.substitute([parsed[name]], known)[0]
        return {leaf.label: node for leaf, node in known.items()}


def _spanning_trees(P: list[list[Node]]) -> list[Node]:
    """Weights to which the ergodic probabilities of the transition matrix P are proportional, as expressions.

    State i's weight is the determinant of I - P without row and column i. With two states that gives (P[1][0],
    P[0][1]). If the chain has several closed sets of states, all the determinants vanish, and the weights come out
    equal.

    `numerics.markov.ergodic` finds the same probabilities from numbers. These are needed before any number is
    known, to be compiled into the formula for the steady state. That one takes up to 64 regimes at once, whereas the
    work here doubles with each state. The two also round differently, so with either in the other's place a stored
    chain of draws would not resume to the same bits.
    """

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Node:
        if not rows:
            return ONE
        i = rows[0]
        entries = [graph.total(P[i][:i] + P[i][i + 1 :]) if i == j else -P[i][j] for j in columns]
        return graph.total(
            entry * minor(rows[1:], columns[:at] + columns[at + 1 :]) * (-1) ** at for at, entry in enumerate(entries)
        )

    others = [tuple(j for j in range(len(P)) if j != i) for i in range(len(P))]
    return [minor(rest, rest) + 1e-300 for rest in others]

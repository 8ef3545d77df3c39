"""A model file, read and checked, with its expressions as graphs."""

from __future__ import annotations

from oilrisk.models.algebra.graph import TOMORROW, ZERO, Node, walk
from oilrisk.models.global_form import constraints
from oilrisk.models.global_form.schema import PROCESSES, Autoregression, MarkovChain, ModelFile, NormalShock, Process
from oilrisk.models.language.document import Document, Key, suggestion
from oilrisk.models.language.scope import Scope, leaves
from oilrisk.models.language.validation import validate

MAX_POLICIES = 40
MAX_ENDOGENOUS_STATES = 8
MAX_EXOGENOUS = 16

EXOGENOUS = "process"


class Model:
    """The structure of a model: everything that does not depend on the values of its parameters.

    `written` has the two sides of each equation as the file has them. `equations` has the same, but for a
    complementarity condition, which is there a min or max that equals zero.
    """

    def __init__(self, document: Document) -> None:
        if "variables" in document.data:
            raise document.error(("variables",), "this model is written for `kind: linear` or `kind: dsge`.")
        self.document = document
        self.file = file = validate(document, ModelFile)
        self.processes = {name: self._process(name) for name in file.exogenous}
        self.scope = scope = self._declare()
        self.volatilities = {
            name: scope.parse_undated(process.sigma, ("exogenous", name, "sigma"), ["parameter", EXOGENOUS])
            for name, process in self.processes.items()
            if isinstance(process, Autoregression)
        }
        self.moving_freely = [name for name in self.volatilities if self._moves_freely(name)]
        self._check_counts()
        self.endogenous = list(file.states)
        self.log_spaced = [name for name, state in file.states.items() if state.spacing == "log"]
        self.exogenous = scope.named(EXOGENOUS)
        self.shocks = scope.named("shock")
        self.policies = list(file.policies)

        self.parameters = self._ordered("parameters", ["parameter"])
        scope.define(
            {name: scope.parse(text, ("definitions", name)) for name, text in file.definitions.items()},
            {name: scope.parse(state.next, ("states", name, "next")) for name, state in file.states.items()},
        )
        self.transitions = {
            name: scope.require_known(scope.transitions[name], ("states", name, "next"), [EXOGENOUS, "shock"])
            for name in self.endogenous
        }
        self.limits = constraints.read_limits(scope, file.policies)
        self.guesses = {
            name: constraints.of_states(scope, options.guess, ("policies", name, "guess"))
            for name, options in file.policies.items()
            if options.guess is not None
        }
        self.written = [self._equation(index) for index in range(len(file.equations))]
        self.constraints: list[constraints.Limit] = []
        self.equations = list(self.written)
        for index, (left, right) in enumerate(self.written):
            if named := [limit for limit in self.limits if limit.equation == index]:
                self.equations[index] = constraints.as_equation(left - right, named), ZERO
            if len(named) == 1:
                named = [
                    constraints.with_multiplier(
                        named[0], file.equations[index], left - right, self.transitions.values()
                    )
                ]
            self.constraints += named
        self._check_policies_are_used()
        self.definitions = {
            name: node
            for name in file.definitions
            if not (node := scope.definitions[name]).dates & TOMORROW and not scope.undated_shock(node)
        }
        self.stored = self._stored()
        self._check_roles()
        self.steady_section = "steady_state_guess" if file.steady_state_guess else "steady_state"
        self.steady_state = self._steady_state()

    def expression(self, text: str | float, key: Key) -> Node:
        """An expression of the model's variables that is known in the current period."""
        return self.scope.require_known(self.scope.resolve(self.scope.parse(text, key), key), key)

    @property
    def is_kinked(self) -> bool:
        nodes = walk([*self.transitions.values(), *(side for sides in self.equations for side in sides)])
        return any(node.op in ("min", "max") and node.dates for node in nodes)

    def _process(self, name: str) -> Process:
        key, kind = ("exogenous", name), str(self.file.exogenous[name].get("process", ""))
        if kind not in PROCESSES:
            cause = f"unknown process '{kind}'." if kind else "this key is required."
            raise self.document.error((*key, "process"), cause + suggestion(kind, PROCESSES))
        process = validate(self.document, PROCESSES[kind], key)
        if isinstance(process, MarkovChain):
            size = len(process.values)
            if [len(row) for row in process.transition] != [size] * size:
                raise self.document.error((*key, "transition"), f"expected {size} rows of {size} probabilities.")
        return process

    def _moves_freely(self, name: str) -> bool:
        """Whether an autoregression is no chain. Keys that are meant for the other case are refused."""
        process, key = self.processes[name], ("exogenous", name)
        assert isinstance(process, Autoregression)
        free = process.bounds is not None or bool(self.volatilities[name].dates)
        for option in sorted({"capped", "nodes", "rule"} & process.model_fields_set) * (not free):
            raise self.document.error((*key, option), "this applies only to an ar1 that has `bounds`.")
        if free and "chain" in process.model_fields_set:
            raise self.document.error((*key, "chain"), "an ar1 that has `bounds`, or whose sigma moves, is no chain.")
        if "width" in process.model_fields_set and process.chain != "tauchen":
            raise self.document.error((*key, "width"), "this applies only to `chain: tauchen`.")
        return free

    def _declare(self) -> Scope:
        scope = Scope(self.document)
        for section, kind in ("parameters", "parameter"), ("states", "state"), ("definitions", "definition"):
            for name in getattr(self.file, section):
                scope.declare(name, kind, (section, name))
        for name, process in self.processes.items():
            scope.declare(name, "shock" if isinstance(process, NormalShock) else EXOGENOUS, ("exogenous", name))
        listed = self.document.data["policies"]
        for index, name in enumerate(listed):
            scope.declare(name, "policy", ("policies", index if isinstance(listed, list) else name))
        return scope

    def _check_counts(self) -> None:
        limits = {"policies": MAX_POLICIES, "states": MAX_ENDOGENOUS_STATES, "exogenous": MAX_EXOGENOUS}
        for section, limit in limits.items():
            if len(getattr(self.file, section)) > limit:
                raise self.document.error((section,), f"more than the limit of {limit} entries.")
        equations, policies = len(self.file.equations), self.file.policies
        if equations != len(policies):
            cause = f"{equations} equation(s) for {len(policies)} policies ({', '.join(policies)})"
            raise self.document.error(("equations",), f"{cause}; there must be one for each.")

    def _ordered(self, section: str, kinds: list[str]) -> dict[str, Node]:
        """Parse a section whose entries may use each other, in an order in which they can be evaluated."""
        entries = getattr(self.file, section).items()
        parsed = {name: self.scope.parse_undated(text, (section, name), kinds) for name, text in entries}
        needs = {name: [leaf.label for leaf in leaves(node)] for name, node in parsed.items()}
        return {name: parsed[name] for name in self.scope.in_order(needs, lambda name: (section, name))}

    def _equation(self, index: int) -> tuple[Node, Node]:
        key, scope = ("equations", index), self.scope
        condition = scope.parse_condition(self.file.equations[index], key)
        if condition.policy:
            self.limits = constraints.paired(scope, self.limits, condition.relation, condition.policy, index)
        left, right = (scope.require_known(scope.resolve(side, key), key) for side in condition[:2])
        return left, right

    def _check_policies_are_used(self) -> None:
        sides = [side for equation in self.written for side in equation]
        used = {leaf.label for leaf in leaves(*sides, *self.transitions.values()) if not leaf.lead}
        for name in self.policies:
            if name not in used:
                cause = f"no equation depends on the current value of '{name}', so nothing determines it."
                raise self.document.error(self.scope.keys[name], cause)

    def _stored(self) -> list[str]:
        if self.file.store is None:
            return list(self.definitions)
        for index, name in enumerate(self.file.store):
            if name not in self.definitions and name not in self.policies:
                cause = f"'{name}' is not a definition that is known in the current period."
                raise self.document.error(("store", index), cause + suggestion(name, self.definitions))
        return [name for name in self.definitions if name in self.file.store]

    def _check_roles(self) -> None:
        """Check the names and expressions under `disruption` and `trend`."""
        file, choices = self.file, {}
        if declared := file.disruption:
            binary = [n for n, p in self.processes.items() if isinstance(p, MarkovChain) and len(p.values) == 2]
            moving = [n for n, p in self.processes.items() if isinstance(p, Autoregression)]
            choices["disruption", "state"] = [declared.state], binary, "a Markov chain with two values"
            choices["disruption", "shock"] = [declared.shock], moving, "an ar1 process"
            choices["disruption", "size"] = [declared.size], list(self.parameters), "a parameter"
            for role in "supply", "price":
                self.expression(getattr(declared, role), ("disruption", role))
            for label, text in declared.show.items():
                self.scope.parse(text, ("disruption", "show", label))
        if file.trend:
            self.scope.parse(file.trend.growth, ("trend", "growth"))
            variables = [*self.endogenous, *self.policies, *self.definitions]
            choices["trend", "variables"] = file.trend.variables, variables, "a variable"
        for key, (names, allowed, kind) in choices.items():
            for name in set(names) - set(allowed):
                raise self.document.error(key, f"'{name}' is not {kind}.{suggestion(name, allowed)}")

    def _steady_state(self) -> dict[str, Node]:
        section = self.steady_section
        if self.file.steady_state and self.file.steady_state_guess:
            raise self.document.error((section,), "give either this or `steady_state`, not both.")
        known = [*self.endogenous, *self.policies, *self.exogenous, *self.definitions]
        for name in getattr(self.file, section):
            if name not in known:
                raise self.document.error((section, name), f"not a variable.{suggestion(name, known)}")
        entries = self._ordered(section, ["parameter", "state", "policy", "definition", EXOGENOUS])
        for name, node in entries.items():
            for leaf in leaves(node):
                if leaf.op == "variable" and leaf.label not in entries and leaf.label not in self.exogenous:
                    raise self.document.error((section, name), f"'{leaf.label}' has no entry in this section.")
        return entries

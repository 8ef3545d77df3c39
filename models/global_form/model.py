"""A model file, read and checked, with its expressions as graphs."""

from __future__ import annotations

from oilrisk.models.algebra.graph import TOMORROW, ZERO, Node, evaluate, is_expectation, parameter, variable, walk
from oilrisk.models.global_form import constraints, exogenous
from oilrisk.models.global_form.optional import without_policies
from oilrisk.models.global_form.schema import (
    AUTO,
    Autoregression,
    MarkovChain,
    ModelFile,
    NormalShock,
    Process,
    VectorAutoregression,
)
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

    `processes` has an entry for each exogenous variable, so the variables of a `var1` share theirs. The `implicit`
    states are those whose `next` depends on next period's policies or states.
    """

    def __init__(self, document: Document) -> None:
        if "variables" in document.data:
            raise document.error(("variables",), "this model is written for `kind: linear` or `kind: dsge`.")
        self._read(document)
        if idle := self._idle_policies():
            self._read(without_policies(document, self.file, idle))
        file, scope = self.file, self.scope
        self.volatilities = {
            name: scope.parse_undated(process.sigma, ("exogenous", name, "sigma"), ["parameter", EXOGENOUS])
            for name, process in self.processes.items()
            if isinstance(process, Autoregression)
        }
        self.moving_freely = [
            name
            for name, process in self.processes.items()
            if isinstance(process, VectorAutoregression)
            or (
                isinstance(process, Autoregression)
                and exogenous.moves_freely(document, name, process, self.volatilities[name])
            )
        ]
        self._check_counts()
        self.endogenous = list(file.states)
        self.log_spaced = [name for name, state in file.states.items() if state.spacing == "log"]
        self.exogenous = scope.named(EXOGENOUS)
        self.shocks = scope.named("shock")
        self.policies = list(file.policies)
        self._check_axes()
        self.free_bounds = self._free_bounds()

        columns = {leaf.label: node for leaf, node in scope.aliases.items() if not leaf.lead}
        scope.define(
            columns | {name: scope.parse(text, ("definitions", name)) for name, text in file.definitions.items()},
            {name: scope.parse(state.next, ("states", name, "next")) for name, state in file.states.items()},
        )
        ahead = [EXOGENOUS, "shock", "policy", "state"]
        self.transitions = {
            name: scope.require_known(scope.transitions[name], ("states", name, "next"), ahead)
            for name in self.endogenous
        }
        unknown = {variable(name, 1) for name in [*self.policies, *self.endogenous]}
        self.implicit = [
            name for name, node in self.transitions.items() if not unknown.isdisjoint(walk([node], is_expectation))
        ]
        self.targets = {name: self._target(name, text) for name, text in file.calibrate.items() if text is not None}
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
            for name in [*columns, *file.definitions]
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
        """Whether a min or a max depends on a policy or an endogenous state."""
        nodes = walk([*self.transitions.values(), *(side for sides in self.equations for side in sides)])
        inside = leaves(*(node for node in nodes if node.op in ("min", "max")))
        return any(self.scope.kinds[leaf.label] in ("state", "policy") for leaf in inside)

    def key_of(self, name: str) -> tuple[str, str]:
        """Where a state or a shock has its options."""
        return ("states", name) if name in self.file.states else ("exogenous", str(self.scope.keys[name][1]))

    def _read(self, document: Document) -> None:
        """Validate the file, and declare its names."""
        self.document, self.file = document, validate(document, ModelFile)
        entries = {name: exogenous.read_process(document, name) for name in self.file.exogenous}
        self.scope = scope = Scope(document)
        for section, kind in ("parameters", "parameter"), ("states", "state"), ("definitions", "definition"):
            for name in getattr(self.file, section):
                scope.declare(name, kind, (section, name))
        self.processes = dict[str, Process]()
        for entry, process in entries.items():
            labels, vector = getattr(process, "variables", []), isinstance(process, VectorAutoregression)
            if not vector:
                scope.declare(entry, "shock" if isinstance(process, NormalShock) else EXOGENOUS, ("exogenous", entry))
            for index, name in enumerate(labels):
                scope.declare(name, EXOGENOUS if vector else "definition", ("exogenous", entry, "variables", index))
            self.processes |= dict.fromkeys(labels if vector else [entry], process)
        listed = document.data["policies"]
        for index, name in enumerate(listed):
            scope.declare(name, "policy", ("policies", index if isinstance(listed, list) else name))
        self.parameters = self._ordered("parameters", ["parameter"])
        for name, process in entries.items():
            if isinstance(process, MarkovChain):
                self.processes[name] = exogenous.numbered(scope, name, process)

    def _idle_policies(self) -> list[str]:
        """Those whose `when` is not positive."""
        switches = {
            name: self.scope.parse_undated(options.when, ("policies", name, "when"), ["parameter"])
            for name, options in self.file.policies.items()
            if options.when is not None
        }
        values = dict[Node, float]()
        for name, node in self.parameters.items() if switches else ():
            values[parameter(name)] = evaluate([node], values)[0]
        return [name for name, node in switches.items() if not evaluate([node], values)[0] > 0]

    def _check_axes(self) -> None:
        for name, state in self.file.states.items():
            key, given = ("states", name), state.model_fields_set
            if isinstance(state.points, list):
                for option in sorted({"bounds", "gather", "power"} & given):
                    raise self.document.error((*key, option), "this does not apply where the `points` are listed.")
                if len(state.points) < 2:
                    raise self.document.error((*key, "points"), "list at least two points.")
            elif state.bounds is None:
                raise self.document.error((*key, "bounds"), "this key is required. It may be `auto`.")
            elif "power" in given and not state.gather:
                raise self.document.error((*key, "power"), "this applies only with `gather`.")

    def _free_bounds(self) -> list[tuple[str, int]]:
        """The bounds that are `auto`, each as a state and 0 for its lower end or 1 for its upper."""
        processes = {name: one for name, one in self.processes.items() if isinstance(one, Autoregression)}
        written = {name: state.bounds for name, state in self.file.states.items()}
        written |= {name: process.bounds for name, process in processes.items()}
        free = [(name, end) for name, ends in written.items() for end in (0, 1) if ends and ends[end] == AUTO]
        free = [] if AUTO in self.scope.kinds else free
        for name in (name for name, _ in free if name in processes and processes[name].capped):
            raise self.document.error(("exogenous", name, "bounds"), "a cap is part of the model, so it is not `auto`.")
        return free

    def _target(self, name: str, text: str) -> tuple[Node, Node]:
        key = ("calibrate", name)
        if name not in self.parameters:
            cause = f"give '{name}' a value under `parameters`, from which to start.{suggestion(name, self.parameters)}"
            raise self.document.error(key, cause)
        if "=" not in text:
            raise self.document.error(key, "expected an equation that holds in the steady state, such as `n = 1/3`.")
        left, right = (self.scope.resolve(side, key) for side in self.scope.parse_equation(text, key))
        return left, right

    def _check_counts(self) -> None:
        limits = {"policies": MAX_POLICIES, "states": MAX_ENDOGENOUS_STATES, "exogenous": MAX_EXOGENOUS}
        for section, limit in limits.items():
            if len(self.processes if section == "exogenous" else getattr(self.file, section)) > limit:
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
            binary = [name for name in binary if not getattr(self.processes[name], "steady", 0)]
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

"""A model in the form that time iteration needs: residuals, integrands and end-of-period states."""

from __future__ import annotations

from collections.abc import Sequence

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import ONE, TOMORROW, ZERO, Node, is_expectation, parameter, variable
from oilrisk.models.algebra.separation import is_mixed, separate
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.language.document import Key


def integral(index: int) -> Node:
    """The leaf that stands for the expectation of the integrand `index`."""
    return variable(f"_integral{index}")


def steady_value(name: str) -> Node:
    return parameter(f"_steady_{name}")


class System:
    """The equations with every E[...] replaced by today's factors times `integral` leaves.

    An expectation that is needed before the integrals are known (in a state's `next`, one period
    ahead, or inside an integrand) becomes a further policy, `_expectation1` and so on.

    `residuals` are zero at a solution. `gaps` are the same, but that a complementarity condition has there its left
    side less its right.

    `ends` are the states at the end of the period, before next period's shocks move them, and
    `arrivals` take them from there to next period's states. Both exist unless there is an `obstacle`.
    """

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self.model = model = calibration.model
        self.promoted: dict[str, Node] = {}
        self.integrands: list[Node] = []
        self.obstacle: tuple[Key, str] | None = None
        self._lowered: dict[Node, Node] = {}
        self._key: Key = ()
        self._promoted_at: list[Key] = []

        self.transitions = [
            self._lower(node, ("states", name, "next"), promote=True) for name, node in model.transitions.items()
        ]
        self.equation_keys: list[Key] = [("equations", index) for index in range(len(model.equations))]
        self.sides = [
            (self._lower(left, key), self._lower(right, key))
            for key, (left, right) in zip(self.equation_keys, model.equations, strict=True)
        ]
        self.definitions = {name: self._lower(node, ("definitions", name)) for name, node in model.definitions.items()}
        self.sides += [(variable(name), self._lowered[node]) for name, node in self.promoted.items()]
        self.equation_keys += self._promoted_at
        self.policies = [*model.policies, *self.promoted]
        self.residuals = [left - right for left, right in self.sides]
        self.gaps = list(self.residuals)
        for index, (left, right) in enumerate(model.written):
            if (left, right) != model.equations[index]:
                self.gaps[index] = self._lower(left - right, ("equations", index))

        self.ends: list[Node] = []
        self.arrivals: list[Node] = []
        for name, transition in zip(model.endogenous, self.transitions, strict=True):
            self._split_transition(name, transition)

    def expression(self, text: str, key: Key) -> Node:
        """A user's expression of this period's variables and the next's, in the same terms as the residuals."""
        scope = self.model.scope
        node = scope.resolve(scope.parse(text, key), key)
        if shock := scope.undated_shock(node):
            raise self.model.document.error(key, f"this depends on the shock '{shock}', so date it (+1).")
        if any(is_expectation(part) and part not in self._lowered for part in graph.walk([node], is_expectation)):
            raise self.model.document.error(key, "an expectation here must be one of the model's, and dated today.")
        return graph.substitute([node], self._lowered)[0]

    def _lower(self, root: Node, key: Key, *, promote: bool = False) -> Node:
        self._key = key
        return self._replace([root], promote)[0]

    def _replace(self, roots: Sequence[Node], promote: bool) -> list[Node]:
        def rule(node: Node) -> Node:
            if node.op == "next_expect":
                return variable(self._promote(graph.apply("expect", *node.args)), 1)
            if node.op == "expect":
                return variable(self._promote(node)) if promote else self._integrate(node)
            return node

        return graph.rewrite(roots, rule, is_expectation)

    def _promote(self, expectation: Node) -> str:
        self._integrate(expectation)
        for name, known in self.promoted.items():
            if known is expectation:
                return name
        name = f"_expectation{len(self.promoted) + 1}"
        self.promoted[name] = expectation
        self._promoted_at.append(self._key)
        return name

    def _integrate(self, expectation: Node) -> Node:
        if expectation not in self._lowered:
            terms = []
            for factor, integrand in separate(expectation.args[0], self._steady):
                factor = self._replace([factor], promote=False)[0]
                integrand = self._replace([integrand], promote=True)[0]
                if is_mixed(integrand) and not self.obstacle:
                    self.obstacle = (
                        self._key,
                        "an expectation here does not split into today's and tomorrow's factors",
                    )
                if integrand.dates and integrand not in self.integrands:
                    self.integrands.append(integrand)
                terms.append(factor * (integral(self.integrands.index(integrand)) if integrand.dates else integrand))
            self._lowered[expectation] = graph.total(terms)
        return self._lowered[expectation]

    def _steady(self, node: Node) -> float:
        originals = {variable(name): expectation for name, expectation in self.promoted.items()}
        return float(self.calibration.at_steady_state(graph.substitute([node], originals))[0])

    def _split_transition(self, name: str, transition: Node) -> None:
        """Find the form next = a * scale + shift, with a known today and the rest not."""
        if name in self.model.implicit:
            cause = "this depends on next period's policies or states, and is solved for at each integration node"
            self.obstacle = self.obstacle or (("states", name, "next"), cause)
            return
        if not transition.dates & TOMORROW:
            self.ends.append(transition)
            self.arrivals.append(variable(name))
            return
        terms = separate(transition, self._steady)
        shift = graph.total(a * b for a, b in terms if not a.dates)
        (known, scale), *others = [term for term in terms if term[0].dates] or [(ZERO, ONE)]
        if others or is_mixed(scale) or is_mixed(shift) or self._steady(scale) == 0:
            cause = "shocks do more here than scale and shift a value that is known today"
            self.obstacle = self.obstacle or (("states", name, "next"), cause)
            return
        calm = {variable(other, 1): steady_value(other) for other in self.model.processes}
        calm_scale, calm_shift = graph.substitute([scale, shift], calm)
        self.ends.append(known * calm_scale + calm_shift)
        self.arrivals.append((variable(name) - calm_shift) * (scale / calm_scale) + shift)

"""Bounds on policies, and the complementarity conditions that may hold a policy on one.

With F = left - right, a condition on the policy x is one equation with a kink:

    left >= right perp x    is    min(F, x - lower) = 0,
    left <= right perp x    is    max(F, x - upper) = 0,
    left  = right perp x    is    max(min(F, x - lower), x - upper) = 0.

Ferris and Pang (1997), "Engineering and economic applications of complementarity problems", SIAM Review 39, 669-713.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import Node, apply, variable
from oilrisk.models.global_form.schema import Policy
from oilrisk.models.language.document import Key, dotted, suggestion
from oilrisk.models.language.scope import Scope, leaves

LOWER, UPPER = "lower", "upper"
_PAIRING = re.compile(r"(perp\s+|[\N{PERPENDICULAR}\N{UP TACK}]\s*)(\w+)\s*$")
_ENDS = {">=": [LOWER], "<=": [UPPER], "=": [LOWER, UPPER]}


@dataclass(frozen=True)
class Limit:
    """One bound of a policy, whose `value` is written as `text`. `equation` is the condition that names it, if any.

    If the policy is a multiplier, `enforces` has that condition's inequality. This is then the constraint that a
    reader has in mind, and it binds where the policy is *off* its bound.
    """

    policy: str
    end: str
    value: Node
    text: str
    equation: int | None = None
    enforces: str = ""

    @property
    def label(self) -> str:
        return self.enforces or f"{self.policy} {'>=' if self.end == LOWER else '<='} {self.text}"

    def outward(self, fall: Node) -> Node:
        """How far a fall in the policy moves it towards this bound. Applied twice, it gives the fall again."""
        return fall if self.end == LOWER else -fall

    @property
    def room(self) -> Node:
        """How far the policy is inside this bound."""
        return self.outward(variable(self.policy) - self.value)


def read_limits(scope: Scope, policies: Mapping[str, Policy]) -> list[Limit]:
    return [
        Limit(name, end, of_states(scope, text, ("policies", name, end)), str(text))
        for name, options in policies.items()
        for end in (LOWER, UPPER)
        if (text := getattr(options, end)) is not None
    ]


def of_states(scope: Scope, text: str | float, key: Key) -> Node:
    """An expression of parameters and of today's states, perhaps through definitions."""
    node = scope.require_known(scope.resolve(scope.parse_undated(text, key), key), key)
    used = ["an expectation" for part in graph.walk([node]) if graph.is_expectation(part)]
    used += [f"the policy '{leaf.label}'" for leaf in leaves(node) if scope.kinds[leaf.label] == "policy"]
    if used:
        cure = " For such a limit, add a multiplier with `lower: 0`, and write `SLACK >= 0 perp MULTIPLIER`."
        cause = f"this depends on {used[0]}, but may use only parameters and today's states."
        raise scope.document.error(key, cause + cure * (key[-1] != "guess"))
    return node


def paired(scope: Scope, limits: list[Limit], relation: str, policy: str, index: int) -> list[Limit]:
    """The `limits`, with those marked that the equation `index` names by `relation ... perp policy`."""
    key, policies = ("equations", index), scope.named("policy")
    if policy not in policies:
        raise scope.document.error(key, f"`perp` needs a policy, and '{policy}' is none.{suggestion(policy, policies)}")
    own = [limit for limit in limits if limit.policy == policy]
    for other in {limit.equation for limit in own if limit.equation is not None}:
        raise scope.document.error(key, f"'{policy}' is already paired with {dotted(('equations', other))}.")
    named = [limit for limit in own if limit.end in _ENDS[relation]]
    if not named:
        ends = " or ".join(f"`{end}`" for end in _ENDS[relation])
        cause = f"`{relation}` pairs with the {ends} bound of '{policy}', which has none."
        cure = f"Give it one under `policies`, as in `{policy}: {{{_ENDS[relation][0]}: 0}}`."
        turned = " Or, if its other bound is meant, swap the two sides and reverse the sign." * bool(own)
        raise scope.document.error(key, f"{cause} {cure}{turned}")
    return [replace(limit, equation=index) if limit in named else limit for limit in limits]


def paired_policy(text: str) -> str | None:
    return found[2] if (found := _PAIRING.search(text)) else None


def with_multiplier(limit: Limit, text: str, gap: Node, transitions: Iterable[Node]) -> Limit:
    """A policy is a multiplier if it moves no state, and its condition has neither it nor an expectation."""
    if variable(limit.policy) in graph.walk([gap, *transitions]) or any(map(graph.is_expectation, graph.walk([gap]))):
        return limit
    return replace(limit, enforces=" ".join(_PAIRING.sub("", text).split()))


def as_equation(gap: Node, limits: Iterable[Limit]) -> Node:
    """What is zero if the condition holds that pairs `gap`, its left side less its right, with these bounds."""
    for limit in limits:
        gap = apply("min" if limit.end == LOWER else "max", gap, variable(limit.policy) - limit.value)
    return gap


def clipped(policy: Node, limits: Iterable[Limit]) -> Node:
    """The leaf of a policy at either date, moved onto whichever of its bounds at that date it has crossed."""
    node = policy
    for limit in (limit for limit in limits if limit.policy == policy.label):
        dates = {leaf: variable(leaf.label, policy.lead) for leaf in leaves(limit.value) if leaf.dates}
        node = apply("max" if limit.end == LOWER else "min", node, graph.substitute([limit.value], dates)[0])
    return node

"""What a model's equations divide by. Consumption, say, must stay on its side of zero."""

from __future__ import annotations

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import Node, variable
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.language.scope import leaves


def divisors_of(calibration: Calibration) -> list[Node]:
    """The policies, and the sums with policies in them, at whose zero some equation has no value. All dated today."""
    model, waiting = calibration.model, list[Node]()
    for node in graph.walk(side for sides in model.equations for side in sides):
        if node.op in ("div", "log"):
            waiting.append(node.args[-1])
        elif node.op == "pow" and not node.args[1].dates:
            waiting += node.args[:1] * bool(graph.evaluate(node.args[1:], calibration.values)[0] < 0)
    factors = graph.walk(waiting, stop=lambda node: node.op not in ("mul", "div", "neg", "pow", "sqrt", "expect"))
    today = {variable(name, 1): variable(name) for name in [*model.endogenous, *model.exogenous, *model.policies]}
    today |= {variable(name, 1): graph.ZERO for name in model.shocks}
    sums = [
        x for x in factors if x.op in ("variable", "add", "sub") and not any(map(graph.is_expectation, graph.walk([x])))
    ]
    found = dict.fromkeys(graph.substitute(sums, today))
    return [node for node in found if any(leaf.label in model.policies for leaf in leaves(node))]


def signed_divisors(calibration: Calibration) -> dict[Node, float]:
    """Each divisor that is not zero in the steady state, with its sign there."""
    nodes = divisors_of(calibration)
    pairs = zip(nodes, calibration.at_steady_state(nodes), strict=True)
    return {node: 1.0 if value > 0 else -1.0 for node, value in pairs if abs(value) > 0}

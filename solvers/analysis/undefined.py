"""Find the expression that has no value, and the state at which it has none."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import Node, variable
from oilrisk.models.global_form.constraints import LOWER, UPPER
from oilrisk.models.global_form.wording import Wording, in_words
from oilrisk.models.language.document import dotted
from oilrisk.models.language.scope import leaves
from oilrisk.solvers.economy.simulation import Period
from oilrisk.solvers.economy.solution import Solution
from oilrisk.solvers.space.grid import cartesian
from oilrisk.solvers.space.processes import Autoregression
from oilrisk.solvers.time_iteration.problem import Problem

MOST_POINTS = 100_000  # An expression of so many states is tried only at the ends and the middle of each axis.
MOST_CORNERS = 64


def require_defined_on_grid(problem: Problem) -> None:
    """Refuse a model in which an expression of the states alone has no value at some node. No policy can mend that."""
    model, axes = problem.model, {variable(name): axis for name, axis in problem.grid.axes.items()}
    moving = [process for process in problem.exogenous.states if isinstance(process, Autoregression)]
    axes |= {variable(process.name, 1): process.points for process in moving}
    known: dict[Node, bool] = {}
    for node in graph.walk([*model.transitions.values(), *(side for sides in model.equations for side in sides)]):
        is_input = node.op != "variable" or node in axes
        known[node] = is_input and not graph.is_expectation(node) and all(known[arg] for arg in node.args)
        if not (known[node] and node.dates and node.op in ("log", "sqrt", "pow")):
            continue
        used = {leaf: axes[leaf] for leaf in leaves(node) if leaf in axes}
        if math.prod(map(len, used.values())) > MOST_POINTS:
            used = {leaf: axis[[0, len(axis) // 2, -1]] for leaf, axis in used.items()}
        if 3 ** len(used) > MOST_POINTS:
            continue
        points = dict(zip(used, cartesian(list(used.values())).T, strict=True))
        result, *operands = graph.evaluate([node, *node.args], problem.calibration.values | points)
        for at in np.flatnonzero(np.isnan(result))[:1]:
            wording, state = Wording(model), {leaf.label: values[at] for leaf, values in points.items()}
            cause = _sentence(wording, node, [np.broadcast_to(x, result.shape)[at] for x in operands])
            cure = "; ".join(_cure(problem, name) for name in state)
            raise model.document.error(wording.home(node), f"at the grid point {in_words(state)}, {cause} {cure}.")


def require_room(problem: Problem) -> None:
    """Refuse a bound or a guess that has no value at some node, and a lower bound that is above the upper one there."""
    model, axes = problem.model, problem.grid.axes
    nodes = {("policies", x.policy, x.end): x.value for x in model.limits}
    nodes |= {("policies", name, "guess"): node for name, node in model.guesses.items()}
    for key, node in nodes.items():
        upper = nodes.get((*key[:2], UPPER)) if key[2] == LOWER else None
        used = [leaf.label for leaf in leaves(node, upper or node) if leaf.dates]
        many = math.prod(len(axes[name]) for name in used) > MOST_POINTS
        states = cartesian(
            [(axis[[0, -1]] if many else axis) if name in used else axis[:1] for name, axis in axes.items()]
        )
        value, most = problem.at_states([node, upper or node], states).T
        for at in np.flatnonzero(~np.isfinite(value) | (value > most))[:1]:
            where = in_words({name: x for name, x in zip(axes, states[at], strict=True) if name in used})
            cause = f"is {value[at]:.6g}" + f", above the upper bound of {most[at]:.6g}" * bool(value[at] > most[at])
            raise model.document.error(key, f"at the grid point {where}, this {cause}." if used else f"this {cause}.")


def _cure(problem: Problem, name: str) -> str:
    if name in problem.bounded:
        return f"Change the `bounds` of {name}"
    if isinstance(problem.exogenous.states[problem.exogenous.names.index(name)], Autoregression):
        return f"The chain of {name} widens as its `points` grow: use fewer, or give it `bounds` and `capped: true`"
    return f"Change the `values` of {name}"


def explain_breakdown(solution: Solution, suspects: np.ndarray) -> str | None:
    """Look at the `suspects` nodes and then at the grid's corners, since one NaN spreads through a whole spline."""
    ends = [axis[[0, -1]] for axis in solution.problem.grid.axes.values()]
    states = np.vstack([suspects, cartesian(ends)[:: max(1, 2 ** len(ends) // MOST_CORNERS)]])
    found = (explain(solution, state, staying=staying) for staying in (False, True) for state in states)
    return next(filter(None, found), None)


def explain(solution: Solution, state: np.ndarray, roots: Sequence[Node] = (), *, staying: bool = False) -> str | None:
    """Why the model's graphs `roots`, by default its equations, have no value at a state. None if they have one.

    They are evaluated with NumPy at every outcome of next period or, if `staying`, with next period at the same state:
    the solver needs next period's values at every node, even at one to which no other leads.
    """
    problem, model = solution.problem, solution.problem.model
    roots = roots or [*model.transitions.values(), *(side for sides in model.equations for side in sides)]
    today = Period.at(solution, state[None])
    _, tomorrow, weights = (today, today, np.ones((1, 1))) if staying else today.outcomes()
    values: dict[Node, Any] = {**problem.calibration.values, **today.values(), **tomorrow.values(1)}
    values |= {
        graph.apply("next_expect", *node.args): values[variable(name, 1)]
        for name, node in problem.system.promoted.items()
    }
    possible = weights[0] > 0
    for node in graph.walk(roots, values.__contains__):
        if node.op == "expect":
            values[node] = np.sum(np.where(possible, values[node.args[0]] * weights[0], 0))
        elif node not in values:
            values[node] = graph.evaluate([node], values)[0] if node.op != "next_expect" else np.ones(1)
    culprit = _origin(roots, values, possible)
    if culprit is None:
        return None
    wording, (node, outcome) = Wording(model), culprit
    cause = _sentence(wording, node, [np.broadcast_to(values[arg], possible.shape)[outcome] for arg in node.args])
    where = f"In {dotted(wording.home(node))} at {in_words(dict(zip(problem.grid.axes, state, strict=True)))}"
    if node.dates & graph.TOMORROW:
        names, reached = [*problem.grid.axes, *model.shocks], np.hstack([tomorrow.states, tomorrow.shocks])[outcome]
        where += f", if next period has {in_words(dict(zip(names, reached, strict=True)))}"
    return f"{where}, {cause}"


def _origin(roots: Sequence[Node], values: Mapping[Node, Any], possible: np.ndarray) -> tuple[Node, int] | None:
    """Follow a value that is not finite down to the operation that made it from finite ones, and its outcome."""

    def bad(node: Node) -> np.ndarray:
        return np.asarray(~np.isfinite(values[node]) & possible)

    node = next((root for root in roots if bad(root).any()), None)
    outcome = 0 if node is None else int(bad(node).argmax())
    while node is not None and node.args and node.op != "next_expect":
        if node.op == "expect":
            outcome = int(bad(node.args[0]).argmax())
        if (below := next((arg for arg in node.args if bad(arg)[outcome]), None)) is None:
            return node, outcome
        node = below
    return None


def _sentence(wording: Wording, node: Node, operands: Sequence[float]) -> str:
    pairs = [(arg, value) for arg, value in zip(node.args, operands, strict=True) if arg.dates]
    facts = " and ".join(f"{wording.text(arg)} is {value:.6g}" for arg, value in pairs)
    return f"`{wording.formula(node)}` is undefined{', since ' * bool(facts)}{facts}."

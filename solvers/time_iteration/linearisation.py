"""The first-order solution of a global model around its steady state.

With y for the deviations of the states and the policies, the equations and the laws of motion become

    lead E y(+1) + current y = 0,

which gensys (Sims 2002) solves for policies = slopes states. `slopes` is (policies, states). The result is the first
guess of time iteration, and gives each policy its typical size.

Whether a number is zero is never judged by its own size, which depends on the model's units. It is judged against the
variable's *natural unit*: its steady state or, if that is zero, the size at which it weighs in the equations.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.derivatives import jacobian, jacobian_at
from oilrisk.models.algebra.graph import Node, variable
from oilrisk.models.algebra.units import fitted_units, tied
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.global_form.system import System, integral
from oilrisk.models.language.document import Key
from oilrisk.solvers.perturbation.gensys import gensys
from oilrisk.solvers.space.exogenous import Exogenous

NEGLIGIBLE = 1e-8  # Of its natural unit. A smaller steady state is zero.
FAMILIAR = 1e5  # gensys takes a variable whose steady state is zero as it stands, if its unit is within this of one.


class Objection(NamedTuple):
    key: Key
    cause: str
    indeterminate: bool = False
    explosive: bool = False


@dataclass(frozen=True)
class LinearRule:
    """policies = steady_policies + slopes (states - steady_states); endogenous states come first.

    `motion` takes the states' deviations to their expected values one period on. `units` has the natural unit of each
    state, and then of each policy. With an `objection` to the first-order solution, `slopes` and `motion` are zero.
    """

    steady_states: np.ndarray
    steady_policies: np.ndarray
    slopes: np.ndarray
    motion: np.ndarray
    states: list[str]
    units: np.ndarray
    objection: Objection | None = None

    @property
    def has_unit_root(self) -> bool:
        """Whether some state never returns after a shock."""
        units = self.units[: len(self.states)]
        return bool(abs(np.linalg.eigvals(self.motion * units / units[:, None])).max(initial=0) > 1 - 1e-6)

    def in_logs(self, states: np.ndarray, logged: np.ndarray) -> np.ndarray:
        """The rule that is linear in the logs of the `logged` states and of the positive policies."""
        with np.errstate(all="ignore"):
            relative = self.steady_states * np.log(states / self.steady_states)
            gaps = np.where(logged, relative, states - self.steady_states)
            change = np.einsum("ns,ps->np", gaps, self.slopes)
            positive = self.steady_policies > NEGLIGIBLE * self.units[len(self.states) :]
            return np.where(
                positive, self.steady_policies * np.exp(change / self.steady_policies), self.steady_policies + change
            )


def steady_policies(system: System, calibration: Calibration) -> np.ndarray:
    return calibration.at_steady_state([system.promoted.get(name, variable(name)) for name in system.policies])


def linearise(
    system: System, calibration: Calibration, exogenous: Exogenous, axes: Mapping[str, np.ndarray]
) -> LinearRule:
    """Solve the model to first order with gensys. Unless that solution exists and is unique, the rule is flat.

    Each Markov chain counts as the autoregression that has its persistence.
    """
    model = system.model
    states = [*model.endogenous, *exogenous.names]
    lead, current, objection = _derivatives(system, calibration, states)
    n, m = len(states), len(system.policies)
    steady = np.concatenate([calibration.steady(states), steady_policies(system, calibration)])
    natural = _natural_units(system, calibration, axes, steady, abs(lead) + abs(current))
    flat = LinearRule(steady[:n], steady[n:], np.zeros((m, n)), np.zeros((n, n)), states, natural, objection)
    if objection:
        return flat
    at = slice(len(model.endogenous), n)
    lead[at, at], current[at, at] = np.eye(n - at.start), -exogenous.persistence()

    units = np.where(abs(steady) > NEGLIGIBLE * natural, abs(steady), rounded_unit(natural, FAMILIAR))
    lead, current = lead * units, current * units
    sizes = np.maximum(abs(np.hstack([lead, current])).max(axis=1, keepdims=True), 1e-300)
    lead, current = lead / sizes, current / sizes

    # Sims's form, for y = (states, policies, expected policies). A shock to a state reveals its slopes.
    if np.linalg.matrix_rank(lead[:n, :n]) < n:
        return replace(flat, objection=Objection(("states",), "the states' `next` do not determine them there."))
    motion = -np.linalg.solve(lead[:n, :n], current[:n])  # Expected states, from states and policies,
    implicit = -np.linalg.solve(lead[:n, :n], lead[:n, n:])  # and from expected policies.
    identity = np.eye(n + 2 * m)
    equations = np.hstack([current[n:] + lead[n:, :n] @ motion, lead[n:, n:] + lead[n:, :n] @ implicit])
    gamma0 = np.vstack([identity[:n], equations, identity[n : n + m]])
    gamma1 = block_diag(np.vstack([motion, np.zeros((m, n + m))]), np.eye(m))
    gamma1[:n, n + m :] += implicit
    solution = gensys(gamma0, gamma1, identity[:, :n], identity[:, n + m :])

    roots = f"gensys finds {solution.unstable_roots} unstable root(s) for {m} policies"
    if not solution.exists:
        cause = f"the model has no stable solution near its steady state: {roots}."
        return replace(flat, objection=Objection(("equations",), cause, explosive=True))
    if not solution.unique:
        cause = f"the model is indeterminate near its steady state, with many stable solutions: {roots}."
        return replace(flat, objection=Objection(("equations",), cause, indeterminate=True))
    slopes = solution.impact[n : n + m]
    closed = motion[:, :n] + motion[:, n:] @ slopes + implicit @ solution.impact[n + m :]
    closed = closed * units[:n, None] / units[:n]
    return LinearRule(steady[:n], steady[n:], slopes * units[n:, None] / units[:n], closed, states, natural)


def rounded_unit(unit: np.ndarray, familiar: float) -> np.ndarray:
    """One, wherever that is within a factor `familiar` of the unit."""
    return np.where((unit > familiar) | ((unit > 0) & (unit < 1 / familiar)), unit, 1.0)


def _natural_units(
    system: System, calibration: Calibration, axes: Mapping[str, np.ndarray], steady: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """A state's unit is the size of its axis. `slopes` has the sizes of the first-order model's coefficients."""
    names, n = [*axes, *system.policies], len(axes)
    known = np.array([*(abs(axis).max() for axis in axes.values()), *np.zeros(len(system.policies))])
    terms = slopes * (units := np.where(known, known, abs(steady)))
    if tied(terms > 1e-6 * terms.max(axis=1, keepdims=True), known)[n:].all():  # Every steady state weighs.
        return np.where(units, units, 1)

    # Some policy may rest at zero. Its unit must not come from a coefficient that is only rounding.
    originals = {variable(name): node for name, node in system.promoted.items()}
    originals |= {variable(name, 1): node for name, node in system.promoted.items()}

    def exactly(nodes: Sequence[Node]) -> np.ndarray:
        return abs(calibration.without_rounding(graph.substitute(nodes, originals)))

    rows = _without_integrals([*_motions(system), *system.residuals], system)
    entries = [entry for date in (0, 1) for entry in jacobian(rows, [variable(name, date) for name in names])]
    slopes, levels = exactly(entries).reshape(2, len(names), -1).sum(axis=0).T, exactly(list(map(variable, names)))
    # Where no slope ties an equation to the states, as in v = z^2, whole moves of them do.
    moves = largest_moves(rows, system, calibration, axes) * slopes[:, ~tied(slopes, known)].any(axis=1)
    slopes, known, levels = np.column_stack([slopes, moves]), np.append(known, 1), np.append(levels, 1)
    real = (levels > NEGLIGIBLE * fitted_units(slopes, known)) | ~tied(slopes, known)
    return fitted_units(slopes, np.where(known, known, levels * real))[:-1]


def largest_moves(
    nodes: Sequence[Node], system: System, calibration: Calibration, axes: Mapping[str, np.ndarray]
) -> np.ndarray:
    """How far each expression moves if one state goes to an end of its axis, or one shock to a standard deviation."""
    values: dict[Node, Any] = _steady_values(system, calibration)
    ends = {name: axis[[0, -1]] for name, axis in axes.items()} | dict.fromkeys(system.model.shocks, np.array([-1, 1]))
    for at, name in enumerate(ends):
        cases = np.full(1 + 2 * len(ends), values[variable(name)])
        cases[1 + 2 * at : 3 + 2 * at] = ends[name]
        values[variable(name)] = values[variable(name, 1)] = cases
    found = [np.ravel(x) for x in graph.evaluate(_without_integrals(nodes, system), values)]
    with np.errstate(invalid="ignore"):
        return np.array([np.nan_to_num(abs(x - x[0]), posinf=0).max() for x in found])


def slopes_of(
    nodes: Sequence[Node], rule: LinearRule, system: System, calibration: Calibration
) -> tuple[np.ndarray, np.ndarray]:
    """The steady state of the system's expressions `nodes`, and their slopes on the states under `rule`."""
    levels, lead, current = _first_order(nodes, system, calibration, rule.states)
    both = np.vstack([np.eye(len(rule.states)), rule.slopes])
    return levels, current @ both + lead @ both @ rule.motion


def _first_order(
    nodes: Sequence[Node], system: System, calibration: Calibration, states: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Steady-state values, and derivatives by next period's and by today's states and policies."""
    rows, values = _without_integrals(nodes, system), _steady_values(system, calibration)
    leaves = ([variable(name, date) for name in [*states, *system.policies]] for date in (1, 0))
    lead, current = (jacobian_at(jacobian(rows, dated), values, len(rows)) for dated in leaves)
    return np.array(graph.evaluate(rows, values)), lead, current


def _without_integrals(nodes: Sequence[Node], system: System) -> list[Node]:
    return graph.substitute(nodes, {integral(index): node for index, node in enumerate(system.integrands)})


def _steady_values(system: System, calibration: Calibration) -> dict[Node, float]:
    values = dict(calibration.values)
    for name, value in zip(system.policies, steady_policies(system, calibration), strict=True):
        values[variable(name)] = values[variable(name, 1)] = value
    return values


def _motions(system: System) -> list[Node]:
    return [variable(name, 1) - node for name, node in zip(system.model.endogenous, system.transitions, strict=True)]


def _derivatives(
    system: System, calibration: Calibration, states: list[str]
) -> tuple[np.ndarray, np.ndarray, Objection | None]:
    """The matrices of lead y(+1) + current y = 0: states' rows (the exogenous ones empty), then equations."""
    model, motions = system.model, _motions(system)
    empty = [graph.ZERO] * (len(states) - len(motions))
    _, lead, current = _first_order([*motions, *empty, *system.residuals], system, calibration, states)
    names = [*states, *system.policies]
    keys = [("states", name, "next") for name in states] + system.equation_keys
    objection = None
    if not calibration.has_steady_state:
        objection = Objection((model.steady_section,), "no steady state was found on the grid.")
    for row, column in np.argwhere(~np.isfinite(lead + current))[:1]:
        cause = f"has no finite derivative with respect to '{names[column]}' at the steady state."
        objection = objection or Objection(keys[row], cause)
    return np.nan_to_num(lead, posinf=0, neginf=0), np.nan_to_num(current, posinf=0, neginf=0), objection

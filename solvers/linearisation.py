"""The first-order solution of a global model around its steady state, which gives the first guess."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from oilrisk.models import graph
from oilrisk.models.calibration import Calibration
from oilrisk.models.derivatives import jacobian, jacobian_at
from oilrisk.models.graph import variable
from oilrisk.models.system import System, integral
from oilrisk.solvers.exogenous import Exogenous
from oilrisk.solvers.gensys import gensys


@dataclass(frozen=True)
class LinearRule:
    """policies = steady_policies + slopes (states - steady_states); endogenous states come first."""

    steady_states: np.ndarray
    steady_policies: np.ndarray
    slopes: np.ndarray

    def __call__(self, states: np.ndarray) -> np.ndarray:
        return self.steady_policies + (states - self.steady_states) @ self.slopes.T

    def in_logs(self, states: np.ndarray, logged: np.ndarray) -> np.ndarray:
        """The rule that is linear in the logs of the `logged` states and of the positive policies."""
        with np.errstate(all="ignore"):
            relative = self.steady_states * np.log(states / self.steady_states)
            gaps = np.where(logged, relative, states - self.steady_states)
            change = np.einsum("ns,ps->np", gaps, self.slopes)
            positive = self.steady_policies > 1e-8
            return np.where(
                positive,
                self.steady_policies * np.exp(change / self.steady_policies),
                self.steady_policies + change,
            )


def steady_policies(system: System, calibration: Calibration) -> np.ndarray:
    return calibration.at_steady_state(
        [system.promoted.get(name, variable(name)) for name in system.policies]
    )


def linearise(system: System, calibration: Calibration, exogenous: Exogenous) -> LinearRule:
    """Solve the model to first order with gensys. Refuse it unless the solution exists and is unique.

    Each Markov chain counts as the autoregression that has its persistence.
    """
    model = system.model
    states = [*model.endogenous, *exogenous.names]
    lead, current = _derivatives(system, calibration, states)
    n, m = len(states), len(system.policies)
    at = slice(len(model.endogenous), n)
    lead[at, at], current[at, at] = np.eye(n - at.start), -exogenous.persistence()

    steady = np.concatenate([calibration.steady(states), steady_policies(system, calibration)])
    units = np.where(abs(steady) > 1e-8, abs(steady), 1.0)
    lead, current = lead * units, current * units
    sizes = np.maximum(abs(np.hstack([lead, current])).max(axis=1, keepdims=True), 1e-300)
    lead, current = lead / sizes, current / sizes

    # Sims's form, for y = (states, policies, expected policies). A shock to a state reveals its slopes.
    motion = -np.linalg.solve(lead[:n, :n], current[:n])  # Expected states, from states and policies.
    identity = np.eye(n + 2 * m)
    equations = np.hstack([current[n:] + lead[n:, :n] @ motion, lead[n:, n:]])
    gamma0 = np.vstack([identity[:n], equations, identity[n : n + m]])
    gamma1 = block_diag(np.vstack([motion, np.zeros((m, n + m))]), np.eye(m))
    solution = gensys(gamma0, gamma1, identity[:, :n], identity[:, n + m :])

    roots = f"gensys finds {solution.unstable_roots} unstable root(s) for {m} policies"
    if not solution.exists:
        cause = f"the model has no stable solution near its steady state: {roots}."
        raise model.document.error(("equations",), f"{cause} Check the timing and the parameters.")
    if not solution.unique:
        cause = f"the model is indeterminate near its steady state, with many stable solutions: {roots}."
        raise model.document.error(("equations",), f"{cause} Check the timing and the parameters.")
    return LinearRule(steady[:n], steady[n:], solution.impact[n : n + m] * units[n:, None] / units[:n])


def _derivatives(
    system: System, calibration: Calibration, states: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of lead y(+1) + current y = 0: states' rows (the exogenous ones empty), then equations."""
    model = system.model
    motions = [
        variable(name, 1) - node for name, node in zip(model.endogenous, system.transitions, strict=True)
    ]
    empty = [graph.ZERO] * (len(states) - len(motions))
    integrals = {integral(index): node for index, node in enumerate(system.integrands)}
    rows = graph.substitute([*motions, *empty, *system.residuals], integrals)
    values = dict(calibration.values)
    for name, value in zip(system.policies, steady_policies(system, calibration), strict=True):
        values[variable(name)] = values[variable(name, 1)] = value
    names = [*states, *system.policies]
    lead, current = (
        jacobian_at(jacobian(rows, [variable(name, date) for name in names]), values, len(rows))
        for date in (1, 0)
    )
    keys = [("states", name, "next") for name in states] + system.equation_keys
    for row, column in np.argwhere(~np.isfinite(lead + current)):
        cause = f"has no finite derivative with respect to '{names[column]}' at the steady state."
        raise model.document.error(keys[row], cause)
    return lead, current

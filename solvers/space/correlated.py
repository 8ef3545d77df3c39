"""A vector autoregression, as one freely moving process for each of its variables.

    z' = mean + rho (z - mean) + e',    e' ~ N(0, covariance)

The variables move in turn, each normal given next period's values of those before it. That is Cholesky's order, so
forcing the first moves the others by their regression on it.
"""

from __future__ import annotations

import math

import numpy as np

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import variable
from oilrisk.models.global_form import schema
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.language.document import Key
from oilrisk.solvers.space.discretisation import normal_nodes
from oilrisk.solvers.space.grid import count_points, even_axis
from oilrisk.solvers.space.processes import MAX_NODES_PER_SHOCK, USUAL_REACH, GriddedAutoregression, Process, Values

USUAL_NODES, MAX_JOINT_NODES = 7, 4096


class Member(GriddedAutoregression):
    """One variable. The first of the `group` gives the weights on the grid for them all."""

    capped = False

    def __init__(
        self, name: str, spec: schema.VectorAutoregression, calibration: Calibration, points: int, group: list[Member]
    ) -> None:
        Process.__init__(self, name)
        self.group, self.index, key = group, spec.variables.index(name), calibration.model.key_of(name)
        at, self.today = self.index, tuple(spec.variables)
        self.ahead, self.together = self.today[:at], () if at else self.today
        self.means = np.array([calibration.values[variable(other)] for other in spec.variables])
        self.matrix, covariance, lasting = _moments(spec, calibration, key)
        units = np.sqrt(np.where(covariance.diagonal()[:at] > 0, covariance.diagonal()[:at], 1))
        earlier = np.linalg.pinv(covariance[:at, :at] / np.outer(units, units), 1e-10, hermitian=True)
        self._loadings = earlier @ (covariance[:at, at] / units) / units
        self.sigma = math.sqrt(max(covariance[at, at] - self._loadings @ covariance[:at, at], 0))
        self.volatility, reach = graph.number(self.sigma), USUAL_REACH * math.sqrt(max(lasting[at, at], 0))
        if not (spec.bounds or reach):
            raise calibration.model.document.error((*key, "covariance"), f"no shock moves '{name}', so give `bounds`.")
        ends = spec.bounds[at] if spec.bounds else [self.means[at] - reach, self.means[at] + reach]
        self.points = even_axis(calibration, ends, points, key)
        if spec.nodes is None:
            count = min(count_points(calibration, spec.points_of(name), (*key, "points"), 2), USUAL_NODES)
        else:
            count = count_points(calibration, spec.nodes, (*key, "nodes"), 1, MAX_NODES_PER_SHOCK)
        self.nodes, self.weights = normal_nodes(count)
        group.append(self)
        if math.prod(len(member.nodes) for member in group) > MAX_JOINT_NODES:
            cause = f"its variables have over {MAX_JOINT_NODES:,} integration nodes together."
            raise calibration.model.document.error((*key, "nodes"), cause)

    def expected(self, values: Values) -> np.ndarray:
        gaps = [np.asarray(values[variable(name)]) - mean for name, mean in zip(self.today, self.means, strict=True)]
        *earlier, own = (
            mean + sum(slope * gap for slope, gap in zip(row, gaps, strict=True))
            for mean, row in zip(self.means[: self.index + 1], self.matrix, strict=False)
        )
        surprises = [values[variable(name, 1)] - x for name, x in zip(self.ahead, earlier, strict=True)]
        return np.asarray(own + sum(slope * x for slope, x in zip(self._loadings, surprises, strict=True)))

    def on_grid(self, values: Values, order: int) -> np.ndarray:
        """Every joint integration node is interpolated onto the grid, one variable after another."""
        known, parts = {variable(name): np.asarray(values[variable(name)]) for name in self.today}, []
        for member in self.group:
            parts.append(member.interpolating(outcomes := member.law(known)[0], order))
            known = {leaf: np.repeat(column, len(member.nodes)) for leaf, column in known.items()}
            known[variable(member.name, 1)] = outcomes.ravel()
        joint = np.ones(outcomes.size)
        for member, part in zip(reversed(self.group), reversed(parts), strict=True):
            joint = np.einsum("nmp,nmq->npq", part * member.weights[:, None], joint.reshape(*part.shape[:2], -1))
        return joint.reshape(len(joint), -1)


def _moments(spec: schema.VectorAutoregression, calibration: Calibration, key: Key) -> tuple[np.ndarray, ...]:
    """rho, the innovations' covariance, and the variables' own."""
    from scipy.linalg import solve_discrete_lyapunov

    rho, covariance = (
        np.array([[calibration.number(x, (*key, field, i)) for x in row] for i, row in enumerate(getattr(spec, field))])
        for field in ("rho", "covariance")
    )
    error, sizes = calibration.model.document.error, np.sqrt(abs(covariance.diagonal()))
    if not (root := abs(np.linalg.eigvals(rho)).max()) < 1:
        raise error((*key, "rho"), f"its eigenvalues must lie inside the unit circle, but one has modulus {root:.6g}.")
    correlation = covariance / np.outer(*[np.where(sizes, sizes, 1e-150)] * 2)
    if not np.allclose(correlation, correlation.T, 0, 1e-8):
        raise error((*key, "covariance"), "must be symmetric. Give the covariance itself, and not a root of it.")
    if np.linalg.eigvalsh(correlation).min() < -1e-10:
        raise error((*key, "covariance"), "is no covariance matrix: it gives some combination a negative variance.")
    return rho, covariance, solve_discrete_lyapunov(rho, covariance)

"""The kinds of exogenous process: their grids, and their laws on and off those grids."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import Node, variable
from oilrisk.models.global_form import schema
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.global_form.model import EXOGENOUS
from oilrisk.models.language.document import Key
from oilrisk.models.language.scope import leaves
from oilrisk.solvers.numerics import splines
from oilrisk.solvers.numerics.markov import ergodic
from oilrisk.solvers.space.discretisation import normal_nodes, rouwenhorst, tauchen
from oilrisk.solvers.space.grid import count_points, even_axis

MAX_NODES_PER_SHOCK = 200
USUAL_REACH = 4.5  # Standard deviations, of a grid whose bounds are not given.

Values = Mapping[Node, np.ndarray | float]


class Process:
    """One exogenous variable. Its law depends on the states in `today`, and on next period's of those in `ahead`.

    Its weights `on_grid` are those of the variables `together`, which mostly are itself alone.
    """

    points: np.ndarray
    today: tuple[str, ...] = ()
    ahead: tuple[str, ...] = ()

    def __init__(self, name: str) -> None:
        self.name = name
        self.together: tuple[str, ...] = (name,)

    def law(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Next period's possible values and their probabilities, along the last axis."""
        raise NotImplementedError

    def calm(self, values: Values) -> np.ndarray:
        """Next period's value if no shock hits."""
        raise NotImplementedError

    def draw(self, values: Values, uniform: np.ndarray) -> np.ndarray:
        """Next period's value, as an increasing function of a uniform draw."""
        outcomes, probabilities = self.law(values)
        index = (np.cumsum(probabilities, axis=-1)[..., :-1] < uniform[:, None]).sum(axis=-1)
        return np.broadcast_to(outcomes, (len(index), outcomes.shape[-1]))[np.arange(len(index)), index]

    def on_grid(self, values: Values, order: int) -> np.ndarray:
        """The weights that `law` puts on the grid points."""
        return self.law(values)[1]

    def stencil(self, x: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        """The grid points and weights that interpolate at x."""
        return splines.local_weights(self.points, x, order)


class Chain(Process):
    """A Markov chain given by its values and probabilities. With no shock it is at its `steady` value."""

    def __init__(self, name: str, spec: schema.MarkovChain, calibration: Calibration) -> None:
        super().__init__(name)
        key, model = ("exogenous", name), calibration.model
        self.points = np.array([calibration.number(x, (*key, "values", i)) for i, x in enumerate(spec.values)])
        if len(set(self.points)) < len(self.points):
            raise model.document.error((*key, "values"), "the values must differ from each other.")
        self.steady = float(self.points[spec.steady])
        self._entries = [
            model.scope.parse_undated(text, (*key, "transition", i, j), ["parameter", EXOGENOUS])
            for i, row in enumerate(spec.transition)
            for j, text in enumerate(row)
        ]
        self.today = tuple(leaf.label for leaf in leaves(*self._entries) if leaf.op == "variable")

    @cached_property
    def _numbers(self) -> np.ndarray | None:
        """The matrix, if it is written out in numbers. A large one would take long to evaluate in every period."""
        if any(entry.op != "number" for entry in self._entries):
            return None
        return np.array([entry.label for entry in self._entries]).reshape(1, len(self.points), -1)

    def matrix(self, values: Values) -> np.ndarray:
        if self._numbers is not None:
            return self._numbers
        entries = np.broadcast_arrays(*graph.evaluate(self._entries, values))
        return np.stack(entries, axis=-1).reshape(-1, len(self.points), len(self.points))

    def law(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        index, matrix = self.stencil(np.atleast_1d(values[variable(self.name)]), 0)[0], self.matrix(values)
        rows = np.clip(np.take_along_axis(matrix, index[:, :, None], axis=1)[:, 0], 0, 1)
        return self.points, rows / rows.sum(axis=1, keepdims=True)

    def calm(self, values: Values) -> np.ndarray:
        return np.full(np.shape(values[variable(self.name)]), self.steady)

    def stencil(self, x: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        return abs(x[:, None] - self.points).argmin(axis=1, keepdims=True), np.ones((len(x), 1))


class Autoregression(Process):
    """`volatility` is the expression for its innovation's standard deviation, and `sigma` that in the steady state."""

    def __init__(self, name: str, spec: schema.Autoregression, calibration: Calibration) -> None:
        super().__init__(name)
        key = ("exogenous", name)
        self.rho, self.mean = (calibration.number(getattr(spec, field), (*key, field)) for field in ("rho", "mean"))
        self.volatility, self.sigma = (
            calibration.model.volatilities[name],
            calibration.level(spec.sigma, (*key, "sigma")),
        )
        if self.sigma < 0:
            raise calibration.model.document.error((*key, "sigma"), f"cannot be negative, but is {self.sigma:g}.")
        self.shift = calibration.shift(name)

    def calm(self, values: Values) -> np.ndarray:
        return self.expected(values)

    def expected(self, values: Values) -> np.ndarray:
        """Next period's mean, before any cap."""
        today = np.asarray(values[variable(self.name)])
        return self.mean + self.rho * (today - self.mean) + graph.evaluate([self.shift], values)[0]


class AutoregressiveChain(Autoregression):
    """From between two points, the chain moves as a mixture of the two, which keeps the conditional mean."""

    def __init__(self, name: str, spec: schema.Autoregression, calibration: Calibration, points: int) -> None:
        super().__init__(name, spec, calibration)
        if self.sigma == 0 and points > 1:
            cause = "with sigma = 0 all points coincide; set points to 1."
            raise calibration.model.document.error(("exogenous", name, "sigma"), cause)
        if spec.chain == "rouwenhorst":
            self.points, self._matrix = rouwenhorst(points, self.rho, self.sigma, self.mean)
        elif (width := calibration.number(spec.width, key := ("exogenous", name, "width"))) > 0:
            self.points, self._matrix = tauchen(points, self.rho, self.sigma, self.mean, width)
        else:
            raise calibration.model.document.error(key, f"must be positive, but is {width:g}.")

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The chain's own persistence, and its standard deviation over that of the process."""
        shares, gaps = ergodic(self._matrix), self.points - self.mean
        variance = shares @ gaps**2
        return shares @ (gaps * (self._matrix @ gaps)) / variance, np.sqrt(variance * (1 - self.rho**2)) / self.sigma

    def law(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        today = np.clip(np.atleast_1d(values[variable(self.name)]), self.points[0], self.points[-1])
        index, weights = self.stencil(today, splines.LINEAR)
        return self.points, np.einsum("nw,nwp->np", weights, self._matrix[index])


class GriddedAutoregression(Autoregression):
    """An autoregression that moves freely; functions of it are interpolated on a grid of its own."""

    flat_beyond = False, False  # Whether they stay constant beyond each bound, instead of going on linearly.

    def __init__(self, name: str, spec: schema.Autoregression, calibration: Calibration, points: int) -> None:
        super().__init__(name, spec, calibration)
        key = ("exogenous", name)
        reach = USUAL_REACH * self.sigma / np.sqrt(1 - self.rho**2)
        if not (spec.bounds or reach):
            raise calibration.model.document.error((*key, "sigma"), "is zero in the steady state, so give `bounds`.")
        centre = calibration.values[variable(name)]
        self.points = even_axis(calibration, spec.bounds or [centre - reach, centre + reach], points, key)
        self.capped = spec.capped
        field = "points" if spec.nodes is None else "nodes"
        self.nodes, self.weights = _shock_nodes(calibration, getattr(spec, field), spec.rule, (*key, field))
        self.today, self.ahead = (
            tuple(x.label for x in leaves(node) if x.dates) for node in (self.volatility, self.shift)
        )

    def spread(self, values: Values) -> np.ndarray:
        """The standard deviation of the innovation."""
        return np.asarray(graph.evaluate([self.volatility], values)[0] if self.today else self.sigma)

    def _limited(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, self.points[0], self.points[-1]) if self.capped else x

    def law(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        outcomes = self.expected(values)[..., None] + self.spread(values)[..., None] * self.nodes
        return self._limited(outcomes), self.weights

    def calm(self, values: Values) -> np.ndarray:
        return self._limited(self.expected(values))

    def draw(self, values: Values, uniform: np.ndarray) -> np.ndarray:
        return self._limited(self.expected(values) + self.spread(values) * _normal(uniform))

    def on_grid(self, values: Values, order: int) -> np.ndarray:
        outcomes, weights = self.law(values)
        return np.asarray(np.einsum("nmp,m->np", self.interpolating(outcomes, order), weights))

    def interpolating(self, outcomes: np.ndarray, order: int) -> np.ndarray:
        """The weights on the grid points, along a last axis, that give a function's value at each outcome."""
        outcomes = np.clip(outcomes, *np.where(self.flat_beyond, self.points[[0, -1]], [-np.inf, np.inf]))
        return splines.interpolation_matrix(self.points, outcomes.ravel(), order).reshape(*outcomes.shape, -1)


class Shock(Process):
    """An independent standard normal shock. It has integration nodes, but no axis of the grid."""

    def __init__(self, name: str, spec: schema.NormalShock, calibration: Calibration) -> None:
        super().__init__(name)
        self.points, self.weights = _shock_nodes(calibration, spec.points, spec.rule, ("exogenous", name, "points"))

    def law(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        return self.points, self.weights

    def calm(self, values: Values) -> np.ndarray:
        return np.zeros(1)

    def draw(self, values: Values, uniform: np.ndarray) -> np.ndarray:
        return _normal(uniform)


def _normal(uniform: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri(np.maximum(uniform, 1e-300))


def _shock_nodes(calibration: Calibration, count: str | float, rule: str, key: Key) -> tuple[np.ndarray, np.ndarray]:
    return normal_nodes(count_points(calibration, count, key, least=1, most=MAX_NODES_PER_SHOCK), rule)

"""A model at given values of its parameters, with its deterministic steady state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from oilrisk.models.algebra import capped, graph
from oilrisk.models.algebra.graph import Node, parameter, variable, without_risk
from oilrisk.models.algebra.roots import origins_of, sizes
from oilrisk.models.global_form.model import EXOGENOUS, Model
from oilrisk.models.global_form.schema import Autoregression, MarkovChain, VectorAutoregression
from oilrisk.models.global_form.steady_state import ABSENT, SOLVED, find_steady_state, rounding_errors
from oilrisk.models.global_form.targets import meet_targets
from oilrisk.models.language.document import Key
from oilrisk.models.language.scope import leaves


class Calibration:
    """`values` maps every parameter, and every variable at either date, to its steady-state value.

    Unless it `has_steady_state`, those of the endogenous variables are only the model's guess at the grid's centre.
    `calibrated` has the parameters that were solved for, to meet their targets.
    """

    def __init__(self, model: Model, overrides: Mapping[str, float] | None = None) -> None:
        self.model = model
        self.values: dict[Node, float] = {}
        given, near = dict(overrides or {}), dict[str, float]()
        means, self.calibrated = self._set(given), dict[str, float]()
        if model.targets.keys() - given.keys():
            self.calibrated, near = meet_targets(model, self.values, means, given)
            self._set(given | self.calibrated)
        steady, origin = find_steady_state(model, self.values, near)
        self.solved_for, self.has_steady_state = steady if origin == SOLVED else {}, origin != ABSENT
        self.reference = "in the steady state" if self.has_steady_state else "in the guess"
        for name, value in steady.items():
            self._hold(name, value)

    def steady(self, names: Sequence[str]) -> np.ndarray:
        """The steady-state values of variables or definitions."""
        return self.at_steady_state([self.model.definitions.get(name, variable(name)) for name in names])

    def at_steady_state(self, nodes: Sequence[Node]) -> np.ndarray:
        return np.array(graph.evaluate(without_risk(nodes), self.values), dtype=float)

    def without_rounding(self, nodes: Sequence[Node]) -> np.ndarray:
        """As `at_steady_state`, but zero for whatever is only the rounding of larger terms."""
        nodes = without_risk(nodes)
        origins = origins_of(self.model.parameters, self.model.file.parameters)
        found = graph.evaluate([*nodes, *sizes(nodes, origins)], self._clean_values)
        values, terms = np.array(found, dtype=float).reshape(2, -1)
        return np.where(abs(values) < 1e-12 * terms, 0, values)

    @cached_property
    def _clean_values(self) -> dict[Node, float]:
        noise = rounding_errors(self.model, self.values)
        return self.values | {variable(name, date): 0.0 for name in noise for date in (0, 1)}

    def number(self, text: str | float, key: Key) -> float:
        """The value of an expression of parameters."""
        return self._finite(self.model.scope.parse_undated(text, key, ["parameter"]), key)

    def level(self, text: str | float, key: Key) -> float:
        """The value of an expression in which variables stand for their steady state."""
        node = without_risk([self.model.expression(text, key)])[0]
        for leaf in leaves(node):
            if not self.has_steady_state and self.model.scope.kinds[leaf.label] in ("state", "policy"):
                raise self.model.document.error(key, f"'{leaf.label}' stands for its steady state, and none was found.")
        return self._finite(node, key)

    def shift(self, name: str) -> Node:
        """The term by which next period's Markov states move the autoregression `name`."""
        process, key = self.model.processes[name], ("exogenous", name, "shift")
        assert isinstance(process, Autoregression)
        node = self.model.scope.parse(process.shift, key, ["parameter", EXOGENOUS])
        for leaf in leaves(node):
            if leaf.op == "variable" and not (leaf.lead and isinstance(self.model.processes[leaf.label], MarkovChain)):
                cause = "a shift may depend only on next period's Markov states, as in v(+1)."
                raise self.model.document.error(key, cause)
        return without_risk([node])[0]

    def _is_shifted(self, name: str) -> bool:
        numbers = {leaf: graph.number(value) for leaf, value in self.values.items() if leaf.op == "parameter"}
        return graph.substitute([self.shift(name)], numbers)[0] is not graph.ZERO

    def _finite(self, node: Node, key: Key) -> float:
        value = float(graph.evaluate([node], self.values)[0])
        if not np.isfinite(value):
            used = [f"{leaf.label} = {self.values[leaf]:.6g}" for leaf in leaves(node)[:6]]
            cause = f"evaluates to {value}{' with ' * bool(used)}{', '.join(used)}."
            written = str(self.model.file.parameters.get(str(key[-1]))) if key[0] == "parameters" else ""
            raise self.model.document.error(key, f"{cause} {capped.NEEDS}" if "capped_log_mean" in written else cause)
        return value

    def _hold(self, name: str, value: float) -> None:
        self.values[variable(name)] = self.values[variable(name, 1)] = value

    def _set(self, given: Mapping[str, float]) -> dict[Node, Node]:
        """Evaluate the parameters and the exogenous variables. Return the latter in terms of the former."""
        for name, node in self.model.parameters.items():
            self.values[parameter(name)] = given[name] if name in given else self._finite(node, ("parameters", name))
        self.parameters = {name: self.values[parameter(name)] for name in self.model.file.parameters}
        means, processes = dict[Node, Node](), self.model.processes
        for name in sorted(processes, key=lambda name: isinstance(processes[name], Autoregression)):
            mean, key = self._mean(name)
            means[variable(name)] = means[variable(name, 1)] = graph.substitute([mean], means)[0]
            self._hold(name, self._finite(mean, key))
        return means

    def _mean(self, name: str) -> tuple[Node, Key]:
        """An exogenous variable's value without shocks, and where that is written."""
        process, entry, error = self.model.processes[name], self.model.key_of(name), self.model.document.error

        def written(text: str | float, *key: str | int) -> tuple[Node, Key]:
            return self.model.scope.parse_undated(text, (*entry, *key), ["parameter"]), (*entry, *key)

        if isinstance(process, MarkovChain):
            return written(process.values[process.steady], "values", process.steady)
        if isinstance(process, VectorAutoregression) and process.mean:
            return written(process.mean[at := process.variables.index(name)], "mean", at)
        if not isinstance(process, Autoregression):
            return graph.ZERO, entry
        rho, key = written(process.rho, "rho")
        if not abs(value := self._finite(rho, key)) < 1:
            raise error(key, f"must lie strictly between -1 and 1, but is {value:g}.")
        self._finite(shift := self.shift(name), (*entry, "shift"))
        if name not in self.model.moving_freely and self._is_shifted(name):
            cause = f"this is not zero, so '{name}' needs `bounds`, in the model or in the job's `grid`."
            raise error((*entry, "shift"), cause)
        mean, key = written(process.mean, "mean")
        return mean + shift / (graph.ONE - rho), key

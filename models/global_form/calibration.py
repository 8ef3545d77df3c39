"""A model at given values of its parameters, with its deterministic steady state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from oilrisk.models.algebra import capped, graph
from oilrisk.models.algebra.graph import Node, parameter, variable, without_risk
from oilrisk.models.algebra.roots import origins_of, sizes
from oilrisk.models.global_form.model import EXOGENOUS, Model
from oilrisk.models.global_form.schema import Autoregression, MarkovChain
from oilrisk.models.global_form.steady_state import ABSENT, SOLVED, find_steady_state, rounding_errors
from oilrisk.models.language.document import Key
from oilrisk.models.language.scope import leaves


class Calibration:
    """`values` maps every parameter, and every variable at either date, to its steady-state value.

    Unless it `has_steady_state`, those of the endogenous variables are only the model's guess at the grid's centre.
    """

    def __init__(self, model: Model, overrides: Mapping[str, float] | None = None) -> None:
        self.model = model
        self.values: dict[Node, float] = {}
        for name, node in model.parameters.items():
            given = (overrides or {}).get(name)
            self.values[parameter(name)] = self._finite(node, ("parameters", name)) if given is None else given
        self.parameters = {name: self.values[parameter(name)] for name in model.file.parameters}
        self._settle_exogenous()
        steady, origin = find_steady_state(model, self.values)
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

    def _settle_exogenous(self) -> None:
        processes = self.model.processes
        for name, process in processes.items():
            key = ("exogenous", name, "values", 0)
            self._hold(name, self.number(process.values[0], key) if isinstance(process, MarkovChain) else 0.0)
        for name, process in processes.items():
            if isinstance(process, Autoregression):
                rho = self.number(process.rho, ("exogenous", name, "rho"))
                if not abs(rho) < 1:
                    cause = f"must lie strictly between -1 and 1, but is {rho:g}."
                    raise self.model.document.error(("exogenous", name, "rho"), cause)
                shift = self._finite(self.shift(name), ("exogenous", name, "shift"))
                if name not in self.model.moving_freely and self._is_shifted(name):
                    cause = f"this is not zero, so '{name}' needs `bounds`, in the model or in the job's `grid`."
                    raise self.model.document.error(("exogenous", name, "shift"), cause)
                self._hold(name, self.number(process.mean, ("exogenous", name, "mean")) + shift / (1 - rho))

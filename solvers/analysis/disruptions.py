"""A supply disruption that hits the resting economy: scenarios, and the linearised model beside them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from oilrisk.cluster.pool import Chunk
from oilrisk.models.language.document import Key
from oilrisk.solvers.analysis.base import Analysis, baseline_warnings, off_grid_warnings, resting_state, with_binding
from oilrisk.solvers.analysis.options import DisruptionOptions, LinearisedOptions, ScenarioOptions
from oilrisk.solvers.economy.economy import Economy
from oilrisk.solvers.economy.observer import Observer
from oilrisk.solvers.economy.simulation import simulate
from oilrisk.solvers.space.processes import Chain
from oilrisk.solvers.time_iteration.linearisation import slopes_of
from oilrisk.solvers.time_iteration.problem import Problem
from oilrisk.storage.results import Group

D = TypeVar("D", bound=DisruptionOptions)

QUANTILES = [0.05, 0.16, 0.25, 0.5, 0.75, 0.84, 0.95]


class _Disrupted(Analysis[D]):
    """No other shock hits, and agents never know how long the disruption will last.

    The supply and its price are observed too, as the last two variables.
    """

    def __init__(self, options: D, problem: Problem, key: Key) -> None:
        super().__init__(options, problem, key)
        if not (declared := problem.model.file.disruption):
            raise self.error((), "this needs a `disruption` section in the model file.")
        self.declared = declared
        shown = self.observe(declared.show)
        self.labels = shown.labels
        self.observer = Observer(problem, {**shown.texts, "_supply": declared.supply, "_price": declared.price}, key)
        chain = problem.exogenous.states[problem.exogenous.names.index(declared.state)]
        assert isinstance(chain, Chain)
        self.chain = chain

    def paths(self, economy: Economy, durations: np.ndarray) -> Chunk:
        """Percent changes from the undisturbed path, as (durations, periods, variables)."""
        lengths = np.append(0, durations)
        start = economy.period(resting_state(self, economy), len(lengths))
        path = simulate(start, forced=lambda t: {self.chain.name: self.chain.points[(t < lengths).astype(int)]})
        trace = self.observer.trace(path, self.options.periods, since=start)
        percent = self.observer.percent_change(trace.values[:, 1:], trace.values[:, :1])
        stay = self.chain.matrix({**self.problem.calibration.values, **start.values()})[0, 1, 1]
        found = {"percent": percent.swapaxes(0, 1), "baseline": trace.values[:, 0], "binding": trace.binding[:, 1:]}
        return found | {"on_grid": trace.on_grid[:, 1:].mean(axis=0), "stay": stay}

    def attributes(self, paths: Chunk, on_grid: float) -> dict[str, object]:
        near_zero = [x for x in self.observer.near_zero(paths["percent"], paths["baseline"]) if x in self.labels]
        size = self.problem.calibration.parameters[self.declared.size]
        return {
            "size": size,
            "duration": self.options.duration or "unknown",
            "warnings": off_grid_warnings(on_grid, "the periods")
            + baseline_warnings(near_zero, instead="the `difference` of a `type: response`"),
        }

    def coordinates(self) -> dict[str, object]:
        return {"period": np.arange(self.options.periods), "variable": self.labels}


class Scenario(_Disrupted[ScenarioOptions]):
    """If the duration is unknown it is geometric, as agents believe, and every length is weighed exactly."""

    schema = ScenarioOptions

    def run(self, economy: Economy, task: int) -> Chunk:
        known = self.options.duration
        return self.paths(economy, np.array([known]) if known else np.arange(1, self.options.periods + 1))

    def combine(self, parts: Sequence[Chunk]) -> Group:
        percent, stay, price = parts[0]["percent"], parts[0]["stay"], self.options.price
        durations, coordinates = np.arange(1, len(percent) + 1), self.coordinates()
        # The last length stands for all that outlast the horizon.
        weights = stay ** (durations - 1) * np.where(durations < len(percent), 1 - stay, 1)
        paths = {"": (["period"], np.einsum("d,dtv->tv", weights, percent))}
        variables = {}
        if not self.options.duration:
            bands = np.quantile(percent, QUANTILES, axis=0, weights=weights, method="inverted_cdf")
            paths |= {"_quantiles": (["quantile", "period"], bands), "_by_duration": (["duration", "period"], percent)}
            variables["probability"] = ["duration"], weights
            coordinates |= {"quantile": QUANTILES, "duration": durations}
        for suffix, (dimensions, values) in paths.items():
            variables[f"percent{suffix}"] = [*dimensions, "variable"], values[..., :-2]
            if price:
                variables[f"dollars{suffix}"] = dimensions, price * (1 + values[..., -1] / 100)
        group = Group(variables, coordinates, self.attributes(parts[0], float(weights @ parts[0]["on_grid"])))
        if not self.problem.model.constraints:
            return group
        binding = np.einsum("d,tdc->tc", weights, parts[0]["binding"])
        return with_binding(self.problem, group, binding=(["period"], binding))


class Linearised(_Disrupted[LinearisedOptions]):
    """Appendix C of Kilian, Plante and Richter (2026).

    The first-order solution has no disasters. Each period a surprise in its supply shock gives it the same percent
    change in supply as the nonlinear model has. Its agents expect each surprise to fade as that shock does, so a
    disruption that ends at once is to them a lasting loss and then a windfall. A `persistence` replaces that belief.
    """

    schema = LinearisedOptions

    def run(self, economy: Economy, task: int) -> Chunk:
        result = self.paths(economy, np.array([self.options.duration or 1]))
        problems = [self.problem, *map(self._with_persistence, self.options.persistence)]
        return result | {"linear": np.array([self._linear(one, result["percent"][0, :, -2]) for one in problems])}

    def _with_persistence(self, rho: float) -> Problem:
        model = json.loads(self.problem.spec.model)
        model["exogenous"][self.declared.shock]["rho"] = rho
        return replace(self.problem.spec, model=json.dumps(model)).problem

    def _linear(self, problem: Problem, supply: np.ndarray) -> np.ndarray:
        """Percent changes, (periods, variables), along these percent changes in `supply`."""
        rule, observer = problem.linear, Observer(problem, self.observer.texts, self.key)
        levels, slopes = slopes_of(observer.nodes, rule, problem.system, problem.calibration)
        shock = list(problem.grid.axes).index(self.declared.shock)
        if slopes[-2, shock] == 0:
            raise problem.model.document.error(("disruption", "shock"), "this does not move the supply.")
        state, rows = np.zeros(len(rule.steady_states)), []
        for target in supply / 100 * abs(levels[-2]):
            state[shock] += (target - slopes[-2] @ state) / slopes[-2, shock]
            rows.append(levels + slopes @ state)
            state = rule.motion @ state
        return observer.percent_change(np.array(rows), levels)

    def combine(self, parts: Sequence[Chunk]) -> Group:
        every = np.concatenate([parts[0]["percent"], parts[0]["linear"]])
        others = [f"linearised, persistence {rho:g}" for rho in self.options.persistence]
        return Group(
            {
                "percent": (["solution", "period", "variable"], every[..., :-2]),
                "supply": (["solution", "period"], every[..., -2]),
            },
            {"solution": ["nonlinear", "linearised", *others], **self.coordinates()},
            self.attributes(parts[0], parts[0]["on_grid"][0]) | {"duration": self.options.duration or 1},
        )

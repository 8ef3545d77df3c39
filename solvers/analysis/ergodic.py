"""Long simulations, their moments, and the bounds that they suggest."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from oilrisk.cluster.pool import Chunk
from oilrisk.models.language.document import Key
from oilrisk.solvers.analysis.base import FromState, off_grid_warnings, with_binding
from oilrisk.solvers.analysis.options import MomentsOptions, SimulationOptions
from oilrisk.solvers.economy.economy import Economy
from oilrisk.solvers.economy.observer import Observer
from oilrisk.solvers.economy.simulation import simulate, within
from oilrisk.solvers.time_iteration.problem import Problem
from oilrisk.storage.results import Group

PATHS_PER_TASK = 100
QUANTILES = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]


class Simulation(FromState[SimulationOptions]):
    schema = SimulationOptions

    def __init__(self, options: SimulationOptions, problem: Problem, key: Key) -> None:
        super().__init__(options, problem, key)
        self.require_one_state()
        self.observer = self.observe()
        self.require_size(options.paths * options.periods * len(self.observer.labels), "paths")
        self.tasks = -(-options.paths // PATHS_PER_TASK)

    def run(self, economy: Economy, task: int) -> Chunk:
        options = self.options
        start = economy.period(self.state, min(PATHS_PER_TASK, options.paths - task * PATHS_PER_TASK))
        path = simulate(start, np.random.default_rng([options.seed, task]))
        trace = self.observer.trace(itertools.islice(path, options.burn_in, None), options.periods)
        return {
            "value": trace.values.swapaxes(0, 1),
            "on_grid": trace.on_grid.T,
            "binding": trace.binding.swapaxes(0, 1),
        }

    def combine(self, parts: Sequence[Chunk]) -> Group:
        values, on_grid = (np.concatenate([part[name] for part in parts]) for name in ("value", "on_grid"))
        group = Group(
            {"value": (["path", "period", "variable"], values), "on_grid": (["path", "period"], on_grid)},
            {"path": np.arange(len(values)), "period": np.arange(values.shape[1]), "variable": self.observer.labels},
            {"warnings": off_grid_warnings(on_grid.mean(), "the simulated periods"), **self.start_attributes()},
        )
        if not self.problem.model.constraints:
            return group
        binding = np.concatenate([part["binding"] for part in parts])
        return with_binding(self.problem, group, binding=(["path", "period"], binding))


class Moments(Simulation):
    """The states that have bounds are simulated too, as the last variables."""

    schema = MomentsOptions
    options: MomentsOptions

    def __init__(self, options: MomentsOptions, problem: Problem, key: Key) -> None:
        super().__init__(options, problem, key)
        self._labels, self._states = self.observer.labels, problem.bounded
        states = {f"{name} (state)": name for name in self._states}
        self.observer = Observer(problem, {**self.observer.texts, **states}, (*key, "variables"))

    def prepare(self, economy: Economy) -> None:
        super().prepare(economy)
        self._wanders = economy.is_random_walk

    def combine(self, parts: Sequence[Chunk]) -> Group:
        simulation = super().combine(parts)
        values, states = np.split(simulation.variables["value"][1], [len(self._labels)], axis=2)
        flat, states = values.reshape(-1, len(self._labels)), states.reshape(values[..., 0].size, -1)
        mean, sd = flat.mean(axis=0), flat.std(axis=0)
        scores = (values - mean) / np.where(sd > 1e-13 * abs(mean), sd, np.nan)
        statistics = {
            "mean": mean,
            "sd": sd,
            "skewness": (scores**3).mean(axis=(0, 1)),
            "kurtosis": (scores**4).mean(axis=(0, 1)),
            "autocorrelation": (scores[:, 1:] * scores[:, :-1]).mean(axis=(0, 1)),
        }
        variables = {name: (["variable"], column) for name, column in statistics.items()}
        variables["correlation"] = ["variable", "other"], np.einsum("ptv,ptw->vw", scores, scores) / len(flat)
        variables["quantiles"] = ["quantile", "variable"], np.quantile(flat, QUANTILES, axis=0)

        bounds = np.array([self.problem.grid.axes[name][[0, -1]] for name in self._states]).reshape(-1, 2)
        tail = (1 - self.options.coverage) / 2
        variables["bounds"] = ["state", "end"], bounds
        variables["suggested_bounds"] = (
            ["state", "end"],
            np.nanquantile(states, [tail, 1 - tail], axis=0).reshape(2, -1).T,
        )
        variables["coverage"] = ["state"], within(states, *bounds.T).mean(axis=0)
        coordinates = {"variable": self._labels, "other": self._labels, "quantile": QUANTILES}
        coordinates |= {"state": np.array(self._states, dtype=str), "end": ["lower", "upper"]}
        share = float(simulation.variables["on_grid"][1].mean())
        wanders = "a state follows a random walk, so these moments depend on `start`, `burn_in` and `periods`."
        warnings = simulation.attributes["warnings"] + [wanders] * self._wanders
        facts = {"warnings": warnings, "on_grid": share, "periods": len(flat)}
        group = Group(variables, coordinates, {**simulation.attributes, **facts})
        if not self.problem.model.constraints:
            return group
        return with_binding(self.problem, group, binding=([], simulation.variables["binding"][1].mean(axis=(0, 1))))

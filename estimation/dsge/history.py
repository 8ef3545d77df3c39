"""What the model says happened: regimes, shocks, each shock's part, and histories with one chain held in one state.

Each is an average over paths of regimes, drawn from Kim's smoother with parameters from the posterior. Along a path
the model is linear, so its shocks reproduce the data and their contributions add up.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from oilrisk.cluster.pool import Chunk
from oilrisk.estimation.dsge.filters import StateSpace, kim_filter
from oilrisk.estimation.dsge.posterior import Posterior
from oilrisk.estimation.dsge.smoothers import draw_path, smoothed_probabilities, smoothed_shocks
from oilrisk.estimation.dsge.unit_roots import kept_states
from oilrisk.solvers.perturbation.switching import dynamics
from oilrisk.solvers.perturbation.switching.solution import Solution
from oilrisk.storage.results import Group

BATCH = 10
ACTUAL = "as estimated"
SOURCES = ["(start)", "(regime means)", "(steady state)"]


@dataclass(frozen=True)
class History:
    """`draws` has a row of parameters for each path. `spans` are parts of the sample, by name."""

    posterior: Posterior
    draws: np.ndarray
    shown: list[str]
    spans: Mapping[str, slice]
    seed: int

    @property
    def batches(self) -> int:
        return -(-len(self.draws) // BATCH)

    def _holds(self) -> dict[str, np.ndarray]:
        """For each state of each chain, what every regime becomes when that state is imposed."""
        model = self.posterior.source.expander.model
        return {
            f"{chain}: {label}": np.array([model.regimes.index((*r[:at], state, *r[at + 1 :])) for r in model.regimes])
            for at, (chain, states) in enumerate(model.chains.items())
            for state, label in enumerate(states)
        }

    def batch(self, number: int) -> Chunk:
        paths, numbers = list[Chunk](), range(number * BATCH, min((number + 1) * BATCH, len(self.draws)))
        for parameters, alike in groupby(numbers, lambda at: self.draws[at].tolist()):
            solution, space = self.posterior.solved(np.array(parameters))
            filtered = kim_filter(space, self.posterior.y)[1]
            paths += [self._path(at, solution, space, filtered) for at in alike]
        return {name: np.sum([path[name] for path in paths], axis=0) / len(self.draws) for name in paths[0]}

    def _path(self, number: int, solution: Solution, space: StateSpace, filtered: np.ndarray) -> Chunk:
        posterior, model = self.posterior, self.posterior.source.expander.model
        regimes = draw_path(filtered, space.switching, np.random.default_rng([self.seed, 4, number]))
        shocks, start = smoothed_shocks(space, posterior.y, regimes)
        if not solution.stable:  # The data say nothing of where an unseen unit root began.
            start = kept_states(solution, posterior.observed) @ start
        steady, shown = solution.expansion.steady_state, [model.variables.index(name) for name in self.shown]
        cases = [regimes, *(held[regimes] for held in self._holds().values())]
        paths = np.array([dynamics.path(solution, case, shocks, start) + steady for case in cases])
        impulses = solution.impact[regimes] * shocks[:, None]
        parts = [dynamics.propagate(solution, regimes, impulses[..., at]) for at in range(shocks.shape[1])]
        parts += [dynamics.propagate(solution, regimes, np.zeros(paths[0].shape), start)]
        parts += [dynamics.propagate(solution, regimes, solution.constant[regimes]), np.tile(steady, (len(regimes), 1))]
        return {
            "filtered": filtered,
            "probability": smoothed_probabilities(filtered, space.switching),
            "innovation": shocks,
            "value": self._kept_positive(paths[0], steady)[:, : len(model.file.variables)],
            "contribution": np.stack(parts, axis=-1)[:, shown],
            "held": paths[..., shown],
            "sd": np.stack([paths[:, span][..., shown].std(axis=1) for span in self.spans.values()], axis=1),
        }

    def _kept_positive(self, path: np.ndarray, steady: np.ndarray) -> np.ndarray:
        """To first order a relative deviation is one in logs, and read in that way it cannot cross zero.

        An observed variable keeps its data.
        """
        model = self.posterior.source.expander.model
        logs = np.isin(model.variables, model.file.positive) & (steady > 0)
        logs[self.posterior.observed], path = False, path.copy()
        path[:, logs] = steady[logs] * np.exp(path[:, logs] / steady[logs] - 1)
        return path

    def groups(self, batches: Chunk, time: np.ndarray) -> dict[str, Group]:
        model, holds = self.posterior.source.expander.model, self._holds()
        found = {name: values.sum(axis=0) for name, values in batches.items()}
        smoothed: dict[str, Any] = {name: (["time", "regime"], found[name]) for name in ("probability", "filtered")}
        smoothed |= {
            "innovation": (["time", "shock"], found["innovation"]),
            "value": (["time", "variable"], found["value"]),
        }
        labels = {"time": time, "regime": model.regime_labels, "shock": model.shocks, "variable": model.file.variables}
        shown = {"time": time, "variable": self.shown}
        parts = {"contribution": (["time", "variable", "source"], found["contribution"])}
        groups = {"decomposition": Group(parts, shown | {"source": [*model.shocks, *SOURCES]})}
        if holds:
            members = np.array([held == np.arange(len(held)) for held in holds.values()])
            smoothed["state_probability"] = ["time", "state"], np.einsum("ts,hs->th", found["probability"], members)
            labels["state"] = list(holds)
            held = {
                "value": (["case", "time", "variable"], found["held"]),
                "sd": (["case", "span", "variable"], found["sd"]),
            }
            groups["counterfactual"] = Group(held, shown | {"case": [ACTUAL, *holds], "span": list(self.spans)})
        return groups | {"smoothed": Group(smoothed, labels, {"paths": len(self.draws)})}

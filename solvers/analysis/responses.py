"""Generalised impulse responses: E[y(t) | state, shock] - E[y(t) | state], each a mean over simulated paths.

Both means use the same random numbers, so that most of the noise cancels. Koop, Pesaran and Potter (1996), "Impulse
response analysis in nonlinear multivariate models", Journal of Econometrics 74, 119-147.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from oilrisk.cluster.pool import Chunk
from oilrisk.models.language.document import Key
from oilrisk.solvers.analysis.base import FromState, baseline_warnings, off_grid_warnings, state_values, with_binding
from oilrisk.solvers.analysis.options import ResponseOptions
from oilrisk.solvers.economy.economy import Economy
from oilrisk.solvers.economy.simulation import simulate
from oilrisk.solvers.time_iteration.problem import Problem
from oilrisk.storage.results import Group

PATHS_PER_TASK = 500


class Response(FromState[ResponseOptions]):
    """The mean path when `set` is forced in period 0, less the mean path when `baseline` is.

    Both leave the same state in period -1, draw the same shocks, and keep to `hold` throughout.
    """

    schema = ResponseOptions

    def __init__(self, options: ResponseOptions, problem: Problem, key: Key) -> None:
        super().__init__(options, problem, key)
        self.require_one_state()
        self.observer = self.observe()
        shocks = self._forced("set", options.set)
        count = max(map(len, shocks.values()))
        if {len(values) for values in shocks.values()} - {1, count}:
            raise self.error(("set",), "the lists must be equally long.")
        self._labels = [
            ", ".join(f"{name} = {texts[index % len(texts)]}" for name, texts in options.set.items())
            for index in range(count)
        ]
        self._impacts = [self._single("baseline", options.baseline)]
        self._impacts += [{name: values[i % len(values)] for name, values in shocks.items()} for i in range(count)]
        self._hold = self._single("hold", options.hold)
        self.require_size(options.paths * options.periods * (count + 1), "paths")
        self.tasks = -(-options.paths // PATHS_PER_TASK)

    def _forced(self, option: str, entries: Mapping[str, Sequence[Any]]) -> dict[str, np.ndarray]:
        return {
            name: state_values(self.problem, name, texts, (*self.key, option, name), forcing=True)
            for name, texts in entries.items()
        }

    def _single(self, option: str, entries: Mapping[str, Any]) -> dict[str, float]:
        return {name: values[0] for name, values in self._forced(option, {n: [x] for n, x in entries.items()}).items()}

    def run(self, economy: Economy, task: int) -> Chunk:
        options = self.options
        start = economy.period(self.state, min(PATHS_PER_TASK, options.paths - task * PATHS_PER_TASK))

        def follow(impact: dict[str, float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            random = np.random.default_rng([options.seed, task])
            path = simulate(start, random, lambda period: self._hold | (impact if period == 0 else {}))
            trace = self.observer.trace(path, options.periods, since=start)
            return trace.values, trace.on_grid, trace.binding

        values, on_grid, binding = (np.array(part) for part in zip(*map(follow, self._impacts), strict=True))
        gaps = values[1:] - values[0]
        sums = {"base": values[0].sum(axis=1), "gap": gaps.sum(axis=2), "square": (gaps**2).sum(axis=2)}
        return sums | {"on_grid": np.array(on_grid.sum(axis=2).mean()), "binding": binding.sum(axis=2)}

    def combine(self, parts: Sequence[Chunk]) -> Group:
        paths = self.options.paths
        base, gap, square, on_grid = (
            np.sum([part[name] for part in parts], axis=0) / paths for name in ("base", "gap", "square", "on_grid")
        )
        error = np.sqrt(np.maximum(square - gap**2, 0) / (paths - 1))
        table = ["shock", "period", "variable"]
        percent = self.observer.percent_change(base + gap, base)
        near_zero = baseline_warnings(self.observer.near_zero(percent, base))
        variables = {"percent": percent, "difference": gap, "standard_error": error}
        group = Group(
            {**{name: (table, values) for name, values in variables.items()}, "baseline": (table[1:], base)},
            {"shock": self._labels, "period": np.arange(len(base)), "variable": self.observer.labels},
            {
                "paths": paths,
                "warnings": off_grid_warnings(on_grid, "the simulated periods") + near_zero,
                **self.start_attributes(),
            },
        )
        if not self.problem.model.constraints:
            return group
        share = np.sum([part["binding"] for part in parts], axis=0) / paths
        return with_binding(
            self.problem, group, binding=(table[:2], share[1:]), baseline_binding=(["period"], share[0])
        )

"""A solution together with what analyses start from: its resting point and its ergodic distribution."""

from __future__ import annotations

import itertools
from functools import cached_property
from pathlib import Path

import numpy as np

from oilrisk.cluster.pool import Worker
from oilrisk.solvers.economy.simulation import Period, simulate
from oilrisk.solvers.economy.solution import Solution
from oilrisk.solvers.time_iteration.problem import Spec
from oilrisk.storage.results import StoredGroup

REST_TOLERANCE = 1e-10
NO_DRIFT = 1e-5  # Of an axis's width in a period. The solver's own error can move a random walk that far.
MAX_PERIODS_TO_REST = 20_000
STREAMS, PATHS, BURN_IN, PERIODS = 2, 200, 250, 500


class Economy:
    def __init__(self, spec: Spec, source: StoredGroup | np.ndarray, worker: Worker, spill: Path) -> None:
        self.problem = spec.problem
        self.solution = Solution(self.problem, source, worker, spill)
        self.steady = self.problem.calibration.steady(list(self.problem.grid.axes))

    def period(self, state: np.ndarray, economies: int = 1) -> Period:
        return Period.at(self.solution, state[None]).take(np.zeros(economies, dtype=int))

    @cached_property
    def _widths(self) -> np.ndarray:
        return np.array([np.ptp(axis) or 1.0 for axis in self.problem.grid.axes.values()])

    @cached_property
    def is_random_walk(self) -> bool:
        """Whether it stays at the steady state without shocks, though nothing draws it back there."""
        moves = abs(self.period(self.steady).advance().states[0] - self.steady)
        return bool(np.all(moves <= NO_DRIFT * self._widths)) and self.problem.rule.has_unit_root

    @cached_property
    def rest(self) -> np.ndarray | None:
        """Where the economy settles if agents expect shocks but none hits; None if it does not settle."""
        path = itertools.islice(simulate(self.period(self.steady)), MAX_PERIODS_TO_REST)
        for count, (before, after) in enumerate(itertools.pairwise(path)):
            if after.unsolved.any() or not np.isfinite(after.states).all():
                break
            if np.all(abs(after.states - before.states) <= REST_TOLERANCE * self._widths):
                return np.asarray(after.states[0])
            if not count and self.is_random_walk:
                return self.steady
        return None

    @property
    def origin(self) -> np.ndarray:
        return self.steady if self.rest is None else self.rest

    @cached_property
    def sample(self) -> Period:
        """The periods of a long simulation with fixed seeds, as one set of economies."""
        period, periods = self.period(self.origin, STREAMS * PATHS), []
        streams = [np.random.default_rng(seed) for seed in range(STREAMS)]
        shape = PATHS, len(self.problem.exogenous.in_causal_order)
        with np.errstate(all="ignore"):
            for _ in range(BURN_IN + PERIODS):
                periods.append(period := period.advance(np.vstack([stream.random(shape) for stream in streams])))
        parts = [slice(stream * PATHS, (stream + 1) * PATHS) for stream in range(STREAMS)]
        columns = (
            np.concatenate([getattr(period, field)[part] for part in parts for period in periods[BURN_IN:]])
            for field in ("states", "shocks", "policies", "unsolved")
        )
        return Period(self.solution, *columns)

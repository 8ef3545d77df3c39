"""The posterior mode, by BFGS from several starts; and the curvature there.

Each start is a chunk, so a search can stop and resume between any two iterations. BFGS is kept as a `root` of the
inverse Hessian, whose columns are also the directions of the differences. Those are then well scaled however narrow
the posterior is, and a step into a region without a solution is simply shortened. Since BFGS cannot slide
along the edge of such a region, a barrier keeps it away until it has nearly converged.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from oilrisk.cluster.coordinator import Step
from oilrisk.cluster.pool import Chunk, Pool, Site
from oilrisk.cluster.tasks import Done
from oilrisk.estimation.dsge.posterior import Posterior
from oilrisk.models.validation import Section
from oilrisk.solvers import dense
from oilrisk.storage.results import Group, Results

SLOPE_STEP, CURVATURE_STEP = 1e-4, 0.03  # In posterior standard deviations, as far as they are known.
FLAT = 1e-5  # The gain in log density that is still to be had, at convergence.
BARRIER, FLAT_WITH_BARRIER = 3.0, 0.02
LONGEST_STEP = 0.5  # In prior standard deviations.
CANDIDATES = 20
SEARCHING, CONVERGED, STALLED, EXHAUSTED = range(4)
OUTCOMES = ["searching", "converged", "stalled", "out of iterations"]


class ModeOptions(Section):
    starts: int = Field(default=4, ge=1, le=1000)
    max_iterations: int = Field(default=400, ge=1, le=100_000)


@dataclass(frozen=True)
class ModeSearch:
    """The first start is `first`. Each other is the best of some draws from the prior."""

    posterior: Posterior
    first: np.ndarray
    options: ModeOptions
    seed: int
    results: Results

    def start(self) -> Done:
        return Done()

    def step(self, state: Done, pool: Pool) -> Step[Done]:
        ends = [end for part in pool.each(_advance, self) for end in part]
        going, best = sum(outcome == SEARCHING for outcome, _ in ends), max(value for _, value in ends)
        progress = {"stage": "Mode", "iteration": state.rounds, "searching": going, "log density": f"{best:.2f}"}
        if not going:
            self._store([chunk for part in pool.each(_chunks) for chunk in part])
        return Step(Done(state.rounds + 1), progress, done=not going)

    def _store(self, ends: list[Chunk]) -> None:
        best = max(ends, key=lambda end: float(end["kernel"]))
        variables: dict[str, Any] = {
            "value": (["start", "parameter"], [self.posterior.priors.values(end["u"]) for end in ends]),
            "log_kernel": (["start"], [end["kernel"] for end in ends]),
            "iterations": (["start"], [end["iterations"] for end in ends]),
            "outcome": (["start"], [OUTCOMES[end["outcome"]] for end in ends]),
            "point": (["parameter"], best["u"]),
            "root": (["parameter", "direction"], best["root"]),
        }
        labels = {"start": np.arange(len(ends)), "parameter": list(self.posterior.source.free)}
        self.results.put("search", Group(variables, labels, {"outcome": OUTCOMES[best["outcome"]]}))

    def begin(self, number: int) -> Chunk:
        u = self.first
        if number:
            draws = self.posterior.priors.draw(CANDIDATES, np.random.default_rng([self.seed, 1, number]))
            u = max(
                map(self._towards_first, self.posterior.priors.point(draws)), key=lambda u: self.posterior(u).kernel
            )
        state = _Climb(self.posterior, BARRIER).at(u) | {"iterations": 0, "outcome": SEARCHING}
        return {name: np.array(value) for name, value in state.items()}

    def _towards_first(self, u: np.ndarray) -> np.ndarray:
        points = (self.first + (u - self.first) / 2**halvings for halvings in range(12))
        return next((point for point in points if not self.posterior(point).reason), self.first)

    def iterate(self, state: Chunk) -> dict[str, Any]:
        """The entries of a start's state that change."""
        barrier, gain = float(state["barrier"]), (state["slope"] ** 2).sum() / 2
        climb, outcome = _Climb(self.posterior, barrier), SEARCHING
        if state["iterations"] >= self.options.max_iterations:
            return {"outcome": EXHAUSTED, "kernel": self.posterior(state["u"]).kernel}
        if gain < (FLAT_WITH_BARRIER if barrier else FLAT):
            outcome = CONVERGED
        elif higher := climb.step(state):
            return higher | {"iterations": state["iterations"] + 1}
        elif not state["fresh"]:
            return climb.at(state["u"])
        else:
            outcome = CONVERGED if gain < 0.005 else STALLED
        return _Climb(self.posterior, 0.0).at(state["u"], state["root"]) if barrier else {"outcome": outcome}


@dataclass(frozen=True)
class _Climb:
    posterior: Posterior
    barrier: float

    def height(self, u: np.ndarray) -> float:
        return self.posterior(u, self.barrier).kernel

    def at(self, u: np.ndarray, root: np.ndarray | None = None) -> dict[str, Any]:
        """Without a `root`, start afresh from the curvature along each axis."""
        kernel, fresh = self.height(u), root is None
        if root is None:
            sums = np.array([self.height(u + h) + self.height(u - h) for h in 1e-4 * np.eye(len(u))])
            root = np.diag(np.clip(abs(sums - 2 * kernel) / 1e-8, 1, 1e8) ** -0.5)
        slope = self._slope(u, kernel, root)
        return {"u": u, "kernel": kernel, "root": root, "slope": slope, "fresh": fresh, "barrier": self.barrier}

    def _slope(self, u: np.ndarray, kernel: float, root: np.ndarray) -> np.ndarray:
        """The derivatives along the columns of `root`, one-sided and corrected for a curvature of one."""

        def along(direction: np.ndarray) -> float:
            for h in SLOPE_STEP, -SLOPE_STEP:
                if math.isfinite(change := self.height(u + h * direction) - kernel):
                    return change / h + h / 2
            return 0.0

        return np.array([along(direction) for direction in root.T])

    def step(self, state: Chunk) -> dict[str, Any] | None:
        u, kernel, root, slope = state["u"], float(state["kernel"]), state["root"], state["slope"]
        direction, gain = (root * slope).sum(axis=1), (slope**2).sum()
        for length in min(1, LONGEST_STEP / abs(direction).max()) * 0.4 ** np.arange(16):
            if (higher := self.height(u + length * direction)) > kernel + 0.1 * length * gain:
                break
        else:
            return None
        u, s = u + length * direction, length * slope
        new = self._slope(u, higher, root)
        if (sy := (s * (y := slope - new)).sum()) > 1e-10 * length * gain:
            update = np.eye(len(u)) + np.outer(s, s / math.sqrt(sy * (s**2).sum()) - y / sy)
            root, new = dense.product(root, update), (update.T * new).sum(axis=1)
        return {"u": u, "kernel": higher, "root": root, "slope": new, "fresh": False}


def _advance(site: Site, search: ModeSearch) -> list[tuple[int, float]]:
    def advance(number: int) -> tuple[int, float]:
        if number not in site.chunks:
            site.chunks[number] = search.begin(number)
        elif site.chunks[number]["outcome"] == SEARCHING:
            site.chunks[number] |= {name: np.array(x) for name, x in search.iterate(site.chunks[number]).items()}
        return int(site.chunks[number]["outcome"]), float(site.chunks[number]["kernel"])

    return site.map(advance, site.share(search.options.starts))


def _chunks(site: Site) -> list[Chunk]:
    return [site.chunks[number] for number in sorted(site.chunks)]


def curvature_row(posterior: Posterior, u: np.ndarray, root: np.ndarray, row: int) -> Chunk:
    """Second differences along the sums of one column of `root` with each up to it."""
    sums, centre = np.zeros(len(u)), posterior(u).kernel
    for column in range(row + 1):
        h = CURVATURE_STEP * (root[:, row] + root[:, column])
        sums[column] = (2 * centre - posterior(u + h).kernel - posterior(u - h).kernel) / CURVATURE_STEP**2
    return {"sums": sums}


def mode_group(posterior: Posterior, u: np.ndarray, root: np.ndarray, sums: np.ndarray) -> Group:
    """Where the Hessian is not negative definite there is no Laplace approximation, and BFGS's own root stands in."""
    with np.errstate(invalid="ignore"):
        own = sums.diagonal() / 4
        hessian = np.tril(sums - own - own[:, None]) / 2
    lower = dense.cholesky(hessian + np.tril(hessian, -1).T)
    x, density, definite = posterior.priors.values(u), posterior(u), bool(np.isfinite(lower).all())
    root = dense.solve(lower, root.T).T if definite else root
    covariance, slopes = (
        dense.product(np.ascontiguousarray(root), np.ascontiguousarray(root.T)),
        posterior.priors.slopes(x),
    )
    laplace = density.value + len(u) / 2 * math.log(2 * math.pi) + np.linalg.slogdet(root)[1] if definite else math.nan
    names = list(posterior.source.free)
    variables: dict[str, Any] = {
        "value": (["parameter"], x),
        "sd": (["parameter"], slopes * np.sqrt(covariance.diagonal()) * (1 if definite else np.nan)),
        "point": (["parameter"], u),
        "point_covariance": (["parameter", "other"], covariance),
        "log_likelihood": ([], density.likelihood),
        "log_kernel": ([], density.kernel),
        "laplace": ([], laplace),
    }
    return Group(variables, {"parameter": names, "other": names}, {"definite": definite})

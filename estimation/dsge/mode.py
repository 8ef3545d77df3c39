"""The posterior mode from several starts, and the curvature there.

With H the Hessian of minus the log kernel at the mode, the posterior of the k parameters is roughly normal with
covariance inverse(H). That gives the chains their first proposal, and Laplace's approximation

    log marginal likelihood = log density at the mode + (k log(2 pi) - log det H) / 2.

Each start is a chunk, and each of its iterations a task, so a search can stop and resume between any two iterations.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from oilrisk.cluster.coordinator import Step
from oilrisk.cluster.pool import Chunk, Pool
from oilrisk.cluster.tasks import Done
from oilrisk.estimation.dsge import climb
from oilrisk.estimation.dsge.climb import OUTCOMES, SEARCHING
from oilrisk.estimation.dsge.posterior import Posterior
from oilrisk.models.language.validation import Section
from oilrisk.solvers.numerics import dense
from oilrisk.storage.results import Group, Results

CURVATURE_STEP = 0.03  # In posterior standard deviations, as far as they are known.
CANDIDATES = 20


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
        chunks = pool.chunks
        if not chunks:
            chunks.update(enumerate(pool.map("start", self.begin, range(self.options.starts))))
        else:
            numbers = [number for number, chunk in chunks.items() if chunk["outcome"] == SEARCHING]
            chunks.update(zip(numbers, pool.map("mode", self._climb, [chunks[n] for n in numbers]), strict=True))
        ends = list(chunks.values())
        going, best = sum(int(end["outcome"]) == SEARCHING for end in ends), max(float(end["kernel"]) for end in ends)
        progress = {"stage": "Mode", "iteration": state.rounds, "searching": going, "log density": f"{best:.2f}"}
        if not going:
            self._store(ends)
        return Step(Done(state.rounds + 1), progress, done=not going)

    def _store(self, ends: list[Chunk]) -> None:
        best = max(ends, key=lambda end: float(end["kernel"]))
        root = best["root"]
        variables: dict[str, Any] = {
            "value": (["start", "parameter"], [self.posterior.priors.values(end["u"]) for end in ends]),
            "log_kernel": (["start"], [end["kernel"] for end in ends]),
            "iterations": (["start"], [end["iterations"] for end in ends]),
            "outcome": (["start"], [OUTCOMES[end["outcome"]] for end in ends]),
            "point": (["parameter"], best["u"]),
            "root": (
                ["parameter", "direction"],
                best.get("inner_root", root) if best["outcome"] == climb.STALLED else root,
            ),
        }
        labels = {"start": np.arange(len(ends)), "parameter": list(self.posterior.source.free)}
        facts = {"outcome": OUTCOMES[best["outcome"]], "converged": bool(best["outcome"] == climb.CONVERGED)}
        self.results.put("search", Group(variables, labels, facts))

    def begin(self, number: int) -> Chunk:
        u = self.first
        if number:
            draws = self.posterior.priors.draw(CANDIDATES, np.random.default_rng([self.seed, 1, number]))
            u = max(map(self._towards_first, self.posterior.priors.point(draws)), key=lambda pair: pair[1])[0]
        return climb.begin(self.posterior, u)

    def _climb(self, chunk: Chunk) -> Chunk:
        return climb.iterate(self.posterior, chunk, self.options.max_iterations)

    def _towards_first(self, u: np.ndarray) -> tuple[np.ndarray, float]:
        """The first point on the way from `u` at which the posterior is defined, and its log kernel."""
        for point in (self.first + (u - self.first) / 2**halvings for halvings in range(12)):
            if not (density := self.posterior(point)).reason:
                return point, density.kernel
        return self.first, self.posterior(self.first).kernel


def curvature_row(posterior: Posterior, u: np.ndarray, root: np.ndarray, row: int) -> Chunk:
    """Second differences along the sums of one column of `root` with each up to it."""
    sums, centre = np.zeros(len(u)), posterior(u).kernel
    for column in range(row + 1):
        h = CURVATURE_STEP * (root[:, row] + root[:, column])
        sums[column] = (2 * centre - posterior(u + h).kernel - posterior(u - h).kernel) / CURVATURE_STEP**2
    return {"sums": sums}


def mode_group(posterior: Posterior, u: np.ndarray, root: np.ndarray, sums: np.ndarray) -> Group:
    """The group /mode, from the best point u, its `root` and the rows of `curvature_row`, (parameters, parameters).

    Where the Hessian is not negative definite there is no Laplace approximation, and BFGS's own root stands in.
    If that is because the posterior ends beside u, the attribute `edge` has the reason.
    """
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
    around = [] if definite else [posterior(u + side * 2 * CURVATURE_STEP * way) for way in root.T for side in (-1, 1)]
    reasons = Counter(density.reason for density in around if density.reason)
    facts = {"definite": definite, "edge": reasons.most_common(1)[0][0] if reasons else ""}
    return Group(variables, {"parameter": names, "other": names}, facts)

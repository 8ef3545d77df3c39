"""One climb to a posterior mode, an iteration at a time.

A step goes along R R' g, where g is the gradient and R R' estimates the inverse of minus the Hessian. It is shortened
or stretched until it gains enough. R is called the `root`, and is (parameters, parameters). Its columns are also the
directions of the finite differences, which are then well scaled however narrow the posterior is. There are three
phases:

1. The outer product of the periods' scores stands in for the Hessian. It is fresh at each point, so it follows ridges.
2. BFGS, which learns the curvature from how the gradient changes, and unlike that converges fast at the end.
3. BFGS without the barrier that, until then, keeps the climb from sticking at the edge of the allowed region.

Against that edge BFGS learns a false curvature, so the root with which the last phase began is kept as `inner_root`.

References
----------
Berndt, Hall, Hall and Hausman (1974), "Estimation and inference in nonlinear structural models", Annals of Economic
and Social Measurement 3, 653-665, for the first phase.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from oilrisk.cluster.pool import Chunk
from oilrisk.estimation.dsge.posterior import Posterior
from oilrisk.solvers.numerics import dense

SCORING, GUARDED, FREE = range(3)
FLAT = {SCORING: 0.3, GUARDED: 0.01, FREE: 1e-4}  # The gain in log density that is still to be had when a phase ends.
MOST_SCORING = 60
BARRIER = 1.0
SLOPE_STEP = 5e-4  # In posterior standard deviations, as far as they are known.
LONGEST_STEP = 1.0  # In prior standard deviations.

SEARCHING, CONVERGED, STALLED, EXHAUSTED = range(4)
OUTCOMES = ["searching", "converged", "stalled", "out of iterations"]


def begin(posterior: Posterior, u: np.ndarray) -> Chunk:
    state = _Phase(posterior, SCORING).at(u, 0.01 * np.eye(len(u))) | {"iterations": 0, "outcome": SEARCHING}
    return {name: np.array(value) for name, value in state.items()}


def iterate(posterior: Posterior, state: Chunk, max_iterations: int) -> Chunk:
    """The state after one more step, or in the next phase, or with the climb's outcome."""
    phase, gain, count = int(state["phase"]), (state["slope"] ** 2).sum() / 2, int(state["iterations"])
    going = gain > FLAT[phase] and (phase != SCORING or count < MOST_SCORING)
    changes: dict[str, Any] | None
    if count >= max_iterations:
        changes = {"outcome": EXHAUSTED, "kernel": posterior(state["u"]).kernel}
    elif going and (changes := _Phase(posterior, phase).step(state)):
        changes["iterations"] = count + 1
    elif phase != FREE:
        changes = _Phase(posterior, phase + 1).at(state["u"], state["root"]) | {"inner_root": state["root"]}
    else:
        changes = {"outcome": CONVERGED if gain < FLAT[GUARDED] else STALLED}
    return state | {name: np.array(value) for name, value in changes.items()}


@dataclass(frozen=True)
class _Phase:
    posterior: Posterior
    number: int

    def terms(self, u: np.ndarray) -> np.ndarray:
        """They add up to the height: the prior, each period's likelihood, and the barriers."""
        found = self.posterior(u)
        if found.solution is None or found.periods is None:
            return np.array([-math.inf])
        barriers = () if self.number == FREE else BARRIER * self.posterior.log_room(found.solution)
        return np.r_[found.kernel - found.likelihood, found.periods, barriers]

    def at(self, u: np.ndarray, root: np.ndarray) -> dict[str, Any]:
        """The state at u. `slope` is along the columns of `root`: one-sided, and corrected for a curvature of one."""
        here = self.terms(u)

        def along(direction: np.ndarray) -> np.ndarray:
            for h in SLOPE_STEP, -SLOPE_STEP:
                if np.isfinite(there := self.terms(u + h * direction)).all():
                    return np.r_[h / 2, (there - here) / h]
            return np.zeros(len(here) + 1)

        slopes = np.array([along(direction) for direction in root.T])
        slope = slopes.sum(axis=1)
        if self.number == SCORING:
            scores, barriers = np.split(slopes[:, 2:], [len(self.posterior.y)], axis=1)
            # The prior adds about one to the curvature of each u.
            parts = np.hstack([scores - scores.mean(axis=1, keepdims=True), barriers / BARRIER**0.5, root.T])
            lower = dense.cholesky(np.einsum("ik,jk->ij", parts, parts))
            if np.isfinite(turned := dense.solve(lower, np.column_stack([root.T, slope]))).all():
                root, slope = np.ascontiguousarray(turned[:, :-1].T), turned[:, -1]
        return {"u": u, "kernel": here.sum(), "root": root, "slope": slope, "phase": self.number}

    def step(self, state: Chunk) -> dict[str, Any] | None:
        """None if no step gains anything."""
        u, kernel, root, slope = state["u"], float(state["kernel"]), state["root"], state["slope"]
        direction, gain = (root * slope).sum(axis=1), (slope**2).sum()
        longest = LONGEST_STEP / abs(direction).max()
        for length in min(1, longest) * 0.5 ** np.arange(20):
            if (higher := self.terms(u + length * direction).sum()) > kernel + 0.1 * length * gain:
                break
        else:
            return None
        while higher > kernel + 0.7 * length * gain and 2 * length < longest:
            if not (further := self.terms(u + 2 * length * direction).sum()) > higher:
                break
            length, higher = 2 * length, further
        new, s = self.at(u + length * direction, root), length * slope
        if self.number != SCORING and (sy := (s * (y := slope - new["slope"])).sum()) > 1e-10 * length * gain:
            update = np.eye(len(u)) + np.outer(s, s / math.sqrt(sy * (s**2).sum()) - y / sy)
            new |= {"root": dense.product(root, update), "slope": (update.T * new["slope"]).sum(axis=1)}
        return new

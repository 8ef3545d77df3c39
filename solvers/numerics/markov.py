"""Finite Markov chains."""

from __future__ import annotations

import numpy as np

from oilrisk.solvers.numerics import dense


def ergodic(switching: np.ndarray) -> np.ndarray:
    """The long-run probabilities p of a transition matrix P, which solve p = P' p and sum to one.

    Where they depend on the start, it is taken to be any regime with equal chance. The linear form's `_spanning_trees`
    has the same probabilities as expressions, and says why both are needed.
    """
    system = np.eye(len(switching)) - switching.T
    system[-1] = 1
    if np.isfinite(found := dense.solve(system, np.eye(len(switching))[-1])).all():
        return np.maximum(found, 0)
    return np.linalg.matrix_power(0.5 * (switching + np.eye(len(switching))), 2**20).mean(axis=0)

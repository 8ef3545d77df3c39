"""From a finished search to the groups /estimates, /fit and /trials."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from oilrisk.estimation.moments import inference
from oilrisk.estimation.moments.criterion import Criterion
from oilrisk.estimation.moments.search import objective
from oilrisk.estimation.moments.trials import Trial
from oilrisk.storage.results import Group

IDENTIFIED, AT_BOUND, WEAK, UNIDENTIFIED = "identified", "at a bound", "weakly identified", "not identified"
OFFSETS = np.array([1, -1, 0.5, -0.5])
NEAR_BOUND = 1e-4


def stencil(centre: np.ndarray, step: float) -> np.ndarray:
    """Points in the unit cube for two central differences in each parameter, the second half as wide."""
    return np.clip(centre + step * np.kron(np.eye(len(centre)), OFFSETS[:, None]), 0, 1)


def slopes(criterion: Criterion, best: Trial, around: Sequence[Trial]) -> tuple[np.ndarray, np.ndarray]:
    """The moments' derivatives in the unit cube, and the gap between their two estimates, as (targets, parameters).

    Where a trial of the `stencil` has failed, the difference is one-sided.
    """
    around, count = [trial if trial.moments else best for trial in around], len(best.point)
    moments = criterion.moments(around).reshape(count, 2, 2, -1)
    places = np.einsum("pwsp->pws", criterion.to_unit(around).reshape(count, 2, 2, count))
    widths = np.diff(places)
    wide, narrow = (np.diff(moments, axis=2)[:, :, 0] / np.where(widths, widths, np.inf)).transpose(1, 2, 0)
    return (wide + narrow) / 2, wide - narrow


def groups(criterion: Criterion, trials: Sequence[Trial], best: int, facts: Mapping[str, Any]) -> dict[str, Group]:
    """The first of the `trials` is at the model's own values, and the last are the `stencil` around the `best`."""
    chosen, names, root, used = trials[best], list(criterion.bounds), criterion.root, criterion.used
    jacobian, error = slopes(criterion, chosen, trials[-len(OFFSETS) * len(names) :])
    weighted, residuals, width = root @ jacobian[used], criterion.residuals(trials), np.ptp(criterion.ends, axis=0)
    found = inference.identify(weighted, root @ error[used])
    covariance, test = np.full((len(names), len(names)), np.nan), {}
    if criterion.used_covariance is not None:
        noise = (1 + criterion.size_ratio) * root @ criterion.used_covariance @ root.T
        covariance = inference.sandwich(found, noise)
        test = inference.overidentification(found, weighted, noise, residuals[best])
    spread, place = np.sqrt(np.diag(covariance)), criterion.to_unit([chosen])[0]
    conditions = [~found.identified, 2 * 1.96 * spread > 1, abs(place - 0.5) > 0.5 - NEAR_BOUND]
    columns = {
        "estimate": chosen.point,
        "standard_error": spread * width,
        "status": np.select(conditions, [UNIDENTIFIED, WEAK, AT_BOUND], IDENTIFIED),
        "own_value": criterion.own,
        "lower": criterion.ends[0],
        "upper": criterion.ends[1],
    }
    estimates: dict[str, Any] = {name: (["parameter"], column) for name, column in columns.items()}
    estimates["covariance"] = ["parameter", "other"], covariance * np.outer(width, width)
    facts = {**facts, **test, "objective": float(objective(residuals[best])), "rank": found.rank}
    facts |= {"weights": criterion.weighting, "size_ratio": criterion.size_ratio}
    return {
        "trials": _trials(criterion, trials, residuals),
        "fit": _fit(criterion, chosen, trials[0], jacobian / width),
        "estimates": Group(estimates, {"parameter": names, "other": names}, facts),
    }


def _fit(criterion: Criterion, best: Trial, own: Trial, jacobian: np.ndarray) -> Group:
    (model, before), error = criterion.moments([best, own]), np.sqrt(np.diag(criterion.covariance))
    columns = {
        "data": criterion.values,
        "standard_error": error,
        "model": model,
        "t": (model - criterion.values) / np.where(error > 0, error, np.nan),
        "at_own_values": before,
        "in_objective": criterion.used,
    }
    variables: dict[str, Any] = {name: (["target"], column) for name, column in columns.items()}
    variables["jacobian"] = ["target", "parameter"], jacobian
    return Group(variables, {"target": list(criterion.targets), "parameter": list(criterion.bounds)})


def _trials(criterion: Criterion, trials: Sequence[Trial], residuals: np.ndarray) -> Group:
    variables: dict[str, Any] = {
        "value": (["trial", "parameter"], [trial.point for trial in trials]),
        "moment": (["trial", "target"], criterion.moments(trials)),
        "objective": (["trial"], (residuals**2).sum(axis=1)),
        "stage": (["trial"], [trial.stage for trial in trials]),
        "failure": (["trial"], [trial.failure for trial in trials]),
    }
    labels = {"trial": np.arange(len(trials)), "parameter": list(criterion.bounds), "target": list(criterion.targets)}
    return Group(variables, labels)

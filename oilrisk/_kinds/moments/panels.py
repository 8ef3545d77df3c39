"""The key `regressions`: the firm model's targets, and their joint covariance, from panels of countries."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from oilrisk._kinds.analyse.job import inner_job
from oilrisk._kinds.moments.schema import MomentsFile
from oilrisk._kinds.panel_iv import job as panel_iv
from oilrisk.estimation.moments.regressions import LABELS, observed_coefficients
from oilrisk.estimation.moments.targets import Target
from oilrisk.models.language.document import Document
from oilrisk.models.language.validation import validate
from oilrisk.solvers.firms.setting import DISASTERS

_KEY = ("regressions",)
OWN = "The targets' joint covariance is that of the panel regressions, clustered by unit."
BORROWED = (
    "The targets' correlations are those of the panel regressions, clustered by unit. With the standard errors that "
    "the job gives, they stand in for the targets' own covariance."
)


def with_regressions(document: Document, folder: Path, read: dict[str, Any]) -> tuple[Document, dict[str, Any]]:
    """The job with `targets` and a `covariance` in place of its `regressions`; and `read` with what those have read.

    A target keeps any `value` and `se` that it has. Without targets, the job gets every coefficient.
    """
    file = validate(document, MomentsFile)
    if "firms" not in document.data or file.covariance or (file.data and file.data.simulated):
        raise document.error(_KEY, "these are for a model under `firms`, with no `covariance` and no simulated data.")
    jobs = {measure: _regression(document, measure, folder) for measure in file.regressions or ()}
    labels, values, covariance = observed_coefficients({measure: job.sample for measure, job in jobs.items()})
    targets = file.targets or {" ".join(one): Target(at=dict(zip(LABELS, one, strict=True))) for one in labels}
    rows = []
    for name, target in targets.items():
        if (label := tuple(map(target.at.get, LABELS))) not in labels or target.of not in (
            None,
            "regressions/coefficient",
        ):
            cause = (
                f"`regressions` has no such coefficient. Pick a measure ({', '.join(jobs)}), an equation and a term."
            )
            raise document.error(("targets", name), cause)
        rows.append(labels.index(label))
    covariance = covariance[np.ix_(rows, rows)]
    scales = np.array([one.se or sd for one, sd in zip(targets.values(), np.sqrt(covariance.diagonal()), strict=True)])
    scales /= np.sqrt(covariance.diagonal())
    data = {key: value for key, value in document.data.items() if key != "regressions"}
    data["covariance"] = (covariance * np.outer(scales, scales)).tolist()
    data["targets"] = {
        name: {"value": float(values[row])} | target.model_dump(exclude_none=True, exclude={"se"})
        for (name, target), row in zip(targets.items(), rows, strict=True)
    }
    hashes = {name: digest for job in jobs.values() for name, digest in job.record["input_hashes"].items()}
    doubts = [f"regressions.{measure}: {text}" for measure, job in jobs.items() for text in job.early_warnings()]
    if len(jobs) > 1 and not set.intersection(*(set(job.sample[1]) for job in jobs.values())):
        doubts.append("the two `regressions` have no unit in common by name, so they count as independent.")
    return replace(document, data=data), {
        "input_hashes": read.get("input_hashes", {}) | hashes,
        "data_warnings": [*read.get("data_warnings", ()), *doubts],
        "covariance_source": BORROWED if any(one.se or one.value is not None for one in file.targets.values()) else OWN,
    }


def _regression(document: Document, measure: str, folder: Path) -> panel_iv.IvJob:
    places = {key[1:]: place for key, place in document.places.items() if key[:1] == _KEY}
    inner = inner_job(Document(document.name, document.data["regressions"], places), measure)
    job = panel_iv.prepare(replace(inner, data=inner.data | {"kind": "panel-iv"}), folder)
    file = job.record["job"]
    if (len(file["endogenous"]), len(file["instruments"])) != (2, len(DISASTERS)):
        cause = f"expected the level and the volatility as `endogenous`, and as `instruments` {', '.join(DISASTERS)}"
        raise document.error((*_KEY, measure), f"{cause}, in these orders.")
    job.describe()
    return job

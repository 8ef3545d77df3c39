"""`oilrisk report`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from oilrisk._jobs import published, verdict
from oilrisk._jobs.sweep.job import SweepJob
from oilrisk._report.page import write_report
from oilrisk._report.parts import Section
from oilrisk._runs import job_files
from oilrisk.models.language.document import InputError
from oilrisk.storage.audit import losses
from oilrisk.storage.files import RunError
from oilrisk.storage.results import Results
from oilrisk.storage.run import DONE, NOT_CONVERGED, Run


def report(run: Run, folder: Path | None, case: int | str | dict[str, Any] | None = None) -> Path:
    """Write the report of a run, finished or not, or of one `case` of a sweep, and return its page."""
    record, status, results = run.record(), run.status(), Results(run)
    job = job_files.restore(run)
    if loss := next(iter(losses(run, thorough=True)), None):
        raise loss
    title, usual = run.path.name, run.path / "report"
    if case is not None:
        if not isinstance(job, SweepJob):
            raise InputError(f"{run.path}: is not a sweep, so it has no cases.")
        if (number := job.find(case)) is None:
            raise InputError(f"{run.path}: has no one such case. {job.choices}")
        title, usual = f"{title}: {job.labels[number]}", run.path / f"report-{number}"
        job, results = job.job(number), results.within(f"cases/{number}")
        if (facts := results[""].attributes()).get("failure"):
            status = {"state": NOT_CONVERGED, "message": facts["failure"]}
        elif facts:
            status = {"state": DONE}
    sections = job.report(results) if results[""].exists() else []
    if not sections:
        raise RunError(f"{run.path}: has no results yet.")
    if status["state"] == DONE:
        beside = published.sections(record, results) if case is None else []
        found, sections = (
            [*job.summary(results).warnings, *(w for one in beside for w in one.warnings)],
            beside + sections,
        )
    else:
        found = [f"the run's state is '{status['state']}'. {status.get('message') or ''}"]
        found += [warning for section in sections for warning in section.warnings]
    sections.insert(0, Section("", warnings=verdict.of_result(job, results, found)["warnings"]))
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    facts = {"Job": record["job"]["kind"], "Created": record["created"], "Versions": versions}
    return write_report(folder or usual, title, job.note, facts, sections)

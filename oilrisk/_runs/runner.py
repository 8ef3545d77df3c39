"""Create a run from a job, and carry a run out. The command line and the Python functions share this."""

from __future__ import annotations

import contextlib
import os
import platform
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import Any

import oilrisk
from oilrisk._jobs import published, verdict
from oilrisk._jobs.protocol import Job, Summary
from oilrisk._jobs.sweep.job import SweepJob
from oilrisk._runs import job_files, resources
from oilrisk._runs.backends import Direct, Placement
from oilrisk._runs.resources import in_words
from oilrisk._runs.shapes import describe_cores
from oilrisk.cluster.blas import one_thread
from oilrisk.cluster.coordinator import Coordinator, NotConverged
from oilrisk.cluster.progress import Display
from oilrisk.cluster.signals import StopRequests
from oilrisk.models.language.document import InputError
from oilrisk.storage.audit import Audit, losses
from oilrisk.storage.files import DamagedResults, writing
from oilrisk.storage.results import Results
from oilrisk.storage.run import DONE, FAILED, INTERRUPTED, NOT_CONVERGED, RUNNING, Run

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "zarr", "xarray")


@one_thread()
def check(job: Job, placement: Placement) -> list[str]:
    """Finish checking a job; return what it will do and what it needs."""
    needs = job.needs()
    placement.require_room(needs)
    return [
        *job.describe(),
        *describe_cores(job.reach(), needs, getattr(placement, "profile", None)),
        f"Memory        about {in_words(needs.memory + resources.PROCESS_BYTES)}" + " a case" * (needs.at_once > 1),
        f"Disk          {in_words(needs.results)} of results, and up to {in_words(needs.checkpoints)} of checkpoints",
    ]


def create(job: Job, run: Run) -> None:
    resources.require_disk(job.needs(), run.path)
    versions = {"oilrisk": oilrisk.__version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    run.create({**job.record, "versions": versions, "created": datetime.now(UTC).isoformat(timespec="seconds")})


def extend(run: Run, draws: int | None) -> None:
    """Ask the chains of a run, finished or not, for so many draws each in all."""
    if draws is None:
        return
    record = run.record_with_inputs()
    job, place = record["job"], f"{run.path}: draws"
    if not getattr(job_files.from_record(record), "stores_draws", False):
        raise InputError(f"{place}: this run of kind {job['kind']} stores no draws to add to.")
    have = job["draws"]
    with contextlib.suppress(DamagedResults):  # Then they will all be drawn again.
        have = max(have, Results(run)["posterior"].attributes().get("finished_draws", 0))
    if not isinstance(draws, Integral) or draws < have:
        raise InputError(f"{place}: give the total for each chain, which cannot be below the {have:,} so far.")
    if draws > job["draws"]:
        larger = job_files.from_record(record | {"job": job | {"draws": int(draws)}})
        resources.require_disk(larger.needs(), run.path)
        run.reopen(draws=int(draws))


def question(run: str | os.PathLike[str], kind: str, case: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The job for a single analysis, which is named after its type."""
    return {"kind": "analyse", "solution": os.fspath(run), "case": case, "analyses": {kind: {"type": kind, **options}}}


@contextlib.contextmanager
def passing_directory(beside: Run, placement: Direct) -> Iterator[Path]:
    """For a run that is not kept. Workers elsewhere can see it only if it lies with the run that they read."""
    parent = beside.path if placement.is_elsewhere else Path(tempfile.gettempdir())
    with writing(parent):
        folder = tempfile.TemporaryDirectory(prefix="oilrisk-", dir=parent, ignore_cleanup_errors=True)
    with folder:
        yield Path(folder.name)


def is_finished(run: Run) -> bool:
    """Whether a run has come to its end, and every byte of its results is still as it was written."""
    return run.status()["state"] == DONE and not losses(run, thorough=True) and run.status()["state"] == DONE


@one_thread()
def carry_out(run: Run, placement: Placement, display: Display, job: Job | None = None) -> Summary:
    """Bring a run to its end, with each warning shown as soon as it is known.

    A finished one is left exactly as it is, unless it has lost files. Those are made again.
    """
    results = Results(run)
    job = job or job_files.restore(run)
    record = run.record()
    for warning in job.early_warnings():
        display.warn(warning)
    if not is_finished(run):
        with run.locked(placement.lock_patience), StopRequests() as stop, display:
            if not is_finished(run):  # Another process may have finished it while we waited.
                return _coordinate(run, record, job, placement, display, stop)
    return published.added_to(job.summary(results), record, results)


def _coordinate(
    run: Run, record: dict, job: Job, placement: Placement, display: Display, stop: StopRequests
) -> Summary:
    results, interval = Results(run), record["job"]["checkpoint"]["interval"]
    computed = _is_computed(run, record)
    run.report(RUNNING, message=None)
    try:
        try:
            if not computed:
                placement.require_room(needs := job.needs())
            results.begin(record | verdict.while_running(job))
            if computed:
                display.note("The results are intact; writing the files that describe them again.")
                Audit(run, thorough=False).mend_frame(results[""].attributes())
            else:
                coordinator = Coordinator(job.computation(results), run, display, checkpoint_seconds=interval)
                with contextlib.closing(placement.backend(run, needs, display.note)) as backend:
                    coordinator.run(backend, stop)
        except NotConverged as error:
            results[""].annotate(**verdict.of_failure(job, str(error)))
            results.consolidate()
            if isinstance(job, SweepJob):  # Its other cases are still worth seeing.
                display.note("\n".join(["", *job.summary(results).lines]))
            raise
        summary = _conclude(run, job)
    except NotConverged as error:
        run.report(NOT_CONVERGED, message=str(error))
        raise
    except BaseException as error:
        run.report(INTERRUPTED if isinstance(error, KeyboardInterrupt) else FAILED, message=str(error))
        raise
    run.report(DONE)
    run.tidy()
    return summary


def _is_computed(run: Run, record: dict) -> bool:
    """Whether a run that had ended has lost only what needs no computing, such as its status or the root."""
    results = Results(run)
    if run.status()["state"] != DONE:
        if run.has_status() or not (results.ledger.is_done() and results.ledger.root_is_intact()):
            return False
        if results[""].attributes().get("job") != record["job"]:  # More draws have been asked for since.
            return False
    return bool(results.ledger.seals()) and not Audit(run).damage


def _conclude(run: Run, job: Job) -> Summary:
    """Store the verdict. The coordinator has just read every byte; a last look covers what is lost even since then."""
    results = Results(run)
    try:
        summary = published.added_to(job.summary(results), run.record(), results)
        results[""].annotate(**verdict.of_result(job, results, summary.warnings))
        results.consolidate(done=True)
    finally:
        audit = Audit(run, thorough=False)
        if lost := [*audit.damage.values(), *audit.frame_damage()]:
            raise lost[0]
    return summary

"""From a job file, or a stored run, to the job of the kind that it names."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from oilrisk._jobs import published
from oilrisk._jobs.protocol import Job
from oilrisk.cluster.blas import one_thread
from oilrisk.models.language.document import (
    Document,
    InputError,
    from_mapping,
    parse_document,
    parse_value,
    read_text,
    suggestion,
)

if TYPE_CHECKING:
    from oilrisk._jobs.sweep.job import SweepJob
    from oilrisk.storage.run import Run

# Each kind's `job` module has `prepare(document, folder)` and `restore(record)`, which return a Job. One
# with a model also has `parameters(document, folder)`, and one whose sweeps are special has the class `Sweep`.
_NAMES = "solve analyse linear dsge volatility volatility-var uncertainty panel-iv panel-var firms moments targets"
KINDS = {name: f"oilrisk._kinds.{name.replace('-', '_')}.job" for name in _NAMES.split()}
JobSource = str | os.PathLike[str] | Mapping[str, Any]


@one_thread()
def prepare(source: JobSource, settings: Sequence[str] = (), under: tuple[str, ...] = ()) -> Job:
    """Read a job from a file or a mapping, with `settings` of the form dotted.key=value `under` a section."""
    if isinstance(source, Mapping):
        document, folder = from_mapping(source, "job"), Path.cwd()
    else:
        path = Path(source)
        document, folder = parse_document(read_text(path), str(path)), path.parent
    for setting in settings:
        key, equals, text = setting.partition("=")
        place = f"--set {setting}"
        if not equals or not all(parts := key.strip().split(".")):
            raise InputError(f"{place}: expected dotted.key=value, such as solver.tolerance=1e-6.")
        document = document.updated((*under, *parts), parse_value(text, place), place)
    kind = document.data.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        cause = "this key is required." if kind is None else f"unknown kind '{kind}'."
        if kind is None and "equations" in document.data:
            cause = "this is a model file; name it in a job file with `kind: solve` and `model: FILE`."
        raise document.error(("kind",), cause + suggestion(str(kind), KINDS))
    tables = published.read(document)
    job = _of_kind(import_module(KINDS[kind]), published.without(document), folder)
    published.attach(tables, job, document)
    return job


def _of_kind(module: ModuleType, document: Document, folder: Path) -> Job:
    if document.data.get("sweep") is None:
        job: Job = module.prepare(document, folder)
        return job
    parameters: Any = getattr(module, "parameters", lambda document, folder: {})
    return _sweep_of(module).prepared(document, folder, module.prepare, module.restore, parameters)


def restore(run: Run) -> Job:
    return from_record(run.record_with_inputs())


@one_thread()
def from_record(record: dict[str, Any]) -> Job:
    module = import_module(KINDS[record["job"]["kind"]])
    return _sweep_of(module)(record, module.restore) if "cases" in record else module.restore(record)


def _sweep_of(module: ModuleType) -> type[SweepJob]:
    from oilrisk._jobs.sweep.job import SweepJob

    return getattr(module, "Sweep", SweepJob)

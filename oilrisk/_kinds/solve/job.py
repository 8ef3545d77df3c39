"""`kind: solve`: the global solution of a model, once or for each case of a sweep."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from oilrisk._jobs.model_files import model_parameters, model_record, read_model
from oilrisk._jobs.sweep.cases import Parameters
from oilrisk._kinds.solve.chain_files import read_chains
from oilrisk._kinds.solve.schema import SolveFile
from oilrisk._kinds.solve.single import SolveJob, parsed_model
from oilrisk._kinds.solve.sweep import SerialSweep, SolveSweep
from oilrisk.models.language.document import Document
from oilrisk.models.language.validation import validate
from oilrisk.storage.run import Run

Sweep = SolveSweep


def prepare(document: Document, folder: Path) -> SolveJob:
    file = validate(document, SolveFile)
    text, name = read_model(file.model, document, folder)
    if file.start_from:
        place = document.place(("start_from",))
        document = document.updated(("start_from",), str(Run(folder / file.start_from).path), place)
    chains, hashes = read_chains(parsed_model(text, name), Path(name).parent)
    record = model_record(text, name) | ({"chains": chains} if chains else {})
    record["input_hashes"] |= hashes
    return SolveJob(document, record)


def parameters(document: Document, folder: Path) -> Parameters:
    return model_parameters(document, folder)


def restore(record: dict[str, Any]) -> SolveJob | SolveSweep:
    if "cases" in record:
        return SolveSweep(record, restore)
    document = Document("job", record["job"])
    job = SolveJob(document, record, plain_splines="interpolation" not in document.data.get("solver", {}))
    if document.data.get("sweep") is None:
        return job
    job.record["job"]["sweep"] = document.data["sweep"]
    return SerialSweep(job, document)

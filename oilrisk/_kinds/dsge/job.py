"""`kind: dsge`: Bayesian estimation of a model that is solved to first order."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from oilrisk._data.reader import Reader
from oilrisk._data.schema import SIMULATED
from oilrisk._data.steps import later_row, span, within
from oilrisk._jobs.chains import chain_needs, describe_chains
from oilrisk._jobs.model_files import model_parameters, model_record, read_model
from oilrisk._jobs.protocol import Needs
from oilrisk._jobs.reporting import SIMULATED_NOTE, ReportingJob
from oilrisk._jobs.sweep.cases import Parameters
from oilrisk._jobs.sweep.job import SweepJob
from oilrisk._kinds.dsge.misfit import trend_warnings
from oilrisk._kinds.dsge.schema import DsgeFile
from oilrisk._kinds.dsge.specification import Specification
from oilrisk._kinds.linear.job import chosen_model, describe_model, focus, solution_numbers
from oilrisk._kinds.linear.schema import ModelChoice
from oilrisk._report.headline import Headline
from oilrisk.cluster.stages import Stages
from oilrisk.cluster.teams import Reach
from oilrisk.estimation.dsge import history
from oilrisk.estimation.dsge.estimation import Estimation
from oilrisk.estimation.dsge.metropolis import layout_of
from oilrisk.estimation.dsge.posterior import Posterior
from oilrisk.models.language.document import Document
from oilrisk.models.language.validation import validate
from oilrisk.models.linear_form.model import LinearModel
from oilrisk.solvers.perturbation.switching.dynamics import simulate
from oilrisk.solvers.perturbation.switching.kinks import check_kinks
from oilrisk.storage.results import Group, Results
from oilrisk.storage.tables.stored import data_group, from_inputs, time_coordinate, to_inputs

if TYPE_CHECKING:
    import xarray

    from oilrisk._report.parts import Section

SIMULATED_SAMPLE = ["1965Q1", "2014Q1"]
MAX_PERIODS = 20_000
THREADS = 4  # A chain holds Python's lock for a quarter of its time.


def prepare(document: Document, folder: Path) -> DsgeJob:
    choice = {key: document.data.get(key) for key in ModelChoice.model_fields}
    named = validate(Document(document.name, choice, document.places), ModelChoice)
    record = model_record(*read_model(named.model, document, folder))
    document = _with_columns(document, model := chosen_model(document, named, record))
    file, reader = validate(document, DsgeFile), Reader(document, folder)
    for name in file.data:
        model.require_variable(name, document, ("data", name))
    reader.warnings += check_kinks(model)
    if all(section.simulated for section in file.data.values()):
        inputs = _simulated(Specification(document, file, model), document, file)
    else:
        frame = reader.aligned(file.data, ("data",), default_frequency=file.frequency, sample=file.sample)
        if not 2 <= len(frame) <= MAX_PERIODS:
            raise document.error(("data",), f"it has {len(frame):,} periods; the limits are 2 and {MAX_PERIODS:,}.")
        reader.warnings += trend_warnings(frame)
        inputs = to_inputs("data", frame)
    reader.hashes |= record["input_hashes"]
    return DsgeJob(document, {"job": file.model_dump(exclude_none=True), "inputs": inputs, **record, **reader.record()})


def _with_columns(document: Document, model: LinearModel) -> Document:
    """One table, or the word `simulated`, stands for a series for each of the model's observables."""
    data = document.data.get("data")
    if data is None or (isinstance(data, dict) and "file" not in data):
        return document
    if not model.file.observables:
        raise document.error(("data",), "the model lists no `observables`; give `data: {VARIABLE: ...}` for each.")
    table = data if isinstance(data, dict) else {"file": data}
    columns = {name: SIMULATED if data == SIMULATED else {**table, "column": name} for name in model.file.observables}
    return document.updated(("data",), columns, document.place(("data",)))


def _simulated(specification: Specification, document: Document, file: DsgeFile) -> dict[str, np.ndarray]:
    """Quarters from the model at its starting values, and the regimes that they were in."""
    ends = [given or usual for given, usual in zip(file.sample or [None] * 2, SIMULATED_SAMPLE, strict=True)]
    index = pd.period_range("1700Q1", "2999Q4", freq="Q")
    if len(index := index[within(index, list(ends), document, ("sample",))]) < 2:
        raise document.error(("sample",), "simulated data need two quarters or more, from 1700 to 2999.")
    posterior = specification.posterior(np.zeros((0, len(file.data))))
    solution = posterior.solved(specification.start)[0]
    regimes, _, levels = simulate(solution, len(index), 500, file.seed)
    noise = np.random.default_rng([file.seed, 5]).standard_normal((len(index), len(file.data)))
    y = levels[:, posterior.observed] + posterior.conditions(solution.expansion.constants)[0] * noise
    return to_inputs("data", pd.DataFrame(y, index, list(file.data))) | {"regimes": regimes}


def parameters(document: Document, folder: Path) -> Parameters:
    return model_parameters(document, folder)


def restore(record: dict[str, Any]) -> DsgeJob:
    return DsgeJob(Document("job", record["job"]), record)


class Sweep(SweepJob):
    def report(self, results: Results) -> list[Section]:
        from oilrisk._kinds.dsge.report import beside_each_other

        cases = zip(self.labels, self.stored(results), strict=True)
        smoothed = {label: case.dataset("smoothed") for label, case in cases if case["smoothed"].exists()}
        chances = {label: one.state_probability for label, one in smoothed.items() if "state_probability" in one}
        return super().report(results) + ([beside_each_other(chances)] if chances else [])


class DsgeJob(ReportingJob):
    last_group = "smoothed"

    def __init__(self, document: Document, record: dict[str, Any]) -> None:
        self._document, self._file, self.record = document, (file := validate(document, DsgeFile)), record
        self._model = model = chosen_model(document, file, record)
        self._specification, self._focus = Specification(document, file, model), focus(document, file, model)
        self._frame = from_inputs(record["inputs"], "data")[list(file.data)]
        self.note = SIMULATED_NOTE if "regimes" in record["inputs"] else model.file.note
        self.stores_draws = file.method == "posterior"

    @cached_property
    def _posterior(self) -> Posterior:
        return self._specification.posterior(self._frame.to_numpy(float))

    def _spans(self) -> dict[str, slice]:
        index = self._frame.index
        starts = {later_row(index, date, self._document, ("breaks",)) for date in self._file.breaks}
        edges = [(0, len(index)), *pairwise([0, *sorted(starts), len(index)])]
        return {f"{index[first]} to {index[stop - 1]}": slice(first, stop) for first, stop in edges}

    def needs(self) -> Needs:
        model, file = self._model, self._file
        draws = chain_needs(layout_of(self._specification.names), file, self._document)
        a_path = len(self._frame) * len(model.variables) * (len(model.shocks) + 2 * len(model.chains) + 6)
        paths, solution = 8 * a_path * (file.paths // history.BATCH + 1), 8 * solution_numbers(model, file)
        stored = solution + 8 * a_path + draws.results * self.stores_draws
        return Needs(
            draws.memory + 4 * solution + 3 * paths, stored, paths, "this estimation", self._document, ("paths",)
        )

    def describe(self) -> list[str]:
        file, names = self._file, self._posterior.source.free
        self._spans()
        lines = [*describe_model(self._model), f"Data          {', '.join(file.data)}: {span(self._frame.index)}"]
        if file.method != "filter":
            lines += [f"Estimates     {len(names)} parameter(s); the mode is sought from {file.mode.starts} start(s)"]
        return lines + [describe_chains(file)] * self.stores_draws

    def computation(self, results: Results) -> Stages:
        file, time, start = self._file, time_coordinate(self._frame.index), self._specification.start
        shown, given = list(dict.fromkeys([*self._focus[0], *file.data])), {"data": data_group(self._frame)}
        if (regimes := self.record["inputs"].get("regimes")) is not None:
            truth: dict[str, Any] = {"value": (["parameter"], start), "regime_number": (["time"], regimes)}
            given["truth"] = Group(truth, {"parameter": np.array(self._specification.names, str), "time": time})
        past = history.History(self._posterior, start[None], shown, self._spans(), file.seed)
        return Estimation(self._posterior, file, past, time, given, results).computation()

    def sections(self, tree: xarray.DataTree) -> list[Section]:
        from oilrisk._kinds.dsge.report import sections

        return sections(tree, self._model, self._frame.index, *self._focus)

    def reach(self) -> Reach:
        file = self._file
        return Reach({"posterior": file.chains, "mode": file.mode.starts, "filter": 1}[file.method], threads=THREADS)

    def headline(self, results: Results) -> Headline:
        from oilrisk._kinds.dsge.report import headline

        return headline(results.open(), *self._focus)

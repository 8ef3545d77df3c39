"""`kind: moments`: estimate a model's parameters by simulated moments or indirect inference."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from oilrisk._jobs.protocol import Needs
from oilrisk._jobs.reporting import ReportingJob
from oilrisk._jobs.sweep.cases import Parameters
from oilrisk._kinds.analyse.job import inner_job
from oilrisk._kinds.moments.data import covariance_of, with_table
from oilrisk._kinds.moments.schema import MomentsFile
from oilrisk._kinds.moments.subjects import SUBJECTS
from oilrisk._report.headline import Headline
from oilrisk.cluster.pool import available_cores
from oilrisk.cluster.stages import Stage, Stages
from oilrisk.cluster.teams import Reach
from oilrisk.estimation.moments.criterion import Criterion
from oilrisk.estimation.moments.estimator import SAMPLE_BATCH, Estimator
from oilrisk.estimation.moments.targets import Target, pick_all
from oilrisk.estimation.moments.trials import Experiment
from oilrisk.models.language.document import Document, suggestion
from oilrisk.models.language.validation import validate
from oilrisk.storage.results import Results
from oilrisk.storage.run import Run

if TYPE_CHECKING:
    import xarray

    from oilrisk._report.parts import Section

SAMPLES_A_PARAMETER = 16
REPLICATIONS = 50
UNEVEN = 1e4
SIMULATED_NOTE = "The targets are simulated from the model at its own parameter values; they are not data."


def prepare(document: Document, folder: Path) -> MomentsJob:
    file, read = validate(document, MomentsFile), dict[str, Any]()
    if file.data and not file.data.simulated:
        document, read = with_table(document, file.data, folder)
    if file.regressions:
        from oilrisk._kinds.moments.panels import with_regressions

        document, read = with_regressions(document, folder, read)
    return MomentsJob(document, folder, read)


def parameters(document: Document, folder: Path) -> Parameters:
    for kind, subject in SUBJECTS.items():
        if kind in document.data and isinstance(document.data[kind] or {}, dict):
            return {name: [(kind, "parameters", name)] for name in subject.named(inner_job(document, kind), folder)}
    return {}


def restore(record: dict[str, Any]) -> MomentsJob:
    return MomentsJob(Document("job", record["job"]), Path(), record)


class MomentsJob(ReportingJob):
    last_group = "estimates"

    def __init__(self, document: Document, folder: Path, known: dict[str, Any]) -> None:
        """`known` has the entries of the record that come from files."""
        self._document, self._file = document, (file := validate(document, MomentsFile))
        if len(kinds := [kind for kind in SUBJECTS if kind in document.data]) != 1:
            raise document.error(tuple(kinds[1:2]), f"give one model to estimate, under {' or '.join(SUBJECTS)}.")
        self._subject = subject = SUBJECTS[kinds[0]](document, folder, known.get("source"))
        self._simulated = bool(file.data and file.data.simulated)
        self._check_bounds()
        self._criterion = self._read_criterion()
        samples = SAMPLES_A_PARAMETER * len(file.estimate) if file.search.samples is None else file.search.samples
        self._options = file.search.model_copy(update={"samples": samples, "step": file.search.step or subject.step})
        self.note = " ".join(filter(None, [SIMULATED_NOTE * self._simulated, subject.note]))
        job = file.model_dump(exclude_none=True) | {"search": self._options.model_dump()}
        job[kinds[0]] = job.get(kinds[0], {})
        job["targets"] = {name: entry.model_dump(exclude_none=True) for name, entry in self._criterion.targets.items()}
        hashes = subject.record["input_hashes"] | known.get("input_hashes", {})
        self.record: dict[str, Any] = {"job": job, "source": subject.record, "input_hashes": hashes}
        doubts = [*known.get("data_warnings", ()), *subject.record.get("data_warnings", ()), *self._weight_warnings()]
        self.record |= {key: known[key] for key in ["covariance_source"] if key in known}
        self.record["data_warnings"] = list(dict.fromkeys(doubts))

    def _weight_warnings(self) -> list[str]:
        """Identity weights take the targets in their own units. Their standard errors, or else values, tell those."""
        targets = {name: target for name, target in self._criterion.targets.items() if target.in_objective}
        by_error = all(target.se for target in targets.values())
        sizes = {name: abs(size) for name, one in targets.items() if (size := one.se if by_error else one.value)}
        if self._file.weights != "identity" or not sizes or max(sizes.values()) < UNEVEN * min(sizes.values()):
            return []
        smallest, *_, largest = sorted(sizes, key=sizes.__getitem__)
        fault = f"under identity weights the target '{smallest}' counts for almost nothing beside '{largest}'."
        return [f"{fault} If they are in different units, set `weights` to diagonal or relative."]

    def _check_bounds(self) -> None:
        known = self._subject.parameters
        for name, bounds in self._file.estimate.items():
            if name not in known:
                cause: str | None = f"'{name}' is not a parameter that can be estimated.{suggestion(name, known)}"
            elif not 0 < bounds[1] - bounds[0] < np.inf:
                cause = f"the lower bound, {bounds[0]:g}, must be below the upper one, {bounds[1]:g}."
            else:
                cause = self._subject.refusal(name, bounds)
            if cause:
                raise self._document.error(("estimate", name), cause)

    def _read_criterion(self) -> Criterion:
        file, document, subject, targets = self._file, self._document, self._subject, dict[str, Target]()
        for name, target in (file.targets or (subject.usual_targets() if self._simulated else {})).items():
            targets[name] = target.model_copy(update={"of": target.of or subject.usual_result})
            if not targets[name].of:
                raise document.error(("targets", name, "of"), "this key is required, such as moments/sd.")
            if target.value is None and not self._simulated:
                raise document.error(
                    ("targets", name, "value"), "this key is required, except under `data: simulated`."
                )
        if not any(target.in_objective for target in targets.values()):
            raise document.error(("targets",), "give at least one target for the objective, here or in a `data` file.")
        for key in (key for key in ("covariance", "size_ratio") if self._simulated and getattr(file, key)):
            raise document.error((key,), "simulated data have their own; leave this out.")
        values = np.array([np.nan if target.value is None else target.value for target in targets.values()])
        covariance = covariance_of(document, targets, file.covariance) * (np.nan if self._simulated else 1)
        ratio = float(subject.random) if self._simulated else file.size_ratio or 0.0
        own = [subject.parameters[name] for name in file.estimate]
        return Criterion(file.estimate, own, targets, values, covariance, file.weights, ratio, document)

    @property
    def _batch(self) -> int:
        """The most trials that are tried at once."""
        count, options = len(self._file.estimate), self._options
        return max(min(options.samples or 0, SAMPLE_BATCH), options.starts * max(count, 4), 4 * count)

    def needs(self) -> Needs:
        return self._subject.needs(min(available_cores(), self._batch), self._batch)

    def describe(self) -> list[str]:
        criterion, options, lines = self._criterion, self._options, self._subject.describe()
        self._subject.simulator(Results(Run("")))
        if outline := self._subject.outline():
            pick_all(criterion.targets, outline, self._document)
        if not self._simulated:
            criterion.root  # noqa: B018
        return [
            *lines,
            f"Estimates     {', '.join(criterion.bounds)}",
            f"Targets       {criterion.used.sum()}{' simulated' * self._simulated}, with {criterion.weighting} weights",
            f"Search        {options.samples} points, then local searches from the best {options.starts}",
        ]

    def computation(self, results: Results) -> Stages:
        subject, criterion, model = self._subject, self._criterion, results.within("model")
        experiment = Experiment(subject.simulator(model), list(criterion.bounds), criterion.targets, self._document)
        replications = self._simulated * (REPLICATIONS if subject.random else 1)
        search = Stage(lambda: Estimator(experiment, criterion, self._options, replications, results), "Estimated.")
        first = subject.first(model)
        return Stages([Stage(lambda: first, "Solved the model at its own values."), search] if first else [search])

    def sections(self, tree: xarray.DataTree) -> list[Section]:
        from oilrisk._kinds.moments.report import sections

        independent = self._file.covariance is None and not self._simulated
        source = "They take the targets to be independent." * independent
        return sections(tree, simulated=self._simulated, covariance=self.record.get("covariance_source", source))

    def reach(self) -> Reach:
        return Reach(self._batch, threads=self._subject.threads)

    def headline(self, results: Results) -> Headline:
        from oilrisk._kinds.moments.report import headline

        return headline(results.open())

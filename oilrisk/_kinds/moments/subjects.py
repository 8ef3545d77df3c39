"""The models that a `kind: moments` job can estimate, each written under the key of its own kind."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import ValidationError

from oilrisk._jobs.protocol import Needs
from oilrisk._jobs.sweep.cases import Parameters
from oilrisk._kinds.analyse.job import inner_job, read_analysis
from oilrisk._kinds.firms import job as firms
from oilrisk._kinds.linear import job as linear
from oilrisk._kinds.solve import job as solve
from oilrisk._kinds.solve.single import SolveJob
from oilrisk.cluster.coordinator import Computation
from oilrisk.cluster.teams import MOSTLY_PYTHON
from oilrisk.estimation.moments.regressions import COEFFICIENTS, LABELS
from oilrisk.estimation.moments.simulators import FirmSimulator, GlobalSimulator, LinearSimulator
from oilrisk.estimation.moments.targets import Target
from oilrisk.estimation.moments.trials import Simulator
from oilrisk.models.language.document import Document
from oilrisk.solvers.analysis.requests import make_request
from oilrisk.solvers.firms.iteration import PolicyIteration
from oilrisk.solvers.firms.setting import Disasters
from oilrisk.solvers.jobs.solve import TimeIteration
from oilrisk.solvers.perturbation.switching.expansion import Source
from oilrisk.storage.results import Group, Results


class Subject:
    """`parameters` are those that may be estimated, at the model's own values. `step` is that of the derivatives.

    `named` is its kind's function `parameters`, and `threads` is how many trials one process can do at once.
    """

    named: ClassVar[Callable[[Document, Path], Parameters]]
    threads: ClassVar[float] = MOSTLY_PYTHON
    step: ClassVar[float] = 0.01
    usual_result: ClassVar[str | None] = None
    random = False
    note: str
    record: dict[str, Any]
    parameters: dict[str, float]

    def __init__(self, document: Document, folder: Path, record: dict[str, Any] | None) -> None:
        """Read the job's model from `folder`, or take it from the `record` of an earlier reading."""
        if document.data.get("analyses"):
            raise document.error(("analyses",), "these are for a model under `solve`.")

    def usual_targets(self) -> dict[str, Target]:
        return {}

    def refusal(self, name: str, bounds: list[float]) -> str | None:
        """Why a parameter cannot range over these bounds, if that is known beforehand."""
        return None

    def outline(self) -> dict[str, Group] | None:
        """Groups of the shape that a trial gives, if they can be had without solving much."""
        return None

    def needs(self, threads: int, batch: int) -> Needs:
        raise NotImplementedError

    def describe(self) -> list[str]:
        raise NotImplementedError

    def first(self, results: Results) -> Computation[Any] | None:
        """What must be solved, into `results`, before any trial."""
        return None

    def simulator(self, results: Results) -> Simulator:
        raise NotImplementedError


class GlobalModel(Subject):
    named = solve.parameters

    def __init__(self, document: Document, folder: Path, record: dict[str, Any] | None) -> None:
        job = solve.restore(record) if record else solve.prepare(inner_job(document, "solve"), folder)
        assert isinstance(job, SolveJob)
        self._document, self._job = document, job
        self.note, self.record, self.parameters = job.note, job.record, job.parameters
        if not (entries := document.data.get("analyses")):
            raise document.error(("analyses",), "this key is required: the targets are picked from their results.")
        self._options = {name: read_analysis(document, name, entry) for name, entry in entries.items()}
        self.random = any(hasattr(options, "seed") for options in self._options.values())
        for name, options in self._options.items():
            for key in (key for key in ("parameters", "size") if getattr(options, key, None)):
                cause = "a trial solves the model once, so set this under `solve.parameters` instead."
                raise document.error(("analyses", name, key), cause)

    def needs(self, threads: int, batch: int) -> Needs:
        needs = self._job.needs()
        held = 3 * batch * 8 * self._job.plan.final.nodes * len(self._job.model.policies)
        return replace(needs, memory=threads * needs.memory + held, checkpoints=max(needs.checkpoints, held))

    def describe(self) -> list[str]:
        return [*self._job.describe(), f"Analyses      {', '.join(self._options)}"]

    def first(self, results: Results) -> TimeIteration:
        return self._job.computation(results)

    def simulator(self, results: Results) -> GlobalSimulator:
        plan, model, solution = self._job.plan, self._job.model, results["solution"]
        requests = [
            make_request(name, options, self._document, model, plan.final, solution)
            for name, options in self._options.items()
        ]
        return GlobalSimulator(plan.final.as_solved(solution), plan.limits, solution, requests, results.scratch)


class LinearisedModel(Subject):
    named, step = linear.parameters, 1e-4

    def __init__(self, document: Document, folder: Path, record: dict[str, Any] | None) -> None:
        super().__init__(document, folder, record)
        self._job = job = linear.restore(record) if record else linear.prepare(inner_job(document, "linear"), folder)
        self.note, self.record, self.random = job.note, job.record, job.file.simulation is not None
        self.parameters = dict(zip(job.model.constants, job.expansion.constants.tolist(), strict=True))
        self._free = list(document.data["estimate"])

    def needs(self, threads: int, batch: int) -> Needs:
        needs = self._job.needs()
        return replace(needs, memory=threads * needs.memory)

    def describe(self) -> list[str]:
        return self._job.describe()

    def simulator(self, results: Results) -> LinearSimulator:
        return LinearSimulator(Source.of(self._job.model.document, self._free), self._job.file)


class ModelOfFirms(Subject):
    named, threads = firms.parameters, math.inf
    step = 0.15  # Its moments move in small jumps, which narrow differences would take for slopes.
    usual_result = "regressions/coefficient"
    random = True

    def __init__(self, document: Document, folder: Path, record: dict[str, Any] | None) -> None:
        super().__init__(document, folder, record)
        self._job = job = firms.restore(record) if record else firms.prepare(inner_job(document, "firms"), folder)
        self.note, self.record = job.note, job.record
        self.parameters = {name: getattr(job.setting.parameters, name) for name in Disasters.model_fields}

    def usual_targets(self) -> dict[str, Target]:
        """Both measures have the same first stage for the level, so it counts once."""
        return {
            " ".join(labels): Target(at=dict(zip(LABELS, labels, strict=True)))
            for labels in COEFFICIENTS
            if labels[:2] != ("micro", "first_stage_level")
        }

    def refusal(self, name: str, bounds: list[float]) -> str | None:
        try:
            for end in bounds:
                Disasters.model_validate({name: end})
        except ValidationError:
            return "this is a probability, so its bounds must lie from 0 to 1."
        return None

    def outline(self) -> dict[str, Group]:
        blank = np.zeros([len(labels) for labels in LABELS.values()])
        return {"regressions": Group({"coefficient": (list(LABELS), blank)}, LABELS)}

    def needs(self, threads: int, batch: int) -> Needs:
        return self._job.needs()

    def describe(self) -> list[str]:
        return self._job.describe()

    def first(self, results: Results) -> PolicyIteration:
        return PolicyIteration(self._job.setting, results)

    def simulator(self, results: Results) -> FirmSimulator:
        return FirmSimulator(self._job.setting, results["solution"])


SUBJECTS: dict[str, type[Subject]] = {"solve": GlobalModel, "linear": LinearisedModel, "firms": ModelOfFirms}

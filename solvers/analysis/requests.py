"""An analysis as it is asked for and sent to workers, and the rounds in which they carry it out."""

from __future__ import annotations

import json
import pickle
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oilrisk.cluster.pool import Chunk, Pool, Worker
from oilrisk.models.algebra.graph import TOMORROW, is_expectation, walk
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.global_form.model import Model
from oilrisk.models.global_form.system import System
from oilrisk.models.language.document import Document, Key, suggestion
from oilrisk.models.language.validation import validate
from oilrisk.solvers.analysis.accuracy import Accuracy
from oilrisk.solvers.analysis.base import Analysis
from oilrisk.solvers.analysis.disruptions import Linearised, Scenario
from oilrisk.solvers.analysis.ergodic import Moments, Simulation
from oilrisk.solvers.analysis.options import Options, VariableOptions
from oilrisk.solvers.analysis.responses import Response
from oilrisk.solvers.analysis.states import Uncertainty, Values
from oilrisk.solvers.economy.economy import Economy
from oilrisk.solvers.kernels.recipes import EXPECTATIONS
from oilrisk.solvers.time_iteration.problem import Problem, Spec
from oilrisk.storage.results import Group, Results, StoredGroup

TYPES: dict[str, type[Analysis[Any]]] = {
    "values": Values,
    "uncertainty": Uncertainty,
    "simulation": Simulation,
    "moments": Moments,
    "response": Response,
    "scenario": Scenario,
    "linearised": Linearised,
    "accuracy": Accuracy,
}


@dataclass(frozen=True)
class Request:
    """The analysis `name` of the policies in `solution`. `options` are JSON."""

    name: str
    options: str
    spec: Spec
    solution: StoredGroup


def read_options(document: Document, key: Key, entry: dict[str, Any]) -> Options:
    kind = str(entry.get("type", ""))
    if kind not in TYPES:
        cause = f"unknown type '{kind}'." if kind else "this key is required."
        raise document.error((*key, "type"), cause + suggestion(kind, TYPES))
    return validate(document, TYPES[kind].schema, key)


def make_request(
    name: str, options: Options, job: Document, model: Model, spec: Spec, solution: StoredGroup
) -> Request:
    """Check an analysis against its model. Errors point into the `job`."""
    key = ("analyses", name)
    places = {known: place for known, place in job.places.items() if known[:2] == key}
    spec = spec.as_solved(solution)
    source = replace(
        model.document, data=json.loads(spec.model), places={key: job.place(key), **model.document.places, **places}
    )
    if isinstance(options, VariableOptions):
        source, options = _define_expectations(Problem(spec, System(Calibration(Model(source)))), options, key)
    system = System(Calibration(Model(source)))
    if system.policies != spec.problem.system.policies or (system.obstacle and spec.method == EXPECTATIONS):
        cure = "An analysis of `type: uncertainty` integrates anything, at chosen states."
        raise source.error(key, f"an expectation asked for here cannot be tabulated on the grid. {cure}")
    spec = replace(spec, model=json.dumps(source.data))
    TYPES[options.type](options, Problem(spec, system), key)
    return Request(name, options.model_dump_json(), spec, solution)


def _define_expectations(problem: Problem, options: VariableOptions, key: Key) -> tuple[Document, Options]:
    """Add the expectations that are asked for to the model's definitions, to be integrated with its own."""
    model = problem.model
    source = model.document.updated(("store",), model.stored, model.document.name)
    unused = (name for number in range(1, 10_000) if (name := f"asked{number}") not in model.scope.kinds)

    def define(text: str, where: Key) -> str:
        nonlocal source
        source = source.updated(("definitions", name := next(unused)), text, source.place(where))
        return name

    variables, uncertainty = dict(options.variables), {}
    for label, text in options.variables.items():
        if any(map(is_expectation, walk([model.scope.parse(text, where := (*key, "variables", label))]))):
            variables[label] = define(text, where)
    for label, text in options.uncertainty.items():
        where = (*key, "uncertainty", label)
        node = problem.system.expression(text, where)
        # Far from zero, both moments are splined in logs, and their interpolation errors cancel.
        offset = 100 * problem.sizes_of([node])[0]
        x = f"({define(text, where)}{'' if node.dates & TOMORROW else '(+1)'} + {offset!r})"
        uncertainty[f"Uncertainty of {label}"] = define(f"sqrt(max(E[{x}^2] - E[{x}]^2, 0))", where)
    return source, options.model_copy(update={"variables": variables, "uncertainty": uncertainty})


def work_on(pool: Pool, request: Request, results: Results, fresh: bool) -> int:
    """Do some of the tasks, and return how many are left. After the last, store the result."""
    left = sum(pool.each(_some_tasks, request, results, fresh))
    if not left:
        pool.each(_hand_in)
        pool.each(_store, request, results)
    return left


_loaded: dict[tuple, Economy] = {}  # The last solution used, since questions come in series.


def _ready(worker: Worker, request: Request, results: Results) -> tuple[Analysis[Any], Economy]:
    if worker.scratch.get("request") != request:
        spec = request.spec.as_solved(request.solution)  # It may have been asked for before its bounds were found.
        stamp = spec, request.solution, request.solution.stamp()
        if (economy := _loaded.get(stamp)) is None:
            _loaded.clear()
            economy = _loaded[stamp] = Economy(spec, request.solution, worker, results.scratch)
        analysis = _analysis(replace(request, spec=spec))
        with np.errstate(all="ignore"):
            analysis.prepare(economy)
        worker.scratch.update(request=request, ready=(analysis, economy))
    ready: tuple[Analysis[Any], Economy] = worker.scratch["ready"]
    return ready


def _analysis(request: Request) -> Analysis[Any]:
    options = json.loads(request.options)
    kind = TYPES[options["type"]]
    return kind(kind.schema.model_validate(options), request.spec.problem, ("analyses", request.name))


def count_tasks(request: Request) -> int:
    return _analysis(request).tasks


def _some_tasks(worker: Worker, request: Request, results: Results, fresh: bool) -> int:
    if fresh:
        worker.chunks.clear()
        worker.chunks.update({task: {} for task in worker.share(count_tasks(request))})
    waiting = [task for task in sorted(worker.chunks) if not worker.chunks[task]]
    if now := waiting[: worker.threads]:
        analysis, economy = _ready(worker, request, results)
        worker.chunks.update(zip(now, analysis.run_all(economy, worker, now), strict=True))
    return len(waiting) - len(now)


def _hand_in(worker: Worker) -> None:
    worker.send(0, np.frombuffer(pickle.dumps([worker.chunks[task] for task in sorted(worker.chunks)]), np.uint8))
    worker.chunks.clear()


def _store(worker: Worker, request: Request, results: Results) -> None:
    if worker.rank == 0:
        parts = [part for packed in worker.receive().values() for part in pickle.loads(packed.tobytes())]
        analysis, _ = _ready(worker, request, results)
        results.put(request.name, _combined(analysis, parts))
    worker.scratch.clear()


def answer(request: Request, economy: Economy) -> Group:
    """Do a whole analysis here and now, on an economy that has been made for the request's `spec`."""
    analysis = _analysis(request)
    with np.errstate(all="ignore"):
        analysis.prepare(economy)
    return _combined(analysis, analysis.run_all(economy, Worker(), range(analysis.tasks)))


def _combined(analysis: Analysis[Any], parts: list[Chunk]) -> Group:
    with np.errstate(all="ignore"):
        group = analysis.combine(parts)
    options, file = analysis.options, analysis.problem.model.file
    labels = {"type": options.type, "title": options.title, "model": file.name, "note": file.note}
    return replace(group, attributes={"warnings": [], **labels, **group.attributes})

"""One calibration of a `kind: solve` job: from its keys to a checked plan for time iteration."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from oilrisk._jobs.protocol import Needs, Summary
from oilrisk._kinds.solve.chain_files import with_chains
from oilrisk._kinds.solve.overrides import require_parameter, with_job
from oilrisk._kinds.solve.schema import SolveFile
from oilrisk._kinds.solve.summary import summarise
from oilrisk._report.headline import Headline
from oilrisk.cluster.teams import MOSTLY_PYTHON, Reach
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.global_form.model import Model
from oilrisk.models.global_form.slackness import open_signs
from oilrisk.models.global_form.system import System
from oilrisk.models.language.document import Document, InputError, Key, dotted, parse_document
from oilrisk.models.language.validation import validate
from oilrisk.solvers.analysis.doubts import warnings_of
from oilrisk.solvers.analysis.summary import experiments
from oilrisk.solvers.analysis.undefined import require_defined_on_grid, require_room
from oilrisk.solvers.jobs import bounds
from oilrisk.solvers.jobs.cases import is_a_start, warm_plan
from oilrisk.solvers.jobs.solve import TimeIteration
from oilrisk.solvers.jobs.widening import solver_of
from oilrisk.solvers.kernels.recipes import EXPECTATIONS, QUADRATURE
from oilrisk.solvers.space.grid import MAX_POINTS, count_points, points_key, requested_points
from oilrisk.solvers.time_iteration.guesses import StoredSolution
from oilrisk.solvers.time_iteration.iteration import Limits
from oilrisk.solvers.time_iteration.plan import Plan, even_ladder, ladder, reach
from oilrisk.solvers.time_iteration.problem import CUBIC, LINEAR, MONOTONE, Problem, Spec
from oilrisk.storage.files import RunError
from oilrisk.storage.results import Results, StoredGroup
from oilrisk.storage.run import Run

if TYPE_CHECKING:
    from oilrisk._report.parts import Section

MAX_STEPS = 1000
_GIVEN = "model_file", "model_text", "input_hashes", "chains"


parsed_model = lru_cache(maxsize=4)(parse_document)


class SolveJob:
    """`given` has the model's text and the chains that were read for it, as a run's record does.

    A run that was stored without `solver.interpolation` keeps the `plain_splines` with which it was solved.
    """

    def __init__(self, document: Document, given: Mapping[str, Any], *, plain_splines: bool = False) -> None:
        self._document, self._file, self._plain_splines = document, validate(document, SolveFile), plain_splines
        self._source = with_chains(parsed_model(given["model_text"], given["model_file"]), given.get("chains", {}))
        self._use(Model(with_job(self._source, document, self._file)))
        self._path, self._free = self._continuation_path(), tuple(self.model.free_bounds)
        self._points = requested_points(self._calibration)
        self.parameters, self.note = self._calibration.parameters, self.model.file.note
        job = self._file.model_dump(exclude_none=True, exclude={"solver": {"interpolation"}} if plain_splines else None)
        self.record: dict[str, Any] = {"job": job, **{key: given[key] for key in _GIVEN if key in given}}
        if self._file.start_from:
            self.record["start_axes"] = given["start_axes"] if "start_axes" in given else self._start_axes()
        if self._free:
            Problem(self._spec, self._system)  # Its faults then name their lines.
            first = self._spec.within(bounds.first_bounds(self._spec))
            self._use(Model(replace(self.model.document, data=json.loads(first.model))))

    def _use(self, model: Model) -> None:
        self.model, self._calibration = model, Calibration(model)
        self._system = System(self._calibration)

    def variant(self, parameters: Mapping[str, Any], place: str, *, keep_start: bool = False) -> SolveJob:
        """The same job with other `parameters`, which were asked for at `place`."""
        document, steps = self._document.updated(("sweep",), None, place), self._file.continuation
        for name, value in parameters.items():
            document = document.updated(("parameters", name), value, place)
        if steps and steps.parameter in parameters:
            document = document.updated(("continuation", "stop"), None, place)
        if not keep_start:
            document = document.updated(("start_from",), None, place)
        return SolveJob(document, self.record, plain_splines=self._plain_splines)

    def require_parameter(self, name: str, document: Document, key: Key) -> None:
        require_parameter(self.model, name, document, key)

    def _continuation_path(self) -> tuple[float, ...]:
        steps, job = self._file.continuation, self._document
        if not steps:
            return ()
        places = {key: job.place(key) for key in (("continuation", name) for name in ("start", "stop", "step"))}
        calibration = Calibration(Model(replace(self.model.document, places=self.model.document.places | places)))
        stop = calibration.parameters[steps.parameter]
        start, step = (calibration.number(getattr(steps, key), ("continuation", key)) for key in ("start", "step"))
        if steps.stop is not None and not math.isclose(calibration.number(steps.stop, ("continuation", "stop")), stop):
            cause = f"the job also sets {steps.parameter} to {stop:g}. Make the two agree, or leave `stop` out."
            raise job.error(("continuation", "stop"), cause)
        if not abs(stop - start) <= MAX_STEPS * abs(step) or not step:
            raise job.error(("continuation", "step"), f"too small: a path may have at most {MAX_STEPS} steps.")
        at_start = self._document.updated(("parameters", steps.parameter), start, job.place(("continuation", "start")))
        if set(Model(with_job(self._source, at_start, validate(at_start, SolveFile))).policies) - {
            *self.model.policies
        }:
            raise job.error(("continuation",), "its last value switches off a constraint that is on at its first.")
        count = math.ceil(abs((stop - start) / step) - 1e-9)
        values = (start + index * math.copysign(step, stop - start) for index in range(count))
        digits = 11 - math.floor(math.log10(abs(step)))  # So that .sel(sigma=0.3) finds 0.4 - 10 * 0.01.
        return (*(round(value, digits) + 0.0 for value in values), stop)

    def _start_axes(self) -> dict[str, list]:
        key, run = ("start_from",), Run(str(self._file.start_from))
        try:
            run.record()
        except RunError as error:
            raise self._document.error(key, str(error)) from None
        results, policies = Results(run), self._system.policies
        group = results["solution"]
        group.verify()
        if not group.exists():
            raise self._document.error(key, f"{run.path} has no solution yet.")
        if results["sweep"].exists():
            raise self._document.error(key, f"{run.path} is a sweep; start from a single solution.")
        if missing := [name for name in policies if name not in group.names()]:
            raise self._document.error(key, f"its solution lacks the policies {', '.join(missing)}.")
        if set(states := group.dimensions(policies[0])) != set(self._points):
            cause = f"its states are {', '.join(states)}, but this model's are {', '.join(self._points)}."
            raise self._document.error(key, cause)
        return {name: group.read(name).tolist() for name in states}

    @cached_property
    def _method(self) -> str:
        wanted, obstacle = self._file.solver.method, self._system.obstacle
        if wanted == EXPECTATIONS and obstacle:
            raise self.model.document.error(obstacle[0], f"{obstacle[1]}. Use `method: quadrature` or `auto`.")
        return QUADRATURE if wanted == QUADRATURE or obstacle else EXPECTATIONS

    def needs(self) -> Needs:
        nodes, policies = math.prod(map(float, self._points.values())), len(self._system.policies)
        saved = policies * (3 * 8 + 4 + 2 * 4 * self._file.solver.acceleration)
        path_nodes = nodes if self._on_full_grid else math.prod(ladder(self.model, self._points)[0].values())
        saved += 2 * 8 * policies * bool(self._path and path_nodes == nodes)
        tables = 2 * 8 * (len(self._system.integrands) if self._method == EXPECTATIONS else policies)
        results = 8 * (nodes * (policies + len(self.model.stored)) + path_nodes * policies * len(self._path))
        documents = {name: (self.model.document, points_key(self._calibration, name)) for name in self._points}
        largest = max(self._points, key=self._points.__getitem__, default=None)
        blamed = documents[largest] if largest else (self._document, ())
        return Needs(nodes * (saved + tables), results, 3 * nodes * saved, f"a grid of {nodes:,.0f} nodes", *blamed)

    @property
    def _on_full_grid(self) -> bool:
        steps = self._file.continuation
        warm = self._file.start_from and not self._path
        return bool(warm or not self._file.solver.coarse_to_fine or (steps and steps.grid == "full"))

    @property
    def walks_on_full_grid(self) -> bool:
        return bool(self._path) and self._on_full_grid

    def start_from_neighbour(self, neighbour: SolveJob, solution: StoredGroup) -> None:
        """Begin with the `solution` of the same job at other parameters, and give up at the first failure."""
        if is_a_start(neighbour.plan.final, self.plan.final):
            vars(self)["plan"] = warm_plan(self.plan, solution, neighbour.plan.final)

    @property
    def _interpolation(self) -> str:
        """Whoever asks for `quadrature` gets the papers' algorithm, which has lines.

        That method interpolates policies, whose kinks often cancel in a budget. Limiting each would spoil that.
        """
        solver, by_quadrature = self._file.solver, self._method == QUADRATURE
        if solver.interpolation == MONOTONE and by_quadrature:
            cause = "this is for the method `expectations`. Under `quadrature`, `linear` does not overshoot."
            raise self._document.error(("solver", "interpolation"), cause)
        if self._plain_splines or solver.interpolation != "auto":
            return "" if self._plain_splines else solver.interpolation
        if self.model.is_kinked:
            return LINEAR if by_quadrature else MONOTONE
        return LINEAR if solver.method == QUADRATURE else CUBIC

    @property
    def _spec(self) -> Spec:
        """The model on the requested grid, before its policies' sizes are known."""
        for name, count in self._points.items():
            count_points(self._calibration, count, points_key(self._calibration, name), 1, MAX_POINTS)
        text, points = json.dumps(self.model.document.data), tuple(self._points.items())
        spec = Spec(text, self._method, points, self._file.solver.chunk_nodes)
        return replace(spec, interpolation=self._interpolation, free=self._free)

    @cached_property
    def _unscaled(self) -> Problem:
        return Problem(self._spec, self._system)

    @cached_property
    def plan(self) -> Plan:
        solver, steps, problem = self._file.solver, self._file.continuation, self._unscaled
        require_room(problem)
        final = replace(problem.spec, scales=problem.typical_sizes())
        coarse = tuple(ladder(self.model, self._points)[0].items()) if solver.coarse_to_fine else ()

        def levels(grids: list[dict[str, int]]) -> tuple[Spec, ...]:
            return (final,) if self._on_full_grid else tuple(replace(final, points=tuple(n.items())) for n in grids)

        start = None
        if self._file.start_from:
            axes = {name: np.array(axis) for name, axis in self.record["start_axes"].items()}
            start = StoredSolution(Results(Run(self._file.start_from))["solution"], axes)
        return Plan(
            levels=levels(ladder(self.model, self._points)),
            even_levels=levels(even_ladder(self.model, self._points)),
            limits=Limits(solver.tolerance, solver.max_iterations, solver.acceleration, coarse=coarse),
            parameter=steps.parameter if steps else None,
            path=self._path,
            path_tolerance=max(steps.tolerance if steps else 0, solver.tolerance),
            start=start,
        )

    def describe(self) -> list[str]:
        plan, model = self.plan, self.model
        problem = Problem(plan.final, self._system)
        experiments(problem)
        require_defined_on_grid(problem)
        for value in plan.path[:-1]:
            try:
                Problem(plan.spec(0, value), self._system)
            except InputError as error:
                cause = f"at {plan.parameter} = {value:g}: {error}"
                raise self._document.error(("continuation",), cause) from None
        shape = " x ".join(f"{name}[{len(axis)}]" for name, axis in problem.grid.axes.items())
        lines = [f"Model         {model.file.name}, with policies {', '.join(model.policies)}"]
        lines += [f"Grid          {plan.final.nodes:,} nodes: {shape}", f"Method        {self._method}"]
        if self._system.obstacle and self._file.solver.method == "auto":
            key, cause = self._system.obstacle
            lines[-1] += f", which is slower, because of {dotted(key)} ({model.document.place(key)}): {cause}"
        if plan.path:
            span = f"{plan.parameter} from {plan.path[0]:g} to {plan.path[-1]:g}"
            lines += [f"Continuation  {span}, {len(plan.path)} values on {plan.levels[0].nodes:,} nodes"]
        if self._free:
            lines += [f"Bounds        auto, starting from {bounds.listed(bounds.current(plan.final))}"]
        if found := self._calibration.calibrated:
            lines += [f"Calibrated    {', '.join(f'{name} = {value:.6g}' for name, value in found.items())}"]
        if solved := self._calibration.solved_for:
            values = ", ".join(f"{name} = {value:.6g}" for name, value in solved.items())
            lines += [f"Steady state  solved from the starting values: {values}"]
        if objection := self._unscaled.rule.objection:
            where = f"{dotted(objection.key)} " * (len(objection.key) > 1)
            lines += [f"First guess   not the first-order solution, since {where}{objection.cause}"]
        return lines

    def early_warnings(self) -> list[str]:
        warnings, problem = open_signs(self._calibration), self._unscaled
        if (objection := problem.rule.objection) and objection.indeterminate:
            warnings.append(f"{objection.cause} The solution found may be one of many.")
        elif objection and objection.explosive and not self.model.is_kinked:  # A kinked one may rest in a corner.
            warnings.append(f"{objection.cause} Check the timing and the parameters.")
        return warnings + problem.exogenous.warnings()

    def computation(self, results: Results) -> TimeIteration:
        return solver_of(self.plan, results)

    def summary(self, results: Results) -> Summary:
        return summarise(results)

    def report(self, results: Results) -> list[Section]:
        from oilrisk._kinds.solve.report import sections

        return sections(results.open(), self.plan.final.as_solved(results["solution"]).problem, warnings_of(results))

    def reach(self) -> Reach:
        workers, cores = reach(self.plan)
        return Reach(cores, workers, math.inf if cores > 1 else MOSTLY_PYTHON)

    def headline(self, results: Results) -> Headline:
        from oilrisk._kinds.solve.report import headline

        return headline(results.open())

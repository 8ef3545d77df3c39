"""What is computed with every solution: its grid's coverage, its Euler errors, its verdict and its responses."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oilrisk.cluster.pool import Worker
from oilrisk.models.language.parser import NAME
from oilrisk.solvers.analysis.base import baseline_warnings, off_grid_warnings, state_values, with_binding
from oilrisk.solvers.analysis.doubts import Fault
from oilrisk.solvers.analysis.examination import Candidate, examine
from oilrisk.solvers.economy.economy import Economy
from oilrisk.solvers.economy.observer import Observer
from oilrisk.solvers.economy.simulation import Period, simulate
from oilrisk.solvers.time_iteration.problem import Problem, Spec
from oilrisk.storage.results import Group, Results, StoredGroup

RESPONSE_PERIODS = 41


@dataclass(frozen=True)
class Experiment:
    """An entry of the model's `responses`."""

    title: str
    forced: dict[str, float]
    observer: Observer


def experiments(problem: Problem) -> dict[str, Experiment]:
    """Read and check the model's `responses`."""
    result = {}
    for name, entry in problem.model.file.responses.items():
        key = ("responses", name)
        if not NAME.fullmatch(name):
            raise problem.model.document.error(key, "name a response with letters, digits and underscores.")
        forced = {
            target: state_values(problem, target, [text], (*key, "set", target), forcing=True)[0]
            for target, text in entry.set.items()
        }
        title = _fill(entry.title or name, problem.calibration.parameters)
        result[name] = Experiment(title, forced, Observer(problem, entry.show, (*key, "show")))
    return result


def _fill(title: str, parameters: dict[str, float]) -> str:
    """Replace {name} by a parameter's value, and {name%} by the same in percent."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in parameters:
            return match[0]
        return f"{parameters[match[1]] * (100 if match[2] else 1):.3g}{match[2]}"

    return re.sub(r"\{(\w+)(%?)\}", value, title)


def summarise(worker: Worker, spec: Spec, candidate: Candidate, staged: StoredGroup, results: Results) -> Fault | None:
    """Examine the fixed point in `staged`, on the first worker, and store what comes out. Return its fault, if any."""
    worker.chunks.clear()
    if worker.rank > 0:
        return None
    economy = Economy(spec, staged, worker, results.scratch)
    facts, accuracy, fault = examine(worker, economy, candidate)
    results.put("accuracy", accuracy)
    if economy.rest is not None and not fault:
        with np.errstate(all="ignore"):
            for name, experiment in experiments(spec.problem).items():
                rest = economy.period(economy.rest)
                response, on_grid = _response(rest, experiment)
                results.put(f"responses/{name}", response)
                facts["warnings"] += off_grid_warnings(on_grid, f"the periods of the response `{name}`")
                _take_in(facts.get("range_by_state", {}), rest, experiment)
                near_zero = response.attributes.get("near_zero", [])
                facts["warnings"] += baseline_warnings(near_zero, f" in the response `{name}`")
    staged.annotate(**facts, converged=not fault)
    return fault


def _hit(rest: Period, experiment: Experiment) -> Iterator[Period]:
    return simulate(rest, forced=lambda period: experiment.forced if period == 0 else {})


def _take_in(ranges: dict[str, list[float]], rest: Period, experiment: Experiment) -> None:
    """Widen the states' `ranges` to hold a response's path."""
    for period in itertools.islice(_hit(rest, experiment), RESPONSE_PERIODS * bool(ranges)):
        for name, value in zip(rest.solution.problem.grid.axes, period.states[0].tolist(), strict=True):
            if name in ranges and np.isfinite(value):
                ranges[name] = [min(ranges[name][0], value), max(ranges[name][1], value)]


def _response(rest: Period, experiment: Experiment) -> tuple[Group, float]:
    """The response, and the share of its periods that stay on the grid."""
    paths = simulate(rest), _hit(rest, experiment)
    calm, hit = (experiment.observer.trace(path, RESPONSE_PERIODS, since=rest) for path in paths)
    base, level, table = calm.values[:, 0], hit.values[:, 0], ["period", "variable"]
    percent = experiment.observer.percent_change(level, base)
    near_zero = {"near_zero": labels} if (labels := experiment.observer.near_zero(percent, base)) else {}
    group = Group(
        {"percent": (table, percent), "difference": (table, level - base), "baseline": (table, base)},
        {"period": np.arange(RESPONSE_PERIODS), "variable": experiment.observer.labels},
        {"title": experiment.title, "note": rest.solution.problem.model.file.note, **near_zero},
    )
    if (problem := rest.solution.problem).model.constraints:
        with_shock, without = ((table[:1], trace.binding[:, 0].astype(float)) for trace in (hit, calm))
        group = with_binding(problem, group, binding=with_shock, baseline_binding=without)
    return group, float(hit.on_grid.mean())
